"""Reads the header of a WAV file or stream, and judges whether the length in it can be believed."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from .pcm import ENCODINGS, Layout

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"BW64")
_EXTENSIBLE = 0xFFFE
_TAGS = (b"ID3", b"TAG", b"APETAGEX")
_MOST_CHUNKS = 1000


class Header(NamedTuple):
    layout: Layout | None  # None if the samples are compressed
    offset: int  # of the first sample
    size: int | None  # in bytes; None if the writer left a placeholder
    total: int  # the size of the whole file, by its own account


def _layout(body: bytes, order: str) -> Layout | None:
    tag, channels, samplerate, _, align, bits = struct.unpack_from(order + "HHIIHH", body)
    if tag == _EXTENSIBLE and len(body) >= 28:
        tag = struct.unpack_from(order + "I", body, 24)[0]
    size = -(-bits // 8)
    if channels and align % channels == 0 and size < align // channels <= 4:
        size = align // channels  # samples padded to a wider container
    ending = f"{8 * size}{'le' if order == '<' else 'be'}"
    encoding = {1: "u8" if size == 1 else "s" + ending, 3: "f" + ending, 6: "alaw", 7: "mulaw"}.get(tag)
    return Layout(encoding, samplerate, channels) if encoding in ENCODINGS else None


def _is_placeholder(size: int) -> bool:
    """sox and arecord write about 2 GiB when they cannot know the length, and ffmpeg 4 GiB."""
    return 2**31 - 2**16 <= size <= 2**31 or 2**32 - 2**16 <= size < 2**32


def read_header(read: Callable[[int], bytes]) -> Header | None:
    """Consumes everything before the first sample. None if this is no WAV, or is damaged."""
    try:
        magic, total, form = struct.unpack("4s4s4s", read(12))
        if magic not in MAGIC or form != b"WAVE":
            return None
        order = ">" if magic == b"RIFX" else "<"
        total, offset = struct.unpack(order + "I", total)[0], 12
        layout = long_size = None
        for _ in range(_MOST_CHUNKS):
            name, size = struct.unpack(order + "4sI", read(8))
            offset += 8
            if name == b"data":
                if long_size is not None and size == 0xFFFFFFFF:
                    return Header(layout, offset, long_size or None, total + 8)
                return Header(layout, offset, None if _is_placeholder(size) else size, total + 8)
            left = size + size % 2
            offset += left
            body = read(min(left, 64))
            left -= len(body)
            while left and (skipped := len(read(min(left, 2**16)))):
                left -= skipped
            if name == b"fmt ":
                layout = _layout(body, order)
            elif name == b"ds64":
                total, long_size = struct.unpack_from("<QQ", body)
    except struct.error:
        pass
    return None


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
    return len(following) < 8
