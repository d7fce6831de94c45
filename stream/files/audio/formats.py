"""The formats that stems can take, and which one an extension or `--format same` stands for."""

import os
from typing import NamedTuple

from ...errors import InputError, unknown
from .metadata.record import Metadata
from .source import Form

SAME = "same"


class _Kind(NamedTuple):
    suffixes: str
    container: str  # as `Form` names it
    muxer: str  # FFmpeg's
    codecs: str  # the first, unless the input has one of the others
    holds_picture: bool = False


_KINDS = (
    _Kind("wav wave bwf rf64", "wav", "wav", "pcm"),
    _Kind("flac", "flac", "flac", "flac"),
    _Kind("mp3", "mp3", "mp3", "mp3"),
    _Kind("mp2 mpa", "mp3", "mp2", "mp2"),
    _Kind("ogg oga", "ogg", "ogg", "vorbis opus flac"),
    _Kind("opus", "ogg", "ogg", "opus"),
    _Kind("ogv", "ogg", "ogg", "opus flac", True),
    _Kind("m4a m4b", "mov", "mp4", "aac alac"),
    _Kind("mp4 m4v", "mov", "mp4", "aac alac ac3 eac3 flac opus mp3 pcm", True),
    _Kind("mov", "mov", "mov", "aac alac ac3 eac3 pcm", True),
    _Kind("3gp 3g2", "mov", "3gp", "aac", True),
    _Kind("mka", "matroska", "matroska", "opus aac alac ac3 eac3 flac mp3 mp2 pcm"),
    _Kind("mkv", "matroska", "matroska", "opus aac alac ac3 eac3 flac mp3 mp2 pcm", True),
    _Kind("webm", "matroska", "webm", "opus", True),
    _Kind("avi", "avi", "avi", "mp3 mp2 ac3 pcm", True),
    _Kind("ts mts m2ts", "mpegts", "mpegts", "aac ac3 eac3 mp2 mp3", True),
    _Kind("mpg mpeg vob", "mpeg", "vob", "mp2 ac3", True),
    _Kind("flv", "flv", "flv", "aac", True),
    _Kind("wma", "asf", "asf", "wmav2"),
    _Kind("wmv asf", "asf", "asf", "wmav2", True),
    _Kind("aiff aif aifc", "aiff", "aiff", "pcm"),
    _Kind("caf", "caf", "caf", "pcm alac"),
    _Kind("w64", "w64", "w64", "pcm"),
    _Kind("au snd", "au", "au", "pcm"),
    _Kind("aac", "aac", "adts", "aac"),
    _Kind("ac3", "ac3", "ac3", "ac3"),
    _Kind("eac3", "eac3", "eac3", "eac3"),
    _Kind("wv", "wv", "wv", "wavpack"),
)
_BY_SUFFIX = {suffix: kind for kind in _KINDS for suffix in kind.suffixes.split()}
_BITS = {"pcm": (32, 24, 16), "flac": (24, 16), "alac": (24, 16), "wavpack": (24, 16, 32)}  # default first


class Target(NamedTuple):
    """A stem's format. `bits` is 32, for float, if the codec is lossy. A `bit_rate` of 0 is the usual one."""

    suffix: str
    muxer: str
    codec: str
    bits: int
    bit_rate: int = 0
    copies_picture: bool = False

    @property
    def is_lossy(self) -> bool:
        return self.codec not in _BITS


class Cut(NamedTuple):
    """The picture of a video, between two times in seconds. The stem takes the place of its audio `track`."""

    path: str
    start: float
    stop: float | None
    track: int = 1


class OutputSpec(NamedTuple):
    """All that a finished stem holds besides its samples."""

    target: Target
    metadata: Metadata
    picture: Cut | None = None


def suffix_of(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def can_write(suffix: str) -> bool:
    return suffix in _BY_SUFFIX


def check_suffix(suffix: str, where: str) -> None:
    if suffix not in _BY_SUFFIX:
        raise unknown("extension", suffix, _BY_SUFFIX, where)


def _same_suffix(form: Form, suffix: str) -> str:
    """The input's own, unless it belies the content."""
    container = "wav" if form.container == "raw" else form.container
    kinds = [
        kind for kind in _KINDS if kind.container == container and kind.holds_picture >= form.has_picture
    ]
    if not kinds:
        raise InputError(f"--format same cannot write {form.container} files; choose another format")
    # Of these two containers, the codec is what users call the format.
    if container in ("mp3", "ogg"):
        kinds = [kind for kind in kinds if form.codec in kind.codecs.split()] or kinds
    if _BY_SUFFIX.get(suffix) in kinds:
        return suffix
    return min(kinds, key=lambda kind: kind.codecs != form.codec).suffixes.split()[0]


def choose_target(wanted: str, bits: int | None, form: Form, input_name: str) -> Target:
    """`wanted` is an extension or `SAME`. `form` is the input's."""
    suffix = _same_suffix(form, suffix_of(input_name)) if wanted == SAME else wanted
    kind = _BY_SUFFIX[suffix]
    copies_picture, codecs = form.has_picture and kind.holds_picture, kind.codecs.split()
    follows = wanted == SAME or (copies_picture and kind.container == form.container)
    codec = form.codec if follows and form.codec in codecs else codecs[0]
    depths = _BITS.get(codec, ())
    if bits and bits not in depths:
        held = f"holds {' or '.join(map(str, sorted(depths)))} bits, not {bits}"
        raise InputError(
            f"{codec} {held}"
            if depths
            else f"--bits applies to lossless formats such as wav and flac, not to {codec}"
        )
    if not bits:
        bits = form.bits if follows and form.bits and form.bits in depths else (*depths, 32)[0]
    bit_rate = form.bit_rate * (follows and codec == form.codec and not depths)
    return Target(suffix, kind.muxer, codec, bits, bit_rate, copies_picture)


def mpeg_bit_rate(codec: str, wanted: int, samplerate: int) -> int:
    """The nearest that MP2 or MP3 has."""
    rates = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160][: 8 if samplerate < 16_000 else None]
    if samplerate >= 32_000:
        rates = [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384 if codec == "mp2" else 40]
    return 1000 * min(rates, key=lambda rate: abs(1000 * rate - wanted))
