"""Minimal cut sets of each load point, and the indices that they add up to (Barbosa 2005, sections 14 and 15)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from math import nan
from typing import Self

from engine.model.outage import HOURS_PER_YEAR
from engine.model.system import System
from engine.probability.load.load_model import LoadModel
from engine.probability.states.state_models import in_service
from engine.progress import Finding, SoFar
from engine.studies.continuity.outages import Branches, BranchOutages
from engine.studies.continuity.transport import Transport


@dataclass(frozen=True)
class Interruptions:
    """What one event, or several in series, do to a load point in a year."""

    failure_rate_per_yr: float = 0.0
    unavailability_h: float = 0.0
    energy_mwh: float = 0.0

    @classmethod
    def of_event(cls, rate_per_yr: float, out_h_per_yr: float, share_above: float, mean_excess_mw: float) -> Self:
        """An event counts only when the load is above what can still be supplied. The load holds steady meanwhile."""
        return cls(rate_per_yr * share_above, out_h_per_yr * share_above, out_h_per_yr * mean_excess_mw)

    @classmethod
    def in_series(cls, parts: Iterable["Interruptions"]) -> Self:
        events = list(parts)
        return cls(
            failure_rate_per_yr=sum((event.failure_rate_per_yr for event in events), 0.0),
            unavailability_h=sum((event.unavailability_h for event in events), 0.0),
            energy_mwh=sum((event.energy_mwh for event in events), 0.0),
        )

    @property
    def duration_h(self) -> float | None:
        return self.unavailability_h / self.failure_rate_per_yr if self.failure_rate_per_yr > 0 else None

    @property
    def load_lost_mw(self) -> float | None:
        return self.energy_mwh / self.unavailability_h if self.unavailability_h else None


@dataclass(frozen=True)
class Cut:
    branches: Branches
    """Empty for the shortfall of the intact network. Other cuts then count only what they add to that."""
    share: float
    """The share of the load point's peak that can still be supplied: 0 in a total loss of continuity."""
    loss: Interruptions
    independent: Interruptions
    """The loss if there were no common causes and no storms."""


@dataclass
class LoadPoint:
    bus: str
    peak_mw: float
    intact_share: float
    cuts: list[Cut] = field(default_factory=list)
    limits: dict[float, float] = field(default_factory=dict)
    """The probability of the network states that leave each share below the intact one."""

    @property
    def loss(self) -> Interruptions:
        return Interruptions.in_series(cut.loss for cut in self.cuts)


def find_load_points(
    system: System, load: LoadModel, outages: BranchOutages, order: int, emergency: bool, progress: SoFar
) -> tuple[list[LoadPoint], float]:
    """Every load point with its cuts, and the probability of the network states that were looked at."""
    branches = in_service(system, "branch")
    transport, peaks_mw = _transport(system, branches, load.peak_mw / system.load_mw, emergency)
    place = {branch: number for number, branch in enumerate(branches)}
    shares = cache(lambda out: transport.shares({place[branch] for branch in out}))
    points = {
        number: LoadPoint(system.buses[number].bus, peak_mw, transport.intact_shares.get(number, 1.0))
        for number, peak_mw in enumerate(peaks_mw)
        if peak_mw
    }
    minimal: dict[int, dict[Branches, float]] = {number: {} for number in points}
    states, covered = list(outages.states(order)), outages.intact_probability
    for done, (out, probability) in enumerate(states):
        if done % 100 == 0:
            progress.step("Looking for cut sets", done / len(states))
        covered += probability
        lesser = [shares(out - {branch}) for branch in out] if shares(out) else []
        for number, share in shares(out).items():
            points[number].limits[share] = points[number].limits.get(share, 0.0) + probability
            if all(share < others.get(number, 1.0) - 1e-8 for others in lesser):
                minimal[number][out] = share
        if short_mw := sum(peaks_mw[number] * (1 - share) for number, share in shares(out).items()):
            name = " and ".join(system.branches[branch].label for branch in sorted(out))
            progress.note(
                name, Finding(f"Without {name}, the peak is {short_mw:,.1f} MW short"), -probability * short_mw
            )
    above = cache(lambda share: load.above(share * load.peak_mw))
    for number, point in points.items():
        listed, part = set(minimal[number]), point.peak_mw / load.peak_mw
        standing_share, standing_mw = above(point.intact_share) if point.intact_share < 1 else (0.0, 0.0)
        if standing_share:
            standing = Interruptions.of_event(nan, HOURS_PER_YEAR, standing_share, standing_mw * part)
            point.cuts.append(Cut(Branches(), point.intact_share, standing, standing))
        for out, share in minimal[number].items():
            share_above, excess_mw = above(share)
            added_share, added_mw = share_above - standing_share, (excess_mw - standing_mw) * part
            loss, independent = (
                Interruptions.of_event(
                    event.frequency_per_yr, event.probability * HOURS_PER_YEAR, added_share, added_mw
                )
                for event in (outages.together(out, listed), outages.independently(out))
            )
            if loss.energy_mwh or independent.energy_mwh:
                point.cuts.append(Cut(out, share, loss, independent))
    return list(points.values()), min(covered, 1.0)


def _transport(system: System, branches: list[int], scale: float, emergency: bool) -> tuple[Transport, list[float]]:
    """The network with every unit at its capacity, and each bus's peak load."""
    number_of = system.positions("bus")
    net_mw = [bus.load_mw * scale if bus.in_service else 0.0 for bus in system.buses]
    supply_mw = [max(-mw, 0.0) + max(fed_mw, 0.0) for mw, fed_mw in zip(net_mw, system.injections_mw(), strict=True)]
    for unit in (system.generators[position] for position in in_service(system, "unit")):
        supply_mw[number_of[str(unit.bus)]] += unit.p_max_mw
    rows = [system.branches[position] for position in branches]
    ends = [(number_of[row.from_bus], number_of[row.to_bus]) for row in rows]
    ratings_mw = [row.rating_mva(emergency) if row.unavailability < 1 else 0.0 for row in rows]
    peaks_mw = [max(mw, 0.0) for mw in net_mw]
    return Transport(ends, ratings_mw, supply_mw, peaks_mw), peaks_mw
