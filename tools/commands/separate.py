"""Split recordings into stems: DIR/<input's stem>/<source>.wav."""

import argparse
import re
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ...stream.errors import InputError
from ..terminal.job_flags import add_job_flags, job_keywords, named_files, seconds
from ..terminal.remix import add_remix_flags

if TYPE_CHECKING:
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
_FOLDER = "separated"
_MOST_JOBS = 1024


def _kilobits(text: str) -> int:
    if not (found := re.fullmatch(r"\s*([0-9]{1,9}) ?(k(bps|b/s|bit/s)?)?\s*", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of kilobits a second, such as 128")
    return int(found[1])


def add_arguments(parser: argparse.ArgumentParser, preset: str = "") -> None:
    """With a `preset`, for the command of that name."""
    parser.usage = "%(prog)s INPUT... [-o DIR | --to FILE] [options]"
    parser.set_defaults(preset=preset or None, finished=bool(preset))
    group = parser.add_argument_group("what most people need")
    add = group.add_argument
    add("inputs", metavar="INPUT", nargs="+", help="recordings, folders of them, or - for standard input")
    add("-o", "--output", metavar="DIR", help=f"default: {preset or _FOLDER}; - is standard output")
    add("--to", metavar="FILE", help="write one file, in the format of its extension")
    if not preset:
        add("--preset", metavar="NAME", help="which job; `unbraid presets` lists them")
    add_remix_flags(group)
    add("--force", action="store_true", help="overwrite earlier results")
    add_job_flags(parser, with_preset=False)

    add = parser.add_argument_group("the input").add_argument
    add(
        "--track",
        metavar="N",
        type=int,
        help="which audio track, counted from 1; default: the one that a player plays",
    )
    add("--start", metavar="TIME", type=seconds, default=0.0, help="begin here: seconds, mm:ss or h:mm:ss")
    add("--duration", metavar="TIME", type=seconds, help="separate only this much")
    add(
        "--prime",
        metavar="SECONDS",
        type=seconds,
        default=0.0,
        help="first learn from so much of the opening",
    )
    add("--reference", metavar="FILE", help="what a loudspeaker in the room was sent: its echo is removed")
    add("--raw", metavar="LAYOUT", help="bare samples, such as s16le:48000:2; with `-o -` they leave so too")

    add = parser.add_argument_group("the output").add_argument
    add(
        "--format",
        type=str.lower,
        choices=_FORMATS,
        help=f"default: {'same' if preset else 'wav'}; same: as the input, with its picture",
    )
    add("--bitrate", metavar="KBPS", type=_kilobits, help="of a lossy format, such as 128")
    add("--bits", type=int, choices=(16, 24, 32), help="default: 32 (float) for wav, 24 for flac")
    add("--plot", action="store_true", help="draw the stems in spectrogram.png")
    add("--activity", action="store_true", help="write when each source sounds, as Audacity labels")
    add(
        "--activity-format",
        type=str.lower,
        choices=("audacity", "raven", "rttm"),
        help="also write a Raven table of calls, or who spoke when as RTTM",
    )
    add("--clips", action="store_true", help="write the table of calls, and each row's sound in clips/")
    add(
        "--save-profile",
        metavar="NAME=FILE",
        action="append",
        default=[],
        help="store what was learned about a source, for --source; repeatable",
    )

    add = parser.add_argument_group("long runs").add_argument
    add("--resume", action="store_true", help="carry on where a run stopped, and skip what is finished")
    add(
        "--jobs",
        metavar="N",
        type=int,
        default=1,
        help="use this many cores: for several files, or for one long one",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which shares our storage")


def _request(args: argparse.Namespace) -> "Request":
    from ..separate.request import Request

    if not 1 <= args.jobs <= _MOST_JOBS:
        raise InputError(f"--jobs must be from 1 to {_MOST_JOBS}, not {args.jobs}")
    if args.plot and not args.scheduler and not find_spec("matplotlib"):
        raise InputError("--plot needs matplotlib: install Unbraid with its `plot` extra")
    plain = (
        "bits",
        "track",
        "raw",
        "start",
        "duration",
        "prime",
        "reference",
        "clips",
        "plot",
        "force",
        "resume",
    )
    is_bare = (args.to is not None or args.output == "-") and not (args.keep or args.gain)
    return Request(
        format=args.format or ("same" if args.finished else "wav"),
        finished=args.finished or is_bare,
        loudness=args.loudness,
        bitrate=args.bitrate,
        to=None if args.to == "-" else args.to,
        activity=args.activity or bool(args.activity_format),
        selections=args.activity_format == "raven" or args.clips,
        rttm=args.activity_format == "rttm",
        job=job_keywords(args),
        keep=tuple(args.keep),
        gain=tuple(args.gain),
        profiles=named_files(args.save_profile, "--save-profile"),
        **{name: getattr(args, name) for name in plain},
    )


def run(args: argparse.Namespace) -> int:
    if args.to is not None and args.output is not None:
        raise InputError("--to names the whole output, and cannot go with -o")
    request = _request(args)
    if request.to and args.format not in (None, "same", request.wanted_format):
        raise InputError(
            f"--format {args.format} contradicts --to {args.to}, whose extension sets the format"
        )
    if "-" not in (args.output, args.to):
        from ..separate.batch import separate_all

        output = Path((args.preset if args.finished else _FOLDER) if args.output is None else args.output)
        return separate_all(args.inputs, output, request, args.jobs, args.scheduler)
    if len(args.inputs) > 1 or args.scheduler:
        raise InputError("`-o -` takes one input, and no --scheduler")
    from ..separate.outputs.pipe import separate_to_pipe

    separate_to_pipe(args.inputs[0], request)
    return 0
