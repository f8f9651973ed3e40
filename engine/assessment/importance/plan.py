"""Searches until what is missed is cheap to sample, and then shares the samples among the parts of the mixture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats
from engine.assessment.importance.focus import focus_odds
from engine.assessment.importance.missed import Missed, cut_losses, cut_probability, missed_losses
from engine.assessment.importance.search import STAGE, CutSearch
from engine.assessment.importance.shares import Evidence, best_shares, second_moments, starting_shares
from engine.assessment.importance.sides import (
    CHANCE,
    FIRST_PLANNING_BLOCK,
    MEAN_MW,
    Sides,
    with_difference,
)
from engine.assessment.importance.thinning import Company
from engine.assessment.importance.tilts import Tilts, condition_tilt_per_mw
from engine.assessment.network_states import columns
from engine.assessment.network_states.assessed import AssessedSystem
from engine.network.evaluator import FailureMode
from engine.options import SamplingOptions
from engine.probability.states.mixture import Mixture
from engine.probability.states.space import StateSpace
from engine.probability.statistics.draws import SampleBlock
from engine.probability.statistics.tally import UnseenEvents
from engine.progress import Progress, SoFar
from engine.result import Index

_LEAST_EXPOSURE = 0.5  # stressed states, times beta squared
_LEAST_EXPOSURES = 700, 10_000
_SEARCH_LIMIT = 40.0  # states, times beta squared
_SEARCH_LIMITS = 30_000, 400_000
_ERROR_FOR_MISSED = 0.3
"""So much of the wanted error may go to losses that are too rare for the run to meet."""
_REVIEW_GROWTH = 1.15
_SAMPLES_PER_SEARCHED = 2.0  # for the same work
_NEGLIGIBLE_DEFICIT = 1e-4
_DIFFERENCE_BETAS = 2.5
"""The error that a what-if's difference aims at, over that of an index."""
_LEAST_DIFFERENCE = np.array([1e-3, 0.05])
"""A change of EENS or LOLP that is below this share of it is resolved only as finely as one of this size."""
_EVEN_SHARE = 0.2
"""So much of the forced samples goes by the root of each cut's risk, in case a small cut is worse in company."""
_PILOT_CELLS = 2**20
_COST_OF_A_LOSS = 6.0  # in states that lose nothing, since it is slower to solve and its repairs are tried
_COST_OF_A_CORE = 1.0
_FEWEST_SAMPLES = 2000


class Plan(NamedTuple):
    """How one side is sampled."""

    mixture: Mixture
    unseen: UnseenEvents | None = None
    """The losses that the search probably missed, as they would enter the tally."""
    unseen_in_difference: UnseenEvents | None = None
    """The same for what this side adds to the error of a difference that is paired with it."""
    least_samples: int = _FEWEST_SAMPLES
    """Enough for a scatter, and for what the other side of a what-if and the difference are expected to need."""
    pilot_samples: int = 0
    plain_variance_mw2: float = 0.0
    """About what the known cuts add to the variance of one plain sample's shedding."""
    thinning: Floats | None = None
    """Only one in so many of the samples that hold each cut need be solved with its other outages. Shape (cuts,)."""
    slow_cuts: Flags | None = None
    """The cuts whose thinning holds even beside other cuts, since they take so long to solve. Shape (cuts,)."""

    def extended_to(self, other: StateSpace) -> "Plan":
        """The same samples for a system with further equipment, with no allowance for what was missed."""
        return Plan(self.mixture.extended_to(other), thinning=self.thinning, slow_cuts=self.slow_cuts)


class _Pilot(NamedTuple):
    ratios: Floats
    """How much likelier each group of parts makes each state. Shape (states, groups)."""
    weight: Floats
    weighted: Floats
    """The losses times the weight. Shape (states, views, measures)."""
    company: Company | None = None
    """None if the samples cannot be thinned."""


