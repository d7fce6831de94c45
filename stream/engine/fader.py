"""A gain for each stem, which changes without a click."""

import numpy as np

from ...core.compile.kernel import F1, F3
from .state import Ranges, Stateful

_FADE_SECONDS = 0.03


class Fader(Stateful):
    STATE = ("before", "gains", "faded")

    def __init__(self, samplerate: int, gains: F1) -> None:
        self.before, self.gains = gains.copy(), gains.copy()
        self.length = self.faded = round(_FADE_SECONDS * samplerate)

    def state_ranges(self) -> Ranges:
        return {"faded": (0, self.length), "gains": (0, 1e3), "before": (0, 1e3)}

    def _at(self, frames: np.ndarray) -> np.ndarray:
        left = (1 + np.cos(np.pi * np.minimum(frames / self.length, 1))) / 2
        return np.asarray(self.gains[:, None] + (self.before - self.gains)[:, None] * left, np.float32)

    def fade_to(self, gains: F1, *, at_once: bool = False) -> None:
        self.before[:], self.gains[:] = self._at(np.array([self.faded]))[:, 0], gains
        self.faded = self.length * at_once

    def __call__(self, stems: F3) -> F3:
        """Scale (sources, frames, channels) in place."""
        if self.faded < self.length:
            stems *= self._at(self.faded + 1 + np.arange(stems.shape[1]))[..., None]
            self.faded = min(self.faded + stems.shape[1], self.length)
        elif set(self.gains.tolist()) != {1}:
            stems *= self.gains[:, None, None]
        return stems
