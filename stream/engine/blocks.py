"""Turns what a caller passes as audio into finite float32 frames."""

from array import array as TypedArray
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.compile.kernel import F2
from ..errors import InputError

_TYPED = (TypedArray, memoryview, bytearray)


def as_frames(block: Any, channels: int | None = None) -> tuple[F2, int]:
    """`block` as (frames, channels), integers scaled as PCM, and how many non-finite samples became 0."""
    try:
        array = np.asarray(block)
    except ValueError:
        raise InputError("a block must be a rectangular array of samples") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"a block must hold floats or integers, not {array.dtype}")
    if (
        array.dtype.kind != "f"
        and isinstance(block, Sequence)
        and not isinstance(block, _TYPED)
        and array.any()
    ):
        raise InputError(
            "a list of integers does not say how many bits they have; pass np.array(block, np.int16)"
        )
    if array.ndim not in (1, 2):
        raise InputError(f"block has shape {array.shape}, but (frames,) or (frames, channels) is expected")
    frames = array[:, None] if array.ndim == 1 else array
    if channels is not None and frames.shape[1] != channels:
        advice = "; pass block.T" if array.ndim == 2 and len(array) == channels else ""
        raise InputError(
            f"block has shape {array.shape}, but channels={channels} expects (frames, {channels}){advice}"
        )
    if array.dtype.kind != "f":
        half = 2.0 ** (8 * array.dtype.itemsize - 1)
        frames = (frames - (half if array.dtype.kind == "u" else 0.0)) / half
    if frames.dtype != np.float32:
        with np.errstate(over="ignore"):
            frames = frames.astype(np.float32)
    finite = np.isfinite(frames)
    replaced = int(finite.size - np.count_nonzero(finite))
    return np.where(finite, frames, np.float32(0)) if replaced else frames, replaced


def as_reference(block: Any, length: int) -> F2:
    """One channel, (frames, 1), of what a loudspeaker was sent during a block of that length."""
    frames = as_frames(block)[0]
    if len(frames) != length or not frames.shape[1]:
        raise InputError(f"the reference has shape {np.shape(block)}, but the block has {length} frames")
    return frames if frames.shape[1] == 1 else frames.mean(axis=1, keepdims=True)
