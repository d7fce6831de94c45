"""One row of a table of calls."""

from typing import NamedTuple

import numpy as np

# In octaves: how much one animal's calls differ in length, peak, lowest and highest frequency, and glide.
_USUAL_CHANGE = np.array([1, 0.8, 0.35, 0.5, 0.4])


class Call(NamedTuple):
    """Seconds and hertz. `source` is empty for a call that is like no animal that was named."""

    start: float
    end: float
    source: str
    low: float
    high: float
    channel: int  # in which it is clearest, from 1
    peak: float  # its strongest frequency
    first: float  # the frequency at which that partial begins
    last: float  # and ends
    strength: float  # over the background, dB
    slope: float  # of that partial, Hz a second
    confidence: float  # that it is the likeliest named animal's, from 0 to 1


def shape_of(call: Call, time_scale: float) -> np.ndarray:
    """Two calls of one animal lie about 1 apart."""
    near = 100 / time_scale
    glide = (call.last + near) / (call.first + near)
    measures = call.end - call.start, call.peak + near, call.low + 3 * near, call.high + 3 * near, glide
    return np.asarray(np.log2(measures) / _USUAL_CHANGE)
