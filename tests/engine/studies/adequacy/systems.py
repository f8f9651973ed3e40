"""Small systems for the adequacy, continuity and load-levels tests."""

import functools

from engine import System, load_system, run
from engine.model.chronology import Chronology
from engine.model.equipment import Branch, Bus, Generator
from engine.model.schema import FrozenMap
from engine.model.validation import validate

sample = functools.cache(load_system)


def units(*groups, repair_time_h=None):
    """From (count, MW, forced outage rate) groups, numbered from 1."""
    listed = [(size_mw, rate) for count, size_mw, rate in groups for _ in range(count)]
    return tuple(
        Generator(unit=str(number), p_max_mw=size_mw, forced_outage_rate=rate, repair_time_h=repair_time_h)
        for number, (size_mw, rate) in enumerate(listed, 1)
    )


def series(load_pu, step_h=1.0, start=None, **profiles):
    profiles = FrozenMap((name, tuple(map(float, values))) for name, values in profiles.items())
    return Chronology(load_pu=tuple(map(float, load_pu)), profiles=profiles, step_h=step_h, start=start)


def system(generators, peak_mw=None, **tables):
    built = System(generators=tuple(generators), peak_load_mw=peak_mw, **tables)
    validate(built)
    return built


def line(name, start, end, **cells):
    return Branch(branch=str(name), from_bus=str(start), to_bus=str(end), circuit=str(name), x_pu=0.1, **cells)


def network(loads_mw, branches, generators=None, **tables):
    """Buses 1, 2 and so on; a perfect source at bus 1 unless units are given."""
    buses = tuple(Bus(bus=str(number), p_load_mw=load_mw) for number, load_mw in enumerate(loads_mw, 1))
    source = [Generator(unit="1", bus="1", p_max_mw=1e4, forced_outage_rate=0)]
    return system(generators or source, buses=buses, branches=tuple(branches), **tables)


def adequacy(built, changes=(), **options):
    return run(built, "adequacy", options, changes=changes)


def values(result):
    return {name: index.value for name, index in result.indices.items()}
