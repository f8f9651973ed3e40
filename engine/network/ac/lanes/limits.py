"""Checks the flows and voltages of all solved lanes in one pass."""

import math

from numpy.typing import NDArray

from engine.arrays import Floats, Indices
from engine.execution.kernels import kernel
from engine.network.ac.lanes.records import FLOW, LOWEST_VM, NOTABLE_LOADING, SOLVED, V_IMAG, V_REAL, VM, Lanes
from engine.network.breaches import OVERLOAD, Breaches, add_breach, list_voltage
from engine.network.violations import MARGIN_PU, clear_voltages, is_out, note_flow, note_voltage
from engine.sparse.vectors import LANES, Vector, any_above, larger, load, spread, store

_Phasor = tuple[Vector, Vector]


@kernel(inner=True, allocates=False, forceinline=True)
def _power_squared(own: complex, mutual: complex, near: _Phasor, far: _Phasor) -> Vector:
    """The square of the apparent power into one end of a branch."""
    real = own.real * near[0] - own.imag * near[1] + mutual.real * far[0] - mutual.imag * far[1]
    imag = own.real * near[1] + own.imag * near[0] + mutual.real * far[1] + mutual.imag * far[0]
    return (real * real + imag * imag) * (near[0] * near[0] + near[1] * near[1])


@kernel(inner=True, allocates=False)
def check_lane_flows(
    branches: NDArray, lanes: Lanes, cases: Indices, rows: Indices, findings: NDArray, breaches: Breaches
) -> None:
    """Do what `check_flows` and `list_overloads` do. `rows` has each lane's row of `cases` and of `findings`."""
    buses, figures, highest = lanes.buses, lanes.figures, lanes.cases["highest"]
    for lane in range(LANES):
        is_solved = lanes.cases[lane].status == SOLVED
        highest[lane], figures[NOTABLE_LOADING, 0, lane] = -1.0, -1.0 if is_solved else math.inf
        if is_solved:
            found = findings[rows[lane]]
            found.overload, found.flow, found.branch = 0.0, 0.0, -1
    for index in range(len(branches)):
        branch = branches[index]
        if not (branch.on and branch.rating < math.inf):
            continue
        from_row, to_row = lanes.slot[branch.from_bus], lanes.slot[branch.to_bus]
        near = load(buses, from_row, V_REAL), load(buses, from_row, V_IMAG)
        far = load(buses, to_row, V_REAL), load(buses, to_row, V_IMAG)
        at_from_end = _power_squared(branch.yff, branch.yft, near, far)
        squared = larger(at_from_end, _power_squared(branch.ytt, branch.ytf, far, near))
        if not any_above(squared, branch.rating**2 * load(figures, NOTABLE_LOADING, 0)):
            continue
        store(figures, FLOW, 0, squared)
        for lane in range(len(rows)):
            if lanes.cases[lane].status == SOLVED and not is_out(cases[rows[lane]], index):
                flow = math.sqrt(figures[FLOW, 0, lane])
                highest[lane] = note_flow(findings[rows[lane]], branch, index, flow, highest[lane])
                figures[NOTABLE_LOADING, 0, lane] = min(highest[lane], 1.0) ** 2
                if flow > branch.rating + branch.allowance + MARGIN_PU:
                    add_breach(breaches, rows[lane], OVERLOAD, index, flow)


@kernel(inner=True, allocates=False)
def check_lane_voltages(
    buses: NDArray, weights: Floats, steps: Floats, lanes: Lanes, rows: Indices, findings: NDArray, breaches: Breaches
) -> None:
    """Do what `check_voltages` and `list_voltages` do, passing over each bus that is unremarkable in every lane."""
    figures = lanes.figures
    for lane in range(LANES):
        is_solved = lanes.cases[lane].status == SOLVED
        figures[LOWEST_VM, 0, lane] = math.inf if is_solved else -math.inf
        if is_solved:
            clear_voltages(findings[rows[lane]])
    for i in range(len(buses)):
        bus, row = buses[i], lanes.slot[i]
        floor = larger(load(figures, LOWEST_VM, 0), spread(max(bus.v_min, steps[i, 0])))
        voltages = load(lanes.buses, row, VM)
        if not (any_above(floor, voltages) or any_above(voltages, spread(min(bus.v_max, steps[i, 1])))):
            continue
        for lane in range(len(rows)):
            found, vm = findings[rows[lane]], lanes.buses[row, VM, lane]
            if lanes.cases[lane].status == SOLVED and vm > 0:
                note_voltage(found, bus, i, vm, weights[i])
                list_voltage(bus, i, vm, steps, rows[lane], breaches)
                figures[LOWEST_VM, 0, lane] = found.v_min
