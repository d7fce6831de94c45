"""WAV's chunks of metadata: INFO, Broadcast WAV, iXML, GUANO, cue points and ID3."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from ..riff import Style, chunk, read_style
from .id3 import read_id3, write_id3
from .record import BROADCAST, SOURCE, Allowance, Marker, Metadata, Native, from_bytes, to_bytes

_INFO = {
    "title": b"INAM", "artist": b"IART", "album": b"IPRD", "date": b"ICRD", "track": b"IPRT",
    "genre": b"IGNR", "comment": b"ICMT", "copyright": b"ICOP", "language": b"ILNG", "encoded_by": b"ITCH",
    "encoder": b"ISFT", "timecode": b"ISMP", "source": b"ISRC",
}  # fmt: skip
_KEYS = {name: key for key, name in _INFO.items()} | {b"ITRK": "track"}
_OTHER_INFO = re.compile("I[A-Z]{3}")
_TEXT_CHUNKS = {b"iXML": "ixml", b"guan": "guano"}
# Copied as they are, and whether each may hold times: loops, a sampler's notes, radio carts, object audio,
# XMP and Wildlife Acoustics' fields.
_NATIVE = {
    b"smpl": True, b"acid": True, b"inst": False, b"cart": True, b"axml": True, b"chna": True,
    b"_PMX": True, b"wamd": True,
}  # fmt: skip
_WANTED = {b"LIST", b"bext", b"cue ", b"id3 ", b"ID3 ", *_TEXT_CHUNKS, *_NATIVE}
# Its fields of loudness, which a stem would not match, lie in the padding.
_BEXT = struct.Struct("<256s32s32s10s8sQH64s190x")
_SHORTEST_BEXT = 346  # up to the timecode
_NAME = re.compile(rb"[ -~]{4}")


def _chunks(file: BinaryIO, style: Style, allowance: Allowance) -> Iterator[tuple[bytes, int]]:
    """Each chunk's name and size, with the file at its body, for as long as chunks follow one another."""
    position, long_size = file.tell(), None
    end = file.seek(0, 2)
    while position + style.head_bytes <= end:
        file.seek(position)
        name, size = style.read_chunk(file.read)
        if not (style.is_wide or _NAME.fullmatch(name)) or name == b"RIFF":
            return
        allowance.spend()
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"data" and size == 0xFFFFFFFF:
            size = long_size or end
        yield name, size
        position += style.head_bytes + size
        if position < end:
            file.seek(position)
            is_padded = style.is_wide or not _NAME.fullmatch(file.read(4))  # not every writer pads
            position += (style.padded(size) - size) * is_padded


def _list_items(body: bytes, style: Style, allowance: Allowance) -> Iterator[tuple[bytes, bytes]]:
    file = io.BytesIO(body)
    file.seek(4)
    for name, size in _chunks(file, Style(style.order), allowance):
        if len(item := file.read(size)) < size:
            raise ValueError
        yield name, item


def _read_bext(body: bytes, found: Metadata) -> None:
    if len(body) < _SHORTEST_BEXT:
        raise ValueError
    *texts, reference, version, umid = _BEXT.unpack_from(body.ljust(_BEXT.size, b"\0"))
    values = [*map(from_bytes, texts), str(reference), umid.hex() if version and any(umid) else ""]
    for key, value in zip(BROADCAST, [*values, from_bytes(body[_BEXT.size :])], strict=True):
        found.add(key, value)


def _write_bext(metadata: Metadata) -> bytes:
    *texts, reference, umid, history = (to_bytes(metadata.text(key)) for key in BROADCAST)
    if not re.fullmatch(rb"\d{1,20}", reference):
        return b""
    identifier = bytes.fromhex(umid.decode()) if re.fullmatch(rb"([0-9a-fA-F]{2}){1,64}", umid) else b""
    return chunk(b"bext", _BEXT.pack(*texts, int(reference) % 2**64, 1, identifier) + history)


