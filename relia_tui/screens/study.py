"""What can be done with the study in a pane: run it, change it, follow its rows and export it."""

import asyncio
import dataclasses
from collections.abc import Iterable, Sequence
from functools import partial
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widget import Widget

from engine.errors import InputError, ReliaError
from engine.model.changes import apply_changes
from engine.model.system import System
from engine.result import Link
from engine.studies import all_studies
from relia_tui.library import Request
from relia_tui.runnable import obstacle, with_runnable_base, with_typical_data
from relia_tui.screens.dialogues import Confirmation
from relia_tui.screens.exporting import ask_export
from relia_tui.screens.frame import Frame, FullScreen
from relia_tui.screens.keeping import ask_revision, ask_scenario
from relia_tui.screens.study_form import StudyForm
from relia_tui.screens.what_if import WhatIf
from relia_tui.widgets.pages import Follow, message_lines
from relia_tui.widgets.study_pane import StudyPane


class StudyScreen(FullScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("c", "cancel", "Cancel run", tooltip="Cancel the run; a sampled study keeps its partial estimate"),
        Binding("r", "run", "Run", tooltip="Run the study as it stands"),
        Binding("w", "what_if", "What-if", tooltip="What if: take equipment out, scale the load, edit a value"),
        Binding("u", "undo", "Undo", tooltip="Undo the last change"),
        Binding("n", "new", "New", tooltip="New run: set the options, starting from their defaults"),
        Binding("e", "edit", "Edit", tooltip="Edit the options of this result, and run it again"),
        Binding("x", "export", "Export", tooltip="Export the result as text, HTML, CSV or JSON"),
        Binding("y", "copy", "Copy", show=False, tooltip="Copy the command line that reproduces the result"),
    ]
    WRITING = frozenset({"cancel", "what_if", "undo", "run", "new", "edit"})

    def __init__(self) -> None:
        super().__init__()
        self.pane = StudyPane(Follow(self._follow_link, self._offer_proposal), id="result", classes="pane")
        self._own_what_if: int | None = None

    @property
    def request(self) -> Request:
        if self.pane.request is None:
            raise InputError("Choose a system and a study first.")
        return self.pane.request

    def requested(self, request: Request) -> None:
        """Called when the user has asked for a run, or gone back to one."""

    def answered(self, request: Request, study_id: int) -> None:
        """Called once the study of a request is known."""

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        pane = self.pane
        finished = pane.study_id is not None and not pane.running
        applies = {"cancel": pane.running, "edit": pane.study_id is not None, "export": finished, "copy": finished}
        applies["undo"] = bool(pane.request and pane.request.changes)
        return applies.get(action, True) and super().check_action(action, parameters)

    async def press(self, key: str, text: str) -> None:
        if self.focused is self.pane.body:
            await self.pane.settle()
        await super().press(key, text)

    def start(self, request: Request) -> None:
        self.pane.expect(request)
        self.set_focus(self.pane.body, scroll_visible=False)
        self.requested(request)
        self.relia.spawn(self._submit(request))

    async def _submit(self, request: Request) -> None:
        try:
            load = self.relia.library.systems.load
            sent = await asyncio.to_thread(lambda: with_runnable_base(load(request.revision_id), request))
            study_id = await asyncio.to_thread(self.relia.client.submit, sent)
        except ReliaError as error:
            if not self._still_shows(request):
                raise
            self.pane.refuse(error)
            return
        self._own_what_if = study_id if request.changes else None
        if self._still_shows(request):
            self.pane.offer(sent, study_id)
        self.answered(sent, study_id)
        self.relia.notice_library_changes()

    def _still_shows(self, request: Request) -> bool:
        return self.is_attached and self.pane.request is request

    async def action_run(self) -> None:
        if self.pane.running:
            self.say("It is running already; c cancels it.")
            return
        request, systems = dataclasses.replace(self.request), self.relia.library.systems
        system = await asyncio.to_thread(systems.load, request.revision_id)
        reason = await asyncio.to_thread(obstacle, system, request)
        if reason and (typical := await asyncio.to_thread(with_typical_data, system, request)):
            remark = f"{system.name} lacks data: {reason}\n\nThe result will say where typical data stands in."
            lines = partial(message_lines, f"Run {request.study} with typical data?", remark, tone="warning")
            await self.app.push_screen(Confirmation("Missing data", lines, partial(self.start, typical)))
        else:
            self.start(request)

    async def action_new(self) -> None:
        await self._open_form(dataclasses.replace(self.request, options={}))

    async def action_edit(self) -> None:
        await self._open_form(self.request)

    async def action_what_if(self) -> None:
        system = await self._changed_system()
        await WhatIf(self.relia, self.request, system, self.put_in_force).open()

    def action_undo(self) -> None:
        self.put_in_force(() if self.request.scenario else self.request.changes[:-1])

    def action_cancel(self) -> None:
        if self.pane.study_id:
            self.relia.spawn(asyncio.to_thread(self.relia.client.cancel, self.pane.study_id))

    async def action_export(self) -> None:
        if self.pane.study_id:
            await ask_export(self.relia, self.pane.study_id)

    def action_copy(self) -> None:
        if record := self.pane.record:
            self.app.copy_to_clipboard(record.command)
            self.say(f"Sent to the clipboard, if the terminal allows it: {record.command}")

    def put_in_force(self, changes: tuple[str, ...], scenario: str = "") -> None:
        """Answer the same question under other changes, beside the result that the user started from."""
        before, record = self.request, self.pane.record
        base = before.changes if before.base_changes is None else before.base_changes
        if changes[: len(base)] != base:
            base = ()
        if self.pane.running and self.pane.study_id == self._own_what_if:
            self.action_cancel()  # nobody is waiting for that answer any more
        base_changes = None if changes == base else base
        request = dataclasses.replace(before, changes=changes, base_changes=base_changes, scenario=scenario)
        if record and record.base_id and changes == before.base_changes:
            self.pane.offer(request, record.base_id)
            self.requested(request)
            self.answered(request, record.base_id)
        else:
            self.start(request)

    async def _changed_system(self) -> System:
        self.relia.warm_up()  # a run is likely next, and the server may have left while idle
        request, systems = self.request, self.relia.library.systems
        return await asyncio.to_thread(lambda: apply_changes(systems.load(request.revision_id), request.changes))

    async def _open_form(self, request: Request) -> None:
        await self.app.push_screen(StudyForm(request, await self._changed_system(), self.start))

    async def _follow_link(self, link: Link) -> None:
        source = self._shown_request()
        request = Request(
            revision_id=source.revision_id,
            study=link.study,
            options={**(source.options if link.study == source.study else {}), **link.options},
            changes=(*source.changes, *link.changes),
            base_changes=source.changes if link.changes else None,
        )
        screen = await self._run_above(request)
        if not link.changes:  # the row gave the verdict, so what is wanted is the curves
            screen.pane.known_plots = [page.tab for page in self.pane.pages if link.study == source.study]

    async def _offer_proposal(self, name: str, proposed: Sequence[str]) -> None:
        source = self._shown_request()
        changes = (*source.changes, *proposed)
        entry = self.relia.library.systems.get(source.revision_id)
        choices = [
            ("Put it in force as a what-if", partial(self._try_proposal, changes)),
            ("Save it as a scenario", partial(ask_scenario, self.relia, entry, changes, name)),
            ("Save it as a new revision of the system", partial(ask_revision, self.relia, entry, changes)),
        ]
        await self.relia.choose(name, choices, self.relia.call)

    async def _try_proposal(self, changes: tuple[str, ...]) -> None:
        source = self._shown_request()

        async def run(study: str) -> None:
            request = Request(revision_id=source.revision_id, study=study, changes=changes, base_changes=source.changes)
            await self._run_above(request)

        changed = apply_changes(self.relia.library.systems.load(source.revision_id), changes)
        studies = [(s.name, s.question, s.name) for s in all_studies() if not s.unavailable(changed)]
        await self.relia.choose("In which study?", studies, run)

    def _shown_request(self) -> Request:
        if self.relia.library.read_only:
            raise InputError("The library is open read-only, so nothing can be run or changed.")
        return self.relia.library.history.request(self.pane.study_id or 0)

    async def _run_above(self, request: Request) -> "ResultScreen":
        screen = ResultScreen(request)
        await self.app.push_screen(screen)
        screen.start(request)
        return screen


class ResultScreen(StudyScreen):
    """One study over the screen that it was opened from."""

    ABOUT = "One study. Left and Right turn its pages, and Esc goes back to where you opened it."

    def __init__(self, request: Request, study_id: int | None = None) -> None:
        super().__init__()
        self._first = request, study_id

    def content(self) -> Iterable[Widget]:
        return [self.pane]

    def first_focus(self) -> Widget:
        return self.pane.body

    def on_mount(self) -> None:
        self.pane.offer(*self._first)


async def open_study(screen: Frame, study_id: int) -> ResultScreen:
    opened = ResultScreen(screen.relia.library.history.request(study_id), study_id)
    await screen.app.push_screen(opened)
    return opened
