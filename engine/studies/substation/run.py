"""Enumerates the chosen yards and their variants, judges their states, and reports."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from engine.assessment.dynamic_setup import DynamicSetup
from engine.assessment.pages.swing_plots import swing_plots
from engine.dynamics.rest import require_rest
from engine.model.switchyards import ARRANGEMENTS, Yard
from engine.model.system import System
from engine.progress import Progress
from engine.result import Result
from engine.studies.substation import caveats
from engine.studies.substation.assessment import (
    Design,
    YardAssessment,
    YardJudge,
    YardPlan,
    YardStates,
    from_table,
    yard_states,
)
from engine.studies.substation.consequences import SheddingCase, bands_at_rest, dynamic_setup
from engine.studies.substation.first_rows import FirstRows
from engine.studies.substation.options import (
    SubstationOptions,
    as_studied,
    chosen_yards,
    given_order,
    rebuilt,
)
from engine.studies.substation.order_report import with_orders, with_proposal
from engine.studies.substation.order_search import search_orders
from engine.studies.substation.report import overview, state_report, with_load_premise
from engine.studies.substation.sensitivity import LoadModelCheck, Ranked, on_damping
from engine.studies.substation.tables import layout_name
from engine.switchyard.grid_change import GridChange
from engine.switchyard.year import year_loads

Variants = Mapping[str, Sequence[YardAssessment]]


def run(system: System, options: SubstationOptions, progress: Progress) -> Result:
    built = chosen_yards(system, options)
    if options.state_table:
        return _from_tables(system, built, options)
    rows = FirstRows(progress, options.criterion)
    enumerated = _first_states(system, built[0], options, rows)
    setup = None if options.dynamics == "none" else dynamic_setup(system, options)
    loads = year_loads(system, options.load, options.level_model)
    modelled, bands, band_warnings = system, loads.bands(), list[str]()
    if setup:
        require_rest(setup.start, options.duration)
        modelled = setup.start.model.system
        bands, band_warnings = bands_at_rest(modelled, options, bands)
    judge = YardJudge(system, modelled, options, loads, bands, rows, setup.start if setup else None, enumerated)
    result, assessments = _one_state(judge, built[0]) if options.state else _whole_yards(judge, built, setup)
    premises = _premises(judge, setup, assessments) | dict(result.premises)
    warnings = [*result.warnings, *caveats.warnings(judge, assessments), *band_warnings]
    return dataclasses.replace(
        with_load_premise(result, options),
        premises=premises,
        warnings=list(dict.fromkeys([*warnings, *(setup.warnings if setup else ())])),
        run={
            "states": sum(len(assessment.states) for assessment in assessments),
            "transient_runs": len(judge.transients) * len(bands),
            "shedding_runs": sum(
                shed.solutions for case, shed in judge.sheddings.items() if case.change != GridChange()
            ),
            **result.run,
        },
    )


def _first_states(system: System, built: Yard, options: SubstationOptions, rows: FirstRows) -> dict[Design, YardStates]:
    """Show the likeliest states of one yard, before the grid is solved or its machines are set up."""
    design = Design(as_studied(built, options), given_order(options))
    states = yard_states(system, options, design)
    if not options.state:
        rows.list_states(design.yard.yard, states.selected)
    rows.step("Finding the initial state")
    return {design: states}


def _from_tables(system: System, built: list[Yard], options: SubstationOptions) -> Result:
    studied = [from_table(system, as_studied(yard, options)) for yard in built]
    is_changed = [assessment.yard for assessment in studied] != built
    variants = _variants([from_table(system, yard) for yard in built], studied, []) if is_changed else {}
    result = overview(system, studied, variants, options)
    warning = "The states and their consequences come from yard_states, so changes to the grid have no effect."
    return dataclasses.replace(result, warnings=[warning, *result.warnings])


def _judged_plans(judge: YardJudge, designs: Sequence[Design], only_state: int | None = None) -> dict[Design, YardPlan]:
    """The intact grid is run too, to see whether it sheds load by itself."""
    judge.progress.step("Enumerating states")
    plans = {design: judge.plan(design, only_state) for design in dict.fromkeys(designs)}
    intact = SheddingCase(judge.balancing[designs[0].yard.yard], GridChange())
    judge.run_all([intact, *(case for plan in plans.values() for case in plan.cases)])
    return plans


def _one_state(judge: YardJudge, built: Yard) -> tuple[Result, list[YardAssessment]]:
    options = judge.options
    design = Design(as_studied(built, options), given_order(options))
    if _searches(options) and _adopts_best(options) and options.arrangement != "all":
        design = search_orders(judge, _judged_plans(judge, [design])[design]).best.design
    assessment = judge.assessment(_judged_plans(judge, [design], options.state)[design])
    (state,), plots = assessment.states, {}
    if state.fault and (telling := state.telling_transient(options.criterion)):
        plots = swing_plots(judge.consequences.transients(telling.band.load_pu).trajectory(state.fault))
    return dataclasses.replace(state_report(judge.system, assessment, options), plots=plots), [assessment]


def _searches(options: SubstationOptions) -> bool:
    return bool(options.arrangement and not options.terminal_order)


def _adopts_best(options: SubstationOptions) -> bool:
    """A search finds the order that the DC network flatters most, so there the indices keep to the usual one."""
    return options.network == "ac"


def _whole_yards(
    judge: YardJudge, built: list[Yard], setup: DynamicSetup | None
) -> tuple[Result, list[YardAssessment]]:
    system, options = judge.system, judge.options
    studied = [Design(as_studied(yard, options), given_order(options)) for yard in built]
    others = [Design(rebuilt(built[0], name)) for name in ARRANGEMENTS] if options.arrangement == "all" else []
    others = [design for design in others if design.yard != built[0]]
    plans = _judged_plans(judge, [*studied, *map(Design, built), *others])
    is_one = len(studied) == 1 and not others
    searched = (others or studied) if _searches(options) and (is_one or _adopts_best(options)) else []
    searches = {design: search_orders(judge, plans[design]) for design in searched}
    adopted = {design: search.best for design, search in searches.items() if _adopts_best(options)}
    now = [judge.assessment(plans[Design(yard)]) for yard in built]
    chosen, rivals = (
        [judge.assessment(adopted.get(design, plans[design])) for design in some] for some in (studied, others)
    )
    # A bus that has no yard has no present order to improve on.
    exists = built[0] in system.yards
    is_changed = any(new.yard != old.yard or (new.order and exists) for new, old in zip(chosen, now, strict=True))
    variants = _variants(now, chosen, rivals) if is_changed or rivals else {}
    result = overview(system, chosen, variants, options)
    if searches:
        result = with_orders(result, list(searches.values()), options, is_adopted=_adopts_best(options))
    if options.arrangement or options.sectioning or options.terminal_order:
        proposed = [search.judged[0] for search in searches.values()] or chosen
        result = with_proposal(result, system, _best_layout(result, variants) if rivals else proposed)
    if setup:
        result = _with_doubts(result, judge, setup, variants or {each.yard.yard: [each] for each in chosen})
    return result, [each for some in variants.values() for each in some] or chosen


def _variants(now: list[YardAssessment], studied: list[YardAssessment], others: list[YardAssessment]) -> Variants:
    """The layouts to compare, by name and with the present one first."""
    if len(now) > 1:
        return {"as built (now)": now, "changed": studied}
    variants = {f"{layout_name(now[0].yard)} (now)": now}
    for each in (*studied, *others):
        if each.yard != now[0].yard:
            variants[layout_name(each.yard)] = [each]
        elif each.order:
            variants[f"{layout_name(each.yard)}, reordered"] = [each]
    return variants


def _best_layout(result: Result, variants: Variants) -> Sequence[YardAssessment]:
    return variants[result.tables["layouts"].rows[-1]["layout"]]


def _with_doubts(result: Result, judge: YardJudge, setup: DynamicSetup, ranked: Ranked) -> Result:
    """A ranking that is not by stability can rest on neither premise, but its LOSP still can."""
    criterion = judge.options.criterion
    together: Ranked = (
        {"all together": [each for some in ranked.values() for each in some]} if len(ranked) > 1 else ranked
    )
    ranked = ranked if judge.options.rank_by == "security" else together
    check = LoadModelCheck(judge, setup.start.model.loads.p_exponent)
    found = on_damping(ranked, criterion) or on_damping(together, criterion), check.doubt(ranked, criterion)
    doubts = [doubt for doubt in found if doubt]
    rests = "".join(
        f" {finding} rests on {' and on '.join(doubt.premise for doubt in alike)}."
        for finding, alike in itertools.groupby(doubts, lambda doubt: doubt.finding)
    )
    checked = f"the {check.runs} likeliest fault(s) were run again with constant-{check.other_model} loads"
    return dataclasses.replace(
        result,
        summary=result.summary + rests,
        warnings=[*(doubt.warning for doubt in doubts), *result.warnings],
        premises={**result.premises, "load_model_check": checked},
        run={**result.run, "load_model_runs": check.runs},
    )


def _premises(judge: YardJudge, setup: DynamicSetup | None, assessments: Sequence[YardAssessment]) -> dict[str, Any]:
    premises = dict(setup.premises) if setup else {}
    premises["hours_per_year"] = judge.loads.hours
    premises["balancing_bus"] = {yard: plant.bus for yard, plant in judge.balancing.items()}
    premises["fault_shunt_mvar"] = {
        yard: round(-judge.system.base_mva / reactance_pu, 1) for yard, reactance_pu in judge.fault_reactance_pu.items()
    }
    if setup and judge.options.load != "peak":
        premises["stability_judged_at"] = [f"{pu:.1%} of the peak, for {p:.1%} of the year" for pu, p in judge.bands]
    premises["typical_data"] = [*premises.get("typical_data", ()), *caveats.typical_data(judge, assessments)]
    return premises
