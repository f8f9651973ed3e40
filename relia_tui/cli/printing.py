"""Studies on standard output."""

import dataclasses

from engine.comparison import compare
from engine.result import Result
from relia_tui.cli.session import Session
from relia_tui.library import StudyRecord
from relia_tui.text.comparison import comparison_text
from relia_tui.text.entries import local_time
from relia_tui.text.lines import plain
from relia_tui.text.results import fact_lines, result_text

BRIEF_ROWS = 10


def print_study(session: Session, record: StudyRecord, *, brief: bool = False) -> None:
    """A brief one has the top of each table and no premises."""
    if session.json:
        session.print_json(record.to_json())
    elif record.result:
        _print_heading(session, record, brief=brief)
        rows = BRIEF_ROWS if brief and record.id else None
        width, ascii_only = session.width, session.ascii_only
        session.print(result_text(record.result, width, ascii_only=ascii_only, max_rows=rows, premises=not brief))
        _print_footing(session, record, brief=brief)
    elif not brief:
        _print_heading(session, record, brief=False)
        _print_footing(session, record, brief=False)
    if record.status == "failed":
        log = f"\nIts log: relia show {record.id} --log" if record.id else ""
        session.tell(f"relia: the study failed: {record.error}{log}")
    elif record.status == "cancelled" and brief:
        session.tell("relia: the study was cancelled.")


def print_comparison(session: Session, base: StudyRecord, changed: StudyRecord, *, what_if: bool = True) -> None:
    if session.json:
        comparison = compare(_stamped(base), _stamped(changed)).to_json()
        session.print_json(comparison | {"base": base.to_json(), "changed": changed.to_json()})
        if changed.error:
            session.tell(f"relia: the study failed: {changed.error}")
    elif base.result and changed.result:
        names = ("Base", "Changed") if what_if else (f"Study {base.id}", f"Study {changed.id}")
        session.print_wrapped(_title(changed) if what_if else f"{_title(base)}, beside {_title(changed, 'study')}")
        session.print("")
        sides = _stamped(base), _stamped(changed)
        session.print(
            comparison_text(*sides, session.width, ascii_only=session.ascii_only, max_rows=BRIEF_ROWS, names=names)
        )
        if what_if:
            _print_footing(session, changed, brief=False)
    else:
        print_study(session, changed, brief=True)


def _stamped(record: StudyRecord) -> Result:
    """The result with the system's revision among its premises, where a comparison looks for what differs."""
    result = record.result or Result()
    revision = record.revision or f"file {record.system_digest[:8]}"
    return dataclasses.replace(result, premises={**result.premises, "system_revision": revision})


def _title(record: StudyRecord, word: str = "Study") -> str:
    subject = f"{record.study} on {record.system}"
    return f"{word} {record.id}: {subject}" if record.id else subject


def _print_heading(session: Session, record: StudyRecord, *, brief: bool) -> None:
    session.print_wrapped(_title(record))
    facts: dict[str, object] = {"Scenario": record.scenario, "Changes": "; ".join(record.changes)}
    if not brief:
        facts |= {
            "Status": record.status,
            "Run": f"{local_time(record.created)} by {record.user}",
            "Revision": record.revision,
            "Tags": ", ".join(record.tags),
            "Note": record.note,
        }
    if lines := fact_lines(facts, session.width, session.ascii_only):
        session.print(plain(lines))
    session.print("")


def _print_footing(session: Session, record: StudyRecord, *, brief: bool) -> None:
    if record.result:
        session.print("")
    if record.command:
        session.print(f"Reproduce: {record.command}")
    if brief and record.id:
        session.print(f"In full:   relia show {record.id}")
