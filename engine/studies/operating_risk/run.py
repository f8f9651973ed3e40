"""Runs the estimator and reports the risk hour by hour."""

import copy
import dataclasses
import functools
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.assessment.importance.plan import Plan
from engine.assessment.options.sampling import sampling_warnings
from engine.assessment.pages.loss_of_load import loss_index
from engine.assessment.pages.weather import with_temperature_notes
from engine.errors import Cancelled
from engine.model.outage import HOURS_PER_YEAR
from engine.model.system import System, table_of
from engine.probability.statistics.sampling import Sampled, sample
from engine.probability.statistics.tally import Tally, stderr_of_sums, zero_event_bound
from engine.progress import Progress
from engine.result import Column, Curve, Index, Link, Plot, Result, Table
from engine.studies.operating_risk.clock import calendar_warnings, on_the_clock, with_times
from engine.studies.operating_risk.estimator import EENS, EPNS, LOLE, LOLP, Estimator, sums_pairs
from engine.studies.operating_risk.finding import CERTAIN, highest_lolp, summary
from engine.studies.operating_risk.horizon import Horizon
from engine.studies.operating_risk.options import OperatingRiskOptions, is_out, return_times_h
from engine.studies.operating_risk.outages import OutagesAhead
from engine.studies.operating_risk.planned import plan_draws
from engine.studies.operating_risk.reserve import with_reserve_advice
from engine.studies.operating_risk.schedule import schedule_warnings
from engine.studies.operating_risk.weather import with_declared_storms

_INDICES = {
    "lolp": (LOLP, "", "Chance of being short of supply at the end of the last hour"),
    "eens": (EENS, "MWh", "Energy expected not to be supplied over these hours; graded as if they lasted all year"),
    "lole": (LOLE, "h", "Expected time without full supply in these hours"),
    "epns": (EPNS, "MW", "Power expected not to be supplied at the end of the last hour"),
}
_MOST_FAILURES = 100
_FEWEST_SAMPLES = 512
_MOST_TRIAL_BLOCKS = 16
_SAFE_ERRORS = 2.0
_UNSOLVED = (
    "Some states were not solved, so the risk may be higher. A phase shifter may overload a branch whatever is shed; "
    "composite lists such states."
)


@dataclasses.dataclass
class _Recipe:
    """Builds the estimator once here, and once on each cluster worker."""

    horizon: Horizon
    emergency: bool
    plans: list[Plan]
    built: Estimator | None = None

    def __call__(self) -> Estimator:
        return self.built or Estimator(OutagesAhead(self.horizon), self.emergency, self.plans, Progress())

    def __reduce__(self) -> tuple[Any, ...]:
        return _Recipe, (self.horizon, self.emergency, self.plans)


def run(system: System, options: OperatingRiskOptions, progress: Progress) -> Result:
    horizon, emergency = Horizon.of(system, options), options.ratings == "emergency"
    outages = OutagesAhead(horizon)
    plans = [] if sums_pairs(horizon, outages) else plan_draws(horizon, options, progress)
    estimator = Estimator(outages, emergency, plans, progress)
    block_size = _block_size(system)
    sampled = sample(
        _Recipe(horizon, emergency, plans, estimator),
        options,
        progress,
        block_size=block_size,
        watch=(LOLP, EENS),
        headline=functools.partial(_index, "eens", estimator),
        min_samples=max(4 * block_size, _FEWEST_SAMPLES),
        unseen=estimator.unseen,
    )
    tally = sampled.tally
    hours, failures = with_times(_hours(estimator, tally), options), _next_failures(estimator, tally)
    warnings = [
        *_warnings(system, options),
        *schedule_warnings(system, horizon.system, options),
        *calendar_warnings(system, options),
        *_precision_warnings(sampled, _index("eens", estimator, tally)),
    ]
    unsolved = bool(estimator.unsolved or tally.extras["unsolved"].any())
    if unsolved:
        warnings.append(_UNSOLVED)
    indices = {name: _index(name, estimator, tally) for name in _INDICES}
    result = Result(
        summary=summary(hours, failures, unsolved),
        indices={"lolp_max": highest_lolp(hours.rows, indices["lolp"]), **indices},
        tables={"hours": hours, "next_failures": failures},
        plots=on_the_clock(_plots(hours), options),
        premises={"network": "dc" if horizon.system.branches else "none", "enumerated_order": estimator.order},
        warnings=warnings,
        run=sampled.run,
        batches={name: tally.batches(column) for name, (column, _, _) in _INDICES.items()},
        status=sampled.status,
        unseen_errors={name: tally.unseen_error({column: 1.0}) for name, (column, _, _) in _INDICES.items() if plans},
    )
    result = with_temperature_notes(with_declared_storms(result, system, options), system, options, horizon.steps)
    if options.target_lolp is None or sampled.status == "cancelled":
        return result
    trial = dataclasses.replace(options, samples=options.samples or min(tally.count, _MOST_TRIAL_BLOCKS * block_size))
    try:
        return with_reserve_advice(result, horizon, options, _Trials(outages, plans, trial, block_size, progress))
    except Cancelled:
        return dataclasses.replace(
            result, warnings=[*result.warnings, "Cancelled before the reserve was found."], status="cancelled"
        )


