"""Harmonic combs: each player's share of a frame, given every player's pitch around it.

A tooth is as wide as the window's main lobe and the pitch's movement under the window make it. The teeth's
heights are fitted twice. The first fit measures them; the second starts each from what its neighbours in time
and in number measured while they were clear of other combs, which is what divides colliding partials.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compile.kernel import D1, D2, D3, F1, F2, F3, F4, I1, I2, inline, kernel
from .multipitch import GLIDE, PITCH, POWER

TEETH = 80  # the last one stands for all above it

# The fields of a comb.
_CENTRE, _SPREAD, _SIZE, _NOTE = range(4)
COMB = 4
_LOWER, _UPPER = range(2)  # in `shapes`: the teeth on either side of a band
_AMPLITUDE, _CLEAR = range(2)  # in `teeth`

_JITTER = 0.003  # least spread of a pitch, as a part of it
_BREAK = 0.08  # a larger step of log pitch begins a new note
_SKIRT = 0.001
_FIRST_PASSES, _SECOND_PASSES = 3, 2
_SPAN = 0.15  # a tooth this far away in time has half the say in another's height, s
_NEXT = 0.02  # the say of the next harmonic,
_DOUBT = 0.001  # ... and of a collision's own first fit
_ECHO = 0.06  # part of a player's recent spectrum that is taken to ring on
_RELEASE = 0.15  # memory of that spectrum, s
_FLOOR = 1e-5  # of a player's mean power, in every band
_LEAST_AREA = 0.1  # a tooth with less lies outside the bands


@inline
def _continues(before: D1, after: D1, hop: float) -> bool:
    if before[PITCH] <= 0 or after[PITCH] <= 0:
        return False
    drift = 0.5 * hop * (before[GLIDE] + after[GLIDE])
    return abs(math.log(after[PITCH] / before[PITCH]) - drift) < _BREAK + abs(drift)


@kernel
def shape_combs(parts: D3, weights: D1, past: int, hop: float, notes: D1, combs: D3) -> None:
    """Each player's comb (hops, players, COMB): the mean and spread of its pitch under the window.

    The window of hop t has energy `weights` at parts[t], parts[t + 1]..., and its top `past` hops in. Where
    the note or `parts` end, the pitch carries on along its glide. `notes` counts each player's notes.
    """
    known = len(parts) - len(combs) + 1
    for t in range(len(combs)):
        for p in range(combs.shape[1]):
            top, comb = parts[t + past, p], combs[t, p]
            if not _continues(parts[t + past - 1, p], top, hop):
                notes[p] += 1
            comb[:] = 0
            if top[PITCH] <= 0:
                continue
            mean = square = 0.0
            for step in (-1, 1):
                n, pitch, glide, within = past, top[PITCH], top[GLIDE], True
                while 0 <= n + step < len(weights):
                    n += step
                    within = within and n < known
                    if within:
                        later = t + max(n, n - step)
                        within = _continues(parts[later - 1, p], parts[later, p], hop)
                    if within:
                        pitch, glide = parts[t + n, p, PITCH], parts[t + n, p, GLIDE]
                    else:
                        pitch *= math.exp(step * glide * hop)
                    mean += weights[n] * (pitch - top[PITCH])
                    square += weights[n] * (pitch - top[PITCH]) ** 2
            comb[_CENTRE], comb[_SIZE], comb[_NOTE] = top[PITCH] + mean, top[POWER], notes[p]
            comb[_SPREAD] = math.sqrt(max(square - mean**2, 0.0) + (_JITTER * top[PITCH]) ** 2)


def lobe_variance(window: F1, edges: I1) -> F1:
    """How widely a steady sinusoid's power spreads in each band, as a variance in bins²."""
    taper = window.astype(np.float64)
    lobe = np.sum(np.diff(taper) ** 2) / np.sum(taper**2) * (len(taper) / (2 * np.pi)) ** 2
    return np.asarray(lobe + (np.diff(edges) ** 2 - 1) / 12, np.float32)


@inline
def tooth(distance: np.floating, variance: np.floating, skirt: np.floating) -> np.floating:
    """Nearly a Gaussian, on a low skirt for the noise and the attack that a partial carries."""
    z = distance * distance / variance
    bell = np.float32(1) / (np.float32(1) + z * np.float32(1 / 16))
    bell *= bell
    bell *= bell
    return bell * bell + skirt / (np.float32(1) + z * np.float32(0.25))


