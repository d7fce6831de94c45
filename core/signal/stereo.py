"""Where a bin's sound comes from, and where each source's usually does.

The level and phase differences of two channels make a point s on the unit sphere (their Stokes vector). A
source's bins follow the angular Gaussian p(s) = (1 - |r|²) / (1 - r·s)², with r inside the sphere: near its
surface for a point source, near its centre for a diffuse one. Sources that lie alike get the same r, and
then say nothing.
"""

import numpy as np

from ..compile.fastmath import fast_exp, fast_log
from ..compile.kernel import C2, C3, F2, F3, I1, inline, kernel

_SPREAD = np.float32(0.985)  # no source is taken to be a perfect point
_POINT = np.float32(1e-3)  # less spread than this is rounding
_PRIOR = np.float32(
    0.02
)  # of a region's recent weight counts as the mixture's, so a silent source stays neutral


@inline
def _directions(spectrum: C2, edges: I1, s: F2) -> None:
    """Rows of `s`: the three coordinates, then the band's power."""
    left, right = spectrum[0], spectrum[1]
    for band in range(s.shape[1]):
        a = b = real = imag = np.float32(0)
        for k in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
            a += left[k].real * left[k].real + left[k].imag * left[k].imag
            b += right[k].real * right[k].real + right[k].imag * right[k].imag
            real += left[k].real * right[k].real + left[k].imag * right[k].imag
            imag += left[k].imag * right[k].real - left[k].real * right[k].imag
        scale = np.float32(1) / (a + b) if a + b > 1e-30 else np.float32(0)
        s[0, band], s[1, band], s[2, band] = (a - b) * scale, (real + real) * scale, (imag + imag) * scale
        s[3, band] = a + b


@kernel
def balance(spectrum: C3, edges: I1, second: F2) -> None:
    """The second channel's part of each band's power, into `second` (hops, bands)."""
    s = np.empty((4, second.shape[1]), np.float32)
    for t in range(len(spectrum)):
        _directions(spectrum[t], edges, s)
        for band in range(second.shape[1]):
            second[t, band] = min(
                max(np.float32(0.5) * (np.float32(1) - s[0, band]), np.float32(0)), np.float32(1)
            )


@kernel
def refine(spectrum: C3, edges: I1, regions: I1, keep: float, strength: float, sums: F3, share: F3) -> None:
    """Learn each source's r in each region of bands from `share`, then weigh `share` by the likelihoods.

    `sums` (regions, sources, 4) holds the running weighted sums of s, and their weight.
    """
    sources, bands = share.shape[1:]
    s, total = np.empty((4, bands), np.float32), np.empty(bands, np.float32)
    r, everyone = np.empty((sources, 3), np.float32), np.empty(4, np.float32)
    for t in range(len(spectrum)):
        _directions(spectrum[t], edges, s)
        for region in range(len(sums)):
            low, high = regions[region], regions[region + 1]
            x, y, z, power = s[0, low:high], s[1, low:high], s[2, low:high], s[3, low:high]
            whole = np.float32(0)
            for f in range(len(x)):
                whole += power[f]
            if whole < 1e-28:
                continue
            for c in range(4):
                everyone[c] = np.float32(1e-9) if c == 3 else np.float32(0)
                for g in range(sources):
                    everyone[c] += sums[region, g, c]
            for g in range(sources):
                own, mask = sums[region, g], share[t, g, low:high]
                for c in range(3):
                    r[g, c] = _SPREAD * (own[c] + _PRIOR * everyone[c]) / (own[3] + _PRIOR * everyone[3])
                rx, ry, rz = r[g, 0], r[g, 1], r[g, 2]
                size = np.float32(1) - rx * rx - ry * ry - rz * rz
                sum_x = sum_y = sum_z = sum_weight = np.float32(0)
                for f in range(len(x)):
                    distance = np.float32(1) - rx * x[f] - ry * y[f] - rz * z[f]
                    # Tyler's weight discounts the bins that the hints gave to this source wrongly.
                    weight = mask[f] * mask[f] * np.sqrt(power[f] / whole) * size / distance
                    sum_x, sum_y, sum_z = sum_x + weight * x[f], sum_y + weight * y[f], sum_z + weight * z[f]
                    sum_weight += weight
                    mask[f] *= fast_exp(np.float32(strength) * fast_log(size / (distance * distance)))
                for n, new in enumerate((sum_x, sum_y, sum_z, sum_weight)):
                    own[n] = np.float32(keep) * own[n] + new if own[3] > 1e-20 else new
        total[:] = 1e-30
        for g in range(sources):
            for f in range(bands):
                total[f] += share[t, g, f]
        for g in range(sources):
            for f in range(bands):
                share[t, g, f] /= total[f]


@kernel
def return_tails(
    spectrum: C3, edges: I1, keep_direction: float, keep_level: float, amount: float, memory: F2, share: F3
) -> None:
    """Give the first source more of what is diffuse where it has just been loud: its reverberation.

    `memory` (6, bands) holds running means: of s × power and of power, then of that source's power and all.
    """
    sources, bands = share.shape[1:]
    s, taken = np.empty((4, bands), np.float32), np.empty(bands, np.float32)
    quick, slow = np.float32(keep_direction), np.float32(keep_level)
    for t in range(len(spectrum)):
        _directions(spectrum[t], edges, s)
        for f in range(bands):
            power = s[3, f]
            if power < 1e-28:
                taken[f] = 0
                continue
            memory[3, f] = quick * memory[3, f] + power
            spread = np.float32(1)
            for c in range(3):
                memory[c, f] = quick * memory[c, f] + s[c, f] * power
                spread -= (memory[c, f] / memory[3, f]) ** 2
            memory[4, f] = slow * memory[4, f] + share[t, 0, f] * power
            memory[5, f] = slow * memory[5, f] + power
            taken[f] = (
                np.float32(amount)
                * np.sqrt(np.maximum(spread - _POINT, np.float32(0)))
                * memory[4, f]
                / memory[5, f]
            )
        for g in range(sources):
            for f in range(bands):
                share[t, g, f] += taken[f] * (np.float32(g == 0) - share[t, g, f])
