"""The composite study on the AC network, against Sacramento (2012), experiment 01."""

import pytest

from engine import System, run
from engine.model.equipment import Branch, Bus
from tests.engine.studies.composite.systems import exactly, unit

PREMISES = {"network": "ac", "load": "peak", "ratings": "emergency", "flow_limits": "mw", "workers": 1}


def indices(system, **options):
    return run(system, "composite", PREMISES | options, changes=system.scenarios.get("sacramento", ())).indices


@pytest.mark.parametrize(("name", "severity"), [("rbts", 426.5), ("rts79", 3375.4), ("stbc20", 267.7)])
def test_severity_is_within_a_tenth_of_the_published_and_few_states_are_unsolved(sample, name, severity):
    found = indices(sample(name), beta=0.01)
    assert found["severity"].value == pytest.approx(severity, rel=0.1)
    assert found["unsolved"].value < 0.001
    assert found["efficacy"].value == pytest.approx(100 * (1 - found["lolp"].value / found["pps"].value))


def test_without_switching_stbc_leaves_the_published_share_unsolved(sample):
    unsolved = indices(sample("stbc20"), samples=200_000, line_switching=False)["unsolved"]
    assert unsolved.value == pytest.approx(0.0135, abs=4 * unsolved.stderr)


def test_rbts_branch_enumeration_gives_the_published_severity(sample):
    found = indices(sample("rbts"), method="enumeration", may_fail="branches", order=3)
    assert found["severity"].value == pytest.approx(67.3, abs=0.05)


@pytest.mark.parametrize(("far_r_pu", "far_priority", "loser"), [(0.05, 1, "far"), (0.05, 2, "near"), (0.3, 2, "far")])
def test_load_is_shed_where_it_saves_losses_and_priority_is_worth_a_quarter(far_r_pu, far_priority, loser):
    # The last MW to a load of 0.5 pu loses about 2 r P more: 5% on the better line, and over 30% on the worse.
    band = {"v_min_normal_pu": 0.7, "v_max_normal_pu": 1.0}
    loads = Bus(bus="near", p_load_mw=50, **band), Bus(bus="far", p_load_mw=50, priority=far_priority, **band)
    system = System(
        buses=(Bus(bus="plant", type="slack", **band), *loads),
        generators=(unit("1", "plant", 100),),
        branches=tuple(
            Branch(branch=end, from_bus="plant", to_bus=end, r_pu=r_pu, x_pu=0.05)
            for end, r_pu in (("near", 0.001), ("far", far_r_pu))
        ),
    )
    worst = exactly(system, network="ac").tables["buses"].rows[0]
    assert (worst["bus"], worst["share_pct"]) == (loser, pytest.approx(100))
