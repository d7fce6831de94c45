"""What is known of each named animal: spectra of its calls, from a profile or from boxes as they pass."""

import numpy as np

from ....core.compile.kernel import F1, F2, F3
from ....core.field import naming
from ...engine.grid import Grid
from ...engine.state import Stateful

HEARD_ATOMS = 48  # spectra kept of each animal
_SEMITONES = (0.0, -1.2, 1.2)  # each is also known so far up and down
_SUPPORT_SECONDS = 0.2
_HAZE = 0.1  # this part of each atom is its animal's mean spectrum
_RANGE_OCTAVES, _USUAL = 0.2, 0.05  # a band is in an animal's range if it holds this part of its busiest one
_ATOM_SECONDS, _LEAST_SHARE = 0.03, 0.5  # a box gives an atom at most this often, when a cell has this share


class Animals(Stateful):
    """Answers `delay` hops late. The background too may have spectra, of sounds that are not calls."""

    STATE = ("spectra", "counts", "taught", "parts", "hops", "atoms", "ranges", "strangers")

    def __init__(self, grid: Grid, sources: int, ahead: int) -> None:
        self.grid, reach = grid, grid.hops(_SUPPORT_SECONDS)
        self.delay = min(reach, ahead)
        self.tuning = naming.Tuning(reach, self.delay)
        self.spectra = np.zeros((sources, HEARD_ATOMS, grid.bands), np.float32)  # magnitudes of unit sum
        self.counts, self.taught = np.zeros(sources, np.int64), np.zeros(sources, bool)
        self.parts = np.zeros((reach + self.delay + 1, sources + 1, grid.bands), np.float32)
        self.hops = np.zeros(1, np.int64)
        self.atoms = np.zeros((grid.bands, sources * HEARD_ATOMS * len(_SEMITONES)), np.float32)
        self._sizes: F1 | None = None  # of the atoms
        self.ranges, self.strangers = (
            np.zeros((sources, grid.bands), np.float32),
            np.zeros(sources, np.float32),
        )
        self._share_out_strangers()

    def _share_out_strangers(self) -> None:
        """A lone stem of calls takes them all until it is known; otherwise a stranger is background."""
        self.strangers[:] = 0
        self.strangers[0 if len(self.counts) <= 2 and not self.counts[0] else -1] = 1

    def teach(self, source: int, power: F2) -> None:
        chosen = np.linspace(0, len(power) - 1, min(len(power), HEARD_ATOMS)).astype(int)
        magnitudes = np.sqrt(power[chosen])
        self.spectra[source] = 0
        self.spectra[source, : len(chosen)] = magnitudes / magnitudes.sum(axis=1, keepdims=True)
        self.counts[source], self.taught[source] = len(chosen), True
        self._make_atoms(source)

    def known(self, source: int) -> F2:
        return self.spectra[source, : self.counts[source]]

    def _make_atoms(self, source: int) -> None:
        known, hertz = self.known(source), self.grid.band_hz.astype(np.float64)
        places = np.concatenate(
            [np.interp(hertz * 2 ** (s / 12), hertz, np.arange(len(hertz))) for s in _SEMITONES]
        )
        moved = known[:, np.rint(places).astype(int)].reshape(-1, len(hertz))
        padded = np.pad(moved, ((0, 0), (1, 1)))
        atoms = moved + 0.5 * (padded[:, 2:] + padded[:, :-2])
        atoms /= atoms.sum(axis=1, keepdims=True) + 1e-20
        octaves = np.log2(hertz + 4 * self.grid.bin_hz)
        low, high = (np.searchsorted(octaves, octaves + side * _RANGE_OCTAVES) for side in (-1, 1))
        sums = np.concatenate([[0], np.cumsum(atoms.mean(axis=0), dtype=np.float64)])
        mean = (sums[high] - sums[low]) / (high - low) + 1e-20
        slots = self.atoms.shape[1] // len(self.counts)
        own = self.atoms[:, source * slots : (source + 1) * slots]
        own[:] = 0
        own[:, : len(atoms)] = ((1 - _HAZE) * atoms + _HAZE * mean / mean.sum()).T
        self._sizes = None
        self.ranges[source] = mean / (mean + _USUAL * mean.max())
        self._share_out_strangers()

    def _learn_from_boxes(self, magnitude: F1, share: F1, boxed: F2) -> None:
        """Learn from one hop of the boxes of animals that nobody has taught, as on a pipe."""
        for source in np.flatnonzero(boxed.any(axis=1) & ~self.taught).tolist():
            inside = magnitude * boxed[source]
            if (share * boxed[source]).max() > _LEAST_SHARE and inside.any():
                self.spectra[source, self.counts[source] % HEARD_ATOMS] = inside / inside.sum()
                self.counts[source] += 1
                self._make_atoms(source)

    def __call__(self, magnitude: F2, share: F2, boxed: F3) -> F3:
        """Each source's part (hops, sources, bands) of the calls, `delay` hops before these."""
        out, every = np.empty_like(boxed), max(self.grid.hops(_ATOM_SECONDS), 1)
        claims = naming.Claims(self.parts, self.hops)
        learning = boxed[:, ~self.taught].any(axis=(1, 2)) & (
            (self.hops[0] + np.arange(len(out))) % every == 0
        )
        starts = sorted({0, *np.flatnonzero(learning).tolist()})
        for start, stop in zip(starts, [*starts[1:], len(out)], strict=True):
            if learning[start]:
                self._learn_from_boxes(magnitude[start], share[start], boxed[start])
            if self._sizes is None:
                self._sizes = np.linalg.norm(self.atoms, axis=0) + np.float32(1e-20)
            animals = naming.Animals(
                self.atoms, self._sizes, self.ranges, self.strangers, bool(self.counts.any())
            )
            hops = slice(start, stop)
            naming.deal_calls(magnitude[hops], boxed[hops], animals, claims, self.tuning, out[hops])
        return out
