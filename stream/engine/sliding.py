"""A sliding window of hops, for methods that fit a whole clip at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..errors import InputError
from .stage import Context
from .state import Ranges, Stateful

_MOST_VALUES = 2**25


class Draft(Stateful):
    """The arrays that one stage of a refit leaves for the next."""

    def __init__(self, **arrays: np.ndarray) -> None:
        vars(self).update(arrays, STATE=tuple(arrays))

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> np.ndarray: ...


class Sliding(Stateful):
    """Refits its window every `stride` hops, and answers for each hop `delay` hops after it arrives.

    The window is the arrays that `rows` lists, with time on the first axis. It begins with `delay` rows of
    zeros, which stand for the time before the stream. Refits fall on fixed hops, so batching changes nothing.

    A refit has stages. They run at once, or, with little look-ahead, one after each of the hops before
    it is due. All then fit the rows that the first one had, and the refit is no burst of work.
    """

    STATE: ClassVar[tuple[str, ...]] = ("filled", "refits", "draft")

    def __init__(self, context: Context, *, ahead: float, past: float, stride: float) -> None:
        grid = context.grid
        self.sources, self.bands = context.sources, grid.bands
        self.delay = min(context.ahead, grid.hops(ahead))
        self.stride = max(1, grid.hops(stride))
        # Whole strides beyond twice the delay, so that a refit comes just before the first answer.
        strides = -(-max(grid.hops(past) + self.stride - self.delay, self.stride) // self.stride)
        self.length = 2 * self.delay + strides * self.stride
        if self.length * self.sources * self.bands > _MOST_VALUES:
            raise InputError(
                f"{self.length} hops of {self.bands} bands for {self.sources} sources are more than"
                " this method can hold; lengthen `hop`, or lower `window`, `detail` or the method's `past`"
            )
        self.filled = self.delay
        self.refits = 0
        self._early = [0]  # for each stage, how many hops before the refit is due it runs
        self.draft = Draft()

    def state_ranges(self) -> Ranges:
        return {"filled": (self.delay, self.length - 1)}

    def plan_refits(self, stages: int, draft: Draft) -> None:
        """With a stride of look-ahead or more, the stream is seldom live, and a refit should miss no row."""
        span = min(stages, self.stride) if self.delay < self.stride else 0
        self._early = [(stages - 1 - stage) * span // stages for stage in range(stages)]
        self.draft = draft

    def rows(self) -> Sequence[np.ndarray]:
        """Every array that slides. The first few take what `advance` is given."""
        raise NotImplementedError

    def extend(self, new: slice) -> None:
        """Explain new rows, each by itself or from earlier ones. They may be answered before any refit."""

    def refit(self, stage: int, known: int) -> None:
        """One stage of fitting rows 0 to `known` together. Rows from there to `filled` came since stage 0."""
        raise NotImplementedError

    def retire(self, old: slice) -> None:
        """These rows are about to leave the window."""

    def answer(self, due: slice, out: np.ndarray) -> None:
        """Write the result for these rows to `out` (hops, sources, bands)."""
        raise NotImplementedError

    def advance(self, *incoming: np.ndarray) -> np.ndarray:
        """Take a batch of hops, and give the answers for those `delay` before them."""
        out = np.zeros((len(incoming[0]), self.sources, self.bands), np.float32)
        done = 0
        while done < len(out):
            left = (self.length - self.filled - 1) % self.stride + 1  # hops until a refit is due
            count = min(len(out) - done, max(left - self._early[0], 1))
            new = slice(self.filled, self.filled + count)
            for row, values in zip(self.rows(), incoming, strict=False):
                row[new] = values[done : done + count]
            self.extend(new)
            self.answer(slice(new.start - self.delay, new.stop - self.delay), out[done : done + count])
            self.filled += count
            done += count
            left -= count
            for stage, early in enumerate(self._early):
                if early == left:
                    self.refit(stage, self.filled + left - self._early[0])
            self.refits += left == 0
            if self.filled == self.length:
                self.retire(slice(0, self.stride))
                self.filled -= self.stride
                for row in self.rows():
                    row[: self.filled] = row[self.stride :]
        return out
