"""AC sampling with the DC network as its control, against enumeration of the AC network."""

import numpy as np
import pytest

from engine import run, what_if
from engine.model.changes import apply_changes
from engine.progress import Progress
from engine.studies import get_study
from engine.studies.composite import pairing
from engine.studies.composite.context import RunContext
from engine.studies.composite.entry import run_composite
from engine.studies.composite.methods import ac_derating, ac_guide, choice
from engine.studies.composite.methods.ac_guide import make_guide
from validation.ac_network import error_bar_rows, guided_run

# The loss of either line to bus 5 then leaves bus 6 too low, which the DC network cannot see.
WEAK_END = ["change bus:6.q_load_mvar=18", "change branch:9.failure_rate_per_yr=0.01"]

# Reactive power then fills much of the ratings of the lines to bus 3.
REACTIVE_LOAD = ["change bus:3.q_load_mvar=30"]


@pytest.mark.parametrize(("changes", "as_on_a_large_grid"), [([], False), (WEAK_END, True)])
def test_the_indices_and_tables_are_those_of_an_enumeration(sample, monkeypatch, changes, as_on_a_large_grid):
    system = apply_changes(sample("rbts"), changes)
    enumerated = run(system, "composite", {"network": "ac", "order": 4, "workers": 1})
    monkeypatch.setattr(RunContext, "many_outages", as_on_a_large_grid)
    exact, found = enumerated.indices, guided_run(system, beta=0.05)
    assert found.run["method"] == "control-variate"
    assert found.run["ac_samples"] < found.run["samples"] / 2 < found.run["plain_samples"]
    for name in ("eens", "lolp", "lolf", "eens_generation", "pps"):
        assert found.indices[name].value == pytest.approx(exact[name].value, abs=3.5 * found.indices[name].stderr)
    assert sum(row["eens"] for row in found.tables["buses"].rows) == pytest.approx(found.indices["eens"].value)
    exact_mwh = {row["component"]: row["eens_saved"] for row in enumerated.tables["components"].rows}
    for row in found.tables["components"].rows[:3]:
        assert row["eens_saved"] == pytest.approx(exact_mwh[row["component"]], abs=3.5 * row["eens_saved_stderr"])


def test_a_what_if_resolves_a_change_that_only_the_ac_network_sees(sample, monkeypatch):
    system, options = sample("rbts"), {"network": "ac", "workers": 1}
    exact = what_if(system, "composite", options | {"order": 3}, changes=WEAK_END[:1]).differences["eens"]
    monkeypatch.setattr(pairing, "is_slow_on_ac", lambda context: True)
    found = what_if(system, "composite", options | {"beta": 0.05}, changes=WEAK_END[:1])
    assert found.changed.run["method"] == "control-variate"
    difference = found.differences["eens"]
    assert difference.paired and difference.stderr < 0.15 * exact.value
    assert difference.value == pytest.approx(exact.value, abs=3.5 * difference.stderr)


def _context(system, **options):
    return RunContext.of(system, get_study("composite").resolve(system, {"network": "ac", **options}))


def test_planning_solves_no_more_than_each_outage_alone(sample):
    context = _context(sample("rts79"), ratings="emergency", beta=0.05)
    guide = make_guide([context], Progress())
    assert guide.facts["ac_pilot_samples"] <= len(context.space.outages) + 1
    # Sacramento (2012) also finds that the loss of the cable 6-10 sheds load, which the DC network cannot see.
    columns = context.space.column[guide.controls[0].harmful.entries[:, 0]]
    assert "branch:10" in [context.space.names[column] for column in columns]


@pytest.fixture
def derating(monkeypatch):
    monkeypatch.setattr(ac_derating, "MOST_BUSES_AT_FULL_RATINGS", 0)


def test_lowered_ratings_leave_the_indices_those_of_an_enumeration(sample):
    system = apply_changes(sample("rbts"), REACTIVE_LOAD)
    exact = run(system, "composite", {"network": "ac", "order": 3, "workers": 1}).indices
    found = guided_run(system, derated=True, beta=0.05).indices
    for name in ("eens", "lolp", "lolf", "eens_radial", "eens_meshed"):
        assert found[name].value == pytest.approx(exact[name].value, abs=3.5 * found[name].stderr)


