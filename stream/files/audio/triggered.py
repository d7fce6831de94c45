"""An AudioMoth's triggered file, in which each quiet stretch is one block that tells its length.

A block is 512 bytes: 32 samples of ±1 that spell a count of blocks, lowest bit first, and then zeros.
"""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

BLOCK_FRAMES = 256
_BITS, _READ_BYTES, _HEADER_BYTES = 32, 2**22, 1024
_MOST_BLOCKS = 2**31 // BLOCK_FRAMES * 64  # over a day at 384 kHz: more is no count


def is_triggered(file: BinaryIO) -> bool:
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    return b"AudioMoth" in header and (b"threshold" in header or b"trigger" in header)


def gaps(file: BinaryIO, offset: int, frames: int) -> Iterator[tuple[int, int]]:
    """Each block's first frame, and the frames of silence that it stands for.

    Blocks are counted from the start of the file or, by early firmware, from that of the samples.
    """
    found = set()
    for first in {0, -offset // 2 % BLOCK_FRAMES}:
        for start in range(first, frames, _READ_BYTES // 2):
            file.seek(offset + 2 * start)
            data = file.read(min(_READ_BYTES, 2 * (frames - start)))
            blocks = np.frombuffer(data, "<i2", len(data) // 512 * BLOCK_FRAMES).reshape(-1, BLOCK_FRAMES)
            for n in np.flatnonzero((np.abs(blocks[:, :_BITS]) == 1).all(axis=1)).tolist():
                count = sum(1 << bit for bit in np.flatnonzero(blocks[n, :_BITS] > 0).tolist())
                if 0 < count < _MOST_BLOCKS and not blocks[n, _BITS:].any():
                    found.add((start + n * BLOCK_FRAMES, count * BLOCK_FRAMES))
    yield from sorted(found)
