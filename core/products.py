"""Small matrix products for kernels, without BLAS.

numba's own vectoriser keeps the sums in memory and runs at a fraction of the speed, so the innermost tiles
are written in LLVM vectors, which it splits to fit any processor. Every sum runs in one fixed order.
"""

from typing import Any

import numpy as np

from .kernel import F1, F2, inline, intrinsic, kernel

LANES = 16


def padded(count: int) -> int:
    """The next multiple of `LANES`."""
    return -(-count // LANES) * LANES


class _Vectors:
    """Shorthand for emitting vector code."""

    def __init__(self, context: Any, builder: Any) -> None:
        from llvmlite import ir

        self.ir, self.context, self.builder = ir, context, builder
        self.type = ir.VectorType(ir.FloatType(), LANES)

    def data(self, array_type: Any, array: Any) -> Any:
        return self.context.make_array(array_type)(self.context, self.builder, array).data

    def at(self, pointer: Any, index: Any, stride: Any) -> Any:
        index, stride = (self.ir.IntType(64)(n) if isinstance(n, int) else n for n in (index, stride))
        return self.builder.gep(pointer, [self.builder.mul(index, stride)])

    def load(self, pointer: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def store(self, value: Any, pointer: Any) -> None:
        self.builder.store(value, self.builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def spread(self, pointer: Any) -> Any:
        first = self.builder.insert_element(
            self.type(None), self.builder.load(pointer), self.ir.IntType(32)(0)
        )
        return self.builder.shuffle_vector(first, first, self.ir.VectorType(self.ir.IntType(32), LANES)(None))

    def add_product(self, slot: Any, left: Any, right: Any) -> None:
        product = self.builder.fmul(left, right, flags=("contract",))
        self.builder.store(self.builder.fadd(self.builder.load(slot), product, flags=("contract",)), slot)


def _make_tile(rows: int, vectors: int) -> Any:
    """out[i, j] += Σ a[i × a_row + k × a_step] b[k, j], for `rows` by `vectors` × LANES of `out`."""
    from numba import extending, types
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v = _Vectors(context, builder)
        a, b, out = (v.data(signature.args[n], arguments[n]) for n in range(3))
        a_at, a_row, a_step, b_at, out_at, width, depth = arguments[3:]
        a, b, out = v.at(a, a_at, 1), v.at(b, b_at, 1), v.at(out, out_at, 1)
        places = {(i, j): v.at(v.at(out, i, width), j, LANES) for i in range(rows) for j in range(vectors)}
        sums = {key: cgutils.alloca_once_value(builder, v.load(place)) for key, place in places.items()}
        with cgutils.for_range(builder, depth) as loop:
            right = [v.load(v.at(v.at(b, loop.index, width), j, LANES)) for j in range(vectors)]
            for i in range(rows):
                left = v.spread(v.at(v.at(a, i, a_row), loop.index, a_step))
                for j in range(vectors):
                    v.add_product(sums[i, j], left, right[j])
        for key, place in places.items():
            v.store(builder.load(sums[key]), place)

    def tile(_, a, b, out, a_at, a_row, a_step, b_at, out_at, width, depth):  # type: ignore[no-untyped-def]
        return types.void(a, b, out, *[types.int64] * 7), emit

    return extending.intrinsic(tile)


_tile_2x3 = intrinsic(_make_tile, 2, 3)
_tile_4x1 = intrinsic(_make_tile, 4, 1)
_tile_1x4 = intrinsic(_make_tile, 1, 4)
_tile_1x1 = intrinsic(_make_tile, 1, 1)


@kernel
def add_strided_product(a: F1, a_row: int, a_step: int, b: F2, out: F2) -> None:
    """out += A b, where A[i, k] = a[i × a_row + k × a_step]. The width of `b` is a multiple of `LANES`."""
    rows, width, depth = len(out), b.shape[1], len(b)
    blocked = rows - rows % 4
    column = 0
    while column + 3 * LANES <= width:
        for i in range(0, blocked, 2):
            _tile_2x3(a, b, out, i * a_row, a_row, a_step, column, i * width + column, width, depth)
        column += 3 * LANES
    while column < width:
        for i in range(0, blocked, 4):
            _tile_4x1(a, b, out, i * a_row, a_row, a_step, column, i * width + column, width, depth)
        column += LANES
    for i in range(blocked, rows):
        column = 0
        while column + 4 * LANES <= width:
            _tile_1x4(a, b, out, i * a_row, a_row, a_step, column, i * width + column, width, depth)
            column += 4 * LANES
        while column < width:
            _tile_1x1(a, b, out, i * a_row, a_row, a_step, column, i * width + column, width, depth)
            column += LANES


@inline
def add_product(a: F2, b: F2, out: F2) -> None:
    """out += a b"""
    add_strided_product(a.reshape(-1), a.shape[1], 1, b, out)


def aligned(shape: tuple[int, ...]) -> Any:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES, np.float32)
    skip = -room.ctypes.data % (4 * LANES) // 4
    return room[skip : skip + size].reshape(shape)
