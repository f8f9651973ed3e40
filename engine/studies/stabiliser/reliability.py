"""Compares designs by their small-signal reliability, on the same draws."""

from collections.abc import Mapping, Sequence

from engine.assessment.damping.accumulator import DampingColumns
from engine.assessment.damping.estimates import DampingEstimates, index_name
from engine.assessment.damping.survey import DampingSurvey, KnownModes
from engine.assessment.options.damping import affordable_samples
from engine.assessment.options.links import dynamic_values
from engine.errors import InputError, StudyError
from engine.model.changes import Change, apply_changes
from engine.model.system import System
from engine.probability.statistics.tally import zero_event_bound
from engine.progress import Part, Progress
from engine.result import Column, Link, Table
from engine.studies import get_study
from engine.studies.stabiliser.options import StabiliserOptions

_MOST_SAMPLES = 500


def _rivals(system: System) -> dict[str, Sequence[str]]:
    """The system's scenarios that change nothing but stabilisers."""
    return {
        name: changes
        for name, changes in system.scenarios.items()
        if changes and all(Change.parse(change).argument.lstrip('"').startswith("stabiliser:") for change in changes)
    }


def compare_designs(
    system: System, changes: Sequence[str], known: Sequence[KnownModes], options: StabiliserOptions, progress: Progress
) -> Table | str:
    """The table, or why there is none. The indices are over all poles where those are known.

    `known` holds the modes without the changes, and then with them.
    """
    samples = options.samples or min(affordable_samples(system, options) // 10, _MOST_SAMPLES)
    given = dynamic_values(options) | {"damping_limit": options.damping_limit or None}
    drawn = given | {
        "samples": samples,
        "seed": options.seed,
        "method": "sampling",
        "workers": options.workers,
        "cluster": options.cluster,
    }
    try:
        # A row opens that study, so its defaults for this system apply here too.
        resolved = get_study("small-signal").resolve(system, drawn)
    except InputError as error:
        return f"The designs were not compared, as {error}."
    is_same_model = dynamic_values(resolved) == dynamic_values(options)
    designs: Mapping[str, Sequence[str]] = {"as it is": (), "new design": changes} | _rivals(system)
    names, rows, links = [index_name(limit) for limit in (0, *resolved.damping_limit)], [], []
    for number, (design, made) in enumerate(designs.items()):
        part = Part(progress, design, number, len(designs))
        try:
            found = known[number] if is_same_model and number < len(known) else None
            survey = DampingSurvey(apply_changes(system, made), resolved, part, found)
            estimates = DampingEstimates(survey.sample(part).tally, survey.columns, exact=False)
        except (InputError, StudyError):
            if number < len(known):
                raise
            continue  # a scenario that no longer fits the system
        progress.stop_if_cancelled()
        whole = survey.tracking.finds_all_poles
        columns, among = (
            (estimates.columns.all_poles, DampingColumns.WHOLE)
            if whole
            else (estimates.columns.tracked, DampingColumns.KEPT)
        )
        row: dict[str, object] = {"design": design}
        for name, column in zip(names, columns, strict=True):
            row |= estimates.cells(name, column, among)
        rows.append(row | {"discarded": 1 - estimates.total(among) / samples})
        links.append(Link("small-signal", {name: value for name, value in given.items() if value is not None}, made))
    shown = [
        Column("design", "Design"),
        *(Column(name, name.upper(), detail=place > 3) for place, name in enumerate(names)),
        Column("discarded", "Discarded", detail=True),
    ]
    note = (
        f"Over {'all' if whole else 'the tracked'} poles, in the same {samples:,} states. "
        f"A zero means below {zero_event_bound(samples):.1g}. A row opens the full study."
    )
    return Table("Designs by their probability of low damping", shown, rows, links=links, note=note)
