"""Vorbis comments and picture blocks, as in FLAC, Ogg Vorbis and Opus."""

import base64
import io
import re
import struct
from collections.abc import Iterator

from .record import Allowance, Marker, Metadata, Picture, from_bytes, to_utf8

_PICTURE = "METADATA_BLOCK_PICTURE"
_NAMES = {
    "album_artist": "ALBUMARTIST", "track": "TRACKNUMBER", "disc": "DISCNUMBER", "sort_name": "TITLESORT",
    "sort_artist": "ARTISTSORT", "sort_album": "ALBUMSORT", "sort_album_artist": "ALBUMARTISTSORT",
}  # fmt: skip
_KEYS = {name: key for key, name in _NAMES.items()}
_CHAPTER = re.compile(r"CHAPTER(\d{1,3})(NAME)?")
_TIME = re.compile(r"(\d{1,5}):(\d\d):(\d\d(?:\.\d{1,9})?)")
_MOST_CHAPTERS = 1000


def key_of(name: str) -> str:
    return _KEYS.get(name.upper(), name)


def _field(file: io.BytesIO, order: str) -> bytes:
    (size,) = struct.unpack(order + "I", file.read(4))
    if len(data := file.read(size)) < size:
        raise ValueError
    return data


def _sized(data: bytes, order: str) -> bytes:
    return struct.pack(order + "I", len(data)) + data


def read_picture(block: bytes) -> Picture:
    file = io.BytesIO(block)
    (kind,) = struct.unpack(">I", file.read(4))
    mime, description = from_bytes(_field(file, ">")), from_bytes(_field(file, ">"))
    file.seek(16, 1)
    return Picture(mime, _field(file, ">"), kind, description)


def write_picture(picture: Picture) -> bytes:
    """Its size in pixels is left at 0, which stands for unknown."""
    texts = _sized(picture.mime.encode("ascii", "replace"), ">") + _sized(to_utf8(picture.description), ">")
    return struct.pack(">I", picture.kind) + texts + bytes(16) + _sized(picture.data, ">")


def picture_pair(picture: Picture) -> tuple[str, str]:
    """Ogg holds a picture as a comment."""
    return _PICTURE, base64.b64encode(write_picture(picture)).decode()


def read_pairs(block: bytes, allowance: Allowance) -> Iterator[tuple[str, str]]:
    file = io.BytesIO(block)
    _field(file, "<")  # the encoder's name
    for _ in range(struct.unpack("<I", file.read(4))[0]):
        allowance.spend()
        name, _, value = from_bytes(_field(file, "<")).partition("=")
        yield name, value


def read_comments(block: bytes, found: Metadata, allowance: Allowance) -> None:
    starts, titles = {}, {}
    for name, value in read_pairs(block, allowance):
        if name.upper() == _PICTURE:
            found.pictures.append(read_picture(base64.b64decode(value)))
        elif (chapter := _CHAPTER.fullmatch(name.upper())) and chapter[2]:
            titles[chapter[1]] = value
        elif chapter and (time := _TIME.fullmatch(value)):
            starts[chapter[1]] = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
        else:
            found.add(key_of(name), value)
    found.markers += [Marker(start, title=titles.get(number, "")) for number, start in starts.items()]


def pairs_of(metadata: Metadata) -> Iterator[tuple[str, str]]:
    """The tags and markers, under the names that Vorbis comments allow."""
    for key, values in metadata.tags.items():
        name = _NAMES.get(key) or re.sub("[^ -<>-}]", "_", key).upper()
        yield from ((name, value) for value in values)
    for number, marker in enumerate(sorted(metadata.markers)[:_MOST_CHAPTERS]):
        minutes, milliseconds = divmod(round(1000 * marker.start), 60_000)
        yield f"CHAPTER{number:03}", f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        if marker.title:
            yield f"CHAPTER{number:03}NAME", marker.title


def write_comments(pairs: list[tuple[str, str]]) -> bytes:
    fields = [_sized(name.encode() + b"=" + to_utf8(value), "<") for name, value in pairs]
    return b"".join([_sized(b"Unbraid", "<"), struct.pack("<I", len(fields)), *fields])
