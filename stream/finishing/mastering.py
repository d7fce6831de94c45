"""Sets the loudness of a whole recording, which can be read more than once, and keeps it from clipping."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.compile.kernel import F2

if TYPE_CHECKING:
    from .filters import Limiter, Meter

Signal = Callable[[], Iterable[F2]]
"""Gives its blocks anew at each call."""

MOST_GAIN = 40.0  # dB
_NEAR_ENOUGH, _ATTEMPTS = 0.4, 7  # LU
# In dB. A lossy codec raises peaks, and so does the way down from the limiter's sample rate.
_TRUE_PEAK, _SAMPLE_PEAK, _LOSSY_MARGIN = -1.6, -0.05, 1.2


@dataclass(frozen=True)
class Master:
    """`loudness` is in LUFS, or 0 to leave the level alone. `lossy` and `bits` describe the format."""

    samplerate: int
    channels: int
    loudness: float = 0.0
    lossy: bool = False
    bits: int = 32

    @property
    def ceiling(self) -> float:
        if self.loudness or self.lossy or self.bits < 32:
            return (_TRUE_PEAK if self.loudness else _SAMPLE_PEAK) - _LOSSY_MARGIN * self.lossy
        return np.inf

    def limiter(self) -> "Limiter":
        from .filters import Limiter

        return Limiter(self.samplerate, self.channels, self.ceiling, true_peak=bool(self.loudness))

    def meter(self, blocks: Iterable[F2] = ()) -> "Meter":
        from .filters import Meter

        meter = Meter(self.samplerate, self.channels)
        for block in blocks:
            meter.add(block)
        return meter

    def levelled(self, voice: Signal, rest: Signal) -> Signal:
        """Their sum, with each person in `voice` as loud as it is on the whole."""
        from .filters import METER_WINDOW
        from .leveller import level_gains

        meter = self.meter(voice())
        readings = np.array(meter.momentary or [-200.0])
        gains = (10 ** (level_gains(readings, meter.integrated) / 20)).astype(np.float32)
        late = METER_WINDOW / 2 * self.samplerate / meter.step - 1  # readings

        def blocks() -> Iterator[F2]:
            done = 0
            for spoken, other in zip(voice(), rest(), strict=True):
                at = np.arange(done, done := done + len(spoken)) / meter.step + late
                first = min(int(at[0]), len(gains) - 1)
                near = gains[first : int(at[-1]) + 2]
                yield other + spoken * np.interp(at - first, np.arange(len(near)), near).astype("f4")[:, None]

        return blocks

    def gain_for(self, whole: Signal) -> float:
        """In dB. Silence stays as it is."""
        if not self.loudness:
            return 0.0
        from .filters import SILENCE

        measured = self.meter(whole()).integrated
        return min(self.loudness - measured, MOST_GAIN) if measured > SILENCE else 0.0

    def limited(self, signal: Signal, gain: float) -> Iterator[F2]:
        """A signal that needs no change keeps every bit."""
        most = 10 ** (self.ceiling / 20)
        if not self.loudness and (most == np.inf or all(abs(block).max() <= most for block in signal())):
            yield from signal()
            return
        limiter = self.limiter()
        for block in signal():
            yield limiter(block * np.float32(10 ** (gain / 20)))
        yield limiter(None)

    def write(self, signal: Signal, write: Callable[[Iterable[F2]], None]) -> None:
        """The limiter takes some loudness away, so `write` may be called again, to replace what it wrote."""
        gain = self.gain_for(signal)
        if not gain:
            return write(self.limited(signal, 0))
        before = None
        for _ in range(_ATTEMPTS):
            meter = self.meter()
            write(_metered(self.limited(signal, gain), meter))
            short = self.loudness - meter.integrated
            if abs(short) < _NEAR_ENOUGH or (gain >= MOST_GAIN and short > 0):
                break
            slope = (before[1] - short) / (gain - before[0]) if before else 0.8  # LU for each dB
            before, gain = (gain, short), min(gain + short / min(max(slope, 0.25), 1), MOST_GAIN)


def _metered(blocks: Iterable[F2], meter: "Meter") -> Iterator[F2]:
    for block in blocks:
        meter.add(block)
        yield block
