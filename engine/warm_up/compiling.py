"""Performs the rehearsals, and marks the cache as complete."""

import ctypes
import multiprocessing
import shutil
from collections.abc import Callable, Sequence

from engine.errors import ProcessDied, ReliaError
from engine.execution.blocks import available_cores
from engine.execution.processes import FORKS, forked_beside
from engine.progress import Progress
from engine.warm_up import can_keep_kernels, completion_mark
from engine.warm_up.rehearsals import MODELS_SUBJECT, Rehearsal, rehearsals

_POLL_S = 0.5
_LEAST_ROOM_BYTES = 2**20


def compile_all(progress: Progress) -> None:
    """Compile whatever the cache lacks. Raises ReliaError if the cache cannot keep it."""
    mark = completion_mark()
    if not can_keep_kernels():
        raise ReliaError(
            f"The kernels cannot be kept in {mark.parent}. Set RELIA_CACHE to a folder that you may write."
        )
    steps = rehearsals()
    if FORKS and available_cores() > 1:
        _perform_on_two_cores(steps, progress)
    else:
        for done, step in enumerate(steps):
            progress.step(f"Compiling {step.subject}", done / len(steps))
            step.perform()
    # A kernel that does not fit is dropped in silence.
    if shutil.disk_usage(mark.parent).free < _LEAST_ROOM_BYTES:
        raise ReliaError(f"The kernels cannot be kept in {mark.parent}: the disk is full.")
    mark.touch()


def _perform_on_two_cores(steps: Sequence[Rehearsal], progress: Progress) -> None:
    """Each process does its own steps, and then helps with the other's from the far end, so that both end together.

    The dynamic studies start with their models, and so find the power flow compiled when they come to need it.
    """
    own = [number for number, step in enumerate(steps) if not step.is_dynamic]
    dynamic = [number for number, step in enumerate(steps) if step.is_dynamic]
    dynamic.sort(key=lambda number: steps[number].subject != MODELS_SUBJECT)
    is_taken = multiprocessing.RawArray(ctypes.c_bool, len(steps))  # It needs no lock: a step may be done twice.

    def announce(subject: str) -> None:
        progress.step(f"Compiling {subject}", max(sum(is_taken) - 1, 0) / len(steps))

    def perform(numbers: Sequence[int], announce: Callable[[str], None]) -> None:
        for number in numbers:
            if not is_taken[number]:
                is_taken[number] = True
                announce(steps[number].subject)
                steps[number].perform()

    with forked_beside(lambda: perform([*dynamic, *reversed(own)], lambda _: None)) as child:
        perform([*own, *reversed(dynamic)], announce)
        while child.is_alive():
            announce("the last kernels")
            child.join(_POLL_S)
        if child.exitcode:
            raise ProcessDied("a compiling process died, perhaps for lack of memory")