def _precision_warnings(sampled: Sampled, eens: Index) -> list[str]:
    """The last hour may be a quiet one, whose rough figure says nothing against the others."""
    error = (eens.stderr or 0.0) / eens.value if eens.value else sampled.beta
    if sampled.stopped_by != "max_samples" or not error < sampled.beta / 2:
        return sampling_warnings(sampled)
    return [
        f"{text} That error is of the last hour's LOLP; EENS has {error:.2%}." for text in sampling_warnings(sampled)
    ]


def _block_size(system: System) -> int:
    return 1024 if len(system.buses) <= 100 else 128 if len(system.buses) <= 1000 else 64


@dataclasses.dataclass
class _Trials:
    """Runs the estimator again on horizons that differ only in their load or in the units present."""

    outages: OutagesAhead
    plans: list[Plan]
    options: OperatingRiskOptions
    block_size: int
    progress: Progress
    count: int = 0

    def aim_at(self, horizon: Horizon) -> bool:
        if self.plans:
            self.plans = plan_draws(horizon, self.options, self.progress)
        return bool(self.plans)

    def __call__(self, horizon: Horizon) -> Floats:
        """Each hour's LOLP, raised by two standard errors. Shape (hours,)."""
        outages, emergency = copy.copy(self.outages), self.options.ratings == "emergency"
        outages.horizon, self.count = horizon, self.count + 1
        estimator = Estimator(outages, emergency, self.plans, self.progress)
        sampled = sample(
            _Recipe(horizon, emergency, self.plans, estimator),
            self.options,
            self.progress,
            block_size=self.block_size,
            watch=(LOLP,),
            headline=functools.partial(_index, "eens", estimator),
            stage=f"Sizing the reserve, trial {self.count}",
        )
        self.progress.stop_if_cancelled()
        values, errors = _with_sampled(estimator.by_hour, sampled.tally, "by_hour")
        return values[:, LOLP] + _SAFE_ERRORS * errors[:, LOLP]


def _index(name: str, estimator: Estimator, tally: Tally) -> Index:
    horizon = estimator.horizon
    column, unit, definition = _INDICES[name]
    value, stderr = tally.estimate(column)
    load_mw = horizon.load_mw.clip(min=0.0).sum(axis=1)
    most = {LOLP: 1.0, EENS: load_mw.sum(), LOLE: len(load_mw), EPNS: load_mw[-1]}[column]
    if not value and (estimator.unsolved or tally.extras["unsolved"].any()):
        return loss_index(
            name, None, unit=unit, definition=definition, note="not solved", level="warning", verdict="instead"
        )
    if not value:
        bound = float(most) * min(zero_event_bound(tally.count) * estimator.largest_weight, 1.0)
        return loss_index(name, 0.0, unit=unit, definition=definition, upper_bound=bound, note="no loss of load found")
    exact = not (tally.extras["by_hour"].any() or tally.unseen)  # the samples added nothing to the enumerated states
    if column == LOLP and value > CERTAIN:
        value, exact = 1.0, True
    if column == LOLE:
        value = min(value, float(most))  # weighted samples can overshoot a certain loss
    index = loss_index(name, value, None if exact else stderr, unit=unit, definition=definition)
    return _graded(index, horizon) if column == EENS else index


def _graded(eens: Index, horizon: Horizon) -> Index:
    """The index graded by the severity of a year of such hours, as a composite study grades a year of peaks."""
    yearly_mwh = (eens.value or 0.0) * HOURS_PER_YEAR / len(horizon.load_mw)
    severity = loss_index("severity", 60 * yearly_mwh / horizon.peak_load_mw)
    return dataclasses.replace(eens, note=f"{severity.note} (annualised)", level=severity.level)


