"""Commands that run studies, against one real server."""

import json
import shlex
import shutil
import signal
from pathlib import Path

import pytest

from engine.formats.samples import sample_folders
from relia_tui.library import Library
from tests.relia_tui.processes import running, stop_server, wait_until

QUICK = ("composite", "--samples", "20000")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    with Library(tmp_path_factory.mktemp("running") / "library") as library:
        yield library
        stop_server(library)


def test_run_prints_the_promised_object_and_show_the_same(cli):
    study = cli("run", "rbts", *QUICK, "--json").json
    assert {"format": 1, "system": "rbts", "study": "composite", "status": "done"}.items() <= study.items()
    assert {"id", "premises", "warnings", "run", "indices", "tables", "plots"} <= study.keys()
    assert {"value", "stderr", "unit"} <= study["indices"]["eens"].keys()
    assert (study["run"]["samples"], study["premises"]["system_revision"]) == (20000, 1)
    assert cli("show", study["id"], "--json").json == study


def test_no_save_gives_the_same_figures_and_needs_no_library(cli, tmp_path):
    saved = cli("run", "rbts", *QUICK, "--json").json
    unsaved = cli("--library", tmp_path / "none", "run", "--no-save", "rbts", *QUICK, "--json").json
    assert (unsaved["id"], unsaved["indices"], unsaved["tables"]) == (None, saved["indices"], saved["tables"])
    assert not (tmp_path / "none").exists()


def test_text_fits_the_terminal_and_is_ascii_on_request(cli):
    plain, rich = cli("run", "rbts", *QUICK, "--ascii").out, cli("run", "rbts", *QUICK).out
    assert plain.isascii() and not rich.isascii()
    assert "MWh/yr" in plain
    assert max(map(len, (plain + rich).splitlines())) <= 80


def test_the_command_shown_reproduces_the_result(cli):
    changes = ["--load-scale", "1.02", "--change", "branch:*.rating_normal_mva*=0.9", "--duplicate", "branch:9"]
    first = cli("run", "rbts", "power-flow", "--no-q-limits", *changes, "--json").json
    assert first["premises"]["options"]["q_limits"] is False
    again = cli(*shlex.split(first["command"])[1:], "--json").json
    assert (again["premises"], again["indices"]) == (first["premises"], first["indices"])


@pytest.mark.parametrize("extra", [[], ["--no-save"]])
def test_what_if_gives_base_changed_and_their_difference(cli, extra):
    both = cli("what-if", "rbts", *QUICK, "--load-scale", "1.1", "--json", *extra).json
    base, changed, difference = (
        found["eens"] for found in (both["base"]["indices"], both["changed"]["indices"], both["difference"])
    )
    assert difference["value"] == pytest.approx(changed["value"] - base["value"])
    assert 0 < difference["stderr"] < difference["value"]
    assert both["changed"]["base_id"] == both["base"]["id"]


def test_a_what_if_reads_the_same_when_shown_compared_or_rerun(cli):
    both = cli("what-if", "rbts", *QUICK, "--load-scale", "1.1", "--base", "load-scale 1.05", "--json").json
    ids = both["base"]["id"], both["changed"]["id"]
    assert cli("compare", *ids, "--json").json["difference"] == both["difference"]
    assert cli("rerun", ids[1], "--json").json["difference"] == both["difference"]
    assert cli(*shlex.split(both["changed"]["command"])[1:], "--json").json["difference"] == both["difference"]
    assert "Worse" in cli("show", ids[1]).out


def test_rerun_is_exact_unless_edited(cli):
    shutil.copytree(sample_folders()["rbts"], "grid")
    cli("import", "grid", "--name", "mine")
    first = cli("run", "mine", *QUICK, "--out", "branch:1", "--json").json
    assert cli("keep", first["id"], "--revision").err == "mine is now at revision 2.\n"
    exact = cli("rerun", first["id"], "--json").json
    assert (exact["revision"], exact["indices"]) == (1, first["indices"])
    edited = cli("rerun", first["id"], "--seed", "7", "--latest", "--load-scale", "1.1", "--json").json
    assert (edited["revision"], edited["options"]) == (2, {"samples": 20000, "seed": 7})
    assert edited["changes"] == ["out branch:1", "load-scale 1.1"]
    differing = cli("compare", first["id"], edited["id"], "--json").json["differing_premises"]
    assert differing.keys() >= {"changes", "seed", "system_revision"}


