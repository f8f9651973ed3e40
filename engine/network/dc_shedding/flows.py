"""Lossless DC flows and their sensitivities for one topology at a time, from the sparse factors of the network."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.execution.kernels import kernel
from engine.network.islands import label_islands
from engine.network.sparse_lu import SCALAR, Pattern, factor, slots, solve

_MOST_COMPENSATED = 8  # outages; past this, factoring afresh costs less
_BRIDGE = 1e-6  # less than this of a transfer between a branch's ends can go round it

# Entries of Wiring.counts.
_USUAL_ISLANDS, _FACTORS_IN_USE, _COMPENSATED = range(3)


class Wiring(NamedTuple):
    """The branches of a network, and the means to solve whichever topology was connected last."""

    pattern: Pattern
    from_bus: NDArray[np.int64]
    to_bus: NDArray[np.int64]
    slot: NDArray[np.int64]  # of each branch's entries (from, to) and (to, from)
    susceptance: NDArray[np.float64]
    rating_mw: NDArray[np.float64]
    usually_in: NDArray[np.bool_]
    branch_in: NDArray[np.bool_]
    island: NDArray[np.int64]
    angle: NDArray[np.float64]
    factors: NDArray[np.float64]  # of the usual topology, and of the last one that had to be factored afresh
    compensated: NDArray[np.int64]  # branches that are out, but in the factors
    response: NDArray[np.float64]  # for each: the change of angles when it opens, per unit of angle across it
    counts: NDArray[np.int64]


def wire(
    pattern: Pattern, from_bus: NDArray, to_bus: NDArray, x_pu: NDArray, rating_mw: NDArray, usually_in: NDArray
) -> Wiring:
    """Lay out a network. It has no topology until `connect` gives it one."""
    bus_count = len(pattern.order)
    return Wiring(
        pattern=pattern,
        from_bus=np.array(from_bus, np.int64),
        to_bus=np.array(to_bus, np.int64),
        slot=np.column_stack([slots(pattern, from_bus, to_bus), slots(pattern, to_bus, from_bus)]),
        susceptance=1.0 / x_pu,
        rating_mw=np.array(rating_mw, np.float64),
        usually_in=np.array(usually_in, np.bool_),
        branch_in=np.ones(len(from_bus), np.bool_),
        island=np.zeros(bus_count, np.int64),
        angle=np.zeros(bus_count),
        factors=np.zeros((2, pattern.size)),
        compensated=np.zeros(_MOST_COMPENSATED, np.int64),
        response=np.zeros((_MOST_COMPENSATED, bus_count)),
        counts=np.array([-1, 0, 0]),
    )


@kernel(inner=True, allocates=False)
def _factor(wiring: Wiring, branch_in: NDArray[np.bool_], factors: NDArray[np.float64]) -> bool:
    """Needs the islands of this topology labelled. False if its reactances cancel out."""
    for slot in range(len(factors)):
        factors[slot] = 0.0
    for branch in range(len(branch_in)):
        if branch_in[branch]:
            susceptance = wiring.susceptance[branch]
            factors[wiring.from_bus[branch]] += susceptance
            factors[wiring.to_bus[branch]] += susceptance
            factors[wiring.slot[branch, 0]] -= susceptance
            factors[wiring.slot[branch, 1]] -= susceptance
    # A tie to earth at each island's first bus fixes its angles, and carries nothing while the island is balanced.
    earthed = 0
    for bus in range(len(wiring.island)):
        if wiring.island[bus] == earthed:
            factors[bus] += 1.0 + abs(factors[bus])
            earthed += 1
    return factor(wiring.pattern, factors, SCALAR)


@kernel(inner=True, allocates=False)
def _solve(wiring: Wiring, x: NDArray[np.float64]) -> None:
    """Turn injections into angles, in place."""
    solve(wiring.pattern, wiring.factors[wiring.counts[_FACTORS_IN_USE]], x, SCALAR)
    for outage in range(wiring.counts[_COMPENSATED]):
        branch, response = wiring.compensated[outage], wiring.response[outage]
        across = x[wiring.from_bus[branch]] - x[wiring.to_bus[branch]]
        for bus in range(len(response)):
            x[bus] += across * response[bus]


@kernel(inner=True, allocates=False)
def _compensate(wiring: Wiring, new_islands: int) -> bool:
    """Open the branches that are out one by one, on the usual factors (Sherman and Morrison). False if it cannot.

    A bridge stays closed: it carries nothing once the islands on both sides are balanced.
    """
    counts, outages, bridges = wiring.counts, 0, 0
    for branch in range(len(wiring.branch_in)):
        outages += wiring.usually_in[branch] > wiring.branch_in[branch]
        if wiring.branch_in[branch] > wiring.usually_in[branch] or outages > _MOST_COMPENSATED:
            return False
    counts[_FACTORS_IN_USE] = counts[_COMPENSATED] = 0
    for branch in range(len(wiring.branch_in)):
        if wiring.usually_in[branch] > wiring.branch_in[branch]:
            response, near, far = wiring.response[counts[_COMPENSATED]], wiring.from_bus[branch], wiring.to_bus[branch]
            for bus in range(len(response)):
                response[bus] = 0.0
            response[near] += wiring.susceptance[branch]
            response[far] -= wiring.susceptance[branch]
            _solve(wiring, response)
            goes_round = 1.0 - (response[near] - response[far])
            if abs(goes_round) < _BRIDGE:
                bridges += 1
            else:
                for bus in range(len(response)):
                    response[bus] /= goes_round
                wiring.compensated[counts[_COMPENSATED]] = branch
                counts[_COMPENSATED] += 1
    return bridges == new_islands


@kernel(inner=True, allocates=False, inline="always")
def connect(wiring: Wiring, branch_in: NDArray[np.bool_]) -> int:
    """Make ready to solve with these branches in. Returns the number of islands, or 0 if reactances cancel out."""
    counts = wiring.counts
    if counts[_USUAL_ISLANDS] < 0:
        islands = label_islands(wiring.from_bus, wiring.to_bus, wiring.usually_in, wiring.island)
        counts[_USUAL_ISLANDS] = islands * _factor(wiring, wiring.usually_in, wiring.factors[0])
    for branch in range(len(branch_in)):
        wiring.branch_in[branch] = branch_in[branch]
    islands = label_islands(wiring.from_bus, wiring.to_bus, wiring.branch_in, wiring.island)
    if counts[_USUAL_ISLANDS] and _compensate(wiring, islands - counts[_USUAL_ISLANDS]):
        return islands
    counts[_FACTORS_IN_USE], counts[_COMPENSATED] = 1, 0
    return islands * _factor(wiring, wiring.branch_in, wiring.factors[1])


@kernel(inner=True, allocates=False)
def flow_mw(wiring: Wiring, branch: int) -> float:
    """The flow on a branch in service at the angles last solved."""
    angle = wiring.angle
    return wiring.susceptance[branch] * (
        angle[np.uint64(wiring.from_bus[branch])] - angle[np.uint64(wiring.to_bus[branch])]
    )


@kernel(inner=True, allocates=False, inline="always")
def worst_overload(wiring: Wiring, injection_mw: NDArray[np.float64], tolerance_mw: float) -> int:
    """Solve the angles for these injections and return the branch furthest over its rating, or -1 if none is."""
    for bus in range(len(wiring.angle)):
        wiring.angle[bus] = injection_mw[bus]
    _solve(wiring, wiring.angle)
    worst, worst_excess = -1, tolerance_mw
    for branch in range(len(wiring.rating_mw)):
        excess = abs(flow_mw(wiring, branch)) - wiring.rating_mw[branch]
        if excess > worst_excess and wiring.branch_in[branch]:
            worst, worst_excess = branch, excess
    return worst


@kernel(inner=True, allocates=False)
def sensitivity(
    wiring: Wiring, branches: NDArray[np.int64], weights: NDArray[np.float64], result: NDArray[np.float64]
) -> None:
    """How a weighted sum of branch flows grows with each bus's injection. Negative branch numbers are passed over."""
    for bus in range(len(wiring.angle)):
        result[bus] = 0.0
    for term in range(len(branches)):
        branch = branches[term]
        if branch >= 0:
            result[wiring.from_bus[branch]] += weights[term] * wiring.susceptance[branch]
            result[wiring.to_bus[branch]] -= weights[term] * wiring.susceptance[branch]
    _solve(wiring, result)
