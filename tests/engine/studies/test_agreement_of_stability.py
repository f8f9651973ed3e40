"""The stability studies agree where they answer the same question. Each expected value is another study's answer."""

import pytest

from engine import InputError, run
from engine.assessment.options.faults import FaultOptions, chosen_criterion, criterion_options
from engine.dynamics.simulation.criteria import CRITERIA, YARD_CRITERIA
from engine.options import parse_options
from engine.progress import Progress
from engine.studies.substation.assessment import Design, YardJudge
from engine.studies.substation.first_rows import FirstRows
from engine.studies.substation.options import SubstationOptions, chosen_yards

ONE_CORE = {"workers": 1}
YARD = {"yard": "7", "network": "dc", "duration": 6} | ONE_CORE


def opened_rows(system, study, options, table):
    """Each row with the result that selecting it opens."""
    shown = run(system, study, options).tables[table]
    assert shown.rows
    for row, link in zip(shown.rows, shown.links, strict=True):
        inherited = options if link.study == study else {}
        yield row, link, run(system, link.study, {**inherited, **link.options}, changes=link.changes)


def stable(result):
    return bool(result.indices["stable"].value)


def limit_row(result, name):
    return next(row for row in result.tables["limits"].rows if row["check"] == name)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("menezes-5bus", {}),
        ("menezes-5bus", {"angle_limit": 70, "speed_limit": 1.5, "order": 1}),
        ("kundur-two-area", {"order": 1, "duration": 2, "speed_limit": 2}),
        ("smib", {"clear_after": 0.3}),
    ],
)
def test_a_row_of_unified_opens_with_its_verdict_and_figures(sample, name, options):
    verdicts = set()
    for row, _, shown in opened_rows(sample(name), "unified", options | ONE_CORE, "events"):
        verdicts.add(row["dynamic"])
        assert stable(shown) == (row["dynamic"] == "pass"), row["event"]
        assert "under the menezes criterion" in shown.summary
        if row["angle_deg"] < 180:  # After a slip, the two studies stop at different angles.
            assert limit_row(shown, "Angle spread")["worst"] == pytest.approx(row["angle_deg"], abs=1e-9)
            assert limit_row(shown, "Speed")["worst"] == pytest.approx(row["speed_rad_per_s"], abs=1e-6)
    assert verdicts == {"pass", "fail"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("smib", {}),
        ("menezes-5bus", {"duration": 2, "angle_limit": 120}),
        ("menezes-5bus", {"duration": 2, "faults": "buses", "criterion": "standard", "overfrequency": 0.5}),
        ("menezes-5bus", {"duration": 2, "faults": "buses", "criterion": "basic"}),
        ("kundur-two-area", {"duration": 2, "faults": "lines"}),
    ],
)
def test_a_critical_time_is_survived_in_transient_and_one_millisecond_more_is_not(sample, name, options):
    system = sample(name)
    for row, link, shown in opened_rows(system, "clearing-time", options | ONE_CORE, "ranking"):
        assert stable(shown) == (row["cct_s"] != 0), row["fault"]
        if row["cct_s"]:
            longer = {**link.options, "clear_after": round(row["cct_s"] + 0.001, 3)}
            assert not stable(run(system, "transient", longer)), row["fault"]


def test_clearing_time_says_what_fails_where_the_machines_stay_in_step(sample):
    options = {"fault_bus": "1", "duration": 2, "criterion": "standard", "overfrequency": 0.5} | ONE_CORE
    result = run(sample("menezes-5bus"), "clearing-time", options)
    assert "under the standard criterion; otherwise the frequency rises above 60.3 Hz" in result.summary


def test_clearing_time_refuses_a_limit_that_its_criterion_does_not_test(sample):
    with pytest.raises(InputError, match="--underfrequency: the synchronism criterion does not test it"):
        run(sample("smib"), "clearing-time", {"underfrequency": 2})


@pytest.mark.parametrize("criterion", ["basic", "cj4"])
def test_a_state_of_substation_opens_with_its_verdict(sample, criterion):
    options = YARD | {"criterion": criterion}
    verdicts = set()
    for row, _, shown in opened_rows(sample("kundur-two-area"), "substation", options, "states"):
        verdicts.add(row["verdict"])
        assert bool(shown.indices["losp"].value) == row["insecure"], row["state"]
        assert row["reason"] in shown.summary
    assert "insecure" in verdicts


def test_transient_gives_a_yard_fault_the_verdicts_of_substation(sample):
    system, options = sample("kundur-two-area"), parse_options(SubstationOptions, YARD | {"events": "all"})
    judge = YardJudge(system, system, options, None, (), FirstRows(Progress(), "basic"))
    states = judge.plan(Design(chosen_yards(system, options)[0])).states
    numbers = {state.transient: number for number, state in states.items() if state.transient}
    verdicts = set()
    for case, number in list(numbers.items())[:6]:
        events = [disturbance.text for disturbance in case.disturbances(system)]
        for row in run(system, "substation", YARD | {"events": "all", "state": number}).tables["criteria"].rows:
            verdicts.add(row["verdict"])
            shown = run(system, "transient", {"event": events, "duration": 6, "criterion": row["criterion"]})
            assert stable(shown) == (row["verdict"] == "secure"), (number, row["criterion"])
    assert verdicts == {"secure", "insecure"}


def test_the_faults_that_unified_fails_on_angle_are_those_that_clearing_time_finds_too_slow(sample):
    system, shared = sample("menezes-5bus"), {"clear_after": 0.3, "duration": 2, "angle_limit": 180} | ONE_CORE
    rows = run(system, "unified", shared | {"order": 1}).tables["events"].rows
    slips = {row["event"]: "angle" in row["failed_test"] for row in rows if row["kind"] == "fault"}
    for branch in system.branches:
        for bus in (branch.from_bus, branch.to_bus):
            margin = run(system, "clearing-time", shared | {"fault_bus": bus, "trip": branch.branch}).indices["margin"]
            assert slips[f"fault at {bus}, trip {branch.branch}"] == (margin.level == "bad")
    assert set(slips.values()) == {True, False}


@pytest.mark.parametrize("name", CRITERIA)
def test_the_options_of_a_link_give_back_the_criterion(name):
    assert chosen_criterion(parse_options(FaultOptions, criterion_options(CRITERIA[name]))) == CRITERIA[name]


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize("options", [{"duration": 0.05}, {"event": "none", "duration": 0.001}, {"trip_unit": "1"}])
def test_every_criterion_judges_a_run_with_little_to_measure(sample, name, options):
    result = run(sample("smib"), "transient", options | {"criterion": name})
    assert result.summary.startswith("Stable" if stable(result) else "Unstable")
    assert stable(result) or "trip_unit" in options


def test_one_run_can_serve_all_the_yard_criteria():
    assert len({(each.interval_s, each.stop_spread_deg, each.main_island_only) for each in YARD_CRITERIA.values()}) == 1
