"""Small windows over a screen: a menu, a checklist, a form and a text."""

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any, ClassVar

from textual.binding import Binding, BindingType
from textual.widget import Widget

from engine.errors import InputError, ReliaError
from relia_tui.screens.frame import Frame
from relia_tui.text.lines import Layout
from relia_tui.text.tables import TextColumn
from relia_tui.widgets.book import set_title
from relia_tui.widgets.form import Field, Form
from relia_tui.widgets.listing import Listing
from relia_tui.widgets.scrolling import Pager
from relia_tui.widgets.table import Menu

_SHORT_MENU = 14
_MENU_TRIMMINGS = 3


class Dialogue(Frame):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close", "Close")]

    def __init__(self, title: str, box: Widget) -> None:
        super().__init__()
        self._box = box.add_class("pane")
        set_title(box, title)

    def content(self) -> Iterable[Widget]:
        return [self._box]

    def first_focus(self) -> Widget:
        return self._box


class Reader(Dialogue):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter,q,question_mark", "close", show=False)]

    def __init__(self, title: str, lines: Layout) -> None:
        super().__init__(title, Pager(lines))


class Confirmation(Dialogue):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("y", "agree", "Yes"), Binding("n", "close", "No")]

    def __init__(self, title: str, lines: Layout, agreed: Callable[[], None]) -> None:
        super().__init__(title, Pager(lines))
        self._agreed = agreed

    def action_agree(self) -> None:
        self.close()
        self._agreed()


class Chooser(Dialogue):
    def __init__(self, title: str, choices: Sequence[tuple[Any, ...]], then: Callable[[Any], object]) -> None:
        columns = [TextColumn("", itemgetter(place)) for place in range(len(choices[0]) - 1 if choices else 1)]
        menu = Menu(Listing(columns, choices, bare=True, select=self._choose), searching=True)
        if len(choices) <= _SHORT_MENU:
            menu.add_class("short").styles.max_height = max(len(choices), 1) + _MENU_TRIMMINGS
        super().__init__(title, menu)
        self._then = then

    async def _choose(self, choice: tuple[Any, ...]) -> None:
        self.close()
        await self.relia.call(self._then, choice[-1])


class Checklist(Dialogue):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("space", "toggle_row", "Show or hide"),
        Binding("o", "only", "Only this"),
        Binding("a", "all", "All"),
    ]

    def __init__(
        self, title: str, names: Sequence[str], ticked: Sequence[int], then: Callable[[tuple[int, ...]], None]
    ) -> None:
        self._ticked, self._then = set(ticked), then
        column = TextColumn[int]("", lambda place: f"[{'x' if place in self._ticked else ' '}] {names[place]}")
        self._menu = Menu(Listing([column], range(len(names)), bare=True, select=lambda place: self.close()))
        self._menu.add_class("short").styles.max_height = len(names) + _MENU_TRIMMINGS
        super().__init__(title, self._menu)

    def action_toggle_row(self) -> None:
        self._tick(self._ticked ^ self._under_cursor())

    def action_only(self) -> None:
        self._tick(self._under_cursor())

    def action_all(self) -> None:
        self._tick(set(self._menu.listing.rows))

    def _under_cursor(self) -> set[int]:
        return set() if (place := self._menu.listing.current) is None else {place}

    def _tick(self, ticked: set[int]) -> None:
        self._ticked = ticked
        self._menu.redraw()
        self._then(tuple(sorted(ticked)))


class FormDialogue(Dialogue):
    """`accept` checks the values, and may return what to do once the form has closed."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "accept", "OK"), Binding("escape", "close", "Cancel")]

    def __init__(self, title: str, fields: Sequence[Field], accept: Callable[[dict[str, str]], Any]) -> None:
        self.form = Form(fields, self.values_changed)
        self._accept = accept
        super().__init__(title, self.form)

    @property
    def values(self) -> dict[str, str]:
        return {field.name: field.value for field in self.form.fields}

    def values_changed(self) -> None:
        """Called when the user has left a field or turned a choice."""

    async def action_accept(self) -> None:
        try:
            sequel = self._accept(self.values)
        except ReliaError as error:
            self.complain(error)
            return
        self.close()
        if sequel:
            await self.relia.call(sequel)
        self.relia.notice_library_changes()

    def complain(self, error: ReliaError) -> None:
        about = error.problems[0].field if isinstance(error, InputError) and error.problems else None
        self.form.complain(str(error), (about or "").removeprefix("--").replace("-", "_"))
