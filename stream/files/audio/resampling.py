"""Changes the sample rate of a stream of blocks, with no shift in time."""

from collections.abc import Iterable, Iterator

import numpy as np


def resample(blocks: Iterable[np.ndarray], old: int, new: int, channels: int) -> Iterator[np.ndarray]:
    if old == new:
        yield from blocks
        return
    import soxr

    stream = soxr.ResampleStream(old, new, channels)
    for block in blocks:
        yield stream.resample_chunk(block)
    yield stream.resample_chunk(np.zeros((0, channels), np.float32), last=True)
