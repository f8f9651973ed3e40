"""Pages of text, tables and plots under a strip of tabs."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.events import Click
from textual.widget import Widget

from relia_tui.text.lines import Layout, Line, Span, line_width
from relia_tui.text.safe import shorten, shown, width_of
from relia_tui.widgets.listing import Listing
from relia_tui.widgets.painted import Caption, InRelia
from relia_tui.widgets.plot import PlotPage, PlotPane
from relia_tui.widgets.scrolling import Pager, Scrolling
from relia_tui.widgets.table import RowTable

LONGEST_TAB = 24


class Page(NamedTuple):
    tab: str
    content: Layout | Listing[Any] | PlotPage


def set_title(widget: Widget, title: str) -> None:
    """Put users' text on a border, where a plain string would be read as markup."""
    if widget.border_title != (content := Content(shown(title))).markup:
        widget.border_title = content


class Book(InRelia, Widget):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("right", "turn(1)", "Pages", key_display="\u2190\u2192", tooltip="Turn to the next or previous page"),
        Binding("left", "turn(-1)", show=False),
        Binding("g", "go_to_page", "Go to page", show=False, tooltip="Choose a page from a list"),
        Binding("slash", "go_to_page('Nothing to filter here. Go to page')", show=False),
    ]

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.pages: Sequence[Page] = ()
        self.place = 0
        self._tab_cells: dict[int, range] = {}
        self.head = Caption(lambda width: self.banner(width) + self._tabs(width))
        self._pager, self._table, self._plot = Pager(), RowTable(), PlotPane()
        self.body: Scrolling = self._pager
        self._table.display = self._plot.display = False

    def compose(self) -> ComposeResult:
        yield from (self.head, self._pager, self._table, self._plot)

    def banner(self, width: int) -> list[Line]:
        """Lines that stay above every page."""
        return []

    def open(self, pages: Sequence[Page]) -> None:
        self.pages = pages
        self.turn_to(0)

    def turn_to(self, place: int) -> None:
        self.place, before = place, self.body
        content = self.pages[place].content
        if isinstance(content, Listing):
            self.body = self._table
            self._table.show(content)
        elif isinstance(content, PlotPage):
            self.body = self._plot
            self._plot.show(content)
        else:
            self.body = self._pager
            self._pager.lines, self._pager.top = content, 0
            self._pager.redraw()
        if self.body is not before:
            self.body.display = True
            if self.screen.focused is before:
                self.screen.set_focus(self.body, scroll_visible=False)
            before.display = False
        self.head.redraw()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return len(self.pages) > 1 or action not in ("turn", "go_to_page")

    def action_turn(self, steps: int) -> None:
        self.turn_to((self.place + steps) % len(self.pages))

    async def action_go_to_page(self, title: str = "Go to page") -> None:
        await self.relia.choose(title, [(page.tab, at) for at, page in enumerate(self.pages)], self.turn_to)

    def on_click(self, event: Click) -> None:
        if event.screen_offset in self.head.region:
            self.screen.set_focus(self.body, scroll_visible=False)
            x = event.screen_x - self.head.region.x
            if (place := next((at for at, cells in self._tab_cells.items() if x in cells), None)) is not None:
                self.turn_to(place)

    def _tabs(self, width: int) -> list[Line]:
        """As many tabs as fit around the open one, with a count of those beyond each end."""
        self._tab_cells = {}
        if len(self.pages) < 2:
            return []
        names = [shorten(shown(page.tab, self.ascii_only), LONGEST_TAB, self.ascii_only) for page in self.pages]

        def fits(first: int, last: int) -> bool:
            counts = 4 * (first > 0) + 4 * (last < len(names) - 1)
            return sum(width_of(name) + 2 for name in names[first : last + 1]) + counts <= width

        first = next((at for at in range(self.place) if fits(at, min(self.place + 1, len(names) - 1))), self.place)
        last = next((at for at in range(len(names) - 1, self.place, -1) if fits(first, at)), self.place)
        line = [Span(f"<{first} ", "key")] if first else []
        for at in range(first, last + 1):
            self._tab_cells[at] = range(start := line_width(line), start + width_of(names[at]) + 2)
            line.append(Span(f"[{names[at]}]", "heading") if at == self.place else Span(f" {names[at]} ", "muted"))
        if last < len(names) - 1:
            line.append(Span(f" {len(names) - 1 - last}>", "key"))
        return [line, []] if self.app.size.height >= 30 else [line]
