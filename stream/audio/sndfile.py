"""Decodes with libsndfile, around the places where it or soundfile would silently lose audio."""

import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np
import soundfile

from ..errors import UnbraidError
from .containers import Part
from .source import DAMAGED, Blocks, Source

_NEEDS_BYTE_SWAP = 0x1110
_SYSTEM_ERROR = 2
_UNKNOWN_LENGTH = 2**48  # libsndfile then gives a number near 2**63
_DAMAGE_STEP = 4096
_RUN_UP_SECONDS = 2  # a lossy decoder needs earlier frames to settle after a jump


class UnlikeParts(Exception):
    """Joined files differ in sample rate or channels."""


def open_sound(target: Any) -> soundfile.SoundFile:
    """A descriptor is copied first, as libsndfile closes the one that it fails to open."""
    return soundfile.SoundFile(os.dup(target) if isinstance(target, int) else target)


def byte_order(sound: soundfile.SoundFile) -> str:
    swapped = soundfile._snd.sf_command(sound._file, _NEEDS_BYTE_SWAP, soundfile._ffi.NULL, 0)
    return "le" if (sys.byteorder == "little") != bool(swapped) else "be"


def read_blocks(sound: soundfile.SoundFile, frames: int, faults: list[str]) -> Blocks:
    """Calls libsndfile directly: soundfile seeks after each read, which corrupts MP3, and drops the
    samples that come with an error."""
    while True:
        block = np.empty((frames, sound.channels), np.float32)
        count = soundfile._snd.sf_readf_float(
            sound._file, soundfile._ffi.from_buffer("float[]", block), frames
        )
        error = soundfile._snd.sf_error(sound._file)
        if error == _SYSTEM_ERROR:
            raise OSError(soundfile._ffi.string(soundfile._snd.sf_strerror(sound._file)).decode())
        if error and not faults:
            faults.append(DAMAGED)
        if count <= 0:
            return
        yield block[:count]


class _View(io.RawIOBase):
    """One part of a file, as if it were the whole."""

    def __init__(self, file: BinaryIO, part: Part) -> None:
        self._file, self._part, self._position = file, part, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._part.stop - self._part.start)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        first = self._part.start + self._position
        self._file.seek(first)
        data = bytearray(self._file.read(max(0, min(len(buffer), self._part.stop - first))))
        for place, patch in self._part.patches.items():
            for index, byte in enumerate(patch, place - first):
                if 0 <= index < len(data):
                    data[index] = byte
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@contextmanager
def piped(read_some: Callable[[int], bytes]) -> Iterator[int]:
    """The descriptor of a pipe that a thread fills from `read_some`."""
    outlet, inlet = os.pipe()
    failures: list[OSError] = []

    def fill() -> None:
        with suppress(BrokenPipeError, ValueError), open(inlet, "wb") as pipe:
            try:
                while data := read_some(2**16):
                    pipe.write(data)
                    pipe.flush()
            except OSError as fault:
                failures.append(fault)

    threading.Thread(target=fill, daemon=True).start()
    try:
        yield outlet
    finally:
        os.close(outlet)
    if failures and not isinstance(failures[0], BrokenPipeError):
        raise UnbraidError(f"reading failed: {failures[0].strerror}")


class SndFile(Source):
    def __init__(self, path: str, parts: list[Part]) -> None:
        super().__init__()
        self._path, self._parts = path, parts
        total, layouts = 0, set()
        for part in parts:
            with self._open(part, piping=part.is_mp3) as sound:
                layouts.add((sound.samplerate, sound.channels))
                self._lossless, self._seekable = sound.format == "FLAC", part.is_mp3 or sound.seekable()
                total += min(sound.frames, part.most or sound.frames)
        if len(layouts) > 1:
            raise UnlikeParts
        self.samplerate, self.channels = layouts.pop()
        self.frames = total if total < _UNKNOWN_LENGTH else None

    @contextmanager
    def _open(self, part: Part, *, piping: bool = False) -> Iterator[soundfile.SoundFile]:
        """Never by name: libsndfile guesses formats from extensions, and soundfile refuses some names.

        MP3 is read through a pipe, where libsndfile cannot guess a length and then stop at it.
        """
        with ExitStack() as stack:
            file = stack.enter_context(open(self._path, "rb", buffering=0))
            target: Any = _View(file, part)
            if piping:
                target = stack.enter_context(piped(target.read))
            elif (part.start, part.stop) == (0, os.fstat(file.fileno()).st_size) and not part.patches:
                target = file.fileno()
            yield stack.enter_context(open_sound(target))

    def entry(self, start: int, exact: bool) -> int:
        if len(self._parts) > 1 or self.faults or not (self._seekable and self.frames):
            return 0
        if self._lossless:
            return min(start, self.frames - 1)
        earlier = min(start, self.frames) - _RUN_UP_SECONDS * self.samplerate
        if exact or earlier <= 0:
            return 0
        with self._open(self._parts[0]) as sound:
            return earlier if sound.frames >= self.frames else 0

    def _from(self, entry: int) -> Blocks:
        """Nothing at all if that place cannot be reached."""
        try:
            for part in self._parts:
                with self._open(part, piping=part.is_mp3 and not entry) as sound:
                    if not entry or soundfile._snd.sf_seek(sound._file, entry, os.SEEK_SET) == entry:
                        yield from read_blocks(sound, self.block_frames, self.faults)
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
            if not self.frames or position >= self.frames:
                return
            if not self.faults:
                self.faults.append(DAMAGED)
            step = _DAMAGE_STEP * (1 + gap // (16 * _DAMAGE_STEP))
            gap += step - (position + gap) % _DAMAGE_STEP
            if not self._lossless or position + gap >= self.frames:
                return
