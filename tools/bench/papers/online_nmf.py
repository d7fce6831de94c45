"""Online against batch IS-NMF on ten minutes of joined recordings (Lefèvre, section 3.3)."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr

from ....core.compile.kernel import F2
from ....core.nmf.replay import Replay
from ....stream.files.audio.reader import open_audio
from ..online_nmf import FLOOR, first_atoms, held_out_divergence, learn_online, learn_with_replay, spectra
from ..table import print_table

_RATE, _WINDOW, _SECONDS = 16_000, 512, 600
_MEMORIES, _DRAWS = (100, 500, 3000), 40_000  # frames


def _joined(audio: Path) -> np.ndarray:
    paths = [path for kind in ("music", "solo", "speech") for path in sorted((audio / kind).rglob("*.flac"))]
    pieces = []
    for path in np.random.default_rng(0).permutation(np.array(paths)):
        with open_audio(path) as reader:
            pieces.append(soxr.resample(reader.read().mean(axis=1), reader.samplerate, _RATE))
        if sum(map(len, pieces)) >= _SECONDS * _RATE:
            break
    return np.concatenate(pieces)[: _SECONDS * _RATE]


def _batch(frames: F2, atoms: F2) -> F2:
    """The usual multiplicative updates, through BLAS."""
    v, w, h = frames + np.float32(FLOOR), atoms.copy(), np.ones((len(frames), len(atoms)), np.float32)
    for _ in range(200):
        down = 1 / (h @ w)
        h *= (v * down * down) @ w.T / (down @ w.T)
        np.maximum(h, 1e-12, out=h)  # denormal numbers would slow it unfairly
        down = 1 / (h @ w)
        w *= h.T @ (v * down * down) / (h.T @ down)
        np.maximum(w, 1e-12, out=w)
    return w


def _in_time_order(frames: F2, atoms: F2) -> F2:
    return learn_online(frames, atoms, batch=16, passes=12, memory=len(frames), block=64, revive=False)


def _with_replay(frames: F2, atoms: F2) -> F2:
    return learn_with_replay(frames, atoms, Replay())


def _in_random_order(frames: F2, atoms: F2) -> F2:
    """As in the thesis. Forgetting eases as the atoms settle."""
    rng = np.random.default_rng(0)
    for memory in _MEMORIES:
        drawn = frames[rng.integers(len(frames), size=_DRAWS)]
        atoms = learn_online(drawn, atoms, batch=16, passes=12, memory=memory, block=64, revive=False)
    return atoms


def _rows(audio: Path) -> Iterator[list[object]]:
    frames, held_out = spectra(_joined(audio), _WINDOW)
    start, results = first_atoms(frames), []
    for warm in _in_time_order, _with_replay:  # so that no kernel is compiled on the clock
        warm(frames[:64], start)
    for name, learn in (
        ("Batch, 200 iterations", _batch),
        ("Online, once in time order", _in_time_order),
        ("Online, once in time order, with replay", _with_replay),
        ("Online, in random order", _in_random_order),
    ):
        began = time.process_time()
        atoms = learn(frames, start)
        results.append((time.process_time() - began, held_out_divergence(held_out, atoms)))
        (batch_seconds, best), (seconds, reached) = results[0], results[-1]
        yield [
            name,
            f"{reached:.3f}",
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
