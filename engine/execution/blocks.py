"""The one executor: computes blocks of work here, on all cores, or on a cluster, and yields them in order."""

import contextlib
import operator
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, Generic, TypeVar

from engine.execution.cpu_time import current_timer, untimed
from engine.execution.processes import map_in_processes
from engine.options import ParallelOptions
from engine.progress import Progress

Block = TypeVar("Block")
Outcome = TypeVar("Outcome")
Solver = TypeVar("Solver")

_WORTH_SPREADING_S = 0.15
"""Work shorter than this is over before further processes would have paid for their start."""


class Prepared(Generic[Solver]):
    """A `prepare` that makes its solver once, or not at all if it is given one. The solver is left out of a pickle."""

    def __init__(self, prepare: Callable[[], Solver], solver: Solver | None = None) -> None:
        self._prepare, self._solver = prepare, solver

    def __call__(self) -> Solver:
        if self._solver is None:
            self._solver = self._prepare()
        return self._solver

    def __reduce__(self) -> tuple[Any, ...]:
        return Prepared, (self._prepare,)


def available_cores() -> int:
    """The number of cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_blocks(
    prepare: Callable[[], Callable[[Block], Outcome]],
    blocks: Iterable[Block],
    options: ParallelOptions,
    progress: Progress,
) -> Generator[Outcome, None, None]:
    """Yield `solve(block)` for each block in order, where `solve = prepare()` is made once in each process.

    `prepare`, the blocks and the outcomes must pickle. An outcome must depend on its block alone, never on what the
    solver did before. `blocks` may be endless: close the generator to stop. Cancelling raises Cancelled.
    """
    remaining = iter(blocks)
    if options.cluster:
        with untimed():
            from engine.execution.cluster import map_on_cluster
        yield from map_on_cluster(prepare, remaining, options.cluster, progress)
        return
    workers = options.workers or available_cores()
    solve = prepare()
    timer = current_timer()
    started_s = timer.cpu_s
    # The first blocks are computed here, so that the other processes start with kernels and caches loaded.
    for done, block in enumerate(remaining, 1):
        progress.stop_if_cancelled()
        yield solve(block)
        spent_s = timer.cpu_s - started_s
        # What is left of a list is foreseen, once two blocks have shown their cost.
        foreseen_s = spent_s / done * operator.length_hint(remaining) if done > 1 else 0.0
        if workers > 1 and (options.workers or spent_s >= _WORTH_SPREADING_S or foreseen_s >= 2 * _WORTH_SPREADING_S):
            yield from map_in_processes(prepare, solve, remaining, workers, progress)
            return


def map_all(
    prepare: Callable[[], Callable[[Block], Outcome]],
    blocks: Sequence[Block],
    options: ParallelOptions,
    progress: Progress,
    stage: str,
    on_outcome: Callable[[int, Outcome], None] | None = None,
) -> list[Outcome]:
    """The outcomes of a known list of blocks, with progress reported. `on_outcome` hears each, with its position."""
    done: list[Outcome] = []
    progress.step(stage, 0.0)
    with contextlib.closing(map_blocks(prepare, blocks, options, progress)) as outcomes:
        for outcome in outcomes:
            if on_outcome:
                on_outcome(len(done), outcome)
            done.append(outcome)
            progress.step(stage, len(done) / len(blocks))
    return done
