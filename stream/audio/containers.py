"""Finds where libsndfile would stop early without a word: joined files, and lengths that are too short."""

import os
import struct
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import BinaryIO, NamedTuple

from .source import CUT_SHORT, DAMAGED, TOO_SHORT

_MPEG_RATES = (44100, 48000, 32000)
_MPEG_KBPS = {  # layer III, by whether it is MPEG-1
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_SEARCH_BYTES = 2**16
_MOST_PARTS = 10_000


class Part(NamedTuple):
    """Bytes `start` to `stop` are a file of their own, once `patches` (by position) are laid over them."""

    start: int
    stop: int
    patches: Mapping[int, bytes] = {}
    most: int | None = None  # it holds no more frames than this, whatever its header says
    is_mp3: bool = False


def _bytes_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _after_id3(file: BinaryIO, position: int) -> int:
    while len(tag := _bytes_at(file, position, 10)) == 10 and tag.startswith(b"ID3"):
        position += 10 + sum((byte & 127) << 7 * (3 - n) for n, byte in enumerate(tag[6:]))
        position += 10 * bool(tag[5] & 16)
    return position


def _ogg_parts(file: BinaryIO, size: int, faults: list[str]) -> list[Part]:
    """A part begins at each page that opens a stream, unless the page before did too."""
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
        if page[5] & 2 and not flags & 2:
            starts.append(position)
        flags = page[5]
        position += 27 + page[26] + sum(page[27 : 27 + page[26]])
    if position > size or not flags & 4:
        faults.append(CUT_SHORT)
    return [Part(start, stop) for start, stop in zip(starts, [*starts[1:], size], strict=True)]


def _mp3_frame(head: bytes) -> tuple[int, int]:
    """The bytes and samples in the layer III frame that starts so; zeros if none does."""
    if len(head) < 4 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2:
        return 0, 0
    version, rate = head[1] >> 3 & 3, head[2] >> 2 & 3
    kbps = _MPEG_KBPS[version == 3][head[2] >> 4]
    if version == 1 or rate == 3 or not kbps:
        return 0, 0
    samples, samplerate = 1152 if version == 3 else 576, _MPEG_RATES[rate] >> min(3 - version, 2)
    return samples * 125 * kbps // samplerate + (head[2] >> 1 & 1), samples


def _mp3_promise(head: bytes) -> int | None:
    """How many frames follow, if this one is a Xing header."""
    for place in (13, 21, 36):
        if head[place : place + 4] in (b"Xing", b"Info") and len(head) >= place + 12:
            flags, frames = struct.unpack_from(">II", head, place + 4)
            return int(frames) if flags & 1 else 0
    return None


def _next_mp3_frame(file: BinaryIO, position: int) -> int | None:
    """Three frames in a row are no accident."""
    data, place = _bytes_at(file, position, _SEARCH_BYTES + 8192), -1
    while 0 <= (place := data.find(b"\xff", place + 1)) < _SEARCH_BYTES:
        following = place
        for _ in range(3):
            if not (length := _mp3_frame(data[following : following + 4])[0]):
                break
            following += length
        else:
            return position + place
    return None


def _mp3_run(file: BinaryIO, start: int, size: int, faults: list[str]) -> Part:
    """The frames from `start` up to the next Xing header, change of rate, tag or damage."""
    first = _bytes_at(file, start, 48)
    (first_length, samples), promised = _mp3_frame(first), _mp3_promise(first)
    position, frames = start, 0
    while (length := _mp3_frame(head := _bytes_at(file, position, 48))[0]) and position + length <= size:
        unlike = (head[1] ^ first[1]) & 0x18 or (head[2] ^ first[2]) & 0x0C
        if frames and (unlike or ((b"Xing" in head or b"Info" in head) and _mp3_promise(head) is not None)):
            break
        position, frames = position + length, frames + 1
    if promised is not None:
        frames -= 1
        if frames > promised + 1:  # leave out a header that would end the reading early
            start += first_length
            faults += [TOO_SHORT] * bool(promised)
    if frames + 1 < (promised or 0) or position + length > size:
        faults.append(CUT_SHORT)
    return Part(start, position, most=frames * samples if frames > 1 else 0, is_mp3=True)


def _mp3_parts(file: BinaryIO, position: int, size: int, faults: list[str]) -> list[Part]:
    parts: list[Part] = []
    while position < size and len(parts) < _MOST_PARTS:
        parts.append(_mp3_run(file, position, size, faults))
        end = max(parts[-1].stop, position + 1)
        position = _after_id3(file, end)
        while position < size and (found := _next_mp3_frame(file, position)) is None:
            position += _SEARCH_BYTES
        if position < size and found is not None:
            if found > end and not _bytes_at(file, end, 4).startswith((b"ID3", b"TAG", b"APET", b"LYRI")):
                faults.append(DAMAGED)
            position = found
    return [part for part in parts if part.most]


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
    """The stretches of the file to decode, one after another. What is wrong is added to `faults`."""
    start = _after_id3(file, 0)
    magic = _bytes_at(file, start, 4)
    if magic == b"OggS" and not start:
        return _ogg_parts(file, size, faults)
    if magic == b"fLaC":
        return [_flac_part(file, start, size, faults)]
    if start or _mp3_frame(magic)[0] or os.path.splitext(file.name)[1].lower() == ".mp3":
        first = start if _mp3_frame(magic)[0] else _next_mp3_frame(file, start)
        if first is not None and (start or not _bytes_at(file, 4, 4).isalpha()):
            return _mp3_parts(file, first, size, faults) or [Part(0, size)]
    return [Part(0, size)]
