"""The list of every limit that the cases of a block break."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Indices, Record, record
from engine.execution.kernels import kernel
from engine.network.records import DEAD, Grid, Workspace
from engine.network.violations import MARGIN_PU

# The kinds of limit. The first is a branch's, and the others are a bus's.
OVERLOAD, LOW_VOLTAGE, HIGH_VOLTAGE, VOLTAGE_DROP, VOLTAGE_RISE = range(5)

BREACH = record(case=np.int64, kind=np.int64, element=np.int64, value=float)  # the value is a flow or a voltage, in pu


class Breaches(NamedTuple):
    """A list that kernels append to. Its maker leaves room for every limit of every case."""

    rows: NDArray
    """BREACH records. Shape (room,)."""
    filled: Indices
    """How many of them are filled. Shape (1,)."""

    @classmethod
    def with_room(cls, room: int) -> "Breaches":
        return cls(np.empty(room, BREACH), np.zeros(1, np.int64))

    def take(self) -> NDArray:
        """The filled records, which leave the list."""
        taken, self.filled[0] = self.rows[: self.filled[0]].repeat(1), 0
        return taken


@kernel(inner=True, allocates=False)
def add_breach(breaches: Breaches, case: int, kind: int, element: int, value: float) -> None:
    row = breaches.rows[breaches.filled[0]]
    row.case, row.kind, row.element, row.value = case, kind, element, value
    breaches.filled[0] += 1


@kernel(inner=True, allocates=False)
def list_overloads(grid: Grid, work: Workspace, apparent: bool, case: int, breaches: Breaches) -> None:
    """Add each branch whose larger end flow, in MVA or in MW, is beyond its rating and allowance."""
    reactive_share = 1.0 if apparent else 0.0
    for index in range(len(grid.branches)):
        branch, near, far = grid.branches[index], work.ends[index].from_power, work.ends[index].to_power
        squared = max(near.real**2 + reactive_share * near.imag**2, far.real**2 + reactive_share * far.imag**2)
        if branch.on and squared > (branch.rating + branch.allowance + MARGIN_PU) ** 2:
            add_breach(breaches, case, OVERLOAD, index, math.sqrt(squared))


@kernel(inner=True, allocates=False, forceinline=True)
def list_voltage(bus: Record, number: int, vm: float, step_band: Floats, case: int, breaches: Breaches) -> None:
    """Add a live bus if it is outside its band, or outside its row of `step_band`, which has shape (buses, 2)."""
    if max(bus.v_min - vm, vm - bus.v_max) > MARGIN_PU:
        add_breach(breaches, case, LOW_VOLTAGE if vm < bus.v_min else HIGH_VOLTAGE, number, vm)
    if max(step_band[number, 0] - vm, vm - step_band[number, 1]) > MARGIN_PU:
        add_breach(breaches, case, VOLTAGE_DROP if vm < step_band[number, 0] else VOLTAGE_RISE, number, vm)


@kernel(inner=True, allocates=False)
def list_voltages(grid: Grid, work: Workspace, step_band: Floats, case: int, breaches: Breaches) -> None:
    for i in range(len(work.nodes)):
        if work.nodes[i].role != DEAD:
            list_voltage(grid.buses[i], i, work.nodes[i].vm, step_band, case, breaches)
