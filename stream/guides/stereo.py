"""Sharpens earlier guides' hints by where each source lies between the first two channels.

Nothing is assumed to be in the middle: the places are learned from those hints as the stream goes.
"""

from dataclasses import dataclass

import numpy as np

from ...core.signal import stereo
from ..config.settings import setting
from ..engine.stage import Context, Frames, Guide, Hints

COMPARES_CHANNELS = True
_DIRECTION_SECONDS = 0.06  # sound whose direction changes within this is diffuse
_TAIL_SECONDS = 0.3
_REGIONS_HZ = (0, 150, 250, 400, 600, 900, 1400, 2100, 3200, 5000, 8000, 12000)


@dataclass(frozen=True)
class Settings:
    strength: float = setting(0.6, "Weight of direction against the earlier hints; 0 turns it off", 0, 4)
    tails: float = setting(
        0.7, "How much of the diffuse sound that follows the first source goes to it", 0, 1
    )
    memory: float = setting(2.0, "How long a source's place is remembered, s", 0.1, 3600)


class Stereo(Guide):
    STATE = ("sums", "recent")
    unaided = False

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid = grid = context.grid
        self.strength, self.keep = settings.strength, grid.decay(settings.memory)
        self.regions = np.array(sorted({*np.searchsorted(grid.band_hz, _REGIONS_HZ), grid.bands}), np.int64)
        self.sums = np.zeros((len(self.regions) - 1, context.sources, 4), np.float32)
        self.tails = (grid.decay(_DIRECTION_SECONDS), grid.decay(_TAIL_SECONDS), settings.tails)
        self.recent = np.zeros((6, grid.bands), np.float32)

    def hint(self, frames: Frames, hints: Hints) -> None:
        if self.grid.channels > 1 and self.strength:
            stereo.refine(
                frames.spectrum,
                self.grid.edges,
                self.regions,
                self.keep,
                self.strength,
                self.sums,
                hints.share,
            )
        if self.grid.channels > 1 and self.tails[-1]:
            stereo.return_tails(frames.spectrum, self.grid.edges, *self.tails, self.recent, hints.share)


def build(context: Context, settings: Settings) -> Guide:
    return Stereo(context, settings)
