"""Chords: the few sets of simultaneous pitches that best explain one frame's peaks.

A voice explains a peak by a log-likelihood ratio against noise, which falls with the harmonic's number and
with the error in frequency and in slope. A chord scores each peak by its best voice, and pays for each voice.
"""

import math

import numpy as np

from . import peaks
from .kernel import D1, D2, D3, F2, inline, kernel

# The fields of a voice. A chord is (voices, FIELDS), the sounding voices first.
PITCH = 0  # Hz; 0 when silent
GLIDE = 1  # of the pitch's logarithm, 1/s
POWER = 2
CENTROID = 3  # mean log frequency of its partials
PROFILE = 4  # from here on, the first harmonics' compressed amplitudes, of unit length
FIELDS = 10

# The rows of `weigh`'s evidence.
_HZ, _SLOPE, _WEIGHT, _ENERGY, _SHARPNESS, _HEIGHT = range(6)
EVIDENCE = 6

WIDTH = 5  # chords of each size that are kept
_SEEDS, _DIVISORS = 10, 5  # pitches are proposed at the strongest peaks, divided by 1, 2, 3...
_LOG = np.log(np.maximum(np.arange(256), 1))

_COMPRESSION = 0.6  # a peak's weight is its amplitude to this power
_DETUNING = 0.003  # of a clean harmonic, as a part of its frequency
_BLUR = 0.02  # least error of a peak, bins
_MISFIT_BLUR = 0.5  # ... and more for each bin of the DDM's misfit
_MATCH = 5.0  # the ratio for a perfect fundamental
_RANK = 0.6  # ... less this for each e-fold of the harmonic's number
_TAILS = 1.0
_SLOPE_SPAN = 0.1  # an error of slope counts as the frequency it makes in this part of a window
_VOICE_COST = 0.2
_HOLLOW_COST = 0.3  # for a voice with no fundamental
_FAINT = 0.02  # a fundamental weaker than this, in weight, is partly missing
_ALIKE = 0.015
_FASTEST = 16.0  # glide, 1/s


@kernel
def weigh(found: F2, bin_hz: float, evidence: D2) -> float:
    """Turn peaks into `evidence` (EVIDENCE, peaks), whose weights sum to one. Gives the peaks' power."""
    total, power, loudest = 0.0, 0.0, 0.0
    for p in range(len(found)):
        loudest = max(loudest, found[p, peaks.AMPLITUDE])
    for p in range(len(found)):
        hz, amplitude = float(found[p, peaks.FREQUENCY]), np.float64(found[p, peaks.AMPLITUDE])
        blur = bin_hz * (_BLUR + _MISFIT_BLUR * found[p, peaks.MISFIT])
        error = math.sqrt((_DETUNING * hz) ** 2 + blur**2)
        evidence[_HZ, p], evidence[_ENERGY, p] = hz, amplitude**2
        evidence[_SLOPE, p] = found[p, peaks.FREQUENCY_SLOPE]
        evidence[_WEIGHT, p] = (amplitude / loudest) ** _COMPRESSION if amplitude > 0 else 0.0
        evidence[_SHARPNESS, p] = 1 / error
        evidence[_HEIGHT, p] = _MATCH + math.log(_DETUNING * hz / error)
        total += evidence[_WEIGHT, p]
        power += amplitude**2
    for p in range(len(found)):
        evidence[_WEIGHT, p] /= max(total, 1.0)
    return power


@inline
def _match(evidence: D2, p: int, pitch: float, glide: float, bin_hz: float) -> tuple[float, int, float]:
    """How well a voice explains peak p: the log ratio, the harmonic's number, and 1 + the squared error."""
    hz, sharpness = evidence[_HZ, p], evidence[_SHARPNESS, p]
    number = min(max(int(hz / pitch + 0.5), 1), len(_LOG) - 1)
    error = 1 + ((hz - number * pitch) * sharpness) ** 2
    if error > 100:
        return 0.0, number, error
    error += min(((evidence[_SLOPE, p] - glide * hz) * _SLOPE_SPAN / bin_hz * sharpness) ** 2, 4.0)
    ratio = evidence[_HEIGHT, p] - _RANK * _LOG[number] - _TAILS * math.log(error)
    return max(ratio, 0.0), number, error


@kernel
def _price(evidence: D2, count: int, pitch: float, bin_hz: float) -> float:
    """What a chord pays for a voice: more if nothing sounds at its fundamental."""
    reach, fundamental = max(0.04 * pitch, 1.5 * bin_hz), 0.0
    for p in range(count):
        if evidence[_HZ, p] > pitch + reach:
            break
        if evidence[_HZ, p] > pitch - reach:
            fundamental += evidence[_WEIGHT, p]
    return _VOICE_COST + _HOLLOW_COST * max(1 - fundamental / _FAINT, 0.0)


