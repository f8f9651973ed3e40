"""Judges windows, and places several requests so that together they add the least risk."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from engine.arrays import Floats
from engine.errors import StudyError
from engine.model.times import time_text
from engine.progress import Finding, Progress, SoFar
from engine.studies.outage_plan.bars import Bar
from engine.studies.outage_plan.generation_loss import RISK_PER_EENS, GenerationLoss
from engine.studies.outage_plan.network_loss import BATCHES, NetworkLoss
from engine.studies.outage_plan.options import OutagePlanOptions, eens_limit_mwh
from engine.studies.outage_plan.security import ITSELF, Security, binding, reason
from engine.studies.outage_plan.shuffle import CLASH_MWH, Schedule, Shuffle
from engine.studies.outage_plan.timeline import Job, PlanningYear, Spell

_WEEK_H = 168
_FEWEST_PARTS = 6
_MOST_ALTERNATIVES = 4
_MOST_SEARCHES = 12
_NOISE_ERRORS = 2.0
_WORTH_MOVING = 0.1  # of the risk that a request adds, or of what it may add if that is more
_TIE_BREAK_MWH = 1e-9
"""What an hour at the peak load weighs, so that of windows which add nothing the lightest is first."""


class OutageWindow(NamedTuple):
    job: Job
    spell: Spell
    added_mwh: float
    stderr_mwh: float
    insecure: int
    objections: list[str]
    """Why it is not acceptable; empty if it is."""


class Clash(NamedTuple):
    """Two items that must not be out together."""

    items: tuple[int, int]
    why: str


class Planner:
    def __init__(self, timeline: PlanningYear, options: OutagePlanOptions, progress: Progress) -> None:
        progress = SoFar(progress)
        self._timeline, self._options, self._progress = timeline, options, progress
        self._show_lightest_windows()
        self.generation, self.network = GenerationLoss(timeline), NetworkLoss(timeline, options, progress)
        self._security = Security(timeline, options, progress)
        self.typical_hour = int(np.argsort(timeline.load_mw, kind="stable")[timeline.hours // 2])
        self.clashes = self._clashes()
        self._bars: list[Bar] = []

    def _show_lightest_windows(self) -> None:
        """Where each request meets the least load, which is known before any risk is."""
        timeline = self._timeline
        for number, job in enumerate(timeline.jobs):
            load_mw = sliding_window_view(timeline.load_mw[job.first : job.end], job.request.hours).max(axis=1)
            when = time_text(timeline.time_of(job.first + int(load_mw.argmin())))
            text = f"{timeline.label(job.item)}: lightest load from {when}, {load_mw.min():,.0f} MW; not judged yet"
            self._progress.note(f"request {number}", Finding(text), math.inf)
        self._progress.step("Finding the risk of each hour")

    def _show(self, window: OutageWindow) -> OutageWindow:
        timeline = self._timeline
        self._progress.forget(f"request {timeline.jobs.index(window.job)}")
        what = f"{timeline.label(window.job.item)} from {time_text(timeline.time_of(window.spell.first))}"
        verdict = window.objections[0] if window.objections else "acceptable"
        self._progress.note(what, Finding(f"{what}: {verdict}", "bad" if window.objections else ""), -window.added_mwh)
        return window

    def _clashes(self) -> list[Clash]:
        """The pairs that at the median load make something insecure which neither does alone."""
        asked = list(dict.fromkeys(job.item for job in self._timeline.jobs))
        pairs = list(itertools.combinations(asked, 2))
        clashes: list[Clash] = []
        for done, (one, other) in enumerate(pairs):
            self._progress.step("Trying the requests in pairs", done / len(pairs))
            alone = [self._security.added(item, frozenset(), self.typical_hour) for item in (one, other)]
            together = binding(self._security.added(one, frozenset([other]), self.typical_hour))
            new = {
                label: breach
                for label, breach in together.items()
                if all(breach.is_worse_than(each.get(label)) for each in alone)
            }
            if ITSELF in new:
                clashes.insert(0, Clash((one, other), f"the pair {new[ITSELF].words}"))
            elif len(new) > self._options.max_insecure:
                clashes.append(Clash((one, other), reason(*max(new.items(), key=lambda each: each[1]))))
        return clashes

    def ranked(self, job: Job) -> list[OutageWindow]:
        """The best window that starts in each week, or each shorter part of a short search. The best comes first."""
        planned = self._timeline.planned
        generation_mwh = self.generation.added_mwh(job.item, planned)
        network_mwh = self.network.added_mwh(job.item, planned, job.first, job.end)
        costs = self._costs(job, planned, generation_mwh[job.first : job.end] + network_mwh.mean(axis=1))
        starts, windows = _best_starts(job, costs), []
        for done, hour in enumerate(starts):
            self._progress.step("Screening the hard hours", done / len(starts))
            windows.append(self._judged(job, hour, planned, generation_mwh))
        return sorted(windows, key=lambda window: bool(window.objections))

    def placed(self) -> list[OutageWindow]:
        """A window for each job, judged on top of all the others.

        Screening every start would take too long. So a quick search places the jobs, its schedule is screened, and it
        goes on with what failed barred, until nothing new fails.
        """
        timeline, jobs = self._timeline, self._timeline.jobs
        order = sorted(range(len(jobs)), key=lambda number: self._precedence(jobs[number]))
        own_costs = [self._costs(job, timeline.planned, self._branch_loss_mwh(job)) for job in jobs]
        # A move for N-1 gains nothing if the window then adds more than it may, so that is what a breach weighs.
        breach_mwh = {job.item: self._allowed_risk_mwh(job) for job in sorted(jobs, key=self._allowed_risk_mwh)}
        shuffle = Shuffle(timeline, self.generation.as_added_load(), own_costs, self._excludes, breach_mwh)
        random = np.random.default_rng(self._options.seed)
        spells = shuffle.best({}, order, random, self._progress)
        for _ in range(_MOST_SEARCHES):
            known = len(self._bars)
            for done, number in enumerate(order):
                self._progress.step("Screening the hard hours", done / len(jobs))
                self._learn(jobs[number], spells[number], self._others(number, spells))
            if len(self._bars) == known:
                break
            shuffle.heed(self._bars)
            spells = shuffle.best(spells, order, random, self._progress)
        for done, number in enumerate(order):
            self._progress.step("Checking each window by the exact figures", done / len(jobs))
            spells[number] = self._clearly_best(number, spells, shuffle)
        windows = []
        for number, job in enumerate(jobs):
            self._progress.step("Judging the windows", number / len(jobs))
            others = self._others(number, spells)
            windows.append(self._judged(job, spells[number].first, others, self.generation.added_mwh(job.item, others)))
        return windows

    def _branch_loss_mwh(self, job: Job) -> Floats:
        """What a branch adds in each hour of its search, beside what was planned before. A unit's is left out."""
        if job.item < self._timeline.unit_count:
            return np.zeros(job.end - job.first)
        return self.network.added_mwh(job.item, self._timeline.planned, job.first, job.end).mean(axis=1)

    def _allowed_risk_mwh(self, job: Job) -> float:
        return RISK_PER_EENS * eens_limit_mwh(self._timeline.system, self._options, job.request.hours)

    def _others(self, number: int, spells: Schedule) -> list[Spell]:
        return [*self._timeline.planned, *(spell for other, spell in spells.items() if other != number)]

    def _learn(self, job: Job, spell: Spell, others: Sequence[Spell]) -> bool:
        """Bar what makes this window fail N-1, and say whether any of that is new."""
        known, outages = len(self._bars), [spell, *others]
        if not any(bar.item == job.item and bar.is_broken_by(outages) for bar in self._bars):
            self._bars += self._security.bars(job, spell, others)
        return len(self._bars) > known

    def _clearly_best(self, number: int, spells: Schedule, shuffle: Shuffle) -> Spell:
        """A job's spell, unless by the exact figures another is much better and fails N-1 in no unforeseen way."""
        job, others = self._timeline.jobs[number], self._others(number, spells)
        risk_mwh = self.generation.added_risk_mwh(job.item, others)[job.first : job.end]
        costs = self._costs(job, others, risk_mwh) + shuffle.costs_beside(number, spells)
        least_mwh = costs.min() % CLASH_MWH  # without any overlap that cannot be avoided
        worthwhile_mwh = _WORTH_MOVING * max(least_mwh, self._allowed_risk_mwh(job))
        to_beat = costs[spells[number].first - job.first] - worthwhile_mwh
        for hour in _best_starts(job, costs)[:_MOST_ALTERNATIVES]:
            if costs[hour - job.first] < to_beat and not self._learn(job, job.at(hour), others):
                return job.at(hour)
        return spells[number]

    def _precedence(self, job: Job) -> tuple[bool, float]:
        units = self._timeline.system.generators
        size_mw = units[job.item].p_max_mw if job.item < len(units) else 0.0
        return not job.request.is_fixed, -(size_mw + 1) * job.request.hours

    def _excludes(self, item: int, other: int) -> bool:
        return item == other or other in self._clashing(item)

    def _clashing(self, item: int) -> set[int]:
        return {other for clash in self.clashes if item in clash.items for other in clash.items} - {item}

    def _costs(self, job: Job, others: Sequence[Spell], added_mwh: Floats) -> Floats:
        """What each start from `job.first` on adds; infinite where the item is out already. Shape (starts,)."""
        timeline, clashing, hours = self._timeline, self._clashing(job.item), job.request.hours
        clashes, taken = np.zeros((2, timeline.hours))
        for other in others:
            clashes[max(other.first, 0) : other.end] += other.item in clashing
            taken[max(other.first, 0) : other.end] += other.item == job.item

        def by_start(by_hour: Floats) -> Floats:
            sums = np.append(0.0, np.cumsum(by_hour))
            return sums[hours:] - sums[:-hours]

        span = slice(job.first, job.end)
        costs = by_start(added_mwh).clip(min=0.0) + CLASH_MWH * by_start(clashes[span])
        costs += _TIE_BREAK_MWH * by_start(timeline.load_mw[span] / timeline.system.load_mw)
        if by_start(taken[span]).all():
            raise StudyError(f"no window for {job.request.name} is clear of its other outages; widen its dates")
        return np.where(by_start(taken[span]) > 0, np.inf, costs)

    def _judged(self, job: Job, hour: int, others: Sequence[Spell], generation_mwh: Floats) -> OutageWindow:
        spell, limit_mwh = job.at(hour), eens_limit_mwh(self._timeline.system, self._options, job.request.hours)
        by_batch = self.network.added_mwh(job.item, others, spell.first, spell.end).sum(axis=0)
        added_mwh = max(float(generation_mwh[spell.first : spell.end].sum() + by_batch.mean()), 0.0)
        stderr_mwh = float(by_batch.std(ddof=1) / np.sqrt(BATCHES))
        breaches = self._security.in_window(spell, others, exactly=job.request.is_fixed)
        overlapping = {other.item for other in others if other.first < spell.end and other.end > spell.first}
        objections = [f"it overlaps {self._timeline.label(i)}" for i in sorted(overlapping & self._clashing(job.item))]
        if not self._security.is_secure(breaches):
            more = f", the worst of {len(breaches)} insecure cases" if len(breaches) > 1 else ""
            objections.append(reason(*next(iter(breaches.items()))) + more)
        if added_mwh + _NOISE_ERRORS * stderr_mwh > limit_mwh:
            verb = "adds" if added_mwh - _NOISE_ERRORS * stderr_mwh > limit_mwh else "may add"
            objections.append(f"it {verb} more than {limit_mwh:g} MWh")
        return self._show(OutageWindow(job, spell, added_mwh, stderr_mwh, len(breaches), objections))


def _best_starts(job: Job, costs: Floats) -> list[int]:
    """The cheapest start in each part of the search, the cheapest first."""
    part_h = next((hours for hours in (_WEEK_H, 24) if len(costs) >= hours * _FEWEST_PARTS), 1)
    best = [first + int(costs[first : first + part_h].argmin()) for first in range(0, len(costs), part_h)]
    return [job.first + start for start in sorted(best, key=costs.__getitem__) if np.isfinite(costs[start])]
