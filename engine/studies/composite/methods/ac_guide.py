"""Plans an AC run that the DC network guides: where its states are drawn, and which of them are worth an AC solution.

The DC network cannot see a loss that comes from voltages or reactive power alone, and a search for those on the AC
network would cost more than sampling them. So planning solves only single outages there, and never more of them than
the run will solve samples. The rest is left to *quiet* samples, which are solved although no loss is expected of them.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.assessment.importance.sides import CHANCE, FIRST_PLANNING_BLOCK, MEAN_MW, Sides
from engine.assessment.network_states import columns
from engine.probability.states.cuts import Cuts
from engine.probability.states.mixture import Mixture
from engine.probability.statistics.draws import SampleBlock
from engine.probability.statistics.tally import UnseenEvents
from engine.progress import Progress, Update
from engine.result import Index
from engine.studies.composite.context import RunContext
from engine.studies.composite.methods.ac_control import Control, Guess, judge
from engine.studies.composite.methods.ac_derating import fitted_and_planned
from engine.studies.composite.methods.ac_known_losses import MEASURED, RADIAL_MW, KnownLosses
from engine.studies.composite.methods.ac_suspects import Suspects, find_suspects

STAGE = "Trying single outages on the AC network"
MEASURES = [columns.EPNS, columns.LOLP]
_BLOCK_SIZES = 256, 2048
_LARGEST_PILOT, _PILOT_ERROR = 2048, 0.12
_TRIED_AT_ONCE = 32
_MAIN_OUTAGES = 12
_TRIED_TOGETHER, _FEWEST_TO_TRY_TOGETHER = 8, 1000

# The error that is wanted is shared among the control, the doubtful samples and the quiet ones.
_ERROR_OF_CONTROL, _ERROR_OF_QUIET, _ERROR_OF_ADDED = 0.55, 0.65, 0.3
_DOUBTFUL_SAMPLES = 0.5  # times the square of the doubt's share of the risk, over that of beta
_FEWEST_DOUBTFUL, _QUIET_PER_DOUBTFUL = 40, 40
_SPARED_BY_EXACT_SUM = 0.45
"""A control that is summed exactly leaves its share of the error to the samples, and so many fewer serve."""
_FEWEST_DRAWS, _FEWEST_QUIET = 1000, 300
_HIDDEN_SHARE, _HIDDEN_SHARE_BEYOND_SINGLES = 0.08, 0.02
"""The share of the LOLP that the control is supposed to miss, before and after every single outage is tried."""
_UNSEEN_SIZE = 0.5**0.5
"""The error allows for two unseen losses, which at this size weigh as much as one whole one."""
_UNSEEN_DOUBTS = 2.0  # by so many times its doubt, an unseen doubtful sample differs from its control
_LEAST_DIFFERENCE = np.array([1e-3, 0.05])  # of each measure, below which a difference is not resolved further

# A wary DC network picks out the near misses, so far more states are worth drawing than are worth an AC solution.
_TRUE_DRAWS_PER_QUIET, _DRAWS_PER_SUSPECT = 2.0, 3.0
_QUIET_PER_DOUBTFUL_IF_WARY = 80
_RADIAL_GAIN = 4.0
"""A radial loss seldom needs the optimiser, so the tables of buses and areas can have more of them for little."""
_MOST_NEAR_MISS_DOUBT = 0.4  # of the risk


class Guide(NamedTuple):
    """All lists have an item for each side, and the sides of a what-if solve the same samples."""

    controls: list[Control]
    mixtures: list[Mixture]
    """They draw the states of the joint space."""
    known: list[KnownLosses]
    suspects: Suspects
    quiet_rate: float
    """The chance of an AC solution for a sample of weight 1 of which nothing is expected."""
    doubt_rates: Floats
    """The same for each unit of doubt, in each view. Shape (views, measures)."""
    least_samples: int
    most_samples: int
    unseen: list[UnseenEvents]
    """The losses that a run may not have met, as they would enter its tally."""
    unseen_in_difference: list[UnseenEvents | None]
    facts: dict[str, int]

    def chance_by_doubt(self, guesses: Sequence[Guess], weights: Floats) -> Floats:
        """The chance of an AC solution that each state has for its doubt. `weights` has shape (states, sides)."""
        chance = np.linalg.norm(_doubts(guesses, weights) * self.doubt_rates, axis=2).max(axis=1)
        if self.controls[0].wary:
            chance[guesses[0].radial_mw > guesses[0].losses[:, MEAN_MW] / 2] *= _RADIAL_GAIN
        return np.asarray(chance)


def _doubts(guesses: Sequence[Guess], weights: Floats) -> Floats:
    """Weighted. That of a difference is as large as the difference itself. Shape (states, views, measures)."""
    losses = np.stack([guess.losses for guess in guesses], axis=1) * weights[..., None]
    doubts = np.stack([guess.doubt for guess in guesses], axis=1) * weights[..., None]
    return np.concatenate([doubts, np.abs(np.diff(losses, axis=1))], axis=1)


class _Pilot(NamedTuple):
    """Weighted figures of some drawn states."""

    losses: Floats
    """Shape (states, sides, measures)."""
    corrected: Floats
    """The same with the known cuts summed exactly. Shape (states, sides, measures)."""
    doubts: Floats
    """Shape (states, views, measures)."""
    near_misses: Floats
    """Their part of the doubts. Shape (states, sides, measures)."""
    weights: Floats
    """Shape (states, sides)."""

    @property
    def risk(self) -> Floats:
        """That of the side which has more. A chance correction may not take it near zero. Shape (measures,)."""
        return np.asarray(self.corrected.mean(axis=0).max(axis=0).clip(min=self.losses.mean(axis=0).max(axis=0) / 2))

    @property
    def typical(self) -> Floats:
        """A loss of the average MW, which lasts over as many load levels as the typical one. Shape (measures,)."""
        chance = self.losses[..., CHANCE]
        lasting = (np.square(chance) / self.weights).sum() / chance.sum()
        return np.asarray(lasting * self.risk / self.risk[CHANCE])


class _Extended(NamedTuple):
    mixtures: list[Mixture]
    draws: float
    """About what the run needs."""
    kept: float
    """The share of those that come from the DC network's own plan."""


