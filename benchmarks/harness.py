"""What every benchmark module uses. Each has a function `measure()` that yields Measurements."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

OUTSIDE = Path(__file__).parents[2] / "shared" / "outside"
"""Public test files, which are not part of the repository. Measurements that need them are left out without them."""


@dataclass(frozen=True, kw_only=True)
class Measurement:
    work: str
    """What was measured, in enough words to repeat it."""
    value: float
    unit: str
    """"times" for a speed ratio, or "s", "MB" and so on."""
    beside: str = ""
    """What a ratio compares with."""
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    """The figures behind a ratio; for a missed target, where the time goes."""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def cpu_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of several runs on one thread, after one more that warms up."""
    times_s = []
    with threadpool_limits(1):
        for _ in range(repeats + 1):
            started_s = time.process_time()
            work()
            times_s.append(time.process_time() - started_s)
    return min(times_s[1:])
