"""Runs the continuity study."""

from collections.abc import Sequence
from functools import cache
from math import isnan

import numpy as np

from engine.assessment.options.load import load_warnings
from engine.assessment.pages.loss_of_load import loss_index
from engine.assessment.pages.outage_cost import cost_pages
from engine.assessment.pages.weather import with_storm_notes
from engine.errors import InputError
from engine.model.outage import HOURS_PER_YEAR
from engine.model.system import System
from engine.probability.load.load_model import Growth, LoadModel, load_model
from engine.probability.supply.exact_risk import ExactRisk
from engine.probability.supply.exact_supply import exact_supply
from engine.probability.supply.fleet import Fleet
from engine.progress import Progress, SoFar
from engine.result import Column, Curve, Index, Link, Plot, Result, Table
from engine.studies.continuity.common_causes import common_cause_table
from engine.studies.continuity.load_points import Cut, Interruptions, LoadPoint, find_load_points
from engine.studies.continuity.options import ContinuityOptions
from engine.studies.continuity.outages import BranchOutages

_CUTS_SHOWN = 500
_BUSES_PLOTTED, _CUTS_PLOTTED = 5, 30
_LOSS_COLUMNS = (
    Column("failure_rate_per_yr", "Failure rate", "1/yr"),
    Column("duration_h", "Lasts", "h"),
    Column("unavailability_h", "Out", "h/yr"),
    Column("load_lost_mw", "Load lost", "MW"),
    Column("eens", "EENS", "MWh/yr"),
)


def run(system: System, options: ContinuityOptions, progress: Progress) -> Result:
    assert options.order and options.load
    load = load_model(system, options.load, options.minimum_pu, options.level_model)
    if load.peak_mw <= 0:
        raise InputError("the load series is zero throughout; correct it, or use --load peak")
    progress = SoFar(progress)
    outages = BranchOutages(system, options.method == "approximate")
    points, covered = find_load_points(system, load, outages, options.order, options.ratings == "emergency", progress)
    points.sort(key=lambda point: -point.loss.energy_mwh)
    is_dependent = bool(system.common_causes or system.storm_regions)
    indices = _indices(points, covered, is_dependent)
    listed = [point for point in points if options.bus in (None, point.bus)]
    progress.step("Adding the risk of generation")
    tables = {
        "buses": _bus_table(points, is_dependent),
        "cut_sets": _cut_table(system, listed),
        "conditional": _conditional_table(system, load, points),
    }
    if system.common_causes:
        tables["common_causes"] = common_cause_table(system)
    losses = [(cut.loss.energy_mwh, cut.loss.duration_h) for point in points for cut in point.cuts]
    cost_indices, cost_tables = cost_pages(system, indices["eens"], options.energy_price, losses)
    result = Result(
        summary=_summary(system, points, options.order),
        indices=indices | cost_indices,
        tables=tables | cost_tables,
        plots=_time_plot(listed, outages, load, options.hours),
        warnings=[*load_warnings(system, options), *_warnings(system, points, covered, options.order)],
    )
    return with_storm_notes(result, system)


def _known(value: float | None) -> float | None:
    return None if value is None or isnan(value) else value


def _name(system: System, cut: Cut) -> str:
    return "+".join(system.branches[branch].branch for branch in sorted(cut.branches)) or "none"


def _summary(system: System, points: Sequence[LoadPoint], order: int) -> str:
    worst = points[0]
    if not worst.loss.energy_mwh:
        return f"No {order} or fewer branch failures cut off any load."
    cut = max(worst.cuts, key=lambda cut: cut.loss.energy_mwh)
    cause = f"above all through branch{'es' if len(cut.branches) > 1 else ''} {_name(system, cut)}"
    return (
        f"Bus {worst.bus} loses the most energy: it is short for {worst.loss.unavailability_h:.3g} hours a year, "
        f"{cause if cut.branches else 'even with no failure'}."
    )


def _indices(points: Sequence[LoadPoint], covered: float, is_dependent: bool) -> dict[str, Index]:
    total_mw = sum(point.peak_mw for point in points)
    mean = Interruptions(
        sum(point.loss.failure_rate_per_yr * point.peak_mw for point in points) / total_mw,
        sum(point.loss.unavailability_h * point.peak_mw for point in points) / total_mw,
        sum(point.loss.energy_mwh for point in points),
    )
    eens = "Energy not supplied in a year because of branch outages, with every unit available"
    indices = {"eens": loss_index("eens", mean.energy_mwh, definition=eens)}
    if is_dependent:
        energy_mwh = sum(cut.independent.energy_mwh for point in points for cut in point.cuts)
        definition = "The EENS if no branches failed by a common cause or in storms"
        indices["eens_independent"] = loss_index("eens", energy_mwh, label="If independent", definition=definition)
    weighted = "averaged over the load points by their peaks"
    rate = _known(mean.failure_rate_per_yr)
    standing = any(not cut.branches for point in points for cut in point.cuts)
    unknown = "short even with no failure" if standing else "needs repair times"
    return indices | {
        "unavailability": Index(
            mean.unavailability_h, "h/yr", None, "Unavailability", f"Time without full supply, {weighted}"
        ),
        "failure_rate": Index(
            rate,
            "1/yr",
            None,
            "Failure rate",
            f"Interruptions, {weighted}",
            unknown if rate is None else "",
        ),
        "duration": Index(mean.duration_h, "h", None, "Duration", "How long an interruption lasts on average"),
        "left_out": Index(1 - covered, "", None, "Left out", "Probability of network states with more failures"),
    }


def _loss_cells(loss: Interruptions) -> dict[str, float | None]:
    return {
        "failure_rate_per_yr": _known(loss.failure_rate_per_yr),
        "duration_h": loss.duration_h,
        "unavailability_h": loss.unavailability_h,
        "load_lost_mw": loss.load_lost_mw,
        "eens": loss.energy_mwh,
    }


