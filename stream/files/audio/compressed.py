"""Chooses how to decode a file that is not plain WAV: with libsndfile if it is right, or else FFmpeg."""

import os
import re

import soundfile

from ...errors import InputError
from . import joins, sndfile
from .joins import Part
from .pcm import Layout
from .riff import Header, next_header
from .source import CUT_SHORT, Source
from .uncompressed import PcmFile, true_size

_PLAIN_MAGIC = (b"FORM", b".snd", b"dns.", b"caff")
_PLAIN_CONTAINERS = ("AIFF", "AU", "CAF")
_PLAIN_SAMPLES = {"PCM_16": "s16", "PCM_24": "s24", "PCM_32": "s32", "FLOAT": "f32", "DOUBLE": "f64"}
_PLAIN_BYTES = {"PCM_S8": "s8", "PCM_U8": "u8", "ULAW": "mulaw", "ALAW": "alaw"}
_WRONG_SIZE = re.compile(r"^ *(?:SSND|data|Data Size) *: (\d+) \(should be (\d+)\)", re.MULTILINE)


def _plain(path: str, part: Part) -> Source | None:
    """Uncompressed audio in another container. libsndfile finds it, but trusts the header's length."""
    with sndfile.open_sound(path, part) as sound:
        info = sound.info
        encoding = _PLAIN_BYTES.get(info.subtype)
        if info.subtype in _PLAIN_SAMPLES:
            encoding = _PLAIN_SAMPLES[info.subtype] + sound.byte_order
        if info.format not in _PLAIN_CONTAINERS or not encoding or not sound.seek(0):
            return None
        layout = Layout(encoding, info.samplerate, info.channels)
        source = PcmFile(path, layout, sound.tell(), info.frames * layout.frame_bytes, sound.form.container)
        if any(int(promised) > int(found) + 8 for promised, found in _WRONG_SIZE.findall(info.extra_info)):
            source.faults.append(CUT_SHORT)
        return source


def _parts(path: str, header: Header | None, faults: list[str]) -> list[Part]:
    size = os.path.getsize(path)
    if header:
        found = true_size(path, header.offset, header.size, faults)
        with open(path, "rb") as file:
            file.seek(header.offset + found)
            if next_header(file.read):
                raise InputError(
                    "it is several compressed WAV files joined end to end; separate them one by one"
                )
        if found != header.size and size < 2**32 and header.container == "wav":
            sizes = {4: size - 8, header.offset - 4: found}
            return [Part(0, size, {place: n.to_bytes(4, "little") for place, n in sizes.items()})]
        return [Part(0, size)]
    with open(path, "rb") as file:
        return joins.find_parts(file, size, faults)


def _with_sndfile(path: str, parts: list[Part]) -> Source:
    with open(path, "rb") as file:
        is_plain = file.read(4) in _PLAIN_MAGIC
    source = (is_plain and _plain(path, parts[0])) or sndfile.SndFile(path, parts)
    if source.channels > 2 and source.form.container in ("aiff", "caf"):
        from .ffmpeg.decoder import speakers_in

        if source.form.codec == "alac":  # it has an order of its own
            raise sndfile.Unsuited
        source.speakers, source.order = speakers_in(path)
    return source


def open_file(path: str, header: Header | None, track: int | None) -> Source:
    """`header` is given if this is a WAV file of compressed samples."""
    faults: list[str] = []
    try:
        source = _with_sndfile(path, _parts(path, header, faults))
    except (soundfile.SoundFileError, sndfile.Unsuited):
        from .ffmpeg.decoder import MediaFile

        source = MediaFile(path, track)
    source.faults += faults
    return source
