"""What each reinforcement would save, how soon it pays back, and the best set within a budget."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.assessment.network_states import columns
from engine.assessment.pages.outage_cost import cost_per_mwh, duration_words
from engine.errors import Cancelled
from engine.model.changes import apply_changes
from engine.model.data_parts import parts_touched
from engine.model.outage import HOURS_PER_YEAR
from engine.progress import Progress
from engine.result import Column, Link, Table
from engine.studies.composite.context import RunContext
from engine.studies.composite.methods.choice import assess
from engine.studies.composite.methods.findings import Findings
from engine.studies.composite.methods.sampling import sample_by_importance
from engine.studies.composite.report.budget import best_set, is_real
from engine.studies.composite.report.measures import TYPICAL_COSTS, Measure, measures_to_try
from engine.studies.composite.report.tables import RiskTables

_REPAIRS_LISTED = 10
_REPAIRS_BESIDE_TRIALS = 3


class Reinforcements(NamedTuple):
    tables: dict[str, Table]
    proposals: dict[str, list[str]]
    findings: list[str]
    """Sentences for the summary."""
    warnings: list[str]
    is_cut_short: bool


def reinforcements(
    context: RunContext, findings: Findings, tables: RiskTables, lold_h: float | None, progress: Progress
) -> Reinforcements:
    options, price = context.options, cost_per_mwh(context.system, context.options.energy_price, lold_h) or 0.0
    repairs, trial = list(_faster_repairs(context, tables)), functools.partial(_tried, context, findings, progress)
    tried: list[Measure] = []
    chosen: list[Measure] = []
    is_cut_short = False
    if options.reinforcements and findings.status == "done":
        repairs = [] if context.system.candidates else repairs[:_REPAIRS_BESIDE_TRIALS]
        try:
            for measure in measures_to_try(context, findings, tables):
                tried.append(trial(measure))
            chosen = [] if options.budget is None else best_set(tried, options.budget, trial)
        except Cancelled:
            is_cut_short = True
    ranked = sorted([*repairs, *tried], key=lambda measure: -measure.eens_saved)
    paying = sorted(filter(is_real, tried), key=lambda measure: (measure.cost or 0.0) / measure.eens_saved)
    pages = {"reinforcements": _table("Reinforcements that save most", ranked, context, price, "eens_saved")}
    if paying:
        pages["payback"] = _table("Reinforcements that pay back soonest", paying, context, price)
    if chosen:
        pages["best_set"] = _table(f"The best set found within {options.budget:,.0f}", chosen, context, price)
    if duration := duration_words(context.system, lold_h):
        pages = {
            name: dataclasses.replace(page, note=f"{page.note} Price: {duration}.") for name, page in pages.items()
        }
    best, sentences = paying[:1] if options.budget is None else chosen, []
    if tried and not is_cut_short:
        sentences.append(_finding(context, best, price))
    warnings = ["Cancelled before every reinforcement was tried."] if is_cut_short else []
    warnings += _caveats(context, tried)
    return Reinforcements(pages, {"reinforcements": best[0].changes} if best else {}, sentences, warnings, is_cut_short)


def _payback_yr(measure: Measure, price: float) -> float | None:
    return (
        measure.cost / (price * measure.eens_saved) if measure.cost is not None and price and is_real(measure) else None
    )


def _finding(context: RunContext, best: list[Measure], price: float) -> str:
    budget = context.options.budget
    if not best:
        return f"No reinforcement {'that was tried' if budget is None else 'within the budget'} clearly saves energy."
    measure, years = best[0], _payback_yr(best[0], price)
    names = " + ".join(part.phrase or part.name for part in best[1:] or best)
    decimals = max(0, 2 - math.floor(math.log10(measure.eens_saved)))
    saved = f"{measure.eens_saved:,.{decimals}f}"
    error = f" ± {max(measure.stderr, 10**-decimals):,.{decimals}f}" if measure.stderr else ""
    payback = "" if years is None else f", and pays back in {years:,.{int(years < 100)}f} years"
    premise = "" if context.system.candidates else " at typical costs"
    lead = "The best buy is" if budget is None else "Within the budget, build"
    return f"{lead} {names}: it saves {saved}{error} MWh/yr{payback}{premise}."


def _caveats(context: RunContext, tried: list[Measure]) -> Iterator[str]:
    system, options = context.system, context.options
    if not tried:
        return
    if not system.candidates:
        yield TYPICAL_COSTS
    if options.load == "peak" and system.chronology:
        yield "The peak is held all year, which overstates savings and shortens paybacks. Decide with --load hourly."
    for measure in tried if system.candidates and options.method != "chronological" else ():
        if "stores" in parts_touched(system, apply_changes(system, measure.changes)):
            yield f"The store of candidate {measure.name} saves nothing here: it needs --method chronological."


def _table(
    title: str, measures: list[Measure], context: RunContext, price: float, ranked_by: str | None = None
) -> Table:
    is_costed = any(measure.cost is not None for measure in measures)
    layout = [
        Column("reinforcement", "Reinforcement"),
        Column("where", "Where", detail=True),
        Column("eens_saved", "EENS saved", "MWh/yr"),
        Column("money_saved", "Money saved", "currency/yr", detail=is_costed),
    ]
    source = "the consumers' mean" if context.system.consumers else "15 times --energy-price"
    note = f"Each row on its own, at {price:,.0f} a MWh ({source})."
    if is_costed:
        layout += [
            Column("cost", "Cost" if context.system.candidates else "Typical cost"),
            Column("payback_yr", "Payback", "yr"),
        ]
    if not context.options.reinforcements:
        note += " Run with --reinforcements to try new units, circuits and more, with their costs."
    elif context.options.method != "chronological" and not context.system.candidates:
        note += " Stores are tried with --method chronological."
    links = [Link("composite", {"reinforcements": False, "budget": None}, measure.changes) for measure in measures]
    return Table(title, layout, [_row(measure, price, is_costed) for measure in measures], ranked_by, links, note)


def _row(measure: Measure, price: float, is_costed: bool) -> dict[str, Any]:
    row: dict[str, Any] = {"reinforcement": measure.name, "where": measure.where}
    for column, scale in (("eens_saved", 1.0), ("money_saved", price)):
        row[column] = scale * measure.eens_saved
        row[f"{column}_stderr"] = scale * measure.stderr if measure.stderr else None
    return row | ({"cost": measure.cost, "payback_yr": _payback_yr(measure, price)} if is_costed else {})


def _faster_repairs(context: RunContext, tables: RiskTables) -> Iterator[Measure]:
    """Risk is linear in a component's unavailability, so this follows from the ranking without another run."""
    plain = tables.plain_items()
    useful = ((item, saved) for item, saved in tables.savings().items() if saved["eens_saved"] > 0 and item in plain)
    for _, (item, saved) in zip(range(_REPAIRS_LISTED), useful, strict=False):
        out = plain[item].unavailability
        share, stderr = (1 - out) / (2 - out), saved.get("eens_saved_stderr")
        edit = f"forced_outage_rate={out / (2 - out):.9g}"
        if rates := plain[item].rates_per_yr:
            edit = f"repair_time_h={HOURS_PER_YEAR / rates[1] / 2:.9g}"
        changes = [f"change {tables.name_of(item)}.{edit}"]
        name, where = f"{tables.name_of(item)} repair twice as fast", tables.place_of(item)
        yield Measure(name, where, changes, None, share * saved["eens_saved"], stderr and share * stderr)


def _tried(context: RunContext, base: Findings, progress: Progress, measure: Measure) -> Measure:
    """Run the study again on the same draws."""
    options = context.options
    if not base.exact:
        options = dataclasses.replace(options, method=base.run["method"], samples=base.tally.count)
    stage = f"Trying {measure.name}"
    changed = RunContext.of(apply_changes(context.system, measure.changes), options, ranked=False, stage=stage)
    plan = base.plan and base.plan.extended_to(changed.space)
    found = assess(changed, progress) if plan is None else sample_by_importance(changed, progress, plan)
    hours = context.demand.hours_per_year
    if found.status == "cancelled":
        raise Cancelled("the run was cancelled")
    saved = hours * float(base.tally.means[columns.EPNS] - found.tally.means[columns.EPNS])
    if base.exact:
        return measure._replace(eens_saved=saved)
    differences = np.subtract(base.tally.batches(columns.EPNS, hours), found.tally.batches(columns.EPNS, hours))
    return measure._replace(eens_saved=saved, stderr=float(differences.std(ddof=1) / np.sqrt(len(differences))))
