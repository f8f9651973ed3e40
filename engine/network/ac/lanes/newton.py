"""Iterates all lanes together, with the decisions of the plain method taken for each lane on its own."""

import math

import numpy as np
from numpy.typing import NDArray

from engine.execution.kernels import kernel
from engine.network.ac.lanes.cases import set_reactive_role
from engine.network.ac.lanes.equations import fill_jacobians, find_mismatches, take_steps
from engine.network.ac.lanes.records import (
    IDLE,
    ITERATING,
    MISMATCH,
    Q_DRAWN,
    SOLVED,
    STEP_LENGTH,
    VM,
    WIDEST_SWING,
    WIDEST_TURN,
    Lanes,
    plants_of,
)
from engine.network.ac.newton import (
    MAX_ANGLE_STEP_RAD,
    MAX_VOLTAGE_STEP,
    ROUNDING,
    SWITCH_BELOW_PU,
    TOLERANCE_PU,
    regulator_gain,
    sharing_mismatch,
    stop_runaways,
)
from engine.network.ac.regulation import may_abandon_set_points, settle_ties, switch_at_limits
from engine.network.records import DEAD, HELD, REGULATING, SHARING, Grid, Workspace
from engine.sparse.vector_lu import factor_lanes, solve_factored_lanes
from engine.sparse.vectors import LANES

_MOST_STEPS = 12  # since the last change of roles; a slower case is near its limit, and would hold up the others
_MOST_ROUNDS = 40
_REFACTOR_ABOVE = 0.1  # of the mismatch before the last step; new factors for one lane are paid for by all


@kernel(inner=True, allocates=False)
def _read_plants(lanes: Lanes, lane: int, plants: Workspace) -> None:
    for place in range(len(plants.nodes)):
        node, bus = plants.nodes[place], lanes.plants.row[place]
        node.vm = lanes.buses[bus, VM, lane]
        node.generation = complex(0.0, lanes.buses[bus, Q_DRAWN, lane] + node.load.imag)


@kernel(inner=True, allocates=False)
def _write_roles(lanes: Lanes, lane: int, plants: Workspace) -> None:
    for place in range(len(plants.nodes)):
        node = plants.nodes[place]
        set_reactive_role(lanes, lane, lanes.plants.row[place], node.role, node.q - node.load.imag)
    state = lanes.cases[lane]
    state.steps, state.previous, state.just_switched = 0, 0.0, True


@kernel(inner=True, allocates=False)
def _plant_mismatches(lanes: Lanes, lane: int, plants: Workspace) -> float:
    """Put the reactive mismatches of the plants into the step, by their present roles, and return the largest."""
    worst = sharing_mismatch(plants) if lanes.cases[lane].shared else 0.0
    for place in range(len(plants.nodes)):
        node, bus, v_set = plants.nodes[place], lanes.plants.row[place], plants.regulation[place].v_set
        mismatch = 0.0
        if node.role == SHARING:
            mismatch = plants.step[2 * place + 1]
        elif DEAD < node.role < SHARING:
            mismatch = node.q - node.generation.imag
            worst = max(worst, abs(mismatch) - lanes.fixed[bus, 4])
        elif node.role == REGULATING and abs(v_set - node.vm) > ROUNDING:
            error = v_set / node.vm - 1.0
            mismatch, worst = HELD * error, max(worst, abs(error) * lanes.fixed[bus, 4] / ROUNDING)
        lanes.step[bus, 1, lane] = mismatch
    return worst


@kernel(inner=True, allocates=False)
def _review(lanes: Lanes, lane: int, plants: Workspace, q_limits: bool | np.bool_) -> bool:
    """Switch a lane's plants at their limits, or end its iteration. Returns whether it needs new factors."""
    state, worst = lanes.cases[lane], lanes.figures[MISMATCH, 0, lane]
    if not worst < math.inf or state.steps > _MOST_STEPS:
        state.status = IDLE
    if state.status != ITERATING:
        return False
    if state.watched:
        _read_plants(lanes, lane, plants)
        worst = max(worst, _plant_mismatches(lanes, lane, plants))
    if not state.just_switched:
        if q_limits and worst < SWITCH_BELOW_PU and switch_at_limits(plants, False):
            settle_ties(plants, q_limits)
            _write_roles(lanes, lane, plants)
            worst = max(worst, _plant_mismatches(lanes, lane, plants))
        elif worst < TOLERANCE_PU:
            state.status = IDLE if q_limits and may_abandon_set_points(plants) else SOLVED
            return False
    is_slow = worst >= _REFACTOR_ABOVE * state.previous
    if not (is_slow or q_limits):
        # No change of roles will bring new factors, so they pay unless two more steps with the old ones suffice.
        is_slow = worst * (worst / state.previous) ** 2 > TOLERANCE_PU
    state.previous = worst
    return is_slow


