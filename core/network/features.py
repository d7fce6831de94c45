"""The evidence that the learned guide sees for each cell: a bin, or higher up a pool of bins.

0 level against the running level    1 height above its neighbours    2 against its own running mean
3 rise or decay since the last step  4 height above the noise floor  5 offset of the true frequency
6, 7 cosine and sine of the glide, read from the second difference of phase

All are ratios, so none depends on the input's level.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compile.fastmath import fast_log
from ..compile.kernel import C1, C2, C3, D1, D2, F1, F2, F3, I1, inline, kernel
from .cells import STEP_SECONDS

if TYPE_CHECKING:
    from .architecture import Architecture

FEATURES = 8
MEMORIES = 6  # rows of `memory`: last, mean, smoothed and floor levels; the last phase advance (two)
_NEIGHBOURS = 4
_RANGE = np.float32(1e-7)  # how far below the running level a cell can still be told from silence
_HEADROOM, _HIGHEST_CEILING = 8.0, 100.0  # over a step's power, and over the running level
_SINKING = 10 ** (-2 * STEP_SECONDS)  # 20 dB a second
_PEAK_SINKING, _UNDER_PEAK = 10 ** (-10 * STEP_SECONDS), 0.5  # 100 dB a second


class FeatureState(NamedTuple):
    """Hops that are shorter than the network's step take turns in lanes, each with its own state."""

    edges: I1
    turn: C1  # undoes the phase that a steady sinusoid at each fine bin's centre gains in a step
    before: C3  # (lanes, 1, fine)
    levels: D2  # (lanes, 2)
    memory: F3  # (lanes, MEMORIES, cells)
    ceilings: D1  # (lanes,)
    follows_peaks: bool

    @classmethod
    def at_rest(cls, network: "Architecture", step: int, window: int, lanes: int = 1) -> "FeatureState":
        """`step` and `window` are in samples."""
        cells = network.cells
        turn = np.exp(-2j * np.pi * np.arange(cells.fine) * step / window).astype(np.complex64)
        before, memory = np.zeros((lanes, 1, cells.fine), "c8"), np.zeros((lanes, MEMORIES, len(cells)), "f4")
        return cls(
            cells.edges,
            turn,
            before,
            np.zeros((lanes, 2)),
            memory,
            np.full(lanes, 1e300),
            network.follows_peaks,
        )


@inline
def _cell_power(spectrum: C2, edges: I1, fine: int, bins: F1, power: F1) -> float:
    bins[:] = 0
    for channel in range(len(spectrum)):
        row = spectrum[channel]
        for k in range(min(len(bins), len(row))):
            bins[k] += row[k].real * row[k].real + row[k].imag * row[k].imag
    for k in range(fine):
        power[k] = bins[k]
    for cell in range(fine, len(power)):
        pooled = np.float32(0)
        for k in range(np.uint64(edges[cell]), np.uint64(edges[cell + 1])):
            pooled += bins[k]
        power[cell] = pooled / np.float32(edges[cell + 1] - edges[cell])
    total, audible = np.float32(0), power[2:]
    for k in range(len(audible)):
        total += audible[k]
    return float(total) / len(power)


@inline
def _follow_level(level: D1, ceiling: D1, now: float, follows_peaks: bool) -> np.float32:
    """Update (running level, steps heard); return the log of old over new.

    A mean of power falls by only 2 dB a second, and a network takes what lies far below it for background.
    So a ceiling sinks whenever nothing comes near it, and after about a second it takes the level down too.
    A peak is forgotten at once, so that a quiet voice is heard alike whatever came before it.
    """
    if now < 1e-28:
        return np.float32(0)
    old = level[0] if level[1] else now
    level[1] = min(level[1] + 1, 128.0)
    if follows_peaks:
        level[0] = max(_UNDER_PEAK * now, _PEAK_SINKING * old)
        return np.float32(np.log(old / level[0]))
    level[0] = min(old + (now - old) / level[1], 4 * old)  # one wild sample must not deafen it
    ceiling[0] = min(max(_HEADROOM * now, _SINKING * ceiling[0]), _HIGHEST_CEILING * level[0])
    level[0] = min(level[0], ceiling[0])
    return np.float32(np.log(old / level[0]))


