"""The least load that a lossless DC network must shed, for batches of states."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, copied
from engine.network.dc.shedding.kernels import ISLAND_TOTALS, Buses, BusStates, shed_states
from engine.network.dc.shedding.links import LinkCurve
from engine.network.dc.shedding.simplex import blank_tableau
from engine.network.dc.shedding.topology import DcNetwork, most_loop_flow_mw, new_network
from engine.network.dc.shedding.uncompiled import shed_uncompiled
from engine.network.evaluator import SHED_TOLERANCE_MW, FailureMode, Outcomes, plain_array
from engine.sparse.pattern import Pattern

if TYPE_CHECKING:
    from engine.network.dc.shedding.linear_program import SheddingProgram

# Each cost is far below the one before it, so it only chooses among answers that the earlier ones find equal.
_PRIORITY_COST = 1e-5
_SHED_TIE_COST = 1e-8
_REDISPATCH_COST = 1e-11
_ROUGH_REDISPATCH_COST = 2e-4
_ROUGH_DOUBT_MW = 2.0

_LARGEST_SUSCEPTANCE_PU = 1e6
_MOST_BINDING_LIMITS = 500
_STARTING_LOADING = 0.85


class DcShedding:
    """Sheds the least total, then at the lowest priority, then in proportion to load, then at the larger load.

    Generation at a bus runs from zero to its capacity. A rating of infinity is no limit. The capacity, load and
    branches given here are the usual ones: they only choose the dispatch from which each state starts.

    Phase shifters keep their settings. A state in which they overload a branch whatever is shed is left unsolved.
    """

    def __init__(
        self,
        pattern: Pattern,
        branches: NDArray,
        capacity_mw: Floats,
        load_mw: Floats,
        priority: Floats | None = None,
        branch_in: Flags | None = None,
    ) -> None:
        """`branches` holds DC_BRANCH records. Capacity, load and priority have shape (buses,)."""
        bus_count = len(load_mw)
        self._branches = copied(branches)
        susceptance = self._branches["susceptance"]
        susceptance[abs(susceptance) > _LARGEST_SUSCEPTANCE_PU] = _LARGEST_SUSCEPTANCE_PU
        usually_in = np.ones(len(branches), bool) if branch_in is None else branch_in
        self._network = new_network(pattern, self._branches, usually_in)
        self._buses = _price_buses(load_mw, np.zeros(bus_count) if priority is None else priority)
        self._tableau = blank_tableau(bus_count, min(bus_count + 1, _MOST_BINDING_LIMITS))
        self._choose_start(BusStates(capacity_mw[None], load_mw[None], usually_in[None]))

    def solve(self, states: BusStates, enough_mw: float = np.inf) -> Outcomes:
        """Find the least shedding of every state, or a lower bound once the network is seen to lose `enough_mw`."""
        outcomes = self._solve_compiled(states, self._network, enough_mw)
        for row in np.flatnonzero(~outcomes.solved).tolist():
            self._solve_by_highs(states, outcomes, row)
        return outcomes

    def solve_roughly(self, states: BusStates) -> Outcomes:
        """A little more than the least shedding, typically by under a MW. A small loss by overload is exact.

        The least shedding moves far units by any amount to save a trace of load, and so meets limit after limit. With
        a price on moving them, an overload on thousands of buses takes about a seventh of the time.
        """
        cost = self._buses.redispatch_cost * (_ROUGH_REDISPATCH_COST / _REDISPATCH_COST)
        outcomes = self._solve_compiled(states, self._network, buses=self._buses._replace(redispatch_cost=cost))
        is_small = outcomes.shed_mw.sum(axis=1) < _ROUGH_DOUBT_MW
        in_doubt = ~outcomes.solved | (is_small & (outcomes.modes & int(FailureMode.OVERLOAD) > 0))
        if in_doubt.any():
            exact = self.solve(BusStates._make(part[in_doubt] for part in states))
            for field in Outcomes._fields:
                getattr(outcomes, field)[in_doubt] = getattr(exact, field)
        return outcomes

    def attempt(self, states: BusStates) -> Outcomes:
        """The outcomes by the compiled method alone, which may leave states unsolved."""
        return self._solve_compiled(states, self._network)

    def prices(self, states: BusStates, outcomes: Outcomes) -> Floats:
        """The shedding that a MW more at each bus would save in these attempted states. Shape (states, buses)."""
        # Unless a rating adds to the shedding, a MW saves a MW in an island that is short, and nothing elsewhere.
        price = outcomes.scarce.astype(float)
        for row in np.flatnonzero(outcomes.modes & int(FailureMode.OVERLOAD)).tolist():
            self.attempt(BusStates._make(part[row : row + 1] for part in states))
            price[row] = self._tableau.price[: price.shape[1]]
        return price

    def program(self, links: Sequence[LinkCurve] = ()) -> "SheddingProgram":
        """The same problem as a linear program, in which these DC links may move too."""
        from engine.network.dc.shedding.linear_program import SheddingProgram  # rarely needed, and slow to import

        return SheddingProgram(self._branches, self._buses.shed_cost + self._buses.shed_tie_cost, links)

    def limiting_branches(self, state: BusStates) -> list[int]:
        """The branches at which a higher rating would lessen the shedding of a batch of one state."""
        price, limited = self._tableau.price[len(self._buses.load) :], self._tableau.limited
        price[:] = 0.0
        self._solve_compiled(state, self._network)
        return limited[(np.abs(price) > _PRIORITY_COST) & (limited >= 0)].tolist()

    def loop_flows_fit(self) -> bool:
        """Whether the phase shifters alone are sure to overload no branch, whatever is out.

        If they can, load may be what holds their flow back, and a state may then shed more as its load falls.
        """
        if not len(self._network.shifters):
            return True
        in_service = self._branches[self._network.usually_in]
        lowest_mw = in_service["rating_mw"].min(initial=np.inf)
        if (in_service["susceptance"] < 0).any():
            return bool(lowest_mw == np.inf)
        return bool(most_loop_flow_mw(self._network) <= lowest_mw)

    def _solve_compiled(
        self, states: BusStates, network: DcNetwork, enough_mw: float = np.inf, buses: Buses | None = None
    ) -> Outcomes:
        """Solve by the proof and the dual simplex alone, which may leave states unsolved."""
        count = len(states.branch_in)
        shape = count, len(self._buses.load)
        if not states.capacity_mw.shape == states.load_mw.shape == shape:
            raise ValueError("capacity and load need a row for each state and a column for each bus")
        if states.branch_in.shape[1] != len(self._branches):
            raise ValueError("branch_in needs a column for each branch")
        states = BusStates(
            capacity_mw=plain_array(states.capacity_mw, float),
            load_mw=plain_array(states.load_mw, float),
            branch_in=plain_array(states.branch_in, bool),
        )
        outcomes = Outcomes(
            shed_mw=np.zeros(shape),
            solved=np.zeros(count, bool),
            modes=np.zeros(count, np.uint8),
            scarce=np.zeros(shape, bool),
            growth_mw=np.zeros(count),
        )
        problem = network, buses or self._buses, self._tableau, states, outcomes, float(enough_mw)
        if not shed_uncompiled(*problem):
            shed_states(*problem)
        return outcomes

    def _solve_by_highs(self, states: BusStates, outcomes: Outcomes, row: int) -> None:
        """Fill in the outcome of one state that the compiled method gave up on."""
        shed_mw = self.program().solve(states.capacity_mw[row], states.load_mw[row], states.branch_in[row])
        solved = outcomes.solved[row] = shed_mw is not None
        if shed_mw is None:
            # The state loses at least what it would lose if no branch had a rating.
            state = BusStates._make(part[row : row + 1] for part in states)
            shed_mw = self._solve_compiled(state, self._with_ratings(np.inf)).shed_mw[0]
        outcomes.shed_mw[row] = np.where(shed_mw > SHED_TOLERANCE_MW, shed_mw, 0.0)
        sheds = outcomes.scarce[row] = outcomes.shed_mw[row].any()
        if not solved or (sheds and not outcomes.modes[row]):
            outcomes.modes[row] |= int(FailureMode.OVERLOAD)

    def _with_ratings(self, rating_mw: Floats | float) -> DcNetwork:
        branches = copied(self._branches)
        branches["rating_mw"] = rating_mw
        return self._network._replace(branches=branches)

    def _choose_start(self, intact: BusStates) -> None:
        """Start every state from a dispatch that leaves the intact network some margin, so that few need a step."""
        buses = self._buses
        derated = self._with_ratings(_STARTING_LOADING * self._branches["rating_mw"])
        if self._solve_compiled(intact, derated).solved[0]:
            output_mw = self._tableau.value[: len(buses.load)] + buses.load
            np.divide(output_mw.clip(0.0, buses.capacity), buses.capacity, buses.usual_share, where=buses.capacity > 0)


def _price_buses(load_mw: Floats, priority: Floats) -> Buses:
    """The costs that put the rule for sharing the shedding into effect, with room for a state."""
    count = len(load_mw)
    levels, level = np.unique(priority, return_inverse=True)
    rank_by_load = np.argsort(np.argsort(-load_mw, kind="stable"))
    return Buses(
        shed_cost=1.0 + _PRIORITY_COST * level / len(levels),
        shed_tie_cost=_SHED_TIE_COST * (1.0 + rank_by_load / count),
        redispatch_cost=_REDISPATCH_COST * (1.0 + 0.1 * np.arange(count) / count),
        by_priority=np.argsort(level, kind="stable"),
        usual_share=np.ones(count),
        capacity=np.zeros(count),
        load=np.zeros(count),
        scratch=np.zeros(count),
        island_totals=np.zeros((count, ISLAND_TOTALS)),
    )
