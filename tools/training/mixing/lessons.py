"""Two sources and examples as users give them: good, poor, short, from another room, or absent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.network.architecture import Architecture
from ....core.signal import stft
from ....stream.config.job import resolve
from ....stream.engine.grid import example_grid
from ....stream.engine.stage import Context
from ....stream.learning.examples import distil
from ....stream.storage.profile import Profile
from ..data.store import RATE, Recording
from . import effects
from .effects import HOP, Framing, Pool, Random, gain, one_of, pick, set_level
from .mixture import Lesson, Mixture, mixture_of


def band_powers(spectrum: np.ndarray, context: Context) -> np.ndarray:
    power = np.empty((len(spectrum), context.grid.bands), np.float32)
    stft.band_power(np.ascontiguousarray(spectrum[:, None]), context.grid.edges, power)
    return power


def profile_of(power: np.ndarray, context: Context) -> Profile:
    power, settings = power + np.float32(1e-14), context.job.section("nmf")
    chance = power.sum(axis=1, dtype=np.float64) ** (settings.exponent / 2)
    return distil(power, chance, context.grid, settings)


def lesson_context() -> Context:
    """The `examples` preset, with the window, the step and the band of the network."""
    job = resolve(example_names=("a", "b"), settings={"window": 0.064, "hop": 0.016, "detail": 4000})
    return Context(example_grid(16000, 1, job.engine), job, 0)


@dataclass(frozen=True)
class Pairing:
    """One kind of mixture. `taught` gives the chances of examples of both, the first, the second."""

    first: Sequence[Pool]
    second: Sequence[Pool]
    weight: float
    taught: tuple[float, float, float] = (0.5, 0.42, 0.08)
    turns: float = 0.3  # how often they take turns
    noisy: float = 0.1  # how often the second comes with noise
    one_key: float = 0.0  # how often both are transposed alike, so that synthesised music shares its notes
    one_place: float = 0.3  # how often both share a room and a microphone, which then cannot tell them apart
    ensembles: Sequence[Sequence[Recording]] = ()  # if given, two parts of one of these play in time


@dataclass(frozen=True)
class _Performer:
    """A recording as heard in one place. The mixture takes it from `start`; the example, what follows."""

    recording: Recording
    semitones: float
    start: int
    used: int
    room: np.ndarray | None
    colour: np.ndarray

    def _spectrum(self, start: int, length: int, framing: Framing) -> np.ndarray:
        sound = effects.played(self.recording.read(start, length), framing.samples, self.semitones)
        sound = sound if self.room is None else effects.convolve(sound, self.room)
        spectrum = framing.spectrum(effects.unit(sound))[:, : len(self.colour)] * self.colour
        set_level(spectrum)
        return np.asarray(spectrum)

    def in_mixture(self, framing: Framing) -> np.ndarray:
        return self._spectrum(self.start, self.used, framing)

    def in_example(self, seconds: float, window: np.ndarray) -> np.ndarray:
        length = min(self.recording.length - self.used, int(seconds * RATE))
        start = (self.start + self.used) % self.recording.length
        return self._spectrum(start, length, Framing(max(length // (2 * HOP), 8), window, 2 * HOP))


def _in_turns(rng: Random, steps: int) -> np.ndarray:
    """Gains (2, steps, 1): one, the other, or both."""
    who = np.array([[1, 0], [0, 1], [1, 1]], np.float32)[rng.integers(3, size=steps // 40 + 2)]
    gains = np.repeat(who, rng.integers(45, 220, len(who)), axis=0)[: steps + 1]
    return np.asarray((gains[1:] + gains[:-1]).T[..., None] / 2)


@dataclass(frozen=True)
class Lessons:
    pairings: Sequence[Pairing]
    noises: Sequence[Pool]
    rooms: Sequence[Recording]
    context: Context

    def _place(self, rng: Random) -> dict[str, np.ndarray | None]:
        grid = self.context.grid
        room = effects.room(rng, self.rooms, (-20, 0)) if rng.random() < 0.2 else None
        return {"room": room, "colour": effects.colour(rng, np.arange(grid.bins) * grid.bin_hz, 4, 0.8)}

    def _performer(self, rng: Random, pools: Sequence[Pool], samples: int, key: float | None) -> _Performer:
        pool = one_of(rng, pools)
        recording, semitones = pool.recording(rng), rng.uniform(*pool.semitones) if key is None else key
        used = min(int(samples * 2 ** (semitones / 12)) + 8, int(0.6 * recording.length))
        start = int(rng.integers(recording.length))
        return _Performer(recording, semitones, start, used, **self._place(rng))  # type: ignore[arg-type]

    def _power(self, spectrum: np.ndarray) -> np.ndarray:
        return band_powers(spectrum, self.context)

    def _profile(
        self, rng: Random, performer: _Performer, other: np.ndarray, microphone: np.ndarray
    ) -> Profile:
        grid = self.context.grid
        if rng.random() < 0.3:  # another day
            drift = performer.semitones + rng.normal(0, 0.4)
            performer = replace(performer, semitones=drift, **self._place(rng))  # type: ignore[arg-type]
        length = grid.window * RATE // grid.samplerate
        seconds = rng.uniform(1.5, 6) if rng.random() < 0.2 else rng.uniform(8, 18)
        power = self._power(
            performer.in_example(seconds, stft.window_pair(length, length, HOP)[0]) * microphone
        )
        if rng.random() < 0.25:  # as labels give it: with some of the other source
            power += other[rng.integers(len(other), size=len(power))] * gain(rng.uniform(-25, -8)) ** 2
        return profile_of(power, self.context)

    def __call__(self, rng: Random, network: Architecture, framing: Framing) -> Mixture:
        pairing = pick(rng, self.pairings, [pairing.weight for pairing in self.pairings])
        key = rng.uniform(-2.5, 2.5) if rng.random() < pairing.one_key else None
        pair = [
            self._performer(rng, pools, framing.samples, key) for pools in (pairing.first, pairing.second)
        ]
        if pairing.ensembles:
            ensemble = pairing.ensembles[int(rng.integers(len(pairing.ensembles)))]
            pair = [
                replace(pair[0], recording=ensemble[part], room=own.room, colour=own.colour)
                for part, own in zip(rng.permutation(len(ensemble)), pair, strict=False)
            ]
            pair[1] = replace(pair[1], semitones=pair[0].semitones + rng.normal(0, 0.04))
        for _ in range(5):
            if pair[1].recording == pair[0].recording:
                pair[1] = self._performer(rng, pairing.second, framing.samples, key)
        if rng.random() < pairing.one_place:
            pair[1] = replace(pair[1], room=pair[0].room, colour=pair[0].colour)
        parts = np.stack([performer.in_mixture(framing) for performer in pair])
        bins = parts.shape[2]
        microphone = effects.cheap_microphone(rng, framing.hertz[:bins])
        leaks = [self._power(part * microphone) for part in parts[::-1]]
        if rng.random() < pairing.turns:
            parts *= _in_turns(rng, framing.steps)
        elif rng.random() < 0.08:
            parts[rng.integers(2)] = 0
        level = gain(rng.triangular(-10, 0, 10) / 2)
        parts[0] *= level
        parts[1] /= level
        taught = pick(rng, [(True, True), (True, False), (False, True)], pairing.taught)
        if rng.random() < pairing.noisy and not taught[1]:
            noise = self._performer(rng, self.noises, framing.samples, None).in_mixture(framing)
            parts[1] += noise * gain(rng.uniform(-25, -3))
        if all(taught) and rng.random() < 0.03:  # the wrong file
            pair[1] = self._performer(rng, pairing.second, framing.samples, None)
        parts *= microphone
        profiles = [
            self._profile(rng, performer, leak, microphone) if given else None
            for performer, leak, given in zip(pair, leaks, taught, strict=True)
        ]
        total = parts.sum(axis=0)
        lesson = Lesson(self.context, self._power(total), profiles)
        return mixture_of(total, list(parts), network, framing)._replace(lesson=lesson)
