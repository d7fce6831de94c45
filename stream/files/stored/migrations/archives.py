"""Brings an archive of an earlier version up to date."""

import numpy as np

from .....core.network import timbre
from . import checkpoints, guide_1
from .checkpoints import Arrays, Meta


def _profile_from_1(meta: Meta, arrays: Arrays) -> tuple[Meta, Arrays]:
    return meta | {"verdicts": {}}, arrays | {"timbres": np.zeros((0, timbre.BANDS)), "mean": np.zeros(0)}


# Each takes its kind from that version to the next.
_STEPS = {
    ("profile", 1): _profile_from_1,
    ("guide", 1): guide_1.from_1,
    ("guide", 2): lambda meta, arrays: (meta, arrays),  # version 3 only adds the network's `level`
    ("checkpoint", 1): checkpoints.from_1,
    ("checkpoint", 2): checkpoints.from_2,
}


def upgrade(kind: str, found: int, wanted: int, meta: Meta, arrays: Arrays) -> tuple[Meta, Arrays]:
    for version in range(found, wanted):
        meta, arrays = _STEPS[kind, version](meta, arrays)
    return meta, arrays
