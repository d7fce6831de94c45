"""Runs inputs on a Dask cluster whose workers see the same files under the same paths."""

import copy
import dataclasses
import logging
import os
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from ....stream.config.yaml_file import spell_key
from ....stream.errors import InputError, UnbraidError
from ...terminal.file_plan import own_guides
from ...terminal.progress import say
from ..inputs import Task
from ..request import Request
from .local import Result, Results, attempt_elsewhere

_CONNECT_SECONDS = 10


def _work(task: Task, request: Request) -> Result:
    """If its worker dies the scheduler runs this again elsewhere, where the token makes it resume."""
    from distributed import Event

    stopped = Event(request.token)

    def report(part: float) -> None:
        if stopped.is_set():
            raise UnbraidError("stopped")

    return attempt_elsewhere(task, request, report)


def _portable(request: Request, tasks: Sequence[Task]) -> Request:
    """Workers run in other folders than ours."""
    job, guides = dict(request.job), own_guides(request.job)
    job |= {key: os.path.abspath(job[key]) for key in ("config", "labels") if job.get(key)}
    job["examples"] = {name: os.path.abspath(path) for name, path in (job.get("examples") or {}).items()}
    job["settings"] = {
        key: os.path.abspath(value) if spell_key(key) in guides else value
        for key, value in (job.get("settings") or {}).items()
    }
    profiles = {name: os.path.abspath(path) for name, path in request.profiles.items()}
    moved = dataclasses.replace(request, job=job, profiles=profiles, token=f"unbraid-{uuid.uuid4().hex}")
    return moved.with_table(task.path for task in tasks)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install Unbraid with its `cluster` extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(f"no Dask scheduler answers at {address}") from None
    if not client.run_on_scheduler(find_spec, __name__.partition(".")[0]):
        client.close()
        raise InputError(f"the scheduler at {address} needs Unbraid installed, as its workers do")
    return client


def _results(client: Any, tasks: Sequence[Task], request: Request) -> Results:
    """Dask blames every task that a dead worker held. So each of those has a last try, alone."""
    from distributed import KilledWorker, as_completed

    shared = client.submit(copy.copy, request, pure=False)  # sent once, with its table of labels
    waiting, suspects, running = deque(tasks), deque[Task](), dict[Any, Task]()
    ended = as_completed(loop=client.loop)
    while waiting or suspects or running:
        alone = not (waiting or running)
        room = 1 if alone else max(sum(client.nthreads().values()), 1) - len(running)
        for _ in range(min(room, len(queue := suspects if alone else waiting))):
            task = queue.popleft()
            remote = Task(
                os.path.abspath(task.path), task.folder.absolute(), task.file and task.file.absolute()
            )
            running[future := client.submit(_work, remote, shared, pure=False)] = task
            ended.add(future)
        task = running.pop(future := next(ended))
        try:
            yield future.result()._replace(task=task)
        except KilledWorker:
            if alone:
                yield Result(task, None, "every worker that tried it died; --resume carries on")
            else:
                suspects.append(task)
        except Exception as fault:
            yield Result(task, None, f"the cluster failed: {type(fault).__name__}: {fault}")
        future.release()


def on_cluster(
    tasks: Sequence[Task], request: Request, address: str, progress: Callable[[float], None]
) -> Results:
    """Results as they come. `progress` gets the number of files done."""
    request, done = _portable(request, tasks), 0
    with _connect(address) as client:
        from distributed import Event

        if not client.nthreads():
            say(f"waiting for a worker; start one with: dask worker {address}")
        try:
            progress(0)
            for done, result in enumerate(_results(client, tasks, request), 1):
                yield result
                progress(done)
        finally:
            if done < len(tasks):
                with suppress(Exception):
                    Event(request.token, client).set()
