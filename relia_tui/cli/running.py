"""The commands that run studies."""

import dataclasses
import shlex
import sys
from argparse import Namespace
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from engine.errors import InputError
from engine.model.changes import Change
from engine.model.document import digest, to_document
from engine.worker import execute
from relia_tui.cli.flags import given
from relia_tui.cli.meter import ProgressMeter
from relia_tui.cli.parser import parse_edits
from relia_tui.cli.printing import print_comparison, print_study
from relia_tui.cli.session import Session
from relia_tui.cli.subject import Subject, asked_changes, find_subject, present_state, stored_subject
from relia_tui.library import Request, StudyRecord
from relia_tui.library.access import user_name
from relia_tui.library.records import command_line, stamped_result
from relia_tui.library.text import checked_name, checked_note
from relia_tui.plots.canvas import load_painter
from relia_tui.present.requests import from_present
from relia_tui.server.jobs import checked, job_of

Records = tuple[StudyRecord, StudyRecord | None]
"""A study and, for a what-if, its base."""


def run(session: Session, args: Namespace) -> bool:
    return _launch(session, args, *_new_request(session, args))


def what_if(session: Session, args: Namespace) -> bool:
    if not args.changes and not args.base:
        raise InputError("a what-if needs at least one change, such as --out branch:3 or --load-scale 1.1")
    subject, request = _new_request(session, args)
    base_changes = tuple(str(Change.parse(text)) for text in args.base)
    return _launch(session, args, subject, dataclasses.replace(request, base_changes=base_changes))


def rerun(session: Session, args: Namespace) -> bool:
    session.read_only |= "no_save" in args
    library = session.library
    request = library.history.request(args.id)
    entry = library.systems.get(request.revision_id)
    subject = stored_subject(library, library.systems.find(entry.name) if args.latest else entry)
    edits = parse_edits(request.study, args.extra)
    changes, scenario = asked_changes(session, subject.system, edits)
    request = dataclasses.replace(
        request,
        options={**request.options, **given(edits)},
        changes=request.changes + changes,
        scenario=", ".join(filter(None, (request.scenario, scenario))),
    )
    return _launch(session, args, subject, request)


def cancel(session: Session, args: Namespace) -> None:
    history = session.library.history
    if (entry := history.entry(args.id)).finished_running:
        raise InputError(f"study {args.id} is not running or waiting: its status is {entry.status}")
    session.client.cancel(args.id)
    for _ in session.client.follow(args.id):
        pass
    record = history.record(args.id)
    if session.json:
        session.print_json(record.to_json())
    elif record.status == "cancelled":
        session.tell(f"Cancelled study {args.id}." + (" Its partial estimate was kept." if record.result else ""))
    else:
        session.tell(f"Study {args.id} finished before it could be cancelled.")


def _new_request(session: Session, args: Namespace) -> tuple[Subject, Request]:
    session.read_only |= "no_save" in args
    subject = find_subject(session, [args.system], args)
    changes, scenario = asked_changes(session, subject.system, args)
    return subject, Request(revision_id=0, study=args.study, options=given(args), changes=changes, scenario=scenario)


def _launch(session: Session, args: Namespace, subject: Subject, request: Request) -> bool:
    """Run a request and print what it found. True if it did not finish."""
    tags = [checked_name(tag, "tag") for tag in getattr(args, "tag", ())]
    note = checked_note(getattr(args, "note", ""))
    if "no_save" in args and ("detach" in args or tags or note):
        raise InputError("--detach, --tag and --note need a stored study, so they cannot go with --no-save")
    if "now" in args:
        request = from_present(request, subject.system, present_state(session, subject))
    request = checked(subject.system, request)
    for remark in subject.system.notes if subject.is_file else ():
        session.tell(f"Warning: {remark}")
    if "no_save" in args:
        record, base = _compute_here(session, subject, request)
    else:
        study_id = _submit(session, subject, request)
        if tags or note:
            session.library.history.annotate(study_id, tags, note)
        if "detach" in args:
            _print_detached(session, study_id)
            return False
        record, base = _await(session, study_id)
    if base:
        print_comparison(session, base, record, brief=True)
    else:
        print_study(session, record, brief=True)
    return record.status != "done"


def _submit(session: Session, subject: Subject, request: Request) -> int:
    library = session.library
    library.database.require_writable()
    entry = subject.entry or library.systems.add(subject.system, shlex.join(subject.words), listed=False)
    return session.client.submit(dataclasses.replace(request, revision_id=entry.revision_id))


def _print_detached(session: Session, study_id: int) -> None:
    if session.json:
        session.print_json(session.library.history.record(study_id).to_json())
    else:
        session.print(str(study_id))
        session.tell(f"Study {study_id} goes on by itself. Follow it with: relia show {study_id} --wait")


def _await(session: Session, study_id: int) -> Records:
    meter, cancelled = ProgressMeter(session), False
    with meter.running():
        for update in session.client.follow(study_id):
            meter.show(update)
            if update.estimate and not session.json:  # It will have a plot, and this process has nothing else to do.
                load_painter()
            if meter.interrupted and not cancelled:
                session.client.cancel(study_id)
                cancelled = True
    if sys.stderr.isatty() and session.client.is_compiling():
        session.tell("The other studies are being compiled in the background, once. That takes a minute or two.")
    record = session.library.history.record(study_id)
    return record, session.library.history.record(record.base_id) if record.base_id else None


def _compute_here(session: Session, subject: Subject, request: Request) -> Records:
    meter, created = ProgressMeter(session), datetime.now(UTC)
    with meter.running():
        outcome = execute(subject.system, job_of(request, session.settings), meter)
    if outcome.get("refused"):
        raise InputError(outcome["error"])
    if "trace" in outcome:
        session.tell(outcome["trace"])
    blank = StudyRecord(
        system=subject.system.name,
        revision=subject.entry.revision if subject.entry else None,
        system_digest=digest(to_document(subject.system)),
        study=request.study,
        status=outcome["status"],
        error=outcome.get("error", ""),
        user=user_name(),
        created=created,
        finished=datetime.now(UTC),
        options=request.options,
        present=request.present,
    )

    def half(side: Request, found: Mapping[str, Any] | None) -> StudyRecord:
        result = stamped_result(found, blank.revision, blank.system_digest, request.present)
        scenarios: Mapping[str, tuple[str, ...]] = subject.system.scenarios if side.scenario else {}
        command = command_line(subject.words, side, scenarios) if subject.words else ""
        return dataclasses.replace(blank, changes=side.changes, scenario=side.scenario, result=result, command=command)

    record = half(request, outcome.get("result"))
    if request.base_changes is None:
        return record, None
    base = dataclasses.replace(request, changes=request.base_changes, base_changes=None, scenario="")
    return record, half(base, outcome.get("base"))
