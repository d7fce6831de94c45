"""Finds where libsndfile would stop early without a word: joined files, and lengths that are too short."""

import re
import struct
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import BinaryIO, NamedTuple

from .metadata.id3 import tag_size
from .source import CUT_SHORT, DAMAGED, TOO_SHORT

_SEARCH_BYTES = 2**16
_MOST_PARTS = 10_000
_MOST_TAGS = 16
_LARGEST_MP3_FRAME = 1441
# The first frame of an MP3, if it counts the file's frames and bytes.
_XING = re.compile(rb"(?s)\xff(?:.{12}|.{20}|.{35})(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f](.{8})")


class Part(NamedTuple):
    """Bytes `start` to `stop` are a file of their own, once `patches` (by position) are laid over them."""

    start: int
    stop: int
    patches: Mapping[int, bytes] = {}
    most: int | None = None  # it holds no more frames than this, whatever its header says


def _bytes_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _ogg_parts(file: BinaryIO, size: int, faults: list[str]) -> list[Part]:
    """A part begins at each page that opens a stream. Two in a row are tracks, or sound and picture."""
    starts, position, flags = [0], 0, 2
    while position < size and len(starts) < _MOST_PARTS:
        page = _bytes_at(file, position, 27 + 255)
        if len(page) < 27 or not page.startswith(b"OggS"):
            skip = _bytes_at(file, position + 1, _SEARCH_BYTES).find(b"OggS")
            position += 1 + (skip if skip >= 0 else _SEARCH_BYTES - 4)
            if skip >= 0 and not flags & 4:
                faults.append(DAMAGED)
            position = min(position, size)
            continue
        if page[5] & 2 and position:
            if flags & 2:
                return []
            starts.append(position)
        flags = page[5]
        position += 27 + page[26] + sum(page[27 : 27 + page[26]])
    if position > size or not flags & 4:
        faults.append(CUT_SHORT)
    return [Part(start, stop) for start, stop in zip(starts, [*starts[1:], size], strict=True)]


def after_tags(file: BinaryIO, position: int) -> int:
    """Past the tags and padding that stand before, between and after MP3 files."""
    for _ in range(_MOST_TAGS):
        tag = _bytes_at(file, position, 16)
        if size := tag_size(tag):
            position += size
        elif tag.startswith(b"TAG"):
            position += 128
        elif tag.startswith(b"APETAGEX"):
            position += 32 + int.from_bytes(tag[12:], "little")
        elif tag.startswith(b"LYRICSBEGIN"):
            position += _bytes_at(file, position, _SEARCH_BYTES).find(b"LYRICS", 1) + len(b"LYRICS200")
        elif position and tag.startswith(b"\0"):
            padded = _bytes_at(file, position, _SEARCH_BYTES)
            position += len(padded) - len(padded.lstrip(b"\0"))
        else:
            break
    return position


def _mp3_parts(file: BinaryIO, position: int, size: int, faults: list[str]) -> list[Part]:
    """libsndfile reads as far as a Xing header says, so such headers must account for the whole file."""
    parts: list[Part] = []
    while position < size:
        head = _bytes_at(file, position, 52)
        xing = _XING.match(head)
        if not xing or len(parts) == _MOST_PARTS:
            return []
        frames, length = struct.unpack(">II", xing[1])
        if position + length > size:
            faults.append(CUT_SHORT)
            return []
        if not 0 < length <= (frames + 1) * _LARGEST_MP3_FRAME:
            faults += [TOO_SHORT] * bool(length and frames)
            return []
        parts.append(Part(position, position + length))
        position = after_tags(file, position + length)
    return parts


def _flac_frames(tail: bytes, block: int) -> Iterator[int]:
    """The sample at which each frame in `tail` begins, last first."""
    place = len(tail)
    while (place := max(tail.rfind(b"\xff\xf8", 0, place), tail.rfind(b"\xff\xf9", 0, place))) >= 0:
        head = tail[place : place + 16].ljust(16, b"\0")
        ones = 8 - (head[4] ^ 0xFF).bit_length()  # the frame's number is coded as in UTF-8
        number, digits = head[4] & 0x7F >> ones, head[5 : 4 + max(ones, 1)]
        if ones in (1, 8) or any(digit >> 6 != 2 for digit in digits):
            continue
        for digit in digits:
            number = number << 6 | digit & 63
        extra = {6: 1, 7: 2}.get(head[2] >> 4, 0) + {12: 1, 13: 2, 14: 2}.get(head[2] & 15, 0)
        check = 0
        for byte in head[: 6 + len(digits) + extra]:
            check ^= byte
            for _ in range(8):
                check = (check << 1 ^ 7 * (check >> 7)) & 0xFF
        if not check:
            yield number if head[1] & 1 else number * block


def _flac_part(file: BinaryIO, start: int, size: int, faults: list[str]) -> Part:
    """Checks the length in the header against the last two frames, and erases one that is too short."""
    info = _bytes_at(file, start + 8, 18).ljust(18, b"\0")
    block, promised = int.from_bytes(info[2:4], "big"), int.from_bytes(info[13:], "big") & (2**36 - 1)
    tail = _bytes_at(file, max(start, size - 4 * _SEARCH_BYTES), 4 * _SEARCH_BYTES)
    last, before, *_ = (*islice(_flac_frames(tail, block), 2), 0, 0)
    if not (promised and 0 < last - before <= block):
        return Part(0, size)
    if last >= promised:
        faults.append(TOO_SHORT)
        return Part(0, size, {start + 21: bytes([info[13] & 0xF0, 0, 0, 0, 0])})
    if last + block < promised:
        faults.append(CUT_SHORT)
    return Part(0, size, most=last + block)


def find_parts(file: BinaryIO, size: int, faults: list[str]) -> list[Part]:
    """The stretches for libsndfile to decode in turn; none if it would misread the file.

    What is wrong is added to `faults`.
    """
    start = after_tags(file, 0)
    magic = _bytes_at(file, start, 4)
    if magic == b"OggS" and not start:
        return _ogg_parts(file, size, faults)
    if magic == b"fLaC":
        return [_flac_part(file, start, size, faults)]
    if start or magic.startswith(b"\xff"):
        return _mp3_parts(file, start, size, faults)
    return [Part(0, size)]
