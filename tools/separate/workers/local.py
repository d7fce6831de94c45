"""Tries one input, so that a bad file stops no other; and runs many in turn, in this process."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from ....stream.errors import InputError, UnbraidError, UnbraidWarning
from ...cli import describe
from ...terminal.interrupts import Interrupts
from ...terminal.progress import Progress
from ..inputs import Task
from ..recording import Outcome, Report, separate_recording
from ..request import Request

_REPORT_SECONDS = 0.2
_heard = threading.local()


class Result(NamedTuple):
    task: Task
    outcome: Outcome | None
    error: str = ""
    refused: bool = False  # the fault lies in the input, not in the running
    notes: Sequence[str] = ()


Results = Generator[Result, None, None]


def attempt(task: Task, request: Request, progress: Report, encoding: Report) -> Result:
    try:
        return Result(
            task, separate_recording(task.path, task.folder, request, progress, encoding, task.file)
        )
    except (UnbraidError, OSError, MemoryError) as fault:
        return Result(task, None, describe(fault), isinstance(fault, InputError))
    except Exception as fault:  # even a bug must not cost the rest of an archive
        return Result(task, None, f"unexpected {type(fault).__name__}: {fault}")


@cache
def _listen() -> None:
    """`catch_warnings` would mix up the threads of one Dask worker."""
    show = warnings.showwarning

    def collect(message: Any, *details: Any, **more: Any) -> None:
        if (notes := getattr(_heard, "notes", None)) is None:
            show(message, *details, **more)
        else:
            notes.append(str(message))

    warnings.simplefilter("always", UnbraidWarning)
    warnings.showwarning = collect


def attempt_elsewhere(task: Task, request: Request, report: Callable[[float], None]) -> Result:
    """In a worker. Warnings travel back with the result; `report` gets the part done, now and then."""
    _listen()
    due = 0.0

    def progress(done: float, total: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_SECONDS
            report(min(done / total, 1) if total else 0.0)

    _heard.notes = []
    try:
        return attempt(task, request, progress, lambda *_: progress(1, 1))._replace(notes=_heard.notes)
    finally:
        _heard.notes = None


def in_turn(tasks: Sequence[Task], request: Request, interrupts: Interrupts) -> Results:
    def report(bar: Progress, resumable: bool, done: float, total: float | None) -> None:
        interrupts.patient, bar.total = resumable, total
        interrupts.check()
        bar(done)

    for number, task in enumerate(tasks, 1):
        label = (f"{number}/{len(tasks)} " if len(tasks) > 1 else "") + Path(
            request.to or task.file or task.folder
        ).name
        with Progress(label) as separating, Progress("encoding") as encoding:
            resumable = os.path.isfile(task.path)
            result = attempt(
                task, request, partial(report, separating, resumable), partial(report, encoding, True)
            )
        interrupts.patient = False
        yield result
        if number < len(tasks):
            interrupts.check()
