"""Small matrix products for kernels, without BLAS. Every sum runs in one fixed order."""

from typing import Any

import numpy as np

from . import simd
from .kernel import F1, F2, H2, inline, intrinsic, kernel
from .simd import LANES

_product = intrinsic(simd.make_product)
_converts_halves = intrinsic(simd.make_converts_halves)
picked_dots = intrinsic(simd.make_picked_dots)
add_picked = intrinsic(simd.make_add_picked)
add_row = intrinsic(simd.make_add_row)
from_half = intrinsic(simd.make_from_half)


def padded(count: int) -> int:
    """The next multiple of `LANES`."""
    return -(-count // LANES) * LANES


@inline
def _plan(a_row: int, a_step: int, depth: int, bias: F2, rectify: bool, out: F2) -> tuple[int, ...]:
    rows, width = out.shape
    return a_row, a_step, width if len(bias) > 1 else 0, rows, width, depth, 1 if rectify else 0


@kernel
def affine(a: F1, a_row: int, a_step: int, b: F2, bias: F2, rectify: bool, out: F2) -> None:
    """out = bias + A b, where A[i, k] = a[i × a_row + k × a_step]; if `rectify`, no less than 0.

    The width of `b` is a multiple of `LANES`. `bias` has one row or as many as `out`, and may be `out`.
    """
    _product(a, b, bias, out, _plan(a_row, a_step, len(b), bias, rectify, out))


@kernel
def affine_half(a: F1, a_row: int, a_step: int, b: H2, bias: F2, rectify: bool, out: F2) -> None:
    """Exactly what `affine` gives, with `b` as the bits of finite half-precision numbers."""
    if _converts_halves() or len(out) == 1:
        _product(a, b, bias, out, _plan(a_row, a_step, len(b), bias, rectify, out))
    else:  # converting takes longer than multiplying, so it is done once for all rows
        wide = np.empty(b.shape, np.float32)
        for k in range(b.shape[0]):
            for n in range(b.shape[1]):
                wide[k, n] = from_half(b[k, n])
        affine(a, a_row, a_step, wide, bias, rectify, out)


def aligned(shape: tuple[int, ...], dtype: Any = np.float32) -> Any:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size, line = int(np.prod(shape)) * np.dtype(dtype).itemsize, 4 * LANES
    room = np.zeros(size + line, np.uint8)
    skip = -room.ctypes.data % line
    return room[skip : skip + size].view(dtype).reshape(shape)
