"""The demo's jobs, each with the true sources that are mixed for it. All are synthesised."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..training.data import noises
from ..training.field.animals import animal
from . import song
from .song import SAMPLERATE

Sounds = Mapping[str, np.ndarray]
_SECONDS = 11


class Scene(NamedTuple):
    file: str  # the mixture's name
    title: str
    story: str
    flags: str  # of `unbraid separate`
    preset: str | None
    truths: Sounds
    examples: Sounds | None = None


def _at(decibels: float, sound: np.ndarray) -> np.ndarray:
    """The opening of a sound, that far above the usual level."""
    sound = sound[: _SECONDS * SAMPLERATE]
    return np.asarray(sound * (0.07 * 10 ** (decibels / 20) / sound.std()), np.float32)


def scenes(sung: Sounds) -> Iterator[Scene]:
    """`sung` is what `song.synthesise` gives."""
    random, frames = np.random.default_rng(1), len(sung["lead"])
    voice, guitar = _at(0, sung["lead"]), _at(0, sung["rest"])
    yield Scene("song", "A voice from its accompaniment", "A singer and a guitar.", "", "lead", sung)

    drums, bass = _at(-2, song.drums(frames, random)), _at(-2, song.bass(frames))
    parts = {
        "vocals": _at(0, song.synthesise(tremor=0.1)["lead"]),
        "drums": drums,
        "bass": bass,
        "other": guitar,
    }
    story = "The same song with a band, and a less steady singer: the first passes for an instrument."
    yield Scene("band", "A song in four stems", story, "--preset band", "band", parts)

    story, backing = "The same, without its singer.", drums + bass + guitar
    parts = {"vocals": parts["vocals"], "instrumental": backing}
    yield Scene("karaoke", "A song to sing to", story, "--preset karaoke", "karaoke", parts)

    room = sum(_at(-6, make(random, SAMPLERATE)) for make in (noises.hiss, noises.hum, noises.clatter))
    story, parts = (
        "The singer with hiss, hum and clatter.",
        {"voice": voice, "noise": _at(-3, np.asarray(room))},
    )
    yield Scene("noisy", "A voice from noise", story, "--preset denoise", "denoise", parts)

    story, parts = (
        "The singer stands in for a host, over music and hiss.",
        {"voice": voice, "music": _at(-8, backing)},
    )
    parts["noise"] = _at(-14, noises.hiss(random, SAMPLERATE))
    yield Scene("episode", "An episode, with its music", story, "--preset podcast", "podcast", parts)

    story = "The guitar is named by an example: nine other seconds of it."
    example = {"guitar": sung["rest"][-9 * SAMPLERATE :]}
    parts = {"guitar": guitar, "rest": voice}
    yield Scene(
        "duo", "A source from an example", story, "--source guitar=mixtures/guitar.wav", None, parts, example
    )

    calls = _at(-12, animal("whistle", random, _SECONDS, SAMPLERATE)[0])
    parts = {"calls": calls, "background": _at(-2, noises.hiss(random, SAMPLERATE))}
    yield Scene(
        "outdoors",
        "Animals from wind",
        "A bird, 10 dB below a steady wind.",
        "--preset field",
        "field",
        parts,
    )
