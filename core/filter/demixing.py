"""Separation between microphones, with Itakura-Saito NMF as each source's model.

In each bin a matrix turns the channels x into outputs y, whose variances are σ[m] = Σ g[n, m] λ[n], where
λ[n] = Σ h w is source n's NMF. With g the identity this is ILRMA (Kitamura et al. 2016). Learning g too is
FastMNMF (Sekiguchi et al. 2020), which also explains reverberation, and more sources than microphones.
"""

from typing import NamedTuple

import numpy as np

from ..compile.kernel import F1, F2, F3, F4, I1, inline, kernel
from ..compile.matmul import affine, aligned
from ..nmf.online import gradient_parts
from .covariance import accumulate, add_scaled, steer, transform

_LEAST = np.float32(1e-9)  # of a variance, where frames have unit mean power
_LEAST_SPREAD = np.float32(1e-4)


class Demixing(NamedTuple):
    demixing: F4  # (2, outputs, channels, bins)
    mixing: F4  # its inverse
    atoms: F3  # (sources, atoms, bins)
    spread: F2  # g: (sources, outputs)


class Learned(NamedTuple):
    activations: bool
    atoms: bool
    spread: bool
    outputs: I1  # that are taken out of the others


class Work(NamedTuple):
    """One frame's scratch, and the sums of one sweep."""

    y: F3
    power: F2  # (outputs, bins)
    variance: F2
    up: F2
    down: F2
    parts: F2  # λ: (sources, bins)
    pull: F2  # (2, bins): one source's `up` and `down`
    covariances: F4
    atom_sums: F4  # (2, sources, atoms, bins)
    spread_sums: F3

    @classmethod
    def for_model(cls, model: Demixing) -> "Work":
        (sources, _, bins), size = model.atoms.shape, model.spread.shape[1]
        shapes = [(2, size, bins), *[(size, bins)] * 4, (sources, bins), (2, bins), (size, size, size, bins)]
        shapes += [(2, *model.atoms.shape), (2, sources, size)]
        return cls(*(aligned(shape) for shape in shapes))


@inline
def _dot(a: F1, b: F1) -> np.float32:
    total = np.float32(0)
    for f in range(len(a)):
        total += a[f] * b[f]
    return total


@kernel
def demix(model: Demixing, x: F3, work: Work) -> None:
    transform(model.demixing, x, work.y)
    for m in range(len(work.power)):
        real, imaginary, power = work.y[0, m], work.y[1, m], work.power[m]
        for f in range(len(power)):
            power[f] = real[f] * real[f] + imaginary[f] * imaginary[f] + _LEAST


@kernel
def _variances(model: Demixing, h: F2, work: Work) -> None:
    work.parts[:], work.variance[:] = 0, _LEAST
    for n in range(len(model.atoms)):
        affine(h[n], 0, 1, model.atoms[n], work.parts[n : n + 1], False, work.parts[n : n + 1])
        for m in range(len(work.variance)):
            add_scaled(work.variance[m], model.spread[n, m], work.parts[n])


@kernel
def _activate(model: Demixing, h: F2, learn: bool, work: Work) -> None:
    """One step of the activations `h` (sources, atoms). If `learn`, it also adds to the sweep's sums."""
    _variances(model, h, work)
    for m in range(len(work.power)):
        gradient_parts(work.power[m], work.variance[m], 0.0, work.up[m], work.down[m])
    up, down = work.pull[0], work.pull[1]
    for n in range(len(model.atoms)):
        work.pull[:] = 0
        for m in range(len(work.power)):
            add_scaled(up, model.spread[n, m], work.up[m])
            add_scaled(down, model.spread[n, m], work.down[m])
            if learn:
                work.spread_sums[0, n, m] += _dot(work.parts[n], work.up[m])
                work.spread_sums[1, n, m] += _dot(work.parts[n], work.down[m])
        for k in range(h.shape[1]):
            atom, above, below = model.atoms[n, k], np.float32(0), np.float32(0)
            for f in range(len(atom)):
                above += atom[f] * up[f]
                below += atom[f] * down[f]
            step = above / below
            if learn:  # the atoms move too, so each takes half of the step
                add_scaled(work.atom_sums[0, n, k], h[n, k], up)
                add_scaled(work.atom_sums[1, n, k], h[n, k], down)
                step = np.sqrt(step)
            h[n, k] = min(max(h[n, k] * step, _LEAST), np.float32(1e9))