def make_plans(assessed: Sequence[AssessedSystem], options: SamplingOptions, progress: Progress) -> list[Plan]:
    """A plan for each side. Those of a what-if draw the same states with the same weights."""
    progress = SoFar(progress)
    progress.step(STAGE)
    planner = _Planner(Sides(assessed, options, progress), progress)
    planner.search_enough()
    progress.step("Sharing out the samples")
    return planner.plans()


class _Planner:
    def __init__(self, sides: Sides, progress: SoFar) -> None:
        self._sides, self._progress, self._options = sides, progress, sides.options
        self._focus_odds = focus_odds(sides)
        self._deficits = [reserve.deficit() for reserve in sides.reserves]
        self._search = CutSearch(sides, self._focus_odds, progress)
        self._show_known_risk()
        self._betas = self._options.beta * np.array([1.0] * len(sides) + [_DIFFERENCE_BETAS] * (len(sides) - 1))

    def search_enough(self) -> None:
        """Go on while sampling what is missed would take more work than the search has taken so far."""
        sides, options, search = self._sides, self._options, self._search
        limit = min(options.max_samples / 2 / len(sides), np.clip(_SEARCH_LIMIT / options.beta**2, *_SEARCH_LIMITS))
        least_exposure = np.clip(_LEAST_EXPOSURE / options.beta**2, *_LEAST_EXPOSURES)
        before, review_at = sides.states_judged, 0.0
        while len(sides.space.models) > 1:
            search.draw_more()
            spent = (sides.states_judged - before) / len(sides)
            self._show_known_risk()
            if spent >= limit:
                return
            if search.exposure >= least_exposure and spent >= review_at:
                if self._samples_for_missed() <= _SAMPLES_PER_SEARCHED * spent:
                    return
                review_at = _REVIEW_GROWTH * spent

    def _show_known_risk(self) -> None:
        self._progress.estimate = Index(float(self._known_risk()[0, MEAN_MW]), "MW", label="Mean loss found")
        self._progress.step(STAGE)

    def _samples_for_missed(self) -> float:
        scale, mixture = self._scale(self._known_risk()), self._mixtures(self._tilts(), None)[0]
        if not scale[0].all():
            return np.inf
        missed = self._missed(mixture)
        squares = _worth_sampling(missed, scale)
        shares = starting_shares(len(mixture.tilts), missed.ratios.shape[1] - len(mixture.tilts))
        return float(second_moments(Evidence(missed.ratios, squares), shares).max())

    def _missed(self, mixture: Mixture) -> Missed:
        return missed_losses(self._sides, self._search, mixture, self._cut_shares(), self._focus_odds)

    def _cut_risk(self) -> Floats:
        """What each cut adds to the mean of each measure. Shape (cuts, conditions, views, measures)."""
        return cut_probability(self._sides, self._search)[..., None, None] * cut_losses(self._sides, self._search)

    def _known_risk(self) -> Floats:
        """A first idea of each mean, or for a difference of the size of its parts. Shape (views, measures)."""
        intact = np.tensordot(self._sides.conditions.probability, self._search.intact, 1)
        deficits = np.array([(deficit.mean_mw, deficit.probability) for deficit in self._deficits])
        return np.abs(with_difference(intact + deficits, axis=0)) + np.abs(self._cut_risk()).sum(axis=(0, 1))

    def _scale(self, means: Floats) -> Floats:
        """The standard error that each view should reach in each measure. Shape (views, measures)."""
        means = np.abs(means)
        means[len(self._sides) :] = means[len(self._sides) :].clip(min=_LEAST_DIFFERENCE * means[0])
        # A side that loses next to nothing need not be known more finely than the difference.
        means[1 : len(self._sides)] = means[1 : len(self._sides)].clip(min=_LEAST_DIFFERENCE[MEAN_MW] * means[0])
        return means * self._betas[:, None]

    def _tilts(self) -> Tilts:
        known = self._known_risk()
        deficit_per_mw = {
            deficit.tilt_per_mw
            for deficit, risk in zip(self._deficits, known, strict=False)
            if deficit.tilt_per_mw and deficit.mean_mw > _NEGLIGIBLE_DEFICIT * risk[MEAN_MW]
        }
        by_condition = np.abs(self._cut_risk()[:, :, 0, MEAN_MW]).sum(axis=0)
        by_condition += self._sides.conditions.probability * np.abs(self._search.intact[:, 0, MEAN_MW])
        return Tilts(sorted(deficit_per_mw), condition_tilt_per_mw(self._sides, by_condition), self._focus_odds)

    def _cut_shares(self) -> Floats:
        """How each view that has any cuts would share its forced samples among them. Shape (such views, cuts)."""
        risk = np.abs(self._cut_risk()).sum(axis=1)
        ends_per_h = self._sides.ends_per_h(self._search.cuts)
        risk = np.concatenate([risk, risk[..., [CHANCE]] * ends_per_h[:, None, None]], axis=2)
        need = np.linalg.norm(risk / risk.sum(axis=0).clip(min=1e-300), axis=2).T
        if self._sides.spares_overloads:
            # Samples that are not solved cost little, so it pays to lean towards EENS if that is the slower to settle.
            need = np.vstack([need, risk[:, 0, MEAN_MW]])
        need = need[need.any(axis=1)]
        by_risk, evened = (part / part.sum(axis=1, keepdims=True) for part in (need, np.sqrt(need)))
        return (1 - _EVEN_SHARE) * by_risk + _EVEN_SHARE * evened

    def _mixtures(self, tilts: Tilts, shares: Floats | None) -> list[Mixture]:
        """`shares` has one for each tilt, one for each row of the cut shares, and last one for any possible cuts."""
        by_side = [tilts.of_side(self._sides, side) for side in range(len(self._sides))]
        cut_shares, tilt_count = self._cut_shares(), len(by_side[0])
        # In a storm every line fails more often, which the pairs' shares know nothing of.
        in_weather = any(side.space.weather for side in self._sides.assessed)
        pairs = None if in_weather else self._search.stress.possible_cuts
        if shares is None:
            shares = starting_shares(tilt_count, len(cut_shares) + bool(pairs))
        by_part = np.append(shares[:tilt_count], shares[tilt_count : tilt_count + len(cut_shares)] @ cut_shares)
        return [
            Mixture(own, self._search.cuts, by_part, pairs and pairs.scaled(shares[-1])).in_weather_of(side.space)
            for own, side in zip(by_side, self._sides.assessed, strict=True)
        ]

    def _pilot(self, mixtures: list[Mixture]) -> _Pilot:
        size = int(np.clip(_PILOT_CELLS // self._sides.space.width, 256, 4096))
        block = SampleBlock(self._options.seed, FIRST_PLANNING_BLOCK - 3, size, size)
        drawn = [mixture.draw(block) for mixture in mixtures]
        weights = np.column_stack([mixture.weights(states) for mixture, states in zip(mixtures, drawn, strict=True)])
        ratios = mixtures[0].tilt_ratios(drawn[0])
        forced = [ratios[:, -1] * mixtures[0].forcing_gain(drawn[0], shares) for shares in self._cut_shares()]
        if possible := mixtures[0].possible_cuts:
            gain = mixtures[0].possible_cut_gain(*possible.sets.held(drawn[0]), size)
            forced.append(ratios[:, -1] * gain / possible.shares.sum())
        pilot = _Pilot(np.column_stack([ratios, *forced]), weights[:, 0], self._weighted_losses(drawn, weights))
        if not (self._sides.space.has_many_outages and len(self._search.cuts)) or self._sides.space.conditions:
            return pilot
        cores = [self._search.cuts.cores(states) for states in drawn]
        holds_cut = np.any([own.any(axis=1) for own in cores], axis=0)
        of_company = (pilot.weighted - self._weighted_losses(cores, weights))[holds_cut]
        return pilot._replace(company=Company(pilot.weighted, of_company, *self._search.cuts.held(drawn[0][holds_cut])))

    def _weighted_losses(self, by_side: list[NDArray], weights: Floats) -> Floats:
        """`weights` has shape (states, sides), and the answer (states, views, measures)."""
        losses = np.stack([self._sides.losses(side, states).total for side, states in enumerate(by_side)], axis=1)
        return with_difference(losses * weights[..., None], axis=1)

    def plans(self) -> list[Plan]:
        tilts = self._tilts()
        trial = self._mixtures(tilts, None)
        missed, tilt_count = self._missed(trial[0]), len(trial[0].tilts)
        pilot = self._pilot(trial)
        ratios, weight, weighted = pilot.ratios, pilot.weight, pilot.weighted
        means = weighted.mean(axis=0)
        scale = self._scale(np.maximum(np.abs(means), self._known_risk() / 2)).clip(min=1e-150)
        squares = np.square(weighted / scale) / (len(weight) * weight[:, None, None])
        # One chance sample can outweigh all the others, and the missed losses stand for such as it.
        np.put_along_axis(squares, squares.argmax(axis=0)[None], 0.0, axis=0)
        missed_squares = _worth_sampling(missed, scale)
        evidence = Evidence(np.concatenate([ratios, missed.ratios]), np.concatenate([squares, missed_squares]))
        loss_chance = (weight * weighted[:, 0].any(axis=1)) @ ratios / len(weight)
        squared_means = np.square(means / scale)
        thinning = pilot.company.usual_thinning(scale) if pilot.company else 1.0
        loss_cost = _COST_OF_A_CORE + (_COST_OF_A_LOSS - _COST_OF_A_CORE) / thinning
        shares = best_shares(evidence, squared_means, 1 + loss_cost * loss_chance.clip(max=1.0), tilt_count)
        needed = second_moments(evidence, shares) - squared_means
        unseen = [_as_tallied(missed, view, shares) for view in range(len(scale))]
        # A paired difference takes its allowance from the changed side alone.
        in_difference = unseen if len(self._sides) == 1 else [None, unseen[-1]]
        least_samples = int(max(min(needed[1:].max(initial=0.0), self._options.max_samples / 4), _FEWEST_SAMPLES))
        mixtures, judged = self._mixtures(tilts, shares), self._sides.states_judged
        by_cut = slow = None
        if pilot.company and thinning > 1:
            slow = self._slow_cuts()
            by_cut = pilot.company.thinning_by_cut(scale, mixtures[0], max(least_samples, needed.max()), slow)
        plain_mw2 = (self._cut_risk() * cut_losses(self._sides, self._search))[..., MEAN_MW].sum(axis=(0, 1)).tolist()
        return [
            Plan(mixture, unseen[side], in_difference[side], least_samples, judged, plain_mw2[side], by_cut, slow)
            for side, mixture in enumerate(mixtures)
        ]

    def _slow_cuts(self) -> Flags | None:
        """Whether each cut loses load by overload, where that takes long to solve. Shape (cuts,)."""
        if not self._sides.spares_overloads:
            return None
        cuts = self._search.cuts
        modes = self._sides.failure_modes(0, cuts.forced_on(self._sides.space.blank(len(cuts))))
        return modes & int(FailureMode.OVERLOAD) > 0


def _worth_sampling(missed: Missed, scale: Floats) -> Floats:
    """The missed losses as `Evidence.squares`, less the largest while those are cheaper to allow for than to sample."""
    size = np.abs(missed.losses) / scale.clip(min=1e-150)
    lacking, largest_first = missed.probability[:, None, None] * size, np.argsort(-size, axis=0, kind="stable")
    so_far = np.cumsum(np.take_along_axis(lacking, largest_first, axis=0), axis=0)
    beyond = np.empty_like(lacking)
    np.put_along_axis(beyond, largest_first, so_far - _ERROR_FOR_MISSED, axis=0)
    return beyond.clip(0.0, lacking) * size


def _as_tallied(missed: Missed, view: int, shares: Floats) -> UnseenEvents:
    gain = missed.ratios @ shares
    values = np.zeros((len(gain), columns.COUNT))
    values[:, columns.EPNS], values[:, columns.LOLP] = missed.losses[:, view].T / gain
    values[:, columns.LOLF] = values[:, columns.LOLP] * missed.ends_per_h
    return UnseenEvents(missed.probability * gain, values)
