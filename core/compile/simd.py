"""The innermost loops of `matmul` and of the FFT, written in LLVM's vectors.

numba's own vectoriser keeps the sums in memory and runs at a fraction of the speed. Each `make_` function
gives a numba intrinsic, and is called only when a kernel that uses it is compiled.
"""

import math
from collections.abc import Iterator
from typing import Any

from .targets import VECTORS_SYMBOL, Vectors, runnable

LANES = 16
"""Every row is a whole number of this many floats, which is a cache line."""
PICKED = 4
"""Rows that are taken together, so that they share the loads and stores of the other operand."""
BUTTERFLIES = 8
"""Columns that an FFT takes together; its rows are at least this long."""

_LOWEST = -(2.0**127)
_FLOATS = {Vectors.SSE2: 4, Vectors.AVX2: 8, Vectors.AVX512: 16, Vectors.NEON: 4}
# The heights of the tiles of a product, each with its widths; the largest that fits is used. A tile's sums,
# one row of weights and an input must fit in the registers, and it takes 8 sums to keep the adders busy.
_TILES = {
    Vectors.SSE2: {4: (8,), 1: (32, 16)},
    Vectors.AVX2: {6: (16,), 4: (16,), 2: (32, 16), 1: (64, 32, 16)},
    Vectors.AVX512: {8: (48, 32, 16), 4: (96, 48, 32, 16), 2: (128, 32, 16), 1: (128, 64, 32, 16)},
    Vectors.NEON: {4: (16,), 1: (64, 32, 16)},
}

_Tile = dict[tuple[int, int], Any]  # by row and column


