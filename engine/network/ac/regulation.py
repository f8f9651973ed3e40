"""Kernels that decide which plants hold which voltage, and which stand at a reactive limit.

A plant that alone holds its own bus is REGULATING. Plants that hold another bus, or one bus together, are SHARING: each
gives its share of their total reactive power. Buses that jumpers join form a tie, which can have only one voltage.
"""

import math

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Record
from engine.execution.kernels import kernel
from engine.network.records import AT_Q_MAX, AT_Q_MIN, DEAD, REGULATING, SHARING, SLACK, Grid, Workspace

LIMIT_MARGIN_PU = 1e-6
STUCK_MARGIN_PU = 1e-4  # a plant whose voltage is on the wrong side by less is as good as solved
ABANDONED_PU = 0.02  # and by more than this, it describes no grid
CAREFUL_AFTER_RELEASES = 3  # a plant that comes back this often is in a cycle, which switching few at a time breaks
MAX_RELEASES = 8  # after that a plant stays at its reactive limit, which ends any cycling
MAX_CIRCULATION_PU = 10.0  # set points that would drive more than this through a tie contradict each other
MAX_TIE_LOSS_PU = 1.0  # and those that would burn more than this in it cannot be held even without limits
MAX_JUMPER_LOSS_PU = 0.05  # a first guess that burns more than this in a jumper would lead Newton's method astray
WORST_SHARE = 0.7  # careful switching takes the plants that are at least this far out, beside the worst


@kernel(inner=True, allocates=False)
def plan_regulation(grid: Grid, work: Workspace, q_limits: bool | np.bool_) -> bool:
    """Give each plant the bus and voltage that it holds, and the role to match. Returns whether any bus is shared.

    A plant holds its own bus where the one that it names is in another island, or is a slack bus.
    """
    nodes, shared = work.nodes, False
    for i in range(len(nodes)):
        node, bus, plan = nodes[i], grid.buses[i], work.regulation[i]
        plan.holds, plan.v_set, plan.shared, plan.tie, plan.tie_z, plan.uneven = i, bus.v_set, False, i, 0.0, False
        if node.role == SLACK:
            plan.v_set = node.vm
        elif node.role >= AT_Q_MIN:
            if bus.regulated >= 0 and nodes[bus.regulated].island == node.island and nodes[bus.regulated].role != SLACK:
                plan.holds, plan.v_set, plan.shared = bus.regulated, bus.v_target, True
                shared = True
            if node.role >= SHARING:
                node.role = SHARING if plan.shared else REGULATING
    if _find_ties(grid.branches, work):
        _level_ties(grid.branches, work)
        settle_ties(work, q_limits)
    return shared


@kernel(inner=True, allocates=False)
def _find_ties(branches: NDArray, work: Workspace) -> bool:
    """Label each bus with the first bus of its tie, and add up each tie's impedance. Returns whether there is any."""
    plans, found = work.regulation, False
    for index in range(len(branches)):
        branch = branches[index]
        if branch.jumper_z > 0 and branch.on:
            one, other = np.int64(branch.from_bus), np.int64(branch.to_bus)
            while plans[one].tie != one:
                one = plans[one].tie
            while plans[other].tie != other:
                other = plans[other].tie
            first, second = min(one, other), max(one, other)
            plans[first].tie_z += branch.jumper_z + (plans[second].tie_z if second != first else 0.0)
            plans[second].tie, found = first, True
    for i in range(len(plans) if found else 0):
        plans[i].tie = plans[plans[i].tie].tie
    return found


@kernel(inner=True, allocates=False)
def _level_ties(branches: NDArray, work: Workspace) -> None:
    """Start the buses of a tie from one voltage, where a flat start or rounding has left them apart."""
    nodes, plans = work.nodes, work.regulation
    for index in range(len(branches)):
        branch = branches[index]
        if branch.jumper_z > 0 and branch.on:
            near, far = nodes[branch.from_bus], nodes[branch.to_bus]
            if (near.vm - far.vm) ** 2 + (near.va - far.va) ** 2 > MAX_JUMPER_LOSS_PU * branch.jumper_z:
                plans[plans[branch.from_bus].tie].uneven = True
    for i in range(len(nodes)):
        first = nodes[plans[i].tie]
        if plans[plans[i].tie].uneven and nodes[i].role == SLACK:
            first.vm, first.va = nodes[i].vm, nodes[i].va
    for i in range(len(nodes)):
        first = nodes[plans[i].tie]
        if plans[plans[i].tie].uneven and nodes[i].role != DEAD:
            nodes[i].vm, nodes[i].va = first.vm, first.va


