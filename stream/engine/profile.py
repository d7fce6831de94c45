"""What is known about one source, and its file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.compile.kernel import F1, F2
from ...core.network import timbre
from .. import limits
from ..errors import InputError
from ..files.stored.archive import read_archive, write_archive
from .grid import Grid

VERSION = 2
SHAPE = 64, 5  # the most calls whose shapes are kept, and the numbers in each
_TRUSTED = 0.9  # of the example's bandwidth; its anti-aliasing filter shapes the rest
_TREBLE_SLOPE = -3.0  # power goes as frequency to this, above what the example holds


@dataclass(frozen=True)
class Profile:
    """Power spectra (atoms, bands), each peaking at 1, at the frequencies `hertz`.

    `window` is the analysis window's length in seconds. `scores` say, by the name of a trained guide, the
    most of the example's energy that it gave to each of its own sources. `calls_only` marks an animal's calls
    without their background, as the `field` model learns them. `timbres` are a sample of the example's own
    frames for the timbre matcher, or none. `mean` is the square of its mean magnitude in each band: 1 at
    its peak, 0 where it is not known, and empty in a profile that has none. `shapes` are those of some
    of an animal's calls, as `shape_of` gives them.
    """

    spectra: F2
    hertz: F1
    window: float
    scores: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    calls_only: bool = False
    timbres: np.ndarray = field(default_factory=lambda: np.zeros((0, timbre.BANDS), np.float16))
    mean: F1 = field(default_factory=lambda: np.zeros(0, np.float32))
    shapes: F2 = field(default_factory=lambda: np.zeros((0, SHAPE[1]), np.float32))

    @classmethod
    def of(cls, spectra: F2, grid: Grid) -> "Profile":
        # Rounded as the file rounds it, so that an example and its saved profile give the same stems.
        decibels = 10 * np.log10(spectra / spectra.max(axis=1, keepdims=True) + 1e-15)
        return cls(_power(decibels.astype(np.float16)), grid.band_hz, grid.window / grid.samplerate)

    def with_mean(self, power: np.ndarray) -> "Profile":
        return replace(self, mean=(power / power.max()).astype(np.float32))

    def spectra_on(self, grid: Grid) -> F2:
        """The spectra as this grid's window and bands would show them."""
        return self._on(grid, self.spectra)

    def mean_on(self, grid: Grid) -> F1:
        """The same for `mean`, but nothing is guessed above what the example holds."""
        if not self.mean.any():
            return np.zeros(grid.bands, np.float32)
        known = grid.band_hz <= _TRUSTED * self.hertz[self.mean > 0][-1]
        return np.asarray(self._on(grid, self.mean[None])[0] * known)

    def _on(self, grid: Grid, spectra: F2) -> F2:
        if len(self.hertz) == grid.bands and np.array_equal(self.hertz, grid.band_hz):
            return spectra
        hertz = self.hertz.astype(np.float64)
        edges = np.concatenate([[1.5 * hertz[0] - hertz[1] / 2], (hertz[1:] + hertz[:-1]) / 2, hertz[-1:]])
        sums = np.pad(np.cumsum(spectra * np.diff(edges), axis=1), ((0, 0), (1, 0)))
        # A shorter window spreads each partial further.
        spread = 2 * np.sqrt(max(grid.bin_hz**2 - self.window**-2, 0))
        reach = np.hypot(grid.widths * grid.bin_hz, spread) / 2
        known = min(hertz[-1] * _TRUSTED, grid.band_hz[-1]) if hertz[-1] < 0.98 * grid.band_hz[-1] else np.inf
        above = grid.band_hz > known
        low = np.where(above, 0.75 * known, np.maximum(grid.band_hz - reach, edges[0]))
        high = np.where(above, known, grid.band_hz + reach)
        means = np.array([np.interp(high, edges, row) - np.interp(low, edges, row) for row in sums]) / (
            high - low
        )
        means[:, above] *= (grid.band_hz[above] / (0.87 * known)) ** _TREBLE_SLOPE
        return np.maximum(means, 1e-15).astype(np.float32)

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays = {"decibels": (10 * np.log10(self.spectra)).astype("<f2"), "hertz": self.hertz.astype("<f4")}
        arrays |= {
            "timbres": self.timbres.astype("<f2"),
            "mean": self.mean.astype("<f4"),
            "shapes": self.shapes.astype("<f4"),
        }
        meta = {"window": self.window, "verdicts": self.scores, "calls_only": self.calls_only}
        write_archive(path, "profile", VERSION, meta, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Profile":
        meta, arrays = read_archive(path, "profile", VERSION, limits.MAX_PROFILE_BYTES)
        try:
            decibels, hertz, window = arrays["decibels"], arrays["hertz"], float(meta["window"])
            scores = {name: tuple(map(float, parts)) for name, parts in meta["verdicts"].items()}
            timbres, mean = arrays["timbres"], arrays["mean"]
            shapes = arrays.get("shapes", np.zeros((0, SHAPE[1]))).astype(np.float32)
            if not (
                decibels.dtype.kind == hertz.dtype.kind == "f"
                and hertz.ndim == 1
                and len(hertz) > 1
                and decibels.shape[1:] == hertz.shape
                and 0 < len(decibels) <= 2 * limits.MAX_ATOMS
                and (np.abs(decibels + 80) <= 80).all()
                and (np.diff(hertz) > 0).all()
                and 0 <= hertz[0] < hertz[-1] <= limits.MAX_SAMPLERATE
                and 1e-3 < window <= 2 * limits.MAX_WINDOW_SECONDS
                and all(0 <= part <= 1 for parts in scores.values() for part in parts)
                and timbres.dtype.kind == mean.dtype.kind == "f"
                and timbres.shape in ((0, timbre.BANDS), (timbre.FRAMES, timbre.BANDS))
                and (np.abs(timbres) < 8).all()
                and mean.shape in ((0,), hertz.shape)
                and (np.abs(mean - 0.5) <= 0.5).all()
                and shapes.shape[1:] == SHAPE[1:]
                and len(shapes) <= SHAPE[0]
                and (np.abs(shapes) < 1e3).all()
            ):
                raise ValueError
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{path}: damaged, or not an Unbraid profile") from None
        calls_only, timbres = meta.get("calls_only") is True, timbres.astype(np.float16)
        hertz, mean = hertz.astype(np.float32), mean.astype(np.float32)
        return cls(_power(decibels), hertz, window, scores, calls_only, timbres, mean, shapes)


def _power(decibels: np.ndarray) -> F2:
    return np.asarray(10 ** (decibels.astype(np.float64) / 10), np.float32)
