"""Adds up the verdicts on a block of states."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Complexes, Flags, Floats, Indices, sums_by
from engine.assessment.damping.operating_states import OperatingStates, StateBatch, TiltedDraws
from engine.assessment.damping.pole_finder import ModeTracking, PoleFinder
from engine.assessment.damping.weak_states import kept_states
from engine.dynamics.linear.modal import damping_pct
from engine.dynamics.model import Equilibrium
from engine.dynamics.steady_state.operating_point import PointStatus
from engine.probability.statistics.draws import SampleBlock
from engine.probability.statistics.tally import Tally

KINDS = ("nothing", "turbines alone", "units", "branches", "units and branches")
"""What is out in a state."""
BINS = 4000
"""The bins of a histogram, which is drawn with far fewer over the range that turns out to be used."""
DAMPING_RANGE_PCT = 40.0
_CLOUD_STATES = 800
_CLOUD_BLOCKS, _CLOUD_STATES_PER_BLOCK = 30, 25
"""The same for an enumeration."""


class EnumeratedBlock(NamedTuple):
    """A block of an enumeration."""

    number: int
    batch: StateBatch
    probability: Floats
    """The probability that each state stands for. Shape (states,)."""


class Weighting(NamedTuple):
    """Importance sampling. Only a sample's departure from the centre is weighed, so what is usual carries no noise."""

    draws: TiltedDraws
    centre: Floats
    """Any guess at the columns' means. Shape (columns,)."""


class BatchPoles(NamedTuple):
    fate: Indices
    """What became of each state. Shape (states,)."""
    kept: Flags
    """Whether its tracked modes were found. Shape (states,)."""
    whole: Flags
    """Whether all its poles were found. Shape (states,)."""
    poles: Complexes
    """The tracked poles in 1/s, or those of the base case where it is not kept. Shape (states, modes)."""
    damping_pct: Floats
    """Their damping. Shape (states, modes)."""
    weakest_pct: Floats
    """The least damping of all poles, where they were found. Shape (states,)."""

    @property
    def least_pct(self) -> Floats:
        """The least damping of whatever poles are known, or infinity. Shape (states,)."""
        return np.where(self.whole, self.weakest_pct, np.where(self.kept, self.damping_pct.min(axis=1), np.inf))


class DampingColumns:
    """Where each sum stands in the tally. A group of damping columns has LOSP first, then each limit."""

    EVERY, KEPT, DISCARDED, WHOLE = range(4)
    """WHOLE counts the states whose poles are all known."""

    def __init__(self, tracking: ModeTracking) -> None:
        self.limits_pct = np.array([0.0, *tracking.options.damping_limit])
        limits, modes = len(self.limits_pct), len(tracking.tracker.poles)
        numbers = 4 + np.arange((2 + modes) * limits).reshape(-1, limits)
        self.tracked: list[int] = numbers[0].tolist()
        self.all_poles: list[int] = numbers[1].tolist()
        self.by_mode: list[list[int]] = numbers[2:].tolist()
        self.real = [4 + numbers.size + mode for mode in range(modes)]
        self.imag = [column + modes for column in self.real]


