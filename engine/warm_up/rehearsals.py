"""Short runs that between them call every kernel, derived from the studies' declarations.

A kernel compiles for the types that it is called with, and only a run knows those.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from engine.dynamics.compiled import equation_addresses
from engine.errors import InputError, ReliaError
from engine.execution.cpu_time import current_timer
from engine.formats import load_system
from engine.formats.samples import sample_folders
from engine.model.changes import apply_changes
from engine.model.device_models import MODELS, load
from engine.model.equipment import Branch, Bus
from engine.model.schema import FrozenMap
from engine.model.system import System
from engine.options import options_of
from engine.progress import Progress, Update
from engine.runner import run
from engine.studies import all_studies
from engine.studies.declaration import Study

MODELS_SUBJECT = "dynamic models"
_WAYS_OF_COMPUTING = ("network", "method", "load", "slack", "solver")
"""The options whose choices bring other kernels into play, in any study that has them."""
_SHARED_WAYS = ("slack", "solver")
"""Those of them that bring the same kernels in every study, so that the first study stands for the others."""
_MADE_OF_OTHER_STUDIES = ("premises", "outage-plan")
"""Their options are those of the studies that they repeat, and bring no further kernel."""
_REHEARSAL_CPU_S = 0.2
_MOST_CPU_S_TO_GET_GOING = 1.5
_ALL_ROUND_SAMPLE = "control-room"
_LARGE_GRID_BUSES = 120
"""Past every size at which the engine turns to its methods for large grids."""
_RARE_EQUIPMENT = (
    "add dc_link:rehearsal,from_bus=1,to_bus=2,p_set_mw=2,capacity_mw=10,forced_outage_rate=0.3,repair_time_h=10",
    "add branch:rehearsal,from_bus=1,to_bus=2,x_pu=0.5,shift_deg=1",
    "add store:rehearsal,bus=1,p_max_mw=5,energy_mwh=10",
    "add unit:rehearsal,bus=1,kind=wind,p_max_mw=5,p_gen_mw=0,failure_rate_per_yr=4,repair_time_h=90",
    "add wind_farm:rehearsal,turbines=2",
    "add wind_state:,power_pu=0.2,probability=0.5",
    "add wind_state:,power_pu=0.9,probability=0.5",
)
_WEATHER = (
    "add storm_region:1,normal_duration_h=200,storm_duration_h=2,storm_share=0.9",
    "add temperature_rate:,kind=hydro,temperature_c=0,forced_outage_rate=0.1",
    "add temperature_rate:,kind=hydro,temperature_c=30,forced_outage_rate=0.2",
)
_TIE = ("change bus:*.area=1", "change bus:1.area=2", "add tie:1,from_area=1,to_area=2,capacity_mw=50")


class Rehearsal(NamedTuple):
    subject: str
    """What it makes ready, in a word or two."""
    perform: Callable[[], object]
    is_dynamic: bool = False
    """The dynamic studies have kernels of their own, which another process can compile meanwhile."""


def rehearsals() -> list[Rehearsal]:
    """What a user is likeliest to wait for comes first: defaults before other options, and small grids before large."""
    samples = sorted(map(load_system, sample_folders()), key=lambda system: len(system.buses))
    all_round = next(system for system in samples if system.name == _ALL_ROUND_SAMPLE)
    large, in_weather = [_large_grid(all_round)], [_in_weather(all_round)]
    # The board runs the studies of an instant by itself.
    studies = sorted(all_studies(), key=lambda study: study.period != "instant")
    defaults: list[tuple[Study, dict[str, Any]]] = [(study, {}) for study in studies]
    others = list(_other_ways([study for study in studies if study.name not in _MADE_OF_OTHER_STUDIES]))

    def runs(cases: Sequence[tuple[Study, Mapping[str, Any]]], systems: Sequence[System]) -> list[Rehearsal]:
        return [
            Rehearsal(study.name, functools.partial(_rehearse, study, how, systems), _is_dynamic(study))
            for study, how in cases
        ]

    equations = [functools.partial(equation_addresses, model) for model in (load.MODEL, *MODELS)]
    models = [Rehearsal(MODELS_SUBJECT, compiling, is_dynamic=True) for compiling in equations]
    weathered = [
        (study, how)
        for study, how in [*defaults, *others]
        if set(how) <= {"method"} and "temperature" in options_of(study.options)
    ]
    tied = [
        (study, how)
        for study, how in [*defaults, *others]
        if set(how) <= {"method"} and any("ties" in clause.parts for clause in study.data.honours)
    ]
    return [
        *runs(defaults, samples),
        *runs(defaults, large),
        *runs(others, samples),
        *models,
        *runs([(study, how) for study, how in others if "load" not in how], large),
        *runs(weathered, in_weather),
        *runs(tied, [apply_changes(all_round, _TIE)]),
    ]


def _is_dynamic(study: Study) -> bool:
    return "typical_dynamics" in options_of(study.options)


def _other_ways(studies: Sequence[Study]) -> Iterator[tuple[Study, dict[str, Any]]]:
    wanted = set(_WAYS_OF_COMPUTING)
    for study in studies:
        declared = options_of(study.options)
        for name, spec in declared.items():
            if name in wanted:
                yield from ((study, {name: choice}) for choice in spec.choices if choice != spec.default)
        wanted -= declared.keys() & _SHARED_WAYS


def _large_grid(sample: System) -> System:
    """The sample with equipment that has kernels of its own, and with empty buses on spurs to make it large."""
    system = apply_changes(sample, _RARE_EQUIPMENT)
    hub = system.buses[0]
    names = [f"spur-{number}" for number in range(_LARGE_GRID_BUSES - len(system.buses))]
    buses = [Bus(bus=name, base_kv=hub.base_kv) for name in names]
    spurs = [Branch(branch=name, from_bus=hub.bus, to_bus=name, x_pu=0.01) for name in names]
    return dataclasses.replace(system, buses=(*system.buses, *buses), branches=(*system.branches, *spurs))


def _in_weather(sample: System) -> System:
    assert sample.chronology
    temperatures_c = tuple(30 * load_pu for load_pu in sample.chronology.load_pu)
    profiles: FrozenMap[tuple[float, ...]] = FrozenMap({**sample.chronology.profiles, "temperature_c": temperatures_c})
    series = dataclasses.replace(sample.chronology, profiles=profiles)
    return apply_changes(dataclasses.replace(sample, chronology=series), _WEATHER)


class _Brief(Progress):
    """Cancels a run once it is into its main work, which then only repeats itself."""

    _is_going = False

    def report(self, update: Update) -> None:
        self._is_going |= bool(update.fraction or update.estimate)

    def cancelled(self) -> bool:
        return current_timer().cpu_s > (_REHEARSAL_CPU_S if self._is_going else _MOST_CPU_S_TO_GET_GOING)


def _rehearse(study: Study, options: Mapping[str, Any], systems: Sequence[System]) -> None:
    """Run the study on the first system that it fits, if any does."""
    alone = {"workers": 1} if "workers" in options_of(study.options) else {}
    for system in systems:
        try:
            study.resolve(system, options)
        except InputError:
            continue
        with contextlib.suppress(ReliaError):  # It is cancelled, or has no answer; either way its kernels were called.
            run(system, study.name, {**options, **alone}, _Brief())
        return
