"""The flags that describe a job, shared by every command that separates."""

import argparse
import math
from collections.abc import Iterable
from typing import Any

from ...stream.errors import InputError


def add_setting_flags(parser: "argparse._ActionsContainer", *, with_preset: bool = True) -> None:
    add = parser.add_argument
    if with_preset:
        add("--preset", metavar="NAME", help="which job; `unbraid presets` lists them")
    add("--config", metavar="FILE", help="a YAML file of settings, on top of the preset")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="change one setting; repeatable")


def add_job_flags(parser: argparse.ArgumentParser, *, with_preset: bool = True) -> None:
    group = parser.add_argument_group("the job")
    add_setting_flags(group, with_preset=with_preset)
    add = group.add_argument
    add(
        "--source",
        metavar="NAME=FILE",
        action="append",
        default=[],
        help="an example recording of a source, or a profile from `unbraid learn`; repeatable",
    )
    add("--labels", metavar="FILE", help="Audacity, Raven or Sonic Visualiser labels that name the sources")
    add("--sources", metavar="N", type=int, help="how many sources a blind preset finds")
    add("--latency", metavar="MS", type=float, help="the most delay allowed, in milliseconds")


def pairs(words: Iterable[str], flag: str, form: str) -> dict[str, str]:
    """The NAME=VALUE words of a repeatable flag. No name may come twice."""
    found: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        name = name.strip()
        if not (name and equals):
            raise InputError(f"{flag} takes {form}, not {word!r}")
        if name.casefold() in map(str.casefold, found):
            raise InputError(f"{flag} names {name!r} twice")
        found[name] = value
    return found


def named_files(words: Iterable[str], flag: str) -> dict[str, str]:
    from os.path import expanduser  # shells leave the ~ of NAME=~/file alone

    files = pairs(words, flag, "NAME=FILE")
    for name, path in files.items():
        if not path:
            raise InputError(f"{flag} {name}= names no file")
    return {name: expanduser(path) for name, path in files.items()}


def seconds(text: str) -> float:
    """An argparse type: seconds, mm:ss or h:mm:ss."""
    try:
        fields = [float(field) for field in text.split(":")]
    except ValueError:
        fields = []
    if not 1 <= len(fields) <= 3 or "-" in text[:1] or not all(0 <= field < 1e9 for field in fields):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time; give seconds, mm:ss or h:mm:ss")
    return math.fsum(field * 60**place for place, field in enumerate(reversed(fields)))


def job_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Separator` that the flags stand for."""
    return {
        "preset": args.preset,
        "config": args.config,
        "settings": pairs(args.set, "--set", "KEY=VALUE"),
        "examples": named_files(args.source, "--source"),
        "labels": args.labels,
        "sources": args.sources,
        "latency_ms": args.latency,
    }
