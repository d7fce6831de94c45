"""Synthetic animals whose every call is known: longer, lower and denser ones than recordings offer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....stream.label import Label

Rng = np.random.Generator
Span = tuple[float, float]


class Kind(NamedTuple):
    """Each animal of a kind draws its own values from these ranges, and varies a little from call to call."""

    pitch: Span  # Hz
    seconds: Span  # of one note
    glide: float  # the most that the pitch moves, octaves
    harmonics: int
    notes: tuple[int, int]  # in one call
    pause: Span  # between calls, s
    roughness: float = 0.0  # random change of pitch, as a part of it
    voices: int = 1


KINDS = {
    "whistle": Kind((1500, 6000), (0.15, 0.7), 0.4, 2, (1, 4), (0.8, 3)),
    "sweep": Kind((2000, 7000), (0.05, 0.2), 1.0, 2, (1, 5), (0.5, 2.5)),
    "swoop": Kind((800, 4000), (0.15, 0.8), 2.0, 2, (1, 3), (1, 4), 0.003),
    "trill": Kind((2000, 7000), (0.025, 0.06), 0.5, 1, (12, 35), (1, 3)),
    "hoot": Kind((180, 550), (0.25, 0.9), 0.12, 3, (1, 4), (1, 3)),
    "howl": Kind((250, 900), (2, 6), 0.35, 5, (1, 1), (0.5, 3)),
    "drone": Kind((600, 4000), (3, 6), 0.08, 2, (1, 1), (1, 3)),
    "pure": Kind((300, 6000), (0.4, 3), 0, 1, (1, 2), (0.7, 2)),
    "croak": Kind((110, 400), (0.15, 0.5), 0.2, 12, (1, 4), (0.4, 2), 0.02),
    "harsh": Kind((900, 5000), (0.2, 1.5), 0.2, 1, (1, 3), (1, 3), 0.2),
    "grunt": Kind((200, 800), (0.2, 1.2), 0.3, 3, (1, 3), (0.5, 2), 0.08),
    "stack": Kind((500, 3000), (0.04, 0.15), 0.4, 6, (2, 9), (0.5, 3), 0.01),
    "click": Kind((2000, 7000), (0.003, 0.01), 0.3, 1, (3, 12), (0.8, 2.5), 0.2),
    "chorus": Kind((700, 4000), (0.15, 0.9), 0.4, 3, (1, 4), (0.1, 0.8), 0.004, 4),
    "buzz": Kind((1500, 7000), (0.2, 1.2), 0.3, 1, (1, 3), (1.5, 5), 0.35),
}


def draw(rng: Rng, span: Span) -> float:
    return float(np.exp(rng.uniform(*np.log(span))))


def wander(rng: Rng, length: int, step: float) -> np.ndarray:
    """Noise of unit size that changes every `step` samples."""
    knots = rng.normal(size=int(length / step) + 2)
    return np.asarray(np.interp(np.arange(length) / step, np.arange(len(knots)), knots))


def _singer(kind: Kind, rng: Rng, rate: int) -> Callable[[], np.ndarray]:
    """One animal, as a function that gives its next call."""
    pitch, seconds = draw(rng, kind.pitch), draw(rng, kind.seconds)
    contours = rng.uniform(-1, 1, (2, 3)) * kind.glide * (0.5, 0.3, 0.15)
    levels = rng.uniform(0.3, 1, kind.harmonics) / np.arange(1, kind.harmonics + 1) ** 1.5
    if kind.harmonics > 8:  # a throat's resonance
        levels = 1 / (1 + ((np.arange(kind.harmonics) - rng.uniform(2, 7)) / 2) ** 2)
    quaver = draw(rng, (0.001, 0.015)) if kind.glide else 0.0
    rest = max(seconds * rng.uniform(0.3, 1), 0.02) if seconds > 0.02 else rng.uniform(0.04, 0.15)

    def note(contour: np.ndarray) -> np.ndarray:
        length = round(seconds * rng.uniform(0.85, 1.15) * rate)
        place = np.linspace(0, 1, length)
        octaves = contour @ np.cos(np.pi * np.arange(1, 4)[:, None] * place) + rng.normal(0, 0.03)
        hertz = pitch * 2**octaves * (1 + quaver * wander(rng, length, rate / 25))
        hertz *= 1 + kind.roughness * wander(rng, length, rate / pitch * 2)
        phase = 2 * np.pi * np.cumsum(hertz) / rate
        phase = (phase % (2 * np.pi)).astype(np.float32)
        wave = sum(a * np.sin(n * phase) * (n * hertz < 0.47 * rate) for n, a in enumerate(levels, 1))
        swell = np.sin(np.pi * place) ** 0.6 * np.exp(0.25 * wander(rng, length, rate / 12))
        return np.pad(wave * swell, (0, round(rest * rate)))

    def call() -> np.ndarray:
        count = rng.integers(*kind.notes, endpoint=True)
        contour = contours[rng.integers(2)]
        return np.concatenate([note(contour) for _ in range(count)])[: -round(rest * rate)]

    return call


def _band(call: np.ndarray, rate: int) -> Span:
    spread = np.cumsum(np.abs(np.fft.rfft(call)) ** 2)
    low, high = np.searchsorted(spread, spread[-1] * np.array([0.005, 0.995])) * rate / len(call)
    return float(low), float(high)


def echo(dry: np.ndarray, rng: Rng, rate: int) -> np.ndarray:
    """As heard among trees."""
    time = np.arange(rate // 2) / rate
    response = rng.normal(size=len(time)) * np.exp(-time / rng.uniform(0.03, 0.12))
    response *= 10 ** (rng.uniform(-25, 0) / 20) / np.linalg.norm(response)
    response[0] = 1
    size = len(dry) + len(time)
    return np.fft.irfft(np.fft.rfft(dry, size) * np.fft.rfft(response, size))[: len(dry)]


def animal(name: str, rng: Rng, seconds: float, rate: int) -> tuple[np.ndarray, list[Label]]:
    """An animal of a kind, at unit power, and a box around each call. Half are calling at the start."""
    kind, audio, boxes = KINDS[name], np.zeros(round(seconds * rate)), []
    for _ in range(kind.voices):
        sing, under_way = _singer(kind, rng, rate), rng.random() < 0.5
        at = 0 if under_way else round(draw(rng, kind.pause) * rate)
        while at < len(audio) - rate // 4:
            call = sing() * 10 ** rng.uniform(-0.4, 0)
            call = call[len(call) // 4 if at == 0 else 0 :][: len(audio) - at]
            audio[at : at + len(call)] += call
            boxes.append(Label(at / rate, (at + len(call)) / rate, name, *_band(call, rate)))
            at += len(call) + round(draw(rng, kind.pause) * rate)
    audio = echo(audio, rng, rate)
    return audio / audio.std(), sorted(boxes)
