"""Outage cases that take all the means of the power flow: moving controls, a chosen slack, or a second start."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Flags, Floats, Indices
from engine.execution.kernels import kernel
from engine.network.ac.control_devices import ControlDevice
from engine.network.ac.power_flow import PowerFlow, first_guess, is_plausible
from engine.network.ac.steady_state import solve_outage
from engine.network.breaches import BREACH, Breaches, list_overloads, list_voltages
from engine.network.grid_edits import GridEdits
from engine.network.outage_flows import OUTAGE_FLOW, OutageFlows, dc_power_flow
from engine.network.records import Grid, Workspace
from engine.network.roles import assign_roles
from engine.network.violations import MARGIN_PU, VIOLATIONS, check_flows, check_voltages


def kernels_serve(*, ac: bool, devices: Sequence[ControlDevice], slack: str | None) -> bool:
    """The DC network has no losses, so its usual sharing of lost generation is already a distributed slack."""
    return not devices and (slack is None or (slack == "distributed" and not ac))


class SteadyOutageFlows(OutageFlows):
    """Solves cases by `solve_outage`, as the study power-flow does, where the quicker kernels do not serve or fail."""

    def __init__(
        self, base: PowerFlow, step_band: Floats, *, ac: bool, devices: Sequence[ControlDevice], slack: str | None
    ) -> None:
        super().__init__(base, step_band, ac=ac)
        self._intact, self._step_band, self._ac, self._devices, self._slack = base, step_band, ac, devices, slack
        self._kernels_serve = kernels_serve(ac=ac, devices=devices, slack=slack)

    @functools.cached_property
    def _scheduled(self) -> Grid:
        scheduled = self._intact.scheduled.copy()
        scheduled.branches["allowance"] = self._base.branches["allowance"]
        for side in ("v_min", "v_max"):
            scheduled.buses[side] = self._base.buses[side]
        return scheduled

    def __call__(self, cases: Indices, edits: GridEdits | None = None) -> tuple[NDArray, NDArray]:
        findings, found = np.zeros(len(cases), OUTAGE_FLOW), np.zeros(0, BREACH)
        if self._kernels_serve:
            findings, found = super().__call__(cases, edits)
            if not self._ac or findings["solved"].all():
                return findings, found
        breaches = [found]
        for index in np.flatnonzero(~findings["solved"]).tolist():
            case, components = edits.applied_to(self._scheduled) if edits else self._scheduled.copy(), cases[index]
            count = len(case.branches)
            case.branches["on"][components[(components >= 0) & (components < count)]] = False
            case.units["on"][components[components >= count] - count] = False
            self._solve(case, index, findings)
            breaches.append(self._breaches.take())
        return findings, np.concatenate(breaches, dtype=BREACH)

    def _solve(self, case: Grid, index: int, findings: NDArray) -> None:
        """Parts that are cut off without load go dark, and all of them do if the case has no solution otherwise."""
        load, found = case.nominal_load.real.clip(min=0) * self._intact.energised, findings[index]
        parted, loadless = self._parted(case, load)
        found["islanded"] = load[parted].sum()
        for dark in (parted & loadless, parted)[: 2 if found["islanded"] else 1]:
            case.units["on"] &= ~dark[case.units["bus"]]
            case.buses["infinite"] &= ~dark
            if self._ac:
                flow = solve_outage(self._intact, case, devices=self._devices, slack=self._slack)
            else:
                flow = dc_power_flow(case)
            lost = (load - flow.grid.nominal_load.real.clip(min=0) * flow.energised).sum()
            found["lost"] = lost if lost > MARGIN_PU else 0.0
            if not self._ac or is_plausible(flow):
                checked = np.zeros(1, VIOLATIONS)
                work = self._work._replace(nodes=flow.nodes, ends=flow.ends)
                _check(flow.grid, work, self._step_band, np.ones(len(load)), self._ac, index, checked, self._breaches)
                for name in VIOLATIONS.names or ():
                    found[name] = checked[name][0]
                found["solved"] = True
                return

    def _parted(self, case: Grid, load: Floats) -> tuple[Flags, Flags]:
        """Whether each bus is parted from the part of its island that has most load, and whether its part has none."""
        assign_roles(case, self._work, first_guess(case))
        island, before = self._work.nodes["island"], self._intact.island
        part_load = np.bincount(island, load)[island]
        heir = np.zeros(len(island), np.int64)
        rising = np.lexsort((-island, part_load))
        heir[before[rising]] = island[rising]
        return island != heir[before], part_load == 0


@kernel(allocates=False)
def _check(
    grid: Grid,
    work: Workspace,
    step_band: Floats,
    weights: Floats,
    ac: bool,
    case: int,
    found: NDArray,
    breaches: Breaches,
) -> None:
    if ac:
        check_voltages(grid, work, weights, found[0])
        list_voltages(grid, work, step_band, case, breaches)
    check_flows(grid, work, ac, found[0])
    list_overloads(grid, work, ac, case, breaches)
