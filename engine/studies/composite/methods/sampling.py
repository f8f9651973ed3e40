"""Non-sequential Monte Carlo, plain or with importance sampling."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from engine.assessment.importance.plan import Plan
from engine.assessment.network_states.columns import EPNS, LOLP
from engine.assessment.network_states.judged_block import Samples
from engine.probability.statistics.draws import SampleBlock, generator
from engine.probability.statistics.sampling import sample
from engine.probability.statistics.tally import Tally
from engine.progress import Progress
from engine.studies.composite.context import RunContext
from engine.studies.composite.methods.findings import Findings

_FEWEST_SAMPLES = 1000
_MOST_JOINED_DC_BLOCKS = 16
_LARGEST_WEIGHTED_BLOCK = 2048
_THINNING_OF_SEVERAL_CUTS = 4.0  # at most, since no one of them stands in well


class _PlainSampler:
    def __init__(self, context: RunContext) -> None:
        self._accumulator = context.accumulator()

    def __call__(self, block: SampleBlock) -> Tally:
        return self._accumulator.tally(Samples.of(self._accumulator.sampler.draw(block)), block)


class _MixtureSampler:
    def __init__(self, context: RunContext, plan: Plan) -> None:
        self._accumulator, self._mixture, self._thinning = context.accumulator(), plan.mixture, plan.thinning
        self._own_states = context.space.states_in(plan.mixture.space)
        self._many_outages, self._slow_cuts = context.many_outages, plan.slow_cuts

    def __call__(self, block: SampleBlock) -> Tally:
        return self._accumulator.tally(self._samples(block), block)

    def _samples(self, block: SampleBlock) -> Samples:
        mixture, drawn = self._mixture, self._mixture.draw(block)
        if self._thinning is None:
            samples = Samples.of(drawn, mixture.weights)
            cores = self._own_states(mixture.cuts.cores(samples.states)) if self._many_outages else None
            return samples._replace(states=self._own_states(samples.states), cores=cores)
        row, cut = mixture.cuts.held(drawn)
        # The cut that was most probably forced stands in for the sample.
        gain = mixture.shares[len(mixture.tilts) + cut] / mixture.cuts.take(cut).probability(mixture.tilts[-1])
        order = np.lexsort((-gain, row))
        rows, first, held = np.unique(row[order], return_index=True, return_counts=True)
        main_cut, count = cut[order[first]], len(drawn)
        stand_ins, thinning = mixture.space.blank(count), np.ones(count)
        stand_ins[rows] = mixture.cuts.take(main_cut).forced_on(stand_ins[rows])
        thinning[rows] = self._thinning[main_cut].clip(max=np.where(held > 1, _THINNING_OF_SEVERAL_CUTS, np.inf))
        if self._slow_cuts is not None:
            slow = self._slow_cuts[cut]
            np.maximum.at(thinning, row[slow], self._thinning[cut[slow]])
        own, lot = self._own_states, generator(block, "solved whole").random(count)
        samples = Samples(own(drawn), np.arange(count), mixture.weights(drawn), own(mixture.cuts.cores(drawn)))
        return Samples.thinned(samples, own(stand_ins), thinning, lot)


def sample_plainly(
    context: RunContext, progress: Progress, gives_up: Callable[[int, float], bool] | None = None
) -> Findings:
    rules = {"block_size": context.block_size, "min_samples": _FEWEST_SAMPLES, "gives_up": gives_up}
    return _sample(functools.partial(_PlainSampler, context), context, progress, "sampling", **rules)


def sample_by_importance(context: RunContext, progress: Progress, plan: Plan) -> Findings:
    findings = _sample(
        functools.partial(_MixtureSampler, context, plan),
        context,
        progress,
        "importance",
        block_size=min(context.block_size, _LARGEST_WEIGHTED_BLOCK),
        min_samples=min(plan.least_samples, context.options.max_samples),
        unseen=plan.unseen,
    )
    facts = {"pilot_samples": plan.pilot_samples, "cuts": len(plan.mixture.cuts)}
    return dataclasses.replace(
        findings,
        unseen_probability=min(findings.unseen_probability * plan.mixture.largest_weight, 1.0),
        run={**findings.run, **facts, "largest_weight": plan.mixture.largest_weight},
        plan=plan,
    )


def _sample(
    prepare: Callable[[], Callable[[SampleBlock], Tally]],
    context: RunContext,
    progress: Progress,
    method: str,
    **rules: Any,
) -> Findings:
    sampled = sample(
        prepare,
        context.options,
        progress,
        watch=(EPNS, LOLP),
        headline=context.headline,
        stage=context.stage if method == "sampling" else f"{context.stage} by importance",
        most_joined=_MOST_JOINED_DC_BLOCKS if context.options.network == "dc" else 1,
        **rules,
    )
    return Findings.of(sampled, context.demand.hours_per_year, method)
