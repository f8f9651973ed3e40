"""The tables of a remedy: its actions, its alternatives, the limits that it mends and the outages that follow."""

from collections.abc import Mapping, Sequence
from typing import Any

from engine.assessment.screening.alarms import GRADE_LEVELS, GRADE_WORDS
from engine.assessment.screening.wording import Places, Reading
from engine.model.system import System
from engine.network.influence import ACTIVE_OUTPUT, FLOW, VOLTAGE, kind_and_element
from engine.result import Column, Level, Link, Table
from engine.studies.remedy import RemedyOptions
from engine.studies.remedy.actions import Action
from engine.studies.remedy.outages import OutageCheck
from engine.studies.remedy.preventive import Checked, Cure
from engine.studies.remedy.situation import Remedy, Situation
from engine.studies.remedy.states import State
from engine.wording import figure

_ACTIONS_SPELT_OUT = 3
_MOST_FINDINGS = 1000
_MOST_LINKED_CHANGES = 50
_MOST_LINKED_ROWS = 30
_ACTION_COLUMNS = (
    Column("action", "Action"),
    Column("move", "From, to"),
    Column("kind", "Kind", detail=True),
    Column("equipment", "Equipment", detail=True),
)


def proposal_name(rank: int) -> str:
    """Ranks count from 0."""
    return f"alternative-{rank + 1}" if rank else "remedy"


def highest_loading_pct(state: State) -> float | None:
    flow = state.intact.flow
    loading = flow.flow / flow.grid.branches["rating"]
    return 100 * float(loading.max()) if loading.any() else None


def in_brief(actions: Sequence[Action]) -> str:
    """A few actions in full, or many by their kinds, as a sentence without its stop."""
    phrases = [action.words for action in actions]
    if len(actions) > _ACTIONS_SPELT_OUT:
        by_kind: dict[tuple[str, bool], list[Action]] = {}
        for action in actions:
            by_kind.setdefault((action.kind, action.kind == "redispatch" and action.after < action.before), []).append(
                action
            )
        phrases = [alike[0].words if len(alike) == 1 else _together(alike) for alike in by_kind.values()]
    if not phrases:
        return "Do nothing beforehand"
    return _in_one_sentence(phrases)


def _in_one_sentence(phrases: Sequence[str]) -> str:
    return "; ".join([phrases[0], *(phrase[0].lower() + phrase[1:] for phrase in phrases[1:])])


def _together(alike: Sequence[Action]) -> str:
    kind, count, total = alike[0].kind, len(alike), sum(action.after - action.before for action in alike)
    amount = f"{figure(abs(total))} MW"
    phrases = {
        "start": f"Start {count} units for {amount}",
        "redispatch": f"{'Raise' if total > 0 else 'Lower'} {count} units by {amount}",
        "stop": f"Stop {count} units",
        "switch": _in_one_sentence([action.words for action in alike]),
        "shed": f"Shed {amount} at {count} buses",
    }
    return phrases.get(kind, f"Move {count} {kind}s")


class LimitWords:
    """Names the broken limits of a system's states."""

    def __init__(self, system: System) -> None:
        self._system, self._places = system, Places(system)

    def parts(self, state: State, number: int) -> tuple[str, str, Reading]:
        """Where a broken limit is, what is wrong there, and by how much."""
        readings, system = state.intact, self._system
        kind, at = kind_and_element(readings.flow.grid, number)
        is_high = readings.value[number] > readings.high[number]
        scale = 1.0 if kind == VOLTAGE else system.base_mva
        value, limit = readings.value[number] * scale, (readings.high if is_high else readings.low)[number] * scale
        where = self._places.branch(at) if kind == FLOW else self._places.bus(at)
        what, unit = {
            FLOW: ("overload", "MVA" if readings.is_ac else "MW"),
            VOLTAGE: ("high voltage" if is_high else "low voltage", "pu"),
            ACTIVE_OUTPUT: ("lack of generation" if is_high else "surplus of generation", "MW"),
        }.get(kind, ("reactive output", "Mvar"))
        return where, what, Reading(float(value), float(limit), unit)

    def worst(self, state: State) -> str:
        return self.sentence(state, state.intact.worst_first[0])

    def sentence(self, state: State, number: int) -> str:
        """It has no stop."""
        where, what, reading = self.parts(state, number)
        if what.endswith("generation"):
            amount = f"{figure(abs(reading.value - reading.limit))} MW"
            side = "short" if reading.value > reading.limit else "in surplus"
            return f"Generation is {amount} {side} at the slack, {where}"
        return f"{what.capitalize()} {'on' if what == 'overload' else 'at'} {where}, {reading}"


