"""Voices that collections of read speech lack: children, yells, screams, sobs and laughter."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from .midi import Random
from .noises import wander
from .periods import STEP, Delivery, analyse, perform, to_hertz
from .singer import POINTS, usual_pitch
from .store import RATE

_OPEN_VOWELS = ((800, 1250), (700, 1150), (620, 1700), (560, 950), (420, 2000))  # a man's formants


def _raised(rng: Random, speech: np.ndarray, pitch: float, size: float, effort: float) -> np.ndarray:
    """The same words around `pitch` (MIDI). With `effort`, from 0 to 1, vowels are long, level and rough."""
    take, count = analyse(speech), len(POINTS)
    points = np.arange(len(take.pitch))
    stretch = 1 + effort * rng.uniform(0.3, 3) * uniform_filter1d(take.voiced, 9)
    times = np.cumsum(stretch * np.exp(0.15 * wander(rng, len(points), 60)))
    place = np.interp(POINTS % times[-1], times, points)
    tune = np.clip(np.interp(place, points, take.pitch) - usual_pitch(take), -7, 7) * rng.uniform(0.5, 1.3)
    loudness = np.interp(place, points, uniform_filter1d(take.loudness, 5))
    level = np.exp(0.5 * effort * np.clip(loudness.max() - loudness, 0, 1.5))
    rough = effort * rng.uniform(0, 1.2) * np.clip(0.6 + 0.4 * wander(rng, count, 40), 0, 1)
    return perform(rng, take, Delivery(place, pitch + tune, level, rough, size))


def child(rng: Random, speech: np.ndarray) -> np.ndarray:
    return _raised(rng, speech, rng.uniform(59, 68), rng.uniform(1.12, 1.38), rng.uniform(0, 0.3))


def yell(rng: Random, speech: np.ndarray) -> np.ndarray:
    sound = _raised(rng, speech, rng.uniform(58, 76), rng.uniform(1.02, 1.25), 1.0)
    bright = lfilter([1, -rng.uniform(0.6, 0.97)], [1], sound)
    return np.asarray(np.tanh(bright / (bright.std() * rng.uniform(1.5, 8))))


def _utter(rng: Random, pitch: np.ndarray, level: np.ndarray, breath: float, rough: float) -> np.ndarray:
    """An open vowel that follows these curves. `breath` and `rough` run from 0 to 1."""
    count, each = len(POINTS), round(STEP * RATE)
    samples = np.arange(count * each) / each

    def smooth(curve: np.ndarray) -> np.ndarray:
        return np.interp(samples, POINTS, curve).astype(np.float32)

    hertz = to_hertz(pitch)
    size = rng.uniform(1.0, 1.25) * (np.median(hertz) / 300) ** 0.15
    vowel = np.array([*_OPEN_VOWELS[rng.integers(len(_OPEN_VOWELS))], 2550, 3500, 4600]) * size
    formants = vowel[:, None] * np.exp([0.09 * wander(rng, count, rng.uniform(30, 200)) for _ in vowel])
    widths, heights = rng.uniform(70, 260, len(vowel)), 10 ** rng.normal([0, -0.1, -0.5, -0.7, -1.1], 0.25)
    harsh = smooth(rough * np.clip(0.6 + 0.5 * wander(rng, count, 50), 0, 1.5))
    jitter, shimmer = (wander(rng, len(samples), RATE / rng.uniform(80, 500)) for _ in range(2))
    cycles = np.cumsum(smooth(hertz) * (1 + (0.002 + 0.045 * harsh) * jitter)) / RATE
    phase = (2 * np.pi * (cycles % 2)).astype(np.float32)
    sound, floor = np.zeros(len(samples), np.float32), 10 ** rng.uniform(-3, -1.3)
    for number in range(1, min(int(0.35 * RATE / hertz.max()), 40) + 1):
        peaks = heights[:, None] / (1 + ((number * hertz - formants) / widths[:, None]) ** 2)
        sound += smooth(peaks.sum(axis=0) + floor / number) * np.sin(number * phase)
    sound *= 1 + harsh * (0.35 * shimmer + rng.choice([0, 0, 0.5]) * np.sin(phase / 2))  # and period doubling
    bins = np.fft.rfftfreq(len(samples), 1 / RATE)
    tract = (heights[:, None] / np.hypot(1, (bins - vowel[:, None]) / widths[:, None])).sum(axis=0)
    air = np.fft.irfft(np.fft.rfft(rng.normal(size=len(samples))) * tract) * (1 + 0.6 * np.sin(phase))
    return np.asarray((sound / sound.std() + breath * air / air.std()) * smooth(level))


def scream(rng: Random) -> np.ndarray:
    """Cries of a third of a second to three, which rise, waver and fall."""
    count, usual = len(POINTS), rng.uniform(60, 91)
    pitch, level, start = np.full(count, usual), np.zeros(count), int(rng.integers(60))
    while start < count - 40:
        length = min(int(60 * 10 ** rng.random()), count - start)
        age, span = np.arange(length), slice(start, start + length)
        rise, fall = np.exp(-age / rng.uniform(5, 30)), np.exp((age - length) / rng.uniform(8, 70))
        pitch[span] += rng.normal(0, 2) + rng.normal(0, 2) * (age / length - 0.5)
        pitch[span] -= rng.uniform(1, 9) * rise + rng.uniform(1, 10) * fall
        edges = np.minimum(age / rng.uniform(4, 25), (length - age) / rng.uniform(8, 50))
        level[span] = np.minimum(edges, 1) * np.exp(rng.normal(0, 0.3))
        start += length + int(rng.integers(20, 200))
    pitch += rng.uniform(0.1, 0.7) * wander(rng, count, 40) + rng.uniform(0.03, 0.25) * wander(rng, count, 7)
    level *= np.exp(0.2 * wander(rng, count, 30))
    return _utter(rng, pitch, level, 10 ** rng.uniform(-2, -0.3), rng.uniform(0.1, 1))


def laugh(rng: Random) -> np.ndarray:
    """Bouts of short, breathy syllables that sink in pitch and level. Slower ones are sobs."""
    count, usual, period = len(POINTS), rng.uniform(52, 75), rng.uniform(30, 60)
    pitch, level, start = np.full(count, usual), np.zeros(count), int(rng.integers(60))
    while start < count - 100:
        top, sinking = rng.normal(2, 2.5), rng.uniform(0, 0.9)
        for number in range(rng.integers(3, 12)):
            length = int(period * rng.uniform(0.85, 1.15))
            age, span = np.arange(length)[: max(count - start, 0)] / length, slice(start, start + length)
            pitch[span] += (
                top - sinking * number + rng.normal(0, 0.8) - rng.uniform(5, 30) * (age - 0.25) ** 2
            )
            syllable = np.sin(np.pi * np.minimum(age / rng.uniform(0.35, 0.7), 1))
            level[span] = (syllable + 0.04) * np.exp(rng.normal(-0.1 * number, 0.25))
            start += length
        start += int(rng.integers(40, 220))
    return _utter(rng, pitch, level, 10 ** rng.uniform(-1, 0.2), rng.uniform(0, 0.6))
