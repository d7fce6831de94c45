"""The real FFT of a stream's frames, in single precision.

numpy plans each call afresh and vectorises only across frames, so one live frame costs as much as six.
Here N samples are N/2 complex ones in a table. Its columns are transformed side by side by Stockham's
algorithm, and after a turn and a transposition, its rows (Bailey 1990).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..compile import simd
from ..compile.kernel import C2, F1, F2, I2, inline, intrinsic, kernel

_two, _three, _four, _five = (intrinsic(simd.make_butterflies, radix) for radix in range(2, 6))
_SPARE = 16  # after each part of the work space: room for the value that wraps round


class _Plan(NamedTuple):
    down: I2  # the passes over the columns: radix, groups, width, and the place of their turns
    across: I2  # and over the rows
    turns: F1
    between: F2  # (2, N/2): cosines and sines of the turn between the two
    unpack: F2  # (2, N/2 + 1): those that part the even samples' spectrum from the odd ones'


def _radices(length: int) -> list[int] | None:
    found = []
    for radix in 4, 2, 3, 5:
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found if length == 1 else None


def _circle(parts: np.ndarray) -> F2:
    """Cosines and sines of those parts of a clockwise turn."""
    angle = -2 * np.pi * parts.ravel()
    return np.array([np.cos(angle), np.sin(angle)], np.float32)


@lru_cache(maxsize=8)
def _plan(length: int) -> _Plan | None:
    """None for a length that is very short, odd, or has a prime factor above five."""
    half = length // 2
    turns: list[np.ndarray] = []
    columns = next((n for n in range(int(half**0.5), simd.BUTTERFLIES - 1, -1) if half % n == 0), 0)
    if length % 2 or not columns or not _radices(half):
        return None

    def passes(points: int, width: int) -> I2:
        rows = []
        for radix in _radices(points) or ():
            rows.append((radix, points // radix, width, sum(map(len, turns))))
            turns.append(_circle(np.outer(np.arange(points // radix), np.arange(radix) / points)).T.ravel())
            points, width = points // radix, width * radix
        return np.array(rows, np.int64)

    rows = half // columns
    down, across = passes(rows, columns), passes(columns, rows)
    between = _circle(np.outer(np.arange(rows), np.arange(columns) / half))
    return _Plan(down, across, np.concatenate(turns), between, _circle(np.arange(half + 1) / length))


@kernel
def _passes(passes: I2, turns: F1, work: F1, source: int) -> int:
    """Each pass goes from one half of `work` to the other. Gives the place of the result."""
    part = len(work) // 4
    for n in range(len(passes)):
        radix, groups, width, target = passes[n, 0], passes[n, 1], passes[n, 2], 2 * part - source
        for group in range(groups):
            first, turn = group * width, passes[n, 3] + 2 * radix * group
            plan = (source + first, groups * width, target + radix * first, width, part, turn)
            if radix == 4:
                _four(work, turns, plan)
            elif radix == 2:
                _two(work, turns, plan)
            elif radix == 3:
                _three(work, turns, plan)
            else:
                _five(work, turns, plan)
        source = target
    return source


@inline
def _transform(plan: _Plan, work: F1) -> tuple[F1, F1]:
    """The DFT of the real and imaginary parts that are the first two quarters of `work`."""
    part, columns, rows = len(work) // 4, plan.down[0, 2], plan.across[0, 2]
    source = _passes(plan.down, plan.turns, work, 0)
    real, imag, cos, sin = work[source:], work[source + part :], plan.between[0], plan.between[1]
    for n in range(len(cos)):
        real[n], imag[n] = real[n] * cos[n] - imag[n] * sin[n], real[n] * sin[n] + imag[n] * cos[n]
    target = 2 * part - source
    for column in range(columns):
        new_real, new_imag = work[target + column * rows :], work[target + part + column * rows :]
        for row in range(rows):
            place = np.uint64(row * columns + column)
            new_real[row], new_imag[row] = real[place], imag[place]
    source = _passes(plan.across, plan.turns, work, target)
    return work[source:], work[source + part :]


@kernel
def _forward(plan: _Plan, frames: F2, spectra: C2) -> None:
    half, cos, sin = frames.shape[1] // 2, plan.unpack[0], plan.unpack[1]
    work, scale = np.empty(4 * (half + _SPARE), np.float32), np.float32(0.25 / half)
    for t in range(len(frames)):
        frame, odd, spectrum = frames[t], work[half + _SPARE :], spectra[t]
        for n in range(half):
            work[n], odd[n] = frame[2 * n] * scale, frame[2 * n + 1] * scale
        real, imag = _transform(plan, work)
        real[half], imag[half] = real[0], imag[0]
        for k in range(half + 1):
            mirror = np.uint64(half - k)
            x, y = imag[k] + imag[mirror], real[mirror] - real[k]
            spectrum[k] = complex(
                real[k] + real[mirror] + x * cos[k] - y * sin[k],
                imag[k] - imag[mirror] + x * sin[k] + y * cos[k],
            )


@kernel
def _inverse(plan: _Plan, spectra: C2, frames: F2) -> None:
    """With its real and imaginary parts swapped, the forward transform is the inverse."""
    half, cos, sin = frames.shape[1] // 2, plan.unpack[0], plan.unpack[1]
    work, scale = np.empty(4 * (half + _SPARE), np.float32), np.float32(0.5 / half)
    for t in range(len(frames)):
        frame, second, spectrum = frames[t], work[half + _SPARE :], spectra[t]
        for k in range(half):
            work[k], second[k] = spectrum[k].imag, spectrum[k].real
        imag, real = work[2 * (half + _SPARE) :], work[3 * (half + _SPARE) :]
        for k in range(half):
            mirrored = spectrum[np.uint64(half - k)]
            imag[k], real[k] = -mirrored.imag, mirrored.real
        work[0] = imag[0] = 0
        for k in range(half):
            x, y = second[k] - real[k], work[k] - imag[k]
            work[k], second[k] = (
                work[k] + imag[k] + x * cos[k] + y * sin[k],
                second[k] + real[k] + x * sin[k] - y * cos[k],
            )
        odd, even = _transform(plan, work)
        for n in range(half):
            frame[2 * n], frame[2 * n + 1] = even[n] * scale, odd[n] * scale


def forward(frames: np.ndarray) -> np.ndarray:
    """Real FFT of the last axis, divided by its length."""
    length = frames.shape[-1]
    if frames.dtype != np.float32 or not (plan := _plan(length)):
        return np.fft.rfft(frames, norm="forward")  # only a scaled one stays in single precision
    spectra = np.empty((*frames.shape[:-1], length // 2 + 1), np.complex64)
    _forward(plan, np.ascontiguousarray(frames).reshape(-1, length), spectra.reshape(-1, length // 2 + 1))
    return spectra


def inverse(spectra: np.ndarray) -> np.ndarray:
    """Undo `forward`, but for a factor of the length that the caller folds into its window."""
    bins = spectra.shape[-1]
    if spectra.dtype != np.complex64 or not (plan := _plan(2 * bins - 2)):
        return np.fft.irfft(spectra)
    frames = np.empty((*spectra.shape[:-1], 2 * bins - 2), np.float32)
    _inverse(plan, np.ascontiguousarray(spectra).reshape(-1, bins), frames.reshape(-1, 2 * bins - 2))
    return frames
