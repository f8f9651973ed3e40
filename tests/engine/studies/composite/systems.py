"""Small systems whose risk can be worked out by hand."""

import dataclasses

from engine import run
from engine.model.chronology import Chronology
from engine.model.equipment import Branch, Bus, Generator
from engine.model.system import System

# Out a tenth of the time, for 100 h at a stretch.
TENTH_OUT = {"failure_rate_per_yr": 87.6 / 9, "repair_time_h": 100.0}
PERFECT = {"failure_rate_per_yr": 0.0}


def unit(name, bus, p_max_mw, **data):
    return Generator(unit=name, bus=bus, p_max_mw=p_max_mw, **(data or PERFECT))


def line(name, from_bus, to_bus, rating=None, **data):
    return Branch(branch=name, from_bus=from_bus, to_bus=to_bus, x_pu=0.1, rating_normal_mva=rating, **data)


def feeder(units, lines, load_mw=100.0, **tables):
    """Supply at bus A, load at bus B."""
    buses = Bus(bus="A", type="slack"), Bus(bus="B", p_load_mw=load_mw)
    return System(name="feeder", buses=buses, generators=tuple(units), branches=tuple(lines), **tables)


def daily_cycle(load_pu):
    return Chronology(load_pu=tuple(load_pu) * (8760 // len(load_pu)))


def composite(system, changes=(), **options):
    return run(system, "composite", {"workers": 1, **options}, changes=changes)


def exactly(system, changes=(), **options):
    return composite(system, changes, **{"method": "enumeration", "min_probability": 1e-13, **options})


def values(result, *names):
    return [result.indices[name].value for name in names]


def agrees(figure, expected, tolerance=0.0):
    """Within four standard errors, which are small enough to mean something."""
    return abs(figure.value - expected) <= 4 * figure.stderr + tolerance and figure.stderr < 0.12 * expected


def without_timing(result):
    run_facts = {name: value for name, value in result.run.items() if not name.endswith("_s")}
    return dataclasses.replace(result, run=run_facts, premises={}).to_json()
