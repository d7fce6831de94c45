"""Animals over backgrounds, from a seed."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....stream.label import Label
from .animals import KINDS, Rng, animal, draw
from .places import PLACES, excerpt, place

RATE = 32000
# Files of the training audio's `noise` folder that hold animals: below what frequency they hold none, and
# how far they may be slowed down, to stand for larger ones.
_RECORDED = {
    "antum_birds": (700, 0.15),
    "stk_exotic_birds": (600, 0.2),
    "stk_exotic_birds_2": (600, 0.2),
    "berlin_forest_highway": (3000, 0.1),
    "esc10_rooster": (400, 0.5),
    "esc10_dog_bark": (250, 0.7),
}
ANIMALS = (*list(KINDS)[:-1], *_RECORDED, "antum_birds", "berlin_forest_highway", "berlin_forest_highway")
HARDEST = ("buzz", "buzz", "harsh", "pure", "click", "buzz", "swoop")  # these get further mixtures


class Mixture(NamedTuple):
    name: str
    calls: np.ndarray
    background: np.ndarray
    boxes: list[Label]  # around every call of a synthetic animal


def _recorded(name: str, folder: Path, rng: Rng, length: int) -> np.ndarray:
    lowest, slowest = _RECORDED[name]
    speed = 1.0 if rng.random() < 0.3 else draw(rng, (slowest, 1))
    spectrum = np.fft.rfft(excerpt(folder / f"{name}.opus", rng, length, RATE / speed))
    spectrum /= np.sqrt(1 + (lowest * speed / (np.fft.rfftfreq(length, 1 / RATE) + 1)) ** 16)
    audio = np.fft.irfft(spectrum, length)
    return np.asarray(audio / audio.std())


def caller(name: str, folder: Path, rng: Rng, seconds: float) -> tuple[np.ndarray, list[Label]]:
    """One of `ANIMALS`, at unit power."""
    if name in KINDS:
        return animal(name, rng, seconds, RATE)
    return _recorded(name, folder, rng, round(seconds * RATE)), []


def mixtures(
    folder: Path, seed: int, count: int, animals: Sequence[str], seconds: float = 16
) -> Iterator[Mixture]:
    """Most have an animal 5 to 14 dB below the background; some a much louder one, and every sixth none."""
    rng, length = np.random.default_rng(seed), round(seconds * RATE)
    for number in range(count):
        where = PLACES[number % len(PLACES)]
        background = place(where, folder, rng, length, RATE)
        if number % 6 == 5:
            yield Mixture(f"none+{where}", 0 * background, background, [])
            continue
        name = animals[(number - number // 6) % len(animals)]
        calls, boxes = caller(name, folder, rng, seconds)
        decibels = rng.uniform(-14, -5) if rng.random() < 0.8 else rng.uniform(-3, 25)
        yield Mixture(
            f"{name}+{where}", (calls * 10 ** (decibels / 20)).astype(np.float32), background, boxes
        )
