"""The DC network model of a System."""

import copy
import dataclasses
from typing import Self

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices
from engine.execution.interpreter import soonest
from engine.execution.kernels import kernel
from engine.model.system import System
from engine.network.dc.assembly import dc_branches
from engine.network.dc.shedding.kernels import BusStates
from engine.network.dc.shedding.links import link_curves
from engine.network.dc.shedding.solver import DcShedding
from engine.network.dc.shedding.transfers import LinkedShedding, with_transfers
from engine.network.evaluator import Outcomes, States, plain_array
from engine.network.grid import build_grid

_SURE_LOSS_MW = 1e-3


class DcEvaluator:
    """Free redispatch from zero to capacity on a lossless network, with phase shifts at their settings and no taps.

    Equipment that is out of service stays out, whatever a state says. A fixed injection counts as generation that can
    be turned down, and a fixed withdrawal as load. DC links carry whatever sheds least, within their limits.
    """

    def __init__(self, system: System, *, emergency: bool = False, rating_share: float = 1.0) -> None:
        grid = build_grid(dataclasses.replace(system, dc_links=()) if system.dc_links else system, emergency=emergency)
        grid.branches["rating"] *= rating_share
        self.grid = grid
        """The grid without its DC links."""
        units, branches, buses = grid.units, grid.branches, grid.buses
        self._unit_bus = units["bus"].astype(np.int64)
        self._unit_mw = np.array([unit.p_max_mw for unit in system.generators]) * (units["on"] | units["reserve"])
        self._branch_on = branches["on"].copy()
        injection_mw = buses["injection"].real * grid.base_mva - np.array(system.shunt_draws_mw())
        self._import_mw, self._export_mw = injection_mw.clip(min=0.0), -injection_mw.clip(max=0.0)
        self._withdraws = bool(self._export_mw.any())
        load_mw = np.array([[bus.load_mw * bus.in_service for bus in system.buses]]) + self._export_mw
        usual = BusStates(self.capacity_mw(np.ones((1, len(units)))), load_mw, self._branch_on[None])
        running = system.running_links()
        self._link_on = np.array([link in running for link in system.dc_links], bool)
        links, records = link_curves(system) if running else [], dc_branches(grid)
        start = (
            with_transfers(usual, links, np.array([[link.set_mw for link in links]]) * self._link_on)
            if links
            else usual
        )
        self._solver = DcShedding(
            grid.pattern,
            records,
            capacity_mw=start.capacity_mw[0],
            load_mw=start.load_mw[0],
            priority=np.array([bus.priority for bus in system.buses]),
            branch_in=self._branch_on,
        )
        self._links = links
        self._linked = LinkedShedding(self._solver, records, links, usual) if links else None
        self.convex = not self._withdraws and self._solver.loop_flows_fit()
        self._is_rough = False

    def rough(self) -> Self:
        """A twin that overstates a loss by overload a little, and is far quicker. It is for planning only."""
        twin = copy.copy(self)
        twin._is_rough = True
        return twin

    def capacity_mw(self, unit_available: Floats) -> Floats:
        """The generation available at each bus, given each unit's available share. Shape (states, buses)."""
        if unit_available.shape[1] != len(self._unit_mw):
            raise ValueError("unit_available needs a column for each unit")
        capacity_mw = np.tile(self._import_mw, (len(unit_available), 1))
        add_units = soonest(_add_units, 1e-6 * unit_available.size)
        add_units(plain_array(unit_available, float), self._unit_mw, self._unit_bus, capacity_mw)
        return capacity_mw

    def evaluate(self, states: States) -> Outcomes:
        """Find the least shedding of every state."""
        if self._linked:
            return self._linked.solve(self._by_bus(states), self._links_in(states))
        solve = self._solver.solve_roughly if self._is_rough else self._solver.solve
        return solve(self._by_bus(states))

    def failure_modes(self, states: States) -> NDArray[np.uint8]:
        """Some of the reasons why each state sheds, as bits, with one of the network's if it has any. Shape (states,).

        A loss shows within a few steps of the simplex method, where its exact size may take hundreds.
        """
        if self._linked:
            return self.evaluate(states).modes
        return self._solver.solve(self._by_bus(states), _SURE_LOSS_MW).modes

    def shed_holding_mw(self, state: States, held: Floats) -> Floats | None:
        """The least shedding at each bus in a batch of one state, if each unit gives its `held` share or more.

        None if that leaves no solution. `held` has shape (units,).
        """
        program, by_bus = self._solver.program(self._links), self._by_bus(state)
        program.hold_generation(self.capacity_mw(state.unit_available * held)[0] - self._import_mw)
        link_in = self._links_in(state)[0] if self._links else None
        return program.solve(by_bus.capacity_mw[0], by_bus.load_mw[0], by_bus.branch_in[0], link_in)

    def limiting_branches(self, state: States) -> list[int]:
        """The branches at which a higher rating would lessen the shedding of a batch of one state."""
        if self._linked:
            return self._linked.limiting_branches(self._by_bus(state), self._links_in(state))
        return self._solver.limiting_branches(self._by_bus(state))

    def _links_in(self, states: States) -> Flags:
        if states.link_in is None:
            return np.tile(self._link_on, (len(states), 1))
        if states.link_in.shape[1] != len(self._link_on):
            raise ValueError("link_in needs a column for each DC link")
        return states.link_in & self._link_on

    def _by_bus(self, states: States) -> BusStates:
        load_mw = states.load_mw + self._export_mw if self._withdraws else states.load_mw
        return BusStates(self.capacity_mw(states.unit_available), load_mw, states.branch_in & self._branch_on)


@kernel(allocates=False)
def _add_units(available: Floats, unit_mw: Floats, unit_bus: Indices, capacity_mw: Floats) -> None:
    for state in range(len(available)):
        for unit in range(len(unit_mw)):
            capacity_mw[state, np.uint64(unit_bus[unit])] += available[state, unit] * unit_mw[unit]
