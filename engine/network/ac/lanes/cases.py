"""Moves a case into a lane."""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices
from engine.execution.kernels import kernel
from engine.network.ac.lanes.records import (
    IDLE,
    INTACT,
    ITERATING,
    P_BALANCED,
    P_GIVEN,
    Q_BALANCED,
    Q_GIVEN,
    V_HELD,
    VA,
    VM,
    Lanes,
)
from engine.network.ac.regulation import plan_regulation
from engine.network.records import DEAD, HELD, REGULATING, SHARING, SLACK, Grid, Workspace
from engine.sparse.vectors import LANES, spread, store


@kernel(inner=True, allocates=False, forceinline=True)
def set_reactive_role(lanes: Lanes, lane: int, bus: int, role: int, q_given: float) -> None:
    lanes.buses[bus, Q_GIVEN, lane] = q_given
    lanes.buses[bus, Q_BALANCED, lane] = 1.0 if DEAD < role < SHARING else 0.0
    lanes.buses[bus, V_HELD, lane] = HELD if role == DEAD or role >= REGULATING else 0.0


@kernel(inner=True, allocates=False)
def load_lane(case: Grid, work: Workspace, q_limits: bool | np.bool_, lanes: Lanes, lane: int) -> None:
    """Start a lane from the roles and voltages in the workspace. It stays idle if it cannot hold the case's loads."""
    state, buses, plants = lanes.cases[lane], lanes.buses, lanes.plants
    state.shared = plan_regulation(case, work, q_limits)
    state.status, state.steps, state.previous, state.just_switched = ITERATING, 0, 0.0, False
    state.watched = state.shared or q_limits
    for i in range(len(buses)):
        node, bus = work.nodes[case.pattern.order[i]], case.buses[case.pattern.order[i]]
        buses[i, VM, lane], buses[i, VA, lane] = node.vm, node.va
        buses[i, P_GIVEN, lane] = node.p + bus.injection.real - bus.load.real
        buses[i, P_BALANCED, lane] = 0.0 if node.role in (DEAD, SLACK) else 1.0
        set_reactive_role(lanes, lane, i, node.role, node.q + bus.injection.imag - bus.load.imag)
        current, squared = complex(lanes.fixed[i, 0], lanes.fixed[i, 1]), complex(lanes.fixed[i, 2], lanes.fixed[i, 3])
        if node.role != DEAD and (bus.load_current != current or bus.load_admittance != squared):
            state.status = IDLE
    for place in range(len(plants.bus)):
        i = plants.bus[place]
        plants.nodes[lane, place], plants.regulation[lane, place] = work.nodes[i], work.regulation[i]
        node, plan = plants.nodes[lane, place], plants.regulation[lane, place]
        plan.holds, plan.tie = plants.place[plan.holds], plants.place[plan.tie]
        node.load = case.buses[i].load - case.buses[i].injection  # only the part that the lanes count as given
        state.watched |= node.role == REGULATING and node.vm != plan.v_set


def keep_as_intact(lanes: Lanes, lane: int) -> None:
    """Keep the start that a lane was given, for all cases that differ from it only in their admittances."""
    lanes.intact_buses[:] = lanes.buses[:, :, lane]
    for table in (lanes.cases, lanes.plants.nodes, lanes.plants.regulation):
        table[INTACT] = table[lane]


@kernel(inner=True, allocates=False)
def start_from_intact(lanes: Lanes, width: int) -> None:
    """Give the first `width` lanes the start of the intact grid, and leave the others idle."""
    plants = lanes.plants
    for i in range(len(lanes.buses)):
        for column in range(V_HELD + 1):
            store(lanes.buses, i, column, spread(lanes.intact_buses[i, column]))
    for lane in range(LANES):
        lanes.cases[lane] = lanes.cases[INTACT]
        if lane >= width:
            lanes.cases[lane].status = IDLE
        for place in range(len(plants.bus) if lanes.cases[lane].watched else 0):
            plants.nodes[lane, place] = plants.nodes[INTACT, place]
            plants.regulation[lane, place] = plants.regulation[INTACT, place]


@kernel(inner=True, allocates=False)
def switch_branches(branches: NDArray, components: Indices, on: bool | np.bool_, lanes: Lanes, lane: int) -> None:
    """Take the branches among some components out of a lane's admittances, or put back those of the intact grid."""
    for k in range(len(components)):
        if 0 <= components[k] < len(branches) and branches[components[k]].on:
            branch = branches[components[k]]
            slots = (branch.from_bus, branch.to_bus, branch.slot_ft, branch.slot_tf)
            parts = (branch.yff, branch.ytt, branch.yft, branch.ytf)
            for corner in range(4):
                slot = lanes.slot[slots[corner]]
                y = lanes.admittance[slot]
                value = lanes.intact_admittance[slot] if on else complex(y[0, lane], y[1, lane]) - parts[corner]
                y[0, lane], y[1, lane] = value.real, value.imag
