"""The compiler's process: answers pickled requests on standard input until they stop coming."""

import gc
import os
import pickle
import sys
import threading
from importlib import import_module
from typing import Any

from ..compiler import CompileError, Unreachable
from ..definition import Definition
from ..image import pack
from ..loader import load
from ..targets import TARGETS, runnable

_IDLE_SECONDS = 20.0


def _find(module: str, attribute: str, name: str) -> Definition:
    try:
        kernel = getattr(import_module(module), attribute)
    except (ImportError, AttributeError) as fault:
        raise Unreachable(str(fault)) from None
    if not isinstance(kernel, Definition) or kernel.name != name:
        raise Unreachable(f"{module}.{attribute} has changed since it was imported")
    return kernel


def _compile(module: str, attribute: str, name: str, targets: list[str]) -> list[bytes]:
    kernel = _find(module, attribute, name)
    from .codegen import object_file
    from .frontend import portable_module
    from .linker import link

    portable, files = portable_module(kernel), []
    for target in map(TARGETS.__getitem__, targets):
        image = link(object_file(portable, target))
        if target in runnable():  # if the system will not run such code, let it be this process that ends
            load(image, name, lambda *_: None)(*[None] * (len(kernel.signature.arguments) + 1))
        files.append(pack(image, target.name, name))
    return files


def _identify(cpu: str) -> str:
    from .codegen import target_of

    return target_of(cpu).name


def _answer(verb: str, *arguments: Any) -> Any:
    try:
        return _compile(*arguments) if verb == "compile" else _identify(*arguments)
    except CompileError as fault:
        return fault
    except Exception as fault:
        return CompileError(f"{type(fault).__name__}: {fault}".splitlines()[0])


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not be read as an answer
    gc.set_threshold(50_000, 20, 100)  # numba makes many objects and little garbage
    while True:
        idle = threading.Timer(_IDLE_SECONDS, os._exit, [0])
        idle.start()
        try:
            request = pickle.load(sys.stdin.buffer)
            idle.cancel()
            pickle.dump(_answer(*request), answers)
            answers.flush()
        except (EOFError, OSError):
            os._exit(0)
