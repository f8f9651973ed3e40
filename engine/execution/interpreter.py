"""Runs a kernel as plain Python while it is not yet compiled, where that gives an answer sooner than compiling would.

Without fastmath both forms do the same operations in the same order, so their results agree to the last bit. A kernel
that is run so must not count on integers that wrap round, nor call an intrinsic. A test must compare the two.
"""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PATIENCE_S = 5.0
"""How long a run may interpret, and so the most that trying can lose. A large kernel compiles in twice that."""
_NUMPY = SimpleNamespace(**vars(np) | {"int64": int, "uint64": int})
"""What an interpreted kernel sees as `np`. Its casts of indices only guide the compiler."""


@dataclass
class _Patience:
    left_s: float


_patience: ContextVar[_Patience | None] = ContextVar("patience", default=None)


@contextlib.contextmanager
def interpreting(patience_s: float = _PATIENCE_S) -> Iterator[None]:
    """Allow a run to interpret. Do so only while another process compiles, or the kernels might never be compiled."""
    token = _patience.set(_Patience(patience_s))
    try:
        yield
    finally:
        _patience.reset(token)


def is_sooner_interpreted(kernel: Any, work_s: float) -> bool:
    """Whether to interpret work that would take about so long that way, rather than call the kernel."""
    patience = _patience.get()
    return patience is not None and work_s < patience.left_s and not is_compiled(kernel)


def is_compiled(kernel: Any) -> bool:
    """Whether the kernel is loaded, or can be loaded from the cache."""
    return isinstance(kernel, FunctionType) or bool(kernel.overloads) or kernel._cache.holds_code()


@contextlib.contextmanager
def spending_patience() -> Iterator[None]:
    """Count the block's CPU time against what the run may spend in place of compiling."""
    patience = _patience.get() or _Patience(0.0)
    left_s, started_s = patience.left_s, time.process_time()
    try:
        yield
    finally:
        patience.left_s = left_s - (time.process_time() - started_s)


def interpret(kernel: Any, *arguments: Any) -> Any:
    """Call the kernel, and every kernel that it calls, without compiling any. It may raise ZeroDivisionError.

    Python's own numbers are several times faster than numpy's, so arrays of one dimension go in as memoryviews. The
    caller may do the same for others, if the kernel only ever indexes them in full.
    """
    tables: list[_Records] = []
    with spending_patience(), np.errstate(all="ignore"):
        returned = _python_form(kernel)(*(_python_argument(argument, tables) for argument in arguments))
    for table in tables:
        table.write_back()
    return returned


@functools.cache
def _python_form(kernel: Any) -> Callable[..., Any]:
    function = getattr(kernel, "py_func", kernel)
    used = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    called = {name: _python_form(value) for name, value in used.items() if hasattr(value, "py_func")}
    scope = function.__globals__ | called | {"np": _NUMPY}
    return FunctionType(function.__code__, scope, function.__name__, function.__defaults__, function.__closure__)


def _python_argument(value: Any, tables: list["_Records"]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        tables.append(_Records(value))
        return tables[-1]
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return memoryview(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(_python_argument(part, tables) for part in value)
    return value


class _Records:
    """A record array whose rows have their fields as attributes. numpy's own `recarray` reads them 30 times slower."""

    def __init__(self, array: NDArray) -> None:
        self._array, self._fields = array, array.dtype.names or ()
        self._rows = [SimpleNamespace(**dict(zip(self._fields, row, strict=True))) for row in array.tolist()]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Any:
        """A row, or a field of every row, which is only for reading."""
        return [getattr(row, key) for row in self._rows] if isinstance(key, str) else self._rows[key]

    def write_back(self) -> None:
        for name in self._fields:
            self._array[name] = self[name]
