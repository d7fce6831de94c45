"""Draws excerpts of clean recordings, and varies their pitch, speed, room, colour and level."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.fft

from ....core.compile.kernel import F1, kernel
from ....core.network.cells import STEP_SECONDS
from ....core.signal import stft
from ..data.store import RATE, Recording

Random = np.random.Generator
Item = TypeVar("Item")

HOP = round(STEP_SECONDS * RATE)
_LONGEST_ROOM = RATE * 6 // 10


def pick(rng: Random, items: Sequence[Item], weights: Sequence[float]) -> Item:
    ends = np.cumsum(weights)
    return items[int(np.searchsorted(ends, rng.random() * ends[-1]))]


def gain(decibels: float) -> np.float32:
    return np.float32(10 ** (decibels / 20))


def unit(sound: np.ndarray) -> np.ndarray:
    """The sound at a mean power of one."""
    return sound / np.float32(np.sqrt(float(sound @ sound) / len(sound)) + 1e-12)


@kernel
def _play(sound: F1, speed: float, out: F1) -> None:
    """Cubic interpolation. What little it aliases is only more variety."""
    for n in range(len(out)):
        whole = np.uint64(n * speed)
        part = np.float32(n * speed - whole)
        a, b = sound[whole], sound[whole + np.uint64(1)]
        c, d = sound[whole + np.uint64(2)], sound[whole + np.uint64(3)]
        bend = a + a - np.float32(5) * b + np.float32(4) * c - d + part * (np.float32(3) * (b - c) + d - a)
        out[n] = b + np.float32(0.5) * part * (c - a + part * bend)


def played(sound: np.ndarray, count: int, semitones: float) -> np.ndarray:
    """`count` samples of `sound` at another speed, going round if it is too short."""
    speed, out = 2 ** (semitones / 12), np.empty(count, np.float32)
    needed = int(count * speed) + 8
    _play(sound if len(sound) >= needed else np.resize(sound, needed), speed, out)
    return out


def excerpt(rng: Random, recording: Recording, count: int, semitones: float) -> np.ndarray:
    needed = int(count * 2 ** (semitones / 12)) + 8
    start = int(rng.integers(max(recording.length - needed, recording.length // 2, 1)))
    return played(recording.read(start, needed), count, semitones)


@dataclass(frozen=True)
class Pool:
    """Recordings of one kind, how often to draw from them, and how far to transpose them."""

    recordings: Sequence[Recording]
    weight: float = 1.0
    semitones: tuple[float, float] = (-3, 3)
    pauses: bool = False  # its quietest frames show the noise of the recording itself
    in_key: bool = False  # it is in C major, as all that is synthesised is
    in_band: bool = False  # its recordings are parts of the same songs as other such pools', in order

    @cached_property
    def _chances(self) -> list[float]:
        # Long recordings are drawn more often, but not so much that one voice dominates.
        return [recording.length**0.5 for recording in self.recordings]

    def recording(self, rng: Random) -> Recording:
        return pick(rng, self.recordings, self._chances)

    def draw(self, rng: Random, count: int) -> np.ndarray:
        return unit(excerpt(rng, self.recording(rng), count, rng.uniform(*self.semitones)))


def one_of(rng: Random, pools: Sequence[Pool]) -> Pool:
    return pick(rng, pools, [pool.weight * bool(pool.recordings) for pool in pools])


def room(rng: Random, rooms: Sequence[Recording], decibels: tuple[float, float]) -> np.ndarray:
    """A real or a made-up response, whose reflections lie that far above the direct sound."""
    direct = RATE // 400
    if rooms and rng.random() < 0.65:
        response = rooms[int(rng.integers(len(rooms)))]
        tail = response.read(0, min(response.length, 2 * _LONGEST_ROOM))
        tail = tail[np.abs(tail).argmax() :][:_LONGEST_ROOM]
        tail = np.pad(tail * np.linspace(1, 0, len(tail), dtype="f4") ** 0.5, (0, direct + 1))
    else:
        seconds = 0.12 * 10 ** rng.random()
        time = np.arange(min(int(0.8 * seconds * RATE), _LONGEST_ROOM), dtype="f4") / RATE
        tail = rng.standard_normal(len(time), "f4") * np.exp(time * np.float32(-6.9 / seconds))
        tail[1:] += tail[:-1]
    tail[:direct] = 0
    tail *= gain(rng.uniform(*decibels)) / (np.linalg.norm(tail) + 1e-12)
    tail[0] = 1
    return tail


def convolve(sound: np.ndarray, response: np.ndarray) -> np.ndarray:
    """`response` may have several channels."""
    length = scipy.fft.next_fast_len(len(sound) + response.shape[-1], real=True)
    product = scipy.fft.rfft(sound, length) * scipy.fft.rfft(response, length)
    return np.asarray(scipy.fft.irfft(product, length)[..., : len(sound)])


def swell(rng: Random, spectrum: np.ndarray, decibels: float) -> np.ndarray:
    """Let the level of (steps, bins) wander, in place. Gives the gains."""
    steps, knots = len(spectrum), int(rng.integers(3, 10))
    curve = np.interp(np.arange(steps), np.linspace(0, steps, knots), rng.normal(0, decibels, knots))
    gains: np.ndarray = (10 ** (curve / 20)).astype(np.float32)[:, None]
    spectrum *= gains
    return gains


def colour(rng: Random, hertz: np.ndarray, roughness: float, tilt: float) -> np.ndarray:
    """A random equaliser, with bumps of up to `roughness` dB and a slope of about `tilt` dB an octave."""
    octaves, count = np.log2(np.maximum(hertz, 20) / 1000), int(rng.integers(6, 20))
    knots = np.sort(rng.uniform(-4.5, 4.3, count))
    bumps = np.interp(octaves, knots, rng.normal(0, rng.uniform(0.2, 1) * roughness, count))
    return np.asarray(10 ** ((bumps + octaves * rng.normal(0, tilt)) / 20), np.float32)


def high_pass(hertz: np.ndarray, corner: float, order: int) -> np.ndarray:
    """The gains of a Butterworth filter."""
    return np.asarray((1 + (corner / np.maximum(hertz, 1)) ** (2 * order)) ** -0.5)


def cheap_microphone(rng: Random, hertz: np.ndarray) -> np.ndarray:
    """Gains that now and then lack the bass or the treble, as a telephone or a low sample rate does."""
    gains = np.ones(len(hertz), np.float32)
    if rng.random() < 0.15:
        gains *= high_pass(hertz, rng.uniform(60, 350), 3)
    if rng.random() < 0.3:
        top = pick(rng, [4000, 5500, 8000, 11025, 16000, rng.uniform(3000, 16000)], [2, 1, 8, 2, 2, 3])
        gains *= np.clip((top - hertz) / (top * rng.uniform(0.01, 0.1)), 0, 1)
    return gains


def other_microphone(rng: Random, hertz: np.ndarray) -> np.ndarray:
    """Gains of a headset, a laptop or a phone, and of its codec: a narrower band, with resonances."""
    gains = high_pass(hertz, rng.uniform(70, 420), int(rng.integers(1, 4)))
    gains /= np.sqrt(1 + (hertz / rng.uniform(2800, 8500)) ** pick(rng, [2, 4, 8, 40], [1, 3, 2, 1]))
    for _ in range(rng.integers(3)):
        octaves = np.log2(np.maximum(hertz, 20) / rng.uniform(500, 4500)) / rng.uniform(0.25, 0.9)
        gains *= 10 ** (rng.uniform(-5, 11) / 20 / (1 + octaves**2))
    return np.asarray(gains, np.float32)


class Framing(NamedTuple):
    """How a clip is cut into frames."""

    steps: int
    window: np.ndarray
    hop: int = HOP
    synthesis: int = 0  # samples that the window was made to give back; 0 is all of them

    @property
    def samples(self) -> int:
        return (self.steps - 1) * self.hop + len(self.window)

    @property
    def hertz(self) -> np.ndarray:
        return np.fft.rfftfreq(len(self.window), 1 / RATE)

    def spectrum(self, sound: np.ndarray) -> np.ndarray:
        """(steps, bins). As in the engine, the first frame holds one hop of sound."""
        sound[: len(self.window) - self.hop] = 0
        frames = np.empty((self.steps, 1, len(self.window)), np.float32)
        stft.cut_frames(sound[None], 0, self.hop, self.window, frames)
        return np.asarray(scipy.fft.rfft(frames[:, 0], overwrite_x=True))


def energies(spectrum: np.ndarray) -> np.ndarray:
    """Of each step."""
    parts = spectrum.view(np.float32)
    return np.asarray(np.einsum("tk,tk->t", parts, parts))


def set_level(spectrum: np.ndarray, decibels: float = 0.0) -> np.float32:
    """Make the mean energy of a step that many dB, in place. Gives the gain."""
    factor = gain(decibels) / np.float32(np.sqrt(energies(spectrum).mean()) + 1e-12)
    spectrum *= factor
    return factor


def rest(rng: Random, steps: int) -> np.ndarray:
    """Gains (steps, 1) for a long rest, or a late entry."""
    start = rng.integers(steps) * rng.integers(2)
    distance = np.abs(np.arange(steps) - start) - rng.integers(steps // 12, steps // 3)
    return np.asarray(np.clip(distance / 4, 0, 1), np.float32)[:, None]


def drop(rng: Random, steps: int) -> np.ndarray:
    """Gains (steps, 1) for a sudden or quick fall in level, as from a loud song to a quiet one."""
    fallen = np.clip((np.arange(steps) - rng.uniform(0.04, 0.5) * steps) / 125 ** rng.random(), 0, 1)
    return np.asarray(10 ** (fallen * rng.uniform(-40, -8) / 20), np.float32)[:, None]