@kernel(inner=True, allocates=False)
def settle_ties(work: Workspace, q_limits: bool | np.bool_) -> None:
    """Leave one set point in force in each tie: that of the slack, or else of the plant with the widest range.

    A plant that wants another voltage is driven to its reactive limit. If it has none and the conflict is gross, it
    takes the leader's set point.
    """
    nodes, plans = work.nodes, work.regulation
    for i in range(len(nodes)):
        plans[i].leader = -1
    for i in range(len(nodes)):
        node, tie = nodes[i], plans[plans[plans[i].holds].tie]
        if node.role >= SHARING and tie.tie_z > 0:
            leader = nodes[tie.leader]
            wider = node.q_max - node.q_min > leader.q_max - leader.q_min
            if tie.leader < 0 or node.role == SLACK or (wider and leader.role != SLACK):
                tie.leader = i
    for i in range(len(nodes)):
        node, plan = nodes[i], plans[i]
        tie = plans[plans[plan.holds].tie]
        if node.role in (SHARING, REGULATING) and tie.leader >= 0:
            above_leader = plan.v_set - plans[tie.leader].v_set
            if abs(above_leader) > MAX_CIRCULATION_PU * tie.tie_z:
                limit = node.q_max if above_leader > 0 else node.q_min
                if q_limits and abs(limit) < math.inf:
                    node.role, node.q = AT_Q_MAX if above_leader > 0 else AT_Q_MIN, limit
                elif above_leader**2 > MAX_TIE_LOSS_PU * tie.tie_z:
                    plan.v_set = plans[tie.leader].v_set
    if q_limits:
        _free_terminals(work)


@kernel(inner=True, allocates=False)
def _free_terminals(work: Workspace) -> None:
    """A plant cannot move another bus while a neighbour holds its own tie, so a narrower one goes to its limit."""
    nodes, plans = work.nodes, work.regulation
    for i in range(len(nodes)):
        plans[i].leader = -1
    for i in range(len(nodes)):
        node, tie = nodes[i], plans[plans[i].tie]
        if node.role == SHARING and plans[plans[i].holds].tie != plans[i].tie:
            leader = nodes[tie.leader]
            if tie.leader < 0 or node.q_max - node.q_min > leader.q_max - leader.q_min:
                tie.leader = i
    for i in range(len(nodes)):
        node, tie = nodes[i], plans[plans[i].tie]
        if node.role == REGULATING and tie.leader >= 0:
            leader = nodes[tie.leader]
            if node.q_max - node.q_min < leader.q_max - leader.q_min:
                # The tie's voltage will move about as far as the leader has to move the bus that it holds.
                leading = plans[tie.leader]
                is_low = node.vm + leading.v_set - nodes[leading.holds].vm < plans[i].v_set
                limit = node.q_max if is_low else node.q_min
                node.role, node.q = AT_Q_MAX if is_low else AT_Q_MIN, limit


@kernel(inner=True, allocates=False)
def share_reactive_power(work: Workspace) -> None:
    """Schedule each sharing plant at its share of what the plants that hold its bus now give together."""
    nodes, plans = work.nodes, work.regulation
    for i in range(len(nodes)):
        plans[i].total_share = plans[i].total_q = 0.0
    for i in range(len(nodes)):
        if nodes[i].role == SHARING:
            held = plans[plans[i].holds]
            held.total_share += nodes[i].q_share
            held.total_q += nodes[i].generation.imag
    for i in range(len(nodes)):
        if nodes[i].role == SHARING:
            held = plans[plans[i].holds]
            nodes[i].q = held.total_q * nodes[i].q_share / held.total_share


