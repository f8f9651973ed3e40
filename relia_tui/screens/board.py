"""The board: a system's present state on one screen, which keeps itself up to date."""

import asyncio
import contextlib
import dataclasses
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import ClassVar

from textual.events import Key, Paste
from textual.widget import Widget

from engine.errors import InputError, ReliaError
from engine.result import Index
from relia_tui.base.keys import Bindings, bind
from relia_tui.board.brief import PAGE_COLUMNS, brief_lines, check_brief_path, write_brief
from relia_tui.board.content import Board
from relia_tui.board.drawing import BoardStop, Drawing, draw_board
from relia_tui.board.keys import board_without_flags
from relia_tui.board.reading import IN_FORCE, LOG, BoardReader
from relia_tui.dialogues.choosing import Chooser
from relia_tui.dialogues.dialogue import Reader
from relia_tui.dialogues.exporting import typed_path
from relia_tui.dialogues.form import FormDialogue
from relia_tui.network.flows import FlowCase
from relia_tui.screens.full_screen import FullScreen
from relia_tui.screens.network import open_network
from relia_tui.screens.remedies import remedy_request
from relia_tui.screens.study import NETWORK_KEY, REMEDY_KEY, open_study, run_above
from relia_tui.text.lines import Line, paragraph
from relia_tui.text.results import named_indices
from relia_tui.text.tables import label_of
from relia_tui.views.table import TablePage
from relia_tui.widgets.fields import Field
from relia_tui.widgets.text_view import FittedView

_TICK_S = 15.0
_LONGEST_HOLD_S = 10.0


