"""Where a sound comes from, as its signature: the covariance between microphones, at unit level in each bin.

A delay alone would take each strong reflection for another person. Pooled over bands, a signature still
holds the early reflections, yet changes little when a head turns.
"""

from functools import cache

import numpy as np

from ..compile.kernel import F1, F3, F4, I1, kernel
from ..signal import fft
from .covariance import accumulate

POOLED = 32  # bins in a band: at 256 ms, delays up to 2 ms come through
_SMOOTHED = 6  # bins on each side that share a verdict on their order
_CLEAR = 0.15  # of a channel's correlation with itself


def pooled(values: np.ndarray) -> np.ndarray:
    """The mean of each band of the last axis."""
    return np.asarray(
        values.reshape(*values.shape[:-1], -1, POOLED) @ np.full(POOLED, 1 / POOLED, values.dtype)
    )


def signature(frame: F3, weights: F1) -> F3:
    """(channels, channels, bands) of a frame (2, channels, bins). Unrelated channels give about zero."""
    size, bins = frame.shape[1:]
    covariance = np.zeros((1, size, size, bins), np.float32)
    accumulate(
        frame, weights[None] / (np.square(frame).sum(axis=(0, 1)) + np.float32(1e-20)), 1.0, covariance
    )
    covariance.reshape(-1, bins)[:: size + 1] -= weights / np.float32(size)
    return pooled(covariance[0])


def telling(signatures: np.ndarray) -> np.ndarray:
    """(..., values, bands), without the low bands, where all places look alike."""
    size, bands = signatures.shape[-2:]
    return signatures[..., bands // 20 : bands * 7 // 8].reshape(*signatures.shape[:-3], size * size, -1)


def projector(places: np.ndarray) -> np.ndarray:
    """What `amounts` needs of the places' signatures."""
    rows = telling(places).reshape(len(places), -1)
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] += 1e-2 * gram.trace() + 1e-12
    return np.asarray(rows.T @ np.linalg.inv(gram))


def amounts(frames: np.ndarray, projector: np.ndarray) -> np.ndarray:
    """How much of each place's signature is in each frame's, by least squares."""
    return np.asarray(np.maximum(telling(frames).reshape(*frames.shape[:-3], -1) @ projector, 0))


def likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A cosine that does not depend on which bands sounded."""
    first, second = telling(first), telling(second)
    sizes = np.linalg.norm(first, axis=-2) * np.linalg.norm(second, axis=-2)
    return np.asarray((first * second).sum(axis=(-2, -1)) / (sizes.sum(axis=-1) + 1e-20))


def unexplained(frames: np.ndarray, places: np.ndarray) -> np.ndarray:
    """What is left of each frame's signature when, band by band, any amount of the places' is taken out."""
    expected = np.tensordot(amounts(frames, projector(places)), telling(places), 1)
    expected /= np.linalg.norm(expected, axis=1, keepdims=True) + np.float32(1e-20)
    heard = telling(frames)
    return np.asarray(heard - np.maximum((heard * expected).sum(axis=1, keepdims=True), 0) * expected)


@cache
def _turns(bands: int) -> np.ndarray:
    """(cosine and sine, bands, lags), with nothing in the lowest bands."""
    angles = np.pi * (np.arange(bands)[:, None] + 0.5) / bands * _lags(bands)
    return np.asarray(
        np.stack([np.cos(angles), np.sin(angles)]) * (np.arange(bands)[:, None] >= bands // 20), np.float32
    )


def _lags(bands: int) -> np.ndarray:
    return np.arange(-2 * bands, 2 * bands + 1) / 4


@kernel
def _agree(correlations: F3, places: I1) -> float:
    """Move each microphone's lag to where it fits all the others, from the start that ends best.

    Each pair's own peak may be another person's. `correlations` is (channels, channels, lags), for i < j.
    """
    size, lags = len(places), correlations.shape[2]
    trial, totals, best = np.empty(size, np.int64), np.empty(lags, np.float32), -1.0
    for first in range(1, size):
        trial[:], score = -1, 0.0
        trial[0], trial[first] = lags // 2, correlations[0, first].argmax()
        for turn in range(2 * size - 2):
            m = (first + turn) % (size - 1) + 1
            totals[:] = 0
            for other in range(size):
                for lag in range(lags if other != m and trial[other] >= 0 else 0):
                    apart = lags // 2 + (lag - trial[other] if other < m else trial[other] - lag)
                    if 0 <= apart < lags:
                        totals[lag] += correlations[min(other, m), max(other, m), apart]
            trial[m] = totals.argmax()
            score += totals[trial[m]] if turn >= size - 1 else 0
        if score > best:
            best = score
            for m in range(size):
                places[m] = trial[m]
    return best / (size - 1) ** 2


def strongest_path(signature: F3) -> tuple[np.ndarray, float]:
    """Its delay at each channel, in samples after the first; and its strength."""
    (cosine, sine), size = _turns(signature.shape[2]), len(signature)
    rows, places = signature.reshape(size * size, -1), np.full(size, 2 * signature.shape[2])
    correlations = (rows @ cosine).reshape(size, size, -1) + (rows @ sine).reshape(size, size, -1).swapaxes(
        0, 1
    )
    height = _agree(np.ascontiguousarray(correlations), places)
    return _lags(len(cosine))[places], height


def plane_waves(signatures: np.ndarray) -> np.ndarray:
    """The unit vectors (bins, channels, places) of each place's strongest path."""
    size, bins = signatures.shape[1], signatures.shape[3] * POOLED
    powers = np.einsum("accb->ac", signatures) / np.abs(signatures).sum(axis=(1, 2, 3))[:, None].clip(1e-20)
    gains = np.sqrt(np.maximum(1 / size + powers, 0.01))
    lags = np.array([strongest_path(each)[0] for each in signatures])
    return np.asarray(gains.T * np.exp(-1j * np.pi * np.arange(bins)[:, None, None] / bins * lags.T))


