"""Separate a microphone as you listen, and record the stems.

Without a preset the job is `denoise`, or as for `separate` with examples or labels. The first source plays.
What the microphone hears from the loudspeaker is cancelled.
"""

import argparse
import math
from pathlib import Path

from ...stream.errors import InputError
from ..terminal.job_flags import add_job_flags, seconds
from ..terminal.progress import say
from ..terminal.remix import add_remix_flags

EXAMPLES = """\
unbraid live --keep voice --record take1
unbraid live --as-microphone
unbraid live --learn noise=3 --gain noise=-15
unbraid live --input usb --output headphones
unbraid live --input song.flac --preset lead --keep rest
"""
_BUFFER_MS = 2, 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("devices").add_argument
    add("--input", metavar="DEVICE", help="a number or part of a name from `unbraid devices`, or a file")
    add("--output", metavar="DEVICE", help="a number or part of a name, or `none` to play nothing")
    add(
        "--as-microphone",
        action="store_true",
        help="offer the sound to other programs as a microphone; it is then played only with --output",
    )
    add("--channels", metavar="N", type=int, help="channels of the microphone (default 1)")
    add(
        "--buffer",
        metavar="MS",
        type=float,
        default=20.0,
        help="size of each audio buffer: less delay, or fewer drop-outs (default %(default)g)",
    )
    listening = parser.add_argument_group("listening and recording")
    add_remix_flags(listening)
    add = listening.add_argument
    add("--record", metavar="DIR", type=Path, help="write every stem to DIR/<source>.wav")
    add("--force", action="store_true", help="overwrite an earlier recording or profile")
    add("--duration", metavar="TIME", type=seconds, default=math.inf, help="stop after this long")
    add(
        "--learn",
        metavar="NAME=SECONDS",
        action="append",
        default=[],
        help="learn a source from the first seconds heard; repeat it for several, in turn",
    )
    add(
        "--save-profile",
        metavar="NAME=FILE",
        action="append",
        default=[],
        help="at the end, store what was learned about a source, for --source; repeatable",
    )
    add_job_flags(parser)


def run(args: argparse.Namespace) -> int:
    if not _BUFFER_MS[0] <= args.buffer <= _BUFFER_MS[1]:
        raise InputError(f"--buffer must be from {_BUFFER_MS[0]} to {_BUFFER_MS[1]} ms, not {args.buffer:g}")
    try:
        from ..live.start import listen

        listen(args)
    except KeyboardInterrupt:  # before any audio; later on the session takes the signal
        say("stopped")
    return 0
