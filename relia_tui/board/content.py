"""What a board holds."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple, Self

from engine.result import Level, Link
from relia_tui.library import Request
from relia_tui.network.places import Place

Standing = Literal["current", "updating", "stale", "failed", "cancelled", "unavailable"]
"""Only the figures of a current section describe the present. Those of an updating or a stale one are older."""
CAUTIONS = "Cautions"


class BoardFinding(NamedTuple):
    level: Level
    text: str


@dataclass(frozen=True)
class Item:
    """One row of a section."""

    cells: tuple[str, ...]
    level: Level = ""
    is_urgent: bool = False
    """Whether it has a claim to the room that there is, before rows that only inform."""
    is_new: bool = False
    study_id: int | None = None
    """The study that it comes from, if that is not its section's."""
    row: tuple[str, int] | None = None
    """The name of a table of that study, and the position of its row there."""
    place: Place | None = None
    share: float | None = None
    """What a bar beside it shows."""
    link: Link | None = None
    """For a row that stands for an outage, the run that shows it in full."""

    @property
    def changes(self) -> tuple[str, ...]:
        """The outage, as changes on top of the present state."""
        return tuple(self.link.changes) if self.link else ()


@dataclass(frozen=True)
class Hour:
    start: datetime
    load_mw: float
    reserve_mw: float
    lolp: float
    level: Level
    is_riskiest: bool


@dataclass(frozen=True, kw_only=True)
class Section:
    title: str
    summary: str = ""
    level: Level = ""
    items: Sequence[Item] = ()
    hours: Sequence[Hour] = ()
    left_out: int = 0
    """How many more urgent rows there are than `items` holds."""
    finding: str = ""
    """What the verdict at the top says of this section, if its level is a warning or worse."""
    study_id: int | None = None
    table: str = ""
    """The table of its study that says more."""
    standing: Standing | None = None
    """None for a section that is read from the library and not computed."""
    computed: datetime | None = None
    is_spare: bool = False
    """Whether it is shown only where there is room to spare."""

    @property
    def is_current(self) -> bool:
        return self.standing in (None, "current")


@dataclass(frozen=True, kw_only=True)
class Board:
    system: str
    revision_id: int
    state_token: str
    now: datetime
    """On the state's clock, which may be held."""
    wall: datetime
    facts: Sequence[str]
    """The clock, the load and the age of the data."""
    notices: Sequence[BoardFinding]
    sections: Sequence[Section]
    flow: Request | None
    """The power flow of the present state."""
    insecure_screening: Request | None = None
    """Its N-1 screening, if that finds insecure outages while the grid itself breaks no limit."""

    @property
    def verdict(self) -> tuple[str, Level, str]:
        """A word, its level, and the reasons. It rests on current figures alone, and is good only if all are."""
        found = [BoardFinding(each.level, each.finding) for each in self.sections if each.is_current and each.finding]
        found = sorted((each for each in found if each.level in ("bad", "warning")), key=lambda f: f.level != "bad")
        by_standing: dict[Standing | None, list[str]] = {}
        for section in (each for each in self.sections if not each.is_spare):
            by_standing.setdefault(section.standing, []).append(section.title)
        gaps = [f"{words}: {', '.join(by_standing[key])}" for key, words in _GAPS.items() if key in by_standing]
        reasons = ". ".join(filter(None, ["; ".join(each.text for each in found), *gaps]))
        if found and found[0].level == "bad":
            return "ALARM", "bad", reasons
        if self.notices or by_standing.keys() & {"stale", "failed", "cancelled"}:
            return "NOT CURRENT", "warning", reasons
        if "updating" in by_standing:
            return "UPDATING", "warning", reasons
        if found:
            return "WATCH", "warning", reasons
        if "current" not in by_standing:
            return "UNKNOWN", "warning", reasons
        has_cautions = any(each.title == CAUTIONS for each in self.sections)
        clear = "No study of the present state finds a limit broken" + ", but see the cautions" * has_cautions
        return "NO ALARM", "good", ". ".join(filter(None, [clear, reasons]))

    def outdated(self) -> Self:
        """The board once the state has moved on, until it has been read again."""
        sections = [
            dataclasses.replace(each, standing="stale") if each.standing == "current" else each
            for each in self.sections
        ]
        return dataclasses.replace(self, sections=sections)


_GAPS: dict[Standing, str] = {
    "failed": "Failed",
    "cancelled": "Cancelled",
    "stale": "Not computed for this state",
    "updating": "Still computing",
    "unavailable": "Not assessed",
}
