"""Consistent Wiener filtering: stems whose own spectra stay near the masked ones where the masks are sure.

A masked spectrum S₀ is no signal's spectrum. Lefèvre's (2.29) asks for the signal whose spectrum S minimises
Σ |S - S₀|² / v, where v is the Wiener estimate's variance. With consistency as a penalty of weight γ
(Le Roux and others 2010), each pass is S ← (S₀ + γ v G(S)) / (1 + γ v), where G resynthesises and analyses
again. G needs the frames that overlap a frame, so each pass looks ahead by a window less a hop.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import C3, F2, F3
from ...core.signal import fft, stft
from ..config.settings import setting
from ..errors import UnbraidWarning
from .grid import Grid
from .renderer import Renderer
from .stage import Context
from .state import Delay, Stateful


@dataclass(frozen=True)
class Settings:
    passes: int = setting(
        0, "Passes of consistent Wiener filtering; each adds nearly a window of delay", 0, 32
    )
    weight: float = setting(10.0, "Weight of consistency against the masks", 0, 1e6)


def _pass_delay(grid: Grid) -> int:
    return -(-grid.window // grid.hop) - 1


class _Pass(Stateful):
    """One pass for one source. Its three inputs come out `_pass_delay` hops late."""

    STATE = ("pending", "signal", "masked", "freedom")

    def __init__(self, grid: Grid, window: np.ndarray) -> None:
        self.grid, self.window, delay = grid, window, _pass_delay(grid)
        self.pending = np.zeros((grid.channels, grid.synthesis), np.float32)
        self.signal = np.zeros((grid.channels, delay * grid.hop), np.float32)
        self.masked = Delay(delay, (grid.channels, grid.bins), np.complex64)
        self.freedom = Delay(delay, (grid.bins,))

    def __call__(self, estimate: C3, masked: C3, freedom: F2) -> tuple[C3, C3, F2]:
        grid = self.grid
        audio = np.empty((len(estimate) * grid.hop, grid.channels), np.float32)
        stft.overlap_add(fft.inverse(estimate), self.window, self.pending, audio)
        signal = np.ascontiguousarray(np.concatenate([self.signal, audio.T], axis=1))
        self.signal[:] = signal[:, len(audio) :]
        frames = np.empty((len(estimate), grid.channels, grid.window), np.float32)
        stft.cut_frames(signal, 0, grid.hop, grid.windows[0], frames)
        masked, freedom = self.masked(masked), self.freedom(freedom)
        return masked + freedom[:, None] * (fft.forward(frames) - masked), masked, freedom


class ConsistentRenderer(Renderer):
    """Each source is set against all the others together."""

    STATE = (*Renderer.STATE, "passes")  # type: ignore[assignment]

    def __init__(self, context: Context, passes: int, weight: float) -> None:
        super().__init__(context)
        self.each, self.weight = passes, np.float32(weight)
        self.delay = passes * _pass_delay(self.grid)
        self.passes = [_Pass(self.grid, self.window) for _ in range(passes * len(self.pending))]

    def spectra(self, spectrum: C3, masks: F3) -> Iterator[C3]:
        power = (spectrum.real**2 + spectrum.imag**2).sum(axis=1)
        power /= power.mean(axis=1, keepdims=True) + stft.SILENCE
        for source, masked in enumerate(super().spectra(spectrum, masks)):
            share = masks[:, source, self.grid.band_of_bin]
            variance = self.weight * np.abs(share * (1 - share)) * power
            step = masked, masked, variance / (1 + variance)
            for one in self.passes[source * self.each : (source + 1) * self.each]:
                step = one(*step)
            yield step[0]


def build(context: Context, settings: Settings) -> Renderer:
    grid = context.grid
    passes = min(settings.passes, context.ahead // _pass_delay(grid))
    if passes < settings.passes:
        each = 1000 * _pass_delay(grid) * grid.hop_seconds
        warnings.warn(
            f"the latency leaves room for {passes} of {settings.passes} consistency passes"
            f" of {each:.0f} ms each",
            UnbraidWarning,
            stacklevel=2,
        )
    return ConsistentRenderer(context, passes, settings.weight) if passes else Renderer(context)