class _Emitter:
    """Shorthand for emitting vector code."""

    def __init__(self, context: Any, builder: Any, lanes: int = LANES) -> None:
        from llvmlite import ir

        self.ir, self.context, self.builder = ir, context, builder
        self.type = ir.VectorType(ir.FloatType(), lanes)

    def data(self, array_type: Any, array: Any) -> Any:
        return self.context.make_array(array_type)(self.context, self.builder, array).data

    def width(self, array_type: Any, array: Any) -> Any:
        shape = self.context.make_array(array_type)(self.context, self.builder, array).shape
        return self.builder.extract_value(shape, 1)

    def total(self, vector: Any) -> Any:
        index = self.ir.IntType(32)
        while (half := vector.type.count // 2) > 0:
            picks = (self.ir.VectorType(index, half)(list(range(n, n + half))) for n in (0, half))
            vector = self.builder.fadd(*(self.builder.shuffle_vector(vector, vector, pick) for pick in picks))
        return self.builder.extract_element(vector, index(0))

    def at(self, pointer: Any, index: Any, stride: Any) -> Any:
        index, stride = (self.ir.IntType(64)(n) if isinstance(n, int) else n for n in (index, stride))
        return self.builder.gep(pointer, [self.builder.mul(index, stride)])

    def load(self, pointer: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def store(self, value: Any, pointer: Any) -> None:
        self.builder.store(value, self.builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def spread(self, pointer: Any) -> Any:
        return self.repeat(self.builder.load(pointer))

    def repeat(self, value: Any) -> Any:
        index, count = self.ir.IntType(32), self.type.count
        first = self.builder.insert_element(self.ir.VectorType(value.type, count)(None), value, index(0))
        return self.builder.shuffle_vector(first, first, self.ir.VectorType(index, count)(None))

    def add_product(self, slot: Any, left: Any, right: Any) -> None:
        product = self.builder.fmul(left, right, flags=("contract",))
        self.builder.store(self.builder.fadd(self.builder.load(slot), product, flags=("contract",)), slot)

    def vectors(self) -> Any:
        """The target's `Vectors`. LLVM folds it, and drops the code for all other targets."""
        integer, module = self.ir.IntType(64), self.builder.module
        if not getattr(self.context.codegen(), "portable", False):
            return integer(runnable()[0].vectors.value if runnable() else Vectors.SSE2.value)
        symbol = module.globals.get(VECTORS_SYMBOL) or self.ir.GlobalVariable(module, integer, VECTORS_SYMBOL)
        return self.builder.load(symbol)

    def load_weights(self, pointer: Any) -> Any:
        """A vector of floats, from floats or from halves."""
        if pointer.type.pointee == self.type.element:
            return self.load(pointer)
        halves = self.ir.VectorType(self.ir.HalfType(), self.type.count)
        return self.builder.fpext(self.load_as(halves, pointer), self.type)

    def load_as(self, kind: Any, pointer: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, kind.as_pointer()), align=2)


class _Product:
    """Emits out = bias + A b for one kind of processor. `plan` is from `matmul._plan`."""

    def __init__(self, v: _Emitter, arrays: list[Any], plan: list[Any]) -> None:
        self.v = v
        self.a, self.b, self.bias, self.out = arrays
        self.a_row, self.a_step, self.bias_row, self.rows, self.width, self.depth, rectify = plan
        # As a bound, because LLVM would branch on the flag at every store.
        number, rectifies = v.type.element, v.builder.icmp_signed("!=", rectify, rectify.type(0))
        self.least = v.repeat(v.builder.select(rectifies, number(0), number(_LOWEST)))

    def _whole(self, start: Any, end: Any, step: int) -> Any:
        """Where whole steps from `start` stop."""
        builder = self.v.builder
        return builder.sub(end, builder.urem(builder.sub(end, start), end.type(step)))

    def emit(self, heights: dict[int, tuple[int, ...]]) -> None:
        from numba.core.cgutils import for_range_slice

        builder, number = self.v.builder, self.rows.type
        top = number(0)
        for height, widths in heights.items():
            left, bottom = number(0), self._whole(top, self.rows, height)
            with builder.if_then(builder.icmp_signed("<", top, bottom)):
                for width in widths:
                    right = self._whole(left, self.width, width)
                    with (  # down the rows first, while these columns of weights are in the cache
                        for_range_slice(builder, left, right, number(width)) as (column, _),
                        for_range_slice(builder, top, bottom, number(height)) as (row, _),
                    ):
                        self._tile(row, column, height, width)
                    left = right
            top = bottom

    def _tile(self, row: Any, column: Any, height: int, width: int) -> None:
        v, builder, columns = self.v, self.v.builder, range(0, width, self.v.type.count)
        bias = v.at(v.at(self.bias, row, self.bias_row), column, 1)
        out = v.at(v.at(self.out, row, self.width), column, 1)
        starts = {(i, j): v.at(v.at(bias, i, self.bias_row), j, 1) for i in range(height) for j in columns}
        for (i, j), total in self._sums(row, column, starts):
            chosen = builder.select(builder.fcmp_ordered("<", total, self.least), self.least, total)
            v.store(chosen, v.at(v.at(out, i, self.width), j, 1))

    def _sums(self, row: Any, column: Any, starts: _Tile) -> Iterator[tuple[tuple[int, int], Any]]:
        """Each vector of a tile, from the places of their biases."""
        from numba.core import cgutils

        v, builder = self.v, self.v.builder
        rows, columns = (dict.fromkeys(places) for places in zip(*starts, strict=True))
        a, b = v.at(self.a, row, self.a_row), v.at(self.b, column, 1)
        sums = {place: cgutils.alloca_once_value(builder, v.load(start)) for place, start in starts.items()}
        with cgutils.for_range(builder, self.depth) as loop:
            weights, inputs = v.at(b, loop.index, self.width), v.at(a, loop.index, self.a_step)
            right = {j: v.load_weights(v.at(weights, j, 1)) for j in columns}
            for i in rows:
                left = v.spread(v.at(inputs, i, self.a_row))
                for j in columns:
                    v.add_product(sums[i, j], left, right[j])
        return ((place, builder.load(slot)) for place, slot in sums.items())


class _FixedProduct(_Product):
    """The same in 16-bit integers, two steps of the depth at once, which x86 does in one instruction."""

    def __init__(self, v: _Emitter, arrays: list[Any], plan: list[Any]) -> None:
        super().__init__(v, arrays[:4], plan)
        self.units = arrays[4]
        self.shorts = v.ir.VectorType(v.ir.IntType(16), 2 * v.type.count)
        self.words = v.ir.VectorType(v.ir.IntType(32), v.type.count)

    def _pair_sums(self, left: Any, right: Any) -> Any:
        builder, wide = self.v.builder, self.v.ir.VectorType(self.words.element, self.shorts.count)
        products = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
        picks = (self.words(list(range(first, wide.count, 2))) for first in (0, 1))
        return builder.add(*(builder.shuffle_vector(products, products, pick) for pick in picks))

    def _sums(self, row: Any, column: Any, starts: _Tile) -> Iterator[tuple[tuple[int, int], Any]]:
        from numba.core import cgutils

        v, builder = self.v, self.v.builder
        rows, columns = (dict.fromkeys(places) for places in zip(*starts, strict=True))
        a, b = v.at(self.a, row, self.a_row), v.at(self.b, column, 2)
        sums = {place: cgutils.alloca_once_value(builder, self.words(None)) for place in starts}
        with cgutils.for_range_slice(builder, row.type(0), self.depth, row.type(2)) as (step, _):
            weights, inputs = v.at(b, step, self.width), v.at(a, step, 1)
            right = {j: v.load_as(self.shorts, v.at(weights, j, 2)) for j in columns}
            for i in rows:
                pair = v.repeat(v.load_as(self.words.element, v.at(inputs, i, self.a_row)))
                for j in columns:
                    more = self._pair_sums(builder.bitcast(pair, self.shorts), right[j])
                    builder.store(builder.add(builder.load(sums[i, j]), more), sums[i, j])
        for (i, j), slot in sums.items():
            unit = v.spread(v.at(v.at(self.units, row, 1), i, 1))
            total = cgutils.alloca_once_value(builder, v.load(starts[i, j]))
            v.add_product(total, builder.sitofp(builder.load(slot), v.type), unit)
            yield (i, j), builder.load(total)


def _emit_for(chosen: list[Vectors], kind: type[_Product]) -> Any:
    """Emits a product of arrays and a plan, for whichever of the `chosen` is the target."""
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v, plan = _Emitter(context, builder), cgutils.unpack_tuple(builder, arguments[-1])
        arrays, target = list(map(v.data, signature.args[:-1], arguments)), v.vectors()
        for vectors in chosen:
            with builder.if_then(builder.icmp_signed("==", target, target.type(vectors.value))):
                kind(_Emitter(context, builder, _FLOATS[vectors]), arrays, plan).emit(_TILES[vectors])

    return emit


def make_product() -> Any:
    """`matmul.affine`. On NEON alone, the weights may also be halves."""
    from numba import extending, types

    def product(_: Any, a: Any, b: Any, bias: Any, out: Any, plan: Any) -> Any:
        emit = _emit_for(list(Vectors) if b.dtype == types.float32 else [Vectors.NEON], _Product)
        return types.void(a, b, bias, out, types.UniTuple(types.int64, 7)), emit

    return extending.intrinsic(product)


def make_fixed_product() -> Any:
    """The same for the bits of 16-bit integers, with each row's sums in its own unit. Not on NEON."""
    from numba import extending, types

    def product(_: Any, a: Any, b: Any, bias: Any, out: Any, units: Any, plan: Any) -> Any:
        emit = _emit_for([vectors for vectors in Vectors if vectors != Vectors.NEON], _FixedProduct)
        return types.void(a, b, bias, out, units, types.UniTuple(types.int64, 7)), emit

    return extending.intrinsic(product)


def make_is_neon() -> Any:
    from numba import extending, types

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = _Emitter(context, builder).vectors()
        return builder.icmp_signed("==", target, target.type(Vectors.NEON.value))

    return extending.intrinsic(lambda _: (types.boolean(), emit))


def _picked_rows(v: _Emitter, types: Any, values: Any) -> list[Any]:
    """The starts of a[picks[first]] and the rows that the next picks name, from (a, picks, first)."""
    rows, width = v.data(types[0], values[0]), v.width(types[0], values[0])
    picks = v.at(v.data(types[1], values[1]), values[2], 1)
    return [v.at(rows, v.builder.load(v.at(picks, n, 1)), width) for n in range(PICKED)]


def make_picked_dots() -> Any:
    """out[n] = a[picks[n]] · b[j], for `PICKED` values of n from `first` on, and rows of whole vectors."""
    from numba import extending, types
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v, kinds = _Emitter(context, builder), signature.args
        rows, width = _picked_rows(v, kinds, arguments), v.width(kinds[0], arguments[0])
        b = v.at(v.data(kinds[3], arguments[3]), arguments[4], width)
        out = v.at(v.data(kinds[5], arguments[5]), arguments[2], 1)
        sums = [cgutils.alloca_once_value(builder, v.type(None)) for _ in rows]
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            right = v.load(v.at(b, at, 1))
            for slot, row in zip(sums, rows, strict=True):
                v.add_product(slot, v.load(v.at(row, at, 1)), right)
        for n, slot in enumerate(sums):
            builder.store(v.total(builder.load(slot)), v.at(out, n, 1))

    def dots(_: Any, a: Any, picks: Any, first: Any, b: Any, j: Any, out: Any) -> Any:
        return types.void(a, picks, types.int64, b, types.int64, out), emit

    return extending.intrinsic(dots)


def make_add_picked() -> Any:
    """total[i] += scales[n] × a[picks[n]], for the same."""
    from numba import extending, types
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v, kinds = _Emitter(context, builder), signature.args
        rows, width = _picked_rows(v, kinds, arguments), v.width(kinds[0], arguments[0])
        total = v.at(v.data(kinds[4], arguments[4]), arguments[5], width)
        first = v.at(v.data(kinds[3], arguments[3]), arguments[2], 1)
        scales = [v.spread(v.at(first, n, 1)) for n in range(PICKED)]
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            slot = cgutils.alloca_once_value(builder, v.load(v.at(total, at, 1)))
            for scale, row in zip(scales, rows, strict=True):
                v.add_product(slot, scale, v.load(v.at(row, at, 1)))
            v.store(builder.load(slot), v.at(total, at, 1))

    def add(_: Any, a: Any, picks: Any, first: Any, scales: Any, total: Any, i: Any) -> Any:
        return types.void(a, picks, types.int64, scales, total, types.int64), emit

    return extending.intrinsic(add)


def make_add_row() -> Any:
    """total[i] += scale × a[j], for rows of whole vectors."""
    from numba import extending, types
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v = _Emitter(context, builder)
        width = v.width(signature.args[0], arguments[0])
        total, a = (v.at(v.data(signature.args[n], arguments[n]), arguments[n + 1], width) for n in (0, 3))
        scale = v.spread(cgutils.alloca_once_value(builder, arguments[2]))
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            slot = cgutils.alloca_once_value(builder, v.load(v.at(total, at, 1)))
            v.add_product(slot, scale, v.load(v.at(a, at, 1)))
            v.store(builder.load(slot), v.at(total, at, 1))

    def add_row(_: Any, total: Any, i: Any, scale: Any, a: Any, j: Any) -> Any:
        return types.void(total, types.int64, types.float32, a, types.int64), emit

    return extending.intrinsic(add_row)


def _small_transform(builder: Any, points: list[list[Any]]) -> list[list[Any]]:
    """The DFT of a few vectors, each [real, imaginary]. Points j and -j share their cosine and their sine."""
    radix = len(points)

    def weighted(terms: list[tuple[float, Any]]) -> Any:
        total = None
        for weight, term in terms:
            if round(weight, 9):  # LLVM drops the products by ±1, and the sums that recur
                term = builder.fmul(term, term.type(weight), flags=("contract",))
                total = term if total is None else builder.fadd(total, term, flags=("contract",))
        return total

    results = []
    for k in range(radix):
        result = []
        for part, sign in (0, 1), (1, -1):
            terms = [(1.0, points[0][part])]
            if radix % 2 == 0:
                terms.append(((-1.0) ** k, points[radix // 2][part]))
            for j in range(1, (radix + 1) // 2):
                angle, one, other = math.tau * j * k / radix, points[j], points[-j]
                terms.append((math.cos(angle), builder.fadd(one[part], other[part])))
                terms.append((sign * math.sin(angle), builder.fsub(one[1 - part], other[1 - part])))
            result.append(weighted(terms))
        results.append(result)
    return results


def make_butterflies(radix: int) -> Any:
    """For each column, the DFT of `radix` rows of `values`, times `turns`. `plan` is from `fft._passes`."""
    from numba import extending, types
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v = _Emitter(context, builder, BUTTERFLIES)
        values, turns = (v.data(signature.args[n], arguments[n]) for n in (0, 1))
        source, step, target, width, imaginary, turn = cgutils.unpack_tuple(builder, arguments[2])
        factors = [v.spread(v.at(v.at(turns, turn, 1), n, 1)) for n in range(2 * radix)]
        last = builder.sub(width, width.type(BUTTERFLIES))
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(BUTTERFLIES)) as (at, _):
            at = builder.select(builder.icmp_signed("<", at, last), at, last)  # the last two may overlap

            def places(start: Any, stride: Any, row: int) -> list[Any]:
                real = v.at(v.at(values, builder.add(start, at), 1), row, stride)
                return [real, v.at(real, imaginary, 1)]

            points = [[v.load(place) for place in places(source, step, j)] for j in range(radix)]
            for k, (x, y) in enumerate(_small_transform(builder, points)):
                if k:
                    xc, xs, yc, ys = (
                        builder.fmul(part, factor, flags=("contract",))
                        for part in (x, y)
                        for factor in factors[2 * k : 2 * k + 2]
                    )
                    x, y = (
                        builder.fsub(xc, ys, flags=("contract",)),
                        builder.fadd(xs, yc, flags=("contract",)),
                    )
                for part, place in zip((x, y), places(target, width, k), strict=True):
                    v.store(part, place)

    def butterflies(_: Any, values: Any, turns: Any, plan: Any) -> Any:
        return types.void(values, turns, types.UniTuple(types.int64, 6)), emit

    return extending.intrinsic(butterflies)
