"""Makes speech sing or whisper: its spectral envelopes shape a melody's pulse train, or noise."""

import numpy as np

from ....core.signal import fft
from .midi import PIECE_SECONDS, Note, Random, melody

RATE = 16000
_WINDOW, _HOP = 512, 128


def wander(rng: Random, count: int, period: float) -> np.ndarray:
    """A smooth random curve of about unit size that turns every `period` points."""
    from scipy.interpolate import CubicSpline

    knots = rng.normal(size=int(count / period) + 3)
    curve: np.ndarray = CubicSpline(np.arange(len(knots)) * period, knots)(np.arange(count))
    return curve


def _spectra(samples: np.ndarray) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(samples.astype(np.float32), _WINDOW)[::_HOP]
    return fft.forward(frames * np.hanning(_WINDOW).astype(np.float32))


def _envelopes(speech: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Each frame's log envelope and voicing, and the speaker's usual pitch."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    power = np.abs(_spectra(speech)) ** 2
    power += np.float32(1e-8 * power.mean())
    correlation = np.fft.irfft(power)
    lags = slice(rate // 400, rate // 75)
    strength = correlation[:, lags].max(axis=1) / correlation[:, 0]
    low = power[:, : _WINDOW // 8].sum(axis=1)
    voiced = (strength > 0.3) & (low > 0.5 * power.sum(axis=1)) & (low > 0.02 * low.mean())
    period = np.median(correlation[voiced, lags].argmax(axis=1)) + lags.start if voiced.any() else rate / 150
    spacing = int(_WINDOW / period) | 1
    envelope = uniform_filter1d(np.log(maximum_filter1d(power, spacing, axis=1)), spacing, axis=1) / 2
    return uniform_filter1d(envelope, 3, axis=0), uniform_filter1d(voiced * 1.0, 3), rate / period


def _pitch_curve(rng: Random, notes: list[Note], times: np.ndarray) -> np.ndarray:
    """Semitones, with portamento, overshoot, scoops, drift and a vibrato that grows on held notes."""
    from scipy.signal import lfilter

    starts, lengths, pitches = np.array(notes).T
    note = np.maximum(np.searchsorted(starts, times, "right") - 1, 0)
    age, step, count = np.maximum(times - starts[note], 0), times[1], len(times)
    target = (pitches + rng.normal(0, 0.12, len(notes)))[note]
    target -= (rng.exponential(1.0, len(notes)) * (rng.random(len(notes)) < 0.5))[note] * (age < 0.07)
    target -= (rng.random(len(notes)) < 0.2)[note] * 1.5 * (lengths[note] - age < 0.06)
    pole = np.exp(step * rng.uniform(30, 70) * np.exp(1j * (np.pi - rng.uniform(0.4, 1.0))))
    feedback = [1, -2 * pole.real, abs(pole) ** 2]
    curve = lfilter([sum(feedback)], feedback, target - target[0]) + target[0]
    speed = rng.uniform(4.5, 7) * (1 + 0.06 * wander(rng, count, 40))
    depth = rng.choice([0, 0.1, 0.25, 0.5, 1.0]) * np.clip(age / rng.uniform(0.05, 0.6) - 0.2, 0, 1)
    curve += depth * (1 + 0.25 * wander(rng, count, 40)) * np.sin(2 * np.pi * np.cumsum(speed) * step)
    unsteady = 0.12 * wander(rng, count, 25) + 0.06 * wander(rng, count, 6) + 0.03 * wander(rng, count, 2)
    return np.asarray(curve + rng.uniform(0.4, 1.3) * unsteady)


def _speak(source: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Filter the spectra `source` by the log envelopes `shape`, and overlap-add them."""
    cepstrum = np.fft.irfft(shape)[:, : _WINDOW // 2]
    cepstrum[:, 1:] *= 2  # minimum phase, as a vocal tract has
    frames = np.fft.irfft(source * np.exp(np.fft.rfft(cepstrum, _WINDOW))) * np.hanning(_WINDOW)
    song = np.zeros((len(frames) + _WINDOW // _HOP, _HOP), np.float32)
    for quarter in range(_WINDOW // _HOP):
        song[quarter : quarter + len(frames)] += frames[:, quarter * _HOP : (quarter + 1) * _HOP]
    return song.ravel()


def sing(rng: Random, speech: np.ndarray, rate: int) -> np.ndarray:
    """`PIECE_SECONDS` of song in this speaker's voice, one syllable a note."""
    from scipy.signal import find_peaks

    start = rng.integers(max(1, len(speech) - 10 * rate))
    envelope, voicing, spoken = _envelopes(np.resize(speech[start:], 10 * rate), rate)
    loudness = np.log(np.exp(2 * envelope[:, 6:96]).sum(axis=1))
    vowels = find_peaks(np.where(voicing > 0.5, loudness, loudness.min()), distance=16, prominence=1)[0]
    vowels = vowels[(vowels > 16) & (vowels < len(voicing) - 16)] if len(vowels) > 4 else np.array([99])
    notes = melody(rng, 69 + 12 * np.log2(spoken / 440) + rng.uniform(2, 14), PIECE_SECONDS)
    times = (np.arange(round(PIECE_SECONDS * rate / _HOP)) * _HOP + _WINDOW / 2) / rate
    place, level = np.zeros(len(times)), np.full(len(times), -12.0)
    for number, (onset, length, _) in enumerate(notes):
        vowel = vowels[number % len(vowels)]
        inside = (times >= onset - 0.04) & (times < onset + length + 0.04)
        edge = min(0.1, length / 3)
        knots = [onset - 0.04, onset + edge - 0.02, onset + length - edge, onset + length + 0.04]
        reach = rng.choice([4, 10, 15])  # a short reach joins notes without a consonant
        place[inside] = np.interp(times[inside], knots, vowel + np.array([-reach, -2, 2, reach]))
        even = 0.4 * (np.median(loudness[vowels]) - loudness[vowel]) + rng.normal(0, 0.2)
        level[inside] = even + np.interp(times[inside], knots, [-1, 0, rng.normal(-0.1, 0.3), -2])
    below, part = place.astype(int), place[:, None] % 1
    shape = envelope[below] * (1 - part) + envelope[below + 1] * part + level[:, None]
    shape += 0.1 * wander(rng, len(times), 12)[:, None]
    shape[1:] = 0.6 * shape[1:] + 0.4 * shape[:-1]

    samples = np.arange((len(times) - 1) * _HOP + _WINDOW) / rate
    pitch = 440 * 2 ** ((np.interp(samples, times, _pitch_curve(rng, notes, times)) - 69) / 12)
    half_phase = np.pi * (np.cumsum(pitch) / rate % 1) + 1e-6
    harmonics = np.floor(0.49 * rate / pitch)
    pulses = (np.sin((2 * harmonics + 1) * half_phase) / np.sin(half_phase) - 1) / np.sqrt(2 * harmonics)
    hertz = np.fft.rfftfreq(_WINDOW, 1 / rate)
    breath = np.minimum(rng.uniform(0.01, 0.08) + (hertz / rng.uniform(5000, 14000)) ** 2, 1)
    voiced = voicing[below, None]
    source = voiced * _spectra(pulses)
    source += (breath * voiced + 0.6 * (1 - voiced)) * _spectra(rng.normal(size=len(samples)))
    return _speak(source, shape)


def whisper(rng: Random, speech: np.ndarray, rate: int) -> np.ndarray:
    """The same words with no voice: the envelopes shape noise, and the bass is gone."""
    envelope = _envelopes(speech, rate)[0]
    hertz = np.fft.rfftfreq(_WINDOW, 1 / rate)
    tilt = (1 + (rng.uniform(500, 1200) / np.maximum(hertz, 1)) ** 4) ** -0.5
    return _speak(_spectra(rng.normal(size=len(speech))) * tilt, envelope)
