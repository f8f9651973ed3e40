"""The swing, frequency and voltage plots of a simulation, the most disturbed curves first."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from engine.dynamics.trajectory import Trajectory
from engine.result import Curve, Plot

_MOST_CURVES = 12
_MOST_SAMPLES = 1001
_LEAD_IN = 0.02  # share of the time axis that shows the state before the first event


def swing_plots(trajectory: Trajectory) -> dict[str, Plot]:
    start = trajectory.start
    system = start.model.system
    machines = [f"Machine {name}" for name in trajectory.names]
    at_rest_hz = np.full(len(machines), system.frequency_hz)
    voltage = np.abs(trajectory.voltage[:, : len(system.buses)])
    series = {
        "swing": ("Rotor angles", "Angle from centre", "deg", trajectory.initial_swing_deg, trajectory.swing_deg),
        "frequency": ("Machine frequencies", "Frequency", "Hz", at_rest_hz, trajectory.frequency_hz),
        "voltage": ("Bus voltages", "Voltage", "pu", np.abs(start.flow.voltage), voltage),
    }
    plots = {}
    for key, (title, label, unit, before, values) in series.items():
        names = [f"Bus {bus.bus}" for bus in system.buses] if key == "voltage" else machines
        note = f"The {_MOST_CURVES} most disturbed of {len(names)}." if len(names) > _MOST_CURVES else ""
        plots[key] = Plot(title, "Time", "s", label, unit, _curves(trajectory.time_s, names, before, values), note=note)
    return plots


def _curves(time_s: NDArray, names: Sequence[str], before: NDArray, values: NDArray) -> list[Curve]:
    departure = np.fmax.reduce(np.abs(values - before), axis=0, initial=0.0)
    curves = []
    for column in np.argsort(-departure, kind="stable")[:_MOST_CURVES]:
        rows = _rows_to_draw(values[:, column])
        x = np.concatenate([[-_LEAD_IN * time_s[-1], 0.0], time_s[rows]])
        y = np.concatenate([[before[column]] * 2, values[rows, column]])
        curves.append(Curve(names[column], x.round(4).tolist(), y.round(5).tolist()))
    return curves


def _rows_to_draw(values: NDArray) -> NDArray[np.int64]:
    """All the rows of a short run; of a long one, those of the lowest and highest value in each stretch."""
    if len(values) <= _MOST_SAMPLES:
        return np.arange(len(values))
    width = math.ceil(2 * len(values) / _MOST_SAMPLES)
    stretches = np.nan_to_num(np.pad(values, (0, -len(values) % width), mode="edge")).reshape(-1, width)
    first = np.arange(len(stretches)) * width
    return np.unique([0, len(values) - 1, *(first + stretches.argmin(axis=1)), *(first + stretches.argmax(axis=1))])
