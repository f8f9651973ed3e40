"""Expected values are worked by hand."""

import json

import numpy as np
import pytest

from engine import InputError, run
from engine.model.supply import CommonCause
from tests.engine.studies.adequacy.reference_cases import corridor
from tests.engine.studies.adequacy.systems import line, network, sample, values

RATES = {"failure_rate_per_yr": 0.5, "repair_time_h": 10}


def continuity(built, changes=(), **options):
    return run(built, "continuity", options, changes=changes)


def by_name(table):
    return {row[table.columns[0].name]: row for row in table.rows}


def test_a_bridge_has_its_four_minimal_cuts():
    lines = [line(n, *ends, **RATES) for n, ends in enumerate([(1, 2), (1, 3), (2, 4), (3, 4), (2, 3)], 1)]
    cuts = continuity(network([0, 0, 0, 10], lines), order=5).tables["cut_sets"]
    assert [row["cut_set"] for row in cuts.rows] == ["4: 1+2", "4: 3+4", "4: 1+4+5", "4: 2+3+5"]


def test_feeder_sections_add_in_series():
    lines = [line(1, 1, 2, **RATES), line(2, 2, 3, failure_rate_per_yr=1.5, repair_time_h=2)]
    far, near = continuity(network([0, 4, 6], lines), method="approximate").tables["buses"].rows
    keys = ("failure_rate_per_yr", "unavailability_h", "duration_h", "load_lost_mw", "eens", "total_loss_h")
    assert [far[key] for key in keys] == pytest.approx([2, 8, 4, 6, 48, 8])
    assert [near[key] for key in keys] == pytest.approx([0.5, 5, 10, 4, 20, 5])


def test_partial_loss_counts_only_the_load_above_the_limit():
    lines = [line(n, 1, 2, rating_normal_mva=100, rating_emergency_mva=125, **RATES) for n in (1, 2, 3)]
    options = {"method": "approximate", "minimum_pu": 0.4}
    cuts = by_name(continuity(network([0, 250], lines), **options).tables["cut_sets"])
    assert (cuts["2: 1"]["failure_rate_per_yr"], cuts["2: 1"]["load_lost_mw"]) == pytest.approx((0.5 / 3, 25))
    assert (cuts["2: 1+2"]["failure_rate_per_yr"], cuts["2: 1+2"]["load_lost_mw"]) == pytest.approx((5 / 8760, 75))
    assert [cuts[name]["loss"] for name in ("2: 1+2", "2: 1+2+3")] == ["partial", "total"]
    assert "2: 1" not in by_name(
        continuity(network([0, 250], lines), ratings="emergency", **options).tables["cut_sets"]
    )


def test_a_share_keeps_each_lines_total_rate():
    """Problem 3 of Barbosa (2005): 11 failures a year, 15 h to repair, 5% of them common."""
    lines = [line(n, 1, 2, failure_rate_per_yr=11, repair_time_h=15) for n in (1, 2)]
    group = CommonCause(group="G", members="branch:1 branch:2", share=0.05)
    found = values(continuity(network([0, 1], lines, common_causes=(group,)), method="approximate", order=1))
    assert found["failure_rate"] == pytest.approx(10.45**2 * 30 / 8760 + 0.55)
    assert found["eens_independent"] == pytest.approx(11**2 * 15**2 / 8760)


def test_a_common_cause_counts_once_when_one_line_is_already_too_few():
    result = continuity(corridor("a"), ["change branch:*.rating_normal_mva=6"], method="approximate")
    assert values(result)["failure_rate"] == pytest.approx(2 + 3 + 0.1705479)


def test_a_common_cause_still_strikes_the_line_that_is_left():
    assert values(continuity(corridor("a"), ["out branch:2"]))["unavailability"] == pytest.approx(8760 * 2.15 / 878.15)


def test_the_table_sets_all_models_beside_the_independent_one():
    rows = by_name(continuity(corridor("c")).tables["common_causes"])
    assert list(rows) == ["G independent", "G a", "G b", "G c*", "G d"]
    for name, row in rows.items():
        found = values(continuity(corridor(name[2:].rstrip("*"))))
        assert (row["unavailability_h"], row["duration_h"]) == pytest.approx(
            (found["unavailability"], found["duration"])
        )


def test_the_risk_rises_from_zero_at_the_chains_own_pace():
    (curve,) = continuity(network([0, 5], [line(1, 1, 2, **RATES)])).plots["hours_ahead"].curves
    assert curve.y == pytest.approx(0.5 / 876.5 * (1 - np.exp(-876.5 / 8760 * np.array(curve.x))))


def test_outage_rates_alone_give_no_frequency():
    result = continuity(network([0, 5], [line(1, 1, 2, forced_outage_rate=0.01)]))
    assert values(result)["eens"] == pytest.approx(438)
    assert values(result)["failure_rate"] is result.tables["buses"].rows[0]["duration_h"] is None


def test_a_load_that_is_never_fully_supplied_is_named():
    result = continuity(network([0, 5], [line(1, 1, 2, rating_normal_mva=4, **RATES)]))
    assert "cannot be supplied at bus 2" in result.warnings[0]
    assert result.tables["conditional"].rows[0]["joint"] == pytest.approx(1)
    assert values(result)["eens"] == pytest.approx(8760 * (1 + 4 * 0.5 / 876.5))
    assert values(result)["unavailability"] == pytest.approx(8760)
    assert values(result)["failure_rate"] is None


def test_taking_out_the_only_line_to_a_load_loses_all_its_energy():
    radial = network([0, 5, 7], [line(1, 1, 2, **RATES), line(2, 2, 3, **RATES, in_service=False)])
    result = continuity(radial)
    assert values(result)["eens"] == pytest.approx(8760 * (7 + 5 * 0.5 / 876.5))
    assert result.tables["cut_sets"].rows[0]["cut_set"] == "3: none"
    assert result.summary.endswith("even with no failure.")


def test_the_radial_line_of_the_rbts_comes_first():
    result = continuity(sample("rbts"), load="peak")
    worst = result.tables["cut_sets"].rows[0]
    assert (worst["cut_set"], worst["eens"]) == ("6: 9", pytest.approx(20 * 8760 / 877))
    assert {row["cut_set"][0] for row in continuity(sample("rbts"), bus="5").tables["cut_sets"].rows} == {"5"}
    json.dumps(result.to_json(), allow_nan=False)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("rts79", {"order": 12}, "the limit is 300,000"),
        ("rbts", {"bus": "1"}, "has no load"),
        ("barbosa-5x60", {}, "no network"),
    ],
)
def test_what_cannot_run_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        continuity(sample(name), **options)


def test_branches_without_outage_data_are_counted():
    result = continuity(network([0, 0, 5], [line(1, 1, 2, **RATES), line(2, 2, 3)]))
    assert "1 of the 2 branches have no outage data" in result.warnings[0]
