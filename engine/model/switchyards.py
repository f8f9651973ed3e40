"""Switchyards: their terminals, their devices, failure data by component, and supplied state tables."""

from collections.abc import Iterator
from dataclasses import dataclass

from engine.model.schema import Row, column

ARRANGEMENTS = (
    "main-and-transfer",
    "double-bus-4",
    "double-bus-5",
    "ring",
    "multiple-ring",
    "breaker-and-a-half",
    "double-breaker",
)
RINGS = ("ring", "multiple-ring")
BAYS = ("double-bus-3", "double-bus-4", "double-bus-5", "double-breaker", "direct")
SECTIONINGS = ("none", "disconnector", "breaker")


@dataclass(frozen=True, kw_only=True)
class Yard(Row):
    """The switchyard at one bus. Equipment there that no terminal names gets a bay of the yard's arrangement."""

    KIND = "yard"
    KEY = "yard"

    yard: str = column("Name")
    bus: str | None = column("Bus; not needed for a yard known only by its state table", None, refers_to="bus")
    arrangement: str | None = column("Blank for a yard given device by device", None, choices=ARRANGEMENTS)
    sectioning: str = column("What divides each main busbar into sections a and b", "none", choices=SECTIONINGS)
    fault_shunt_mvar: float | None = column(
        "Reactor, at 1 pu, that stands for a line-to-ground fault; from the sequence networks if blank. "
        "Its sign is ignored",
        None,
    )
    primary_clearing_s: float = column("Fault duration", 0.15, above=0, at_most=5)
    backup_clearing_s: float = column("Fault duration when a breaker sticks", 0.5, above=0, at_most=5)
    balancing_bus: str | None = column(
        "The one plant that may raise its output after an outage; chosen by the study if blank", None, refers_to="bus"
    )
    balancing_limit_mw: float | None = column("The most that this plant can give; its capacity if blank", None, above=0)

    def faults(self) -> Iterator[tuple[str, str]]:
        if self.fault_shunt_mvar == 0:
            yield "fault_shunt_mvar", "0 is no fault at all; give the reactor's size, or leave it blank"
        if self.backup_clearing_s < self.primary_clearing_s:
            yield "backup_clearing_s", f"is shorter than primary_clearing_s ({self.primary_clearing_s:g}); raise it"
        if self.arrangement and self.bus is None:
            yield "bus", "is blank; a yard with an arrangement needs a bus"
        if self.balancing_limit_mw is not None and self.balancing_bus is None:
            yield "balancing_bus", "is blank; name the plant that balancing_limit_mw is for"


@dataclass(frozen=True, kw_only=True)
class YardTerminal(Row):
    """Where one branch, unit or load is connected in a yard."""

    KIND = "terminal"

    yard: str = column("Yard", refers_to="yard")
    terminal: str = column("Name within the yard, without spaces; devices use it as a node")
    branch: str | None = column("Line or transformer at the yard's bus", None)
    unit: str | None = column(
        "Unit on the yard's bus, or behind the step-up transformer in branch", None, refers_to="unit"
    )
    load: bool = column("Yes for the feeder of the bus's own load", False)
    busbar: str | None = column("Normal busbar; they alternate if blank", None, choices=("B1", "B2"))
    section: str | None = column(
        "Section, when the busbars are sectioned; they alternate if blank", None, choices=("a", "b")
    )
    neighbours: str = column(
        "Terminals one breaker away, in a ring or a breaker-and-a-half bay; the table's order decides if all are blank",
        "",
    )
    bay: str | None = column("A bay unlike the arrangement's own; direct has no breaker", None, choices=BAYS)
    components: str = column("Failure data of what is connected, as names in series; by its kind if blank", "")

    def faults(self) -> Iterator[tuple[str, str]]:
        if len(self.terminal.split()) != 1:
            yield "terminal", f"'{self.terminal}' must be one word, such as T1"
        if self.load == bool(self.branch or self.unit):
            yield "branch", f"terminal {self.terminal} of {self.yard} needs either a branch or unit, or load = yes"


