"""Ranks many faults: a rough bracket for each, and the full search only for those that can be among the worst."""

import functools
import math
from collections.abc import Mapping, Sequence
from operator import methodcaller

from engine.execution.blocks import Prepared, map_all
from engine.progress import Finding, Progress, SoFar
from engine.studies.clearing_time import ALL_RESOLVED_UP_TO, WORST_RESOLVED, ClearingOptions
from engine.studies.clearing_time.search import ClearingSearch, CriticalClearing, FaultLocation

Faults = Mapping[str, Sequence[FaultLocation]]
Ranking = list[tuple[str, CriticalClearing]]


def rank_faults(
    faults: Faults, prepare: Prepared[ClearingSearch], options: ClearingOptions, progress: Progress
) -> Ranking:
    """The faults by name, worst first. Those of equal time keep their order."""
    found: dict[str, CriticalClearing] = {}
    so_far, here = SoFar(progress), prepare()
    # Faults at the largest plants tend to be the worst, so the first rows are near the last ones.
    likely_worst_first = sorted(faults.items(), key=lambda fault: -max(map(here.output_pu, fault[1])))

    def search(stage: str, jobs: Mapping[str, methodcaller]) -> None:
        names = list(jobs)

        def keep(position: int, outcome: CriticalClearing) -> None:
            name, here.on_trial = names[position], None
            found[name] = outcome.after(found[name].runs if name in found else 0)
            so_far.note(name, _finding(name, outcome, options), _or_endless(outcome.time_s))

        if jobs and not found:  # The first job is done in this process, before any other starts.
            here.on_trial = functools.partial(_show_trial, so_far, stage, names[0], options)
        if jobs:
            map_all(prepare, list(jobs.values()), options, so_far, stage, keep)

    def ranked() -> Ranking:
        return sorted(((name, found[name]) for name in faults), key=lambda row: _or_endless(row[1].time_s))

    count = options.resolve or (len(faults) if len(faults) <= ALL_RESOLVED_UP_TO else WORST_RESOLVED)
    if count >= len(faults):
        jobs = {name: methodcaller("resolve", each) for name, each in likely_worst_first}
        search("Searching for clearing times", jobs)
        return ranked()
    buses = {name: each for name, each in likely_worst_first if len(each) == 1}
    search("Bracketing the bus faults", {name: methodcaller("bracket", each) for name, each in buses.items()})
    # A line's fault is that of its bus until it clears, so the bus says which end is worse and where to start.
    at_bus = {each[0].bus: found[name].fails_at_s for name, each in buses.items()}
    lines = {name: _line_job(each, at_bus, options) for name, each in faults.items() if name not in buses}
    search("Bracketing the line faults", lines)
    worst = [name for name, critical in ranked()[:count] if critical.time_s is not None]
    search("Resolving the worst faults", {name: methodcaller("resolve", faults[name]) for name in worst})
    # Any other bracket that reaches below the best of those may hide a worse fault.
    bound_s = max((found[name].time_s or 0.0 for name in worst), default=0.0)
    rivals = {name: critical for name, critical in found.items() if _or_endless(critical.time_s) <= bound_s}
    jobs = {
        name: methodcaller("resolve_if_within", faults[name], critical, bound_s)
        for name, critical in rivals.items()
        if name not in worst
    }
    search("Checking the next worst", jobs)
    return ranked()


def _show_trial(
    so_far: SoFar, stage: str, name: str, options: ClearingOptions, length_s: float, is_survived: bool
) -> None:
    verdict = "survived" if is_survived else "not survived"
    is_too_slow = not is_survived and length_s <= options.clear_after
    so_far.note(
        name, Finding(f"{name}: {verdict} if it lasts {length_s:g} s; still searching", "bad" if is_too_slow else ""), 0
    )
    so_far.step(stage, 0.0)


def _finding(name: str, critical: CriticalClearing, options: ClearingOptions) -> Finding:
    if critical.time_s is None:
        return Finding(f"{name}: survived for {options.longest_fault:g} s")
    about = "about " if critical.is_rough else ""
    is_too_slow = critical.time_s < options.clear_after
    return Finding(f"{name}: must be cleared within {about}{critical.time_s:.3f} s", "bad" if is_too_slow else "")


def _or_endless(time_s: float | None) -> float:
    return math.inf if time_s is None else time_s


def _line_job(
    ends: Sequence[FaultLocation], at_bus: Mapping[str | None, float | None], options: ClearingOptions
) -> methodcaller:
    if any(end.bus not in at_bus for end in ends):
        return methodcaller("bracket", ends)
    ends = sorted(ends, key=lambda end: _or_endless(at_bus[end.bus]))
    return methodcaller("bracket", ends, at_bus[ends[0].bus] or options.longest_fault)
