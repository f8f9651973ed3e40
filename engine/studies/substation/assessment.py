"""Yards with their states judged, either from their topology or from a supplied table."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.dynamics.model import Equilibrium
from engine.dynamics.simulation.criteria import YARD_CRITERIA
from engine.errors import InputError, Problem
from engine.execution.blocks import Prepared, map_all
from engine.limits import MAX_YARD_STATES
from engine.model.outage import HOURS_PER_YEAR
from engine.model.switchyards import Yard, YardState
from engine.model.system import System
from engine.studies.substation.consequences import Case, Consequences, Outcome, SheddingCase
from engine.studies.substation.first_rows import FirstRows, state_name
from engine.studies.substation.options import SubstationOptions
from engine.switchyard.assembly import assemble, component_data
from engine.switchyard.enumeration import Enumeration, enumerate_events
from engine.switchyard.grid_change import grid_change
from engine.switchyard.indicators import LEAST_SHED_MW, FailureRisk
from engine.switchyard.placement import Order
from engine.switchyard.shedding import BalancingPlant, balancing_plant
from engine.switchyard.states import FailureState, group_states, select_states
from engine.switchyard.transients import TransientCase, TransientOutcome, fault_reactance_pu
from engine.switchyard.yard import YardLayout
from engine.switchyard.year import LoadBand, YearLoads, YearShed


class Design(NamedTuple):
    """A yard with its terminals in some order; with none, as they are built or usually placed."""

    yard: Yard
    order: Order = ()


class BandOutcome(NamedTuple):
    band: LoadBand
    outcome: TransientOutcome


@dataclass(frozen=True, kw_only=True)
class JudgedState(FailureRisk):
    number: str
    condition: str
    lost: str
    split: str
    shed_mw: float
    """The shedding at the highest load."""
    state: FailureState | None = None
    """The state, its shedding and its transients are known only where they were computed, and not supplied."""
    shedding: YearShed | None = None
    fault: TransientCase | None = None
    transients: Sequence[BandOutcome] = ()
    """The outcome of the fault in each band of load, the highest first."""

    def telling_transient(self, criterion: str | None) -> BandOutcome | None:
        """That of the highest load at which the state is insecure, or else of the highest load."""
        insecure = (each for each in self.transients if criterion and not each.outcome.verdicts[criterion].stable)
        return next(insecure, self.transients[0] if self.transients else None)


@dataclass(frozen=True)
class YardAssessment:
    yard: Yard
    states: Sequence[JudgedState]
    enumeration: Enumeration | None = None
    order: Order = ()


def from_table(system: System, yard: Yard) -> YardAssessment:
    """The rows for the yard as it is sectioned; those that name no sectioning are for the yard as built."""
    built = next((row.sectioning for row in system.yards if row.yard == yard.yard), "none")
    rows = [row for row in system.yard_states if row.yard == yard.yard and (row.sectioning or built) == yard.sectioning]
    if not rows:
        raise InputError(f"yard_states has no rows for yard {yard.yard} with sectioning {yard.sectioning}")
    if (total := sum(row.probability for row in rows)) > 1 + 1e-9:
        raise InputError(
            f"the probabilities of yard {yard.yard} in yard_states add up to {total:g}; they cannot pass 1"
        )
    return YardAssessment(yard, [_supplied(number, row) for number, row in enumerate(rows, 1)])


def _supplied(number: int, row: YardState) -> JudgedState:
    short_h_per_yr = HOURS_PER_YEAR * row.probability if row.shed_mw >= LEAST_SHED_MW else 0.0
    return JudgedState(
        number=row.state or str(number),
        condition=row.condition,
        lost=row.lost,
        split=row.split,
        probability=row.probability,
        frequency_per_yr=row.frequency_per_yr,
        shed_mw=row.shed_mw,
        eens_mwh_per_yr=short_h_per_yr * row.shed_mw,
        lole_h_per_yr=short_h_per_yr,
        insecure={name: getattr(row, "insecure" if name == "basic" else f"insecure_{name}") for name in YARD_CRITERIA},
    )


class PlannedState(NamedTuple):
    """A state with the runs that judge it. One that follows no fault has no transient."""

    state: FailureState
    shedding: SheddingCase
    transient: TransientCase | None

    @property
    def cases(self) -> list[Case]:
        return [self.shedding, self.transient] if self.transient else [self.shedding]


@dataclass(frozen=True)
class YardPlan:
    """A yard's states of interest by number, with the runs that judge each."""

    design: Design
    enumeration: Enumeration
    states: Mapping[int, PlannedState]

    @property
    def cases(self) -> list[Case]:
        return [case for entry in self.states.values() for case in entry.cases]


class YardStates(NamedTuple):
    """What a yard's layout alone says."""

    layout: YardLayout
    enumeration: Enumeration
    selected: list[FailureState]


def yard_states(system: System, options: SubstationOptions, design: Design) -> YardStates:
    """Enumerate a yard, and choose the states to judge."""
    layout = assemble(system, design.yard, design.order)
    enumeration = enumerate_events(layout, component_data(system), options.stuck_model == "per-demand")
    selected = select_states(layout, group_states(enumeration), options.events, options.min_probability)
    if len(selected) > MAX_YARD_STATES:
        count = f"yard {design.yard.yard} has {len(selected)} states to judge"
        raise InputError(Problem(f"{count} and the limit is {MAX_YARD_STATES}; raise it", field="--min-probability"))
    return YardStates(layout, enumeration, selected)


