"""What is known in advance about each hour: the load, the equipment present, and the output that units can give."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from engine.arrays import Floats, Indices
from engine.assessment.options.weather import at_asked_temperature
from engine.model.chronology import Chronology
from engine.model.equipment import Bus
from engine.model.system import System, table_of
from engine.probability.series import load_series_mw, peak_load_mw
from engine.probability.states.bus_series import BusSeries
from engine.probability.states.changing_rates import RateFactors
from engine.probability.states.state_models import Member
from engine.probability.states.wind import WindRegion, wind_regions
from engine.studies.operating_risk.options import OperatingRiskOptions, is_out, return_times_h
from engine.studies.operating_risk.schedule import apply_schedule, with_stores_as_units
from engine.studies.operating_risk.weather import in_weather


@dataclass(frozen=True)
class Horizon:
    """Rows are hours. Hour 1 runs from now until one hour from now."""

    system: System
    """The system, with what returns later put in service."""
    returns_h: dict[Member, int]
    load_mw: Floats
    """The forecast load. Shape (hours, buses)."""
    present: Floats
    """The share of each unit, branch and DC link that is there if nothing more fails. Shape (hours, items)."""
    steps: Indices
    """The step of the series that each hour stands for. Shape (hours,)."""
    rate_factors: RateFactors | None
    """What the weather of each hour does to the system's rates."""

    @classmethod
    def of(cls, system: System, options: OperatingRiskOptions) -> Self:
        returns_h = {member: h for member, h in return_times_h(system, options).items() if is_out(system, member)}
        whole = with_stores_as_units(_restored(at_asked_temperature(system, options), returns_h))
        system = _with_network(whole)
        returns_h = {member: h for member, h in returns_h.items() if member[0] != "dc_link" or system.dc_links}
        steps, load_mw, unit_share = _forecast(system, options)
        system, rate_factors = in_weather(system, whole, steps, options)
        present = np.hstack([unit_share, np.ones((options.hours, len(system.branches) + len(system.dc_links)))])
        for region in wind_regions(system):
            present[:, list(region.units)] *= _mean_shares(region)
        first_item = {"unit": 0, "branch": len(system.generators)}
        first_item["dc_link"] = first_item["branch"] + len(system.branches)
        for (kind, position), hours in returns_h.items():
            present[:hours, first_item[kind] + position] = 0.0
        apply_schedule(present, load_mw, system, whole, options)
        return cls(system, returns_h, load_mw, present, steps, rate_factors)

    @functools.cached_property
    def peak_load_mw(self) -> float:
        """That of the system's year."""
        return peak_load_mw(self.system)

    def alike_hours(self) -> list[Indices]:
        """The hours in groups that differ only in their probabilities."""
        groups: dict[bytes, list[int]] = {}
        for hour, (load_mw, present) in enumerate(zip(self.load_mw, self.present, strict=True)):
            groups.setdefault(load_mw.tobytes() + present.tobytes(), []).append(hour)
        return [np.array(hours) for hours in groups.values()]


def _restored(system: System, returns_h: dict[Member, int]) -> System:
    for kind, position in returns_h:
        rows = list(getattr(system, table_of(kind)))
        rows[position] = rows[position].edited("in_service", True)
        fields: dict[str, Any] = {table_of(kind): tuple(rows)}
        system = dataclasses.replace(system, **fields)
    return system


def _with_network(system: System) -> System:
    """Without a network that carries the load, everything stands at one bus."""
    if (system.branches or system.dc_links) and any(bus.load_mw for bus in system.buses):
        return system
    peak_mw, chronology = peak_load_mw(system), system.chronology
    if chronology:
        chronology = dataclasses.replace(chronology, load_pu=tuple(load_series_mw(system, chronology) / peak_mw))
    dead = {bus.bus for bus in system.buses if not bus.in_service}
    units = (
        dataclasses.replace(u, bus="all", in_service=u.in_service and u.bus not in dead) for u in system.generators
    )
    groups = tuple(group for group in system.common_causes if any(kind != "branch" for kind, _ in group.components))
    # A branch that shares a cause with units bears on their states, so it stays, on a spur that carries nothing.
    sharing = {name for group in groups for kind, name in group.components if kind == "branch"}
    spurs = tuple(
        dataclasses.replace(system.branches[system.locate("branch", name)], branch=name, from_bus="all", to_bus="spur")
        for name in sorted(sharing)
    )
    buses = [Bus(bus="all", p_load_mw=peak_mw)]
    if spurs:
        buses.append(Bus(bus="spur"))
    return dataclasses.replace(
        system,
        buses=tuple(buses),
        generators=tuple(units),
        branches=spurs,
        dc_links=(),
        common_causes=groups,
        chronology=chronology,
    )


def _forecast(system: System, options: OperatingRiskOptions) -> tuple[Indices, Floats, Floats]:
    """Yearly maintenance follows the series. Dated outages go by the clock, and are applied later."""
    chronology = system.chronology or Chronology(load_pu=(1.0,))
    undated = dataclasses.replace(
        system, maintenance=system.maintenance if system.chronology else (), planned_outages=()
    )
    series = BusSeries.of(undated, chronology, slice(None), chronology.step_h)
    first = (np.arange(options.hours) + (options.start_hour or 1) - 1) / chronology.step_h
    steps_per_hour = max(1, round(1 / chronology.step_h))
    within = (first[:, None] + np.arange(steps_per_hour) + 1e-9).astype(int) % len(series)
    # An hour of several steps is taken at the one with the highest load.
    steps = within[np.arange(options.hours), series.total_mw[within].argmax(axis=1)]
    at_peak = np.tile(series.bus_mw, (options.hours, 1))
    return steps, at_peak if options.load == "peak" else series.load_mw(steps), series.unit_share(steps)


def _mean_shares(region: WindRegion) -> list[float]:
    working = (pmf @ np.linspace(0, 1, pmf.shape[1]) for pmf in region.working)
    return [float(region.probability @ (region.power_pu * share[region.extreme])) for share in working]
