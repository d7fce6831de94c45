"""The music of a podcast or a radio programme: alone, under a singer, or as a bed beneath talk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import effects
from .effects import Framing, Pool, Random, gain, one_of, pick

_SCENES = {"none": 0.3, "bed": 0.38, "alone": 0.17, "opening": 0.15}


@dataclass(frozen=True)
class Programme:
    pieces: Sequence[Pool]
    parts: Sequence[Sequence[Pool]]  # of a band, which are drawn apart and added

    def _music(self, rng: Random, framing: Framing) -> np.ndarray:
        players = [pools for pools in self.parts if rng.random() < 0.8] if rng.random() < 0.4 else []
        sound = np.zeros(framing.samples, np.float32)
        for pools in players or [self.pieces]:
            sound += one_of(rng, pools).draw(rng, framing.samples) * gain(rng.normal(0, 4))
        if rng.random() < 0.3:  # as a loud master is
            sound = np.tanh(effects.unit(sound) / np.float32(rng.uniform(1, 3)))
        if players and rng.random() < 0.5:
            sound = effects.convolve(sound, effects.room(rng, (), (-14, 0)))
        spectrum = framing.spectrum(sound) * effects.colour(rng, framing.hertz, 4, 1.2)
        effects.set_level(spectrum)
        return np.asarray(spectrum)

    def __call__(self, rng: Random, framing: Framing, *, sung: bool) -> tuple[np.ndarray, ...]:
        """The music's spectrum, and gains (steps, 1) for the voice and for the noise."""
        scene, steps = pick(rng, list(_SCENES), list(_SCENES.values())), np.arange(framing.steps, dtype="f4")
        talk, room = np.ones((2, framing.steps, 1), np.float32)
        if scene == "none":
            return np.zeros((framing.steps, len(framing.hertz)), np.complex64), talk, room
        music, bed = self._music(rng, framing), rng.uniform(-6, 8) if sung else rng.uniform(-22, 0)
        room *= gain(pick(rng, [rng.uniform(-25, -8), -60], [0.65, 0.35]))
        if scene == "bed":
            music *= gain(bed) * (effects.rest(rng, framing.steps) if rng.random() < 0.3 else 1)
            return music, talk, room * gain(rng.uniform(0, 8))
        entry = rng.uniform(0.2, 0.7) * framing.steps if scene == "opening" else 2 * framing.steps
        since = ((steps - np.float32(entry)) * (1 if scene == "alone" else rng.choice([1, -1]).item()))[
            :, None
        ]
        ducking = np.clip(0.5 + since / np.float32(rng.uniform(10, 120)), 0, 1)
        music *= gain(rng.uniform(-4, 5)) * gain(bed if rng.random() < 0.6 else -60) ** ducking
        return music, np.clip(since / 3, 0, 1), room
