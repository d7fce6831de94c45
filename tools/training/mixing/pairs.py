"""Two sources and examples as users give them: good, poor, short, from another room, or absent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....core.network import timbre
from ....core.network.architecture import Architecture
from ....stream.engine.grid import Grid
from ....stream.engine.profile import Profile
from ....stream.engine.stage import Context
from ..data import singer
from ..data.store import RATE, Recording
from . import effects, nmf_inputs
from .effects import HOP, Framing, Pool, Random, gain, one_of, pick, set_level
from .mixture import Mixture, NmfInput, mixture_of

_HERTZ = np.linspace(0, 8000, 513)  # of a place's colour
_NO_TIMBRES = 0.08  # of profiles: early ones hold none, nor does what a run finds in its stream
_SPARSE_HOP, _SPARSE_FRAMES = 4 * HOP, 112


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
    moody: float = 0.0  # how often a talker was calmer or livelier in the example
    elsewhere: float = 0.1  # how often the examples and the stream come through different microphones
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
    mood: float = 0.0  # semitones by which the example's pitch differs, though not its formants

    def _spectrum(self, sound: np.ndarray, framing: Framing) -> np.ndarray:
        sound = effects.played(sound, framing.samples, self.semitones)
        sound = sound if self.room is None else effects.convolve(sound, self.room)
        colour = np.interp(framing.hertz[framing.hertz < _HERTZ[-1] + 1], _HERTZ, self.colour)
        spectrum = framing.spectrum(effects.unit(sound))[:, : len(colour)] * colour.astype(np.float32)
        set_level(spectrum)
        return np.asarray(spectrum)

    def in_mixture(self, framing: Framing) -> np.ndarray:
        return self._spectrum(self.recording.read(self.start, self.used), framing)

    def in_example(self, seconds: float, grid: Grid, hop: int = 2 * HOP) -> np.ndarray:
        length = min(self.recording.length - self.used, int(seconds * RATE))
        sound = self.recording.read((self.start + self.used) % self.recording.length, length)
        if self.mood and length > RATE:
            sound = singer.in_mood(np.random.default_rng(self.start), effects.unit(sound), self.mood)
        return self._spectrum(sound, Framing(max(length // hop, 8), nmf_inputs.window_of(grid), hop))


class Timbres(NamedTuple):
    """Power in the timbre matcher's bands."""

    recordings: tuple[Recording, ...]
    parts: np.ndarray  # (3, frames, bands): two sources in time with each other, and a noise
    examples: tuple[np.ndarray, ...]  # (frames, bands) of the two


