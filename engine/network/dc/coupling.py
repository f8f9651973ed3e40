"""Which branches stand in for each other: when one is out, its flow goes largely through the other."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Indices, sums_by
from engine.network.records import Grid
from engine.sparse.lanes import solve_lanes
from engine.sparse.lu import SCALAR, factor

_LEAK = 1e-10  # to earth at every bus, over the median susceptance, so that islands need no reference
_BRIDGE = 1e-5  # less than this of a transfer between a branch's ends can go round it
_AT_ONCE = 64


class Coupling(NamedTuple):
    pairs: Indices
    """Positions among the branches asked about, each pair once. Shape (pairs, 2)."""
    strength: Floats
    """The geometric mean of their two line outage distribution factors: 1 where they split the grid. Shape (pairs,)."""


def coupled_branches(grid: Grid, chosen: Indices, least_strength: float) -> Coupling:
    """The pairs among the chosen branches, which must be in service, that are at least so strongly coupled."""
    factors, branches = _factors(grid, chosen), grid.branches[chosen]
    near, far, root = branches["from_bus"], branches["to_bus"], np.sqrt(np.abs(branches["susceptance"]))
    pairs, strengths, goes_round = [], [], np.zeros(len(chosen))
    for first in range(0, len(chosen), _AT_ONCE):
        stop = min(first + _AT_ONCE, len(chosen))
        angles, lane = np.zeros((len(grid.buses), stop - first)), np.arange(stop - first)
        angles[near[first:stop], lane] += root[first:stop]
        angles[far[first:stop], lane] -= root[first:stop]
        solve_lanes(grid.pattern, factors, angles)
        strength = angles.take(near[:stop], axis=0) - angles.take(far[:stop], axis=0)
        goes_round[first:stop] = 1 - strength[first:].diagonal() * root[first:stop]
        scale = np.where(goes_round[:stop] > _BRIDGE, goes_round[:stop], np.inf) ** -0.5
        np.abs(strength, out=strength)
        strength *= (root[:stop] * scale)[:, None]
        strength *= scale[first:]
        earlier, later = np.divmod(np.flatnonzero(strength >= least_strength), stop - first)
        once = earlier < first + later
        pairs.append(np.column_stack([earlier, first + later])[once])
        strengths.append(strength[earlier, later][once].clip(max=1.0))
    return Coupling(np.concatenate(pairs), np.concatenate(strengths))


def _factors(grid: Grid, chosen: Indices) -> Floats:
    """The factors of the susceptance matrix, with every reactance taken as positive. Shape (slots,)."""
    branches, size = grid.branches, grid.pattern.size
    susceptance = np.abs(branches["susceptance"]) * branches["on"] * (branches["from_bus"] != branches["to_bus"])
    matrix = np.zeros(size)
    for slot, sign in (("from_bus", 1), ("to_bus", 1), ("slot_ft", -1), ("slot_tf", -1)):
        matrix += sign * sums_by(branches[slot], susceptance, size)
    matrix[: len(grid.buses)] += _LEAK * np.median(susceptance[chosen])
    factor(grid.pattern, matrix, SCALAR)
    return matrix
