"""Tells tones from noise by following them, and animals from machines by whether the pitch moves.

A peak is measured against the spectrum beside it and not against the past, so a tone counts however long it
lasts, and also when the recording begins inside it. Each peak adds to its partial's evidence, which is summed
forwards and backwards along the track. Noise has peaks too, but they do not follow their DDM slopes for long.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compile.fastmath import fast_log
from ..compile.kernel import F1, F2, F3, I1, I2, inline, kernel
from ..sinusoids import ddm
from ..sinusoids.peaks import AMPLITUDE, FREQUENCY, FREQUENCY_SLOPE, MISFIT
from .smoothing import average_nearby

# What is remembered of each slot in each hop. WEIGHT is 0 in a hop with no peak.
EVIDENCE_OF_CONFIDENCE = 16.0  # what a hint's confidence of 1 stands for
_EVIDENCE, _SO_FAR, _HERTZ, _SLOPE, _WEIGHT = range(5)
NOTES = 5

# Prominence and evidence are natural logarithms of ratios of power.
_LEAST_PROMINENCE, _MOST_PROMINENCE = 2.0, 4.6
_PEAK_COST, _MISFIT_COST, _GAP_COST = 1.7, 0.5, 0.7
_MOST_CHIRP = 48.0  # bins a window; beyond it the DDM has met an onset or noise
_SCATTER_BINS, _STEADY_BINS = 0.35, 0.2  # how far noise moves a steady tone's frequency, and its trend
_HALF_WIDTH = 2.0  # of a steady partial, bins
_SMEAR = 0.245  # a Hann window's spread in time over its spread in frequency


class Rules(NamedTuple):
    bin_hz: float
    pace: float  # the hop, in quarters of a window
    keep: float  # what evidence keeps of itself over a hop
    ahead: int  # hops
    lag: int  # hops between measurements that share little of their noise
    steady: float  # a pitch that strays by less than this part of itself is taken for a machine's


class Trails(NamedTuple):
    """The latest hops of every slot of the tracker, in rings; `hops` holds how many have passed."""

    track: I2  # (slots, ring)
    notes: F3  # (slots, ring, NOTES)
    hops: I1


class Tracked(NamedTuple):
    """The tracker's slots in each hop: (hops, slots, ...)."""

    values: F3
    track: I2
    missed: I2


class Tones(NamedTuple):
    """For each hop and band, the evidence of a tone, and how much it glides from 0 to 1."""

    evidence: F2
    glide: F2


@kernel
def _prominence(power: F1, shape: F1, pace: float, work: F2) -> None:
    """Put each bin's level over its surroundings in `work[0]`. `shape` holds their recent level."""
    level, around, sums = work[0], work[1], np.empty(len(power) + 1)
    mean = 0.0
    for k in range(len(power)):
        mean += power[k]
    scale = np.float32(len(power) / mean) if mean > 0 else np.float32(0)
    for k in range(len(power)):
        level[k] = fast_log(power[k] * scale + np.float32(1e-9))
    average_nearby(level, 8, sums, around)
    for k in range(len(power)):  # again, without the peaks themselves
        around[k] = min(level[k], around[k] + np.float32(1))
    average_nearby(around, 10, sums, around)
    # Every frame was scaled to one mean, so the past has to be brought to this frame's scale.
    shift, rate = np.float32(0), np.float32(min(0.2 * pace, 1.0))
    for k in range(len(power)):
        shift += around[k] - shape[k]
    shift /= np.float32(len(power))
    for k in range(len(power)):
        shape[k] += shift + rate * (around[k] - shape[k] - shift)
        shape[k] = min(shape[k], around[k] + np.float32(1.5))
        level[k] -= max(shape[k], around[k] - np.float32(0.4))


@kernel
def pick_prominent(bins: F3, shape: F1, rules: Rules, peaks: F3, counts: I1) -> None:
    """The peaks of `ddm.estimate_bins` that rise most above their surroundings, by rising frequency.

    AMPLITUDE is that rise, so that a faint high whistle is tracked before a ripple on the wind's rumble.
    """
    work, found = np.empty((2, bins.shape[2]), np.float32), np.empty(bins.shape[2], np.int64)
    rise = work[0]
    for t in range(len(bins)):
        power, offset, chirp = bins[t, ddm.POWER], bins[t, ddm.OFFSET], bins[t, ddm.CHIRP]
        _prominence(power, shape, rules.pace, work)
        count, least = len(found), _LEAST_PROMINENCE
        while count > peaks.shape[1] or least == _LEAST_PROMINENCE:
            count = 0
            for k in range(3, len(power) - 1):
                if rise[k] > least and power[k - 1] < power[k] >= power[k + 1]:
                    found[count] = k
                    count += abs(offset[k]) < 1.25 + 0.15 * min(abs(chirp[k]), _MOST_CHIRP)
            least += 0.3
        counts[t] = count
        for n in range(count):
            k, peak = found[n], peaks[t, n]
            peak[FREQUENCY] = max(k + offset[k], 1.0) * rules.bin_hz
            peak[FREQUENCY_SLOPE] = min(max(chirp[k], -_MOST_CHIRP), _MOST_CHIRP) * rules.bin_hz**2
            peak[AMPLITUDE], peak[MISFIT] = math.exp(rise[k] / 2), bins[t, ddm.MISFIT, k]


