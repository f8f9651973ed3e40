"""Kernels that take equipment out of a base case, rebalance it, solve it and check its limits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices, Record
from engine.execution.kernels import kernel
from engine.network.ac.dispatch import find_shortfalls, share_shortfalls
from engine.network.ac.lanes.cases import load_lane, start_from_intact, switch_branches
from engine.network.ac.lanes.limits import check_lane_flows, check_lane_voltages
from engine.network.ac.lanes.newton import iterate_lanes
from engine.network.ac.lanes.records import SOLVED, Lanes
from engine.network.ac.newton import iterate
from engine.network.ac.regulation import may_abandon_set_points
from engine.network.breaches import Breaches, list_overloads, list_voltages
from engine.network.dc.flow import solve_dc
from engine.network.islands import label_islands
from engine.network.records import DEAD, Grid, Workspace
from engine.network.roles import assign_roles, fill_branch_flows
from engine.network.violations import MARGIN_PU, check_flows, check_voltages
from engine.sparse.vectors import LANES


class Premises(NamedTuple):
    """What all cases have in common."""

    start: NDArray
    """The NODE records of the base case. Shape (buses,)."""
    losses: Floats
    """The losses that each bus is expected to cause, in pu. Shape (buses,)."""
    voltage_weights: Floats
    """What a voltage excess counts at each bus. Shape (buses,)."""
    step_band: Floats
    """The lowest and highest voltage that each bus may step to, in pu. Shape (buses, 2)."""
    ac: bool
    q_limits: bool


class Batch(NamedTuple):
    """Cases, and where their findings go."""

    cases: Indices
    """The components of each case, padded with -1. Shape (cases, order)."""
    rows: Indices
    """The cases to solve now."""
    findings: NDArray
    """OUTAGE_FLOW records. Shape (cases,)."""
    breaches: Breaches


@kernel(inner=True, allocates=False)
def _apply_outages(base: Grid, case: Grid, components: Indices) -> None:
    """Make `case` the base grid without these components."""
    for i in range(len(base.buses)):
        bus, original = case.buses[i], base.buses[i]
        bus.load, bus.load_current, bus.load_admittance = original.load, original.load_current, original.load_admittance
    for index in range(len(base.branches)):
        case.branches[index].on = base.branches[index].on
    for index in range(len(base.units)):
        case.units[index].on, case.units[index].p = base.units[index].on, base.units[index].p
    for k in range(len(components)):
        if components[k] >= len(base.branches):
            case.units[components[k] - len(base.branches)].on = False
        elif components[k] >= 0:
            case.branches[components[k]].on = False


@kernel(inner=True, allocates=False)
def _cut_loads(
    case: Grid, work: Workspace, count: int, start: NDArray, black_out_parted: bool | np.bool_, found: Record
) -> None:
    """Cut the load that generation cannot cover. Of the parts of a base island, the one with most load is the rest."""
    nodes, islands = work.nodes, work.islands
    for index in range(count):
        islands[index].heir = -1
    for i in range(len(nodes)):
        parent = islands[start[i].island]
        if parent.heir < 0 or islands[nodes[i].island].load > islands[parent.heir].load:
            parent.heir = nodes[i].island
    found.islanded = found.lost = 0.0
    for i in range(len(nodes)):
        node, bus = nodes[i], case.buses[i]
        island = islands[node.island]
        parted = node.island != islands[start[i].island].heir
        if parted and (black_out_parted or island.load == 0):
            node.role, node.vm = DEAD, 0.0
        load = max((bus.load + bus.load_current + bus.load_admittance).real, 0.0)
        if parted:
            found.islanded += load
        if load > 0 and (node.role == DEAD or island.shortfall > MARGIN_PU):
            kept = 0.0 if node.role == DEAD else max(0.0, 1 - island.shortfall / island.load)
            found.lost += load * (1 - kept)
            bus.load *= kept
            bus.load_current *= kept
            bus.load_admittance *= kept


@kernel(inner=True, allocates=False)
def _prepare(
    base: Grid,
    case: Grid,
    work: Workspace,
    premises: Premises,
    components: Indices,
    dark: bool | np.bool_,
    found: Record,
) -> None:
    """Leave a case in balance in the workspace, at the base voltages. `dark` gives up the parts that are cut off."""
    _apply_outages(base, case, components)
    count = assign_roles(case, work, premises.start)
    find_shortfalls(case, work, count, premises.losses)
    share_shortfalls(case, work, count)
    _cut_loads(case, work, count, premises.start, dark, found)


@kernel(inner=True, allocates=False)
def _check_limits(case: Grid, work: Workspace, premises: Premises, index: int, batch: Batch) -> None:
    found = batch.findings[index]
    if premises.ac:
        fill_branch_flows(case.branches, work.nodes, work.ends)
        check_voltages(case, work, premises.voltage_weights, found)
        list_voltages(case, work, premises.step_band, index, batch.breaches)
    check_flows(case, work, premises.ac, found)
    if found.overload > 0:
        list_overloads(case, work, premises.ac, index, batch.breaches)


@kernel(allocates=False)
def solve_singly(base: Grid, case: Grid, work: Workspace, premises: Premises, batch: Batch) -> None:
    """Solve each case by a power flow of its own."""
    ac, q_limits = premises.ac, premises.q_limits
    for place in range(len(batch.rows)):
        index = batch.rows[place]
        found = batch.findings[index]
        # After a divergence, apply the reactive limits more gently; then give up the parts that were cut off.
        for attempt in range(3 if ac else 1):
            if (attempt == 1 and not q_limits) or (attempt == 2 and found.islanded == 0):
                continue
            _prepare(base, case, work, premises, batch.cases[index], attempt == 2, found)
            if ac:
                found.solved = iterate(case, work, q_limits, attempt > 0) >= 0 and not may_abandon_set_points(work)
            else:
                found.solved = solve_dc(case, work)
            if found.solved:
                _check_limits(case, work, premises, index, batch)
                break


class Topology(NamedTuple):
    """The intact grid's branches, packed closely for a quick count of islands."""

    from_bus: Indices
    to_bus: Indices
    on: Flags
    """These three have shape (branches,)."""
    island: Indices
    """Scratch space. Shape (buses,)."""
    island_count: int


