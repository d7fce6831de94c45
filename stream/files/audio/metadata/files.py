"""Finds the metadata of a file. That of WAV, FLAC and MP3 is read without importing FFmpeg."""

import os

from .flac import read_flac
from .id3 import read_leading_id3
from .record import Metadata
from .wav import read_wav

_WITHOUT_TAGS = ("raw", "au")


def read_metadata(path: str, container: str, samplerate: int, track_index: int = 0) -> Metadata:
    if container in _WITHOUT_TAGS:
        return Metadata()
    with open(path, "rb") as file:
        if container in ("wav", "w64"):
            return read_wav(file, samplerate)
        if container == "flac":
            return read_flac(file)
        if container == "mp3":
            found = read_leading_id3(file)
            file.seek(max(0, os.path.getsize(path) - 128))
            if found.tags or found.pictures or file.read(3) != b"TAG":  # else ID3v1 is all that there is
                return found
    from ..ffmpeg.tags import read_file_tags

    return read_file_tags(path, track_index)
