"""What one frame says of who speaks: their timbre, and the ripple that the room gives their seat."""

import numpy as np

from ...core.compile.kernel import F1
from ...core.network import timbre
from ...core.signal import stft
from ..engine.grid import Grid
from ..engine.stage import Frames

_RIPPLE_HZ = 470.0, 6200.0
_SMOOTHING = np.full(41, 1 / 41, np.float32)  # over pairs of bins: it leaves the spectrum without its ripple


class Voiceprint:
    """It hears the middle half of the grid's long window, to tell more exactly when a turn ends."""

    def __init__(self, grid: Grid, matcher: timbre.Matcher) -> None:
        self.matcher, pairs = matcher, grid.bins // 2
        length, self.window = grid.window // 2, np.zeros(grid.window, np.float32)
        start = min(grid.window - (grid.synthesis + length) // 2, grid.window - length)
        self.window[start : start + length] = stft.window_pair(length, length, length // 2)[0]
        hertz = (2 * np.arange(pairs) + 0.5) * grid.bin_hz
        self.pairs = int(np.count_nonzero(hertz < 8000))
        self.pooling = timbre.filters(hertz[: self.pairs])
        self.rippled = (_RIPPLE_HZ[0] < hertz[: self.pairs]) & (
            hertz[: self.pairs] < min(_RIPPLE_HZ[1], 0.45 * grid.samplerate)
        )
        self.size = timbre.EMBEDDING + int(self.rippled.sum())

    def __call__(self, frame: Frames) -> tuple[F1, float]:
        """The two parts, each of unit length; and the frame's power."""
        spectrum = frame.transform(self.window)[0, :, : 2 * self.pairs]
        power = np.square(spectrum.view(np.float32)).sum(axis=0).reshape(-1, 4) @ np.ones(4, np.float32)
        total = float(power.sum(dtype=float))
        if total < 1e-25:
            return np.zeros(self.size, np.float32), 0.0
        power /= np.float32(total)
        logs = np.log(power + np.float32(1e-4 / self.pairs))
        ripple = (logs - np.convolve(logs, _SMOOTHING, "same"))[self.rippled]
        voice = self.matcher.embed(timbre.timbres_of(power[None], self.pooling))
        return np.concatenate([voice, ripple / (np.linalg.norm(ripple) + 1e-9)], dtype=np.float32), total
