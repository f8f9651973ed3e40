"""A remedy must hold in the study that found the problem. Hand calculations use a triangle of equal reactances."""

import numpy as np
import pytest

from benchmarks.harness import public_case
from benchmarks.remedy import POCKET, STRESSES
from engine import InputError, load_system, run
from engine.model.changes import apply_changes
from engine.model.equipment import Branch, Bus, Generator
from engine.model.system import System
from engine.network.ac.optimal_flow import OptimalFlowSolver, least_shedding
from engine.network.ac.power_flow import solve_power_flow
from engine.network.grid import build_grid
from engine.network.influence import Influence, quantities
from engine.progress import Progress
from engine.studies import get_study
from engine.studies.remedy.few_moves import with_few_moves
from engine.studies.remedy.least_shedding import least_shedding as least_shedding_state
from engine.studies.remedy.levers import SHED
from engine.studies.remedy.situation import Situation
from validation.operations import reference_rows, tutorial_flows_mw

TRIANGLE = System(
    name="triangle",
    buses=(
        Bus(bus="1", name="North", type="slack"),
        Bus(bus="2", name="East", type="pv"),
        Bus(bus="3", name="Town", p_load_mw=150),
    ),
    generators=(
        Generator(unit="A", bus="1", p_max_mw=300, p_gen_mw=150),
        Generator(unit="B", bus="2", p_max_mw=100, p_gen_mw=0),
    ),
    branches=(
        Branch(branch="1", from_bus="1", to_bus="2", x_pu=0.1, rating_normal_mva=200),
        Branch(branch="2", from_bus="1", to_bus="3", x_pu=0.1, rating_normal_mva=90),
        Branch(branch="3", from_bus="2", to_bus="3", x_pu=0.1, rating_normal_mva=140),
    ),
)
DC = {"network": "dc"}


def remedy(system, changes=(), **options):
    return run(system, "remedy", {"workers": 1, **options}, changes=changes)


def words(result):
    return [row["action"] for row in result.tables["actions"].rows]


def assert_each_remedy_holds(system, changes, result, **options):
    for row, proposal in zip(result.tables["alternatives"].rows, result.proposals.values(), strict=True):
        flow = run(system, "power-flow", options, changes=[*changes, *proposal]).indices
        assert flow["violations"].value == 0
        assert flow["max_loading"].value == pytest.approx(row["loading_after_pct"], abs=1e-9)
        load_mw = apply_changes(system, changes).load_mw
        assert load_mw - flow["load"].value == pytest.approx(row["shed_mw"], abs=1e-6)


def test_redispatch_is_the_least_that_the_distribution_factors_allow():
    # The line carries 100 MW, and a third of what East takes over leaves it. The aim is 99.5% of 90 MW.
    result = remedy(TRIANGLE, **DC)
    assert result.indices["redispatch"].value == pytest.approx(3 * (100 - 0.995 * 90), abs=0.06)
    assert sorted(action[:22] for action in words(result)) == ["Lower unit A (North) b", "Raise unit B (East) by"]


def test_reserve_is_started_at_its_least_output_rather_than_load_shed():
    result = remedy(TRIANGLE, ["change unit:B.running=no", "change unit:B.p_min_mw=50"], **DC)
    assert words(result) == ["Start unit B (East) and load it to 50 MW", "Lower unit A (North) by 50 MW"]


@pytest.mark.parametrize("change", ["out unit:B", "change unit:B.kind=wind"])
def test_load_is_shed_last_and_no_more_than_needed(change):
    # Two thirds of the load take the direct line, so 135 MW can be served.
    assert remedy(TRIANGLE, [change], **DC).indices["shed"].value == pytest.approx(15, rel=1e-3)


def test_a_dc_link_is_moved_before_units_are():
    link = "add dc_link:L,from_bus=1,to_bus=3,p_set_mw=0,capacity_mw=50"
    assert words(remedy(TRIANGLE, [link], **DC)) == ["Set DC link L (North - Town) to 15.7 MW"]


