"""Measure speed, memory and quality on this machine. Tables go to standard output, as Markdown."""

import argparse
import os
from importlib import import_module
from pathlib import Path

from ...stream.errors import InputError, unknown

# Each names the modules of tools/bench that it runs.
_BENCHMARKS = {
    "presets": ("presets",),
    "start-up": ("start_up",),
    "live": ("live",),
    "round-trip": ("round_trip",),
    "scaling": ("scaling",),
    "long": ("long_run",),
    "interfaces": ("interfaces",),
    "peers": ("peers",),
    "quality": ("quality",),
    "field": ("field",),
    "lost-speech": ("lost_speech",),
    "papers": (
        "papers.online_nmf", "papers.annotations", "papers.group_sparse", "papers.vibrato_ntf",
        "papers.cfm", "papers.am_fm", "papers.decay", "papers.partials",
    ),
}  # fmt: skip
EXAMPLES = """\
unbraid bench
unbraid bench start-up
unbraid bench peers song.flac
unbraid bench quality --audio recordings/
unbraid bench papers --audio recordings/ -o plots/
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("benchmark", nargs="?", default="presets", help=f"{', '.join(_BENCHMARKS)} (default presets)")
    add("recording", nargs="?", type=Path, help="for `peers` and `interfaces`: the recording to time")
    add(
        "--audio",
        metavar="DIR",
        type=Path,
        help="a folder of the real recordings that docs/figures.md describes",
    )
    add("-o", "--output", metavar="DIR", type=Path, help="a folder for plots and results")


def run(args: argparse.Namespace) -> int:
    if args.benchmark not in _BENCHMARKS:
        raise unknown("benchmark", args.benchmark, _BENCHMARKS)
    if (args.benchmark in ("peers", "interfaces")) != bool(args.recording):
        raise InputError(
            "`peers` and `interfaces`, and only they, take a recording: unbraid bench peers FILE"
        )
    if args.audio and not args.audio.is_dir():
        raise InputError(f"{args.audio}: no such folder")
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    try:
        for name in _BENCHMARKS[args.benchmark]:
            import_module(f"..bench.{name}", __package__).run(args.recording or args.audio, args.output)
    except ModuleNotFoundError as fault:
        extra = "plot" if fault.name == "matplotlib" else "peers"
        raise InputError(
            f"this benchmark needs {fault.name}: install Unbraid with its `{extra}` extra"
        ) from None
    return 0
