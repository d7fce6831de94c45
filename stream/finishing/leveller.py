"""Brings quiet and loud people to one level. The gain steps between turns, and holds still within one."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Spans are in readings of the meter, to either side.
_SYLLABLE, _TURN, _PERSON, _PAUSE = 4, 7, 100, 8
_BELOW_PEAK, _FAINTEST = 9.0, 30.0  # dB under a syllable's peak, and under the reference: still speech
_SAME_PERSON = 3.0  # dB
_MOST_GAIN, _MOST_CUT, _HEADROOM = 24.0, 15.0, 8.0  # dB
_CHUNK = 1024


def _sliding(values: np.ndarray, span: int, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`reduce` takes rows of neighbours. It gets a few at a time, as hours of them would not fit."""
    rows = sliding_window_view(np.pad(values, span, "symmetric"), 2 * span + 1)
    return np.concatenate([reduce(rows[n : n + _CHUNK]) for n in range(0, len(rows), _CHUNK)])


def _among_like(levels: np.ndarray) -> np.ndarray:
    """Each level as the mean of the neighbours that are like it, and so are likely the same person's."""
    weights = np.exp(-0.5 * ((levels - levels[:, _PERSON, None]) / _SAME_PERSON) ** 2)
    return np.asarray((weights * levels).sum(axis=1) / weights.sum(axis=1))


def level_gains(momentary: np.ndarray, reference: float) -> np.ndarray:
    """The gain in dB at each reading of a voice's `momentary` loudness that brings it to `reference`."""
    peaks = _sliding(momentary, _SYLLABLE, lambda rows: rows.max(axis=1))
    speech = np.flatnonzero((momentary > peaks - _BELOW_PEAK) & (momentary > reference - _FAINTEST))
    if not len(speech):
        return np.zeros(len(momentary))
    levels = _sliding(momentary[speech], _TURN, lambda rows: np.median(rows, axis=1))
    for _ in range(3):
        levels = _sliding(levels, _PERSON, _among_like)
    wanted = np.clip(reference - levels, -_MOST_CUT, _MOST_GAIN)
    at = np.arange(len(momentary))
    gains = np.interp(at, speech, wanted)
    distance = np.abs(at - speech[np.rint(np.interp(at, speech, np.arange(len(speech)))).astype(int)])
    gains = np.minimum(gains, gains.clip(0) * np.clip(2 - distance / (_PAUSE / 2), 0, 1))
    return np.asarray(np.minimum(gains, np.maximum(reference + _HEADROOM - momentary, gains.clip(None, 0))))
