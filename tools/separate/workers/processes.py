"""Runs inputs in processes of their own."""

import os
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from ...terminal.interrupts import Interrupts
from ..inputs import Task
from ..request import Request
from .local import Result, Results, attempt_elsewhere


def _serve(connection: Any, request: Request) -> None:
    """A worker process. It stops, resumably, on SIGTERM or when its parent is gone."""
    from ....core.compile import kernel

    kernel.on_compile = lambda: connection.send(None)

    def report(part: float) -> None:
        interrupts.patient = True
        interrupts.check()
        connection.send(part)

    with suppress(KeyboardInterrupt, EOFError, OSError), Interrupts() as interrupts:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        while task := connection.recv():
            interrupts.check()
            connection.send(attempt_elsewhere(task, request, report))
            interrupts.patient = False
            interrupts.check()
    os._exit(0)  # all is on disk, and a late signal must not print a traceback


def in_processes(
    tasks: Sequence[Task], request: Request, jobs: int, progress: Callable[[float], None]
) -> Results:
    """Results as they come. A process that dies fails only its own file. `progress` gets files done."""
    import multiprocessing
    from multiprocessing.connection import wait

    from ....core.compile import kernel

    context = multiprocessing.get_context("spawn")
    waiting, done = list(reversed(tasks)), 0
    processes: dict[Any, Any] = {}
    busy: dict[Any, tuple[Task, float]] = {}

    def hand_out(connection: Any = None) -> None:
        if not connection:
            connection, theirs = context.Pipe()
            processes[connection] = context.Process(target=_serve, args=(theirs, request), daemon=True)
            previous = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited while Python starts up
            processes[connection].start()
            signal.signal(signal.SIGINT, previous)
            theirs.close()
        busy[connection] = waiting.pop(), 0.0
        with suppress(OSError):
            connection.send(busy[connection][0])

    try:
        for _ in range(min(jobs, len(tasks))):
            hand_out()
        while busy:
            connection: Any
            for connection in wait(list(busy)):
                task, alive = busy[connection][0], True
                try:
                    message = connection.recv()
                except (EOFError, OSError):
                    message, alive = Result(task, None, "its process died; --resume carries on"), False
                if isinstance(message, Result):
                    del busy[connection]
                    done += 1
                    if waiting:
                        hand_out(connection if alive else None)
                    yield message
                elif message is not None:
                    busy[connection] = task, message
                elif kernel.on_compile:
                    kernel.on_compile()
                progress(done + sum(part for _, part in busy.values()))
    finally:
        for process in processes.values():
            process.terminate()
        for connection, process in processes.items():
            process.join()
            connection.close()
