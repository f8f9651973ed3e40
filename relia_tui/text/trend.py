"""One index of a study over the times that it was run. The entries come oldest first."""

from collections.abc import Sequence

from engine.result import Column, Curve, Plot, Table
from relia_tui.library import StudyEntry
from relia_tui.library.records import option_words
from relia_tui.text.entries import local_time
from relia_tui.text.results import index_label

_UNITS_S = {"days": 86_400, "h": 3_600, "min": 60, "s": 1}


def trend_plot(entries: Sequence[StudyEntry], name: str) -> Plot:
    first, last = entries[0].created, entries[-1].created
    span_s = (last - first).total_seconds()
    unit = next((unit for unit, length_s in _UNITS_S.items() if span_s >= 3 * length_s), "s")
    times = [(entry.created - first).total_seconds() / _UNITS_S[unit] for entry in entries]
    latest, values = entries[-1].indices[name], [entry.indices[name].value for entry in entries]
    label = index_label(name, latest)
    curves = [Curve(label, times, values, "points"), Curve("", times, values, "guide")]
    return Plot(f"{label} from {local_time(first)} to {local_time(last)}", "Time", unit, label, latest.unit, curves)


def trend_table(entries: Sequence[StudyEntry], name: str) -> Table:
    rows = [
        {
            "id": str(entry.id),
            "when": local_time(entry.created),
            "value": entry.indices[name].value,
            "value_stderr": entry.indices[name].stderr,
            "revision": entry.revision,
            "options": " ".join(option_words(entry.options)),
            "note": entry.note,
        }
        for entry in reversed(entries)
    ]
    latest = entries[-1].indices[name]
    value = Column("value", index_label(name, latest), latest.unit)
    columns = [Column("id"), Column("when"), value, Column("revision"), Column("options"), Column("note")]
    return Table("Runs, newest first", columns, rows)
