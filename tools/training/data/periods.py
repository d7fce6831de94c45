"""Moves a voice's pitch, formants and timing apart, by pitch-synchronous overlap-add (Moulines and
Charpentier 1990). Each period is a real one, so the result keeps the grain that a vocoder smooths away."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import soxr
from scipy.ndimage import median_filter, uniform_filter1d

from ....core.compile.kernel import D1, F1, kernel
from .store import RATE

STEP = 0.005  # seconds between the points of every curve
_SLOW_RATE, _FRAME = 8000, 360  # at which pitch is sought
_STEP, _SLOW_STEP = round(STEP * RATE), round(STEP * _SLOW_RATE)
_SHORTEST, _LONGEST = _SLOW_RATE // 900, _SLOW_RATE // 62


class Take(NamedTuple):
    sound: F1
    pitch: D1  # MIDI; where there is none, joined up from its neighbours
    voiced: D1  # 1 or 0
    loudness: D1  # log of the amplitude
    pulses: D1  # the sample at which each period is strongest


class Delivery(NamedTuple):
    """Curves over the new performance."""

    place: D1  # the point of the take to play
    pitch: D1  # MIDI
    gain: D1
    rough: D1  # periods that differ in time and size: 0 is smooth, and 1 a growl
    formants: float = 1.0  # ratio by which they move


def to_hertz(pitch: np.ndarray) -> np.ndarray:
    return np.asarray(440 * 2 ** ((pitch - 69) / 12))


def _pitch(slow: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first three curves of a `Take`, by YIN (de Cheveigné and Kawahara 2002)."""
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(slow, _FRAME // 2), _FRAME)[::_SLOW_STEP]
    span, lags = _FRAME - _LONGEST, np.arange(_LONGEST)
    product = scipy.fft.rfft(frames) * scipy.fft.rfft(frames[:, :span], _FRAME).conj()
    sums = np.cumsum(frames * frames, axis=1)
    energy = sums[:, span:] - sums[:, :_LONGEST] + 1e-9
    gap = np.maximum(energy + energy[:, :1] - 2 * scipy.fft.irfft(product)[:, :_LONGEST], 1e-9)
    gap *= (lags + 1) / np.cumsum(gap, axis=1)
    before, at, after = (gap[:, _SHORTEST + shift : _LONGEST - 2 + shift] for shift in (-1, 0, 1))
    dips = (at <= before) & (at < after) & (at < at.min(axis=1, keepdims=True) + 0.1)
    before, at, after = (part[np.arange(len(gap)), dips.argmax(axis=1)] for part in (before, at, after))
    period = _SHORTEST + dips.argmax(axis=1)
    period = period + np.clip((before - after) / (2 * np.abs(before - 2 * at + after) + 1e-9), -1, 1)
    loudness = np.log(sums[:, -1] + 1e-9) / 2
    voiced = median_filter((at < 0.35) & (loudness > np.quantile(loudness, 0.9) - 3.5), 5)
    pitch = 69 + 12 * np.log2(_SLOW_RATE / period / 440)
    if voiced.any():
        pitch = np.interp(np.arange(len(pitch)), np.flatnonzero(voiced), median_filter(pitch[voiced], 7))
    return pitch, voiced * 1.0, loudness


def analyse(sound: np.ndarray) -> Take:
    slow = soxr.resample(sound, RATE, _SLOW_RATE)
    pitch, voiced, loudness = _pitch(slow)
    samples = np.arange(len(slow))
    hertz = to_hertz(np.interp(samples / _SLOW_STEP, np.arange(len(pitch)), pitch))
    phase = 2 * np.pi * np.cumsum(hertz) / _SLOW_RATE
    # Lock on to the fundamental, and then to the part of its cycle in which the energy lies.
    for signal, width in ((slow, _SLOW_RATE // 50), (np.gradient(slow) ** 2, _SLOW_RATE // 8)):
        turned = signal * np.exp(-1j * phase)
        phase += np.unwrap(np.angle(uniform_filter1d(uniform_filter1d(turned, width), width)))
    cycles = np.maximum.accumulate(phase) / (2 * np.pi)
    pulses = np.interp(np.arange(np.ceil(cycles[0]), cycles[-1]), cycles, samples) * RATE / _SLOW_RATE
    return Take(sound, pitch, voiced, loudness, pulses)


@kernel
def _add_grains(sound: F1, sources: D1, targets: D1, reaches: D1, gains: D1, speed: float, out: F1) -> None:
    for grain in range(len(sources)):
        target, reach = targets[grain], reaches[grain]
        for n in range(max(int(target - reach) + 1, 0), min(int(target + reach) + 1, len(out))):
            place, near = sources[grain] + (n - target) * speed, 1 - abs(n - target) / reach
            if 0 <= place < len(sound) - 1:
                whole = int(place)
                sample = sound[whole] + (place - whole) * (sound[whole + 1] - sound[whole])
                out[n] += gains[grain] * near * near * (3 - 2 * near) * sample


def perform(rng: np.random.Generator, take: Take, delivery: Delivery) -> np.ndarray:
    points = np.arange(len(delivery.place))
    hertz = to_hertz(delivery.pitch)
    cycles = np.cumsum(hertz) * STEP
    times = np.interp(np.arange(1, cycles[-1]), cycles, points)
    place, period, gain, rough = (
        np.interp(times, points, curve)
        for curve in (delivery.place, RATE / hertz, delivery.gain, delivery.rough)
    )
    voiced = np.interp(place, np.arange(len(take.voiced)), take.voiced) > 0.5
    out, last = np.zeros(len(points) * _STEP, np.float32), len(take.pulses) - 2
    # One period, played again and again, would buzz: so blend two, and wander among their neighbours.
    number = np.interp(place * _STEP, take.pulses, np.arange(len(take.pulses)))
    number = np.clip(number + rng.normal(0, rng.uniform(0.1, 0.7) + 2 * rough), 1, last - 1e-6)
    first = number.astype(int)
    own_period = (take.pulses[first + 1] - take.pulses[first - 1]) / 2 / delivery.formants
    reach = np.where(voiced, np.clip(own_period, period / 4, 2 * period), period)
    odd = np.arange(len(times)) % 2 - 0.5
    targets = times * _STEP + period * rng.normal(0.03 * rough * odd, 0.002 + 0.03 * rough)
    gain = gain * np.sqrt(period / reach) * np.exp(rng.normal(rough * odd, 0.02 + 0.3 * rough))
    hiss = place * _STEP + rng.uniform(-1, 1, len(times)) * period
    for pulse, part in ((first, 1 - number % 1), (first + 1, number % 1)):
        sources = np.where(voiced, take.pulses[pulse], hiss)
        _add_grains(take.sound, sources, targets, reach, gain * part, delivery.formants, out)
    return out
