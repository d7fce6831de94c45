"""Float32 functions made of plain arithmetic, so that loops which call them still vectorise."""

import numpy as np

from .kernel import F1, inline, kernel


@inline
def fast_log(x: np.float32) -> np.float32:
    """Natural logarithm of a positive, normal number, to about 1e-6."""
    bits = np.int32(np.float32(x).view(np.int32) - np.int32(0x3F3504F3))  # splits at the root of a half
    mantissa = np.int32((bits & np.int32(0x007FFFFF)) + np.int32(0x3F3504F3)).view(np.float32)
    t = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = t * (np.float32(2) + t * t * (np.float32(0.66655) + t * t * np.float32(0.412)))
    return np.float32(np.int32(bits >> np.int32(23))) * np.float32(0.69314718) + series


@inline
def fast_exp(x: np.float32) -> np.float32:
    """The exponential, to about 1e-5, held between e^-80 and e^80."""
    octaves = min(max(x, np.float32(-80)), np.float32(80)) * np.float32(1.44269504)
    whole = np.floor(octaves + np.float32(0.5))
    r = (octaves - whole) * np.float32(0.69314718)
    tail = np.float32(0.5) + r * (np.float32(0.16667) + r * (np.float32(0.04192) + r * np.float32(0.00833)))
    scale = np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)
    return scale * (np.float32(1) + r * (np.float32(1) + r * tail))


@inline
def gate(x: np.float32) -> np.float32:
    """A sigmoid from 0.004 to 1. As an update rate, its floor bounds memory to about 250 steps."""
    return np.float32(0.502) + np.float32(0.498) * x / np.sqrt(np.float32(1) + x * x)


@kernel
def raise_to(values: F1, exponent: float) -> None:
    """In place, for positive values."""
    if exponent == 0.5:
        for n in range(len(values)):
            values[n] = np.sqrt(values[n])
    elif exponent == 0.375:  # the usual compression of power
        for n in range(len(values)):
            fourth = np.sqrt(np.sqrt(values[n]))
            values[n] = fourth * np.sqrt(fourth)
    elif exponent != 1:
        for n in range(len(values)):
            values[n] = fast_exp(np.float32(exponent) * fast_log(values[n]))
