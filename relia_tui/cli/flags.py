"""Flags that come from the engine's declarations: options and changes."""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any

from engine.formats import ReadOptions
from engine.model.changes import ACTIONS
from engine.options import Option, options_of

OPTION, READING = "option:", "reading:"
"""Prefixes that keep declared options apart from a command's own flags in the parsed arguments."""


def add_options(parser: argparse.ArgumentParser, title: str, specs: Iterable[Option], prefix: str = OPTION) -> None:
    """Values stay text here, so that the engine checks them and reports every problem at once."""
    group = parser.add_argument_group(title)
    for spec in specs:
        how: dict[str, Any]
        if spec.kind is bool:
            how = {"action": "store_true" if spec.name.startswith("no_") else argparse.BooleanOptionalAction}
        else:
            how = {"action": "append" if spec.repeated else "store", "metavar": _metavar(spec)}
        action = group.add_argument(spec.flag, dest=prefix + spec.name, default=argparse.SUPPRESS, **how)
        action.help = _help(spec).replace("%", "%%")
        action.suggestions = spec.choices  # type: ignore[attr-defined]


def add_reading_options(parser: argparse.ArgumentParser, *, beside_changes: bool = False) -> None:
    specs = options_of(ReadOptions).values()
    kept = [spec for spec in specs if not (beside_changes and spec.flag.removeprefix("--") in ACTIONS)]
    add_options(parser, "reading a file", kept, READING)


def given(args: argparse.Namespace, prefix: str = OPTION) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in vars(args).items() if name.startswith(prefix)}


def add_changes(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("changes, each repeatable and made in order")
    for action, (form, text) in ACTIONS.items():
        shape: dict[str, Any] = {"metavar": form} if form else {"nargs": 0}
        group.add_argument(f"--{action}", dest="changes", action=_InOrder, help=text.replace("%", "%%"), **shape)
    group.add_argument("--scenario", dest="changes", action=_InOrder, metavar="NAME", help="The changes of a scenario")


class _InOrder(argparse.Action):
    """Gathers several flags into one list of (action, argument)."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        namespace.changes = [*(namespace.changes or ()), (str(option_string).removeprefix("--"), values or "")]


def _metavar(spec: Option) -> str:
    if spec.choices:
        return "|".join(spec.choices) if len("|".join(spec.choices)) <= 50 else "NAME"
    return spec.refers_to.upper() if spec.refers_to else {int: "N", float: "X"}.get(spec.kind, "TEXT")


def _help(spec: Option) -> str:
    defaults = spec.default if isinstance(spec.default, tuple) else [spec.default]
    default = ", ".join(str(value) for value in defaults if value not in (None, ""))
    if spec.kind is bool:
        default = "on" if spec.default else ""
    facts = [
        spec.unit,
        f"one of {', '.join(spec.choices)}" if spec.choices and _metavar(spec) == "NAME" else "",
        "repeatable" if spec.repeated else "",
        f"default {default}" if default else "",
    ]
    return f"{spec.help} ({'; '.join(filter(None, facts))})" if any(facts) else spec.help
