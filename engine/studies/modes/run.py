"""Finds the modes of the base case."""

import numpy as np

from engine.dynamics.linear import linearise
from engine.dynamics.modal import all_modes
from engine.errors import InputError, Problem, StudyError
from engine.model.system import System
from engine.progress import Progress
from engine.result import Result
from engine.studies.dynamic_setup import set_up_dynamics
from engine.studies.modes import ModesOptions, report


def run(system: System, options: ModesOptions, progress: Progress) -> Result:
    progress.step("Linearising")
    setup = set_up_dynamics(system, options, classical=options.classical)
    linear = linearise(setup.start)
    if not len(linear.rotors):
        raise StudyError("every source is an infinite bus, so nothing can swing; give a machine its inertia")
    progress.step(f"Finding the poles of {linear.state_count:,} states")
    found = all_modes(linear)
    if not len(found.poles):
        raise StudyError("the system has no modes: one classical machine alone has nothing to swing against")
    damping = found.damping.round(report.DAMPING_DECIMALS)
    modes = found.chosen(np.lexsort((found.poles.imag, -found.poles.real.round(9), damping)))
    if options.mode and options.mode > len(modes.poles):
        raise InputError(Problem(f"there are {len(modes.poles)} modes; choose one of them", field="--mode"))
    shown = options.mode - 1 if options.mode else int(modes.electromechanical.argmax())
    overview, detail = {"modes": report.modes_table(modes)}, report.mode_tables(modes, shown)
    return Result(
        summary=report.mode_summary(modes, shown) if options.mode else report.summary(modes),
        indices=report.indices(modes),
        tables=detail | overview if options.mode else overview | detail,
        plots={"poles": report.pole_map(modes), "mode_shape": report.shape_plot(modes, shown)},
        premises=setup.premises,
        warnings=setup.warnings,
        run={"states": linear.state_count},
    )