@kernel
def refine(evidence: D2, count: int, bin_hz: float, chord: D2) -> float:
    """Move each voice of `chord` to fit the peaks that it explains best, describe it, and give the score."""
    voices = 0
    while voices < len(chord) and chord[voices, PITCH] > 0:
        voices += 1
    sums = np.empty((len(chord), 3))
    score = 0.0
    for turn in range(3):
        sums[:] = 0
        chord[:, POWER:] = 0
        score = 0.0
        for p in range(count):
            best, owner, number, error = 0.0, -1, 0, 1.0
            for v in range(voices):
                ratio, harmonic, miss = _match(evidence, p, chord[v, PITCH], chord[v, GLIDE], bin_hz)
                if ratio > best:
                    best, owner, number, error = ratio, v, harmonic, miss
            if owner < 0:
                continue
            hz, weight = evidence[_HZ, p], evidence[_WEIGHT, p]
            score += weight * best
            if turn < 2:
                trust = weight * (hz * evidence[_SHARPNESS, p]) ** 2 / error
                sums[owner, 0] += trust
                sums[owner, 1] += trust * hz / number
                sums[owner, 2] += trust * min(max(evidence[_SLOPE, p] / hz, -_FASTEST), _FASTEST)
            else:
                sums[owner, 0] += weight
                chord[owner, POWER] += evidence[_ENERGY, p]
                chord[owner, CENTROID] += weight * math.log(hz)
                if number <= FIELDS - PROFILE:
                    chord[owner, PROFILE + number - 1] += weight
        for v in range(voices):
            if turn < 2 and sums[v, 0] > 0:
                chord[v, PITCH], chord[v, GLIDE] = sums[v, 1] / sums[v, 0], sums[v, 2] / sums[v, 0]
    for v in range(voices):
        score -= _price(evidence, count, chord[v, PITCH], bin_hz)
        chord[v, CENTROID] = chord[v, CENTROID] / sums[v, 0] if sums[v, 0] > 0 else math.log(chord[v, PITCH])
        length = 1e-12
        for field in range(PROFILE, FIELDS):
            length += chord[v, field] ** 2
        for field in range(PROFILE, FIELDS):
            chord[v, field] /= math.sqrt(length)
    return score


@kernel
def _propose(evidence: D2, count: int, lowest: float, highest: float, pitches: D1, glides: D1) -> int:
    """Pitches of which a strong peak is a low harmonic. Gives their number."""
    taken = np.zeros(count, np.bool_)
    proposed = 0
    for _ in range(min(_SEEDS, count)):
        seed, strongest = 0, -1.0
        for p in range(count):
            strength = evidence[_WEIGHT, p] * max(evidence[_HEIGHT, p], 0.5)
            if not taken[p] and strength > strongest:
                seed, strongest = p, strength
        taken[seed] = True
        for divisor in range(1, _DIVISORS + 1):
            pitch = evidence[_HZ, seed] / divisor
            new = lowest <= pitch <= highest
            for other in range(proposed):
                new = new and abs(pitches[other] - pitch) > 0.002 * pitch
            if new:
                pitches[proposed] = pitch
                glides[proposed] = min(max(evidence[_SLOPE, seed] / evidence[_HZ, seed], -_FASTEST), _FASTEST)
                proposed += 1
    return proposed


@kernel
def alike(first: D2, second: D2, tolerance: float) -> bool:
    """Whether two chords have as many voices, each near one of the other's."""
    for v in range(len(first)):
        if (first[v, PITCH] > 0) != (second[v, PITCH] > 0):
            return False
        forth = back = False
        for other in range(len(first)):
            forth = forth or abs(first[v, PITCH] - second[other, PITCH]) <= tolerance * first[v, PITCH]
            back = back or abs(second[v, PITCH] - first[other, PITCH]) <= tolerance * second[v, PITCH]
        if not (forth and back):
            return False
    return True


@kernel
def search(evidence: D2, count: int, bin_hz: float, lowest: float, highest: float, chords: D3) -> int:
    """Grow the best chords a voice at a time, WIDTH of each size, into `chords`. Gives their number.

    Only pitches and glides are set; see `refine`.
    """
    pitches, glides = np.empty(_SEEDS * _DIVISORS), np.empty(_SEEDS * _DIVISORS)
    proposed = _propose(evidence, count, lowest, highest, pitches, glides)
    explains, prices = np.empty((proposed, count), np.float32), np.empty(proposed)
    for c in range(proposed):
        prices[c] = _price(evidence, count, pitches[c], bin_hz)
        for p in range(count):
            explains[c, p] = evidence[_WEIGHT, p] * _match(evidence, p, pitches[c], glides[c], bin_hz)[0]

    # Row 0 is the empty chord, and row n + 1 is chords[n].
    explained, paid = np.zeros((len(chords) + 1, count), np.float32), np.zeros(len(chords) + 1)
    scores = np.empty((WIDTH, proposed))
    first, last, made = 0, 1, 0
    for size in range(chords.shape[1]):
        for parent in range(first, last):
            for c in range(proposed):
                total, old, new = np.float32(0), explained[parent], explains[c]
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
                known = known or alike(chord, chords[other], _ALIKE)
            if not known:
                made += 1
                paid[made] = paid[parent] + prices[pick]
                for p in range(count):
                    explained[made, p] = max(explained[parent, p], explains[pick, p])
        first, last = last, made + 1
    return made
