"""Visits every set of outages up to an order, or down to a probability. Probabilities are not renormalised."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.execution.blocks import map_blocks
from engine.probability.draws import SampleBlock
from engine.probability.tally import Tally
from engine.progress import Progress
from engine.studies.composite.declaration import refuse_too_many
from engine.studies.composite.ledger import Ledger
from engine.studies.composite.setting import Findings, Setting

Indices = NDArray[np.intp]

_ODDS_STEPS = 2000


class _Block(NamedTuple):
    """Each set of outages stands with every combination of conditions. The block is `size` of those, from `first`."""

    outages: Indices
    """Entries of the state space, one set to a row."""
    first: int
    size: int


class _Visitor:
    def __init__(self, setting: Setting) -> None:
        self._ledger, self._space = Ledger(setting), setting.space
        self._log_probability = np.log(self._space.probability)

    def __call__(self, block: _Block) -> Tally:
        space, number = self._space, np.arange(block.first, block.first + block.size)
        states = space.blank(block.size)
        for column in range(len(space.models), len(space.sizes)):
            number, states[:, column] = np.divmod(number, space.sizes[column])
        for entry in block.outages[number].T:
            column = space.column[entry]
            states[np.arange(block.size), column] = entry - space.first[column]
        return self._ledger.tally(states, SampleBlock(0, 0, block.size, block.size), self._log_probability)


class _OutageSets:
    """Outages are taken in order of falling odds, so a set that is too unlikely ends its branch of the search."""

    def __init__(self, setting: Setting) -> None:
        space, options = setting.space, setting.options
        best = space.first[space.column]
        entries = np.flatnonzero((space.column < len(space.models)) & (np.arange(len(best)) != best))
        log_odds = np.log(space.probability[entries] / space.probability[best[entries]])
        by_odds = np.argsort(-log_odds, kind="stable")
        self._entries, self._log_odds, self._columns = (
            entries[by_odds],
            log_odds[by_odds],
            space.column[entries[by_odds]],
        )
        self._order = min(len(space.models), len(space.models) if options.order is None else options.order)
        self._least = -np.inf
        if options.min_probability:
            log_intact = np.log(space.probability[space.first[: len(space.models)]]).sum()
            self._least = math.log(options.min_probability) - log_intact
        # Outages that are likelier than not can lift a set back over the threshold.
        self._least_on_the_way = self._least - self._log_odds.clip(min=0.0).sum()
        self._chunk = setting.block_size

    def count(self) -> float:
        """Exact for an order, and close for a probability."""
        by_order = np.zeros(min(self._order, 100) + 1)
        by_order[0] = 1.0
        with np.errstate(over="ignore"):
            for ways in np.bincount(self._columns):
                by_order[1:] += ways * by_order[:-1]
            return min(float(by_order.sum()), self._count_by_odds())

    def _count_by_odds(self) -> float:
        if not np.isfinite(self._least):
            return np.inf
        budget = max(-self._least_on_the_way, 1e-9)
        by_rarity = np.zeros(_ODDS_STEPS + 1)
        by_rarity[0] = 1.0
        for steps in np.rint(-self._log_odds.clip(-2 * budget, 0.0) / budget * _ODDS_STEPS).astype(int):
            if steps <= _ODDS_STEPS:
                by_rarity[steps:] += by_rarity[: len(by_rarity) - steps].copy()
        return float(by_rarity.sum())

    def __iter__(self) -> Iterator[Indices]:
        return self._grow(np.zeros((1, 0), np.intp), np.zeros(1))

    def _grow(self, sets: Indices, log_odds: NDArray[np.float64]) -> Iterator[Indices]:
        yield self._entries[sets[(log_odds >= self._least) | (sets.shape[1] == 0)]]
        if sets.shape[1] == self._order or not len(sets):
            return
        stop = np.searchsorted(-self._log_odds, log_odds - self._least_on_the_way, side="right")
        ends = np.cumsum((stop - sets.max(axis=1, initial=-1) - 1).clip(min=0))
        for first in range(0, ends[-1], self._chunk):
            child = np.arange(first, min(first + self._chunk, ends[-1]))
            parent = np.searchsorted(ends, child, side="right")
            added = stop[parent] - (ends[parent] - child)
            possible = (self._columns[sets[parent]] != self._columns[added, None]).all(axis=1)
            parent, added = parent[possible], added[possible]
            yield from self._grow(np.column_stack([sets[parent], added]), log_odds[parent] + self._log_odds[added])


def enumerate_states(setting: Setting, progress: Progress) -> Findings:
    space, sets = setting.space, _OutageSets(setting)
    conditions = math.prod(space.sizes[len(space.models) :].tolist())
    expected = sets.count() * min(conditions, 10**300)
    refuse_too_many(expected, setting.options)
    blocks, prepare = _blocks(sets, conditions, setting.block_size), functools.partial(_Visitor, setting)
    progress.step(setting.stage, 0.0)
    with contextlib.closing(map_blocks(prepare, blocks, setting.options, progress)) as outcomes:
        tally = next(outcomes)
        for outcome in outcomes:
            tally.add(outcome)
            progress.step(setting.stage, min(tally.count / expected, 1.0))
    covered = min(float(tally.extras["weight"][0]), 1.0)
    run = {"states": tally.count - conditions, "probability_covered": covered}
    tally.count = 1  # the weights are probabilities, so the sums are the indices
    return Findings(tally=tally, unseen_probability=1 - covered, exact=True, run=run)


def _blocks(sets: _OutageSets, conditions: int, size: int) -> Iterator[_Block]:
    for outages in sets:
        total = len(outages) * conditions
        for first in range(0, total, size):
            last = min(first + size, total) - 1
            yield _Block(outages[first // conditions : last // conditions + 1], first % conditions, last + 1 - first)
