"""Designs a stabiliser for one mode, and reports what it does."""

import dataclasses
import math

import numpy as np

from engine.assessment.damping.survey import KnownModes
from engine.assessment.dynamic_setup import set_up_dynamics
from engine.assessment.options.links import dynamic_values
from engine.assessment.options.modes import chosen_mode, search_warnings
from engine.assessment.pages.modes import damping_grade, map_of_poles, modes_table, pole_points
from engine.dynamics.linear.base_modes import base_modes
from engine.dynamics.linear.modal import Modes, damping_pct
from engine.errors import InputError, Problem, StudyError
from engine.model.system import System
from engine.progress import Progress
from engine.result import Column, Curve, Index, Link, Plot, Result, Table
from engine.studies.stabiliser.design import Design, Site, design_at, drifting, least_damping_pct, sites
from engine.studies.stabiliser.options import StabiliserOptions
from engine.studies.stabiliser.placement import damped_point
from engine.studies.stabiliser.reliability import compare_designs

_MOST_TRIED, _MOST_LISTED = 4, 12
_USUAL_DAMPING_PCT, _LEAST_GAIN_PCT = 15.0, 5
_HARMLESS_PCT = 0.5
"""Damping that the least damped mode may lose to a stabiliser meant for another."""
_NYQUIST_POINTS, _NYQUIST_SPAN, _NYQUIST_RADIUS = 161, 2.0, 3.0


def run(system: System, options: StabiliserOptions, progress: Progress) -> Result:
    progress.step("Linearising")
    setup = set_up_dynamics(system, options)
    modes = base_modes(setup.start, options.solver, progress).modes
    number = chosen_mode(modes, options.mode)
    mode = modes.chosen(np.array([number]))
    if not mode.poles[0].imag:
        raise InputError(Problem(f"mode {number + 1} does not oscillate; choose one that does", field="--mode"))
    had_pct, before_pct = float(damping_pct(mode.poles[0])), least_damping_pct(modes, modes)
    target_pct = options.damping or min(max(_USUAL_DAMPING_PCT, math.ceil(had_pct) + _LEAST_GAIN_PCT), 99)
    pole = damped_point(options.omega or max(round(mode.poles[0].imag, 2), 0.01), target_pct)
    candidates = sites(mode, options.machine)
    may_lose_pct = _HARMLESS_PCT if options.mode and number else 0.0
    enough_pct = max(before_pct - may_lose_pct, 0.0)
    tried = _try_sites(candidates, system, modes, pole, enough_pct, options, progress)
    if not (designs := [outcome for outcome in tried if isinstance(outcome, Design)]):
        raise StudyError(f"no stabiliser can place that pole at machine {candidates[0].name}: {tried[0]}")
    design = max(designs, key=lambda each: each.least_damping_pct)
    tables = {
        "closed_loop": _closed_loop_table(design, options),
        "plants": _sites_table(candidates, tried, design, number),
    }
    warnings = setup.warnings + search_warnings(design.closed)
    if design.least_damping_pct <= enough_pct:
        warnings.append(
            "The pole is placed, but another mode is no better off. Try less --damping or another --machine."
        )
    if drifting(modes):
        warnings.append("A mode already grows without swinging. No stabiliser cures it, so the figures omit it.")
    if options.compare:
        known = KnownModes(setup, modes, options.solver), KnownModes(design.setup, design.closed.modes, options.solver)
        compared = compare_designs(system, design.changes, known, options, progress)
        tables = {"designs": compared} | tables if isinstance(compared, Table) else tables
        warnings += [compared] if isinstance(compared, str) else []
    machines = "machine" if len(design.site.machines) == 1 else "each of the machines"
    return Result(
        summary=(
            f"A stabiliser on {machines} {design.site.name} places a pole at {target_pct:g}% damping for mode "
            f"{number + 1} ({mode.frequency_hz[0]:.2f} Hz), which had {had_pct:.1f}%. The least damping of any mode "
            f"goes from {before_pct:.1f}% to {design.least_damping_pct:.1f}%."
        ),
        indices=_indices(design),
        tables=tables,
        plots={"nyquist": _nyquist(design, pole.imag, target_pct), "poles": _pole_map(modes, design, target_pct)},
        premises=setup.premises | {"solver": design.closed.solver, "placed_pole": f"{pole.real:.4f} + j{pole.imag:g}"},
        warnings=warnings,
        proposals={"stabiliser": design.changes},
    )


