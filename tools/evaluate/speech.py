"""Scores speech by wide-band PESQ (ITU-T P.862.2) and by STOI, in pieces, so that it may be of any length."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from pesq import PesqError, pesq
from pystoi import stoi

from ...stream.errors import InputError
from ...stream.files.audio.reader import open_audio
from .evaluation import in_step, sources_in

_RATE = 16000
_PIECE_SECONDS = 20  # PESQ is made for a few sentences


class Quality(NamedTuple):
    pesq: float
    stoi: float


def _pieces(stem: Path, truth: Path, others: list[Path]) -> Iterator[np.ndarray]:
    """The truth, the stem and the mixture, in mono: (3, samples)."""
    with ExitStack() as stack:
        readers = [stack.enter_context(open_audio(path)) for path in (stem, truth, *others)]
        rate, held = readers[0].samplerate, np.zeros((3, 0), np.float32)
        for block in in_step(readers):
            mono = block.mean(axis=2)
            held = np.hstack([held, [mono[1], mono[0], mono[1:].sum(axis=0)]])
            if held.shape[1] > 1.25 * _PIECE_SECONDS * rate:  # so that the last piece is never very short
                piece, held = np.hsplit(held, [_PIECE_SECONDS * rate])
                yield soxr.resample(piece.T, rate, _RATE).T
        yield soxr.resample(held.T, rate, _RATE).T


def _score(stem: Path, truth: Path, others: list[Path]) -> tuple[Quality, Quality] | None:
    figures, lengths = [], []
    for clean, *heard in _pieces(stem, truth, others):
        try:
            with warnings.catch_warnings(action="ignore"):
                figures.append([(pesq(_RATE, clean, one, "wb"), stoi(clean, one, _RATE)) for one in heard])
        except PesqError:  # no speech in this piece
            continue
        except ValueError:
            raise InputError(f"{stem} is silent where {truth} speaks, which PESQ cannot score") from None
        lengths.append(len(clean))
    if not figures:
        return None
    separated, mixture = np.average(figures, axis=0, weights=lengths)
    return Quality(*separated), Quality(*mixture)


def listen(true_folder: Path, stem_folder: Path) -> list[tuple[str, Quality, Quality]]:
    """For `voice`, or else each stem that has a true source's name: its quality, and the mixture's."""
    truths, stems = sources_in(true_folder), sources_in(stem_folder)
    names, found = [name for name in truths if name in stems], []
    for name in ["voice"] if "voice" in names else names:
        if scores := _score(stems[name], truths[name], [path for key, path in truths.items() if key != name]):
            found.append((name, *scores))
    if not found:
        raise InputError(f"--speech found no speech with the same name in {true_folder} and {stem_folder}")
    return found
