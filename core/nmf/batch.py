"""NMF of a fixed set of frames, for what is learned beforehand: examples and labelled stretches."""

from typing import NamedTuple

import numpy as np

from ..compile.kernel import F2, F3, F4, kernel
from ..compile.matmul import affine, padded
from .online import damped, gradient_parts

_TINY = np.float32(1e-12)
_CHUNK = 64  # frames at a time, so that the intermediate values stay small and in the processor's cache


class _Problem(NamedTuple):
    """With no annotations, `targets` and `weights` have no sources."""

    frames: F2
    targets: F3
    weights: F3
    beta: float
    atoms: int  # of each source; those that pad its table stay silent


@kernel
def _models(h: F3, w: F3, first: int, models: F3) -> None:
    """Each source's part of the frames from `first` on. BLAS's bits would depend on its threads."""
    least = np.full((1, w.shape[2]), _TINY, np.float32)
    for source in range(len(w)):
        affine(h[source, first:].reshape(-1), w.shape[1], 1, w[source], least, False, models[source])


@kernel
def _gradients(problem: _Problem, h: F3, w: F3, first: int, up: F3, down: F3) -> None:
    """Fill `up` and `down` (sources, some frames, bands). Without annotations, the first serves all."""
    models, rows = np.empty_like(up), slice(first, first + up.shape[1])
    _models(h, w, first, models)
    total, ups, downs = np.zeros(up[0].size, np.float32), up[0].reshape(-1), down[0].reshape(-1)
    for source in range(len(w)):
        model = models[source].reshape(-1)
        for n in range(len(total)):
            total[n] += model[n]
    gradient_parts(problem.frames[rows].reshape(-1), total, problem.beta, ups, downs)
    own_up, own_down = np.empty_like(total), total
    for source in range(len(problem.targets) - 1, -1, -1):  # the first is overwritten last
        target, mu = problem.targets[source, rows].reshape(-1), problem.weights[source, rows].reshape(-1)
        gradient_parts(target, models[source].reshape(-1), problem.beta, own_up, own_down)
        for both, own, out in (
            (ups, own_up, up[source].reshape(-1)),
            (downs, own_down, down[source].reshape(-1)),
        ):
            for n in range(len(out)):
                own[n] = both[n] + mu[n] * own[n]
            for n in range(len(out)):
                out[n] = own[n]


@kernel
def _sweep(problem: _Problem, h: F3, w: F3, across: F3, flat: bool, sums: F4) -> None:
    """Update the activations. If there are `sums`, add the two parts of the atoms' gradient to them."""
    sources, atoms, bands = w.shape
    zeros = np.zeros((1, atoms), np.float32)
    for first in range(0, len(problem.frames), _CHUNK):
        rows = min(_CHUNK, len(problem.frames) - first)
        up, down = np.empty((sources, rows, bands), np.float32), np.empty((sources, rows, bands), np.float32)
        above, below = np.empty((rows, atoms), np.float32), np.ones((rows, atoms), np.float32)
        _gradients(problem, h, w, first, up, down)
        for source in range(sources):
            own = source if len(problem.targets) else 0
            affine(up[own].reshape(-1), bands, 1, across[source], zeros, False, above)
            if not flat:
                affine(down[own].reshape(-1), bands, 1, across[source], zeros, False, below)
            for t in range(rows):
                gains = h[source, first + t]
                for k in range(problem.atoms):
                    gains[k] = max(
                        gains[k] * damped(above[t, k] / (below[t, k] + _TINY), problem.beta), _TINY
                    )
        if len(sums):
            _gradients(problem, h, w, first, up, down)
            for source in range(sources):
                own, chunk = source if len(problem.targets) else 0, h[source, first:].reshape(-1)
                affine(chunk, 1, atoms, up[own], sums[0, source], False, sums[0, source])
                if not flat:
                    affine(chunk, 1, atoms, down[own], sums[1, source], False, sums[1, source])


def divergence(target: np.ndarray, model: np.ndarray, beta: float) -> np.ndarray:
    """The β-divergence of each element."""
    x, y = target.astype(np.float64), model.astype(np.float64)
    if beta == 0:
        return np.asarray(x / y - np.log(x / y) - 1)
    if beta == 1:
        return np.asarray(x * np.log(x / y) - x + y)
    return np.asarray((x**beta + (beta - 1) * y**beta - beta * x * y ** (beta - 1)) / (beta * (beta - 1)))


class BatchNmf:
    """online.py's cost on all `frames` (frames, bands) at once, from `atoms` (sources, count, bands).

    `targets` and `weights` (sources, frames, bands) are the annotations, if there are any.
    """

    def __init__(
        self, frames: F2, atoms: F3, beta: float, targets: F3 | None = None, weights: F3 | None = None
    ) -> None:
        self.count, self.bands = atoms.shape[1:]
        if targets is None or weights is None:
            targets = weights = np.empty((0, *frames.shape), np.float32)
        wide = self._widen(frames, 1e-9), self._widen(targets, 1e-9), self._widen(weights, 0)
        self.problem = _Problem(*wide, beta, self.count)
        spare = padded(self.count) - self.count  # silent atoms, so that both products have whole vectors
        self.w = self._widen(np.pad(atoms, ((0, 0), (0, spare), (0, 0)), "edge"), 1e-9 * atoms.mean())
        self.w /= self.w.sum(axis=2, keepdims=True)
        self.h = np.zeros((len(atoms), len(frames), padded(self.count)), np.float32)
        self.h[..., : self.count] = frames.sum(axis=1)[:, None] / (len(atoms) * self.count)

    def _widen(self, values: np.ndarray, fill: float) -> np.ndarray:
        wide = np.full((*values.shape[:-1], padded(self.bands)), fill, np.float32)
        wide[..., : self.bands] = values
        return wide

    def step(self, *, learn: bool = True) -> None:
        """One multiplicative update of the activations, then one of the atoms."""
        flat = self.problem.beta == 1 and not len(self.problem.weights)
        sums = np.zeros((2 * learn, *self.w.shape), np.float32)
        across = np.ascontiguousarray(self.w.transpose(0, 2, 1))
        if self.problem.beta < 0:  # it would weigh the faint padding most
            across[:, self.bands :] = 0
        _sweep(self.problem, self.h, self.w, across, flat, sums)
        for h, w, up, down in zip(self.h, self.w, *sums, strict=True) if learn else ():
            w *= (up + _TINY) / ((h.sum(axis=0)[:, None] if flat else down) + _TINY)
            np.maximum(w, _TINY, out=w)
            sizes = w.sum(axis=1)
            w /= sizes[:, None]
            h *= sizes

    @property
    def atoms(self) -> F3:
        return self.w[:, : self.count, : self.bands]

    def parts(self) -> F3:
        """Each source's part of the frames: (sources, frames, bands)."""
        models = np.empty((len(self.w), *self.problem.frames.shape), np.float32)
        _models(self.h, self.w, 0, models)
        return models[..., : self.bands]
