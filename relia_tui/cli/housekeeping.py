"""The TUI's start, backups, the server, compiling and shell completion."""

import argparse
import os
import sys
from pathlib import Path

from engine.studies import all_studies
from relia_tui.cli.parser import build_parser
from relia_tui.cli.session import Session
from relia_tui.library import Library


def open_tui(session: Session, args: argparse.Namespace) -> None:
    if sys.stdin.isatty() and sys.stdout.isatty() and os.environ.get("TERM") != "dumb":
        from relia_tui.app import run_tui

        run_tui(session.library, session.settings, ascii_only=session.ascii_only)
        return
    from relia_tui.cli.systems import print_systems

    count = session.library.history.count()
    session.print(f"Library {session.path}: {count:,} {'study' if count == 1 else 'studies'}\n")
    print_systems(session, session.library.systems.all())
    session.print("\nNext: `relia run rts79 composite`, or `relia --help`. In a terminal, `relia` opens the TUI.")


def backup(session: Session, args: argparse.Namespace) -> None:
    session.read_only = True
    target = session.library.backup(Path(args.path))
    session.tell(f"Wrote {target}, and checked it.")


def server(session: Session, args: argparse.Namespace) -> None:
    status = None
    if args.action == "start":
        status = session.client.start()
    elif args.action == "status" and not Library.is_absent(session.path):
        status = session.client.status()
    elif not Library.is_absent(session.path):
        session.library.database.require_writable()
        session.client.stop()
    if session.json:
        session.print_json({"server": "running", **status} if status else {"server": "stopped"})
    elif status:
        session.print(f"The server is running: Relia {status['version']}, process {status['pid']}.")
        session.print(f"{len(status['running'])} running and {status['queued']} waiting, on {status['cores']} cores.")
        if compiling := status.get("compiling"):
            session.print(f"It is compiling the studies in the background: {compiling['fraction']:.0%} done.")
        if status["trouble"]:
            session.print_wrapped(status["trouble"])
    else:
        session.print("The server is stopped. It starts by itself with the next study.")


def compile_kernels(session: Session, args: argparse.Namespace) -> None:
    from engine.warm_up import completion_mark
    from relia_tui.cli.meter import ProgressMeter

    if not completion_mark().exists():
        from engine.warm_up.compiling import compile_all

        session.tell("Compiling every study, once. This takes a minute or two.")
        meter = ProgressMeter(session)
        try:
            compile_all(meter)
        finally:
            meter.clear()
    session.tell(f"Every study is compiled. The kernels are in {completion_mark().parent}.")


def completion(session: Session, args: argparse.Namespace) -> None:
    import shtab

    parser = build_parser(all_studies())
    _add_suggestions(parser, shtab.FILE)
    print(shtab.complete(parser, args.shell))


def _add_suggestions(parser: argparse.ArgumentParser, files: object) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                _add_suggestions(subparser, files)
        elif action.metavar in ("PATH", "DIR"):
            action.complete = files  # type: ignore[attr-defined]
        else:
            action.choices = action.choices or getattr(action, "suggestions", None) or None
