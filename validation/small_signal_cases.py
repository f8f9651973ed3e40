"""Published and separately computed figures for the small-signal studies, and ANDES's modes."""

import csv
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import engine
from engine.result import Result
from validation.harness import read_cases

SWINGS = ("inter-area", "area-1 local", "area-2 local")
"""The rotor modes of the two-area systems, least damped first."""

_SHARED_MW = {"1": 600.0, "2": 600.0, "3": 595.8714, "4": 600.0}
_WIND_MW = 32.4515
CRITICAL_STATE = (
    "out branch:7-8-1",
    f"change bus:14.p_gen_mw={_WIND_MW}",
    *(
        f"change bus:{bus}.p_gen_mw={mw * (1 + (400 - _WIND_MW) / sum(_SHARED_MW.values()))}"
        for bus, mw in _SHARED_MW.items()
    ),
)
"""The state of system 2 that gives the poles of Amaral's Table 5.11. The plants share the missing wind by output."""


class Figure(NamedTuple):
    published: float | None
    recomputed: float
    tolerance: float


@functools.cache
def figures() -> dict[tuple[str, str], Figure]:
    """By case and quantity."""
    return {
        (row["case"], row["quantity"]): Figure(
            float(row["published"]) if row["published"] else None, float(row["recomputed"]), float(row["tolerance"])
        )
        for row in read_cases("small_signal.csv")
    }


def expected_poles(case: str, column: str = "recomputed") -> dict[str, complex]:
    """By name, one of each conjugate pair."""
    parts = {quantity: getattr(figure, column) for (name, quantity), figure in figures().items() if name == case}
    names = [quantity.removesuffix(" real") for quantity in parts if quantity.endswith(" real")]
    return {name: complex(parts[f"{name} real"], parts.get(f"{name} imag", 0.0)) for name in names}


def run_sample(name: str, study: str, scenario: str = "", changes: Iterable[str] = (), **options: Any) -> Result:
    system = engine.load_system(name)
    return engine.run(system, study, options, changes=[*(system.scenarios[scenario] if scenario else ()), *changes])


def poles_of(result: Result) -> list[complex]:
    return [complex(row["real"], row["imag"]) for row in result.tables["modes"].rows]


def nearest(poles: Iterable[complex], pole: complex) -> complex:
    return min(poles, key=lambda other: abs(other - pole))


def mode_gaps_from_andes(name: str, result: Result, peers: Path) -> tuple[int, float, float]:
    """How many modes ANDES lists, and the largest gaps: per cent of frequency, and points of damping."""
    with (peers / "andes_modes.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["case"] == name]
    theirs = [complex(float(row["real_per_s"]), float(row["imag_rad_per_s"])) for row in rows]
    pairs = [(nearest(poles_of(result), pole), pole) for pole in theirs]
    frequency_pct = max(100 * abs(ours.imag / pole.imag - 1) for ours, pole in pairs)
    return (
        len(pairs),
        frequency_pct,
        max(100 * abs(ours.real / abs(ours) - pole.real / abs(pole)) for ours, pole in pairs),
    )
