"""Who speaks when, by their voiceprints. Frames come every 64 ms.

Each person is the mean of their frames. The likeliest path through the recent frames may also pass through
a stranger, who becomes a person once they have spoken for long enough.
"""

import numpy as np

from ...core.compile.kernel import D1, D2, F1, I1, kernel
from ...core.network import timbre
from ..engine.state import Ranges, Stateful

_PAST = 16  # frames before the one that is decided
_LEAST_AHEAD = 16  # a frame teaches only when so many have followed it
_STRANGER = 0.62  # the score that a person must beat
_FIRST_TURN = 7.0  # frames
_NOISE = 5.0  # a frame's departure from its person's mean, in that mean's energy
_MEMORY = 600.0  # frames that a person's mean rests on


@kernel
def _likeliest_path(scores: D2, penalties: D1, path: I1) -> None:
    """Viterbi's algorithm, where any change of state before frame t costs `penalties[t]`."""
    totals, came = np.zeros(scores.shape[1]), np.empty(scores.shape, np.int64)
    for t in range(len(scores)):
        best = totals.argmax()
        changed = totals[best] - penalties[t]
        for state in range(len(totals)):
            came[t, state] = state if totals[state] >= changed else best
            totals[state] = max(totals[state], changed) + scores[t, state]
    path[len(path) - 1] = totals.argmax()
    for t in range(len(scores) - 1, 0, -1):
        path[t - 1] = came[t, path[t]]


class Turns(Stateful):
    """The first `count` people have been heard. It answers `ahead` frames late."""

    STATE = ("sums", "amounts", "count", "prints", "weights", "level")

    def __init__(self, people: int, size: int, ahead: int) -> None:
        self.ahead, length = ahead, _PAST + 1 + max(ahead, _LEAST_AHEAD)
        self.sums, self.amounts, self.count = np.zeros((people, size), np.float32), np.zeros(people), 0
        self.prints, self.weights = np.zeros((length, size), np.float32), np.zeros(length)
        self.level = 0.0

    def state_ranges(self) -> Ranges:
        return {"count": (0, len(self.sums)), "amounts": (0, 2 * _MEMORY)}

    @property
    def voices(self) -> np.ndarray:
        return self.sums[:, : timbre.EMBEDDING]

    def _scores(self, prints: np.ndarray) -> np.ndarray:
        """(frames, people): about 1 for a person's own frames. A mean of few frames is partly noise."""
        sums, amounts = self.sums[: self.count], self.amounts[: self.count]
        return np.asarray(prints @ sums.T * (amounts + _NOISE) / (np.square(sums).sum(axis=1) + 1e-20))

    def _path(self, scores: np.ndarray) -> I1:
        path, paused = np.empty(len(scores), np.int64), np.minimum(self.weights, np.roll(self.weights, 1))
        _likeliest_path(scores * self.weights[:, None], 0.5 + paused, path)
        return path

    def _vacancy(self) -> int | None:
        """With every place taken: that of one who hardly spoke, or who is another one over again."""
        if self.count < len(self.sums):
            self.count += 1
            return self.count - 1
        scores = self._scores(self.sums / self.amounts[:, None]) - 9 * np.eye(self.count)
        scores[self.amounts[:, None] > self.amounts] = 0
        spare, twin = np.unravel_index(scores.argmax(), scores.shape)
        if scores[spare, twin] > 0.6:
            self.sums[twin] += self.sums[spare]
            self.amounts[twin] = np.minimum(self.amounts[twin] + self.amounts[spare], 2 * _MEMORY)
            return int(spare)
        return int(self.amounts.argmin()) if self.amounts.min() < 16 else None

    def _admit(self, scores: np.ndarray) -> bool:
        """Whether the frame that is due lies in a stranger's turn, who now has a place."""
        stranger = np.full((len(scores), 1), _STRANGER if self.count else 1.0)
        strange = self._path(np.concatenate([scores, stranger], axis=1)) == self.count
        runs = np.cumsum(~strange)
        due = len(scores) - 1 - max(self.ahead, _LEAST_AHEAD // 2)
        weights = self.weights * strange * (runs == runs[due]) * strange[due]
        if weights.sum() < _FIRST_TURN or (person := self._vacancy()) is None:
            return False
        self.sums[person], self.amounts[person] = weights @ self.prints, weights.sum()
        return True

    def hear(self, voiceprint: F1, power: float) -> int:
        """`power` is 0 where nobody speaks. Gives the person who spoke `ahead` frames ago."""
        self.level = max(power, self.level * 0.8)  # a fading echo says little
        self.prints[:-1], self.prints[-1] = self.prints[1:], voiceprint
        self.weights[:-1], self.weights[-1] = self.weights[1:], power / (power + 0.02 * self.level + 1e-30)
        if self._admit(scores := self._scores(self.prints)):
            scores = self._scores(self.prints)
        if not self.count:
            return 0
        path = self._path(scores)
        person, nearby = path[_PAST], slice(_PAST - 4, _PAST + 5)
        fit = np.average(scores[nearby, person], weights=self.weights[nearby] + 1e-9)
        if (path[_PAST - 1 : _PAST + 2] == person).all() and fit > 0.5:
            keep = 1 - self.weights[_PAST] / _MEMORY
            self.sums[person] = keep * self.sums[person] + self.weights[_PAST] * self.prints[_PAST]
            self.amounts[person] = keep * self.amounts[person] + self.weights[_PAST]
        return int(path[-1 - self.ahead])
