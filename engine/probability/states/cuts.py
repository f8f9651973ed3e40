"""Cuts: small sets of outages, each of which does harm whatever else is out."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Indices
from engine.probability.states.space import NO_ENTRY, StateSpace


@dataclass(frozen=True)
class Cuts:
    space: StateSpace
    entries: Indices
    """The outages of each cut, at least one, padded with NO_ENTRY. Shape (cuts, longest cut)."""

    @classmethod
    def of(cls, space: StateSpace, sets: Sequence[Sequence[int]]) -> Self:
        entries = np.full((len(sets), max(map(len, sets), default=1)), NO_ENTRY)
        for row, outages in zip(entries, sets, strict=True):
            row[: len(outages)] = outages
        return cls(space, entries)

    @classmethod
    def joined(cls, parts: Sequence["Cuts"]) -> Self:
        """The cuts of all the parts in turn, in the space of the first."""
        sets = [cut[:length] for part in parts for cut, length in zip(part.entries.tolist(), part.lengths, strict=True)]
        return cls.of(parts[0].space, sets)

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def lengths(self) -> Indices:
        return np.count_nonzero(self.entries != NO_ENTRY, axis=1)

    def take(self, cuts: Indices) -> "Cuts":
        return Cuts(self.space, self.entries[cuts])

    def each(self, by_entry: Floats, padding: float) -> Floats:
        """The value of each outage of each cut. Shape (cuts, longest cut)."""
        return np.append(by_entry, padding)[self.entries]

    def probability(self, by_entry: Floats) -> Floats:
        """The probability that a state holds each cut, under these probabilities by entry. Shape (cuts,)."""
        return self.each(by_entry, 1.0).prod(axis=1)

    def true_probability(self) -> Floats:
        """The same under the space's own probabilities, with the bunching of lines by storms. Shape (cuts,)."""
        space = self.space
        probability = self.probability(space.probability)
        return (
            probability * space.weather.bunching(self.forced_on(space.blank(len(self))))
            if space.weather
            else probability
        )

    def forced_on(self, states: NDArray) -> NDArray:
        """The states, one for each cut, with the outages of that cut added."""
        row, place = np.nonzero(self.entries != NO_ENTRY)
        entry, forced = self.entries[row, place], states.copy()
        forced[row, self.space.column[entry]] = self.space.state[entry]
        return forced

    def held(self, states: NDArray) -> tuple[Indices, Indices]:
        """A state's row and a cut's number, for every cut of which a state has all the outages."""
        row, cut = self._candidates(*self.space.departures(states))
        entries = self.entries[cut]
        has_outage = states[row[:, None], self.space.column[entries]] == self.space.state[entries]
        whole = (has_outage | (entries == NO_ENTRY)).all(axis=1)
        return row[whole], cut[whole]

    def cores(self, states: NDArray) -> NDArray:
        """The states with their conditions, and with no outages but those of the cuts that they hold."""
        cores = self.space.blank(len(states))
        cores[:, self.space.condition_columns] = states[:, self.space.condition_columns]
        row, cut = self.held(states)
        entries = self.entries[cut]
        pair, place = np.nonzero(entries != NO_ENTRY)
        cores[row[pair], self.space.column[entries[pair, place]]] = self.space.state[entries[pair, place]]
        return cores

    def within(self, others: "Cuts") -> tuple[Indices, Indices]:
        """The number of another cut and that of one of these, for every one of these that it holds."""
        row, place = np.nonzero(others.entries != NO_ENTRY)
        row, cut = self._candidates(row, others.entries[row, place])
        entries = self.entries[cut]
        has_outage = (entries[:, :, None] == others.entries[row][:, None, :]).any(axis=2)
        whole = (has_outage | (entries == NO_ENTRY)).all(axis=1)
        return row[whole], cut[whole]

    def _candidates(self, row: Indices, entry: Indices) -> tuple[Indices, Indices]:
        """Each row with each cut whose last outage is that row's entry."""
        by_key, first_of_key = self._by_last_outage
        first = first_of_key[entry]
        counts = first_of_key[entry + 1] - first
        place = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return np.repeat(row, counts), by_key[place]

    @functools.cached_property
    def _by_last_outage(self) -> tuple[Indices, Indices]:
        """The cuts in order of their last entry, and where those of each entry begin. A state then tries only a few."""
        key = self.entries.max(axis=1)
        order = np.argsort(key, kind="stable")
        return order, np.searchsorted(key[order], np.arange(len(self.space.column) + 1))
