"""Puts tags into an Ogg Vorbis file from libsndfile. A copy through FFmpeg could change its length."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from .record import Metadata
from .vorbis import pairs_of, picture_pair, write_comments

# "OggS" and version, flags, time, stream; then the page's number, its checksum and its count of segments.
_HEAD = struct.Struct("<5sBqIIIB")
_CONTINUED = 1
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_Page = tuple[int, int, int, bytes, bytes]
"""Flags, time, stream, the sizes of the segments, and their bytes."""


def _checksum(page: bytes) -> int:
    """Ogg's CRC is zlib's with the bits in the other order, and without its inversions."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")


def _read_pages(file: BinaryIO) -> Iterator[_Page]:
    while head := file.read(_HEAD.size):
        _, flags, time, stream, _, _, count = _HEAD.unpack(head)
        sizes = file.read(count)
        yield flags, time, stream, sizes, file.read(sum(sizes))


def _pages_of(packet: bytes, stream: int) -> Iterator[_Page]:
    """A segment of less than 255 bytes ends a packet. A page on which none ends has no time."""
    sizes = b"\xff" * (len(packet) // 255) + bytes([len(packet) % 255])
    for first in range(0, len(sizes), 255):
        own = sizes[first : first + 255]
        body = packet[255 * first : 255 * first + sum(own)]
        yield _CONTINUED * bool(first), -1 if own[-1] == 255 else 0, stream, own, body


def _retagged(pages: Iterator[_Page], comments: bytes) -> Iterator[_Page]:
    """The second and third packets, the comments and the codebooks, fill pages of their own."""
    yield (first := next(pages))
    sizes = data = b""
    while len(sizes) - sizes.count(255) < 2:
        *_, more_sizes, more_data = next(pages)
        sizes, data = sizes + more_sizes, data + more_data
    full = len(sizes) - len(sizes.lstrip(b"\xff"))
    yield from _pages_of(b"\3vorbis" + comments + b"\1", first[2])
    yield from _pages_of(data[sum(sizes[: full + 1]) :], first[2])
    yield from pages


def copy_with_tags(bare: BinaryIO, file: BinaryIO, metadata: Metadata) -> None:
    comments = write_comments([*pairs_of(metadata), *map(picture_pair, metadata.pictures)])
    for number, (flags, time, stream, sizes, body) in enumerate(_retagged(_read_pages(bare), comments)):
        page = _HEAD.pack(b"OggS", flags, time, stream, number, 0, len(sizes)) + sizes + body
        file.write(page[:22] + struct.pack("<I", _checksum(page)) + page[26:])