def _with_sampled(exact: np.ndarray, tally: Tally, name: str) -> tuple[np.ndarray, np.ndarray]:
    sums = tally.extras[name]
    return exact + sums / tally.count, stderr_of_sums(sums, tally.extras[f"{name}_squares"], tally.count)


def _hours(estimator: Estimator, tally: Tally) -> Table:
    horizon, units = estimator.horizon, estimator.horizon.system.generators
    values, errors = _with_sampled(estimator.by_hour, tally, "by_hour")
    capacity_mw = horizon.present[:, : len(units)] @ [unit.p_max_mw * unit.in_service for unit in units]
    rows = [
        {
            "hour": hour + 1,
            "load_mw": load_mw,
            "reserve_mw": capacity_mw[hour] - load_mw,
            "lolp": min(values[hour, LOLP], 1.0),
            "lolp_stderr": errors[hour, LOLP] if values[hour, LOLP] else None,
            "eens": values[hour, EENS],
            "eens_stderr": errors[hour, EENS] if values[hour, EENS] else None,
        }
        for hour, load_mw in enumerate(horizon.load_mw.sum(axis=1))
    ]
    columns = [
        Column("hour", "Hour"),
        Column("load_mw", "Load", "MW"),
        Column("reserve_mw", "Reserve", "MW"),
        Column("lolp", "LOLP at its end"),
        Column("eens", "EENS in it", "MWh"),
    ]
    return Table("Risk hour by hour", columns, rows)


def _next_failures(estimator: Estimator, tally: Tally) -> Table:
    outages, system = estimator.outages, estimator.horizon.system
    values, errors = _with_sampled(estimator.if_lost_mwh, tally, "if_lost")
    rows, links = [], []
    for outage in np.argsort(-values, kind="stable")[:_MOST_FAILURES]:
        model, lost = outages.model_of(outage), outages.members_lost(outage)
        struck = [(member, share) for member, share in zip(model.members, lost, strict=True) if share]
        described = dict(_describe(system, member, share) for member, share in struck)
        rows.append(
            {
                "component": " + ".join(described) or model.key,
                "where": "; ".join(described.values()),
                "eens_if_lost": values[outage],
                "eens_if_lost_stderr": errors[outage] if values[outage] else None,
                "shed_mw": estimator.alone_mw[outage],
                "probability": np.exp(outages.log_probability[-1, -1, outage]),
            }
        )
        whole = struck and all(share == 1 for _, share in struck)
        links.append(Link("operating-risk", changes=[f"out {name}" for name in described]) if whole else None)
    columns = [
        Column("component", "Failure"),
        Column("where", "Where"),
        Column("eens_if_lost", "EENS if lost now", "MWh"),
        Column("shed_mw", "Sheds alone", "MW"),
        Column("probability", "Chance"),
    ]
    note = (
        "EENS over these hours if this failed now and stayed out. Chance: that it is out at the end of the last hour."
    )
    return Table("The next failures that would hurt most", columns, rows, "eens_if_lost", links, note)


def _describe(system: System, member: tuple[str, int], share: float) -> tuple[str, str]:
    kind, row = member[0], getattr(system, table_of(member[0]))[member[1]]
    if kind != "unit":
        return f"{kind}:{getattr(row, kind)}", row.label
    return f"unit:{row.unit}", f"{row.p_max_mw * share:g} MW" + (f" at bus {row.bus}" if system.branches else "")


def _plots(hours: Table) -> dict[str, Plot]:
    def curve(name: str, key: str) -> Curve:
        return Curve(name, [row["hour"] for row in hours.rows], [row[key] for row in hours.rows])

    risk = curve("LOLP", "lolp")
    seen = [value for value in risk.y if value]
    wide = bool(seen) and max(seen) > 100 * min(seen)
    return {
        "risk": Plot("Chance of losing load", "Hours from now", "", "LOLP", "", [risk], log_y=wide),
        "load": Plot("Load forecast", "Hours from now", "", "Load", "MW", [curve("Load", "load_mw")]),
    }


def _warnings(system: System, options: OperatingRiskOptions) -> list[str]:
    found = [
        f"The return time of {_describe(system, member, 1)[0]} is not used: it is in service. Add --out."
        for member in return_times_h(system, options)
        if not is_out(system, member)
    ]
    if system.wind_farms:
        found.append("Wind farms give their mean output. For a forecast, give the unit a profile instead.")
    return found
