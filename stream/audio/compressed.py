"""Chooses how to decode a file that is not plain WAV: with libsndfile if it can, or else ffmpeg."""

import os
import re

import soundfile

from . import containers, ffmpeg, sndfile
from .containers import Part
from .pcm import Layout
from .riff import Header
from .source import CUT_SHORT, Source
from .uncompressed import PcmFile, true_size

_PLAIN_CONTAINERS = ("AIFF", "AU", "CAF", "W64")
_PLAIN_SAMPLES = {"PCM_16": "s16", "PCM_24": "s24", "PCM_32": "s32", "FLOAT": "f32", "DOUBLE": "f64"}
_PLAIN_BYTES = {"PCM_S8": "s8", "PCM_U8": "u8", "ULAW": "mulaw", "ALAW": "alaw"}
_WRONG_SIZE = re.compile(r"^ *(?:SSND|data|Data Size|riff) *: (\d+) \(should be (\d+)\)", re.MULTILINE)


def _plain(path: str) -> Source | None:
    """Uncompressed audio in another container. libsndfile finds it, but trusts the header's length."""
    with open(path, "rb", buffering=0) as file, sndfile.open_sound(file.fileno()) as sound:
        encoding = _PLAIN_BYTES.get(sound.subtype)
        if sound.subtype in _PLAIN_SAMPLES:
            encoding = _PLAIN_SAMPLES[sound.subtype] + sndfile.byte_order(sound)
        if sound.format not in _PLAIN_CONTAINERS or not encoding:
            return None
        sound.seek(0)
        layout = Layout(encoding, sound.samplerate, sound.channels)
        source = PcmFile(path, layout, file.tell(), sound.frames * layout.frame_bytes)
        if any(int(promised) > int(found) + 8 for promised, found in _WRONG_SIZE.findall(sound.extra_info)):
            source.faults.append(CUT_SHORT)
        return source


def _parts(path: str, header: Header | None, faults: list[str]) -> list[Part]:
    size = os.path.getsize(path)
    if header:
        found = true_size(path, header.offset, header.size, faults)
        if found != header.size and size < 2**32:
            sizes = {4: size - 8, header.offset - 4: found}
            return [Part(0, size, {place: n.to_bytes(4, "little") for place, n in sizes.items()})]
        return [Part(0, size)]
    with open(path, "rb") as file:
        return containers.find_parts(file, size, faults)


def open_file(path: str, header: Header | None) -> Source:
    """`header` is given if this is a WAV file of compressed samples."""
    faults: list[str] = []
    try:
        parts = _parts(path, header, faults)
        with open(path, "rb") as file:
            plain = file.read(4) in (b"FORM", b".snd", b"dns.", b"caff", b"riff")
        source = (plain and _plain(path)) or sndfile.SndFile(path, parts)
    except (soundfile.SoundFileError, sndfile.UnlikeParts):
        source = ffmpeg.FfmpegFile(path)
    source.faults += faults
    return source
