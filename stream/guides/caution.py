"""Gives the first source the benefit of the doubt while the others are faint.

In light noise, a doubtful bin that is wrongly cut harms the voice more than its noise would. Bins that are
surely noise are still cut, though less in the deep bass, where the ear hears little of a faint noise.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compile.fastmath import fast_exp, fast_log
from ...core.compile.kernel import D1, F1, F2, F3, kernel
from ..config.settings import setting
from ..engine.stage import Context, Frames, Guide, Hints

_MEMORY_SECONDS = 5.0
_BASS_HZ = 100.0
_FROM_DB, _FULL_DB = 3.0, 13.0  # of the first source over the others


@dataclass(frozen=True)
class Settings:
    strength: float = setting(2.0, "In light noise the others' share is raised to this power", 1, 20)
    bass: float = setting(0.6, "And this much of their share below 100 Hz is left with the first", 0, 1)


@kernel
def _favour(power: F2, widths: D1, bass: F1, keep: float, strength: float, energy: D1, share: F3) -> None:
    """`energy` holds the running energy of the first source, and of all."""
    for t in range(len(power)):
        first = share[t, 0]
        own = whole = 0.0
        for f in range(len(first)):
            own += first[f] * power[t, f] * widths[f]
            whole += power[t, f] * widths[f]
        if whole == 0:
            continue
        scale = min(1.0, 10 * energy[1] / whole) if energy[1] else 1.0  # one wild sample must not linger
        energy[0], energy[1] = keep * energy[0] + scale * own, keep * energy[1] + scale * whole
        part = min(max(energy[0] / energy[1], 1e-6), 1 - 1e-6)
        decibels = 10 * np.log10(part / (1 - part))
        lightness = np.float32(min(max((decibels - _FROM_DB) / (_FULL_DB - _FROM_DB), 0.0), 1.0))
        extra = np.float32(strength - 1) * lightness
        for f in range(len(first)):
            kept = fast_exp(extra * fast_log(max(np.float32(1) - first[f], np.float32(1e-6))))
            kept *= np.float32(1) - lightness * bass[f]
            for other in range(1, share.shape[1]):
                share[t, other, f] *= kept
            first[f] += (np.float32(1) - first[f]) * (np.float32(1) - kept)


class Caution(Guide):
    STATE = ("energy",)

    def __init__(self, context: Context, settings: Settings) -> None:
        self.widths = context.grid.widths.astype(np.float64)
        self.keep, self.strength = context.grid.decay(_MEMORY_SECONDS), settings.strength
        self.bass = (settings.bass / (1 + (context.grid.band_hz / _BASS_HZ) ** 6)).astype(np.float32)
        self.energy = np.zeros(2)

    def hint(self, frames: Frames, hints: Hints) -> None:
        _favour(frames.power, self.widths, self.bass, self.keep, self.strength, self.energy, hints.share)


def build(context: Context, settings: Settings) -> Guide:
    return Caution(context, settings)
