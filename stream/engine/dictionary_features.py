"""Explains frames by a copy of the model's dictionaries, on a network's cells and with no hints.

The model learns from the network's answers, so the copy is renewed from time to time.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ...core.compile.fastmath import raise_to
from ...core.compile.kernel import F1, F2, F3, I1, kernel
from ...core.network import evidence, timbre
from ...core.network.architecture import Architecture
from ...core.network.cells import Cells
from ...core.network.evidence import EXPONENT, Explained
from ...core.nmf.online import EMPTY, FIXED, OnlineNmf, Tuning
from .grid import Grid
from .knowledge import Knowledge
from .state import Stateful

REFRESH_SECONDS = 0.5
_EXAMPLE_ATOMS, _STREAM_ATOMS = 96, 48
_TUNING = Tuning(beta=1.0, exponent=EXPONENT, passes=3, floor=1e-4)


@kernel
def _pool(bands: F2, bounds: I1, scale: F1, cells: F2) -> None:
    for t in range(len(bands)):
        row, out = bands[t], cells[t]
        for cell in range(len(out)):
            total = row[np.uint64(bounds[cell])]
            for band in range(np.uint64(bounds[cell] + 1), np.uint64(bounds[cell + 1])):
                total += row[band]
            out[cell] = total * scale[cell]


class _Fixed(OnlineNmf, Stateful):
    STATE = ("atoms", "status", "traces")
    learns = False

    def renew(self, source: int, first: int, slots: int, atoms: F2) -> None:
        """Activations carry on: an atom changes little between renewals."""
        activations, start = self.traces.copy(), source * self.slots + first
        self.status[start : start + slots] = EMPTY
        self.place(source, first, atoms, FIXED)
        self.traces[...] = activations * (self.status == FIXED)

    def parts(self, power: F2) -> np.ndarray:
        unhinted = np.zeros((len(power), len(self.owner) // self.slots, self.bands), np.float32)
        return self.factorise(power, unhinted, unhinted)


class _TimbreOdds(Stateful):
    STATE = ("examples",)

    def __init__(self, grid: Grid, cells: Cells, sources: int, weights: Mapping[str, np.ndarray]) -> None:
        self.matcher, self.pooling = timbre.Matcher(weights), timbre.filters(grid.band_hz)
        self.regions = timbre.regions_of(cells.hertz)
        self.examples = np.zeros((sources, timbre.EMBEDDING), np.float32)
        self._embedded: list[bytes | None] = [None] * sources

    def renew(self, source: int, timbres: np.ndarray | None) -> None:
        """With no example, its likeness is even odds."""
        if (given := b"" if timbres is None else timbres.tobytes()) != self._embedded[source]:
            self.examples[source] = 0 if timbres is None else self.matcher.embed(timbres)
            self._embedded[source] = given

    def __call__(self, power: F2) -> F3:
        return self.matcher.likeness(timbre.timbres_of(power, self.pooling), self.examples)


class DictionaryFeatures(Stateful):
    STATE = ("together", "alone", "means", "taught", "likeness")

    def __init__(
        self, grid: Grid, network: Architecture, weights: Mapping[str, np.ndarray], sources: int
    ) -> None:
        cells = network.cells
        self.likeness = _TimbreOdds(grid, cells, sources, weights) if network.matcher_shapes else None
        bins = np.rint(cells.edges / cells.window / grid.bin_hz).astype(np.int64)
        self.bounds = grid.band_of_bin[np.minimum(bins, grid.bins - 1)]
        self.scale = ((bins[:-1] < grid.bins) / np.maximum(np.diff(self.bounds), 1)).astype(np.float32)
        self.together = _Fixed(sources, _EXAMPLE_ATOMS + _STREAM_ATOMS, len(cells), _TUNING)
        self.alone = [_Fixed(1, _EXAMPLE_ATOMS, len(cells), _TUNING) for _ in range(sources)]
        self.means, self.taught = np.ones((sources, len(cells)), np.float32), np.zeros(sources, np.float32)

    @property
    def has_example(self) -> bool:
        return any(self.taught.tolist())  # asked at every hop, and numpy's own takes ten times as long

    def _on_cells(self, bands: F2) -> F2:
        cells = np.empty((len(bands), len(self.scale)), np.float32)
        _pool(bands, self.bounds, self.scale, cells)
        return cells

    def _atoms(self, spectra: F2, most: int) -> F2:
        if len(spectra) > most:
            spectra = spectra[np.linspace(0, len(spectra) - 1, most).astype(int)]
        atoms = self._on_cells(spectra) + np.float32(1e-30)
        raise_to(atoms.reshape(-1), EXPONENT / 2)
        return np.asarray(atoms / atoms.mean(axis=1, keepdims=True))

    def refresh(self, known: Knowledge) -> None:
        for source, alone in enumerate(self.alone):
            if not (spectra := known.model.dictionaries(source)):
                return
            given, heard = self._atoms(spectra[0], _EXAMPLE_ATOMS), self._atoms(spectra[1], _STREAM_ATOMS)
            self.together.renew(source, 0, _EXAMPLE_ATOMS, given)
            self.together.renew(source, _EXAMPLE_ATOMS, _STREAM_ATOMS, heard)
            alone.renew(0, 0, _EXAMPLE_ATOMS, given)
            self.taught[source] = len(given) > 0
            if self.likeness:
                self.likeness.renew(source, known.timbres_of(source))
            if len(atoms := given if len(given) else heard):
                self.means[source] = atoms.mean(axis=0)

    def _explained(self, power: F2) -> Explained:
        power = self._on_cells(power)
        together = self.together.parts(power)
        alone = np.zeros_like(together)
        for source in np.flatnonzero(self.taught):
            alone[:, source] = self.alone[source].parts(power)[:, 0]
        return Explained(power, together, alone, self.means, self.taught)

    def __call__(self, power: F2) -> Callable[[int, F3], None]:
        """Hears `power` (hops, bands). What it gives then fills the evidence of any source into features."""
        explained, odds = self._explained(power), self.likeness(power) if self.likeness else None

        def fill(source: int, features: F3) -> None:
            evidence.fill(explained, source, features)
            if self.likeness and odds is not None:
                timbre.fill(odds, self.likeness.regions, source, features)

        return fill
