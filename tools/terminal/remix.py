"""`--keep`, `--gain` and `--loudness`: which sources are wanted, and how loud they are to be."""

import argparse
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from ...stream.errors import InputError
from ...stream.finishing.settings import LOUDEST, QUIETEST, Settings
from ...stream.limits import MAX_GAIN_DB
from ...stream.names import find_source
from .job_flags import pairs

if TYPE_CHECKING:
    import numpy as np


def _loudness(text: str) -> float:
    with suppress(ValueError):
        if QUIETEST <= (value := float(text.lower().replace("−", "-").removesuffix("lufs"))) <= LOUDEST:
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not from {QUIETEST} to {LOUDEST} LUFS")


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
    add("--loudness", metavar="LUFS", type=_loudness, help="bring the result to this loudness, such as -16")


def _factor(name: str, text: str) -> float:
    try:
        decibels = float(text.lower().replace("−", "-").strip().removesuffix("db"))
    except ValueError:
        decibels = math.nan
    if not decibels <= MAX_GAIN_DB:
        raise InputError(f"--gain {name} must be a number of decibels up to {MAX_GAIN_DB}, not {text!r}")
    return float(10 ** (decibels / 20))


class Remix:
    """`keep` and `gain` are the flags' words. They overrule the gains of the preset's `result`.

    `kept` names the wanted sources: all, unless some are named. `factors` holds each source's linear gain:
    what it is given, or else 1 if it is kept and 0 if not. `levelled` is the result's voice, if heard.
    """

    def __init__(
        self,
        sources: Sequence[str],
        keep: Iterable[str] = (),
        gain: Iterable[str] = (),
        result: Settings | None = None,
    ) -> None:
        names = (name for word in keep for name in ([word] if word in sources else word.split(",")))
        wanted = {sources[find_source(name, sources, "--keep")] for name in names}
        self.kept = tuple(source for source in sources if source in wanted or not wanted)
        self.factors = {source: float(source in self.kept) for source in sources}
        for where, words in ("result.gains", result.gains if result and not wanted else ()), ("--gain", gain):
            for name, text in pairs(words, where, "NAME=DB").items():
                self.factors[sources[find_source(name, sources, where)]] = _factor(name, text)
        voice = sources[find_source(result.level, sources, "result.level")] if result and result.level else ""
        self.levelled = voice if self.factors.get(voice) else ""

    def __call__(self, stems: Mapping[str, "np.ndarray"]) -> "np.ndarray":
        """The mix of whichever sources `stems` holds."""
        heard = [stem * self.factors[name] for name, stem in stems.items() if self.factors[name]]
        return sum(heard[1:], heard[0]) if heard else next(iter(stems.values())) * 0

    def voice_and_rest(self, stems: Mapping[str, "np.ndarray"]) -> tuple["np.ndarray", "np.ndarray"]:
        voice = stems[self.levelled]
        return voice * self.factors[self.levelled], self({**stems, self.levelled: voice * 0})
