"""What an idle engine process loads ahead, so that the first run of a study starts as fast as the second."""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator, Mapping

from engine.errors import Cancelled, ReliaError
from engine.execution.cpu_time import COMPILING
from engine.formats import load_system
from engine.model.system import System
from engine.progress import Progress, Update
from engine.runner import run
from engine.studies import all_studies

_SAMPLE = "control-room"
_SHORT_RUNS: Mapping[str, Mapping[str, object]] = {
    "power-flow": {},
    "contingency": {"workers": 1},
    "transient": {"duration": 0.5},
    "modes": {"solver": "arnoldi"},
}
"""Between them they load the kernels that most studies call before they have anything to show."""


class _WithoutCompiling(Progress):
    """Compiling would keep a job waiting, and is left to the background compiler or to the job that needs it."""

    def report(self, update: Update) -> None:
        if update.stage == COMPILING:
            raise Cancelled("a kernel is not compiled yet")


def preloading_steps() -> Iterator[Callable[[], object]]:
    """Each takes a tenth or two of a second at most, so a job that comes meanwhile hardly waits."""
    for study in all_studies():
        yield functools.partial(getattr, study, "run_module")
    sample = load_system(_SAMPLE)
    for name, options in _SHORT_RUNS.items():
        yield functools.partial(_load_kernels, sample, name, options)
    yield gc.collect
    yield gc.freeze  # What is loaded lives for good, and searching it for garbage would stall a run for 0.1 s.


def _load_kernels(sample: System, study: str, options: Mapping[str, object]) -> None:
    with contextlib.suppress(ReliaError):
        run(sample, study, options, _WithoutCompiling())
