"""Reads uncompressed samples from a file or a pipe, however wrong the length in their header."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from ....core.compile.kernel import F2
from ...errors import InputError
from ...limits import check_stream
from . import triggered
from .metadata.record import Metadata
from .pcm import Layout, decode
from .resampling import resample
from .riff import TRAILER_BYTES, Header, is_trailer, next_header
from .source import CHANGES, CUT_SHORT, TOO_SHORT, Blocks, Form, Source

_MOST_PADDING = 4096
_COMPRESSED = "a compressed WAV file is joined to its end; separate them one by one"


def true_size(path: str, offset: int, promised: int | None, faults: list[str]) -> int:
    """How many bytes of audio the file holds from `offset` on."""
    room = max(0, os.path.getsize(path) - offset)
    if promised is None:
        return room
    if promised > room:
        faults.append(f"it is cut short: only {room / promised:.0%} of the audio in its header is there")
        return room
    with open(path, "rb") as file:
        file.seek(offset + promised)
        following = file.read(_MOST_PADDING)
    padding = len(following) < _MOST_PADDING and not any(following)
    if padding or is_trailer(following, room - promised):
        return promised
    faults.append(TOO_SHORT)
    return room


class _Stretch(NamedTuple):
    layout: Layout
    offset: int | None  # None for silence that is not stored
    frames: int


def _converted(blocks: Iterable[F2], own: Layout, wanted: Source) -> Iterator[F2]:
    """Of a WAV file that is joined to one of another format."""
    if (own.samplerate, own.channels) != (wanted.samplerate, wanted.channels):
        check_stream(own.samplerate, own.channels)
        wanted.notes += [CHANGES] * (CHANGES not in wanted.notes)
    if own.channels != wanted.channels:
        blocks = (np.repeat(block.mean(axis=1, keepdims=True), wanted.channels, axis=1) for block in blocks)
    return resample(blocks, own.samplerate, wanted.samplerate, wanted.channels)


def _stretches(file: BinaryIO, layout: Layout, offset: int, frames: int) -> Iterator[_Stretch]:
    done = 0
    if layout.frame_bytes == 2 and offset and triggered.is_triggered(file):
        for first, silent in triggered.gaps(file, offset, frames):
            yield from (_Stretch(layout, offset + 2 * done, first - done), _Stretch(layout, None, silent))
            done = first + triggered.BLOCK_FRAMES
    yield _Stretch(layout, offset + 2 * done, frames - done)


class PcmFile(Source):
    """WAV files that are joined to its end are read too."""

    def __init__(
        self, path: str, layout: Layout, offset: int = 0, promised: int | None = None, container: str = "raw"
    ) -> None:
        super().__init__()
        self._path, self._stretches = path, list[_Stretch]()
        self.samplerate, self.channels, self.form = (
            layout.samplerate,
            layout.channels,
            Form(container, bits=layout.bits),
        )
        with open(path, "rb") as file:
            while True:
                size = true_size(path, offset, promised, self.faults)
                self._stretches += _stretches(file, layout, offset, size // max(layout.frame_bytes, 1))
                file.seek(offset + size)
                if container == "raw" or not (joined := next_header(file.read)):
                    break
                if not joined.layout:
                    raise InputError(_COMPRESSED)
                layout, offset, promised = joined.layout, file.tell(), joined.size
        is_even = all(each.layout[1:] == self._stretches[0].layout[1:] for each in self._stretches)
        self.expected = sum(
            each.frames * self.samplerate // max(each.layout.samplerate, 1) for each in self._stretches
        )
        self.frames = self.expected if is_even else None

    def metadata(self) -> Metadata:
        from .metadata.files import read_metadata

        return read_metadata(self._path, self.form.container, self.samplerate)

    def entry(self, start: int, exact: bool) -> int:
        return min(start, self._stretches[0].frames if self.frames is None else self.frames)

    def _read(self, stretch: _Stretch, first: int) -> Blocks:
        size = stretch.layout.frame_bytes
        with open(self._path, "rb") as file:
            file.seek((stretch.offset or 0) + first * size * (stretch.offset is not None))
            for position in range(first, stretch.frames, self.block_frames):
                wanted = min(self.block_frames, stretch.frames - position) * size
                data = bytes(wanted) if stretch.offset is None else file.read(wanted)
                yield decode(data[: len(data) - len(data) % size], stretch.layout)

    def decode(self, entry: int) -> Blocks:
        for stretch in self._stretches:
            if entry < stretch.frames:
                yield from _converted(self._read(stretch, min(entry, stretch.frames)), stretch.layout, self)
            entry = max(entry - stretch.frames, 0)


class PcmPipe(Source):
    """Hands on samples as soon as they arrive. `read_some` waits only if there is nothing at all."""

    is_pipe = True

    def __init__(
        self, read_some: Callable[[int], bytes], layout: Layout, header: Header | None = None
    ) -> None:
        super().__init__()
        self._read_some, self._layout, self._header = read_some, layout, header
        self.samplerate, self.channels = layout.samplerate, layout.channels
        self.form, self.speakers = Form("wav", bits=layout.bits), header.speakers if header else 0
        self._unread = b""  # what was taken to see whether the audio had ended
        if header and header.size:
            self.expected = header.size // max(layout.frame_bytes, 1)

    def _exactly(self, count: int) -> bytes:
        data, self._unread = self._unread[:count], self._unread[count:]
        while len(data) < count and (more := self._read_some(count - len(data))):
            data += more
        return data

    def _read(self, layout: Layout, header: Header | None) -> Blocks:
        size, held = layout.frame_bytes, b""
        left = header.size if header else None
        while True:
            wanted = self.block_frames * size
            if header and left == 0:
                data = self._exactly(TRAILER_BYTES)
                if is_trailer(data, header.total - header.offset - (header.size or 0)):
                    self._unread = data
                    return
                if header.size:
                    self.faults.append(TOO_SHORT)
                left = None
            elif not (data := self._read_some(min(wanted, left or wanted))):
                break
            elif left:
                left -= len(data)
            held += data
            whole = len(held) - len(held) % size
            if whole:
                yield decode(held[:whole], layout)
                held = held[whole:]
        if left:
            self.faults.append(CUT_SHORT)

    def decode(self, entry: int) -> Blocks:
        yield from self._read(self._layout, self._header)
        while self._header and (joined := next_header(self._exactly)):
            if not joined.layout:
                raise InputError(_COMPRESSED)
            yield from _converted(self._read(joined.layout, joined), joined.layout, self)
