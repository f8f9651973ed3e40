"""Sequential Monte Carlo: whole years in continuous time, with series, maintenance, stores and energy limits."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from engine.network.evaluator import States
from engine.probability.draws import SampleBlock
from engine.probability.histories import Histories
from engine.probability.sampling import sample
from engine.probability.tally import Tally
from engine.progress import Progress
from engine.studies.composite import columns
from engine.studies.composite.chains import outage_models, regions_of
from engine.studies.composite.gauge import DEFICIT, PROBLEM, SHED, UNSOLVED, Gauge
from engine.studies.composite.reserves import Reserves, with_stores_as_units
from engine.studies.composite.setting import Findings, Setting
from engine.studies.composite.year import Changes, Pieces, Year
from engine.studies.loss_distributions import distribution_pages, distribution_sums

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_FEWEST_YEARS = 32
_SAME_MOMENT_H = 1e-9


@dataclasses.dataclass
class _Sums:
    """Over one year, each piece weighted by its share of the year."""

    mean: Floats
    chance: Floats
    saved: Floats
    """Power, and then probability, by item."""
    counts: Floats


class Simulator:
    def __init__(self, setting: Setting) -> None:
        system, self._series = setting.system, setting.demand.series
        self._setting, self._span_h = setting, len(self._series) * self._series.step_h
        self._gauge = Gauge(with_stores_as_units(system), setting.options)
        self._reserves = Reserves(system, self._gauge.evaluator, setting.demand.hours_per_year)
        models = outage_models(system, setting.failing, ("unit", "branch", "store"))
        self._histories = Histories(models, regions_of(system, setting.failing), self._span_h)
        units, self._source_count = len(system.generators), len(system.generators) + len(system.stores)
        offset = {"unit": 0, "store": units, "branch": self._source_count}
        self._item = np.array([offset[kind] + position for kind, position in self._histories.members], np.intp)
        # The items of the report, which has no stores. A wind farm's share is mostly wind, and so no outage.
        self._reported = np.r_[:units, self._source_count + np.arange(len(system.branches))]
        self._best = setting.space.best.copy()
        self._best[[system.locate("unit", farm.unit) for farm in system.wind_farms]] = 0.0
        self._load_pu = self._series.common_factor if self._gauge.evaluator.convex else None

    def __call__(self, block: SampleBlock) -> Tally:
        values, parts = np.zeros((block.count, columns.UNSOLVED + 1)), []
        keyed: dict[str, Floats] = {}
        durations_h, depths_mw, yearly_mwh = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
        for row in range(block.count):
            time_h, member, share = self._histories.in_order(block.seed, block.number * block.size + row)
            changes = Changes(time_h, self._item[member], share)
            year = Year(changes, self._series, self._source_count, self._setting.space.branch_count)
            pieces, used = self._troubled_pieces(year)
            if len(pieces.spell):
                sums, losses_mw = self._weigh(year, pieces, used, keyed)
                events = [_events(pieces, lost_mw) for lost_mw in losses_mw.T]
                entries_per_h = np.array([[np.count_nonzero(event[0]) for event in events]]) / self._span_h
                values[row] = columns.index_columns(sums.mean[None], sums.chance[None], entries_per_h)
                parts.append(sums)
                durations_h.append(events[SHED][1])
                depths_mw.append(events[SHED][2])
                years = (pieces.start_h / self._setting.demand.hours_per_year).astype(np.intp)
                yearly_mwh.append(np.bincount(years, losses_mw[:, SHED] * pieces.duration_h).astype(float))
        tally = Tally.of(values)
        tally.extras = self._details(parts) | distribution_sums(
            *map(np.concatenate, (durations_h, depths_mw, yearly_mwh))
        )
        keys, sums_by_key = list(keyed), np.array(list(keyed.values())).reshape(-1, columns.TIMES_WEIGHED + 1)
        tally.keyed = {keys[row]: sums_by_key[row] for row in columns.notable(sums_by_key)}
        return tally

    def _troubled_pieces(self, year: Year) -> tuple[Pieces, Floats]:
        """The pieces in which something happens without the reserves, and what the reserves then give."""
        spells = np.arange(year.spell_count)
        suspect = spells if self._load_pu is None else self._spells_that_fail(year, year.highest(self._load_pu))
        pieces = year.pieces(suspect)
        troubled = np.zeros(len(pieces.spell), bool)
        short = troubled.copy()
        for part in self._batches(len(troubled)):
            rows, quantities, *_ = self._gauge.read(
                self._states(year, year.equipment(pieces.spell[part]), pieces.step[part])
            )
            troubled[part.start + rows], short[part.start + rows] = True, quantities[:, SHED] > 0
        pieces, short = pieces.take(troubled), short[troubled]
        used = np.zeros((len(short), len(self._reserves.sources)))
        if used[short].size:
            every = year.pieces(spells)
            used[short] = self._reserves.dispatch(year, every, np.searchsorted(every.start_h, pieces.start_h[short]))
        return pieces, used

    def _spells_that_fail(self, year: Year, load_pu: Floats) -> Indices:
        """A spell that holds at its highest load holds throughout."""
        found = []
        for part in self._batches(year.spell_count):
            spells = np.arange(part.start, part.stop)
            states = self._states(year, year.equipment(spells), np.zeros(1, np.intp))
            highest = dataclasses.replace(states, load_mw=self._series.bus_mw * load_pu[part, None])
            found.append(spells[self._gauge.read(highest).rows])
        return np.concatenate(found)

    def _states(self, year: Year, equipment: Floats, steps: Indices, used: Floats | float = 0.0) -> States:
        states = year.states(equipment, steps)
        states.unit_available[:, self._reserves.sources] *= used
        return states

    def _batches(self, count: int) -> Iterator[slice]:
        return (slice(first, min(first + self._gauge.batch, count)) for first in range(0, count, self._gauge.batch))

    def _weigh(self, year: Year, pieces: Pieces, used: Floats, keyed: dict[str, Floats]) -> tuple[_Sums, Floats]:
        """The year's sums, and the shedding and deficit in each piece. Adds to the sums by outage state."""
        width, losses_mw = self._gauge.width, np.zeros((len(used), DEFICIT + 1))
        sums = _Sums(np.zeros(width), np.zeros(width), np.zeros((2, len(self._best))), np.zeros(3))
        for part in self._batches(len(used)):
            some = pieces.take(part)
            equipment, weight = year.equipment(some.spell), some.duration_h / self._span_h
            _, quantities, scarce, _ = self._gauge.read_all(self._states(year, equipment, some.step, used[part]))
            losses_mw[part] = quantities[:, : DEFICIT + 1]
            sums.mean += weight @ quantities
            sums.chance += weight @ (quantities > 0)
            sums.counts += np.count_nonzero(quantities[:, [PROBLEM, SHED, UNSOLVED]], axis=0)
            firsts = np.flatnonzero(np.diff(some.spell, prepend=-1))
            by_spell = np.add.reduceat(columns.state_columns(quantities, quantities > 0) * weight[:, None], firsts)
            for key, added in zip(
                columns.outage_keys(equipment[firsts][:, self._reported], self._best), by_spell, strict=True
            ):
                keyed[key] = keyed.get(key, 0.0) + added
            if self._setting.ranked:
                could_help = scarce[:, self._setting.space.item_bus]
                could_help[:, self._setting.space.unit_count :] = quantities[:, [SHED]] > 0
                tried = np.nonzero(could_help & (equipment[:, self._reported] < self._best))
                sums.saved += self._saved(year, some, equipment, used[part], quantities[:, SHED], *tried)
        return sums, losses_mw

    def _saved(
        self,
        year: Year,
        pieces: Pieces,
        equipment: Floats,
        used: Floats,
        shed_mw: Floats,
        rows: Indices,
        items: Indices,
    ) -> Floats:
        """What goes when each of these outages is undone in its piece, with the reserves giving what they did."""
        saved = np.zeros((2, len(self._best)))
        for part in self._batches(len(rows)):
            row, item = rows[part], items[part]
            whole = equipment[row]
            whole[np.arange(len(row)), self._reported[item]] = self._best[item]
            left_mw = self._gauge.evaluator.evaluate(
                self._states(year, whole, pieces.step[row], used[row])
            ).shed_mw.sum(1)
            weight = pieces.duration_h[row] / self._span_h
            saved += [
                np.bincount(item, weight * gain, len(self._best)) for gain in (shed_mw[row] - left_mw, left_mw == 0)
            ]
        return saved

    def _details(self, years: list[_Sums]) -> dict[str, Floats]:
        ones, width, items = np.ones(len(years)), self._gauge.width, len(self._best)
        mean, chance = (np.reshape([getattr(year, name) for year in years], (-1, width)) for name in ("mean", "chance"))
        saved = np.reshape([year.saved for year in years], (-1, 2, items))
        return columns.details(mean, chance, ones, ones) | {
            "counts": sum((year.counts for year in years), np.zeros(3)),
            "components": np.array([columns.sums_and_squares(saved[:, kind], ones, ones) for kind in range(2)]),
        }


