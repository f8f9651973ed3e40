"""The choices that a file cannot make for itself."""

from dataclasses import dataclass

from engine.errors import InputError, Problem
from engine.options import flag_text, option

SYSTEM_SUFFIXES = (".m", ".raw", ".rawx", ".pwf", ".uct", ".ucte", ".xiidm", ".iidm", ".json", ".xlsx")
"""The suffixes of files that usually hold a whole system."""
XML_SET_SUFFIXES = (".xml", ".zip", ".gz")
"""The suffixes of files that may hold CGMES or XIIDM. Several of them together can make one network."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    typical_outages: bool = option("Give typical failure rates to equipment that has none", False)
    outages: str | None = option("Table of outage data by equipment or class", None, advanced=True)
    dyr: str | None = option("Dynamic data for a raw file, or none; the one beside it if blank", None, advanced=True)
    encoding: str | None = option("Text encoding, such as cp1250; found from the file if blank", None, advanced=True)
    decimal: str | None = option(
        "Decimal mark, where a value such as 1,234 leaves it open", None, choices=("point", "comma"), advanced=True
    )
    dates: str | None = option(
        "Order in dates such as 01/02/2024", None, choices=("day-first", "month-first"), advanced=True
    )
    gaps: str = option(
        "What to do about missing steps in a series", "refuse", choices=("refuse", "interpolate", "skip"), advanced=True
    )
    trim_series: bool = option("Cut series of unequal length to the period that they share", False, advanced=True)
    step_minutes: int | None = option(
        "Step of a series that has no times", None, unit="min", at_least=1, at_most=1440, advanced=True
    )
    idle_units: str | None = option(
        "Whether idle units can start; if blank, those switched off cannot", None, choices=("unavailable", "reserve")
    )
    column: tuple[str, ...] = option(
        "What a column holds, as HEADER=name, such as 'Actual=load_mw' or 'Notes=ignore'", (), advanced=True
    )


IGNORE = "ignore"
"""The name that leaves a column out."""


def column_meanings(options: ReadOptions) -> dict[str, str]:
    """The names that `--column` gives, by header."""
    meanings = {}
    for text in options.column:
        header, _, name = (part.strip() for part in text.rpartition("="))
        if not (header and name):
            message = f"write it as HEADER=name, as in 'Actual=load_mw'; found '{text}'"
            raise InputError(Problem(message, field=import_flag("column")))
        meanings[header] = IGNORE if name.lower() == IGNORE else name
    return meanings


def import_flag(name: str, value: str = "") -> str:
    """An import option as a user types it."""
    return flag_text(ReadOptions, name, value)


OUTAGE_DATA_ADVICE = (
    f"Give {import_flag('typical_outages')} to use typical rates, "
    f"or import a table of your own with {import_flag('outages', 'FILE')}"
)
