"""Reads a pipe: bare samples and WAV without end, and other formats through FFmpeg."""

import io
import os
from contextlib import ExitStack

from ...errors import InputError
from .metadata.record import Metadata
from .pcm import Layout
from .riff import Header, read_header
from .source import Source
from .uncompressed import PcmPipe

_MOST_KEPT = 2**24


class _Intake:
    """Reads a pipe, and can go back to the start while the format is being told."""

    def __init__(self, origin: int | str) -> None:
        # On Windows this also turns off the translation of line endings.
        self.file = open(origin, "rb", buffering=0, closefd=isinstance(origin, str))  # noqa: SIM115
        self.seen = bytearray()

    def exactly(self, count: int) -> bytes:
        data = b""
        while len(data) < count and (more := self.some(count - len(data))):
            data += more
        if len(self.seen) < _MOST_KEPT:
            self.seen += data
        return data

    def some(self, count: int) -> bytes:
        return os.read(self.file.fileno(), count)

    def again(self, count: int) -> bytes:
        data = bytes(self.seen[:count])
        del self.seen[:count]
        return data or self.some(count)


class _PlainPipe(PcmPipe):
    def __init__(self, intake: _Intake, layout: Layout, header: Header | None) -> None:
        super().__init__(intake.some, layout, header)
        self._intake = intake

    def metadata(self) -> Metadata:
        """Only what came before the audio."""
        from .metadata.wav import read_wav

        return read_wav(io.BytesIO(self._intake.seen), self.samplerate)

    def close(self) -> None:
        self._intake.file.close()


def open_pipe(origin: int | str, raw: Layout | None, track: int | None) -> Source:
    intake = _Intake(origin)
    with ExitStack() as stack:
        stack.enter_context(intake.file)
        if intake.file.isatty():
            raise InputError("is a terminal; pipe audio in, or name a file")
        header = None if raw else read_header(intake.exactly)
        source: Source
        if layout := raw or (header and header.layout):
            source = _PlainPipe(intake, layout, header)
        elif not intake.seen:
            raise InputError("is empty")
        else:
            from .ffmpeg.decoder import MediaPipe

            is_mp4 = intake.seen[4:8] in (b"ftyp", b"moov", b"mdat", b"wide")
            source = MediaPipe(intake.again, intake.file.close, track, is_mp4=is_mp4)
        stack.pop_all()
    return source