def test_a_path_is_run_without_being_imported_and_kept_for_reruns(cli, library):
    shutil.copytree(sample_folders()["rbts"], "my grid")
    Path("my grid/system.toml").write_text('name = "rbts"\ndescription = "Mine"')
    study = cli("run", "my grid", "power-flow", "--json").json
    assert (study["revision"], shlex.split(study["command"])[2]) == (None, str(Path("my grid").absolute()))
    assert library.systems.find("rbts").sample
    shutil.rmtree("my grid")
    assert cli("rerun", study["id"], "--json").json["indices"] == study["indices"]


def test_a_scenario_stands_for_its_changes_in_their_place(cli):
    assert cli("scenario", "save", "rbts", "storm", "--out", "branch:1", "--out", "branch:2").status == 0
    study = cli("run", "rbts", "power-flow", "--load-scale", "0.5", "--scenario", "storm", "--json").json
    assert (study["scenario"], study["changes"]) == ("storm", ["load-scale 0.5", "out branch:1", "out branch:2"])


def test_a_shipped_scenario_is_named_in_the_command_until_a_saved_one_hides_it(cli, sample):
    name = next(iter(sample("rts79").scenarios))
    study = cli("run", "rts79", "power-flow", "--scenario", name, "--out", "branch:1", "--json").json
    assert study["command"] == f"relia run rts79 power-flow --scenario {name} --out branch:1"
    cli("scenario", "save", "rts79", name, "--load-scale", 2)
    spelled_out = cli("show", study["id"], "--json").json["command"]
    assert cli(*shlex.split(spelled_out)[1:], "--json").json["changes"] == study["changes"]


def test_typical_outages_reach_both_sides_of_a_what_if(cli):
    Path("bare").mkdir()
    Path("bare/generators.csv").write_text("unit,p_max_mw\n1,100\n2,100\n3,100\n")
    Path("bare/system.toml").write_text("peak_load_mw = 150")
    assert "outage data" in cli("run", "bare", "adequacy").err
    both = cli("what-if", "bare", "adequacy", "--typical-outages", "--out", "unit:1", "--json").json
    assert both["base"]["changes"] == both["base"]["premises"]["changes"] == ["typical-outages"]
    assert both["changed"]["command"].endswith("adequacy --typical-outages --out unit:1")
    assert both["difference"]["lolp"]["value"] > 0


def test_an_exported_study_reruns_in_another_library(cli):
    study = cli("run", "rbts", *QUICK, "--out", "branch:3", "--json").json
    assert cli("export", study["id"], "-o", "study.json").status == 0
    imported = cli("import", "study.json", "--library", "other", "--json").json
    assert (imported["id"], imported["tables"]) == (1, study["tables"])
    assert cli("rerun", 1, "--library", "other", "--no-save", "--json").json["indices"] == study["indices"]


def test_detach_queue_cancel_and_wait(cli, client):
    study_id = int(cli("run", "rbts", "composite", "--samples", 10**11, "--detach", "--tag", "night").out)
    running(client, study_id, "estimate")
    assert "MWh/yr" in cli("queue").out
    assert [run["id"] for run in cli("server", "status", "--json").json["running"]] == [study_id]
    assert "partial estimate was kept" in cli("cancel", study_id).err
    shown = cli("show", study_id, "--wait")
    assert shown.status == 1
    assert "partial" in shown.out and "night" in shown.out
    assert "Cancelled after" in cli("show", study_id, "--log").out
    assert cli("cancel", study_id).status == 2


@pytest.mark.parametrize("extra", [[], ["--no-save"]])
def test_ctrl_c_prints_the_partial_estimate(relia, extra):
    with relia.start("run", "rbts", "composite", "--samples", 10**11, "--json", *extra) as command:
        wait_until(lambda: "MWh/yr" in command.stderr.readline() or command.poll() is not None)
        command.send_signal(signal.SIGINT)
        study = json.loads(command.communicate()[0])
    assert (command.returncode, study["status"]) == (1, "cancelled")
    assert study["indices"]["eens"]["value"] > 0


@pytest.mark.parametrize("extra", [[], ["--no-save"]])
def test_a_study_that_cannot_finish_exits_with_1(cli, extra):
    failed = cli("run", "rbts", "power-flow", "--load-scale", "50", "--json", *extra)
    assert (failed.status, json.loads(failed.out)["status"]) == (1, "failed")
    assert "the study failed" in failed.err
