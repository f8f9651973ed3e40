"""Time simulation: beside ANDES, and on large grids."""

import time
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

import engine
from benchmarks.andes_peer import load_andes
from benchmarks.harness import OUTSIDE, Measurement, cpu_s, in_turns, with_peak_mb
from benchmarks.tiling import tiled
from validation.dynamic_cases import FAULT_CASES, FAULT_FROM_S, FAULT_UNTIL_S, INVERTER_CASES, FaultCase

TITLE = "Transients"

_PEER_CASES = {"kundur_full": "Kundur", "npcc": "NPCC 140", "wecc_full": "WECC 179"}


def _andes_s(case: FaultCase, steady_starts: list[bool]) -> float:
    """Power flow and 10 s of simulation at ANDES's default step of 1/30 s, without reading or setting up the case."""
    system = load_andes(case)
    system.add(
        "Fault", {"bus": int(case.bus), "tf": FAULT_FROM_S, "tc": FAULT_UNTIL_S, "xf": case.reactance_pu, "rf": 0}
    )
    system.setup()
    system.TDS.config.tf, system.TDS.config.no_tqdm = 10, 1
    with threadpool_limits(1):
        started_s = time.process_time()
        finished = system.PFlow.run() and system.TDS.run()
        taken_s = time.process_time() - started_s
    if not finished:
        raise RuntimeError(f"ANDES did not finish {case.dyr}")
    steady_starts.append(bool(system.TDS.test_ok))
    return taken_s


def _beside_andes(case: FaultCase, what: str, at_least: float) -> Measurement:
    system, options = case.load(OUTSIDE), {"fault_bus": case.bus, "fault_x": case.reactance_pu, "duration": 10}
    steady: list[bool] = []
    ours_s, theirs_s = in_turns(
        lambda: cpu_s(lambda: engine.run(system, "transient", options)), lambda: _andes_s(case, steady), turns=3
    )
    doubt = "" if all(steady) else ". ANDES finds its own initial state unsteady, which may slow it"
    return Measurement(
        work=f"10 s fault, {what}",
        beside="ANDES",
        value=theirs_s / ours_s,
        unit="times",
        at_least=at_least,
        detail=f"{ours_s * 1000:.0f} ms for the whole study, at 10 ms steps, against {theirs_s:.2f} s at 33 ms steps"
        + doubt,
    )


def _clearing_times() -> Measurement:
    """Timing every fault to 1 ms is what version 0.1 did."""
    system = FAULT_CASES["npcc"].load(OUTSIDE)
    every = len(system.buses) + len(system.branches)
    with threadpool_limits(1):
        ours, full = (engine.run(system, "clearing-time", {"workers": 1, "resolve": count}) for count in (None, every))
    worst, full_worst = (
        [(row["fault"], row["cct_s"]) for row in each.tables["ranking"].rows[:10]] for each in (ours, full)
    )
    if worst != full_worst:
        raise RuntimeError(f"the worst ten differ: {worst} against {full_worst}")
    ours_s, full_s = ours.run["solve_cpu_s"], full.run["solve_cpu_s"]
    return Measurement(
        work=f"Ranking the clearing times of all {ours.run['faults']} faults of NPCC 140, one core",
        beside="timing each to 1 ms",
        value=full_s / ours_s,
        unit="times",
        at_least=5,
        detail=f"{ours_s:.1f} s against {full_s:.1f} s, with the same worst ten",
    )


def _texas_run() -> tuple[int, float]:
    """States and CPU seconds of a fault. The modes are found too."""
    case = INVERTER_CASES["Texas2000"]
    system = case.load(OUTSIDE)
    result = engine.run(system, "transient", {"fault_bus": case.bus})
    if result.run["simulated_s"] < 10:
        raise RuntimeError(f"the run stopped early: {result.summary}")
    engine.run(system, "modes")
    return result.run["states"], result.run["solve_cpu_s"]


def _texas_memory() -> Measurement:
    (states, taken_s), peak_mb = with_peak_mb(_texas_run)
    return Measurement(
        work="Memory of a 10 s fault and the modes of Texas2000, with its own machines and inverters",
        value=peak_mb,
        unit="MB",
        at_most=1000,
        detail=f"{states:,} states, {taken_s:.1f} s for the fault",
    )


def _large_run(copies: int) -> tuple[int, int, float]:
    """Buses, states and CPU seconds."""
    system = tiled(engine.load_system(OUTSIDE / "matpower" / "case_ACTIVSg2000.m"), copies)
    result = engine.run(system, "transient", {"typical_dynamics": True, "fault_bus": system.buses[1000].bus})
    if result.run["simulated_s"] < 10:
        raise RuntimeError(f"the run stopped early: {result.summary}")
    return len(system.buses), result.run["states"], result.run["solve_cpu_s"]


def _growth() -> Iterator[Measurement]:
    for copies in (1, 10):
        (buses, states, taken_s), peak_mb = with_peak_mb(_large_run, copies)
        yield Measurement(
            work=f"Memory of a 10 s fault on {buses:,} buses with typical machines",
            value=peak_mb,
            unit="MB",
            at_most=1000 if copies == 1 else None,
            detail=f"{states:,} states, {taken_s:.1f} s",
        )


def measure() -> Iterator[Measurement]:
    if OUTSIDE.is_dir():
        yield from _growth()
        yield _texas_memory()
        for name, words in _PEER_CASES.items():
            yield _beside_andes(FAULT_CASES[name], f"{words} with full models", at_least=70)
        yield _beside_andes(INVERTER_CASES["WECC240"], "WECC 240 with 37 inverter plants", at_least=30)
        yield _clearing_times()
