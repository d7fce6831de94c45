"""A whole run: checks all of it before any work, hands each input on, and reports."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ...stream.config.job import resolve
from ...stream.engine.grid import plan as plan_grid
from ...stream.errors import InputError
from ...stream.files.atomic import check_writable
from ...stream.files.audio.extensions import names_a_recording
from ...stream.files.audio.formats import SAME
from ...stream.files.audio.pcm import Layout
from ...stream.names import file_name
from ..terminal.file_plan import FilePlan
from ..terminal.interrupts import Interrupts
from ..terminal.progress import Progress, say
from .inputs import Task, plan
from .outputs.folder import SELECTIONS, extras
from .outputs.record import REMIX
from .outputs.single_file import work_folder
from .recording import summary
from .request import Request
from .workers.local import Results, in_turn

_USUAL_RATE = 44100
_MOST_LISTED = 10


def _check_job(request: Request) -> set[str]:
    """Say once what would be wrong for every file. Gives every source that any of them may have."""
    keywords, table = dict(request.job), request.table
    examples, labels = keywords.pop("examples", None) or {}, keywords.pop("labels", None)
    for path in examples.values():
        if isinstance(path, str | os.PathLike) and not os.path.exists(path):
            raise InputError(f"{path}: no such file")
    if request.raw:
        Layout.parse(request.raw)
    if table:  # each recording may have sources of its own, which its edits may change
        labelled = {*table.sources(_USUAL_RATE), "labelled", "rest", "other"}
        labelled.update(f"source{number + 1}" for number in range(keywords.pop("sources", 0) or 0))
        return {*labelled, *examples, *resolve(**keywords).sources}
    job = resolve(**keywords, example_names=list(examples), label_names=[mark[2] for mark in labels or ()])
    plan_grid(_USUAL_RATE, 1, job.engine)
    request.remix(job.sources)
    return set(job.sources)


def _plan_files(
    tasks: Sequence[Task], request: Request, sources: set[str], others: Sequence[str | Path]
) -> FilePlan:
    """`others` are the results that lie in no task's folder."""
    files = FilePlan(filter(None, [*(task.path for task in tasks), request.reference]), request.job)
    stems = {file_name(name).casefold() for name in (*sources, REMIX)}
    suffixes = {request.wanted_format, "wav"}

    def may_be_written(name: str) -> bool:
        stem, _, suffix = name.casefold().rpartition(".")
        whole = f"{stem.removesuffix('.part')}.{suffix}"
        is_stem = stem.removesuffix(".part") in stems and (suffix in suffixes or SAME in suffixes)
        return is_stem or whole in extras(request) or name.startswith(".unbraid")

    folders = {os.path.realpath(task.folder) for task in tasks}
    for path in others:
        files.write(path)
        if os.path.dirname(os.path.realpath(path)) in folders and may_be_written(os.path.basename(path)):
            raise InputError(f"two results would both be written to {path}; choose another place for one")
    for task in tasks:
        files.write(task.file or task.folder)
        for name in (
            os.listdir(task.folder) if os.path.isdir(task.folder) and os.access(task.folder, os.R_OK) else ()
        ):
            if may_be_written(name):
                files.check_unread(task.folder / name)
    return files


def plan_run(tasks: Sequence[Task], request: Request, tables: Sequence[Path]) -> Request:
    """Check all that can be checked before any work. `tables` are results that join many recordings."""
    request = request.with_table(task.path for task in tasks)
    others: list[str | Path] = [*tables, *request.profiles.values(), *filter(None, [request.to])]
    return replace(request, files=_plan_files(tasks, request, _check_job(request), others))


def _tasks(inputs: Sequence[str], output: Path, request: Request, scheduler: str | None) -> list[Task]:
    if not request.to:
        if names_a_recording(output.name) and not output.is_dir():
            raise InputError(f"-o names a folder; to write one file, use --to {output}")
        as_files = request.finished and request.is_one_signal
        if as_files and request.plot:
            raise InputError("--plot draws the stems, which only `unbraid separate` writes for this job")
        return plan(inputs, output, request.format * as_files)
    if len(inputs) > 1 or os.path.isdir(inputs[0]) or scheduler:
        raise InputError("--to takes one recording, and no --scheduler")
    if os.path.exists(request.to) and not os.path.isfile(request.to):
        raise InputError(f"cannot write {request.to}: it is not an ordinary file")
    request.check_one_signal("--to")
    return [Task(inputs[0], work_folder(request.to))]


