"""Triangular dither, which turns the distortion of rounding to 16 bits into a steady faint hiss."""

import numpy as np

_STEP = 2.0**-15
_EXACT = 1 / 128  # of a step; float32's own error stays below this


def _noise(first: int, count: int, seed: int) -> np.ndarray:
    """Within ±1. A hash of each sample's number (SplitMix64), so neither blocks nor resuming change it."""
    value = np.arange(first, first + count, dtype=np.uint64) + np.uint64(seed << 40 & 2**64 - 1)
    value *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        value ^= value >> np.uint64(shift)
        value *= np.uint64(factor)
    value ^= value >> np.uint64(31)
    halves = value.view(np.uint32).astype(np.float32) * np.float32(2.0**-32)
    return halves[0::2] - halves[1::2]


def dithered(block: np.ndarray, first_frame: int, seed: int) -> np.ndarray:
    """Ready to be rounded. A sample that 16 bits hold already, such as digital silence, is left alone."""
    if not block.size:
        return block
    noise = _noise(first_frame * (block.size // len(block)), block.size, seed).reshape(block.shape)
    steps = np.clip(block, -1, 1) / _STEP
    # Only the signal may count as saturated, not the noise.
    noisy = np.clip(block + noise * np.float32(_STEP), -1, 1)
    return np.where(abs(steps - np.rint(steps)) > _EXACT, noisy, block)
