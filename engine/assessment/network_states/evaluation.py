"""Evaluates states on a network model, and lays out what happens in each as one row of quantities."""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.model.system import System
from engine.network.ac.options import AcOptions
from engine.network.ac.shedding import AcEvaluator
from engine.network.ac.shedding.base_case import prepare_base_case
from engine.network.dc.shedding import DcEvaluator
from engine.network.evaluator import SHED_TOLERANCE_MW, Evaluator, FailureMode, States
from engine.network.grid import build_grid
from engine.network.radial import RadialSupply
from engine.probability.states.space import Availability
from engine.probability.states.state_models import in_service

# The quantities: MW shed, MW of generation deficit, then flags that are 0 or 1, then MW shed beyond radial branches
# that are out, and last MW shed by area and by bus.
SHED, DEFICIT, PROBLEM, UNSOLVED = range(4)
LOSSES = slice(SHED, DEFICIT + 1)
MODES = slice(4, 4 + len(FailureMode))
RADIAL = MODES.stop
PLACES = slice(RADIAL + 1, None)

_MODE_BITS = np.array([mode.value for mode in FailureMode], np.uint8)
_CELLS_AT_ONCE = 2**18


@dataclass(frozen=True)
class NetworkModel:
    ac: AcOptions | None
    """The controls and limits of the AC network, or None for the DC network."""
    emergency: bool
    """Whether the emergency ratings hold, rather than the normal ones."""
    rating_share: float = 1.0
    """The share of each rating that the DC network may use."""

    def evaluator(self, system: System) -> Evaluator:
        if self.ac is None:
            return DcEvaluator(system, emergency=self.emergency, rating_share=self.rating_share)
        return AcEvaluator(system, self.ac, emergency=self.emergency)

    def base_case_warnings(self, system: System) -> list[str]:
        return [] if self.ac is None else prepare_base_case(system, self.ac, self.emergency)[1]


class Evaluation(NamedTuple):
    """What happens in some states of a batch. All quantities of the others are zero."""

    rows: Indices
    """The positions of those states in the batch. Shape (rows,)."""
    quantities: Floats
    """Their quantities, in MW or as flags. Shape (rows, StateEvaluator.width)."""
    generation_helps: Flags
    """Whether more generation at each bus might lessen the shedding. Shape (rows, buses)."""
    growth_mw: Floats
    """The slope of the shedding against a factor on the load, or zero where it is not known. Shape (rows,)."""


def area_names(system: System) -> list[str]:
    return list(dict.fromkeys(bus.area for bus in system.buses))


def network_states(availability: Availability) -> States:
    return States(availability.unit_share, availability.branch_in, availability.load_mw, availability.link_in)


class StateEvaluator:
    def __init__(self, system: System, network: NetworkModel) -> None:
        self.network = network.evaluator(system)
        self.bus_count = len(system.buses)
        serving = in_service(system, "unit")
        self._unit_mw = np.zeros(len(system.generators))
        self._unit_mw[serving] = [system.generators[position].p_max_mw for position in serving]
        self._injection_mw = sum(system.injections_mw())
        areas = {name: number for number, name in enumerate(area_names(system))}
        area = np.array([areas[bus.area] for bus in system.buses])
        self._buses_by_area = np.argsort(area, kind="stable")
        self._area_starts = np.searchsorted(area[self._buses_by_area], np.arange(len(areas)))
        self.width = PLACES.start + len(areas) + self.bus_count
        """The number of quantities."""
        self.timed = np.r_[LOSSES, PLACES.start : PLACES.start + len(areas)]
        """The quantities whose frequency is found: the LOSSES, and then the shedding of each area."""
        self.grid = self.network.grid if isinstance(self.network, DcEvaluator) else build_grid(system)
        self._radial = RadialSupply(self.grid)
        self.batch = max(_CELLS_AT_ONCE // (self.width + len(system.generators) + len(system.branches)), 8)
        """The number of states to evaluate at a time, so that the arrays stay in the processor's cache."""

    def rough(self) -> Self:
        """A twin on `DcEvaluator.rough`."""
        assert isinstance(self.network, DcEvaluator)
        twin = copy.copy(self)
        twin.network = self.network.rough()
        return twin

    def problems(self, states: States) -> Evaluation:
        """Evaluate the states, and keep those that shed load, break a limit or were not solved."""
        outcomes = self.network.evaluate(states)
        total_mw = outcomes.shed_mw.sum(axis=1)
        rows = np.flatnonzero((total_mw > 0) | (outcomes.modes > 0) | ~outcomes.solved)
        unit_share, load_mw = states.unit_available.take(rows, axis=0), states.load_mw.take(rows, axis=0)
        bus_mw, scarce = outcomes.shed_mw.take(rows, axis=0), outcomes.scarce.take(rows, axis=0)
        capacity_mw = (unit_share * self._unit_mw).sum(axis=1) + self._injection_mw
        deficit_mw = np.minimum(load_mw.sum(axis=1) - capacity_mw, total_mw[rows])
        area_mw = np.add.reduceat(bus_mw.take(self._buses_by_area, axis=1), self._area_starts, axis=1)
        quantities = np.empty((len(rows), self.width))
        quantities[:, SHED] = total_mw[rows]
        quantities[:, DEFICIT] = np.where(deficit_mw > SHED_TOLERANCE_MW, deficit_mw, 0.0)
        quantities[:, PROBLEM] = 1.0
        quantities[:, UNSOLVED] = ~outcomes.solved[rows]
        quantities[:, MODES] = (outcomes.modes[rows, None] & _MODE_BITS) > 0
        quantities[:, RADIAL] = self._radial.cut_off_mw(bus_mw, states.branch_in.take(rows, axis=0))
        quantities[:, PLACES.start : -self.bus_count] = area_mw
        quantities[:, -self.bus_count :] = bus_mw
        growth_mw = np.zeros(len(rows)) if outcomes.growth_mw is None else outcomes.growth_mw[rows]
        return Evaluation(rows, quantities, scarce, growth_mw)

    def every_state(self, states: States) -> Evaluation:
        """Evaluate the states, and give each a row."""
        found, count = self.problems(states), len(states)
        quantities, growth_mw = np.zeros((count, self.width)), np.zeros(count)
        generation_helps = np.zeros((count, self.bus_count), bool)
        quantities[found.rows] = found.quantities
        generation_helps[found.rows] = found.generation_helps
        growth_mw[found.rows] = found.growth_mw
        return Evaluation(np.arange(count), quantities, generation_helps, growth_mw)
