"""Decoded training audio, kept on disk and read as needed, so that its length is not limited by memory."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from ....stream.files.atomic import replacing
from ....stream.files.audio.reader import open_audio

RATE = 40000
_SAMPLE = np.dtype("<f2")  # its error follows the level, so quiet passages gain no noise


@dataclass(frozen=True)
class Recording:
    """Mono samples at `RATE`."""

    name: str
    path: Path
    length: int

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """Float32 samples from `start`, going round to the beginning if the recording ends first."""
        count = self.length if count is None else count
        piece = np.fromfile(self.path, _SAMPLE, count, offset=start * _SAMPLE.itemsize)
        if len(piece) < count:
            rest = count - len(piece)
            piece = np.concatenate([piece, np.resize(np.fromfile(self.path, _SAMPLE, rest), rest)])
        return _SINGLE.take(piece.view("<u2"))


# Quicker than numpy's own conversion.
_SINGLE = np.arange(2**16, dtype="<u2").view(_SAMPLE).astype(np.float32)


def _decoded(paths: Sequence[Path]) -> Iterator[np.ndarray]:
    for path in paths:
        with open_audio(path) as reader:
            convert = soxr.ResampleStream(reader.samplerate, RATE, 1)
            for block in reader.blocks():
                yield convert.resample_chunk(np.nan_to_num(block.mean(axis=1)))
            yield convert.resample_chunk(np.zeros(0, np.float32), last=True)


class Store:
    """A folder of decoded recordings. It may be deleted at any time between runs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def _keep(self, name: str, key: str, blocks: Callable[[], Iterable[np.ndarray]]) -> Recording | None:
        path = self.folder / hashlib.sha256(key.encode(errors="replace")).hexdigest()[:24]
        if not path.exists():
            with replacing(path) as file:
                for block in blocks():
                    if block.any():
                        file.write(np.clip(block, -6e4, 6e4).astype(_SAMPLE).tobytes())
        length = path.stat().st_size // _SAMPLE.itemsize
        return Recording(name, path, length) if length else None

    def recorded(self, name: str, paths: Sequence[Path]) -> Recording | None:
        """The files end to end, less their stretches of digital silence; None if nothing else is left."""
        key = "".join(f"{path.resolve()} {path.stat().st_size} {path.stat().st_mtime_ns}\n" for path in paths)
        return self._keep(name, key, lambda: _decoded(paths))

    def synthesised(
        self, name: str, count: int, make: Callable[[np.random.Generator], np.ndarray]
    ) -> list[Recording]:
        """`count` pieces, each from a seed of its own. `name` must change when `make` does."""

        def piece(key: str) -> list[np.ndarray]:
            sound = make(np.random.default_rng(list(key.encode())))
            return [sound / (np.abs(sound).max() + 1e-20)]

        keys = (f"{name} {number}" for number in range(count))
        kept = (self._keep(key, key, partial(piece, key)) for key in keys)
        return [recording for recording in kept if recording]
