"""Decodes with libsndfile, around the places where it or soundfile would silently lose audio."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import BinaryIO

import numpy as np
import soundfile

from . import speakers
from .file_view import FileView
from .joins import Part
from .metadata.record import Metadata
from .source import DAMAGED, Blocks, Form, Source

_NEEDS_BYTE_SWAP = 0x1110
_SYSTEM_ERROR = 2
_UNKNOWN_LENGTH = 2**48  # libsndfile then gives a number near 2**63
_DAMAGE_STEP = 4096
_MP3_FRAME = 1152
_RUN_UP_SECONDS = 2  # a lossy decoder needs earlier frames to settle after a jump
# On Windows a descriptor means nothing to a library that was built on another C runtime.
_SHARES_DESCRIPTORS = sys.platform != "win32"
_CONTAINERS = {"WAVEX": "wav", "RF64": "wav"}
_LOSSY_CODECS = {"VORBIS": "vorbis", "OPUS": "opus", "MPEG_LAYER_III": "mp3"}


class Unsuited(Exception):
    """libsndfile opens the file, but would not read it rightly."""


class Sound:
    """An open part of a file. Calls libsndfile directly: soundfile seeks after each read, which corrupts
    MP3, and drops the samples that come with an error."""

    def __init__(self, file: BinaryIO, part: Part) -> None:
        """Never by name: libsndfile guesses formats from extensions, and soundfile refuses some names."""
        whole = (part.start, part.stop) == (0, os.fstat(file.fileno()).st_size) and not part.patches
        view = None if whole and _SHARES_DESCRIPTORS else FileView(file, part)
        self.tell = (view or file).tell
        self._guarded: Callable[[], AbstractContextManager[None]] = view.guarded if view else nullcontext
        with self._guarded():
            # The descriptor is a copy, as libsndfile closes one that it fails to open.
            self.info = soundfile.SoundFile(view or os.dup(file.fileno()))

    @property
    def form(self) -> Form:
        container, subtype = _CONTAINERS.get(self.info.format, self.info.format.lower()), self.info.subtype
        if subtype in _LOSSY_CODECS:
            return Form(container, _LOSSY_CODECS[subtype])
        deep = 24 if subtype in ("PCM_24", "ALAC_20", "ALAC_24", "DWVW_24") else 16
        bits = 32 if subtype in ("PCM_32", "ALAC_32", "FLOAT", "DOUBLE") else deep
        return Form(container, "alac" if subtype.startswith("ALAC") else "pcm", bits)

    @property
    def byte_order(self) -> str:
        swapped = soundfile._snd.sf_command(self.info._file, _NEEDS_BYTE_SWAP, soundfile._ffi.NULL, 0)
        return "le" if (sys.byteorder == "little") != bool(swapped) else "be"

    def seek(self, frame: int) -> bool:
        with self._guarded():
            return bool(soundfile._snd.sf_seek(self.info._file, frame, os.SEEK_SET) == frame)

    def blocks(self, frames: int, faults: list[str]) -> Blocks:
        library, handle = soundfile._snd, self.info._file
        while True:
            block = np.empty((frames, self.info.channels), np.float32)
            with self._guarded():
                count = library.sf_readf_float(handle, soundfile._ffi.from_buffer("float[]", block), frames)
            error = library.sf_error(handle)
            if error == _SYSTEM_ERROR:
                raise OSError(soundfile._ffi.string(library.sf_strerror(handle)).decode(errors="replace"))
            if error and not faults:
                faults.append(DAMAGED)
            if count <= 0:
                return
            yield block[:count]


@contextmanager
def open_sound(path: str, part: Part) -> Iterator[Sound]:
    with open(path, "rb", buffering=0) as file:
        sound = Sound(file, part)
        with sound.info:
            yield sound


class SndFile(Source):
    def __init__(self, path: str, parts: list[Part]) -> None:
        super().__init__()
        self._path, self._parts = path, parts
        total, layouts = 0, set()
        for part in parts:
            with open_sound(path, part) as sound:
                layouts.add((sound.info.samplerate, sound.info.channels))
                self.form, self._seekable = sound.form, sound.info.seekable()
                total += min(sound.info.frames, part.most or sound.info.frames)
        # MP3 inside WAV has no count of its frames, so reading would stop at a guess.
        if len(layouts) != 1 or self.form[:2] == ("wav", "mp3"):
            raise Unsuited
        self.samplerate, self.channels = layouts.pop()
        self.frames = total if total < _UNKNOWN_LENGTH else None
        if self.frames and self.form.bits is None:
            rate = 8 * sum(part.stop - part.start for part in parts) * self.samplerate // self.frames
            self.form = self.form._replace(bit_rate=rate)
        self._lossless = self.form.container == "flac"
        # Some encoders count the frame that holds an MP3's header, which has no audio.
        self._miscount = _MP3_FRAME * len(parts) if self.form.codec == "mp3" else 0
        if self.form.codec == "opus" and self.channels > 2:  # libsndfile ignores how its channels are mapped
            raise Unsuited
        if self.form.container == "ogg":
            names = speakers.usual(speakers.VORBIS, self.channels)
            self.speakers, self.order = speakers.sort_channels(names)
        elif self._lossless:
            from .metadata.flac import read_speakers

            self.speakers = read_speakers(path, self.channels)

    def metadata(self) -> Metadata:
        from .metadata.files import read_metadata

        return read_metadata(self._path, self.form.container, self.samplerate)

    def entry(self, start: int, exact: bool) -> int:
        if len(self._parts) > 1 or self.faults or not (self._seekable and self.frames):
            return 0
        if self._lossless:
            return min(start, self.frames - 1)
        return 0 if exact else max(0, min(start, self.frames) - _RUN_UP_SECONDS * self.samplerate)

    def _from(self, entry: int) -> Blocks:
        """Nothing at all if that place cannot be reached."""
        try:
            for part in self._parts:
                with open_sound(self._path, part) as sound:
                    if not entry or sound.seek(entry):
                        yield from sound.blocks(self.block_frames, self.faults)
        except soundfile.SoundFileError:
            raise OSError("it changed while it was being read") from None

    def decode(self, entry: int) -> Blocks:
        """libFLAC gives up at damage. Reading goes on behind it, with silence that keeps the timing."""
        position, gap = entry, 0
        while True:
            for block in self._from(position + gap):
                for done in range(0, gap, self.block_frames):
                    yield np.zeros((min(self.block_frames, gap - done), self.channels), np.float32)
                position, gap = position + gap + len(block), 0
                yield block
            if not self.frames or position >= self.frames - self._miscount:
                return
            if not self.faults:
                self.faults.append(DAMAGED)
            step = _DAMAGE_STEP * (1 + gap // (16 * _DAMAGE_STEP))
            gap += step - (position + gap) % _DAMAGE_STEP
            if not self._lossless or position + gap >= self.frames:
                return
