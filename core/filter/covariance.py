"""Weighted covariances and their solution. Bins are the last axis, so each loop runs over many at once.

A complex vector is (2, size, bins): its real and its imaginary parts. A Hermitian matrix is (size, size,
bins): for i < j, [i, j] is the real part of that element and [j, i] its imaginary part.
"""

import numpy as np

from ..compile.kernel import F1, F2, F3, F4, I1, inline, kernel


@inline
def add_scaled(total: F1, scale: np.float32, row: F1) -> None:
    for f in range(len(total)):
        total[f] += scale * row[f]


@inline
def add_product(
    real: F1, imaginary: F1, sign: float, a: tuple[F1, F1], b: tuple[F1, F1], turn: float
) -> None:
    """Add sign × a × b. With a `turn` of -1, b is conjugated."""
    (ar, ai), (br, bi), s, c = a, b, np.float32(sign), np.float32(turn)
    for f in range(len(real)):
        real[f] += s * (ar[f] * br[f] - c * ai[f] * bi[f])
    for f in range(len(real)):
        imaginary[f] += s * (ai[f] * br[f] + c * ar[f] * bi[f])


@kernel
def accumulate(x: F3, weights: F2, keep: float, covariances: F4) -> None:
    """For each row of `weights`: C ← keep × C + weight × x xᴴ."""
    kept = np.float32(keep)
    for n in range(len(weights)):
        weight, covariance = weights[n], covariances[n]
        for i in range(x.shape[1]):
            ar, ai, diagonal = x[0, i], x[1, i], covariance[i, i]
            for f in range(len(weight)):
                diagonal[f] = kept * diagonal[f] + weight[f] * (ar[f] * ar[f] + ai[f] * ai[f])
            for j in range(i + 1, x.shape[1]):
                br, bi, real, imaginary = x[0, j], x[1, j], covariance[i, j], covariance[j, i]
                for f in range(len(weight)):
                    real[f] = kept * real[f] + weight[f] * (ar[f] * br[f] + ai[f] * bi[f])
                for f in range(len(weight)):
                    imaginary[f] = kept * imaginary[f] + weight[f] * (ai[f] * br[f] - ar[f] * bi[f])


@kernel
def transform(matrix: F4, x: F3, y: F3) -> None:
    """y = matrix x, for a complex matrix (2, rows, columns, bins)."""
    y[:] = 0
    for i in range(y.shape[1]):
        for j in range(matrix.shape[2]):
            add_product(y[0, i], y[1, i], 1, (matrix[0, i, j], matrix[1, i, j]), (x[0, j], x[1, j]), 1)


@kernel
def regress(covariance: F3, loading: F2, filters: F3) -> None:
    """The `filters` w that best predict the last entry of x as Σ w x of the others. By Cholesky's method.

    `loading` is added to the others' diagonal. `covariance` is overwritten.
    """
    c, size, bins = covariance, len(loading), covariance.shape[2]
    for i in range(size):  # row i becomes that of U, where C = Uᴴ U; the diagonal keeps its inverse
        pivot, least = c[i, i], loading[i]
        for f in range(bins):
            pivot[f] = np.float32(1) / np.sqrt(max(pivot[f], np.float32(0)) + least[f])
        for j in range(i + 1, size + 1):
            for row in (c[i, j], c[j, i]):
                for f in range(bins):
                    row[f] *= pivot[f]
        for j in range(i + 1, size):
            real, imaginary, diagonal = c[i, j], c[j, i], c[j, j]
            for f in range(bins):
                diagonal[f] -= real[f] * real[f] + imaginary[f] * imaginary[f]
            for k in range(j + 1, size + 1):
                add_product(c[j, k], c[k, j], -1, (c[i, k], c[k, i]), (real, imaginary), -1)
    for i in range(size - 1, -1, -1):
        real, imaginary, pivot = filters[0, i], filters[1, i], c[i, i]
        for f in range(bins):
            real[f], imaginary[f] = c[i, size, f], -c[size, i, f]
        for j in range(i + 1, size):
            add_product(real, imaginary, -1, (filters[0, j], filters[1, j]), (c[i, j], c[j, i]), -1)
        for f in range(bins):
            real[f] *= pivot[f]
            imaginary[f] *= pivot[f]


@inline
def _element(covariance: F3, i: int, j: int) -> tuple[tuple[F1, F1], float]:
    """Element [i, j] for i ≠ j, and the turn with which `add_product` must take it."""
    return (
        ((covariance[i, j], covariance[j, i]), 1.0) if i < j else ((covariance[j, i], covariance[i, j]), -1.0)
    )


@kernel
def steer(covariances: F4, outputs: I1, demixing: F4, mixing: F4) -> None:
    """One round of iterative source steering (Scheibler and Ono 2020).

    `covariances` are the outputs', one for each output's weights. Each of `outputs` in turn is taken out
    of the others, as far as that lowers their weighted power. `mixing` stays the inverse of `demixing`.
    """
    size, bins = len(covariances), covariances.shape[3]
    steps, turned = np.empty((2, size, bins), np.float32), np.empty((2, bins), np.float32)
    for k in outputs:
        for m in range(size):
            if m == k:
                continue
            (real, imaginary), turn = _element(covariances[m], m, k)
            step, power = (steps[0, m], steps[1, m]), covariances[m, k, k]
            for f in range(bins):
                step[0][f], step[1][f] = real[f] / power[f], np.float32(turn) * imaginary[f] / power[f]
            for c in range(size):
                row = demixing[0, k, c], demixing[1, k, c]
                add_product(demixing[0, m, c], demixing[1, m, c], -1, step, row, 1)
                add_product(mixing[0, c, k], mixing[1, c, k], 1, step, (mixing[0, c, m], mixing[1, c, m]), 1)
            for n in range(size):
                _subtract_output(covariances[n], m, k, step, turned)


@inline
def _subtract_output(c: F3, m: int, k: int, step: tuple[F1, F1], spare: F2) -> None:
    """The covariance after y[m] ← y[m] - step × y[k]."""
    (real, imaginary), turn = _element(c, m, k)
    sr, si, own, power, t = step[0], step[1], c[m, m], c[k, k], np.float32(turn)
    for f in range(len(own)):
        shared = sr[f] * real[f] + t * si[f] * imaginary[f]
        left = own[f] - np.float32(2) * shared + (sr[f] * sr[f] + si[f] * si[f]) * power[f]
        spare[0, f] = max(left, np.float32(1e-5) * own[f])  # rounding could make it negative
    for f in range(len(own)):
        own[f] = spare[0, f]
        real[f] -= sr[f] * power[f]
        imaginary[f] -= t * si[f] * power[f]
    for j in range(len(c)):
        if j not in (m, k):
            other, way = _element(c, k, j)
            if m < j:
                add_product(c[m, j], c[j, m], -1, step, other, way)
            else:
                spare[:] = 0
                add_product(spare[0], spare[1], 1, step, other, way)
                add_scaled(c[j, m], np.float32(-1), spare[0])
                add_scaled(c[m, j], np.float32(1), spare[1])