class DampingAccumulator:
    def __init__(
        self, tracking: ModeTracking, start: Equilibrium | None = None, weighting: Weighting | None = None
    ) -> None:
        self.weighting = weighting
        self.pole_finder = PoleFinder(tracking, start)
        self.variations = OperatingStates(self.pole_finder.points.model, tracking.options)
        self._tracking, self._columns = tracking, DampingColumns(tracking)
        self._limits_pct = self._columns.limits_pct

    def __call__(self, block: SampleBlock | EnumeratedBlock) -> Tally:
        if isinstance(block, EnumeratedBlock):
            most_plotted = _CLOUD_STATES_PER_BLOCK if block.number < _CLOUD_BLOCKS else 0
            return self._tally(block.number, block.batch, block.probability, most_plotted)
        most_plotted = block.size if block.number * block.size < _CLOUD_STATES else 0
        if self.weighting:
            return self._tally(block.number, *self.variations.draw_tilted(block, self.weighting.draws), most_plotted)
        return self._tally(block.number, self.variations.draw(block), np.ones(block.count), most_plotted)

    def values_of(self, found: BatchPoles) -> Floats:
        """What each state adds to the columns. Shape (states, columns)."""
        below = (found.damping_pct[:, :, None] < self._limits_pct) & found.kept[:, None, None]
        any_below = (found.weakest_pct[:, None] < self._limits_pct) & found.whole[:, None]
        counts = np.ones(len(below)), found.kept, ~found.kept, found.whole
        kept_poles = np.where(found.kept[:, None], found.poles, 0.0)
        by_mode = below.reshape(len(below), -1)
        return np.column_stack([*counts, below.any(axis=1), any_below, by_mode, kept_poles.real, kept_poles.imag])

    def _tally(self, number: int, batch: StateBatch, weight: Floats, most_plotted: int) -> Tally:
        found = self.poles_of(batch)
        values = self.values_of(found)
        centre = self.weighting.centre if self.weighting else 0.0
        tally = Tally.of(centre + (values - centre) * weight[:, None])

        tracked_below, any_below = values[:, self._columns.tracked] > 0, values[:, self._columns.all_poles] > 0
        out = self.variations.items_out(batch.available, batch.branch_in)
        kind = _kinds(batch, out)
        kept_weight = np.where(found.kept, weight, 0.0)
        weights_by_kind = weight, kept_weight, weight * tracked_below[:, 0], weight * tracked_below[:, 1]
        unstable = tracked_below[:, 0] | any_below[:, 0]
        least_tracked_pct = found.damping_pct.min(axis=1)
        moved, radius = found.poles - self._tracking.tracker.poles, self._tracking.options.tracking_radius
        tally.extras = {
            "fates": sums_by(found.fate, weight, len(PointStatus)),
            "kinds": np.array([np.bincount(kind, part, len(KINDS)) for part in weights_by_kind]),
            "squares": np.array([kept_weight @ moved.real**2, kept_weight @ moved.imag**2]),
            "unstable_with": (weight * unstable) @ out,
            "unstable": np.array([weight @ unstable]),
            "damping": _histogram(least_tracked_pct / DAMPING_RANGE_PCT, kept_weight),
            "real": _histogram(moved[:, 0].real / radius, kept_weight),
            "imag": _histogram(moved[:, 0].imag / radius, kept_weight),
        }
        if most_plotted and found.kept.any():
            stride = 1 + (len(weight) - 1) // most_plotted
            cloud = found.poles[found.kept][::stride]
            tally.extras[f"cloud {number}"] = np.array([cloud.real, cloud.imag])
        tally.keyed = dict(kept_states(number, batch, weight, found.least_pct, out, self._limits_pct))
        return tally

    def poles_of(self, batch: StateBatch) -> BatchPoles:
        first, state_of = batch.distinct()
        states = [self.pole_finder(batch.conditions(row)) for row in first.tolist()]
        base = self._tracking.tracker.poles
        poles = np.array([base if state.poles is None else state.poles for state in states])
        distinct = BatchPoles(
            fate=np.array([state.fate for state in states], np.intp),
            kept=np.array([state.poles is not None for state in states]),
            whole=np.array([state.weakest is not None for state in states]),
            poles=poles,
            damping_pct=damping_pct(poles),
            weakest_pct=damping_pct(np.array([state.weakest or 0j for state in states])),
        )
        return BatchPoles._make(part[state_of] for part in distinct)


def _kinds(batch: StateBatch, out: Flags) -> Indices:
    """Each state's position in KINDS. Shape (states,)."""
    unit_count = batch.available.shape[1]
    units, branches = out[:, :unit_count].any(axis=1), out[:, unit_count:].any(axis=1)
    return np.select([units & branches, branches, units, batch.turbines_down], [4, 3, 2, 1], 0)


def _histogram(values: Floats, weight: Floats) -> Floats:
    """The weight in each bin from -1 to 1. The end bins take what lies beyond. Shape (BINS,)."""
    return sums_by(((values + 1) * BINS / 2).clip(0, BINS - 1).astype(int), weight, BINS)
