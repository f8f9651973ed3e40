"""The systems that share one plan: a study's own, or the base and the changed system of a what-if."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.assessment.importance.reserve import Reserve
from engine.assessment.network_states.assessed import AssessedSystem
from engine.assessment.network_states.evaluation import DEFICIT, LOSSES, SHED
from engine.assessment.network_states.risk_cache import rough_risks, shared_risks
from engine.options import SamplingOptions
from engine.probability.states.cuts import Cuts
from engine.probability.statistics.draws import SampleBlock, draw_states
from engine.progress import Progress

MEAN_MW, CHANCE = range(2)
"""The two measures of a loss, over the load levels."""
FIRST_PLANNING_BLOCK = 2**48  # past any block of the run itself
_CONDITIONS_DRAWN = 4096
_CONDITION_CLASSES = 10
_FEWEST_BUSES_FOR_SLOW_OVERLOADS = 1000


class SideLosses(NamedTuple):
    """Both arrays have shape (states, measures)."""

    total: Floats
    network: Floats
    """What a perfect network would not lose."""


class Conditions(NamedTuple):
    """A few states of the hour and the wind that stand for all: the easier half, the next quarter, and so on."""

    states: NDArray
    """Each with no outage. Shape (conditions, StateSpace.width)."""
    probability: Floats
    """The share of the time that each stands for. Shape (conditions,)."""


class Sides:
    """Everything here is laid out in the joint space, which has the columns of every side."""

    def __init__(self, assessed: Sequence[AssessedSystem], options: SamplingOptions, progress: Progress) -> None:
        self.assessed, self.options, self._progress = assessed, options, progress
        self.space = space = assessed[0].space.joined(assessed[-1].space)
        is_large = len(assessed[0].system.buses) >= _FEWEST_BUSES_FOR_SLOW_OVERLOADS
        self.spares_overloads = is_large and self.can_screen and len(assessed) == 1
        """Whether a loss by overload takes so long to solve that the plan should solve few. A what-if's difference
        can lie in just those."""
        # The sweep over load levels needs the least shedding, which alone is convex.
        is_rough = self.spares_overloads and len(assessed[0].levels.load_pu) == 1
        self._risks = [rough_risks(one) if is_rough else shared_risks(one) for one in assessed]
        self.grid = self._risks[0].grid
        """The first side's."""
        self._own_states = [one.space.states_in(space) for one in assessed]
        self.reserves = [Reserve(one) for one in assessed]
        self.truth = np.tile(space.probability, (len(assessed), 1))
        """Each side's probabilities. Shape (sides, entries)."""
        self.lost_mw = np.zeros(len(space.column))
        """Roughly the spare capacity that each entry takes away. Shape (entries,)."""
        self._repair_per_h = np.zeros(len(space.column))
        self.takes_branch = np.zeros(len(space.column), bool)
        """Whether each entry has a branch or a DC link out. Shape (entries,)."""
        for side, one in reversed(list(enumerate(assessed))):
            entry, repairs = one.space.entries_in(space), one.repairs.records
            self.truth[side, entry] = one.space.probability
            self.lost_mw[entry] = self.reserves[side].lost_mw
            self._repair_per_h[entry] = np.bincount(repairs["entry"], repairs["per_h"], len(entry))
            self.takes_branch[entry[repairs["entry"][repairs["item"] >= one.space.unit_count]]] = True
        self.is_outage = np.isin(np.arange(len(space.column)), space.outages)
        self.conditions = self._typical_conditions()
        self.states_judged = 0

    def __len__(self) -> int:
        return len(self.assessed)

    def losses(self, side: int, states: NDArray) -> SideLosses:
        risks, own = self._risks[side], self._own_states[side](states)
        found = np.zeros((len(states), 2, 2))
        for first in range(0, len(states), risks.block_size):
            self._progress.stop_if_cancelled()
            part = slice(first, first + risks.block_size)
            found[part] = np.stack(risks.losses(own[part]), axis=1)[..., LOSSES]
        self.states_judged += len(states)
        shed, deficit = found[..., SHED], found[..., DEFICIT]
        return SideLosses(shed, shed - deficit)

    def network_losses(self, states: NDArray) -> Floats:
        """Shape (states, sides, measures)."""
        return np.stack([self.losses(side, states).network for side in range(len(self))], axis=1)

    @property
    def can_screen(self) -> bool:
        """Whether `failure_modes` may be asked."""
        return all(one.network.ac is None for one in self.assessed)

    def failure_modes(self, side: int, states: NDArray) -> NDArray[np.uint8]:
        """Why each state sheds at the highest load level. It is far quicker to find than how much. Shape (states,)."""
        self._progress.stop_if_cancelled()
        self.states_judged += len(states)
        return self._risks[side].failure_modes(self._own_states[side](states))

    def ends_per_h(self, cuts: Cuts) -> Floats:
        """The rate at which a repair breaks each cut. Shape (cuts,)."""
        return cuts.each(self._repair_per_h, 0.0).sum(axis=1)

    def _typical_conditions(self) -> Conditions:
        space, count = self.space, _CONDITIONS_DRAWN
        if not space.conditions:
            return Conditions(space.blank(1), np.ones(1))
        block = SampleBlock(self.options.seed, FIRST_PLANNING_BLOCK - 1, count, count)
        columns = range(len(space.models), len(space.sizes))
        drawn = np.column_stack(
            [draw_states(block, space.names[c], space.probability[space.entries(c)]) for c in columns]
        )
        easiest_first = np.argsort(
            self.lost_mw[space.first[space.condition_columns] + drawn].sum(axis=1), kind="stable"
        )
        edges = np.append(1 - 0.5 ** np.arange(_CONDITION_CLASSES), 1.0)
        middles = (count * (edges[:-1] + edges[1:]) / 2).astype(int)
        states = space.blank(_CONDITION_CLASSES)
        states[:, space.condition_columns] = drawn[easiest_first[middles]]
        return Conditions(states, np.diff(edges))


def with_difference(by_side: Floats, axis: int) -> Floats:
    """The *views* of a quantity: each side's, and for a what-if also the changed side's less the base's."""
    return np.concatenate([by_side, np.diff(by_side, axis=axis)], axis=axis)
