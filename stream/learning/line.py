"""The first split of labelled stretches, before any source has a dictionary.

A trained network splits each band into a line (a voice or soloist) and the rest. The labels show how much of
each source falls on either side, and the sides are dealt out likewise.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.compile.kernel import F2
from ..config.job import Job
from ..config.settings import setting
from ..engine.stage import Context, Frames, Hints
from ..guides import learned

_REGION_OCTAVES = 0.3
_BANDS_AT_ONCE = 64
_DISTANT = 0.02  # how much a label counts in a region of frequency far from its own


@dataclass(frozen=True)
class Settings:
    guide: str = setting("", "The guide that finds the line; with none, the job's own guides make that split")
    confidence: float = setting(1.0, "Weight of its hints when it tells the sources apart perfectly", 0, 100)


class LineFinder(learned.NetworkGuide):
    """Puts the line's share in the place of the first source's."""

    def __init__(self, context: Context, name: str) -> None:
        two = Job(context.job.values | {"sources": ("lead", "rest")}, context.job.networks)
        super().__init__(replace(context, job=two), learned.Settings(guide=name))

    def hint(self, frames: Frames, hints: Hints) -> None:
        hints.share[:, 0] = self.shares(frames)[:, 0]


def deal_sides(context: Context, power: F2, line: F2, labels: Hints) -> Hints:
    """Hints for these frames, given the line's share of each band. They count as they predict the labels."""
    weight = np.sqrt(power / power.mean())[:, None] * (labels.confidence > 0)
    heard = np.clip(labels.share * 1.06 - 0.03, 0, 1) * weight
    heard /= heard.sum(axis=(0, 2), keepdims=True) + 1e-9
    octaves = np.log2(context.grid.band_hz + 30).astype(np.float32)
    counts = np.stack([(heard * side[:, None] ** 2).sum(axis=0) for side in (line, 1 - line)])
    table = np.empty(counts.shape, np.float32)  # each source's part of the line, and of the rest
    for first in range(0, len(octaves), _BANDS_AT_ONCE):
        bands = slice(first, first + _BANDS_AT_ONCE)
        apart = np.minimum(np.abs(octaves - octaves[bands, None]) / _REGION_OCTAVES, 8)
        table[..., bands] = np.einsum("tsb,nb->tsn", counts, np.exp(-0.5 * apart**2) + _DISTANT)
    table = (table + 1e-9) ** 2  # the guide leaks, which evens out the counts
    table /= table.sum(axis=1, keepdims=True)
    share = table[1] + line[:, None] * (table[0] - table[1])
    right, chance = (share * heard).sum() / max(heard.sum(), 1e-9), 1 / context.sources
    skill = max(float(right - chance) / (1 - chance + 1e-9), 0) ** 2
    return Hints(share, np.full_like(share, context.job.section("line").confidence * skill))
