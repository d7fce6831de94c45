"""Chords: the few sets of simultaneous pitches that best explain one frame's peaks.

A voice explains a peak by a log-likelihood ratio against noise, which falls with the harmonic's number and
with the error in frequency and in slope. A chord scores each peak by its best voice, and pays for each voice.
"""

import math

import numpy as np

from ..compile.kernel import D1, D2, D3, F2, F3, inline, kernel
from ..sinusoids import peaks

# The fields of a voice. A chord is (voices, FIELDS), the sounding voices first.
PITCH = 0  # Hz; 0 when silent
GLIDE = 1  # of the pitch's logarithm, 1/s
POWER = 2
CENTROID = 3  # mean log frequency of its partials
BIN_HZ = 4  # of the window that it was found with
MERIT = 5  # the part of the score that it owes to frequencies that no other voice has
PROFILE = 6  # from here on, the first harmonics' compressed amplitudes, of unit length
FIELDS = 12

# The rows of `weigh`'s evidence.
_HZ, _LOG_HZ, _GLIDE, _WEIGHT, _ENERGY, _SHARPNESS, _SPAN, _HEIGHT = range(8)
EVIDENCE = 8
_RATIO, _TRUST = range(2)  # the rows of a voice's `fits`

WIDTH = 5  # chords of each size that are kept
_SEEDS, _DIVISORS = 10, 5  # pitches are proposed at the strongest peaks, divided by 1, 2, 3...

_COMPRESSION = 0.6  # a peak's weight is its amplitude to this power
_DETUNING = 0.003  # of a clean harmonic, as a part of its frequency
_BLUR = 0.02  # least error of a peak, bins
_MISFIT_BLUR = 0.5  # ... and more for each bin of the DDM's misfit
_SLOPE_SPAN = 0.1  # an error of slope counts as the frequency that it makes in this part of a window
_FASTEST = 16.0  # glide, 1/s
_MATCH = 5.0  # the log ratio of a perfect fundamental
_RANK = 0.6  # ... less this for each e-fold of the harmonic's number
_TAILS = 1.1  # ... and this for each e-fold of 1 + the squared error
_LOUD_HARMONICS = 9  # a voice on a lower harmonic of another must beat it by more than its rank
_VOICE_COST = 0.3
_HOLLOW_COST = 0.3  # more for a voice with no fundamental
_FAINT = 0.02  # a fundamental with less weight is partly missing
_ALIKE = 0.015  # chords this near count as one
_SAME_PITCH = 0.002  # proposed pitches this near count as one
_FUNDAMENTAL_BINS = 1.5  # a peak this near counts as the fundamental
_SLOPE_LIMIT = 0.25  # one over the most that a wrong slope adds to the squared error


@kernel
def weigh(found: F2, bin_hz: float, evidence: F2) -> float:
    """Turn peaks into `evidence` (EVIDENCE, capacity), whose weights sum to one. Gives the peaks' power."""
    total, power, loudest = 0.0, 0.0, 0.0
    for p in range(len(found)):
        loudest = max(loudest, found[p, peaks.AMPLITUDE])
    evidence[:] = 0
    evidence[_HZ] = 1e6  # the unused columns have no weight, and keep the loops at one length
    if loudest <= 0:
        return 0.0
    for p in range(len(found)):
        hz, amplitude = found[p, peaks.FREQUENCY], found[p, peaks.AMPLITUDE] / loudest
        blur = bin_hz * (_BLUR + _MISFIT_BLUR * found[p, peaks.MISFIT])
        error = math.sqrt((_DETUNING * hz) ** 2 + blur**2)
        evidence[_HZ, p], evidence[_LOG_HZ, p], evidence[_ENERGY, p] = hz, math.log(hz), amplitude**2
        evidence[_GLIDE, p] = min(max(found[p, peaks.FREQUENCY_SLOPE] / hz, -_FASTEST), _FASTEST)
        evidence[_WEIGHT, p] = amplitude**_COMPRESSION
        evidence[_SHARPNESS, p], evidence[_SPAN, p] = hz / error, _SLOPE_SPAN / bin_hz
        evidence[_HEIGHT, p] = _MATCH + math.log(_DETUNING * hz / error)
        total += evidence[_WEIGHT, p]
        power += amplitude**2
    for p in range(len(found)):
        evidence[_WEIGHT, p] /= total
        evidence[_ENERGY, p] /= power
    return power * loudest * loudest