def first_to_hear(frame: F3) -> int | None:
    """The channel that a frame's sound reaches first, if that is clear. No microphone's gain can sway it."""
    x = frame[0] + np.complex64(1j) * frame[1]
    cross = x * x[np.square(frame).sum(axis=(0, 2)).argmax()].conj()
    correlation = fft.inverse(np.pad(cross / (np.abs(cross) + np.float32(1e-30)), ((0, 0), (0, 1))))
    lags = np.arange(-(reach := frame.shape[2] // 8), reach + 1)
    nearby = correlation[:, lags]
    is_clear = nearby.max(axis=1) > _CLEAR * nearby.max()
    if is_clear.sum() < 2:
        return None
    return int(np.where(is_clear, lags[nearby.argmax(axis=1)], reach + 1).argmin())


def _whitened(matrices: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    """The columns (channels, columns, bins), whitened band by band and of unit length."""
    size, columns, bins = matrices.shape
    by_band = (
        matrices.reshape(size, columns, -1, POOLED).transpose(2, 0, 1, 3).reshape(bins // POOLED, size, -1)
    )
    white = whitening @ by_band
    return np.asarray(white / np.linalg.norm(white, axis=1, keepdims=True)).reshape(
        len(white), size, columns, -1
    )


def order_by_direction(mixing: F4, waves: np.ndarray) -> np.ndarray:
    """For each bin, the order (columns, bins) of the mixing's columns that best matches the plane `waves`.

    In low bins all directions look alike, so both are first whitened by what the microphones hear.
    """
    columns, (size, bins) = mixing[0] + np.complex64(1j) * mixing[1], mixing.shape[2:]
    by_band = (columns / np.linalg.norm(columns, axis=(0, 1))).reshape(size, size, -1, POOLED)
    heard = np.einsum("cmbf,dmbf->bcd", by_band, by_band.conj()) / POOLED + 0.01 * np.eye(size)
    whitening = np.linalg.inv(np.linalg.cholesky(heard)).astype(np.complex64)
    wanted = _whitened(waves.transpose(1, 2, 0).astype(np.complex64), whitening)
    match = np.square(np.abs(np.einsum("bcnf,bcmf->nmbf", wanted.conj(), _whitened(columns, whitening))))
    sums = np.cumsum(
        np.pad(match.reshape(-1, size, bins), ((0, 0), (0, 0), (_SMOOTHED + 1, _SMOOTHED))), axis=2
    )
    scores, order = np.zeros((size, size, bins)), np.repeat(np.arange(size)[:, None], bins, axis=1)
    scores[: len(sums)], every = sums[..., -bins:] - sums[..., :bins], np.arange(bins)
    for a, b in [(n, m) for n in range(len(sums)) for m in range(n + 1, size)] * min(size - 1, 2):
        kept = scores[a, order[a], every] + scores[b, order[b], every]
        swapped = scores[a, order[b], every] + scores[b, order[a], every] > kept
        order[a, swapped], order[b, swapped] = order[b, swapped], order[a, swapped]
    return order
