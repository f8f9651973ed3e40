"""Each index in per unit of the reference: a table, a tornado chart and the statistical range."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from engine.comparison import Comparison
from engine.result import HELD_PEAK, Column, Curve, Index, Link, Plot, Result, Table
from engine.studies.premises.experiments import Experiment

_INDICES = ("eens", "lolp", "lolf", "lold", "severity", "lole", "epns")
_DETAIL = ("lold", "severity", "lole", "epns")


@dataclass(frozen=True)
class Trial:
    experiment: Experiment
    comparison: Comparison | None
    error: str = ""

    def per_unit(self, name: str) -> tuple[float | None, float | None]:
        """An index over the reference's, and its standard error to first order."""
        if self.comparison is None:
            return None, None
        reference, varied = self.comparison.base, self.comparison.changed
        base, changed = reference.indices[name], varied.indices[name]
        if not base.value or changed.value is None or base.unit != changed.unit:
            return None, None
        ratio = changed.value / base.value
        if self.comparison.differences[name].paired:
            rests = [b - ratio * a for a, b in zip(reference.batches[name], varied.batches[name], strict=True)]
            unseen = ratio * reference.unseen_errors.get(name, 0.0), varied.unseen_errors.get(name, 0.0)
            stderr = math.hypot(statistics.stdev(rests) / math.sqrt(len(rests)), *unseen)
        else:
            stderr = math.hypot(changed.stderr or 0.0, ratio * (base.stderr or 0.0))
        return ratio, round(stderr / abs(base.value), 12) or None

    def effect(self, name: str = "eens") -> str:
        if self.comparison is None:
            return "failed"
        if set(self.experiment.options) == {"seed"} and not self.experiment.changes:
            return "noise"  # even the one time in twenty that it passes two standard errors
        verdict = self.comparison.differences[name].verdict
        return {"within the noise": "noise", "no change": "none", "not comparable": ""}.get(verdict, "real")


def report(reference: Result, trials: Sequence[Trial]) -> Result:
    ranked = sorted(trials, key=lambda trial: -abs((1.0 if (pu := trial.per_unit("eens")[0]) is None else pu) - 1))
    ranges = [row for name in _INDICES if (row := _range(name, reference, ranked))]
    eens = next((row for row in ranges if row["index"] == reference.indices["eens"].label), None)
    premise = reference.indices["eens"].premise
    indices = {} if eens is None else _range_indices(eens, premise)
    return Result(
        summary=_summary(ranked, eens) + (" The reference holds the peak all year." if premise == HELD_PEAK else ""),
        indices=indices | {name: reference.indices[name] for name in ("eens", "lolp", "severity")},
        tables={"experiments": _experiments(reference, ranked), "range": _range_table(ranges)},
        plots={f"tornado_{name}": _tornado(name, reference, ranked) for name in ("eens", "lolp") if ranked},
        premises={name: value for name, value in reference.premises.items() if name != "options"},
        warnings=[
            *reference.warnings,
            *(f"{t.experiment.name} could not be run: {t.error}" for t in trials if t.error),
        ],
        run={"experiments": len(trials), "reference_samples": reference.run.get("samples")},
    )


def _range(name: str, reference: Result, trials: Sequence[Trial]) -> dict[str, Any] | None:
    if not reference.indices[name].value or not trials:
        return None
    ratios = [(1.0, "Reference"), *((pu, t.experiment.name) for t in trials if (pu := t.per_unit(name)[0]) is not None)]
    (least, lowest), (most, highest) = min(ratios), max(ratios)
    label = reference.indices[name].label
    return {"index": label, "min_pu": least, "min_by": lowest, "max_pu": most, "max_by": highest}


def _range_indices(eens: dict[str, Any], premise: str) -> dict[str, Index]:
    return {
        f"eens_{end}": Index(
            float(f"{eens[f'{end}_pu']:.3g}"),
            "pu",
            label=f"{word} EENS",
            definition=f"EENS as a multiple of the reference study's, reached in: {eens[f'{end}_by']}",
            premise=premise,
        )
        for end, word in (("max", "Highest"), ("min", "Lowest"))
    }


def _range_table(rows: Sequence[dict[str, Any]]) -> Table:
    columns = [
        Column("index", "Index"),
        Column("min_pu", "Lowest", "pu"),
        Column("min_by", "Lowest with"),
        Column("max_pu", "Highest", "pu"),
        Column("max_by", "Highest with"),
    ]
    note = "This measures how much a figure depends on its premises. It is not a confidence interval."
    return Table("The statistical range of each index", columns, rows, note=note)


def _experiments(reference: Result, trials: Sequence[Trial]) -> Table:
    rows = []
    for trial in trials:
        row: dict[str, Any] = {"experiment": trial.experiment.name, "effect": trial.effect()}
        for name in _INDICES:
            row[f"{name}_pu"], row[f"{name}_pu_stderr"] = trial.per_unit(name)
            index = trial.comparison.changed.indices[name] if trial.comparison else Index(None)
            row[name], row[f"{name}_stderr"] = index.value, index.stderr
        rows.append(row)
    figures = [Column(f"{name}_pu", reference.indices[name].label, "pu", name in _DETAIL) for name in _INDICES]
    columns = [Column("experiment", "Experiment"), figures[0], Column("effect", "Effect"), *figures[1:]]
    note = "Noise: the change in EENS is within two standard errors of none."
    return Table("Experiments, the largest effect first", columns, rows, "eens_pu", list(map(_link, trials)), note)


def _link(trial: Trial) -> Link | None:
    if trial.comparison is None or trial.experiment.typical_rates:
        return None
    return Link("composite", trial.comparison.changed.premises["options"], trial.experiment.changes)


def _tornado(name: str, reference: Result, trials: Sequence[Trial]) -> Plot:
    known = [(trial, pu) for trial in trials if (pu := trial.per_unit(name)[0]) is not None]
    known.sort(key=lambda pair: -abs(pair[1] - 1))
    noisy = [trial.effect(name) == "noise" for trial, _ in known]
    names = [trial.experiment.name for trial, _ in known]
    curves = [
        Curve(
            label, names, [pu if noise == wanted else None for (_, pu), noise in zip(known, noisy, strict=True)], "bars"
        )
        for label, wanted in (("Real effect", False), ("Within the noise", True))
        if wanted in noisy
    ]
    label = reference.indices[name].label
    guide = Curve("Reference", names[:1], [1.0] * len(names[:1]), "guide")
    return Plot(f"How {label} depends on the premises", "experiment", "", label, "pu", [*curves, guide])


def _summary(ranked: Sequence[Trial], eens: dict[str, Any] | None) -> str:
    if not ranked:
        return "No experiment finished, so there is only the reference study."
    if eens is None:
        return "The reference study found no loss of load, so nothing can be set against it."
    real = [trial for trial in ranked if trial.effect() == "real"]
    least, most = (f"{pu:.3g}" if pu >= 0.001 else "almost 0" if pu else "0" for pu in (eens["min_pu"], eens["max_pu"]))
    span = f"Over {len(ranked)} experiments, EENS runs from {least} to {most} times the reference."
    if not real:
        return f"{span} None has an effect beyond sampling noise."
    return f"{span} The effect is real in {len(real)} of them, and largest with: {real[0].experiment.name}."
