"""Lists the events, tests each both ways, and adds up the insecure ones."""

import functools
from collections.abc import Sequence

from engine.execution.blocks import map_all
from engine.model.system import System
from engine.progress import Progress
from engine.result import Result
from engine.studies.dynamic_setup import set_up_dynamics
from engine.studies.unified.cases import Case, Ride
from engine.studies.unified.line_states import line_states
from engine.studies.unified.options import UnifiedOptions
from engine.studies.unified.power_states import PowerStates
from engine.studies.unified.report import Report
from engine.studies.unified.rides import Rider

_BUSES_IN_A_BLOCK = 300
"""Events times buses."""


def run(system: System, options: UnifiedOptions, progress: Progress) -> Result:
    progress.step("Listing the events")
    setup = set_up_dynamics(system, options)
    lines, power = line_states(system, setup.start.flow.grid, options), PowerStates(setup.start, options)
    cases = [*power.losses(), *power.load_steps(), *lines.cases]
    report = Report(system, options, cases, _rides(system, options, cases, progress), lines)
    return Result(
        summary=report.summary(),
        indices=report.indices(power.lole_d_per_yr()),
        tables=report.tables(),
        plots=report.plots(),
        premises={**setup.premises, "branch_probability_covered": lines.covered},
        warnings=[*setup.warnings, *report.warnings()],
        run={"events": len(cases)},
    )


def _rides(system: System, options: UnifiedOptions, cases: Sequence[Case], progress: Progress) -> list[Ride | None]:
    by_probability = sorted(range(len(cases)), key=lambda n: -(1.0 if (p := cases[n].probability) is None else p))
    chosen, size = by_probability[: options.max_simulations], max(1, _BUSES_IN_A_BLOCK // len(system.buses))
    blocks = [[cases[n] for n in chosen[first : first + size]] for first in range(0, len(chosen), size)]
    done = map_all(functools.partial(Rider, system, options), blocks, options, progress, "Simulating events")
    rides = dict(zip(chosen, (ride for block in done for ride in block), strict=True))
    return [rides.get(n) for n in range(len(cases))]