@dataclass(frozen=True, kw_only=True)
class YardDevice(Row):
    """A device of a yard. In a named arrangement it is an addition, or amends the device of the same name."""

    KIND = "device"

    yard: str = column("Yard", refers_to="yard")
    device: str = column("Name within the yard")
    kind: str | None = column("Needed for a new device", None, choices=("breaker", "disconnector", "busbar"))
    from_node: str | None = column("A terminal's name or any other; a busbar's own name if blank", None)
    to_node: str | None = column("The other end of a breaker or disconnector", None)
    closed: bool | None = column("Normal position; closed if blank", None)
    component: str | None = column("Its failure data; those of its kind if blank", None)

    def faults(self) -> Iterator[tuple[str, str]]:
        if self.kind in ("breaker", "disconnector") and len({self.from_node, self.to_node} - {None}) < 2:
            yield "to_node", f"{self.kind} {self.device} of {self.yard} needs two different nodes"
        if self.kind == "busbar" and (self.to_node not in (None, self.from_node) or self.closed is False):
            yield "to_node", f"busbar {self.device} of {self.yard} sits on one node; leave to_node and closed blank"
        if self.kind is None and (self.from_node or self.to_node):
            yield "kind", f"is blank; device {self.device} of {self.yard} has nodes, so it needs a kind"


@dataclass(frozen=True, kw_only=True)
class YardComponent(Row):
    """Failure data for a type of yard equipment. It replaces the typical data of the same name."""

    KIND = "component"
    KEY = "component"

    component: str = column("Name")
    active_failure_rate_per_yr: float = column("Faults, which trip the protection", 0.0, at_least=0)
    passive_failure_rate_per_yr: float = column("Failures that trip nothing", 0.0, at_least=0)
    switching_time_h: float = column("Time to isolate it after a fault", 1.0, above=0)
    repair_time_h: float = column("Mean time to repair", above=0)
    maintenance_rate_per_yr: float = column("Planned outages", 0.0, at_least=0)
    maintenance_time_h: float = column("Length of a planned outage", 0.0, at_least=0)
    stuck_probability: float = column(
        "Share of its trips in which a breaker fails to open", 0.0, at_least=0, at_most=0.1
    )
    stuck_switching_time_h: float = column("Time to isolate a stuck breaker", 1.0, above=0)
    per_length_km: float | None = column("Length that a line's failure rates are given for", None, above=0)

    def faults(self) -> Iterator[tuple[str, str]]:
        if self.maintenance_rate_per_yr and not self.maintenance_time_h:
            yield "maintenance_time_h", "a maintenance rate needs a time above 0"
        if self.stuck_probability * (1 + self.repair_time_h / self.stuck_switching_time_h) >= 1:
            yield "stuck_probability", "with these times the breaker would never be in service; lower it"


@dataclass(frozen=True, kw_only=True)
class YardState(Row):
    """A failure state of a yard whose probability and consequences were found elsewhere."""

    KIND = "yard-state"

    yard: str = column("Yard", refers_to="yard")
    sectioning: str | None = column(
        "For a state of the yard as it would be with this sectioning", None, choices=SECTIONINGS
    )
    state: str | None = column("Number or short name; its position if blank", None)
    condition: str = column("What happened, in a word or two", "")
    lost: str = column("Terminals lost", "")
    split: str = column("Terminals that stay together in a split yard, with | between the groups", "")
    probability: float = column("Share of the time spent in the state", at_least=0, at_most=1)
    frequency_per_yr: float | None = column("How often it is entered", None, at_least=0)
    shed_mw: float = column("Load shed", at_least=0)
    insecure: bool = column("Verdict under the basic criterion", False)
    insecure_cj1: bool | None = column("Verdict under CJ1", None)
    insecure_cj2: bool | None = column("Verdict under CJ1 and CJ2", None)
    insecure_cj3: bool | None = column("Verdict under CJ1 to CJ3", None)
    insecure_cj4: bool | None = column("Verdict under CJ4", None)
