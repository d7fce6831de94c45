"""Separates one input into a folder of stems: checks first, then starts, resumes or skips."""

import gc
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...stream.engine.engine import Engine
from ...stream.errors import InputError, UnbraidError
from ...stream.files.audio.encoding import check_output
from ...stream.files.audio.formats import SAME, Cut, OutputSpec, choose_target, suffix_of
from ...stream.files.audio.reader import Reader
from ...stream.separator import new_engine
from ..terminal.progress import clock
from .outputs import profiles
from .outputs.folder import CLIPS, PICTURE, StemFolder, staged
from .outputs.lock import locked
from .outputs.record import FINISHED, REMIX, SEPARATING, VERSION, Record
from .outputs.single_file import ResultFile, SingleFile
from .request import Request
from .streaming import StemRun

Report = Callable[[float, float | None], None]
"""Gets the seconds of audio that are done, and those in all if that is known."""


class Outcome(NamedTuple):
    files: list[Path]
    seconds: float  # of audio
    skipped: bool
    speed: float = 0.0  # times real time; 0 if too little was separated to tell
    delay: float = 0.0  # seconds
    resumed: float = 0.0  # seconds that an earlier run had done
    time_scale: float = 1.0


def _ignore(done: float, total: float | None) -> None:
    pass


def _spec(reader: Reader, request: Request, file: Path | None) -> OutputSpec:
    """What the stems will be, once it is sure that they can be written."""
    rate, (first, stop) = reader.samplerate, request.span(reader.samplerate)
    wanted = suffix_of(str(file)) if file else request.wanted_format
    if request.finished and wanted == suffix_of(reader.name):
        wanted = SAME
    try:
        target = choose_target(wanted, request.bits, reader.form, reader.name)
        if request.bitrate:
            if not target.is_lossy:
                raise InputError(f"--bitrate applies to lossy formats such as mp3, not to {target.codec}")
            target = target._replace(bit_rate=1000 * request.bitrate)
        if target.copies_picture and reader.is_pipe:
            raise InputError("its picture cannot be copied from a pipe; name the file")
        cut = (
            Cut(reader.name, first / rate, stop and stop / rate, reader.track)
            if target.copies_picture
            else None
        )
        metadata = reader.metadata(first, stop)
        if note := request.result.title * (not (request.keep or request.gain)):
            title = f"{metadata.text('title') or Path(reader.name).stem} ({note})"
            metadata = replace(metadata, tags=metadata.tags | {"title": [title]})
        spec = OutputSpec(target, metadata, cut)
        check_output(spec, reader, 0 if reader.is_pipe else request.expected_frames(reader) or 0)
    except InputError as fault:
        raise InputError(f"{reader.name}: {fault}") from None
    return spec


