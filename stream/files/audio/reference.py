"""What a loudspeaker was sent, read in step with the recording of the room."""

import os
from collections.abc import Iterable, Iterator

import numpy as np

from ....core.compile.kernel import F2
from .reader import open_audio
from .resampling import resample


class InStep:
    """Gives as many frames of `blocks` as it is asked for, in one channel. Silence follows their end."""

    def __init__(self, blocks: Iterable[F2]) -> None:
        self._blocks, self._held = iter(blocks), np.zeros((0, 1), np.float32)

    def __call__(self, count: int) -> F2:
        while len(self._held) < count:
            block = next(self._blocks, np.zeros((count, 1), np.float32))
            self._held = np.concatenate([self._held, block.mean(axis=1, keepdims=True)])
        taken, self._held = self._held[:count], self._held[count:]
        return taken


def reference_blocks(path: str | os.PathLike[str], samplerate: int, first: int = 0) -> Iterator[F2]:
    """A file at that rate, from frame `first` on. The same frames come whichever is the first."""
    with open_audio(path) as reader:
        for block in resample(reader.blocks(), reader.samplerate, samplerate, reader.channels):
            yield block[first:]
            first = max(first - len(block), 0)
