"""Checks of the switchyard tables against one another and against the network."""

from collections import Counter
from collections.abc import Iterator

from engine.errors import suggest
from engine.model.switchyards import YardTerminal
from engine.model.system import System

_BUSBAR_NAMES = ("B1", "B2", "BT", "B1a", "B1b", "B2a", "B2b")


def yard_faults(system: System) -> Iterator[tuple[str, int, str, str]]:
    """The table, row, field and message of each fault."""
    yards = {yard.yard: yard for yard in system.yards}
    listed: Counter[tuple[str, str, str | bool | None]] = Counter()
    for position, row in enumerate(system.yard_terminals):
        if row.yard not in yards:
            continue
        faults = list(_terminal_faults(system, row, yards[row.yard].bus))
        if yards[row.yard].arrangement and row.terminal in _BUSBAR_NAMES:
            faults.append(("terminal", "has the name of a busbar; rename it"))
        for field in ("terminal", "branch", "unit", "load"):
            key = (row.yard, field, getattr(row, field))
            listed[key] += 1
            if getattr(row, field) and listed[key] > 1:
                faults.append((field, f"has the same {field} as an earlier terminal; change or remove one"))
        for field, message in faults:
            yield "yard_terminals", position, field, f"terminal {row.terminal} of {row.yard} {message}"
    described = {row.yard for row in system.yard_devices} | {row.yard for row in system.yard_states}
    for position, yard in enumerate(system.yards):
        if yard.arrangement is None and yard.yard not in described:
            message = f"is blank; name an arrangement for {yard.yard}, or list its devices in yard_devices"
            yield "yards", position, "arrangement", message


def _terminal_faults(system: System, row: YardTerminal, bus: str | None) -> Iterator[tuple[str, str]]:
    branches, units = system.positions("branch"), system.positions("unit")
    unit_bus = bus
    if row.branch is not None:
        here = [branch.branch for branch in system.branches if bus in (branch.from_bus, branch.to_bus)]
        if row.branch not in here:
            yield "branch", f"names {row.branch}, which is no branch at bus {bus}. {suggest(row.branch, here)}"
            return
        branch = system.branches[branches[row.branch]]
        unit_bus = branch.to_bus if branch.from_bus == bus else branch.from_bus
    if row.unit in units and system.generators[units[str(row.unit)]].bus != unit_bus:
        yield "unit", f"names unit {row.unit}, which is not at bus {unit_bus}; correct it"
    others = [other.terminal for other in system.yard_terminals if other.yard == row.yard and other is not row]
    for neighbour in row.neighbours.split():
        if neighbour not in others:
            yield (
                "neighbours",
                f"names {neighbour}, which is not another of its terminals. {suggest(neighbour, others)}",
            )
