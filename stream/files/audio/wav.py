"""Writes WAV files that can be played at any moment, and that become RF64 past 4 GiB."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ...errors import InputError, UnbraidError
from .dither import dithered
from .pcm import Layout, encode
from .riff import EXTENSIBLE, chunk, read_header
from .speakers import is_plain

ENCODING_OF_BITS = {16: "s16le", 24: "s24le", 32: "f32le"}
_UNKNOWN = 0xFFFFFFFF
_SUBFORMAT_ENDING = bytes.fromhex("0000 1000 8000 00aa00389b71")


def _format_chunk(layout: Layout, speakers: int) -> bytes:
    """The plain form, which every program reads, unless there are speakers to name."""
    floating, rate, size = layout.encoding[0] == "f", layout.samplerate, layout.frame_bytes
    tag, bits = 3 if floating else 1, 8 * layout.sample_bytes
    fields = struct.pack("<HIIHH", layout.channels, rate, rate * size, size, bits)
    if is_plain(speakers, layout.channels):
        return chunk(b"fmt ", struct.pack("<H", tag) + fields + bytes(2 * floating))
    extension = struct.pack("<HHII", 22, bits, speakers, tag) + _SUBFORMAT_ENDING
    return chunk(b"fmt ", struct.pack("<H", EXTENSIBLE) + fields + extension)


def endless_header(layout: Layout, speakers: int = 0) -> bytes:
    """For a pipe, where the length cannot be known."""
    size = struct.pack("<I", _UNKNOWN)
    return b"RIFF" + size + b"WAVE" + _format_chunk(layout, speakers) + b"data" + size


def _header(layout: Layout, speakers: int, tag_bytes: int, frames: int) -> tuple[bytes, bytes]:
    """What stands before the tags, and after them. Always of one length: JUNK holds RF64's place."""
    data = frames * layout.frame_bytes
    chunks = _format_chunk(layout, speakers)
    if layout.encoding[0] == "f":
        chunks += chunk(b"fact", struct.pack("<I", min(frames, _UNKNOWN)))
    riff = 48 + len(chunks) + tag_bytes + data + data % 2
    if riff < _UNKNOWN:
        magic, sizes = b"RIFF", chunk(b"JUNK", bytes(28))
    else:
        magic, sizes = b"RF64", chunk(b"ds64", struct.pack("<QQQI", riff, data, frames, 0))
        riff = data = _UNKNOWN
    return magic + struct.pack("<I", riff) + b"WAVE" + sizes + chunks, b"data" + struct.pack("<I", data)


class WavWriter:
    """`bits` is 16, 24, or 32 for float. `resume` keeps that many frames of an existing file.

    `speakers` is a channel mask, and `tags` are whole chunks. `dither` seeds the dither of 16-bit samples;
    None turns it off. `frames` counts what is written, and `clipped` the samples that saturated.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        samplerate: int,
        channels: int,
        bits: int = 32,
        *,
        resume: int = 0,
        speakers: int = 0,
        tags: bytes = b"",
        dither: int | None = None,
    ) -> None:
        self.path = path
        self.layout = Layout(ENCODING_OF_BITS[bits], samplerate, channels)
        self.frames, self.clipped = resume, 0
        self._speakers, self._tag_bytes, self._dither = speakers, len(tags), dither if bits == 16 else None
        head = tags.join(_header(self.layout, speakers, len(tags), resume))
        self._start = len(head)
        with self._reporting():
            if resume:
                self._check_begun()
            self._file = open(path, "r+b" if resume else "wb", buffering=0)  # noqa: SIM115
            try:
                self._put(0, head)
                self._settle()
                if resume:
                    self._file.truncate(self._end + self._end % 2)
            except OSError:
                self._file.close()
                raise

    def _check_begun(self) -> None:
        header = None
        if os.path.isfile(self.path) and os.path.getsize(self.path) >= self._end:
            with open(self.path, "rb") as file:
                header = read_header(file.read)
        if not header or (header.layout, header.offset) != (self.layout, self._start):
            raise InputError(f"{self.path} is missing, or shorter than when the run stopped")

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
        before, after = _header(self.layout, self._speakers, self._tag_bytes, self.frames)
        self._put(self._start - len(after), after)
        self._put(0, before)

    def write(self, block: np.ndarray) -> None:
        """Append float samples, (frames, channels) or, in mono, (frames,)."""
        if block.size != len(block) * self.layout.channels:
            raise ValueError(f"a block of shape {block.shape} does not have {self.layout.channels} channels")
        if self._dither is not None:
            block = dithered(block, self.frames, self._dither)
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
