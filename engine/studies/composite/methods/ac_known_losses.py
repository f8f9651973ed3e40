"""The part of the control that is due to known cuts, whose mean is summed exactly and need not be sampled."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.assessment.importance.sides import CHANCE, Sides
from engine.probability.states.cuts import Cuts
from engine.probability.states.space import StateSpace
from engine.studies.composite.methods.ac_control import Control

# The figures of a loss: its two measures, its radial MW, and how often an hour a repair ends it.
MEASURED, RADIAL_MW, ENDED_PER_H = slice(0, 2), 2, 3
_FIGURE_COUNT = 4
_ROUNDING = 1e-9


class KnownLosses(NamedTuple):
    """Those of one side, in the joint space. Any figures would leave an estimate unbiased, however wrong they were."""

    cuts: Cuts
    added: Floats
    """What each cut adds to the control of the cuts within it, with nothing else out. Shape (cuts, figures)."""
    mean: Floats
    """Their sum, each by its true probability. Shape (figures,)."""

    @classmethod
    def of(cls, cuts: Cuts, control: Control, sides: Sides, side: int) -> "KnownLosses":
        """There are none under conditions, with which a loss varies, or in weather, which ties outages together."""
        space, dc = cuts.space, control.twins.dc
        if space.conditions or any(one.space.weather for one in sides.assessed):
            return cls.none(space)

        def figures(states: NDArray) -> Floats:
            guess = control.guess(dc.space.states_in(space)(states))
            return np.column_stack([guess.losses, guess.radial_mw, np.zeros(len(states))])

        added, intact = np.zeros((len(cuts), _FIGURE_COUNT)), figures(space.blank(1))
        for length in np.unique(cuts.lengths):
            of_length = np.flatnonzero(cuts.lengths == length)
            for some in np.split(of_length, range(dc.block_size, len(of_length), dc.block_size)):
                states = cuts.take(some).forced_on(space.blank(len(some)))
                added[some] = figures(states) - intact - _sum_held(cuts, added, states)
        added[:, ENDED_PER_H] = added[:, CHANCE] * sides.ends_per_h(cuts)
        kept = np.flatnonzero((np.abs(added) > _ROUNDING).any(axis=1))
        cuts, added = cuts.take(kept), added[kept]
        return cls(cuts, added, cuts.probability(sides.truth[side]) @ added)

    @classmethod
    def none(cls, space: StateSpace) -> "KnownLosses":
        return cls(Cuts.of(space, []), np.zeros((0, _FIGURE_COUNT)), np.zeros(_FIGURE_COUNT))

    @property
    def causes(self) -> Cuts:
        """The cuts that start a loss, and do not just deepen one."""
        return self.cuts.take(np.flatnonzero(self.added[:, CHANCE] > _ROUNDING))

    def correction(self, states: NDArray, weight: Floats) -> Floats:
        """The exact mean, less each sample's weighted part of it. Its own mean is zero. Shape (states, figures)."""
        return np.asarray(self.mean - weight[:, None] * _sum_held(self.cuts, self.added, states))


def _sum_held(cuts: Cuts, by_cut: Floats, states: NDArray) -> Floats:
    """The sum of the rows of `by_cut` over the cuts that each state holds."""
    row, cut = cuts.held(states)
    sums = np.zeros((len(states), by_cut.shape[1]))
    np.add.at(sums, row, by_cut[cut])
    return sums
