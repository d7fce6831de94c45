"""Separates a whole array or file in one call."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import limits
from .engine.blocks import as_frames
from .engine.engine import Stems
from .engine.stage import Guide, Model
from .errors import InputError
from .files.audio.reader import open_audio
from .files.audio.recorders import time_expansion
from .files.audio.reference import InStep, reference_blocks
from .label import Label
from .learning.preparation import prepare
from .separator import Path, new_engine

_BLOCK_FRAMES = 2**15


def _in_step(reference: Any, rate: int) -> InStep | None:
    if isinstance(reference, str | os.PathLike):
        return InStep(reference_blocks(reference, rate))
    return None if reference is None else InStep([as_frames(reference)[0]])


def separate(
    audio: Any,
    samplerate: int | None = None,
    preset: str | None = None,
    *,
    latency_ms: float | None = None,
    examples: Mapping[str, Any] | None = None,
    labels: Path | Sequence[Label] | None = None,
    config: Path | None = None,
    settings: Mapping[str, Any] | None = None,
    sources: int | None = None,
    guides: Sequence[str | Guide] | None = None,
    model: str | Model | None = None,
    prime: float = 0.0,
    reference: Any = None,
) -> Stems:
    """Each source's whole float32 stem, aligned with `audio` and shaped like it.

    `audio` is a path, or an array (frames,) or (frames, channels) with its `samplerate`. A mono file gives
    (frames,). `prime` seconds of the opening are heard once beforehand. `reference` is a path, or an
    array at the same rate, of what a loudspeaker was sent. The rest is as for `Separator`.
    """
    if not (isinstance(prime, int | float | np.number) and 0 <= prime < math.inf):
        raise InputError(f"prime must be a number of seconds, not {prime!r}")
    expansion = 1.0
    if isinstance(audio, str | os.PathLike):
        with open_audio(audio) as reader:
            if samplerate not in (None, reader.samplerate):
                raise InputError(f"{audio} is at {reader.samplerate} Hz, not {samplerate!r}")
            rate, frames, flat = reader.samplerate, reader.read(), reader.channels == 1
            expansion = time_expansion(reader.metadata())
        if isinstance(labels, str | os.PathLike):
            from .files.labels.table import LabelTable

            labels = LabelTable(labels).labels(rate, audio)
    elif samplerate is None:
        raise InputError("an array needs its sample rate: separate(audio, samplerate=48000)")
    else:
        rate, frames, flat = samplerate, as_frames(audio)[0], np.ndim(audio) == 1
        if frames.shape[1] > limits.MAX_CHANNELS >= len(frames):
            raise InputError(f"audio has shape {frames.shape}, not (frames, channels); pass audio.T")
    engine = new_engine(
        rate,
        frames.shape[1],
        preset,
        latency_ms=latency_ms,
        examples=examples,
        labels=labels,
        config=config,
        settings=settings,
        sources=sources,
        guides=guides,
        model=model,
        expansion=expansion,
        gives_profiles=False,
    )

    def excerpts(start: float, stop: float) -> Iterator[np.ndarray]:
        excerpt = frames[max(round(start * rate), 0) : round(min(stop * rate, len(frames)))]
        return (excerpt[n : n + _BLOCK_FRAMES] for n in range(0, len(excerpt), _BLOCK_FRAMES))

    prepare(engine, excerpts, start=0.0, prime=float(prime))
    whole, done = np.empty((len(engine.sources), *frames.shape), np.float32), 0
    for stems in engine.aligned(excerpts(0, math.inf), _in_step(reference, rate)):
        for target, stem in zip(whole, stems.values(), strict=True):
            target[done : done + len(stem)] = stem.reshape(-1, frames.shape[1])
        done += len(stem)
    return dict(zip(engine.sources, whole[..., 0] if flat else whole, strict=True))
