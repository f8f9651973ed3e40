"""The compiled loops: the derivatives of the whole system, and their integration."""

import math

import numpy as np
from numpy.typing import NDArray

from engine.dynamics.compiled import call_equations
from engine.dynamics.iteration import call_settle
from engine.dynamics.records import Devices, Recorder
from engine.execution.kernels import kernel
from engine.sparse.ports import Circuit, solve_at_ports, solve_elsewhere

REACHED, PAUSED, SLIPPED, COLLAPSED, DIVERGED = range(5)

# These are the rows of `work`: the four slopes of a Runge-Kutta step, the slope at its end, and the trial states.
_K1, _K2, _K3, _K4, _END_SLOPE, _TRIAL = range(6)
WORK_ROWS = _TRIAL + 1
# These are the columns of `extremes`, which has a row for each island.
_LEAST_ANGLE, _GREATEST_ANGLE = range(2)

SAME_TIME_S = 1e-9
FIRST_STEP_S = 1e-3  # after an event, while regulators run to their limits
_LONGEST_STEP_S = 0.025  # no less than any criterion's interval, or each sample would take two short steps
_SHORTEST_STEP_S = 2e-5  # taken whatever its error, which only a switch inside a model leaves large
_ABSOLUTE_ERROR = 2e-5
_RELATIVE_ERROR = 1e-4
_MOST_ITERATIONS = 400
_LARGEST_SCALE = 10.0  # caps a state's size in its tolerance, which an angle that drifts would otherwise loosen
_NO_SOLUTION = -1.0  # stands for the error of a step in which the network failed
_RUNAWAY_ERROR = 1e9


@kernel(inner=True, allocates=False)
def _run_calls(devices: Devices, first: int | np.int64, last: int, x: int, dx: int) -> None:
    """Run a range of the devices' calls. `x` and `dx` are the addresses of the states and of their derivatives."""
    parameters, ports = devices.parameters.ctypes.data, devices.ports.ctypes.data
    for index in range(first, last):
        call = devices.calls[index]
        call_equations(call.address, parameters + call.parameters, x + call.states, dx + call.states, ports + call.port)


@kernel(inner=True, allocates=False)
def _derivatives(devices: Devices, circuit: Circuit, x: NDArray, dx: NDArray) -> bool:
    """Solve the network for the states `x` and fill `dx`. False if the network has no solution."""
    ports, voltage = devices.ports, circuit.voltage
    _run_calls(devices, np.int64(0), devices.first_injection, x.ctypes.data, dx.ctypes.data)
    for iteration in range(_MOST_ITERATIONS):
        _run_calls(devices, devices.first_injection, devices.first_stator, x.ctypes.data, dx.ctypes.data)
        for node in range(len(voltage)):
            voltage[node] = 0.0
        for index in range(len(ports)):
            voltage[ports[index].node] += ports[index].size * ports[index].source
        solve_at_ports(circuit)
        if not devices.settle or call_settle(
            devices.settle, ports, devices.iterated, devices.history, voltage, iteration
        ):
            break
    else:
        return False
    for index in range(len(ports)):
        port = ports[index]
        port.v = voltage[port.node]
        port.vt = math.sqrt(port.v.real * port.v.real + port.v.imag * port.v.imag)
    for index in range(len(devices.measuring)):
        # A signal that no device reads has the node -1, and so gets the voltage of the last.
        port = ports[devices.measuring[index]]
        port.remote_v, port.remote_v2 = voltage[port.remote_v_node], voltage[port.remote_v2_node]
        port.branch_v, port.branch_far_v = voltage[port.branch_v_node], voltage[port.branch_far_v_node]
    _run_calls(devices, devices.first_stator, len(devices.calls), x.ctypes.data, dx.ctypes.data)
    return True


@kernel(inner=True, allocates=False)
def _try_step(devices: Devices, circuit: Circuit, x: NDArray, work: NDArray, step_s: float) -> float:
    """One classical Runge-Kutta step from `x`, whose slope is in the row _K1 of `work`, to the row _TRIAL.

    Returns the error in units of the tolerance, from the gap between the last two slopes, or _NO_SOLUTION.
    """
    trial = work[_TRIAL]
    for stage in range(_K2, _END_SLOPE + 1):
        if stage != _END_SLOPE:
            span_s = step_s if stage == _K4 else 0.5 * step_s
            for i in range(len(x)):
                trial[i] = x[i] + span_s * work[stage - 1, i]
        else:
            for i in range(len(x)):
                weighted_slopes = work[_K1, i] + 2.0 * (work[_K2, i] + work[_K3, i]) + work[_K4, i]
                trial[i] = x[i] + step_s / 6.0 * weighted_slopes
        if not _derivatives(devices, circuit, trial, work[stage]):
            return _NO_SOLUTION
    worst = 0.0
    for i in range(len(x)):
        size = abs(x[i]) if abs(x[i]) < _LARGEST_SCALE else _LARGEST_SCALE
        error = abs(work[_K4, i] - work[_END_SLOPE, i]) / (_ABSOLUTE_ERROR + _RELATIVE_ERROR * size)
        if not error <= worst:  # This is also true of NaN, which counts as infinite.
            worst = error if error < math.inf else math.inf
    return worst * step_s / 6.0


