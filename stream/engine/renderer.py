"""Masks in, audio out."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ...core.compile.kernel import C3, F3
from ...core.signal import fft, stft
from .stage import Context
from .state import Stateful


class Renderer(Stateful):
    """Synthesises every source but the last, which is whatever the others leave of the input."""

    STATE: ClassVar[tuple[str, ...]] = ("pending",)
    delay = 0

    def __init__(self, context: Context) -> None:
        self.grid = grid = context.grid
        self.window = grid.windows[1] * np.float32(grid.window)
        self.pending = np.zeros((context.sources - 1, grid.channels, grid.synthesis), np.float32)

    def spectra(self, spectrum: C3, masks: F3) -> Iterator[C3]:
        """The spectrum of each source but the last, `delay` hops late."""
        masked = np.empty_like(spectrum)
        for source in range(len(self.pending)):
            stft.apply_mask(spectrum, masks, source, self.grid.band_of_bin, masked)
            yield masked

    def __call__(self, spectrum: C3, masks: F3) -> F3:
        """One hop of audio for each hop given: (sources - 1, samples, channels)."""
        audio = np.empty((len(self.pending), len(masks) * self.grid.hop, self.grid.channels), np.float32)
        for source, masked in enumerate(self.spectra(spectrum, masks)):
            stft.overlap_add(fft.inverse(masked), self.window, self.pending[source], audio[source])
        return audio

    def rewind(self) -> None:
        """Forget the sound that is under way, but not what has been learned."""
