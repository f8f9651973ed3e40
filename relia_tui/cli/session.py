"""What every command shares: the settings, the library and the terminal."""

import contextlib
import functools
import json
import shutil
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from engine.result import RESULT_FORMAT
from relia_tui.library import Library
from relia_tui.locations import library_path
from relia_tui.settings import load_settings, wants_ascii
from relia_tui.text.safe import clean_lines, shown, to_ascii, wrap
from relia_tui.text.tables import TextColumn, columns_text

if TYPE_CHECKING:
    from relia_tui.server import Client

WIDTH_IN_A_PIPE = 100


def tell(message: str, ascii_only: bool = False) -> None:
    """A message on standard error. It is dropped if the terminal has gone."""
    text = "\n".join(clean_lines(message))
    with contextlib.suppress(OSError):
        print(to_ascii(text) if ascii_only else text, file=sys.stderr, flush=True)


class Session:
    def __init__(self, args: Namespace) -> None:
        self.settings = load_settings()
        self.path = library_path(getattr(args, "library", None), self.settings.library)
        self.read_only: bool = getattr(args, "read_only", False)
        self.json: bool = getattr(args, "json", False)
        self.ascii_only: bool = getattr(args, "ascii", wants_ascii(self.settings))
        self.width = max(shutil.get_terminal_size((WIDTH_IN_A_PIPE, 24)).columns, 40)

    @functools.cached_property
    def library(self) -> Library:
        return Library(self.path, read_only=self.read_only)

    @functools.cached_property
    def client(self) -> "Client":
        from relia_tui.server import Client

        return Client(self.library)

    def close(self) -> None:
        if "library" in vars(self):
            self.library.close()

    def tell(self, message: str) -> None:
        tell(message, self.ascii_only)

    def print(self, text: str) -> None:
        for line in text.split("\n"):
            print(shown(line, self.ascii_only))

    def print_wrapped(self, text: str) -> None:
        self.print("\n".join(wrap(shown(text, self.ascii_only), self.width)))

    def print_table(self, columns: Sequence[TextColumn[Any]], rows: Sequence[Any]) -> None:
        self.print(columns_text(columns, rows, self.width, ascii_only=self.ascii_only))

    def print_json(self, document: Mapping[str, Any]) -> None:
        print(json.dumps({"format": RESULT_FORMAT, **document}, allow_nan=False))