@kernel(inner=True, allocates=False)
def pull_from_limit(work: Workspace, i: int) -> float:
    """How far a plant at a reactive limit is from belonging there, in pu of voltage. It is negative if it does."""
    node, plan = work.nodes[i], work.regulation[i]
    side = 1.0 if node.role == AT_Q_MAX else -1.0
    held = work.regulation[plan.holds]
    if plan.shared and held.total_share > 0:
        # Others still hold the bus, so compare with its share. A reactance of 0.1 pu turns that into a voltage.
        return 0.1 * side * (node.q - held.total_q * node.q_share / held.total_share)
    return side * (work.nodes[plan.holds].vm - plan.v_set)


@kernel(inner=True, allocates=False)
def _may_leave_limit(node: Record) -> bool:
    return bool(node.role in (AT_Q_MAX, AT_Q_MIN) and node.releases < MAX_RELEASES and node.q_max > node.q_min)


@kernel(inner=True, allocates=False)
def _release(work: Workspace, i: int) -> None:
    """Let a plant hold its voltage again.

    One that keeps coming back while it holds another bus may move that bus the wrong way, as behind the negative leg of
    a star. Its regulator would then run to the other limit, so that is tried once.
    """
    node, plan = work.nodes[i], work.regulation[i]
    node.releases += 1
    other_limit = node.q_min if node.role == AT_Q_MAX else node.q_max
    is_alone = plan.holds != i and work.regulation[plan.holds].total_share == 0
    if is_alone and node.releases == CAREFUL_AFTER_RELEASES and abs(other_limit) < math.inf:
        node.role, node.q = AT_Q_MIN if node.role == AT_Q_MAX else AT_Q_MAX, other_limit
    else:
        node.role = SHARING if plan.shared else REGULATING


@kernel(inner=True, allocates=False)
def switch_at_limits(work: Workspace, worst_first: bool | np.bool_) -> bool:
    """Hold at its limit each plant that is beyond it, and release those that no longer belong there."""
    nodes = work.nodes
    largest_excess = largest_pull = 0.0
    cycling = False
    for i in range(len(nodes)):
        node = nodes[i]
        cycling |= node.releases >= CAREFUL_AFTER_RELEASES
        if node.role in (SHARING, REGULATING):
            largest_excess = max(largest_excess, node.generation.imag - node.q_max, node.q_min - node.generation.imag)
        elif _may_leave_limit(node):
            largest_pull = max(largest_pull, pull_from_limit(work, i))
    margin = max(LIMIT_MARGIN_PU, WORST_SHARE * largest_excess if worst_first or cycling else 0.0)
    least_pull = LIMIT_MARGIN_PU
    if cycling:
        least_pull = math.inf if largest_excess > LIMIT_MARGIN_PU else max(least_pull, WORST_SHARE * largest_pull)
    switched = False
    for i in range(len(nodes)):
        node = nodes[i]
        if node.role in (SHARING, REGULATING):
            if node.generation.imag > node.q_max + margin:
                node.role, node.q, switched = AT_Q_MAX, node.q_max, True
            elif node.generation.imag < node.q_min - margin:
                node.role, node.q, switched = AT_Q_MIN, node.q_min, True
        elif node.role in (AT_Q_MAX, AT_Q_MIN) and node.q_max <= node.q_min:
            plan = work.regulation[i]
            node.role = AT_Q_MAX if nodes[plan.holds].vm < plan.v_set else AT_Q_MIN
        elif _may_leave_limit(node) and pull_from_limit(work, i) > least_pull:
            _release(work, i)
            switched = True
    return switched


@kernel(inner=True, allocates=False)
def _is_stuck(work: Workspace, i: int, margin_pu: float) -> bool:
    node = work.nodes[i]
    return node.role in (AT_Q_MAX, AT_Q_MIN) and node.releases >= MAX_RELEASES and pull_from_limit(work, i) > margin_pu


@kernel(allocates=False)
def mark_stuck_plants(work: Workspace, stuck: NDArray) -> None:
    """Flag the plants that were left at a limit, to end their cycling, although they do not belong there."""
    for i in range(len(work.nodes)):
        stuck[i] = _is_stuck(work, i, STUCK_MARGIN_PU)


@kernel(inner=True, allocates=False)
def may_abandon_set_points(work: Workspace) -> bool:
    """Whether a plant is stuck so far from the set point of its own bus that the solution is in doubt."""
    doubted = False
    for i in range(len(work.nodes)):
        doubted |= work.regulation[i].holds == i and _is_stuck(work, i, ABANDONED_PU)
    return doubted
