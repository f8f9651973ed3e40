"""Lists the events, tests each both ways, and adds up the insecure ones."""

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Sequence

from engine.assessment.dynamic_setup import set_up_dynamics
from engine.dynamics.model import Equilibrium
from engine.dynamics.rest import require_rest
from engine.execution.blocks import Prepared, map_all
from engine.model.system import System
from engine.network.records import Grid
from engine.progress import Finding, Progress, SoFar
from engine.result import Result
from engine.studies.unified.cases import DynamicOutcome, SecurityCase
from engine.studies.unified.costs import SecurityCosts
from engine.studies.unified.dynamic_security import DynamicTest
from engine.studies.unified.line_states import line_states
from engine.studies.unified.options import UnifiedOptions
from engine.studies.unified.power_states import PowerStates
from engine.studies.unified.report import SecurityReport

_BUSES_IN_A_BLOCK = 300
"""A block of work has about this many events times buses."""


def run(system: System, options: UnifiedOptions, progress: Progress) -> Result:
    progress.step("Listing the events")
    setup = set_up_dynamics(system, options)
    so_far = SoFar(progress)
    lines = line_states(system, setup.start.flow.grid, options, so_far)
    require_rest(setup.start, options.duration)
    power = PowerStates(setup.start, options)
    cases = [*power.losses(), *power.load_steps(), *lines.cases]
    outcomes = _dynamic_outcomes(system, setup.start, options, cases, so_far)
    report = SecurityReport(system, options, cases, outcomes, lines)
    result = Result(
        summary=report.summary(),
        indices=report.indices(power.lole_d_per_yr()),
        tables=report.tables(),
        plots=report.plots(),
        premises={**setup.premises, "branch_probability_covered": lines.covered},
        warnings=[*setup.warnings, *report.warnings()],
        run={"events": len(cases)},
    )
    if system.load_mw <= 0 or not any(case.occurrence for case in cases):
        return result
    costs = SecurityCosts(system, options, list(zip(cases, outcomes, strict=True)), power.can_run_short)
    return dataclasses.replace(
        result,
        summary=f"{result.summary} {costs.summary()}",
        indices={**result.indices, **costs.indices()},
        tables={**result.tables, "costs": costs.table(report.link)},
        warnings=[*result.warnings, *costs.warnings()],
    )


def _dynamic_outcomes(
    system: System, start: Equilibrium, options: UnifiedOptions, cases: Sequence[SecurityCase], so_far: SoFar
) -> list[DynamicOutcome | None]:
    """The outcome of each case, or None beyond the likeliest. Cases that the machines cannot tell apart share a run."""

    def likelihood(position: int) -> float:
        probability = cases[position].probability
        return 1.0 if probability is None else probability

    likeliest = sorted(range(len(cases)), key=likelihood, reverse=True)[: options.max_simulations]
    twins = _first_twins(start.flow.grid)
    keys = {position: _simulation_key(cases[position], twins) for position in likeliest}
    distinct = {key: cases[position] for position, key in keys.items()}
    simulated = list(distinct.values())
    size = max(1, _BUSES_IN_A_BLOCK // len(system.buses))
    blocks = [simulated[first : first + size] for first in range(0, len(simulated), size)]

    def note(position: int, outcomes: Sequence[DynamicOutcome]) -> None:
        for case, outcome in zip(blocks[position], outcomes, strict=True):
            verdict = f"fails on {outcome.failure}" if outcome.failure else "the machines hold"
            text = f"{case.name}: {verdict}, with a swing of {outcome.angle_deg:.0f} deg"
            rank = -outcome.angle_deg if outcome.failure else 1 / (1 + outcome.angle_deg)
            so_far.note(case.name, Finding(text, "bad" if outcome.failure else ""), rank)

    prepare = Prepared(functools.partial(DynamicTest, system, options), DynamicTest(system, options, start))
    done = map_all(prepare, blocks, options, so_far, "Simulating events", note)
    outcomes = dict(zip(distinct, itertools.chain.from_iterable(done), strict=True))
    return [outcomes[keys[position]] if position in keys else None for position in range(len(cases))]


def _first_twins(grid: Grid) -> list[int]:
    """The position of the first branch that has each branch's ends and admittances."""
    first: dict[Hashable, int] = {}
    circuits = grid.branches[["from_bus", "to_bus", "yff", "yft", "ytf", "ytt"]].tolist()
    return [first.setdefault(circuit, position) for position, circuit in enumerate(circuits)]


def _simulation_key(case: SecurityCase, twins: Sequence[int]) -> Hashable:
    """A key that is equal for cases that differ only in which of some equal circuits trips."""
    before_trips = case.events[: len(case.events) - len(case.branches)]
    return case.kind, before_trips, tuple(sorted(twins[branch] for branch in case.branches))