@kernel
def _match(evidence: F2, pitch: float, glide: float, fits: F3, row: int) -> None:
    """Fill fits[row] for one voice: each peak's weighted log ratio, and its weight as a measure of pitch."""
    one, hertz, slope, log_pitch = (
        np.float32(1),
        np.float32(pitch),
        np.float32(glide),
        np.float32(math.log(pitch)),
    )
    rank, tails = np.float32(_RANK), np.float32(8 * _TAILS)
    ratios, trusts = fits[row, _RATIO], fits[row, _TRUST]
    for p in range(len(ratios)):
        hz, sharpness = evidence[_HZ, p], evidence[_SHARPNESS, p]
        number = np.rint(hz / hertz)
        stray = ((evidence[_GLIDE, p] - slope) * evidence[_SPAN, p] * sharpness) ** 2
        error = (
            one
            + ((one - number * hertz / hz) * sharpness) ** 2
            + stray / (one + np.float32(_SLOPE_LIMIT) * stray)
        )
        root = np.sqrt(np.sqrt(error))  # for a logarithm that vectorises
        ratio = evidence[_HEIGHT, p] - rank * (evidence[_LOG_HZ, p] - log_pitch)
        ratio -= tails * (root - one) / (root + one)
        weight = evidence[_WEIGHT, p] if (ratio > 0) & (number > 0) else np.float32(0)
        ratios[p], trusts[p] = weight * ratio, weight * sharpness * sharpness / error


@inline
def _price(evidence: F2, pitch: float, bin_hz: float) -> float:
    """What a chord pays for a voice: more if nothing sounds at its fundamental."""
    reach, hertz, fundamental = np.float32(_FUNDAMENTAL_BINS * bin_hz), np.float32(pitch), np.float32(0)
    for p in range(evidence.shape[1]):
        fundamental += evidence[_WEIGHT, p] * np.float32(abs(evidence[_HZ, p] - hertz) < reach)
    return _VOICE_COST + _HOLLOW_COST * max(1 - float(fundamental) / _FAINT, 0.0)


@inline
def _merit(evidence: F2, chord: D2, fits: F3, voices: int, v: int) -> np.float32:
    """What voice v adds to its closest rival, beyond lower harmonic numbers."""
    least = np.float32(_MATCH)
    for other in range(voices):
        if other != v:
            number = chord[v, PITCH] / chord[other, PITCH]
            allowance = np.float32(_RANK * math.log(number) if 1 < number < _LOUD_HARMONICS else 0.0)
            total = np.float32(0)
            for p in range(evidence.shape[1]):
                lead = fits[v, _RATIO, p] - fits[other, _RATIO, p] - allowance * evidence[_WEIGHT, p]
                total += lead if lead > 0 else np.float32(0)
            least = min(least, total)
    return least


@kernel
def refine(evidence: F2, bin_hz: float, power: float, chord: D2, fits: F3) -> float:
    """Move each voice of `chord` to fit the peaks that it explains best, describe it, and give the score.

    `fits` (voices + 1, 2, capacity) is scratch.
    """
    voices, count = 0, evidence.shape[1]
    while voices < len(chord) and chord[voices, PITCH] > 0:
        voices += 1
    best, score = fits[-1, _RATIO], 0.0
    for turn in range(3):
        best[:] = 0
        for v in range(voices):
            _match(evidence, chord[v, PITCH], chord[v, GLIDE], fits, v)
            for p in range(count):
                best[p] = fits[v, _RATIO, p] if fits[v, _RATIO, p] > best[p] else best[p]
        for v in range(voices if turn < 2 else 0):
            hertz, total, pitch, glide = (
                np.float32(chord[v, PITCH]),
                np.float32(0),
                np.float32(0),
                np.float32(0),
            )
            for p in range(count):
                trust = fits[v, _TRUST, p] * np.float32(fits[v, _RATIO, p] >= best[p])
                total += trust
                number = np.rint(evidence[_HZ, p] / hertz)
                pitch += trust * evidence[_HZ, p] / (number + np.float32(number == 0))
                glide += trust * evidence[_GLIDE, p]
            if total > 0:
                chord[v, PITCH], chord[v, GLIDE] = pitch / total, glide / total
    for p in range(count):
        score += best[p]
    for v in range(voices):
        score -= _price(evidence, chord[v, PITCH], bin_hz)
        total, energy, centroid = np.float32(0), np.float32(0), np.float32(0)
        for p in range(count):
            own = np.float32((fits[v, _RATIO, p] >= best[p]) & (best[p] > 0))
            total += own * evidence[_WEIGHT, p]
            energy += own * evidence[_ENERGY, p]
            centroid += own * evidence[_WEIGHT, p] * evidence[_LOG_HZ, p]
        chord[v, MERIT] = _merit(evidence, chord, fits, voices, v)
        chord[v, POWER], chord[v, BIN_HZ] = power * energy, bin_hz
        chord[v, CENTROID] = centroid / total if total > 0 else math.log(chord[v, PITCH])
        for field in range(PROFILE, FIELDS):
            chord[v, field] = 0
        for p in range(count):
            number = int(evidence[_HZ, p] / chord[v, PITCH] + 0.5)
            if number > FIELDS - PROFILE:
                break
            if number:
                chord[v, PROFILE + number - 1] += fits[v, _RATIO, p] / _MATCH
        length = 1e-12
        for field in range(PROFILE, FIELDS):
            length += chord[v, field] ** 2
        for field in range(PROFILE, FIELDS):
            chord[v, field] /= math.sqrt(length)
    return score


