"""The one table widget. It formats only the rows in view, so its cost does not grow with their number."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from textual.binding import Binding, BindingType
from textual.events import Click

from relia_tui.text.lines import Line, Span, cropped, flowed, line_width, paragraph
from relia_tui.text.results import fact_lines, spaced
from relia_tui.text.safe import fit, shown, width_of
from relia_tui.text.tables import TextColumn, heading_lines, join_cells, share_width
from relia_tui.widgets.listing import Listing
from relia_tui.widgets.scrolling import Scrolling

_MEASURED_ROWS = 100
_MARGIN = 2
_DETAIL_LINES = 2


class RowTable(Scrolling):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "select", "Open", show=False, tooltip="Open the row under the cursor"),
        Binding("slash", "filter", "Filter", tooltip="Filter the table as you type"),
        Binding("s", "sort", "Sort", tooltip="Sort by a column; the same column again reverses it"),
        Binding("v", "view", "View row", show=False, tooltip="Show every value of the row"),
        Binding("escape", "clear_filter", "Clear filter"),
    ]

    def __init__(self, listing: Listing[Any] | None = None, *, searching: bool = False, **arguments: Any) -> None:
        """A `searching` table takes all typing as its filter."""
        super().__init__(**arguments)
        self.listing: Listing[Any] = listing or Listing([])
        self.searching = self.typing = searching
        self._natural: list[int] = []
        self._first_row_y = 0

    def show(self, listing: Listing[Any]) -> None:
        self.listing, self.typing, self._natural = listing, self.searching, []
        self.redraw()

    def refill(self, rows: Sequence[Any] = ()) -> None:
        self.listing.refill(rows)
        self.redraw()

    def check_consume_key(self, key: str, character: str | None) -> bool:
        return self.typing and character is not None and character.isprintable()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        allowed = {
            "filter": not self.typing,
            "sort": not self.typing and not self.listing.bare,
            "view": not self.typing and not self.listing.bare and bool(self.listing.rows),
            "clear_filter": not self.searching and (self.typing or bool(self.listing.filter.text)),
        }
        return allowed.get(action, True)

    def take_typing(self, key: str, text: str) -> bool:
        if not self.typing:
            return False
        editor, before = self.listing.filter, self.listing.filter.text
        if text:
            editor.insert(text)
        elif key in ("home", "end") or not editor.press(key):
            if key == "enter" and not self.listing.rows:
                return True  # nothing matches, so the letters that follow still belong to the filter
            if key in ("enter", "up", "down", "tab"):
                self.typing = self.searching
                self.redraw()
            return key == "enter" and not (self.searching or self.listing.bare)
        if editor.text != before:
            self.listing.rearrange()
        self._changed()
        return True

    def action_move(self, steps: int) -> None:
        self.listing.move_to(self.listing.cursor + steps)
        self._changed()

    def action_filter(self) -> None:
        self.typing = True
        self.redraw()

    def action_clear_filter(self) -> None:
        self.typing = False
        self.listing.filter.replace("")
        self.refill(self.listing.all_rows)
        self._changed()

    async def action_select(self) -> None:
        if (row := self.listing.current) is not None:
            await (self.relia.call(self.listing.select, row) if self.listing.select else self.action_view())

    async def action_sort(self) -> None:
        def sort_by(column: TextColumn[Any] | None) -> None:
            self.listing.sort_by(column)
            self._changed()

        sortable = [c for c in self.listing.columns if c.label and (c.value or not self.listing.search)]
        await self.relia.choose("Sort by", [*((c.label, c) for c in sortable), ("Original order", None)], sort_by)

    async def action_view(self) -> None:
        listing = self.listing
        facts = {c.label: f"{c.cell(listing.current).strip()} {c.unit}" for c in listing.columns if c.label}
        remarks = [listing.hint(listing.current) if listing.hint else "", listing.note]

        def lines(width: int, ascii_only: bool) -> list[Line]:
            notes = [paragraph(text, width, "muted", ascii_only=ascii_only) for text in remarks if text]
            return spaced([fact_lines(facts, width, ascii_only), *notes])

        await self.relia.read(listing.title or "Row", lines)

    def on_click(self, event: Click) -> None:
        offset = event.get_content_offset(self)
        if offset is not None and 0 <= (place := self.top + offset.y - self._first_row_y) < len(self.listing.rows):
            self.action_move(place - self.listing.cursor)

    def _changed(self) -> None:
        self.redraw()
        if self.listing.moved:
            self.listing.moved()

    def paint(self, width: int, height: int) -> list[Line]:
        listing = self.listing
        columns = self._marked_columns()
        widths = self._widths(columns, width - _MARGIN, height)
        above = self._above(width, height)
        if listing.rows and not listing.bare:
            headings = heading_lines(columns, widths, self.ascii_only)
            above += [[Span(" " * _MARGIN + heading, "heading")] for heading in headings]
        below = self._below(widths, width, height)
        room = max(1, height - len(above) - len(below))
        if len(listing.rows) > room and (not listing.bare or self.searching):
            below.append([Span(f"row {listing.cursor + 1:,} of {len(listing.rows):,}".rjust(width), "muted")])
            room = max(1, room - 1)
        self.top = max(0, min(max(self.top, listing.cursor - room + 1), listing.cursor, len(listing.rows) - room))
        self._first_row_y = len(above)
        body = [self._row(place, widths, width) for place in range(self.top, min(self.top + room, len(listing.rows)))]
        if not body:
            body = paragraph("Nothing matches the filter." if listing.filter.text else listing.empty, width, "muted")
        if listing.bare and not self.searching and self.styles.border_top[0]:
            self._count_on_border(len(listing.rows) > room)
        return [*above, *body, *[[]] * min(room - len(body), 1), *below]

    def _count_on_border(self, overflowing: bool) -> None:
        count = f"{self.listing.cursor + 1} of {len(self.listing.rows)}" if overflowing else ""
        if count != (self.border_subtitle or ""):
            self.call_later(setattr, self, "border_subtitle", count)

    def _marked_columns(self) -> list[TextColumn[Any]]:
        sorted_by, descending = self.listing.order or (None, False)
        arrow = "\N{BLACK DOWN-POINTING SMALL TRIANGLE}" if descending else "\N{BLACK UP-POINTING SMALL TRIANGLE}"
        return [replace(c, label=f"{c.label} {arrow}") if c is sorted_by else c for c in self.listing.columns]

    def _widths(self, columns: list[TextColumn[Any]], width: int, height: int) -> list[int]:
        """Columns only ever widen as rows come into view, so the table does not jitter."""
        listing = self.listing
        reach = height if self._natural else _MEASURED_ROWS
        nearby = range(max(0, listing.cursor - reach), min(len(listing.rows), listing.cursor + reach))
        rows = [listing.rows[place] for place in nearby]
        needed = [column.natural_width(rows, self.ascii_only) for column in columns]
        self._natural = list(map(max, needed, self._natural or needed))
        return share_width(columns, self._natural, width)

    def _row(self, place: int, widths: list[int], width: int) -> Line:
        listing, row = self.listing, self.listing.rows[place]
        cells = [column.cell(row, self.ascii_only) for column in listing.columns]
        text = join_cells(listing.columns, widths, cells, self.ascii_only)
        if place != listing.cursor:
            return [Span(" " * _MARGIN + text, listing.tone(row))]
        return [Span(fit(f"> {text}", width), "cursor" if self.screen.focused is self else "key")]

    def _above(self, width: int, height: int) -> list[Line]:
        listing = self.listing
        lines = paragraph(listing.title, width, "strong", ascii_only=self.ascii_only) if listing.title else []
        if self.typing or listing.filter.text:
            label = Span("Find: " if self.searching else "/", "key")
            typed = [Span(shown(listing.filter.text, self.ascii_only), "strong")]
            line = [label, *(listing.filter.line(width - len(label.text), self.ascii_only) if self.typing else typed)]
            count = Span(f"  {len(listing.rows):,} found", "muted")
            lines.append([*line, count] if listing.filter.text and line_width([*line, count]) <= width else line)
        return lines

    def _below(self, widths: list[int], width: int, height: int) -> list[Line]:
        """What the columns cannot show of the row under the cursor, its hint, and the table's note."""
        listing, row = self.listing, self.listing.current
        blocks: list[list[Line]] = []
        padding = 0  # keeps the rows in view the same as the cursor moves
        if row is not None and not listing.bare and any(map(operator.lt, widths, self._natural)):
            blocks.append(self._at_most(self._left_out(row, widths, width), _DETAIL_LINES, width))
            padding = _DETAIL_LINES - len(blocks[0])
        if row is not None and listing.hint:
            hint = paragraph(listing.hint(row), width, "key", ascii_only=self.ascii_only)
            blocks.append(self._at_most(hint, max(1, height // 5), width))
        if listing.note:
            note = paragraph(listing.note, width, "muted", ascii_only=self.ascii_only)
            blocks.append(self._at_most(note, max(2, height // 5, height - len(listing.rows) - 8), width))
        return [line for block in blocks for line in block] + [[]] * padding

    def _left_out(self, row: object, widths: list[int], width: int) -> list[Line]:
        items: list[Line] = []
        for column, room in zip(self.listing.columns, widths, strict=True):
            cell = column.cell(row, self.ascii_only).strip()
            if width_of(cell) > room and cell != "-":
                label = shown(column.label, self.ascii_only)
                items += paragraph(f"{cell} {column.unit}", width, lead=f"{label}: ", ascii_only=self.ascii_only)
        return flowed(items, width)

    def _at_most(self, lines: list[Line], most: int, width: int) -> list[Line]:
        if len(lines) <= most:
            return lines
        more = Span("" if self.listing.bare else " v: all", "key")
        last = cropped([*lines[most - 1], Span(" ...", "muted")], width - len(more.text), self.ascii_only)
        return [*lines[: most - 1], [*last, more]]


class Menu(RowTable):
    """A table to choose from."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "select", "Choose", tooltip="Choose the row under the cursor"),
        Binding("slash", "filter", "Filter", show=False, tooltip="Filter the list as you type"),
    ]

    async def action_select(self) -> None:
        """A filter has done its job once a row is chosen."""
        if self.listing.rows and self.listing.filter.text and not self.searching:
            self.action_clear_filter()
        await super().action_select()
