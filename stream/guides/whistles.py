"""Tones outdoors, from tracked partials: one that glides is a call, and a steady one may be a machine.

The confidence is the partial's evidence. The last source is the background, and the others share alike.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.field import whistles
from ..config.settings import setting
from ..engine.partials import BinFeatures, PartialTracker, Peaks
from ..engine.stage import Context, Frames, Guide, Hints

SECTIONS = ("partials",)
_REMEMBERED_SECONDS, _EVIDENCE_SECONDS = 1.0, 0.22


@dataclass(frozen=True)
class Settings:
    ahead: float = setting(0.384, "Look-ahead along a partial, s", 0, 2)
    steady: float = setting(
        0.006,
        "A pitch that strays by less than this part of itself may be a machine's; 0 means none is",
        0,
        1,
    )


class Whistles(Guide):
    STATE = ("tracker", "shape", "track", "notes", "hops")

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid = grid = context.grid
        partials = context.job.section("partials")
        partials = replace(
            partials,
            highest=partials.highest / grid.time_scale,
            jump=partials.jump / grid.time_scale,
            ahead=0,
        )
        self.features, self.tracker = BinFeatures(context, partials), PartialTracker(context, partials)
        self.delay = min(grid.hops(settings.ahead), context.ahead // 2)  # the model needs the other half
        self.rules = whistles.Rules(
            bin_hz=grid.bin_hz,
            pace=4 * grid.hop / grid.window,
            keep=grid.decay(_EVIDENCE_SECONDS),
            ahead=self.delay,
            lag=max(round(0.75 * grid.window / grid.hop), 1),
            steady=settings.steady,
        )
        ring = (self.tracker.capacity, grid.hops(_REMEMBERED_SECONDS) + self.delay + self.rules.lag)
        self.shape = np.zeros(self.features.bins, np.float32)
        self.track, self.notes = np.zeros(ring, np.int64), np.zeros((*ring, whistles.NOTES), np.float32)
        self.hops = np.zeros(1, np.int64)

    def hint(self, frames: Frames, hints: Hints) -> None:
        count, sources, bands = hints.share.shape
        peaks = Peaks(np.zeros((count, *self.tracker.finder.shape), np.float32), np.empty(count, np.int64))
        whistles.pick_prominent(
            self.features.solve(frames)[1], self.shape, self.rules, peaks.values, peaks.counts
        )
        partials = self.tracker.link(peaks)
        tones = whistles.Tones(*np.zeros((2, count, bands), np.float32))
        tracked = whistles.Tracked(partials.values, partials.track, partials.missed)
        trails = whistles.Trails(self.track, self.notes, self.hops)
        whistles.draw_tones(tracked, trails, self.rules, self.grid.band_of_bin, tones)
        share = np.empty_like(hints.share)
        share[:, :-1], share[:, -1] = tones.glide[:, None] / max(sources - 1, 1), 1 - tones.glide
        # The trace of confidence gives the background every cell that has no partial.
        hints.add(
            share, tones.evidence[:, None] / np.float32(whistles.EVIDENCE_OF_CONFIDENCE) + np.float32(1e-6)
        )


def build(context: Context, settings: Settings) -> Guide:
    return Whistles(context, settings)
