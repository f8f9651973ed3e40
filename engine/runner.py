"""Runs one study: applies the changes, resolves the options, and adds premises and warnings to the result."""

import dataclasses
import time
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from engine.assumptions import assumptions_behind, headline_premise
from engine.comparison import Comparison, compare, paired_options
from engine.execution.cpu_time import solve_timer
from engine.execution.garbage import seldom_collecting
from engine.execution.threads import one_thread
from engine.ignored_data import find_ignored
from engine.model.changes import TYPICAL_OUTAGES, Change, apply_changes
from engine.model.outage import HOURS_PER_YEAR
from engine.model.outage_conflicts import contradictions
from engine.model.system import System
from engine.model.validation import check_capacities
from engine.naming import with_names
from engine.options import option_values
from engine.progress import Part, Progress
from engine.result import IGNORED_CHANGES, Result
from engine.studies import get_study
from engine.studies.advice import with_advice
from engine.studies.declaration import Run, Study
from engine.version import __version__

_CUT_OFF = "unserved"
"""This index outweighs any other: a change that cuts load off leaves less to lose, which the others call better."""


def run(
    system: System,
    study: str,
    options: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    *,
    changes: Iterable[Change | str] = (),
) -> Result:
    """Run a study on a system, which stays unchanged.

    Options are named as their flags are, with underscores. Raises InputError for bad input and StudyError for a run
    that cannot finish.
    """
    return run_case(prepare(system, study, options, changes), progress or Progress())


class PreparedRun(NamedTuple):
    """One run, with its input checked."""

    study: Study
    system: System
    changes: list[str]
    changed: System
    options: Any
    """As resolved for the changed system."""

    def can_be_base(self, result: Result) -> bool:
        """Whether a later what-if may take this result for its base."""
        return result.status == "done" and self.study.can_be_base(self.changed, self.options, result)


def prepare(
    system: System, study: str, options: Mapping[str, object] | None, changes: Iterable[Change | str]
) -> PreparedRun:
    declared = get_study(study)
    texts = [str(Change.parse(change)) for change in changes]
    changed = apply_changes(system, texts)
    check_capacities(changed)
    return PreparedRun(declared, system, texts, changed, declared.resolve(changed, options))


@seldom_collecting()
def run_case(case: PreparedRun, progress: Progress, compute: Run | None = None) -> Result:
    declared, system, texts, changed, resolved = case
    compute = compute or declared.single_run(system)
    started_s = time.perf_counter()
    with with_advice(), one_thread(), solve_timer(progress) as timer:
        result = compute(changed, resolved, progress)
    ignored = find_ignored(declared, resolved, system, texts, changed)
    assumptions = assumptions_behind(declared, resolved, changed)
    premises = {
        "options": option_values(resolved),
        "changes": texts,
        **({IGNORED_CHANGES: ignored.changes} if ignored.changes else {}),
        "hours_per_year": HOURS_PER_YEAR,
        **result.premises,
        "typical_data": [*changed.typical_data, *result.premises.get("typical_data", ())],
        **({"assumptions": assumptions} if assumptions else {}),
        "relia_version": __version__,
    }
    result = dataclasses.replace(
        result,
        system=system.name,
        study=declared.name,
        summary=result.summary + headline_premise(declared, resolved, system, changed),
        premises=premises,
        warnings=[
            *ignored.warnings,
            *(f"Assumption: {line}" for line in assumptions),
            *(f"Typical data: {line}" for line in premises["typical_data"]),
            *contradictions(changed),
            *result.warnings,
        ],
        run={**result.run, "solve_cpu_s": timer.cpu_s, "wall_s": time.perf_counter() - started_s},
        main_indices=[name for name in (_CUT_OFF, *declared.headline) if name in result.indices],
    )
    return with_names(result, changed)


def what_if(
    system: System,
    study: str,
    options: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    *,
    changes: Iterable[Change | str],
    base_changes: Iterable[Change | str] = (),
) -> Comparison:
    """Run a study with `base_changes` and then with `changes` instead, on the same draws, and compare the two."""
    return compare(*run_pair(*prepare_pair(system, study, options, changes, base_changes), progress or Progress()))


def prepare_pair(
    system: System,
    study: str,
    options: Mapping[str, object] | None,
    changes: Iterable[Change | str],
    base_changes: Iterable[Change | str],
) -> tuple[PreparedRun, PreparedRun]:
    """The base and the changed side of a what-if, both checked before either is run."""
    changed = prepare(system, study, options, changes)
    texts = [str(Change.parse(change)) for change in base_changes]
    if TYPICAL_OUTAGES in changed.changes and TYPICAL_OUTAGES not in texts:
        texts.insert(0, TYPICAL_OUTAGES)
    return prepare(system, study, options, texts), changed


def run_pair(base: PreparedRun, changed: PreparedRun, progress: Progress) -> tuple[Result, Result]:
    """The results of both sides of a what-if, on the same draws."""
    compute = base.study.paired_run(base.system, changed.changed)
    before = run_case(base, Part(progress, "Base", 0, 2), compute)
    paired = changed._replace(options=changed.study.resolve(changed.changed, paired_options(before)))
    return before, run_case(paired, Part(progress, "Changed", 1, 2), compute)
