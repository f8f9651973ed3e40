"""Widgets that move with the arrow keys, and the one that pages through text."""

from typing import Any, ClassVar

from textual.binding import Binding, BindingType
from textual.events import MouseScrollDown, MouseScrollUp

from relia_tui.text.lines import Layout, Line, Span
from relia_tui.widgets.painted import Painted

_FAR = 10**9


class Scrolling(Painted, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)", show=False),
        Binding("down", "move(1)", show=False),
        Binding("pageup", "move_pages(-1)", show=False),
        Binding("pagedown", "move_pages(1)", show=False),
        Binding("home", f"move({-_FAR})", show=False),
        Binding("end", f"move({_FAR})", show=False),
    ]

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.top = 0

    def action_move(self, steps: int) -> None:
        self.top += steps
        self.redraw()

    def action_move_pages(self, pages: int) -> None:
        self.action_move(pages * max(1, self.size.height - 4))

    def on_mouse_scroll_down(self, event: MouseScrollDown) -> None:
        self.action_move(1)

    def on_mouse_scroll_up(self, event: MouseScrollUp) -> None:
        self.action_move(-1)

    def window(self, lines: list[Line], width: int, height: int) -> list[Line]:
        """The lines in view, with a last one that says where the rest is."""
        if not height:
            return lines
        if len(lines) <= height:
            self.top = 0
            return lines
        room = max(1, height - 1)
        self.top = min(max(self.top, 0), len(lines) - room)
        below = len(lines) - room - self.top
        remark = f"{below} more {'line' if below == 1 else 'lines'} below" if below else "end"
        return [*lines[self.top : self.top + room], [Span(f"-- {remark} --".rjust(width), "muted")]]


class Pager(Scrolling):
    """Text that is laid out again for each width."""

    def __init__(self, lines: Layout = lambda width, ascii_only: [], **arguments: Any) -> None:
        super().__init__(**arguments)
        self.lines = lines

    def paint(self, width: int, height: int) -> list[Line]:
        return self.window(self.lines(width, self.ascii_only), width, height)
