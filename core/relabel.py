"""Blind methods number their sources at random; this keeps the numbering from one fit to the next."""

import numpy as np

from .kernel import I1
from .tracking import match_optimally


def best_order(agreement: np.ndarray) -> I1:
    """For each old source (row) the new one (column) that continues it, for the most agreement in all."""
    spread = float(np.ptp(agreement))
    if not spread > 0:
        return np.arange(len(agreement))
    gains = 1 + (agreement.T.astype(np.float64) - agreement.min()) / spread
    targets = np.ascontiguousarray(np.argsort(-gains, axis=1, kind="stable"))
    order = np.empty(len(gains), np.int64)
    match_optimally(targets, np.ascontiguousarray(np.take_along_axis(gains, targets, 1)), order)
    return order
