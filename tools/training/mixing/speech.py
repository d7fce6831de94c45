"""A voice in noise: any level of noise, in real rooms, through cheap microphones and codecs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ....core.network.architecture import Architecture
from ....stream.config.job import resolve
from ....stream.engine.grid import example_grid
from ....stream.engine.profile import Profile
from ....stream.engine.stage import Context
from ..data.store import RATE, Recording
from . import effects
from .close_up import add_breaths, add_treble, late_start, remove_rumble
from .effects import Framing, Pool, Random, gain, one_of, pick, set_level
from .mixture import Mixture, NmfInput, mixture_of
from .nmf_inputs import band_powers, profile_of
from .programme import Programme

_MOST_DOUBT = 4e-3  # of the voice's energy
_FLOOR_MARGIN = 4.0  # a cell of noise seldom lies further above its mean
_TAUGHT = {(False, False): 0.7, (False, True): 0.22, (True, False): 0.04, (True, True): 0.04}  # voice, noise
_LATE, _CUT = (0.04, 0.06), 0.85  # seconds over which the part of an echo that is noise rises to that
_JUMP_DB = 40  # the most by which one talker is louder than another, or a burst than the voice
_GAP = 20  # steps between a clip and its example


def _colour_of(spectrum: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The log of its mean magnitude, smoothed over octaves, and never far below the loudest."""
    edges = np.searchsorted(hertz, 31.25 * 2.0 ** np.arange(10))
    means = np.add.reduceat(np.abs(spectrum[::8]).mean(axis=0), edges) / np.diff(edges, append=len(hertz))
    smooth = np.log(means + 0.003 * means.max() + 1e-20)
    return np.interp(np.log(hertz + 1), np.log(1.4 * hertz[edges]), smooth).astype(np.float32)


def _lose_faint_cells(rng: Random, total: np.ndarray, parts: Sequence[np.ndarray]) -> None:
    """As a codec does that is short of bits."""
    groups = total.shape[1] // 8
    level = np.abs(total[:, : groups * 8 : 4]).reshape(len(total), groups, 2).sum(axis=2)
    kept = np.repeat(level > level.mean(axis=1, keepdims=True) * gain(rng.uniform(-35, -15)), 8, axis=1)
    for spectrum in (total, *parts):
        spectrum[:, : groups * 8] *= np.maximum(kept, np.float32(0.02))


@cache
def _context() -> Context:
    job = resolve(preset="denoise")
    return Context(example_grid(RATE, 1, job.engine), job, 0)


def _profile(rng: Random, example: np.ndarray, other: np.ndarray, hertz: np.ndarray) -> Profile:
    if rng.random() < 0.2:  # from another day
        example = example * effects.colour(rng, hertz, 3, 0.5)
    power = band_powers(example, _context())
    if rng.random() < 0.15:  # as labels give it: with some of the other source
        leak = other[rng.integers(len(other), size=len(power))] * gain(rng.uniform(-25, -8))
        power += band_powers(leak, _context())
    return profile_of(power, _context())


