"""A file that stands in for the microphone, at its real pace."""

import threading
import time

from ...stream.errors import UnbraidError
from ...stream.files.audio.reader import open_audio
from .buffers import Capture

_PERIOD_SECONDS = 0.01


class FileInput:
    """Closes the capture at the file's end. `fault` holds what stopped it early."""

    latency = 0.0

    def __init__(self, path: str) -> None:
        self._reader = open_audio(path)
        self.name, self.samplerate, self.channels = path, self._reader.samplerate, self._reader.channels
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self.fault: UnbraidError | None = None

    def open(self, capture: Capture, buffer: float) -> None:
        self._capture = capture

    def start(self) -> None:
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()

    def _play(self) -> None:
        period, due = round(_PERIOD_SECONDS * self.samplerate), time.monotonic()
        try:
            for block in self._reader.blocks():
                for piece in (block[at : at + period] for at in range(0, len(block), period)):
                    # After a long pause, such as Ctrl-Z, carry on from here: a file can wait.
                    due = max(due, time.monotonic() - 1) + len(piece) / self.samplerate
                    if self._stop.wait(due - time.monotonic()):
                        return
                    self._capture.write(piece)
        except UnbraidError as fault:
            self.fault = fault
        finally:
            self._capture.close()

    def close(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join(1.0)
        if not (self._thread and self._thread.is_alive()):  # else it is stuck in a pipe
            self._reader.close()
