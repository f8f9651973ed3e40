"""The quiet states that a guided AC run draws and solves more often than the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, sums_by
from engine.assessment.importance.focus import focus_odds
from engine.assessment.importance.sides import Sides
from engine.assessment.importance.stress import coupled_outages
from engine.probability.states.cuts import Cuts

_SUSPECT_GAIN = 50.0
_LEAST_COUPLING = 0.1
_MOST_OF_EACH_KIND = 0.15  # of suspects, for each other quiet sample


class Suspects(NamedTuple):
    """Sets of outages with which a loss on the AC network alone is likeliest, or would matter most."""

    cuts: Cuts
    gain: Floats
    """How many times more often than other quiet states one that holds each is solved. Shape (cuts,)."""

    @classmethod
    def of(cls, cuts: Cuts, strength: Floats) -> "Suspects":
        """`strength` is at most 1, and has shape (cuts,)."""
        weight = max(float(cuts.probability(cuts.space.probability) @ strength), 1e-300)
        return cls(cuts, strength * min(_SUSPECT_GAIN, _MOST_OF_EACH_KIND / weight))

    def gain_of(self, states: NDArray) -> Floats:
        row, cut = self.cuts.held(states)
        return 1.0 + sums_by(row, self.gain[cut], len(states))


def find_suspects(
    sides: Sides, is_unsolved: Flags, lossy: Cuts, planned: Cuts | None, is_wary: bool
) -> tuple[Suspects, Suspects, float]:
    """Those that are solved more often, those that are drawn more often, and the gain near a what-if's change.

    They are the outages that were unsolved alone and those near the change. If the `planned` cuts are given, they are
    also the pairs of branches that are not `lossy` alone, and the near misses, which a wary network can judge itself.
    """
    space, odds = sides.space, focus_odds(sides)
    unsolved, near = np.flatnonzero(is_unsolved), np.flatnonzero(odds)
    kinds = [
        Suspects.of(Cuts(space, unsolved[:, None]), np.ones(len(unsolved))),
        Suspects.of(Cuts(space, near[:, None]), odds[near] / odds.max(initial=1e-300)),
    ]
    gain_near_change = 1.0 + float(kinds[1].gain.mean()) if len(near) else 1.0
    if planned is None:
        return _together(kinds), _together(kinds), gain_near_change
    harmless = sides.takes_branch & ~np.isin(np.arange(len(odds)), lossy.entries)
    kinds.append(Suspects.of(*coupled_outages(sides, harmless, _LEAST_COUPLING)))
    drawn = _together([*kinds, _near_misses(planned)])
    return _together(kinds) if is_wary else drawn, drawn, gain_near_change


def _together(kinds: Sequence[Suspects]) -> Suspects:
    return Suspects(Cuts.joined([kind.cuts for kind in kinds]), np.concatenate([kind.gain for kind in kinds]))


def _near_misses(cuts: Cuts) -> Suspects:
    """The rarest outage of each longer cut. Where it often fails on DC, it often just holds there and fails on AC."""
    space, longer = cuts.space, cuts.take(np.flatnonzero(cuts.lengths > 1))
    rarest = longer.entries[np.arange(len(longer)), longer.each(space.probability, 1.0).argmin(axis=1)]
    of_rest = np.bincount(rarest, longer.probability(space.probability) / space.probability[rarest])
    entries = np.flatnonzero(of_rest)
    return Suspects.of(Cuts(space, entries[:, None]), np.sqrt(of_rest[entries] / of_rest.max(initial=1e-300)))
