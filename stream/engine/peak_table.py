"""Peaks and partials as structured arrays, for users' programs."""

import numpy as np

from ...core.compile.kernel import F3
from ...core.sinusoids import peaks

_MEASURES = {
    "frequency": peaks.FREQUENCY,
    "amplitude": peaks.AMPLITUDE,
    "phase": peaks.PHASE,
    "frequency_slope": peaks.FREQUENCY_SLOPE,
    "amplitude_slope": peaks.AMPLITUDE_SLOPE,
}
PEAK = np.dtype([("time", "f8"), *((name, "f4") for name in _MEASURES)])


def table_of(
    kind: np.dtype, values: F3, kept: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `kept` rows of `values` (hops, slots, fields), and their flat positions."""
    rows = np.flatnonzero(kept)
    table, taken = np.empty(len(rows), kind), values.reshape(-1, values.shape[2]).take(rows, axis=0)
    table["time"] = times[rows // values.shape[1]]
    for name, field in _MEASURES.items():
        table[name] = taken[:, field]
    return table, rows
