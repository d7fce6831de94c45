"""Learn one source from recordings of any length, and store it as a profile for --source.

With --labels, learn each animal that is boxed in field recordings: DIR/<name>.profile, for --preset field.
"""

import argparse
import os
import warnings
from pathlib import Path

from ...stream.errors import InputError
from ..terminal.file_plan import FilePlan
from ..terminal.job_flags import add_setting_flags, pairs
from ..terminal.progress import Progress, clock, say

EXAMPLES = """\
unbraid learn cello1.flac cello2.flac -o cello.profile
unbraid learn recordings-of-me/ -o me.profile
unbraid separate duo.flac --source cello=cello.profile
unbraid learn card/ --labels boxes.txt -o animals
unbraid separate card/ --preset field --source owl=animals/owl.profile
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "audio",
        metavar="AUDIO",
        nargs="+",
        help="recordings of the source alone or with --labels, or folders",
    )
    add("-o", "--output", metavar="PROFILE", required=True, help="the file to write; with --labels, a folder")
    add("--labels", metavar="FILE", help="boxes around calls; a table may cover several of the recordings")
    add("--force", action="store_true", help="overwrite an existing profile")
    add_setting_flags(parser)


def _total_seconds(paths: list[str]) -> float | None:
    """Opening every file first also finds a bad one before hours are spent on the others."""
    from ...stream.files.audio.reader import open_audio

    lengths = []
    for path in paths:
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise InputError(f"{path}: learning needs a file, not a pipe")
        with warnings.catch_warnings(action="ignore"), open_audio(path) as reader:
            lengths.append(None if reader.expected is None else reader.expected / reader.samplerate)
    return None if None in lengths else sum(filter(None, lengths))


def run(args: argparse.Namespace) -> int:
    from ...stream.config.job import resolve
    from ...stream.config.yaml_file import read_config
    from ...stream.files.atomic import check_writable
    from ...stream.learning.examples import hear_with_shipped_guides, learn_profile
    from ..separate.inputs import recordings

    paths = [path for path, _ in recordings(args.audio)]
    settings = pairs(args.set, "--set", "KEY=VALUE")
    usual = "field" if args.labels else "examples"
    preset = args.preset or (None if args.config and "preset" in read_config(args.config) else usual)
    job = resolve(preset=preset, config=args.config, settings=settings)
    total = _total_seconds(paths)
    files = FilePlan(paths, {"labels": args.labels, "config": args.config, "settings": settings})
    if args.labels:
        from ..learn.from_boxes import learn_animals

        learn_animals(paths, args.labels, Path(args.output), job, files, overwrite=args.force)
        return 0
    files.write(args.output)
    check_writable(args.output, overwrite=args.force)
    hear_with_shipped_guides(job)
    with Progress("learning", total) as progress:
        learn_profile(paths, job, progress).save(args.output)
    heard = f"{clock(total)} in " if total else ""
    say(f"{args.output}: learned from {heard}{len(paths)} recording{'s' * (len(paths) > 1)}")
    return 0
