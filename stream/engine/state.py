"""What a stage must remember, found by name so that a checkpoint can save and restore it."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError


class Stateful:
    """`STATE` names every attribute that changes as audio passes. The names are part of stored checkpoints.

    Each is an array of fixed shape, a number, another `Stateful`, a list of those, or None.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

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

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for key, owner, name in self._leaves():
            current: Any = getattr(owner, name)
            if key not in state or state[key].shape != np.shape(current):
                raise InputError(f"the saved state does not fit this job: {key} is missing or misshapen")
            if isinstance(current, np.ndarray):
                current[...] = state[key]
            else:
                setattr(owner, name, state[key].item())


class Delay(Stateful):
    """Gives back rows `length` rows late, zeros at first."""

    STATE = ("ring", "position")

    def __init__(self, length: int, shape: tuple[int, ...], dtype: Any = np.float32) -> None:
        self.ring = np.zeros((length, *shape), dtype)
        self.position = 0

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
