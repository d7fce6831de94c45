"""The `kernel` decorator: a Python function that runs as machine code, without the GIL.

A kernel's annotations are its signature: `int`, `float`, `bool` and the C-contiguous array types below.
An argument may also be a record: a `typing.NamedTuple` whose fields have those types, or are records.
A kernel returns nothing or one scalar. It may call other kernels and `inline` helpers by their bare names.

On its first call a kernel is looked up by its content. If it is not found, another process compiles it with
numba and it is kept for later runs. A kernel that no other process can import goes through numba's JIT.
"""

import os
import threading
import warnings
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from . import image, store
from .definition import Definition, Intrinsic
from .targets import runnable

F1 = Annotated[NDArray[np.float32], "float32", 1]
F2 = Annotated[NDArray[np.float32], "float32", 2]
F3 = Annotated[NDArray[np.float32], "float32", 3]
F4 = Annotated[NDArray[np.float32], "float32", 4]
D1 = Annotated[NDArray[np.float64], "float64", 1]
D2 = Annotated[NDArray[np.float64], "float64", 2]
D3 = Annotated[NDArray[np.float64], "float64", 3]
I1 = Annotated[NDArray[np.int64], "int64", 1]
I2 = Annotated[NDArray[np.int64], "int64", 2]
I3 = Annotated[NDArray[np.int64], "int64", 3]
C1 = Annotated[NDArray[np.complex64], "complex64", 1]
C2 = Annotated[NDArray[np.complex64], "complex64", 2]
C3 = Annotated[NDArray[np.complex64], "complex64", 3]
C4 = Annotated[NDArray[np.complex64], "complex64", 4]
# The bits of 16-bit numbers, as `matmul.pack` gives them.
H1 = Annotated[NDArray[np.uint16], "uint16", 1]
H2 = Annotated[NDArray[np.uint16], "uint16", 2]

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # or a child could inherit a lock that none of its threads holds
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)

on_compile: Callable[[], None] | None = None
"""Called before a kernel is compiled rather than loaded, so that a command can explain the wait."""


def _announce() -> None:
    if on_compile:
        on_compile()


class Kernel(Definition):
    """A function that becomes machine code when first called."""

    def __init__(self, function: Callable[..., Any], *, entry: bool) -> None:
        super().__init__(function, entry=entry)
        self._run: Callable[..., Any] = self._first_call

    def __call__(self, *arguments: Any) -> Any:
        return self._run(*arguments)

    def load(self) -> None:
        with _lock:
            if self._run == self._first_call:
                self._run = self._jit() if store.jit_only() else self._machine_code()

    def _first_call(self, *arguments: Any) -> Any:
        self.load()
        return self._run(*arguments)

    def _machine_code(self) -> Callable[..., Any]:
        from .loader import load

        try:
            code = store.find(self.name) or self._compile()
            if code:
                return load(code, self.function.__name__, lambda *given: self._run(*self.conformed(given)))
        except OSError as fault:
            run = self._jit()  # if the fault is in the kernel's source, numba tells of it best
            warnings.warn(f"using numba's JIT, which takes more memory: {fault}", stacklevel=1)
            return run
        return self._jit()

    def _compile(self) -> image.Image | None:
        from . import compiler

        scope = self.function.__globals__
        if scope.get(self.function.__name__) is not self or scope["__name__"] == "__main__":
            return None
        _announce()
        target = runnable()[0].name
        try:
            (data,) = compiler.compile_kernel(self, [target])
        except compiler.Unreachable:
            return None
        if not store.remember(target, self.name, data):
            advice = "set XDG_CACHE_HOME to a folder that can be written"
            warnings.warn(f"compiled kernels cannot be kept for the next run; {advice}", stacklevel=1)
        return image.unpack(data, target, self.name)

    def _jit(self) -> Callable[..., Any]:
        try:
            from .jit import jit
        except ImportError as fault:
            raise OSError(f"a kernel has to be compiled, which needs numba ({fault})") from None
        return jit(self, _announce)


def kernel(function: Function) -> Function:
    """Compile `function` for its annotated types. Arguments are positional."""
    return cast(Function, Kernel(function, entry=True))


def inline(function: Function) -> Function:
    """A helper that only kernels call, compiled for whatever types they pass."""
    return cast(Function, Kernel(function, entry=False))


def intrinsic(make: Callable[..., Any], *arguments: int) -> Callable[..., Any]:
    """A helper in LLVM's own terms: `make(*arguments)` gives the numba intrinsic when it is first needed."""
    return cast(Callable[..., Any], Intrinsic(make, arguments))
