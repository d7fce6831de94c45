"""Opens any ordinary audio file or pipe, and reads all of it in blocks."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ....core.compile.kernel import F2
from ...errors import InputError, UnbraidError, UnbraidWarning
from ...limits import check_stream
from .metadata.record import Metadata, TooLarge
from .pcm import Layout
from .riff import read_header
from .source import Blocks, Source, check_track
from .uncompressed import PcmFile

STANDARD_INPUT = "-"


class Reader:
    """`frames` is None if the length is not known; `expected` may then hold a guess.

    Channels come in WAV's order, and `speakers` is their mask.
    What is wrong with a file that can still be read becomes a warning, on opening or on closing.
    """

    def __init__(self, name: str, source: Source) -> None:
        self.name, self._source = name, source
        self.samplerate, self.channels = source.samplerate, source.channels
        self.frames = source.frames
        self.expected = source.frames if source.frames is not None else source.expected
        self.is_pipe, self.form, self.speakers = source.is_pipe, source.form, source.speakers
        self.track = source.track
        self._replaced = 0
        self._told: set[str] = set()
        self._spent = False
        self._warn()

    def blocks(self, start: int = 0, stop: int | None = None, *, exact: bool = False) -> Blocks:
        """Finite float32 (frames, channels) from frame `start` to `stop`. A pipe can be read only once.

        A jump into a lossy file can round differently from an unbroken reading; `exact` takes the long way.
        """
        if self._spent:
            raise InputError(f"{self.name} is a pipe, and can be read only once")
        self._spent = self.is_pipe
        start, replaced = max(start, 0), 0
        if stop is not None and stop <= start:
            return
        position = self._source.entry(start, exact)
        try:
            with closing(self._source.decode(position)) as decoded:
                for whole in decoded:
                    block = whole[max(start - position, 0) : None if stop is None else stop - position]
                    position += len(whole)
                    if self._source.order:
                        block = block.take(self._source.order, axis=1)
                    if not (finite := np.isfinite(block)).all():
                        block[~finite] = 0
                        replaced += finite.size - int(np.count_nonzero(finite))
                        self._replaced = max(self._replaced, replaced)
                    if len(block):
                        yield block
                    if stop is not None and position >= stop:
                        return
        except OSError as fault:
            raise UnbraidError(f"cannot read {self.name}: {fault.strerror or fault}") from None

    def excerpts(self, start: float, stop: float) -> Iterator[F2]:
        """`blocks` between two times in seconds; `stop` may be infinite."""
        last = None if stop == np.inf else round(stop * self.samplerate)
        return self.blocks(round(start * self.samplerate), last)

    def read(self) -> F2:
        """Everything at once."""
        return np.concatenate([np.zeros((0, self.channels), np.float32), *self.blocks()])

    @property
    def rearranged(self) -> bool:
        """Whether any sample so far was moved: to its speaker's channel, or to its time on the clock."""
        return bool(self._source.order) or self._source.retimed

    def metadata(self, start: int = 0, stop: int | None = None) -> Metadata:
        """Tags, cover art and markers, timed for those frames. Trouble with them never costs the audio."""
        try:
            found = self._source.metadata()
            if start or stop is not None:
                from .metadata.excerpt import excerpt

                found = excerpt(found, start, stop, self.samplerate)
        except TooLarge as fault:
            found = Metadata(faults=[str(fault)])
        self._source.notes += found.faults
        self._warn()
        return found

    def _warn(self) -> None:
        faults = self._source.notes + self._source.faults
        if self._replaced:
            faults.append(f"{self._replaced} samples were NaN or infinite, and were taken as 0")
        for fault in faults:
            if fault not in self._told:
                self._told.add(fault)
                warnings.warn(f"{self.name}: {fault}", UnbraidWarning, stacklevel=3)

    def close(self) -> None:
        self._source.close()
        self._warn()

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _open_source(path: str, raw: Layout | None, track: int | None) -> Source:
    mode = stat.S_IFIFO if path == STANDARD_INPUT else os.stat(path).st_mode
    if stat.S_ISDIR(mode):
        raise InputError("is a folder, not a recording" if os.access(path, os.R_OK) else "Permission denied")
    if not stat.S_ISREG(mode):
        from .pipes import open_pipe

        return open_pipe(0 if path == STANDARD_INPUT else path, raw, track)
    if raw:
        return PcmFile(path, raw)
    if not os.path.getsize(path):
        raise InputError("is empty (0 bytes)")
    with open(path, "rb") as file:
        header = read_header(file.read)
    if header and header.layout:
        source = PcmFile(path, header.layout, header.offset, header.size, header.container)
        source.speakers = header.speakers
        return source
    from .compressed import open_file  # plain WAV starts sooner without libsndfile

    return open_file(path, header, track)


def open_audio(path: str | os.PathLike[str], raw: Layout | None = None, track: int | None = None) -> Reader:
    """`path` may be "-" for standard input. With `raw`, it holds bare samples in that layout.

    `track` counts from 1. Without it the default one is read, and a warning lists any others.
    """
    path = os.fsdecode(path)
    name = "standard input" if path == STANDARD_INPUT else path
    source = None
    try:
        source = _open_source(path, raw, track)
        check_track(track, source.tracks)
        check_stream(source.samplerate, source.channels)
    except (OSError, ValueError) as fault:
        if source:
            source.close()
        raise InputError(f"{name}: {getattr(fault, 'strerror', None) or fault}") from None
    return Reader(name, source)
