"""Composite sampling on the DC network, beside one warm-started HiGHS program for each sample."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import OUTSIDE, Measurement, cpu_s, in_turns, public_case, with_peak_mb
from engine import Result, System, load_system, run, what_if
from engine.assessment.network_states.evaluation import network_states
from engine.model.changes import apply_changes
from engine.network.dc.assembly import dc_branches
from engine.network.dc.shedding import DcEvaluator
from engine.network.dc.shedding.linear_program import SheddingProgram
from engine.network.grid import build_grid
from engine.probability.states.sampler import StateSampler
from engine.probability.statistics.draws import SampleBlock
from engine.studies import get_study
from engine.studies.composite.context import RunContext

TITLE = "Composite reliability on the DC network"

_BESIDE = "one warm-started HiGHS LP per sample"
# Each grid's file, the plain samples that are timed, and those that 2% needs. The last follow from the scatter of the
# references in tests/cases/large_grids.csv; for case2869pegase, from the variance that its known cuts add.
_LARGE_GRIDS = {
    "WECC 240": ("240busWECC_2018_PSS_fixedshunt.raw", 200_000, 43_000_000),
    "ACTIVSg2000": ("case_ACTIVSg2000.m", 20_000, 2_000_000),
    "case2869pegase": ("case2869pegase.m", 10_000, 160_000),
    "ACTIVSg10k": ("case_ACTIVSg10k.m", 0, 0),
}


def default_context(system: System) -> RunContext:
    return RunContext.of(system, get_study("composite").resolve(system))


def _highs_solving(system: System, samples: int) -> Callable[[], object]:
    """Only the solves are to be timed, with the bounds that change. They must shed what Relia does."""
    space, evaluator, grid = default_context(system).space, DcEvaluator(system), build_grid(system)
    states = network_states(space.availability(StateSampler(space).draw(SampleBlock(1, 0, samples, samples))))
    branches = grid.branches
    program = SheddingProgram(dc_branches(grid), np.ones(len(grid.buses)))
    rows = list(
        zip(
            evaluator.capacity_mw(states.unit_available), states.load_mw, states.branch_in & branches["on"], strict=True
        )
    )
    totals_mw = [np.sum(program.solve(*row)) for row in rows]
    np.testing.assert_allclose(totals_mw, evaluator.evaluate(states).shed_mw.sum(axis=1), rtol=1e-5, atol=1e-4)
    return lambda: [program.solve(*row) for row in rows]


def _against_highs(work: str, system: System, samples: int, highs_samples: int, target: float) -> Measurement:
    solving = _highs_solving(system, highs_samples)
    ours, theirs = in_turns(
        lambda: samples / cpu_s(lambda: run(system, "composite", {"samples": samples, "workers": 1}), repeats=2),
        lambda: highs_samples / cpu_s(solving, repeats=1),
        turns=5 if len(system.buses) < 1000 else 1,
    )
    detail = f"{ours:,.0f} samples a second over {samples:,}, set-up and rankings included; HiGHS {theirs:,.0f}"
    return Measurement(work=work, value=ours / theirs, unit="times", beside=_BESIDE, at_least=target, detail=detail)


def _drawing_rate(system: System) -> Measurement:
    context, blocks = default_context(system), 200
    sampler, size = StateSampler(context.space), context.block_size

    def draw() -> None:
        for number in range(blocks):
            sampler.draw(SampleBlock(1, number, size, size))

    rate = blocks * size / cpu_s(draw)
    return Measurement(
        work="Drawing RTS-79 states alone, the limit of composite sampling", value=rate, unit="samples/s"
    )


def _sample_rts(samples: int) -> None:
    run(load_system("rts79"), "composite", {"samples": samples, "workers": 1})


def _default_and_plain(case: Path, plain_samples: int) -> tuple[Result, float]:
    """The default run, and the CPU time of one plain sample. Both come after a short run that loads the kernels."""
    system = load_system(case, {"typical_outages": True})
    run(load_system("rbts"), "composite", {"method": "importance", "workers": 1})
    default = run(system, "composite", {"workers": 1})
    if not plain_samples:
        return default, 0.0
    short_s, long_s = (
        run(system, "composite", {"samples": samples, "workers": 1}).run["solve_cpu_s"]
        for samples in (2, plain_samples)
    )
    return default, (long_s - short_s) / plain_samples


def _large_grid(name: str, case: Path, plain_samples: int, plain_needed: float) -> Measurement:
    (result, sample_s), peak_mb = with_peak_mb(_default_and_plain, case, plain_samples)
    ours_s, reached = result.run["solve_cpu_s"], result.run["stopped_by"] == "beta"
    work = f"Composite DC to beta 2%, {name} with typical rates"
    detail = f"{result.run['pilot_samples']:,} states to plan and {result.run['samples']:,} samples"
    detail += f"{'' if reached else ', which missed the target'}; {peak_mb:.0f} MB"
    if not plain_samples:
        return Measurement(work=work, value=ours_s, unit="s", detail=detail)
    plain_s = plain_needed * sample_s
    detail = (
        f"{ours_s:.1f} s: {detail}. Plain {plain_s:.0f} s for {plain_needed:,.0f} samples, timed on {plain_samples:,}"
    )
    return Measurement(
        work=work, value=plain_s / ours_s, unit="times", beside="plain sampling", at_least=20, detail=detail
    )


def _one_circuit(case: Path) -> Measurement:
    system = load_system(case, {"typical_outages": True})
    comparison = what_if(system, "composite", {"workers": 1}, changes=["duplicate branch:850"])
    difference = comparison.differences["eens"]
    return Measurement(
        work="Composite DC what-if at the defaults, a second branch 850 on ACTIVSg2000",
        value=comparison.base.run["solve_cpu_s"] + comparison.changed.run["solve_cpu_s"],
        unit="s",
        detail=f"EENS {difference.value:+.1f} +/- {difference.stderr:.1f} MWh/yr",
    )


def large_grids() -> Iterator[Measurement]:
    for name, (file, plain_samples, plain_needed) in _LARGE_GRIDS.items():
        if case := public_case(file):
            yield _large_grid(name, case, plain_samples, plain_needed)
    if case := public_case("case_ACTIVSg2000.m"):
        yield _one_circuit(case)


def measure() -> Iterator[Measurement]:
    rts = load_system("rts79")
    yield _against_highs("Composite DC, RTS-79 at peak", rts, 1_000_000, 4000, 100)
    scaled = [f"change branch:*.rating_{kind}_mva*=0.6" for kind in ("normal", "emergency")]
    yield _against_highs("Composite DC, RTS-79 with ratings at 0.6", apply_changes(rts, scaled), 200_000, 4000, 20)
    if (case := OUTSIDE / "matpower" / "case_ACTIVSg2000.m").exists():
        large = load_system(case, {"typical_outages": True})
        yield _against_highs("Composite DC, 2,000-bus case with typical rates", large, 5000, 100, 20)
    yield from large_grids()
    yield _drawing_rate(rts)
    yield Measurement(
        work="Computing a composite what-if on RTS-79 to beta 2%, base and changed",
        value=cpu_s(lambda: what_if(rts, "composite", {"workers": 1}, changes=["out branch:11"])),
        unit="s",
        at_most=1.0,
    )
    fewer, more = (with_peak_mb(_sample_rts, samples)[1] for samples in (2_000_000, 20_000_000))
    work, detail = "Peak memory of 20 million composite samples of RTS-79", f"{fewer:.0f} MB for 2 million"
    yield Measurement(work=work, value=more, unit="MB", at_most=500, detail=detail)
