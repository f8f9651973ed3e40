"""Critical clearing times: of one fault, or of every bus and line as a ranking."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

from engine.assessment.dynamic_setup import set_up_dynamics
from engine.assessment.options.faults import FaultOptions
from engine.assessment.pages.swing_plots import swing_plots
from engine.dynamics.rest import require_rest
from engine.dynamics.simulation.criteria import SYNCHRONISM
from engine.dynamics.simulation.translation import typical_fault_data
from engine.errors import InputError
from engine.execution.blocks import Prepared
from engine.model.system import System
from engine.options import option_values, options_of
from engine.progress import Progress
from engine.result import Column, Curve, Index, Link, Plot, Result, Table
from engine.studies.clearing_time import ClearingOptions
from engine.studies.clearing_time.ranking import rank_faults
from engine.studies.clearing_time.search import RUNG_RATIO, ClearingSearch, CriticalClearing, FaultLocation

_BARS = 12
_SHORTEST_FAULT_S = 0.001


def run(system: System, options: ClearingOptions, progress: Progress) -> Result:
    progress.step("Finding the initial state")
    setup = set_up_dynamics(system, options, classical=options.classical)
    require_rest(setup.start, options.duration)
    search = ClearingSearch(setup.start, options)
    faults = _faults(system, options, setup.start.flow.energised.tolist())
    prepare = Prepared(functools.partial(_prepare, system, options), search)
    ranking = rank_faults(faults, prepare, options, progress)
    found = [critical for _, critical in ranking]
    name, worst = ranking[0]
    shown_s = options.longest_fault if worst.time_s is None else worst.time_s
    plots = {
        key: dataclasses.replace(plot, title=f"{plot.title}, {name} cleared at {shown_s:g} s")
        for key, plot in swing_plots(search.plotted_run(worst.location, shown_s)).items()
    }
    if len(ranking) > 1 and worst.time_s is not None:
        plots = {"shortest": _bars(ranking), **plots}
    typical = [*setup.premises["typical_data"], *typical_fault_data(setup.start.model.system, [options.fault_type])]
    return Result(
        summary=_summary(ranking, options),
        indices=_indices(found, worst, options),
        tables={"ranking": _table(ranking, options)},
        plots=plots,
        premises={**setup.premises, "typical_data": typical},
        warnings=setup.warnings,
        run={"faults": len(found), "simulations": sum(critical.runs for critical in found)},
    )


def _prepare(system: System, options: ClearingOptions) -> ClearingSearch:
    return ClearingSearch(set_up_dynamics(system, options, classical=options.classical).start, options)


def _faults(system: System, options: ClearingOptions, energised: Sequence[bool]) -> dict[str, list[FaultLocation]]:
    """Each fault by name, with the locations to try. A line is faulted at each end in turn, and then opened."""
    if options.has_fault:
        name = f"bus {options.fault_bus}" if options.fault_bus is not None else f"branch {options.fault_branch}"
        return {name: [FaultLocation(options.fault_bus, options.trip)]}
    live = {bus.bus: None for bus, on in zip(system.buses, energised, strict=True) if on}
    faults = {f"bus {bus}": [FaultLocation(bus, options.trip)] for bus in live if options.faults != "lines"}
    for line in system.branches if options.faults != "buses" else ():
        if line.in_service and line.kind != "transformer" and line.from_bus in live and line.to_bus in live:
            name = f"line {line.label}" if f"line {line.label}" not in faults else f"line {line.label} ({line.branch})"
            faults[name] = [FaultLocation(end, (line.branch, *options.trip)) for end in (line.from_bus, line.to_bus)]
    if not faults:
        raise InputError(f"{system.name} has no line in service; use --faults buses")
    return faults


def _too_slow(critical: CriticalClearing, options: ClearingOptions) -> bool:
    return critical.time_s is not None and critical.time_s < options.clear_after


def _summary(ranking: Sequence[tuple[str, CriticalClearing]], options: ClearingOptions) -> str:
    name, worst = ranking[0]
    subject = f"A fault {'at' if name.startswith('bus') else 'on'} {name}"
    under = "" if options.criterion == SYNCHRONISM.name else f" under the {options.criterion} criterion"
    if worst.time_s is None:
        subject = subject if len(ranking) == 1 else f"Each of the {len(ranking)} faults"
        return f"{subject} is survived{under} even when it lasts {options.longest_fault:g} s."
    finding = f"must be cleared within {worst.time_s:.3f} s" if worst.time_s else "is not survived, however short"
    cause = f"otherwise {worst.reason}" if worst.reason else f"machine {worst.machine} is the first to lose step"
    text = f"{subject} {finding}{under}; {cause}."
    if len(ranking) == 1:
        return text
    slow = sum(_too_slow(critical, options) for _, critical in ranking)
    outcome = f"too slow for {slow} of the" if slow else "fast enough for all"
    text += f" Clearing in {options.clear_after:g} s is {outcome} {len(ranking)} faults."
    if resolved := _resolved_before_any_rough(ranking):
        text += f" The worst {resolved} are timed to 1 ms, and the rest to about {RUNG_RATIO - 1:.0%}."
    return text


def _resolved_before_any_rough(ranking: Sequence[tuple[str, CriticalClearing]]) -> int:
    """How many faults head the ranking before the first rough one; 0 if none is rough."""
    return next((place for place, (_, critical) in enumerate(ranking) if critical.is_rough), 0)


def _indices(found: Sequence[CriticalClearing], worst: CriticalClearing, options: ClearingOptions) -> dict[str, Index]:
    slow, beyond = _too_slow(worst, options), f"over {options.longest_fault:g} s"
    survival = "machines stay in step" if options.criterion == SYNCHRONISM.name else "criterion holds"
    indices = {
        "cct": Index(
            worst.time_s,
            "s",
            label="Critical clearing time",
            definition=f"The longest fault after which the {survival}; of several faults, the shortest",
            note=beyond if worst.time_s is None else "",
            lower_is_better=False,
        ),
        "margin": Index(
            None if worst.time_s is None else round(worst.time_s - options.clear_after, 9),
            "s",
            label="Margin",
            definition="The critical clearing time less the time that the protection takes",
            note="protection too slow" if slow else "protection fast enough",
            level="bad" if slow else "good",
            lower_is_better=False,
        ),
    }
    if len(found) > 1:
        indices["faults_too_slow"] = Index(
            sum(_too_slow(critical, options) for critical in found),
            label="Faults cleared too slowly",
            definition="How many faults have a critical clearing time below the protection's",
        )
    return indices


def _table(ranking: Sequence[tuple[str, CriticalClearing]], options: ClearingOptions) -> Table:
    has_reasons = any(critical.reason for _, critical in ranking)
    has_rough = any(critical.is_rough for _, critical in ranking)
    rows = [
        {
            "fault": name,
            "cct_s": critical.time_s,
            "margin_s": None if critical.time_s is None else round(critical.time_s - options.clear_after, 9),
            "bus": critical.location.bus,
            "machine": critical.machine,
        }
        | ({"fails_at_s": critical.fails_at_s} if has_rough else {})
        | ({"reason": critical.reason} if has_reasons else {})
        for name, critical in ranking
    ]
    columns = [
        Column("fault", "Fault"),
        Column("cct_s", "Critical time", "s"),
        *([Column("fails_at_s", "Fails at", "s")] if has_rough else []),
        Column("margin_s", "Margin", "s"),
        Column("bus", "At bus"),
        Column("machine", "First to slip"),
        *([Column("reason", "Fails in step because", detail=True)] if has_reasons else []),
    ]
    shared = {name: value for name, value in option_values(options).items() if name in options_of(FaultOptions)}
    links = [_link(critical, shared, options.longest_fault) for _, critical in ranking]
    note = f"A time that is not given is over {options.longest_fault:g} s."
    if not options.has_fault:
        note = f"A line is faulted at its worse end and then opened. {note}"
    if has_rough:
        note += " Each time was survived, and the exact one lies below the next column; --resolve finds more of those."
    return Table("Critical clearing times", columns, rows, ranked_by="cct_s", links=links, note=note)


def _link(critical: CriticalClearing, shared: dict[str, Any], longest_s: float) -> Link:
    """The longest fault that is survived, or the shortest that was tried if none is. `shared` has the criterion."""
    clear_s = longest_s if critical.time_s is None else max(critical.time_s, _SHORTEST_FAULT_S)
    location = critical.location
    return Link("transient", shared | {"fault_bus": location.bus, "trip": list(location.trip), "clear_after": clear_s})


def _bars(ranking: Sequence[tuple[str, CriticalClearing]]) -> Plot:
    count = min(_BARS, _resolved_before_any_rough(ranking) or _BARS)
    shortest = [(name, critical.time_s) for name, critical in ranking[:count] if critical.time_s is not None]
    curve = Curve("Critical clearing time", [name for name, _ in shortest], [time_s for _, time_s in shortest], "bars")
    return Plot("Shortest critical clearing times", "Fault", "", "Critical clearing time", "s", [curve])
