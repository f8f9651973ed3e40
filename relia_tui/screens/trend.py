"""One index of a study over the times that it was run."""

from collections.abc import Sequence

from engine.result import Column, Curve, Plot, Table
from relia_tui.library import StudyEntry
from relia_tui.text.entries import local_time
from relia_tui.text.results import index_label
from relia_tui.widgets.book import Page
from relia_tui.widgets.pages import table_listing
from relia_tui.widgets.plot import PlotPage

_UNITS_S = {"days": 86_400, "h": 3_600, "min": 60, "s": 1}


def trend_pages(entries: Sequence[StudyEntry], name: str) -> list[Page]:
    """`entries` come oldest first."""
    first, last = entries[0].created, entries[-1].created
    span_s = (last - first).total_seconds()
    unit = next((unit for unit, length_s in _UNITS_S.items() if span_s >= 3 * length_s), "s")
    times = [(entry.created - first).total_seconds() / _UNITS_S[unit] for entry in entries]
    indices = [entry.indices[name] for entry in entries]
    label, values = index_label(name, indices[-1]), [index.value for index in indices]
    curves = [Curve(label, times, values, "points"), Curve("", times, values, "guide")]
    plot = Plot(
        f"{label} from {local_time(first)} to {local_time(last)}", "Time", unit, label, indices[-1].unit, curves
    )
    rows = [
        {
            **vars(entry),
            "id": str(entry.id),
            "when": local_time(entry.created),
            "value": index.value,
            "value_stderr": index.stderr,
        }
        for entry, index in zip(entries, indices, strict=True)
    ]
    columns = [Column("id"), Column("when"), Column("value", label, indices[-1].unit), Column("revision")]
    table = Table("", [*columns, Column("options"), Column("note")], rows[::-1])
    return [Page("Plot", PlotPage(plot)), Page("Values", table_listing(table))]
