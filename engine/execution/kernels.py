"""The decorator for compiled hot loops."""

import gc
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
from numba.core import event

from engine.execution.cpu_time import current_timer
from engine.execution.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, inner: bool = False, allocates: bool = True, **options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, inner: bool = False, allocates: bool = True, **options: Any) -> Any:
    """Compile a function with numba at its first call, and keep it on disk. Division by zero gives inf or NaN.

    `inner` marks one that only other kernels call, and `allocates=False` one that creates no array. Both compile
    faster, and the second also runs faster, having no references to count. Other options go to numba.
    """

    def compiled(python_function: Any) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": inner}
        dispatcher = numba.njit(**settings | {"_nrt": allocates} | options)(python_function)
        if not numba.config.DISABLE_JIT:
            dispatcher._cache = KernelCache(dispatcher)
        return dispatcher

    return compiled if function is None else compiled(function)


class _PauseTimer(event.Listener):
    def on_start(self, _: Any) -> None:
        current_timer().pause()

    def on_end(self, _: Any) -> None:
        current_timer().resume()


class _Announce(event.Listener):
    def on_start(self, _: Any) -> None:
        current_timer().announce_compiling()

    def on_end(self, _: Any) -> None:
        pass


class _PauseCollecting(event.Listener):
    """Compiling makes millions of objects that live until it ends. Searching them for garbage takes a tenth of it."""

    def __init__(self) -> None:
        self._was_collecting: list[bool] = []

    def on_start(self, _: Any) -> None:
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: Any) -> None:
        if self._was_collecting.pop():
            gc.enable()


class _HideSubtypeWarning(event.Listener):
    """It comes whenever a kernel serves two kinds of record, of which one extends the other. Each gets its own code.

    The filter is set at each compilation, because the program that uses the engine may have reset the filters.
    """

    def on_start(self, _: Any) -> None:
        warnings.filterwarnings("ignore", ".* has been considered a subtype", numba.NumbaExperimentalFeatureWarning)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _HideSubtypeWarning())
event.register("numba:compile", _PauseCollecting())
event.register("numba:compiler_lock", _PauseTimer())  # held for loading from the cache too
event.register("numba:compile", _Announce())
