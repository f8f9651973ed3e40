"""Least load shedding after a change of the grid, when only one plant may raise its output."""

import dataclasses
import functools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats
from engine.errors import InputError
from engine.model.switchyards import Yard
from engine.model.system import System
from engine.network.ac import optimal_flow
from engine.network.ac.power_flow import PowerFlow
from engine.network.dc.shedding import DcEvaluator
from engine.network.evaluator import States
from engine.network.grid import build_grid
from engine.network.islands import label_islands
from engine.network.records import LOAD_PARTS, Grid
from engine.switchyard.grid_change import GridChange, changed_system

_LEAST_REPORTED_MW = 0.005


@dataclass(frozen=True)
class BalancingPlant:
    """The plant that takes up what is lost. With no bus there is none, beyond any infinite bus."""

    bus: str | None
    units: frozenset[str]
    limit_mw: float | None = None


@dataclass(frozen=True)
class LoadShed:
    by_bus_mw: dict[str, float]
    solved: bool
    """False where the AC problem had no solution and the DC one stands in for it."""

    @property
    def total_mw(self) -> float:
        return float(sum(self.by_bus_mw.values()))


def balancing_plant(system: System, yard: Yard) -> BalancingPlant:
    """The yard's own choice; else the slack plant; or, if that hangs on this very yard, the one with most reserve."""
    plants: dict[str | None, set[str]] = defaultdict(set)
    reserve_mw: dict[str, float] = defaultdict(float)
    for unit, output_mw in zip(system.generators, system.scheduled_mw(), strict=True):
        if unit.in_service and unit.running:
            plants[unit.bus].add(unit.unit)
            reserve_mw[str(unit.bus)] += unit.p_max_mw - output_mw
    if yard.balancing_bus is not None:
        if all(unit.bus != yard.balancing_bus for unit in system.generators):
            raise InputError(f"yard {yard.yard}: balancing_bus {yard.balancing_bus} has no units; name a plant's bus")
        return BalancingPlant(yard.balancing_bus, frozenset(plants[yard.balancing_bus]), yard.balancing_limit_mw)

    ends = [(row.from_bus, row.to_bus) for row in system.branches if row.in_service]
    linked_elsewhere = {bus for pair in ends if yard.bus not in pair for bus in pair}

    def merit(bus: str) -> tuple[bool, bool, float]:
        return bus in linked_elsewhere, system.buses[system.locate("bus", bus)].type == "slack", reserve_mw[bus]

    bus = max(reserve_mw, key=merit, default=None)
    return BalancingPlant(bus, frozenset(plants[bus]))


def without_redispatch(system: System, base_flow: PowerFlow, balancing: BalancingPlant) -> System:
    """The system with each unit's capacity cut to its present output, except at the balancing plant.

    Every floor is zero, since the units of an island with too little load must be turned down.
    """
    output_mw = np.array(system.scheduled_mw())
    if base_flow.converged:
        output_mw = np.maximum(output_mw, base_flow.unit_power.real * system.base_mva)
    plant = [unit for unit in system.generators if unit.bus == balancing.bus and unit.running]
    stretch = balancing.limit_mw / (sum(unit.p_max_mw for unit in plant) or 1.0) if balancing.limit_mw else 1.0
    units = [
        dataclasses.replace(
            unit,
            in_service=unit.in_service and unit.running,
            p_gen_mw=mw,
            p_min_mw=min(mw, 0.0),
            p_max_mw=max(unit.p_max_mw * stretch if unit.bus == balancing.bus else 0.0, mw, 0.0),
        )
        for unit, mw in zip(system.generators, output_mw.tolist(), strict=True)
    ]
    return dataclasses.replace(system, generators=tuple(units))


class SheddingProblem:
    """The grid after a change, within emergency limits. `system` comes from `without_redispatch`."""

    def __init__(self, system: System, balancing: BalancingPlant, change: GridChange, network: str) -> None:
        self._changed, self._network = changed_system(system, change), network
        self._grid = build_grid(self._changed, emergency=True)
        self._held = _held_units(self._changed, self._grid, balancing)
        self._bus_names = [bus.bus for bus in system.buses] + [new.parent for new in change.new_buses]

    def least_shedding(self, load_pu: float, *, tries_ac: bool = True) -> LoadShed:
        """At this factor on every load. A held unit may then come down in the same proportion, and no further."""
        floor_share: Floats = np.where(self._held, min(load_pu, 1.0), 0.0)
        shed_mw = self._ac_shedding(load_pu, floor_share) if self._network == "ac" and tries_ac else None
        solved = shed_mw is not None
        if shed_mw is None:
            shed_mw, solved_on_dc = self._dc_shedding(load_pu, floor_share)
            solved = self._network == "dc" and solved_on_dc
        by_bus_mw: dict[str, float] = defaultdict(float)
        for position in np.flatnonzero(shed_mw >= _LEAST_REPORTED_MW):
            by_bus_mw[self._bus_names[position]] += float(shed_mw[position])
        return LoadShed(dict(by_bus_mw), solved)

    def _ac_shedding(self, load_pu: float, floor_share: Floats) -> Floats | None:
        """The load to shed at each bus with the taps fixed, or None if there is no solution. Shape (buses,), MW."""
        free = self._grid.copy()
        free.branches["tap_min"] = free.branches["tap_max"] = free.branches["tap"]
        for part in LOAD_PARTS:
            free.buses[part] *= load_pu
        free.units["p"] *= min(load_pu, 1.0)
        holding = free.copy()
        holding.units["p_min"] = np.where(self._held, floor_share * self._grid.units["p"], free.units["p_min"])
        for case in (holding, free):
            if (found := optimal_flow.least_shedding(case)).solved:
                return found.shed * free.base_mva
        return None

    @functools.cached_property
    def _dc_network(self) -> DcEvaluator:
        return DcEvaluator(self._changed, emergency=True)

    def _dc_shedding(self, load_pu: float, floor_share: Floats) -> tuple[Floats, bool]:
        """The load to shed at each bus, and whether that is known to be the least. Shape (buses,), MW."""
        system = self._changed
        load_mw = load_pu * np.array([[bus.load_mw if bus.in_service else 0.0 for bus in system.buses]])
        state = States(np.ones((1, len(system.generators))), np.ones((1, len(system.branches)), bool), load_mw)
        if (shed_mw := self._dc_network.shed_holding_mw(state, floor_share)) is not None:
            return shed_mw, True
        outcome = self._dc_network.evaluate(state)
        return outcome.shed_mw[0], bool(outcome.solved[0])


def _held_units(system: System, grid: Grid, balancing: BalancingPlant) -> Flags:
    """The units that keep their output: those of other plants in the balancing plant's island. Shape (units,).

    They are turned down only where nothing else gives a solution (Violin, 2014).
    """
    branches, units = grid.branches, grid.units
    island = np.empty(len(grid.buses), np.int64)
    label_islands(
        branches["from_bus"].astype(np.int64), branches["to_bus"].astype(np.int64), branches["on"].copy(), island
    )
    balances = np.array([unit.unit in balancing.units for unit in system.generators], dtype=bool) & units["on"]
    unit_island = island[units["bus"]]
    balanced = np.isin(unit_island, [*unit_island[balances], *island[grid.buses["infinite"]]])
    return balanced & ~balances
