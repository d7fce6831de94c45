"""Partials grouped by amplitude and frequency modulation (Esterer 2016, chapter 6).

In each hop a partial is a point: its frequency's slope over its frequency, and its level's slope. The points
are split along their first principal component, a Gaussian mixture refines the split, and the clusters are
numbered so as to agree with how the same partials were grouped before.
"""

import math

import numpy as np

from ..compile.kernel import D1, D2, F2, F3, I2, inline, kernel
from ..signal.assignment import match_optimally

# The columns of a cluster's `moments`. The first two are its means, and also the columns of `points`.
_FM, _AM, _FM_VARIANCE, _AM_VARIANCE, _SHARE = range(5)

_ITERATIONS = 12
_NEAR = 0.5  # standard deviations
_STRAY = 0.01  # density of the points that belong to no source, against a spread of one
_NARROWEST = 1e-3  # variance
_SURE = 3.0  # how sharply pooled votes become shares


@inline
def _standardise(points: D2, weight: D1) -> None:
    for axis in range(2):
        mass = mean = variance = 1e-30
        for k in range(len(weight)):
            mass += weight[k]
            mean += weight[k] * points[k, axis]
        for k in range(len(weight)):
            points[k, axis] -= mean / mass
            variance += weight[k] * points[k, axis] ** 2
        for k in range(len(weight)):
            points[k, axis] /= math.sqrt(variance / mass) + 1e-6


@kernel
def split(points: D2, weight: D1, member: D2) -> None:
    """Standardise `points` (partials, 2), and cut their first principal component into equally heavy parts.

    Points with few neighbours count for little in both steps, which keeps spurious peaks out.
    """
    count, sources = member.shape
    trust = weight.copy()
    for _ in range(2):
        _standardise(points, trust)
        for k in range(count):
            company = 0.0
            for j in range(count):
                gap = (points[k, _FM] - points[j, _FM]) ** 2 + (points[k, _AM] - points[j, _AM]) ** 2
                company += math.sqrt(weight[j]) / (1 + (gap / _NEAR**2) ** 2)
            trust[k] = weight[k] * company**2
    _standardise(points, trust)
    total = correlation = 0.0
    for k in range(count):
        total += trust[k]
        correlation += trust[k] * points[k, _FM] * points[k, _AM]
    sign = 1.0 if correlation >= 0 else -1.0  # a 2 × 2 correlation matrix has the eigenvectors (1, ±1)
    for k in range(count):
        below = trust[k] / 2
        for j in range(count):
            if points[j, _FM] + sign * points[j, _AM] < points[k, _FM] + sign * points[k, _AM]:
                below += trust[j]
        member[k] = 0
        member[k, min(int(sources * below / total), sources - 1)] = min(
            trust[k] / weight[k] * count / total, 1
        )


@kernel
def mix(points: D2, weight: D1, member: D2, moments: D2) -> float:
    """One step of expectation-maximisation from `member`; returns the negative log-likelihood.

    Each row of `moments` becomes a cluster's two means, two variances and share. What `member` leaves of a
    point belongs to an even background.
    """
    count, sources = member.shape
    total = 1e-30
    for c in range(sources):
        mass = 1e-30
        for k in range(count):
            mass += weight[k] * member[k, c]
        for axis in range(2):
            mean = square = 0.0
            for k in range(count):
                mean += weight[k] * member[k, c] * points[k, axis] / mass
                square += weight[k] * member[k, c] * points[k, axis] ** 2 / mass
            moments[c, axis], moments[c, _FM_VARIANCE + axis] = mean, max(square - mean * mean, _NARROWEST)
        moments[c, _SHARE] = mass
        total += mass
    cost = 0.0
    for c in range(sources):
        moments[c, _SHARE] /= total
    for k in range(count):
        density = _STRAY
        for c in range(sources):
            gap = (points[k, _FM] - moments[c, _FM]) ** 2 / moments[c, _FM_VARIANCE]
            gap += (points[k, _AM] - moments[c, _AM]) ** 2 / moments[c, _AM_VARIANCE]
            height = moments[c, _SHARE] / (
                2 * math.pi * math.sqrt(moments[c, _FM_VARIANCE] * moments[c, _AM_VARIANCE])
            )
            member[k, c] = height * math.exp(-0.5 * min(gap, 60.0))
            density += member[k, c]
        for c in range(sources):
            member[k, c] /= density
        cost -= weight[k] * math.log(density)
    return cost


