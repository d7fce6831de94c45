"""Creager 2015, sections 5.1 and 5.2: pairs of one-second notes with vibrato, by PG-CFM, NMF-CFM and NMF."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ....stream import Analyzer
from .. import blind
from ..table import print_table

RATE = 16_000
PUBLISHED = {"nmf-cfm.method": "published", "nmf-cfm.updates": 20, "nmf-cfm.iterations": 10}
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "`pg-cfm`": ("pg-cfm", {}),
    "`pg-cfm`, hard masks": ("pg-cfm", {"pg-cfm.mask": "hard"}),
    "`nmf-cfm`, frozen grouping": ("nmf-cfm", {"nmf-cfm.grouping": "frozen"}),
    "`nmf-cfm`, full iteration": ("nmf-cfm", {"nmf-cfm.grouping": "free"}),
    "Algorithm 6.2 as published": ("nmf-cfm", PUBLISHED | {"nmf-cfm.grouping": "frozen"}),
    "Algorithm 6.1 as published": ("nmf-cfm", PUBLISHED),
}


def note(rng: np.random.Generator, rolloff: int) -> np.ndarray:
    """A square (`rolloff` 1) or triangle (2) wave on any key of the piano, with the vibrato of (A.16)."""
    time = np.arange(RATE) / RATE
    pitch, depth = 27.5 * 2 ** (rng.integers(88) / 12), rng.uniform(0.02, 0.19) / (2 * np.pi)
    wobble = np.cos(2 * np.pi * (rng.uniform(1, 11) * time + rng.random()))
    phase = 2 * np.pi * np.cumsum(pitch * (1 + depth * wobble)) / RATE
    odd = np.arange(1, 2 * rng.integers(3, 12), 2)
    odd = odd[odd * pitch * (1 + depth) < RATE / 2, None]
    return (np.cos(odd * phase + rng.uniform(0, 2 * np.pi, odd.shape)) / odd**rolloff).sum(0)


def overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Two notes with 50 ms ramps and equal power, the second a quarter of a second late."""
    ramp = np.interp(np.arange(RATE) / RATE, [0, 0.05, 0.95, 1], [0, 1, 1, 0])
    first, second = (0.1 * sound * ramp / np.std(sound * ramp) for sound in (first, second))
    return np.array([np.pad(first, (0, RATE // 4)), np.pad(second, (RATE // 4, 0))])


def synthetic(count: int, seed: int = 0) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(seed)
    return (overlap(note(rng, 2), note(rng, 1)) for _ in range(count))


def voices(audio: Path) -> Iterator[tuple[np.ndarray, bool | None]]:
    """Every pair of sung vowels, by the middle second of each, and whether they are in unison or octaves.

    That is known only of files whose names give the note, as `voice_male_C4_a.flac` does.
    """
    notes = []
    for path in sorted(audio.glob("vibrato/voice_*.flac")):
        if len(sound := blind.read(path, RATE)) >= RATE:
            named = re.search(r"_([A-G]s?)\d", path.stem)
            notes.append((sound[(len(sound) - RATE) // 2 :][:RATE], named and named[1]))
    return (
        (overlap(a, b), one == other if one and other else None)
        for (a, one), (b, other) in combinations(notes, 2)
    )


def by_resynthesis(truths: np.ndarray) -> np.ndarray:
    """As in the thesis, each source is the sum of its partials: `unbraid analyze --preset pg-cfm`."""
    analyzer = Analyzer(RATE, preset="pg-cfm", settings={"pg-cfm.mask": "hard"})
    blocks = [analyzer.process(truths.sum(0)).sines_by_source, analyzer.flush().sines_by_source]
    sines = np.concatenate([list(block.values()) for block in blocks], axis=1)[:, analyzer.latency :]
    return np.asarray(sines + 1e-9 * truths.sum(0))  # a source with no partials must still have a score


def compare(title: str, cases: list[np.ndarray], papers: dict[str, float], groups: dict[str, Any]) -> None:
    """Each of `groups` indexes the cases of one column."""

    def columns(separate: Callable[[np.ndarray], np.ndarray]) -> list[str]:
        scores = np.array([blind.sdr(separate(case), case) for case in cases])
        return [blind.quartiles(list(scores[chosen])) for chosen in groups.values()]

    def rows() -> Iterator[tuple[object, ...]]:
        for name, (preset, settings) in METHODS.items():
            yield name, "", *columns(partial(blind.by_preset, rate=RATE, preset=preset, settings=settings))
        yield "`pg-cfm`, partials resynthesised", papers["resynthesis"], *columns(by_resynthesis)
        yield "Plain NMF", papers["NMF"], *columns(lambda case: blind.by_plain_nmf(case, 1024, 2, 50))

    header = ("Method", "Thesis", *groups)
    print_table(f"{title}: BSS Eval SDR in dB over {len(cases)} mixtures, median [quartiles]", header, rows())


def run(audio: Path | None, out: Path | None) -> None:
    groups: dict[str, Any] = {"Here": slice(None)}
    compare("Creager 2015, synthetic notes", list(synthetic(100)), {"resynthesis": 20.2, "NMF": 15.9}, groups)
    if audio and (pairs := list(voices(audio))):
        cases, alike = [case for case, _ in pairs], np.array([same for _, same in pairs])
        kinds = {"Different notes": np.equal(alike, False), "Unisons and octaves": np.equal(alike, True)}
        groups |= {f"{name} ({chosen.sum()})": chosen for name, chosen in kinds.items() if chosen.any()}
        compare("Creager 2015, sung vowels", cases, {"resynthesis": 9.6, "NMF": 7.3}, groups)
