"""Simulation against the exact method, within four standard errors, and against storage worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from engine import load_system, what_if
from engine.model.equipment import Generator
from engine.model.supply import EnergyLimit, Store
from tests.engine.studies.adequacy.systems import adequacy, sample, series, system, units, values

DAY = [0.5] * 19 + [1.0] * 4 + [0.5]
DERATED = [f"add unit_state:,unit=11,outage_mw={mw},probability={p}" for mw, p in ((0, 0.9), (15.5, 0.07), (40, 0.03))]
WIND = [
    "add wind_state:,power_pu=0,probability=0.3",
    "add wind_state:,power_pu=0.45,probability=0.5",
    "add wind_state:,power_pu=1,probability=0.2,extreme=1",
    "add wind_farm:9,turbines=10,extreme_failure_rate_per_yr=36,extreme_repair_time_h=240",
    "add wind_farm:10,turbines=4",
]
GROUP = ["add common_cause:G,members=unit:3 unit:4 branch:1,failure_rate_per_yr=1.5,model=d,repair_time_h=90"]
PLAN = ["add maintenance:,unit=3,start_day=300,days=40", "add maintenance:,unit=9,start_day=320,days=30"]
PEAKING = ["add peaking_unit:11,reserve_shutdown_h=20,in_service_h=4,start_failure_probability=0.05"]


def simulate(built, changes=(), **options):
    return adequacy(built, changes, **{"method": "chronological", "workers": 1} | options)


def assert_agrees(built, changes=(), samples=4096, **options):
    exact, simulated = adequacy(built, changes, **options), simulate(built, changes, samples=samples, **options)
    shared = exact.indices.keys() & simulated.indices.keys()
    assert {"lole", "lolp", "epns"} <= shared
    for name in shared:
        index = simulated.indices[name]
        assert index.stderr < 0.1 * index.value, name
        assert index.value == pytest.approx(exact.indices[name].value, abs=4 * index.stderr), name
    return simulated


def test_rts79_agrees_with_the_exact_method_in_frequency_too():
    result = assert_agrees(sample("rts79"), samples=20_000)
    assert result.indices["lolf"].stderr < 0.025
    assert 1.37 < values(result)["lol_days"] < values(result)["lolf"]
    assert sum(result.plots["durations"].curves[0].y) == pytest.approx(100)
    tail = [row["unserved_mwh"] for row in result.tables["bad_years"].rows]
    assert tail == sorted(tail)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ([], {"load": "peak"}),
        ([], {"load": "daily", "peak_mw": 200}),
        ([], {"forecast_sigma_pct": 6}),
        ([], {"level_model": "sin-all-forced4", "forecast_sigma_pct": 5, "peak_mw": 190, "growth": "shift"}),
        (DERATED, {}),
        (WIND, {}),
        (GROUP, {}),
        (PEAKING, {}),
        (PLAN, {"load": "peak"}),
        ([*WIND, *GROUP, *PLAN], {}),
    ],
)
def test_every_model_agrees_with_the_exact_method(changes, options):
    assert_agrees(sample("rbts"), changes, **options)


def test_series_of_two_different_years_agree_with_the_exact_method():
    rbts = sample("rbts")
    load_pu = np.array(rbts.chronology.load_pu)
    curve = series(np.append(load_pu, 1.1 * load_pu), wind=np.random.default_rng(1).random(2 * len(load_pu)))
    fleet = tuple(replace(unit, profile="wind") if unit.unit in ("3", "9") else unit for unit in rbts.generators)
    assert_agrees(replace(rbts, chronology=curve, generators=fleet))


def test_capacity_credit_agrees_with_the_exact_method():
    result = assert_agrees(sample("rbts"), WIND, samples=1024, credit=["9", "10"], peak_mw=195)
    assert 0 < values(result)["elcc"] < 20


@pytest.fixture
def short_evenings():
    """Four hours a day lack 40 MW, and the other twenty have 10 MW to spare."""
    return system(units((1, 60, 0)), 100, chronology=series(DAY * 365))


@pytest.mark.parametrize(
    ("cells", "lole_h", "eens_mwh"),
    [
        ({"p_max_mw": 50, "energy_mwh": 100}, 1.5, 60),
        ({"p_max_mw": 30, "energy_mwh": 500}, 4, 40),
        ({"p_max_mw": 50, "energy_mwh": 200}, 0, 0),
        ({"p_max_mw": 50, "energy_mwh": 200, "efficiency": 0.5, "initial_pu": 0.025}, 1.5, 60),
        ({"p_max_mw": 50, "energy_mwh": 200, "charge_mw": 4, "initial_pu": 0.02}, 2, 80),
    ],
)
def test_a_store_is_held_by_its_energy_power_and_losses(short_evenings, cells, lole_h, eens_mwh):
    found = values(simulate(replace(short_evenings, stores=(Store(store="1", **cells),)), samples=2))
    assert (found["lole"], found["eens"]) == pytest.approx((365 * lole_h, 365 * eens_mwh))
    assert found["lolf"] == found["lol_days"] == (365 if lole_h else 0)


def test_the_store_that_lasts_longest_goes_first(short_evenings):
    """The other order would empty the small store early and then lack power."""
    stores = (Store(store="small", p_max_mw=40, energy_mwh=40), Store(store="large", p_max_mw=30, energy_mwh=150))
    assert values(simulate(replace(short_evenings, stores=stores), samples=2))["eens"] == pytest.approx(0, abs=1e-5)


def test_a_store_that_fails_helps_only_while_it_works(short_evenings):
    store = Store(store="1", p_max_mw=50, energy_mwh=1e5, forced_outage_rate=0.1, repair_time_h=20)
    lole = simulate(replace(short_evenings, stores=(store,)), samples=200).indices["lole"]
    assert lole.value == pytest.approx(0.1 * 4 * 365, abs=4 * lole.stderr)


@pytest.mark.parametrize(("period", "given_mwh"), [("day", 365 * 100), ("week", 53 * 100), ("year", 100)])
def test_an_energy_limit_is_renewed_each_period(short_evenings, period, given_mwh):
    limit = EnergyLimit(unit="2", energy_mwh=100, period=period)
    built = replace(short_evenings, generators=units((2, 60, 0)), energy_limits=(limit,))
    assert values(simulate(built, samples=2))["eens"] == pytest.approx(365 * 160 - given_mwh)


def test_events_have_their_duration_and_depth(short_evenings):
    result = simulate(replace(short_evenings, chronology=series(DAY)), samples=10)
    assert {(row["duration_h"], row["depth_mw"]) for row in result.tables["events"].rows} == {(4, 40)}
    assert result.tables["bad_years"].rows[0]["unserved_mwh"] == pytest.approx(365 * 160)


def test_a_stores_credit_grows_with_its_energy():
    def credit(energy_mwh):
        store = [f"add store:S,p_max_mw=10,energy_mwh={energy_mwh},efficiency=0.9"]
        return simulate(sample("rbts"), store, credit="store:S", samples=512, peak_mw=200).indices["efc"]

    small, large = credit(10), credit(1e5)
    assert 0 < small.stderr < small.value < 7
    assert large.value == pytest.approx(10, abs=0.01)


def test_a_what_if_sees_the_same_outages():
    options = {"method": "chronological", "samples": 2048, "workers": 1}
    comparison = what_if(sample("rts79"), "adequacy", options, changes=["out unit:1"])
    assert 0 < comparison.differences["eens"].stderr < 0.3 * comparison.base.indices["eens"].stderr


def test_the_result_is_the_same_on_any_number_of_workers():
    one, two = (simulate(sample("rbts"), samples=2000, workers=workers) for workers in (1, 2))
    assert one.indices == two.indices


def test_no_loss_gives_a_bound():
    built = system([Generator(unit="1", p_max_mw=10, forced_outage_rate=0)], 5)
    lolf = simulate(built, max_samples=1000).indices["lolf"]
    assert (lolf.value, lolf.stderr) == (0, None)
    assert lolf.upper_bound == pytest.approx(3e-3, rel=0.01)


def test_rts_gmlc_runs_and_its_store_helps(outside):
    gmlc = load_system(outside / "rts-gmlc")
    without = assert_agrees(gmlc, ["out store:*"], samples=2048, peak_mw=9600)
    assert values(simulate(gmlc, samples=2048, peak_mw=9600))["eens"] < 0.9 * values(without)["eens"]


@pytest.mark.parametrize("hours", [24, 48, 168, 5000])
def test_a_short_series_makes_the_same_year_for_both_methods(hours):
    short_half_the_time = system(units((1, 70, 0)), 100, chronology=series([0.5, 1.0] * (hours // 2)))
    for result in (adequacy(short_half_the_time), simulate(short_half_the_time, samples=2)):
        assert values(result)["lole"] == pytest.approx(4380)
        assert values(result)["lolp"] == pytest.approx(0.5)
        assert result.premises["hours_per_year"] == 8760


def test_a_loss_that_never_ends_has_a_bound_on_its_frequency():
    lolf = simulate(system(units((1, 70, 0.1), repair_time_h=10), 100), samples=30).indices["lolf"]
    assert (lolf.value, lolf.stderr) == (0, None)
    assert lolf.upper_bound == pytest.approx(1 - 0.05 ** (1 / 30))
