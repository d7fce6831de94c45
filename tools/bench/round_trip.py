"""The delay of `unbraid live` from microphone to loudspeaker, beside that of passing audio straight through.

The default output must reach the default input, by a cable or a sound server's monitor. A click is played and
heard, goes through, and is played and heard again: the time between the two hearings is the round trip.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ...core.compile.kernel import F2, F3
from ...stream.errors import UnbraidError
from ..live.buffers import Capture
from ..live.devices import Loudspeaker, Microphone, hushed, portaudio
from ..live.engine import LiveLoop, warm
from ..live.job import live_separator
from ..live.mixer import Mixer
from ..live.playback import Playback
from .table import print_table

_BUFFERS = 0.03, 0.02, 0.01
_CLICKS, _SKIPPED = 9, 3  # one a second; the first find the devices still starting
_OPEN_SECONDS = 0.4  # the loop is cut for the rest of each second, so that it cannot build up to a howl


class _Clicks(Mixer):
    """Plays a click every second, and what it hears at half the level."""

    def __init__(self, samplerate: int) -> None:
        super().__init__(samplerate, {"input": 1})
        self._rate, self._done = samplerate, 0

    def __call__(self, stems: F3) -> F2:
        place = (self._done + np.arange(stems.shape[1]))[:, None] % self._rate
        self._done += stems.shape[1]
        return np.float32(0.5) * (stems.sum(axis=0) * (place < _OPEN_SECONDS * self._rate) + (place < 4))


class _KeptCapture(Capture):
    def __init__(self, samplerate: int) -> None:
        super().__init__(samplerate, 1, 2)
        self.blocks: list[F2] = []

    def write(self, block: F2, missed: int | None = None) -> None:
        self.blocks.append(block.copy())
        super().write(block, missed)


def _milliseconds(blocks: list[F2], rate: int) -> float:
    """The median time from each click to its first echo; NaN if a buffer is too small to carry them."""
    if sum(map(len, blocks)) <= _SKIPPED * rate:
        return math.nan
    level, trips = np.abs(np.concatenate(blocks)[_SKIPPED * rate :, 0]), []
    loud = np.flatnonzero(level > 0.7 * level.max())
    for click in loud[np.diff(loud, prepend=-rate) > rate // 2]:
        after = level[click + rate // 250 : click + rate // 2]
        if len(echo := np.flatnonzero(after > 0.25 * level.max())):
            trips.append(1000 * (echo[0] + rate // 250) / rate)
    return float(np.median(trips)) if trips and level.max() > 0.02 else math.nan


def _straight(rate: int, buffer: float) -> float:
    """One duplex stream that copies in its callback: the least that these buffers allow."""
    clicks, blocks = _Clicks(rate), []

    def callback(block: F2, out: F2, *_: Any) -> None:
        blocks.append(block.copy())
        out[:] = clicks(block[None])

    with portaudio().Stream(rate, 0, channels=(1, 2), dtype="float32", latency=buffer, callback=callback):
        time.sleep(_CLICKS)
    return _milliseconds(blocks, rate)


def _row(buffer: float) -> list[object]:
    with closing(Microphone(None, 1)) as microphone:
        rate = microphone.samplerate
        separator, capture = live_separator(rate, 1, {}), _KeptCapture(rate)
        warm(separator)
        with closing(Loudspeaker(None, rate, 1)) as speaker:
            playback = Playback(capture, speaker.samplerate, speaker.channels, buffer)
            microphone.open(capture, buffer)
            speaker.open(playback, buffer)
            microphone.start()
            speaker.start()
            timer = threading.Timer(_CLICKS, capture.close)
            timer.start()
            LiveLoop(separator, capture, _Clicks(rate), [playback]).run()
    whole = _milliseconds(capture.blocks, rate)
    if math.isnan(whole) and buffer == max(_BUFFERS):
        raise UnbraidError("the clicks were not heard; join the default output to the default input")
    straight, latency = _straight(rate, buffer), 1000 * separator.latency / rate
    added = whole - straight - latency
    return [f"{1000 * buffer:g}", whole, straight, latency, added, 1000 * playback.delay, playback.dropouts]


def _rows() -> Iterator[list[object]]:
    with hushed():
        yield from map(_row, _BUFFERS)


def run(audio: Path | None, out: Path | None) -> None:
    header = ["`--buffer`", "Round trip", "Straight through", "Separator", "The rest", "Held for playback"]
    print_table("Delays of `denoise`, in ms", [*header, "Drop-outs"], _rows())