@kernel
def _propose(evidence: F2, lowest: float, highest: float, pitches: D1, glides: D1) -> int:
    """Pitches of which a strong peak is a low harmonic. Gives their number."""
    strengths = np.empty(evidence.shape[1], np.float32)
    for p in range(len(strengths)):
        strengths[p] = evidence[_WEIGHT, p] * evidence[_HEIGHT, p]
    proposed = 0
    for _ in range(_SEEDS):
        seed = 0
        for p in range(len(strengths)):
            seed = p if strengths[p] > strengths[seed] else seed
        if strengths[seed] <= 0:
            break
        strengths[seed] = 0
        for divisor in range(1, _DIVISORS + 1):
            pitch = evidence[_HZ, seed] / divisor
            new = lowest <= pitch <= highest
            for other in range(proposed):
                new &= abs(pitches[other] - pitch) > _SAME_PITCH * pitch
            if new:
                pitches[proposed], glides[proposed] = pitch, evidence[_GLIDE, seed]
                proposed += 1
    return proposed


@inline
def alike(chords: D3, first: int, second: int, tolerance: float) -> bool:
    """Whether two chords have as many voices, each near one of the other's."""
    same = True
    for v in range(chords.shape[1]):
        this, that = chords[first, v, PITCH], chords[second, v, PITCH]
        forth = back = False
        for other in range(chords.shape[1]):
            forth |= abs(this - chords[second, other, PITCH]) <= tolerance * this
            back |= abs(that - chords[first, other, PITCH]) <= tolerance * that
        same &= forth & back & ((this > 0) == (that > 0))
    return same


@kernel
def search(evidence: F2, bin_hz: float, lowest: float, highest: float, chords: D3) -> int:
    """Grow the best chords a voice at a time, WIDTH of each size, into `chords`. Gives their number.

    Only pitches and glides are set; see `refine`.
    """
    pitches, glides = np.empty(_SEEDS * _DIVISORS), np.empty(_SEEDS * _DIVISORS)
    proposed = _propose(evidence, lowest, highest, pitches, glides)
    count = evidence.shape[1]
    fits, prices = np.empty((proposed, 2, count), np.float32), np.empty(proposed)
    for c in range(proposed):
        prices[c] = _price(evidence, pitches[c], bin_hz)
        _match(evidence, pitches[c], glides[c], fits, c)

    # Row 0 is the empty chord, and row n + 1 is chords[n].
    explained, paid = np.zeros((len(chords) + 1, count), np.float32), np.zeros(len(chords) + 1)
    scores = np.empty((WIDTH, proposed))
    first, last, made = 0, 1, 0
    for size in range(chords.shape[1]):
        for parent in range(first, last):
            for c in range(proposed):
                total, old, new = np.float32(0), explained[parent], fits[c, _RATIO]
                for p in range(count):
                    total += old[p] if old[p] > new[p] else new[p]
                scores[parent - first, c] = total - paid[parent] - prices[c]
        for _ in range(4 * WIDTH):
            best, parent, pick = -np.inf, -1, 0
            for row in range(last - first):
                for c in range(proposed):
                    if scores[row, c] > best:
                        best, parent, pick = scores[row, c], first + row, c
            if parent < 0 or made + 1 == last + WIDTH:
                break
            scores[parent - first, pick] = -np.inf
            chord = chords[made]
            chord[:] = 0
            for v in range(size):
                chord[v, PITCH], chord[v, GLIDE] = chords[parent - 1, v, PITCH], chords[parent - 1, v, GLIDE]
            chord[size, PITCH], chord[size, GLIDE] = pitches[pick], glides[pick]
            known = False
            for other in range(last - 1, made):
                known = known or alike(chords, made, other, _ALIKE)
            if not known:
                made += 1
                paid[made] = paid[parent] + prices[pick]
                for p in range(count):
                    explained[made, p] = max(explained[parent, p], fits[pick, _RATIO, p])
        first, last = last, made + 1
    return made
