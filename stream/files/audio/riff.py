"""Reads the header of a WAV or Wave64 file or stream, and judges whether its length can be believed."""

import struct
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from .pcm import ENCODINGS, Layout
from .speakers import fitted

Read = Callable[[int], bytes]

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"BW64")
EXTENSIBLE = 0xFFFE
TRAILER_BYTES = 24  # enough for `is_trailer`
_WIDE_PLACEHOLDER = 2**62
_WIDE_ENDINGS = (b"\xc0\x4f\x8e\xdb\x8a", b"\xdb\x04\xc1\0\0")  # of the names of Wave64's chunks
_TAGS = (b"ID3", b"TAG", b"APETAGEX")
_MOST_CHUNKS = 1000


class Header(NamedTuple):
    layout: Layout | None  # None if the samples are compressed
    offset: int  # of the first sample
    size: int | None  # in bytes; None if the writer left a placeholder
    total: int  # the size of the whole file, by its own account
    speakers: int = 0
    container: str = "wav"


class Style(NamedTuple):
    """How chunks are framed. Wave64's are wide: 16 bytes name them, and 8 give a size that counts both."""

    order: str = "<"
    is_wide: bool = False

    @property
    def head_bytes(self) -> int:
        return 24 if self.is_wide else 8

    def read_chunk(self, read: Read) -> tuple[bytes, int]:
        """The next chunk's name and the size of its body. Raises `struct.error` at the end."""
        name, size = struct.unpack("<4s12xQ" if self.is_wide else self.order + "4sI", read(self.head_bytes))
        return name, max(size - 24, 0) if self.is_wide else size

    def padded(self, size: int) -> int:
        return size + -size % (8 if self.is_wide else 2)


def chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def _layout(body: bytes, order: str) -> Layout | None:
    tag, channels, samplerate, _, align, bits = struct.unpack_from(order + "HHIIHH", body)
    if tag == EXTENSIBLE and len(body) >= 28:
        tag = struct.unpack_from(order + "I", body, 24)[0]
    size = -(-bits // 8)
    if channels and align % channels == 0 and size < align // channels <= 4:
        size = align // channels  # samples padded to a wider container
    ending = f"{8 * size}{'le' if order == '<' else 'be'}"
    encoding = {1: "u8" if size == 1 else "s" + ending, 3: "f" + ending, 6: "alaw", 7: "mulaw"}.get(tag)
    return Layout(encoding, samplerate, channels) if encoding in ENCODINGS else None


def _speakers(body: bytes, order: str) -> int:
    tag, channels = struct.unpack_from(order + "HH", body)
    has_mask = tag == EXTENSIBLE and len(body) >= 24
    return fitted(struct.unpack_from(order + "I", body, 20)[0], channels) if has_mask else 0


def _is_placeholder(size: int) -> bool:
    """sox and arecord write about 2 GiB when they cannot know the length, and ffmpeg 4 GiB."""
    return 2**31 - 2**16 <= size <= 2**31 or 2**32 - 2**16 <= size < 2**32


def read_style(read: Read) -> tuple[Style, int] | None:
    """Consumes the file's first header. Gives its style and the size that it claims; None if it is no WAV."""
    start = read(12)
    if start[:4] in MAGIC and start[8:] == b"WAVE":
        order = ">" if start[:4] == b"RIFX" else "<"
        return Style(order), struct.unpack_from(order + "I", start, 4)[0] + 8
    if start[:4] == b"riff" and (start := start + read(28))[24:28] == b"wave":
        return Style(is_wide=True), int.from_bytes(start[16:24], "little")
    return None


def read_header(read: Read) -> Header | None:
    """Consumes everything before the first sample. None if this is no WAV, or is damaged."""
    if not (found := read_style(read)):
        return None
    style, total = found
    container, offset = ("w64", 40) if style.is_wide else ("wav", 12)
    layout = long_size = None
    speakers = 0
    with suppress(struct.error):
        for _ in range(_MOST_CHUNKS):
            name, size = style.read_chunk(read)
            offset += style.head_bytes
            if name == b"data":
                promised = None if _is_placeholder(size) else size
                if long_size is not None and size == 0xFFFFFFFF:
                    promised = long_size or None
                elif style.is_wide:
                    promised = size if size < _WIDE_PLACEHOLDER else None
                return Header(layout, offset, promised, total, speakers, container)
            left = style.padded(size)
            offset += left
            body = read(min(left, 64))
            left -= len(body)
            while left and (skipped := len(read(min(left, 2**16)))):
                left -= skipped
            if name == b"fmt ":
                layout, speakers = _layout(body[:size], style.order), _speakers(body[:size], style.order)
            elif name == b"ds64":
                total, long_size = struct.unpack_from("<QQ", body)
                total += 8
    return None


def next_header(read: Read) -> Header | None:
    """From the end of one file's audio, past its last chunks, that of another which is joined to it."""
    seen = read(12)
    while len(seen) == 12 and not (seen[:4] in MAGIC and seen[8:] == b"WAVE"):
        # Never past its start, as a pipe cannot go back.
        skipped = min((at for at in (seen.find(b"R", 1), seen.find(b"B", 1)) if at > 0), default=12)
        seen = seen[skipped:] + read(skipped)
    opening = [seen]
    return read_header(lambda count: opening.pop() if opening else read(count))


def is_trailer(following: bytes, room: int) -> bool:
    """Whether the bytes after the promised audio are a chunk of at most `room` bytes, a tag or padding.

    If not they are more audio, which a recorder wrote after it last brought its header up to date.
    """
    for body in (following, following[1:]):  # odd chunks are padded, but not by every writer
        if body.startswith((*_TAGS, b"LIST", b"id3 ", *MAGIC)):
            return True
        named = len(body) >= 8 and body[:4].rstrip(b" ").replace(b"_", b"").isalnum()
        if named and min(int.from_bytes(body[4:8], "little"), int.from_bytes(body[4:8], "big")) <= room:
            return True
    return len(following) < 8 or any(ending in following[:TRAILER_BYTES] for ending in _WIDE_ENDINGS)
