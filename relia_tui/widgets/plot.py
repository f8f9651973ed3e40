"""A plot with a cursor, a zoom and a choice of curves."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from textual.binding import Binding, BindingType

from engine.result import Plot
from relia_tui.plots import PlotView, draw_plot
from relia_tui.plots.bars import has_named_bars
from relia_tui.text.lines import Line, paragraph
from relia_tui.widgets.scrolling import Scrolling

_LEAST_HEIGHT = 11


@dataclass
class PlotPage:
    """A plot, and how the reader has left it."""

    plot: Plot
    view: PlotView = field(init=False)

    def __post_init__(self) -> None:
        self.view = PlotView.of(self.plot)


class PlotPane(Scrolling):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("full_stop,shift+right", "step(1)", "Cursor", key_display=", .", tooltip="Read values with the cursor"),
        Binding("comma,shift+left", "step(-1)", show=False),
        Binding("greater_than_sign", "step(8)", "Jump", False, "< >", tooltip="Move the cursor in long steps"),
        Binding("less_than_sign", "step(-8)", show=False),
        Binding("plus,equals_sign", "zoom(2)", "Zoom", key_display="+ -", tooltip="Zoom the x axis around the cursor"),
        Binding("minus", "zoom(0.5)", show=False),
        Binding("c", "curves", "Curves", tooltip="Choose the curves to show"),
        Binding("escape", "reset", "Reset", tooltip="Remove the cursor and show the whole plot"),
    ]

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.page = PlotPage(Plot("", "", "", "", "", ()))

    def show(self, page: PlotPage) -> None:
        self.page, self.top = page, 0
        self.redraw()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        plot, view = self.page.plot, self.page.view
        numeric = not has_named_bars(plot)
        allowed = {"step": numeric, "zoom": numeric, "curves": len(plot.curves) > 1}
        return (allowed | {"reset": view != PlotView(view.curves)}).get(action, True)

    def action_step(self, steps: int) -> None:
        self._look(self.page.view.stepped(self.page.plot, steps, max(10, self.size.width - 8)))

    def action_zoom(self, factor: float) -> None:
        self._look(self.page.view.zoomed(self.page.plot, factor))

    def action_reset(self) -> None:
        self._look(PlotView(self.page.view.curves))

    async def action_curves(self) -> None:
        names = [curve.name for curve in self.page.plot.curves]
        await self.relia.tick("Curves", names, self.page.view.curves, self._show_curves)

    def _show_curves(self, curves: tuple[int, ...]) -> None:
        self._look(replace(self.page.view, curves=curves))

    def _look(self, view: PlotView) -> None:
        self.page.view = view
        self.redraw()

    def paint(self, width: int, height: int) -> list[Line]:
        plot, ascii_only = self.page.plot, self.ascii_only
        title = paragraph(plot.title, width, "strong", ascii_only=ascii_only)
        note = paragraph(plot.note, width, "muted", ascii_only=ascii_only) if plot.note else []
        room = max(height - len(title) - len(note), min(_LEAST_HEIGHT, height - 2))
        drawing = draw_plot(plot, width, room, ascii_only=ascii_only, view=self.page.view)
        return self.window([*title, *drawing, *note], width, height)
