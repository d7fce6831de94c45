"""Sharpens earlier guides' hints by where each source lies between the first two channels.

Nothing is assumed to be in the middle: the places are learned from those hints as the stream goes.
"""

from dataclasses import dataclass

import numpy as np

from ...core import direction
from ..settings import setting
from ..stage import Context, Frames, Guide, Hints

_REGIONS_HZ = (0, 150, 250, 400, 600, 900, 1400, 2100, 3200, 5000, 8000, 12000)


@dataclass(frozen=True)
class Settings:
    strength: float = setting(0.6, "Weight of direction against the earlier hints; 0 turns it off", 0, 4)
    memory: float = setting(4.0, "How long a source's place is remembered, s", 0.1, 3600)


class Stereo(Guide):
    STATE = ("sums",)

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid = grid = context.grid
        self.strength, self.keep = settings.strength, grid.decay(settings.memory)
        self.regions = np.array(sorted({*np.searchsorted(grid.band_hz, _REGIONS_HZ), grid.bands}), np.int64)
        self.sums = np.zeros((len(self.regions) - 1, context.sources, 4), np.float32)

    def hint(self, frames: Frames, hints: Hints) -> None:
        if self.grid.channels > 1 and self.strength:
            direction.refine(
                frames.spectrum,
                self.grid.edges,
                self.regions,
                self.keep,
                self.strength,
                self.sums,
                hints.share,
            )


def build(context: Context, settings: Settings) -> Guide:
    return Stereo(context, settings)