@dataclass(frozen=True)
class VoiceInNoise:
    """For a network that takes examples, either source may have one: a later stretch of the same sound."""

    voices: Sequence[Pool]
    noises: Sequence[Pool]
    rooms: Sequence[Recording]
    wails: Sequence[Pool] = ()  # noises that only an example tells from a voice
    rumbles: Sequence[Pool] = ()
    bangs: Sequence[Pool] = ()
    programme: Programme | None = None  # music, as a source of its own

    def voice(self, rng: Random, pool: Pool, framing: Framing) -> tuple[np.ndarray, np.ndarray]:
        """The spectra of a varied voice, and of the part of its echo that counts as noise.

        Its distortion and its early reflections count as voice, and so does the whole of a singer's room.
        """
        sound, hertz = pool.draw(rng, framing.samples), framing.hertz
        if rng.random() < 0.05:
            limit = np.float32(rng.uniform(1.5, 5))
            sound = np.clip(sound, -limit, limit) if rng.random() < 0.5 else np.tanh(sound / limit)
        parts = sound[None]
        if rng.random() < 0.36:
            room = effects.room(rng, self.rooms, (-16, 0) if rng.random() < 0.4 else (-3, 9))
            late = room * np.interp(np.arange(len(room)) / RATE, _LATE, (0, _CUT * pool.pauses)).astype("f4")
            parts = effects.convolve(sound, np.stack([room - late, late]))
        spectra = np.stack([framing.spectrum(part) for part in parts])
        for spectrum in spectra:
            remove_rumble(spectrum, hertz)
        if rng.random() < 0.85:
            add_treble(rng, spectra, hertz)
        colour = effects.colour(rng, hertz, 4, 1)
        if rng.random() < 0.3:  # a bright microphone, close to the mouth
            colour *= gain(rng.uniform(3, 12)) ** np.clip((hertz - 4000) / 8000, 0, 1, dtype="f4")
        spectra *= colour
        spectra[1:] *= set_level(spectra[0])
        return spectra[0], spectra[1:].sum(axis=0)

    def burst(self, rng: Random, framing: Framing, voice: np.ndarray) -> np.ndarray:
        """A bang, or a noise of up to three seconds, far louder than the voice."""
        is_bang, steps = bool(self.bangs) and rng.random() < 0.4, np.arange(framing.steps, dtype="f4")
        if is_bang:
            spectrum = framing.spectrum(one_of(rng, self.bangs).draw(rng, framing.samples))
        else:
            spectrum = self.noise(rng, framing, voice, False)
        start, length = (
            rng.uniform(-0.1, 0.6) * framing.steps,
            rng.uniform(*((8, 50) if is_bang else (40, 190))),
        )
        ending = np.exp(np.minimum(max(start + length, 8) - steps, 0) / np.float32(0.3 * 30 ** rng.random()))
        spectrum *= (np.clip(steps - start, 0, 1) * ending * (ending > 1e-5)).astype("f4")[:, None]
        peak = np.sqrt(np.sort(effects.energies(spectrum))[-6] + 1e-9)
        return np.asarray(spectrum * (gain(rng.uniform(8, _JUMP_DB + 5)) / peak))

    def noise(self, rng: Random, framing: Framing, voice: np.ndarray, wailing: bool) -> np.ndarray:
        sound = one_of(rng, self.wails if wailing else self.noises).draw(rng, framing.samples)
        for _ in range(pick(rng, [0, 1, 2], [4, 4, 2])):
            sound += one_of(rng, self.noises).draw(rng, framing.samples) * gain(rng.uniform(-20, 0))
        if rng.random() < 0.12:
            sound = effects.convolve(sound, effects.room(rng, self.rooms, (-5, 15)))
        spectrum = framing.spectrum(sound)
        if rng.random() < 0.3:  # where the voice is, which is hardest
            gap = _colour_of(voice, framing.hertz) - _colour_of(spectrum, framing.hertz)
            spectrum *= np.exp((gap - gap.mean()) * np.float32(rng.uniform(0.4, 1)))
            spectrum *= effects.colour(rng, framing.hertz, 3, 1)
        else:
            spectrum *= effects.colour(rng, framing.hertz, 7, 2.2)
        if rng.random() < 0.2:
            effects.swell(rng, spectrum, 5)
        if self.rumbles and rng.random() < 0.35:
            rumble = framing.spectrum(one_of(rng, self.rumbles).draw(rng, framing.samples))
            set_level(rumble, rng.uniform(-15, 10))
            set_level(spectrum)
            spectrum += rumble
        set_level(spectrum)
        return spectrum

    def __call__(self, rng: Random, network: Architecture, framing: Framing) -> Mixture:
        pool, steps = one_of(rng, self.voices), framing.steps
        taught = pick(rng, list(_TAUGHT), list(_TAUGHT.values()))
        taught = taught if network.extra == "examples" and not self.programme else (False, False)
        for_voice, for_noise = (
            framing._replace(steps=steps + given * (_GAP + int(rng.integers(*lengths))))
            for given, lengths in zip(taught, ((200, 600), (70, 330)), strict=True)
        )
        voice, echo = self.voice(rng, pool, for_voice)
        noise = self.noise(rng, for_noise, voice, taught[1] and bool(self.wails) and rng.random() < 0.1)
        examples = [part[steps + _GAP :] for part in (voice, noise)]
        voice, echo, noise = voice[:steps], echo[:steps], noise[:steps]
        if any(taught):
            echo *= set_level(voice)
            set_level(noise)
        if taught[1] and (surprise := rng.random()) < 0.12:
            # A noise that the example lacks, or the wrong file.
            noise *= surprise > 0.03
            noise += self.noise(rng, framing, voice, False) * gain(rng.uniform(-6, 0))
        energy = effects.energies(voice)[3:]
        quietest = 3 + np.argsort(energy)[: max(steps // 12, 1)]
        gains = np.ones((steps, 1), np.float32)
        if (chance := rng.random()) < 0.3:
            gains = effects.rest(rng, steps)
        elif chance < 0.33:
            gains[:] = 0
        if rng.random() < (0.35 if pool.pauses else 0.15):  # more often, and the opening words are cut
            gains *= late_start(rng, energy, steps)
        floor = (np.abs(voice[quietest]) ** 2).mean(axis=0) * pool.pauses
        floor *= _FLOOR_MARGIN * min(1, _MOST_DOUBT / (floor.sum() + 1e-12))
        voice *= gains
        echo *= gains
        if rng.random() < 0.7:
            add_breaths(rng, voice, framing)
        level = np.ones((steps, 1), np.float32)  # of whoever speaks
        if 0.33 < chance < 0.65:  # someone else takes over, nearer or further, and may hand back
            start = rng.uniform(0.1, 0.7) * steps
            end, at = (
                start + (rng.uniform(40, 200) if rng.random() < 0.5 else steps),
                np.arange(steps)[:, None],
            )
            turn = np.clip(np.minimum(at - start, end - at) / 3, 0, 1).astype("f4")
            other, its_echo = self.voice(rng, one_of(rng, self.voices), framing)
            jump = gain(rng.uniform(-1, 0.7) * _JUMP_DB * rng.choice([0.4, 1]))
            first, second = (1 - turn) / min(jump, 1), turn * max(jump, 1)
            voice, echo, level = (
                first * voice + second * other,
                first * echo + second * its_echo,
                first + second,
            )
        elif chance > 0.88:
            echo *= effects.swell(rng, voice, 4)

        ratios = [rng.triangular(-10, 2, 26), rng.uniform(20, 45), 100]
        noise_gain = gain(-pick(rng, ratios, [0.62, 0.24, 0.14] if echo.any() else [0.87, 0.09, 0.04]))
        if rng.random() < 0.25:  # the whole recording changes level
            noise *= level
        if rng.random() < 0.12:  # the noise starts or stops
            noise *= np.maximum(effects.rest(rng, steps), gain(rng.uniform(-40, -10)))
        total = noise * noise_gain + voice + echo
        if rng.random() < 0.18:
            burst = self.burst(rng, framing, voice)
            total += burst
            level = np.maximum(level, np.sqrt(effects.energies(burst) / 8)[:, None])
        scored = [voice]
        if self.programme:
            music, talk, room = self.programme(rng, framing, sung=not pool.pauses)
            total = (total - voice - echo) * room + (voice + echo) * talk + music * level
            voice *= talk
            scored.append(music * level)
        microphone = effects.cheap_microphone(rng, framing.hertz)
        for spectrum in (total, *scored):
            spectrum *= microphone
        if rng.random() < 0.06:
            _lose_faint_cells(rng, total, scored)
        mixture = mixture_of(total, scored, network, framing)
        for powers in (
            mixture.power,
            mixture.own,
            mixture.cross,
        ):  # a quiet stretch counts as much as a loud one
            powers /= level[..., None] ** 2
        edges = network.cells.edges
        mixture.doubt[:, 0] = np.add.reduceat((floor * microphone**2)[: edges[-1]], edges[:-1])
        if not any(taught):
            return mixture
        profiles = [
            _profile(rng, example * microphone, other, framing.hertz) if given else None
            for example, other, given in zip(examples, (noise * microphone, voice), taught, strict=True)
        ]
        return mixture._replace(nmf_input=NmfInput(_context(), band_powers(total, _context()), profiles))
