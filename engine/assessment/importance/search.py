"""Finds the cuts of the network, by any network model, and estimates those that it has not found.

Every single outage is tried, and for a what-if every pair with the outage nearest the change. Other cuts are too many
for that, so states are drawn with far more outages than is true.
One that loses more than its known cuts explain is pared down to the few outages that do it, much as Eppstein and Hines
(2012) do. The chance that the search meets a given cut is known, so each cut found stands for a known amount of
others like it that were missed (Horvitz and Thompson, 1952).
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices
from engine.assessment.importance.sides import FIRST_PLANNING_BLOCK, MEAN_MW, Sides, with_difference
from engine.assessment.importance.stress import Stress
from engine.network.evaluator import FailureMode
from engine.probability.states.cuts import Cuts
from engine.probability.states.space import NO_ENTRY
from engine.probability.statistics.draws import SampleBlock, generator
from engine.progress import Progress

STAGE = "Finding the network's weak points"
_SURPRISE = 1.5
"""A state holds an unknown cut if it loses this many times what its known ones do."""
_LEAST_MW = 1e-4
_NOTICEABLE = 0.01  # of a state's loss
_LEAST_CHANCE_OF_PARING, _SHARE_PARED_FREELY = 0.1, 0.02
LONGEST_CUT = 7
_FIRST_BATCH, _LARGEST_BATCH = 128, 1024
_CELLS_AT_ONCE = 2**22
_TRIED_TOGETHER, _FEWEST_TO_TRY_TOGETHER = 8, 1000
_NETWORK_MODES = int(FailureMode.ISLANDING | FailureMode.OVERLOAD)
_NO_SIDE = -1


class _Stressed(NamedTuple):
    """States as lists of outages, so that parts of them can be tried."""

    outages: Indices
    """The entries of each state, the rarest first, padded with NO_ENTRY. Shape (states, most outages)."""
    condition: Indices
    """The number of each state's conditions. Shape (states,)."""
    losing_side: Indices
    """A side on which any loss in the network is a surprise, or _NO_SIDE if its size must be known. Shape (states,)."""


class _Exposure(NamedTuple):
    """What one batch of stressed states could have found."""

    states: float
    large_mw: Floats
    """The surprise, in each view, from which on a state was sure to be pared. Shape (views,)."""
    least_chance: float

    def chance_of_paring(self, unexplained: Floats) -> Floats:
        """Paring takes most of the work, so of many small surprises only some are pared. The last two axes go."""
        size = np.abs(with_difference(unexplained[..., MEAN_MW], axis=-1)) / self.large_mw
        return np.where(size > 0, np.square(size).clip(self.least_chance, 1.0), 0.0).max(axis=-1)


