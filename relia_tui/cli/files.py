"""The commands that read and write files."""

import dataclasses
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from engine.errors import InputError
from engine.formats import load_system, write_system, write_template
from relia_tui.cli.flags import READING, given
from relia_tui.cli.session import Session
from relia_tui.cli.subject import find_subject
from relia_tui.cli.systems import print_report
from relia_tui.export import export_text, write_export
from relia_tui.library.exchange import import_study, is_exported_study
from relia_tui.library.text import checked_name


def import_files(session: Session, args: Namespace) -> None:
    paths = [Path(path) for path in args.paths]
    if any(map(is_exported_study, paths)):
        _import_study(session, paths, args)
        return
    system = load_system(paths, given(args, READING))
    if args.name is not None:
        system = dataclasses.replace(system, name=checked_name(args.name, "system"))
    before = session.library.systems.lookup(system.name)
    entry = session.library.systems.add(system, shlex.join(str(path.absolute()) for path in paths))
    if entry == before:
        verdict = f"{entry.name} is unchanged, at revision {entry.revision}."
    else:
        verdict = f"Imported {entry.name} as revision {entry.revision}."
    print_report(session, system, {"revision": entry.revision}, verdict)


def _import_study(session: Session, paths: list[Path], args: Namespace) -> None:
    if len(paths) > 1 or args.name is not None or given(args, READING):
        raise InputError("import an exported study by itself, without other files or options")
    study_id = import_study(session.library, paths[0])
    if session.json:
        session.print_json(session.library.history.record(study_id).to_json())
    else:
        session.print(f"Imported as study {study_id}. To run it again: relia rerun {study_id}")


def export(session: Session, args: Namespace) -> None:
    is_study = args.subject.isascii() and args.subject.isdecimal()
    path = Path(args.output) if args.output else None
    if not is_study or args.format == "native" or (path and not args.format and path.suffix.lower() == ".xlsx"):
        _export_system(session, args, path, is_study)
    elif path:
        write_export(session.library, int(args.subject), path, args.format)
        session.tell(f"Wrote {path}")
    else:
        sys.stdout.write(export_text(session.library, int(args.subject), args.format or "json"))


def _export_system(session: Session, args: Namespace, path: Path | None, of_study: bool) -> None:
    if args.format not in (None, "native"):
        raise InputError(f"--format {args.format} is for a study, named by its id; a system has only the native format")
    if path is None:
        raise InputError("give --output: a new folder, or a workbook ending in .xlsx")
    if of_study:
        library = session.library
        system = library.systems.load(library.history.entry(int(args.subject)).revision_id)
    else:
        session.read_only = True
        system = find_subject(session, [args.subject], args).system
    write_system(system, path)
    session.tell(f"Wrote {path}")


def new(session: Session, args: Namespace) -> None:
    write_template(Path(args.path))
    session.tell(f"Wrote {args.path}. Fill it in, then: relia import {shlex.quote(args.path)}")
