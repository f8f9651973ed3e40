"""Chooses the modes to track, and samples their damping."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from engine.assessment.damping.accumulator import DampingAccumulator, DampingColumns
from engine.assessment.damping.estimates import DampingEstimates
from engine.assessment.damping.importance import ImportancePlan, plan_importance
from engine.assessment.damping.pole_finder import ModeTracking
from engine.assessment.dynamic_setup import DynamicSetup, set_up_dynamics
from engine.assessment.options.damping import SmallSignalOptions
from engine.assessment.options.modes import chosen_mode
from engine.dynamics.linear.base_modes import base_modes
from engine.dynamics.linear.eigen.tracking import Tracker
from engine.dynamics.linear.modal import Modes, damping_pct
from engine.errors import StudyError
from engine.execution.blocks import Prepared
from engine.model.system import System
from engine.probability.statistics.sampling import Sampled, sample
from engine.probability.statistics.tally import Tally
from engine.progress import Progress
from engine.result import Index

_USUAL_MODES = 5
_MIN_SAMPLES = 2000
"""The samples that LOSP needs, however soon the commoner events converge, unless the limit is near."""
_MIN_WEIGHTED_SAMPLES = 500
"""With fewer, the error of importance sampling is itself too uncertain."""
_WEIGHTED_BLOCK = 125
_FEW_STATES, _MOST_JOINED_BLOCKS = 200, 8
"""A model this small soon knows the poles of most states, and its blocks then take only milliseconds."""


class NoSwingMode(StudyError):
    """No mode was named, and the system has none that would be tracked by default."""


class KnownModes(NamedTuple):
    """A system at rest and its modes, which another study has found."""

    setup: DynamicSetup
    modes: Modes
    solver: str
    """The solver that was asked for."""


class DampingSurvey:
    """A system made ready for its states to be sampled or enumerated."""

    def __init__(
        self, system: System, options: SmallSignalOptions, progress: Progress, known: KnownModes | None = None
    ) -> None:
        progress.step("Linearising")
        solver = "qr" if options.solver == "qr" else "auto"
        self.setup = known.setup if known else set_up_dynamics(system, options)
        if known and known.solver == solver:
            self.modes = known.modes
        else:
            self.modes = base_modes(self.setup.start, solver, progress).modes
        self.numbers = _tracked(self.modes, options)
        """The positions of the tracked modes among `modes`."""
        self.tracked_modes = self.modes.chosen(np.array(self.numbers))
        tracker = Tracker(self.tracked_modes, options.solver, by_shape=options.tracking == "shape")
        self.tracking = ModeTracking(system, options, tracker, self.modes.linear.state_count)
        self.columns = DampingColumns(self.tracking)
        self.accumulator = DampingAccumulator(self.tracking, self.setup.start)
        self.prepare = Prepared(functools.partial(DampingAccumulator, self.tracking), self.accumulator)
        """Makes each worker's own accumulator."""
        self.block_size = 250 if len(system.buses) < 30 else 50 if len(system.buses) < 100 else 4
        self.plan: ImportancePlan | None = None

    def aim_at_instability(self, progress: Progress) -> str | None:
        """Plan importance sampling for the samples to come. Returns the reason if they will be plain all the same."""
        plan = plan_importance(self.accumulator, self.columns, progress)
        if isinstance(plan, str):
            return plan
        self.plan, self.block_size = plan, min(self.block_size, _WEIGHTED_BLOCK)
        self.prepare = Prepared(functools.partial(DampingAccumulator, self.tracking, weighting=plan.weighting))
        return None

    def estimates(self, tally: Tally, *, exact: bool = False) -> DampingEstimates:
        largest_weight = self.plan.weighting.draws.largest_weight if self.plan else 1.0
        return DampingEstimates(tally, self.columns, exact, largest_weight)

    def sample(self, progress: Progress) -> Sampled:
        columns, options = self.columns, self.tracking.options
        watched = {"ldp": columns.tracked[1:2], "losp": columns.tracked[:1], "poles": columns.real}
        return sample(
            self.prepare,
            options,
            progress,
            block_size=self.block_size,
            watch=watched[options.converge or "ldp"],
            headline=self._headline,
            min_samples=min(_MIN_WEIGHTED_SAMPLES if self.plan else _MIN_SAMPLES, options.max_samples // 4),
            most_joined=_MOST_JOINED_BLOCKS if self.tracking.state_count <= _FEW_STATES else 1,
            unseen=self.plan.unseen if self.plan else None,
        )

    def _headline(self, tally: Tally) -> Index:
        columns, converge = self.columns, self.tracking.options.converge
        if converge == "poles":
            mean, stderr = tally.ratio(columns.real[0], DampingColumns.KEPT)
            return Index(mean, "1/s", stderr, label="Mean real part")
        place = int(converge != "losp")
        chance = self.estimates(tally).probability(columns.tracked[place], DampingColumns.KEPT)
        return dataclasses.replace(chance, label=f"P(damping under {columns.limits_pct[place]:g}%)")


def _tracked(modes: Modes, options: SmallSignalOptions) -> list[int]:
    if options.mode:
        return [chosen_mode(modes, number) for number in options.mode]
    numbers = np.flatnonzero(modes.electromechanical | (damping_pct(modes.poles) < 0))[:_USUAL_MODES].tolist()
    if not numbers:
        raise NoSwingMode("no rotor swings against another, so there is no mode to track")
    return numbers
