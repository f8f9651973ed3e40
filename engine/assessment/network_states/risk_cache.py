"""The risk of each state, remembered in bounded memory. Forgetting costs time, and never changes an answer."""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Indices
from engine.assessment.network_states.assessed import AssessedSystem
from engine.assessment.network_states.evaluation import StateEvaluator, network_states
from engine.assessment.network_states.load_sweep import LoadSweep, SheddingRisk, no_risk
from engine.network.dc.shedding import DcEvaluator
from engine.probability.states.state_table import StateTable

_STATE_BYTES = 24 * 2**20
_RISK_BYTES = 64 * 2**20
_MOST_STATES = 2**18 - 1
_MOST_OUTAGES_KEPT = 2


class StateLosses(NamedTuple):
    """The timed quantities of states, over the load levels. Both arrays have shape (states, timed)."""

    mean_mw: Floats
    chance: Floats


class RiskCache:
    """Its methods take at most `block_size` states at a time."""

    def __init__(self, assessed: AssessedSystem, evaluator: StateEvaluator | None = None) -> None:
        self._space, self.block_size = assessed.space, assessed.block_size
        self._evaluator = evaluator or StateEvaluator(assessed.system, assessed.network)
        self.timed, self.grid = self._evaluator.timed, self._evaluator.grid
        self._sweep = LoadSweep(self._evaluator, assessed.levels)
        blank = self._space.blank(1)
        affordable_states = min(_STATE_BYTES // blank.nbytes, _MOST_STATES)
        self._table = StateTable(max(affordable_states, self.block_size), blank)
        self._record_of = np.zeros(self._table.capacity, np.int32)
        nothing = no_risk(1, self._evaluator)
        capacity = 1 + max(_RISK_BYTES // sum(part.nbytes for part in nothing), self.block_size)
        self._records = SheddingRisk._make(np.empty((capacity, *part.shape[1:]), part.dtype) for part in nothing)
        # The losses are read most, so they are also kept compactly: by record, then mean or chance, then kind.
        self._losses = np.empty((capacity, 2, len(self.timed)))
        # Record 0 stands for every state in which nothing happens. Clearing the others would slow a short run.
        for part in (*self._records, self._losses):
            part[0] = 0
        self._record_count = 1
        self._peak_pu = assessed.levels.load_pu[-1]

    def risk(self, states: NDArray) -> tuple[Indices, SheddingRisk]:
        """The rows of the states that have a problem at some load level, and their risk."""
        records = self._records_of(states)
        problem_states = np.flatnonzero(records)
        return problem_states, self._records.take(records[problem_states])

    def losses(self, states: NDArray) -> StateLosses:
        losses = self._losses.take(self._records_of(states), axis=0)
        return StateLosses(losses[:, 0], losses[:, 1])

    def failure_modes(self, states: NDArray) -> NDArray[np.uint8]:
        """Why each state sheds at the highest load level, which only the DC network can tell quickly."""
        network, batch = self._evaluator.network, self._evaluator.batch
        assert isinstance(network, DcEvaluator)
        modes = np.zeros(len(states), np.uint8)
        for first in range(0, len(states), batch):
            left = self._space.availability(states[first : first + batch])
            at_peak = left._replace(load_mw=left.load_mw * self._peak_pu)
            modes[first : first + batch] = network.failure_modes(network_states(at_peak))
        return modes

    def _records_of(self, states: NDArray) -> NDArray[np.int32]:
        table = self._table
        room = min(table.capacity - table.count, len(self._records.mean) - self._record_count)
        if len(states) > room:
            self._make_room(len(states))
        known = table.count
        numbers = table.number(states)
        for first in range(known, table.count, self._evaluator.batch):
            self._solve(slice(first, min(first + self._evaluator.batch, table.count)))
        return self._record_of.take(numbers)

    def _make_room(self, count: int) -> None:
        """Forget all but the losses with very few outages, which are the cuts that come up again and again."""
        table = self._table
        lost = np.flatnonzero(self._record_of[: table.count])
        kept = lost[np.count_nonzero(table.states[lost], axis=1) <= _MOST_OUTAGES_KEPT]
        kept = kept[: (min(table.capacity, len(self._records.mean) - 1) - count) // 2]
        states, records = table.states[kept], self._record_of[kept]
        table.clear()
        self._record_count = 1 + len(kept)
        places = self._record_of[table.number(states)] = np.arange(1, self._record_count)
        moved = places != records
        for part in (*self._records, self._losses):
            part[places[moved]] = part[records[moved]]

    def _solve(self, numbers: slice) -> None:
        states = network_states(self._space.availability(self._table.states[numbers]))
        problem_states, risk = self._sweep.risk(states)
        records = slice(self._record_count, self._record_count + len(problem_states))
        self._record_count = records.stop
        for kept, found in zip(self._records, risk, strict=True):
            kept[records] = found
        self._losses[records, 0] = risk.mean[:, self.timed]
        self._losses[records, 1] = risk.chance[:, self.timed]
        self._record_of[numbers] = 0
        self._record_of[numbers.start + problem_states] = np.arange(records.start, records.stop)


_SHARED: weakref.WeakKeyDictionary[AssessedSystem, RiskCache] = weakref.WeakKeyDictionary()


def shared_risks(assessed: AssessedSystem) -> RiskCache:
    """One cache for all the stages of a run in this process, so that sampling knows what planning has solved."""
    if assessed not in _SHARED:
        _SHARED[assessed] = RiskCache(assessed)
    return _SHARED[assessed]


def rough_risks(assessed: AssessedSystem) -> RiskCache:
    """A cache of its own for planning on the DC network, whose losses by overload are a little too large."""
    return RiskCache(assessed, shared_risks(assessed)._evaluator.rough())
