"""The one guarded door to plotext, which turns lines and points into characters.

plotext aborts the whole process on a NaN, and eats memory on a point far outside its limits. Everything that reaches
it here is therefore finite and inside the unit square.
"""

import importlib
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from types import ModuleType

Point = tuple[float, float]
Cell = tuple[str, int | None]

BRAILLE = "braille"

# plotext paints in ANSI colours; giving each trace a code of its own tells which one drew a cell.
_FIRST_CODE = 16
_CODES = 240
_PAINTED_RUN = re.compile(r"(?:\x1b\[([\d;]*)m)+([^\x1b]*)")
_ONE_GLOBAL_FIGURE = threading.Lock()


@dataclass(frozen=True)
class Trace:
    """Points in the unit square or near it; None breaks a line."""

    points: Sequence[Point | None]
    marker: str
    joined: bool
    number: int


def load_painter() -> ModuleType:
    """Import plotext. That takes 0.2 s, which only a first plot should cost."""
    return importlib.import_module("plotext")


def paint(traces: Iterable[Trace], width: int, height: int) -> list[list[Cell]]:
    """Rows of cells, each a character and the number of the trace that drew it. Later traces cover earlier ones."""
    plotext = load_painter()
    with _ONE_GLOBAL_FIGURE:
        plotext.terminal.limit(False, False)
        figure = plotext.figure
        figure.clear()
        figure.plot_size(width, height)
        figure.theme("colorless")
        figure.axes(False)
        for name in "xy":
            figure.ruler(name).lim(0, 1)
            figure.ruler(name).frequency(0)
        for trace in traces:
            marker = plotext.marker(trace.marker, pixel=_FIRST_CODE + trace.number % _CODES)
            for piece in _pieces(trace, 2 * width, 4 * height):
                signal = figure.signal([x for x, _ in piece], [y for _, y in piece], marker=marker)
                figure.draw(signal.lines(trace.joined))
        painted = figure.build().string()
    lines = [*painted.split("\n"), *[""] * height]
    return [_cells(line, width) for line in lines[:height]]


def _cells(line: str, width: int) -> list[Cell]:
    cells: list[Cell] = []
    for code, run in _PAINTED_RUN.findall("\x1b[0m" + line):
        number = int(code.split(";")[2]) - _FIRST_CODE if code.startswith("38;5;") else None
        cells += [(character, number) for character in run]
    return cells[:width] + [(" ", None)] * (width - len(cells))


def _pieces(trace: Trace, columns: int, rows: int) -> Iterator[list[Point]]:
    """The visible parts of a trace, with no more points than the canvas can tell apart."""
    if not trace.joined:
        inside = [point for point in trace.points if point is not None and _is_inside(point)]
        dots = {(round(x * columns) / columns, round(y * rows) / rows) for x, y in inside}
        if dots:
            yield sorted(dots)
        return
    for is_gap, run in groupby(trace.points, key=lambda point: point is None):
        if not is_gap:
            yield from _clipped(_thinned([point for point in run if point is not None], columns))


def _is_inside(point: Point) -> bool:
    return 0 <= point[0] <= 1 and 0 <= point[1] <= 1


def _thinned(points: list[Point], columns: int) -> list[Point]:
    """Keep the ends and the extremes of each column, so that a nadir survives."""
    kept: list[Point] = []
    for _, group in groupby(points, key=lambda point: int(min(max(point[0], -1.0), 2.0) * columns)):
        column = list(group)
        heights = [y for _, y in column]
        places = {0, heights.index(min(heights)), heights.index(max(heights)), len(column) - 1}
        kept += [column[place] for place in sorted(places)]
    return kept


def _clipped(points: list[Point]) -> Iterator[list[Point]]:
    piece = [points[0]] if _is_inside(points[0]) else []
    for start, end in pairwise(points):
        if piece and _is_inside(end):
            piece.append(end)
            continue
        visible = _visible_part(start, end)
        piece += visible[1:] if piece else visible
        if piece and not _is_inside(end):
            yield piece
            piece = []
    if piece:
        yield piece


def _visible_part(start: Point, end: Point) -> list[Point]:
    """The ends of the part of a segment inside the unit square (Liang and Barsky, 1984)."""
    enter, leave = 0.0, 1.0
    for origin, target in zip(start, end, strict=True):
        if origin != target:
            near, far = sorted((-origin / (target - origin), (1 - origin) / (target - origin)))
            enter, leave = max(enter, near), min(leave, far)
        elif not 0 <= origin <= 1:
            return []
    if not enter <= leave:
        return []
    return [(_between(start[0], end[0], share), _between(start[1], end[1], share)) for share in (enter, leave)]


def _between(start: float, end: float, share: float) -> float:
    return min(1.0, max(0.0, start + share * (end - start)))  # in this order, a NaN becomes 0
