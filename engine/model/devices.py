"""Dynamic data: machines and their controls. Each model declares its own parameters."""

from dataclasses import dataclass

from engine.model.schema import OpenRow, column


@dataclass(frozen=True, kw_only=True)
class Machine(OpenRow):
    """The dynamic model of one unit, or of all the units of a bus that have none of their own."""

    KIND = "machine"
    KEY = "machine"
    NUMBERED = True

    machine: str = column("Number or short name")
    bus: str = column("Bus", refers_to="bus")
    unit: str | None = column("The one unit that it stands for; all others at the bus if blank", None, refers_to="unit")
    model: str = column("Name of the model")


@dataclass(frozen=True, kw_only=True)
class Control(OpenRow):
    machine: str = column("Machine that it controls", refers_to="machine")
    model: str = column("Name of the model")
    in_service: bool = column("No for a control that is switched off", True)


@dataclass(frozen=True, kw_only=True)
class Exciter(Control):
    """A machine's excitation system."""

    KIND = "exciter"
    KEY = "machine"


@dataclass(frozen=True, kw_only=True)
class Governor(Control):
    """A machine's turbine and governor."""

    KIND = "governor"
    KEY = "machine"


@dataclass(frozen=True, kw_only=True)
class Stabiliser(Control):
    """A machine's power system stabiliser."""

    KIND = "stabiliser"
    KEY = "machine"
