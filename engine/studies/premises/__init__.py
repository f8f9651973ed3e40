"""The spread over premises: how far the composite indices move when one assumption changes."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from engine.errors import InputError, Problem
from engine.model import data_parts as parts
from engine.model.system import System
from engine.options import convert_options
from engine.studies.composite.entry import STUDY as COMPOSITE
from engine.studies.composite.entry import CompositeStudy, lacks
from engine.studies.data_use import GIVEN, DataUse, when
from engine.studies.premises.experiments import SACRAMENTO_REFERENCE, planned
from engine.studies.premises.options import PremisesOptions


class PremisesStudy(CompositeStudy):
    def resolve(self, system: System, given: Mapping[str, object] | None = None) -> Any:
        """The reference is the system's composite study, or that of Sacramento (2012) with his experiments."""
        stated: dict[str, Any] = {}
        for layer in (system.study_defaults.get(self.name, {}), given or {}):
            stated |= convert_options(self.options, layer)
        below = SACRAMENTO_REFERENCE if stated.get("experiments") == "sacramento" else {}
        usual = {name: value for name, value in system.study_defaults.get("composite", {}).items() if name != "cluster"}
        return super().resolve(system, {**usual, **below, **stated})


def _complete(system: System, options: PremisesOptions) -> PremisesOptions:
    options = dataclasses.replace(options, experiments=options.experiments or ("none" if options.vary else "usual"))
    if next(planned(system, options), None) is None:
        raise InputError(Problem("there is nothing to vary; give --vary or choose --experiments", field="--vary"))
    return options


STUDY = PremisesStudy(
    name="premises",
    title="Spread over premises",
    question="How much do the composite indices depend on what was assumed?",
    position=150,
    period="year",
    options=PremisesOptions,
    headline=("eens_max", "eens_min"),
    data=DataUse(
        starts_reserve=True,
        honours=(
            *(clause for clause in COMPOSITE.data.honours if {*parts.COSTS, "candidates"}.isdisjoint(clause.parts)),
            when(
                parts.LOAD_CURVE,
                *parts.UNIT_FAILURES,
                *parts.BRANCH_FAILURES,
                "storm_regions",
                "dc_link_outages",
                experiments="usual",
            ),
            when(
                "dispatch",
                *parts.AC_DATA,
                *parts.UNIT_FAILURES,
                *parts.BRANCH_FAILURES,
                "storm_regions",
                "dc_link_outages",
                experiments="sacramento",
            ),
            when(
                "dispatch",
                *parts.AC_DATA,
                *parts.UNIT_FAILURES,
                *parts.BRANCH_FAILURES,
                "storm_regions",
                "dc_link_outages",
                parts.LOAD_CURVE,
                *parts.LOAD_LEVELS,
                "stores",
                "energy_limits",
                vary=GIVEN,
            ),
        ),
        unrelated=(*COMPOSITE.data.unrelated, *parts.COSTS),
        announces=COMPOSITE.data.announces,
    ),
    lacks=lacks,
    complete=_complete,
)
