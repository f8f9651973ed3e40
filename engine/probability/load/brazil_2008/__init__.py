"""The Markov load models of the Brazilian interconnected system in 2008 (Sacramento 2012, chapter 3 and annex A).

A name reads REGION-DAYS-METHOD. Levels are in per unit of the region's annual peak, to the two decimals printed, and
the moves are the printed counts. One count is mended: table A-4 divides by 598 Sunday hours where there are 573.
"""

import csv
import functools
from pathlib import Path


def model_names() -> tuple[str, ...]:
    return tuple(row["model"] for row in _read("models"))


def rows_of(model: str, table: str) -> list[dict[str, str]]:
    """A model's rows in `models`, `levels` or `schedules`."""
    return [row for row in _read(table) if row["model"] == model]


@functools.cache
def _read(table: str) -> list[dict[str, str]]:
    text = Path(__file__).with_name(f"{table}.csv").read_text(encoding="ascii")
    return list(csv.DictReader(text.splitlines()))
