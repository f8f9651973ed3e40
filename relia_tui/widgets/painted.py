"""The base of every widget: it turns lines of toned text into what Textual draws."""

from collections.abc import Callable
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, cast

from rich.segment import Segment
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from relia_tui.text.lines import Line, cropped
from relia_tui.widgets.appearance import tone_style

if TYPE_CHECKING:
    from relia_tui.app import ReliaApp


class InRelia:
    """Gives a widget or screen the application under its own type."""

    @property
    def relia(self) -> "ReliaApp":
        return cast("ReliaApp", cast(Widget, self).app)

    @property
    def ascii_only(self) -> bool:
        return self.relia.ascii_only


class Painted(InRelia, Widget):
    ALLOW_SELECT = False

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._painted: list[Line] = []
        self._painted_size: Size | None = None
        self._wanted_height = 0

    def paint(self, width: int, height: int) -> list[Line]:
        """The content at a size. A height of 0 asks a widget whose height is `auto` for all of it."""
        return []

    def redraw(self) -> None:
        """Paint again, and send the terminal only the lines that differ."""
        width, height = size = self.size
        if size != self._painted_size or not width:
            self._painted_size = None
            self.refresh(layout=self.styles.is_auto_height)
            return
        before, self._painted = self._painted, self.paint(width, height)
        if self.styles.is_auto_height and len(self.paint(width, 0)) != self._wanted_height:
            self.refresh(layout=True)
        elif rows := [y for y, (old, new) in enumerate(zip_longest(before, self._painted)) if old != new]:
            self.refresh(*(Region(0, y, width, 1) for y in rows))

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        self._wanted_height = len(self.paint(width, 0))
        return self._wanted_height

    def render_line(self, y: int) -> Strip:
        width, height = size = self.size
        if size != self._painted_size:
            self._painted, self._painted_size = self.paint(width, height), size
        line = cropped(self._painted[y], width, self.ascii_only) if y < len(self._painted) else []
        base, theme = self.rich_style, self.app.theme
        return Strip([Segment(text, base + tone_style(theme, tone)) for text, tone in line]).adjust_cell_length(
            width, base
        )

    def on_focus(self) -> None:
        self.redraw()

    def on_blur(self) -> None:
        self.redraw()


class Caption(Painted):
    """As many lines as a function of the width gives."""

    def __init__(self, lines: Callable[[int], list[Line]], **arguments: Any) -> None:
        super().__init__(**arguments)
        self._lines = lines

    def paint(self, width: int, height: int) -> list[Line]:
        return self._lines(width)
