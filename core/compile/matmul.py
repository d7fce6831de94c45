"""Small matrix products for kernels, without BLAS. Every sum runs in one fixed order."""

from typing import Any

import numpy as np

from . import simd
from .kernel import F1, F2, H1, H2, inline, intrinsic, kernel
from .simd import LANES

_product = intrinsic(simd.make_product)
_fixed_product = intrinsic(simd.make_fixed_product)
_is_neon = intrinsic(simd.make_is_neon)
picked_dots = intrinsic(simd.make_picked_dots)
add_picked = intrinsic(simd.make_add_picked)
add_row = intrinsic(simd.make_add_row)

_ROUNDER = np.float32(1.5 * 2**23)  # added to a float, it leaves the nearest integer in the low bits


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
def _keeps_halves() -> bool:
    """With 32-bit sums, NEON multiplies no more 16-bit integers than floats at once; x86 twice as many."""
    return bool(_is_neon())


@kernel
def _pair_up(matrix: F2, paired: H2) -> float:
    """Round to integers, with each two rows interleaved. Gives the unit."""
    depth, width = matrix.shape
    tops, sums = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for k in range(depth):
        for n in range(width):
            tops[n], sums[n] = max(tops[n], abs(matrix[k, n])), sums[n] + abs(matrix[k, n])
    room, unit = 0.99 * 2**31 / _input_range(depth) - depth / 2, 1e-20  # no sum may overflow, however rounded
    for n in range(width):
        unit = max(unit, tops[n] / 32_767, sums[n] / room)
    scale = np.float32(1 / unit)
    for k in range(depth):
        row = paired[k // 2, k % 2 :]
        for n in range(width):
            row[2 * n] = np.float32(matrix[k, n] * scale + _ROUNDER).view(np.uint32)
    return unit


def pack(matrix: np.ndarray) -> tuple[H2, float]:
    """A matrix in 16 bits for `affine_packed` on this processor, and the unit of its values."""
    depth, width = matrix.shape
    packed = np.zeros((depth + depth % 2, width), np.uint16)
    if _keeps_halves():
        packed[:depth] = matrix.astype(np.float16).view(np.uint16)
        return packed, 1.0
    return packed, _pair_up(np.ascontiguousarray(matrix, np.float32), packed.reshape(-1, 2 * width))


@inline
def _input_range(depth: int) -> int:
    """The 31 bits of a sum are shared between inputs and weights, so that both are about equally exact."""
    return 2**13 if depth <= 128 else 2**12


@inline
def _to_fixed_point(values: F1, most: int, whole: H1) -> np.float32:
    """Gives the unit."""
    top, bits = np.int32(0), values.view(np.int32)
    for n in range(len(bits)):
        top = np.int32(max(top, np.int32(bits[n] & 0x7FFFFFFF)))
    unit = max(np.int32(top).view(np.float32), np.float32(1e-12)) / np.float32(most)
    scale = np.float32(1) / unit
    for n in range(len(values)):
        whole[n] = np.float32(values[n] * scale + _ROUNDER).view(np.uint32)
    return unit


@kernel
def affine_packed(a: F2, group: int, b: H2, unit: float, bias: F2, rectify: bool, out: F2) -> None:
    """As `affine`, to within about -65 dB, for `b` and `unit` from `pack`.

    The rows of `a` are rounded in groups of `group`, and depend on no other rows.
    """
    rows, depth = a.shape
    plan = _plan(depth, 1, depth, bias, rectify, out)
    if _is_neon():
        _product(a, b, bias, out, plan)
        return
    whole, units = np.empty(rows * depth + 1, np.uint16), np.empty(rows, np.float32)
    for row in range(0, rows, group):
        own = _to_fixed_point(a[row : row + group].reshape(-1), _input_range(depth), whole[row * depth :])
        units[row : row + group] = own * np.float32(unit)
    _fixed_product(whole, b, bias, out, units, plan)


def aligned(shape: tuple[int, ...], dtype: Any = np.float32) -> Any:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size, line = int(np.prod(shape)) * np.dtype(dtype).itemsize, 4 * LANES
    room = np.zeros(size + line, np.uint8)
    skip = -room.ctypes.data % line
    return room[skip : skip + size].view(dtype).reshape(shape)