def test_opening_a_branch_spares_shedding():
    result = remedy(TRIANGLE, ["out unit:B", "change branch:3.rating_normal_mva=200"], **DC)
    assert words(result) == ["Open branch 1-3-1 (North - Town)"]
    assert result.indices["new_violations"].value == 2  # Either of the other lines now cuts the town off.
    assert remedy(TRIANGLE, ["out unit:B"], line_switching=False, **DC).indices["shed"].value > 0


def test_only_a_branch_that_the_system_has_open_is_closed_and_never_first():
    doubled = apply_changes(TRIANGLE, ["duplicate branch:2"])
    assert "yes" not in str(remedy(doubled, ["out branch:2#2"], **DC).proposals)
    proposals = remedy(apply_changes(doubled, ["out branch:2#2"]), **DC).proposals
    assert list(proposals.values())[-1] == ["change branch:2#2.in_service=yes"] != proposals["remedy"]


@pytest.mark.parametrize(
    ("device", "kind"),
    [
        (
            [
                "add switched_shunt:C,bus=3,b_mvar=0,v_min_pu=0.9",
                "add shunt_block:,switched_shunt=C,step_mvar=20,steps=4",
            ],
            "shunt",
        ),
        (
            ["add tap_changer:T,branch=2,regulates=voltage,v_min_pu=0.9,tap_min_pu=0.9,tap_max_pu=1.1,positions=11"],
            "tap",
        ),
    ],
)
def test_stepped_equipment_ends_on_a_position(device, kind):
    changes = ["change branch:*.rating_normal_mva=500", "change bus:3.q_load_mvar=60", *device]
    changes += ["change bus:*.v_min_normal_pu=0.98", "change bus:*.v_max_normal_pu=1"]
    result = remedy(TRIANGLE, changes)
    (action,) = result.tables["actions"].rows
    steps = action["after"] / (20 if kind == "shunt" else 0.02)
    assert (action["kind"], steps) == (kind, pytest.approx(round(steps)))
    assert_each_remedy_holds(TRIANGLE, changes, result)


def test_what_cannot_be_mended_is_named():
    result = remedy(
        TRIANGLE, ["change bus:3.p_injection_mw=500", "change unit:A.p_min_mw=-900"], line_switching=False, **DC
    )
    assert result.indices["left"].note == "no full remedy"
    assert result.tables["limits"].rows[0]["outcome"] == "left"
    assert "left broken" in result.summary


def test_a_sound_grid_needs_nothing(sample):
    result = remedy(sample("rts79"))
    assert result.summary.startswith("Nothing needs doing")
    assert not result.proposals


@pytest.mark.parametrize(
    "changes",
    [
        ["out branch:3-24"],
        ["out branch:6-10"],
        ["out branch:7-8"],
        ["out unit:23", "out unit:24"],
        ["out branch:14-16", "out branch:16-19"],
        ["change branch:14-16.rating_normal_mva=300"],
        ["load-scale 0.3"],
    ],
    ids=str,
)
def test_every_proposal_holds_in_its_what_if(sample, changes):
    assert_each_remedy_holds(sample("rts79"), changes, remedy(sample("rts79"), changes))


def test_a_plan_near_the_least_shedding_moves_few_of_the_levers_that_the_optimiser_moves(sample):
    system = apply_changes(sample("rts79"), ["out branch:6-10"])
    search = Situation(system, get_study("remedy").resolve(system), Progress()).search
    least = least_shedding_state(search, search.before.plan)
    few = with_few_moves(search, least, 1.008 * least.shed)
    assert 0 < few.shed <= 1.008 * least.shed
    assert few.intact.excess < 1e-3
    assert search.levers.moved(few.plan).sum() <= search.levers.moved(least.plan).sum() / 4


