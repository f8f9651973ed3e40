"""Keeps Python's search for garbage out of a run's way."""

import contextlib
import gc
from collections.abc import Iterator

_OBJECTS_BETWEEN_SEARCHES = 50_000


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    """A run makes rows that live until it ends and hardly any cycles, so frequent searches find nothing."""
    thresholds = gc.get_threshold()
    if thresholds[0]:  # zero means that the caller has switched the search off
        gc.set_threshold(max(thresholds[0], _OBJECTS_BETWEEN_SEARCHES))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
