"""Lays decoded audio on the container's clock: silence fills a gap, and what overlaps is dropped."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from .....core.compile.kernel import F2

Piece = tuple[int | None, F2]
"""The frame at which the container wants some samples, if it says, and the samples."""

_TOLERANCE_SECONDS = 0.02
# Many files have times that waver. Mending those would put clicks in sound that has no gap.
_PROOF_SECONDS = 0.25
_PROOF_PIECES = 4
_END_SECONDS = 0.1  # the tolerance at the very end, where no later piece can confirm anything
_LONGEST_OVERLAP_SECONDS = 1.0
_SILENCE_FRAMES = 4096


class Clock:
    """Gives audio from frame `position` on. A gap that ends after frame `limit` is not believed.

    `moved` tells whether any sample was moved, and `broken` whether a time had to be ignored.
    """

    def __init__(self, samplerate: int, position: int, limit: int) -> None:
        self._rate, self._position, self._limit = samplerate, position, limit
        self._waiting: deque[Piece] = deque()
        self._ignored = self._to_drop = 0
        self._started = self.moved = self.broken = False

    def lay(self, pieces: Iterator[Piece]) -> Iterator[F2]:
        for piece in pieces:
            self._waiting.append(piece)
            yield from self._release(ended=False)
        yield from self._release(ended=True)

    def _lateness(self, ended: bool) -> int | None:
        """By how many frames the first waiting piece is truly late, or early if negative. None: wait on."""
        tolerance, due, errors = _TOLERANCE_SECONDS * self._rate, self._position - self._to_drop, []
        first = due
        for time, samples in self._waiting:
            errors.append(0 if time is None else time - self._ignored - due)
            due += len(samples)
            if not self._started:
                return errors[0]
            if abs(errors[-1]) <= tolerance or errors[-1] * errors[0] < 0:
                return 0
        least = min(errors, key=abs)
        if due - first >= _PROOF_SECONDS * self._rate and len(errors) >= _PROOF_PIECES:
            return least
        if not ended:
            return None
        return least if len(errors) >= _PROOF_PIECES or abs(least) > _END_SECONDS * self._rate else 0

    def _release(self, *, ended: bool) -> Iterator[F2]:
        while self._waiting and (late := self._lateness(ended)) is not None:
            samples = self._waiting.popleft()[1]
            restarts = self._started and -late > _LONGEST_OVERLAP_SECONDS * self._rate
            if restarts or (late > 0 and self._position + late > self._limit):
                self._ignored, late, self.broken = self._ignored + late, 0, True
            self._started, self.moved = True, self.moved or bool(late)
            self._to_drop -= late
            while self._to_drop < 0:
                count = min(-self._to_drop, _SILENCE_FRAMES)
                self._to_drop, self._position = self._to_drop + count, self._position + count
                yield np.zeros((count, samples.shape[1]), np.float32)
            dropped = min(self._to_drop, len(samples))
            self._to_drop, self._position = self._to_drop - dropped, self._position + len(samples) - dropped
            if dropped < len(samples):
                yield samples[dropped:]
