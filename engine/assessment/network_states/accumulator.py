"""Turns a block of sampled or enumerated states into a Tally."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, sums_by
from engine.assessment.network_states import columns, frequency
from engine.assessment.network_states.assessed import AssessedSystem
from engine.assessment.network_states.evaluation import PROBLEM, SHED, UNSOLVED
from engine.assessment.network_states.judged_block import JudgedBlock, Samples, judge_block
from engine.assessment.network_states.repair_trials import RepairTester
from engine.assessment.network_states.risk_cache import shared_risks
from engine.assessment.network_states.weather_years import sums_by_weather_year
from engine.probability.states.sampler import StateSampler
from engine.probability.states.space import StateSpace
from engine.probability.states.state_table import distinct_states
from engine.probability.statistics.draws import SampleBlock
from engine.probability.statistics.tally import Tally


def times_by_trials(space: StateSpace, many_outages: bool) -> bool:
    """Whether sampling must try repairs to find the frequency.

    The other rule's terms cancel only over all states, are noisy when there are thousands of them, and need failure
    rates that the weather leaves alone.
    """
    return many_outages or bool(space.weather)


class IndexAccumulator:
    """Judges blocks of states on the network, and adds up their indices.

    Without `ranked` it is quicker, but does not find what each item adds to the risk, nor a frequency by trials.
    `many_outages` says that a typical state has many, most of which have nothing to do with its loss.
    """

    def __init__(
        self, assessed: AssessedSystem, *, ranked: bool = True, enumerated: bool = False, many_outages: bool = False
    ) -> None:
        self._assessed, self._space = assessed, assessed.space
        self._enumerated, self._many_outages = enumerated, many_outages
        self._risks = shared_risks(assessed)
        self._tester = RepairTester(assessed, self._risks, exhaustive=enumerated) if ranked else None
        self.sampler = StateSampler(assessed.space)
        self._by_trials = enumerated or times_by_trials(assessed.space, many_outages)

    def tally(self, samples: Samples, draws: SampleBlock, add_up: Callable[..., Tally] = Tally.of) -> Tally:
        """`add_up` is given the weighted columns of the samples that have a problem, as `Tally.of` is."""
        block = judge_block(self._space, self._risks, samples)
        extras = {}
        by_conditions = frequency.ended_by_conditions(block, self.sampler, self._risks, draws)
        frequency_per_h = block.risk.rises_per_h + by_conditions
        causes = block.states[block.problem_states]
        if self._tester:
            trials = self._tester.trials(block, draws)
            extras["components"] = self._tester.savings_by_item(block, trials)
            if self._many_outages:
                causes = self._tester.causes(block, trials)
            if self._by_trials:
                frequency_per_h += frequency.ended_by_repairs(block, trials)
        if not self._by_trials:
            frequency_per_h += frequency.net_of_failures(block, self._assessed, self._risks.timed)
        tally = _tally_of_indices(block, frequency_per_h, add_up)
        extras |= sums_by_weather_year(block, self._space)
        tally.extras, tally.keyed = extras | _extras(block, frequency_per_h), self._worst_states(block, causes)
        return tally

    def _worst_states(self, block: JudgedBlock, causes: NDArray) -> dict[str, Floats]:
        """The sums of the block's notable sets of outages, by key. `causes` has the outages of each problem state."""
        space, rows = self._space, block.problem_states
        sums = columns.state_columns(block.risk.mean, block.risk.chance)
        if space.conditions or self._enumerated or self._many_outages:
            causes[:, space.condition_columns] = 0
            weighted = sums * _weight_without_corrections(block)[rows, None]
            causes, numbers = distinct_states(causes)
            sums = np.column_stack([np.bincount(numbers, part, len(causes)) for part in weighted.T])
        else:
            # The outages are then the whole state, so their exact probability serves in place of their count.
            sums *= space.probabilities(block.states, block.departures)[rows, None]
            sums[:, columns.TIMES_WEIGHED] = 1.0
        kept = columns.notable(sums)
        keys = columns.outage_keys(space.equipment(causes[kept]), space.best)
        group_states = causes[kept][:, [column for column, _ in space.groups]].tolist()
        return {f"{key}|{groups}": sums[row] for key, groups, row in zip(keys, group_states, kept, strict=True)}


def _weight_without_corrections(block: JudgedBlock) -> Floats:
    """A sample's whole weight goes to its own row, since a list of states has no use for negative terms."""
    weight = block.copies * block.weight
    if block.sample_of_row is None:
        return weight
    return sums_by(block.sample_of_row, weight, len(weight))


def _tally_of_indices(block: JudgedBlock, frequency_per_h: Floats, add_up: Callable[..., Tally]) -> Tally:
    values = columns.index_columns(block.risk.mean, block.risk.chance, frequency_per_h)
    if block.sample_of_row is not None:
        samples, (sums,) = block.by_sample(values)
        return add_up(sums, count=len(block.state_of_sample), positions=samples)
    weighted = values * block.weight[block.problem_states, None]
    problem_samples = np.flatnonzero((block.problem_row >= 0).take(block.state_of_sample))
    rows = block.problem_row[block.state_of_sample[problem_samples]]
    return add_up(weighted.take(rows, axis=0), count=len(block.state_of_sample), positions=problem_samples)


def _extras(block: JudgedBlock, frequency_per_h: Floats) -> dict[str, Floats]:
    risk = block.risk
    weight, copies = block.weight[block.problem_states], block.copies[block.problem_states]
    if block.sample_of_row is None:
        details = columns.details(risk.mean, risk.chance, frequency_per_h, weight, copies)
    else:
        samples, (mean, chance, per_h) = block.by_sample(risk.mean, risk.chance, frequency_per_h)
        details = columns.details(mean, chance, per_h, np.ones(len(samples)), np.ones(len(samples)))
        copies = np.where(block.problem_states < len(block.state_of_sample), 1.0, 0.0)
    return details | {
        "counts": copies @ (risk.chance[:, [PROBLEM, SHED, UNSOLVED]] > 0),
        "weight": np.array([block.copies @ block.weight]),
    }
