"""Sends short blocks several at a time, so that handing them out costs little beside computing them."""

import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from engine.execution.cpu_time import current_timer, solve_timer


@dataclass
class SolvedBundle:
    """The outcomes of a bundle, up to the block that raised an error, if one did."""

    outcomes: list[Any] = field(default_factory=list)
    error: Exception | None = None
    cpu_s: float = 0.0

    def __iter__(self) -> Iterator[Any]:
        """Yield the outcomes and only then raise, so that a block beyond the stopping point cannot fail the run."""
        yield from self.outcomes
        if self.error:
            raise self.error


def solve_bundle(solve: Callable[[Any], Any], blocks: list[Any]) -> SolvedBundle:
    """Solve blocks in turn and time them. An error is kept, to be raised by whoever reads the outcomes."""
    solved = SolvedBundle()
    with solve_timer() as timer:
        try:
            solved.outcomes.extend(map(solve, blocks))
        except Exception as error:
            solved.error = error
    solved.cpu_s = timer.cpu_s
    return solved


class Bundler:
    """Cuts blocks into bundles that take about `aim_s`, judging by the last one solved. No result depends on this."""

    def __init__(self, blocks: Iterator[Any], aim_s: float) -> None:
        self._blocks, self._aim_s, self._size = blocks, aim_s, 1

    def take(self, workers: int = 1) -> list[Any]:
        """The next bundle, which is empty when no block is left. The last of a list are small, so all end together."""
        left = operator.length_hint(self._blocks)
        size = min(self._size, 1 + left // (2 * workers)) if left else self._size
        return list(itertools.islice(self._blocks, size))

    def account(self, solved: SolvedBundle) -> None:
        """Count a bundle's CPU time for the run, and size the next bundle by it."""
        current_timer().add(solved.cpu_s)
        # At most doubled, since a few cheap blocks say little about the next.
        fitting = self._aim_s * len(solved.outcomes) / max(solved.cpu_s, 1e-6)
        self._size = max(1, min(int(fitting), 2 * len(solved.outcomes)))
