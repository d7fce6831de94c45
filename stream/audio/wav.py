"""Writes WAV files that can be played at any moment, and that become RF64 past 4 GiB."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..errors import InputError, UnbraidError
from .pcm import Layout, encode

ENCODING_OF_BITS = {16: "s16le", 24: "s24le", 32: "f32le"}
_UNKNOWN = 0xFFFFFFFF


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def _format_chunk(layout: Layout) -> bytes:
    floating, rate, size = layout.encoding[0] == "f", layout.samplerate, layout.frame_bytes
    fields = (3 if floating else 1, layout.channels, rate, rate * size, size, 8 * layout.sample_bytes)
    return _chunk(b"fmt ", struct.pack("<HHIIHH", *fields) + bytes(2 * floating))


def endless_header(layout: Layout) -> bytes:
    """For a pipe, where the length cannot be known."""
    size = struct.pack("<I", _UNKNOWN)
    return b"RIFF" + size + b"WAVE" + _format_chunk(layout) + b"data" + size


def _header(layout: Layout, frames: int) -> bytes:
    """Always of one length: a JUNK chunk holds the place of RF64's sizes."""
    data = frames * layout.frame_bytes
    chunks = _format_chunk(layout)
    if layout.encoding[0] == "f":
        chunks += _chunk(b"fact", struct.pack("<I", min(frames, _UNKNOWN)))
    riff = 48 + len(chunks) + data + data % 2
    if riff < _UNKNOWN:
        magic, sizes = b"RIFF", _chunk(b"JUNK", bytes(28))
    else:
        magic, sizes = b"RF64", _chunk(b"ds64", struct.pack("<QQQI", riff, data, frames, 0))
        riff = data = _UNKNOWN
    return magic + struct.pack("<I", riff) + b"WAVE" + sizes + chunks + b"data" + struct.pack("<I", data)


class WavWriter:
    """`bits` is 16, 24, or 32 for float. `resume` keeps that many frames of an existing file.

    `frames` counts what is written, and `clipped` the samples that saturated.
    """

    def __init__(
        self, path: str | os.PathLike[str], samplerate: int, channels: int, bits: int = 32, *, resume: int = 0
    ) -> None:
        self.path = path
        self.layout = Layout(ENCODING_OF_BITS[bits], samplerate, channels)
        self.frames, self.clipped = resume, 0
        self._start = len(_header(self.layout, 0))
        if resume and not (os.path.isfile(path) and os.path.getsize(path) >= self._end):
            raise InputError(f"{path} is missing, or shorter than when the run stopped")
        with self._reporting():
            self._file = open(path, "r+b" if resume else "wb", buffering=0)  # noqa: SIM115
            try:
                self._settle()
                if resume:
                    self._file.truncate(self._end + self._end % 2)
            except OSError:
                self._file.close()
                raise

    @property
    def _end(self) -> int:
        return self._start + self.frames * self.layout.frame_bytes

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as fault:
            raise UnbraidError(f"cannot write {self.path}: {fault.strerror or fault}") from None

    def _put(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _settle(self) -> None:
        """The header follows the audio to disk, so it never promises more than is there."""
        if self._end % 2:
            self._put(self._end, b"\0")
        self._put(0, _header(self.layout, self.frames))

    def write(self, block: np.ndarray) -> None:
        """Append float samples, (frames, channels) or, in mono, (frames,)."""
        if block.size != len(block) * self.layout.channels:
            raise ValueError(f"a block of shape {block.shape} does not have {self.layout.channels} channels")
        data, clipped = encode(block, self.layout)
        with self._reporting():
            try:
                self._put(self._end, data)
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self._end + self._end % 2)
                raise
            self.frames += len(block)
            self.clipped += clipped
            self._settle()

    def sync(self) -> None:
        """Wait until all that was written would survive a power cut."""
        with self._reporting():
            os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._reporting():
            self._file.close()

    def __enter__(self) -> "WavWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
