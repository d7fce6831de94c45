"""Online against batch IS-NMF on ten minutes of joined recordings (Lefèvre, section 3.3)."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr

from ...core.batch_nmf import BatchNmf
from ...stream.audio.reader import open_audio
from .online_nmf import FLOOR, first_atoms, held_out_divergence, learn_online, spectra
from .table import print_table

_RATE, _WINDOW, _SECONDS = 16_000, 512, 600
_MEMORIES = (1000, 2000, 3000, 10_000, 30_000)  # frames; one for each time through


def _joined(audio: Path) -> np.ndarray:
    paths = [path for kind in ("music", "solo", "speech") for path in sorted((audio / kind).rglob("*.flac"))]
    pieces = []
    for path in np.random.default_rng(0).permutation(np.array(paths)):
        with open_audio(path) as reader:
            pieces.append(soxr.resample(reader.read().mean(axis=1), reader.samplerate, _RATE))
        if sum(map(len, pieces)) >= _SECONDS * _RATE:
            break
    return np.concatenate(pieces)[: _SECONDS * _RATE]


def _rows(audio: Path) -> Iterator[list[object]]:
    frames, held_out = spectra(_joined(audio), _WINDOW)
    start = first_atoms(frames)
    learn_online(frames[:64], start, batch=8, passes=1, memory=64, block=64)
    BatchNmf(frames[:64] + np.float32(FLOOR), start[None], 0.0).step()

    began = time.process_time()
    batch = BatchNmf(frames + np.float32(FLOOR), start[None], 0.0)
    for _ in range(200):
        batch.step()
    batch_seconds = time.process_time() - began
    best = held_out_divergence(held_out, batch.atoms[0])
    yield ["Batch, 200 iterations", f"{best:.4f}", "", batch_seconds, ""]

    # As in the thesis, the frames may also be drawn at random, and forgetting eases as the atoms settle.
    for name, memories in (("Online, once in time order", ()), ("Online, in random order", _MEMORIES)):
        atoms, rng, began = start, np.random.default_rng(0), time.process_time()
        for memory in memories or (len(frames),):
            order = rng.permutation(frames) if memories else frames
            atoms = learn_online(order, atoms, batch=32, passes=10, memory=memory, block=64)
        seconds = time.process_time() - began
        reached = held_out_divergence(held_out, atoms)
        yield [
            name,
            f"{reached:.4f}",
            f"{reached / best - 1:+.1%}",
            seconds,
            f"{seconds / batch_seconds:.3f}",
        ]


def run(audio: Path | None, out: Path | None) -> None:
    if audio:
        header = [
            "32 atoms, from one start",
            "Held-out divergence",
            "Against batch",
            "Seconds",
            "Part of batch's",
        ]
        print_table("Online IS-NMF (the thesis reports a tenth of the time)", header, _rows(audio))
