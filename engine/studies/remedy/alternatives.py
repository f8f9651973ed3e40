"""Looks for several different remedies, and ranks them."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from engine.arrays import Flags, Floats
from engine.network.influence import Influence, Slopes
from engine.studies.remedy.few_moves import with_few_moves
from engine.studies.remedy.least_shedding import least_shedding
from engine.studies.remedy.levers import OUTPUT, SHED, START, ActionPlan
from engine.studies.remedy.search import Search
from engine.studies.remedy.states import State
from engine.studies.remedy.terms import Terms

MOST_ALTERNATIVES = 3
_SAME_SHEDDING = 0.009
"""Remedies that shed within this share of the least are told apart by their other actions."""
_SHEDDING_FOR_FEW_MOVES = 0.008  # of the least; the rest of that share is left for corrections
_SHEDDING_WITH_SWITCHING = 1.25  # A switching weakens the grid, so it must spare a fifth of the shedding to lead.
_TIGHT_SHED_COST, _LEAST_SHED_COST = 100.0, 1e5
_GENEROUS_SHEDDING = (1.25, 2.0, 4.0)  # times the least
_PRICE_OVER_SHEDDING = 100.0
_MILD_PRICE = 50.0
_MOST_MOVES_FOR_PROGRAMS = 100  # beyond this the linear programs are slow, and no remedy is short
_BEYOND_CORRECTION = 0.1  # an excess, in pu, that is no error of the optimiser
_SWITCHINGS_TRIED = 8
_MOST_SWITCHINGS = 2
_SWITCHING_MUST_LEAVE = 0.7  # of the excess, at most
_STOPPING_ROUNDS = 3
_LIMITS_FOR_STOPS = 100
_LEAST_EFFECT_OF_A_STOP = 0.05
_MOST_EFFORT_OVER_BEST = 3.0


class Alternatives:
    def __init__(self, search: Search, closable: Flags | None) -> None:
        """`closable` marks the open branches that may be closed. With None, no branch is switched at all."""
        self._search, self._network, self._levers, self._closable = search, search.network, search.levers, closable
        self._anything = Terms(allowed=np.ones(len(self._levers.kind), bool))
        self._mild = Terms(allowed=self._levers.kind != SHED, price=_MILD_PRICE)
        system = self._levers.system
        self._fixed_shunts = np.array([bus.shunt_mvar for bus in system.buses]) / system.base_mva
        self._can_be_opened = np.r_[self._levers.grid.branches["on"], np.zeros(len(system.buses), bool)]
        self._least_shed = np.inf
        """That of the optimiser, once it has run."""
        self._start = search.before and self._without_idle_islands(search.before)

    def ranked(self) -> list[State]:
        """The best remedy first. It leaves limits broken only if all do; there is none if nothing has a solution."""
        if not (found := self._rank(self._main_remedies())):
            return []
        best = found[0]
        if best.broken:
            found = [self._mildest_partial(best)]
        elif not self._is_long(best):
            found[0] = self._search.simplified(best, self._shedding(_TIGHT_SHED_COST), self._most_shed([best.shed]))
        best, start = found[0], self._start
        if start and best.plan.stopped != start.plan.stopped:
            start = self._network.solve(start.plan._replace(stopped=best.plan.stopped), start.intact.flow)
        if start and not (best.broken or self._sheds(best) or self._is_long(best)):
            found += self._by_other_levers(start, best)
        if start and self._closable is not None:
            found += self._by_switching(start, self._closable, best)
        return self._shortlist(self._rank(found))

    def _most_effort(self, best: State) -> float:
        """What an alternative may take, unless it does better than the best."""
        return _MOST_EFFORT_OVER_BEST * max(self._levers.effort(best.plan), 5 * self._levers.action_cost)

    def _main_remedies(self) -> list[State]:
        """Each means is tried only if those before it have not sufficed."""
        search, found = self._search, []
        if self._start:
            state = self._stopping_units(search.improve(self._start, self._mild))
            if state.broken and not (self._network.is_ac and self._is_long(state)):
                state = min(state, self._tightened(state), key=lambda state: round(state.intact.excess, 3))
            if not (state.broken or self._sheds(state)):
                return [state]
            found.append(state)
        if not self._network.is_ac:
            return [*found, *(search.improve(state, self._shedding(_LEAST_SHED_COST)) for state in found)]
        if not (least := self._least_shedding(found[0] if found else None)):
            return found
        self._least_shed = least.shed
        if found and not found[0].broken and found[0].shed <= self._most_shed([]):
            return found
        if found and least.intact.excess > found[0].intact.excess / 2 > 0:
            return found
        return [*(found or self._by_generous_shedding(least)), *self._near_the_least(least)]

    def _by_generous_shedding(self, least: State) -> Iterator[State]:
        """Where nothing has a solution, shedding more at the optimiser's places may spare its many other moves."""
        levers = self._levers
        for factor in _GENEROUS_SHEDDING if self._sheds(least) else ():
            shed = (factor * least.plan.settings).clip(max=levers.rows["high"])
            plan = least.plan._replace(settings=np.where(levers.kind == SHED, shed, levers.initial))
            if state := self._network.solve(plan, least.intact.flow):
                yield self._tightened(state)
                return

    def _near_the_least(self, least: State) -> Iterator[State]:
        """A plan with few moves that sheds hardly more, or failing that the least itself."""
        search, terms = self._search, self._shedding(_TIGHT_SHED_COST)
        if few := with_few_moves(search, least, (1 + _SHEDDING_FOR_FEW_MOVES) * least.shed):
            if not self._sheds(few) and not (with_margins := search.improve(few, self._mild)).broken:
                yield with_margins
                return
            is_hopeless = least.intact.excess > _BEYOND_CORRECTION
            yield (few := few if is_hopeless else search.settle(few, terms))
            if is_hopeless or (not few.broken and few.shed <= self._most_shed([])):
                return
        yield search.settle(least, self._shedding(_LEAST_SHED_COST))

    def _most_shed(self, others: Sequence[float]) -> float:
        """What counts as no more than the least of these and of the optimiser's."""
        return (1 + _SAME_SHEDDING) * min([self._least_shed, *others]) + 1e-9

    def _is_long(self, state: State) -> bool:
        return bool(self._levers.moved(state.plan).sum() > _MOST_MOVES_FOR_PROGRAMS)

    def _least_shedding(self, state: State | None) -> State | None:
        """Units are stopped only if that spares all shedding, or if the limits cannot be met otherwise.

        So many may have to stop that only the optimiser can make up for them. A long plan is not tried without that.
        """
        near = state.plan if state else ActionPlan(self._levers.initial)
        near = near._replace(stopped=(*near.stopped, *(self._worth_stopping(state) if state else ())))
        least = least_shedding(self._search, near)
        if state and self._is_long(state):
            return least
        needed = self._start.plan.stopped if self._start else ()
        if near.stopped == needed or (least and not self._sheds(least)):
            return least
        running = least_shedding(self._search, near._replace(stopped=needed))
        return least if not running or (least and running.intact.excess > least.intact.excess + 0.01) else running

    def _shedding(self, shed_cost: float) -> Terms:
        return dataclasses.replace(
            self._anything, shed_cost=shed_cost, price=_PRICE_OVER_SHEDDING * shed_cost, is_tight=True
        )

    def _sheds(self, state: State) -> bool:
        return self._levers.sheds(state.plan)

    def _tightened(self, state: State) -> State:
        """The plan with whatever shedding it needs."""
        return self._search.improve(state, self._shedding(_TIGHT_SHED_COST))

    def _without_idle_islands(self, state: State) -> State:
        """Units that are left in an island without load, and cannot run at no output, are stopped."""
        flow = state.intact.flow
        units, has_load = flow.grid.units, np.bincount(flow.island, abs(flow.grid.nominal_load)) > 0
        island = flow.island[units["bus"]]
        must_produce = np.bincount(island, units["p_min"] * units["on"], len(has_load)) > 0
        idle = np.flatnonzero(units["on"] & (must_produce & ~has_load)[island])
        if not (len(idle) and has_load.any()):
            return state
        return self._network.solve(state.plan._replace(stopped=tuple(idle.tolist())), flow) or state

    def _stopping_units(self, state: State) -> State:
        """Stop units that stand at their least output, for as long as that brings the broken limits nearer."""
        for _ in range(_STOPPING_ROUNDS):
            if not (units := self._worth_stopping(state)):
                break
            trial = self._network.solve(state.plan._replace(stopped=(*state.plan.stopped, *units)), state.intact.flow)
            if not trial or (trial := self._search.improve(trial, self._mild)).intact.excess >= state.intact.excess:
                break
            state = trial
        return state

    def _worth_stopping(self, state: State) -> list[int]:
        """For each of the worst limits, the units with most effect on it, until they would mend it."""
        readings = state.intact
        chosen: list[int] = []
        if not len(broken := readings.broken):
            return []
        flow, influence = readings.flow, Influence(readings.flow, ac=readings.is_ac)
        units = flow.grid.units
        least_output = units["p_min"] * units["on"] * (flow.unit_power.real <= units["p_min"] + 2 * self._levers.step)
        for number in broken[np.argsort(-readings.beyond[broken])][:_LIMITS_FOR_STOPS].tolist():
            direction = readings.weight[number] * (1 if readings.value[number] > readings.high[number] else -1)
            effects = direction * influence.slopes_of(number).injection.real[units["bus"]]
            gains = np.where(effects > _LEAST_EFFECT_OF_A_STOP, effects * least_output.clip(min=0), 0.0)
            needed = readings.beyond[number] - gains[chosen].sum()
            gains[chosen] = 0.0
            while needed > 0 and gains.any():
                enough = np.flatnonzero(gains >= needed)
                unit = int(enough[least_output[enough].argmin()] if len(enough) else gains.argmax())
                chosen.append(unit)
                needed, gains[unit] = needed - gains[unit], 0.0
        return chosen

    def _mildest_partial(self, best: State) -> State:
        """A remedy that spends little on the limits that cannot be met."""
        start = self._start and self._network.solve(self._start.plan._replace(stopped=best.plan.stopped), None)
        terms = dataclasses.replace(self._anything, forlorn=frozenset(best.broken))
        mild = self._search.improve(start or best, terms)
        if not mild.broken <= best.broken:
            return best
        return mild if self._is_long(mild) else self._search.simplified(mild, terms)

    def _by_other_levers(self, start: State, best: State) -> Iterator[State]:
        """Remedies without the place of the best one's largest action, and without its kind of action."""
        levers, search = self._levers, self._search
        if not levers.moved(best.plan).any():
            return
        largest = (levers.rows["cost"] * abs(best.plan.settings - levers.initial)).argmax()
        moves_units, alike = np.isin(levers.kind, (OUTPUT, START)), np.arange(len(levers.kind)) == largest
        if moves_units[largest]:
            bus = levers.grid.units["bus"]
            alike = levers.of_units(bus == bus[levers.at[largest]])
        for barred in (alike, moves_units if moves_units[largest] else levers.kind == levers.kind[largest]):
            terms = dataclasses.replace(
                self._mild, allowed=self._mild.allowed & ~barred, most_effort=self._most_effort(best)
            )
            yield search.simplified(search.improve(start, terms), terms)

    def _by_switching(self, start: State, closable: Flags, best: State) -> Iterator[State]:
        """One remedy that opens branches, and one that closes some or switches out shunts, with what else it needs."""
        for candidates in (self._can_be_opened, np.r_[closable, self._fixed_shunts != 0]):
            state = start
            for _ in range(_MOST_SWITCHINGS if candidates.any() else 0):
                if not state.broken or not (switched := self._best_switching(state, candidates)):
                    break
                state = switched
            if state is not start:
                found = self._search.simplified(self._search.improve(state, self._mild), self._mild)
                yield self._tightened(found) if found.broken and self._sheds(best) else found

    def _best_switching(self, state: State, candidates: Flags) -> State | None:
        """Of the switchings that the slopes favour, the one that leaves least excess and cuts nothing off."""
        flow, gains = state.intact.flow, self._switching_gains(state) * candidates
        gains[list(state.plan.switched)] = 0.0
        trials = []
        for branch in np.argsort(-gains, kind="stable")[:_SWITCHINGS_TRIED].tolist():
            plan = state.plan._replace(switched=(*state.plan.switched, branch))
            trial = self._network.solve(plan, flow) if gains[branch] > 1e-6 else None
            if trial and trial.intact.flow.island.max() <= flow.island.max():
                trials.append(trial)
        best = min(trials, key=lambda trial: trial.intact.excess, default=None)
        return best if best and best.intact.excess <= _SWITCHING_MUST_LEAVE * state.intact.excess else None

    def _switching_gains(self, state: State) -> Floats:
        """A first-order guess at the fall in the excess from each switching. Shape (branches + buses,)."""
        (slopes, influence), flow = self._excess_slopes(state), state.intact.flow
        branches, angle = flow.grid.branches, flow.nodes["va"]
        gains = slopes.of_branch_change(influence.powers)
        # Opening an overloaded branch removes its own excess, whatever the slopes say.
        gains += state.intact.value[: len(gains)] * (state.intact.beyond[: len(gains)] > 0)
        inrush = branches["susceptance"] * (angle[branches["from_bus"]] - angle[branches["to_bus"]] - branches["shift"])
        closing_gains = -slopes.of_branch_change(inrush * np.array([[1 + 0j], [-1]]))
        return np.r_[np.where(branches["on"], gains, closing_gains), slopes.injection.imag * self._fixed_shunts]

    def _excess_slopes(self, state: State) -> tuple[Slopes, Influence]:
        readings = state.intact
        influence, broken = Influence(readings.flow, ac=readings.is_ac), readings.broken
        direction = np.where(readings.value[broken] > readings.high[broken], 1.0, -1.0)
        return influence.slopes(broken, direction * readings.weight[broken]), influence

    def _is_doubtful(self, state: State) -> bool:
        """An open branch may be unfit for service, and a fixed shunt may have no breaker."""
        return not self._can_be_opened[list(state.plan.switched)].all()

    def _rank(self, states: Sequence[State]) -> list[State]:
        """Shedding comes last, and switching before it. A doubtful remedy leads only if no other works."""

        def burden(state: State) -> float:
            return state.shed * (_SHEDDING_WITH_SWITCHING if state.plan.switched else 1.0)

        sure = [burden(state) for state in states if not (state.broken or self._is_doubtful(state))]
        least = max(min(sure), self._most_shed(sure)) if sure else 0.0

        def order(state: State) -> tuple[float, ...]:
            shed = 0.0 if burden(state) <= least else burden(state)
            effort = self._levers.effort(state.plan)
            return round(state.intact.excess, 6), self._is_doubtful(state), shed, bool(state.plan.switched), effort

        return sorted(states, key=order)

    def _shortlist(self, ranked: Sequence[State]) -> list[State]:
        """The best, and the next that work as well, are different and are not far more trouble."""
        best, search = ranked[0], self._search
        most_effort = self._most_effort(best)
        kept = {self._signature(best): best}
        for state in ranked[1:]:
            is_simpler = search.levers.effort(state.plan) < 0.7 * search.levers.effort(best.plan)
            has_merit = is_simpler or state.plan.switched or (self._start and not self._sheds(state))
            if (
                len(state.broken) <= len(best.broken)
                and (search.levers.effort(state.plan) <= most_effort or state.shed < best.shed)
                and has_merit
            ):
                kept.setdefault(self._signature(state), state)
        doubtful = [state for state in kept.values() if self._is_doubtful(state) and state is not best]
        others = [state for state in kept.values() if not any(state is other for other in doubtful)]
        return [*others[: MOST_ALTERNATIVES - len(doubtful)], *doubtful]

    def _signature(self, state: State) -> tuple[bytes, tuple[int, ...]]:
        return self._levers.moved(state.plan).tobytes(), state.plan.switched
