"""Branch outages and faults, with the static test that every load stays connected to enough generation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.dynamics.simulation.disturbances import Disturbance
from engine.model.system import System
from engine.network.grid import Grid
from engine.network.islands import label_islands
from engine.probability.states.capacity_table import TIE_MW
from engine.probability.states.failures import Contingency, Failures, Occurrence
from engine.probability.states.space import StateSpace
from engine.progress import Finding, SoFar
from engine.result import Index
from engine.studies.unified.cases import SecurityCase
from engine.studies.unified.options import UnifiedOptions

_STATES_BETWEEN_REPORTS = 100

Shortfalls = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class LineStates:
    cases: list[SecurityCase]
    bus_failure: Floats | None
    """The probability that each bus is cut off. Shape (buses,)."""
    failure: float | None
    """The probability that any bus is cut off."""
    covered: float
    """The true probability of the states kept, before they were scaled to add up to 1."""


def line_states(system: System, grid: Grid, options: UnifiedOptions, so_far: SoFar) -> LineStates:
    closed = np.flatnonzero(grid.branches["on"]).tolist()
    space = StateSpace(system, {("branch", position) for position in closed}, kinds=("branch",))
    failures = Failures(space, [space.item(("branch", position)) for position in closed])
    known = bool(space.models) or any(system.branches[position].has_outage_data for position in closed)
    contingencies = [Contingency(), *failures.contingencies(options.order or 1)]
    sets = [tuple(sorted(outage.item - space.unit_count for outage in each)) for each in contingencies]
    odds = np.array([failures.odds(contingency) for contingency in contingencies])
    cut_off = _Continuity(system, grid, options.island_capacity)
    cases: list[SecurityCase] = []
    bus_failure, failure = np.zeros(len(system.buses)), 0.0
    for done, (contingency, lost, probability) in enumerate(zip(contingencies, sets, odds / odds.sum(), strict=True)):
        buses, shortfalls = cut_off(lost)
        if is_cut_off := bool(buses.any()):
            bus_failure += probability * buses
            failure += probability
        occurrence = failures.occurrence(contingency, options.order or 1) if known else None
        found = list(_cases(system, lost, probability if known else None, is_cut_off, occurrence, shortfalls, options))
        cases += found
        if is_cut_off and found:
            labels = " and ".join(system.branches[position].label for position in lost)
            so_far.note(labels, Finding(f"The loss of {labels} cuts load off", "bad"), -probability)
        if (is_last := done + 1 == len(sets)) or (done + 1) % _STATES_BETWEEN_REPORTS == 0:
            if known and (failure or is_last):
                so_far.estimate = Index(failure, label="Probability that branches cut load off")
            so_far.step("Looking for load that is cut off", done / len(sets))
    covered = odds.sum() * failures.intact_probability
    return LineStates(cases, bus_failure if known else None, failure if known else None, covered)


def _cases(
    system: System,
    lost: tuple[int, ...],
    probability: float | None,
    is_cut_off: bool,
    occurrence: Occurrence | None,
    shortfalls: Shortfalls,
    options: UnifiedOptions,
) -> Iterator[SecurityCase]:
    branches = [system.branches[position] for position in lost]

    def case(name: str, faulted: str | None) -> SecurityCase:
        trip_s = 0.0 if faulted is None else options.clear_after
        fault = [] if faulted is None else [Disturbance(0.0, "fault", "bus", faulted, duration_s=trip_s)]
        trips = [Disturbance(trip_s, "trip", "branch", branch.branch) for branch in branches]
        return SecurityCase(
            name=name,
            kind="outage" if faulted is None else "fault",
            probability=probability,
            static_failure="continuity" if is_cut_off else "",
            events=(*fault, *trips),
            order=len(lost),
            branches=lost,
            occurrence=occurrence,
            shortfalls=shortfalls,
        )

    if branches:
        yield case("trip " + "+".join(branch.branch for branch in branches), None)
    if len(branches) == 1:
        for bus in (branches[0].from_bus, branches[0].to_bus):
            yield case(f"fault at {bus}, trip {branches[0].branch}", bus)


class _Continuity:
    def __init__(self, system: System, grid: Grid, needs_capacity: bool) -> None:
        self._ends = [grid.branches[end].astype(np.int64) for end in ("from_bus", "to_bus")]
        self._closed = grid.branches["on"].copy()
        self._load_mw = np.array([bus.load_mw * bus.in_service for bus in system.buses])
        units, buses = grid.units, len(system.buses)
        unit_mw = units["p_max"] * (units["on"] | units["reserve"]) * grid.base_mva
        self._supply_mw = np.bincount(units["bus"], unit_mw, buses) + grid.buses["injection"].real * grid.base_mva
        self._supply_mw[grid.buses["slack"] & (np.bincount(units["bus"], minlength=buses) == 0)] = np.inf
        self._needs_capacity = needs_capacity
        self._intact = intact = self._islands(())
        self._intact_buses = np.bincount(intact)[intact]
        self._failing_when_intact = self._failing(intact)

    def _islands(self, lost: tuple[int, ...]) -> Indices:
        closed, island = self._closed.copy(), np.empty(len(self._load_mw), np.int64)
        closed[list(lost)] = False
        label_islands(self._ends[0], self._ends[1], closed, island)
        return island

    def __call__(self, lost: tuple[int, ...]) -> tuple[Flags, Shortfalls]:
        """The load buses that fail without these branches, and the `SecurityCase.shortfalls` of their islands."""
        island = self._islands(lost)
        return self._failing_when_intact if np.array_equal(island, self._intact) else self._failing(island)

    def _failing(self, island: Indices) -> tuple[Flags, Shortfalls]:
        supply_mw, load_mw = np.bincount(island, self._supply_mw), np.bincount(island, self._load_mw)
        short = supply_mw + TIE_MW < load_mw if self._needs_capacity else supply_mw <= 0
        # An island that is short with nothing out is short of generation, which is costed apart.
        parted = np.bincount(island, np.bincount(island)[island] != self._intact_buses) > 0
        failing = np.flatnonzero(short & parted & (load_mw > 0))
        shares = load_mw[failing] / self._load_mw.sum()
        shortfalls = zip(shares.tolist(), (supply_mw[failing].clip(min=0.0) / shares).tolist(), strict=True)
        return short[island] & (self._load_mw > 0), tuple(shortfalls)
