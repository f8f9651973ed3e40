"""The curves of the island with most load, and what the tests of Violin (2014) measure on them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Flags, Floats
from engine.dynamics.simulation import equal_area
from engine.dynamics.simulation.events import Split
from engine.dynamics.simulation.measures import SWING_BAND_HZ
from engine.dynamics.simulation.prony import Oscillation, oscillations, overall_decay_per_s
from engine.dynamics.simulation.trajectory import Ending, Trajectory
from engine.dynamics.simulation.voltage_envelope import envelope_breach
from engine.model.system import System

_LEAST_SWING_HZ = 0.002
"""A mode smaller than this, as a root mean square of the machine's frequency, is too small to judge."""
_PRONY_STEP_S = 0.1
_PRONY_DELAY_S = 1.0
"""The first swing, with its limiters at work, is far from a sum of damped sinusoids."""
_MOST_OVERSTATED = 2.0
_LEADING_MODES = 2


@dataclass(frozen=True, kw_only=True)
class MainIsland:
    """The machines and buses that end in the main island, sampled at even steps from the first event."""

    time_s: Floats
    cleared_s: float
    ending: Ending
    end_s: float
    nominal_hz: float
    has_field_windings: bool
    """Whether any machine of the system is more than classical."""
    machines: Sequence[str]
    inertia_s: Floats
    """Each machine's H on the system base. Shape (machines,)."""
    angle_rad: Floats
    """Each rotor's angle from the island's centre of inertia. Shape (samples, machines)."""
    frequency_hz: Floats
    """Each machine's own frequency. Shape (samples, machines)."""
    buses: Sequence[str]
    """The island's buses; none if the run recorded no voltages."""
    base_kv: Floats
    """Each bus's nominal voltage, infinite where it is not known. Shape (buses,)."""
    voltage_pu: Floats
    """The voltage magnitudes. Shape (samples, buses)."""
    final_loading: Mapping[str, float]
    """Each branch's last current over its emergency rating, step-up transformers aside."""

    @cached_property
    def reach_deg(self) -> Floats:
        """The furthest that each rotor gets from the centre of inertia. Shape (machines,)."""
        return np.degrees(abs(self.angle_rad).max(axis=0))

    @cached_property
    def lowest_hz(self) -> Floats:
        """Each machine's lowest frequency. Shape (machines,)."""
        return self.frequency_hz.min(axis=0)

    @cached_property
    def highest_hz(self) -> Floats:
        """Each machine's highest frequency. Shape (machines,)."""
        return self.frequency_hz.max(axis=0)

    @property
    def _after_clearing(self) -> Flags:
        return self.time_s > self.cleared_s + 1e-9

    def stability_index(self, in_step: bool) -> float:
        """The equal-area index of the swings after clearing, from -1 to 1."""
        after = self._after_clearing
        return equal_area.stability_index(self.angle_rad[after], self.frequency_hz[after], self.inertia_s, in_step)

    @cached_property
    def voltage_breach(self) -> str:
        """How a bus leaves the voltage envelope after clearing; empty if none does."""
        after = self._after_clearing
        return envelope_breach(self.time_s[after], self.voltage_pu[after], self.buses, self.base_kv)

    @cached_property
    def slowest_mode(self) -> Oscillation | None:
        """The mode that decays most slowly among each machine's two largest, by Prony analysis of the speeds."""
        ringing = self.time_s >= self.cleared_s + _PRONY_DELAY_S
        if not ringing.any():
            return None
        interval_s = float(self.time_s[-1] - self.time_s[0]) / (len(self.time_s) - 1)
        stride = max(1, round(_PRONY_STEP_S / interval_s))
        step_s = interval_s * stride
        frequency_hz = self.frequency_hz[ringing][::stride]
        centre_hz = frequency_hz @ self.inertia_s / self.inertia_s.sum()
        # The units of a plant mostly share one curve, which is fitted once.
        copies = Counter(signal.tobytes() for signal in (frequency_hz - centre_hz[:, None]).T)
        signals = np.column_stack([np.frombuffer(signal) for signal in copies])
        leading = []
        for signal, modes in zip(signals.T, oscillations(signals, step_s, [*copies.values()]), strict=True):
            swings = [mode for mode in modes if SWING_BAND_HZ[0] <= mode.frequency_hz <= SWING_BAND_HZ[1]]
            leading += [(mode, signal) for mode in swings[:_LEADING_MODES] if mode.rms >= _LEAST_SWING_HZ]
        borne_out: list[Oscillation] = []
        for mode, signal in sorted(leading, key=lambda pair: pair[0].decay_per_s):
            # The curve can only make a mode's decay faster, so the rest cannot be the slowest.
            if any(other.decay_per_s < mode.decay_per_s for other in borne_out):
                break
            borne_out.append(mode._replace(decay_per_s=_borne_out_decay(mode, signal, step_s)))
        return min(borne_out, key=lambda mode: (mode.decay_per_s, mode.frequency_hz), default=None)


