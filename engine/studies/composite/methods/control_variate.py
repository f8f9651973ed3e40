"""AC sampling with the DC answer as a control variate.

Every sample is solved on the DC network, and a few, each with a known chance, on the AC network too. A sample counts as
its control, plus what the AC solution adds to that over its chance (the difference estimator of two-phase sampling).
That is unbiased however poor the control is, and the samples are independent, so their scatter gives the error.
What the known cuts add to the control is summed exactly, so the samples measure only what those leave unexplained.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Indices, sums_by
from engine.assessment.importance.plan import Plan
from engine.assessment.importance.sides import CHANCE
from engine.assessment.network_states import columns
from engine.assessment.network_states.accumulator import IndexAccumulator, times_by_trials
from engine.assessment.network_states.columns import EPNS, LOLF, LOLP, RADIAL_EPNS
from engine.assessment.network_states.judged_block import Samples
from engine.assessment.network_states.weather_years import BY_YEAR
from engine.probability.states.state_table import distinct_states
from engine.probability.statistics.draws import SampleBlock, generator
from engine.probability.statistics.sampling import sample
from engine.probability.statistics.tally import Tally, UnseenEvents
from engine.progress import Progress
from engine.studies.composite.context import RunContext
from engine.studies.composite.methods.ac_control import TIME_ABOVE_PROBE, Guess
from engine.studies.composite.methods.ac_guide import MEASURES, Guide
from engine.studies.composite.methods.ac_known_losses import ENDED_PER_H, MEASURED, RADIAL_MW
from engine.studies.composite.methods.ac_ranking import ItemRanker, chosen_by_lot
from engine.studies.composite.methods.findings import Findings

METHOD = "control-variate"
_TRIED_SHARE, _TRIED_SHARE_FOR_FREQUENCY = 0.2, 0.3
"""Repairs are tried in only this share of the AC samples: for the ranking alone, or for the frequency too."""
_FREQUENCIES = [LOLF, columns.GENERATION_LOLF]
_QUIET_RATE_IN_A_LOSS = 0.35
"""A state that is expected to lose load takes several times as long to solve, and can hide no further LOLP."""
# While it runs, the tally also has what the control adds to these columns. The mean of each addition is zero.
_ADDED = {EPNS: columns.COUNT, LOLP: columns.COUNT + 1}
_WIDTH = columns.COUNT + len(_ADDED)
# Columns that have no control of their own, each with the one whose correction it takes in proportion.
_FOLLOWERS = {columns.GENERATION_EPNS: EPNS, columns.GENERATION_LOLP: LOLP, columns.GENERATION_LOLF: LOLP}


class _Drawn(NamedTuple):
    """One side's samples. Each array has a row for every sample."""

    joint_states: NDArray
    states: NDArray
    weight: Floats
    guess: Guess


