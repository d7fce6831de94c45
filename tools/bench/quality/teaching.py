"""Sources that examples and labels name, and sources that take turns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import stft

from .cases import Box, Case, Signals, balance, clips, in_turns, read, songs
from .duets import chorale_pairs


def known_pairs(audio: Path) -> Iterator[tuple[str, int, Any, Any]]:
    """Two talkers, two instruments, and a singer with a band."""
    for a, b in zip(clips(audio, "speech/*_f*.flac"), clips(audio, "speech/*_m*.flac"), strict=False):
        yield f"{a.stem}+{b.stem}", 16000, read(a, 16000), read(b, 16000)
    for name, first, second in chorale_pairs(audio):
        yield name, 44100, first, second
    yield from [song for song in songs(audio) if len(song[2]) > 25 * song[1]][::2]


def examples(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """The first half of each source is its example; the second halves are mixed."""
    for name, rate, a, b in known_pairs(audio):
        half = min(len(a), len(b), 40 * rate) // 2
        stems = balance(rng, half, a=a[half:], b=b[half:])
        yield Case(name, rate, stems, examples={"a": a[:half], "b": b[:half]})


def one_example(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """As `examples`, but the second source is unknown."""
    for case in examples(audio, rng):
        stems = {"a": case.stems["a"], "rest": case.stems["b"]}
        yield Case(case.name, case.rate, stems, examples={"a": case.examples["a"]})


def turns(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Two unknown sources in turns of two seconds: one, the other, both, and so on."""
    for name, rate, a, b in known_pairs(audio):
        time = np.arange(24 * rate) / rate
        first, second = in_turns(time)
        stems = balance(rng, len(time), a=a[: len(time)] * first, b=b[: len(time)] * second)
        yield Case(name, rate, stems, "group-sparse", any_order=True)


def boxes(stems: Signals, rate: int, seconds: float, rng: np.random.Generator) -> list[Box]:
    """Up to 30 boxes a source, each 0.3 s by half an octave, where it has 85% of the energy."""
    times, bands = np.arange(0, seconds, 0.3), 80 * 2 ** (np.arange(14) / 2)
    energy = {}
    for name, x in stems.items():
        freq, time, spectrum = stft(x, rate, nperseg=rate // 16)
        grid = np.meshgrid(time, freq)
        weights = np.abs(spectrum).ravel() ** 2
        energy[name] = np.histogram2d(grid[0].ravel(), grid[1].ravel(), (times, bands), weights=weights)[0]
    total = np.sum(list(energy.values()), axis=0)
    found = []
    for name, own in energy.items():
        clear = np.argwhere((own > 0.85 * total) & (own > 1e-3 * total.max()))
        for t, f in rng.permutation(clear)[:30]:
            found.append((times[t], times[t + 1], bands[f], bands[f + 1], name))
    return sorted(found)


def labels(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Boxes on the first half of the mixture only; the whole mixture is scored."""
    for name, rate, a, b in known_pairs(audio):
        stems = balance(rng, 25 * rate, a=a, b=b)
        yield Case(name, rate, stems, labels=boxes(stems, rate, len(stems["a"]) / rate / 2, rng))


def labels_time(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """The mixtures of `turns`, with who sounds when marked on the first half."""
    spans = ((0, 2, "a"), (2, 6, "b"), (4, 8, "a"), (8, 12, "b"), (10, 12, "a"))
    for case in turns(audio, rng):
        yield Case(case.name, case.rate, case.stems, labels=[(a, b, -1, -1, n) for a, b, n in spans])