def _tell(results: Results, count: int, finished: set[Task]) -> int:
    """Gives the exit status, and adds the tasks that have their stems to `finished`."""
    failed, skipped = [], 0
    for result in results:
        for note in result.notes:
            say(f"warning: {note}")
        if result.outcome:
            finished.add(result.task)
            skipped += result.outcome.skipped
            say(summary(result.outcome))
        else:
            failed.append(result)
            named = count == 1 or os.path.basename(result.task.path) in result.error
            say(f"error: {'' if named else result.task.path + ': '}{result.error}")
    if count > 1:
        names = [result.task.path for result in failed[:_MOST_LISTED]] + ["..."] * (
            len(failed) > _MOST_LISTED
        )
        tally = [
            f"{count - skipped - len(failed)} separated",
            *[f"{skipped} finished earlier"] * bool(skipped),
        ]
        tally += [f"{len(failed)} failed: {', '.join(names)}"] * bool(failed)
        say(f"{count} files: {', '.join(tally)}")
    return 2 if sum(result.refused for result in failed) == count else int(bool(failed))


def _dispatch(
    tasks: list[Task], request: Request, jobs: int, scheduler: str | None, finished: set[Task]
) -> int:
    with Interrupts() as interrupts, Progress("separating", len(tasks), unit="files") as progress:
        if scheduler:
            from .workers.cluster import on_cluster

            results = on_cluster(tasks, request, scheduler, progress)
        elif min(jobs, len(tasks)) > 1:
            from .workers.processes import in_processes

            results = in_processes(tasks, request, jobs, progress)
        else:
            results = in_turn(tasks, request, interrupts)
        try:
            with closing(results):
                return _tell(results, len(tasks), finished)
        except KeyboardInterrupt:
            if all(os.path.isfile(task.path) for task in tasks):
                raise KeyboardInterrupt("run it again with --resume to carry on") from None
            raise KeyboardInterrupt(f"what was separated is in {tasks[0].folder}, as *.part.wav") from None


def separate_all(
    inputs: Sequence[str], output: Path, request: Request, jobs: int, scheduler: str | None
) -> int:
    """Gives the exit status."""
    if request.result.table and not request.to:
        request = replace(request, selections=True)
    tasks = _tasks(inputs, output, request, scheduler)
    request = replace(request, cores=max(jobs // len(tasks), 1))
    if "-" in inputs and (len(tasks) > 1 or scheduler):
        raise InputError("standard input cannot go with other inputs or with --scheduler")
    if len(tasks) > 1 and request.profiles:
        raise InputError("--save-profile takes one input; `unbraid learn` takes many")
    if len(tasks) > 1 and request.reference:
        raise InputError("--reference belongs to one recording, and cannot go with several")
    is_archive = len(tasks) > 1 or os.path.isdir(inputs[0]) or bool(tasks[0].file)
    joined = [output / SELECTIONS] * (request.selections and is_archive)
    request = plan_run(tasks, request, joined)
    if joined and output.is_dir():
        check_writable(joined[0], overwrite=request.force or request.resume)
    finished: set[Task] = set()
    if len(tasks) > 1 and request.finished and request.result.together and tasks[0].file:
        from .microphones import are_microphones, clean_microphones

        if are_microphones(tasks, request):
            return _tell(clean_microphones(tasks, output, request), len(tasks), finished)
    status = _dispatch(tasks, request, jobs, scheduler, finished)
    if joined and finished:
        from .outputs.selections import join_tables, parts_of

        join_tables(parts_of((task for task in tasks if task in finished), request), joined[0])
        say(f"{joined[0]}: the calls of {len(finished)} recording{'s' * (len(finished) > 1)}")
    return status