class _Cues:
    """Cue points come in one chunk, and their lengths and texts in another, in either order."""

    def __init__(self, order: str) -> None:
        self._order = order
        self._starts: list[tuple[int, int]] = []
        self._lengths: dict[int, int] = {}
        self._texts: dict[tuple[bytes, int], str] = {}

    def add_points(self, body: bytes, allowance: Allowance) -> None:
        (count,) = struct.unpack_from(self._order + "I", body)
        allowance.spend(items=min(count, len(body) // 24))
        for place in range(4, 4 + 24 * count, 24):
            number, position, offset = struct.unpack_from(self._order + "II12xI", body, place)
            self._starts.append((number, offset or position))

    def add_detail(self, name: bytes, body: bytes) -> None:
        (number,) = struct.unpack_from(self._order + "I", body)
        if name == b"ltxt":
            (self._lengths[number],) = struct.unpack_from(self._order + "I", body, 4)
        self._texts[name, number] = from_bytes(body[20 if name == b"ltxt" else 4 :])

    def markers(self, rate: int) -> Iterator[Marker]:
        for number, start in self._starts:
            # Taken out, or many points with one number would multiply a long text.
            title, note, text = (self._texts.pop((name, number), "") for name in (b"labl", b"note", b"ltxt"))
            yield Marker(start / rate, self._lengths.get(number, 0) / rate, title or text, note)


def _write_cues(markers: list[Marker], rate: int) -> bytes:
    points, details = [], []
    for number, marker in enumerate((m for m in markers if (m.start + m.length) * rate < 2**32 - 1), 1):
        start, length, name = (
            round(marker.start * rate),
            round(marker.length * rate),
            struct.pack("<I", number),
        )
        points.append(struct.pack("<II4s8xI", number, start, b"data", start))
        if length:
            details.append(chunk(b"ltxt", name + struct.pack("<I4s8x", length, b"rgn ")))
        for kind, text in ((b"labl", marker.title), (b"note", marker.note)):
            details += [chunk(kind, name + to_bytes(text) + b"\0")] * bool(text)
    cues = chunk(b"cue ", struct.pack("<I", len(points)) + b"".join(points)) if points else b""
    return cues + (chunk(b"LIST", b"adtl" + b"".join(details)) if details else b"")


def read_wav(file: BinaryIO, samplerate: int) -> Metadata:
    """From before and after the audio."""
    found, from_id3, allowance = Metadata(), Metadata(), Allowance()
    if not (start := read_style(file.read)):
        return found
    style, cues = start[0], _Cues(start[0].order)
    for name, size in _chunks(file, style, allowance):
        try:
            body = allowance.read(file, size) if name in _WANTED else b""
            if name == b"LIST" and body.startswith(b"INFO"):
                for key, text in _list_items(body, style, allowance):
                    found.add(_KEYS.get(key, key.decode()), from_bytes(text))
            elif name == b"LIST" and body.startswith(b"adtl"):
                for kind, detail in _list_items(body, style, allowance):
                    cues.add_detail(kind, detail)
            elif name == b"cue ":
                cues.add_points(body, allowance)
            elif name == b"bext":
                _read_bext(body, found)
            elif name.lower() == b"id3 ":
                read_id3(body, from_id3, allowance)
            elif name in _TEXT_CHUNKS:
                found.add(_TEXT_CHUNKS[name], from_bytes(body))
            elif name in _NATIVE and style.order == "<":
                found.natives.append(Native("wav", name, body, _NATIVE[name]))
        except (ValueError, struct.error):
            found.note_damage()
    return Metadata(
        found.tags | from_id3.tags,  # ID3 states its encoding, and can hold several values
        from_id3.pictures,
        list(cues.markers(samplerate)) or from_id3.markers,
        found.natives + from_id3.natives,
        faults=found.faults or from_id3.faults,
    )


def write_wav(metadata: Metadata, samplerate: int) -> bytes:
    """Chunks to stand before the audio. ID3 is among them only if something has no other place."""
    chunks, items = [_write_bext(metadata)], []
    placed = {*_TEXT_CHUNKS.values(), *(BROADCAST if chunks[0] else ())}
    needs_id3 = bool(metadata.pictures) or any(item.family == "id3" for item in metadata.natives)
    for key, values in metadata.tags.items():
        name = _INFO.get(key) or (_OTHER_INFO.fullmatch(key) and key.encode())
        if name:
            items.append(chunk(name, to_bytes(metadata.text(key)) + b"\0"))
        needs_id3 |= len(values) > 1 or not (name or key in placed or key == SOURCE)
    chunks += [chunk(b"LIST", b"INFO" + b"".join(items))] * bool(items)
    for name, key in _TEXT_CHUNKS.items():
        if text := to_bytes(metadata.tags.get(key, [""])[0]):
            chunks.append(chunk(name, text + b"\n" * (len(text) % 2)))  # both ask for an even size
    chunks.append(_write_cues(metadata.markers, samplerate))
    chunks += [chunk(item.name, item.body) for item in metadata.natives if item.family == "wav"]
    if needs_id3:
        tags = {key: values for key, values in metadata.tags.items() if key not in placed}
        chunks.append(chunk(b"id3 ", write_id3(replace(metadata, tags=tags, markers=[]), 0)))
    return b"".join(chunks)
