"""Separates one input into a folder of stems: checks first, then starts, resumes or skips."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from ...stream.errors import InputError, UnbraidError
from ...stream.files.atomic import check_writable
from ...stream.files.audio.encoding import check_recipe
from ...stream.files.audio.formats import Cut, Recipe, choose_target
from ...stream.files.audio.pcm import Layout
from ...stream.files.audio.reader import Reader, open_audio
from ...stream.separator import Separator, context_of, pipeline_of, prepare
from ..terminal.progress import clock
from .folder_lock import locked
from .request import Request
from .single_file import SingleFile
from .stem_folder import ENCODING, FINISHED, PICTURE, RECORD_VERSION, REMIX, SEPARATING, Record, StemFolder
from .stem_run import StemRun
from .upgrade import must_start_again

Report = Callable[[float, float | None], None]
"""Gets the seconds of audio that are done, and those in all if that is known."""


class Outcome(NamedTuple):
    files: list[Path]
    seconds: float  # of audio
    skipped: bool
    speed: float = 0.0  # times real time; 0 if too little was separated to tell
    delay: float = 0.0  # seconds
    resumed: float = 0.0  # seconds that an earlier run had done


def _ignore(done: float, total: float | None) -> None:
    pass


def _check_start(reader: Reader, request: Request) -> None:
    first, refusal = (
        request.span(reader.samplerate)[0],
        f"{reader.name}: --start {request.start:g} s is past its end",
    )
    if reader.frames is None:
        if not list(reader.blocks(first, first + 1)):
            raise InputError(refusal)
    elif first >= reader.frames:
        raise InputError(f"{refusal} at {reader.frames / reader.samplerate:g} s")


def open_input(path: str, request: Request) -> Reader:
    with ExitStack() as stack:
        raw = Layout.parse(request.raw) if request.raw else None
        reader = stack.enter_context(open_audio(path, raw, request.track))
        for flag in ("resume", "prime"):
            if reader.is_pipe and getattr(request, flag):
                raise InputError(f"--{flag} needs a file: {reader.name} is a pipe, and cannot be read again")
        if request.start and not reader.is_pipe:
            _check_start(reader, request)
        stack.pop_all()
    return reader


def expected_frames(reader: Reader, request: Request) -> int | None:
    first, stop = request.span(reader.samplerate)
    ends = [end for end in (stop, reader.expected) if end is not None]
    return max(0, min(ends) - first) if ends else None


def new_separator(reader: Reader, request: Request) -> Separator:
    job = request.job
    if job.get("labels"):  # a table may cover other recordings too
        from ...stream.files.labels.files import with_own_labels

        job = with_own_labels(job, reader.name, reader.samplerate)
    return Separator(reader.samplerate, reader.channels, **job)


def study(separator: Separator, reader: Reader, request: Request) -> None:
    if not reader.is_pipe:
        prepare(separator, reader.excerpts, start=request.start, prime=request.prime)
    elif request.start:  # only to line the labels up
        prepare(separator, None, start=request.start)


def check_profiles(separator: Separator, request: Request) -> None:
    for name, path in request.profiles.items():
        source = context_of(separator).job.source_index(name, "--save-profile")
        pipeline_of(separator).model.spectra(source)  # not every model has any
        check_writable(path, overwrite=request.force or request.resume)


def save_profiles(separator: Separator, request: Request) -> None:
    for name, path in request.profiles.items():
        separator.save_profile(name, path)


def _recipe(reader: Reader, request: Request) -> Recipe:
    """What the stems will be, once it is sure that they can be written."""
    rate, (first, stop) = reader.samplerate, request.span(reader.samplerate)
    try:
        target = choose_target(request.wanted_format, request.bits, reader.form, reader.name)
        if target.copies_picture and reader.is_pipe:
            raise InputError("its picture cannot be copied from a pipe; name the file")
        cut = Cut(reader.name, first / rate, stop and stop / rate) if target.copies_picture else None
        recipe = Recipe(target, reader.metadata(first, stop), cut)
        check_recipe(recipe, reader, 0 if reader.is_pipe else expected_frames(reader, request) or 0)
    except InputError as fault:
        raise InputError(f"{reader.name}: {fault}") from None
    return recipe


def _is_outdated(reader: Reader, request: Request, record: Record, frames: int) -> bool:
    """Whether the first `frames` of an earlier release's parts are of no use."""
    is_old = record.version < RECORD_VERSION
    return is_old and must_start_again(reader, request.span(reader.samplerate)[0] + frames)


