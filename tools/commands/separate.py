"""Split recordings into stems: DIR/<input's stem>/<source>.wav."""

import argparse
import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ...stream.errors import InputError
from ..separate.inputs import Task, plan
from ..separate.remix import Remix, add_remix_flags
from ..terminal.interrupts import Interrupts
from ..terminal.job_flags import add_job_flags, job_keywords, named_files, seconds
from ..terminal.progress import Progress, say

if TYPE_CHECKING:
    from ..separate.batch import Results
    from ..separate.request import Request

EXAMPLES = """\
unbraid separate song.flac --plot
unbraid separate talk.m4a --preset denoise --keep voice --format mp3
unbraid separate talk.mp4 --preset denoise --keep voice --format same
unbraid separate film.mkv --track 2 --preset denoise --gain noise=-12 --to quieter.mkv
unbraid separate song.flac --gain lead=-12 --start 1:30 --duration 20
unbraid separate field.wav --source bird=bird.wav --source road=road.wav
unbraid separate archive/ --preset denoise --jobs 4 --resume
arecord -f cd | unbraid separate - -o - --preset denoise --keep voice --latency 32 | aplay
"""
_FORMATS = ("wav", "flac", "ogg", "mp3", "m4a", "opus", "same")
_MOST_JOBS = 1024
_MOST_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... [-o DIR] [options]"
    add = parser.add_argument
    add("inputs", metavar="INPUT", nargs="+", help="recordings, folders of them, or - for standard input")
    add("-o", "--output", metavar="DIR", help="default: separated; - is standard output")
    add_job_flags(parser)

    add = parser.add_argument_group("the input").add_argument
    add("--track", metavar="N", type=int, help="which audio track, counted from 1; default: the first")
    add("--start", metavar="TIME", type=seconds, default=0.0, help="begin here: seconds, mm:ss or h:mm:ss")
    add("--duration", metavar="TIME", type=seconds, help="separate only this much")
    add(
        "--prime",
        metavar="SECONDS",
        type=seconds,
        default=0.0,
        help="first learn from so much of the opening",
    )
    add("--raw", metavar="LAYOUT", help="bare samples, such as s16le:48000:2; with `-o -` they leave so too")

    group = parser.add_argument_group("the output")
    add_remix_flags(group)
    add = group.add_argument
    add(
        "--format",
        type=str.lower,
        choices=_FORMATS,
        help="default: wav; same: as the input, with its picture",
    )
    add("--to", metavar="FILE", help="write the one signal of --keep or --gain, in the extension's format")
    add("--bits", type=int, choices=(16, 24, 32), help="default: 32 (float) for wav, 24 for flac")
    add("--plot", action="store_true", help="draw the stems in spectrogram.png")
    add("--activity", action="store_true", help="write when each source sounds, as Audacity labels")
    add(
        "--activity-format",
        type=str.lower,
        choices=("audacity", "raven"),
        help="raven also writes selections.txt, a Raven table of calls with their bands and strengths",
    )
    add(
        "--save-profile",
        metavar="NAME=FILE",
        action="append",
        default=[],
        help="store what was learned about a source, for --source; repeatable",
    )

    add = parser.add_argument_group("long runs").add_argument
    add("--force", action="store_true", help="overwrite existing stems")
    add("--resume", action="store_true", help="carry on where a run stopped, and skip what is finished")
    add("--jobs", metavar="N", type=int, default=1, help="separate this many files at once")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which shares our storage")


def _request(args: argparse.Namespace) -> "Request":
    from ..separate.request import Request

    if not 1 <= args.jobs <= _MOST_JOBS:
        raise InputError(f"--jobs must be from 1 to {_MOST_JOBS}, not {args.jobs}")
    if args.plot and not args.scheduler and not find_spec("matplotlib"):
        raise InputError("--plot needs matplotlib: pip install 'unbraid[plot]'")
    plain = ("bits", "track", "raw", "start", "duration", "prime", "plot", "force", "resume")
    return Request(
        format=args.format or "wav",
        to=None if args.to == "-" else args.to,
        activity=args.activity or bool(args.activity_format),
        selections=args.activity_format == "raven",
        job=job_keywords(args),
        keep=tuple(args.keep),
        gain=tuple(args.gain),
        profiles=named_files(args.save_profile, "--save-profile"),
        **{name: getattr(args, name) for name in plain},
    )


def _check_job(request: "Request") -> None:
    """Say once what would be wrong for every file."""
    from ...stream.config.job import resolve
    from ...stream.engine.grid import plan as plan_grid
    from ...stream.files.audio.pcm import Layout
    from ...stream.files.labels.files import names_in

    keywords, usual_rate = dict(request.job), 44100
    examples, labels = keywords.pop("examples"), keywords.pop("labels")
    for path in (*examples.values(), *filter(None, [labels, keywords["config"]])):
        if not os.path.isfile(path):
            raise InputError(f"{path}: {'not an ordinary file' if os.path.exists(path) else 'no such file'}")
    names = names_in(labels, usual_rate) if labels else []
    job = resolve(**keywords, example_names=list(examples), label_names=names)
    plan_grid(usual_rate, 1, job.engine)
    Remix(job.sources, request.keep, request.gain)
    if request.raw:
        Layout.parse(request.raw)


