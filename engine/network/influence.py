"""What moves a flow, a voltage or a plant's output in a solved network: one transposed solution gives every slope.

In the DC network these are the distribution factors. All values are per unit, and the slack keeps the balance.
"""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Complexes, Floats, Indices
from engine.network.ac.power_flow import PowerFlow
from engine.network.ac.sensitivity import Sensitivity
from engine.network.dc.flow import solve_dc
from engine.network.records import Grid, new_workspace
from engine.sparse.lu import SCALAR, solve

# The kinds of quantity. The first is a branch's flow at the end where it is larger, and the others are a bus's.
FLOW, VOLTAGE, ACTIVE_OUTPUT, REACTIVE_OUTPUT = range(4)


def quantities(flow: PowerFlow) -> Floats:
    """Every quantity of a solution, kind after kind. Shape (branches + 3 * buses,)."""
    generation = flow.nodes["generation"]
    return np.concatenate([flow.flow, flow.nodes["vm"], generation.real, generation.imag])


def by_kind(grid: Grid, stacked: NDArray) -> list[NDArray]:
    """Views of the four parts of an array that is laid out like the quantities."""
    first, count = len(grid.branches), len(grid.buses)
    return [stacked[:first], *(stacked[first + kind * count : first + (kind + 1) * count] for kind in range(3))]


def kind_and_element(grid: Grid, quantity: int) -> tuple[int, int]:
    """The kind of the quantity at this position, and its branch or bus."""
    if quantity < len(grid.branches):
        return FLOW, quantity
    kind, bus = divmod(quantity - len(grid.branches), len(grid.buses))
    return VOLTAGE + kind, bus


class Slopes(NamedTuple):
    """The slopes of one quantity. A complex one holds those by active and by reactive power."""

    injection: Complexes
    """By the power into each bus. Shape (buses,)."""
    set_point: Floats
    """By the voltage that the plant at each bus holds. Shape (buses,)."""
    own_ends: dict[tuple[int, int], complex]
    """By the power into the end (0 or 1) of a branch, where the quantity is made of such flows."""
    buses: Indices
    """The from and the to bus of each branch. Shape (2, branches)."""

    def of_branch_change(self, powers: Complexes, branches: Indices | slice = slice(None)) -> Floats:
        """The effect of each of some branches taking these further powers, of shape (2, those branches)."""
        ends, numbers = -self.injection[self.buses[:, branches]], np.arange(self.buses.shape[1])[branches]
        for (end, branch), slope in self.own_ends.items():
            ends[end, numbers == branch] += slope
        return (ends.conj() * powers).real.sum(axis=0)


class Influence:
    """The linearised network about one solution."""

    def __init__(self, flow: PowerFlow, *, ac: bool) -> None:
        self._flow, branches = flow, flow.grid.branches
        self._buses = np.array([branches["from_bus"], branches["to_bus"]], np.intp)
        self.powers = np.array([flow.ends["from_power"], flow.ends["to_power"]])
        """The power into the from and the to end of each branch. Shape (2, branches), as have the slopes below."""
        self.vm = flow.nodes["vm"].copy()
        live = branches["on"] & flow.energised[self._buses[0]]
        self._sensitivity = Sensitivity(flow) if ac else None
        if ac:
            near, far = flow.voltage[self._buses]
            mutual = np.array([near * (branches["yft"] * far).conj(), far * (branches["ytf"] * near).conj()]) * live
            own = self.powers - mutual
            self._by_angle = mutual * [[1j], [-1j]]
            self._by_magnitude = mutual + own * [[2], [0]], mutual + own * [[0], [2]]
            outside_tap = 2 * abs(near) ** 2 * branches["from_shunt"].conj() * live
            self.by_tap = (outside_tap * [[1], [0]] - self._by_magnitude[0]) / branches["tap"]
        else:
            self._by_angle = branches["susceptance"] * live * np.array([[1 + 0j], [-1]])
            self.by_tap = np.zeros_like(self.powers)
            self._dc = new_workspace(flow.grid)
            self._dc.nodes[:] = flow.nodes
            solve_dc(flow.grid, self._dc)
        self.by_shift = -self._by_angle

    def slopes(self, quantity_numbers: Indices, weights: Floats) -> Slopes:
        """The slopes of a weighted sum of quantities, which are given by their positions."""
        grid, count = self._flow.grid, len(self._flow.nodes)
        output, by_angle, by_magnitude = np.zeros(count, complex), np.zeros(count), np.zeros(count)
        own_ends: dict[tuple[int, int], complex] = {}
        for number, weight in zip(quantity_numbers.tolist(), weights.tolist(), strict=True):
            kind, at = kind_and_element(grid, number)
            if kind == FLOW:
                end = int(abs(self.powers[1, at]) > abs(self.powers[0, at]))
                own_ends[end, at] = weight * cmath.exp(1j * cmath.phase(self.powers[end, at]))
                self._add_end(end, at, own_ends[end, at], by_angle, by_magnitude)
            elif kind == VOLTAGE:
                by_magnitude[at] += weight * self.vm[at]
            else:
                part = weight if kind == ACTIVE_OUTPUT else 1j * weight
                output[at] += part
                self._add_output(at, part, by_angle, by_magnitude)
        injection, set_point = self._solved(by_angle, by_magnitude)
        return Slopes(injection - output, set_point, own_ends, self._buses)

    def slopes_of(self, quantity: int) -> Slopes:
        return self.slopes(np.array([quantity]), np.ones(1))

    def _add_end(self, end: int, branch: int, weight: complex, by_angle: Floats, by_magnitude: Floats) -> None:
        """Add the slopes by its buses' voltages of the weighted power into one end of a branch."""
        near, far, along = self._buses[0, branch], self._buses[1, branch], weight.conjugate()
        turning = (along * self._by_angle[end, branch]).real
        by_angle[near] += turning
        by_angle[far] -= turning
        if self._sensitivity:
            by_magnitude[near] += (along * self._by_magnitude[0][end, branch]).real
            by_magnitude[far] += (along * self._by_magnitude[1][end, branch]).real

    def _add_output(self, at: int, weight: complex, by_angle: Floats, by_magnitude: Floats) -> None:
        """Likewise for a bus's output, which its branches and its own load and shunt take."""
        for position in np.flatnonzero(self._buses == at).tolist():
            end, branch = divmod(position, self._buses.shape[1])
            self._add_end(end, branch, weight, by_angle, by_magnitude)
        bus, vm = self._flow.grid.buses[at], self.vm[at]
        drawn = vm * (bus["load_current"] + 2 * vm * (bus["load_admittance"] + bus["shunt"].conjugate()))
        by_magnitude[at] += (weight.conjugate() * drawn).real

    def _solved(self, by_angle: Floats, by_magnitude: Floats) -> tuple[Complexes, Floats]:
        """The slopes by injections and set points of a quantity that has these slopes by the voltages."""
        if self._sensitivity:
            return self._sensitivity.influence(by_angle, by_magnitude)
        solve(self._flow.grid.pattern, self._dc.matrix, by_angle, SCALAR)
        return by_angle.astype(np.complex128), np.zeros(len(by_angle))