@inline
def _clarity(moments: D2) -> float:
    """Near 1 if the two closest clusters stand well apart, and near 0 for one cloud cut in two."""
    closest = 1e6
    for c in range(len(moments)):
        for d in range(c):
            gap = (moments[c, _FM] - moments[d, _FM]) ** 2 / (
                moments[c, _FM_VARIANCE] + moments[d, _FM_VARIANCE]
            )
            closest = min(
                closest,
                gap
                + (moments[c, _AM] - moments[d, _AM]) ** 2
                / (moments[c, _AM_VARIANCE] + moments[d, _AM_VARIANCE]),
            )
    return 0.02 + closest**2 / (closest**2 + 100)


@kernel
def cluster(ratio: F2, growth: F2, weight: F2, votes: F3) -> None:
    """Each hop by itself: how clearly each partial belongs to each cluster, into (hops, slots, clusters)."""
    slots, sources = votes.shape[1:]
    points, weights = np.empty((slots, 2)), np.empty(slots)
    member, moments = np.empty((slots, sources)), np.empty((sources, 5))
    for t in range(len(votes)):
        votes[t] = 0
        count = 0
        for k in range(slots):
            if weight[t, k] > 0:
                points[count, _FM], points[count, _AM], weights[count] = (
                    ratio[t, k],
                    growth[t, k],
                    weight[t, k],
                )
                count += 1
        if not count:
            continue
        split(points[:count], weights[:count], member[:count])
        for _ in range(_ITERATIONS):
            mix(points[:count], weights[:count], member[:count], moments)
        clarity, count = _clarity(moments), 0
        for k in range(slots):
            if weight[t, k] > 0:
                for c in range(sources):
                    votes[t, k, c] = clarity * member[count, c]
                count += 1


@kernel
def renumber(agreement: D2, votes: F2) -> None:
    """Reorder one hop's `votes` for the most `agreement` (clusters, sources), which is positive."""
    sources = len(agreement)
    targets, order = np.empty((sources, sources), np.int64), np.empty(sources, np.int64)
    moved = np.empty(sources, np.float32)
    for c in range(sources):
        for r in range(sources):
            targets[c, r] = r
    match_optimally(targets, agreement, order)
    for k in range(len(votes)):
        for r in range(sources):
            moved[r] = votes[k, max(order[r], 0)]
        for r in range(sources):
            votes[k, r] = moved[r]


@kernel
def link(track: I2, weight: F2, start: int, stop: int, keep: float, votes: F3, past: F3) -> None:
    """Renumber the clusters of these hops to agree with each partial's `past` votes, and add to those.

    `keep` is what is left of a vote after a hop.
    """
    slots, sources = votes.shape[1:]
    agreement = np.empty((sources, sources))
    for t in range(start, stop):
        agreement[:] = 1e-6
        for k in range(slots):
            alive = t > 0 and track[t, k] > 0 and track[t, k] == track[t - 1, k]
            for r in range(sources):
                past[t, k, r] = keep * past[t - 1, k, r] + 1e-9 if alive else 0
                for c in range(sources):
                    agreement[c, r] += weight[t, k] * votes[t, k, c] * past[t, k, r]
        renumber(agreement, votes[t])
        for k in range(slots):
            for r in range(sources):
                past[t, k, r] += votes[t, k, r]


@kernel
def pool(track: I2, votes: F3, past: F3, keep: float, shares: F3) -> None:
    """Each partial's shares, from its votes up to each hop and those after it among these hops."""
    hops, slots, sources = shares.shape
    future = np.zeros((slots, sources))
    for t in range(hops - 1, -1, -1):
        for k in range(slots):
            alive = t + 1 < hops and track[t, k] == track[t + 1, k]
            total = 0.0
            for r in range(sources):
                future[k, r] = keep * (future[k, r] + votes[t + 1, k, r]) if alive else 0
                shares[t, k, r] = (past[t, k, r] + future[k, r] + 1e-9) ** _SURE
                total += shares[t, k, r]
            for r in range(sources):
                shares[t, k, r] /= total
