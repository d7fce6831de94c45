"""What the dictionaries say of one source, as columns for a network beside the features of the spectrum.

0     its share when all dictionaries explain the frame together
1, 2  its part of that explanation over the frame, and the others' part
3, 4  how well its example alone fits, and the best other example
5, 6  its mean spectrum, and the others'
7     whether only it has an example (1), or only others do (-1)
8, 9  with a timbre matcher: how like its example the frame sounds, and the best other example
"""

from typing import NamedTuple

import numpy as np

from ..compile.fastmath import fast_log, raise_to
from ..compile.kernel import F1, F2, F3, inline, kernel
from .features import FEATURES

EVIDENCE = 8
EXPONENT = 0.75  # of the magnitude that is explained
_FLOOR = np.float32(3e-3)  # of a frame's mean


class Explained(NamedTuple):
    """Parts are (hops, sources, cells), of frames at unit mean."""

    power: F2
    together: F3
    alone: F3
    means: F2  # (sources, cells), at unit mean
    taught: F1  # 1 for each source with an example


@inline
def _log_ratio(above: F1, below: F1, scale: np.float32, out: F1) -> None:
    for n in range(len(out)):
        ratio = scale * fast_log((above[n] + _FLOOR) / (below[n] + _FLOOR))
        out[n] = min(max(ratio, np.float32(-3)), np.float32(3))


@kernel
def fill(explained: Explained, source: int, features: F3) -> None:
    """Fill the evidence in `features` (steps, cells, columns). There may be several steps to a hop."""
    taught, cells = explained.taught, features.shape[1]
    found, work = np.zeros((EVIDENCE, cells), np.float32), np.zeros((4, cells), np.float32)
    frame, others, rival, one = work[0], work[1], work[2], work[3]
    rivals, steps = np.float32(0), len(features) // len(explained.power)
    for other in range(len(taught)):
        if other != source:
            rivals = max(rivals, taught[other])
            for n in range(cells):
                others[n] += explained.means[other, n] / np.float32(len(taught) - 1)
    one[:] = 1
    _log_ratio(explained.means[source], one, np.float32(0.6), found[5])
    _log_ratio(others, one, np.float32(0.6), found[6])
    found[7] = taught[source] - rivals
    for t in range(len(explained.power)):
        top, total = np.float32(1e-30), np.float32(0)
        for n in range(cells):
            top = max(top, explained.power[t, n])
        for n in range(cells):
            frame[n] = explained.power[t, n] / top + np.float32(1e-14)
        raise_to(frame, EXPONENT / 2)
        for n in range(cells):
            total += frame[n]
        for n in range(cells):
            frame[n] *= np.float32(cells) / total
        others[:] = 0
        least = np.float32(np.inf)
        for other in range(len(taught)):
            if other != source:
                misfit, part, fitted = np.float32(0), explained.together[t, other], explained.alone[t, other]
                for n in range(cells):
                    others[n] += part[n]
                    misfit += abs(fitted[n] - frame[n])
                if taught[other] and misfit < least:
                    least = misfit
                    for n in range(cells):
                        rival[n] = fitted[n]
        own = explained.together[t, source]
        _log_ratio(own, others, np.float32(0.7), found[0])
        _log_ratio(own, frame, np.float32(0.7), found[1])
        _log_ratio(others, frame, np.float32(0.7), found[2])
        _log_ratio(explained.alone[t, source], frame, np.float32(2) * taught[source], found[3])
        _log_ratio(rival, frame, np.float32(2) * rivals, found[4])
        for step in range(t * steps, (t + 1) * steps):
            out = features[step]
            for cell in range(cells):
                for column in range(EVIDENCE):
                    out[cell, FEATURES + column] = found[column, cell]


@kernel
def mirror(features: F3) -> None:
    """Turn the evidence of one source against the others into that of the others against it."""
    for step in range(len(features)):
        for cell in range(features.shape[1]):
            row = features[step, cell]
            row[FEATURES], row[FEATURES + 7] = -row[FEATURES], -row[FEATURES + 7]
            for column in range(FEATURES + 1, FEATURES + 7, 2):
                row[column], row[column + 1] = row[column + 1], row[column]
            for column in range(FEATURES + EVIDENCE, len(row), 2):
                row[column], row[column + 1] = row[column + 1], row[column]
