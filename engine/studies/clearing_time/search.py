"""The search for the longest fault that the machines survive."""

import bisect
import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.assessment.options.faults import chosen_criterion, fault_disturbances
from engine.assessment.pages.swing_plots import MOST_RECORDED_SAMPLES
from engine.dynamics.model import Equilibrium
from engine.dynamics.simulation.criteria import STANDARD, SYNCHRONISM
from engine.dynamics.simulation.events import Event
from engine.dynamics.simulation.judge import Judge, is_stable, simulate_for
from engine.dynamics.simulation.simulate import simulate
from engine.dynamics.simulation.trajectory import Trajectory
from engine.dynamics.simulation.translation import EventTranslator
from engine.studies.clearing_time import ClearingOptions

_FIRST_TRIAL_MS = 100
# A slip on a later swing can come at a shorter fault than one that is survived, so these shares are tried too.
_LOOK_BACK = (0.9, 0.92, 0.94, 0.96, 0.98, 0.99)
RUNG_RATIO = 1.1
"""A rough bracket lies between two neighbours on a ladder of lengths in this ratio."""
# A fault that is never cleared makes the machines slip somewhat later than its critical time.
_FIRST_SHARE_OF_SLIP = 0.85
_SINGLE_RUNGS = 4


@dataclass(frozen=True)
class FaultLocation:
    """A fault at a bus, and the branches that open to clear it."""

    bus: str | None
    trip: tuple[str, ...]


class _Failure(NamedTuple):
    machine: str = ""
    reason: str = ""
    time_s: float = 0.0
    """When the run ended."""


@dataclass(frozen=True)
class CriticalClearing:
    location: FaultLocation
    time_s: float | None
    """The longest fault that is survived; None if even the longest that was tried is."""
    runs: int
    machine: str = ""
    """The machine that strays furthest when the fault lasts a little longer; empty if the machines stay in step."""
    reason: str = ""
    """What fails then, as a clause, where the machines stay in step."""
    fails_at_s: float | None = None
    """The next length that was tried, which fails. Once the time is resolved, it is 1 ms longer."""

    @property
    def is_rough(self) -> bool:
        return self.fails_at_s is not None and round(1000 * (self.fails_at_s - (self.time_s or 0.0))) > 1

    def after(self, runs: int) -> "CriticalClearing":
        """The same, with some earlier runs counted."""
        return dataclasses.replace(self, runs=self.runs + runs)


