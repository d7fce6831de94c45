"""What a recording says about itself, in a form that belongs to no format."""

import re
from dataclasses import dataclass, field, replace
from typing import BinaryIO, NamedTuple

from .... import limits

SOURCE = "unbraid_source"
MOST_ITEMS = 100_000  # tags, chunks or markers
DAMAGED_TAGS = "some of its tags are damaged, and are left out"
# Broadcast WAV's fields. Common tags have FFmpeg's names, and any other keeps its own spelling.
BROADCAST = (
    "bext_description", "originator", "originator_reference", "origination_date", "origination_time",
    "time_reference", "umid", "coding_history",
)  # fmt: skip
_COMMON = {
    "title", "artist", "album", "album_artist", "date", "track", "disc", "genre", "comment", "composer",
    "copyright", "publisher", "language", "lyrics", "encoded_by", "encoder", "grouping", "compilation",
    "isrc", "bpm", "sort_name", "sort_artist", "sort_album", "sort_album_artist", "creation_time",
    "timecode", "ixml", "guano", "cuesheet", SOURCE, *BROADCAST,
}  # fmt: skip
# These describe the old file's bytes or loudness, and would be untrue of a stem.
_STALE = re.compile(
    r"(?i)replaygain_|r128_|mp3gain_|itunnorm|itunsmpb|acoustid_|_statistics_|number_of_|waveformatext"
    r"|encoding params|(major_brand|minor_version|compatible_brands|duration|bps|tlen|tsiz|tflt)(-...)?$"
)


class TooLarge(Exception):
    def __str__(self) -> str:
        limit = f"{limits.MAX_METADATA_BYTES // 2**20} MiB or {MOST_ITEMS:,} items"
        return f"its tags and cover art pass the limit of {limit}, and are left out"


class Allowance:
    """Reads metadata from a file, and counts it against the limits before it takes any memory."""

    def __init__(self) -> None:
        self._bytes = self._items = 0

    def spend(self, size: int = 0, items: int = 1) -> None:
        self._bytes, self._items = self._bytes + size, self._items + items
        if self._bytes > limits.MAX_METADATA_BYTES or self._items > MOST_ITEMS:
            raise TooLarge

    def read(self, file: BinaryIO, size: int) -> bytes:
        """Raises `ValueError` if the file ends sooner."""
        position = file.tell()
        if position + size > file.seek(0, 2):
            raise ValueError
        self.spend(size)
        file.seek(position)
        return file.read(size)


class Picture(NamedTuple):
    mime: str
    data: bytes
    kind: int = 3  # as ID3 and FLAC count them; 3 is the front cover
    description: str = ""


class Marker(NamedTuple):
    """A cue point, or with a `length` a region or chapter. Times are in seconds."""

    start: float
    length: float = 0.0
    title: str = ""
    note: str = ""


class Native(NamedTuple):
    """A chunk, frame or block that only its own `family` of files can hold."""

    family: str
    name: bytes
    body: bytes
    is_timed: bool  # it may hold times, which we cannot shift


@dataclass
class Metadata:
    """Text in an unknown encoding keeps its bytes, as `from_bytes` gives it. `faults` says what was lost."""

    tags: dict[str, list[str]] = field(default_factory=dict)
    pictures: list[Picture] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    natives: list[Native] = field(default_factory=list)
    frame_rate: float = 0.0  # that the `timecode` tag counts in
    faults: list[str] = field(default_factory=list)

    def add(self, key: str, value: str) -> None:
        if key and value and not _STALE.match(key):
            self.tags.setdefault(key.lower() if key.lower() in _COMMON else key, []).append(value)

    def text(self, key: str) -> str:
        """For formats that hold one value for each key."""
        return "; ".join(self.tags.get(key, ()))

    def note_damage(self) -> None:
        self.faults += [DAMAGED_TAGS] * (DAMAGED_TAGS not in self.faults)

    def of_source(self, name: str) -> "Metadata":
        """Every format has a place for the encoder's name, though not all have one for a tag of our own."""
        return replace(self, tags=self.tags | {"encoder": [f"Unbraid: {name}"], SOURCE: [name]})

    def chapters(self, seconds: float) -> list[Marker]:
        """The markers in order, in a file of that length. A cue point lasts until the next one."""
        markers = sorted(marker for marker in self.markers if marker.start <= seconds)
        ends = [*(marker.start for marker in markers[1:]), seconds]
        return [
            marker._replace(length=min(marker.length or end - marker.start, seconds - marker.start))
            for marker, end in zip(markers, ends, strict=False)
        ]


def from_bytes(data: bytes) -> str:
    """Up to the first NUL."""
    return data.partition(b"\0")[0].decode("utf-8", "surrogateescape")


def to_bytes(text: str) -> bytes:
    """The very bytes that `from_bytes` was given."""
    return text.encode("utf-8", "surrogateescape")


def to_utf8(text: str) -> bytes:
    """For formats that promise UTF-8. What was not UTF-8 is taken as Windows-1252."""
    try:
        return text.encode()
    except UnicodeEncodeError:
        return to_bytes(text).decode("cp1252", "replace").encode()
