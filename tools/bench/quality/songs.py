"""Songs, bands and soloists."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .cases import Case, Signals, balance, melodies, read, songs


def lead_songs(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Sung vocals against their own band."""
    for name, rate, vocals, band in songs(audio):
        yield Case(name, rate, balance(rng, 30 * rate, lead=vocals, rest=band), "lead")


def lead_stereo(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Studio songs in stereo; `lead-songs` has them in mono."""
    for name, rate, vocals, band in songs(audio, "stereo"):
        yield Case(name, rate, balance(rng, 24 * rate, lead=vocals, rest=band), "lead")


def bands(audio: Path) -> Iterator[tuple[str, Signals]]:
    for folder in sorted(audio.glob("bands/*")):
        parts = ("vocals", "drums", "bass", "other")
        yield folder.name, {part: read(next(folder.glob(f"{part}.*")), 44100) for part in parts}


def lead_bands(audio: Path, _: np.random.Generator) -> Iterator[Case]:
    """Pop and rock songs in stereo, at their own balance. Only the voice is scored."""
    for name, parts in bands(audio):
        stems = {"lead": parts.pop("vocals"), "rest": sum(parts.values())}
        yield Case(name, 44100, stems, "lead", scored=("lead",))


def band(audio: Path, _: np.random.Generator) -> Iterator[Case]:
    """The same songs, in four stems."""
    for name, parts in bands(audio):
        yield Case(name, 44100, parts, "band")


def lead_soloists(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """A solo line over piano or guitar."""
    rate = 44100
    for backing in ("piano_chopin_op55no1", "guitar_acoustic"):
        chords = read(audio / f"solo/{backing}.flac", rate)
        for melody in melodies(audio):
            start = rng.integers(len(chords) - 20 * rate)
            stems = balance(rng, 20 * rate, lead=read(melody, rate), rest=chords[start:])
            yield Case(f"{melody.stem}+{backing}", rate, stems, "lead")