def main_island(run: Trajectory) -> MainIsland:
    """The main island's part of a run that has a machine left."""
    model, final = run.start.model, run.final
    system = model.system
    machines = np.flatnonzero(final.machine_island == final.main_island)
    recorded_nodes = run.voltage.shape[1]
    nodes = np.flatnonzero(final.node_island[:recorded_nodes] == final.main_island)
    splits = sorted((event for event in run.events if isinstance(event, Split)), key=lambda split: split.time_s)
    node_buses = [*system.buses, *(system.buses[split.bus] for split in splits)]
    inertia_s = final.inertia_s[machines]
    angle_rad = (run.angle - run.angle_offset)[:, machines]
    centre_rad = angle_rad @ inertia_s / inertia_s.sum()
    return MainIsland(
        time_s=run.time_s,
        cleared_s=run.cleared_s,
        ending=run.ending,
        end_s=run.end_s,
        nominal_hz=system.frequency_hz,
        has_field_windings=model.has_field_windings,
        machines=[run.names[machine] for machine in machines],
        inertia_s=inertia_s,
        angle_rad=angle_rad - centre_rad[:, None],
        frequency_hz=system.frequency_hz * (1 + run.speed[:, machines]),
        buses=[node_buses[node].bus for node in nodes],
        base_kv=np.array([node_buses[node].base_kv or np.inf for node in nodes]),
        voltage_pu=abs(run.voltage[:, nodes]).astype(float),
        final_loading=_final_loading(run) if recorded_nodes else {},
    )


def _borne_out_decay(mode: Oscillation, signal: Floats, step_s: float) -> float:
    """A wide swing is not linear, and its fit can hold a slow mode that outlasts the curve. The curve then decides."""
    exponent = -mode.decay_per_s * step_s * np.arange(len(signal))
    envelope = np.exp(exponent - exponent.max())
    tail = slice(-len(signal) // 4, None)
    claimed_rms = mode.rms * np.sqrt(np.mean(envelope[tail] ** 2) / np.mean(envelope**2))
    if claimed_rms <= _MOST_OVERSTATED * signal[tail].std():
        return mode.decay_per_s
    return max(mode.decay_per_s, overall_decay_per_s(signal, step_s))


def _final_loading(run: Trajectory) -> dict[str, float]:
    system, final = run.start.model.system, run.final
    branches, voltage = final.branches, run.voltage[-1]
    near, far = voltage[branches["from_bus"]], voltage[branches["to_bus"]]
    near_current_pu = abs(branches["yff"] * near + branches["yft"] * far)
    far_current_pu = abs(branches["ytf"] * near + branches["ytt"] * far)
    current_pu = np.maximum(near_current_pu, far_current_pu).tolist()
    inside = branches["on"] & (final.node_island[branches["from_bus"]] == final.main_island)
    plant_buses = _plant_buses(system)
    loading = {}
    for position in np.flatnonzero(inside).tolist():
        row = system.branches[position]
        if row.from_bus not in plant_buses and row.to_bus not in plant_buses:
            loading[row.branch] = current_pu[position] * system.base_mva / row.rating_mva(emergency=True)
    return loading


def _plant_buses(system: System) -> set[str | None]:
    """The buses that have units and no line, so that their transformers are step-ups."""
    line_ends = {end for row in system.branches if row.kind != "transformer" for end in (row.from_bus, row.to_bus)}
    return {unit.bus for unit in system.generators} - line_ends