@kernel(inner=True, allocates=False)
def _step_growth(error: float) -> float:
    """The factor, from 0.2 to 2, by which to change a step that had this error."""
    if error == _NO_SOLUTION or error > 400.0:
        return 0.2
    if error < 0.04:
        return 2.0
    return 0.9 / math.sqrt(math.sqrt(error))


@kernel(inner=True, allocates=False)
def _slipped(ports: NDArray, extremes: NDArray, spread_rad: float) -> bool:
    """Whether two watched rotors of one island are more than `spread_rad` apart."""
    for island in range(len(extremes)):
        extremes[island, _LEAST_ANGLE], extremes[island, _GREATEST_ANGLE] = math.inf, -math.inf
    for index in range(len(ports)):
        island, angle = ports[index].watched_island, ports[index].angle - ports[index].angle_offset
        if island >= 0:
            if angle < extremes[island, _LEAST_ANGLE]:
                extremes[island, _LEAST_ANGLE] = angle
            if angle > extremes[island, _GREATEST_ANGLE]:
                extremes[island, _GREATEST_ANGLE] = angle
            if extremes[island, _GREATEST_ANGLE] - extremes[island, _LEAST_ANGLE] > spread_rad:
                return True
    return False


@kernel(inner=True, allocates=False)
def _record(ports: NDArray, circuit: Circuit, recorder: Recorder, row: int) -> None:
    for column in range(len(recorder.machine_ports)):
        port, sample = ports[recorder.machine_ports[column]], recorder.machines[row, column]
        sample.angle, sample.speed, sample.efd = port.angle, port.speed, port.efd
        size = recorder.machine_sizes[column]
        sample.pe, sample.pm = size * port.pe, size * (port.pm + port.pm_change)
    for column in range(recorder.power.shape[1]):
        port = ports[recorder.plant_ports[column]]
        recorder.power[row, column] = (
            recorder.plant_sizes[column] * port.v * (port.source - port.y * port.v).conjugate()
        )
    if recorder.voltage.shape[1]:
        solve_elsewhere(circuit)
        for node in range(len(circuit.voltage)):
            recorder.voltage[row, node] = circuit.voltage[node]


@kernel(allocates=False)
def advance(
    devices: Devices,
    circuit: Circuit,
    x: NDArray,
    work: NDArray,
    recorder: Recorder,
    clocks: NDArray,
    extremes: NDArray,
    end_s: float,
    spread_rad: float,
    most_steps: int,
) -> int:
    """Integrate until `end_s`, landing on every sample time. A sample at `end_s` is taken again by the next call.

    `x` has shape (states,), `work` (WORK_ROWS, states) and `extremes` (islands, 2); `clocks` is one CLOCK record.
    Returns REACHED, PAUSED after `most_steps`, or how the run failed.
    """
    clock = clocks[0]
    if not _derivatives(devices, circuit, x, work[_K1]):
        return COLLAPSED
    if clock.samples > 0 and (clock.samples - 1) * recorder.interval_s > clock.time_s - SAME_TIME_S:
        clock.samples -= 1
    arrived = True
    for _ in range(most_steps):
        if arrived:
            if clock.samples * recorder.interval_s < clock.time_s + SAME_TIME_S:
                _record(devices.ports, circuit, recorder, clock.samples)
                clock.samples += 1
                if _slipped(devices.ports, extremes, spread_rad):
                    return SLIPPED
            if clock.time_s > end_s - SAME_TIME_S:
                return REACHED
        target_s = clock.samples * recorder.interval_s
        if target_s > end_s:
            target_s = end_s
        pieces = math.ceil((target_s - clock.time_s) / clock.step_s - 1e-6)
        step_s = (target_s - clock.time_s) / pieces if pieces > 1 else target_s - clock.time_s
        error = _try_step(devices, circuit, x, work, step_s)
        clock.steps += 1
        shortest = clock.step_s <= _SHORTEST_STEP_S
        solved = error != _NO_SOLUTION
        if not solved and step_s < FIRST_STEP_S:
            return COLLAPSED
        if error > _RUNAWAY_ERROR and shortest:
            return DIVERGED
        arrived = solved and (error <= 1.0 or shortest)
        if arrived:
            clock.time_s = target_s if pieces <= 1 else clock.time_s + step_s
            for i in range(len(x)):
                x[i] = work[_TRIAL, i]
                work[_K1, i] = work[_END_SLOPE, i]
        growth = _step_growth(error)
        # A step that was cut short to land on a sample says nothing against the longer one.
        if growth < 1.0 or growth * step_s > clock.step_s:
            clock.step_s = min(max(growth * step_s, _SHORTEST_STEP_S), _LONGEST_STEP_S)
    return PAUSED


@kernel(allocates=False)
def probe_devices(
    devices: Devices, x: NDArray, voltage: NDArray, v_ref: NDArray, dx: NDArray, current: NDArray
) -> None:
    """Fill `dx` and the injected `current` for each probe, with the network cut away.

    `x` and `dx` have shape (probes, states), and the other arrays (probes, ports).
    """
    for row in range(len(x)):
        for index in range(len(devices.ports)):
            port = devices.ports[index]
            port.v, port.v_ref = voltage[row, index], v_ref[row, index]
            port.vt = math.sqrt(port.v.real * port.v.real + port.v.imag * port.v.imag)
        _run_calls(devices, np.int64(0), len(devices.calls), x[row].ctypes.data, dx[row].ctypes.data)
        for index in range(len(devices.ports)):
            current[row, index] = devices.ports[index].size * devices.ports[index].source
