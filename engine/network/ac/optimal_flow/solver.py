"""Solves the optimal power flow island by island, trying harder where the first attempt fails."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Complexes, Flags, Floats, copied
from engine.network.ac.continuation import Direction
from engine.network.ac.optimal_flow.interior_point import Pace, minimise
from engine.network.ac.optimal_flow.links import NO_LINKS, with_links
from engine.network.ac.optimal_flow.problem import (
    ABSORB,
    DUST_PU,
    SUPPLY,
    OpfProblem,
    OpfTerms,
    collect,
    new_problem,
    pose,
    resume,
    unmet_reactive_power,
)
from engine.network.ac.optimal_flow.solution import OptimalFlow
from engine.network.ac.optimal_flow.transfers import LinkedPattern, direct, linked_groups, worth_reversing
from engine.network.ac.power_flow import first_guess, solve_power_flow
from engine.network.records import Grid, new_workspace
from engine.network.roles import assign_roles

UNMET_COST = 300.0  # of a Mvar that does not exist, in MW of the dearest load
MOVEMENT_WEIGHT = 1e-3  # beside the cost of shedding: so low that no load goes to spare a movement
LARGE_GRID_BUSES = 100
_MOST_REVERSALS = 4
_LIGHTER_LOADS = (0.8, 0.5, 0.25)


class _Point(NamedTuple):
    """The variables with their multipliers, and the prices of the buses."""

    variables: NDArray
    prices: Complexes


class _Attempt(NamedTuple):
    barrier: float
    pace: Pace
    fresh_start: bool = False
    keep_minimum: bool = True
    whole_load: bool = False
    point: _Point | None = None


# A unit's least stable output is given up only if no solution is found that keeps it: the unit could be shut down.
# So is a fixed injection, which could be turned down.
_ATTEMPTS = (
    _Attempt(0.05, Pace(least_centring=0.001, least_damping=1e-6)),
    _Attempt(1.0, Pace(least_centring=0.2, least_damping=1e-6), fresh_start=True),
    _Attempt(0.05, Pace(least_centring=0.01, least_damping=1e-6), fresh_start=True, keep_minimum=False),
    _Attempt(3.0, Pace(least_centring=0.4, least_damping=1e-4), keep_minimum=False),
)
# A small grid is better conditioned, and exact Newton steps serve it until they have failed.
_EXACT_ATTEMPTS = tuple(attempt._replace(pace=attempt.pace._replace(give=0.0)) for attempt in _ATTEMPTS[:-1])
# This goes first once a base case is known, and only looks for a nearby point that serves all load. A case that must
# shed starts afresh: from the base case's solution it takes as many steps, and more often ends at a worse optimum.
_CORRECTION = _Attempt(0.01, Pace(0.1, 1e-6, most_iterations=8, least_step=0.1), whole_load=True)


class OptimalFlowSolver:
    """Serves any number of cases of one grid. Ratings bound MVA at both ends of a branch, or else MW.

    DC links are fixed injections unless their LINK records are given, here and with each case. `reshape` may give
    each posed problem other costs and bounds.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        apparent: bool = True,
        links: NDArray = NO_LINKS,
        reshape: Callable[[OpfProblem, OpfTerms], None] | None = None,
    ) -> None:
        self._reshape = reshape
        self._pattern, self._work, self._apparent = LinkedPattern(grid, links), new_workspace(grid), apparent
        self._problem = new_problem(self._pattern.laid_on(grid), len(links))
        self._pattern.place(self._problem.transfers)
        self._every_bus = np.ones(len(grid.buses), bool)
        self._attempts: Sequence[_Attempt] = _ATTEMPTS
        if len(grid.buses) < LARGE_GRID_BUSES:
            self._attempts = (*_EXACT_ATTEMPTS, _ATTEMPTS[-1])

    def learn_base_case(
        self, base: Grid, shed_cost: Floats, start: NDArray, links: NDArray = NO_LINKS
    ) -> OptimalFlow | None:
        """Find the point that serves all load furthest inside the limits (the analytic centre), if there is one.

        Later cases first try a few steps from its variables and multipliers. They must have the same `start`.
        """
        unlearnt = [attempt for attempt in self._attempts if attempt.point is None]
        pace = Pace(0.1, 1e-6, most_iterations=40, last_barrier=_CORRECTION.barrier * float(shed_cost.max()))
        self._attempts = [_CORRECTION._replace(barrier=_ATTEMPTS[0].barrier, pace=pace)]
        found = self.solve(base, shed_cost, 0.0, start, links)
        point = _Point(copied(self._problem.variables), self._problem.balances["price"].copy())
        self._attempts = [_CORRECTION._replace(point=point), *unlearnt] if found.solved else unlearnt
        return found if found.solved else None

    def solve(
        self, case: Grid, shed_cost: Floats, movement_weight: float, start: NDArray, links: NDArray = NO_LINKS
    ) -> OptimalFlow:
        """Minimise the cost of shedding plus the weighted squares of the controls' movements, from the nodes `start`.

        An island with no source or no load is dark, and so is any but the main one if it has no solution. `links` are
        those of the case as it stands: `with_links` takes one out. Islands that they join are solved together.
        """
        terms = OpfTerms(shed_cost, movement_weight, UNMET_COST * shed_cost.max(), keep_minimum=True, barrier=0.0)
        load, count = np.maximum(case.nominal_load.real, 0.0), len(case.buses)
        voltage, generation, price = np.zeros((3, count), complex)
        found = OptimalFlow(case, True, load.copy(), voltage, generation, price, case.branches["tap"].copy())
        islands = assign_roles(case, self._work, start)
        if islands == 1 and not len(links) and load.any() and self._work.nodes["p_max"].sum() > 0:
            return self._solve_whole(found, terms, start)
        group, slacks = self._work.nodes["island"].copy(), self._work.islands["slack"][:islands].copy()
        if len(links):
            found.links, found.scheduled_links = copied(links), links
            has_source = slacks[group] >= 0
            stranded = links["on"] & ~(has_source[links["from_bus"]] & has_source[links["to_bus"]])
            if stranded.any():
                return self._solve_without(stranded, found, terms, start)
            group = linked_groups(group, links)
        loads = np.bincount(group, load, islands).tolist()
        supply = self._work.nodes["p_max"] + case.buses["injection"].real.clip(min=0) + case.buses["infinite"]
        supplies = np.bincount(group, supply, islands).tolist()
        live = [i for i in range(islands) if slacks[i] >= 0 and supplies[i] > 0]
        main = max(live, key=loads.__getitem__, default=None)
        for number in sorted(live, key=lambda number: number == main):  # The problem is left holding the main one.
            if loads[number] == 0 and (number != main or not movement_weight):
                continue
            unmet = self._solve_group(found, group == number, terms, start)
            if len(links) and 0 < unmet < math.inf and (failing := self._links_to_failing_islands(links, load)).any():
                return self._solve_without(failing, found, terms, start)
            if unmet == 0 or (number == main and unmet < math.inf):
                self._collect(found)
            if unmet and number == main:
                found.solved, found.unmet = False, unmet
        return found

    def _solve_whole(self, found: OptimalFlow, terms: OpfTerms, start: NDArray) -> OptimalFlow:
        """One island with units and load. On a small grid, sorting out islands would take as long as solving."""
        self._problem.transfers["on"] = False
        found.unmet = self._try_in_turn(found, self._every_bus, terms, start, has_roles=True)
        found.solved = not found.unmet
        if found.unmet < math.inf:
            self._collect(found)
        return found

    def _solve_without(self, blocked: Flags, found: OptimalFlow, terms: OpfTerms, start: NDArray) -> OptimalFlow:
        links = copied(found.scheduled_links)
        links["on"] &= ~blocked
        case = with_links(found.grid, found.scheduled_links, links)
        again = self.solve(case, terms.shed_cost, terms.movement_weight, start, links)
        again.grid, again.scheduled_links = found.grid, found.scheduled_links
        return again

    def _links_to_failing_islands(self, links: NDArray, load: Floats) -> Flags:
        """Those that end in a lesser island with unmet reactive power, which must not take the main one with it."""
        island, problem = self._work.nodes["island"], self._problem
        failing = np.bincount(island, problem.by_bus(SUPPLY) + problem.by_bus(ABSORB) > DUST_PU) > 0
        failing[np.bincount(island, load * problem.balances["live"]).argmax()] = False
        return np.asarray(links["on"] & (failing[island[links["from_bus"]]] | failing[island[links["to_bus"]]]))

    def _solve_group(self, found: OptimalFlow, live: Flags, terms: OpfTerms, start: NDArray) -> float:
        """Solve with each link in its scheduled direction, and again while the prices favour turning any round."""
        links, problem = found.scheduled_links, self._problem
        if not len(links):
            problem.transfers["on"] = False
            return self._try_in_turn(found, live, terms, start)
        forward = (links["p_min"] >= 0) | ((links["p"] >= 0) & (links["p_max"] > 0))
        direct(problem.transfers, links, forward)
        unmet = self._try_in_turn(found, live, terms, start)
        for _ in range(_MOST_REVERSALS):
            if unmet == math.inf or not (turned := worth_reversing(problem, links, forward)).any():
                break
            direct(problem.transfers, links, forward ^ turned)
            if (unmet := self._try_in_turn(found, live, terms, start)) == math.inf:
                direct(problem.transfers, links, forward)
                return self._try_in_turn(found, live, terms, start)
            forward ^= turned
        return unmet

    def _try_in_turn(
        self, found: OptimalFlow, live: Flags, terms: OpfTerms, start: NDArray, *, has_roles: bool = False
    ) -> float:
        """The reactive power left unmet by the first attempt that converges; infinite if none does.

        `has_roles` says that the workspace holds the case's roles from `start` already.
        """
        case, work, problem = found.grid, self._work, self._problem
        linked, dearest = self._pattern.laid_on(case), float(terms.shed_cost.max())
        for attempt in self._attempts:
            guess = solved_start(case) if attempt.fresh_start else start
            if attempt.fresh_start or not has_roles:
                assign_roles(case, work, guess)
            has_roles = False
            barrier = attempt.barrier * dearest
            posed = OpfTerms(
                terms.shed_cost,
                terms.movement_weight,
                terms.unmet_cost,
                attempt.keep_minimum,
                barrier,
                attempt.whole_load,
            )
            pose(case, work, live, guess, posed, problem)
            if self._reshape:
                self._reshape(problem, posed)
            if attempt.point is not None:
                resume(problem, *attempt.point)
            pace = attempt.pace._replace(give=attempt.pace.give / dearest) if attempt.pace.give else attempt.pace
            iterations = minimise(linked, problem, self._apparent, pace)
            found.iterations += abs(iterations)
            if iterations >= 0:
                return unmet_reactive_power(problem.variables, len(live))
        return math.inf

    def _collect(self, found: OptimalFlow) -> None:
        """Copy the solution of the buses last posed into `found`."""
        problem, links = self._problem, found.links
        collect(
            problem.variables, problem.balances, found.shed, found.voltage, found.price, found.generation, found.taps
        )
        if len(links):
            live = problem.balances["live"]
            np.copyto(links["p"], problem.by_link(), where=links["on"] & live[links["from_bus"]])


