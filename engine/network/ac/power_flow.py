"""The AC power flow of a grid."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Complexes, Flags, Floats, Indices, copied, sums_by
from engine.execution.interpreter import soonest
from engine.network.ac.load_limit import LoadLimit
from engine.network.ac.newton import iterate
from engine.network.ac.regulation import ABANDONED_PU, mark_stuck_plants
from engine.network.ac.rough_start import improve_start
from engine.network.records import AT_Q_MAX, DEAD, LOAD, NODE, SLACK, Grid, Workspace, new_workspace
from engine.network.roles import assign_roles, fill_branch_flows

# The equations have other roots, at low voltages or with a whole turn of angle round a loop. No grid runs there.
LOWEST_PLAUSIBLE_PU = 0.5


@dataclass(frozen=True)
class PowerFlow:
    """A solution, in per unit and in the order of the grid's rows. Unless it converged, only its islands hold."""

    grid: Grid
    nodes: NDArray
    ends: NDArray
    converged: bool
    iterations: int = 0
    q_limits: bool = False
    stuck_plants: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    """The buses of plants that were left at a reactive limit, with their voltage on the wrong side, to end a cycle."""
    settings: Floats | None = None
    """Where the control devices came to rest, if they were free to move. Shape (devices,)."""
    controls_settled: bool = True
    before_sharing: Grid | None = None
    """The grid with its outputs and loads as scheduled, if the units have shared a mismatch."""
    load_limit: LoadLimit | None = None
    """How much of the load can be carried within the reactive limits, if this solution had to ignore them."""

    @property
    def scheduled(self) -> Grid:
        """The grid with its controls as they came to rest, but its outputs and loads as scheduled."""
        return self.before_sharing or self.grid

    @property
    def voltage(self) -> Complexes:
        """Each bus's voltage, which is zero where it has no source. Shape (buses,)."""
        return self.nodes["voltage"].copy()

    @property
    def island(self) -> Indices:
        """The number of each bus's island. Shape (buses,)."""
        return self.nodes["island"].copy()

    @property
    def energised(self) -> Flags:
        """Whether each bus has a source. Shape (buses,)."""
        return self.nodes["role"] != DEAD

    @property
    def slack(self) -> Flags:
        """Whether each bus keeps its island's balance. Shape (buses,)."""
        return self.nodes["role"] == SLACK

    @property
    def load(self) -> Complexes:
        """Each bus's load as it is served, at the solved voltage. Shape (buses,)."""
        return self.nodes["load"].copy()

    @property
    def generation(self) -> Complexes:
        """The output of all units at each bus. Shape (buses,)."""
        return self.nodes["generation"] - 1j * self.converter_q

    @property
    def injection(self) -> Complexes:
        """What each bus receives from fixed injections and DC links. Shape (buses,)."""
        return self.grid.buses["injection"] + 1j * self.converter_q

    @cached_property
    def converter_q(self) -> Floats:
        """The reactive output of the DC converters that hold each bus's voltage. Shape (buses,).

        Converters and units at one bus give half each, as far as their ranges allow.
        """
        buses, units, total = self.grid.buses, self.grid.units, self.nodes["generation"].imag
        if not buses["converter"].any():
            return np.zeros(len(buses))
        of_units = (total / 2).clip(*_reactive_range(units[units["on"]], len(buses)))
        return (total - of_units).clip(buses["q_min"], buses["q_max"]) * self.energised

    @property
    def from_power(self) -> Complexes:
        """The power into each branch at its from end. Shape (branches,)."""
        return self.ends["from_power"].copy()

    @property
    def to_power(self) -> Complexes:
        """The power into each branch at its to end. Shape (branches,)."""
        return self.ends["to_power"].copy()

    @property
    def flow(self) -> Floats:
        """The apparent power of each branch at the end where it is larger. Shape (branches,)."""
        return np.maximum(abs(self.ends["from_power"]), abs(self.ends["to_power"]))

    @property
    def losses(self) -> float:
        """Active power lost in branches. What bus shunts draw is not counted."""
        return float((self.ends["from_power"].real + self.ends["to_power"].real).sum())

    @cached_property
    def unit_power(self) -> Complexes:
        """Each unit's output. Shape (units,).

        The units of a slack bus share its departure from schedule by capacity. The units of a regulated bus all stand
        at the same point of their reactive ranges, or share by capacity where one has no limit.
        """
        running = self.grid.units["on"] & self.energised[self.grid.units["bus"]]
        units = self.grid.units.compress(running)
        nodes = self.nodes.take(units["bus"])
        by_capacity = _shares(units["p_max"], units["bus"])
        off_schedule = np.where(nodes["role"] == SLACK, nodes["generation"].real - nodes["p"], 0.0)
        active = units["p"] + by_capacity * off_schedule
        q_min, q_max = (side[units["bus"]] for side in _reactive_range(units, len(self.nodes)))
        limited = np.isfinite(q_max - q_min)
        floor = np.where(limited, units["q_min"], 0)
        span = np.where(limited, units["q_max"] - units["q_min"], 0)
        above_floor = self.generation.imag[units["bus"]] - np.where(limited, q_min, 0)
        reactive = floor + above_floor * np.where(limited, _shares(span, units["bus"]), by_capacity)
        power = np.zeros(len(running), complex)
        power[running] = active + 1j * np.where(nodes["role"] == LOAD, units["q"], reactive)
        return power


def _reactive_range(units: NDArray, bus_count: int) -> tuple[Floats, Floats]:
    """The lowest and highest reactive output of these units at each bus."""
    lowest, highest = (sums_by(units["bus"], units[side], bus_count) for side in ("q_min", "q_max"))
    return lowest, highest


