"""Solves states again with one outage undone, to find what each item adds to the risk and what causes each loss."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices, sums_by
from engine.assessment.network_states import columns
from engine.assessment.network_states.assessed import AssessedSystem
from engine.assessment.network_states.evaluation import SHED, UNSOLVED
from engine.assessment.network_states.judged_block import JudgedBlock
from engine.assessment.network_states.risk_cache import RiskCache
from engine.probability.states.space import NO_ITEM
from engine.probability.statistics.draws import SampleBlock, generator

_NOTICEABLE = 0.01  # of a state's shedding
_RETRIES_PER_SAMPLE = 0.125
"""Work allowed for finding harmless states that a branch's return would make harmful."""
_THINNING_BESIDE_CAUSE = 12.0
"""One in so many of the outages that merely accompany a known cause is tried."""
_THINNINGS_IN_WEIGHTY_STATE = 3.0, 48.0


class RepairTrials(NamedTuple):
    """Each trial is one repair in one state of a block."""

    row: Indices
    """The state's row in the block. Shape (trials,)."""
    repairs: NDArray
    """The repair, as a record of `Repairs`. Shape (trials,)."""
    stands_for: Floats
    """How many trials this one stands for, where only some were made. Shape (trials,)."""
    saved_mw: Floats
    """The mean of each timed quantity that the repair removes. Shape (trials, timed)."""
    saved_chance: Floats
    """The chance of each that it removes. Shape (trials, timed)."""


def item_buses(assessed: AssessedSystem) -> Indices:
    """The position of each unit's bus, and a meaningless 0 for each branch and DC link. Shape (items,)."""
    buses = assessed.system.positions("bus")
    of_units = [buses[str(unit.bus)] for unit in assessed.system.generators]
    return np.array(of_units + [0] * (len(assessed.space.best) - len(of_units)))