class YardJudge:
    """Runs each distinct case once, whichever states, yards, arrangements or orders share it.

    `dynamic` is the system with any typical machines, and `peak` its initial state if that is known. `enumerated`
    holds the designs whose states are known.
    """

    def __init__(
        self,
        system: System,
        dynamic: System,
        options: SubstationOptions,
        loads: YearLoads,
        bands: Sequence[LoadBand],
        progress: FirstRows,
        peak: Equilibrium | None = None,
        enumerated: Mapping[Design, YardStates] | None = None,
    ) -> None:
        self.system, self.options, self.loads, self.bands, self.progress = dynamic, options, loads, bands, progress
        self._prepare = functools.partial(Consequences, system, dynamic, options, loads, bands)
        self._peak, self._enumerated = peak, enumerated or {}
        self.sheddings: dict[SheddingCase, YearShed] = {}
        self.transients: dict[TransientCase, tuple[TransientOutcome, ...]] = {}
        self.balancing: dict[str, BalancingPlant] = {}
        self.fault_reactance_pu: dict[str, float] = {}

    @functools.cached_property
    def consequences(self) -> Consequences:
        return self._prepare(self._peak)

    @property
    def cases_run(self) -> int:
        return len(self.sheddings) + len(self.transients)

    def plan(self, design: Design, only_state: int | None = None) -> YardPlan:
        """The runs that judge a yard's states."""
        system, options, yard, bus = self.system, self.options, design.yard, str(design.yard.bus)
        layout, enumeration, selected = self._enumerated.get(design) or yard_states(system, options, design)
        if only_state and only_state > len(selected):
            raise InputError(Problem(f"yard {yard.yard} has only {len(selected)} states", field="--state"))
        if yard.yard not in self.balancing:
            self.balancing[yard.yard] = balancing_plant(system, yard)
            if options.dynamics != "none":
                self.fault_reactance_pu[yard.yard] = fault_reactance_pu(system, yard)
        reactance_pu, states = self.fault_reactance_pu.get(yard.yard), {}
        for number, state in enumerate(selected, 1):
            if only_state in (None, number):
                change = grid_change(system, bus, layout, state.outcome)
                clearing_s = yard.backup_clearing_s if state.condition == "stuck" else yard.primary_clearing_s
                simulated = reactance_pu is not None and state.follows_fault
                transient = TransientCase(bus, reactance_pu or 0.0, clearing_s, change) if simulated else None
                states[number] = PlannedState(state, SheddingCase(self.balancing[yard.yard], change), transient)
                for case in states[number].cases:
                    self.progress.names.setdefault(case, state_name(yard.yard, number))
        return YardPlan(design, enumeration, states)

    def unknown(self, cases: Iterable[Case]) -> list[Case]:
        return [case for case in dict.fromkeys(cases) if case not in self.sheddings and case not in self.transients]

    def run_all(self, cases: Iterable[Case]) -> None:
        """Run those that are not known yet, on all cores."""
        unknown = self.unknown(cases)
        statics = [case for case in unknown if isinstance(case, SheddingCase)]
        transients = [case for case in unknown if isinstance(case, TransientCase)]
        # One of each kind comes first, so that both sets of kernels are loaded before other processes start.
        ordered: list[Case] = [*transients[:1], *statics[:1], *transients[1:], *statics[1:]]

        def hear(position: int, outcome: Outcome) -> None:
            self.progress.hear(ordered[position], outcome)

        if ordered:
            prepare = Prepared(self._prepare, self.consequences)
            self._keep(ordered, map_all(prepare, ordered, self.options, self.progress, "Judging states", hear))

    def run_few(self, cases: Sequence[Case]) -> None:
        """Run them in this process, for a search that chooses each few by the last."""
        self.progress.stop_if_cancelled()
        self._keep(cases, [self.consequences(case) for case in cases])

    def _keep(self, cases: Sequence[Case], outcomes: Sequence[YearShed | tuple[TransientOutcome, ...]]) -> None:
        for case, outcome in zip(cases, outcomes, strict=True):
            if isinstance(case, SheddingCase) and isinstance(outcome, YearShed):
                self.sheddings[case] = outcome
            elif isinstance(case, TransientCase) and not isinstance(outcome, YearShed):
                self.transients[case] = outcome

    def assessment(self, plan: YardPlan) -> YardAssessment:
        """A case that has not been run counts as harmless, so the indices are then lower bounds."""
        states = [self._judged(number, entry) for number, entry in plan.states.items()]
        return YardAssessment(plan.design.yard, states, plan.enumeration, plan.design.order)

    def _judged(self, number: int, entry: PlannedState) -> JudgedState:
        state, shedding = entry.state, self.sheddings.get(entry.shedding)
        outcomes = self.transients.get(entry.transient, ()) if entry.transient else ()
        transients = list(map(BandOutcome, self.bands, outcomes))
        insecure = {
            name: sum((band.probability for band, outcome in transients if outcome.causes[name]), 0.0)
            for name in YARD_CRITERIA
        }
        hours = self.loads.hours * state.probability
        return JudgedState(
            number=str(number),
            condition=state.condition,
            lost=" ".join(state.outcome.lost),
            split=state.outcome.split,
            probability=state.probability,
            frequency_per_yr=state.frequency_per_yr,
            shed_mw=shedding.highest.total_mw if shedding else 0.0,
            eens_mwh_per_yr=hours * shedding.mean_mw if shedding else 0.0,
            lole_h_per_yr=hours * shedding.share_short if shedding else 0.0,
            insecure={} if self.options.dynamics == "none" else insecure,
            state=state,
            shedding=shedding,
            fault=entry.transient,
            transients=transients,
        )