@kernel(inner=True, allocates=False)
def _only_opens_loops(base: Grid, topology: Topology, components: Indices) -> bool:
    """Whether a case leaves every island, tie and unit as it is, so that only the admittances change."""
    for k in range(len(components)):
        if components[k] >= len(base.branches) or (components[k] >= 0 and base.branches[components[k]].jumper_z > 0):
            return False
    for k in range(len(components)):
        if components[k] >= 0:
            topology.on[components[k]] = False
    count = label_islands(topology.from_bus, topology.to_bus, topology.on, topology.island)
    for k in range(len(components)):
        if components[k] >= 0:
            topology.on[components[k]] = base.branches[components[k]].on
    return count == topology.island_count


@kernel(allocates=False)
def load_case(
    base: Grid, case: Grid, work: Workspace, premises: Premises, batch: Batch, index: int, lanes: Lanes, lane: int
) -> None:
    """Bring one case of a batch into balance, and start a lane from it."""
    _prepare(base, case, work, premises, batch.cases[index], np.bool_(False), batch.findings[index])
    load_lane(case, work, premises.q_limits, lanes, lane)


@kernel(allocates=False)
def solve_in_lanes(
    base: Grid, case: Grid, work: Workspace, premises: Premises, batch: Batch, lanes: Lanes, topology: Topology
) -> None:
    """Solve AC cases side by side. Those that the lanes give up are left unsolved."""
    on, off = np.bool_(True), np.bool_(False)
    for first in range(0, len(batch.rows), LANES):
        width = min(LANES, len(batch.rows) - first)
        start_from_intact(lanes, width)
        for lane in range(width):
            index = batch.rows[first + lane]
            if not _only_opens_loops(base, topology, batch.cases[index]):
                load_case(base, case, work, premises, batch, index, lanes, lane)
            switch_branches(base.branches, batch.cases[index], off, lanes, lane)
        iterate_lanes(base, work, premises.q_limits, lanes)
        rows = batch.rows[first : first + width]
        check_lane_flows(base.branches, lanes, batch.cases, rows, batch.findings, batch.breaches)
        weights, steps = premises.voltage_weights, premises.step_band
        check_lane_voltages(base.buses, weights, steps, lanes, rows, batch.findings, batch.breaches)
        for lane in range(width):
            switch_branches(base.branches, batch.cases[rows[lane]], on, lanes, lane)
            batch.findings[rows[lane]].solved = lanes.cases[lane].status == SOLVED