def test_with_no_power_flow_only_the_reserve_units_that_are_needed_are_started(sample):
    # Units 14 and 21 are left with their plants' schedules, which are beyond them, and must be told to lower.
    idle = [f"change unit:{number}.running=no" for number in (1, 2, 5, 6, 12, 13, 16, 17, 18, 19, 20)]
    changes = [*idle, "out branch:14-16", "out branch:16-19"]
    result = remedy(sample("rts79"), changes)
    assert result.summary.startswith("As it stands, the power flow has no solution")
    assert result.indices["shed"].value == 0
    assert 0 < sum(row["kind"] == "start" for row in result.tables["actions"].rows) < len(idle)
    assert_each_remedy_holds(sample("rts79"), changes, result)


def test_the_state_before_is_that_of_the_contingency_row(sample):
    system, changes = sample("rts79"), ["change branch:*.rating_emergency_mva*=0.6", "out unit:33"]
    options = {"tripped": ["unit:33"], "ratings": "emergency"}
    result, row = remedy(system, changes, **options), run(system, "power-flow", options, changes=changes)
    before_pct = result.tables["alternatives"].rows[0]["loading_before_pct"]
    assert before_pct == pytest.approx(row.indices["max_loading"].value, abs=1e-3)
    assert_each_remedy_holds(system, changes, result, ratings="emergency")


def test_the_preventive_dispatch_leaves_only_the_outages_that_it_names(sample):
    system, changes = sample("rts79"), ["out branch:14-16"]
    result = remedy(system, changes, secure="n-1")
    left = {row["outage"] for row in result.tables["cases"].rows if row["outcome"] == "left"}
    ranking = run(system, "contingency", {"workers": 1}, changes=[*changes, *result.proposals["remedy"]]).tables[
        "ranking"
    ]
    assert left == {row["outage"] for row in ranking.rows if row["alarm"] not in ("secure", "marginal")}
    assert left == {"11-14-1", "6-10-1"}  # The first cuts a bus off, and after the second only shedding helps.
    assert result.indices["shed"].value == 0


@pytest.mark.parametrize(("short_term_mva", "timing"), [(160, "can wait 15 min"), (140, "cannot wait")])
def test_a_case_within_its_short_term_rating_can_wait(short_term_mva, timing):
    # Without the line North - Town, all 150 MW take North - East unless East helps.
    changes = ["change branch:*.rating_normal_mva=200", "change branch:1.rating_normal_mva=120"]
    changes += [f"change branch:1.rating_short_term_mva={short_term_mva}", "change branch:1.short_term_duration_min=15"]
    result = remedy(TRIANGLE, changes, secure="n-1", **DC)
    (case,) = (row for row in result.tables["cases"].rows if row["outage"] != "unit A")
    assert (case["outage"], case["timing"], case["outcome"]) == ("1-3-1", timing, "secured")
    assert result.indices["redispatch"].value == pytest.approx(150 - 0.995 * 120, abs=0.06)
    assert len(result.tables["alternatives"].rows) == (2 if timing != "cannot wait" else 1)


def test_the_slopes_of_every_lever_are_those_of_the_power_flow(sample):
    changes = [
        "add dc_link:L,from_bus=3,to_bus=20,p_set_mw=20,capacity_mw=50,linear_loss_pu=0.03",
        "add tap_changer:T,branch=7,regulates=voltage,v_min_pu=0.9,tap_min_pu=0.9,tap_max_pu=1.1",
        "add tap_changer:P,branch=14,regulates=active_power,flow_max_mw=900,shift_min_deg=-9,shift_max_deg=9",
        "add switched_shunt:C,bus=4,b_mvar=0,v_min_pu=0.9,control=continuous",
        "add shunt_block:,switched_shunt=C,step_mvar=20",
        "change unit:9.regulated_bus=8",
        "change unit:9.regulated_v_pu=0.99",
        "change bus:4.p_impedance_load_mw=20",
    ]
    system = apply_changes(sample("rts79"), changes)
    situation = Situation(system, get_study("remedy").resolve(system, {"q_limits": False}), Progress())
    levers, plan, flow = situation.search.levers, situation.nothing, situation.before.intact.flow
    influence, values = Influence(flow, ac=True), quantities(solve_power_flow(build_grid(system), q_limits=False))
    watched = [6, 22, 38 + 2, 38 + 24 + 22, 38 + 48 + 12]  # two flows, a voltage, the slack's MW and a plant's Mvar
    slopes = np.array([levers.slopes(influence.slopes_of(number), influence, plan) for number in watched])
    is_slack_unit = levers.of_units(situation.search.network.balancing_units(flow))
    for lever in np.flatnonzero(~is_slack_unit & ((levers.kind != SHED) | (levers.at < 5))):
        moved = levers.applied(plan._replace(settings=plan.settings + 1e-5 * (np.arange(len(levers.kind)) == lever)))
        differences = (quantities(solve_power_flow(moved, q_limits=False)) - values)[watched] / 1e-5
        assert slopes[:, lever] == pytest.approx(differences, rel=5e-3, abs=5e-3), levers.rows[lever]


