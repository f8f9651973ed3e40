"""Simulates a sequence of disturbances and reports on it."""

import dataclasses
import functools

import numpy as np

from engine.arrays import Floats
from engine.assessment.dynamic_setup import set_up_dynamics
from engine.assessment.options.faults import chosen_criterion
from engine.assessment.pages.swing_plots import MOST_RECORDED_SAMPLES, swing_plots
from engine.dynamics.grid_strength import LEAST_RATIO, short_circuit_ratios, weak_grid_warnings
from engine.dynamics.rest import Departure, departure, require_rest
from engine.dynamics.simulation.criteria import Criterion, StabilityTest
from engine.dynamics.simulation.events import upsets_the_balance
from engine.dynamics.simulation.judge import Judge
from engine.dynamics.simulation.simulate import simulate
from engine.dynamics.simulation.trajectory import Trajectory
from engine.dynamics.simulation.translation import EventTranslator, typical_fault_data
from engine.model.system import System
from engine.progress import Progress, SoFar
from engine.result import Index, Result
from engine.studies.transient import inverter_report, report
from engine.studies.transient.largest_loss import largest_loss
from engine.studies.transient.options import TransientOptions
from engine.studies.transient.sequence import planned_disturbances

_RUN_ON_DEG = 180.0
"""How far the run goes past the angle limit, so that the plot shows the slip."""
_BRIEF_REST_S = 1.0
"""A system that leaves rest only later than this also fails after an event, which then calls for the whole check."""
_ALWAYS_REPORTED: tuple[StabilityTest, ...] = (
    "spread",
    "underfrequency",
    "overfrequency",
    "island supply",
    "rate of change",
    "voltage recovery",
    "damping",
)


def run(system: System, options: TransientOptions, progress: Progress) -> Result:
    planned = planned_disturbances(system, options)
    first_s = planned[0].time_s if planned else 0.0
    disturbances = [dataclasses.replace(each, time_s=round(each.time_s - first_s, 9)) for each in planned]
    criterion = _criterion(options)
    progress.step("Finding the initial state")
    parts_units = any(disturbance.units for disturbance in disturbances)
    setup = set_up_dynamics(system, options, classical=options.classical, per_unit=parts_units)
    so_far = SoFar(progress)
    trajectory = simulate(
        setup.start,
        EventTranslator(setup.start).events(disturbances),
        options.duration,
        interval_s=max(criterion.interval_s, options.duration / MOST_RECORDED_SAMPLES),
        stop_spread_deg=max(max(options.angle_limit, _RUN_ON_DEG) + _RUN_ON_DEG, criterion.stop_spread_deg),
        main_island_only=criterion.main_island_only,
        report=functools.partial(_show_swing, so_far, options.duration),
    )
    judge = Judge(trajectory)
    verdict = judge.verdict(criterion)
    if disturbances:
        require_rest(setup.start, min(_BRIEF_REST_S, options.duration) if verdict.stable else options.duration)
    recovery = judge.measures.voltage_recovery(options.recovery_voltage)
    fault_types = [disturbance.fault_type for disturbance in disturbances if disturbance.action == "fault"]
    typical = [*setup.premises["typical_data"], *typical_fault_data(setup.start.model.system, fault_types)]
    warnings = report.warnings(disturbances, trajectory, options.duration, criterion.main_island_only)
    result = Result(
        summary=report.summary(disturbances, verdict, trajectory),
        indices=report.indices(verdict, trajectory, recovery, judge.measures.dominant_swing),
        tables=report.tables(disturbances, verdict, trajectory, recovery),
        plots=swing_plots(trajectory),
        premises={**setup.premises, "typical_data": typical},
        warnings=[*setup.warnings, *warnings],
        run={"steps": trajectory.steps, "states": len(setup.start.x), "simulated_s": trajectory.end_s},
    )
    result = _with_frequency_margin(result, trajectory, criterion, options.duration, so_far)
    result = _with_grid_strength(result, trajectory, setup.short_circuit_ratios)
    if not disturbances and (found := departure(trajectory)):
        return _without_verdict(result, found)
    return result


def _show_swing(so_far: SoFar, duration_s: float, begun: Trajectory) -> None:
    so_far.estimate = Index(float(begun.spread_deg.max()), "deg", label="Widest angle between rotors")
    so_far.step("Simulating", begun.end_s / duration_s)


def _with_frequency_margin(
    result: Result, run: Trajectory, criterion: Criterion, duration_s: float, progress: Progress
) -> Result:
    """The search for the largest loss takes several more runs, so only a question about the frequency pays for it."""
    sought = upsets_the_balance(run.events)
    loss = largest_loss(run, criterion, duration_s, progress) if sought else None
    indices = inverter_report.frequency_indices(run, loss, sought)
    sentences = [result.summary, *([inverter_report.frequency_sentence(indices, loss, duration_s)] if loss else [])]
    return dataclasses.replace(result, summary=" ".join(sentences), indices={**result.indices, **indices})


def _with_grid_strength(result: Result, run: Trajectory, before: Floats) -> Result:
    if not run.start.model.inverter.any():
        return result
    after = short_circuit_ratios(run.start, run.final.branches, run.final.plant_node, run.final.plant_size)
    newly_weak = weak_grid_warnings(run.start.model, np.where(before < LEAST_RATIO, np.nan, after), " after the events")
    return dataclasses.replace(
        result,
        indices={**result.indices, **inverter_report.strength_index(np.fmin(before, after))},
        tables={**result.tables, **inverter_report.inverter_table(run, before, after)},
        warnings=[*result.warnings, *newly_weak],
    )


def _without_verdict(result: Result, found: Departure) -> Result:
    """A run with no event that moves. Its curves and tables stay, as they show why."""
    stable = dataclasses.replace(result.indices["stable"], value=None, note="not at rest", level="bad")
    summary = f"The system is not at rest: {found}."
    return dataclasses.replace(result, summary=summary, indices={**result.indices, "stable": stable})


def _criterion(options: TransientOptions) -> Criterion:
    """The chosen criterion. Whatever it does not test of the usual limits is still reported, as an advisory."""
    criterion = chosen_criterion(options)
    return dataclasses.replace(
        criterion,
        advisories=tuple(test for test in _ALWAYS_REPORTED if test not in criterion.tests),
        rocof_limit_hz_per_s=options.rocof_limit,
        recovery_voltage_pu=options.recovery_voltage,
        recovery_time_s=options.recovery_time,
        least_damping_pct=options.damping_limit,
    )
