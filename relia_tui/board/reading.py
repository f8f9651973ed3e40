"""Reads a board from the library, and has its studies run when they are out of date."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from engine.model.changes import apply_changes
from engine.model.names import EquipmentNames
from engine.model.present import InForce
from engine.model.system import System
from engine.model.times import short_time_text, time_text
from engine.wording import counted
from relia_tui.board.content import CAUTIONS, Board, BoardFinding, Item, Section, Standing
from relia_tui.board.sections import GRID_NOW, N_MINUS_1, SECTIONS_OF, Found, equipment_name
from relia_tui.board.wording import age_text, megawatts
from relia_tui.board.worsening import worsening
from relia_tui.library import Library
from relia_tui.network.places import place_in_text
from relia_tui.present.assessment import Assessed, Assessment, Assessor
from relia_tui.server import Client
from relia_tui.text.present import ending_text
from relia_tui.text.results import named_warnings

IN_FORCE, LOG = "In force", "Log"

_DYNAMIC_STUDIES = ("modes", "clearing-time")
_MOST_LOG_LINES = 12
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class _Digest:
    """What the board takes from a result and the one before it."""

    study_ids: tuple[int, int | None]
    sections: list[Section]
    worse: list[str]
    warnings: list[str]


class BoardReader:
    """Keep one for as long as a board is shown: it reads each result once."""

    def __init__(self, library: Library, system: str) -> None:
        self._library, self._name = library, library.systems.find(system).name
        self._assessor = Assessor(library)
        self._digests: dict[str, _Digest] = {}

    def has_moved_on(self, board: Board) -> bool:
        """Whether the system or its present state has changed since. This is quick on any system."""
        latest, state = self._library.systems.find(self._name), self._library.present.get(self._name)
        return (latest.revision_id, state.token) != (board.revision_id, board.state_token)

    def refresh(self, client: Client, *, retry: bool = False) -> None:
        """Submit what is out of date, and with `retry` what failed."""
        if not self._library.read_only:
            self._assessor.refresh(self._name, client.submit, retry=retry)

    def read_when_current(self, client: Client) -> Board:
        """Run what is out of date and wait for it. A state that keeps changing is given as it stands."""
        for turn in range(0 if self._library.read_only else _MOST_ROUNDS):
            self.refresh(client, retry=turn == 0)
            attempts = [each.attempt for each in self._assessor.assess(self._name).studies.values() if each.attempt]
            if not (unfinished := [entry.id for entry in attempts if not entry.finished_running]):
                break
            for study_id in unfinished:
                for _ in client.follow(study_id, discard_refused=False):
                    pass
        return self.read()

    def read(self, wall: datetime | None = None) -> Board:
        wall = wall or datetime.now(UTC)
        assessment = self._assessor.assess(self._name, wall)
        system = self._library.systems.load(assessment.system.revision_id)
        studies = [
            each
            for each in assessment.studies.values()
            if each.study in SECTIONS_OF and (system.machines or each.study not in _DYNAMIC_STUDIES)
        ]
        computed = [section for each in studies for section in self._sections(each, system)]
        current = [each for each in studies if each.is_current]
        recorded = [_in_force(assessment, system), self._cautions(current), self._log(assessment)]
        levels = {section.title: section.level for section in computed if section.is_current}
        is_only_insecure = levels.get(GRID_NOW) == "good" and levels.get(N_MINUS_1) in ("warning", "bad")
        return Board(
            system=self._name,
            revision_id=assessment.system.revision_id,
            state_token=assessment.state.token,
            now=assessment.now,
            wall=wall,
            facts=list(_facts(assessment, system, wall)),
            notices=list(_notices(assessment)),
            sections=[each for each in (self._worse(current, assessment), *computed, *recorded) if each],
            flow=assessment.studies["power-flow"].request,
            insecure_screening=assessment.studies["contingency"].request if is_only_insecure else None,
        )

    def _sections(self, assessed: Assessed, system: System) -> list[Section]:
        """The figures of a study that has failed since are not shown at all."""
        titles, attempt, latest = SECTIONS_OF[assessed.study][0], assessed.attempt, assessed.latest
        if assessed.request is None:
            why = [Item((assessed.unavailable,))]
            return [Section(title=" and ".join(titles).capitalize(), items=why, standing="unavailable")]
        if attempt and attempt.status in ("failed", "cancelled"):
            standing: Standing = "failed" if attempt.status == "failed" else "cancelled"
            why = [Item((attempt.error,), "bad", is_urgent=True)] if attempt.error else []
            title, ended = " and ".join(titles).capitalize(), attempt.finished
            return [Section(title=title, items=why, study_id=attempt.id, standing=standing, computed=ended)]
        standing = "current" if assessed.is_current else "updating" if attempt else "stale"
        if latest is None:
            study_id = attempt.id if attempt else None
            return [Section(title=title, standing=standing, study_id=study_id) for title in titles]
        return [
            dataclasses.replace(each, study_id=latest.id, standing=standing, computed=latest.finished)
            for each in self._digest(assessed).sections
        ]

    def _digest(self, assessed: Assessed) -> _Digest:
        latest, previous, history = assessed.latest, assessed.previous, self._library.history
        assert latest
        study_ids = (latest.id, previous.id if previous else None)
        if assessed.study not in self._digests or self._digests[assessed.study].study_ids != study_ids:
            result = history.record(latest.id).result
            assert result
            system = apply_changes(self._library.systems.load(latest.revision_id), latest.changes)
            found = Found(system, result, history.record(previous.id).result if previous else None)
            sections = SECTIONS_OF[assessed.study][1](found)
            self._digests[assessed.study] = _Digest(study_ids, sections, worsening(found), named_warnings(result))
        return self._digests[assessed.study]

    def _worse(self, current: list[Assessed], assessment: Assessment) -> Section | None:
        compared = [(each, each.latest, each.previous) for each in current if each.latest and each.previous]
        items = [
            Item((_wall_time(latest.created, assessment), text), "warning", is_urgent=True, study_id=latest.id)
            for each, latest, _ in sorted(compared, key=lambda each: -each[1].id)
            for text in self._digest(each).worse
        ]
        if not compared:
            return None
        summary = "since the assessment before" if items else "nothing that has been computed again"
        return Section(title="Worse", summary=summary, level="warning" if items else "", items=items)

    def _cautions(self, current: list[Assessed]) -> Section | None:
        found = {text: each.latest.id for each in current if each.latest for text in self._digest(each).warnings}
        items = [Item((text,), study_id=study_id) for text, study_id in found.items()]
        summary = f"{len(items)} from the studies"
        return Section(title=CAUTIONS, summary=summary, level="warning", items=items) if items else None

    def _log(self, assessment: Assessment) -> Section | None:
        lines = self._library.present.log(self._name, _MOST_LOG_LINES)
        items = [Item((_wall_time(line.time, assessment), line.user, line.text)) for line in lines]
        return Section(title=LOG, items=items, is_spare=True) if items else None


def _wall_time(moment: datetime, assessment: Assessment) -> str:
    """A time on the real clock, in the zone of the state."""
    local = moment.astimezone(assessment.now.tzinfo)
    return f"{local:%H:%M}" if local.date() == datetime.now(local.tzinfo).date() else f"{local:%Y-%m-%d %H:%M}"


def _facts(assessment: Assessment, system: System, wall: datetime) -> Iterator[str]:
    state, entry = assessment.state, assessment.system
    yield time_text(assessment.now) + (", clock held" if state.clock else "")
    load_mw = state.load_now_mw(system, assessment.now)
    if load_mw is None or state.load_stamp is None:
        yield f"no load entered: flows at the stored {megawatts(system.peak_mw)} MW"
    elif load_mw == state.load_mw:
        yield f"load {megawatts(load_mw)} MW, {age_text(state.load_stamp.time, wall)} old"
    else:
        yield f"load {megawatts(load_mw)} MW, carried on from one entered {age_text(state.load_stamp.time, wall)} ago"
    if not entry.sample:
        yield f"revision {entry.revision}, {age_text(entry.created, wall)} old"


def _notices(assessment: Assessment) -> Iterator[BoardFinding]:
    if assessment.alarm:
        yield BoardFinding("bad", f"The newest snapshot was refused, so this is the last good one. {assessment.alarm}")
    if assessment.lapsed:
        changes = ", ".join(item.change for item in assessment.lapsed)
        yield BoardFinding("warning", f"The studies leave out what this revision cannot take: {changes}")


def _in_force(assessment: Assessment, system: System) -> Section:
    now, names = assessment.now, EquipmentNames(system)

    def item(each: InForce) -> Item:
        name = equipment_name(system, each.equipment) if each.equipment else names.in_cell(each.change)
        until = f"until {short_time_text(each.until, now)}" if each.until else ending_text(each, now)
        if is_overdue := each.is_overdue(now):
            until = f"OVERDUE since {until.removeprefix('until ')}"
        place = place_in_text(system, each.change) if system.branches else None
        return Item((name, until, each.stamp.user), "warning" if is_overdue else "", is_urgent=True, place=place)

    in_force = sorted(assessment.state.in_force, key=lambda each: not each.is_overdue(now))
    overdue = sum(each.is_overdue(now) for each in in_force)
    noun = "outage" if all(each.equipment for each in in_force) else "change"
    return Section(
        title=IN_FORCE,
        summary=(counted(len(in_force), noun) if in_force else "no outages") + f", {overdue} overdue" * bool(overdue),
        level="warning" if overdue else "",
        items=list(map(item, in_force)),
        finding=f"{counted(overdue, 'return')} overdue",
    )
