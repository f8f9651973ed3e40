"""The AC network beside lightsim2grid and pandapower."""

import functools
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import OUTSIDE, Measurement, cpu_s, in_turns
from engine import load_system, run

_TOLERANCE_PU = 1e-8
_SAMPLES = 20_000  # about what the published run needed for a coefficient of variation of 3%


def measure() -> Iterator[Measurement]:
    yield _composite()
    for name in ("case118", "case2869pegase"):
        if (path := OUTSIDE / "matpower" / f"{name}.m").exists():
            yield _single_outages(path)


def _composite() -> Measurement:
    import pandapower
    import pandapower.networks

    network = pandapower.networks.case24_ieee_rts()

    def bare_flows() -> None:
        for line in network.line.index[:4]:
            network.line.loc[line, "in_service"] = False
            pandapower.runpp(network)
            network.line.loc[line, "in_service"] = True

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = 4 / cpu_s(bare_flows)
    options = {"network": "ac", "load": "peak", "ratings": "emergency", "samples": _SAMPLES, "workers": 1}
    ours = _SAMPLES / cpu_s(functools.partial(run, load_system("rts79"), "composite", options))
    return Measurement(
        work=f"Composite AC, RTS-79 at peak, {_SAMPLES:,} samples with set-up and remedial action",
        beside="pandapower's bare power flow",
        value=ours / theirs,
        unit="times",
        at_least=100,
        detail=f"{ours:,.0f} samples a second against {theirs:.0f} flows",
    )


def _single_outages(path: Path) -> Measurement:
    from lightsim2grid.contingencyAnalysis import AlgorithmType, ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_matpower

    system = load_system(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        grid = init_from_matpower(str(path))
    start = grid.ac_pf(np.ones(len(system.buses), complex), 20, _TOLERANCE_PU)
    analysis = ContingencyAnalysisCPP(grid)
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)

    def theirs() -> None:
        analysis.clear()
        analysis.add_all_n1()
        analysis.compute(start, 20, _TOLERANCE_PU)
        analysis.compute_flows()

    options = {"may_fail": "branches", "q_limits": False, "workers": 1}
    repeats, turns = (1, 1) if len(system.buses) > 1000 else (5, 5)
    ours_s, theirs_s = in_turns(
        lambda: min(run(system, "contingency", options).run["solve_cpu_s"] for _ in range(repeats)),
        lambda: cpu_s(theirs, repeats),
        turns,
    )
    return Measurement(
        work=f"N-1 AC power flow of every branch, {len(system.buses):,} buses, with set-up and ranking",
        beside="lightsim2grid's contingency analysis with KLU",
        value=ours_s / theirs_s,
        unit="of its time",
        at_most=1.5,
        detail=f"{ours_s:.3g} s for {len(system.branches):,} cases against {theirs_s:.3g} s for the "
        f"{analysis.nb_solved():,} that do not split the network",
    )