def _in_turn(tasks: Sequence[Task], request: "Request", interrupts: Interrupts) -> "Results":
    from ..separate.batch import attempt

    def report(bar: Progress, resumable: bool, done: float, total: float | None) -> None:
        interrupts.patient, bar.total = resumable, total
        interrupts.check()
        bar(done)

    for number, task in enumerate(tasks, 1):
        label = (f"{number}/{len(tasks)} " if len(tasks) > 1 else "") + Path(request.to or task.folder).name
        with Progress(label) as separating, Progress("encoding") as encoding:
            resumable = os.path.isfile(task.path)
            result = attempt(
                task, request, partial(report, separating, resumable), partial(report, encoding, True)
            )
        interrupts.patient = False
        yield result
        if number < len(tasks):
            interrupts.check()


def _tell(results: "Results", count: int, finished: set[Task]) -> int:
    """Gives the exit status, and adds the tasks that have their stems to `finished`."""
    from ..separate.file_run import summary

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


def _single_task(args: argparse.Namespace, request: "Request") -> Task:
    from ..separate.single_file import work_folder

    if len(args.inputs) > 1 or os.path.isdir(args.inputs[0]) or args.scheduler:
        raise InputError("--to takes one recording, and no --scheduler")
    if args.format not in (None, "same", request.wanted_format):
        raise InputError(
            f"--format {args.format} contradicts --to {args.to}, whose extension sets the format"
        )
    if os.path.exists(args.to) and not os.path.isfile(args.to):
        raise InputError(f"cannot write {args.to}: it is not an ordinary file")
    if (
        os.path.exists(args.to)
        and os.path.exists(args.inputs[0])
        and os.path.samefile(args.to, args.inputs[0])
    ):
        raise InputError(f"{args.to} is an input, and would be overwritten; choose another name")
    request.check_one_signal("--to")
    return Task(args.inputs[0], work_folder(args.to))


def _check_joined_table(output: Path, request: "Request") -> None:
    from ...stream.files.atomic import check_writable
    from ..separate.stem_folder import SELECTIONS

    table, labels = output / SELECTIONS, request.job.get("labels")
    if labels and table.exists() and os.path.exists(labels) and table.samefile(labels):
        raise InputError(f"{table} is an input, and would be overwritten; choose another folder")
    if output.is_dir():
        check_writable(table, overwrite=request.force or request.resume)


def _to_folders(args: argparse.Namespace, request: "Request", interrupts: Interrupts) -> int:
    output = Path("separated" if args.output is None else args.output)
    tasks = [_single_task(args, request)] if request.to else plan(args.inputs, output)
    if "-" in args.inputs and (len(tasks) > 1 or args.scheduler):
        raise InputError("standard input cannot go with other inputs or with --scheduler")
    if len(tasks) > 1 and request.profiles:
        raise InputError("--save-profile takes one input; `unbraid learn` takes many")
    if len(tasks) > 1 or args.scheduler:
        _check_job(request)
    joins_tables = request.selections and (len(tasks) > 1 or os.path.isdir(args.inputs[0]))
    if joins_tables:
        _check_joined_table(output, request)
    finished: set[Task] = set()
    with Progress("separating", len(tasks), unit="files") as progress:
        if args.scheduler:
            from ..separate.cluster import on_cluster

            results = on_cluster(tasks, request, args.scheduler, progress)
        elif min(args.jobs, len(tasks)) > 1:
            from ..separate.batch import in_processes

            results = in_processes(tasks, request, args.jobs, progress)
        else:
            results = _in_turn(tasks, request, interrupts)
        try:
            with closing(results):
                status = _tell(results, len(tasks), finished)
        except KeyboardInterrupt:
            if all(os.path.isfile(task.path) for task in tasks):
                raise KeyboardInterrupt("run it again with --resume to carry on") from None
            raise KeyboardInterrupt(f"what was separated is in {tasks[0].folder}, as *.part.wav") from None
    if joins_tables and finished:
        from ..separate.joined_table import write_joined_table

        table = write_joined_table([task for task in tasks if task in finished], output, request)
        say(f"{table}: the calls of {len(finished)} recording{'s' * (len(finished) > 1)}")
    return status


def run(args: argparse.Namespace) -> int:
    if args.to is not None and args.output is not None:
        raise InputError("--to names the whole output, and cannot go with -o")
    request = _request(args)
    with Interrupts() as interrupts:
        if "-" not in (args.output, args.to):
            return _to_folders(args, request, interrupts)
        if len(args.inputs) > 1 or args.scheduler:
            raise InputError("`-o -` takes one input, and no --scheduler")
        from ..separate.pipe_run import separate_to_pipe

        separate_to_pipe(args.inputs[0], request)
    return 0
