"""One channel of a song, mixed as a studio would: layers that are distorted, doubled and reverberant."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....core.network.architecture import Architecture
from ..data.backing_vocals import VOICES
from ..data.store import RATE, Recording
from . import effects
from .effects import HOP, Framing, Pool, Random, gain, one_of, pick
from .mixture import Mixture, features_of, products

SOURCES = ("vocals", "soloist", "drums", "bass", "other")


@dataclass(frozen=True)
class Part:
    """One stem. The chances are for each of its layers."""

    pools: Sequence[Pool]
    decibels: float
    layers: Sequence[float]  # the chances of none, one, two and so on
    reverberant: float
    distorted: float
    doubled: float = 0.0  # sung or played twice, or repeated by an echo
    amplified: bool = False  # its distortion is an amplifier's, heard through a loudspeaker
    sung: bool = False
    harmonies: Sequence[Recording] = ()  # for layers that sing together


def _hall(rng: Random) -> np.ndarray:
    """A reverberation of unit energy, whose treble dies first."""
    seconds, wait = 0.25 * 12 ** rng.random(), int(rng.uniform(0.003, 0.06) * RATE)
    time = np.arange(int(0.6 * seconds * RATE), dtype="f4") / np.float32(seconds * RATE)
    noise = rng.standard_normal(len(time), "f4")
    dull = uniform_filter1d(noise, int(rng.integers(2, 12)))
    noise = dull + (noise - dull) * np.exp(time * np.float32(-rng.uniform(3, 15)))
    noise *= np.exp(time * np.float32(-6.9))
    return np.pad(noise / np.linalg.norm(noise), (wait, 0))


def _with_sends(rng: Random, part: Part, sound: np.ndarray) -> np.ndarray:
    """The sound with its reverberation, and its echoes or detuned copies."""
    wet, doubled = sound.copy(), rng.random() < part.doubled
    if rng.random() < part.reverberant:
        wet += effects.convolve(sound, _hall(rng)) * gain(rng.uniform(-24, 0))
    if doubled and rng.random() < 0.5:
        wait, level = int(rng.uniform(0.08, 0.45) * RATE), gain(rng.uniform(-18, -6))
        for number in rng.permutation(3)[:2].tolist():  # the third is in the other channel
            late = wait * (number + 1)
            wet[late:] += sound[:-late] * level * 0.6**number
    elif doubled:
        level = gain(rng.uniform(-14, 0))
        for cents in rng.uniform(3, 9) * rng.permutation([1, -1])[: rng.integers(1, 3)]:
            late = int(rng.uniform(0.01, 0.03) * RATE + cents * 3e-4 * len(sound))
            wet += np.roll(effects.played(sound, len(sound), cents / 100), late) * level
    return wet


def _treated(rng: Random, part: Part, sound: np.ndarray, hertz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sound after its compressor and distortion, and the gains of its equaliser."""
    sound, colour = effects.unit(sound), effects.colour(rng, hertz, 5, 1)
    hops = sound[: len(sound) // HOP * HOP].reshape(-1, HOP)
    gains = np.ones(len(hops), np.float32)
    if rng.random() < (0.75 if part.sung else 0.4):
        gains *= (np.mean(hops * hops, axis=1) + np.float32(0.03)) ** np.float32(-rng.uniform(0, 0.35))
    if rng.random() < 0.25:
        gains *= effects.rest(rng, len(hops))[:, 0]
    ramp = np.arange(HOP, dtype="f4") / HOP
    hops *= gains[:, None] + np.diff(gains, append=gains[-1:])[:, None] * ramp
    if rng.random() < part.distorted:
        sound = np.tanh(effects.unit(sound) * np.float32(0.4 * (50 if part.amplified else 8) ** rng.random()))
        if part.amplified:
            presence = np.minimum(1 + hertz / rng.uniform(400, 3000), 4)
            colour *= presence / np.sqrt(1 + (hertz / rng.uniform(3000, 6500)) ** 8)
    if part.sung:  # no rumble, and the tilt of a croon or of a shout
        colour *= effects.high_pass(hertz, 55 * 4 ** rng.random() ** 3, 3)
        colour *= np.clip(hertz / 200, 1, rng.uniform(4, 16)) ** rng.uniform(-0.7, 0.7)
    return sound, colour


class _Passage(NamedTuple):
    """Where the parts that play together are."""

    song: int
    start: int
    semitones: float


def _takes(rng: Random, part: Part, samples: int, passage: _Passage | None) -> Iterator[np.ndarray]:
    """The sound of each layer."""
    count = pick(rng, range(len(part.layers)), part.layers)
    if count > 1 and part.harmonies and rng.random() < 0.85:
        semitones, voices = passage.semitones if passage else rng.uniform(-2, 2), part.harmonies
        together = voices[int(rng.integers(len(voices)))].read().reshape(VOICES, -1)
        start = int(rng.integers(max(together.shape[1] - int(1.2 * samples), 1)))
        yield from (effects.played(voice[start:], samples, semitones) for voice in together[:count])
        return
    for _ in range(count):
        pool = one_of(rng, part.pools)
        if passage and pool.in_band:
            piece = pool.recordings[passage.song % len(pool.recordings)]
            yield effects.played(piece.read(passage.start), samples, passage.semitones)
        else:
            semitones = passage.semitones if passage and pool.in_key else rng.uniform(*pool.semitones)
            yield effects.excerpt(rng, pool.recording(rng), samples, semitones)


def _fill(rng: Random, part: Part, framing: Framing, passage: _Passage | None, stem: np.ndarray) -> None:
    """`stem` is (steps, bins), and silent."""
    bins = stem.shape[1]
    for number, take in enumerate(_takes(rng, part, framing.samples, passage)):
        sound, colour = _treated(rng, part, take, framing.hertz[:bins])
        layer = framing.spectrum(_with_sends(rng, part, sound))[:, :bins] * colour
        effects.set_level(layer, rng.uniform(-13, 1) * (number > 0))
        stem += layer
    effects.set_level(stem, part.decibels + rng.normal(0, 3.8))


class LineUp(NamedTuple):
    """The parts that play together, by their names in `SOURCES`. `backing` is the last three, mixed."""

    parts: Mapping[str, Part]
    weight: float


@dataclass(frozen=True)
class Studio:
    """A network of two sources is judged on the line-up's first part against the rest."""

    line_ups: Sequence[LineUp]
    noises: Sequence[Pool]  # of a stage or a rehearsal room, which go with the last part

    def _noise(self, rng: Random, framing: Framing, bins: int) -> np.ndarray:
        pool = one_of(rng, self.noises)
        sound = effects.excerpt(rng, pool.recording(rng), framing.samples, rng.uniform(*pool.semitones))
        noise = framing.spectrum(sound)[:, :bins] * effects.colour(rng, framing.hertz[:bins], 5, 1)
        effects.set_level(noise, rng.uniform(-22, 0))
        return np.asarray(noise)

    def __call__(self, rng: Random, network: Architecture, framing: Framing) -> Mixture:
        edges, bins = network.cells.edges, network.cells.bins
        line_up = pick(rng, self.line_ups, [each.weight for each in self.line_ups])
        passage = _Passage(int(rng.integers(2**30)), int(rng.integers(4 * RATE)), rng.uniform(-2.5, 2.5))
        together = rng.random() < 0.85
        stems = np.zeros((len(line_up.parts), framing.steps, bins), np.complex64)
        for stem, part in zip(stems, line_up.parts.values(), strict=True):
            _fill(rng, part, framing, passage if together else None, stem)
        if rng.random() < 0.04:  # the first part alone, or nearly
            stems[1:] *= gain(rng.uniform(-80, -20))
        if rng.random() < 0.12:
            if rng.random() < 0.15:  # between songs
                stems[:] = 0
            stems[-1] += self._noise(rng, framing, bins)
        if rng.random() < 0.6:
            stems *= effects.cheap_microphone(rng, framing.hertz[:bins])
        total = stems.sum(axis=0)
        if rng.random() < 0.3:  # a limiter, which all the parts obey together
            energy = effects.energies(total)
            gains = np.maximum(energy / (energy.mean() + 1e-20), 1)[:, None] ** np.float32(-0.4)
            stems *= gains
            total *= gains
        own, cross = np.zeros((2, framing.steps, network.sources, len(network.cells)), np.float32)
        judged = np.ones((framing.steps, network.sources, 1), np.float32)
        if network.sources == 2:
            scored = {0: stems[0], 1: total - stems[0]}
        else:
            named = zip(line_up.parts, stems, strict=True)
            scored = {SOURCES.index(name): stem for name, stem in named if name != "backing"}
            judged[:, 2:] = "backing" not in line_up.parts
        for source, stem in scored.items():
            own[:, source], cross[:, source] = products(stem, stem, edges), products(stem, total, edges)
        power = products(total, total, edges)[:, None]
        if rng.random() < 0.12:  # only the features fall, so that the quiet part counts in full
            total *= effects.drop(rng, framing.steps)
        return Mixture(features_of(total, network, framing), power, own, cross, np.zeros_like(own), judged)