def test_equipment_that_does_not_exist_is_refused_before_the_run(sample):
    with pytest.raises(InputError, match=r"--tripped.*no unit 99"):
        get_study("remedy").resolve(sample("rts79"), {"tripped": ["unit:99"]})


def test_the_flows_of_openraos_tutorial(outside):
    published = [float(row["flow_mw"]) for row in reference_rows("remedial/tutorial-expected.csv")]
    assert tutorial_flows_mw() == pytest.approx(published, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("changes", STRESSES.values(), ids=list(STRESSES))
def test_every_proposal_holds_on_a_stressed_large_grid(outside, changes):
    one_case = ["add contingency:one,elements=branch:1"]  # spares the time of the N-1 checks
    system = apply_changes(load_system(outside / "matpower" / "case_ACTIVSg2000.m"), one_case)
    assert_each_remedy_holds(system, changes, remedy(system, changes))


@pytest.mark.slow
def test_a_town_on_a_weak_line_of_a_large_grid_takes_two_actions(outside):
    changes = [*POCKET, "add contingency:one,elements=branch:1"]
    system = apply_changes(load_system(outside / "matpower" / "case_ACTIVSg2000.m"), changes)
    result = remedy(system, line_switching=False)
    assert [row["kind"] for row in result.tables["actions"].rows] == ["redispatch", "shed"]
    least_mw = least_shedding(build_grid(system)).shed.sum() * system.base_mva
    assert result.indices["shed"].value == pytest.approx(least_mw, rel=0.01)


@pytest.mark.slow
def test_the_preventive_dispatch_of_a_large_grid_holds_in_the_power_flow_of_each_outage(outside):
    """The last two outages overload a line by a tenth of a MVA, which only levers of little effect reach."""
    outages = "7058-7095-1", "3123-3073-1", "4129-4176-1", "7057-7056-1", "4044-4119-1"
    cases = [f"add contingency:{name},elements=branch:{name}" for name in outages]
    system = apply_changes(load_system(outside / "matpower" / "case_ACTIVSg2000.m"), cases)
    result = remedy(system, secure="n-1")
    assert [row["outcome"] for row in result.tables["cases"].rows] == ["secured"] * len(outages)
    for name in outages:
        changes = [*result.proposals["remedy"], f"out branch:{name}"]
        assert run(system, "power-flow", {"ratings": "emergency"}, changes=changes).indices["violations"].value == 0


@pytest.mark.slow
def test_a_local_collapse_on_a_large_grid_gets_a_short_remedy():
    """The least shedding is the optimiser's when it starts from the intact grid's solution, which the study lacks."""
    system = load_system(public_case("case2736sp.m") or pytest.skip("needs MATPOWER's stock cases"))
    outage = ["out branch:2381-2164-1"]
    intact, case = solve_power_flow(build_grid(system)), build_grid(apply_changes(system, outage))
    least_mw = system.base_mva * OptimalFlowSolver(case).solve(case, np.ones(2736), 0.0, intact.nodes).shed.sum()
    result = run(system, "remedy", {"slack": "distributed"}, changes=outage)
    assert "the power flow has no solution" in result.summary
    assert result.indices["left"].value == 0
    assert result.indices["shed"].value == pytest.approx(least_mw, rel=0.01)
    assert min(row["actions"] for row in result.tables["alternatives"].rows) <= 10
