"""The cells of a network's spectrum, and the fixed tables that tie candidate pitches to them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..compile.kernel import F2, I1, I2

STEP_SECONDS = 0.016
PITCHES_PER_OCTAVE = 40
HARMONICS = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10)
COMBS = 3


@dataclass(frozen=True)
class Cells:
    """`runs` are (count, bins in each), from 0 Hz up, for a window of `window` seconds.

    The first run is of single bins, and only those have features of phase.
    """

    window: float
    runs: tuple[tuple[int, int], ...]

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def edges(self) -> I1:
        counts, widths = zip(*self.runs, strict=True)
        return np.cumsum([0, *np.repeat(widths, counts)], dtype=np.int64)

    @property
    def fine(self) -> int:
        return self.runs[0][0]

    @property
    def bins(self) -> int:
        return int(self.edges[-1])

    @property
    def hertz(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:] - 1) / (2 * self.window)

    def of_bins(self, bins: np.ndarray) -> I1:
        """The cell that holds each (fractional) bin; the last one for all above."""
        return np.minimum(np.searchsorted(self.edges, np.rint(bins), "right"), len(self)) - 1

    def pitch_bins(self, lowest: float, pitches: int) -> np.ndarray:
        return lowest * self.window * 2 ** (np.arange(pitches) / PITCHES_PER_OCTAVE)

    def harmonics(self, lowest: float, pitches: int) -> I2:
        """The cells (pitches, harmonics)."""
        return self.of_bins(np.outer(self.pitch_bins(lowest, pitches), HARMONICS))

    @lru_cache(maxsize=1)  # noqa: B019  # several guides, or channels, ask for the same
    def combs(self, lowest: float, pitches: int) -> F2:
        """(pitches, cells × COMBS): on a harmonic, on the first two, above the fundamental."""
        bins, pitch = np.arange(self.bins, dtype="f4"), self.pitch_bins(lowest, pitches).astype("f4")[:, None]
        number = np.maximum(np.rint(bins / pitch), 1)
        comb = np.exp(np.maximum(-0.5 * (bins - number * pitch) ** 2 / (1.2 + (0.008 * bins) ** 2), -10))
        comb *= comb >= 1e-4
        combs = np.empty((pitches, len(self), COMBS), np.float32)
        for kind, table in enumerate((comb, comb * (number <= 2), np.clip(bins - 0.75 * pitch + 0.5, 0, 1))):
            combs[..., kind] = 2 * np.add.reduceat(table, self.edges[:-1], axis=1) / np.diff(self.edges)
        return combs.reshape(pitches, -1)


def sharpness(window: int, synthesis: int) -> float:
    """Tells the network how lopsided the analysis window is: 0 when it is symmetric."""
    return min(float(np.log2(window / synthesis)) / 3, 1.2)
