"""The AC optimal power flow as a plan. It needs no solved start, and it finds how little load must go."""

import numpy as np

from engine.network.ac.optimal_flow import OptimalFlow, OptimalFlowSolver, solved_start
from engine.network.ac.power_flow import PowerFlow, first_guess
from engine.network.records import Grid
from engine.studies.remedy.levers import OUTPUT, REACTIVE, SET_POINT, SHED, START, TAP, ActionPlan, Levers
from engine.studies.remedy.origin import Origin
from engine.studies.remedy.states import State


def least_shedding(origin: Origin, near: ActionPlan) -> State | None:
    """The state that sheds least with every reserve unit started, and stepped devices and DC links as in `near`.

    It is None if the optimiser finds nothing that the power flow solves.
    """
    levers = origin.levers
    settings = np.where(np.isin(levers.kind, (SHED, SET_POINT)), levers.initial, near.settings)
    starts = levers.of_kind(START)
    settings[starts] = np.maximum(settings[starts], levers.step)
    plan = near._replace(settings=settings)
    case = with_ranges(levers, plan)
    found = OptimalFlowSolver(case).solve(case, levers.shed_ranks(), 0.0, starting_nodes(origin, case))
    if found.unmet == np.inf:
        return None
    return _as_state(origin, plan, found)


def with_ranges(levers: Levers, plan: ActionPlan) -> Grid:
    """The plan's grid, whose units and taps have the ranges of their levers."""
    case, outputs = levers.applied(plan), levers.of_kind(OUTPUT)
    for side, bound in (("p_min", "low"), ("p_max", "high")):
        own = case.units[side][levers.at[outputs]]
        narrower = np.maximum if side == "p_min" else np.minimum
        case.units[side][levers.at[outputs]] = narrower(own, levers.rows[bound][outputs])
    case.units["p_min"] = np.minimum(case.units["p_min"], case.units["p_max"])
    stepped = [device.at for device in levers.devices.values() if device.moves == "tap"]
    case.branches["tap_min"][stepped] = case.branches["tap_max"][stepped] = case.branches["tap"][stepped]
    return case


def starting_nodes(origin: Origin, case: Grid) -> np.ndarray:
    return origin.before.intact.flow.nodes if origin.before else solved_start(case)


def _as_state(origin: Origin, plan: ActionPlan, found: OptimalFlow) -> State | None:
    levers, case, lit = origin.levers, found.applied(), found.voltage != 0
    settings, units = plan.settings.copy(), case.units
    for kind, values in (
        (OUTPUT, units["p"]),
        (START, units["p"].clip(min=levers.step)),
        (REACTIVE, units["q"]),
        (SET_POINT, np.where(lit, abs(found.voltage), np.nan)),
        (TAP, found.taps),
        (SHED, found.shed * lit),
    ):
        numbers = levers.of_kind(kind)
        chosen = values[levers.at[numbers]]
        settings[numbers] = np.where(np.isnan(chosen), settings[numbers], chosen)
    starts = levers.of_kind(START)
    settings[starts] *= lit[units["bus"][levers.at[starts]]]
    stopped = np.flatnonzero(levers.grid.units["on"] & ~units["on"]).tolist()
    plan = ActionPlan(settings.clip(levers.rows["low"], levers.rows["high"]), plan.switched, tuple(stopped))
    return solved(origin, plan, case)


def solved(origin: Origin, plan: ActionPlan, case: Grid) -> State | None:
    """A plan's state, from the voltages of the optimiser's grid, or else from the usual start."""
    start = PowerFlow(case, first_guess(case), np.zeros(0), converged=False)
    return origin.network.solve(plan, start) or origin.network.solve(plan, None)
