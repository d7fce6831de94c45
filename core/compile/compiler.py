"""Has kernels compiled by another process, so that this one never loads numba or LLVM.

That process leaves when it has been idle for a while, and its few hundred megabytes go with it.
"""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

from .definition import Definition

_START = """\
import importlib, pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:], worker = pickle.load(sys.stdin.buffer)
importlib.import_module(worker).serve()
"""
_workers: dict[int, "subprocess.Popen[bytes]"] = {}  # by owner: a forked child must start its own


class CompileError(OSError):
    """No machine code could be made."""


class Unreachable(CompileError):
    """Another process cannot import this kernel, as when it is defined in a script or changed at run time."""


def _send(worker: "subprocess.Popen[bytes]", message: Any) -> None:
    assert worker.stdin
    pickle.dump(message, worker.stdin)
    worker.stdin.flush()


def _worker() -> "subprocess.Popen[bytes]":
    if os.getpid() not in _workers:
        _workers[os.getpid()] = worker = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # numba's own settings would change the code without changing its name.
            env={name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            start_new_session=True,  # signals from the terminal are for this process to handle
        )
        _send(worker, (sys.path, f"{__package__}.backend.worker"))
    return _workers[os.getpid()]


@atexit.register
def stop() -> None:
    if worker := _workers.pop(os.getpid(), None):
        with suppress(OSError), worker:
            worker.kill()


def _ask(*request: Any) -> Any:
    if not sys.executable or getattr(sys, "frozen", False):
        raise Unreachable("there is no Python to run the compiler")
    for _ in range(2):  # the first worker may have left for want of work
        try:
            worker = _worker()
            _send(worker, request)
            assert worker.stdout
            answer = pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            stop()
        except BaseException:  # its answer would be taken for the next one's
            stop()
            raise
        else:
            if isinstance(answer, CompileError):
                raise answer
            return answer
    raise CompileError("the compiler stopped without an answer")


def compile_kernel(kernel: Definition, targets: list[str]) -> list[bytes]:
    """The contents of the kernel's file for each target."""
    return list(_ask("compile", kernel.function.__module__, kernel.function.__name__, kernel.name, targets))


def target_of(cpu: str) -> str:
    """The fastest target for a processor that LLVM knows by this name."""
    return str(_ask("identify", cpu))
