"""Lends the shipped `lead` guide to sources that a user named, as far as it tells them apart.

That guide splits each band into a line (a voice or soloist) and the rest. Examples and labels show how much
of each source falls on either side, in each region of frequency; this guide deals the two sides out likewise.
"""

from dataclasses import dataclass

import numpy as np

from ...core.kernel import F2, F3
from ..guide_file import GuideFile
from ..profile import Profile
from ..settings import setting
from ..stage import Context, Frames, Guide, Hints
from ..state import Delay
from .learned import Annotator

_REGION_OCTAVES = 0.3
_LOCAL = 0.9  # how much a region's own labels count beside those of all regions


@dataclass(frozen=True)
class Settings:
    confidence: float = setting(1.0, "Weight of its hints when it tells the sources apart perfectly", 0, 100)
    a: float = setting(0.5, "", 0, 100)
    b: float = setting(2.0, "", 0, 100)


class LineMeter:
    """Measures how much of an example's opening minute the guide takes for a line."""

    def __init__(self, context: Context) -> None:
        self.annotator = Annotator(context, GuideFile.load("lead"), 1.0)
        self.late = Delay(self.annotator.delay, (context.grid.bands,))
        self.hops_left = context.grid.hops(60)
        self.sums = np.zeros(2)

    def hear(self, frames: Frames) -> None:
        if self.hops_left > 0 and frames.grid == self.annotator.grid:
            for line, power in zip(self.annotator.shares(frames)[:, 0], self.late(frames.power), strict=True):
                if self.hops_left > 0 and power.any():
                    self.hops_left -= 1
                    self.sums += (line * power).sum(dtype=np.float64), power.sum(dtype=np.float64)

    @property
    def share(self) -> float:
        return round(float(self.sums[0] / self.sums[1]), 3) if self.sums[1] else -1.0


class Line(Guide):
    """Idle, and free, until `teach` or `calibrate` finds it useful."""

    STATE = ("annotator", "affinity", "sure", "line_shares")

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid, self.confidence = context.grid, settings.confidence
        self.o = settings
        self.annotator = Annotator(context, GuideFile.load("lead"), 1.0)
        self.delay = self.annotator.delay
        self.affinity = np.zeros((2, context.sources, self.grid.bands), np.float32)  # of the line; of the rest
        self.sure = np.zeros(2, np.float32)
        self.line_shares = np.full(context.sources, -1.0)  # of each source's example; -1 without one

    def pass_through(self) -> None:
        """Hint the line as the first source, so that it can be overheard."""
        self.affinity[...] = 0
        self.affinity[0, 0] = self.affinity[1, -1] = self.sure[:] = 1

    def teach(self, source: int, profile: Profile) -> None:
        if profile.line_share < 0:
            return
        self.line_shares[source] = profile.line_share
        taught = self.line_shares >= 0
        # A source with no example is taken to be what the examples are not.
        lines = np.where(taught, self.line_shares, 1 - self.line_shares[taught].mean())
        sides = np.stack([lines, 1 - lines]) ** 4 + 1e-9
        self.affinity[...] = (sides / sides.sum(axis=1, keepdims=True))[..., None]
        contrast = np.clip(2.5 * (np.ptp(lines) - 0.4), 0, 1)
        self.sure[:] = self.confidence * contrast
        if not taught.all():  # so only an example's absence from one side is known
            self.sure[int(lines[taught].mean() < 0.5)] *= self.o.a

    def calibrate(self, power: F2, line: F2, labels: Hints) -> None:
        """Count, over labelled frames, how each source's energy divides; trust it as it predicts them."""
        weight = np.sqrt(power / power.mean())[:, None] * (labels.confidence > 0)
        heard = np.clip(labels.share * 1.06 - 0.03, 0, 1) * weight
        heard /= heard.sum(axis=(0, 2), keepdims=True) + 1e-9
        octaves = np.log2(self.grid.band_hz + 30)
        sides = np.stack([line, 1 - line])
        for affinity, side in zip(self.affinity, sides, strict=True):
            counts = (heard * side[:, None] ** 2).sum(axis=0)
            for band, octave in enumerate(octaves):
                nearness = np.exp(-0.5 * ((octaves - octave) / _REGION_OCTAVES) ** 2)
                affinity[:, band] = (counts * (_LOCAL * nearness + (1 - _LOCAL) * 0.2)).sum(axis=1) + 1e-9
            affinity **= self.o.b
            affinity /= affinity.sum(axis=0)
        self.sure[:] = 1
        right = float((self.opinion(line)[0] * heard).sum() / max(heard.sum(), 1e-9))
        chance = 1 / len(self.line_shares)
        self.sure[:] = self.confidence * max((right - chance) / (1 - chance + 1e-9), 0) ** 2

    def opinion(self, line: F2) -> tuple[F3, F3]:
        """Shares and confidences, given the line's share of each band (hops, bands)."""
        line = line[:, None]
        share = self.affinity[1] + line * (self.affinity[0] - self.affinity[1])
        return share, self.sure[1] + line * (self.sure[0] - self.sure[1])

    def hint(self, frames: Frames, hints: Hints) -> None:
        if self.sure.any():
            hints.add(*self.opinion(self.annotator.shares(frames)[:, 0]))


def build(context: Context, settings: Settings) -> Guide:
    return Line(context, settings)