def solved_start(grid: Grid) -> NDArray:
    """The nodes of a power flow, even one that breaks the limits: on a large network the method must start near one.

    Where the voltage collapses, that of a lighter load serves.
    """
    flow = solve_power_flow(grid, q_limits=False)
    for share in _LIGHTER_LOADS if len(grid.buses) >= LARGE_GRID_BUSES else ():
        if not flow.converged:
            flow = solve_power_flow(Direction.scaling(grid).applied(grid, share - 1), q_limits=False)
    return flow.nodes if flow.converged else first_guess(grid)


def least_shedding(grid: Grid, *, apparent: bool = True, links: NDArray = NO_LINKS) -> OptimalFlow:
    """Shed as few MW as possible, each load at its own power factor."""
    solver = OptimalFlowSolver(grid, apparent=apparent, links=links)
    return solver.solve(grid, np.ones(len(grid.buses)), 0.0, solved_start(grid), links)


def least_movement(grid: Grid, *, apparent: bool = True, links: NDArray = NO_LINKS) -> OptimalFlow:
    """Meet every limit with outputs, set points, taps and transfers as near as possible to the grid's own.

    It counts as solved only if all load is served.
    """
    solver, start = OptimalFlowSolver(grid, apparent=apparent, links=links), solved_start(grid)
    # The smaller objective finds the least movement only roughly, but converges where prices run very high.
    for shed_cost in (1e4, 1.0):
        found = solver.solve(grid, np.full(len(grid.buses), shed_cost), MOVEMENT_WEIGHT * shed_cost, start, links)
        if found.unmet < math.inf:
            break
    found.solved &= not found.shed.any()
    return found
