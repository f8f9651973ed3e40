"""Prints the sections of the named topics. With no arguments it computes them all and writes docs/validation.md."""

import importlib
import pkgutil
import sys
import textwrap
from pathlib import Path

import validation
from validation.harness import Section

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
OPENING = """# Validation

Published values, other programs' values and Relia's, side by side, with the reason for each that does not match.
`make validate` computes Relia's values and writes this page. A sampled value is given with its standard error.
"""


def cell(value: str | float | None) -> str:
    if value is None or isinstance(value, str):
        return (value or "").replace("|", "\\|")
    return f"{value:.0f}" if abs(value) >= 1e6 else f"{value:.6g}"


def markdown(section: Section) -> str:
    text = "\n\n".join(textwrap.fill(part, 120, break_on_hyphens=False) for part in section.text.split("\n\n"))
    rows = [section.header, ["---"] * len(section.header), *section.rows]
    table = "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)
    return f"## {section.title}\n\n{text}\n\n{table}\n"


if __name__ == "__main__":
    everything = [module.name for module in pkgutil.iter_modules(validation.__path__) if module.name != "__main__"]
    parts = [OPENING]
    for topic in sys.argv[1:] or everything:
        for section in getattr(importlib.import_module(f"validation.{topic}"), "sections", tuple)():
            parts.append(markdown(section))
            print(parts[-1], flush=True)
    if len(sys.argv) == 1:
        PAGE.write_text("\n".join(parts))
