"""Turns the user's steps into the simulator's events."""

from collections.abc import Sequence

from engine.dynamics.events import BusFault, Event, LineFault, LoadStep, PowerStep, Split, Switch, UnitTrip
from engine.dynamics.model import Equilibrium
from engine.errors import InputError
from engine.model.system import System
from engine.network.fault_shunt import TYPICAL_SEQUENCE_DATA, lacks_sequence_data, line_to_ground_reactance
from engine.studies.transient.sequence import Step


class Translator:
    def __init__(self, start: Equilibrium) -> None:
        self._start, self._system = start, start.model.system
        self._earth_fault_pu: dict[str, float] = {}

    def events(self, steps: Sequence[Step]) -> list[Event]:
        return [event for step in steps for event in self._events(step)]

    def _events(self, step: Step) -> list[Event]:
        system, given, time_s = self._system, step.settings, step.time_s
        if step.action == "power":
            return self._power_steps(step)
        position = system.locate(step.kind, step.name)
        match step.action, step.kind:
            case "fault", "bus":
                return [BusFault(time_s, time_s + given["for"], position, self._impedance(step, {step.name: 1.0}))]
            case "fault", _:
                branch = system.branches[position]
                impedance = self._impedance(step, {branch.from_bus: 1 - given["at"], branch.to_bus: given["at"]})
                return [LineFault(time_s, time_s + given["for"], position, given["at"], impedance)]
            case "trip", "unit":
                return [UnitTrip(time_s, position)]
            case "load", _:
                return [LoadStep(time_s, position, complex(given["mw"], given["mvar"]) / system.base_mva)]
            case "split", _:
                return [Split(time_s, position, given["branches"], given["units"], given["load"])]
        return [Switch(time_s, position, closed=step.action == "close")]

    def _impedance(self, step: Step, bus_weights: dict[str, float]) -> complex:
        """A line-to-ground fault is Z2 + Z0 + 3 Zf. Along a branch, Z2 + Z0 is interpolated between the ends."""
        impedance = complex(step.settings["r"], step.settings["x"])
        if step.settings["type"] == "three-phase":
            return impedance
        for bus in bus_weights.keys() - self._earth_fault_pu.keys():
            self._earth_fault_pu[bus] = line_to_ground_reactance(self._system, self._system.locate("bus", bus))
        return 3 * impedance + 1j * sum(weight * self._earth_fault_pu[bus] for bus, weight in bus_weights.items())

    def _power_steps(self, step: Step) -> list[Event]:
        """A machine that was divided into its units shares the step among them by rating."""
        model, size = self._start.model, self._start.ports["size"]
        parts = [
            plant
            for plant in self._start.machines.tolist()
            if step.name in (model.plants[plant].name, model.plants[plant].machine) and not model.infinite[plant]
        ]
        if not parts:
            raise InputError(f"there is no running machine {step.name} whose mechanical power could change")
        change = step.settings["mw"] / self._system.base_mva / size[parts].sum()
        return [PowerStep(step.time_s, plant, change * size[plant]) for plant in parts]


def typical_fault_data(system: System, fault_types: Sequence[str]) -> list[str]:
    return [TYPICAL_SEQUENCE_DATA] if "line-to-ground" in fault_types and lacks_sequence_data(system) else []
