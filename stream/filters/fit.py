"""One attempt at explaining the stored frames: a demixing and its start."""

import numpy as np

from ...core.compile.kernel import F3, F4, I1
from ...core.compile.matmul import aligned
from ...core.filter import demixing, directions
from ...core.signal.assignment import best_order
from ..engine.state import Ranges, Stateful

_FLAT_SWEEPS = 9  # before the atoms learn: one variance for all bins keeps a person's bins together
_JITTER = 0.02  # keeps the first mixing invertible in low bins, where all plane waves are alike
# How much of a person is expected in the others' outputs, and in outputs that are nobody's.
_LEAK_CLOSE, _LEAK, _LEAK_SPARE = 0.003, 0.07, 0.2


def _planes(matrices: np.ndarray) -> np.ndarray:
    """(2, rows, columns, bins) from complex (bins, rows, columns)."""
    return np.stack([matrices.real, matrices.imag]).transpose(0, 2, 3, 1)


class Fit(Stateful):
    """With `close` microphones, source n is the person at microphone n."""

    STATE = (*demixing.Demixing._fields, "activations", "sources", "sweeps")

    def __init__(self, frames: F4, people: int, atoms: int, *, close: bool) -> None:
        slots, _, size, bins = frames.shape
        self.frames, self.close, self.has_nmf = frames, close, atoms > 0
        self.demixing, self.mixing = aligned((2, 2, size, size, bins))
        self.atoms = aligned((people, max(atoms, 1), bins))
        self.spread = np.zeros((people, size), np.float32)
        self.activations = np.zeros((slots, *self.atoms.shape[:2]), np.float32)
        self.sources, self.sweeps = people, 0

    def state_ranges(self) -> Ranges:
        return {"sources": (1, len(self.atoms))}

    @property
    def model(self) -> demixing.Demixing:
        """Of the people who have been heard."""
        heard = slice(self.sources)
        return demixing.Demixing(self.demixing, self.mixing, self.atoms[heard], self.spread[heard])

    @property
    def _is_determined(self) -> bool:
        """With more people than microphones, a frame's direction says more of them than its fit does."""
        return self.sources <= self.spread.shape[1]

    def _set_mixing(self, mixing: np.ndarray) -> None:
        self.mixing[:], self.demixing[:] = _planes(mixing), _planes(np.linalg.inv(mixing))

    def _guess(self, shares: np.ndarray) -> np.ndarray:
        """Activations (..., people, 1) from what a frame's direction or levels say of its sources."""
        guess = np.zeros((*shares.shape[:-1], len(self.atoms), 1), np.float32)
        odds = (shares / shares.max(axis=-1, keepdims=True))[..., : self.sources]
        guess[..., : self.sources, 0] = (
            odds**2 + 0.25 if self._is_determined and not self.close else odds**4 + 0.01
        )
        return guess / np.float32(self.atoms.shape[1])

    def start(self, waves: np.ndarray, shares: np.ndarray, work: demixing.Work) -> None:
        """From the sources' `waves` (bins, channels, sources), and their `shares` of the first frames."""
        self.sources, size, rng = waves.shape[2], self.spread.shape[1], np.random.default_rng(0)
        mixing = waves[..., :size].astype(complex)
        mixing += _JITTER * rng.standard_normal((*mixing.shape[1:], 2)).view(complex)[..., 0]
        if self.sources < size:
            spare = np.linalg.qr(mixing, "complete")[0][..., self.sources :]
            mixing = np.concatenate([mixing, spare], axis=2)
        self._set_mixing(mixing)
        power, some = np.zeros_like(work.power), self.frames[: len(shares) : 1 + len(shares) // 32]
        for frame in some:
            demixing.demix(self.model, frame, work)
            power += work.power
        scale = np.sqrt(power / len(some))
        self.mixing *= scale
        self.demixing /= scale[:, None]
        self.atoms[:] = rng.uniform(0.7, 1.3, self.atoms.shape) if self.has_nmf else 1
        spread = rng.uniform(0.2, 2, (len(shares), *self.atoms.shape[:2]))
        self.activations[: len(shares)] = spread * self._guess(shares)
        self.spread[:] = _LEAK_CLOSE if self.close else _LEAK
        self.spread[:, self.sources :] = _LEAK_SPARE
        np.fill_diagonal(self.spread, 1)
        self.spread[size:] = 0.5
        self.sweeps = 0

    def _reorder(self, order: np.ndarray) -> None:
        """`order` is (outputs, bins)."""
        self.mixing[:] = np.take_along_axis(self.mixing, order[None, None], 2)
        self.demixing[:] = np.take_along_axis(self.demixing, order[None, :, None], 1)

    def face(self, waves: np.ndarray) -> None:
        """Give each source, bin by bin, the output that comes from its direction."""
        if self._is_determined:
            self._reorder(directions.order_by_direction(self.mixing, waves))

    def _seat_at_microphones(self) -> None:
        """The order with the largest product of people's levels at their own microphones: gains cancel."""
        order = best_order(np.log(np.square(self.mixing).sum(axis=0) + 1e-30).mean(axis=2))
        self._reorder(order[:, None])
        self.activations[:] = self.activations[:, order]

    def sweep(self, count: int, outputs: I1, work: demixing.Work) -> None:
        """One step, on the first `count` frames. Only `outputs` are taken out of the others."""
        if self.close and len(outputs) == self.sources and self.sweeps == _FLAT_SWEEPS:
            self._seat_at_microphones()
        begun = self.sweeps >= _FLAT_SWEEPS
        learned = demixing.Learned(
            self._is_determined, begun and self.has_nmf, begun and not self.close, outputs
        )
        demixing.sweep(self.model, self.frames[:count], self.activations, learned, work)
        self.sweeps += 1

    def explain(self, x: F3, shares: np.ndarray, passes: int, work: demixing.Work) -> np.ndarray:
        """A frame's activations. It leaves the frame in `work`."""
        h = np.repeat(self._guess(shares), self.atoms.shape[1], axis=1)
        demixing.fit_frame(self.model, x, h, passes * self._is_determined, work)
        return h
