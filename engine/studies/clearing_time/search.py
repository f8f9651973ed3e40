"""The search for the longest fault that the machines survive."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.dynamics.model import Equilibrium
from engine.dynamics.simulation import simulate
from engine.dynamics.trajectory import Trajectory
from engine.studies.clearing_time import ClearingOptions
from engine.studies.transient.sequence import fault_steps
from engine.studies.transient.translation import Translator

_FIRST_TRIAL_MS = 100
_INTERVAL_S = 0.02


@dataclass(frozen=True)
class Place:
    """A fault at a bus, and the branches that open to clear it."""

    bus: str | None
    trip: tuple[str, ...]


@dataclass(frozen=True)
class Critical:
    place: Place
    time_s: float | None
    """None if the longest fault that was tried is survived."""
    machine: str
    """The one that strays furthest when the fault lasts a little longer."""
    runs: int


class Search:
    def __init__(self, start: Equilibrium, options: ClearingOptions) -> None:
        self._start, self._options, self._translator = start, options, Translator(start)

    def simulate(self, place: Place, clear_s: float, *, for_plots: bool = False) -> Trajectory:
        options = dataclasses.replace(self._options, fault_bus=place.bus, trip=place.trip, clear_after=clear_s)
        return simulate(
            self._start,
            self._translator.events(fault_steps(options)),
            options.duration,
            interval_s=max(_INTERVAL_S / 2, options.duration / 6000) if for_plots else _INTERVAL_S,
            stop_spread_deg=options.angle_limit * (2 if for_plots else 1),
            voltages=for_plots,
        )

    def __call__(self, places: Sequence[Place]) -> Critical:
        """The worst of several places, such as the two ends of a line. Later ones need only beat the best so far."""
        worst = Critical(places[0], None, "", 0)
        for place in places:
            found = self._critical(place, self._options.longest_fault if worst.time_s is None else worst.time_s)
            runs = worst.runs + found.runs
            worst = dataclasses.replace(worst if found.time_s is None else found, runs=runs)
        return worst

    def _critical(self, place: Place, longest_s: float) -> Critical:
        """Double the fault's length until the machines slip, then bisect to a millisecond."""
        longest_ms = round(longest_s * 1000)
        survived_ms, trial_ms, runs = 0, min(_FIRST_TRIAL_MS, longest_ms), 0
        failed: tuple[int, str] | None = None
        while failed is None or failed[0] - survived_ms > 1:
            run = self.simulate(place, trial_ms / 1000)
            runs += 1
            if run.ending != "finished":
                failed = trial_ms, run.names[np.nan_to_num(np.abs(run.swing_deg[-1] - run.initial_swing_deg)).argmax()]
            elif trial_ms >= longest_ms:
                return Critical(place, None, "", runs)
            else:
                survived_ms = trial_ms
            trial_ms = min(2 * trial_ms, longest_ms) if failed is None else (survived_ms + failed[0]) // 2
        return Critical(place, survived_ms / 1000, failed[1], runs)
