"""The mean of related guides' weights, which often does better on new recordings than any one of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...stream.errors import InputError
from ...stream.files.stored.guide import Weights

_LEAST_LIKENESS = 0.1  # the cosine between unrelated matrices is near 0


def _likeness(one: Weights, other: Weights, shared: Sequence[str]) -> float:
    a, b = (
        np.concatenate([guide.arrays[key].ravel() for key in shared], dtype="f8") for guide in (one, other)
    )
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-30))


def average(names: Sequence[str]) -> Weights:
    """It has the first guide's layers. Each table is the mean of the guides that have it, at that size."""
    first, *others = map(Weights.load, names)
    tables = {key: [weight] for key, weight in first.arrays.items()}
    for name, other in zip(names[1:], others, strict=True):
        if other.sources != first.sources:
            own, wanted = (", ".join(guide.sources) for guide in (other, first))
            raise InputError(f"guide {name} gives {own}, but {names[0]} gives {wanted}")
        shared = [
            key for key, own in other.arrays.items() if key in tables and own.shape == tables[key][0].shape
        ]
        matrices = [key for key in shared if key.endswith(".matrix")]
        if not matrices or _likeness(first, other, matrices) < _LEAST_LIKENESS:
            raise InputError(
                f"guides {names[0]} and {name} did not grow from the same weights, so have no useful mean"
            )
        for key in shared:
            tables[key].append(other.arrays[key])
    return replace(first, arrays={key: np.mean(each, axis=0, dtype="f4") for key, each in tables.items()})