@inline
def _level_features(
    power: F1, scale: np.float32, shift: np.float32, steps: float, memory: F2, features: F2
) -> None:
    cells = len(power)
    level = power  # in place
    for k in range(cells):
        level[k] = fast_log(min(power[k] * scale, np.float32(1e6)) + _RANGE)
    rate = np.float32(1 / min(max(steps, 1.0), 64.0))
    quick = max(rate, np.float32(0.3))
    last, mean, smooth, floor = memory[0], memory[1], memory[2], memory[3]
    for k in range(cells):
        mean[k] += shift + rate * (level[k] - mean[k] - shift)
        smooth[k] += shift + quick * (level[k] - smooth[k] - shift)
    for k in range(cells):
        floor[k] = min(floor[k] + shift + np.float32(0.02), smooth[k]) if steps > 4 else smooth[k]
    for k in range(cells):
        features[0, k] = level[k] * np.float32(0.25) + np.float32(0.8)
        features[2, k] = (level[k] - mean[k]) * np.float32(0.35)
    for k in range(cells):
        features[3, k] = min(
            max((level[k] - last[k] - shift) * np.float32(0.6), np.float32(-3)), np.float32(3)
        )
        features[4, k] = (level[k] - floor[k]) * np.float32(0.3) - np.float32(0.5)
    inner, centre = features[1, _NEIGHBOURS:], level[_NEIGHBOURS:]
    for k in range(cells - 2 * _NEIGHBOURS):
        total = level[k] + level[k + 1] + level[k + 2] + level[k + 3]
        total += level[k + 5] + level[k + 6] + level[k + 7] + level[k + 8]
        inner[k] = (centre[k] - total * np.float32(0.125)) * np.float32(0.6)
    for k in range(cells):
        last[k] = level[k]


@inline
def _phase_features(spectrum: C2, before: C2, turn: C1, scale: np.float32, memory: F2, features: F2) -> None:
    fine = min(len(turn), spectrum.shape[1])
    real, imag = features[6], features[7]
    for channel in range(len(spectrum)):
        row, old = spectrum[channel], before[channel]
        for k in range(fine):
            real[k] += row[k].real * old[k].real + row[k].imag * old[k].imag
            imag[k] += row[k].imag * old[k].real - row[k].real * old[k].imag
        for k in range(fine):
            old[k] = row[k]
    last_real, last_imag, offset = memory[4], memory[5], features[5]
    for k in range(fine):
        a = min(max(real[k] * scale, np.float32(-1e9)), np.float32(1e9))
        b = min(max(imag[k] * scale, np.float32(-1e9)), np.float32(1e9))
        unit = np.float32(1) / np.sqrt(a * a + b * b + _RANGE * _RANGE)
        real[k], imag[k] = a * unit, b * unit
    for k in range(fine):
        offset[k] = real[k] * turn[k].imag + imag[k] * turn[k].real
    for k in range(fine):
        a, b = real[k], imag[k]
        real[k], imag[k] = a * last_real[k] + b * last_imag[k], b * last_real[k] - a * last_imag[k]
        last_real[k], last_imag[k] = a, b


@kernel
def extract(spectrum: C3, first: int, state: FeatureState, features: F3) -> None:
    """Fill the first `FEATURES` columns of `features` (hops, cells, columns) for hops `first` onwards."""
    edges, cells = state.edges, features.shape[1]
    bins, power = np.empty(edges[cells], np.float32), np.empty(cells, np.float32)
    found = np.empty((FEATURES, cells), np.float32)
    for t in range(len(spectrum)):
        lane = (first + t) % len(state.levels)
        level, memory, out = state.levels[lane], state.memory[lane], features[t]
        found[:] = 0
        now = _cell_power(spectrum[t], edges, len(state.turn), bins, power)
        shift = _follow_level(level, state.ceilings[lane:], now, state.follows_peaks)
        scale = np.float32(1 / level[0] if level[1] else 0.0)
        _level_features(power, scale, shift, level[1], memory, found)
        _phase_features(spectrum[t], state.before[lane], state.turn, scale, memory, found)
        for cell in range(cells):
            for feature in range(FEATURES):
                out[cell, feature] = found[feature, cell]
