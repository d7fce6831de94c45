"""ID3v2, as in MP3 files and WAV's `id3 ` chunk. Reads versions 2.2 to 2.4 and writes 2.4."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

from .record import Allowance, Marker, Metadata, Native, Picture, to_utf8

_FRAMES = {
    "title": "TIT2", "artist": "TPE1", "album": "TALB", "album_artist": "TPE2", "date": "TDRC",
    "track": "TRCK", "disc": "TPOS", "genre": "TCON", "composer": "TCOM", "copyright": "TCOP",
    "publisher": "TPUB", "language": "TLAN", "encoded_by": "TENC", "encoder": "TSSE", "grouping": "TIT1",
    "compilation": "TCMP", "isrc": "TSRC", "bpm": "TBPM", "sort_name": "TSOT", "sort_artist": "TSOP",
    "sort_album": "TSOA", "sort_album_artist": "TSO2",
}  # fmt: skip
_KEYS = {frame: key for key, frame in _FRAMES.items()} | {"TYER": "date", "TORY": "TDOR"}
_LONG_TEXTS = {"comment": "COMM", "lyrics": "USLT"}
_VERSION_2_NAMES = {
    "TT2": "TIT2", "TP1": "TPE1", "TAL": "TALB", "TP2": "TPE2", "TYE": "TYER", "TRK": "TRCK", "TPA": "TPOS",
    "TCO": "TCON", "TCM": "TCOM", "TCR": "TCOP", "TPB": "TPUB", "TEN": "TENC", "TT1": "TIT1", "TCP": "TCMP",
    "TRC": "TSRC", "TBP": "TBPM", "TXX": "TXXX", "COM": "COMM", "ULT": "USLT", "PIC": "PIC",
}  # fmt: skip
# About the old file's bytes or loudness; or, for the table of chapters, made anew.
_DROPPED = ("RVA2", "RVAD", "RGAD", "EQU2", "EQUA", "MLLT", "ASPI", "SEEK", "AENC", "SIGN", "CTOC")
_TIMED = ("SYLT", "SYTC", "ETCO", "POSS", "GEOB", "PRIV")
_NAME = re.compile(rb"[A-Z][A-Z0-9]{2,3}")
# The standard's other text frames, which have their own names as keys.
_TEXT_FRAME = re.compile(
    "T(D(EN|LY|OR|RL|TG)|EXT|I(PL|T3)|KEY|M(CL|ED|OO)|O(AL|FN|LY|PE|WN)|P(E3|E4|RO)|RS[NO]|S(OC|ST))"
)
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
_WIDE_STRING = re.compile(rb"(?s)(?:[^\0].|\0[^\0]){0,65536}")
_MOST_CHAPTERS = 255


def _seven_bits(data: bytes) -> int:
    return sum((byte & 127) << 7 * place for place, byte in enumerate(reversed(data)))


def tag_size(head: bytes) -> int:
    """Of the whole tag that starts with these ten bytes; 0 if none does."""
    if len(head) < 10 or not head.startswith(b"ID3"):
        return 0
    return 10 + _seven_bits(head[6:10]) + 10 * bool(head[5] & 16)


def _frames(data: bytes, version: int, allowance: Allowance) -> Iterator[tuple[str, bytes | None]]:
    """Each frame's name and body. The body is None if it is compressed or encrypted."""
    width, head_size, position = (3, 6, 0) if version == 2 else (4, 10, 0)

    def is_boundary(place: int) -> bool:
        name = data[place : place + width]
        return place <= len(data) and (not any(name) or bool(_NAME.fullmatch(name)))

    while len(head := data[position : position + head_size]) == head_size and head[0]:
        allowance.spend()
        position += head_size
        size = int.from_bytes(head[width : 2 * width], "big")
        # Some writers of version 2.4 forget that its sizes have seven bits in a byte.
        if version == 4 and not size & 0x80808080:
            short = _seven_bits(head[4:8])
            size = short if is_boundary(position + short) or not is_boundary(position + size) else size
        if not _NAME.fullmatch(head[:width]) or position + size > len(data):
            raise ValueError
        name, body = head[:width].decode(), data[position : position + size]
        position += size
        if version == 2:
            yield _VERSION_2_NAMES.get(name, ""), body
        elif version == 3:
            yield name, None if head[9] & 0xC0 else body[bool(head[9] & 0x20) :]
        else:
            body = body.replace(b"\xff\0", b"\xff") if head[9] & 2 else body
            yield name, None if head[9] & 0x0C else body[bool(head[9] & 0x40) + 4 * (head[9] & 1) :]


def _string(data: bytes, encoding: int) -> tuple[str, bytes]:
    """The first string, and what follows its terminator."""
    if encoding in (1, 2):
        end = _WIDE_STRING.match(data).end()  # type: ignore[union-attr]
        text, rest = data[:end], data[end + 2 :]
    else:
        text, _, rest = data.partition(b"\0")
    return text.decode(_ENCODINGS[encoding], "replace"), rest


