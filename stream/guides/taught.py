"""A trained network that separates whichever sources the user has taught, by what the dictionaries explain.

It is asked once for a source against all the others, and once for the others against it; the difference of
its answers is the hint. The model learns from the hints, and what it then explains is evidence again.
"""

import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.compile.kernel import F2, F3, I1, kernel
from ...core.network import evidence
from .. import limits
from ..config.settings import setting
from ..engine.dictionary_features import REFRESH_SECONDS, DictionaryFeatures
from ..engine.network import RunningNetwork
from ..engine.stage import Context, Frames, Guide, Hints, Idle
from ..engine.state import Delay
from ..errors import InputError, UnbraidWarning

_WITH_MORE_SOURCES = 0.25  # of its confidence: it was trained on pairs
_LEAST_SECONDS = 5.0  # of sound, before an example that matches none of it is doubted


@dataclass(frozen=True)
class Settings:
    guide: str = setting("taught", "A shipped guide, or a file from `unbraid train --recipe taught`")
    confidence: float = setting(1.0, "Weight of its hints", 0, 100)
    most_sources: int = setting(
        limits.MAX_SOURCES, "With more sources than this it is left out", 1, limits.MAX_SOURCES
    )


@kernel
def _decide(own: F3, others: F3, source: int, parts: F3) -> None:
    """A source's share, from the network's odds for it and for the others. Of two, it gives both."""
    for t in range(len(parts)):
        for cell in range(parts.shape[2]):
            odds = own[t, 0, cell] / own[t, 1, cell] * (others[t, 1, cell] / others[t, 0, cell])
            parts[t, source, cell] = odds / (np.float32(1) + odds)
            if parts.shape[1] == 2:
                parts[t, 1, cell] = np.float32(1) / (np.float32(1) + odds)


@kernel
def _count_presence(shares: F3, power: F2, hops: I1) -> None:
    """`hops` counts those that sound, then for each source those in which it is plainly heard."""
    for t in range(len(power)):
        total = power[t].sum()
        hops[0] += total > 0
        for source in range(shares.shape[1]):
            own = np.float32(0)
            for band in range(power.shape[1]):
                own += shares[t, source, band] * power[t, band]
            hops[1 + source] += own > 0.2 * total


class Taught(RunningNetwork, Guide):
    """Idle, and free, until some source has an example."""

    STATE: ClassVar[tuple[str, ...]] = ("dictionaries", "late", "presence", *RunningNetwork.STATE)
    unaided = False

    def __init__(self, context: Context, settings: Settings) -> None:
        weights = context.job.network(settings.guide)
        if weights.network.extra != "dictionaries" or len(weights.sources) != 2:
            raise InputError(f"guide {settings.guide} takes no examples; name it in `learned.guide` instead")
        super().__init__(context, weights, copies=2 if context.sources == 2 else 2 * context.sources)
        self.confidence = settings.confidence * (1 if context.sources == 2 else _WITH_MORE_SOURCES)
        self.order = np.arange(context.sources, dtype=np.int64)
        self.dictionaries = DictionaryFeatures(context.grid, weights.network, weights.arrays, context.sources)
        self.sources, self.late = context.job.sources, Delay(self.delay, (context.grid.bands,))
        self.presence = np.zeros(1 + context.sources, np.int64)

    @property
    def refresh_every(self) -> int:  # type: ignore[override]
        learning = self.known.any_example or self.known.model.finds_examples
        return max(1, self.grid.hops(REFRESH_SECONDS)) if learning else 0

    def refresh(self) -> None:
        self.dictionaries.refresh(self.known)

    def hint(self, frames: Frames, hints: Hints) -> None:
        if not (self.confidence and self.dictionaries.has_example):
            return
        (features,), fill = self.extract_features(frames), self.dictionaries(frames.power)
        parts = np.empty((len(features), len(self.order), features.shape[1]), np.float32)
        for source in range(len(self.programs) // 2):
            fill(source, features)
            own = self.answer(features, 2 * source)
            evidence.mirror(features)
            _decide(own, self.answer(features, 2 * source + 1), source, parts)
        parts /= parts.sum(axis=1, keepdims=True)
        shares = self.on_grid(parts, self.order)
        hints.add(shares, self.confidence)
        _count_presence(shares, self.late(frames.power), self.presence)

    def finish(self) -> None:
        if self.known.model.finds_examples:
            return
        heard, *present = self.presence * self.grid.hop_seconds
        for name, taught, seconds in zip(self.sources, self.dictionaries.taught, present, strict=True):
            if taught and heard > _LEAST_SECONDS > 20 * seconds:
                message = f"almost nothing in the audio sounds like {name}; is its example the right one?"
                warnings.warn(message, UnbraidWarning, stacklevel=1)


def build(context: Context, settings: Settings) -> Guide:
    return Taught(context, settings) if context.sources <= settings.most_sources else Idle()
