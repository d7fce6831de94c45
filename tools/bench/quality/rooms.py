"""People in simulated rooms."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from .cases import Case, Suite, balance, clips, in_turns, read, shuffled, voiceless_noises


def heard(room: Path, place: int, source: np.ndarray, microphones: int, early: bool = False) -> Any:
    """A source at a room's first microphones; `early` keeps only the first 50 ms after it arrives."""
    response = soundfile.read(room / f"{place}.flac", always_2d=True)[0][:, :microphones]
    if early:
        response = response[: np.abs(response[:, 0]).argmax() + 800]
    return fftconvolve(source[:, None], response, axes=0)[: len(source)]


def readers(audio: Path, rng: np.random.Generator, count: int) -> list[np.ndarray]:
    chosen = shuffled(rng, clips(audio, "speech/*.flac"))[:count]
    return [(x := read(p, 16000)[: 40 * 16000]) / x.std() for p in chosen]


def ambience(audio: Path, rng: np.random.Generator, room: Path, microphones: int) -> Any:
    """Three noises, from three places in the room."""
    loops = (np.resize(read(p, 16000), 40 * 16000) for p in shuffled(rng, voiceless_noises(audio))[:3])
    return sum(heard(room, 3 + n, x / x.std(), microphones) for n, x in enumerate(loops))


def room_talkers(talkers: int, microphones: int, moved: bool = False) -> Suite:
    """People who talk at once around a small array, with noise 20 dB down. One may change seat."""

    def suite(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
        for room in sorted(audio.glob("rooms/array_*")):
            voices = readers(audio, rng, talkers)
            images = {f"speaker{n + 1}": heard(room, n, x, microphones) for n, x in enumerate(voices)}
            if moved:
                later = np.clip(np.arange(len(voices[0])) / 16000 - 19.5, 0, 1)
                parts = ((0, voices[0] * (1 - later)), (2, voices[0] * later))
                images["speaker1"] = sum(heard(room, seat, x, microphones) for seat, x in parts)
            stems = balance(rng, 40 * 16000, **images, rest=ambience(audio, rng, room, microphones))
            stems["rest"] *= 10 ** (-20 / 20)
            yield Case(
                room.name, 16000, stems, "speakers", scored=tuple(images), any_order=True, sources=talkers
            )

    return suite


def bleed(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Two or three people at a table, each with a microphone whose gain is up to 6 dB off."""
    gates = in_turns(np.arange(40 * 16000) / 16000)
    for number, room in enumerate(sorted(audio.glob("rooms/table_*"))):
        count = 2 + number % 2
        voices = [
            x * gate
            for x, gate in zip(readers(audio, rng, count), (*gates, np.roll(gates[0], 48000)), strict=False)
        ]
        images = np.array([heard(room, n, x, count) for n, x in enumerate(voices)]) * 10 ** rng.uniform(
            -0.3, 0.3, count
        )
        images *= 0.3 / np.abs(images.sum(0)).max()
        own = np.einsum("ctc->tc", images)
        yield Case(
            room.name, 16000, {"direct": own, "bleed": images.sum(0) - own}, "bleed", scored=("direct",)
        )


def echo(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """A call in turns. The far talker is as loud, 20 to 120 ms late, and from an overdriven loudspeaker."""
    gates = in_turns(np.arange(40 * 16000) / 16000)
    for room in sorted(audio.glob("rooms/table_*")):
        far, near = (x * gate for x, gate in zip(readers(audio, rng, 2), gates, strict=False))
        played = np.pad(10 * np.tanh(far / 10), (int(rng.integers(320, 1920)), 0))[: len(far)]
        stems = balance(
            rng, len(far), voice=heard(room, 0, near, 1)[:, 0], noise=heard(room, 1, played, 1)[:, 0]
        )
        yield Case(room.name, 16000, stems, "denoise", scored=("voice",), reference=0.05 * far)


def reverb(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """One microphone, across the room from a talker. Echoes after 50 ms count as noise."""
    for room in sorted(audio.glob("rooms/hall_*")):
        (voice,) = readers(audio, rng, 1)
        whole, early = (heard(room, 0, voice[: 20 * 16000], 1, early)[:, 0] for early in (False, True))
        gain = 0.02 / whole.std()
        yield Case(
            room.name,
            16000,
            {"voice": gain * early, "noise": gain * (whole - early)},
            "denoise",
            scored=("voice",),
        )


def jingle(audio: Path, rng: np.random.Generator) -> Any:
    """Forty seconds of a band without its singer."""
    folders = sorted(audio.glob("bands/*"))
    folder = folders[rng.choice(len(folders))]
    x: Any = sum(read(next(folder.glob(f"{part}.*")), 16000) for part in ("drums", "bass", "other"))
    x = x.mean(axis=1)
    return np.resize(x, 40 * 16000) / x.std()


def conversation(audio: Path, rng: np.random.Generator, room: Path, people: int) -> list[np.ndarray]:
    """From 6 s on, turns of 1.5 to 6 s that may overlap a little. People are up to 12 dB apart."""
    time, gates, start, who = np.arange(40 * 16000) / 16000, np.zeros((people, 40 * 16000)), 6.0, 0
    while start < 39:
        end = start + rng.uniform(1.5, 6)
        gates[who] += np.interp(time, [start, start + 0.02, end, end + 0.02], [0, 1, 1, 0])
        start, who = end + rng.uniform(-0.4, 0.6), (who + int(rng.integers(1, people))) % people
    voices = (
        heard(room, n, x * gate, 1, early=True)[:, 0]
        for n, (x, gate) in enumerate(zip(readers(audio, rng, people), gates, strict=False))
    )
    levels = 10 ** (np.r_[0, rng.uniform(-12, 0, people - 1)] / 20)
    return [
        0.03 * level * x / x[gate > 0].std() for x, gate, level in zip(voices, gates, levels, strict=False)
    ]


def podcast(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """An episode: music that opens it, stays under the talk for a while and comes back, and a noisy room."""
    fade = np.interp(np.arange(40 * 16000) / 16000, [5.5, 6.5, 14, 16, 33, 36], [1, 0.2, 0.2, 0, 0, 0.4])
    for room in sorted(audio.glob("rooms/array_*")):
        noise = ambience(audio, rng, room, 1)[:, 0]
        voice, music = sum(conversation(audio, rng, room, 2)), 0.04 * fade * jingle(audio, rng)
        stems = {"voice": voice, "music": music, "noise": 0.007 * noise / noise.std()}
        yield Case(room.name, 16000, stems, "podcast", scored=("voice", "music"))


def interview(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Two or three people on one microphone, after some music, in a quiet room."""
    fade = np.interp(np.arange(40 * 16000) / 16000, [5, 6], [1, 0])
    for number, room in enumerate(2 * sorted(audio.glob("rooms/array_*"))[:6]):
        voices = conversation(audio, rng, room, 2 + number // 6)
        stems, noise = (
            {f"speaker{n + 1}": x for n, x in enumerate(voices)},
            ambience(audio, rng, room, 1)[:, 0],
        )
        rest = 0.03 * fade * jingle(audio, rng) + 0.001 * noise / noise.std()
        name = f"{room.name}-{len(stems)}"
        yield Case(
            name,
            16000,
            stems | {"rest": rest},
            "speakers",
            scored=tuple(stems),
            any_order=True,
            sources=len(stems),
        )