@kernel
def fit_frame(model: Demixing, x: F3, h: F2, passes: int, work: Work) -> None:
    """Fit the activations of one frame. It leaves the outputs and their variances in `work`."""
    demix(model, x, work)
    for _ in range(passes):
        _activate(model, h, False, work)
    _variances(model, h, work)


@kernel
def sweep(model: Demixing, frames: F4, activations: F3, learned: Learned, work: Work) -> None:
    """One step of the demixing and of the `learned` factors."""
    work.covariances[:], work.atom_sums[:], work.spread_sums[:] = 0, 0, 0
    for t in range(len(frames)):
        demix(model, frames[t], work)
        _activate(model, activations[t] if learned.activations else activations[t].copy(), True, work)
        accumulate(work.y, work.down, 1.0, work.covariances)
    for n in range(len(model.atoms)):
        for m in range(model.spread.shape[1] if learned.spread else 0):
            step = np.sqrt(work.spread_sums[0, n, m] / work.spread_sums[1, n, m])
            model.spread[n, m] = max(model.spread[n, m] * step, _LEAST_SPREAD)
        for k in range(model.atoms.shape[1] if learned.atoms else 0):
            atom, up, down = model.atoms[n, k], work.atom_sums[0, n, k], work.atom_sums[1, n, k]
            for f in range(len(atom)):
                atom[f] = max(atom[f] * np.sqrt(up[f] / down[f]), np.float32(1e-6))
    _rescale(model, activations, len(frames), work)
    steer(work.covariances, learned.outputs, model.demixing, model.mixing)


@inline
def _rescale(model: Demixing, activations: F3, count: int, work: Work) -> None:
    """Each output to the level of its variance; then the atoms and the spread to unit size."""
    gain, size = work.pull[0], model.spread.shape[1]
    for m in range(size):
        power = work.covariances[m, m, m]
        for f in range(len(gain)):
            gain[f] = np.sqrt(np.sqrt(np.float32(count) / (power[f] + np.float32(1e-3 * count))))
        for c in range(size):
            for part in range(2):
                row, column = model.demixing[part, m, c], model.mixing[part, c, m]
                for f in range(len(gain)):
                    row[f] *= gain[f]
                    column[f] /= gain[f]
            for n in range(size):
                for row in (work.covariances[n, m, c], work.covariances[n, c, m]):
                    for f in range(len(gain)):
                        row[f] *= gain[f]
    for n in range(len(model.atoms)):
        total = _to_unit_mean(model.spread[n])
        for k in range(model.atoms.shape[1]):
            scale = total * _to_unit_mean(model.atoms[n, k])
            for slot in range(len(activations)):
                activations[slot, n, k] *= scale


@inline
def _to_unit_mean(row: F1) -> np.float32:
    mean = row.sum() / np.float32(len(row))
    for f in range(len(row)):
        row[f] /= mean
    return mean


@kernel
def images(model: Demixing, work: Work, out: F4) -> None:
    """Each source's (sources, 2, channels, bins) part of the frame in `work`, by Wiener's rule."""
    kept = np.empty_like(work.y)
    for n in range(len(model.atoms)):
        for m in range(len(work.power)):
            spread, part, variance = model.spread[n, m], work.parts[n], work.variance[m]
            for side in range(2):
                y, row = work.y[side, m], kept[side, m]
                for f in range(len(row)):
                    row[f] = y[f] * (spread * part[f] / variance[f])
        transform(model.mixing, kept, out[n])