def _events(pieces: Pieces, lost_mw: Floats) -> tuple[Floats, Floats, Floats]:
    """The start, duration and depth of each unbroken run of pieces that lose something."""
    pieces, lost_mw = pieces.take(lost_mw > 0), lost_mw[lost_mw > 0]
    firsts = np.flatnonzero(pieces.start_h - np.append(-1.0, pieces.end_h[:-1]) > _SAME_MOMENT_H)
    return pieces.start_h[firsts], np.add.reduceat(pieces.duration_h, firsts), np.maximum.reduceat(lost_mw, firsts)


def simulate_years(setting: Setting, progress: Progress) -> Findings:
    """A sample is one pass through the whole series."""
    series, options = setting.demand.series, setting.options
    screened = options.network == "dc" and series.common_factor is not None
    cost = options.relative_cost(len(setting.system.buses)) * (1 if screened else 16)
    sampled = sample(
        functools.partial(Simulator, setting),
        options,
        progress,
        block_size=min(max(4096 // cost, 1), 128),
        watch=(columns.EPNS, columns.LOLP),
        headline=setting.headline,
        min_samples=_FEWEST_YEARS,
        stage=setting.stage,
    )
    years = sampled.tally.count * max(round(len(series) * series.step_h / setting.demand.hours_per_year), 1)
    tables, plots = distribution_pages(sampled.tally.extras, years)
    findings = Findings.of(sampled, setting.demand.hours_per_year)
    return dataclasses.replace(findings, tables=tables, plots={**findings.plots, **plots})