def test_the_ratings_are_lowered_further_where_more_reactive_power_flows(sample, derating):
    systems = (apply_changes(sample("rbts"), changes) for changes in ([], REACTIVE_LOAD))
    usual, reactive = (make_guide([_context(system, beta=0.05)], Progress()).controls[0] for system in systems)
    assert reactive.wary.network.rating_share < reactive.twins.dc.network.rating_share
    assert reactive.twins.dc.network.rating_share < usual.twins.dc.network.rating_share < 1


def test_the_ratings_stay_where_lower_ones_would_shed_with_nothing_out(sample, derating):
    system = apply_changes(sample("rbts"), ["change branch:9.rating_normal_mva=21.5"])  # It carries 20 MW.
    control = make_guide([_context(system, beta=0.05)], Progress()).controls[0]
    assert control.wary is None and control.twins.dc.network.rating_share == 1


def test_the_known_cuts_are_summed_exactly_and_their_share_keeps_an_error(sample):
    system = sample("rbts")
    line = system.branches[system.locate("branch", "9")]
    out_h = line.failure_rate_per_yr * line.repair_time_h
    found = guided_run(system, beta=0.05)
    # Bus 6 hangs on that line with 20 MW.
    exact_mwh = 20 * found.premises["hours_per_year"] * out_h / (8760 + out_h)
    radial = found.indices["eens_radial"]
    assert radial.value == pytest.approx(exact_mwh, rel=0.005)
    assert 0.002 * exact_mwh < radial.stderr < 0.03 * exact_mwh


def test_trying_outages_in_groups_finds_what_trying_each_alone_does(sample, monkeypatch):
    context = _context(apply_changes(sample("rbts"), WEAK_END), beta=0.05)
    alone = make_guide([context], Progress())
    for name, value in {"_MAIN_OUTAGES": 1, "_TRIED_TOGETHER": 2, "_FEWEST_TO_TRY_TOGETHER": 1}.items():
        monkeypatch.setattr(ac_guide, name, value)
    grouped = make_guide([context], Progress())
    assert grouped.facts["ac_pilot_samples"] != alone.facts["ac_pilot_samples"]
    assert np.count_nonzero(alone.controls[0].added[:, 0] > 0) >= 2
    assert grouped.controls[0].added == pytest.approx(alone.controls[0].added)


def test_a_state_that_is_unsolved_is_reported(sample):
    # Without switching, stbc20 has states in which nothing can absorb what its lines produce.
    options = {"line_switching": False, "ratings": "emergency", "flow_limits": "mw", "beta": 0.1}
    found = guided_run(sample("stbc20"), **options)
    unsolved = found.indices["unsolved"]
    assert unsolved.value == pytest.approx(0.0135, abs=3.5 * unsolved.stderr)  # Sacramento (2012)
    assert "not solved" in found.summary


def test_a_block_without_an_ac_sample_counts_its_controls(sample):
    assert guided_run(sample("rbts"), beta=0.001, max_samples=1025).run["samples"] == 1025


@pytest.mark.parametrize(
    ("name", "options", "guided"),
    [
        ("rts79", {"load": "hourly"}, True),
        ("rts79", {"load": "peak"}, False),
        ("rts79", {"load": "hourly", "samples": 100}, False),
        ("rts79", {"load": "hourly", "method": "sampling"}, False),
        ("rbts", {"load": "hourly"}, False),
    ],
)
def test_it_is_the_default_only_where_plain_sampling_is_slow(sample, name, options, guided):
    assert choice.is_slow_on_ac(_context(sample(name), **options)) == guided


def test_a_run_that_others_repeat_is_plain(sample, monkeypatch):
    monkeypatch.setattr(choice, "is_slow_on_ac", lambda context: True)
    system = sample("rbts")
    options = get_study("composite").resolve(system, {"network": "ac", "beta": 0.2, "workers": 1})
    assert run_composite(system, options, Progress()).run["method"] == "sampling"


@pytest.mark.slow
@pytest.mark.parametrize("derated", [False, True])
def test_the_error_bars_hold_over_seeds(derated):
    assert [row[-1] for row in error_bar_rows("rbts", "peak", derated)] == ["yes"] * 3
