"""The `relia` command."""

import os
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line. The status is 0 when done, 1 when a run failed and 2 for bad input."""
    # The engine spreads work by itself, and numpy loads faster without starting a pool of threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from relia_tui.cli.dispatch import dispatch

    return dispatch(arguments)
