"""The premise experiments of Sacramento (2012) on the RBTS and the RTS-79."""

from collections.abc import Iterator

from engine import load_system, run
from validation.harness import Section, read_cases

_SYSTEMS = ("rbts", "rts79")


def _severities(name: str) -> dict[str, tuple[str, float | None]]:
    """Each experiment's title and severity, by its number."""
    system = load_system(name)
    result = run(system, "premises", {"experiments": "sacramento"}, changes=system.scenarios["sacramento"])
    found = {row["experiment"][:2]: (row["experiment"], row["severity"]) for row in result.tables["experiments"].rows}
    return found | {"01": ("01 Reference", result.indices["severity"].value)}


def sections() -> Iterator[Section]:
    ours = {name: _severities(name) for name in _SYSTEMS}
    rows = [
        [
            ours["rbts"][number][0],
            *(cell for name in _SYSTEMS for cell in (published[name], f"{ours[name][number][1]:.1f}")),
        ]
        for published in read_cases("sacramento_experiments.csv")
        if (number := published["experiment"]) in ours["rbts"]
    ]
    yield Section(
        "The spread over premises",
        "Severity in minutes a year for the experiments of Sacramento (2012), on the AC network.",
        ("Experiment", "RBTS, published", "RBTS, Relia", "RTS, published", "RTS, Relia"),
        rows,
    )