def _in_turns(rng: Random, steps: int) -> np.ndarray:
    """Gains (2, steps, 1): one, the other, or both."""
    who = np.array([[1, 0], [0, 1], [1, 1]], np.float32)[rng.integers(3, size=steps // 40 + 2)]
    gains = np.repeat(who, rng.integers(45, 220, len(who)), axis=0)[: steps + 1]
    return np.asarray((gains[1:] + gains[:-1]).T[..., None] / 2)


def _example_seconds(rng: Random) -> float:
    return rng.uniform(1.5, 6) if rng.random() < 0.2 else rng.uniform(8, 18)


@dataclass(frozen=True)
class SourcePairs:
    pairings: Sequence[Pairing]
    noises: Sequence[Pool]
    rooms: Sequence[Recording]

    def _place(self, rng: Random) -> dict[str, np.ndarray | None]:
        room = effects.room(rng, self.rooms, (-20, 0)) if rng.random() < 0.2 else None
        return {"room": room, "colour": effects.colour(rng, _HERTZ, 4, 0.8)}

    def _performer(self, rng: Random, pools: Sequence[Pool], samples: int, key: float | None) -> _Performer:
        pool = one_of(rng, pools)
        recording, semitones = pool.recording(rng), rng.uniform(*pool.semitones) if key is None else key
        used = min(int(samples * 2 ** (semitones / 12)) + 8, int(0.6 * recording.length))
        start = int(rng.integers(recording.length))
        return _Performer(recording, semitones, start, used, **self._place(rng))  # type: ignore[arg-type]

    def _pair(self, rng: Random, samples: int) -> tuple[Pairing, list[_Performer]]:
        pairing = pick(rng, self.pairings, [pairing.weight for pairing in self.pairings])
        key = rng.uniform(-2.5, 2.5) if rng.random() < pairing.one_key else None
        pair = [self._performer(rng, pools, samples, key) for pools in (pairing.first, pairing.second)]
        if pairing.ensembles:
            ensemble = pairing.ensembles[int(rng.integers(len(pairing.ensembles)))]
            pair = [
                replace(pair[0], recording=ensemble[part], room=own.room, colour=own.colour)
                for part, own in zip(rng.permutation(len(ensemble)), pair, strict=False)
            ]
            pair[1] = replace(pair[1], semitones=pair[0].semitones + rng.normal(0, 0.04))
        for _ in range(5):
            if pair[1].recording == pair[0].recording:
                pair[1] = self._performer(rng, pairing.second, samples, key)
        if rng.random() < pairing.one_place:
            pair[1] = replace(pair[1], room=pair[0].room, colour=pair[0].colour)
        moods = rng.normal(-0.8, 2.6, 2) * (rng.random(2) < pairing.moody)
        return pairing, [replace(each, mood=mood) for each, mood in zip(pair, moods, strict=True)]

    def _on_its_day(self, rng: Random, performer: _Performer) -> _Performer:
        """As it was when its example was recorded."""
        if rng.random() >= 0.3:
            return performer
        drift = performer.semitones + rng.normal(0, 0.4)
        return replace(performer, semitones=drift, **self._place(rng))  # type: ignore[arg-type]

    def _profile(
        self, rng: Random, performer: _Performer, other: _Performer, microphone: np.ndarray, context: Context
    ) -> Profile:
        grid = context.grid
        gains = np.interp(np.arange(grid.bins) * grid.bin_hz, _HERTZ, microphone).astype(np.float32)
        spectrum = self._on_its_day(rng, performer).in_example(_example_seconds(rng), grid)
        power = nmf_inputs.band_powers(spectrum * gains, context)
        if rng.random() < 0.25:  # as labels give it: with some of the other source
            leak = nmf_inputs.band_powers(other.in_example(5, grid) * gains, context)
            power += leak[rng.integers(len(leak), size=len(power))] * gain(rng.uniform(-25, -8)) ** 2
        profile = nmf_inputs.profile_of(power, context)
        return replace(profile, timbres=profile.timbres[:0]) if rng.random() < _NO_TIMBRES else profile

    def __call__(self, rng: Random, network: Architecture, framing: Framing) -> Mixture:
        pairing, pair = self._pair(rng, framing.samples)
        parts = np.stack([performer.in_mixture(framing) for performer in pair])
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
        microphone, context = effects.cheap_microphone(rng, _HERTZ), nmf_inputs.draw_context(rng)
        microphones = [microphone, microphone]  # of the stream, and of the examples
        if rng.random() < pairing.elsewhere:
            microphones[rng.integers(2)] = microphone * effects.other_microphone(rng, _HERTZ)
        parts *= np.interp(framing.hertz[: parts.shape[2]], _HERTZ, microphones[0]).astype(np.float32)
        profiles = [
            self._profile(rng, performer, other, microphones[1], context) if given else None
            for performer, other, given in zip(pair, pair[::-1], taught, strict=True)
        ]
        total = parts.sum(axis=0)
        nmf_input = NmfInput(*nmf_inputs.regrid(total, framing, context), profiles)
        return mixture_of(total, list(parts), network, framing)._replace(nmf_input=nmf_input)

    def timbres(self, rng: Random) -> Timbres:
        """With no colour, which is quicker to add afterwards."""
        grid = nmf_inputs.draw_context(rng).grid
        synthesis = pick(rng, [0, 2 * HOP, HOP], [0.8, 0.15, 0.05])
        framing = Framing(_SPARSE_FRAMES, nmf_inputs.window_of(grid, synthesis), _SPARSE_HOP)
        pooling = timbre.filters(np.arange(grid.bins) * grid.bin_hz)
        pair = self._pair(rng, framing.samples)[1]
        noise = self._performer(rng, self.noises, framing.samples, None)
        cast = [replace(each, colour=np.ones(len(_HERTZ))) for each in (*pair, noise)]
        spectra = [each.in_mixture(framing) for each in cast]
        for each in cast[:2]:
            earlier = replace(self._on_its_day(rng, each), colour=each.colour)
            spectra.append(earlier.in_example(_example_seconds(rng), grid, _SPARSE_HOP))
        powers = [np.abs(spectrum) ** 2 @ pooling for spectrum in spectra]
        return Timbres(tuple(each.recording for each in pair), np.stack(powers[:3]), tuple(powers[3:]))
