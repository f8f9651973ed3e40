"""Lossless DC flows and their sensitivities for one topology at a time, from the sparse factors of the network."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.execution.kernels import kernel
from engine.network.islands import label_islands
from engine.network.sparse_lu import SCALAR, Pattern, factor, slots, solve


class Wiring(NamedTuple):
    """The branches of a network, and the factors of whichever topology was connected last."""

    pattern: Pattern
    from_bus: NDArray[np.int64]
    to_bus: NDArray[np.int64]
    slot: NDArray[np.int64]  # of each branch's entries (from, to) and (to, from)
    susceptance: NDArray[np.float64]
    rating_mw: NDArray[np.float64]
    branch_in: NDArray[np.bool_]
    island: NDArray[np.int64]
    factors: NDArray[np.float64]
    angle: NDArray[np.float64]


def wire(
    pattern: Pattern, from_bus: NDArray[np.int64], to_bus: NDArray[np.int64], x_pu: NDArray, rating_mw: NDArray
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
        branch_in=np.ones(len(from_bus), np.bool_),
        island=np.zeros(bus_count, np.int64),
        factors=np.zeros(pattern.size),
        angle=np.zeros(bus_count),
    )


@kernel(inner=True, allocates=False)
def connect(wiring: Wiring, branch_in: NDArray[np.bool_]) -> int:
    """Factor the network with these branches in. Returns the number of islands, or 0 if reactances cancel out."""
    factors = wiring.factors
    for slot in range(len(factors)):
        factors[slot] = 0.0
    for branch in range(len(branch_in)):
        wiring.branch_in[branch] = branch_in[branch]
        if branch_in[branch]:
            susceptance = wiring.susceptance[branch]
            factors[wiring.from_bus[branch]] += susceptance
            factors[wiring.to_bus[branch]] += susceptance
            factors[wiring.slot[branch, 0]] -= susceptance
            factors[wiring.slot[branch, 1]] -= susceptance
    islands = label_islands(wiring.from_bus, wiring.to_bus, wiring.branch_in, wiring.island)
    # A tie to earth at each island's first bus fixes its angles, and carries nothing while the island is balanced.
    earthed = 0
    for bus in range(len(wiring.island)):
        if wiring.island[bus] == earthed:
            factors[bus] += 1.0 + abs(factors[bus])
            earthed += 1
    return islands if factor(wiring.pattern, factors, SCALAR) else 0


@kernel(inner=True, allocates=False)
def flow_mw(wiring: Wiring, branch: int) -> float:
    """The flow on a branch in service at the angles last solved."""
    angle = wiring.angle
    return wiring.susceptance[branch] * (
        angle[np.uint64(wiring.from_bus[branch])] - angle[np.uint64(wiring.to_bus[branch])]
    )


@kernel(inner=True, allocates=False)
def worst_overload(wiring: Wiring, injection_mw: NDArray[np.float64], tolerance_mw: float) -> int:
    """Solve the angles for these injections and return the branch furthest over its rating, or -1 if none is."""
    for bus in range(len(wiring.angle)):
        wiring.angle[bus] = injection_mw[bus]
    solve(wiring.pattern, wiring.factors, wiring.angle, SCALAR)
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
    solve(wiring.pattern, wiring.factors, result, SCALAR)
