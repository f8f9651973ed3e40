"""The transient that follows a fault in a yard, and the verdicts on it."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from engine.dynamics.model import Equilibrium
from engine.dynamics.simulation.criteria import (
    BASIC,
    CJ1,
    CJ3,
    CJ4,
    YARD_CRITERIA,
    Criterion,
    StabilityTest,
    StabilityVerdict,
)
from engine.dynamics.simulation.disturbances import Disturbance
from engine.dynamics.simulation.judge import Judge, simulate_for
from engine.dynamics.simulation.trajectory import Trajectory
from engine.dynamics.simulation.translation import EventTranslator
from engine.model.switchyards import Yard
from engine.model.system import System
from engine.network.fault_shunt import line_to_ground_reactance
from engine.switchyard.grid_change import GridChange

DAMPING = "damping"
_CAUSES: dict[StabilityTest, str] = {
    "machine left": "no machine",
    "solution in step": "collapse",
    "swing": "synchronism",
    "equal area": "synchronism",
    "machine underfrequency": "frequency",
    "machine overfrequency": "frequency",
    "decay": DAMPING,
    "decay with windings": DAMPING,
    "voltage envelope": "voltage",
    "overload": "overload",
}


@dataclass(frozen=True)
class TransientCase:
    """A fault at time 0 in the intact grid. The fault and the lost terminals go at the same instant."""

    bus: str
    reactance_pu: float
    clearing_s: float
    change: GridChange

    def disturbances(self, system: System) -> list[Disturbance]:
        def in_table_order(kind: str, names: Iterable[str]) -> tuple[str, ...]:
            return tuple(sorted(names, key=lambda name: system.locate(kind, name)))

        cleared_s, change = self.clearing_s, self.change
        found = [Disturbance(0.0, "fault", "bus", self.bus, duration_s=cleared_s, x_pu=self.reactance_pu)]
        for kind, names in (("branch", change.branches_out), ("unit", change.units_out)):
            found += [Disturbance(cleared_s, "trip", kind, name) for name in in_table_order(kind, names)]
        for new in change.new_buses:
            branches, units = in_table_order("branch", new.branches), in_table_order("unit", new.units)
            share = float(new.load)
            found.append(
                Disturbance(cleared_s, "split", "bus", new.parent, branches=branches, units=units, load_share=share)
            )
        return found


@dataclass(frozen=True)
class TransientOutcome:
    """The verdict under each yard criterion, by its name, and the figures of the main island behind them.

    There are no figures where no machine is left or the run lost its solution.
    """

    verdicts: Mapping[str, StabilityVerdict]
    stability_index: float | None = None
    max_angle_deg: float | None = None
    frequency_min_hz: float | None = None
    frequency_max_hz: float | None = None
    decay_per_s: float | None = None
    """The decay rate of the slowest leading mode."""

    @property
    def lost_its_solution(self) -> bool:
        return "solution in step" in self.verdicts[BASIC.name].failures

    @functools.cached_property
    def causes(self) -> dict[str, list[str]]:
        """The kinds of test that the run fails under each criterion, each in a word."""
        return {
            name: list(dict.fromkeys(_CAUSES[test] for test in verdict.failures))
            for name, verdict in self.verdicts.items()
        }

    def reason(self, criterion: str) -> str:
        """Why the state is insecure under a criterion, with a clause for each cause; empty if it is secure."""
        clauses: dict[str, str] = {}
        for test, check in self.verdicts[criterion].failures.items():
            when = "" if check.time_s is None else f" at {check.time_s:.2f} s"
            clauses.setdefault(_CAUSES[test], check.reason + when)
        return "; ".join(clauses.values())


def fault_reactance_pu(system: System, yard: Yard) -> float:
    """The shunt that stands for a line-to-ground fault in the yard: its own figure, or from the sequence networks."""
    if yard.fault_shunt_mvar:
        return system.base_mva / abs(yard.fault_shunt_mvar)
    return line_to_ground_reactance(system, system.locate("bus", str(yard.bus)))


class YardTransients:
    """Simulates the faults of any yard from one equilibrium."""

    def __init__(self, start: Equilibrium, duration_s: float) -> None:
        self._start, self._duration_s, self._translator = start, duration_s, EventTranslator(start)

    def trajectory(self, case: TransientCase) -> Trajectory:
        """A run that serves all the yard criteria, which sample alike. CJ3 has it record the voltages."""
        return self._run(case, CJ3)

    def _run(self, case: TransientCase, criterion: Criterion) -> Trajectory:
        events = self._translator.events(case.disturbances(self._start.model.system))
        return simulate_for(criterion, self._start, events, self._duration_s)

    def is_insecure(self, case: TransientCase, criterion: str) -> bool:
        return not Judge(self._run(case, YARD_CRITERIA[criterion])).verdict(YARD_CRITERIA[criterion]).stable

    def outcome(self, case: TransientCase) -> TransientOutcome:
        judge = Judge(self.trajectory(case))
        verdicts = {name: judge.verdict(criterion) for name, criterion in YARD_CRITERIA.items()}
        bare = TransientOutcome(verdicts)
        if judge.main_island is None or bare.lost_its_solution:
            return bare
        basic, decay = verdicts[BASIC.name].checks, verdicts[CJ1.name].checks.get("decay")
        return TransientOutcome(
            verdicts,
            stability_index=verdicts[CJ4.name].checks["equal area"].worst,
            max_angle_deg=basic["swing"].worst,
            frequency_min_hz=basic["machine underfrequency"].worst,
            frequency_max_hz=basic["machine overfrequency"].worst,
            decay_per_s=decay.worst if decay else None,
        )
