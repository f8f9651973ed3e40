"""Least shedding on a small network before `shed_states` is compiled, with the same outcomes to the last bit.

Most states leave the network whole and overload no branch at the dispatch from which the kernel starts. numpy settles
those all at once, and the kernel is interpreted for the others. `python -m benchmarks waiting` times the first run.
"""

import numpy as np

from engine.arrays import Flags, Floats
from engine.execution.interpreter import indexed_in_full, interpret, is_sooner_interpreted, spending_patience
from engine.network.dc.shedding.kernels import Buses, BusStates, shed_states
from engine.network.dc.shedding.simplex import Tableau
from engine.network.dc.shedding.topology import DcNetwork
from engine.network.evaluator import SHED_TOLERANCE_MW, FailureMode, Outcomes

_MOST_BUSES = 150
_INTERPRETED_S_PER_BRANCH = 1.5e-5
_MARGIN_MW = 1e-3
"""Flows are solved here by another method than the kernel's, so a state nearer than this to a rating is left to it."""
_MOST_CONDITION = 1e8
"""A matrix that is worse is that of a network in islands, or gives flows that the margin may not cover."""


def shed_uncompiled(
    network: DcNetwork, buses: Buses, tableau: Tableau, states: BusStates, outcomes: Outcomes, enough_mw: float
) -> bool:
    """Do the work of `shed_states`, if that is sooner than waiting for it. If not, return False."""
    state_s = _INTERPRETED_S_PER_BRANCH * len(network.branches)
    if len(buses.load) > _MOST_BUSES or not is_sooner_interpreted(shed_states, state_s):
        return False
    with spending_patience():
        shed_mw, is_short = _shedding_without_limits(buses, states)
        is_hard = ~_flows_fit(network, buses, states, shed_mw, is_short)
    # The caller of a single state may read the tableau.
    hard = np.flatnonzero(is_hard | (len(is_hard) == 1))
    if not is_sooner_interpreted(shed_states, state_s * len(hard)):
        return False
    found = Outcomes._make(part[hard] for part in outcomes if part is not None)
    buses = buses._replace(island_totals=indexed_in_full(buses.island_totals))
    tableau = tableau._replace(edge=indexed_in_full(tableau.edge), slope=indexed_in_full(tableau.slope))
    interpret(shed_states, network, buses, tableau, BusStates._make(part[hard] for part in states), found, enough_mw)
    easy = _outcomes(states, shed_mw)
    for name in Outcomes._fields:
        whole = getattr(outcomes, name)
        whole[:] = getattr(easy, name)
        whole[hard] = getattr(found, name)
    return True


def _totals(values: Floats) -> Floats:
    """The sum of each row, added up from left to right as the kernel does."""
    return np.cumsum(values, axis=1)[:, -1]


def _shedding_without_limits(buses: Buses, states: BusStates) -> tuple[Floats, Flags]:
    """Each bus's part of the deficit, of shape (states, buses), and which states have one."""
    load_mw = states.load_mw
    short_mw = _totals(load_mw) - _totals(states.capacity_mw)
    shed_mw, is_short = np.zeros_like(load_mw), short_mw > 0.0
    for cost in np.unique(buses.shed_cost):
        members = np.flatnonzero(buses.shed_cost == cost)
        class_mw = _totals(load_mw[:, members])
        share = np.divide(short_mw, class_mw, out=np.zeros_like(short_mw), where=class_mw > 0.0).clip(0.0, 1.0)
        shed_mw[:, members] = load_mw[:, members] * share[:, None]
        short_mw = short_mw - class_mw
    return shed_mw, is_short


def _outcomes(states: BusStates, shed_mw: Floats) -> Outcomes:
    load_mw, spare_mw = states.load_mw, states.capacity_mw - states.load_mw
    shed_mw = np.minimum((spare_mw + shed_mw) - spare_mw, load_mw)  # rounded as it is on its way through the tableau
    shed_mw[shed_mw <= SHED_TOLERANCE_MW] = 0.0
    sheds, total_mw = np.asarray(shed_mw.any(axis=1)), _totals(load_mw)
    has_deficit = total_mw - _totals(states.capacity_mw) > SHED_TOLERANCE_MW
    return Outcomes(
        shed_mw=shed_mw,
        solved=np.ones(len(sheds), bool),
        modes=(has_deficit * int(FailureMode.DEFICIT)).astype(np.uint8),
        scarce=np.broadcast_to(sheds[:, None], shed_mw.shape),
        growth_mw=total_mw * sheds,
    )


def _flows_fit(network: DcNetwork, buses: Buses, states: BusStates, shed_mw: Floats, is_short: Flags) -> Flags:
    """Which states are sure to be one island with no overload at the starting dispatch. Shape (states,)."""
    fits = np.zeros(len(is_short), bool)
    if len(network.shifters):
        return fits
    injection_mw = _starting_output_mw(buses, states, is_short) - states.load_mw + shed_mw
    branches = network.branches
    ends = np.eye(len(buses.load))
    incidence = (ends[branches["from_bus"]] - ends[branches["to_bus"]])[:, 1:]  # The first bus is the reference.
    rows_by_topology: dict[bytes, list[int]] = {}
    for row, branch_in in enumerate(states.branch_in):
        rows_by_topology.setdefault(branch_in.tobytes(), []).append(row)
    for rows in rows_by_topology.values():
        by_angle = incidence * (branches["susceptance"] * states.branch_in[rows[0]])[:, None]
        if (reactance := _inverse(incidence.T @ by_angle)) is not None:
            flow_mw = injection_mw[rows, 1:] @ reactance @ by_angle.T
            fits[rows] = (abs(flow_mw) < branches["rating_mw"] - _MARGIN_MW).all(axis=1)
    return fits & (states.load_mw >= 0.0).all(axis=1)


def _inverse(matrix: Floats) -> Floats | None:
    try:
        inverse = np.asarray(np.linalg.inv(matrix), np.float64)
    except np.linalg.LinAlgError:
        return None
    return inverse if abs(matrix).max(initial=0.0) * abs(inverse).max(initial=0.0) < _MOST_CONDITION else None


def _starting_output_mw(buses: Buses, states: BusStates, is_short: Flags) -> Floats:
    """The usual dispatch, scaled down to the load or raised towards capacity. Shape (states, buses)."""
    capacity_mw, usual_mw = states.capacity_mw, states.capacity_mw * buses.usual_share
    load, usual, capacity = (part.sum(axis=1, keepdims=True) for part in (states.load_mw, usual_mw, capacity_mw))
    lowered = np.divide(load, usual, out=np.ones_like(load), where=load < usual)
    raised = np.divide(
        load - usual, capacity - usual, out=np.zeros_like(load), where=(usual < load) & (usual < capacity)
    )
    return np.where(is_short[:, None], capacity_mw, usual_mw * lowered + (capacity_mw - usual_mw) * raised)
