"""One real server, shared by the tests that leave it well."""

import contextlib
import http.client
import json
import os
import stat

import pytest

import engine
from engine.errors import InputError
from engine.limits import MAX_REQUEST_BYTES
from relia_tui.library import Library, Request
from relia_tui.library.access import user_name
from relia_tui.server import Client
from relia_tui.server.address import connect
from tests.relia_tui.processes import ENDLESS, dump, finished, request, running, stop_server, wait_until


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    home = tmp_path_factory.mktemp("server")
    (home / "relia").mkdir()
    (home / "relia" / "settings.toml").write_text("cores = 2")
    # Deeper than a socket's address can say.
    with pytest.MonkeyPatch.context() as patch, Library(home / ("deep" * 30)) as library:
        patch.setenv("XDG_CONFIG_HOME", str(home))
        Client(library).start()
        yield library
        stop_server(library)


def call(library, method, path, body=None):
    with contextlib.closing(http.client.HTTPConnection("relia")) as connection:
        connection.sock = connect(library.path, 60)
        connection.request(method, path, json.dumps(body) if isinstance(body, dict | list) else body)
        response = connection.getresponse()
        return response.status, [json.loads(line) for line in response]


def test_a_script_submits_follows_and_reads_a_study_over_http(library, sample):
    options = {"samples": "20000", "seed": 3}
    status, [answer] = call(
        library, "POST", "/v1/studies", {"system": "rbts", "study": "composite", "options": options}
    )
    assert status == 202
    _, events = call(library, "GET", f"/v1/studies/{answer['id']}/events")
    assert events[-1] == {"status": "done"}
    _, [study] = call(library, "GET", f"/v1/studies/{answer['id']}")
    assert study["indices"] == engine.run(sample("rbts"), "composite", options).to_json()["indices"]
    assert (study["user"], study["command"]) == (user_name(), "relia run rbts composite --samples 20000 --seed 3")


def test_the_server_is_private_detached_and_the_only_one(library, client):
    pid = client.status()["pid"]
    assert client.start()["pid"] == pid
    assert os.getsid(pid) != os.getsid(0)
    assert {stat.S_IMODE(path.stat().st_mode) for path in library.path.iterdir()} == {0o600}


def test_a_what_if_stores_both_sides_on_the_same_draws(library, client):
    asked = request(
        library, study="composite", changes=("out branch:1", "out branch:2"), base_changes=("out branch:1",)
    )
    changed = finished(client, library, client.submit(asked))
    base = library.history.record(changed.base_id)
    assert (base.status, base.is_base, base.result.premises["changes"]) == ("done", True, ["out branch:1"])
    assert changed.result.run["samples"] == base.result.run["samples"]
    assert changed.indices["eens"].value > base.indices["eens"].value
    assert library.history.request(changed.id) == asked


def test_progress_streams_and_cancelling_keeps_the_partial_estimate(library, client):
    study_id = client.submit(request(library, study="composite", options=ENDLESS))
    update = next(update for update in client.follow(study_id) if update.estimate and update.seconds_left)
    assert 0 < update.fraction < 1
    assert client.progress()[study_id].estimate.unit == "MWh/yr"
    client.cancel(study_id)
    record = finished(client, library, study_id)
    assert record.status == record.result.status == "cancelled"
    eens = record.indices["eens"]
    assert eens.value == pytest.approx(1051.27, abs=5 * eens.stderr)  # RBTS at peak, by enumeration


def test_long_studies_share_the_cores_and_a_what_if_goes_before_them(library, client):
    def shares():
        return {run["id"]: run["cores"] for run in client.status()["running"]}

    long = request(library, study="composite", options=ENDLESS)
    first = client.submit(long)
    assert shares() == {first: 2}
    second, third = client.submit(long), client.submit(long)
    assert shares() == {first: 1, second: 1}
    endless = client.submit(request(library, study="composite", options=ENDLESS, base_changes=()))
    assert shares() == {endless: 1, first: 1, second: 0}
    client.cancel(endless)
    quick = client.submit(request(library, changes=("out branch:1",), base_changes=()))
    assert finished(client, library, quick).status == "done"
    assert [library.history.entry(each).status for each in (first, second, third)] == ["running", "running", "queued"]
    for study_id in (third, second, first, endless):
        client.cancel(study_id)
        assert finished(client, library, study_id).status == "cancelled"


