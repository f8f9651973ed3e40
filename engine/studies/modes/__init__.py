"""Modal analysis: the poles of the present operating point."""

from dataclasses import dataclass

from engine.options import option
from engine.studies.declaration import Study
from engine.studies.dynamic_options import DynamicOptions, lacks_dynamics


@dataclass(frozen=True, kw_only=True)
class ModesOptions(DynamicOptions):
    mode: int | None = option("Mode whose shape is shown; the least damped rotor swing if blank", None, at_least=1)
    classical: bool = option(
        "Run every machine as a constant voltage behind its transient reactance", False, advanced=True
    )


STUDY = Study(
    name="modes",
    title="Oscillation modes",
    question="Which oscillations does this operating point have, and how well are they damped?",
    position=80,
    options=ModesOptions,
    headline=("min_damping", "mode_frequency", "stable"),
    lacks=lacks_dynamics,
)
