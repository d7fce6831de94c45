"""Corrects earlier hints so that each stem's long-term spectrum comes nearer to that of its example.

A network that gives a song's guitar to the bass in some bands tends to do so throughout. The sum over time
shows such a bias, which no single frame does. An example whose spectrum is far from the stem's is of other
notes or another instrument, and counts for little.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compile.fastmath import fast_exp, fast_log
from ...core.compile.kernel import F1, F2, F3, inline, kernel
from ..config.settings import setting
from ..engine.stage import Context, Frames, Guide, Hints

_MEMORY_SECONDS, _SETTLING_SECONDS = 30.0, 1.0
# Natural logarithms of ratios of power.
_MOST = np.float32(2.0)  # that one band is corrected by
_UNLIKE = np.float32(1.3)  # the root-mean-square gap at which an example counts for half
_FLOOR = np.float32(1e-7)  # of a spectrum's sum


@dataclass(frozen=True)
class Settings:
    strength: float = setting(0.8, "How far each stem's mean spectrum is moved to its example's", 0, 2)


@inline
def _gaps(example: F1, heard: F1, widths: F1, gaps: F1) -> np.float32:
    """By how much the example is louder in each band, whatever its level. Gives the mean square."""
    total = mean = square = np.float32(0)
    for f in range(len(gaps)):
        gaps[f] = heard[f] if example[f] else np.float32(0)
        total += gaps[f] * widths[f]
    scale = np.float32(1) / total if total > 1e-25 else np.float32(0)
    for f in range(len(gaps)):
        part = gaps[f] * scale
        gaps[f] = np.float32(2) * fast_log((example[f] + _FLOOR) / (part + _FLOOR))
        mean += gaps[f] * part * widths[f]
    for f in range(len(gaps)):
        gaps[f] = gaps[f] - mean if example[f] else np.float32(0)
        square += min(gaps[f] * gaps[f], np.float32(4) * _MOST * _MOST) * heard[f] * scale * widths[f]
    return square if scale else np.float32(1e6)


@kernel
def _match(power: F2, widths: F1, examples: F2, keep: float, pulls: F2, heard: F2, share: F3) -> None:
    """`heard` (sources, bands) holds running sums of magnitudes, and `pulls` (hops, sources) the strength."""
    gaps, total = np.empty(len(widths), np.float32), np.empty(len(widths), np.float32)
    for t in range(len(power)):
        total[:] = 1e-30
        for source in range(len(heard)):
            own, sums = share[t, source], heard[source]
            if pulls[t, source]:
                for f in range(len(own)):
                    sums[f] = np.float32(keep) * sums[f] + np.sqrt(own[f] * power[t, f])
                unlike = _gaps(examples[source], sums, widths, gaps) / (_UNLIKE * _UNLIKE)
                pull = pulls[t, source] / (np.float32(1) + unlike * unlike)
                for f in range(len(own)):
                    own[f] *= fast_exp(pull * min(max(gaps[f], -_MOST), _MOST))
            for f in range(len(own)):
                total[f] += own[f]
        for source in range(len(heard)):
            for f in range(len(total)):
                share[t, source, f] /= total[f]


class MeanSpectrum(Guide):
    """Idle, and free, until some source has an example."""

    STATE = ("examples", "heard", "hops")
    unaided = False

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid, self.strength = grid, _ = context.grid, settings.strength
        self.widths = grid.widths.astype(np.float32)
        self.examples, self.heard = np.zeros((2, context.sources, grid.bands), np.float32)
        self.hops = np.zeros(context.sources, np.int64)  # that have sounded since each got an example

    def refresh(self) -> None:
        for example, mean in zip(self.examples, self.known.means, strict=True):
            example[:] = np.sqrt(mean) / (np.sqrt(mean) * self.widths).sum() if mean.any() else 0

    def hint(self, frames: Frames, hints: Hints) -> None:
        taught = self.examples.any(axis=1)
        if not (self.strength and taught.any()):
            return
        counted = frames.power.any(axis=1, keepdims=True) & taught
        seconds = (self.hops + counted.cumsum(axis=0)) * self.grid.hop_seconds
        self.hops += counted.sum(axis=0)
        pulls = (self.strength * counted * seconds / (seconds + _SETTLING_SECONDS)).astype(np.float32)
        keep = self.grid.decay(_MEMORY_SECONDS)
        _match(frames.power, self.widths, self.examples, keep, pulls, self.heard, hints.share)


def build(context: Context, settings: Settings) -> Guide:
    return MeanSpectrum(context, settings)
