"""The headline and the figures of a remedy."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from engine.assessment.pages.base_case import island_warnings
from engine.result import Index, Level, Result
from engine.studies.remedy import RemedyOptions
from engine.studies.remedy.actions import Action
from engine.studies.remedy.levers import SHED
from engine.studies.remedy.outages import OutageCheck
from engine.studies.remedy.preventive import MOST_CURES, Checked, Cure, within_short_term
from engine.studies.remedy.situation import Situation
from engine.studies.remedy.states import State
from engine.studies.remedy.tables import RemedyTables, highest_loading_pct, in_brief, proposal_name
from engine.wording import counted, figure

_SHORT_LIST = 10
_NOTABLE_SLACK_SHARE = 0.02  # of the load


@dataclass(frozen=True)
class Answer:
    remedies: list[Checked]
    """The best first."""
    outages_before: OutageCheck | None
    """With `--secure n-1`, that of the grid once it is within its limits as it stands."""
    waiting: Mapping[str, Cure] = field(default_factory=dict)


def report(situation: Situation, answer: Answer, options: RemedyOptions) -> Result:
    tables = RemedyTables(situation, answer.remedies, answer.outages_before, options)
    best = answer.remedies[0] if answer.remedies else None
    after = best.remedy.state if best else situation.before
    assert after is not None
    pages = {
        "actions": tables.actions(),
        "cases": tables.cases(answer.waiting) if options.secure == "n-1" else None,
        "alternatives": tables.alternatives(),
        "limits": tables.limits(after),
        "new_violations": tables.new_violations(),
        "other_actions": tables.other_actions(),
    }
    return Result(
        summary=" ".join(_sentences(situation, answer, after, tables, options)),
        indices=_indices(situation, answer, after, tables, options),
        tables={name: table for name, table in pages.items() if table and (table.rows or name == "actions")},
        warnings=list(_warnings(situation, answer, after, options)),
        proposals={
            proposal_name(rank): found.remedy.changes
            for rank, found in enumerate(answer.remedies)
            if found.remedy.actions
        },
    )


def _shed_mw(situation: Situation, state: State) -> tuple[float, float]:
    """The load that a remedy sheds, and that which has no supply at all."""
    shed = float(state.plan.settings[situation.search.levers.of_kind(SHED)].sum())
    return shed * situation.system.base_mva, round(state.shed - shed, 9) * situation.system.base_mva


def _sentences(
    situation: Situation, answer: Answer, after: State, tables: RemedyTables, options: RemedyOptions
) -> Iterator[str]:
    before, limits = situation.before, f"{options.intact_ratings} limits"
    actions: list[Action] = answer.remedies[0].remedy.actions if answer.remedies else []
    if not before:
        yield "As it stands, the power flow has no solution."
    elif before.broken:
        others = f", the worst of {len(before.broken):,} broken limits" if len(before.broken) > 1 else ""
        yield f"{tables.limit_words.worst(before)}{others}."
    elif options.secure == "intact":
        yield f"Nothing needs doing: the grid is within its {limits}."
        yield from _slack_premise(situation, before)
        yield "Further outages were not tried; --secure n-1 does that."
    if actions and situation.taken_up_mw > 1:
        yield f"The running units have already taken up {situation.taken_up_mw:,.0f} MW."
    if options.secure == "n-1":
        yield from _outages_before(answer)
    if actions:
        yield f"{in_brief(actions)}."
    if after.broken:
        opening = "That is not enough" if actions else "Nothing that was tried helps"
        yield f"{opening}: {counted(len(after.broken), 'limit')} left broken. {tables.limit_words.worst(after)}."
    elif actions and options.secure == "intact":
        yield f"The {options.network.upper()} power flow is then within its {limits}."
    if cut_off_mw := _shed_mw(situation, after)[1]:
        yield f"{figure(cut_off_mw)} MW of load is cut off from every source."
    if options.secure == "n-1":
        yield from _outages_after(answer)
    elif actions:
        count = len(tables.new_findings[0])
        violations = (
            counted(count, "new N-1 violation" if before else "N-1 violation") if count else "no new N-1 violation"
        )
        yield f"It {'brings' if before else 'leaves'} {violations}."
        yield from _notable_alternatives(situation, answer)


def _notable_alternatives(situation: Situation, answer: Answer) -> Iterator[str]:
    """Those that shed clearly less than the best, and those that are far shorter than a long one."""
    best, *others = (found.remedy for found in answer.remedies)
    for rank, other in enumerate(others, 2):
        shed = f"shed {figure(sum(_shed_mw(situation, other.state)))} MW"
        if other.state.shed < 0.9 * best.state.shed:
            yield f"Alternative {rank} would {shed}."
        elif len(best.actions) > max(_SHORT_LIST, 2 * len(other.actions)):
            actions = counted(len(other.actions), "action")
            yield f"Alternative {rank} takes {actions}, not {len(best.actions):,}, and would {shed}."


def _slack_premise(situation: Situation, state: State) -> Iterator[str]:
    flow, system = state.intact.flow, situation.system
    beyond_mw = (flow.generation.real - flow.nodes["p"])[flow.slack].sum() * system.base_mva
    if beyond_mw > _NOTABLE_SLACK_SHARE * system.load_mw:
        yield f"The slack gives {beyond_mw:,.0f} MW more than its schedule."


def _outages_before(answer: Answer) -> Iterator[str]:
    assert answer.outages_before
    count, total = len(answer.outages_before.worst_by_case()), len(answer.outages_before.cases)
    if not count:
        yield f"None of the {total:,} outages breaks a limit."
        return
    waiting = f"; {len(answer.waiting):,} can wait for an action after the outage" if answer.waiting else ""
    yield f"{count:,} of {total:,} outages {'is' if count == 1 else 'are'} insecure{waiting}."


def _outages_after(answer: Answer) -> Iterator[str]:
    best = answer.remedies[0]
    if left := list(best.outages.worst_by_case().values()):
        worst = f"{left[0].case.label} ({', '.join(filter(None, (left[0].what, left[0].reading)))})"
        yield f"No preventive action short of shedding was found for {counted(len(left), 'outage')}, led by {worst}."
    elif best.remedy.actions:
        yield f"Every outage is then secure in the {'AC' if best.outages.screen.is_ac else 'DC'} power flow."


def _indices(
    situation: Situation, answer: Answer, after: State, tables: RemedyTables, options: RemedyOptions
) -> dict[str, Index]:
    best = answer.remedies[0] if answer.remedies else None
    count, (shed_mw, cut_off_mw) = len(best.remedy.actions) if best else 0, _shed_mw(situation, after)
    insecure = len(best.outages.worst_by_case()) if best and options.secure == "n-1" else 0
    verdicts: list[tuple[object, str, Level]] = [
        (after.broken, "no full remedy", "bad"),
        (insecure, "not fully secured", "warning"),
        (shed_mw, "remedy sheds load", "bad"),
        (cut_off_mw, "load is cut off", "bad"),
        (count, "remedy found", "warning"),
        (True, "nothing to do", "good"),
    ]
    note, level = next((note, level) for holds, note, level in verdicts if holds)
    left, was_pct = len(after.broken) + insecure, situation.before and highest_loading_pct(situation.before)
    indices = {
        "left": Index(
            left,
            label="Problems left",
            definition="Broken limits, and under N-1 insecure outages",
            note=note,
            level=level,
            verdict="beside" if left else "instead",
        ),
        "shed": Index(
            shed_mw + cut_off_mw,
            "MW",
            label="Load shed",
            definition="Shed, or cut off from every source",
            note=f"{figure(cut_off_mw)} MW of it is cut off" if cut_off_mw else "",
        ),
        "redispatch": Index(
            best.remedy.redispatch_mw if best else 0.0,
            "MW",
            label="Redispatch",
            definition="All raised, or all lowered if that is more",
        ),
        "actions": Index(count, label="Actions", definition="Instructions in the best remedy"),
        "max_loading": Index(
            highest_loading_pct(after),
            "%",
            label="Highest loading",
            definition="Of the busiest branch, after the remedy",
            note=f"{was_pct:.1f}% before" if was_pct and count else "",
        ),
    }
    if best and count:
        new = len(tables.new_findings[0])
        indices["new_violations"] = Index(
            new,
            label="New N-1 violations",
            definition="Limits broken, load lost or no solution after an outage that did not do so before the remedy",
            note="" if answer.outages_before else "all, as there was no solution before",
        )
    if options.secure == "n-1":
        definition = "Insecure outages within the short-term ratings that an action after the outage relieves"
        indices["can_wait"] = Index(len(answer.waiting), label="Can wait", definition=definition, lower_is_better=None)
    return indices


def _warnings(situation: Situation, answer: Answer, after: State, options: RemedyOptions) -> Iterator[str]:
    yield from island_warnings(situation.system, after.intact.flow)
    if not any(branch.rating_normal_mva or branch.rating_emergency_mva for branch in situation.system.branches):
        yield "No branch has a rating, so no flow is held within one."
    actions = [action for found in answer.remedies for action in found.remedy.actions]
    if actions and situation.settling:
        yield (
            "Units or controls had already moved by themselves. The actions start from there, and each proposal also "
            "holds them there."
        )
    if actions and options.controls != "none":
        yield "The remedy is checked with the automatic controls locked; left free, they may move again."
    if any(action.kind == "start" for action in actions) or answer.waiting:
        yield "Ramp rates and the time that a unit takes to start are not counted."
    if options.secure == "n-1" and answer.outages_before and len(within_short_term(answer.outages_before)) > MOST_CURES:
        yield f"Curative actions were sought only for the worst {MOST_CURES} outages within the short-term ratings."