@inline
def _note(peak: F1, missed: int, before: float, rules: Rules, note: F1) -> None:
    if missed:
        note[_EVIDENCE], note[_WEIGHT] = -_GAP_COST * rules.pace, 0
    else:
        rise = min(2 * math.log(peak[AMPLITUDE]), _MOST_PROMINENCE)
        note[_EVIDENCE] = (rise - _PEAK_COST - _MISFIT_COST * min(peak[MISFIT], 1.5)) * rules.pace
        note[_WEIGHT] = min(peak[AMPLITUDE] ** 2, 300.0)
    note[_SO_FAR] = note[_EVIDENCE] + rules.keep * max(before, 0.0)
    note[_HERTZ], note[_SLOPE] = peak[FREQUENCY], peak[FREQUENCY_SLOPE]


@inline
def _evidence_to_come(track: I1, notes: F2, now: int, rules: Rules) -> float:
    best, total, weight, at = 0.0, 0.0, 1.0, now
    for _ in range(rules.ahead):
        at = at + 1 if at + 1 < len(track) else 0
        if track[at] != track[now]:
            break
        weight *= rules.keep
        total += weight * notes[at, _EVIDENCE]
        best = max(best, total)
    return best


@inline
def _glide(track: I1, notes: F2, now: int, rules: Rules) -> float:
    """0 for a partial that holds its pitch for as long as the ring remembers, and 1 for one that roams."""
    if not rules.steady:
        return 1.0
    # Errors of measurement are alike only within a window, so they drop out of a covariance across one.
    total, early, late, product, hertz = 1e-9, 0.0, 0.0, 0.0, notes[now, _HERTZ]
    before, steps = len(track) - rules.lag, 0.0
    for at in range(len(track)):
        if track[at] == track[now] and track[before] == track[now]:
            weight = min(notes[at, _WEIGHT], notes[before, _WEIGHT])
            first, second = notes[before, _HERTZ] - hertz, notes[at, _HERTZ] - hertz
            total, early, late = total + weight, early + weight * first, late + weight * second
            product += weight * first * second
            steps += weight * (second - first) ** 2
        before = before + 1 if before + 1 < len(track) else 0
    if total < 1:
        return 0.5
    drift = max(product / total - early * late / total**2, 0.0) + ((late - early) / total) ** 2
    variance = drift + max(0.5 * steps / total - (_SCATTER_BINS * rules.bin_hz) ** 2, 0.0)  # or a vibrato
    return variance / (variance + (_STEADY_BINS * rules.bin_hz) ** 2 + (rules.steady * hertz) ** 2)


@kernel
def draw_tones(tracked: Tracked, trails: Trails, rules: Rules, band_of_bin: I1, out: Tones) -> None:
    """Take in the tracker's hops, and draw those that lie `rules.ahead` before them. `out` starts at 0."""
    ring, top = trails.track.shape[1], len(band_of_bin) - 1
    for t in range(len(tracked.track)):
        newest, last = trails.hops[0] % ring, (trails.hops[0] - 1) % ring
        now = (trails.hops[0] - rules.ahead) % ring
        trails.hops[0] += 1
        for slot in range(len(trails.track)):
            track, notes = trails.track[slot], trails.notes[slot]
            track[newest] = tracked.track[t, slot]
            if track[newest]:
                before = notes[last, _SO_FAR] if track[last] == track[newest] else 0.0
                _note(tracked.values[t, slot], tracked.missed[t, slot], before, rules, notes[newest])
            if not track[now]:
                continue
            coming = _evidence_to_come(track, notes, now, rules)
            evidence = notes[now, _SO_FAR] + coming
            if evidence <= 0 or not (coming or notes[now, _WEIGHT]):
                continue
            glide, centre = _glide(track, notes, now, rules), notes[now, _HERTZ] / rules.bin_hz
            reach = _HALF_WIDTH * math.sqrt(1 + (_SMEAR * notes[now, _SLOPE] / rules.bin_hz**2) ** 2)
            low, high = min(max(math.ceil(centre - reach), 0), top), min(int(centre + reach), top)
            for band in range(band_of_bin[low], band_of_bin[high] + 1):
                if evidence > out.evidence[t, band]:
                    out.evidence[t, band], out.glide[t, band] = evidence, glide