def _restore(
    reader: Reader, folder: StemFolder, request: Request, record: Record, stack: ExitStack
) -> StemRun | None:
    try:
        run = StemRun.restore(folder, request, reader.name)
        if _is_outdated(reader, request, record, run.read):
            return None
        run.open_parts(reader, stack)
    except InputError as fault:
        if request.force:
            return None
        raise folder.cannot_resume(fault) from None
    return run


def _separate(
    reader: Reader, folder: StemFolder, request: Request, record: Record, resuming: bool, progress: Report
) -> StemRun:
    rate, frames = reader.samplerate, expected_frames(reader, request)
    with ExitStack() as stack:
        has_checkpoint = resuming and folder.checkpoint.exists()
        restored = _restore(reader, folder, request, record, stack) if has_checkpoint else None
        run = restored or StemRun(new_separator(reader, request), folder, request, reader.name)
        record.names, record.version = run.names, RECORD_VERSION
        inputs = [reader.name, *map(request.job.get, ("labels", "config"))]
        inputs += (request.job.get("examples") or {}).values()
        folder.check_free(run.names, inputs, resuming=resuming)
        check_profiles(run.separator, request)
        if frames and reader.expected and not reader.is_pipe:
            folder.check_room(run.names, frames * reader.channels, frames / reader.expected)
        if restored:
            folder.write(record)
        else:
            study(run.separator, reader, request)
            folder.begin(record)
            run.open_parts(reader, stack)
        try:
            run.run(reader, lambda done: progress(done, frames and frames / rate))
        except UnbraidError as fault:
            if reader.is_pipe or isinstance(fault, InputError):
                raise
            raise UnbraidError(f"{fault}; --resume carries on once that is mended") from None
    record.frames = run.read
    return run


def _draw(reader: Reader, folder: StemFolder, request: Request, record: Record) -> None:
    from .plots import draw_stems

    first = request.span(reader.samplerate)[0]
    stems = {name: folder.stem(name) for name in record.names if name != REMIX}
    draw_stems(folder.path / PICTURE, reader, stems, first, record.frames, os.path.basename(reader.name))


def separate_file(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    request: Request,
    progress: Report = _ignore,
    encoding: Report = _ignore,
) -> Outcome:
    """Write the stems of `path` straight into `folder`. Raise from either report to stop, resumably."""
    path = os.fspath(path)
    with open_input(path, request) as reader, ExitStack() as stack:
        stems = (SingleFile if request.to else StemFolder)(Path(folder), request, _recipe(reader, request))
        stack.callback(stems.tidy)
        stack.enter_context(locked(stems.path))
        rate, identity = reader.samplerate, request.identity(path)
        earlier = stems.earlier_run(identity)
        record = earlier or Record(identity, token=request.token)
        if record.stage == ENCODING and _is_outdated(reader, request, record, record.frames):
            stems.start_again(record)
        skipped = record.stage == FINISHED
        run = None
        if record.stage == SEPARATING:
            run = _separate(reader, stems, request, record, bool(earlier), progress)
        seconds = record.frames / rate
        try:
            if run:
                save_profiles(run.separator, request)
        finally:  # the stems are whole, whatever became of a profile
            if not skipped:
                stems.finish(record, lambda part: encoding(part * seconds, seconds))
            stems.hand_over(record.names)
        if request.plot and not (skipped and (stems.path / PICTURE).exists()):
            _draw(reader, stems, request, record)
    outcome = Outcome(stems.results(record.names), seconds, skipped)
    if not run:
        return outcome
    return outcome._replace(speed=run.speed, delay=run.separator.latency / rate, resumed=run.resumed / rate)


def summary(outcome: Outcome) -> str:
    """One line on what was written."""
    folder, names = outcome.files[0].parent, ", ".join(file.name for file in outcome.files)
    if outcome.skipped:
        return f"{folder}: finished earlier"
    facts = [clock(outcome.seconds) if outcome.seconds >= 60 else f"{outcome.seconds:.1f} s"]
    facts += [f"resumed at {clock(outcome.resumed)}"] * bool(outcome.resumed)
    facts += [f"{outcome.speed:.{int(outcome.speed < 10)}f}x real time"] * bool(outcome.speed)
    facts += [f"delay {1000 * outcome.delay:.1f} ms"] * bool(outcome.delay)
    return f"{f'{folder}: ' if folder.parts else ''}{names} ({', '.join(facts)})"
