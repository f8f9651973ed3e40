"""What every validation module uses. Each has a function `sections()` that yields Sections."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

CASES = Path(__file__).parents[1] / "tests" / "cases"
OUTSIDE = Path(__file__).parents[2] / "shared" / "outside"
PEERS = Path(__file__).parents[2] / "shared" / "reference" / "peers"
"""The last two hold public files and other programs' results. Sections that need them are left out without them."""


@dataclass(frozen=True)
class Section:
    """One table of the validation page. Relia's values in it are computed by the run that writes the page."""

    title: str
    text: str
    """The sources, by author and year, and the reason for each value that does not match."""
    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


def read_cases(name: str) -> list[dict[str, str]]:
    """The rows of a CSV file of tests/cases, whose lines that start with # give its origin."""
    lines = (CASES / name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))