class _TwoPhaseSampler:
    def __init__(self, context: RunContext, guide: Guide, side: int) -> None:
        self._guide, self._side, ac = guide, side, guide.controls[side].twins.ac
        self._own_states = [control.twins.ac.space.states_in(guide.suspects.cuts.space) for control in guide.controls]
        self._accumulator = IndexAccumulator(ac, ranked=False, many_outages=context.many_outages)
        by_trials = times_by_trials(ac.space, context.many_outages)
        self._timer = IndexAccumulator(ac, many_outages=context.many_outages) if by_trials else None
        self._tried_share = _TRIED_SHARE_FOR_FREQUENCY if by_trials else _TRIED_SHARE
        self._ranker, self._space = ItemRanker(ac), ac.space
        self._repair_per_h = sums_by(ac.repairs.records["entry"], ac.repairs.records["per_h"], len(ac.space.column))
        self._known, self._causes = guide.known[side], guide.known[side].causes

    def __call__(self, block: SampleBlock) -> Tally:
        sides = [self._draw(side, block) for side in range(len(self._own_states))]
        lot = generator(block, "ac").random(block.count)
        chance, drawn = self._chance(sides, lot), sides[self._side]
        cores = self._own_states[self._side](self._guide.mixtures[self._side].cuts.cores(drawn.joint_states))
        every, of_trials = (
            Samples(drawn.states, np.arange(block.count), drawn.weight, cores),
            self._tried_share * chance,
        )
        on_ac, details = _solved(self._accumulator, every, chance, lot, block)
        guess, control_weight = drawn.guess, drawn.weight * (1 - (lot < chance) / chance)
        plain_squares = (chance / drawn.weight.clip(min=1e-300)) @ np.square(on_ac[:, MEASURES])
        plain_squares += control_weight @ np.square(guess.losses)
        values = on_ac + _in_columns(guess.losses, guess.radial_mw, guess.frequency_per_h) * control_weight[:, None]
        if self._timer:
            timed, of_timed = _solved(self._timer, every, of_trials, lot, block)
            values[:, _FREQUENCIES] = timed[:, _FREQUENCIES]
            guessed_per_h = drawn.guess.losses[:, CHANCE] * self._ends_per_h(drawn, cores)
            values[:, LOLF] += guessed_per_h * drawn.weight * (1 - (lot < of_trials) / of_trials)
            details.keyed, details.extras["area_lolf"] = of_timed.keyed, of_timed.extras["area_lolf"]
            details.extras["area_lolp_lolf"] = self._tried_share * of_timed.extras["area_lolp_lolf"]
        values += self._exact_less_sampled(drawn)
        if not self._space.conditions:
            details.keyed |= self._single_outages(block)
        extras = {
            "components": self._ranker.savings(every, drawn.guess, of_trials, lot, block),
            "ac_samples": np.array([float(np.count_nonzero(lot < chance))]),
            "plain_squares": plain_squares,
        }
        return dataclasses.replace(Tally.of(values), extras=details.extras | extras, keyed=details.keyed)

    def _ends_per_h(self, drawn: _Drawn, cores: NDArray) -> Floats:
        """A loss is expected to end with the repair of any outage of its known causes, or else of its core."""
        causes = self._own_states[self._side](self._causes.cores(drawn.joint_states))
        of_causes, of_cores = (
            self._space.total(self._repair_per_h, self._space.departures(states), len(states))
            for states in (causes, cores)
        )
        return np.where(of_causes > 0, of_causes, of_cores)

    def _exact_less_sampled(self, drawn: _Drawn) -> Floats:
        """The correction for the known cuts, in the tally's columns. Shape (samples, _WIDTH)."""
        figures = self._known.correction(drawn.joint_states, drawn.weight)
        # The other rule for the frequency has terms from every outage, which no cut explains.
        per_h = figures[:, ENDED_PER_H] * (self._timer is not None)
        return _in_columns(figures[:, MEASURED], figures[:, RADIAL_MW], per_h)

    def _single_outages(self, block: SampleBlock) -> dict[str, Floats]:
        """The rows of the list of states that planning has solved, which few AC samples would give only roughly."""
        harmful = self._guide.controls[self._side].harmful
        harmful = harmful.take(np.arange(min(len(harmful), block.size)))
        states, probability = harmful.forced_on(self._space.blank(len(harmful))), harmful.true_probability()
        keyed = self._accumulator.tally(Samples(states, np.arange(len(states)), probability), block).keyed
        for sums in keyed.values():
            sums[columns.TIMES_WEIGHED] = 1.0
        return keyed

    def _draw(self, side: int, block: SampleBlock) -> _Drawn:
        mixture = self._guide.mixtures[side]
        joint_states, of_sample = distinct_states(mixture.draw(block))
        states = self._own_states[side](joint_states)
        guess = Guess._make(part[of_sample] for part in self._guide.controls[side].guess(states))
        return _Drawn(joint_states[of_sample], states[of_sample], mixture.weights(joint_states)[of_sample], guess)

    def _chance(self, sides: list[_Drawn], lot: Floats) -> Floats:
        """The chance of an AC solution for each sample. It is never zero, and is exact wherever the lot is below it."""
        guide, weights = self._guide, np.column_stack([drawn.weight for drawn in sides])
        by_doubt = guide.chance_by_doubt([drawn.guess for drawn in sides], weights)
        gains = np.column_stack([guide.suspects.gain_of(drawn.joint_states) for drawn in sides])
        expected = np.min([drawn.guess.losses[:, CHANCE] for drawn in sides], axis=0)
        rate = guide.quiet_rate * (1 - (1 - _QUIET_RATE_IN_A_LOSS) * expected)
        as_quiet = (rate * (weights * gains).max(axis=1)).clip(max=1.0)
        if guide.controls[0].is_swept:
            # A state that the probe clears can lose load only for so much of the time, and weighs as much less.
            probed = np.flatnonzero((lot < as_quiet) & (by_doubt < as_quiet))
            probes = zip(guide.controls, sides, strict=True)
            surprises = np.any([control.probe.surprises(drawn.states[probed]) for control, drawn in probes], axis=0)
            as_quiet[probed[~surprises]] *= TIME_ABOVE_PROBE
        return np.maximum(by_doubt, as_quiet).clip(max=1.0)