class _Recording:
    """One input and its locked folder. `record` is the run that is carried on, or a new one."""

    def __init__(self, reader: Reader, folder: StemFolder, request: Request) -> None:
        self.reader, self.folder, self.request = reader, folder, request
        identity = request.identity(reader)
        self.earlier, self.resuming = folder.earlier_run(identity)
        self.record = record = (
            self.earlier if self.earlier and self.resuming else Record(identity, token=request.token)
        )
        record.identity, self.profiles = identity, dict(request.profiles)
        if record.stage == SEPARATING:
            return
        self.profiles = {
            name: path for name, path in self.profiles.items() if not folder.has_written(path, record)
        }
        is_misread = record.stage != FINISHED and self._misread(record.frames)
        if self.profiles or is_misread or folder.lacks_a_result(record):
            folder.start_again(record)

    def _misread(self, frames: int) -> bool:
        if self.record.version == VERSION:
            return False
        from ...stream.files.stored.migrations.runs import misread

        return misread(
            self.record.version, self.reader, self.request.span(self.reader.samplerate)[0] + frames
        )

    def _restore(self, stack: ExitStack) -> StemRun | None:
        reader, folder = self.reader, self.folder
        if not (self.resuming and folder.checkpoint.exists()):
            return None
        try:
            run = StemRun.restore(folder, self.request, reader, is_old=self.record.version < VERSION)
            if self._misread(run.read) or (self.profiles and run.engine.job.engine.model == "hints"):
                return None
            for name in run.names if self.record.version == 1 else ():
                from ...stream.files.stored.migrations.runs import rewrite_part

                rewrite_part(folder.part(name), partial(folder.writer, name, reader))
            run.open_parts(reader, stack)
        except InputError as fault:
            if self.request.force:
                return None
            raise folder.cannot_resume(fault) from None
        return run

    def separate(self, progress: Report, finishing: Report) -> StemRun:
        reader, folder, request, record = self.reader, self.folder, self.request, self.record
        rate, frames = reader.samplerate, request.expected_frames(reader)
        with ExitStack() as stack:
            restored = self._restore(stack)
            engine = (
                restored.engine if restored else new_engine(rate, reader.channels, **request.keywords(reader))
            )
            run = restored or StemRun(engine, folder, request, reader)
            folder.check_free(run.names, resuming=self.resuming)
            profiles.check(engine, self.profiles, lambda path: folder.may_replace(path, record))
            if record.version < VERSION:  # it did not note what --force gave up outside the folder
                folder.give_up([request.to] if request.to else [], record)
            record.names, record.version = run.names, VERSION
            if frames and reader.expected and not reader.is_pipe:
                folder.check_room(run.names, frames * reader.channels, frames / reader.expected)
            if restored:
                record.save(folder.path)
            else:
                request.prepare(engine, reader)
                folder.begin(record, self.earlier)
                run.open_parts(reader, stack)
            try:
                run.run(reader, lambda done: progress(done, frames and frames / rate))
            except UnbraidError as fault:
                if reader.is_pipe or isinstance(fault, InputError):
                    raise
                raise UnbraidError(f"{fault}; --resume carries on once that is mended") from None
        if request.is_mastered:
            from .outputs.mastered import master_parts

            master_parts(folder, run.names, reader, request, lambda done: finishing(done, run.read / rate))
        record.frames = run.read
        return run

    def _draw(self, engine: Engine | None) -> None:
        from .outputs.plots import Factors, draw_stems

        factors = None
        if engine and engine.job.engine.model == "components":
            each = map(engine.pipelines[0].model.factors, range(len(engine.sources)))
            nmf, atoms = engine.job.section("nmf"), [pair[0] for pair in each if pair]
            factors = Factors(atoms, engine.context.frequencies, nmf.beta, nmf.exponent)
        paths = {name: self.folder.stem(name) for name in self.record.names if name != REMIX}
        stems = {name: staged(path) if staged(path).exists() else path for name, path in paths.items()}
        first, title = self.request.span(self.reader.samplerate)[0], os.path.basename(self.reader.name)
        draw_stems(
            staged(self.folder.path / PICTURE),
            self.reader,
            stems,
            (first, self.record.frames),
            title,
            factors,
        )

    def conclude(self, run: StemRun | None, encoding: Report) -> None:
        folder, record = self.folder, self.record
        seconds, unfinished = record.frames / self.reader.samplerate, record.stage != FINISHED
        draws = self.request.plot and (unfinished or not (folder.path / PICTURE).exists())
        try:
            for name, path in self.profiles.items():
                assert run  # a missing profile starts it again
                profiles.save(run.engine, name, path)
                folder.note_written(path, record)
        finally:  # the stems are whole, whatever became of a profile
            if unfinished:
                folder.encode(record, lambda part: encoding(part * seconds, seconds))
            if draws:
                self._draw(run.engine if run else None)
            if unfinished or draws or self.request.to:
                folder.finish(record, run.engine.sources if run else record.names)


def separate_recording(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    request: Request,
    progress: Report = _ignore,
    encoding: Report = _ignore,
    file: Path | None = None,
) -> Outcome:
    """Write stems into `folder`, or work there on one `file`. A report may raise, to stop resumably."""
    if "av" in sys.modules:
        gc.collect()  # PyAV's objects form cycles, and Python does not see the megabytes that they hold
    with request.open(os.fspath(path)) as reader, ExitStack() as stack:
        kind = partial(ResultFile, file) if file else SingleFile if request.to else StemFolder
        stems = kind(Path(folder), request, _spec(reader, request, file))
        stack.callback(stems.tidy)
        stack.enter_context(locked(stems.path))
        if request.clips and stems.extra(CLIPS).exists() and not (request.force or request.resume):
            raise InputError(f"{stems.extra(CLIPS)} exists; use --force to overwrite it")
        recording = _Recording(reader, stems, request)
        record, rate, skipped = recording.record, reader.samplerate, recording.record.stage == FINISHED
        run = recording.separate(progress, encoding) if record.stage == SEPARATING else None
        recording.conclude(run, encoding)
        if request.clips:
            from .outputs.clips import write_clips

            write_clips(stems, record.names, reader, request.span(rate)[0])
    outcome = Outcome(stems.results(record.names), record.frames / rate, skipped)
    if not run:
        return outcome
    return outcome._replace(
        speed=run.speed,
        delay=run.engine.latency / rate,
        time_scale=run.engine.context.grid.time_scale,
        resumed=run.resumed / rate,
    )


def summary(outcome: Outcome) -> str:
    """One line on what was written."""
    folder, names = outcome.files[0].parent, ", ".join(file.name for file in outcome.files)
    if outcome.skipped:
        return f"{folder if len(outcome.files) > 1 else outcome.files[0]}: finished earlier"
    facts = [clock(outcome.seconds) if outcome.seconds >= 60 else f"{outcome.seconds:.1f} s"]
    facts += [f"resumed at {clock(outcome.resumed)}"] * bool(outcome.resumed)
    facts += [f"{outcome.speed:.{int(outcome.speed < 10)}f}x real time"] * bool(outcome.speed)
    facts += [f"delay {1000 * outcome.delay:.1f} ms"] * bool(outcome.delay)
    facts += [f"time scale {outcome.time_scale:g}"] * (outcome.time_scale != 1)
    return f"{f'{folder}: ' if folder.parts else ''}{names} ({', '.join(facts)})"
