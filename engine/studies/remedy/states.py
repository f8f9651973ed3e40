"""A plan's power flow, intact and after the outages that it must survive, set against the limits. All is per unit."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.assessment.solved_state import after_outage
from engine.errors import StudyError
from engine.network.ac.power_flow import PowerFlow, is_plausible, solve_from, solve_power_flow
from engine.network.influence import by_kind, quantities
from engine.network.outage_flows import dc_power_flow
from engine.network.records import SHARING, Grid
from engine.network.violations import MARGIN_PU, OUTPUT_MARGIN_PU
from engine.studies.remedy.levers import SHED, ActionPlan, Levers

VOLTAGE_WEIGHT = 10.0
"""A voltage that is 0.01 pu outside its band is as bad as a flow that is 0.1 pu beyond its rating."""
INTACT = -1


class Outage(NamedTuple):
    """A case that a plan must survive, with the limits that apply after it."""

    components: tuple[int, ...]
    rating: Floats
    """Shape (branches,)."""
    v_min: Floats
    """Shape (buses,), as has `v_max`."""
    v_max: Floats


@dataclass(frozen=True)
class Readings:
    """One solution's quantities and their limits. The arrays are laid out as `influence.quantities` are."""

    flow: PowerFlow
    is_ac: bool
    value: Floats
    low: Floats
    high: Floats

    @functools.cached_property
    def weight(self) -> Floats:
        return per_kind(self.flow.grid, 1.0, VOLTAGE_WEIGHT, 1.0, 1.0)

    @functools.cached_property
    def beyond(self) -> Floats:
        """How far each quantity is outside its limits, with its weight. It is negative inside them."""
        return self.weight * np.maximum(self.value - self.high, self.low - self.value)

    @functools.cached_property
    def broken(self) -> Indices:
        margins = per_kind(self.flow.grid, MARGIN_PU, MARGIN_PU, OUTPUT_MARGIN_PU, OUTPUT_MARGIN_PU)
        return np.flatnonzero(self.beyond > margins * self.weight)

    @property
    def worst_first(self) -> list[int]:
        """The broken limits, by how far they are passed."""
        return self.broken[(-self.beyond[self.broken]).argsort(kind="stable")].tolist()

    @property
    def excess(self) -> float:
        return float(self.beyond[self.broken].sum())


def per_kind(grid: Grid, *values: float) -> Floats:
    """An array laid out as the quantities, with one value for each kind."""
    laid_out = np.empty(len(grid.branches) + 3 * len(grid.buses))
    for part, value in zip(by_kind(grid, laid_out), values, strict=True):
        part.fill(value)
    return laid_out


@dataclass(frozen=True)
class State:
    """What a plan leads to."""

    plan: ActionPlan
    readings: dict[int, Readings]
    """Those of INTACT, and of each outage by its position."""
    shed: float
    """The load that is shed or has no supply."""

    @property
    def intact(self) -> Readings:
        return self.readings[INTACT]

    @property
    def broken(self) -> set[tuple[int, int]]:
        """The case and the quantity of every broken limit."""
        return {(case, number) for case, readings in self.readings.items() for number in readings.broken.tolist()}


class Network:
    """Solves plans on one grid."""

    def __init__(self, levers: Levers, *, ac: bool, q_limits: bool) -> None:
        self.levers, self.is_ac, self.q_limits = levers, ac, q_limits
        rows = levers.system.generators
        self._lowest = np.where([unit.p_min_assumed for unit in rows], -np.inf, levers.grid.units["p_min"])
        self._highest = np.where([unit.p_max_assumed for unit in rows], np.inf, levers.grid.units["p_max"])

    def solve(self, plan: ActionPlan, start: PowerFlow | None, outages: Sequence[Outage] = ()) -> State | None:
        """None if the intact grid has no solution. From a `start`, only one attempt is made."""
        case = self.levers.applied(plan)
        if not self.is_ac:
            try:
                return self.state(plan, dc_power_flow(case), outages)
            except StudyError:
                return None
        if start:
            flow = solve_from(case, start.nodes, q_limits=self.q_limits)
        else:
            flow = solve_power_flow(case, q_limits=self.q_limits)
        return self.state(plan, flow, outages) if is_plausible(flow) else None

    def state(self, plan: ActionPlan, flow: PowerFlow, outages: Sequence[Outage] = ()) -> State:
        readings = {INTACT: self._intact_readings(flow)}
        readings |= {number: self._after(flow, outage) for number, outage in enumerate(outages)}
        unserved = flow.grid.nominal_load.real.clip(min=0)[~flow.energised].sum()
        return State(plan, readings, float(plan.settings[self.levers.of_kind(SHED)].sum() + unserved))

    def balancing_units(self, flow: PowerFlow) -> Flags:
        """The units whose output follows from the balance: those of a slack bus, less any that the plan starts."""
        units = flow.grid.units
        at_slack = units["on"] & flow.slack[units["bus"]]
        running_before = at_slack & self.levers.grid.units["on"]
        has_others = np.bincount(units["bus"], running_before, len(flow.nodes)) > 0
        return np.where(has_others[units["bus"]], running_before, at_slack)

    def _intact_readings(self, flow: PowerFlow) -> Readings:
        grid, nodes, units = flow.grid, flow.nodes, flow.grid.units
        readings = _network_readings(
            flow, self.is_ac, grid.branches["rating"], grid.buses["v_min"], grid.buses["v_max"]
        )
        balancing, limited = self.balancing_units(flow), ~grid.buses["infinite"]
        started = units["on"] & ~balancing & flow.slack[units["bus"]]
        by_kind(grid, readings.value)[2] -= np.bincount(units["bus"][started], units["p"][started], len(nodes))
        for bounds, of_units, side in ((readings.low, self._lowest, "q_min"), (readings.high, self._highest, "q_max")):
            _, _, active, reactive = by_kind(grid, bounds)
            totals = np.bincount(units["bus"][balancing], of_units[balancing], len(nodes))
            np.copyto(active, totals, where=flow.slack & limited)
            np.copyto(reactive, nodes[side], where=(nodes["role"] >= SHARING) & limited & self.is_ac)
        return readings

    def _after(self, base: PowerFlow, outage: Outage) -> Readings:
        """Where the AC network has no solution, the DC flows show what to relieve."""
        flow = after_outage(base, outage.components, ac=self.is_ac)
        is_ac = self.is_ac and is_plausible(flow)
        if self.is_ac and not is_ac:
            flow = after_outage(base, outage.components, ac=False)
        return _network_readings(flow, is_ac, outage.rating, outage.v_min, outage.v_max)


def _network_readings(flow: PowerFlow, ac: bool, rating: Floats, v_min: Floats, v_max: Floats) -> Readings:
    value = quantities(flow)
    low, high = np.full(len(value), -np.inf), np.full(len(value), np.inf)
    by_kind(flow.grid, high)[0][:] = rating
    if ac:
        np.copyto(by_kind(flow.grid, low)[1], v_min, where=flow.energised & (v_min > 0))
        np.copyto(by_kind(flow.grid, high)[1], v_max, where=flow.energised)
    return Readings(flow, ac, value, low, high)
