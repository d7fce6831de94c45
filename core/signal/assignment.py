"""The assignment problem: links peaks to partials, and keeps blind sources numbered alike from fit to fit."""

import numpy as np

from ..compile.kernel import D2, I1, I2, kernel


@kernel
def match_greedily(targets: I2, gains: D2, owner: I1) -> None:
    """McAulay and Quatieri's rule: take the best link that is left, again and again.

    Row r may take column targets[r, n] for gains[r, n], best first. `owner` gets each column's row, or -1.
    """
    owner[:] = -1
    tried = np.zeros(len(targets), np.int64)
    held = np.zeros(len(owner))
    # As both ends of a link value it alike, letting the better offer win ends in the same matching.
    for first in range(len(targets)):
        row = first
        while row >= 0 and tried[row] < targets.shape[1] and targets[row, tried[row]] >= 0:
            column, gain = targets[row, tried[row]], gains[row, tried[row]]
            tried[row] += 1
            if gain > held[column]:
                held[column] = gain
                owner[column], row = row, owner[column]


@kernel
def match_optimally(targets: I2, gains: D2, owner: I1) -> None:
    """As `match_greedily`, but for the largest total gain: shortest augmenting paths over sparse links."""
    owner[:] = -1
    columns = len(owner)
    price, profit = np.zeros(columns), np.zeros(len(targets))
    slack, via = np.full(columns, np.inf), np.empty(columns, np.int64)
    reached, column_of = np.empty(columns, np.int64), np.full(len(targets), -1)
    for first in range(len(targets)):
        # reached[:settled] have their final slack. `quitter` is the row that most cheaply goes unmatched.
        row, spent, count, settled, end = first, 0.0, 0, 0, -1
        quitter, quit_cost = first, 0.0
        while True:
            for n in range(targets.shape[1]):
                column = targets[row, n]
                if column < 0:
                    break
                cost = spent + profit[row] + price[column] - gains[row, n]
                if not abs(cost) < 1e100:  # NaN would never settle
                    continue
                if row != first:
                    cost = max(cost, spent)  # or rounding could reopen a settled column, and close a loop
                if slack[column] == np.inf:
                    reached[count] = column
                    count += 1
                if cost < slack[column] - 1e-12:
                    slack[column], via[column] = cost, row
            best = settled
            for n in range(settled, count):
                best = n if slack[reached[n]] < slack[reached[best]] else best
            if best == count or slack[reached[best]] >= quit_cost:
                spent = quit_cost
                break
            column = reached[best]
            reached[best], reached[settled] = reached[settled], column
            spent, row = slack[column], owner[column]
            if row < 0:
                end = column
                break
            settled += 1
            if spent + profit[row] < quit_cost:
                quitter, quit_cost = row, spent + profit[row]
        profit[first] = -spent
        for n in range(settled):
            price[reached[n]] += spent - slack[reached[n]]
            profit[owner[reached[n]]] -= spent - slack[reached[n]]
        for n in range(count):
            slack[reached[n]] = np.inf
        if end < 0:
            end, column_of[quitter] = column_of[quitter], -1
        while end >= 0:
            row = via[end]
            owner[end] = row
            column_of[row], end = end, column_of[row]


def best_order(agreement: np.ndarray) -> I1:
    """For each old source (row) the new one (column) that continues it, for the most agreement in all."""
    spread = float(np.ptp(agreement))
    if not 0 < spread < np.inf:
        return np.arange(len(agreement))
    gains = 1 + (agreement.T.astype(np.float64) - agreement.min()) / spread
    targets = np.ascontiguousarray(np.argsort(-gains, axis=1, kind="stable"))
    order = np.empty(len(gains), np.int64)
    match_optimally(targets, np.ascontiguousarray(np.take_along_axis(gains, targets, 1)), order)
    return order