@kernel
def _lay(combs: D2, hz: F1, blur: F1, below: I2, shapes: F3) -> None:
    """For each player and band: the tooth `below` it, and that one's and the next one's shape there."""
    for p in range(len(combs)):
        number, lower, upper = below[p], shapes[p, _LOWER], shapes[p, _UPPER]
        if combs[p, _CENTRE] <= 0:
            number[:], lower[:], upper[:] = 0, 0, 0
            continue
        pitch, spread = np.float32(combs[p, _CENTRE]), np.float32(combs[p, _SPREAD])
        for b in range(len(hz)):
            place = min(hz[b], np.float32(TEETH - 1) * pitch)
            whole = min(np.floor(place / pitch), np.float32(TEETH - 2))
            width = spread * place / pitch
            variance = blur[b] + width * width
            number[b] = np.int32(whole)
            lower[b] = tooth(place - whole * pitch, variance, np.float32(_SKIRT)) * min(whole, np.float32(1))
            upper[b] = tooth(place - (whole + np.float32(1)) * pitch, variance, np.float32(_SKIRT))


@kernel
def _draw(heights: F2, below: I2, shapes: F3, model: F2) -> None:
    for p in range(len(heights)):
        height, number, lower, upper, row = (
            heights[p],
            below[p],
            shapes[p, _LOWER],
            shapes[p, _UPPER],
            model[p],
        )
        for b in range(len(row)):
            n = np.uint64(number[b])
            row[b] = height[n] * lower[b] + height[n + np.uint64(1)] * upper[b]


@kernel
def _gather(values: F1, number: I2, shapes: F3, p: int, sums: F1) -> None:
    """Sum `values` under each tooth of player p."""
    sums[:] = 0
    under, lower, upper = 0, np.float32(0), np.float32(0)
    for b in range(len(values)):
        if number[p, b] != under:
            sums[under] += lower
            sums[under + 1] += upper
            under, lower, upper = number[p, b], np.float32(0), np.float32(0)
        lower += shapes[p, _LOWER, b] * values[b]
        upper += shapes[p, _UPPER, b] * values[b]
    sums[under] += lower
    sums[under + 1] += upper


@kernel
def _fit(power: F1, rest: F1, below: I2, shapes: F3, passes: int, heights: F2, areas: F2, model: F2) -> None:
    """Fit `heights` beside the fixed spectrum `rest`, by Kullback-Leibler updates.

    They leave alone the ratio of teeth that coincide.
    """
    ratio, sums = np.ones(len(power), np.float32), np.empty(TEETH, np.float32)
    for p in range(len(heights)):
        _gather(ratio, below, shapes, p, areas[p])
    for _ in range(passes):
        _draw(heights, below, shapes, model)
        for b in range(len(power)):
            ratio[b] = rest[b] + np.float32(1e-12)
        for p in range(len(heights)):
            row = model[p]
            for b in range(len(power)):
                ratio[b] += row[b]
        for b in range(len(power)):
            ratio[b] = power[b] / ratio[b]
        for p in range(len(heights)):
            _gather(ratio, below, shapes, p, sums)
            for n in range(TEETH):
                heights[p, n] = heights[p, n] * sums[n] / (areas[p, n] + np.float32(1e-9)) + np.float32(1e-12)
    _draw(heights, below, shapes, model)


@inline
def _normalise(power: F1, scaled: F1) -> np.float32:
    top = np.float32(0)
    for b in range(len(power)):
        top = max(top, power[b])
    for b in range(len(power)):
        scaled[b] = power[b] / top if top > 0 else np.float32(0)
    return top


@kernel
def measure(power: F2, combs: D3, hz: F1, blur: F1, teeth: F4) -> None:
    """Fill `teeth` (hops, players, 2, TEETH) with each tooth's amplitude and how clear it stands."""
    players, bands = combs.shape[1], len(hz)
    below, shapes = np.empty((players, bands), np.int64), np.empty((players, 2, bands), np.float32)
    heights, areas = np.empty((players, TEETH), np.float32), np.empty((players, TEETH), np.float32)
    model, scaled = np.empty((players, bands), np.float32), np.empty(bands, np.float32)
    nothing = np.zeros(bands, np.float32)
    for t in range(len(power)):
        top = _normalise(power[t], scaled)
        _lay(combs[t], hz, blur, below, shapes)
        for p in range(players):
            for n in range(TEETH):
                heights[p, n] = 1 / max(n, 1) ** 2
        _fit(scaled, nothing, below, shapes, _FIRST_PASSES, heights, areas, model)
        for p in range(players):
            scaled[:] = 0
            for other in range(players):
                if other != p:
                    for b in range(bands):
                        scaled[b] += shapes[other, _LOWER, b] + shapes[other, _UPPER, b]
            amplitude, clear = teeth[t, p, _AMPLITUDE], teeth[t, p, _CLEAR]
            _gather(scaled, below, shapes, p, clear)
            for n in range(TEETH):
                amplitude[n] = math.sqrt(heights[p, n] * areas[p, n]) * math.sqrt(top)
                clear[n] = max(1 - clear[n] / areas[p, n], 0.0) if areas[p, n] > _LEAST_AREA else 0.0


