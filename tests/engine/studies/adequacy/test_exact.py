"""Expected values are worked by hand, unless a test says otherwise."""

import json
from dataclasses import replace

import numpy as np
import pytest

from engine import InputError
from engine.model.demand import ConsumerClass, DailyPeak, LoadLevel, LoadTransition
from engine.model.equipment import Generator
from engine.model.supply import EnergyLimit, Maintenance, OutageRecord, Store, UnitState, WindFarm, WindState
from tests.engine.studies.adequacy.systems import adequacy, sample, series, system, units, values

DAY = [0.5] * 20 + [1.0] * 4


def test_the_default_study_of_rts79_ranks_the_peak_week_and_adds_up():
    result = adequacy(sample("rts79"))
    found, weeks, hours = values(result), result.tables["weeks"].rows, result.tables["hours"].rows
    assert found["lole_days"] == pytest.approx(1.36886, abs=1e-5)  # the RTS literature
    assert (weeks[0]["week"], hours[0]["hour"], len(weeks), len(hours)) == (51, 17, 52, 24)
    assert sum(row["lole"] for row in weeks) == pytest.approx(found["lole"])
    assert sum(row["eens"] for row in hours) == pytest.approx(found["eens"])
    assert sum(row["probability"] for row in result.tables["outages"].rows) == pytest.approx(1)
    json.dumps(result.to_json(), allow_nan=False)


@pytest.mark.parametrize(("options", "index", "target"), [({}, "lole_days", 0.1), ({"target_hours": 3}, "lole", 3)])
def test_the_highest_peak_just_meets_the_target(options, index, target):
    peak_mw = values(adequacy(sample("rts79"), **options))["peak_at_target"]
    below, above = (values(adequacy(sample("rts79"), peak_mw=peak_mw + mw))[index] for mw in (-0.02, 0.02))
    assert below <= target < above


def test_outage_rates_alone_give_no_frequency():
    found = values(adequacy(system(units((2, 10, 0.1)), 15)))
    assert (found["lolp"], found["epns"]) == pytest.approx((0.19, 0.18 * 5 + 0.01 * 15))
    assert found["lolf"] is found["lold"] is None


def test_a_derated_unit_fails_as_often_as_its_deep_states_end():
    states = [(0, 0.9, None), (20, 0.06, 10), (50, 0.04, None)]
    rows = tuple(UnitState(unit="1", outage_mw=mw, probability=p, duration_h=hours) for mw, p, hours in states)
    built = system(units((1, 50, None), repair_time_h=40), 40, unit_states=rows)
    assert values(adequacy(built))["lolf"] == pytest.approx(0.06 * 876 + 0.04 * 219)
    assert values(adequacy(built, peak_mw=30))["lolf"] == pytest.approx(0.04 * 219)


def wind_system(regions):
    farms = tuple(WindFarm(unit=str(n), turbines=2, region=region) for n, region in enumerate(regions, 1))
    states = tuple(WindState(region=r, power_pu=pu, probability=0.5) for r in sorted(set(regions)) for pu in (0, 1))
    return system(units((2, 10, 0.1)), 4, wind_farms=farms, wind_states=states)


def test_farms_of_one_region_lose_the_wind_together():
    assert values(adequacy(wind_system("aa")))["lolp"] == pytest.approx(0.5 + 0.5 * 0.1**4)
    assert values(adequacy(wind_system("ab")))["lolp"] == pytest.approx((0.5 + 0.5 * 0.1**2) ** 2)


def test_turbines_fail_at_the_extreme_rates_in_extreme_wind():
    farm = WindFarm(unit="1", turbines=3, extreme_failure_rate_per_yr=36, extreme_repair_time_h=8760 / 36)
    states = (WindState(power_pu=0.5, probability=0.8), WindState(power_pu=1, probability=0.2, extreme=True))
    built = system(units((1, 15, 0.1)), 7, wind_farms=(farm,), wind_states=states)
    assert values(adequacy(built))["lolp"] == pytest.approx(0.8 * (1 - 0.9**3) + 0.2 * 0.5)


def test_a_series_counts_hour_by_hour_and_so_do_its_outages():
    sun = Generator(unit="sun", p_max_mw=50, forced_outage_rate=0.2, profile="sun")
    curve = series(DAY * 365, sun=([0] * 20 + [1, 1, 0, 0]) * 365)
    found = values(adequacy(system([*units((1, 60, 0)), sun], 100, chronology=curve)))
    assert found["lole"] == pytest.approx(365 * (2 + 2 * 0.2))
    assert found["lole_days"] == pytest.approx(365)


