"""What a stage must remember, found by name so that a checkpoint can save and restore it."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError

Ranges = Mapping[str, tuple[Any, Any]]
_COUNTER = (0, 2**53)


def columns(count: int, limits: Mapping[int, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
    """The range of a table whose last axis has `count` columns, some of which have `limits`."""
    least, most = np.transpose([limits.get(column, (-1e300, 1e300)) for column in range(count)])
    return least, most


class Stateful:
    """`STATE` names every attribute that changes as audio passes. The names are part of stored checkpoints.

    Each is an array of fixed shape, a number, another `Stateful`, a list of those, or None.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

    def state_ranges(self) -> Ranges:
        """The least and most of each attribute that a kernel uses as an index; either may be an array.

        Other integers are taken for counters, and other floats need only be finite.
        """
        return {}

    def _leaves(self, prefix: str = "") -> Iterator[tuple[str, "Stateful", str]]:
        for name in self.STATE:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                yield from value._leaves(f"{prefix}{name}.")
            elif isinstance(value, list):
                for number, item in enumerate(value):
                    yield from item._leaves(f"{prefix}{name}.{number}.")
            elif value is not None:
                yield prefix + name, self, name

    def state(self) -> dict[str, np.ndarray]:
        """The live arrays, not copies."""
        return {key: np.asarray(getattr(owner, name)) for key, owner, name in self._leaves()}

    def _allows(self, name: str) -> bool:
        value = np.asarray(getattr(self, name))
        if limits := self.state_ranges().get(name, _COUNTER if value.dtype.kind == "i" else None):
            return bool(((limits[0] <= value) & (value <= limits[1])).all())
        return bool(np.isfinite(value).all())

    def restore(self, state: Mapping[str, np.ndarray], *, partial: bool = False) -> None:
        """If `partial`, whatever is missing or has another shape stays as it is."""
        for key, owner, name in self._leaves():
            current: Any = getattr(owner, name)
            stored = state.get(key)
            if stored is None or stored.shape != np.shape(current):
                if not partial:
                    raise InputError(f"the saved state does not fit this job: {key} is missing or misshapen")
            elif not np.can_cast(stored.dtype, np.asarray(current).dtype):
                raise InputError(f"the saved state is damaged: {key} has the wrong type")
            elif isinstance(current, np.ndarray):
                current[...] = stored
            else:
                setattr(owner, name, stored.astype(np.asarray(current).dtype).item())
        for key, owner, name in self._leaves():  # only now, as one's range may depend on another
            if not owner._allows(name):
                raise InputError(f"the saved state is damaged: {key} is out of range")


class Delay(Stateful):
    """Gives back rows `length` rows late, zeros at first."""

    STATE = ("ring", "position")

    def __init__(self, length: int, shape: tuple[int, ...], dtype: Any = np.float32) -> None:
        self.ring = np.zeros((length, *shape), dtype)
        self.position = 0

    def state_ranges(self) -> Ranges:
        return {"position": (0, max(len(self.ring) - 1, 0))}

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        length = len(self.ring)
        if not length:
            return rows
        ring, start, end = self.ring, self.position, self.position + len(rows)
        if end <= length:
            late = ring[start:end].copy()
            ring[start:end], self.position = rows, end % length
            return late
        joined = np.empty((length + len(rows), *ring.shape[1:]), ring.dtype)
        np.concatenate([ring[start:], ring[:start], rows], out=joined, casting="unsafe")
        ring[:], self.position = joined[len(rows) :], 0
        return joined[: len(rows)]