def test_a_backup_during_a_run_restores_the_finished_and_the_unfinished(library, client, tmp_path):
    done = finished(client, library, client.submit(request(library)))
    unfinished = client.submit(request(library, study="composite", options=ENDLESS))
    running(client, unfinished, "estimate")
    library.backup(tmp_path / "restored")
    client.cancel(unfinished)
    finished(client, library, unfinished)
    with Library(tmp_path / "restored") as restored:
        try:
            assert restored.history.record(done.id) == done
            Client(restored).start()
            assert running(Client(restored), unfinished)["status"] == "running"
        finally:
            stop_server(restored)


def test_input_that_the_engine_refuses_late_leaves_no_study(library, client):
    before = dump(library.database.file)
    # Queued directly, past the checks that a submission makes first.
    study_id = library.queue.add(request(library, changes=("out branch:99",)), "ann", "late")
    with pytest.raises(InputError, match="no branch 99"):
        finished(client, library, study_id)
    assert dump(library.database.file) == before


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "message"),
    [
        ("POST", "/v1/studies", b"{", 400, "not valid JSON"),
        ("POST", "/v1/studies", b"[" * 100_000, 400, "not valid JSON"),
        ("POST", "/v1/studies", [], 400, "JSON object"),
        ("POST", "/v1/studies", {"study": "power-flow"}, 400, "either system or revision_id"),
        ("POST", "/v1/studies", {"system": "rbts", "study": "power-flow", "user": "x"}, 400, "unknown field 'user'"),
        ("POST", "/v1/studies", {"system": "rbts", "study": "power-flow", "changes": "x"}, 400, "list of texts"),
        ("POST", "/v1/studies", {"system": "rbts", "study": "composite", "options": {"beta": {}}}, 400, "--beta"),
        ("POST", "/v1/studies", {"system": "./sample_systems/rbts", "study": "power-flow"}, 400, "no system"),
        ("POST", "/v1/studies", {"revision_id": 10**30, "study": "power-flow"}, 400, "no system revision"),
        ("POST", "/v1/studies", b" " * (MAX_REQUEST_BYTES + 1), 413, "limited to 4 MB"),
        ("GET", f"/v1/studies/{10**30}", None, 404, "no study"),
        ("POST", "/v1/studies/9999/cancel", None, 404, "no study"),
        ("GET", "/v1/nothing", None, 404, "Not Found"),
        ("DELETE", "/v1/status", None, 405, "Not Allowed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_gets_an_error_and_changes_nothing(library, client, method, path, body, status, message):
    before, pid = library.history.count(), client.status()["pid"]
    answered, [answer] = call(library, method, path, body)
    assert answered == status
    assert message in answer["error"]
    assert (library.history.count(), client.status()["pid"]) == (before, pid)


def test_the_server_carries_on_after_what_is_not_http_or_is_cut_short(library, client):
    with connect(library.path, 60) as connection:
        connection.sendall(b"\x00\xff hello\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 400")
    with connect(library.path, 60) as connection:
        connection.sendall(b"POST /v1/studies HTTP/1.1\r\nHost: relia\r\nContent-Length: 100\r\n\r\n{")
    assert finished(client, library, client.submit(request(library))).status == "done"


def test_one_spare_engine_waits_and_takes_the_next_study(library, client):
    [spare] = wait_until(lambda: len(spares := client.status()["spares"]) == 1 and spares)
    study_id = client.submit(request(library, study="composite", options=ENDLESS))
    assert running(client, study_id)["pid"] == spare["pid"]
    client.cancel(study_id)
    assert finished(client, library, study_id).status == "cancelled"


def test_an_engine_that_keeps_its_last_system_runs_each_study_on_the_right_one(library, client, sample):
    for name in ("rbts", "rbts", "rts79", "rbts"):
        study_id = client.submit(Request(revision_id=library.systems.find(name).revision_id, study="power-flow"))
        list(client.follow(study_id))
        assert library.history.record(study_id).result.summary == engine.run(sample(name), "power-flow").summary