def _in_columns(losses: Floats, radial_mw: Floats, frequency_per_h: Floats) -> Floats:
    """Figures of the control as the tally holds them. Shape (samples, _WIDTH)."""
    values = np.zeros((len(losses), _WIDTH))
    values[:, MEASURES] = values[:, list(_ADDED.values())] = losses
    values[:, RADIAL_EPNS], values[:, LOLF] = radial_mw, frequency_per_h
    values[:, columns.PROBLEM] = values[:, LOLP]  # A state that loses load has a problem.
    return values


def _solved(
    accumulator: IndexAccumulator, every: Samples, chance: Floats, lot: Floats, block: SampleBlock
) -> tuple[Floats, Tally]:
    """Solve the samples whose lot is below their chance. Returns every sample's weighted columns, and the details."""
    rows, chosen = chosen_by_lot(every, chance, lot)
    values = np.zeros((block.count, _WIDTH))

    def keep(found: Floats, count: int, positions: Indices) -> Tally:
        values[rows[positions], : columns.COUNT] = found
        return Tally.of(values)

    return values, accumulator.tally(chosen, block, keep)


def sample_with_control(context: RunContext, progress: Progress, guide: Guide, side: int = 0) -> Findings:
    unseen = guide.unseen[side]
    sampled = sample(
        functools.partial(_TwoPhaseSampler, context, guide, side),
        dataclasses.replace(context.options, max_samples=guide.most_samples),
        progress,
        block_size=guide.controls[0].twins.ac.block_size,
        watch=MEASURES,
        headline=context.headline,
        min_samples=guide.least_samples,
        stage=f"{context.stage} with the DC network as a guide",
        unseen=UnseenEvents(unseen.chance, np.pad(unseen.values, [(0, 0), (0, len(_ADDED))])),
    )
    tally = _calibrated(sampled.tally)
    findings = Findings.of(dataclasses.replace(sampled, tally=tally), context.demand.hours_per_year, METHOD)
    least_rate = guide.quiet_rate * (TIME_ABOVE_PROBE if guide.controls[0].is_swept else 1.0)
    facts = {
        "ac_samples": round(sampled.tally.extras["ac_samples"][0]),
        "plain_samples": _plain_samples(sampled.tally, context.options.beta),
    }
    return dataclasses.replace(
        findings,
        unseen_probability=min(findings.unseen_probability / least_rate, 1.0),
        run={**findings.run, **facts, **guide.facts},
        plan=Plan(guide.mixtures[side], unseen_in_difference=guide.unseen_in_difference[side]),
    )


def _plain_samples(tally: Tally, beta: float) -> int:
    """About how many samples plain sampling would need, from the mean square of the losses."""
    means = tally.means[MEASURES]
    relative_variance = tally.extras["plain_squares"] / tally.count / np.square(np.where(means, means, np.inf)) - 1
    return round(relative_variance.max(initial=0.0) / beta**2)


def _calibrated(tally: Tally) -> Tally:
    """The usual tally. What only the AC samples measure is scaled as the control scales its index, to add up to it."""
    means, mapping = tally.means, np.eye(_WIDTH, columns.COUNT)
    on_ac_alone = {column: means[column] - means[added] for column, added in _ADDED.items()}
    is_seen = {column: min(means[column], mean) > 1e-9 * abs(means[column]) for column, mean in on_ac_alone.items()}
    scale = {column: means[column] / mean if is_seen[column] else 1.0 for column, mean in on_ac_alone.items()}
    for follower, leader in _FOLLOWERS.items():
        if is_seen[leader]:
            mapping[_ADDED[leader], follower] = means[follower] / on_ac_alone[leader]
    energy, chance = (np.array([[scale[column]], [scale[column] ** 2]]) for column in MEASURES)
    extras = dict(tally.extras)
    by_name = {"place_epns": energy, "place_lolp": chance, "area_lolf": chance, "area_lolp_lolf": chance[1]}
    for name, factor in (by_name | {BY_YEAR: np.array([energy, chance])}).items():
        if name in extras:
            extras[name] = extras[name] * factor
    # A state that was weighed by its exact probability needs no scaling.
    keyed = {key: sums if sums[columns.TIMES_WEIGHED] else sums * scale[EPNS] for key, sums in tally.keyed.items()}
    return dataclasses.replace(
        tally,
        products=mapping.T @ tally.products @ mapping,
        batch_sums=tally.batch_sums @ mapping,
        extras=extras,
        keyed=keyed,
        unseen=tally.unseen and UnseenEvents(tally.unseen.chance, tally.unseen.values @ mapping),
    )