def _strings(data: bytes, encoding: int, allowance: Allowance) -> list[str]:
    text = data.decode(_ENCODINGS[encoding], "replace").replace("\ufeff", "").rstrip("\0")
    allowance.spend(items=text.count("\0"))
    return text.split("\0")


def _read_frame(name: str, body: bytes, version: int, found: Metadata, allowance: Allowance) -> None:
    if name in ("APIC", "PIC"):
        mime, rest = _string(body[1:], 0)
        if name == "PIC":
            mime, rest = "image/png" if body[1:4].upper() == b"PNG" else "image/jpeg", body[4:]
        description, data = _string(rest[1:], body[0])
        found.pictures.append(Picture(mime, data, rest[0], description))
    elif name == "CHAP":
        rest = body.partition(b"\0")[2]
        start, end = struct.unpack_from(">II", rest)
        inner = dict(_frames(rest[16:], version, allowance)).get("TIT2") or b"\0"
        title = _string(inner[1:], inner[0])[0]
        found.markers.append(Marker(start / 1000, max(end - start, 0) / 1000, title))
    elif name.startswith("T") or name in _LONG_TEXTS.values():
        key, rest = _KEYS.get(name, name), body[1:]
        if name == "TXXX":
            key, rest = _string(rest, body[0])
        elif name in _LONG_TEXTS.values():
            description, rest = _string(rest[3:], body[0])
            is_plain = description.lower() in ("", "id3v1 comment")
            key = "lyrics" if name == "USLT" else "comment" if is_plain else description
        for value in _strings(rest, body[0], allowance):
            found.add(key, value)
    elif len(name) == 4 and name not in _DROPPED:
        found.natives.append(Native("id3", name.encode(), body, name in _TIMED))


def read_id3(tag: bytes, found: Metadata, allowance: Allowance) -> None:
    """Add what a whole tag holds to `found`."""
    if not tag_size(tag) or tag[3] not in (2, 3, 4):
        found.note_damage()
        return
    version, flags, data = tag[3], tag[5], tag[10 : 10 + _seven_bits(tag[6:10])]
    if flags & 128 and version < 4:
        data = data.replace(b"\xff\0", b"\xff")
    if flags & 64:  # an extended header
        data = data[_seven_bits(data[:4]) + 4 * (version == 3) :]
    try:
        for name, body in _frames(data, version, allowance):
            try:
                if body is None:
                    raise ValueError
                if body:
                    _read_frame(name, body, version, found, allowance)
            except (IndexError, ValueError, struct.error):
                found.note_damage()
    except ValueError:
        found.note_damage()
    # Version 2.3 keeps the day and month apart from the year.
    day, year = "".join(found.tags.pop("TDAT", ())), found.text("date")
    if len(day) == len(year) == 4:
        found.tags["date"] = [f"{year}-{day[2:]}-{day[:2]}"]


def read_leading_id3(file: BinaryIO) -> Metadata:
    found, allowance = Metadata(), Allowance()
    if size := tag_size(file.read(10)):
        file.seek(0)
        try:
            read_id3(allowance.read(file, size), found, allowance)
        except ValueError:
            found.note_damage()
    return found


def _size(count: int) -> bytes:
    return bytes(count >> shift & 127 for shift in (21, 14, 7, 0))


def _frame(name: str, body: bytes) -> bytes:
    return name.encode() + _size(len(body)) + bytes(2) + body


def _text_frame(key: str, values: list[str]) -> bytes:
    if key in _LONG_TEXTS:
        return _frame(_LONG_TEXTS[key], b"\3eng\0" + b"\n".join(map(to_utf8, values)))
    name = _FRAMES.get(key, key if _TEXT_FRAME.fullmatch(key) else "TXXX")
    return _frame(name, b"\3" + b"\0".join(map(to_utf8, [key] * (name == "TXXX") + values)))


def _chapter_frames(chapters: list[Marker]) -> Iterator[bytes]:
    names = [b"ch%d\0" % number for number in range(len(chapters))]
    if listed := names[:_MOST_CHAPTERS]:
        yield _frame("CTOC", b"toc\0\3" + bytes([len(listed)]) + b"".join(listed))
    for name, (start, length, title, _) in zip(names, chapters, strict=True):
        times = (min(round(1000 * time), 2**32 - 1) for time in (start, start + length))
        inner = _text_frame("title", [title]) if title else b""
        yield _frame("CHAP", name + struct.pack(">II", *times) + b"\xff" * 8 + inner)


def write_id3(metadata: Metadata, seconds: float) -> bytes:
    """A whole tag, for audio of that length."""
    frames = [_text_frame(key, values) for key, values in metadata.tags.items()]
    frames += _chapter_frames(metadata.chapters(seconds))
    frames += [_frame(item.name.decode(), item.body) for item in metadata.natives if item.family == "id3"]
    for mime, data, kind, description in metadata.pictures:
        head = b"\3%s\0%c%s\0" % (mime.encode("ascii", "replace"), kind & 255, to_utf8(description))
        frames.append(_frame("APIC", head + data))
    return b"".join([b"ID3\4\0\0", _size(sum(map(len, frames))), *frames])
