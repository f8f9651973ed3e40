"""One simulated year, cut into pieces within which neither the equipment nor the load changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.execution.kernels import kernel
from engine.network.evaluator import States
from engine.studies.composite.demand import Series

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Changes(NamedTuple):
    """In order of time. Items number the units, then the stores, then the branches."""

    time_h: Floats
    item: Indices
    share: Floats


class Year:
    """A spell lasts from one change of equipment to the next; a piece also ends with its step of the series."""

    def __init__(self, changes: Changes, series: Series, source_count: int, branch_count: int) -> None:
        self._changes, self._series = changes, series
        self._source_count, self._item_count = source_count, source_count + branch_count
        self._start_h = np.append(0.0, changes.time_h[np.diff(changes.time_h, prepend=0.0) > 0])
        self._end_h = np.append(self._start_h[1:], len(series) * series.step_h)
        self._changes_made = np.searchsorted(changes.time_h, self._start_h, side="right")
        self._first_step = (self._start_h / series.step_h).astype(np.intp).clip(max=len(series) - 1)
        self._last_step = (np.ceil(self._end_h / series.step_h).astype(np.intp) - 1).clip(
            self._first_step, len(series) - 1
        )
        self.spell_count = len(self._start_h)

    def highest(self, by_step: Floats) -> Floats:
        """The greatest value of a series in each spell."""
        return np.maximum(np.maximum.reduceat(by_step, self._first_step), by_step[self._last_step])

    def pieces(self, spells: Indices) -> "Pieces":
        counts = self._last_step[spells] - self._first_step[spells] + 1
        spell = np.repeat(spells, counts)
        step = self._first_step[spell] + np.arange(len(spell)) - np.repeat(np.cumsum(counts) - counts, counts)
        start_h = np.maximum(self._start_h[spell], step * self._series.step_h)
        end_h = np.minimum(self._end_h[spell], (step + 1) * self._series.step_h)
        return Pieces(spell, step, start_h, end_h).take(end_h > start_h)

    def equipment(self, spells: Indices) -> Floats:
        """The share of each item that is available in these spells, which must be in order."""
        share = np.empty((len(spells), self._item_count))
        _replay(self._changes.item, self._changes.share, self._changes_made[spells], np.ones(self._item_count), share)
        return share

    def states(self, equipment: Floats, steps: Indices) -> States:
        sources, unit_share = equipment[:, : self._source_count].copy(), self._series.unit_share(steps)
        sources[:, : unit_share.shape[1]] *= unit_share
        load_mw = self._series.load_mw(steps)
        return States(
            sources, equipment[:, self._source_count :] > 0, np.broadcast_to(load_mw, (len(sources), load_mw.shape[1]))
        )


class Pieces(NamedTuple):
    spell: Indices
    step: Indices
    start_h: Floats
    end_h: Floats

    def take(self, rows: NDArray | slice) -> "Pieces":
        return Pieces(self.spell[rows], self.step[rows], self.start_h[rows], self.end_h[rows])

    @property
    def duration_h(self) -> Floats:
        return self.end_h - self.start_h


@kernel(allocates=False)
def _replay(item: Indices, share: Floats, changes_made: Indices, present: Floats, rows: Floats) -> None:
    done = 0
    for row in range(len(rows)):
        while done < changes_made[row]:
            present[item[done]] = share[done]
            done += 1
        for column in range(len(present)):
            rows[row, column] = present[column]
