"""The terminal user interface, and the way in."""

import asyncio
import gc
import importlib
import os
import sys
from typing import ClassVar

from textual.binding import Binding

from relia_tui.base.app import BaseApp
from relia_tui.base.keys import Bindings, bind
from relia_tui.base.messages import RunChosen
from relia_tui.dialogues.choosing import Chooser
from relia_tui.library import Library
from relia_tui.screens.home import HomeScreen
from relia_tui.screens.study import open_study
from relia_tui.settings import Settings

# These are kept out of the first paint, and imported while the user is still reading it.
_WANTED_SOON = (
    "relia_tui.dialogues.what_if",
    "relia_tui.dialogues.study_form",
    "relia_tui.screens.board",
    "relia_tui.views.progress",
)
_IDLE_AFTER_S = 0.2
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


class ReliaApp(BaseApp):
    CSS_PATH = "relia.tcss"
    TITLE = "Relia"
    BINDINGS: ClassVar[Bindings] = [
        Binding("ctrl+c", "quit", show=False, priority=True, id="app.quit"),
        bind("app.nothing_to_filter", "slash", "nothing_to_filter"),
    ]

    def get_default_screen(self) -> HomeScreen:
        self._home = HomeScreen()
        return self._home

    def on_ready(self) -> None:
        if not self.is_headless:
            self.spawn(self._get_ahead())

    async def _get_ahead(self) -> None:
        """Do in idle time what the first keys would otherwise wait for."""
        await asyncio.sleep(_IDLE_AFTER_S)
        await asyncio.to_thread(importlib.import_module, "relia_tui.screens.history")
        await self._home.prepare_history()
        for name in _WANTED_SOON:
            await asyncio.to_thread(importlib.import_module, name)
        # What exists by now lives as long as the application, so no key need wait for a collection to walk it.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    async def on_run_chosen(self, message: RunChosen) -> None:
        await self.attempt(open_study, self, message.study_id)

    async def action_nothing_to_filter(self) -> None:
        """Take the letters that were meant for a filter, which would otherwise act as commands."""
        await self.push_screen(Chooser("Nothing to filter here", []))


def run_tui(library: Library, settings: Settings, *, ascii_only: bool) -> None:
    gc.freeze()  # What was imported stays, and a search through it for garbage would delay the first paint.
    if not os.isatty(2):  # Textual draws on this stream. Errors still go to sys.stderr, wherever that leads.
        sys.__stderr__ = sys.__stdout__  # type: ignore[misc]
    app = ReliaApp(library, theme=settings.theme, ascii_only=ascii_only)
    app.run(mouse=not ascii_only)
    if app.return_code:
        raise SystemExit(app.return_code)
