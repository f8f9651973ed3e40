"""Runs a kernel as plain Python while it is not yet compiled, where that gives an answer sooner than compiling would.

Without fastmath both forms do the same operations in the same order, so their results agree to the last bit. A kernel
that is run so must not count on integers that wrap round, nor on `**`, which Python may round otherwise, and must have
a Python form of any intrinsic. A test must compare the two.
"""

import contextlib
import functools
import operator
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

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


class _IndexedInFull(np.ndarray):
    pass


def indexed_in_full(array: NDArray) -> NDArray:
    """Mark an array of which the kernel takes single numbers and never a row, so that it is interpreted faster."""
    return array.view(_IndexedInFull)


def soonest(kernel: Kernel, work_s: float, stand_in: Kernel | None = None) -> Kernel:
    """The kernel, or its interpreted form if that is sooner. `work_s` is about how long the work would take that way.

    A kernel that is too slow to interpret may have a `stand_in`, which does the same with whole arrays.
    """
    if not is_sooner_interpreted(kernel, work_s):
        return kernel
    return spending_patience()(stand_in) if stand_in else cast(Kernel, functools.partial(interpret, kernel))


def on_arrays(kernel: Any, *arguments: Any) -> Any:
    """Apply a kernel of numbers, which has no branch, to whole arrays. Here numpy's integers do wrap round."""
    with np.errstate(over="ignore"):
        return _python_form(kernel, keeps_casts=True)(*arguments)


def interpret(kernel: Any, *arguments: Any) -> Any:
    """Call the kernel, and every kernel that it calls, without compiling any. No two arguments may share records.

    Where Python refuses a step that compiled code would take, such as a division by zero, the kernel is compiled after
    all. It then starts again from the records as they were, and from whatever was written to the other arrays.
    """
    tables: list[_Records] = []
    try:
        with spending_patience(), np.errstate(all="ignore"):
            returned = _python_form(kernel)(*(_python_argument(argument, tables) for argument in arguments))
    except (ArithmeticError, ValueError):
        return kernel(*arguments)
    for table in tables:
        table.write_back()
    return returned


@functools.cache
def _python_form(kernel: Any, keeps_casts: bool = False) -> Callable[..., Any]:
    function = getattr(kernel, "py_func", kernel)
    used = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    called = {name: _python_form(value, keeps_casts) for name, value in used.items() if hasattr(value, "py_func")}
    scope = function.__globals__ | called | {"np": np if keeps_casts else _NUMPY}
    return FunctionType(function.__code__, scope, function.__name__, function.__defaults__, function.__closure__)


def _python_argument(value: Any, tables: list["_Records"]) -> Any:
    """The value in a form that gives Python's own numbers, which are several times faster than numpy's."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        tables.append(_Records(value))
        return tables[-1]
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind != "c":
        return value.data
    if isinstance(value, _IndexedInFull):
        return value.data
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(_python_argument(part, tables) for part in value)
    return value


class _Records:
    """A record array whose rows have their fields as attributes, which numpy's own `recarray` reads very slowly."""

    def __init__(self, array: NDArray) -> None:
        self._array, self._fields, self._given = array, array.dtype.names or (), array.tolist()
        self._rows = [SimpleNamespace(**dict(zip(self._fields, row, strict=True))) for row in self._given]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Any:
        return _Field(self._rows, key) if isinstance(key, str) else self._rows[key]

    def write_back(self) -> None:
        for number, (given, row) in enumerate(zip(self._given, self._rows, strict=True)):
            values = tuple(getattr(row, name) for name in self._fields)
            if any(map(operator.is_not, given, values)):
                self._array[number] = values


@dataclass
class _Field:
    """One field of every row."""

    rows: list[SimpleNamespace]
    name: str

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, number: int) -> Any:
        return getattr(self.rows[number], self.name)

    def __setitem__(self, number: int, value: Any) -> None:
        setattr(self.rows[number], self.name, value)
