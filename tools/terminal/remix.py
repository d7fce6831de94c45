"""`--keep` and `--gain`: which sources are wanted, and how loud each is in their mix."""

import argparse
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ...stream.errors import InputError, unknown
from .job_flags import pairs

if TYPE_CHECKING:
    import numpy as np

_MOST_DB = 60


def add_remix_flags(parser: "argparse._ActionsContainer") -> None:
    add = parser.add_argument
    add("--keep", metavar="NAME", action="append", default=[], help="only this source; repeatable")
    add(
        "--gain",
        metavar="NAME=DB",
        action="append",
        default=[],
        help="remix with this source louder or quieter, such as noise=-12; repeatable",
    )


def _find_source(name: str, sources: Sequence[str], flag: str) -> str:
    for source in sources:
        if source.casefold() == name.strip().casefold():
            return source
    raise unknown("source", name, sources, flag)


def _factor(name: str, text: str) -> float:
    try:
        decibels = float(text.lower().replace("−", "-").strip().removesuffix("db"))
    except ValueError:
        decibels = math.nan
    if not decibels <= _MOST_DB:
        raise InputError(f"--gain {name} must be a number of decibels up to {_MOST_DB}, not {text!r}")
    return float(10 ** (decibels / 20))


class Remix:
    """`keep` and `gain` are the flags' words.

    `kept` names the wanted sources: all, unless some are named. `factors` holds each source's linear gain:
    what `--gain` gives it, or else 1 if it is kept and 0 if not.
    """

    def __init__(self, sources: Sequence[str], keep: Iterable[str] = (), gain: Iterable[str] = ()) -> None:
        names = (name for word in keep for name in ([word] if word in sources else word.split(",")))
        wanted = {_find_source(name, sources, "--keep") for name in names}
        self.kept = tuple(source for source in sources if source in wanted or not wanted)
        self.factors = {source: float(source in self.kept) for source in sources}
        for name, text in pairs(gain, "--gain", "NAME=DB").items():
            self.factors[_find_source(name, sources, "--gain")] = _factor(name, text)

    def __call__(self, stems: Mapping[str, "np.ndarray"]) -> "np.ndarray":
        heard = [stems[name] * factor for name, factor in self.factors.items() if factor]
        return sum(heard[1:], heard[0]) if heard else next(iter(stems.values())) * 0