def _shares(weights: Floats, bus: NDArray) -> Floats:
    """Each weight's share of its bus's total; equal shares where that is zero."""
    weights = np.where(np.bincount(bus, weights)[bus] > 0, weights, 1.0)
    return weights / np.bincount(bus, weights)[bus]


def solve_power_flow(grid: Grid, *, q_limits: bool = True, start: PowerFlow | None = None) -> PowerFlow:
    """Solve every island that has a source. A slack bus holds its voltage whatever its reactive limits.

    Starts from an earlier solution or the voltages stored with the grid, and failing that from an estimate of its own.
    """
    flow = solve_from(grid, first_guess(grid) if start is None else start.nodes, q_limits=q_limits)
    if is_plausible(flow):
        return flow
    guess = first_guess(grid)
    guess["vm"] = 1.0
    if q_limits:
        # A plant without a reactive range holds no voltage, and its set point may be anything.
        lowest, highest = _reactive_range(grid.units[grid.units["on"]], len(guess))
        guess["role"][(lowest == highest) & ~grid.buses["converter"]] = AT_Q_MAX
    work = new_workspace(grid)
    soonest(assign_roles, _interpreted_s(grid))(grid, work, guess)
    improve_start(grid, work)
    second = _solve(grid, work, q_limits, worst_first=True)
    if not second.converged and (grid.buses["regulated"] >= 0).any():
        second = _solve_from_terminals(grid, q_limits)
    return second if second.converged else flow


def _solve_from_terminals(grid: Grid, q_limits: bool) -> PowerFlow:
    """Start with every plant holding its own bus at the stored voltage.

    A plant that cannot move the bus that it names ends at a reactive limit. If that fails, the plants that have no
    limit to end at keep to their own bus, which the solution's grid shows.
    """
    local = grid.copy()
    buses, sharing = local.buses, grid.buses["regulated"] >= 0
    buses["v_set"][sharing], buses["regulated"] = buses["vm"][sharing], -1
    first = solve_power_flow(local, q_limits=q_limits)
    if not first.converged or (flow := solve_from(grid, first.nodes, q_limits=q_limits, worst_first=True)).converged:
        return flow if first.converged else first
    limited = sharing & np.isfinite(first.nodes["q_max"] - first.nodes["q_min"]) & q_limits
    buses[limited] = grid.buses[limited]
    return solve_from(local, first.nodes, q_limits=q_limits, worst_first=True)


def solve_from(grid: Grid, guess: NDArray, *, q_limits: bool, worst_first: bool = False) -> PowerFlow:
    """One attempt, from the voltages and the reactive limits reached in the NODE records `guess`."""
    if not q_limits:
        guess = copied(guess)
        guess["role"] = LOAD
    work = new_workspace(grid)
    soonest(assign_roles, _interpreted_s(grid))(grid, work, guess)
    return _solve(grid, work, q_limits, worst_first=worst_first)


def hold_terminal_voltages(flow: PowerFlow) -> None:
    """Make each plant of the flow's grid that shares a bus hold its own, at the solved voltage if there is one."""
    buses = flow.grid.buses
    solved = (buses["regulated"] >= 0) & flow.energised & flow.converged
    buses["v_set"][solved] = flow.nodes["vm"][solved]
    buses["regulated"] = -1


def first_guess(grid: Grid) -> NDArray:
    """NODE records at the voltages stored with the grid. Shape (buses,)."""
    nodes = np.zeros(len(grid.buses), NODE)
    nodes["vm"], nodes["va"] = grid.buses["vm"], grid.buses["va"]
    return nodes


def _interpreted_s(grid: Grid) -> float:
    """About how long a power flow takes while its kernels are not compiled. A large grid has more fill."""
    return 1e-3 * len(grid.buses) * (1 + len(grid.buses) / 250)


def _solve(grid: Grid, work: Workspace, q_limits: bool, *, worst_first: bool) -> PowerFlow:
    work_s = _interpreted_s(grid)
    steps = soonest(iterate, work_s)(grid, work, q_limits, worst_first)
    soonest(fill_branch_flows, work_s)(grid.branches, work.nodes, work.ends)
    stuck = np.zeros(len(work.nodes), bool)
    soonest(mark_stuck_plants, work_s)(work, stuck)
    return PowerFlow(grid, work.nodes, work.ends, steps >= 0, max(steps, 0), q_limits, np.flatnonzero(stuck))


def is_plausible(flow: PowerFlow) -> bool:
    """Whether a solution has usable voltages, and less than a quarter turn of angle across every branch."""
    if (
        not flow.converged
        or (flow.nodes["vm"][flow.energised] < LOWEST_PLAUSIBLE_PU).any()
        or abandons_set_points(flow)
    ):
        return False
    branches, angle = flow.grid.branches, flow.nodes["va"]
    across = angle[branches["from_bus"]] - angle[branches["to_bus"]] - branches["shift"]
    return not (branches["on"] & flow.energised[branches["from_bus"]] & (np.cos(across) < 0)).any()


def abandons_set_points(flow: PowerFlow) -> bool:
    """Whether a plant that holds its own bus was left at a limit far on the wrong side of its set point.

    Its regulator would never stay there, so the voltages balance the equations but describe no grid.
    """
    buses, nodes = flow.grid.buses[flow.stuck_plants], flow.nodes[flow.stuck_plants]
    return bool(((buses["regulated"] < 0) & (abs(nodes["vm"] - buses["v_set"]) > ABANDONED_PU)).any())
