"""Reads uncompressed samples from a file or a pipe, however wrong the length in their header."""

import os
from collections.abc import Callable

from .metadata.record import Metadata
from .pcm import Layout, decode
from .riff import TRAILER_BYTES, Header, is_trailer
from .source import CUT_SHORT, TOO_SHORT, Blocks, Form, Source

_MOST_PADDING = 4096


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
    if following.startswith(b"RIFF"):
        faults.append("another WAV file is joined to its end, and is left out")
    if padding or is_trailer(following, room - promised):
        return promised
    faults.append(TOO_SHORT)
    return room


class PcmFile(Source):
    def __init__(
        self, path: str, layout: Layout, offset: int = 0, promised: int | None = None, container: str = "raw"
    ) -> None:
        super().__init__()
        self._path, self._layout, self._offset = path, layout, offset
        self.samplerate, self.channels = layout.samplerate, layout.channels
        self._frames = true_size(path, offset, promised, self.faults) // max(layout.frame_bytes, 1)
        self.frames, self.form = self._frames, Form(container, bits=layout.bits)

    def metadata(self) -> Metadata:
        from .metadata.files import read_metadata

        return read_metadata(self._path, self.form.container, self.samplerate)

    def entry(self, start: int, exact: bool) -> int:
        return min(start, self._frames)

    def decode(self, entry: int) -> Blocks:
        size = self._layout.frame_bytes
        with open(self._path, "rb") as file:
            file.seek(self._offset + entry * size)
            for position in range(entry, self._frames, self.block_frames):
                data = file.read(min(self.block_frames, self._frames - position) * size)
                yield decode(data[: len(data) - len(data) % size], self._layout)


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
        if header and header.size:
            self.expected = header.size // max(layout.frame_bytes, 1)

    def decode(self, entry: int) -> Blocks:
        size, header, held = self._layout.frame_bytes, self._header, b""
        left = header.size if header else None
        while True:
            wanted = self.block_frames * size
            if header and left == 0:
                data = b""
                while len(data) < TRAILER_BYTES and (more := self._read_some(TRAILER_BYTES - len(data))):
                    data += more
                if is_trailer(data, header.total - header.offset - (header.size or 0)):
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
                yield decode(held[:whole], self._layout)
                held = held[whole:]
        if left:
            self.faults.append(CUT_SHORT)
