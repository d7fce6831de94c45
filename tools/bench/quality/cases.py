"""What every suite is made of."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import soundfile
from scipy.signal import resample_poly

Item = TypeVar("Item")
Signals = dict[str, Any]
Box = tuple[float, float, float, float, str]  # start s, end s, low Hz, high Hz (-1: open), source


@dataclass
class Case:
    """One mixture, what the separator is told about it, and how its stems are scored."""

    name: str
    rate: int
    stems: Signals
    preset: str | None = None
    examples: Signals = field(default_factory=dict)
    labels: list[Box] = field(default_factory=list)
    scored: tuple[str, ...] = ()  # empty: all stems
    any_order: bool = False  # one assignment of outputs to stems, for the whole file
    sources: int | None = None  # how many a blind preset is to find
    reference: np.ndarray | None = None  # what the loudspeaker was sent

    @property
    def mixture(self) -> Any:
        return np.sum(list(self.stems.values()), axis=0)


Suite = Callable[[Path, np.random.Generator], Iterator[Case]]


def read(path: Path, rate: int) -> Any:
    samples, native = soundfile.read(path)
    return samples if native == rate else resample_poly(samples, rate, native)


def clips(audio: Path, pattern: str, seconds: float = 0) -> list[Path]:
    return [p for p in sorted(audio.glob(pattern)) if soundfile.info(p).duration >= seconds]


def balance(rng: np.random.Generator, longest: int, **stems: np.ndarray) -> Signals:
    """Cut to one length and equal power, then set the mixture to a random overall level."""
    length = min(longest, *map(len, stems.values()))
    cut = {name: x[:length] / x[:length].std() for name, x in stems.items()}
    peak = max(np.abs(x).max() for x in [*cut.values(), sum(cut.values())])
    gain = 10 ** (rng.uniform(-30, -6) / 20) / peak
    return {name: x * gain for name, x in cut.items()}


def songs(audio: Path, kind: str = "music") -> Iterator[tuple[str, int, Any, Any]]:
    for vocals in clips(audio, f"{kind}/*/vocals.flac"):
        rate = soundfile.info(vocals).samplerate
        band = sum(read(p, rate) for p in sorted(vocals.parent.glob("*.flac")) if p != vocals)
        yield vocals.parent.name, rate, read(vocals, rate), band


def voiceless_noises(audio: Path) -> list[Path]:
    return [p for p in clips(audio, "noise/*.flac", 10) if not any(w in p.stem for w in ("cry", "siren"))]


def melodies(audio: Path) -> list[Path]:
    played = ("voice", "sax", "cello", "viol", "flute", "oboe", "trumpet")
    return [p for p in clips(audio, "solo/*.flac", 5) if any(word in p.stem for word in played)]


def instrument(path: Path) -> str:
    return path.stem.split("_")[0].rstrip("2")


def semitone(path: Path) -> int:
    note = path.stem.split("_")[1]
    return "C.D.EF.G.A.B".index(note[0]) + ("s" in note) + 12 * int(note[-1])


def in_turns(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gains for two seconds of one source, two of the other, two of both, and so on."""
    first = np.interp(time % 6, [0, 2, 2.02, 4, 4.02, 6], [1, 1, 0, 0, 1, 1])
    return first, np.interp(time % 6, [0, 2, 2.02, 5.98, 6], [0, 0, 1, 1, 0])


def shuffled(rng: np.random.Generator, items: Sequence[Item]) -> list[Item]:
    return [items[n] for n in rng.permutation(len(items))]
