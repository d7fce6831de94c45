"""Esterer's own grouping by decay (chapter 7): a Gaussian mixture over partials' frequencies and log lengths.

The points are turned to their principal components. The highest peaks of their smoothed density start the
means, which the thesis picked from a plot. Clusters are numbered from the longest-lived to the briefest.
"""

import math

import numpy as np

from ..compile.kernel import D1, D2, I1, inline, kernel

_SMOOTHING = 1.2  # θ_β: the sum of the density kernel's two variances
_FIRST_WEIGHT = 1.1  # θ_w: it favours the highest peak at the start
_ITERATIONS = 100
_NARROWEST = 1e-2  # ε, added to every variance


@inline
def _standardise(values: D1, out: D1) -> None:
    mean = variance = 0.0
    for n in range(len(values)):
        mean += values[n] / len(values)
    for n in range(len(values)):
        variance += (values[n] - mean) ** 2 / len(values)
    for n in range(len(values)):
        out[n] = (values[n] - mean) / (math.sqrt(variance) + 1e-9)


@kernel
def start(x: D1, y: D1, means_x: D1, means_y: D1, weights: D1) -> None:
    """Each mean goes to a point that is dense, and far from any denser one: a peak of the density."""
    count, wide, high = len(x), 1e-9, 1e-9
    for n in range(count):
        for m in range(count):
            wide, high = max(wide, x[n] - x[m]), max(high, y[n] - y[m])
    across, up = _SMOOTHING * high / (wide + high), _SMOOTHING * wide / (wide + high)
    density, prominence = np.zeros(count), np.empty(count)
    for n in range(count):
        for m in range(count):
            density[n] += math.exp(-0.5 * ((x[n] - x[m]) ** 2 / across + (y[n] - y[m]) ** 2 / up))
    for n in range(count):
        nearest = 1e6
        for m in range(count):
            if density[m] > density[n] or (density[m] == density[n] and m < n):
                nearest = min(nearest, math.sqrt((x[n] - x[m]) ** 2 + (y[n] - y[m]) ** 2))
        prominence[n] = density[n] * nearest
    for c in range(len(weights)):
        best = 0
        for n in range(count):
            best = n if prominence[n] > prominence[best] else best
        means_x[c], means_y[c], weights[c], prominence[best] = x[best], y[best], density[best], -1
    weights[0] *= _FIRST_WEIGHT


@kernel
def fit(x: D1, y: D1, member: D2) -> None:
    """Expectation-maximisation with full covariances, into `member` (points, clusters)."""
    count, clusters = member.shape
    mean_x, mean_y, weight = np.empty(clusters), np.empty(clusters), np.empty(clusters)
    start(x, y, mean_x, mean_y, weight)
    xx, yy, xy = np.full(clusters, _NARROWEST), np.full(clusters, _NARROWEST), np.zeros(clusters)
    for c in range(clusters):  # all begin with the covariance of the whole, whose mean is zero
        for n in range(count):
            xx[c] += x[n] * x[n] / count
            yy[c] += y[n] * y[n] / count
    for _ in range(_ITERATIONS):
        for n in range(count):
            total = 0.0
            for c in range(clusters):
                dx, dy, area = x[n] - mean_x[c], y[n] - mean_y[c], xx[c] * yy[c] - xy[c] ** 2
                distance = (yy[c] * dx * dx - 2 * xy[c] * dx * dy + xx[c] * dy * dy) / area
                member[n, c] = weight[c] * math.exp(-0.5 * distance) / math.sqrt(area) + 1e-100
                total += member[n, c]
            for c in range(clusters):
                member[n, c] /= total
        for c in range(clusters):
            weight[c] = mean_x[c] = mean_y[c] = 0
            for n in range(count):
                weight[c] += member[n, c]
                mean_x[c] += member[n, c] * x[n]
                mean_y[c] += member[n, c] * y[n]
            mean_x[c] /= weight[c]
            mean_y[c] /= weight[c]
            xx[c], yy[c], xy[c] = _NARROWEST, _NARROWEST, 0
            for n in range(count):
                dx, dy, part = x[n] - mean_x[c], y[n] - mean_y[c], member[n, c] / weight[c]
                xx[c] += part * dx * dx
                yy[c] += part * dy * dy
                xy[c] += part * dx * dy


@kernel
def classify(hz: D1, lengths: D1, sources: int, owners: I1) -> None:
    """Each partial's likeliest source, from its frequency and how long it lasts."""
    count = len(hz)
    pitch, life, x, y = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for n in range(count):
        life[n] = math.log(lengths[n])
    _standardise(hz, pitch)
    _standardise(life, life)
    for n in range(count):  # the principal axes of two standardised variables are the diagonals
        x[n], y[n] = (pitch[n] - life[n]) / math.sqrt(2), (pitch[n] + life[n]) / math.sqrt(2)
    member, longevity = np.empty((count, sources)), np.full(sources, -np.inf)
    fit(x, y, member)
    for n in range(count):
        owners[n] = 0
        for c in range(sources):
            owners[n] = c if member[n, c] > member[n, owners[n]] else owners[n]
        longevity[owners[n]] = max(longevity[owners[n]], life[n])
    for n in range(count):
        rank = 0
        for c in range(sources):
            rank += longevity[c] > longevity[owners[n]]
        owners[n] = rank
