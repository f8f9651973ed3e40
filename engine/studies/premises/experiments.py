"""Experiments: each changes one premise of the reference study."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from engine.errors import InputError, Problem
from engine.model.changes import ACTIONS, apply_changes
from engine.model.system import System
from engine.model.typical_outages import with_typical_outages
from engine.options import convert_options, option_values, options_of
from engine.studies.composite.entry import PRESETS, CompositeOptions
from engine.studies.composite.entry import STUDY as COMPOSITE
from engine.studies.premises.options import PremisesOptions

SACRAMENTO_REFERENCE = {"network": "ac", "ratings": "emergency", "flow_limits": "mw", "beta": 0.03, "seed": 1513}
_OUTAGE_FIELDS = ("failure_rate_per_yr", "repair_time_h", "mttf_h", "forced_outage_rate")


@dataclass(frozen=True)
class Experiment:
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    changes: tuple[str, ...] = ()
    typical_rates: bool = False
    """Replaces all outage data."""

    def prepared(self, system: System, options: PremisesOptions) -> tuple[System, CompositeOptions]:
        """The composite study that it stands for. Raises InputError if there is none."""
        given = {name: value for name, value in option_values(options).items() if name in options_of(CompositeOptions)}
        varied = PRESETS.get(self.options.get("preset", ""), {}) | dict(self.options)
        if varied.get("method", options.method) != options.method:
            given |= {"order": None, "min_probability": None, "samples": None, "preset": None}
        if varied.get("load", options.load) != options.load:
            given["level_model"] = None
        system = apply_changes(system, self.changes)
        if self.typical_rates:
            cleared = [f"change {kind}:*.{name}=" for kind in ("unit", "branch") for name in _OUTAGE_FIELDS]
            system = with_typical_outages(apply_changes(system, cleared))
        return system, COMPOSITE.resolve(system, given | varied)


REFERENCE = Experiment("Reference")


def candidates(system: System, options: PremisesOptions) -> list[Experiment]:
    """The ready list, of which a system may lack the data for some."""
    ready = {"usual": _usual, "sacramento": _sacramento}.get(options.experiments or "")
    return ready(system, options) if ready else []


def planned(system: System, options: PremisesOptions) -> Iterator[Experiment]:
    """The user's own experiments, which are all checked first, then the candidates that change something.

    Those are found one at a time, since on a large grid each takes a tenth of a second.
    """
    reference = REFERENCE.prepared(system, options)
    yield from [_parsed(text, system, options) for text in dict.fromkeys(options.vary)]
    for experiment in candidates(system, options):
        try:
            is_different = experiment.prepared(system, options) != reference
        except InputError:
            continue
        if is_different:
            yield experiment


def _parsed(text: str, system: System, options: PremisesOptions) -> Experiment:
    parts = [part.strip() for part in text.split(";") if part.strip()]
    changes = tuple(part for part in parts if part.split()[0] in ACTIONS)
    pairs = [part.partition("=") for part in parts if part not in changes]
    try:
        if not parts or not all(value for _, _, value in pairs):
            raise InputError("write OPTION=VALUE or a change, as in 'ratings=emergency' or 'load-scale 0.9'")
        values = convert_options(CompositeOptions, {name.strip(): value for name, _, value in pairs})
        experiment = Experiment(text, values, changes)
        experiment.prepared(system, options)
    except InputError as error:
        raise InputError(*(Problem(str(problem), field=f"--vary '{text}'") for problem in error.problems)) from None
    return experiment


def _scaled_outages(kind: str, factor: float, rows: tuple[Any, ...]) -> tuple[str, ...]:
    """Longer repairs, or where only a forced outage rate is known, more of that."""
    timed = all(row.repair_time_h for row in rows if row.unavailability)
    return (f"change {kind}:*.{'repair_time_h' if timed else 'forced_outage_rate'}*={factor}",)


def _usual(system: System, options: PremisesOptions) -> list[Experiment]:
    other_ratings = "emergency" if options.ratings == "normal" else "normal"
    return [
        Experiment("Load 5% higher", changes=("load-scale 1.05",)),
        Experiment("Load 5% lower", changes=("load-scale 0.95",)),
        Experiment("Hourly load", {"load": "hourly"}),
        Experiment("Peak load all year", {"load": "peak"}),
        Experiment("Units out 25% longer", changes=_scaled_outages("unit", 1.25, system.generators)),
        Experiment("Branches out 25% longer", changes=_scaled_outages("branch", 1.25, system.branches)),
        Experiment("Only units fail", {"may_fail": "units"}),
        Experiment("Only branches fail", {"may_fail": "branches"}),
        Experiment(f"{other_ratings.capitalize()} ratings", {"ratings": other_ratings}),
        Experiment("Another seed", {"seed": options.seed + 1}),
    ]


def _sacramento(system: System, options: PremisesOptions) -> list[Experiment]:
    """Numbered as in the dissertation, whose 13 to 23 only repeat others."""
    enumerations = [("units", 3), *((who, order) for who in ("branches", "units", "all") for order in (1, 2, 3))]
    del enumerations[6]
    band = (("v_min_emergency_pu", 0.9), ("v_max_emergency_pu", 1.1))
    return [
        *(
            Experiment(f"{number:02} Order {order}, {who}", {"method": "enumeration", "order": order, "may_fail": who})
            for number, (who, order) in enumerate(enumerations, 2)
        ),
        Experiment("11 Only branches fail", {"may_fail": "branches"}),
        Experiment("12 Only units fail", {"may_fail": "units"}),
        Experiment("24 No redispatch", {"redispatch": False}),
        Experiment("25 No voltage control", {"voltage_control": False}),
        Experiment("26 No tap control", {"tap_control": False}),
        Experiment("27 None of the three", {"redispatch": False, "voltage_control": False, "tap_control": False}),
        Experiment("28 Normal limits", {"ratings": "normal"}),
        Experiment("29 Flows in MVA", {"flow_limits": "mva"}),
        Experiment("30 Voltages 0.9 to 1.1", changes=tuple(f"change bus:*.{name}={value}" for name, value in band)),
        Experiment("31 Another slack bus", {"slack_bus": _other_slack(system, options)}),
        Experiment("32 Brazilian outage rates", typical_rates=True),
        Experiment("33 Another seed", {"seed": 1843}),
        *(
            Experiment(f"{number} Load at {factor}", changes=(f"load-scale {factor}",))
            for number, factor in enumerate((0.85, 0.75, 0.52), 34)
        ),
    ]


def _other_slack(system: System, options: PremisesOptions) -> str | None:
    """The bus of the largest unit that is not at the present one."""
    present = {options.slack_bus} if options.slack_bus else {bus.bus for bus in system.buses if bus.type == "slack"}
    others = [unit for unit in reversed(system.generators) if unit.in_service and unit.bus not in present]
    return max(others, key=lambda unit: unit.p_max_mw).bus if others else None
