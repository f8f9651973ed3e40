"""Finds the remedies of a state, checks each, and reports them."""

import dataclasses

import numpy as np

from engine.arrays import Flags
from engine.errors import StudyError
from engine.model.system import System
from engine.progress import Progress
from engine.result import Result
from engine.studies.remedy import RemedyOptions
from engine.studies.remedy.alternatives import Alternatives
from engine.studies.remedy.first_rows import FirstRows
from engine.studies.remedy.outages import OutageChecker
from engine.studies.remedy.preventive import Checked, cures, secured
from engine.studies.remedy.report import Answer, report
from engine.studies.remedy.situation import Remedy, Situation


def run(system: System, options: RemedyOptions, progress: Progress, unchanged: System) -> Result:
    progress = FirstRows(progress)
    progress.step("Solving the power flow")
    situation, checker = Situation(system, options, progress), OutageChecker(options, progress)
    progress.show_limits(situation)
    progress.step("Looking for remedies")
    remedies = remedies_of(situation, _closable(situation.system, unchanged) if options.line_switching else None)
    progress.show_remedy(remedies[0])
    if options.secure == "n-1":
        answer = _preventive(situation, remedies[0], checker, options, progress)
    elif remedies[0].actions:
        before = checker.check(situation.settled_system) if situation.before else None
        answer = Answer([Checked(remedy, checker.check(remedy.system)) for remedy in remedies], before)
    else:
        answer = Answer([], None)
    return dataclasses.replace(report(situation, answer, options), run={"outage_check_cpu_s": checker.cpu_s})


def _closable(system: System, unchanged: System) -> Flags:
    """The branches that the system itself has open. Those that a change names are out for a reason."""
    untouched, live = set(map(id, unchanged.branches)), {bus.bus for bus in system.buses if bus.in_service}
    return np.array(
        [not b.in_service and id(b) in untouched and {b.from_bus, b.to_bus} <= live for b in system.branches]
    )


def remedies_of(situation: Situation, closable: Flags | None) -> list[Remedy]:
    """At least one, which is to do nothing where nothing is wrong or nothing helps."""
    before = situation.before
    remedies = []
    if not before or before.broken:
        remedies = list(filter(None, map(situation.checked, Alternatives(situation.search, closable).ranked())))
        remedies.sort(key=lambda remedy: bool(remedy.state.broken))
        remedies = [remedy for remedy in remedies if len(remedy.state.broken) <= len(remedies[0].state.broken)]
    if before and not (remedies and remedies[0].state.intact.excess < before.intact.excess):
        return [Remedy([], situation.settling_changes, situation.settled_system, before)]
    if not remedies:
        raise StudyError(
            "no remedy was found: the power flow has no solution, with any dispatch and shedding that was tried. "
            "Check the impedances, or try --network dc"
        )
    return remedies


def _preventive(
    situation: Situation, intact: Remedy, checker: OutageChecker, options: RemedyOptions, progress: FirstRows
) -> Answer:
    """The dispatch that needs no action after an outage, and a milder one that counts on the short-term ratings."""
    start = Checked(intact, checker.check(intact.system))
    progress.show_outages(start.outages)
    progress.step("Looking for curative actions")
    waiting = cures(start, options, progress)
    progress.step("Looking for the preventive dispatch")
    found = [secured(situation, start, checker)]
    if waiting:
        milder = secured(situation, start, checker, waiting)
        is_milder = situation.search.levers.effort(milder.remedy.state.plan) < situation.search.levers.effort(
            found[0].remedy.state.plan
        )
        still_waiting = waiting if milder is start else cures(milder, options, progress) if is_milder else {}
        is_as_safe = set(milder.outages.worst_by_case()) <= {*still_waiting, *found[0].outages.worst_by_case()}
        found += [milder] if is_milder and is_as_safe else []
    return Answer(found, start.outages, waiting)
