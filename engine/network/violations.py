"""How far a solution lies outside the limits in force."""

import math

import numpy as np

from engine.arrays import Floats, Indices, Record, record
from engine.execution.kernels import kernel
from engine.network.records import DEAD, Grid, Workspace

MARGIN_PU = 1e-6
"""A flow or voltage breaks its limit only if it is further out than this."""
OUTPUT_MARGIN_PU = 1e-4
"""The margin of a plant's output, which the rounding of a solved case file can leave a little beyond its limit."""

VIOLATIONS = record(
    overload=float,  # flow beyond the ratings, over all branches
    flow=float,  # of the branch that is most loaded, among the overloaded ones if there are any
    branch=np.int64,  # -1 if no branch in service has a rating
    voltage_excess=float,  # the largest
    weighted_excess=float,  # over all buses
    vm=float,  # of the bus that is furthest outside its band, or else the lowest
    bus=np.int64,
    v_min=float,
)


@kernel(inner=True, allocates=False)
def is_out(components: Indices, branch: int) -> bool:
    out = False
    for k in range(len(components)):
        out |= components[k] == branch
    return out


@kernel(inner=True, allocates=False)
def note_flow(found: Record, branch: Record, number: int, flow: float, highest: float) -> float:
    """Add a branch's flow to the findings. Takes and returns the loading of the branch that they name."""
    excess = flow - branch.rating - branch.allowance
    if excess > MARGIN_PU:
        if found.overload == 0:
            highest = -1.0
        found.overload += excess
    elif found.overload > 0:
        return highest
    if flow <= highest * branch.rating:
        return highest
    found.flow, found.branch = flow, number
    return flow / branch.rating


@kernel(inner=True, allocates=False)
def check_flows(grid: Grid, work: Workspace, apparent: bool, found: Record) -> None:
    """Compare the larger of each branch's two end flows, in MVA or in MW, with its rating."""
    found.overload, found.flow, found.branch = 0.0, 0.0, -1
    highest = -1.0
    for index in range(len(grid.branches)):
        branch = grid.branches[index]
        near, far = work.ends[index].from_power, work.ends[index].to_power
        if branch.on and branch.rating < math.inf:
            near_squared = near.real**2 + (near.imag**2 if apparent else 0.0)
            far_squared = far.real**2 + (far.imag**2 if apparent else 0.0)
            flow = math.sqrt(max(near_squared, far_squared))
            highest = note_flow(found, branch, index, flow, highest)


@kernel(inner=True, allocates=False, forceinline=True)
def clear_voltages(found: Record) -> None:
    found.voltage_excess, found.weighted_excess, found.v_min, found.bus = 0.0, 0.0, math.inf, -1


@kernel(inner=True, allocates=False, forceinline=True)
def note_voltage(found: Record, bus: Record, number: int, vm: float, weight: float) -> None:
    """Add a live bus's voltage to the findings."""
    excess = max(bus.v_min - vm, vm - bus.v_max)
    if excess > MARGIN_PU:
        found.weighted_excess += weight * excess
        if excess > found.voltage_excess:
            found.voltage_excess, found.vm, found.bus = excess, vm, number
    if vm < found.v_min:
        found.v_min = vm
        if found.voltage_excess == 0:
            found.vm, found.bus = vm, number


@kernel(inner=True, allocates=False)
def check_voltages(grid: Grid, work: Workspace, weights: Floats, found: Record) -> None:
    """Compare each live bus's voltage with its band. `weights` has the load at stake per pu of excess at each bus."""
    clear_voltages(found)
    for i in range(len(work.nodes)):
        if work.nodes[i].role != DEAD:
            note_voltage(found, grid.buses[i], i, work.nodes[i].vm, weights[i])
