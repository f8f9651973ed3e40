"""The space in which the cases of the lanes are solved. All values are per unit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Complexes, Flags, Floats, Indices, record
from engine.execution.kernels import kernel
from engine.network.ac.newton import ROUNDING, fill_admittance
from engine.network.records import NODE, REGULATION, Grid, Workspace
from engine.sparse.pattern import Pattern, in_elimination_order
from engine.sparse.vectors import LANES, vector_table

# The columns of a bus. What it draws is its power into the network, with the load that depends on the voltage; what it
# is given is the rest. A balance counts 1 where it must be met, and V_HELD is added to the Jacobian's diagonal.
VM, VA, V_REAL, V_IMAG, P_DRAWN, Q_DRAWN, P_GIVEN, Q_GIVEN, P_BALANCED, Q_BALANCED, V_HELD = range(11)

# The rows of the figures that the vector kernels and the decisions on each lane exchange. The last two are squared.
MISMATCH, STEP_LENGTH, WIDEST_TURN, WIDEST_SWING, LOWEST_VM, FLOW, NOTABLE_LOADING = range(7)

IDLE, ITERATING, SOLVED = range(3)
INTACT = LANES
"""The row, after those of the lanes, that keeps the start of the intact grid."""

LANE = record(
    status=np.int64,
    steps=np.int64,  # since the last change of roles
    previous=float,  # the mismatch before the last step
    highest=float,  # the loading of the branch that its findings name so far
    just_switched=bool,
    shared=bool,  # whether any plant is SHARING
    watched=bool,  # whether its plants need a look in every iteration
)


class Plants(NamedTuple):
    """The buses that take part in voltage regulation, so that its kernels need not pass over all the others."""

    bus: Indices
    row: Indices
    """Each one's bus in the grid, and its row in the lanes. Shape (plants,)."""
    place: Indices
    """Each bus's position among them. Shape (buses,)."""
    nodes: NDArray
    """NODE records. Shape (LANES + 1, plants)."""
    regulation: NDArray
    """REGULATION records, whose buses are positions among the plants. Shape (LANES + 1, plants)."""
    own_admittance: Complexes
    """Shape (plants,)."""
    step: Floats
    """As in a Workspace. Shape (2 * plants,)."""


class Lanes(NamedTuple):
    """Buses and slots are in the order of elimination, so that the factors are read from end to end."""

    pattern: Pattern
    slot: Indices
    """Where each slot of the grid's pattern lies here. The first ones give the row of each bus. Shape (slots,)."""
    cases: NDArray
    """LANE records. Shape (LANES + 1,)."""
    buses: Floats
    """Shape (buses, columns, LANES)."""
    admittance: Floats
    """Conductance and susceptance. Shape (slots, 2, LANES)."""
    jacobian: Floats
    """Shape (slots, 4, LANES)."""
    step: Floats
    """The mismatches, and then the changes of angle and relative changes of voltage. Shape (buses, 2, LANES)."""
    figures: Floats
    """Shape (7, 1, LANES)."""
    intact_buses: Floats
    """Shape (buses, columns)."""
    intact_admittance: Complexes
    """Shape (slots,)."""
    is_branch: Flags
    """Whether each link of the pattern has an admittance, and is not only fill. Shape (links,)."""
    fixed: Floats
    """Each bus's current and admittance load, as P and Q, and the rounding of its mismatch. Shape (buses, 5)."""
    plants: Plants


def new_lanes(grid: Grid) -> Lanes:
    """Lanes for outages of a grid."""
    buses, count, slots = grid.buses.take(grid.pattern.order), len(grid.buses), grid.pattern.size
    pattern, slot = in_elimination_order(grid.pattern)
    in_grid_order, intact = np.zeros((2, slots), complex)
    fill_admittance(grid.buses, grid.branches, in_grid_order)
    intact[slot] = in_grid_order
    admittance = vector_table(slots, 2)
    admittance[:] = intact.view(float).reshape(slots, 2, 1)
    current, squared, own = buses["load_current"], buses["load_admittance"], intact[:count]
    fixed = [current.real, current.imag, squared.real, squared.imag, ROUNDING * (abs(own.real) + abs(own.imag))]
    return Lanes(
        pattern=pattern,
        slot=slot,
        cases=np.zeros(LANES + 1, LANE),
        buses=vector_table(count, V_HELD + 1),
        admittance=admittance,
        jacobian=vector_table(slots, 4),
        step=vector_table(count, 2),
        figures=vector_table(NOTABLE_LOADING + 1, 1),
        intact_buses=np.zeros((count, V_HELD + 1)),
        intact_admittance=intact,
        is_branch=np.asarray(intact[count:-1].reshape(-1, 2).any(axis=1)),
        fixed=np.column_stack(fixed),
        plants=_plants(grid, slot, own),
    )


def _plants(grid: Grid, row: Indices, own_admittance: Complexes) -> Plants:
    buses, jumpers = grid.buses, grid.branches["jumper_z"] > 0
    takes_part = buses["infinite"] | buses["converter"]
    takes_part[grid.units["bus"]] = takes_part[buses["regulated"][buses["regulated"] >= 0]] = True
    takes_part[grid.branches["from_bus"][jumpers]] = takes_part[grid.branches["to_bus"][jumpers]] = True
    bus = np.flatnonzero(takes_part)
    shape = LANES + 1, len(bus)
    place = takes_part.cumsum() - 1
    return Plants(
        bus=bus,
        row=row[bus],
        place=place,
        nodes=np.zeros(shape, NODE),
        regulation=np.zeros(shape, REGULATION),
        own_admittance=own_admittance[row[bus]],
        step=np.zeros(2 * len(bus)),
    )


@kernel(inner=True, allocates=False)
def plants_of(plants: Plants, lane: int, work: Workspace) -> Workspace:
    """One lane's plants, as the workspace that the kernels of regulation take. `work` lends the parts they ignore."""
    nodes, regulation = plants.nodes[lane], plants.regulation[lane]
    return Workspace(nodes, work.islands, work.ends, plants.own_admittance, work.matrix, plants.step, regulation)