class ClearingSearch:
    def __init__(self, start: Equilibrium, options: ClearingOptions) -> None:
        self._start, self._options = start, options
        self._translator, self._criterion = EventTranslator(start), chosen_criterion(options)
        self._options_at: dict[FaultLocation, ClearingOptions] = {}
        self._ladder_ms = _ladder_ms(options)
        self.on_trial: Callable[[float, bool], None] | None = None
        """Hears how long each simulated fault lasted, and whether it was survived."""

    def __call__(self, job: Callable[["ClearingSearch"], CriticalClearing]) -> CriticalClearing:
        return job(self)

    def output_pu(self, location: FaultLocation) -> float:
        """What is generated at the faulted bus."""
        system = self._start.model.system
        return float(self._start.flow.generation[system.locate("bus", location.bus)].real) if location.bus else 0.0

    def resolve(self, locations: Sequence[FaultLocation]) -> CriticalClearing:
        """The worst of several locations, such as the two ends of a line. Later ones need only beat the earlier."""
        worst = CriticalClearing(locations[0], None, 0)
        for location in locations:
            found = self._critical(location, self._options.longest_fault if worst.time_s is None else worst.time_s)
            runs = worst.runs + found.runs
            worst = dataclasses.replace(worst if found.time_s is None else found, runs=runs)
        return worst

    def resolve_if_within(
        self, locations: Sequence[FaultLocation], rough: CriticalClearing, bound_s: float
    ) -> CriticalClearing:
        """Resolve a rough bracket, unless a fault 1 ms longer than the bound is survived, which narrows it."""
        length_s = round(bound_s + 0.001, 3)
        if rough.fails_at_s is not None and rough.fails_at_s <= length_s:
            return self.resolve(locations)
        for runs, location in enumerate(locations, 1):
            if self._failure(location, length_s):
                return self.resolve(locations).after(runs)
        return dataclasses.replace(rough, time_s=length_s, runs=len(locations))

    def bracket(self, locations: Sequence[FaultLocation], likely_fails_s: float | None = None) -> CriticalClearing:
        """Two neighbouring lengths, of which the shorter is survived at every location and the longer is not.

        It comes down the ladder from above, since a run that slips ends early and costs a fraction of one that holds.
        """
        ladder_ms, order, runs = self._ladder_ms, list(locations), 0
        failures: dict[int, tuple[FaultLocation, _Failure]] = {}

        def fails(rung: int) -> bool:
            nonlocal runs
            for location in order:
                runs += 1
                if failure := self._failure(location, ladder_ms[rung] / 1000):
                    failures[rung] = location, failure
                    order.sort(key=location.__ne__)
                    return True
            return False

        survived, failed = 0, len(ladder_ms)
        if likely_fails_s is None:
            if not fails(failed - 1):
                return CriticalClearing(locations[0], None, runs)
            failed -= 1
            likely_fails_s = _FIRST_SHARE_OF_SLIP * failures[failed][1].time_s
        rung = bisect.bisect_left(ladder_ms, round(1000 * likely_fails_s))
        while failed - survived > 1:
            rung = min(max(rung, survived + 1), failed - 1)
            stride = 2 ** max(runs // len(order) - _SINGLE_RUNGS, 0)
            if fails(rung):
                failed, rung = rung, max(rung - stride, (survived + rung) // 2)
            else:
                survived, rung = rung, min(rung + stride, (failed + rung) // 2)
        if failed == len(ladder_ms):
            return CriticalClearing(locations[0], None, runs)
        location, failure = failures[failed]
        time_s, fails_at_s = ladder_ms[survived] / 1000, ladder_ms[failed] / 1000
        return CriticalClearing(location, time_s, runs, failure.machine, failure.reason, fails_at_s)

    def plotted_run(self, location: FaultLocation, clear_s: float) -> Trajectory:
        """A run with voltages and finer samples, which goes on past a slip."""
        duration_s = self._options.duration
        return simulate(
            self._start,
            self._events(location, clear_s),
            duration_s,
            interval_s=max(STANDARD.interval_s, duration_s / MOST_RECORDED_SAMPLES),
            stop_spread_deg=2 * self._criterion.stop_spread_deg,
            main_island_only=self._criterion.main_island_only,
        )

    def _events(self, location: FaultLocation, clear_s: float) -> list[Event]:
        if location not in self._options_at:
            self._options_at[location] = dataclasses.replace(self._options, fault_bus=location.bus, trip=location.trip)
        return self._translator.events(fault_disturbances(self._options_at[location], clear_s))

    def _failure(self, location: FaultLocation, clear_s: float) -> _Failure | None:
        """How a fault of this length fails the criterion; None if it is survived."""
        criterion = self._criterion
        run = simulate_for(criterion, self._start, self._events(location, clear_s), self._options.duration)
        is_survived = is_stable(run, criterion)
        if self.on_trial:
            self.on_trial(clear_s, is_survived)
        if is_survived:
            return None
        if criterion.tests != SYNCHRONISM.tests:
            verdict = Judge(run).verdict(criterion)
            in_step = {"spread", "swing", "equal area"}.isdisjoint(verdict.failures)
            if in_step and verdict.first_failure:
                return _Failure(reason=verdict.first_failure.reason, time_s=run.end_s)
        strayed_deg = np.nan_to_num(np.abs(run.last_swing_deg - run.initial_swing_deg))
        return _Failure(machine=run.names[strayed_deg.argmax()], time_s=run.end_s)

    def _critical(self, location: FaultLocation, longest_s: float) -> CriticalClearing:
        """Double the fault's length until it fails, bisect to 1 ms, and look back for earlier failures."""
        failure_by_ms: dict[int, _Failure | None] = {0: None}

        def survives(length_ms: int) -> bool:
            if length_ms not in failure_by_ms:
                failure_by_ms[length_ms] = self._failure(location, length_ms / 1000)
            return failure_by_ms[length_ms] is None

        longest_ms = round(longest_s * 1000)
        trial_ms = min(_FIRST_TRIAL_MS, longest_ms)
        while survives(trial_ms):
            if trial_ms == longest_ms:
                return CriticalClearing(location, None, len(failure_by_ms) - 1)
            trial_ms = min(2 * trial_ms, longest_ms)
        failed_ms: int | None = trial_ms
        while failed_ms is not None:
            survived_ms = max(ms for ms, failure in failure_by_ms.items() if failure is None and ms < failed_ms)
            while failed_ms - survived_ms > 1:
                middle_ms = (survived_ms + failed_ms) // 2
                if survives(middle_ms):
                    survived_ms = middle_ms
                else:
                    failed_ms = middle_ms
            shorter_ms = [round(survived_ms * share) for share in _LOOK_BACK]
            failed_ms = next((ms for ms in shorter_ms if not survives(ms)), None)
        failure = failure_by_ms[survived_ms + 1]
        assert failure, "the bisection ends just below a length that fails"
        time_s, fails_at_s, runs = survived_ms / 1000, (survived_ms + 1) / 1000, len(failure_by_ms) - 1
        return CriticalClearing(location, time_s, runs, failure.machine, failure.reason, fails_at_s)


def _ladder_ms(options: ClearingOptions) -> list[int]:
    """Rising lengths from 0 to the longest. The protection's time is one, so no bracket leaves open if it will do."""
    longest_ms, protection_ms = (
        round(1000 * options.longest_fault),
        max(math.ceil(1000 * options.clear_after - 1e-6), 1),
    )
    powers = range(-math.ceil(math.log(protection_ms, RUNG_RATIO)), math.ceil(math.log(longest_ms, RUNG_RATIO)) + 1)
    rungs_ms = (round(protection_ms * RUNG_RATIO**power) for power in powers)
    return sorted({0, longest_ms, *(ms for ms in rungs_ms if ms < longest_ms)})
