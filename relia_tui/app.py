"""The terminal user interface: what its screens share, and the way in."""

import asyncio
import inspect
import os
from collections.abc import Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any, cast

from textual import events
from textual.app import App
from textual.filter import LineFilter

from engine.errors import ReliaError
from relia_tui.library import Library, StudyEntry
from relia_tui.screens.desk import Desk
from relia_tui.screens.dialogues import Checklist, Chooser, FormDialogue, Reader
from relia_tui.screens.frame import Frame
from relia_tui.server import Client
from relia_tui.settings import Settings
from relia_tui.text.lines import Layout
from relia_tui.widgets.appearance import THEMES, AsciiFilter, ColourlessFilter
from relia_tui.widgets.form import Field

POLL_LIBRARY_S = 0.5


class ReliaApp(App[None], inherit_bindings=False):
    CSS_PATH = "relia.tcss"
    TITLE = "Relia"
    AUTO_FOCUS = None
    ALLOW_SELECT = False
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, library: Library, *, theme: str = "dark", ascii_only: bool = False) -> None:
        super().__init__()
        self.library = library
        self.client = Client(library)
        self.unfinished: list[StudyEntry] = library.history.unfinished()
        self._change_token = library.change_token()
        self._ascii_filter = AsciiFilter(ascii_only)
        self.no_color = bool(os.environ.get("NO_COLOR")) or os.environ.get("TERM", "").startswith("vt")
        self._colourless_filter = ColourlessFilter(self.no_color)
        for each in THEMES:
            self.register_theme(each)
        self.theme = theme

    @property
    def ascii_only(self) -> bool:
        return self._ascii_filter.enabled

    @property
    def frame(self) -> Frame:
        return cast(Frame, self.screen)

    def get_default_screen(self) -> Desk:
        return Desk()

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *(f for f in (self._ascii_filter, self._colourless_filter) if f.enabled)]

    def on_ready(self) -> None:
        self.set_interval(POLL_LIBRARY_S, self.notice_library_changes)
        self.warm_up()

    def warm_up(self) -> None:
        """Start the server and its engine while the user is still choosing."""
        if not self.library.read_only:
            self.spawn(asyncio.to_thread(self.client.start))

    async def on_event(self, event: events.Event) -> None:
        """Keys are handled here, one after the other.

        Textual would pass each along the queues of several widgets, so that in a burst from a slow link the letters
        typed into a search could overtake the key that opens it, and act as commands.
        """
        if isinstance(event, events.Key):
            self.app_focus = True
            text = (event.character or "") if event.is_printable else ""
            await self._guarded(self.frame.press(event.key, text))
        elif isinstance(event, events.Paste):
            await self._guarded(self.frame.press("paste", event.text.strip()))
        else:
            await super().on_event(event)

    def notice_library_changes(self) -> None:
        """Bring the screens up to date with what this or any other process has written."""
        try:
            token = self.library.change_token()
            if token != self._change_token:
                self._change_token, self.unfinished = token, self.library.history.unfinished()
                for frame in self._frames():
                    frame.library_changed()
                    frame.redraw_bars()
        except ReliaError as error:
            self.say(str(error), "bad")

    def restyle(self, *, theme: str, ascii_only: bool) -> None:
        self.theme, self._ascii_filter.enabled = theme, ascii_only
        for frame in self._frames():
            frame.repaint()

    def say(self, message: str, tone: str = "key") -> None:
        """Show a message until the next key."""
        self.frame.say(message, tone)

    def spawn(self, work: Coroutine[Any, Any, Any]) -> None:
        """Go on with something slow while keys are still answered."""
        self.run_worker(self._guarded(work))

    async def call(self, function: Callable[..., object], *arguments: object) -> None:
        """Call a plain or an asynchronous function."""
        if inspect.isawaitable(outcome := function(*arguments)):
            await outcome

    async def choose(self, title: str, choices: Sequence[tuple[Any, ...]], then: Callable[[Any], object]) -> None:
        """Offer a searchable menu. A choice is one or two texts, and last the value that `then` receives."""
        await self.push_screen(Chooser(title, choices, then))

    async def tick(
        self, title: str, names: Sequence[str], ticked: Sequence[int], then: Callable[[tuple[int, ...]], None]
    ) -> None:
        await self.push_screen(Checklist(title, names, ticked, then))

    async def read(self, title: str, lines: Layout) -> None:
        await self.push_screen(Reader(title, lines))

    async def ask(self, title: str, fields: Sequence[Field], accept: Callable[[dict[str, str]], object]) -> None:
        """Show a form. It stays open, with the message, if `accept` raises a ReliaError."""
        await self.push_screen(FormDialogue(title, fields, accept))

    async def _guarded(self, work: Coroutine[Any, Any, Any]) -> None:
        try:
            await work
        except ReliaError as error:
            self.say(str(error), "bad")

    def _frames(self) -> list[Frame]:
        return [screen for screen in self.screen_stack if isinstance(screen, Frame) and screen.is_mounted]


def run_tui(library_path: Path, settings: Settings, *, read_only: bool, ascii_only: bool) -> None:
    with Library(library_path, read_only=read_only) as library:
        app = ReliaApp(library, theme=settings.theme, ascii_only=ascii_only)
        app.run(mouse=not ascii_only)
    if app.return_code:
        raise SystemExit(app.return_code)
