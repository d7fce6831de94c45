"""Made-up talkers in made-up rooms."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

RATE = 16000
_VOWELS = ((730, 1090, 2440), (270, 2290, 3010), (300, 870, 2240), (530, 1840, 2480), (570, 840, 2410))


def talker(seconds, pitch, seed, size=1.0):
    """Syllables of vowels, breath and pauses. A larger `size` of throat lowers the formants."""
    rng, pieces = np.random.default_rng(seed), []
    while sum(map(len, pieces)) < seconds * RATE:
        length = int(rng.uniform(0.12, 0.35) * RATE)
        hertz = pitch * 2 ** np.linspace(*rng.uniform(-0.25, 0.25, 2), length)
        sound = np.diff(np.floor(np.cumsum(hertz) / RATE), prepend=0) + 0.02 * rng.standard_normal(length)
        breath = np.diff(sound, prepend=0)
        for formant in np.divide(_VOWELS[rng.integers(5)], size):
            sound = lfilter([1], [1, -2 * 0.975 * np.cos(2 * np.pi * formant / RATE), 0.975**2], sound)
        sound = sound / sound.std() + 0.1 * breath / breath.std()
        pieces += [sound * np.hanning(length) ** 0.5 * rng.uniform(0.3, 1), np.zeros(rng.integers(2000))]
    return 0.03 * np.concatenate(pieces)[: round(seconds * RATE)]


def heard(sound, delays, seed, gains=1.0, echo=0.3):
    """(frames, microphones): the sound after those delays in samples, and 0.2 s of a room at that level."""
    tail = (
        np.random.default_rng(seed).standard_normal((3200, len(delays)))
        * np.exp(-np.arange(3200) / 500)[:, None]
    )
    response = echo * tail / np.linalg.norm(tail, axis=0)
    response[: max(delays) + 20] = 0
    response[delays, range(len(delays))] = gains
    return fftconvolve(sound[:, None], response, axes=0)[: len(sound)]


def during(seconds, *spans):
    times = np.arange(round(seconds * RATE)) / RATE
    return sum(((start <= times) & (times < end)).astype(float) for start, end in spans)
