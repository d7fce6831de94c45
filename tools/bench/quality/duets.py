"""Two players, with nothing given."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from .cases import Case, Suite, balance, clips, instrument, melodies, read, semitone, shuffled


def vibrato_square(rng: np.random.Generator, depth_scale: float, rate: int) -> Any:
    """Six seconds of a band-limited square wave with vibrato, after Creager et al. 2016."""
    time = np.arange(6 * rate) / rate
    pitch = 220 * 2 ** (rng.integers(24) / 12)
    depth, speed = rng.uniform(0.05, 0.2) * depth_scale, 0.5 * 20 ** rng.random()
    wobble = np.sin(2 * np.pi * (speed * time + rng.random()))
    phase = 2 * np.pi * np.cumsum(pitch * (1 + depth * wobble)) / rate
    odd = np.arange(1, 2 * rng.integers(10, 31), 2)
    return sum(np.sin(k * phase) / k for k in odd if k * pitch * (1 + depth) < rate / 2)


def synthetic_duets(depth_scale: float) -> Suite:
    def suite(_: Path, rng: np.random.Generator) -> Iterator[Case]:
        for number in range(24):
            a, b = (vibrato_square(rng, depth_scale, 44100) for _ in range(2))
            yield Case(f"{number:02}", 44100, balance(rng, len(a), a=a, b=b), "duet", any_order=True)

    return suite


def duet_notes(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Two real vibrato notes of different instruments, sounding together throughout."""
    notes = clips(audio, "vibrato/*.flac", 2.5)
    pairs = [(a, b) for a, b in combinations(notes, 2) if instrument(a) != instrument(b)]
    for index in sorted(rng.choice(len(pairs), 24, replace=False)):
        a, b = pairs[index]
        stems = balance(rng, 4 * 44100, a=read(a, 44100), b=read(b, 44100))
        yield Case(f"{a.stem}+{b.stem}", 44100, stems, "duet", any_order=True)


def chorale_pairs(audio: Path) -> Iterator[tuple[Any, ...]]:
    for piece in sorted(audio.glob("music/bach10_*")):
        for a, b in (("violin", "bassoon"), ("violin", "saxophone"), ("clarinet", "bassoon")):
            parts = (read(piece / f"{part}.flac", 44100) for part in (a, b))
            yield f"{piece.name}-{a}+{b}", *parts


def duet_phrases(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Two players over many notes: each must stay in its own stem."""
    lines = [p for p in melodies(audio) if soundfile.info(p).duration >= 8]
    pairs = [(a, b) for a, b in combinations(lines, 2) if instrument(a) != instrument(b)]
    chosen = (pairs[i] for i in rng.choice(len(pairs), min(5, len(pairs)), replace=False))
    solos = ((f"{a.stem}+{b.stem}", read(a, 44100), read(b, 44100)) for a, b in chosen)
    for name, a, b in (*solos, *chorale_pairs(audio)):
        yield Case(name, 44100, balance(rng, 25 * 44100, a=a, b=b), "duet", any_order=True)


def decay(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """A ringing string and a struck bar within an octave, either one higher, starting together."""
    notes = clips(audio, "decaying/*.flac")
    bars = [p for p in notes if instrument(p) in ("xylophone", "marimba")]
    pairs = [(string, bar) for string in notes if string not in bars for bar in bars]
    above = [(a, b) for a, b in pairs if 0 < semitone(a) - semitone(b) <= 12]
    below = [(a, b) for a, b in pairs if 0 < semitone(b) - semitone(a) <= 12]
    for a, b in (*shuffled(rng, above)[:6], *shuffled(rng, below)[:6]):
        stems = balance(rng, 3 * 44100, a=read(a, 44100), b=read(b, 44100))
        yield Case(f"{a.stem}+{b.stem}", 44100, stems, "decay", any_order=True)
