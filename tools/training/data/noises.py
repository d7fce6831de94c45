"""Synthetic noises of the kinds that recorded collections are short of."""

import numpy as np

from .midi import PIECE_SECONDS, Random


def wander(rng: Random, count: int, period: float) -> np.ndarray:
    """A smooth random curve of about unit size that turns every `period` points."""
    from scipy.interpolate import CubicSpline

    knots = rng.normal(size=int(count / period) + 3)
    curve: np.ndarray = CubicSpline(np.arange(len(knots)) * period, knots)(np.arange(count))
    return curve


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


def mains(rng: Random, rate: int) -> np.ndarray:
    """Hum from a cable: steady, with no hiss, and often with little above its fundamental."""
    time = np.arange(round(PIECE_SECONDS * rate), dtype=np.float32) / rate
    numbers = np.arange(1, rng.integers(3, 25), rng.choice([1, 2]))
    heights = numbers ** -rng.uniform(0.3, 3.5) * np.exp(rng.normal(0, 0.5, len(numbers)))
    cycles = time * np.float32(rng.choice([50, 60, 100, 120], p=[0.35, 0.35, 0.15, 0.15])) % 1
    waves = (np.sin(2 * np.pi * (int(number) * cycles + rng.random())) for number in numbers)
    return np.asarray(sum(height * wave for height, wave in zip(heights, waves, strict=True)))


def rumble(rng: Random, rate: int) -> np.ndarray:
    """The deep bass of vehicles, ventilation and wind, which codecs and editors take out of collections."""
    count = round(PIECE_SECONDS * rate)
    hertz = np.fft.rfftfreq(count, 1 / rate)
    shape = (1 + (hertz / (12 * 12 ** rng.random())) ** 2) ** -rng.uniform(0.7, 2)
    sound = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * shape * hertz / (hertz + rng.uniform(2, 30)))
    return np.asarray(sound * np.exp(rng.uniform(0, 0.5) * wander(rng, count, rate * rng.uniform(0.3, 3))))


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


def _strike(rng: Random, rate: int) -> np.ndarray:
    """A few damped modes and a burst of noise: a cup, a key, a knock."""
    ring = 0.002 * 80 ** rng.random()
    time = np.arange(int(5 * ring * rate), dtype=np.float32) / rate
    lowest = 80 * 50 ** rng.random()
    modes = np.minimum(lowest * rng.uniform(1, 8, (int(rng.integers(1, 9)), 1)), 0.48 * rate)
    decays = np.exp(-time / (ring * rng.uniform(0.2, 1, modes.shape)))
    tones = (np.sin(2 * np.pi * modes * time) * decays * rng.random(modes.shape)).sum(axis=0)
    return np.asarray(
        tones + rng.normal(0, rng.random(), len(time)) * np.exp(-time / ring * rng.uniform(1, 8))
    )


def clatter(rng: Random, rate: int) -> np.ndarray:
    """Dishes, typing or footsteps."""
    count, strikes = round(PIECE_SECONDS * rate), [_strike(rng, rate) for _ in range(rng.integers(1, 12))]
    sound = np.zeros(count + rate)
    for start in rng.integers(count, size=int(PIECE_SECONDS * 0.7 * 20 ** rng.random())):
        strike = strikes[rng.integers(len(strikes))]
        sound[start : start + len(strike)] += strike * 10 ** rng.normal(0, 0.35)
    return sound[:count]


def gusts(rng: Random, rate: int) -> np.ndarray:
    """Bands of noise that come and go apart: traffic, wind, rustling."""
    count = round(PIECE_SECONDS * rate)
    spectrum, octaves = np.fft.rfft(hiss(rng, rate)), np.log2(np.fft.rfftfreq(count, 1 / rate) + 1)
    sound, coarse = np.zeros(count), np.arange(count) / 100
    for _ in range(rng.integers(2, 5)):
        band = np.fft.irfft(spectrum * np.exp(-(((octaves - rng.uniform(5, 13)) / rng.uniform(0.3, 3)) ** 2)))
        level = rng.uniform(0.3, 1.2) * wander(rng, count // 100, rate / 100 * 0.04 * 80 ** rng.random())
        sound += band / band.std() * np.exp(np.interp(coarse, np.arange(len(level)), level) + rng.normal())
    return sound
