"""Levels voices and follows a loudness as a stream goes by, from its past alone."""

import numpy as np

from ...core.compile.kernel import F2
from .leveller import level_gains
from .mastering import MOST_GAIN, Master

_KEPT, _MEMORY = 150, 300  # readings of the meter: for the leveller, and the time constant of the loudness
_QUIETEST, _GATE = -58.0, 14.0  # LUFS, and dB under the running loudness: not counted
_MOST_TRIM = 3.0  # dB
_RISE, _FALL = 5.0, 12.0  # dB for each reading


class _Loudness:
    """The running loudness of one signal."""

    def __init__(self, master: Master) -> None:
        self._meter, self._power, self._counted = master.meter(), 0.0, 0

    @property
    def loudness(self) -> float:
        return float(10 * np.log10(self._power + 1e-30))

    def _read(self, momentary: float) -> None:
        if momentary > _QUIETEST:  # what is far quieter counts a little, or a fall would never be followed
            self._counted = min(self._counted + 1, _MEMORY)
            weight = 1 / self._counted if momentary > self.loudness - _GATE else 0.3 / _MEMORY
            self._power += (10 ** (momentary / 10) - self._power) * weight

    def hear(self, block: F2) -> None:
        self._meter.add(block)
        while self._meter.momentary:
            self._read(self._meter.momentary.pop(0))


class _Gain(_Loudness):
    """Glides to the gain that its readings call for."""

    def __init__(self, master: Master) -> None:
        super().__init__(master)
        self._target, self._readings = master.loudness, np.zeros(0)
        self._from = self._to = 0.0  # dB
        self._since, self.trim = 0, 0.0  # frames; and dB that are added to the target

    def wanted(self, readings: np.ndarray) -> float:
        return min(self._target + self.trim - self.loudness, MOST_GAIN)

    def _read(self, momentary: float) -> None:
        super()._read(momentary)
        self._readings = np.append(self._readings[1 - _KEPT :], momentary)
        self._from, self._since = self._to, 0
        if self._counted:
            self._to += float(np.clip(self.wanted(self._readings) - self._to, -_FALL, _RISE))

    def __call__(self, block: F2) -> F2:
        step, pieces = self._meter.step, [block[:0]]
        while len(block):
            piece, block = block[: step - self._since], block[step - self._since :]
            done = (self._since + np.arange(len(piece), dtype=np.float32)[:, None]) / step
            pieces.append((piece * 10 ** ((self._from + (self._to - self._from) * done) / 20)).astype("f4"))
            self._meter.add(piece)
            self._since += len(piece)
            if self._since == step:
                self._read(self._meter.momentary.pop() if self._meter.momentary else -200.0)
        return np.concatenate(pieces)


class _VoiceGain(_Gain):
    def wanted(self, readings: np.ndarray) -> float:
        return float(level_gains(readings, self.loudness)[-1])


class Follower:
    """`level` takes the voice, and a call takes the whole. That holds a few ms back until it gets None."""

    def __init__(self, master: Master) -> None:
        self.level = _VoiceGain(master)
        self._gain = _Gain(master) if master.loudness else None
        self._limiter, self._before, self._after = master.limiter(), _Loudness(master), _Loudness(master)

    def __call__(self, block: F2 | None) -> F2:
        if not self._gain or block is None:
            return self._limiter(block)
        limited = self._limiter(louder := self._gain(block))
        self._before.hear(louder)
        self._after.hear(limited)  # what the limiter takes is given back
        self._gain.trim = min(max(self._before.loudness - self._after.loudness, 0.0), _MOST_TRIM)
        return limited
