"""The `relia` command."""

import atexit
import gc
import os
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line. The status is 0 when done, 1 when a run failed and 2 for bad input."""
    _start_quickly()
    from relia_tui.cli.dispatch import dispatch

    return dispatch(arguments)


def _start_quickly() -> None:
    # Imports make many objects and no garbage.
    gc.set_threshold(100_000)
    # Python would search them all once more as it ends.
    atexit.register(gc.freeze)
    # The engine spreads work by itself, and numpy loads faster without starting a pool of threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
