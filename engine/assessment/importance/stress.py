"""Draws the states in which the search looks for cuts: those with far more outages than is true."""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats
from engine.assessment.importance.reserve import normalised
from engine.assessment.importance.sides import Sides
from engine.assessment.importance.tilts import raised
from engine.network.dc.coupling import coupled_branches
from engine.probability.states.cuts import Cuts
from engine.probability.states.mixture import PossibleCuts, choose_parts
from engine.probability.states.sampler import StateSampler
from engine.probability.statistics.draws import SampleBlock

_BRANCH_FACTOR = 6.0
_FEWEST_BRANCHES_OUT, _MOST_BRANCHES_FOR_FREE, _BRANCH_SHARE_FOR_FREE, _LARGEST_BRANCH_SHARE = 3.0, 8.0, 0.02, 0.1
_UNIT_FACTOR = 2.0
_MARGIN_USED = 0.5  # by the further unit outages, since a generation deficit would hide the network's losses
_FEWEST_BRANCHES_TO_PAIR = 100  # among fewer, chance brings every pair together soon enough
_LEAST_COUPLING = 0.05
_PAIR_FLATTENING = 0.85


class Stress:
    """With branches out six times as often, a pair of them is met 36 times as often, and a triple 216 times.

    Branches that stand in for each other are also taken out in pairs, since most cuts of a large grid hold such a pair.
    Outages that are `harmful` alone are left as they are: they would only hide the others. For a what-if, every second
    state has many outages near the change.
    """

    def __init__(self, sides: Sides, harmful: Flags, focus_odds: Floats) -> None:
        self._space, self._sampler = sides.space, StateSampler(sides.space)
        truth, self.branches = sides.truth.max(axis=0), sides.takes_branch & ~harmful
        self.units = sides.is_outage & ~sides.takes_branch & ~harmful
        count = self.branches.sum()
        for_free = np.clip(_BRANCH_SHARE_FOR_FREE * count, _FEWEST_BRANCHES_OUT, _MOST_BRANCHES_FOR_FREE)
        branches_out = min(max(_BRANCH_FACTOR * (truth @ self.branches), for_free), _LARGEST_BRANCH_SHARE * count)
        everywhere = _with_more_units(sides, raised(sides, truth, self.branches, branches_out), self.units)
        near_change = [normalised(sides.space, np.maximum(everywhere, focus_odds))] if focus_odds.any() else []
        self._tilts = np.array([everywhere, *near_change])
        self._pairs, self._pair_shares = _coupled_pairs(sides, self.branches)
        self._pairs_per_state = round(branches_out / 3) if len(self._pairs) else 0
        pair_rates = np.repeat(self._pairs_per_state * self._pair_shares, self._pairs.entries.shape[1])
        self._by_pairs = np.bincount(self._pairs.entries.ravel(), pair_rates, len(truth))

    @property
    def possible_cuts(self) -> PossibleCuts | None:
        """The coupled pairs, if there are any, with shares that add up to 1."""
        return PossibleCuts(self._pairs, self._pair_shares) if len(self._pairs) else None

    def draw(self, block: SampleBlock) -> NDArray:
        states = self._sampler.draw(block, self._tilts[0])
        if len(self._tilts) > 1:
            states[block.count // 2 :] = self._sampler.draw(block, self._tilts[1])[block.count // 2 :]
        chosen = choose_parts(block, "pairs", self._pair_shares, block.count * self._pairs_per_state)
        entries = self._pairs.entries[chosen].reshape(block.count, -1)
        return Cuts(self._space, entries).forced_on(states)

    def chance_of(self, cuts: Cuts) -> Floats:
        """About the probability that a stressed state holds each cut. Shape (cuts,)."""
        cut, pair = self._pairs.within(cuts)
        pair_rate, chances = self._pairs_per_state * self._pair_shares[pair], []
        for tilt in self._tilts:
            marginal = tilt - (1 - tilt) * np.expm1(-self._by_pairs)
            together = np.bincount(cut, pair_rate / self._pairs.take(pair).probability(marginal), len(cuts))
            chances.append(cuts.probability(marginal) * (1 + together))
        return np.mean(chances, axis=0)


def _with_more_units(sides: Sides, probability: Floats, units: Flags) -> Floats:
    more = raised(sides, probability, units, _UNIT_FACTOR * float(probability @ units) + 1) - probability
    allowed_mw = _MARGIN_USED * min(reserve.margin_mw for reserve in sides.reserves)
    return probability + np.clip(allowed_mw / max(float(more @ sides.lost_mw), 1e-9), 0.0, 1.0) * more


def _coupled_pairs(sides: Sides, allowed: Flags) -> tuple[Cuts, Floats]:
    """The pairs of branch outages that are drawn together, and the share of the draws that each gets."""
    pairs, strength = coupled_outages(sides, allowed, _LEAST_COUPLING, _FEWEST_BRANCHES_TO_PAIR)
    shares = pairs.probability(sides.space.probability) ** _PAIR_FLATTENING * strength
    return pairs, shares / shares.sum() if len(pairs) else shares


def coupled_outages(sides: Sides, allowed: Flags, least_strength: float, fewest: int = 2) -> tuple[Cuts, Floats]:
    """Pairs of branch outages that are coupled in the DC network, and how strongly. None among so few branches."""
    base, space = sides.assessed[0], sides.space
    repairs = base.repairs.records
    of_branch = (repairs["item"] >= base.space.unit_count) & (repairs["item"] < base.space.first_link)
    alone = repairs[of_branch & (repairs["target"] == 0)]
    entry, branch = base.space.entries_in(space)[alone["entry"]], alone["item"] - base.space.unit_count
    entry, branch = entry[allowed[entry]], branch[allowed[entry]]
    if len(entry) < fewest:
        return Cuts.of(space, []), np.zeros(0)
    coupling = coupled_branches(sides.grid, branch, least_strength)
    entries = entry[coupling.pairs]
    apart = space.column[entries[:, 0]] != space.column[entries[:, 1]]
    return Cuts(space, entries[apart]), coupling.strength[apart]