class BoardScreen(FullScreen):
    ABOUT = (
        "The present state of one system. Its studies run again whenever the state, the system or the hour changes. "
        "Each heading says how old its figures are. Grey rows behind a ? are stale: they describe an earlier state."
    )
    BINDINGS: ClassVar[Bindings] = [
        bind("board.up", "up", "move(-1)"),
        bind("board.down", "down", "move(1)"),
        bind("board.first", "home", f"move({-sys.maxsize})"),
        bind("board.last", "end", f"move({sys.maxsize})"),
        bind("board.across", "left,right", "cross"),
        bind("board.open", "enter", "open", "Open", "Open the study behind the row"),
        REMEDY_KEY,
        NETWORK_KEY,
        bind("board.brief", "x", "brief", "Brief", "Brief: the board on one page, to read, print or file"),
        bind("board.retry", "r", "retry", "Retry", "Run the studies that failed or were cancelled again"),
        bind("board.next", "tab,pagedown", "jump(1)", "Section", "Go to the next section", display="Tab"),
        bind("board.previous", "shift+tab,pageup", "jump(-1)"),
    ]
    WRITING = frozenset({"retry", "remedy"})

    def __init__(self, reader: BoardReader) -> None:
        super().__init__()
        self._reader = reader
        self.board: Board | None = None
        self._drawing = Drawing([])
        self._place = 0
        self._is_due, self._was_read = asyncio.Event(), asyncio.Event()
        self._retry = False
        self._view = FittedView(self._lines, id="board")

    def content(self) -> Iterable[Widget]:
        return [self._view]

    def first_focus(self) -> Widget:
        return self._view

    def on_mount(self) -> None:
        self._is_due.set()
        self.run_worker(self._keep_current())
        self.set_interval(_TICK_S, self._is_due.set)

    def library_changed(self) -> None:
        """Reading a large system takes a while, and meanwhile no figure may pass for current."""
        self._is_due.set()
        if self.board and self._reader.has_moved_on(self.board):
            self._show(self.board.outdated())

    async def ready_for(self, event: Key | Paste) -> None:
        """A key typed ahead is meant for the board as it is first drawn, unless it leaves."""
        if getattr(event, "key", "") not in ("escape", "q", "ctrl+c"):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._was_read.wait(), _LONGEST_HOLD_S)

    async def _keep_current(self) -> None:
        while await self._is_due.wait():
            self._is_due.clear()
            retry, self._retry = self._retry, False
            with self.app.reporting_errors():
                await self._read()
                await asyncio.to_thread(self._reader.refresh, self.app.client, retry=retry)
                self.app.notice_library_changes()

    async def _read(self) -> None:
        try:
            board = await asyncio.to_thread(self._reader.read)
            self._show(board.outdated() if self._reader.has_moved_on(board) else board)
        except ReliaError:
            if self.board:
                self._show(self.board.outdated())
            raise
        finally:
            self._was_read.set()

    def _show(self, board: Board) -> None:
        self.board = board_without_flags(board)
        self._redraw()

    def _redraw(self) -> None:
        self._view.redraw()
        self.refresh_bindings()

    @property
    def current(self) -> BoardStop | None:
        return self._drawing.stops[self._place] if self._drawing.stops else None

    def _lines(self, width: int, height: int) -> list[Line]:
        """The cursor stays on its row as the board changes, or else goes to the row's heading."""
        if self.board is None:
            return paragraph("Reading...", width, "muted")
        before, self._drawing = self.current, draw_board(self._with_own_remark(self.board), width, height)
        stops = self._drawing.stops
        wanted = [before.identity, (before.section.title, None)] if before else []
        near = sorted(range(len(stops)), key=lambda at: abs(at - self._place))
        self._place = next((at for each in wanted for at in near if stops[at].identity == each), 0)
        return self._drawing.lines(self.current)

    def _with_own_remark(self, board: Board) -> Board:
        """The title names the user's what-if, which is no part of the state that everybody shares."""
        remarks = ["without your what-if"] if self.app.state.changes else []
        return dataclasses.replace(board, facts=[*board.facts, *remarks])

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        board = self.board
        applies = {
            "retry": bool(board and any(each.standing in ("failed", "cancelled") for each in board.sections)),
            "network": bool(board and board.flow),
            "remedy": bool(board and board.flow),
        }
        return applies.get(action, True) and super().check_action(action, parameters)

    def action_move(self, steps: int) -> None:
        self._place = max(0, min(self._place + steps, len(self._drawing.stops) - 1))
        self._redraw()

    def action_jump(self, steps: int) -> None:
        if self.current:
            headings = [at for at, stop in enumerate(self._drawing.stops) if stop.item is None]
            own = max(number for number, at in enumerate(headings) if at <= self._place)
            self.action_move(headings[(own + steps) % len(headings)] - self._place)

    def action_cross(self) -> None:
        stops, here = self._drawing.stops, self.current
        if here and (others := [at for at, stop in enumerate(stops) if stop.column != here.column]):
            self.action_move(min(others, key=lambda at: abs(stops[at].line - here.line)) - self._place)

    def action_retry(self) -> None:
        self._retry = True
        self._is_due.set()

    def indices_in_view(self) -> Mapping[str, Index]:
        study_id = self.current and self.current.section.study_id
        result = self.app.library.history.record(study_id).result if study_id else None
        return named_indices(result) if result else {}

    async def action_open(self) -> None:
        if (stop := self.current) is None:
            return
        section, item = stop.section, stop.item
        first = item or next(iter(section.items), None)
        if study_id := section.study_id or (first and first.study_id):
            await self._open_at(study_id, *(item.row if item and item.row else (section.table, 0)))
        elif item and item.place:
            await self.action_network()
        elif section.title in (IN_FORCE, LOG):
            await self.action_present()
        else:
            texts = ["  ".join(each.cells) for each in section.items] or ["It has not been computed yet."]
            await self.app.push_screen(Reader(section.title, partial(_listed, texts)))

    async def _open_at(self, study_id: int, table: str, position: int) -> None:
        view = (await open_study(self.app, study_id)).study_view
        await view.wait_until_shown()
        for place, page in enumerate(view.pages):
            if table and isinstance(page, TablePage) and page.tab == label_of(table):
                page.listing.move_to(position)
                await view.turn_to(place)

    async def action_network(self) -> None:
        """An outage is shown before and after, on the present state."""
        if self.board is None or (flow := self.board.flow) is None:
            raise InputError("This system has no power flow, so there is no network to show.")
        item = self.current.item if self.current else None
        case = FlowCase.behind(flow, item.link) if item and item.link and item.changes else FlowCase.of(flow)
        await open_network(self.app, case, lambda system: item.place if item else None)

    async def action_remedy(self) -> None:
        """Of an alarm's outage, or else of the present state, which may need only to be made secure."""
        if self.board is None or (flow := self.board.flow) is None:
            raise InputError("This system has no power flow, so there is nothing to remedy.")
        item = self.current.item if self.current else None
        outage = item.link if item and item.changes else None
        await run_above(self.app, remedy_request(flow if outage else self.board.insecure_screening or flow, outage))

    async def action_brief(self) -> None:
        choices = [
            ("html", "One page to print", partial(self._ask_path, ".html")),
            ("text", "At most 66 lines, for the shift log", partial(self._ask_path, ".txt")),
            ("read", "Show the page here", self._read_brief),
        ]
        await self.app.push_screen(Chooser("Brief", choices))

    async def _read_brief(self) -> None:
        if board := self.board:
            await self.app.push_screen(Reader("Brief", lambda width: brief_lines(board, min(width, PAGE_COLUMNS))))

    async def _ask_path(self, suffix: str) -> None:
        if self.board is None:
            return
        stem = re.sub(r"[^A-Za-z0-9]+", "-", f"{self.board.system}-brief-{self.board.now:%Y-%m-%d-%H%M}").strip("-")
        field = Field("path", "File", f"A name in {Path.cwd()}, or a path.", default=stem + suffix)

        def accept(values: dict[str, str]) -> Callable[[], None]:
            path = typed_path(field.value or field.default)
            path = path / field.default if path.is_dir() else path if path.suffix else path.with_suffix(suffix)
            check_brief_path(path)
            return lambda: self.app.spawn(self._write_brief(path))

        await self.app.push_screen(FormDialogue("Brief", [field], accept))

    async def _write_brief(self, path: Path) -> None:
        app = self.app
        if self.board and any(each.standing in ("updating", "stale") for each in self.board.sections):
            app.say("The brief will be written when the studies have finished.")
        write_brief(await asyncio.to_thread(self._reader.read_when_current, app.client), path)
        app.say(f"Wrote {path}")


def _listed(texts: list[str], width: int) -> list[Line]:
    return [line for text in texts for line in paragraph(text, width, lead="- ")]
