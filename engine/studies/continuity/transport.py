"""How much of each load a network can carry when only the ratings of its paths count.

Where the paths fall short, the loads behind the bottleneck give up the same share. As all loads follow one curve, a
bus's share at the peak is then also its supply limit at every other hour.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

_DUST_MW = 1e-7


@dataclass
class _Flows:
    """Flows within the ratings that may leave a bus with too much (a positive excess) or too little."""

    flow_mw: list[float]
    excess_mw: list[float]
    out: Collection[int]
    changed_branches: set[int] = field(default_factory=set)
    changed_buses: set[int] = field(default_factory=set)
    """Besides the ends of those branches."""


class Transport:
    def __init__(
        self,
        ends: Sequence[tuple[int, int]],
        rating_mw: Sequence[float],
        supply_mw: Sequence[float],
        load_mw: Sequence[float],
    ) -> None:
        self._ends, self._rating_mw, self._load_mw = ends, rating_mw, list(load_mw)
        self._feeders: list[list[tuple[int, int, int]]] = [[] for _ in load_mw]
        for branch, (start, end) in enumerate(ends):
            self._feeders[end].append((branch, start, 1))
            self._feeders[start].append((branch, end, -1))
        excess_mw = [supply - load for supply, load in zip(supply_mw, load_mw, strict=True)]
        self._intact = _Flows([0.0] * len(ends), excess_mw, ())
        self.intact_shares = self._share_out(self._intact, range(len(load_mw)))
        """The share that can be carried with every branch in, for the buses where it is below 1."""
        for bus, share in self.intact_shares.items():
            self._load_mw[bus] *= share
        self._scratch = self._intact.flow_mw.copy(), self._intact.excess_mw.copy()

    def shares(self, out: Collection[int]) -> dict[int, float]:
        """The share of its load that each bus can get without these branches, where that is less than with them."""
        loaded = [branch for branch in out if self._intact.flow_mw[branch]]
        if not loaded:
            return {}
        flows = _Flows(*self._scratch, out, set(loaded))
        for branch in loaded:
            start, end = self._ends[branch]
            flows.excess_mw[start] += flows.flow_mw[branch]
            flows.excess_mw[end] -= flows.flow_mw[branch]
        shares = self._share_out(flows, [bus for branch in loaded for bus in self._ends[branch]])
        self._restore(flows)
        return {bus: share * self.intact_shares.get(bus, 1.0) for bus, share in shares.items()}

    def _restore(self, flows: _Flows) -> None:
        """An outage changes few flows, so on a large grid this costs far less than a fresh copy."""
        for branch in flows.changed_branches:
            flows.flow_mw[branch] = self._intact.flow_mw[branch]
            flows.changed_buses.update(self._ends[branch])
        for bus in flows.changed_buses:
            flows.excess_mw[bus] = self._intact.excess_mw[bus]

    def _share_out(self, flows: _Flows, short: Iterable[int]) -> dict[int, float]:
        """Give the starved buses equal shares, and split them again wherever a bottleneck lies among them."""
        shares: dict[int, float] = {}
        pending = [(self._feed(flows, short, None), 1.0)]
        while pending:
            buses, old_share = pending.pop()
            load_mw = sum(self._load_mw[bus] for bus in buses)
            if not load_mw:
                continue
            share = old_share + sum(flows.excess_mw[bus] for bus in buses) / load_mw
            flows.changed_buses |= buses
            for bus in buses:
                flows.excess_mw[bus] += (old_share - share) * self._load_mw[bus]
            starved = self._feed(flows, buses, buses) if share * load_mw > _DUST_MW else set()
            if starved and starved != buses:
                pending += [(starved, share), (buses - starved, share)]
            elif (rounded := max(round(share, 9), 0.0)) < 1:
                shares |= {bus: rounded for bus in buses if self._load_mw[bus]}
        return shares

    def _feed(self, flows: _Flows, short: Iterable[int], within: set[int] | None) -> set[int]:
        """Bring spare power to the short buses. Returns those that stay short, and all that could pass them any."""
        starved: set[int] = set()
        for bus in short:
            while flows.excess_mw[bus] < -_DUST_MW and bus not in starved:
                source, onward = self._nearest_spare(flows, bus, within, starved)
                if source is None:
                    starved.update(onward)
                else:
                    self._send(flows, source, bus, onward)
        return starved

    def _nearest_spare(
        self, flows: _Flows, bus: int, within: set[int] | None, starved: set[int]
    ) -> tuple[int | None, dict[int, tuple[int, int, int]]]:
        """Search back from a bus over branches with room. Also gives, for each bus seen, its way onward."""
        onward, queue = {bus: (-1, bus, 0)}, [bus]
        for here in queue:
            for branch, there, sign in self._feeders[here]:
                if there in onward or self._rating_mw[branch] - sign * flows.flow_mw[branch] <= _DUST_MW:
                    continue
                if branch in flows.out or there in starved or (within is not None and there not in within):
                    continue
                onward[there] = (branch, here, sign)
                if flows.excess_mw[there] > _DUST_MW:
                    return there, onward
                queue.append(there)
        return None, onward

    def _send(self, flows: _Flows, source: int, bus: int, onward: dict[int, tuple[int, int, int]]) -> None:
        path, here = [], source
        sent_mw = min(flows.excess_mw[source], -flows.excess_mw[bus])
        while here != bus:
            branch, here, sign = onward[here]
            path.append((branch, sign))
            sent_mw = min(sent_mw, self._rating_mw[branch] - sign * flows.flow_mw[branch])
        for branch, sign in path:
            flows.flow_mw[branch] += sign * sent_mw
            flows.changed_branches.add(branch)
        flows.excess_mw[source] -= sent_mw
        flows.excess_mw[bus] += sent_mw
