"""Turns the spectra of sources into what a network sees, and what its masks are judged by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.compile.kernel import C2, F2, I1, kernel
from ....core.network.architecture import FEATURES_INPUT, Architecture
from ....core.network.features import FeatureState, extract
from ....stream.engine.profile import Profile
from ....stream.engine.stage import Context
from .effects import HOP, Framing


class NmfInput(NamedTuple):
    """What the engine's model would be given."""

    context: Context
    power: np.ndarray  # (steps, bands)
    profiles: Sequence[Profile | None]


class Mixture(NamedTuple):
    """Powers are sums over the bins of each cell. A source at its usual level has an energy of 1 a step."""

    features: np.ndarray  # (steps, cells, columns)
    power: np.ndarray  # (steps, 1, cells)
    own: np.ndarray  # (steps, scored sources, cells)
    cross: np.ndarray  # the same: the real part of source × conjugate mixture
    doubt: np.ndarray  # the same: how much of `own` may be the noise of its recording, to keep or to cut
    judged: np.ndarray  # (steps, scored sources, 1): 0 where the truth is not known
    nmf_input: NmfInput | None = None


@kernel
def _products(a: C2, b: C2, edges: I1, sums: F2) -> None:
    bins = np.zeros(max(a.shape[1], edges[len(edges) - 1]), np.float32)
    for t in range(len(a)):
        left, right, out = a[t], b[t], sums[t]
        for k in range(len(left)):
            bins[k] = left[k].real * right[k].real + left[k].imag * right[k].imag
        for cell in range(len(out)):
            total = np.float32(0)
            for k in range(np.uint64(edges[cell]), np.uint64(edges[cell + 1])):
                total += bins[k]
            out[cell] = total


def products(a: np.ndarray, b: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The real part of a × conjugate b, summed over each cell: (steps, cells)."""
    sums = np.empty((len(a), len(edges) - 1), np.float32)
    _products(a, b, edges, sums)
    return sums


def features_of(total: np.ndarray, network: Architecture, framing: Framing) -> np.ndarray:
    """From a spectrum (steps, bins). Any extra columns are left at zero."""
    features = np.zeros((framing.steps, *network.layers[FEATURES_INPUT].size), np.float32)
    state = FeatureState.at_rest(network, HOP, len(framing.window))
    extract(total[:, None], 0, state, features)
    return features


def mixture_of(
    total: np.ndarray, scored: Sequence[np.ndarray], network: Architecture, framing: Framing
) -> Mixture:
    """`total` and each of `scored` are spectra (steps, bins)."""
    edges = network.cells.edges
    own = np.stack([products(part, part, edges) for part in scored], axis=1)
    cross = np.stack([products(part, total, edges) for part in scored], axis=1)
    return Mixture(
        features_of(total, network, framing),
        products(total, total, edges)[:, None],
        own,
        cross,
        np.zeros_like(own),
        np.ones_like(own[..., :1]),
    )
