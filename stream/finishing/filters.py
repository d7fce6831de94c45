"""FFmpeg's filters, on blocks of (frames, channels)."""

import gc
from array import array
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np

from ...core.compile.kernel import F2

SILENCE = -70.0  # LUFS; the standard ignores what is quieter
METER_SECONDS, METER_WINDOW = 0.1, 0.4
_OVERSAMPLING = 4
_FRAME = 4096  # each filter keeps several frames, at its own rate and precision


class _Chain:
    def __init__(self, samplerate: int, channels: int, *filters: tuple[str, str]) -> None:
        self._rate, self._channels, self._position = samplerate, channels, 0
        self._layout = f"{channels}c" if channels in (1, 2, 6, 8) else f"{channels} channels"
        gc.collect(0)  # the graphs of the pass before
        self._graph = graph = av.filter.Graph()
        source = graph.add_abuffer(None, samplerate, "flt", self._layout, time_base=Fraction(1, samplerate))
        steps = (graph.add(*step) for step in (*filters, ("aformat", "flt"), ("abuffersink",)))
        graph.link_nodes(source, *steps).configure()

    def frames(self, block: F2 | None) -> Iterator[Any]:
        """What is ready after this block. None ends the stream."""
        if block is None:
            self._graph.push(None)
            yield from self._ready()
            return
        for start in range(0, len(block), _FRAME):
            samples = np.array(block[start : start + _FRAME], np.float32, order="C").reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(samples, "flt", self._layout)
            frame.sample_rate, frame.pts = self._rate, self._position
            self._position += frame.samples
            self._graph.push(frame)
            yield from self._ready()

    def _ready(self) -> Iterator[Any]:
        while True:
            try:
                yield self._graph.pull()
            except (av.BlockingIOError, av.EOFError):
                return


class Meter(_Chain):
    """Loudness by ITU-R BS.1770, in LUFS. `momentary` gains a value every `step` frames."""

    def __init__(self, samplerate: int, channels: int) -> None:
        super().__init__(samplerate, channels, ("ebur128", "metadata=1:framelog=quiet"))
        self.momentary, self.integrated, self.step = array("f"), SILENCE, samplerate // 10

    def add(self, block: F2) -> None:
        for frame in self.frames(block):
            figures = frame.metadata
            self.momentary.append(max(-200.0, float(figures.get("lavfi.r128.M", -200))))
            self.integrated = float(figures.get("lavfi.r128.I", self.integrated))


class Limiter(_Chain):
    """Keeps peaks under `ceiling` dB, also those between samples if `true_peak`. It adds no delay."""

    def __init__(self, samplerate: int, channels: int, ceiling: float, *, true_peak: bool) -> None:
        steps = [("alimiter", f"limit={10 ** (min(ceiling, 0) / 20)}:attack=5:release=80:level=0:latency=1")]
        if true_peak:
            up, down = (
                ("aresample", f"{n * samplerate}:internal_sample_fmt=fltp") for n in (_OVERSAMPLING, 1)
            )
            steps = [up, *steps, down]
        super().__init__(samplerate, channels, *steps)
        self._given = 0

    def __call__(self, block: F2 | None) -> F2:
        """The audio that is ready. After None it has given as many frames as it took."""
        ready = [frame.to_ndarray().reshape(-1, self._channels) for frame in self.frames(block)]
        owed = self._position - self._given
        ready.append(np.zeros((owed * (block is None), self._channels), np.float32))
        audio = np.concatenate(ready)[:owed]
        self._given += len(audio)
        return audio