@kernel
def _expect(teeth: F4, combs: D3, now: int, p: int, hop: float, top: float, heights: F1) -> None:
    """What player p's teeth should measure at hop `now`, from the clear ones of the same note."""
    sums, weights = np.zeros(TEETH + 2, np.float32), np.zeros(TEETH + 2, np.float32)
    total, scale = np.float64(0), np.float32(1 / math.sqrt(top))
    for t in range(len(teeth)):
        if combs[t, p, _NOTE] == combs[now, p, _NOTE]:
            near = np.float32(1 / (1 + ((t - now) * hop / _SPAN) ** 2))
            total += near
            amplitude, clear = teeth[t, p, _AMPLITUDE], teeth[t, p, _CLEAR]
            for n in range(TEETH):
                weight = near * clear[n]
                sums[n] += weight * amplitude[n] * scale
                weights[n] += weight
    for n in range(1, TEETH):
        doubt = _DOUBT * total
        value, weight = sums[n] + doubt * teeth[now, p, _AMPLITUDE, n] * scale, weights[n] + doubt
        for step in (-1, 1):
            if n + step >= 1:
                value += _NEXT * sums[n + step] * (n + step) / n
                weight += _NEXT * weights[n + step]
        heights[n] = min((value / weight) ** 2, 1e6) + 1e-10
    heights[0] = 0


class Neighbours(NamedTuple):
    """Hop t is combs[t + past] and teeth[t + past], amid the hops around it."""

    combs: D3
    teeth: F4
    past: int


@kernel
def share(power: F2, neighbours: Neighbours, hz: F1, blur: F1, hop: float, echo: D2, shares: F3) -> None:
    """Each player's share (hops, players, bands) of `power`.

    `echo` (players, bands) remembers what each player sounded lately, and so claims the reverberation and
    whatever has no pitch.
    """
    combs, teeth, past = neighbours
    players, bands, span = combs.shape[1], len(hz), len(combs) - len(power) + 1
    below, shapes = np.empty((players, bands), np.int64), np.empty((players, 2, bands), np.float32)
    heights, areas = np.empty((players, TEETH), np.float32), np.empty((players, TEETH), np.float32)
    scaled, rest = np.empty(bands, np.float32), np.empty(bands, np.float32)
    fade = math.exp(-hop / _RELEASE)
    for t in range(len(power)):
        top, model = _normalise(power[t], scaled), shares[t]
        if top <= 0:
            model[:] = 1 / players
            continue
        _lay(combs[t + past], hz, blur, below, shapes)
        rest[:] = 1
        for p in range(players):
            heights[p] = 0
            if combs[t + past, p, _CENTRE] > 0:
                _expect(teeth[t : t + span], combs[t : t + span], past, p, hop, float(top), heights[p])
                _gather(rest, below, shapes, p, areas[p])
                for n in range(TEETH):
                    heights[p, n] /= areas[p, n] + np.float32(_LEAST_AREA)
        rest[:] = 0
        for p in range(players):
            for b in range(bands):
                rest[b] += min(_ECHO * echo[p, b] / top, 1e6)
        _fit(scaled, rest, below, shapes, _SECOND_PASSES, heights, areas, model)
        rest[:] = 0
        for p in range(players):
            level = 0.0
            for b in range(bands):
                level += model[p, b] + echo[p, b] / top
            floor = _FLOOR * level / bands + 1e-15
            for b in range(bands):
                model[p, b] = min(model[p, b] + _ECHO * echo[p, b] / top + floor, 1e15)
                rest[b] += model[p, b]
        for p in range(players):
            for b in range(bands):
                model[p, b] /= rest[b]
                echo[p, b] = fade * echo[p, b] + (1 - fade) * model[p, b] * (power[t, b] + 1e-12 * top)
