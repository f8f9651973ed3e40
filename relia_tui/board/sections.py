"""The sections that each study of the present state gives to the board."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from engine.model.changes import STORM
from engine.model.names import bus_title, equipment_title, stations
from engine.model.system import System
from engine.model.times import HOUR, from_exact_text, later
from engine.result import Index, Level, Result
from engine.studies.operating_risk.finding import CERTAIN, worst_hours
from engine.wording import counted
from relia_tui.board.content import Hour, Item, Section
from relia_tui.board.wording import chance_text, megawatts
from relia_tui.network.grid import SolvedGrid
from relia_tui.network.panels import caution
from relia_tui.network.trouble import BROKEN, HEAVIEST, LOWEST, Spot, trouble_spots
from relia_tui.text.numbers import format_index, format_number

ALARM_RANKS = {"worsens": 1, "alarm": 2, "critical": 3}
"""The grades of an insecure case, by their word."""

GRID_NOW, N_MINUS_1 = "Grid now", "N-1"
_MOST_ITEMS = 40
_MOST_INFORMING_ITEMS = 20
_MOST_FAILURES = 16
_MOST_HOURS = 8
_LEAST_SHOWN_ERROR = 0.03


@dataclass(frozen=True)
class Found:
    """A result, the system that it describes, and the result before it."""

    system: System
    result: Result
    earlier: Result | None = None


def rows_of(result: Result | None, table: str) -> Sequence[Mapping[str, Any]]:
    return result.tables[table].rows if result and table in result.tables else ()


def risen_alarms(found: Found) -> set[str]:
    """The cases whose grade is worse than before. One that an earlier, cut ranking may have left out is not."""
    before = rows_of(found.earlier, "ranking")
    if found.earlier is None or not before:
        return set()
    ranks = {row["outage"]: ALARM_RANKS.get(row.get("alarm", ""), 0) for row in before}
    holds_all_alarms = sum(map(bool, ranks.values())) >= (found.earlier.indices["insecure"].value or 0)
    unlisted_rank = 0 if holds_all_alarms else max(ALARM_RANKS.values())
    return {
        row["outage"]
        for row in rows_of(found.result, "ranking")
        if ALARM_RANKS.get(row["alarm"], 0) > ranks.get(row["outage"], unlisted_rank)
    }


def riskiest_row(result: Result) -> Mapping[str, Any]:
    """The hour that the study itself names."""
    return worst_hours(rows_of(result, "hours"))[-1]


def _grid_now(found: Found) -> list[Section]:
    grid, indices = SolvedGrid(found.system, found.result), found.result.indices
    lists = trouble_spots(grid, None)
    broken = lists.get(BROKEN, [])
    items = [Item((each.name, each.finding), each.level, True, place=each.place) for each in broken[:_MOST_ITEMS]]
    named = {each.place for each in broken}
    heavy = [each for each in lists.get(HEAVIEST, []) if each.place not in named][:_MOST_INFORMING_ITEMS]
    items += map(_spot_item, heavy)
    lowest = list(map(_spot_item, lists[LOWEST][:_MOST_INFORMING_ITEMS]))
    count, lost_mw = int(indices["violations"].value or 0), indices["unserved"].value
    troubles = [
        indices["violations"].note if caution(grid) else "",
        f"{megawatts(lost_mw)} MW without supply" if lost_mw else "",
        f"{counted(count, 'limit')} broken" if count else "",
    ]
    trouble = ", ".join(filter(None, troubles))
    voltages = f"{indices['v_min'].value:.3f} to {indices['v_max'].value:.3f} pu"
    is_grave = caution(grid) or any(each.level == "bad" for each in broken)
    return [
        Section(
            title=GRID_NOW,
            summary=trouble or f"no limit broken; {voltages if grid.has_ratings else 'no branch has a rating'}",
            level="bad" if is_grave else "warning" if trouble else "good",
            items=items,
            left_out=max(0, len(broken) - _MOST_ITEMS),
            finding=f"{trouble} now",
            table="violations",
        ),
        Section(title=LOWEST, items=lowest, table="buses", is_spare=True),
    ]


def _spot_item(spot: Spot) -> Item:
    share = None if spot.loading_pct is None else spot.loading_pct / 100
    return Item((spot.name, spot.finding), spot.level, place=spot.place, share=share)


def _alarms(found: Found) -> list[Section]:
    result, risen = found.result, risen_alarms(found)
    table, indices = result.tables["ranking"], result.indices
    places = [at for at, row in enumerate(table.rows) if row["alarm"] != "secure"]
    places.sort(key=lambda at: -ALARM_RANKS.get(table.rows[at]["alarm"], 0))
    items = [
        Item(
            (row["alarm"], _outage_title(row), row["finding"], row["reading"] or ""),
            table.levels[at],
            is_urgent=row["alarm"] in ALARM_RANKS,
            is_new=row["outage"] in risen,
            row=("ranking", at),
            link=table.links[at],
        )
        for at, row in ((at, table.rows[at]) for at in places[:_MOST_ITEMS])
    ]
    insecure, critical = (int(indices[name].value or 0) for name in ("insecure", "critical"))
    count = f"{insecure:,} of {result.run['cases']:,} outages insecure" + f", {critical:,} critical" * bool(critical)
    return [
        Section(
            title=N_MINUS_1,
            summary=count if insecure else f"all {result.run['cases']:,} outages secure",
            level="bad" if critical else "warning" if insecure else "good",
            items=items,
            left_out=insecure - sum(item.is_urgent for item in items),
            finding=count,
            table="ranking",
        )
    ]


def _outage_title(row: Mapping[str, Any]) -> str:
    """A unit that is named after its station needs it only once."""
    return (
        str(row["outage"]) if row["name"].casefold() in row["outage"].casefold() else f"{row['outage']} {row['name']}"
    )


def _hours(found: Found) -> list[Hour]:
    firm_mw = [unit.p_max_mw for unit in found.system.generators if unit.in_service and not unit.profile]
    start, riskiest = from_exact_text(found.result.premises["options"]["start"]), riskiest_row(found.result)

    def level(row: Mapping[str, Any]) -> Level:
        if row["reserve_mw"] < 0 or row["lolp"] > CERTAIN:
            return "bad"
        return "warning" if row["reserve_mw"] < max(firm_mw, default=0) else "good"

    return [
        Hour(later(start, place * HOUR), row["load_mw"], row["reserve_mw"], row["lolp"], level(row), row is riskiest)
        for place, row in enumerate(rows_of(found.result, "hours"))
    ]


def _when(hour: Hour, hours: Sequence[Hour]) -> str:
    if hour is hours[0]:
        return "this hour"
    return f"at {hour.start:%H:%M}" if len(hours) <= 24 else f"on {hour.start:%a at %H:%M}"


def _reserve(hours: Sequence[Hour]) -> Section:
    least = min(hours, key=lambda hour: hour.reserve_mw)
    level: Level = "bad" if least.reserve_mw < 0 else "good" if least.level == "good" else "warning"
    summary = f"least {megawatts(least.reserve_mw)} MW, {_when(least, hours)}"
    finding = f"reserve {megawatts(least.reserve_mw)} MW {_when(least, hours)}"
    if first := next((hour for hour in hours if hour.reserve_mw < 0), None):
        summary = finding = f"{megawatts(-first.reserve_mw)} MW short {_when(first, hours)}"
        summary += "" if first is least else f", {megawatts(-least.reserve_mw)} MW {_when(least, hours)}"
    elif least.lolp > CERTAIN:
        level, summary = "good", f"{summary}, but not all can be delivered"
    elif level == "warning":
        summary += ", under the largest unit"
    shown = hours[:_MOST_HOURS]
    return Section(title="Reserve", summary=summary, level=level, hours=shown, finding=finding, table="hours")


def _reserve_and_risk(found: Found) -> list[Section]:
    hours, eens = _hours(found), found.result.indices["eens"]
    worst = next(hour for hour in hours if hour.is_riskiest)
    level, finding = eens.level or "good", f"risk of losing load {chance_text(worst.lolp)} {_when(worst, hours)}"
    if worst.lolp > CERTAIN:
        summary = finding = f"load is lost {_when(worst, hours)} even if nothing more fails"
        level = "bad"
    elif worst.lolp:
        summary = f"{chance_text(worst.lolp)} {_when(worst, hours)}; EENS {_energy(eens)}"
    else:
        summary = f"no loss of load found in {len(hours)} h"
    if any(change.startswith(f"{STORM} ") for change in found.result.premises.get("changes", ())):
        summary += ", with the storm"
    table = found.result.tables["next_failures"]
    items = [
        Item(
            (f"if {_failure_name(found.system, row)} fails", f"EENS {format_number(row['eens_if_lost'], 2)} MWh"),
            row=("next_failures", at),
            link=table.links[at],
        )
        for at, row in enumerate(table.rows[:_MOST_FAILURES])
        if row["eens_if_lost"]
    ]
    risk = Section(title="Risk", summary=summary, level=level, items=items, finding=finding, table="hours")
    return [_reserve(hours), risk]


def _energy(eens: Index) -> str:
    """Two digits, with the error only where it reaches them."""
    is_rough = (eens.stderr or 0.0) > _LEAST_SHOWN_ERROR * (eens.value or 0.0)
    return format_index(eens if is_rough else dataclasses.replace(eens, stderr=None), 2)


def _failure_name(system: System, row: Mapping[str, Any]) -> str:
    return " + ".join(equipment_name(system, target) for target in row["component"].split(" + "))


def equipment_name(system: System, target: str) -> str:
    """KIND:NAME with its stations and its size, or as it is if the system has no such row."""
    kind, _, name = target.partition(":")
    if kind not in ("branch", "unit", "bus") or (at := system.positions(kind).get(name)) is None:
        return target.replace(":", " ", 1)
    if kind == "branch":
        return equipment_title(system, system.branches[at])
    if kind == "bus":
        return f"bus {bus_title(system.buses[at])}"
    unit = system.generators[at]
    place = f" at bus {unit.bus}" if unit.bus and not stations(system, unit) else ""
    return f"unit {equipment_title(system, unit)}{place} ({format_number(unit.p_max_mw)} MW)"


def _damping(found: Found) -> list[Section]:
    damping, stable = found.result.indices["min_damping"], found.result.indices["stable"]
    figure = "no swing found" if damping.value is None else f"{damping.value:.1f}%, {damping.note}"
    summary = figure if stable.value else f"{stable.note}; least damped swing {figure}"
    items = [
        Item((row["character"], f"{row['frequency_hz']:.2f} Hz", f"{row['damping_pct']:.1f}%"), row=("modes", at))
        for at, row in enumerate(rows_of(found.result, "modes"))
        if row["electromechanical"]
    ]
    level = damping.level if stable.value else "bad"
    return [Section(title="Damping", summary=summary, level=level, items=items[:4], finding=f"damping {summary}")]


def _clearing(found: Found) -> list[Section]:
    margin = found.result.indices["margin"]
    names = found.result.tables["ranking"].columns[0].names
    summary = margin.note if margin.value is None else f"margin {format_index(margin, 3)}, {margin.note}"
    items = [
        Item(
            (f"fault on {names.get(row['fault'], row['fault'])}", f"clear within {row['cct_s']:.3f} s"),
            row=("ranking", at),
        )
        for at, row in enumerate(rows_of(found.result, "ranking")[:4])
        if row["cct_s"] is not None
    ]
    return [Section(title="Fault clearing", summary=summary, level=margin.level, items=items, finding=margin.note)]


SECTIONS_OF: dict[str, tuple[tuple[str, ...], Callable[[Found], list[Section]]]] = {
    "power-flow": ((GRID_NOW,), _grid_now),
    "contingency": ((N_MINUS_1,), _alarms),
    "operating-risk": (("Reserve", "Risk"), _reserve_and_risk),
    "modes": (("Damping",), _damping),
    "clearing-time": (("Fault clearing",), _clearing),
}
"""For each study, the titles of its sections and what makes them."""