@kernel(inner=True, allocates=False)
def _add_regulators(grid: Grid, lanes: Lanes, lane: int, plants: Workspace) -> None:
    for place in range(len(plants.nodes)):
        if plants.nodes[place].role == SHARING:
            slot = lanes.slot[grid.buses[lanes.plants.bus[place]].slot_regulated]
            lanes.jacobian[slot, 3, lane] += regulator_gain(plants, place)


@kernel(inner=True, allocates=False)
def _may_step(lanes: Lanes, lane: int, plants: Workspace, q_limits: bool | np.bool_) -> bool:
    """Whether a lane takes its step. It does not if that would drive a sharing plant far beyond its limit."""
    state = lanes.cases[lane]
    if state.status != ITERATING:
        return False
    if state.shared and q_limits:
        for place in range(len(plants.nodes)):
            plants.step[2 * place + 1] = lanes.step[lanes.plants.row[place], 1, lane]
        if stop_runaways(plants):
            _write_roles(lanes, lane, plants)
            return False
    state.steps, state.just_switched = state.steps + 1, False
    return True


@kernel(inner=True, allocates=False)
def _stepped_too_far(branches: NDArray, lanes: Lanes, lane: int) -> bool:
    """Whether the plain method would have shortened the step that a lane has just taken."""
    too_far, turns = lanes.figures[WIDEST_SWING, 0, lane] > MAX_VOLTAGE_STEP, lanes.step
    for index in range(len(branches) if 2.0 * lanes.figures[WIDEST_TURN, 0, lane] > MAX_ANGLE_STEP_RAD else 0):
        branch = branches[index]
        across = turns[lanes.slot[branch.from_bus], 0, lane] - turns[lanes.slot[branch.to_bus], 0, lane]
        too_far |= branch.on and not abs(across) <= MAX_ANGLE_STEP_RAD
    return too_far


@kernel(inner=True, allocates=False)
def iterate_lanes(grid: Grid, work: Workspace, q_limits: bool | np.bool_, lanes: Lanes) -> None:
    """Iterate the lanes that were loaded. Those that converge end as SOLVED."""
    for _ in range(_MOST_ROUNDS):
        find_mismatches(lanes.pattern, lanes)
        needs_factors = is_busy = False
        for lane in range(LANES):
            needs_factors |= _review(lanes, lane, plants_of(lanes.plants, lane, work), q_limits)
            is_busy |= lanes.cases[lane].status == ITERATING
        if not is_busy:
            return
        if needs_factors:
            fill_jacobians(lanes.pattern, lanes)
            for lane in range(LANES):
                if lanes.cases[lane].status == ITERATING and lanes.cases[lane].shared:
                    _add_regulators(grid, lanes, lane, plants_of(lanes.plants, lane, work))
            factor_lanes(lanes.pattern, lanes.jacobian)
        solve_factored_lanes(lanes.pattern, lanes.jacobian, lanes.step)
        for lane in range(LANES):
            may_step = _may_step(lanes, lane, plants_of(lanes.plants, lane, work), q_limits)
            lanes.figures[STEP_LENGTH, 0, lane] = 1.0 if may_step else 0.0
        take_steps(lanes)
        for lane in range(LANES):
            if _stepped_too_far(grid.branches, lanes, lane):
                lanes.cases[lane].status = IDLE
    # The last step was not checked, and a singular lane may have spoilt its own solution in it.
    find_mismatches(lanes.pattern, lanes)
    for lane in range(LANES):
        if not lanes.figures[MISMATCH, 0, lane] < math.inf:
            lanes.cases[lane].status = IDLE