@pytest.mark.parametrize("shape", ["two years", "half hours", "one week"])
def test_indices_are_per_year_whatever_the_series(shape):
    rts = sample("rts79")
    load_pu, scale = rts.chronology.load_pu, 1.0
    if shape == "one week":
        load_pu, scale = load_pu[-168:], 365 / 364
    other = {
        "two years": series(load_pu * 2),
        "half hours": series(np.repeat(load_pu, 2), 0.5),
        "one week": series(load_pu),
    }
    expected = values(adequacy(replace(rts, chronology=series(load_pu * (8736 // len(load_pu))))))
    found = values(adequacy(replace(rts, chronology=other[shape])))
    for name in ("lole", "eens", "lolf", "lole_days"):
        assert found[name] == pytest.approx(scale * expected[name])


def test_maintenance_comes_back_every_year_of_the_series():
    plan = (Maintenance(unit="1", start_day=10, days=5),)
    built = system(units((2, 60, 0)), 100, chronology=series(DAY * 730), maintenance=plan)
    found = values(adequacy(built))
    assert (found["lole"], found["lolf"], found["eens"]) == pytest.approx((20, 5, 800))
    assert values(adequacy(built, load="peak"))["lole"] == pytest.approx(120)
    assert values(adequacy(built, maintenance="ignore"))["lole"] == 0


def test_daily_peaks_stand_for_the_whole_year():
    days = (DailyPeak(peak_mw=15, days=5), DailyPeak(peak_mw=10, days=15))
    assert values(adequacy(system(units((2, 10, 0.1)), daily_peaks=days)))["lole"] == pytest.approx(
        365 * (0.19 + 0.03) / 4
    )


def test_levels_without_probabilities_take_them_from_their_transitions():
    levels = (LoadLevel(level="high", load_pu=1), LoadLevel(level="low", load_pu=0.5))
    moves = [("high", "low", 0.3), ("low", "high", 0.1)]
    rows = tuple(LoadTransition(from_level=start, to_level=end, rate_per_h=rate) for start, end, rate in moves)
    found = values(adequacy(system(units((1, 60, 0)), 100, load_levels=levels, load_transitions=rows)))
    assert (found["lolp"], found["lold"]) == pytest.approx((0.25, 1 / 0.3))


def test_a_store_and_an_energy_limit_shave_the_peak():
    built = system(units((1, 60, 0)), 100, chronology=series(DAY * 365))
    store = Store(store="1", p_max_mw=30, energy_mwh=100, efficiency=0.8)
    assert values(adequacy(replace(built, stores=(store,))))["eens"] == pytest.approx(365 * (160 - 100))
    hydro = replace(built, generators=units((2, 60, 0)), energy_limits=(EnergyLimit(unit="2", energy_mwh=120),))
    assert values(adequacy(hydro))["eens"] == pytest.approx(365 * 40)


@pytest.mark.parametrize("metric", ["eens", "lole"])
def test_a_perfect_unit_earns_its_size(metric):
    changes = ["add unit:firm,bus=1,p_max_mw=75,forced_outage_rate=0"]
    found = values(adequacy(sample("rts79"), changes, credit="unit:firm", credit_metric=metric))
    assert (found["elcc"], found["efc"]) == pytest.approx((75, 75), abs=0.01)


def test_firm_capacity_in_a_units_place_leaves_the_risk_as_it_was():
    found = values(adequacy(sample("rts79"), credit="23"))
    swap = ["out unit:23", f"add unit:firm,bus=18,p_max_mw={found['efc']},forced_outage_rate=0"]
    assert values(adequacy(sample("rts79"), swap))["eens"] == pytest.approx(found["eens"], rel=1e-4)
    without = values(adequacy(sample("rts79"), swap[:1]))["eens"]
    more_load = values(adequacy(sample("rts79"), growth="shift", peak_mw=2850 + found["elcc"]))["eens"]
    assert more_load == pytest.approx(without, rel=1e-4)
    assert found["eens_avoided"] == pytest.approx(without - found["eens"])


@pytest.mark.parametrize(("investment", "verdict"), [(1e7, "it pays"), (1e8, "it does not pay")])
def test_costs_by_class_decide_whether_an_investment_pays(investment, verdict):
    classes = [("domestic", 0.75, 1000), ("industrial", 0.25, 5000)]
    rows = tuple(ConsumerClass(consumer=name, share=share, cost_per_mwh=cost) for name, share, cost in classes)
    result = adequacy(system(units((2, 10, 0.1)), 10, consumers=rows), credit="2", investment=investment)
    assert [row["cost_per_yr"] for row in result.tables["costs"].rows] == pytest.approx([876 * 750, 876 * 1250])
    assert values(result)["net_benefit"] == pytest.approx(8760 * 0.9 * 2000 - investment)
    assert result.indices["net_benefit"].note == verdict


def test_rates_come_from_the_log():
    entries = [("2020-01-05", 30, "forced"), ("2020-06-01 12:00", 70, "forced"), ("2021-03-01", 420, "maintenance")]
    log = tuple(OutageRecord(component="unit:1", start=at, duration_h=hours, kind=kind) for at, hours, kind in entries)
    result = adequacy(system(units((1, 10, None)), 5, outage_log=log), log_years=2)
    (row,) = result.tables["rates"].rows
    assert (row["failure_rate_per_yr"], row["repair_time_h"]) == pytest.approx((2 * 8760 / 17000, 50))
    # Tables of the Poisson distribution give 0.355 to 6.296 for two events.
    assert (row["rate_low_per_yr"], row["rate_high_per_yr"]) == pytest.approx(
        np.array([0.355, 6.296]) * 8760 / 17000, rel=2e-3
    )
    assert values(result)["lolp"] == pytest.approx(100 / 17100) == row["forced_outage_rate"]


def test_removing_a_unit_that_the_table_does_not_hold_warns():
    """Problem 2 of Barbosa (2005): the given table cannot come from a 40 MW unit at 0.01."""
    table = [(0, 0.85), (40, 0.14), (80, 0.0095), (120, 0.0005)]
    states = tuple(UnitState(unit="1", outage_mw=mw, probability=p) for mw, p in table)
    result = adequacy(system(units((1, 120, None)), 50, unit_states=states), remove_unit="40:0.01")
    assert result.tables["outages"].rows[0]["probability"] == pytest.approx(0.85 / 0.99)
    assert "does not hold exactly" in result.warnings[0]


TWO_LEVELS = ["add load_level:1,load_pu=1", "add load_level:2,load_pu=0.7"]
ONE_WAY = "add load_transition:,from_level=1,to_level=2,rate_per_h=0.1"
LOGGED = "add outage_record:,component=unit:1,start=2020-01-01,duration_h=50"


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (["add unit_state:,unit=1,outage_mw=0,probability=0.9"], {}, "probabilities of unit 1 add up to 0.9"),
        (["add unit_state:,unit=1,outage_mw=11,probability=1"], {}, "more than the 10 MW of unit 1"),
        (["add wind_state:,power_pu=1,probability=0.5"], {}, "probabilities of the wind add up to 0.5"),
        (["add wind_farm:1,turbines=4,region=coast"], {}, "'coast' has no wind states"),
        (["add maintenance:,unit=3,start_day=360,days=14"], {}, "unit 3 runs to day 373, outside the year"),
        (["add maintenance:,unit=3,start_day=366,days=1"], {}, "day 366, outside the load's year of 364 days"),
        (["add load_level:1,load_pu=1,probability=0.4"], {}, "probabilities of the levels add up to 0.4"),
        ([*TWO_LEVELS, ONE_WAY], {}, "no steady state with level 1"),
        ([*TWO_LEVELS, ONE_WAY, "add load_level:3,load_pu=0.5"], {}, "no steady state: neither of the states 2 and 3"),
        (["add consumer:homes,share=0.5,cost_per_mwh=9"], {}, "shares add up to 0.5"),
        (["add common_cause:G,members=unit:1 unit:99,share=0.1"], {}, "no unit 99"),
        (["add common_cause:G,members=unit:1 and 2,share=0.1"], {}, "name 2 to 8 units or branches"),
        (["add common_cause:G,members=unit:1 unit:2,share=0.1,model=c"], {}, "needs the time of the joint repair"),
        ([LOGGED, LOGGED], {"log_years": 1}, "overlap"),
        ([LOGGED], {}, "--log-years"),
        ([LOGGED.replace("2020-01-01", "1/2/20")], {}, "must be a time such as"),
        ([], {"credit": "branch:1"}, "must name a unit or a store"),
        ([], {"investment": 5}, "needs --credit"),
        ([], {"load": "levels"}, "no load levels"),
        ([], {"remove_unit": "40"}, "as in 40:0.01"),
        ([], {"remove_unit": "400:0.1"}, "less than 400 MW left"),
        ([], {"method": "chronological", "minimum_pu": 0.4}, "no order in time"),
        ([], {"method": "chronological", "round_mw": 5}, "goes with --method exact"),
    ],
)
def test_impossible_input_is_named(changes, options, message):
    with pytest.raises(InputError, match=message):
        adequacy(sample("rbts"), changes, **options)
