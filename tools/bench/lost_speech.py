"""How much clear speech `denoise` loses in scenes that last minutes: the worst moments, and not the mean.

`--audio` names a folder with speech/ and noise/. People take turns, near and far and up to 40 dB apart, over
a quiet background. Between turns come bangs and loud noises.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from ...stream.errors import InputError
from ...stream.files.audio.reader import open_audio
from ...stream.offline import separate
from .table import print_table

_RATE, _SCENES, _SECONDS = 16_000, 6, 120
_PIECE = _RATE // 2
_EARLY = _RATE // 20  # later echoes are noise
_CLEAR_DB, _AUDIBLE_DB = 6, -12  # speech over all else, and against the mean of its turn
_LOST_DB = 6


class Scene(NamedTuple):
    mixture: np.ndarray
    speech: np.ndarray
    level: np.ndarray  # of the turn that each sample belongs to


def _recordings(folder: Path) -> list[np.ndarray]:
    found, no_rumble = [], signal.butter(4, 80, "high", fs=_RATE, output="sos")
    for path in sorted(folder.glob("*.*")):
        with open_audio(path) as reader:
            sound = signal.resample_poly(reader.read().mean(axis=1), _RATE, reader.samplerate)
        found.append(signal.sosfilt(no_rumble, sound))
    if not found:
        raise InputError(f"{folder}: holds no recordings")
    return found


def _excerpt(rng: np.random.Generator, sounds: Sequence[np.ndarray], seconds: float) -> np.ndarray:
    """At unit power."""
    sound = sounds[int(rng.integers(len(sounds)))]
    piece = np.resize(np.roll(sound, -rng.integers(len(sound))), round(seconds * _RATE))
    return np.asarray(piece / (piece.std() + 1e-9))


def _turn(rng: np.random.Generator, talkers: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The speech with its early echoes, at unit power, and its late echoes."""
    dry, time = _excerpt(rng, talkers, rng.uniform(2, 7)), np.arange(_RATE // 2) / _RATE
    tail = rng.standard_normal(len(time)) * 10 ** (-3 * time / rng.uniform(0.25, 0.6))
    room = tail / np.linalg.norm(tail) * 10 ** (rng.choice([-30, -10, 3]) / 20) + (time == 0)
    whole, early = (signal.fftconvolve(dry, room * (np.arange(len(room)) < n)) for n in (len(room), _EARLY))
    return early / early.std(), (whole - early) / early.std()


def scenes(audio: Path) -> Iterator[Scene]:
    rng, talkers, noises = (
        np.random.default_rng(0),
        _recordings(audio / "speech"),
        _recordings(audio / "noise"),
    )
    for _ in range(_SCENES):
        speech, level = np.zeros((2, (_SECONDS + 12) * _RATE))
        rest, at = _excerpt(rng, noises, _SECONDS + 12) * 10 ** (rng.uniform(-85, -72) / 20), 0
        while at < _SECONDS * _RATE:
            if rng.random() < 0.3:
                seconds = rng.choice([0.1, 0.5, 2.5])
                loud = _excerpt(rng, noises, seconds) * 10 ** (rng.uniform(-25, -12) / 20)
                rest[at : at + len(loud)] += loud
                at += len(loud)
            (early, late), gain = _turn(rng, talkers), 10 ** (rng.uniform(-58, -18) / 20)
            span = slice(at, at + len(early))
            speech[span], rest[span], level[span] = (
                speech[span] + gain * early,
                rest[span] + gain * late,
                gain,
            )
            at = span.stop - round(rng.uniform(0, 0.4) * _RATE)
        yield Scene(*(part[: _SECONDS * _RATE] for part in (speech + rest, speech, level)))


def losses(scene: Scene, voice: np.ndarray) -> np.ndarray:
    """In dB, of each half second of clear speech: how much less of the true speech `voice` holds."""
    mixture, speech, level, voice = (part.reshape(-1, _PIECE) for part in (*scene, voice))
    power, rest = (speech**2).mean(axis=1), ((mixture - speech) ** 2).mean(axis=1)
    clear = (power > rest * 10 ** (_CLEAR_DB / 10)) & (
        power > level.max(axis=1) ** 2 * 10 ** (_AUDIBLE_DB / 10)
    )
    kept = (voice * speech).mean(axis=1)[clear] / power[clear]
    return np.asarray(-20 * np.log10(np.maximum(kept, 1e-5)))


def row(audio: Path, latency: float | None, **settings: object) -> list[object]:
    voices = (
        (scene, separate(scene.mixture, _RATE, "denoise", latency_ms=latency, settings=settings)["voice"])
        for scene in scenes(audio)
    )
    lost = np.concatenate([losses(*pair) for pair in voices])
    parts = (f"{np.mean(lost > decibels):.2%}" for decibels in (_LOST_DB, 3))
    return [f"{latency:g} ms" if latency else "Default", len(lost), *parts, float(lost.max())]


def run(audio: Path | None, out: Path | None) -> None:
    if not audio:
        raise InputError("this benchmark needs --audio DIR, with recordings in speech/ and noise/")
    header = ["Delay", "Half seconds", f"Lose over {_LOST_DB} dB", "Over 3 dB", "Worst, dB"]
    title = f"Clear speech that `denoise` loses, in {_SCENES} scenes of {_SECONDS} s"
    print_table(title, header, (row(audio, latency) for latency in (None, 32)))
