"""Lends the shipped `lead` guide to sources that a user named, as far as it tells them apart.

That guide splits each band into a line (a voice or soloist) and the rest. Examples show which side each
source sounds like, and labels show how much of it falls on each; this guide deals the sides out likewise.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F2, F3
from ...core.network import affinity
from ..config.settings import setting
from ..engine.stage import Context, Frames, Guide, Hints
from ..engine.state import Delay
from ..profile import Profile
from .learned import Annotator

_ATOMS = 64  # of each example
_MEMORY_SECONDS = 6.0
_REGION_OCTAVES = 0.3
_BANDS_AT_ONCE = 64
_DISTANT = 0.02  # how much a label counts in a region of frequency far from its own


@dataclass(frozen=True)
class Settings:
    confidence: float = setting(1.0, "Weight of its hints when it tells the sources apart perfectly", 0, 100)
    always: bool = setting(False, "Also run when every source has an example: better on songs, and slower")


class Line(Guide):
    """Idle, and free, until it has labels or examples to go by."""

    STATE = ("annotator", "late", "examples", "taught", "sums", "table", "sure")

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid, self.settings = grid, _ = context.grid, settings
        self.annotator = Annotator(context, "lead", 1.0)
        self.delay = self.annotator.delay
        self.late = Delay(self.delay, (grid.bands,))
        self.examples = np.zeros((grid.bands, context.sources * _ATOMS), np.float32)
        self.taught = np.zeros(context.sources, np.float32)
        self.sums = np.zeros((2, context.sources + 1))
        # From labels: each source's part of the line and of the rest, and how far to trust that.
        self.table = np.zeros((2, context.sources, grid.bands), np.float32)
        self.sure = 0.0

    def pass_through(self) -> None:
        """Hint the line as the first source, so that it can be overheard."""
        self.table[...] = 0
        self.table[0, 0] = self.table[1, -1] = self.sure = 1.0

    def teach(self, source: int, profile: Profile) -> None:
        spectra = profile.spectra_on(self.grid)
        chosen = spectra[np.linspace(0, len(spectra) - 1, _ATOMS).astype(int)] ** affinity.COMPRESSION
        self.examples[:, source * _ATOMS : (source + 1) * _ATOMS] = chosen.T / np.linalg.norm(chosen, axis=1)
        self.taught[source], self.sums[...] = 1, 0

    def calibrate(self, power: F2, line: F2, labels: Hints) -> None:
        """Count, over labelled frames, how each source's energy divides; trust it as it predicts them."""
        weight = np.sqrt(power / power.mean())[:, None] * (labels.confidence > 0)
        heard = np.clip(labels.share * 1.06 - 0.03, 0, 1) * weight
        heard /= heard.sum(axis=(0, 2), keepdims=True) + 1e-9
        octaves = np.log2(self.grid.band_hz + 30).astype(np.float32)
        counts = np.stack([(heard * side[:, None] ** 2).sum(axis=0) for side in (line, 1 - line)])
        for first in range(0, len(octaves), _BANDS_AT_ONCE):
            bands = slice(first, first + _BANDS_AT_ONCE)
            apart = np.minimum(np.abs(octaves - octaves[bands, None]) / _REGION_OCTAVES, 8)
            self.table[..., bands] = np.einsum("tsb,nb->tsn", counts, np.exp(-0.5 * apart**2) + _DISTANT)
        self.table[...] = (self.table + 1e-9) ** 2  # the guide leaks, which evens out the counts
        self.table /= self.table.sum(axis=1, keepdims=True)
        right, chance = (self.opinion(line) * heard).sum() / max(heard.sum(), 1e-9), 1 / len(self.taught)
        self.sure = self.settings.confidence * max(float(right - chance) / (1 - chance + 1e-9), 0) ** 2

    def opinion(self, line: F2) -> F3:
        """What the labels make of the line's share of each band (hops, bands)."""
        return np.asarray(self.table[1] + line[:, None] * (self.table[0] - self.table[1]))

    def hint(self, frames: Frames, hints: Hints) -> None:
        by_examples = self.taught.any() and (self.settings.always or not self.taught.all())
        if not (self.sure or by_examples):
            return
        line = np.ascontiguousarray(self.annotator.shares(frames)[:, 0])
        if self.sure:
            hints.add(self.opinion(line), self.sure)
            return
        share, sure = np.empty_like(hints.share), np.empty(len(line), np.float32)
        keep = self.grid.decay(_MEMORY_SECONDS)
        affinity.deal(line, self.late(frames.power), self.examples, self.taught, keep, self.sums, share, sure)
        hints.add(share, sure[:, None, None] * np.float32(self.settings.confidence))


def build(context: Context, settings: Settings) -> Guide:
    return Line(context, settings)
