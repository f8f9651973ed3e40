"""Runs the reference study and each experiment."""

import dataclasses

from engine.comparison import compare
from engine.errors import Cancelled, StudyError
from engine.model.system import System
from engine.options import option_values
from engine.progress import Part, Progress
from engine.result import Result
from engine.studies.composite.entry import CompositeOptions, run_composite
from engine.studies.premises.experiments import REFERENCE, Experiment, candidates, planned
from engine.studies.premises.options import PremisesOptions
from engine.studies.premises.report import Trial, report

_DRAWN_ALIKE = ("method", "seed", "load", "beta", "samples")


def run(system: System, options: PremisesOptions, progress: Progress) -> Result:
    most_runs = 1 + len(options.vary) + len(candidates(system, options))
    reference = _composite(*REFERENCE.prepared(system, options), Part(progress, REFERENCE.name, 0, most_runs))
    experiments = list(planned(system, options))
    parts = [Part(progress, each.name, number, 1 + len(experiments)) for number, each in enumerate(experiments, 1)]
    trials, cancelled = [], False
    for experiment, part in zip(experiments, parts, strict=True):
        try:
            result = _try(experiment, system, options, reference, part)
            trials.append(Trial(experiment, compare(reference, result)))
        except StudyError as error:
            trials.append(Trial(experiment, None, str(error)))
        except Cancelled:
            cancelled = True
            break
    return dataclasses.replace(report(reference, trials), status="cancelled" if cancelled else "done")


def _try(experiment: Experiment, system: System, options: PremisesOptions, reference: Result, part: Progress) -> Result:
    """On the reference's draws, which shows small effects best, unless those are too few for this experiment."""
    system, varied = experiment.prepared(system, options)
    samples = reference.run.get("samples")
    if samples and not varied.samples and all(getattr(varied, name) == getattr(options, name) for name in _DRAWN_ALIKE):
        paired = _composite(system, dataclasses.replace(varied, method=reference.run["method"], samples=samples), part)
        if paired.run["beta"] <= 2 * varied.beta or samples >= varied.max_samples:
            return paired
    return _composite(system, varied, part)


def _composite(system: System, options: CompositeOptions, progress: Progress) -> Result:
    result = run_composite(system, dataclasses.replace(options, reinforcements=False, budget=None), progress)
    if result.status == "cancelled":
        raise Cancelled("the run was cancelled")
    return dataclasses.replace(result, premises={**result.premises, "options": option_values(options)})
