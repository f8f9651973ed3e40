"""Time simulation: integrates from each switching to the next."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from engine.arrays import Indices
from engine.dynamics import kernels
from engine.dynamics.model import Equilibrium
from engine.dynamics.records import CLOCK, SAMPLE, Recorder
from engine.dynamics.simulation.events import BusFault, Event, LineFault
from engine.dynamics.simulation.relays import SCAN_S, Relays, RelayTrip
from engine.dynamics.simulation.switching import SwitchedNetwork, SwitchedTopology
from engine.dynamics.simulation.trajectory import Ending, Trajectory
from engine.dynamics.simulation.twins import MergedTwins, SeparatePlants
from engine.errors import InputError
from engine.limits import MAX_RECORDED_VALUES
from engine.sparse.lu import SCALAR, factor

# In a long grid the rotors can start nearly half a turn apart with no machine anywhere near slipping.
WIDE_START_DEG = 150.0

_WORK_BETWEEN_REPORTS = 4_000_000  # steps times states and nodes: about a tenth of a second
_REPORT_INTERVAL_S = 0.1
_ENDINGS: dict[int, Ending] = {
    kernels.REACHED: "finished",
    kernels.SLIPPED: "slipped",
    kernels.COLLAPSED: "collapsed",
    kernels.DIVERGED: "diverged",
}


def simulate(
    start: Equilibrium,
    events: Sequence[Event],
    duration_s: float,
    *,
    interval_s: float = 0.01,
    stop_spread_deg: float = math.inf,
    main_island_only: bool = False,
    voltages: bool = True,
    report: Callable[[Trajectory], None] | None = None,
) -> Trajectory:
    """Run from rest at time 0, sampling at about `interval_s`. `start` is unchanged and can be used again.

    The run stops early once two rotors of an island that counts are `stop_spread_deg` apart. `report` is called now
    and then with the run as far as it has come, and may raise to stop it.
    """
    run = _Run(start, events, duration_s, interval_s, voltages)
    run.stop_spread_rad, run.main_island_only, run.report = math.radians(stop_spread_deg), main_island_only, report
    clearings = [event.clear_s for event in events if isinstance(event, BusFault | LineFault)]
    times_s = sorted({t for t in (0.0, *(event.time_s for event in events), *clearings) if t < duration_s})
    status = kernels.REACHED
    for time_s, end_s in zip(times_s, [*times_s[1:], duration_s], strict=True):
        for event in events:
            if event.time_s == time_s:
                run.network.apply(event)
        if (status := run.span(time_s, end_s)) != kernels.REACHED:
            break
    return run.trajectory(_ENDINGS[status])


class _Run:
    """A simulation in progress."""

    stop_spread_rad: float
    main_island_only: bool
    report: Callable[[Trajectory], None] | None

    def __init__(
        self, start: Equilibrium, events: Sequence[Event], duration_s: float, interval_s: float, voltages: bool
    ) -> None:
        self.start, self.events, self.duration_s = start, events, duration_s
        self.network = network = SwitchedNetwork(start, events)
        self.relays = Relays(network) if start.model.system.shedding_stages else None
        self.topologies = [network.connect(0.0)]
        self.phases_lagged_s: float | None = None
        self.shed: list[RelayTrip] = []
        intervals = max(math.ceil(duration_s / interval_s - 1e-6), 1)
        machines = len(network.machines)
        nodes = network.node_count if voltages else 0
        plants = len(start.model.plants) if voltages else 0
        if intervals * (3 * machines + nodes) > MAX_RECORDED_VALUES:
            raise InputError(f"the run would record over {MAX_RECORDED_VALUES:,} values, the limit; shorten it")
        self.recorder = Recorder(
            interval_s=duration_s / intervals,
            machine_ports=network.machines,
            machine_sizes=network.ports["size"][network.machines],
            machines=np.zeros((intervals + 1, machines), SAMPLE),
            voltage=np.zeros((intervals + 1, nodes), np.complex64),
            plant_ports=np.arange(plants),
            plant_sizes=np.zeros(plants),
            power=np.zeros((intervals + 1, plants), np.complex64),
        )
        self.first_twin = start.first_twin
        self.report_due_s = 0.0
        self.clock = np.zeros(1, CLOCK)
        network.ports["watched_island"] = -1
        angles, islands = network.ports["angle"][network.machines], self.topologies[0].machine_island
        widest_rad = max(np.ptp(angles[islands == island]) for island in set(islands.tolist()))
        if widest_rad > math.radians(WIDE_START_DEG):
            network.ports["angle_offset"] = network.ports["angle"]

    def span(self, time_s: float, end_s: float) -> int:
        """Integrate to the next planned event. Relays may shed load on the way."""
        while self._switch(time_s):
            status, time_s = self._until_switching(time_s, end_s)
            self.moving.hand_back()
            if status != kernels.REACHED or time_s >= end_s:
                return status
        return kernels.COLLAPSED

    def _until_switching(self, time_s: float, end_s: float) -> tuple[int, float]:
        while True:
            time_s = min(time_s + SCAN_S, end_s) if self.relays else end_s
            status = self._advance(time_s)
            if status != kernels.REACHED or time_s >= end_s:
                return status, time_s
            speed = self.moving.devices.ports["speed"][self.recorder.machine_ports]
            if self.relays and (shed := self.relays.scan(time_s, self.topologies[-1], speed)):
                self.shed += shed
                return status, time_s

    def _switch(self, time_s: float) -> bool:
        """Take up the network as it now stands, and factor its matrix. False if that is singular."""
        network = self.network
        topology = network.connect(time_s)
        self.topologies.append(topology)
        network.ports["watched_island"][network.machines] = self._watched(topology)
        if self.phases_lagged_s is not None:
            network.ports["phase_lags"] = 0.0
        grouping = MergedTwins if self.start.has_twins else SeparatePlants
        self.moving = moving = grouping(network, self.first_twin)
        self.first_twin = moving.first_twin
        self.recorder = self.recorder._replace(
            machine_ports=moving.port_of[network.machines],
            machine_sizes=network.ports["size"][network.machines],
            plant_ports=moving.port_of,
            plant_sizes=topology.plant_size,
        )
        self.work = np.zeros((kernels.WORK_ROWS, len(moving.x)))
        self.extremes = np.zeros((len(topology.island_load), 2))
        self.clock["step_s"] = kernels.FIRST_STEP_S
        if not factor(network.pattern, factors := network.matrix_values(topology), SCALAR):
            return False
        self.circuit = network.substitution.circuit(factors)
        return True

    def _watched(self, topology: SwitchedTopology) -> Indices:
        """Each machine's island, or -1 where its angle cannot stop the run. Shape (machines,)."""
        watched = topology.machine_island == topology.main_island if self.main_island_only else topology.judged
        return np.where(watched, topology.machine_island, -1)

    def _advance(self, end_s: float) -> int:
        most_steps = 20 + _WORK_BETWEEN_REPORTS // (len(self.network.x) + self.network.node_count + 20)
        while True:
            status = kernels.advance(
                self.moving.devices,
                self.circuit,
                self.moving.x,
                self.work,
                self.recorder,
                self.clock,
                self.extremes,
                float(end_s),
                self.stop_spread_rad,
                most_steps,
            )
            if self.report and time.monotonic() >= self.report_due_s:
                self.report(self.trajectory("finished"))
                self.report_due_s = time.monotonic() + _REPORT_INTERVAL_S
            if status != kernels.PAUSED and not (status == kernels.COLLAPSED and self._let_phases_lag()):
                return status

    def _let_phases_lag(self) -> bool:
        """Until the next switching, let converters follow their voltage's phase with a lag. False if that is no change.

        Where a current makes most of the voltage whose phase it must have, the network can lack a solution, although
        nothing has collapsed.
        """
        ports, plants = self.moving.devices.ports, self.start.model.plants
        if ports["phase_lags"].any() or not any(plant.source.model.traits.takes_current_orders for plant in plants):
            return False
        ports["phase_lags"] = 1.0
        if self.phases_lagged_s is None:
            self.phases_lagged_s = float(self.clock["time_s"][0])
        return True

    def trajectory(self, ending: Ending) -> Trajectory:
        clock = self.clock[0]
        rows = int(clock["samples"])
        machines, voltage = self.recorder.machines[: max(rows, 1)], self.recorder.voltage[: max(rows, 1)]
        if not rows:  # the first event left no solution, so there is only the initial state to show
            machines["angle"] = self.start.ports["angle"][self.network.machines]
        return Trajectory(
            start=self.start,
            events=self.events,
            interval_s=self.recorder.interval_s,
            angle=machines["angle"],
            speed=machines["speed"],
            electrical_power=machines["pe"],
            mechanical_power=machines["pm"],
            field_voltage=machines["efd"],
            voltage=voltage,
            power=self.recorder.power[: max(rows, 1)],
            topologies=self.topologies,
            shed=self.shed,
            ending=ending,
            end_s=float(clock["time_s"]),
            final_states=self.network.x,
            angle_offset=self.network.ports["angle_offset"][self.network.machines],
            steps=int(clock["steps"]),
            phases_lagged_s=self.phases_lagged_s,
        )
