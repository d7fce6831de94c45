"""Reads a pipe: bare samples and WAV without end, and other formats through ffmpeg or libsndfile."""

import os
from collections.abc import Callable
from contextlib import ExitStack

from ..errors import InputError
from .pcm import Layout
from .riff import read_header
from .source import Blocks, Source
from .uncompressed import PcmPipe

_MOST_KEPT = 2**24
_FRAMES = 1024  # libsndfile waits for a whole block, so keep it short


class _Intake:
    """Reads a descriptor, and can go back to the start while the format is being told."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.seen = bytearray()

    def exactly(self, count: int) -> bytes:
        data = b""
        while len(data) < count and (more := self.some(count - len(data))):
            data += more
        if len(self.seen) < _MOST_KEPT:
            self.seen += data
        return data

    def some(self, count: int) -> bytes:
        return os.read(self._descriptor, count)

    def again(self, count: int) -> bytes:
        data = bytes(self.seen[:count])
        del self.seen[:count]
        return data or self.some(count)


class _Pipe(Source):
    is_pipe = True

    def __init__(self, origin: int | str, raw: Layout | None) -> None:
        super().__init__()
        with ExitStack() as stack:
            file = stack.enter_context(open(origin, "rb", buffering=0, closefd=isinstance(origin, str)))
            if file.isatty():
                raise InputError("is a terminal; pipe audio in, or name a file")
            intake = _Intake(file.fileno())
            header = None if raw else read_header(intake.exactly)
            if layout := raw or (header and header.layout):
                self._adopt(PcmPipe(intake.some, layout, header))
            elif not intake.seen:
                raise InputError("is empty")
            else:
                self._decode_elsewhere(intake.again, stack)
            self._stack = stack.pop_all()

    def _adopt(self, pipe: PcmPipe) -> None:
        self.samplerate, self.channels, self.expected = pipe.samplerate, pipe.channels, pipe.expected
        self._blocks, pipe.faults = pipe.decode(0), self.faults

    def _decode_elsewhere(self, read_some: Callable[[int], bytes], stack: ExitStack) -> None:
        import soundfile

        from . import ffmpeg, sndfile

        descriptor = stack.enter_context(sndfile.piped(read_some))
        try:
            if ffmpeg.program():
                self._adopt(stack.enter_context(ffmpeg.decoding(descriptor, self.faults))[0])
            else:
                sound = stack.enter_context(sndfile.open_sound(descriptor))
                self.samplerate, self.channels = sound.samplerate, sound.channels
                self._blocks = sndfile.read_blocks(sound, _FRAMES, self.faults)
        except (InputError, soundfile.SoundFileError):
            raise InputError(
                "not WAV; for bare samples give their layout, as in --raw s16le:48000:2"
            ) from None

    def decode(self, entry: int) -> Blocks:
        yield from self._blocks
        self._stack.close()  # only now can a decoder tell whether it reached the end

    def close(self) -> None:
        self._stack.__exit__(GeneratorExit, GeneratorExit(), None)


def open_pipe(origin: int | str, raw: Layout | None) -> Source:
    return _Pipe(origin, raw)
