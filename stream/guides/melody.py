"""The lead line from partials alone, with nothing trained: a comb on the most salient gliding pitch."""

from dataclasses import dataclass

import numpy as np

from ...core.pitch import melody
from ..config.settings import setting
from ..engine.partials import PartialTracker
from ..engine.stage import Context, Frames, Guide, Hints
from ..engine.state import Ranges

SECTIONS = ("partials",)


@dataclass(frozen=True)
class Settings:
    ahead: float = setting(0.2, "Look-ahead for choosing the line, s", 0, 2)
    confidence: float = setting(1.0, "Weight of its hints", 0, 100)


class Melody(Guide):
    STATE = ("tracker", "moods", "usual", "scores", "came_from", "hops")

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid, self.confidence = context.grid, settings.confidence
        self.tracker = PartialTracker(context)
        lag = min(self.grid.hops(settings.ahead), context.ahead - self.tracker.delay)
        self.delay = self.tracker.delay + lag
        self.moods = np.zeros((self.tracker.capacity, 2), np.float32)
        self.usual, self.scores = np.zeros(2), np.zeros(melody.PITCHES + 1)
        self.came_from = np.zeros((lag + 1, melody.PITCHES + 1), np.int64)
        self.hops = 0

    def state_ranges(self) -> Ranges:
        return {"came_from": (0, melody.PITCHES)}

    def hint(self, frames: Frames, hints: Hints) -> None:
        partials, line = self.tracker(frames), np.empty(len(frames), np.float32)
        search = melody.Search(self.moods, self.usual, self.scores, self.came_from)
        melody.follow(
            partials.values, partials.age, partials.missed, self.hops, self.grid.hop_seconds, search, line
        )
        self.hops += len(frames)
        share = np.empty_like(hints.share)
        melody.comb(line, self.grid.band_hz, self.grid.bin_hz, share)
        hints.add(share, self.confidence)


def build(context: Context, settings: Settings) -> Guide:
    return Melody(context, settings)
