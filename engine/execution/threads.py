"""Keeps the numerical libraries to one thread. Work is spread by blocks, so more would only oversubscribe the cores."""

import functools
import sys
from contextlib import AbstractContextManager
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    """Limit the libraries that are loaded, until the end of the block."""
    return _libraries(len(sys.modules)).limit(limits=1)


@functools.lru_cache(maxsize=1)
def _libraries(module_count: int) -> Any:
    """Finding them takes as long as a small study, and only an import can bring a new one."""
    from threadpoolctl import ThreadpoolController  # Commands that run nothing start sooner without it.

    return ThreadpoolController()