def _bus_table(points: Sequence[LoadPoint], is_dependent: bool) -> Table:
    columns = [
        Column("bus", "Bus"),
        *_LOSS_COLUMNS,
        Column("total_loss_h", "Cut off", "h/yr"),
        Column("partial_loss_h", "Partly supplied", "h/yr", detail=True),
        Column("peak_mw", "Peak", "MW", detail=True),
    ]
    rows = []
    for point in points:
        row = {"bus": point.bus, **_loss_cells(point.loss), "peak_mw": point.peak_mw}
        row["total_loss_h"] = sum((cut.loss.unavailability_h for cut in point.cuts if not cut.share), 0.0)
        row["partial_loss_h"] = sum((cut.loss.unavailability_h for cut in point.cuts if cut.share), 0.0)
        if is_dependent:
            row["independent_h"] = sum((cut.independent.unavailability_h for cut in point.cuts), 0.0)
        rows.append(row)
    if is_dependent:
        columns.append(Column("independent_h", "Out if independent", "h/yr", detail=True))
    links = [Link("continuity", {"bus": point.bus}) for point in points]
    return Table("Load points", columns, rows, ranked_by="eens", links=links)


def _cut_table(system: System, points: Sequence[LoadPoint]) -> Table:
    cuts = sorted(((point, cut) for point in points for cut in point.cuts), key=lambda each: -each[1].loss.energy_mwh)
    rows = [
        {
            "cut_set": f"{point.bus}: {_name(system, cut)}",
            "loss": "partial" if cut.share else "total",
            **_loss_cells(cut.loss),
            "limit_mw": cut.share * point.peak_mw,
        }
        for point, cut in cuts[:_CUTS_SHOWN]
    ]
    columns = [Column("cut_set", "Bus: branches"), Column("loss", "Loss"), *_LOSS_COLUMNS]
    columns.append(Column("limit_mw", "Still supplied", "MW", detail=True))
    note = f"The worst {_CUTS_SHOWN} of {len(cuts):,}; choose a --bus for its own." if len(cuts) > _CUTS_SHOWN else ""
    return Table("Minimal cut sets", columns, rows, ranked_by="eens", note=note)


def _conditional_table(system: System, load: LoadModel, points: Sequence[LoadPoint]) -> Table:
    """Q = sum over network states of P(state) (Pg + Pl - Pg Pl). States not looked at count as the intact one."""
    generation = ExactRisk(exact_supply(Fleet.of(system), load), load, Growth())
    risk = generation.assess(load.peak_mw)

    @cache
    def chances(share: float) -> np.ndarray:
        network, _ = load.above(share * load.peak_mw)
        return np.array(
            [network, risk.lolp + network - risk.lolp * network, generation.lolp_behind(share * load.peak_mw, risk)]
        )

    rows = []
    for point in points:
        states = {**point.limits, point.intact_share: 1 - sum(point.limits.values())}
        network, product, joint = np.sum(
            [probability * chances(share) for share, probability in states.items()], axis=0
        )
        rows.append(
            {"bus": point.bus, "generation": risk.lolp, "network": network, "product_form": product, "joint": joint}
        )
    columns = [
        Column("bus", "Bus"),
        Column("generation", "Generation short"),
        Column("network", "Network short"),
        Column("product_form", "Either, as if independent"),
        Column("joint", "Either, on the same load"),
    ]
    rows.sort(key=lambda row: -row["joint"])
    note = "Conditional-probability method. A shortage of generation counts against every bus."
    return Table("Probability of losing load, generation included", columns, rows, ranked_by="joint", note=note)


def _time_plot(points: Sequence[LoadPoint], outages: BranchOutages, load: LoadModel, hours: float) -> dict[str, Plot]:
    times_h = np.linspace(0, hours, 25)
    times_yr = tuple((times_h / HOURS_PER_YEAR).tolist())
    curves = []
    for point in points[:_BUSES_PLOTTED]:
        if point.loss.failure_rate_per_yr > 0:
            cuts = sorted(point.cuts, key=lambda cut: -cut.loss.unavailability_h)[:_CUTS_PLOTTED]
            chance = np.sum(
                [load.above(c.share * load.peak_mw)[0] * outages.in_time(c.branches, times_yr) for c in cuts], axis=0
            )
            curves.append(Curve(f"bus {point.bus}", times_h[1:].tolist(), chance[1:].clip(max=1.0).tolist()))
    title = "Chance of an interruption, from all branches in service"
    return {"hours_ahead": Plot(title, "Time ahead", "h", "Probability", "", curves, log_y=True)} if curves else {}


def _warnings(system: System, points: Sequence[LoadPoint], covered: float, order: int) -> list[str]:
    warnings = []
    if perfect := sum(branch.in_service and not branch.has_outage_data for branch in system.branches):
        warnings.append(
            f"{perfect} of the {len(system.branches)} branches have no outage data, so they never fail here."
        )
    if short := [point.bus for point in points if point.intact_share < 1]:
        warnings.append(
            f"Even with no failure the peak cannot be supplied at bus {', '.join(short[:8])}"
            f"{', ...' if len(short) > 8 else ''}. That shortfall counts as the cut set 'none'."
        )
    if order == 1 and system.storm_regions:
        warnings.append(
            "Storms do their harm by overlapping failures, which order 1 leaves out. Raise --order, or run composite."
        )
    if covered < 0.99:
        warnings.append(
            f"States of up to {order} failure{'s' if order > 1 else ''} cover only {covered:.0%} of the time. "
            "Larger cut sets are left out, and the conditional table understates the network's part."
        )
    return warnings
