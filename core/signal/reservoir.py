"""A fair sample, of bounded size, of however many frames pass by."""

import numpy as np


class Reservoir:
    """Keeps rows with a chance that grows with their weight (Efraimidis and Spirakis 2006). Seeded."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._rng = np.random.default_rng(0)
        self._keys = np.full(capacity, np.inf)
        self._order = np.zeros(capacity, np.int64)
        self._columns: list[np.ndarray] = []
        self._offered = 0

    def offer(self, weights: np.ndarray, *columns: np.ndarray) -> None:
        """Each of `columns` has one row for each weight. Rows of weight 0 are never kept."""
        if not self._columns:
            self._columns = [np.zeros((self.capacity, *c.shape[1:]), c.dtype) for c in columns]
        with np.errstate(divide="ignore"):
            keys = self._rng.exponential(size=len(weights)) / weights
        for row in np.flatnonzero(keys < self._keys.max()):
            slot = self._keys.argmax()
            if keys[row] < self._keys[slot]:
                self._keys[slot], self._order[slot] = keys[row], self._offered + row
                for kept, column in zip(self._columns, columns, strict=True):
                    kept[slot] = column[row]
        self._offered += len(weights)

    def __len__(self) -> int:
        return int(np.isfinite(self._keys).sum())

    def columns(self) -> list[np.ndarray]:
        """What was kept, in the order that it came."""
        slots = np.flatnonzero(np.isfinite(self._keys))
        slots = slots[np.argsort(self._order[slots])]
        return [column[slots] for column in self._columns]
