"""The two analyses of a state over the year's loads, as blocks of work that any process can take."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.assessment.dynamic_setup import DynamicSetup, initial_flow, set_up_dynamics
from engine.dynamics.model import Equilibrium
from engine.dynamics.rest import require_rest
from engine.errors import StudyError
from engine.model.system import System
from engine.network.ac.power_flow import solve_power_flow
from engine.network.grid import build_grid
from engine.studies.substation.options import SubstationOptions
from engine.switchyard.grid_change import GridChange
from engine.switchyard.shedding import BalancingPlant, SheddingProblem, without_redispatch
from engine.switchyard.transients import TransientCase, TransientOutcome, YardTransients
from engine.switchyard.year import LoadBand, YearLoads, YearShed, at_load


@dataclass(frozen=True)
class SheddingCase:
    balancing: BalancingPlant
    change: GridChange


Case = SheddingCase | TransientCase
Outcome = YearShed | tuple[TransientOutcome, ...]
"""A transient has an outcome for each band of load."""


def dynamic_setup(system: System, options: SubstationOptions, load_pu: float = 1.0) -> DynamicSetup:
    """Typical machines are sized for the peak, so a system at another load must have been given them already."""
    return set_up_dynamics(at_load(system, load_pu), options, classical=options.dynamics == "classical", per_unit=True)


def bands_at_rest(
    system: System, options: SubstationOptions, bands: Sequence[LoadBand]
) -> tuple[list[LoadBand], list[str]]:
    """The bands that can be simulated, and a warning for each other, which joins the band above it or the peak."""
    kept: list[LoadBand] = []
    warnings = []
    for band in bands:
        try:
            if band.load_pu != 1:
                require_rest(dynamic_setup(system, options, band.load_pu).start, options.duration)
            kept.append(band)
        except StudyError as error:
            above = kept.pop() if kept else LoadBand(1.0, 0.0)
            kept.append(LoadBand(above.load_pu, above.probability + band.probability))
            warnings.append(
                f"At {band.load_pu:.0%} of the peak load, the verdicts of {above.load_pu:.0%} stand in, since {error}."
            )
    return kept, warnings


class Consequences:
    """`dynamic` is the system with any typical machines, and `peak` its initial state if that is known."""

    def __init__(
        self,
        system: System,
        dynamic: System,
        options: SubstationOptions,
        loads: YearLoads,
        bands: Sequence[LoadBand],
        peak: Equilibrium | None = None,
    ) -> None:
        self._system, self._dynamic, self._options, self._loads, self._bands = system, dynamic, options, loads, bands
        grid = build_grid(system)
        self._base_flow = (
            initial_flow(system, grid, options.slack, q_limits=False)
            if options.network == "ac" or options.slack == "distributed"
            else solve_power_flow(grid)
        )
        self._held: dict[BalancingPlant, System] = {}
        self._solves_at_lowest: dict[BalancingPlant, bool] = {}
        self._transients: dict[float, YardTransients] = {1.0: YardTransients(peak, options.duration)} if peak else {}

    def transients(self, load_pu: float) -> YardTransients:
        if load_pu not in self._transients:
            setup = dynamic_setup(self._system if load_pu == 1 else self._dynamic, self._options, load_pu)
            self._transients[load_pu] = YardTransients(setup.start, self._options.duration)
        return self._transients[load_pu]

    def __call__(self, case: Case) -> Outcome:
        if isinstance(case, TransientCase):
            return tuple(self.transients(band.load_pu).outcome(case) for band in self._bands)
        problem = self._problem(case)
        return self._loads.shedding(
            lambda load_pu: problem.least_shedding(load_pu, tries_ac=not self._is_too_light(case.balancing, load_pu))
        )

    def _problem(self, case: SheddingCase) -> SheddingProblem:
        if case.balancing not in self._held:
            self._held[case.balancing] = without_redispatch(self._system, self._base_flow, case.balancing)
        return SheddingProblem(self._held[case.balancing], case.balancing, case.change, self._options.network)

    def _is_too_light(self, balancing: BalancingPlant, load_pu: float) -> bool:
        """Whether this is the year's lowest load, and even the intact grid has no AC solution at it.

        Nearly every state is solved there, and failing takes the solver far longer than succeeding.
        """
        lowest_pu, highest_pu = self._loads.load_pu[[0, -1]]
        if self._options.network != "ac" or not load_pu == lowest_pu < highest_pu:
            return False
        if balancing not in self._solves_at_lowest:
            intact = self._problem(SheddingCase(balancing, GridChange()))
            self._solves_at_lowest[balancing] = intact.least_shedding(load_pu).solved
        return not self._solves_at_lowest[balancing]
