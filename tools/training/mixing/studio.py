"""Songs in stereo, mixed as a studio would: layers that are distorted, doubled, panned and reverberant."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....core.compile.kernel import C2, C3, kernel
from ....core.network import stereo_cues
from ....core.network.architecture import Architecture
from ....core.network.cells import STEP_SECONDS
from ....core.signal import downmix
from ..data.store import RATE, Recording
from . import effects
from .effects import HOP, Framing, Pool, Random, gain, one_of, pick
from .mixture import Mixture, cues_of, products

SOURCES = ("vocals", "soloist", "drums", "bass", "other")
VOICES = 3  # in a recording of harmonies, end to end


@dataclass(frozen=True)
class Part:
    """One stem. The chances are for each of its layers."""

    pools: Sequence[Pool]
    decibels: float
    layers: Sequence[float]  # the chances of none, one, two and so on
    spread: float  # of its first layer between the loudspeakers; further layers lie wider
    reverberant: float
    distorted: float
    doubled: float = 0.0  # sung or played twice, or repeated by an echo
    amplified: bool = False  # its distortion is an amplifier's, heard through a loudspeaker
    sung: bool = False
    harmonies: Sequence[Recording] = ()  # for layers that sing together


@kernel
def _add_placed(dry: C2, gains: C2, stem: C3) -> None:
    for channel in range(2):
        placing = gains[channel]
        for t in range(len(dry)):
            row, out = dry[t], stem[channel, t]
            for k in range(len(row)):
                out[k] += row[k] * placing[k]


def _panned(place: float | np.ndarray, hertz: np.ndarray, late: float = 0.0) -> np.ndarray:
    """Gains (channels, bins) for a place from -1 to 1, with the second channel `late` seconds behind."""
    angle = (np.clip(place, -1, 1) + np.ones(len(hertz))) * np.pi / 4
    return np.array([np.cos(angle), np.sin(angle) * np.exp(-2j * np.pi * hertz * late)], np.complex64)


def _hall(rng: Random) -> np.ndarray:
    """A stereo reverberation (2, samples) of unit energy, whose treble dies first."""
    seconds, wait = 0.25 * 12 ** rng.random(), int(rng.uniform(0.003, 0.06) * RATE)
    time = np.arange(int(0.6 * seconds * RATE), dtype="f4") / np.float32(seconds * RATE)
    noise = rng.standard_normal((2, len(time)), "f4")
    dull = uniform_filter1d(noise, int(rng.integers(2, 12)))
    noise = dull + (noise - dull) * np.exp(time * np.float32(-rng.uniform(3, 15)))
    noise[1] += noise[0] * np.float32(rng.choice([0, 0, 0.5, 3]))
    noise *= np.exp(time * np.float32(-6.9))
    return np.pad(noise / np.linalg.norm(noise, axis=1, keepdims=True), ((0, 0), (wait, 0)))


def _sends(rng: Random, part: Part, sound: np.ndarray) -> np.ndarray | None:
    """What reverberation, echoes and detuned copies add to each channel."""
    reverberant, doubled = rng.random() < part.reverberant, rng.random() < part.doubled
    if not (reverberant or doubled):
        return None
    wet = np.zeros((2, len(sound)), np.float32)
    if reverberant:
        wet += effects.convolve(sound, _hall(rng)) * gain(rng.uniform(-26, -4 + 3 * part.spread))
    if doubled and rng.random() < 0.5:
        wait, level = int(rng.uniform(0.08, 0.45) * RATE), gain(rng.uniform(-20, -8))
        for number, channel in enumerate(rng.integers(2, size=3), 1):
            wet[channel, wait * number :] += sound[: -wait * number] * level * 0.6 ** (number - 1)
    elif doubled:
        level = gain(rng.uniform(-15, 0))
        for channel, cents in enumerate(rng.uniform(3, 9) * np.array([1, -1])):
            late = int(rng.uniform(0.01, 0.03) * RATE + cents * 3e-4 * len(sound))
            wet[channel] += np.roll(effects.played(sound, len(sound), cents / 100), late) * level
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
    """`stem` is (channels, steps, bins), and silent."""
    bins = stem.shape[2]
    hertz = framing.hertz[:bins]
    takes = list(_takes(rng, part, framing.samples, passage))
    paired = rng.choice([-1, 1]) * rng.uniform(0.5, 1.2) * (len(takes) > 1 and rng.random() < 0.4)
    for number, take in enumerate(takes):
        sound, colour = _treated(rng, part, take, hertz)
        dry = framing.spectrum(sound)[:, :bins] * colour
        level = gain(rng.uniform(-12, 0) * (number > 0)) / np.sqrt(effects.energies(dry).mean() + 1e-20)
        place = rng.normal(0, max(part.spread * (1 + 5 * (rng.random() < 0.12)), 0.6 * (number > 0)))
        if paired and number < 2:  # one on each side, and none in the middle
            place = paired * (-1) ** number
        if rng.random() < part.spread:  # a kit or a piano, whose registers lie apart
            place = place + np.interp(hertz, np.geomspace(150, 8000, 9), [0, *rng.normal(0, 0.4, 8)])
        late = rng.normal(0, 6e-4) * (rng.random() < part.spread / 2)
        _add_placed(dry, _panned(place, hertz, late) * np.float32(level), stem)
        if (wet := _sends(rng, part, sound)) is not None:
            for channel in range(2):
                stem[channel] += framing.spectrum(wet[channel])[:, :bins] * (colour * np.float32(level))
    # A network that can count on a narrow voice in a wide band loses the many voices that are wider.
    if rng.random() < 0.6:
        width = gain(rng.uniform(-4, 8) if part.sung else rng.uniform(-20, 0))
        change = (stem[0] - stem[1]) * ((width - 1) / 2)
        stem[0] += change
        stem[1] -= change
    effects.set_level(stem.reshape(-1, bins), part.decibels - 3 + rng.normal(0, 3.5))


class LineUp(NamedTuple):
    """The parts that play together, by their names in `SOURCES`. `backing` is the last three, mixed."""

    parts: Mapping[str, Part]
    weight: float


def _cues(total: np.ndarray, network: Architecture, framing: Framing) -> np.ndarray:
    heard, bins = np.ascontiguousarray(total.transpose(1, 0, 2)), total.shape[2]
    folded = np.empty((framing.steps, 1, bins), np.complex64)
    downmix.fold(heard, np.exp(-STEP_SECONDS / 3), np.zeros((2, bins), np.complex64), folded)
    cues = cues_of(folded[:, 0], network, framing)
    if network.extra == "stereo":
        stereo_cues.extract(heard, stereo_cues.Panorama.at_rest(network.cells.edges, STEP_SECONDS), cues)
    return cues


@dataclass(frozen=True)
class Studio:
    """A network of two sources is judged on the line-up's first part against the rest."""

    line_ups: Sequence[LineUp]

    def __call__(self, rng: Random, network: Architecture, framing: Framing) -> Mixture:
        edges, bins = network.cells.edges, network.cells.bins
        line_up = pick(rng, self.line_ups, [each.weight for each in self.line_ups])
        passage = _Passage(int(rng.integers(2**30)), int(rng.integers(4 * RATE)), rng.uniform(-2.5, 2.5))
        together = rng.random() < 0.85
        stems = np.zeros((len(line_up.parts), 2, framing.steps, bins), np.complex64)
        for stem, part in zip(stems, line_up.parts.values(), strict=True):
            _fill(rng, part, framing, passage if together else None, stem)
        if rng.random() < 0.04:  # the first part alone, or nearly
            stems[1:] *= gain(rng.uniform(-80, -20))
        if rng.random() < 0.3:
            stems[:, 0] += stems[:, 1]
            stems[:, 0] *= np.float32(0.5)
            stems[:, 1] = stems[:, 0]
        if rng.random() < 0.6:
            stems *= effects.cheap_microphone(rng, framing.hertz[:bins])
        total = stems.sum(axis=0)
        if rng.random() < 0.3:  # a limiter, which all the parts obey together
            energy = effects.energies(total[0]) + effects.energies(total[1])
            gains = np.maximum(energy / (energy.mean() + 1e-20), 1)[:, None] ** np.float32(-0.4)
            stems *= gains
            total *= gains

        def summed(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.asarray(products(a[0], b[0], edges) + products(a[1], b[1], edges))

        own, cross = np.zeros((2, framing.steps, network.sources, len(network.cells)), np.float32)
        judged = np.ones((framing.steps, network.sources, 1), np.float32)
        if network.sources == 2:
            scored = {0: stems[0], 1: total - stems[0]}
        else:
            named = zip(line_up.parts, stems, strict=True)
            scored = {SOURCES.index(name): stem for name, stem in named if name != "backing"}
            judged[:, 2:] = "backing" not in line_up.parts
        for source, stem in scored.items():
            own[:, source], cross[:, source] = summed(stem, stem), summed(stem, total)
        power = summed(total, total)[:, None]
        return Mixture(_cues(total, network, framing), power, own, cross, np.zeros_like(own), judged)