class RemedyTables:
    def __init__(
        self, situation: Situation, remedies: Sequence[Checked], before: OutageCheck | None, options: RemedyOptions
    ) -> None:
        self._before, self._system, self._remedies = situation.before, situation.system, remedies
        self._outages_before, self._options, self._places = before, options, Places(situation.system)
        self.limit_words = LimitWords(situation.system)
        self.new_findings = [found.outages.new_since(before) for found in remedies]
        """For each remedy, what it makes an outage do."""

    def _what_if(self, remedy: Remedy) -> Link | None:
        """The study that confirms a remedy."""
        options = self._options
        if not remedy.actions:
            return None
        if options.secure == "intact" and options.network == "ac":
            return Link("power-flow", {"ratings": options.intact_ratings, "q_limits": options.q_limits}, remedy.changes)
        shared = {"network": options.network, "ratings": options.ratings, "q_limits": options.q_limits}
        return Link("contingency", shared, remedy.changes)

    def _action_links(self, remedy: Remedy) -> list[Link | None]:
        """Each link repeats all the changes, so only the first rows of a long remedy have one."""
        return [self._what_if(remedy) if row < _MOST_LINKED_ROWS else None for row in range(len(remedy.actions))]

    def actions(self) -> Table:
        if not self._remedies:
            return Table("What to do", _ACTION_COLUMNS, [])
        remedy = self._remedies[0].remedy
        levels: list[Level] = ["bad" if action.kind == "shed" else "" for action in remedy.actions]
        links, note = self._action_links(remedy), "The actions work together, and were checked so."
        return Table("What to do", _ACTION_COLUMNS, list(map(_action_row, remedy.actions)), None, links, note, levels)

    def other_actions(self) -> Table:
        rows, links = [], []
        for rank, found in enumerate(self._remedies[1:], 2):
            rows += [{"rank": rank, **_action_row(action)} for action in found.remedy.actions]
            links += self._action_links(found.remedy)
        return Table("Actions of the alternatives", [Column("rank", "No."), *_ACTION_COLUMNS], rows, links=links)

    def alternatives(self) -> Table:
        columns = [
            Column("rank", "No."),
            Column("remedy", "Remedy"),
            Column("loading_before_pct", "Before", "%"),
            Column("loading_after_pct", "After", "%"),
            Column("new_violations", "New N-1"),
            Column("shed_mw", "Shed", "MW"),
            Column("redispatch_mw", "Redispatch", "MW", detail=True),
            Column("actions", "Actions", detail=True),
            Column("insecure", "Insecure outages", detail=True),
            Column("limits_left", "Limits left", detail=True),
        ]
        rows = [
            {
                "rank": rank + 1,
                "remedy": in_brief(found.remedy.actions),
                "loading_before_pct": self._before and highest_loading_pct(self._before),
                "loading_after_pct": highest_loading_pct(found.remedy.state),
                "new_violations": len(self.new_findings[rank]),
                "shed_mw": found.remedy.state.shed * self._system.base_mva,
                "redispatch_mw": found.remedy.redispatch_mw,
                "actions": len(found.remedy.actions),
                "insecure": len(found.outages.worst_by_case()),
                "limits_left": len(found.remedy.state.broken),
            }
            for rank, found in enumerate(self._remedies)
        ]
        note = "Before and after are the loading of the busiest branch with no further outage."
        if self._options.secure == "n-1" and len(rows) > 1:
            note += " The second leaves the cases that can wait to an action after the outage."
        links = [self._what_if(found.remedy) for found in self._remedies]
        return Table("Remedies, best first", columns, rows, links=links, note=note)

    def limits(self, after: State) -> Table:
        """Those that are left broken first, and then those that are mended."""
        rows: dict[int, dict[str, Any]] = {}
        for state in filter(None, (after, self._before)):
            for number in state.intact.worst_first:
                where, what, reading = self.limit_words.parts(state, number)
                scale = 1.0 if reading.unit == "pu" else self._system.base_mva
                was, now = (
                    float(s.intact.value[number]) * scale if s is not None else None for s in (self._before, after)
                )
                outcome = "left" if state is after else "mended"
                values = {"before": was, "after": now, "limit": reading.limit}
                shown = {f"{name}_text": _shown(value, reading.unit) for name, value in values.items()}
                rows.setdefault(
                    number, {"where": where, "what": what, **values, **shown, "unit": reading.unit, "outcome": outcome}
                )
        names = ("where", "what", "before_text", "after_text", "limit_text", "unit", "outcome")
        columns = [Column(name, name.removesuffix("_text").capitalize()) for name in names]
        levels: list[Level] = ["bad" if row["outcome"] == "left" else "" for row in rows.values()]
        return Table("Limits broken", columns, list(rows.values()), levels=levels)

    def new_violations(self) -> Table:
        rows, links, levels = [], [], []
        for rank, (found, findings) in enumerate(zip(self._remedies, self.new_findings, strict=True), 1):
            for finding in findings[:_MOST_FINDINGS]:
                case = finding.case
                row = {"outage": case.label, "name": self._places.case_place(case), "finding": finding.what}
                rows.append({"rank": rank, **row, "reading": finding.reading, "alarm": GRADE_WORDS[finding.grade]})
                levels.append(GRADE_LEVELS[finding.grade])
            links += [self._what_if_outages(found.remedy)] * len(findings[:_MOST_FINDINGS])
        columns = [
            Column("outage", "Outage"),
            Column("rank", "No."),
            Column("name", "Name", detail=True),
            Column("finding", "Finding"),
            Column("reading", "Value, limit"),
            Column("alarm", "Alarm", detail=True),
        ]
        note = (
            f"What one more outage does after each numbered remedy, against the {self._options.outage_ratings} limits."
        )
        return Table("New N-1 violations", columns, rows, None, links, note, levels)

    def _what_if_outages(self, remedy: Remedy) -> Link | None:
        """The study contingency after a remedy. Rows are many, so one with many changes has no link."""
        options = {"network": self._options.network, "ratings": self._options.outage_ratings}
        return Link("contingency", options, remedy.changes) if len(remedy.changes) <= _MOST_LINKED_CHANGES else None

    def cases(self, waiting: Mapping[str, Cure]) -> Table:
        """Each outage that is insecure before the preventive actions or after them."""
        assert self._outages_before
        before, after = self._outages_before.worst_by_case(), self._remedies[0].outages.worst_by_case()
        rows, links = [], []
        levels: list[Level] = []
        for label in dict.fromkeys([*after, *before]):
            finding, cure, left = before.get(label) or after[label], waiting.get(label), after.get(label)
            rows.append(
                {
                    "outage": label,
                    "name": self._places.case_place(finding.case),
                    "finding": finding.what,
                    "reading": finding.reading,
                    "timing": _timing(cure) if label in before else "new",
                    "outcome": "left" if left else "secured",
                    "left": left and f"{left.what} {left.reading}".strip(),
                    "curative_action": cure and in_brief(cure.actions),
                }
            )
            options = {"secure": "intact", "tripped": [*self._options.tripped, *finding.case.tripped]}
            links.append(Link("remedy", options, finding.case.changes))
            levels.append("bad" if left else "" if cure else "warning")
        columns = [
            Column("outage", "Outage"),
            Column("name", "Name", detail=True),
            Column("finding", "Worst finding"),
            Column("reading", "Value, limit"),
            Column("timing", "When"),
            Column("outcome", "Outcome"),
            Column("curative_action", "After the outage", detail=True),
            Column("left", "What is left", detail=True),
        ]
        note = "A case can wait if it stays within the short-term ratings and an action after it relieves it."
        return Table("Insecure outages", columns, rows, None, links, note, levels)


def _timing(cure: Cure | None) -> str:
    if cure is None:
        return "cannot wait"
    return f"can wait {cure.within_min:g} min" if cure.within_min else "can wait"


def _shown(value: float | None, unit: str) -> str | None:
    """Rows differ in their unit, so each is given its own digits."""
    return None if value is None else f"{value:.3f}" if unit == "pu" else figure(value)


def _action_row(action: Action) -> dict[str, Any]:
    cells = {"before": action.before, "after": action.after, "unit": action.unit}
    move = f"{_shown(action.before, action.unit)} to {_shown(action.after, action.unit)} {action.unit}"
    move = ("closed to open" if action.before else "open to closed") if action.unit == "closed" else move
    return {"action": action.words, "move": move, **cells, "kind": action.kind, "equipment": action.equipment}
