"""Lends libsndfile a stretch of a file through Python, whose errors cannot pass through it."""

import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from .joins import Part

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class FileView(io.RawIOBase):
    """One part of a file, as if it were the whole. Make each call to libsndfile within `guarded`."""

    def __init__(self, file: BinaryIO, part: Part) -> None:
        self._file, self._part, self._position = file, part, 0
        self._failure: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._part.stop - self._part.start)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        first = self._part.start + self._position
        if first >= self._part.stop:
            return 0
        try:
            self._file.seek(first)
            data = bytearray(self._file.read(min(len(buffer), self._part.stop - first)))
        except OSError as fault:
            self._failure = fault
            return 0
        for place, patch in self._part.patches.items():
            for index, byte in enumerate(patch, place - first):
                if 0 <= index < len(data):
                    data[index] = byte
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Raises afterwards what libsndfile would take for the end of the file: Ctrl-C, or a failed read."""
        held: list[int] = []
        is_main = threading.current_thread() is threading.main_thread()
        numbers = [number for number in _SIGNALS if is_main and callable(signal.getsignal(number))]
        handlers = {number: signal.signal(number, lambda heard, _: held.append(heard)) for number in numbers}
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            for number in held:
                signal.raise_signal(number)
            if self._failure:
                raise self._failure
