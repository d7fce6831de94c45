"""Track a recording's partials: DIR/<input's stem>/partials.csv, partials.sdif, sines.wav and residual.wav.

With a preset, examples or labels, each partial also gets a source, and each source its own sines and SDIF.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

from ...stream.errors import InputError
from ..terminal.interrupts import Interrupts
from ..terminal.job_flags import add_job_flags, job_keywords, seconds
from ..terminal.progress import Progress, say

EXAMPLES = """\
unbraid analyze violin.wav --plot
unbraid analyze duet.wav --preset duet --plot
unbraid analyze bass.wav --set window=0.1 --set partials.tracker=lp
unbraid analyze didgeridoo.wav --preset source-filter --sources 1 --plot
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [-o DIR] [options]"
    add = parser.add_argument
    add("input", metavar="INPUT", help="a recording, or - for standard input")
    add("-o", "--output", metavar="DIR", default="analyzed", help="default: analyzed")
    add("--start", metavar="TIME", type=seconds, default=0.0, help="begin here: seconds, mm:ss or h:mm:ss")
    add("--duration", metavar="TIME", type=seconds, help="analyze only this much")
    add("--plot", action="store_true", help="draw the partials over the spectrogram in partials.png")
    add("--force", action="store_true", help="overwrite existing results")
    add_job_flags(parser)


def run(args: argparse.Namespace) -> int:
    from ..analyze.analysis_run import analyze_file
    from ..separate.inputs import plan
    from ..separate.request import Request

    if args.output == "-":
        raise InputError("analyze writes several files, so -o must name a folder")
    if args.plot and not find_spec("matplotlib"):
        raise InputError("--plot needs matplotlib: install Unbraid with its `plot` extra")
    flags = {name: getattr(args, name) for name in ("start", "duration", "plot", "force")}
    request = Request(job=job_keywords(args), **flags)
    with Interrupts(), request.open(args.input) as reader:
        folder = plan([args.input], Path(args.output))[0].folder
        with Progress(folder.name) as progress:
            names, count = analyze_file(reader, folder, request, progress)
    say(f"{folder}: {', '.join(names)} ({count} partials)")
    return 0
