"""Checks a job against the guarantees of docs/python.md, for whoever writes a guide or a model."""

import tempfile
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from .errors import UnbraidError
from .separator import Separator

_SECONDS = 3
_SIZES = (1, 0, 700, 33, 4001, 256)


def _stems(separator: Separator, audio: np.ndarray, sizes: tuple[int, ...] = (2**30,)) -> np.ndarray:
    pieces, lengths = [], cycle(sizes)
    while len(audio):
        block, audio = np.split(audio, [next(lengths)])
        pieces.append(np.stack(list(separator.process(block).values())))
    return np.concatenate(pieces, axis=1)


def _trial_audio(samplerate: int, channels: int) -> np.ndarray:
    time = np.arange(_SECONDS * samplerate)[:, None] / samplerate
    phase = 2 * np.pi * 220 * time + 3 * np.sin(2 * np.pi * 5 * time)
    tone = sum(np.sin(n * phase) / n for n in range(1, 6)) * (time % 1 < 0.7)
    noise = np.random.default_rng(0).standard_normal((len(time), channels))
    return np.asarray(0.1 * tone + 0.02 * noise, np.float32)


def check_guarantees(
    samplerate: int = 16000, channels: int = 1, preset: str | None = None, **job: Any
) -> None:
    """Takes the arguments of `Separator`. Raises `UnbraidError`, naming each broken guarantee."""

    def new() -> Separator:
        return Separator(samplerate, channels, preset, **job)

    separator, audio = new(), _trial_audio(samplerate, channels)
    whole, peak, half = _stems(separator, audio), np.abs(audio).max(), len(audio) // 2
    late = np.pad(audio, ((separator.latency, 0), (0, 0)))[: len(audio)]
    abuse = np.resize(
        np.repeat(np.array([0, 1, np.nan, -np.inf], np.float32), samplerate // 4), (channels, samplerate)
    ).T
    _stems(first := new(), audio[:half])
    with tempfile.TemporaryDirectory() as folder:
        first.save(path := Path(folder, "checkpoint"))
        loaded = Separator.load(path, guides=job.get("guides"), model=job.get("model"))
    kept = {
        "the stems must add up to the input": np.abs(whole.sum(axis=0) - late).max() <= 1e-5 * peak,
        "every run must give the same stems": np.array_equal(whole, _stems(new(), audio)),
        "the stems must not depend on how the input is cut": np.array_equal(
            whole, _stems(new(), audio, _SIZES)
        ),
        "the stems must scale with the input": np.abs(64 * _stems(new(), audio / 64) - whole).max()
        <= 1e-3 * peak,
        "a checkpoint must carry on exactly; list in STATE all that changes": np.array_equal(
            whole[:, half:], _stems(loaded, audio[half:])
        ),
        "silence, DC and NaN must corrupt nothing": np.isfinite(_stems(new(), np.r_[abuse, audio])).all(),
        "its state must not grow": _size(separator) == _size(new()),
    }
    if broken := [rule for rule, holds in kept.items() if not holds]:
        raise UnbraidError(f"this job breaks a guarantee: {'; '.join(broken)}")


def _size(separator: Separator) -> int:
    return sum(array.size for array in separator._engine.state().values())
