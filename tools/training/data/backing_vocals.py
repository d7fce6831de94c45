"""Gives a sung line its backing vocals. Each style returns the line and then its sections, end to end."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from .midi import SCALE, Random, in_triad, nearest_degree
from .noises import wander
from .periods import STEP, Delivery, Take, analyse, perform
from .singer import POINTS, line_of, vowels_of

VOICES = 3  # the line, and two sections
_INTERVALS = (2, 2, 2, -2, -2, 4, -3, -5, 7, -7, 0, 0, 0)  # degrees of the scale
_COUNT = len(POINTS)


def _singer(rng: Random, take: Take, part: Delivery) -> np.ndarray:
    """The part, a little early or late, in another throat."""
    late = np.clip(POINTS + 4 * wander(rng, _COUNT, 120), 0, _COUNT - 1).astype(int)
    size = part.formants * 2 ** rng.normal(0, 0.07)
    return perform(rng, take, Delivery(part.place[late], part.pitch[late], part.gain[late], part.rough, size))


def _straight(rng: Random, degrees: np.ndarray, drift: float) -> np.ndarray:
    """Those notes of the scale, with short glides and no vibrato."""
    notes = SCALE[np.clip(degrees, 0, len(SCALE) - 1)] + rng.normal(0, 0.04)
    stray = 0.1 * wander(rng, _COUNT, 40) + 0.05 * wander(rng, _COUNT, 8)
    return np.asarray(uniform_filter1d(notes, int(rng.integers(4, 18))) + drift * stray)


def _section(
    rng: Random, take: Take, part: Delivery, degrees: Callable[[], np.ndarray], drift: float
) -> np.ndarray:
    """One to three singers. Each doubles the one before, or takes other `degrees`."""
    notes, singers = degrees(), []
    for number in range(rng.choice([1, 1, 2, 2, 3])):
        if number and rng.random() < 0.5:
            notes = degrees()
        singers.append(_singer(rng, take, part._replace(pitch=_straight(rng, notes, drift))))
    return np.asarray(sum(singers))


def _joined(rng: Random, take: Take, line: Delivery, section: Callable[[], np.ndarray]) -> np.ndarray:
    return np.concatenate([perform(rng, take, line), *(section() for _ in range(VOICES - 1))])


def loose(rng: Random, sound: np.ndarray, *, spoken: bool) -> np.ndarray:
    """Single voices that follow every turn of the line."""
    take, degrees = analyse(sound), np.arange(len(SCALE))
    line = line_of(rng, take, spoken=spoken)

    def section() -> np.ndarray:
        moved = np.interp(line.pitch, SCALE, degrees) + rng.choice(_INTERVALS)
        stray = 0.15 * wander(rng, _COUNT, 50) + 0.1 * wander(rng, _COUNT, 14)
        return _singer(rng, take, line._replace(pitch=np.interp(moved, degrees, SCALE) + stray))

    return _joined(rng, take, line, section)


def tuned(rng: Random, sound: np.ndarray, *, spoken: bool) -> np.ndarray:
    """The line's words, on straight notes while it moves. They are easily taken for a keyboard."""
    take = analyse(sound)
    line = line_of(rng, take, spoken=spoken, drift=0.3)

    def degrees() -> np.ndarray:
        slow = median_filter(line.pitch, rng.choice([41, 41, 121, 241]), mode="nearest")
        return np.asarray(median_filter(nearest_degree(slow), 31) + rng.choice(_INTERVALS))

    def section() -> np.ndarray:
        gain = line.gain
        if rng.random() < 0.4:  # it joins in on some phrases only
            gain = gain * uniform_filter1d((wander(rng, _COUNT, 400) > -0.3) * 1.0, 12)
        return _section(rng, take, line._replace(gain=gain), degrees, rng.choice([0.15, 0.4, 1]))

    return _joined(rng, take, line, section)


def held(rng: Random, sound: np.ndarray, *, spoken: bool) -> np.ndarray:
    """Long chords on one vowel, which go on while the line rests."""
    take = analyse(sound)
    line = line_of(rng, take, spoken=spoken, drift=rng.choice([0.3, 1]))
    lengths = np.round(rng.uniform(0.4, 1) * rng.choice([1, 2, 2, 3], 40) / STEP).astype(int)
    chord = np.repeat(np.arange(len(lengths)), lengths)[:_COUNT]
    roots, vowels = rng.integers(7, size=len(lengths)), vowels_of(take)
    vowel = rng.choice(rng.choice(vowels, rng.integers(1, 4)), len(lengths))[chord]
    seconds_left = (np.cumsum(lengths)[chord] - POINTS) * STEP
    breaths, joins_in = rng.choice([0, 0.1, 0.25], len(lengths)), rng.random(len(lengths)) < 0.8
    sounding = (seconds_left > breaths[chord]) & joins_in[chord]
    even = np.exp(np.median(take.loudness[vowels]) - take.loudness[vowel])
    swell = np.exp(0.15 * wander(rng, _COUNT, 80))
    gain = uniform_filter1d(sounding * even * swell, int(rng.integers(8, 40)))
    part = line._replace(place=vowel + 2 * wander(rng, _COUNT, 40), gain=gain, rough=0.3 * line.rough)

    def degrees() -> np.ndarray:
        centre = nearest_degree(np.clip(np.median(line.pitch) + rng.normal(3, 4), 48, 76))
        near = centre + np.arange(-2, 3)
        in_chord = in_triad(near, roots[:, None])
        return np.asarray(near[(in_chord * rng.uniform(0.5, 1, len(near))).argmax(axis=1)][chord])

    return _joined(rng, take, line, lambda: _section(rng, take, part, degrees, rng.uniform(0.7, 2)))