class RepairTester:
    """Tries the repairs that could matter. With `exhaustive`, as in an enumeration, none is left to chance."""

    def __init__(self, assessed: AssessedSystem, risks: RiskCache, exhaustive: bool) -> None:
        self._space, self._repairs, self._risks = assessed.space, assessed.repairs, risks
        self._exhaustive = exhaustive
        self._item_bus = item_buses(assessed)
        records, entry_count = self._repairs.records, len(self._space.probability)
        self._restores_branch = records["item"] >= self._space.unit_count
        self._has_branch_out = np.bincount(records["entry"], self._restores_branch, entry_count) > 0
        mean_branches_out = float(self._space.probability[self._has_branch_out].sum())
        self._thinning = 1.0 if exhaustive else max(mean_branches_out / _RETRIES_PER_SAMPLE, 1.0)

    def trials(self, block: JudgedBlock, draws: SampleBlock) -> RepairTrials:
        sheds = block.spread(block.risk.chance[:, SHED] > 0, np.arange(len(block.states)))
        row, numbers, stands_for = self._worth_trying(block, sheds, draws)
        repairs = self._repairs.records.take(numbers)
        if self._space.weather:
            repairs["per_h"] *= self._space.weather.repairs_go_on(
                block.states, row, self._space.column[repairs["entry"]]
            )
        saved_mw = block.spread(block.risk.mean[:, self._risks.timed], row)
        saved_chance = block.spread(block.risk.chance[:, self._risks.timed], row)
        for first in range(0, len(row), self._risks.block_size):
            part = slice(first, first + self._risks.block_size)
            repaired = block.states.take(row[part], axis=0)
            column = self._space.column[repairs["entry"][part]]
            repaired[np.arange(len(repaired)), column] = repairs["target"][part]
            left = self._risks.losses(repaired)
            saved_mw[part] -= left.mean_mw
            saved_chance[part] -= left.chance
        return RepairTrials(row, repairs, stands_for, saved_mw, saved_chance)

    def _worth_trying(self, block: JudgedBlock, sheds: Flags, draws: SampleBlock) -> tuple[Indices, Indices, Floats]:
        """The state's row, the repair's number and the trials that it stands for, for each trial."""
        departures = block.departures
        # An outage can also relieve the network, so a branch's return is tried in states that lose nothing too.
        tried = self._has_branch_out[departures.entry]
        if self._thinning > 1:
            tried &= generator(draws, "retries").random(len(tried)) * self._thinning < 1
        tried |= sheds[departures.row]
        stands_for = np.where(sheds[departures.row], 1.0, self._thinning)
        if block.cores is not None:
            thinning = self._thinning_beside_cause(block, block.cores)
            stands_for *= thinning
            tried &= generator(draws, "bystanders").random(len(tried)) * thinning < 1
        chosen = np.flatnonzero(tried)  # positions select several times as fast as a mask
        numbers, counts = self._repairs.of_entries(departures.entry[chosen])
        row = np.repeat(departures.row[chosen], counts)
        useful = self._restores_branch[numbers]
        others = np.flatnonzero(sheds[row] & ~useful)
        if self._exhaustive:
            useful[others] = True
        else:
            # A unit's return is of no use at a bus where more generation is sure not to help.
            item = self._repairs.records["item"][numbers[others]]
            may_help = block.risk.generation_helps[block.problem_row[row[others]], self._item_bus[item]]
            useful[others] = may_help | (item == NO_ITEM)
        kept = np.flatnonzero(useful)
        return row[kept], numbers[kept], np.repeat(stands_for[chosen], counts)[kept]

    def _thinning_beside_cause(self, block: JudgedBlock, cores: NDArray) -> Floats:
        """For each departure 1, or more if it lies outside a core that alone loses most of what its state does."""
        alone_mw, shed_mw = self._risks.losses(cores[block.problem_states]).mean_mw[:, SHED], block.risk.mean[:, SHED]
        beside: Floats | float = _THINNING_BESIDE_CAUSE
        if block.sample_of_row is not None:
            # A state that stands for many is tried the more, the more its other outages change its loss.
            beside = (shed_mw / np.abs(shed_mw - alone_mw).clip(min=1e-9)).clip(*_THINNINGS_IN_WEIGHTY_STATE)
        by_state = np.ones(len(block.states))
        by_state[block.problem_states] = np.where((alone_mw > shed_mw / 2) & (shed_mw > 0), beside, 1.0)
        row, entry = block.departures
        return np.where(cores[row, self._space.column[entry]] == 0, by_state[row], 1.0)

    def savings_by_item(self, block: JudgedBlock, trials: RepairTrials) -> Floats:
        """The shedding in MW, and then its chance, that goes with each item's repair. Shape (2, 2, items).

        The second axis has the sum over the samples and the sum of squares.
        """
        of_one_item = np.flatnonzero(trials.repairs["item"] != NO_ITEM)
        row, item = trials.row[of_one_item], trials.repairs["item"][of_one_item]
        weight = trials.stands_for[of_one_item] * block.weight[row]
        savings = [weight * saved[:, SHED][of_one_item] for saved in (trials.saved_mw, trials.saved_chance)]
        item_count, copies = len(self._space.best), block.copies[row]
        if block.sample_of_row is not None:
            # The terms of one sample must be added up before they are squared.
            keys, term = np.unique(block.sample_of_row[row] * item_count + item, return_inverse=True)
            savings = [sums_by(term, saved, len(keys)) for saved in savings]
            item, copies = keys % item_count, np.ones(len(keys))
        return np.array([columns.sums_by_item(item, saved, copies, item_count) for saved in savings])

    def causes(self, block: JudgedBlock, trials: RepairTrials) -> NDArray:
        """The problem states with only those outages whose end would lessen the loss.

        Where those alone do not shed load, as when either of two outages suffices, a state keeps all of its own.
        """
        shed_mw = block.spread(block.risk.mean[:, SHED], trials.row)
        helps = trials.saved_mw[:, SHED] > _NOTICEABLE * shed_mw
        row, column = trials.row[helps], self._space.column[trials.repairs["entry"][helps]]
        causes = block.states[block.problem_states]
        causes[:, : len(self._space.models)] = 0
        causes[block.problem_row[row], column] = block.states[row, column]
        still_sheds = self._risks.losses(causes).chance[:, SHED] > 0
        explained = still_sheds & (block.risk.chance[:, UNSOLVED] == 0)
        return np.where(explained[:, None], causes, block.states[block.problem_states])
