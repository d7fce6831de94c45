"""Scores a folder of stems against a folder of true sources, of any length."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...stream import limits
from ...stream.errors import InputError, UnbraidWarning
from ...stream.files.audio.extensions import names_a_recording
from ...stream.files.audio.reader import Reader, open_audio
from ..terminal.progress import Progress
from .scores import Correlations

_NO_SOURCES = ("mix", "mixture", "remix")


class Score(NamedTuple):
    source: str
    stem: str
    gain: float
    si_sdr: float
    sdr: float
    sir: float
    sar: float
    mixture_si_sdr: float
    mixture_sdr: float
    mixture_sir: float


def sources_in(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = path.stem.casefold()
        if not names_a_recording(path.name) or name in _NO_SOURCES or name[0] == ".":
            continue
        if name.endswith(".part"):
            raise InputError(f"{folder} holds an unfinished run; finish it with --resume")
        if name in found:
            raise InputError(f"{folder} holds both {found[name].name} and {path.name}")
        found[name] = path
    if not 1 <= len(found) <= limits.MAX_SOURCES:
        raise InputError(f"{folder} holds {len(found)} recordings; 1 to {limits.MAX_SOURCES} are needed")
    return found


def in_step(readers: list[Reader]) -> Iterator[np.ndarray]:
    """Blocks (signals, frames, channels), until the shortest ends."""
    streams = [reader.blocks() for reader in readers]
    nothing = np.zeros((0, readers[0].channels), np.float32)
    held = [nothing] * len(readers)
    while True:
        for number, stream in enumerate(streams):
            while len(held[number]) < 2**16 and (block := next(stream, None)) is not None:
                held[number] = np.concatenate([held[number], block])
        if not (frames := min(map(len, held))):
            break
        yield np.array([block[:frames] for block in held])
        held = [block[frames:] for block in held]
    if any(map(len, held)):
        shortest = readers[[len(block) for block in held].index(0)].name
        warnings.warn(
            f"{shortest} is shorter than others; scored up to its end", UnbraidWarning, stacklevel=1
        )


def _correlate(truths: list[Path], stems: list[Path]) -> Correlations:
    """The last estimate is the mixture."""
    sums, done = Correlations(len(truths), len(stems) + 1), 0
    with ExitStack() as stack:
        first, *_ = readers = [stack.enter_context(open_audio(path)) for path in truths + stems]
        for reader in readers:
            if (reader.samplerate, reader.channels) != (first.samplerate, first.channels):
                one, other = (
                    f"{r.name} has {r.channels} channels at {r.samplerate} Hz" for r in (reader, first)
                )
                raise InputError(f"{one}, but {other}")
        progress = stack.enter_context(Progress("scoring", (first.expected or 0) / first.samplerate))
        for block in in_step(readers):
            true = block[: len(truths)]
            sums.add(np.concatenate([block[len(truths) :], true.sum(axis=0, keepdims=True)]), true)
            done += block.shape[1]
            progress(done / first.samplerate)
    if not done:
        raise InputError("there is no audio to score")
    return sums


def _pair(truths: list[str], stems: list[str], si_sdr: np.ndarray) -> dict[int, list[int]]:
    """The true sources that each stem stands for."""
    from scipy.optimize import linear_sum_assignment

    pairs = {n: [truths.index(name)] for n, name in enumerate(stems) if name in truths}
    rows = [n for n, name in enumerate(truths) if name not in stems]
    columns = [n for n in range(len(stems)) if n not in pairs]
    rest = stems.index("rest") if "rest" in stems else None
    gathers = rest in columns and len(rows) > len(columns) and len(stems) > 1
    columns = [n for n in columns if not (gathers and n == rest)]
    for row, column in zip(*linear_sum_assignment(si_sdr[np.ix_(rows, columns)], maximize=True), strict=True):
        pairs[columns[column]] = [rows[row]]
    if gathers and rest is not None:
        pairs[rest] = [row for row in rows if [row] not in pairs.values()]
    return pairs


def evaluate(true_folder: Path, stem_folder: Path) -> list[Score]:
    truths, stems = sources_in(true_folder), sources_in(stem_folder)
    true_paths, stem_paths = list(truths.values()), list(stems.values())
    sums = _correlate(true_paths, stem_paths)
    pairs = _pair(list(truths), list(stems), sums.si_sdr())
    unpaired = set(range(len(truths))).difference(*pairs.values())
    sums = sums.merged([*pairs.values(), *([n] for n in sorted(unpaired))])
    si_sdr, (sdr, sir, sar) = sums.si_sdr(), sums.bss_eval()
    scores = []
    for row, (column, group) in enumerate(pairs.items()):
        source = "+".join(true_paths[n].stem for n in group)
        if not sums.lagged[row, row, 0]:
            warnings.warn(f"{source} is silent, and cannot be scored", UnbraidWarning, stacklevel=1)
            continue
        figures = [si_sdr[row, column] - si_sdr[row, -1]]
        figures += [score[row, column] for score in (si_sdr, sdr, sir, sar)]
        figures += [score[row, -1] for score in (si_sdr, sdr, sir)]
        scores.append(Score(source, stem_paths[column].stem, *map(float, figures)))
    if not scores:
        raise InputError(f"{true_folder} holds only silence")
    return sorted(scores)
