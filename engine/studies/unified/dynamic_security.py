"""The dynamic test: simulates an event and holds it against the criterion of Menezes (1978)."""

from collections.abc import Sequence

import numpy as np

from engine.assessment.dynamic_setup import set_up_dynamics
from engine.dynamics.model import Equilibrium
from engine.dynamics.simulation.criteria import Criterion, StabilityTest
from engine.dynamics.simulation.judge import Judge, simulate_for
from engine.dynamics.simulation.trajectory import Trajectory
from engine.dynamics.simulation.translation import EventTranslator
from engine.model.system import System
from engine.studies.unified.cases import DynamicOutcome, SecurityCase
from engine.studies.unified.options import UnifiedOptions, dynamic_criterion

_FAILURE_WORDS: dict[StabilityTest, str] = {
    "spread": "angle",
    "speed": "speed",
    "solution": "collapse",
    "load supplied": "collapse",
}


class DynamicTest:
    """Judges blocks of events, in any process."""

    def __init__(self, system: System, options: UnifiedOptions, start: Equilibrium | None = None) -> None:
        self._criterion, self._duration_s = dynamic_criterion(options), options.duration
        self._start = start or set_up_dynamics(system, options).start
        self._translator = EventTranslator(self._start)

    def __call__(self, cases: Sequence[SecurityCase]) -> list[DynamicOutcome]:
        return [self._outcome(case) for case in cases]

    def _outcome(self, case: SecurityCase) -> DynamicOutcome:
        run = simulate_for(self._criterion, self._start, self._translator.events(case.events), self._duration_s)
        verdict = Judge(run).verdict(self._criterion)
        failed = dict.fromkeys(_FAILURE_WORDS[test] for test in verdict.failures)
        interrupted_pu = max((_INTERRUPTED_PU[word](run, self._criterion) for word in failed), default=0.0)
        return DynamicOutcome(
            angle_deg=verdict.checks["spread"].worst or 0.0,
            speed_rad_per_s=verdict.checks["speed"].worst or 0.0,
            failure=", ".join(failed),
            interrupted_mw=interrupted_pu * self._start.model.system.base_mva,
        )


def _slipping_pu(run: Trajectory, criterion: Criterion) -> float:
    """The output of the machines that part from the rest at the widest gap between the rotors. They trip."""
    row = int(run.spread_deg.argmax())
    topology = next(each for rows, each in run.spans() if rows.start <= row < rows.stop)
    angle = run.angle[row] - run.angle_offset
    islands = {island: np.flatnonzero(topology.machine_island == island) for island in topology.judged_islands}
    island = max(islands, key=lambda island: np.ptp(angle[islands[island]]), default=None)
    if island is None or len(islands[island]) < 2:
        return _imbalance_pu(run, criterion)
    members = islands[island][np.argsort(angle[islands[island]])]
    plants = run.start.machines[members]
    output_pu = np.where(run.start.model.infinite[plants], np.inf, np.abs(run.initial_power[plants].real))
    behind = int(np.diff(angle[members]).argmax()) + 1
    return float(min(output_pu[:behind].sum(), output_pu[behind:].sum(), topology.island_load[island]))


def _imbalance_pu(run: Trajectory, criterion: Criterion) -> float:
    """The gap between turbines and load just after the event, in each island that leaves the limit, up to its load.

    Where only the speed at which they would settle is beyond the limit, the worst island counts.
    """
    final, row = run.final, min(run.row_at(run.final.time_s), len(run.angle) - 1)
    gap_pu = run.mechanical_power[row] - run.electrical_power[row]
    deviation_hz = np.abs(np.nan_to_num(run.island_frequency_hz - run.start.model.system.frequency_hz)).max(axis=0)
    is_beyond = 2 * np.pi * deviation_hz > criterion.speed_limit_rad_per_s
    lost_pu = {
        island: min(abs(float(gap_pu[final.machine_island == island].sum())), float(final.island_load[island]))
        for island in final.judged_islands
    }
    failing = [lost for island, lost in lost_pu.items() if is_beyond[final.machine_island == island].any()]
    return sum(failing) if failing else max(lost_pu.values(), default=0.0)


def _whole_load_pu(run: Trajectory, criterion: Criterion) -> float:
    return run.start.model.system.load_mw / run.start.model.system.base_mva


_INTERRUPTED_PU = {"angle": _slipping_pu, "speed": _imbalance_pu, "collapse": _whole_load_pu}
