"""The metadata blocks at the start of a FLAC file."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

from .. import speakers
from . import vorbis
from .id3 import read_leading_id3, tag_size
from .record import Allowance, Metadata, Native, TooLarge

_COMMENTS, _CUE_SHEET, _PICTURE = 4, 5, 6
_LARGEST_BLOCK = 2**24 - 1
_MASK = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"


def blocks(file: BinaryIO, allowance: Allowance) -> Iterator[tuple[int, int]]:
    """Each block's kind and size, with the file at its body. Afterwards the file is at the audio."""
    file.seek(0)
    file.seek(position := tag_size(file.read(10)) + 4)
    is_last = False
    while not is_last:
        allowance.spend()
        (head,) = struct.unpack(">I", file.read(4))
        is_last, size = bool(head >> 31), head & _LARGEST_BLOCK
        yield head >> 24 & 127, size
        file.seek(position := position + 4 + size)


def read_flac(file: BinaryIO) -> Metadata:
    found, allowance = Metadata(), Allowance()
    try:
        for kind, size in blocks(file, allowance):
            if kind == _COMMENTS:
                vorbis.read_comments(allowance.read(file, size), found, allowance)
            elif kind == _PICTURE:
                found.pictures.append(vorbis.read_picture(allowance.read(file, size)))
            elif kind == _CUE_SHEET:
                found.natives.append(Native("flac", bytes([kind]), allowance.read(file, size), True))
    except (ValueError, struct.error):
        found.note_damage()
    if found.tags.keys() - {"encoder"} or found.pictures or found.markers or found.natives or found.faults:
        return found
    file.seek(0)
    return read_leading_id3(file)  # against the standard, but some rippers write it


def read_speakers(path: str, channels: int) -> int:
    """The channel mask: FLAC's usual one, unless a comment gives another."""
    allowance = Allowance()
    with open(path, "rb") as file, suppress(ValueError, struct.error, TooLarge):
        for kind, size in blocks(file, allowance):
            comments = allowance.read(file, size) if kind == _COMMENTS else None
            for name, value in vorbis.read_pairs(comments, allowance) if comments else ():
                if name.upper() == _MASK:
                    return speakers.fitted(abs(int(value[:20], 16)), channels)
    return speakers.mask_of(speakers.usual(speakers.FLAC, channels))


def write_flac(stream_info: bytes, metadata: Metadata, mask: int, channels: int, faults: list[str]) -> bytes:
    """All that comes before the audio. What is left out is added to `faults`."""
    usual = speakers.mask_of(speakers.usual(speakers.FLAC, channels))
    stated = [] if mask == usual or (channels <= 2 and not mask) else [(_MASK, f"0x{mask:04X}")]
    comments = vorbis.write_comments([*vorbis.pairs_of(metadata), *stated])
    wanted = [(0, stream_info), (_COMMENTS, comments)]
    wanted += [(_COMMENTS, vorbis.write_comments(stated))] * (len(comments) > _LARGEST_BLOCK)
    wanted += [(_PICTURE, vorbis.write_picture(picture)) for picture in metadata.pictures]
    wanted += [(item.name[0], item.body) for item in metadata.natives if item.family == "flac"]
    held = [(kind, body) for kind, body in wanted if len(body) <= _LARGEST_BLOCK]
    if len(held) < len(wanted):
        faults.append("FLAC holds no picture, and no set of tags, above 16 MiB; that is left out")
    return b"fLaC" + b"".join(
        struct.pack(">I", (number == len(held)) << 31 | kind << 24 | len(body)) + body
        for number, (kind, body) in enumerate(held, 1)
    )
