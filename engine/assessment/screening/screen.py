"""Solves cases on a system's grid, on all cores, and judges them."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Indices
from engine.assessment.options.screening import ScreeningOptions
from engine.assessment.screening.alarms import OUTCOME, VIOLATION, judge
from engine.assessment.screening.cases import Case
from engine.assessment.screening.limits import apply_monitoring, limit_table, step_band
from engine.errors import InputError, StudyError
from engine.execution.blocks import map_blocks
from engine.model.changes import apply_changes
from engine.model.system import System
from engine.network.ac.control_devices import control_devices
from engine.network.ac.dispatch import rebalanced
from engine.network.ac.power_flow import PowerFlow
from engine.network.base_case import require_source, solve_base_case
from engine.network.dc.outages import can_compensate
from engine.network.grid import build_grid
from engine.network.grid_edits import GridEdits
from engine.network.outage_flows import OutageFlows, dc_power_flow
from engine.network.records import Grid
from engine.network.steady_outages import SteadyOutageFlows, kernels_serve
from engine.progress import Progress

_BUSES_PER_BLOCK = 200_000  # about a tenth of a second of AC flows
_BUSES_PER_COMPENSATED_BLOCK = 10_000_000  # and of DC flows that need no factoring
_FEWEST_CASES_IN_A_BLOCK = 32
_WEIGHT_OF_LOST_FLOW = 0.05  # in the guess at a case's severity, for the voltages that a DC flow cannot see


class Block(NamedTuple):
    """Cases that are solved together."""

    numbers: Indices
    """The caller's number for each case. Shape (cases,)."""
    components: Indices
    """What each takes out, padded with -1. Shape (cases, the most in one case)."""
    edits: GridEdits | None = None
    """What else is different in all of them."""


class Screened(NamedTuple):
    outcomes: NDArray
    """An OUTCOME record for each case."""
    violations: NDArray
    """A VIOLATION record for each limit that a case breaks. Its `case` is a position in `outcomes`."""


class Screen:
    """A system's intact power flow and its limits, against which any cases can be solved.

    `Screen(system, options).check(usual_cases(system), progress)` is a whole N-1 screening.
    """

    def __init__(self, system: System, options: ScreeningOptions) -> None:
        """Raises StudyError if the intact grid has no solution."""
        self.system, self.options, self.is_ac = system, options, options.network == "ac"
        self._grid = self._grid_of(system)
        self._devices = control_devices(system, options.controls) if self.is_ac else []
        self.base = self._intact_flow()
        require_source(self.base)
        self._steps = step_band(system, self.base)
        self.limits = limit_table(system, self.base, self._steps, options)
        """LIMIT records, by the kind and the element of a violation."""
        in_kernels = kernels_serve(ac=self.is_ac, devices=self._devices, slack=options.slack)
        is_compensated = in_kernels and not self.is_ac and can_compensate(self.base.nodes)
        buses = _BUSES_PER_COMPENSATED_BLOCK if is_compensated else _BUSES_PER_BLOCK
        self.block_size = max(_FEWEST_CASES_IN_A_BLOCK, buses // len(system.buses))

    def _intact_flow(self) -> PowerFlow:
        grid, distributed = self._grid, self.options.slack == "distributed"
        if not self.is_ac:
            return dc_power_flow(rebalanced(grid, grid.buses["shunt"].real.copy()) if distributed else grid)
        q_limits = self.options.q_limits
        return solve_base_case(self.system, grid, q_limits=q_limits, devices=self._devices, distributed=distributed)

    def _grid_of(self, system: System) -> Grid:
        grid = build_grid(system, emergency=self.options.ratings != "normal")
        apply_monitoring(grid, system, self.options)
        return grid

    def check(self, cases: Sequence[Case], progress: Progress) -> Screened:
        """The outcomes of some cases, in their order, and all their violations."""
        outcomes, violations, done = np.zeros(len(cases), OUTCOME), [np.zeros(0, VIOLATION)], 0
        with contextlib.closing(self.solve(self.blocks(cases), progress)) as solved:
            for block, screened in solved:
                outcomes[block.numbers] = screened.outcomes
                screened.violations["case"] = block.numbers[screened.violations["case"]]
                violations.append(screened.violations)
                done += len(block.numbers)
                progress.step("Solving the outages", done / len(cases))
        return Screened(outcomes, np.concatenate(violations))

    def blocks(self, cases: Sequence[Case]) -> Iterator[Block]:
        """The cases in blocks, numbered by their position, with the likeliest to break a limit first."""
        sizes = np.array([len(case.components) for case in cases], np.intp)
        components = np.full((len(cases), sizes.max(initial=1)), -1)
        components[np.arange(components.shape[1]) < sizes[:, None]] = [n for case in cases for n in case.components]
        plain = np.flatnonzero([not case.edits for case in cases])
        if self.is_ac:
            plain = plain[np.argsort(-self._likely_severity(components[plain]), kind="stable")]
        for first in range(0, len(plain), self.block_size):
            numbers = plain[first : first + self.block_size]
            yield Block(numbers, components[numbers])
        for number, case in enumerate(cases):
            if case.edits:
                yield Block(np.array([number]), components[[number]], self._edits(case))

    def _edits(self, case: Case) -> GridEdits:
        try:
            return GridEdits.between(self._grid, self._grid_of(apply_changes(self.system, case.edits)))
        except InputError as error:
            raise InputError(f"contingency {case.label}: {error}") from None

    def _likely_severity(self, components: Indices) -> Floats:
        """A guess from the power that the lost equipment carried and, where there is time to see it, a DC flow.

        Cases that are alike in this also converge alike, so that few lanes wait for a slow one.
        """
        carried = np.concatenate([self.base.flow, abs(self.base.unit_power), [0.0]])
        guess = _WEIGHT_OF_LOST_FLOW * carried[components].sum(axis=1)
        if len(components) <= self.block_size:
            return guess
        with contextlib.suppress(StudyError):
            found, _ = OutageFlows(dc_power_flow(self.base.grid), self._steps, ac=False)(components)
            guess += found["overload"] + found["lost"]
        return guess

    def solve(self, blocks: Iterable[Block], progress: Progress) -> Generator[tuple[Block, Screened], None, None]:
        """Each block with its findings, in order. The blocks are drawn only as they are needed."""
        flows = functools.partial(SteadyOutageFlows, ac=self.is_ac, devices=self._devices, slack=self.options.slack)
        prepare = functools.partial(_BlockSolver, flows, self.base, self._steps, self.limits)
        given, copies = itertools.tee(blocks)
        with contextlib.closing(map_blocks(prepare, given, self.options, progress)) as solved:
            for screened, block in zip(solved, copies, strict=True):
                yield block, screened


class _BlockSolver:
    def __init__(self, flows: Callable[..., OutageFlows], base: PowerFlow, steps: Floats, limits: NDArray) -> None:
        self._flows, self._limits = flows(base, steps), limits
        self._whole_load = float(base.grid.nominal_load.real.clip(min=0).sum())

    def __call__(self, block: Block) -> Screened:
        return Screened(*judge(*self._flows(block.components, block.edits), self._limits, self._whole_load))