class CutSearch:
    def __init__(self, sides: Sides, focus_odds: Floats, progress: Progress) -> None:
        self._sides, self._space, self._progress = sides, sides.space, progress
        self._batches, self._in_focus = 0, focus_odds > 0
        self._largest_batch = int(np.clip(_CELLS_AT_ONCE // self._space.width, _FIRST_BATCH, _LARGEST_BATCH))
        self._known: dict[tuple[int, ...], None] = {}
        self.cuts = Cuts.of(self._space, [])
        self.intact = sides.network_losses(sides.conditions.states)
        """What the network loses with no outage. Shape (conditions, sides, measures)."""
        self.added = np.zeros((0, *self.intact.shape))
        """What each cut adds to the loss of the cuts within it. Shape (cuts, conditions, sides, measures)."""
        self._exposures: list[_Exposure] = []
        self._try_every_outage([])
        self.stress = Stress(sides, np.isin(np.arange(len(focus_odds)), self.cuts.entries), focus_odds)
        self._nearest = [int(focus_odds.argmax())] if focus_odds.any() else []
        if self._nearest:
            self._try_every_outage(self._nearest)

    def draw_more(self) -> None:
        """Try one more batch. The first are small, since their common cuts would be found many times over."""
        size = min(_FIRST_BATCH << self._batches // 2, self._largest_batch)
        block = SampleBlock(self._sides.options.seed, FIRST_PLANNING_BLOCK + self._batches, size, size)
        states = self.stress.draw(block)
        self._batches += 1
        conditions, columns = self._sides.conditions.states, self._space.condition_columns
        condition = np.arange(len(states)) % len(conditions)
        states[:, columns] = conditions[condition][:, columns]
        states = self._without_known_cuts(states, condition)
        explained = self._explained(states, condition)
        hidden = explained[..., MEAN_MW].max(axis=1) > _LEAST_MW
        losses = self._sides.network_losses(states)
        surprising = _surprising(losses, explained)
        least_chance = np.clip(_SHARE_PARED_FREELY * size / max(surprising.sum(), 1), _LEAST_CHANCE_OF_PARING, 1.0)
        batch = _Exposure(size - hidden.sum() / 2, self._large_mw(), least_chance)
        self._exposures.append(batch)
        chosen = surprising & (generator(block, "pared").random(size) < batch.chance_of_paring(losses - explained))
        if chosen.any():
            losing_side = self._losing_side(states[chosen], ~np.asarray(explained[chosen].any(axis=(1, 2))))
            self._add(self._pared(_Stressed(self._outages_of(states[chosen]), condition[chosen], losing_side)))

    @property
    def exposure(self) -> float:
        """The stressed states drawn. One that was losing load already can hide a small cut, and counts half."""
        return sum(batch.states for batch in self._exposures)

    def missed_per_found(self) -> Floats:
        """How many cuts like each known one the search has missed, on average. Shape (cuts,)."""
        exposure = np.zeros(len(self.cuts))
        for batch in self._exposures:
            exposure += batch.states * batch.chance_of_paring(self.added).mean(axis=1)
        hits = (exposure * self.stress.chance_of(self.cuts)).clip(1e-200, 100.0)
        was_tried = self.cuts.lengths - np.isin(self.cuts.entries, self._nearest).any(axis=1) <= 1
        return np.where(was_tried, 0.0, 1 / np.expm1(hits))

    def _without_known_cuts(self, states: NDArray, condition: Indices) -> NDArray:
        """The states with one outage of each known cut undone, which would only cost time and hide the unknown.

        A single outage stays if it is near the change, or loses so little that it could lose far more in company.
        """
        row, cut = self.cuts.held(states)
        length = self.cuts.lengths[cut]
        is_large = (self.added[cut, condition[row], :, MEAN_MW] > self._large_mw()[0] / 2).all(axis=1)
        undone = (length > 1) | (is_large & ~self._in_focus[self.cuts.entries[cut, 0]])
        row, cut, length = row[undone], cut[undone], length[undone]
        states[row, self._space.column[self.cuts.entries[cut, row % length]]] = 0
        return states

    def _large_mw(self) -> Floats:
        """The size of the known losses in which the average MWh is lost, in each view. Shape (views,)."""
        size_mw = np.abs(with_difference(self.added[..., MEAN_MW], axis=2))
        probability = np.outer(self.cuts.probability(self._space.probability), self._sides.conditions.probability)
        mean_mw, mean_square = (np.tensordot(probability, size_mw**power, 2) for power in (1, 2))
        return (mean_square / mean_mw.clip(min=1e-300)).clip(min=_LEAST_MW)

    def _try_every_outage(self, beside: list[int]) -> None:
        """Try each outage with these others, in the easiest and the hardest conditions."""
        space, harmful = self._space, []
        outages = space.outages[~np.isin(space.column[space.outages], space.column[beside])]
        if self._sides.can_screen and len(outages) >= _FEWEST_TO_TRY_TOGETHER:
            outages = self._not_cleared(outages, beside)
        for first in range(0, len(outages), self._largest_batch):
            self._progress.step(STAGE)
            sets = Cuts.of(space, [[outage, *beside] for outage in outages[first : first + self._largest_batch]])
            for number in sorted({0, len(self.intact) - 1}):
                condition = np.full(len(sets), number)
                states = self._alone(sets, condition)
                explained_mw = self._explained(states, condition)[..., MEAN_MW]
                extra_mw = self._sides.network_losses(states)[..., MEAN_MW] - explained_mw
                harmful += sets.entries[(extra_mw > _LEAST_MW + _NOTICEABLE * explained_mw).any(axis=1)].tolist()
        self._add([tuple(sorted(cut)) for cut in harmful])

    def _not_cleared(self, outages: Indices, beside: list[int]) -> Indices:
        """The outages that must be tried alone, since a group of them sheds load (Dorfman, 1943)."""
        outages, sheds = self._groups_shedding(outages, beside)
        # Most of those in only one such group just kept bad company, and will be cleared among themselves.
        if len(doubtful := outages[sheds == 1]) < _FEWEST_TO_TRY_TOGETHER:
            return outages
        return np.union1d(outages[sheds > 1], self._groups_shedding(doubtful, beside)[0])

    def _groups_shedding(self, outages: Indices, beside: list[int]) -> tuple[Indices, Indices]:
        """The outages in groups that shed load, and in how many. Each of the few left over counts as one.

        One outage can relieve what another overloads, so each is tried in two groups that share nothing else.
        """
        count = len(outages) // _TRIED_TOGETHER
        grouped, rest = np.split(outages, [count * _TRIED_TOGETHER])
        rows = grouped.reshape(_TRIED_TOGETHER, count)
        sheared = [np.roll(row, number * (count // _TRIED_TOGETHER)) for number, row in enumerate(rows)]
        groups = np.hstack([rows, sheared]).T
        sheds = np.zeros(len(groups), bool)
        for first in range(0, len(groups), self._largest_batch):
            some = groups[first : first + self._largest_batch]
            sets = Cuts(self._space, np.column_stack([some, np.tile(np.array(beside, np.intp), (len(some), 1))]))
            for number, side in itertools.product({0, len(self.intact) - 1}, range(len(self._sides))):
                sheds[first : first + len(some)] |= self._sides.failure_modes(side, self._alone(sets, number)) > 0
        return np.unique(np.append(groups[sheds], rest), return_counts=True)

    def _losing_side(self, states: NDArray, unexplained: Flags) -> Indices:
        """For each state of which no loss is expected, the first side whose network loses load. Shape (states,)."""
        losing_side = np.full(len(states), _NO_SIDE)
        for side in range(len(self._sides) if self._sides.can_screen else 0):
            rows = np.flatnonzero(unexplained & (losing_side == _NO_SIDE))
            losing_side[rows[self._network_loses(side, states[rows])]] = side
        return losing_side

    def _network_loses(self, side: int, states: NDArray) -> Flags:
        return self._sides.failure_modes(side, states) & _NETWORK_MODES > 0

    def _still_surprising(self, states: NDArray, condition: Indices, losing_side: Indices) -> Flags:
        surprising = np.zeros(len(states), bool)
        for side in np.unique(losing_side).tolist():
            rows = losing_side == side
            if side == _NO_SIDE:
                losses = self._sides.network_losses(states[rows])
                surprising[rows] = _surprising(losses, self._explained(states[rows], condition[rows]))
            else:
                surprising[rows] = self._network_loses(side, states[rows])
        return surprising

    def _losses_of(self, cuts: Cuts, conditions: list[int]) -> Floats:
        """What each cut loses with nothing else out. Shape (cuts, conditions, sides, measures)."""
        return np.stack([self._sides.network_losses(self._alone(cuts, number)) for number in conditions], axis=1)

    def _alone(self, cuts: Cuts, condition: Indices | int) -> NDArray:
        return cuts.forced_on(self._sides.conditions.states[np.broadcast_to(condition, len(cuts))])

    def _explained(self, states: NDArray, condition: Indices) -> Floats:
        """What the known cuts that each state holds would lose, added up. Shape (states, sides, measures)."""
        explained = self.intact[condition]
        row, cut = self.cuts.held(states)
        np.add.at(explained, row, self.added[cut, condition[row]])
        return explained

    def _outages_of(self, states: NDArray) -> Indices:
        row, entry = self._space.departures(states)
        is_outage = self._sides.is_outage[entry]
        row, entry = row[is_outage], entry[is_outage]
        order = np.lexsort((self._space.probability[entry], row))
        place = np.arange(len(row)) - np.searchsorted(row, row)
        outages = np.full((len(states), place.max(initial=0) + 1), NO_ENTRY)
        outages[row, place] = entry[order]
        return outages

    def _pared(self, stressed: _Stressed) -> list[tuple[int, ...]]:
        """The outages of each state that its surprise needs, found one at a time by halving.

        The outages that are kept, with the first `enough` of the state's, are always a surprise; with the first
        `too_few` they are none. Where the two meet, the last of those enough is needed.
        """
        outages, untried = stressed.outages, -1
        kept, place = np.zeros(outages.shape, bool), np.arange(outages.shape[1])
        enough, too_few = (outages != NO_ENTRY).sum(axis=1), np.zeros(len(outages), np.intp)
        while True:
            needed = np.flatnonzero((too_few >= 0) & (enough == too_few + 1))
            kept[needed, too_few[needed]] = True
            enough[needed], too_few[needed] = too_few[needed], untried
            too_long = kept.sum(axis=1) > LONGEST_CUT
            kept[too_long], enough[too_long], too_few[too_long] = False, 0, untried
            if not len(rows := np.flatnonzero(enough)):
                return [
                    tuple(sorted(row[keep].tolist())) for row, keep in zip(outages, kept, strict=True) if keep.any()
                ]
            tried = np.where(too_few[rows] == untried, 0, (too_few[rows] + enough[rows]) // 2)
            chosen = np.where(kept[rows] | (place < tried[:, None]), outages[rows], NO_ENTRY)
            condition = stressed.condition[rows]
            states = self._alone(Cuts(self._space, chosen), condition)
            surprising = self._still_surprising(states, condition, stressed.losing_side[rows])
            enough[rows[surprising]], too_few[rows[~surprising]] = tried[surprising], tried[~surprising]

    def _add(self, found: list[tuple[int, ...]]) -> None:
        """The shorter go first, since a longer one may hold them."""
        new, conditions = sorted(set(found) - self._known.keys(), key=lambda cut: (len(cut), cut)), len(self.intact)
        for _, of_one_length in itertools.groupby(new, len):
            sets, added = list(of_one_length), [self.added]
            for first in range(0, len(sets), self._largest_batch):
                cuts = Cuts.of(self._space, sets[first : first + self._largest_batch])
                each = (np.full(len(cuts), number) for number in range(conditions))
                explained = np.stack([self._explained(self._alone(cuts, number), number) for number in each], axis=1)
                added.append(self._losses_of(cuts, list(range(conditions))) - explained)
            self._known |= dict.fromkeys(sets)
            self.cuts, self.added = Cuts.of(self._space, list(self._known)), np.concatenate(added)


def _surprising(losses: Floats, explained: Floats) -> Flags:
    """Whether a side loses much more than is explained, or the two sides differ by much more. Shape (states,)."""
    lost_mw, explained_mw = losses[..., MEAN_MW], explained[..., MEAN_MW]
    on_a_side = (lost_mw > _SURPRISE * explained_mw.clip(min=0.0) + _LEAST_MW).any(axis=1)
    least_mw = _LEAST_MW + _NOTICEABLE * lost_mw.max(axis=1)
    return on_a_side | (np.ptp(lost_mw, axis=1) > _SURPRISE * np.ptp(explained_mw, axis=1) + least_mw)
