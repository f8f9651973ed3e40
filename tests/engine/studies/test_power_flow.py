import pytest

from engine import run
from engine.errors import InputError, StudyError
from engine.model.equipment import Generator
from engine.model.system import System


def values(result):
    return {name: index.value for name, index in result.indices.items()}


def test_rts_matches_an_independent_newton_solution(sample):
    result = run(sample("rts79"), "power-flow", {"q_limits": False})
    found = values(result)
    assert found["losses"] == pytest.approx(47.00665, abs=1e-3)
    assert found["slack_generation"] == pytest.approx(557.7067, abs=1e-3)
    assert (found["v_min"], found["v_max"], found["violations"]) == (0.98, 1.05, 0)
    assert sum(row["p_mw"] for row in result.tables["units"].rows) == pytest.approx(2850 + found["losses"], abs=1e-3)
    loadings = [row["loading_pct"] for row in result.tables["branches"].rows]
    assert loadings == sorted(loadings, reverse=True)
    assert loadings[0] == pytest.approx(found["max_loading"])


def test_violations_follow_the_chosen_limits(sample):
    def broken(**options):
        result = run(sample("stbc20"), "power-flow", options)
        return (
            {(row["where"], row["what"]) for row in result.tables["violations"].rows}
            if "violations" in result.tables
            else set()
        )

    assert ("branch 3004-3005-1", "overload") in broken()
    assert ("bus 2002", "reactive output") in broken(q_limits=False) - broken()
    assert broken(ratings="emergency") == {("bus 1003", "reactive output")}


def test_a_row_links_to_its_outage_and_lost_load_is_reported(sample):
    table = run(sample("rbts"), "power-flow").tables["branches"]
    link = next(link for row, link in zip(table.rows, table.links, strict=True) if row["ends"] == "5-6-1")
    result = run(sample("rbts"), link.study, changes=link.changes)
    assert (values(result)["unserved"], values(result)["load"]) == pytest.approx((20, 165))
    assert "No supply at bus 6" in result.warnings[0]


def test_the_slack_bus_can_be_chosen(sample):
    buses = run(sample("rbts"), "power-flow", {"slack_bus": "1"}).tables["buses"].rows
    assert (buses[0]["role"], buses[1]["p_gen_mw"]) == ("slack", 120)
    with pytest.raises(InputError, match="bus 3 has no running unit"):
        run(sample("rbts"), "power-flow", {"slack_bus": "3"})


def test_an_island_with_no_solution_does_not_hide_the_rest(sample):
    changes = [
        "out branch:5-6",
        "add bus:7",
        "add unit:12,bus=7,p_max_mw=50",
        "add branch:10,from_bus=7,to_bus=6,x_pu=9",
    ]
    assert values(run(sample("rbts"), "power-flow", changes=changes))["unserved"] == 20


def test_running_out_of_reactive_power_is_said_plainly(sample):
    result = run(sample("rts79"), "power-flow", changes=["change unit:*.q_max_mvar=0"])
    assert result.summary.startswith("Voltage collapse")
    assert result.indices["violations"].level == "bad"


def test_an_impossible_load_fails_with_advice(sample):
    with pytest.raises(StudyError, match=r"does not converge.*--load-scale"):
        run(sample("rbts"), "power-flow", changes=["load-scale 20"])
    with pytest.raises(StudyError, match="no bus has a source"):
        run(sample("rbts"), "power-flow", changes=["out unit:*"])


def test_a_system_without_a_network_is_told_so():
    with pytest.raises(InputError, match="no network"):
        run(System(generators=(Generator(unit="1", p_max_mw=10),)), "power-flow")
