"""Compiles each model's equations on their own, when a system first uses them, and calls them by address.

One compiled integrator thus serves every mix of models, and a system pays only for the models that it has.
"""

import functools
import hashlib
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from engine.dynamics.records import PORT
from engine.execution.kernels import kernel
from engine.model.device_models.declaration import Model, Phase, Record


def parameter_names(model: Model) -> tuple[str, ...]:
    """The fields of the record `p`, in order."""
    return (*(parameter.name for parameter in model.parameters), *model.constants)


@functools.cache
def equation_addresses(model: Model) -> dict[Phase, int]:
    p, x = (np.dtype([(name, float) for name in names]) for names in (parameter_names(model), model.states))
    arguments = tuple(numba.from_dtype(dtype) for dtype in (p, x, x, PORT))
    layout = hashlib.sha256(str(arguments).encode()).hexdigest()[:8]
    addresses = {}
    for phase, function in model.equations.items():
        dispatcher = _dispatcher(function, layout, entry=True)
        dispatcher.compile(arguments)
        result = dispatcher.overloads[arguments]
        addresses[phase] = result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
    return addresses


@functools.cache
def _dispatcher(function: Any, layout: str, entry: bool) -> Any:
    """A kernel made from a plain function, in which the plain functions that it calls are kernels too."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(helper := scope.get(name), FunctionType):
            scope[name] = _dispatcher(helper, layout if Record in helper.__annotations__.values() else "", False)
    copy = FunctionType(function.__code__, scope, function.__name__)
    # numba names a record type by a counter, so code cached by different processes could clash but for the layout.
    copy.__qualname__ = f"{function.__qualname__}_{layout}{'_entry' if entry else ''}"
    decorate: Callable[[Any], Any] = kernel(inner=True, allocates=False, no_cfunc_wrapper=not entry)
    return decorate(copy)


@intrinsic
def call_equations(_context: Any, address: Any, p: Any, x: Any, dx: Any, s: Any) -> Any:
    """Call compiled equations, given their address and those of their four records."""

    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        function = builder.inttoptr(values[0], ir.FunctionType(pointer, [pointer] * 4).as_pointer())
        builder.call(function, [builder.inttoptr(value, pointer) for value in values[1:]])

    return numba.void(*[numba.uintp] * 5), generate