def make_guide(contexts: Sequence[RunContext], progress: Progress) -> Guide | None:
    """For a study, or for both sides of a what-if. None if no loss was found that could guide the run."""
    return _GuideMaker(contexts, progress).guide()


class _GuideMaker:
    def __init__(self, contexts: Sequence[RunContext], progress: Progress) -> None:
        self._options = options = contexts[0].options
        self._progress, bus_count = progress, len(contexts[0].system.buses)
        self._ac_states = self._dc_states = 0
        self._block_size = block_size = int(np.clip(8 * contexts[0].block_size, *_BLOCK_SIZES))
        systems = (dataclasses.replace(context.assessed, block_size=block_size) for context in contexts)
        controls = [Control.of(ac, options.seed) for ac in systems]
        # The default limit is meant for AC solutions, and most samples here have only a DC one.
        is_default = options.max_samples == options.default_sample_limit(options.relative_cost(bus_count))
        self._most_draws = options.default_sample_limit(bus_count) if is_default else options.max_samples
        for_dc = dataclasses.replace(options, max_samples=self._most_draws)
        self._controls, self._plans = fitted_and_planned(controls, for_dc, progress)
        self._is_wary = self._controls[0].wary is not None
        self._sides = Sides([control.twins.dc for control in self._controls], options, progress)
        self._space = self._sides.space
        self._added = np.zeros((len(self._space.column), 2))
        """The most that the AC network adds on any side for each outage alone. Shape (entries, measures)."""
        self._is_unsolved = np.zeros(len(self._space.column), bool)
        self._known = [KnownLosses.none(self._space)] * len(contexts)

    def guide(self) -> Guide | None:
        planned = [plan.mixture for plan in self._plans]
        self._progress.step(STAGE, 0.0)
        self._try_intact()
        all_tried = self._try_outages(self._pilot(planned))
        self._known = self._known_losses()
        added_risk = self._space.probability[:, None] * self._added
        lossy = Cuts(self._space, np.flatnonzero(added_risk.any(axis=1))[:, None])
        added_risk = added_risk[lossy.entries[:, 0]]
        need = (added_risk / added_risk.sum(axis=0).clip(min=1e-300)).sum(axis=1)
        need /= max(need.sum(), 1e-300)
        is_new = ~np.isin(lossy.entries[:, 0], _singles(planned[0]))
        pilot = self._pilot(_extended(planned, 1.0, 0.0, lossy, need * is_new / 3).mixtures)
        if not pilot.risk.all():
            return None
        quiet = self._quiet_needed(pilot, _HIDDEN_SHARE_BEYOND_SINGLES if all_tried else _HIDDEN_SHARE)
        pilot = self._with_bounded_wariness(pilot)
        # Where few quiet samples are needed, any pair is too rare to matter.
        cuts = Cuts(self._space, planned[0].cuts.entries) if all_tried else None
        suspects, drawn, gain_near_change = find_suspects(self._sides, self._is_unsolved, lossy, cuts, self._is_wary)
        added_share = (added_risk.sum(axis=0) / pilot.risk).max().clip(max=1.0)
        of_lossy = need * max(np.square(added_share / (_ERROR_OF_ADDED * self._options.beta)), 4 * len(lossy))
        per_quiet, per_suspect = (_TRUE_DRAWS_PER_QUIET, _DRAWS_PER_SUSPECT) if self._is_wary else (1.0, 1.0)
        of_suspects = per_suspect * quiet * drawn.gain * drawn.cuts.probability(self._space.probability)
        further = Cuts.joined([lossy, drawn.cuts]), np.append(of_lossy, of_suspects)
        extended = _extended(planned, self._control_draws(pilot), per_quiet * quiet, *further)
        return self._guide(extended, suspects, pilot, quiet, gain_near_change)

    def _with_bounded_wariness(self, pilot: _Pilot) -> _Pilot:
        """Near misses that are far commoner than losses would otherwise take all the AC solutions."""
        of_risk = float((pilot.near_misses.mean(axis=0) / pilot.risk).max())
        if of_risk <= _MOST_NEAR_MISS_DOUBT:
            return pilot
        kept, doubts = _MOST_NEAR_MISS_DOUBT / of_risk, pilot.doubts.copy()
        self._controls = [control._replace(wariness=kept * control.wariness) for control in self._controls]
        doubts[:, : len(self._controls)] -= (1 - kept) * pilot.near_misses
        return pilot._replace(doubts=doubts, near_misses=kept * pilot.near_misses)

    def _guide(self, extended: _Extended, suspects: Suspects, pilot: _Pilot, quiet: float, gain: float) -> Guide:
        """`gain` is that of the suspects near a what-if's change."""
        mixtures, draws, kept = extended
        sides, options = len(mixtures), self._options
        doubt = pilot.doubts.mean(axis=0)
        doubt[sides:] = doubt[sides:].clip(min=_LEAST_DIFFERENCE * pilot.risk)
        doubtful = _DOUBTFUL_SAMPLES * np.square(doubt[:sides] / pilot.risk / options.beta).max()
        swept = self._controls[0].is_swept
        quiet_per_doubtful = _QUIET_PER_DOUBTFUL_IF_WARY if self._is_wary and sides == 1 else _QUIET_PER_DOUBTFUL
        doubtful = max(doubtful, _FEWEST_DOUBTFUL) * self._unspared(pilot)
        doubtful = max(doubtful, 0 if swept else quiet / quiet_per_doubtful)
        # The unseen loss is a quiet sample that has one, or else a doubtful sample that is far from its control.
        of_quiet, of_doubtful = _UNSEEN_SIZE * pilot.typical / quiet, _UNSEEN_SIZE * _UNSEEN_DOUBTS * doubt / doubtful
        sizes = draws * np.vstack(
            [np.hypot(of_quiet, of_doubtful[:sides]), np.hypot(of_quiet / gain, of_doubtful[sides:])]
        )
        # The radial share may be summed so well that its samples show no scatter, so it has an unseen one of its own.
        radial_share = max(known.mean[RADIAL_MW] for known in self._known) / pilot.risk[MEAN_MW]
        radial_mw = draws * of_doubtful[:, MEAN_MW] * min(radial_share, 1.0)
        in_difference: list[UnseenEvents | None] = [None]
        if sides > 1:
            in_difference.append(_unseen(sizes[-1], radial_mw[-1], self._plans[-1].unseen_in_difference, kept))
        most_draws = min(self._most_draws, max(options.max_samples * draws / (quiet + doubtful), options.max_samples))
        return Guide(
            controls=self._controls,
            mixtures=mixtures,
            known=self._known,
            suspects=suspects,
            quiet_rate=quiet / draws,
            doubt_rates=doubtful / draws / np.sqrt(2) / doubt.clip(min=1e-300),
            least_samples=round(min(draws * (1.0 if sides > 1 else 0.6), most_draws)),
            most_samples=round(most_draws),
            unseen=[_unseen(sizes[side], radial_mw[side], plan.unseen, kept) for side, plan in enumerate(self._plans)],
            unseen_in_difference=in_difference,
            facts={
                "pilot_samples": self._plans[0].pilot_samples + self._dc_states,
                "ac_pilot_samples": self._ac_states,
                "cuts": len(self._plans[0].mixture.cuts) + int(self._added.any(axis=1).sum()),
            },
        )

    def _unspared(self, pilot: _Pilot) -> float:
        """The share of the usual samples that is still needed beside the exact sum. A difference needs them all."""
        summed = np.clip(self._known[0].mean[MEAN_MW] / pilot.risk[MEAN_MW], 0.0, 1.0)
        return float(1 - _SPARED_BY_EXACT_SUM * summed) if len(self._known) == 1 else 1.0

    def _known_losses(self) -> list[KnownLosses]:
        planned = self._plans[0].mixture
        on_ac_alone = np.setdiff1d(np.flatnonzero(self._added.any(axis=1)), _singles(planned))
        cuts = Cuts.joined([Cuts(self._space, planned.cuts.entries), Cuts(self._space, on_ac_alone[:, None])])
        return [KnownLosses.of(cuts, control, self._sides, side) for side, control in enumerate(self._controls)]

    def _pilot(self, mixtures: list[Mixture]) -> _Pilot:
        """It goes on while the risk is rough, since the AC solutions are shared out by that."""
        pilot = self._pilot_block(mixtures, 0)
        for number in range(1, _LARGEST_PILOT // self._block_size):
            variance = pilot.corrected.var(axis=0).max(axis=0) / len(pilot.losses)
            if (variance <= np.square(_PILOT_ERROR * pilot.risk)).all():
                break
            pilot = _Pilot._make(map(np.concatenate, zip(pilot, self._pilot_block(mixtures, number), strict=True)))
        return pilot

    def _pilot_block(self, mixtures: list[Mixture], number: int) -> _Pilot:
        block = SampleBlock(self._options.seed, FIRST_PLANNING_BLOCK - 16 - number, self._block_size, self._block_size)
        self._dc_states += block.count * len(mixtures)
        drawn = [mixture.draw(block) for mixture in mixtures]
        weights = np.column_stack([mixture.weights(states) for mixture, states in zip(mixtures, drawn, strict=True)])
        guesses = []
        for control, states in zip(self._controls, drawn, strict=True):
            guesses.append(control.guess(control.twins.dc.space.states_in(self._space)(states)))
        losses = np.stack([guess.losses for guess in guesses], axis=1) * weights[..., None]
        near_misses = np.stack([guess.near_miss for guess in guesses], axis=1) * weights[..., None]
        of_cuts = [
            known.correction(*own)[:, MEASURED] for known, *own in zip(self._known, drawn, weights.T, strict=True)
        ]
        return _Pilot(losses, losses + np.stack(of_cuts, axis=1), _doubts(guesses, weights), near_misses, weights)

    def _quiet_needed(self, pilot: _Pilot, hidden_share: float, added_chance: float = 0.0) -> float:
        """The true samples that leave one unseen loss, and the scatter of those seen, their share of the error."""
        if not pilot.risk.all():
            rarity = 1 / max(added_chance, 1e-100)
        else:
            rarity = pilot.typical[CHANCE] / (pilot.risk[CHANCE] + added_chance)
        error = _ERROR_OF_QUIET * self._options.beta
        needed = rarity * max(1 / error, hidden_share / error**2)
        return float(min(max(needed, _FEWEST_QUIET), self._options.max_samples))

    def _control_draws(self, pilot: _Pilot) -> float:
        """The draws of the DC network's own plan that leave the control its share of the error."""
        allowed = np.square(_ERROR_OF_CONTROL * self._options.beta * pilot.risk)
        vectors, unseen = np.eye(columns.COUNT)[MEASURES], self._plans[0].unseen
        # A wary plan's draws also find the near misses, so the exact sum is no reason to have fewer.
        losses = pilot.losses if self._is_wary else pilot.corrected
        variance = np.sort(losses, axis=0)[:-1].var(axis=0).max(axis=0)  # A short pilot cannot weigh its largest.
        fewest = _FEWEST_DRAWS if self._is_wary else round(_FEWEST_DRAWS * self._unspared(pilot))
        count = max(fewest, self._plans[0].least_samples if len(self._plans) > 1 else 0)
        while count < self._most_draws:
            allowance = [unseen.variance(vector, count) if unseen else 0.0 for vector in vectors]
            if (variance / count + np.minimum(allowance, allowed / 2) <= allowed).all():
                break
            count += count // 8
        return count

    def _try_intact(self) -> None:
        for control in self._controls:
            control.added[-1], control.tried[-1], _ = (part[0] for part in self._compared(control, None))

    def _try_outages(self, pilot: _Pilot) -> bool:
        """The main ones of the DC network, and all others unless sampling needs fewer states. True if all were."""
        space, main = self._space, _singles(self._plans[0].mixture)[:_MAIN_OUTAGES]
        self._try(main)
        others = np.setdiff1d(space.outages, main)
        if self._can_try_together(others, pilot):
            others = self._not_cleared(others)
        others = others[np.argsort(-space.probability[others], kind="stable")]
        for first in range(0, len(others), _TRIED_AT_ONCE):
            if not self._can_afford(len(others) - first, pilot):
                return False
            found_mw = float(pilot.risk[MEAN_MW] + space.probability @ self._added[:, MEAN_MW])
            self._progress.stop_if_cancelled()
            self._progress.report(Update(STAGE, first / len(others), Index(found_mw, "MW", label="Mean loss found")))
            self._try(others[first : first + _TRIED_AT_ONCE])
        return True

    def _can_afford(self, outage_count: int, pilot: _Pilot) -> bool:
        quiet = self._quiet_needed(pilot, _HIDDEN_SHARE, float(self._space.probability @ self._added[:, CHANCE]))
        return outage_count * len(self._sides.conditions.states) <= quiet

    def _can_try_together(self, outages: Indices, pilot: _Pilot) -> bool:
        is_many = len(outages) >= _FEWEST_TO_TRY_TOGETHER
        return is_many and not self._space.conditions and self._can_afford(len(outages), pilot)

    def _not_cleared(self, outages: Indices) -> Indices:
        """Those that the DC network suspects, or that lose load in a group (Dorfman, 1943).

        A group's outages lie far apart in the lists, so one seldom hides another's loss. Sampling would then meet it.
        """
        space = self._space
        is_alone = np.isin(outages, _singles(self._plans[0].mixture)) | (space.sizes[space.column[outages]] > 2)
        grouped = outages[~is_alone]
        groups = grouped[: len(grouped) - len(grouped) % _TRIED_TOGETHER].reshape(_TRIED_TOGETHER, -1).T
        is_cleared = np.ones(len(groups), bool)
        for first in range(0, len(groups), _TRIED_AT_ONCE):
            self._progress.step(STAGE, first / len(groups))
            some = slice(first, first + _TRIED_AT_ONCE)
            states = Cuts(space, groups[some]).forced_on(space.blank(len(groups[some])))
            for ac in (control.twins.ac for control in self._controls):
                found = judge(ac, ac.space.states_in(space)(states))
                is_cleared[some] &= ~found.unsolved & ~found.shed.any(axis=1)
                self._ac_states += len(states)
        return np.setdiff1d(outages, groups[is_cleared])

    def _try(self, entries: Indices) -> None:
        for control in self._controls:
            own = np.full(len(self._space.column), -1)
            own[control.twins.ac.space.entries_in(self._space)] = np.arange(len(control.added) - 1)
            if not len(joint := entries[own[entries] >= 0]):
                continue
            added, tried, is_unsolved = self._compared(control, joint)
            added = np.where(np.abs(added - control.added[-1]) > 1e-9, added - control.added[-1], 0.0)
            control.added[own[joint]], control.tried[own[joint]] = added, tried - control.tried[-1]
            self._added[joint] = np.maximum(self._added[joint], added)
            self._is_unsolved[joint] |= is_unsolved

    def _compared(self, control: Control, entries: Indices | None) -> tuple[Floats, Floats, Flags]:
        """For each outage alone, or for none: what AC adds, the DC loss in the network, and whether it is unsolved."""
        count, conditions = 1 if entries is None else len(entries), self._sides.conditions
        added, tried, is_unsolved = np.zeros((count, 2)), np.zeros((count, 2)), np.zeros(count, bool)
        for condition, probability in zip(conditions.states, conditions.probability, strict=True):
            states = np.tile(condition, (count, 1))
            if entries is not None:
                states = Cuts(self._space, entries[:, None]).forced_on(states)
            on_ac, on_dc = (judge(one, one.space.states_in(self._space)(states)) for one in control.twins)
            added += probability * (on_ac.shed - on_dc.shed)
            tried += probability * (on_dc.shed - on_dc.deficit)
            is_unsolved |= on_ac.unsolved
            self._ac_states += count
        return added, tried, is_unsolved


def _singles(mixture: Mixture) -> Indices:
    """The outages that a mixture forces alone, the most often forced first."""
    by_share = np.argsort(-mixture.shares[len(mixture.tilts) :], kind="stable")
    return np.asarray(mixture.cuts.entries[by_share[mixture.cuts.lengths[by_share] == 1], 0])


def _extended(mixtures: list[Mixture], draws: float, true: float, cuts: Cuts, counts: Floats) -> _Extended:
    """So many draws of the mixtures, with at least so many true ones, and these counts of further cuts."""
    first = mixtures[0]
    planned = draws * first.shares
    more_true = max(true - planned[0], 0.0)
    planned[0] += more_true
    total, entries = draws + more_true + counts.sum(), Cuts.joined([first.cuts, cuts]).entries
    shares = np.append(planned, counts) / total
    possible = first.possible_cuts and first.possible_cuts.scaled(draws / total)
    extended = [Mixture(own.tilts, Cuts(own.space, entries), shares, possible) for own in mixtures]
    return _Extended(extended, float(total), float(draws / total))


def _unseen(size: Floats, radial_mw: float, on_dc: UnseenEvents | None, kept: float) -> UnseenEvents:
    """Samples of this size by measure, radial ones, and what the DC search missed, of whose draws a share is kept."""
    values = np.zeros((2, columns.COUNT))
    values[0, MEASURES] = size[MEAN_MW], size[CHANCE]
    values[1, [columns.EPNS, columns.RADIAL_EPNS]] = radial_mw
    if on_dc is None:
        return UnseenEvents(np.ones(2), values)
    return UnseenEvents(np.append(np.ones(2), on_dc.chance * kept), np.vstack([values, on_dc.values / kept]))
