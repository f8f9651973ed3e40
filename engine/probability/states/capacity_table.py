"""Capacity outage probability tables with frequency (Billinton and Allan 1996, chapters 2 and 3).

Each level of a table has a probability p and a frequency weight f. The weights from one level upward add up to the
number of times a year that the outage falls from there or above to below it. Joining independent tables gives p p'
and p f' + f p', which is how complex numbers multiply when the imaginary parts are tiny. The pair therefore travels
as one complex array, and one pass of numpy convolves both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

TIE_MW = 1e-7  # capacity equal to the load is a success, whatever rounding did to either
NEGLIGIBLE = 1e-30  # a table's ends are cut at this probability, which keeps a large fleet's table short

_TINY = 2.0**-100
_TICKS_PER_MW = 1_000_000
_GRID_WORK = 2e8  # multiplications, about half a second
_GRID_POINTS = 2e6
_FEW_CASES = 4
"""The work for so many tables is allowed to any number of them that are made together."""
_SPARSE_LEVELS = 2**18
_SPARSE_WORK = 4e6


@dataclass(frozen=True)
class OutageTable:
    """The distribution of the MW out of service in one unit, a wind region or a whole fleet; outages ascend."""

    installed_mw: float
    outage_mw: np.ndarray
    probability: np.ndarray
    frequency_weight: np.ndarray
    step_mw: float = 0.0
    """Set where the levels are all the points of a grid, the impossible ones too, so that look-ups need no search."""

    @classmethod
    def two_state(cls, size_mw: float, unavailability: float, outages_per_yr: float = 0.0) -> "OutageTable":
        return cls(
            size_mw,
            np.array([0.0, size_mw]),
            np.array([1 - unavailability, unavailability]),
            np.array([-outages_per_yr, outages_per_yr]),
        )

    @classmethod
    def of_states(
        cls, installed_mw: float, outage_mw: np.ndarray, probability: np.ndarray, frequency_weight: np.ndarray
    ) -> "OutageTable":
        """The table of states in any order; those of equal outage merge."""
        # Asking for the index brings a merging sort, which is far quicker on the ascending runs that tables give.
        levels, _, level_of = np.unique(np.round(outage_mw, 9), return_index=True, return_inverse=True)
        merged = np.bincount(level_of, probability)
        possible = merged > 0
        return cls(installed_mw, levels[possible], merged[possible], np.bincount(level_of, frequency_weight)[possible])

    @classmethod
    def of_chain(
        cls, installed_mw: float, outage_mw: np.ndarray, probability: np.ndarray, rates_per_yr: np.ndarray
    ) -> "OutageTable":
        """The table of a Markov chain in its steady state."""
        lessens_outage = outage_mw[:, None] > outage_mw
        recoveries = np.where(lessens_outage, probability[:, None] * rates_per_yr, 0.0)
        return cls.of_states(installed_mw, outage_mw, probability, recoveries.sum(axis=1) - recoveries.sum(axis=0))

    @cached_property
    def cumulative(self) -> np.ndarray:
        """P(outage >= level) for each level, and a last 0."""
        return _from_the_top(self.probability)

    @cached_property
    def cumulative_frequency(self) -> np.ndarray:
        """Entries a year into outages >= level, for each level, and a last 0."""
        frequency = _from_the_top(self.frequency_weight).clip(min=0.0)
        frequency[0] = 0.0
        return frequency

    @cached_property
    def _cumulative_mw(self) -> np.ndarray:
        return _from_the_top(self.probability * self.outage_mw)

    def first_short(self, load_mw: np.ndarray) -> np.ndarray:
        """The first level at which capacity is strictly below each load: an index into the cumulative columns."""
        if not self.step_mw:
            return np.searchsorted(self.outage_mw, self.installed_mw + TIE_MW - load_mw)
        level = self.installed_mw + TIE_MW - self.outage_mw[0] + self.step_mw - load_mw
        level *= 1 / self.step_mw
        return level.clip(0, len(self.outage_mw), out=level).astype(np.intp)

    def shortfall_mw(self, load_mw: np.ndarray, first_short: np.ndarray) -> np.ndarray:
        """The expected power not supplied at each load."""
        reserve_mw = self.installed_mw - load_mw
        return np.maximum(self._cumulative_mw.take(first_short) - reserve_mw * self.cumulative.take(first_short), 0.0)

    def rounded(self, step_mw: float) -> "OutageTable":
        """Each level shared between the two nearest multiples of the step, which keeps the mean outage."""
        points, weights = _split(self, step_mw)
        return OutageTable.of_states(self.installed_mw, points * step_mw, weights.real, weights.imag / _TINY)

    def truncated(self, cut_off: float) -> "OutageTable":
        """The table without the levels less likely than the cut-off. The rest are not scaled up."""
        kept = self.probability >= cut_off
        return OutageTable(self.installed_mw, self.outage_mw[kept], self.probability[kept], self.frequency_weight[kept])

    def without(self, unit: "OutageTable") -> tuple["OutageTable", float]:
        """The table before a two-state unit was added, by running the addition backwards.

        Also returns the probability that did not fit: negative entries, and those above the new installed capacity.
        It is rounding noise if the table really held such a unit.
        """
        up, down = _paired(unit).tolist()
        size = round(unit.installed_mw * _TICKS_PER_MW)
        before: dict[int, complex] = {}
        for level, weight in zip(_ticks(self.outage_mw).tolist(), _paired(self).tolist(), strict=True):
            before[level] = (weight - down * before.get(level - size, 0)) / up
        outage_mw = np.array(list(before)) / _TICKS_PER_MW
        weights = np.array(list(before.values()))
        installed_mw = self.installed_mw - unit.installed_mw
        fits = (weights.real > 0) & (outage_mw <= installed_mw + TIE_MW)
        return _unpaired(installed_mw, outage_mw[fits], weights[fits]), float(np.abs(weights.real[~fits]).sum())


def combine(parts: Sequence[OutageTable]) -> tuple[OutageTable, float]:
    """The table of independent parts, and the step in MW to which they had to be rounded (0 if they did not)."""
    tables, step_mw = combine_by_period([(part, np.ones(1, bool)) for part in parts], 1)
    return tables[0], step_mw


def combine_by_period(parts: Sequence[tuple[OutageTable, np.ndarray]], periods: int) -> tuple[list[OutageTable], float]:
    """A combined table for each period. Each part comes with a mask of the periods that it serves in."""
    parts = sorted(parts, key=lambda part: part[0].installed_mw)  # small first: the table stays short for longer
    step_mw = _common_step([table for table, _ in parts])
    rounding_mw = 0.0
    affordable = _affordable(parts, periods)
    if not affordable(step_mw):
        listed = _combine_as_lists(parts, periods)
        if listed is not None:
            return listed, 0.0
        step_mw = rounding_mw = _finest_step(affordable)
    grids: list[tuple[int, np.ndarray]] = []
    on_grid = [(*_split(table, step_mw), serves) for table, serves in parts]
    _combine_on_grid((0, np.ones(1, complex)), on_grid, 0, periods, grids)
    installed_mw = [table.installed_mw for table, _ in parts] @ np.reshape([s for _, s in parts], (-1, periods))
    tables = [
        _unpaired(float(total_mw), np.round((first + np.arange(len(weights))) * step_mw, 9), weights, step_mw)
        for total_mw, (first, weights) in zip(installed_mw, grids, strict=True)
    ]
    return tables, rounding_mw


def combine_each(cases: Sequence[Sequence[OutageTable]]) -> tuple[list[OutageTable], float]:
    """A combined table for each set of parts, and any rounding. The first set must have every size that others have."""
    if len(cases) <= _FEW_CASES:
        tables, roundings_mw = zip(*map(combine, cases), strict=True)
        return list(tables), max(roundings_mw)
    cases = [sorted(parts, key=lambda table: table.installed_mw) for parts in cases]
    affordable = _affordable([(table, np.ones(1, bool)) for table in cases[0]], 1, len(cases))
    step_mw, rounding_mw = _common_step([table for parts in cases for table in parts]), 0.0
    if not affordable(step_mw):
        step_mw = rounding_mw = _finest_step(affordable)
    combined = []
    for parts in cases:
        first, weights = 0, np.ones(1, complex)
        for table in parts:
            first, weights = _add((first, weights), *_split(table, step_mw))
        outage_mw = np.round((first + np.arange(len(weights))) * step_mw, 9)
        combined.append(_unpaired(sum(table.installed_mw for table in parts), outage_mw, weights, step_mw))
    return combined, rounding_mw


def _finest_step(affordable: Callable[[float], bool]) -> float:
    """Steps below 1 MW divide it, so that whole-MW units are not blurred."""
    return next(filter(affordable, (multiple * 10.0**power for power in count(-6) for multiple in (1, 2, 2.5, 5))))


def _common_step(tables: Sequence[OutageTable]) -> float:
    """The largest step of which every outage is a multiple."""
    outage_mw = np.concatenate([np.zeros(1), *(table.outage_mw for table in tables)])
    return float(np.gcd.reduce(_ticks(outage_mw))) / _TICKS_PER_MW or 1.0


def _affordable(
    parts: Sequence[tuple[OutageTable, np.ndarray]], periods: int, cases: int = 1
) -> Callable[[float], bool]:
    """Whether a grid with a given step keeps time and memory within bounds."""
    levels = np.array([len(table.outage_mw) for table, _ in parts])
    largest_mw = np.array([table.outage_mw[-1] for table, _ in parts])
    variance = [t.probability @ t.outage_mw**2 - (t.probability @ t.outage_mw) ** 2 for t, _ in parts]
    width_mw = np.minimum(np.cumsum(largest_mw), 24 * np.sqrt(np.cumsum(np.abs(variance))) + 8 * largest_mw)
    repeats = [1 if periods == 1 or serves.all() else 2 * periods.bit_length() for _, serves in parts]

    def affordable(step_mw: float) -> bool:
        points = width_mw / step_mw
        work = points @ (np.minimum(levels, largest_mw / step_mw + 1) * repeats)
        return bool(
            work * max(cases / _FEW_CASES, 1) <= _GRID_WORK and points.max(initial=0) * periods * cases <= _GRID_POINTS
        )

    return affordable


def _combine_as_lists(parts: Sequence[tuple[OutageTable, np.ndarray]], periods: int) -> list[OutageTable] | None:
    """Exact for any sizes, as long as they give few distinct outages."""
    tables = []
    work = 0
    for period in range(periods):
        whole = OutageTable(0.0, np.zeros(1), np.ones(1), np.zeros(1))
        serving = [table for table, serves in parts if serves[period]]
        levels_to_come = sum(len(table.outage_mw) for table in serving)
        for table in serving:
            levels = len(whole.outage_mw) * len(table.outage_mw)
            work += levels
            levels_to_come -= len(table.outage_mw)
            # The list never gets shorter, so a large fleet shows early that it is too much work.
            if levels > _SPARSE_LEVELS or work + len(whole.outage_mw) * levels_to_come > _SPARSE_WORK:
                return None
            weights = np.outer(_paired(table), _paired(whole)).ravel()
            outage_mw = np.add.outer(table.outage_mw, whole.outage_mw).ravel()
            installed_mw = whole.installed_mw + table.installed_mw
            whole = OutageTable.of_states(installed_mw, outage_mw, weights.real, weights.imag / _TINY)
        tables.append(whole)
    return tables


def _combine_on_grid(
    grid: tuple[int, np.ndarray],
    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
    start: int,
    stop: int,
    found: list[tuple[int, np.ndarray]],
) -> None:
    """Add the parts that serve all of these periods once, then halve the periods for the rest."""
    remaining = []
    for points, weights, serves in parts:
        served = np.count_nonzero(serves[start:stop])
        if served == stop - start:
            grid = _add(grid, points, weights)
        elif served:
            remaining.append((points, weights, serves))
    if stop - start == 1:
        found.append(grid)
        return
    middle = (start + stop) // 2
    _combine_on_grid(grid, remaining, start, middle, found)
    _combine_on_grid(grid, remaining, middle, stop, found)


def _add(grid: tuple[int, np.ndarray], points: np.ndarray, weights: np.ndarray) -> tuple[int, np.ndarray]:
    """Convolve one part into a grid, given as its first point and its weights."""
    first, old = grid
    offsets = (points - points[0]).tolist()
    new = np.empty(len(old) + offsets[-1], complex)
    np.multiply(old, weights[0], out=new[: len(old)])
    new[len(old) :] = 0
    for offset, weight in zip(offsets[1:], weights[1:].tolist(), strict=True):
        new[offset : offset + len(old)] += weight * old
    low, high = 0, len(new)
    if min(new[0].real, new[-1].real) < NEGLIGIBLE:
        reach = min(2 * offsets[-1] + 1, high)  # only this far from an end can anything have become negligible
        low = int((new.real[:reach] >= NEGLIGIBLE).argmax())
        high -= int((new.real[::-1][:reach] >= NEGLIGIBLE).argmax())
    return first + int(points[0]) + low, new[low:high]


def _split(table: OutageTable, step_mw: float) -> tuple[np.ndarray, np.ndarray]:
    """A table's ascending grid points and their weights."""
    if len(table.outage_mw) == 2 and not table.outage_mw[0]:  # nearly every unit, and much quicker
        point, share = divmod(round(float(table.outage_mw[1]) / step_mw, 6), 1)
        up, down = map(complex, table.probability.tolist(), (_TINY * table.frequency_weight).tolist())
        if not share:
            return np.array([0, int(point)]), np.array([up, down])
        if point:
            return np.array([0, int(point), int(point) + 1]), np.array([up, (1 - share) * down, share * down])
    position = np.round(table.outage_mw / step_mw, 6)
    below = position.astype(np.int64)
    upper_share = position - below
    weights = _paired(table)
    shares = np.concatenate([1 - upper_share, upper_share])
    points, point_of = np.unique(np.concatenate([below, below + 1])[shares > 0], return_inverse=True)
    merged = np.zeros(len(points), complex)
    np.add.at(merged, point_of, (np.tile(weights, 2) * shares)[shares > 0])
    return points, merged


def _ticks(outage_mw: np.ndarray) -> np.ndarray:
    return np.rint(outage_mw * _TICKS_PER_MW).astype(np.int64)


def _paired(table: OutageTable) -> np.ndarray:
    return table.probability + 1j * _TINY * table.frequency_weight


def _unpaired(installed_mw: float, outage_mw: np.ndarray, weights: np.ndarray, step_mw: float = 0.0) -> OutageTable:
    return OutageTable(installed_mw, outage_mw, weights.real.copy(), weights.imag / _TINY, step_mw)


def _from_the_top(values: np.ndarray) -> np.ndarray:
    """Sums that start at the rare end, so that small probabilities keep their digits."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)
