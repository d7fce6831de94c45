"""Hands kernels to numba. Its JIT serves where machine code cannot be kept, and `UNBRAID_KERNELS=jit`."""

import sys
import types
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import event

from .definition import Definition, Intrinsic
from .fingerprint import named_values
from .signature import Array, Kind, Record

# Everything that lets loops vectorise, but infinity and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


@cache
def start_without_blas(context: Any) -> None:
    """numba loads SciPy's BLAS as it starts, only to see that it can. No kernel needs those megabytes."""
    blas = "scipy.linalg.cython_blas"
    if blas not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            context.refresh()
        finally:
            del sys.modules[blas]


def numba_type(kind: Kind) -> Any:
    if isinstance(kind, Array):
        return numba.types.Array(numba.from_dtype(np.dtype(kind.dtype)), kind.dimensions, "C")
    if isinstance(kind, Record):
        return numba.types.BaseTuple.from_types(
            [numba_type(field) for field in kind.fields.values()], kind.cls
        )
    return getattr(numba.types, kind.name)


def numba_signature(kernel: Definition) -> Any:
    return numba_type(kernel.signature.result)(*map(numba_type, kernel.signature.arguments.values()))


def _dispatcher(kernel: Definition, *, from_python: bool) -> Any:
    """A numba function for this kernel, not yet compiled."""
    njit: Any = numba.njit  # its stubs lack the rarer options
    original = kernel.function
    copy = types.FunctionType(
        original.__code__, dict(original.__globals__), None, original.__defaults__, original.__closure__
    )
    copy.__qualname__ = kernel.name  # numba's cache watches only one file, and the name covers the rest
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    if not from_python:
        return njit(copy, no_cpython_wrapper=True, forceinline=not kernel.entry, **options)
    # numba stores a record's class by name, and a later run can be sure to find only the package's own.
    records = [kind.cls for kind in kernel.signature.arguments.values() if isinstance(kind, Record)]
    try:
        return njit(copy, cache=all(cls.__module__.startswith("unbraid.") for cls in records), **options)
    except RuntimeError:  # nowhere to write a cache
        return njit(copy, **options)


def _link(kernel: Definition, dispatcher: Any) -> None:
    used = named_values(kernel.function).items()
    dispatcher.py_func.__globals__.update({n: callee(k) for n, k in used if isinstance(k, Definition)})


@cache
def callee(kernel: Definition) -> Any:
    """What other kernels call. Asking for it compiles it."""
    if isinstance(kernel, Intrinsic):
        return kernel.function(*kernel.arguments)
    dispatcher = _dispatcher(kernel, from_python=False)
    start_without_blas(dispatcher.targetctx)
    _link(kernel, dispatcher)
    if kernel.entry:  # one build, instead of one for each literal argument
        dispatcher.compile(numba_signature(kernel))
        dispatcher.disable_compile()
    return dispatcher


def jit(kernel: Definition, on_miss: Callable[[], None]) -> Callable[..., Any]:
    """What Python calls. `on_miss` is called first if numba's cache does not hold it."""
    dispatcher: Any = _dispatcher(kernel, from_python=True)
    start_without_blas(dispatcher.targetctx)

    class CacheMiss(event.Listener):
        """A cached kernel holds its callees, so they are compiled only when it has to be."""

        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                on_miss()
                _link(kernel, dispatcher)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", CacheMiss()):
        dispatcher.compile(numba_signature(kernel))
    dispatcher.disable_compile()

    def call(*arguments: Any) -> Any:
        try:
            return dispatcher(*arguments)
        except TypeError:  # numba converts an int to a float, but not within a record
            return dispatcher(*kernel.conformed(arguments))

    return call