def _try_sites(
    candidates: list[Site],
    system: System,
    before: Modes,
    pole: complex,
    enough_pct: float,
    options: StabiliserOptions,
    progress: Progress,
) -> list[Design | str]:
    """A design, or why there is none, for each site in turn until one leaves every mode with enough damping."""
    tried: list[Design | str] = []
    for site in candidates[:_MOST_TRIED]:
        progress.step(f"Tuning machine {site.name}")
        try:
            tried.append(design := design_at(site, system, before, pole, options, progress))
        except StudyError as error:
            tried.append(str(error))
            continue
        if design.least_damping_pct > enough_pct:
            break
    return tried


def _indices(design: Design) -> dict[str, Index]:
    note, level = damping_grade(design.least_damping_pct)
    settings = {
        "gain": (design.tuning.k_pu, "pu", "Gain K", "From speed to the voltage reference"),
        "lead": (design.tuning.tn_s, "s", "Lead Tn", f"Of each stage, over a lag of {design.tuning.td_s:g} s"),
        "stages": (float(design.tuning.stages), "", "Stages", f"After a washout of {design.tuning.tw_s:g} s"),
    }
    least = Index(
        design.least_damping_pct,
        "%",
        None,
        "Least damping",
        "Of any mode, with the stabiliser",
        note,
        level,
        lower_is_better=False,
    )
    return {"min_damping": least} | {
        name: Index(value, unit, None, label, definition, lower_is_better=None)
        for name, (value, unit, label, definition) in settings.items()
    }


def _closed_loop_table(design: Design, options: StabiliserOptions) -> Table:
    table = modes_table(design.closed.modes)
    links = [Link("modes", dynamic_values(options), design.changes)] * len(table.rows)
    return dataclasses.replace(table, title="Modes with the stabiliser, least damped first", links=links)


def _sites_table(candidates: list[Site], tried: list[Design | str], chosen: Design, number: int) -> Table:
    rows = [
        {
            "machine": site.name,
            "participation": site.participation,
            "residue": site.residue,
            "damping_pct": None,
            "outcome": "not tried",
        }
        for site in candidates[:_MOST_LISTED]
    ]
    for row, outcome in zip(rows, tried, strict=False):
        if isinstance(outcome, str):
            row["outcome"] = outcome
        else:
            row |= {"damping_pct": outcome.least_damping_pct, "outcome": "chosen" if outcome is chosen else "worse"}
    columns = [
        Column("machine", "Machine"),
        Column("participation", "Participation"),
        Column("residue", "Residue", "1/s"),
        Column("damping_pct", "Least damping", "%"),
        Column("outcome", "Outcome"),
    ]
    links = [Link("stabiliser", {"machine": site.machines}) for site in candidates[:_MOST_LISTED]]
    return Table(f"Plants that could damp mode {number + 1}", columns, rows, "participation", links)


def _nyquist(design: Design, omega: float, percent: float) -> Plot:
    """The loop as negative feedback, along the line of the wanted damping instead of the imaginary axis."""
    points = [damped_point(omega * _NYQUIST_SPAN**power, percent) for power in np.linspace(-1, 1, _NYQUIST_POINTS)]
    response, tuning = np.array([-design.loop(s) for s in points]), np.array([design.tuning(s) for s in points])
    loops = {"With the stabiliser": response * tuning, "Its gain alone": response * abs(tuning[len(points) // 2])}
    curves = []
    for name, loop in loops.items():
        near = np.abs(loop) <= _NYQUIST_RADIUS
        curves.append(
            Curve(
                name,
                np.where(near, loop.real, -1.0).tolist(),
                [y if ok else None for y, ok in zip(loop.imag, near, strict=True)],
            )
        )
    note = f"From {points[0].imag:.3g} to {points[-1].imag:.3g} rad/s. A pole lies where the loop passes through -1."
    return Plot(
        f"Nyquist plot at {percent:g}% damping",
        "Real",
        "",
        "Imaginary",
        "",
        [*curves, Curve("-1", [-1.0], [0.0], "points")],
        note=note,
    )


def _pole_map(before: Modes, design: Design, percent: float) -> Plot:
    curves = []
    for name, modes in (("With the stabiliser", design.closed.modes), ("Before", before)):
        poles = modes.poles[
            modes.electromechanical | ((modes.poles.imag > 0) & (damping_pct(modes.poles) < 2 * percent))
        ]
        curves.append(pole_points(name, poles))
    return map_of_poles("Poles before and after", curves, (0, 5, percent))
