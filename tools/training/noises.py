"""Synthetic noises of the kinds that recorded collections are short of."""

from collections.abc import Sequence

import numpy as np

from .midi import PIECE_SECONDS, Random
from .singer import wander


def _harmonics(rng: Random, pitch: np.ndarray, rate: int, most: int) -> np.ndarray:
    turn = np.exp(2j * np.pi * np.cumsum(pitch) / rate).astype(np.complex64)
    partial, sound, tilt = np.ones_like(turn), np.zeros(len(pitch), np.float32), rng.uniform(0, 1.5)
    for number in range(1, max(2, min(most, int(rate / 2 / pitch.max())) + 1)):
        partial *= turn
        sound += (partial * np.complex64(complex(*rng.normal(size=2)) / number**tilt)).real
    return sound


def hiss(rng: Random, rate: int) -> np.ndarray:
    """White to brown noise, steady or surging."""
    count = round(PIECE_SECONDS * rate)
    slope = (1 + np.fft.rfftfreq(count, 1 / rate) / rng.uniform(30, 600)) ** -rng.uniform(0, 1.3)
    sound = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * slope)
    return np.asarray(
        sound * np.exp(rng.choice([0, 0, 0.5]) * wander(rng, count, rate * rng.uniform(0.2, 3)))
    )


def hum(rng: Random, rate: int) -> np.ndarray:
    """Mains or a motor."""
    drift = rng.choice([0, 0.002, 0.02]) * wander(rng, round(PIECE_SECONDS * rate), rate)
    sound, bed = _harmonics(rng, 40 * 10 ** rng.random() * (1 + drift), rate, 80), hiss(rng, rate)
    return np.asarray(sound / sound.std() + bed / bed.std() * 10 ** rng.uniform(-1.5, 0))


def alarm(rng: Random, rate: int) -> np.ndarray:
    """A wail, a yelp, two tones or beeps."""
    cycle = np.arange(round(PIECE_SECONDS * rate)) / rate * 0.12 * 40 ** rng.random() % 1
    sweep = [np.sin(np.pi * cycle), np.abs(2 * cycle - 1), cycle, cycle > 0.5, 0 * cycle][rng.integers(5)]
    pitch = 350 * 5 ** rng.random() * 2 ** (rng.uniform(0.2, 1.1) * sweep)
    return _harmonics(rng, pitch, rate, int(rng.integers(1, 9))) * (cycle < rng.choice([0.5, 1, 1, 1]))


def chirps(rng: Random, rate: int) -> np.ndarray:
    """Birdlike calls."""
    count = round(PIECE_SECONDS * rate)
    contour = rng.uniform(0.05, 0.3) * wander(rng, count, rate * rng.uniform(0.01, 0.15))
    pitch = np.minimum(rng.uniform(1200, 5500) * 2**contour, 0.48 * rate)
    calls = np.maximum(wander(rng, count, rate * rng.uniform(0.02, 0.15)), 0)
    return np.asarray(_harmonics(rng, pitch, rate, 2) * calls * np.maximum(wander(rng, count, rate) + 0.5, 0))


def babble(rng: Random, rate: int, talkers: Sequence[np.ndarray]) -> np.ndarray:
    """Many people at once, none in front."""
    count = round(PIECE_SECONDS * rate)
    crowd = np.zeros(count)
    for index in rng.integers(len(talkers), size=rng.integers(6, 25)):
        speech = np.resize(np.roll(talkers[index], rng.integers(len(talkers[index]))), count)
        crowd += speech / speech.std() * rng.uniform(0.5, 1)
    return crowd
