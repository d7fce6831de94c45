"""What a loudspeaker adds to a microphone: finding its delay, and turning down what a filter leaves of it."""

import numpy as np

from ..compile.kernel import C1, C2, D1, F1, F2, F3, I1, kernel

TINY = np.float32(1e-30)
_WORST = np.float32(30)  # a bin that the filter would make so much louder is left alone
HEARD, ERROR, ECHO, TAIL, LEFT, EXPECTED = range(6)  # rows of `powers`


@kernel
def correlate(heard: C1, sent: C2, newest: int, keep: float, sums: F3, strengths: F1) -> None:
    """Add one hop to the phase agreement `sums` (2, lags, bins) with each past frame in the ring `sent`.

    `strengths` gets each lag's mean square. Bins in which either is silent add nothing.
    """
    kept = np.float32(keep)
    for lag in range(sums.shape[1]):
        past, real, imaginary = sent[(newest - lag) % len(sent)], sums[0, lag], sums[1, lag]
        total = np.float32(0)
        for f in range(len(real)):
            a = heard[f].real * past[f].real + heard[f].imag * past[f].imag
            b = heard[f].imag * past[f].real - heard[f].real * past[f].imag
            scale = np.float32(1) / (abs(a) + abs(b) + TINY)
            real[f], imaginary[f] = kept * real[f] + a * scale, kept * imaginary[f] + b * scale
            total += real[f] * real[f] + imaginary[f] * imaginary[f]
        strengths[lag] = total / len(real)


@kernel
def gather(sent: C2, rows: I1, heard: C1, step: C1, x: F3) -> None:
    """Fill `x` with those rows of `sent`, and last with `heard`, turned by step[0] more in each bin."""
    for tap in range(len(rows)):
        past, real, imaginary = sent[rows[tap]], x[0, tap], x[1, tap]
        for f in range(len(real)):
            real[f], imaginary[f] = past[f].real, past[f].imag
    turn = 1 + 0j
    for f in range(x.shape[2]):
        turned = heard[f] * turn
        x[0, len(rows), f], x[1, len(rows), f] = turned.real, turned.imag
        turn *= step[0]


@kernel
def subtract(x: F3, echo: F3, step: C1, keep: float, powers: F2, heard: C1, weights: F1, sums: D1) -> None:
    """Take the predicted `echo` out of `heard`, and weigh each bin for learning by the inverse of its error.

    `sums` gets how the error leans: its slope of phase against the echo, that slope's weight, its part
    along the echo, and that part's weight. `keep` is how much of an echo's power lasts into the next hop.
    `weights` comes filled with the least error that is believed.
    """
    last, turn = x.shape[1] - 1, 1 + 0j
    sums[:] = 0
    for f in range(len(weights)):
        whole, own = complex(x[0, last, f], x[1, last, f]), complex(echo[0, 0, f], echo[1, 0, f])
        error = whole - own
        powers[HEARD, f], powers[ECHO, f] = whole.real**2 + whole.imag**2, own.real**2 + own.imag**2
        powers[ERROR, f] = error.real**2 + error.imag**2
        if powers[ERROR, f] < _WORST * powers[HEARD, f]:
            heard[f] = error * turn.conjugate()
        else:
            powers[ERROR, f] = _WORST * powers[HEARD, f]
        turn *= step[0]
        powers[TAIL, f] = max(powers[ECHO, f], keep * powers[TAIL, f])
        lean, weight = error * own.conjugate(), 1 / (powers[ERROR, f] + powers[ECHO, f] + TINY)
        sums[0] += weight * f * lean.imag
        sums[1] += weight * f * f * powers[ECHO, f]
        sums[2] += weight * lean.real
        sums[3] += weight * powers[ECHO, f]
    errors, top, floor = powers[ERROR], len(weights) - 1, weights[0]
    for f in range(len(weights)):
        nearby = errors[max(f - 1, 0)] + np.float32(2) * errors[f] + errors[min(f + 1, top)]
        weights[f] = np.float32(4) / (nearby + np.float32(1e-3) * powers[HEARD, f] + floor)


@kernel
def expect_remainder(powers: F2, rate: float, leaks: F1) -> float:
    """How much of each bin's error is still echo, as a running median of its ratio to the predicted echo.

    The median only rises slowly, so that someone who talks over the echo is not taken for it. Gives the
    part of the error's power that stands clear of that remainder.
    """
    clear, total = np.float32(0), TINY
    for f in range(len(leaks)):
        error, tail = powers[ERROR, f], powers[TAIL, f]
        if powers[ECHO, f] > np.float32(0.3) * powers[HEARD, f]:
            step = np.float32(1 + rate) if error > leaks[f] * tail else np.float32(1 - rate)
            leaks[f] = min(max(leaks[f] * step, np.float32(1e-4)), np.float32(1))
        powers[EXPECTED, f] = leaks[f] * tail
        clear += max(error - np.float32(18) * powers[EXPECTED, f], np.float32(0))
        total += error + np.float32(0.02) * tail
    return float(clear / total)


@kernel
def suppress(powers: F2, excess: float, gate: float, heard: C1) -> None:
    """Wiener's gain against `excess` times the remainder (Ephraim and Malah's decision-directed rule)."""
    bins, top = powers.shape[1], np.float32(0)
    for f in range(bins):
        error, expected = powers[ERROR, f], np.float32(excess) * powers[EXPECTED, f] + TINY
        wanted = np.float32(0.5) * (powers[LEFT, f] + max(error - expected, np.float32(0)))
        gain = wanted / (wanted + expected)
        powers[LEFT, f] = gain * gain * error
        heard[f] *= gain * np.float32(gate)
        if 2 * f >= bins:
            top += powers[LEFT, f] / (powers[HEARD, f] + powers[LEFT, f] + TINY)
    for f in range(bins, len(heard)):  # as much as is left of the octave below
        heard[f] *= min(top * np.float32(4 / bins), np.float32(1)) * np.float32(gate)
