"""Animals outdoors."""

from collections.abc import Iterator
from itertools import combinations, cycle
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_closing, find_objects, label
from scipy.signal import stft

from .cases import Box, Case, balance, clips, instrument, read, shuffled


def outdoors(audio: Path) -> list[Path]:
    words = ("rain", "waves", "traffic", "street", "highway", "airplane", "stream")
    noises = [p for p in clips(audio, "noise/*.flac", 24) if any(word in p.stem for word in words)]
    return [*clips(audio, "outdoors/*.flac"), *noises]


def field_calls(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """An animal 10 dB below wind, water or traffic, with nothing given."""
    calls, places = clips(audio, "calls/*.flac"), outdoors(audio)
    for number, call in enumerate(2 * calls):
        place = places[(number + number // len(calls)) % len(places)]
        stems = balance(rng, 30 * 32000, calls=read(call, 32000), background=read(place, 32000))
        stems["calls"] *= 10 ** (-10 / 20)
        yield Case(f"{call.stem}+{place.stem}", 32000, stems, "field", scored=("calls",))


def outlines(call: np.ndarray, rate: int, name: str) -> list[Box]:
    """Boxes as people draw them: loosely around whole calls, up to four that begin in the first 40%."""
    freq, time, spectrum = stft(call, rate, nperseg=1024)
    power = np.abs(spectrum) ** 2
    loud = binary_closing(np.pad(power.sum(0) > 0.01 * power.sum(0).max(), 16), np.ones(16))[16:-16]
    found = []
    for (hops,) in find_objects(label(loud)[0]):
        spread = power[:, hops].sum(1).cumsum()
        low, high = freq[np.searchsorted(spread, spread[-1] * np.array([0.005, 0.995]))]
        start, end = time[hops][[0, -1]]
        if start < 0.4 * time[-1]:
            found.append((max(start - 0.05, 0), min(end + 0.05, 0.5 * time[-1]), 0.9 * low, 1.1 * high, name))
    return found[:4]


def field_boxes(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Two animals, each 5 dB below the background, and a few of their calls outlined."""
    pairs = [
        (a, b) for a, b in combinations(clips(audio, "calls/*.flac"), 2) if instrument(a) != instrument(b)
    ]
    for (a, b), place in zip(shuffled(rng, pairs)[:10], cycle(outdoors(audio))):
        stems = balance(rng, 30 * 32000, a=read(a, 32000), b=read(b, 32000), background=read(place, 32000))
        marks = []
        for name in "ab":
            stems[name] *= 10 ** (-5 / 20)
            marks += outlines(stems[name], 32000, name)
        yield Case(
            f"{a.stem}+{b.stem}+{place.stem}", 32000, stems, "field", labels=sorted(marks), scored=("a", "b")
        )
