"""Chooses the plant, tunes its stabiliser, and checks the closed loop."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.assessment.dynamic_setup import DynamicSetup, set_up_dynamics
from engine.dynamics.linear.base_modes import base_modes
from engine.dynamics.linear.eigen.search import ModeSearch
from engine.dynamics.linear.linearisation import linearise
from engine.dynamics.linear.modal import Modes, damping_pct
from engine.errors import InputError, Problem, StudyError, suggest
from engine.model.changes import Change, apply_changes
from engine.model.devices import Control, Machine
from engine.model.system import System
from engine.progress import Progress
from engine.studies.stabiliser.options import StabiliserOptions
from engine.studies.stabiliser.placement import Loop, Tuning, tune
from engine.wording import listing


@dataclass(frozen=True)
class Site:
    """Machines that get the same stabiliser."""

    plants: list[int]
    machines: list[str]
    participation: float
    residue: float

    @property
    def name(self) -> str:
        return listing(self.machines, 2)


@dataclass(frozen=True)
class Design:
    site: Site
    loop: Loop
    tuning: Tuning
    changes: list[str]
    setup: DynamicSetup
    closed: ModeSearch
    least_damping_pct: float


def drifting(modes: Modes) -> int:
    """How many poles grow without swinging, which no stabiliser can cure."""
    return int(((modes.poles.imag == 0) & (modes.poles.real > 0)).sum())


def least_damping_pct(modes: Modes, before: Modes) -> float:
    """The least damping of the poles that were found, less as many drifting ones as there were before."""
    return float(np.sort(damping_pct(modes.poles))[min(drifting(modes), drifting(before))])


def sites(mode: Modes, named: Sequence[str]) -> list[Site]:
    """The machines named, or else each group of equal machines on one bus, by falling participation in the mode."""
    linear, plants = mode.linear, mode.linear.start.model.plants
    regulated = {plants[plant].name: int(plant) for plant in np.intersect1d(linear.regulated, linear.rotors)}
    if not regulated:
        raise StudyError("no running machine has an exciter that acts on a field winding, so no stabiliser can work")
    for name in named:
        if name not in regulated:
            message = f"{name} is not a running machine with an exciter. {suggest(name, regulated)}"
            raise InputError(Problem(message, field="--machine"))
    groups: dict[object, list[int]] = {}
    for name in dict.fromkeys(named or regulated):
        plant = plants[regulated[name]]
        make = [(d.model.name, *d.values.items()) for d in plant.devices if d.model.kind != "stabiliser"]
        groups.setdefault(None if named else (plant.bus, *make), []).append(regulated[name])
    found, residues = [], mode.residues[:, 0]
    for group in groups.values():
        rotors = np.isin(linear.rotors, group)
        share = float(mode.rotor_participation[rotors, 0].sum())
        found.append(Site(group, [plants[plant].name for plant in group], share, abs(residues[rotors].sum())))
    return sorted(found, key=lambda site: -site.participation)


def design_at(
    site: Site, system: System, before: Modes, pole: complex, options: StabiliserOptions, progress: Progress
) -> Design:
    """A stabiliser that the site has already is replaced. Raises StudyError if none can be tuned."""
    linear, modelled = before.linear, before.linear.start.model.system
    if removals := [f"remove stabiliser:{name}" for name in site.machines if name in system.positions("stabiliser")]:
        linear = linearise(set_up_dynamics(apply_changes(system, removals), options).start)
    loop = Loop(linear, site.plants)
    tuning = tune(loop, pole, options)
    settings = {name: float(f"{value:.7g}") for name, value in dataclasses.asdict(tuning).items()}
    settings |= {"stages": tuning.stages, "out_min_pu": -options.output_limit, "out_max_pu": options.output_limit}
    changes = []
    for name in site.machines:
        changes += _typical_rows(system, modelled, name)
        changes.append(str(Change.adding("stabiliser", name, {"model": "lead_lag", **settings})))
    setup = set_up_dynamics(apply_changes(system, changes), options)
    closed = base_modes(setup.start, options.solver, progress)
    return Design(site, loop, tuning, changes, setup, closed, least_damping_pct(closed.modes, before))


def _typical_rows(system: System, modelled: System, machine: str) -> list[str]:
    """Changes that write down a typical machine and its controls, so that the stabiliser has something to belong to."""
    if machine in system.positions("machine"):
        return []
    rows: list[Machine | Control] = [*modelled.machines, *modelled.exciters, *modelled.governors]
    return [
        str(Change.adding(row.KIND, machine, {n: value for n, value in row.cells().items() if n != "machine"}))
        for row in rows
        if row.machine == machine
    ]
