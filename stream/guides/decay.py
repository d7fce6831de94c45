"""The guide for struck and plucked notes, told apart by how their partials die away."""

from dataclasses import dataclass

import numpy as np

from ...core.grouping import decay_fit, decay_notes
from ...core.pitch import harmonic_masks
from ..config.settings import setting
from ..engine import partials
from ..engine.stage import Context, Frames, Guide, Hints
from ..engine.state import Delay, Ranges, columns

SECTIONS = ("partials",)
_MODES, _STRIKES, _PEAKS = 512, 24, 48


@dataclass(frozen=True)
class Settings:
    ahead: float = setting(1.0, "Most time to watch a strike die away before dividing it, s", 0, 2)
    highest: float = setting(10_000.0, "Highest partial, Hz", 500, 400_000)
    confidence: float = setting(1.0, "Weight of the hints", 0, 100)
    steepness: float = setting(1.0, "A bar's partials last as their frequency to minus this power", 0.5, 3)
    compression: float = setting(0.3, "A partial's weight in a note is its energy to this power", 0.1, 1)
    grouping: str = setting(
        "notes",
        "Partials form notes of strings and bars or, as published, Gaussian clusters",
        choices=("notes", "mixture"),
    )


class DecayGuide(Guide):
    STATE = ("clock", "modes", "recent", "strikes", "late")

    def __init__(self, context: Context, settings: Settings) -> None:
        grid = context.grid
        self.confidence = settings.confidence
        self.rules = decay_notes.Rules(
            settings.steepness, settings.compression, settings.grouping == "mixture"
        )
        self.delay = min(context.ahead, grid.hops(settings.ahead))
        self.finder = partials.PeakFinder(
            context, partials.Settings(lowest=40, highest=settings.highest, capacity=_PEAKS)
        )
        blur = harmonic_masks.lobe_variance(grid.windows[0], grid.edges) * np.float32(grid.bin_hz**2)
        self.layout = decay_fit.Layout(grid.band_of_bin, grid.band_hz, blur, grid.hop_seconds)
        self.clock = 0
        self.modes = np.zeros((_MODES, decay_fit.FIELDS))
        self.recent = np.array([0.0, -1.0])
        self.strikes = np.zeros(_STRIKES)
        self.late = Delay(self.delay, (grid.bands,))

    def state_ranges(self) -> Ranges:
        owners = dict.fromkeys((decay_fit.OWNER, decay_fit.PARTNER), (-1, 1))
        return {"modes": columns(decay_fit.FIELDS, owners)}

    def hint(self, frames: Frames, hints: Hints) -> None:
        found, shares, late = self.finder(frames), np.empty_like(hints.share), self.late(frames.power)
        ringing = decay_notes.Ringing(self.modes, self.recent, self.strikes, self.clock, self.delay)
        decay_notes.divide(
            found.values, found.counts, frames.power, late, self.layout, ringing, self.rules, shares
        )
        self.clock += len(frames)
        hints.add(shares, self.confidence)


def build(context: Context, settings: Settings) -> Guide:
    return DecayGuide(context, settings)
