"""What a live run's microphone may hear from the loudspeaker, so that it can be cancelled."""

import ctypes
import threading

import numpy as np

from ...core.compile.kernel import F2
from .pulse_output import RECORD, open_stream, pulse_library

_BLOCK_SECONDS = 0.005
_PATIENCE_SECONDS = 0.02
_MOST_BACKLOG, _BACKLOG_WATCHED = 0.02, 2.0  # seconds


class OwnSound:
    """What the run itself plays. It cannot come back in less than `lead` frames, so blocks are no longer."""

    def __init__(self, lead: int) -> None:
        self.lead, self._held = lead, np.zeros((lead, 1), np.float32)

    def played(self, audio: F2) -> None:
        self._held = np.concatenate([self._held, audio.mean(axis=1, keepdims=True)])

    def take(self, count: int) -> F2:
        taken, self._held = self._held[:count], self._held[count:]
        return np.pad(taken, ((0, count - len(taken)), (0, 0))) if len(taken) < count else taken


class Monitor(OwnSound):
    """All that the sound server plays into one sink, a call's far end among it."""

    def __init__(self, source: str, samplerate: int) -> None:
        super().__init__(0)
        self.lead, self._rate, self._library = samplerate, samplerate, pulse_library()
        self._block = np.zeros((max(1, round(_BLOCK_SECONDS * samplerate)), 1), np.float32)
        self._stream = open_stream(self._library, RECORD, source, samplerate, self._block)
        self._arrived, self._closing, self._taken, self._least = threading.Condition(), False, 0, 0
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def played(self, audio: F2) -> None:
        """It hears that too."""

    def _listen(self) -> None:
        data, size = ctypes.c_void_p(self._block.ctypes.data), ctypes.c_size_t(self._block.nbytes)
        while not (self._closing or self._library.pa_simple_read(self._stream, data, size, None)):
            with self._arrived:
                self._held = np.concatenate([self._held[-self._rate :], self._block])
                self._arrived.notify()

    def take(self, count: int) -> F2:
        """A backlog that lasts is dropped, as it would put the reference behind its own echo."""
        with self._arrived:
            if not self._taken:
                self._held = self._held[-count:]
            self._arrived.wait_for(
                lambda: len(self._held) >= count, _PATIENCE_SECONDS * bool(len(self._held))
            )
            taken = super().take(count)
            self._taken, self._least = self._taken + count, min(self._least, len(self._held))
            if self._taken > _BACKLOG_WATCHED * self._rate:
                self._held = self._held[self._least * (self._least > _MOST_BACKLOG * self._rate) :]
                self._taken, self._least = 1, self._rate
        return taken

    def close(self) -> None:
        self._closing = True
        self._thread.join(1.0)
        if not self._thread.is_alive():
            self._library.pa_simple_free(self._stream)
