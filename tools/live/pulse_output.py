"""Plays into one sink of PulseAudio or PipeWire, by name. PortAudio can reach only their default."""

import ctypes
import threading

import numpy as np

from ...core.compile.kernel import F2
from ...stream.errors import UnbraidError
from .devices import NoDevice
from .playback import Playback

PLAYBACK, RECORD = 1, 2
_FLOAT32LE, _SERVER_CHOOSES = 5, 0xFFFFFFFF
_CLOSING_SECONDS = 3.0


class _SampleSpec(ctypes.Structure):
    _fields_ = (("format", ctypes.c_int), ("rate", ctypes.c_uint32), ("channels", ctypes.c_uint8))


def pulse_library() -> ctypes.CDLL:
    try:
        return ctypes.CDLL("libpulse-simple.so.0")
    except OSError:
        raise NoDevice("--as-microphone needs PulseAudio's library: apt install libpulse0") from None


def open_stream(library: ctypes.CDLL, way: int, device: str, samplerate: int, block: F2) -> ctypes.c_void_p:
    """To play or to record blocks of that shape."""
    period, code = block.nbytes, ctypes.c_int()
    # A pa_buffer_attr: maxlength, tlength, prebuf, minreq and fragsize.
    sizes = (ctypes.c_uint32 * 5)(_SERVER_CHOOSES, 4 * period, _SERVER_CHOOSES, period, period)
    layout = _SampleSpec(_FLOAT32LE, samplerate, block.shape[1])
    library.pa_simple_new.restype = ctypes.c_void_p
    stream = library.pa_simple_new(
        None, b"Unbraid", way, device.encode(), b"microphone feed" if way == PLAYBACK else b"echo reference",
        ctypes.byref(layout), None, sizes, ctypes.byref(code),
    )  # fmt: skip
    if not stream:
        library.pa_strerror.restype = ctypes.c_char_p
        raise UnbraidError(f"cannot open {device!r} ({library.pa_strerror(code).decode()})")
    return ctypes.c_void_p(stream)


class PulseOutput:
    """Behaves as a `Loudspeaker` does."""

    def __init__(self, sink: str, name: str, samplerate: int, channels: int) -> None:
        self._sink, self.name, self.samplerate, self.channels = sink, name, samplerate, channels
        self._library = pulse_library()
        self._stream: ctypes.c_void_p | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._play, daemon=True)
        self.latency = 0.0

    def open(self, playback: Playback, buffer: float) -> None:
        self._playback, self.latency = playback, buffer
        self._block = np.zeros((max(1, round(buffer * self.samplerate / 4)), self.channels), np.float32)
        self._stream = open_stream(self._library, PLAYBACK, self._sink, self.samplerate, self._block)

    def start(self) -> None:
        self._thread.start()

    def _play(self) -> None:
        """Each write waits for room. After a failure, the session notices that nothing more is taken."""
        data, size = ctypes.c_void_p(self._block.ctypes.data), ctypes.c_size_t(self._block.nbytes)
        while not self._stop.is_set():
            self._playback.fill(self._block)
            if self._library.pa_simple_write(self._stream, data, size, None):
                return

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(_CLOSING_SECONDS)
        if self._stream and not self._thread.is_alive():
            self._library.pa_simple_free(self._stream)
            self._stream = None
