"""The first screen: systems, studies, and the result of the chosen pair."""

import asyncio
import contextlib
import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from typing import ClassVar

from textual.binding import ActiveBinding, Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widget import Widget

from engine.errors import InputError
from engine.model.changes import apply_changes
from engine.studies import all_studies
from engine.studies.declaration import Study
from relia_tui.library import Request, StudyEntry, SystemEntry
from relia_tui.screens.study import StudyScreen
from relia_tui.text.entries import headline_text, size_text, status_text
from relia_tui.text.tables import TextColumn
from relia_tui.widgets.listing import Listing
from relia_tui.widgets.table import Menu

FIRST_SYSTEM = "rts79"
WIDE_COLUMNS = 120
"""From this width, the lists stay beside a result that has the focus."""


class Desk(StudyScreen):
    ABOUT = (
        "Choose a system, then a study, and press r to run it with its defaults or n to set its options. "
        "The pane on the right shows the latest result; Left and Right turn its pages."
    )
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("h", "history", "History", tooltip="History: every stored study"),
        Binding("o", "overview", "Overview", tooltip="Overview of the system: its equipment and every headline"),
        Binding("i", "import", "Import", tooltip="Import a system or an exported study from a file"),
        Binding("j", "queue", "Jobs", tooltip="Jobs: the queue of running and waiting studies, with their logs"),
        Binding("z", "zoom", "Zoom", tooltip="Zoom the pane to the whole screen, or back"),
        Binding("tab", "cycle(1)", "Next pane", show=False, tooltip="Go to the next pane"),
        Binding("shift+tab", "cycle(-1)", show=False),
        Binding("right", "shift(1)", show=False),
        Binding("left", "shift(-1)", show=False),
        Binding("escape", "back", "Back", tooltip="Go back to the pane before"),
        Binding("q", "app.quit", "Quit", tooltip="Quit; studies that are running go on"),
    ]
    WRITING = StudyScreen.WRITING | {"import"}

    def __init__(self) -> None:
        super().__init__()
        self._latest: dict[str, StudyEntry] = {}
        self._unavailable: set[str] = set()
        self._in_force: dict[int, Request] = {}
        """For each revision, the last request, whose changes apply to every study."""
        self._own_runs: dict[tuple[int, str, tuple[str, ...]], int] = {}
        self._zoom_turned = False
        self.systems = Menu(self._system_listing(), id="systems", classes="pane")
        self.studies = Menu(self._study_listing(), id="studies", classes="pane")
        self.systems.border_title, self.studies.border_title = "Systems", "Studies"
        self._menus = Vertical(self.systems, self.studies, id="menus")

    def _system_listing(self) -> Listing[SystemEntry]:
        columns = [
            TextColumn[SystemEntry]("System", lambda entry: entry.name),
            TextColumn[SystemEntry]("Size", lambda entry: size_text(entry).partition(", ")[0], right=True, detail=True),
        ]
        listing = Listing(columns, bare=True, empty="No systems: i imports one.", identity=lambda entry: entry.name)
        listing.select, listing.moved = lambda entry: self._focus(self.studies), self._system_moved
        return listing

    def _study_listing(self) -> Listing[Study]:
        columns = [TextColumn[Study]("Study", lambda study: study.name), TextColumn[Study]("State", self._state)]
        listing = Listing(columns, all_studies(), bare=True, select=self._open_study, moved=self._offer)
        listing.identity = lambda study: study.name
        listing.tone = lambda study: "muted" if study.name in self._unavailable else ""
        return listing

    def content(self) -> Iterable[Widget]:
        return [Horizontal(self._menus, self.pane)]

    def first_focus(self) -> Widget:
        return self.systems

    def on_mount(self) -> None:
        self.systems.refill(self.relia.library.systems.all())
        last = self.relia.library.history.search(limit=1)
        self.systems.listing.find(last[0].system if last else FIRST_SYSTEM)
        self.studies.listing.find(last[0].study if last else None)
        self._system_moved()
        self.watch(self, "focused", self._focus_moved)

    def on_resize(self) -> None:
        self._arrange()

    def on_screen_resume(self) -> None:
        self.library_changed()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        applies = action != "back" or self.focused is not self.systems
        return applies and super().check_action(action, parameters)

    def described_keys(self) -> list[ActiveBinding]:
        """In the lists, the ways to other screens matter more than what can be done with the result."""
        later = () if self.focused is self.pane.body else ("edit", "export")
        return sorted(super().described_keys(), key=lambda active: active.binding.action in later)

    def further_commands(self) -> list[tuple[str, Callable[[], object]]]:
        if self.relia.library.read_only:
            return []
        return [(f"New {s.name} study: {s.title}", partial(self._new_study, s)) for s in self.studies.listing.all_rows]

    def library_changed(self) -> None:
        before = self.systems.listing.current
        self.systems.refill(self.relia.library.systems.all())
        if self.systems.listing.current != before:
            self._system_moved()
        elif before:
            self._latest = self.relia.library.history.latest(before.name)
            self.studies.redraw()
            if self.focused is not self.pane.body and not self.pane.running:
                self._offer()

    def requested(self, request: Request) -> None:
        self._in_force[request.revision_id] = request
        self._find_unavailable()

    def answered(self, request: Request, study_id: int) -> None:
        self._own_runs[request.revision_id, request.study, request.changes] = study_id

    def _system_moved(self) -> None:
        if system := self.systems.listing.current:
            self._latest = self.relia.library.history.latest(system.name)
            self._find_unavailable()
            self._offer()

    def _find_unavailable(self) -> None:
        systems, entry, changes = self.relia.library.systems, self.systems.listing.current, self._changes()

        def find() -> set[str]:
            with contextlib.suppress(InputError):
                system = apply_changes(systems.load(entry.revision_id), changes) if entry else None
                return {study.name for study in all_studies() if system and study.unavailable(system)}
            return set()

        async def show() -> None:
            self._unavailable = await asyncio.to_thread(find)
            self.studies.redraw()

        self.run_worker(show, exclusive=True)  # type: ignore[arg-type]

    def _changes(self) -> tuple[str, ...]:
        system = self.systems.listing.current
        return self._in_force[system.revision_id].changes if system and system.revision_id in self._in_force else ()

    def _entry_for(self, study: str) -> StudyEntry | None:
        """The newest run of a study on the chosen system with the changes in force."""
        system, changes = self.systems.listing.current, self._changes()
        if system is None:
            return None
        entries = [*self.relia.unfinished, *self._latest.values()]
        if own := self._own_runs.get((system.revision_id, study, changes)):
            with contextlib.suppress(InputError):  # it may have been deleted
                entries.append(self.relia.library.history.entry(own))
        alike = [
            entry for entry in entries if (entry.system, entry.study, entry.changes) == (system.name, study, changes)
        ]
        return max(alike, key=lambda entry: entry.id, default=None)

    def _state(self, study: Study) -> str:
        if (entry := self._entry_for(study.name)) is None:
            return "no data" if study.name in self._unavailable else ""
        if entry.status != "done":
            return "stopped" if entry.status == "cancelled" else status_text(entry)
        if self.systems.listing.current and entry.revision_id != self.systems.listing.current.revision_id:
            return "stale"
        return headline_text(entry) if self.has_class("wide") or self.has_class("zoomed") else "done"

    def _offer(self) -> None:
        system, study = self.systems.listing.current, self.studies.listing.current
        if system is None or study is None:
            return
        request = Request(revision_id=system.revision_id, study=study.name)
        if self._changes():
            request = dataclasses.replace(self._in_force[system.revision_id], study=study.name, options={})
        if entry := self._entry_for(study.name):
            request = dataclasses.replace(self.relia.library.history.request(entry.id), revision_id=system.revision_id)
        if (request, entry and entry.id) != (self.pane.request, self.pane.study_id):
            self.pane.offer(request, entry.id if entry else None)
        self.studies.redraw()

    async def _open_study(self, study: Study) -> None:
        if self.pane.study_id or self.pane.running or self.relia.library.read_only:
            self._focus(self.pane.body)
            return
        # Asked afresh, since keys may come faster than the list's marks follow the system.
        lacking = await asyncio.to_thread(study.unavailable, await self._changed_system())
        await (self.action_run() if lacking else self.action_new())

    async def _new_study(self, study: Study) -> None:
        self.studies.action_clear_filter()
        self.studies.action_move(self.studies.listing.rows.index(study) - self.studies.listing.cursor)
        await self.action_new()

    def _focus(self, widget: Widget) -> None:
        self.set_focus(widget, scroll_visible=False)

    def _panes(self) -> list[Widget]:
        return [self.systems, self.studies, self.pane.body]

    def _place(self) -> int:
        return self._panes().index(self.focused) if self.focused in (self.systems, self.studies) else 2

    def _focus_moved(self, before: Widget | None, now: Widget | None) -> None:
        if now in (self.systems, self.studies) or before in (self.systems, self.studies):
            self._zoom_turned = False
        self._arrange()

    def _arrange(self) -> None:
        """On a narrow terminal a result takes the whole width while it has the focus."""
        wide, place = self.size.width >= WIDE_COLUMNS, self._place()
        zoomed = self.focused is not None and (place == 2 and not wide) != self._zoom_turned
        self.set_class(wide, "wide").set_class(zoomed and place < 2, "zoomed")
        self._menus.display = not zoomed or place < 2
        for own_place, widget in enumerate([self.systems, self.studies, self.pane]):
            widget.display = not zoomed or own_place == place

    def action_zoom(self) -> None:
        self._zoom_turned = not self._zoom_turned
        self._arrange()

    def action_cycle(self, steps: int) -> None:
        self._focus(self._panes()[(self._place() + steps) % 3])

    def action_shift(self, steps: int) -> None:
        self._focus(self._panes()[min(max(self._place() + steps, 0), 2)])

    def action_back(self) -> None:
        self.action_shift(-1)

    # The other screens are imported when they are first opened, to keep them out of the first paint.

    async def action_history(self) -> None:
        from relia_tui.screens.history import HistoryScreen

        await self.app.push_screen(HistoryScreen())

    async def action_queue(self) -> None:
        from relia_tui.screens.queue import QueueScreen

        await self.app.push_screen(QueueScreen())

    async def action_overview(self) -> None:
        from relia_tui.screens.overview import OverviewScreen, Survey

        library = self.relia.library
        entry = library.systems.get(self.request.revision_id)
        await self.app.push_screen(OverviewScreen(entry, await asyncio.to_thread(Survey, library, entry)))

    async def action_import(self) -> None:
        from relia_tui.screens.importing import FilePicker

        await self.app.push_screen(FilePicker(self._imported))

    def _imported(self, name: str) -> None:
        self.systems.action_clear_filter()
        self.systems.refill(self.relia.library.systems.all())
        self.systems.listing.find(name)
        self._focus(self.systems)
        self._system_moved()
