"""The kernels of a network's layers, and the loop that runs a list of them. program.py writes that list.

All tables but the matrices lie in one array, `values`. A layer's output holds a few steps end to end, so
that each matrix is read once for all of them.
"""

from typing import NamedTuple

import numpy as np

from ..compile.fastmath import fast_exp, gate
from ..compile.kernel import F1, F2, F3, H1, I1, I2, inline, kernel
from ..compile.matmul import affine_packed

COPY, ADD, RECTIFY, DENSE, MEMORY, AHEAD, GATHER, POOL, COMBS = range(9)
_UNLIKELY = np.float32(1e-3)  # a pitch's comb is skipped below this chance


class Operation(NamedTuple):
    """`source` and `target` are places in `values`; `*_step` and `*_row` are distances to the next."""

    kind: int
    source: int
    target: int
    rows: int
    width: int
    source_step: int = 0
    source_row: int = 0
    target_step: int = 0
    target_row: int = 0
    table: int = 0  # the place of its matrix, taps, row numbers, scale or combs
    number: int = 0  # how many inputs, taps or pitches; for ADD, the distance to the source's next column
    second: int = 0  # the place of the bias, of a memory's rates, or of a look-ahead's delayed input
    third: int = 0  # the place of a memory's news or of the taps' offsets; for DENSE, whether to rectify
    kept: int = 0  # its place in `running` or `past`; for DENSE, that of its matrix's unit


_KIND, _SOURCE, _TARGET, _ROWS, _WIDTH, _SOURCE_STEP, _SOURCE_ROW, _TARGET_STEP, _TARGET_ROW = range(9)
_TABLE, _NUMBER, _SECOND, _THIRD, _KEPT = range(9, len(Operation._fields))


class Program(NamedTuple):
    """Hops that are shorter than the network's step take turns in lanes, each with its own state."""

    operations: I2
    unconditioned: I2  # those of them that matter while the extra features are all zero
    matrices: H1
    numbers: I1
    values: F1
    running: F2  # (lanes, every memory)
    past: F3  # (lanes, look-ahead + 1, all that is delayed)
    batch: int  # steps that `values` has room for
    features: int  # the place of the input
    logits: int  # and of the output


@kernel
def _copy(op: I1, steps: int, values: F1) -> None:
    width, kind, column = np.uint64(op[_WIDTH]), op[_KIND], op[_NUMBER]
    for t in range(steps):
        for row in range(op[_ROWS]):
            x = values[op[_SOURCE] + t * op[_SOURCE_STEP] + row * op[_SOURCE_ROW] :]
            y = values[op[_TARGET] + t * op[_TARGET_STEP] + row * op[_TARGET_ROW] :]
            if kind == COPY:
                for n in range(width):
                    y[n] = x[n]
            elif kind == RECTIFY:
                for n in range(width):
                    y[n] = max(x[n], np.float32(0))
            elif column:
                for n in range(width):
                    y[n] += x[n]
            else:
                for n in range(width):
                    y[n] += x[0]


@inline
def _table(values: F1, at: int, rows: int, width: int) -> F2:
    return values[at : at + rows * width].reshape(rows, width)


@kernel
def _dense(op: I1, steps: int, values: F1, matrices: H1) -> None:
    rows, width, depth = steps * op[_ROWS], op[_WIDTH], op[_NUMBER]
    matrix = matrices[op[_TABLE] :][: (depth + depth % 2) * width].reshape(-1, width)
    bias = _table(values, op[_SECOND], rows if op[_SECOND] == op[_TARGET] else 1, width)
    out = _table(values, op[_TARGET], rows, width)
    inputs = _table(values, op[_SOURCE], rows, depth)
    affine_packed(inputs, op[_ROWS], matrix, values[op[_KEPT]], bias, op[_THIRD] != 0, out)


@kernel
def _memory(op: I1, first: int, steps: int, values: F1, running: F2) -> None:
    size = op[_WIDTH]
    for t in range(steps):
        state = running[(first + t) % len(running), op[_KEPT] :]
        rate, new = values[op[_SECOND] + t * size :], values[op[_THIRD] + t * size :]
        x, y = values[op[_SOURCE] + t * size :], values[op[_TARGET] + t * size :]
        for n in range(np.uint64(size)):
            state[n] += gate(rate[n]) * (new[n] - state[n])
        for n in range(np.uint64(size)):
            y[n] = max(x[n] + state[n], np.float32(0))


@kernel
def _ahead(op: I1, first: int, steps: int, values: F1, numbers: I1, past: F3) -> None:
    """Gives its input as late as the look-ahead is long, and a weighted sum of what follows that."""
    lanes, span, size, at = past.shape[0], past.shape[1], np.uint64(op[_WIDTH]), op[_KEPT]
    for t in range(steps):
        step, ring, offset = (first + t) // lanes, past[(first + t) % lanes], t * op[_WIDTH]
        x, newest, oldest = (
            values[op[_SOURCE] + offset :],
            ring[step % span, at:],
            ring[(step + 1) % span, at:],
        )
        for n in range(size):
            newest[n] = x[n]
        if op[_SECOND] >= 0:
            delayed = values[op[_SECOND] + offset :]
            for n in range(size):
                delayed[n] = oldest[n]
        y = values[op[_TARGET] + offset :]
        for tap in range(op[_NUMBER]):
            later = ring[(step + 1 + min(numbers[op[_THIRD] + tap], span - 1)) % span, at:]
            weight = values[op[_TABLE] + tap * op[_WIDTH] :]
            if tap:
                for n in range(size):
                    y[n] += weight[n] * later[n]
            else:
                for n in range(size):
                    y[n] = weight[n] * later[n]


@kernel
def _gather(op: I1, steps: int, values: F1, numbers: I1) -> None:
    width, places = op[_WIDTH], numbers[op[_TABLE] : op[_TABLE] + op[_ROWS]]
    for t in range(steps):
        x = values[op[_SOURCE] + t * op[_SOURCE_STEP] :][: op[_SOURCE_STEP]]
        y = values[op[_TARGET] + t * op[_TARGET_STEP] :][: op[_TARGET_STEP]]
        if width == 4:  # a whole row in one move
            wide_x, wide_y = x.view(np.complex128), y.view(np.complex128)
            for row in range(len(places)):
                wide_y[row] = wide_x[np.uint64(places[row])]
        else:
            for row in range(len(places)):
                for n in range(width):
                    y[row * width + n] = x[places[row] * width + n]


@kernel
def _pool(op: I1, steps: int, values: F1) -> None:
    rows, width, scale = op[_ROWS], op[_WIDTH], values[op[_TABLE]]
    for t in range(steps):
        x, y = _table(values, op[_SOURCE] + t * rows * width, rows, width), values[op[_TARGET] + t * width :]
        y[:width] = 0
        for row in range(rows):
            for n in range(np.uint64(width)):
                y[n] += scale * x[row, n]


@kernel
def _combs(op: I1, steps: int, values: F1) -> None:
    """A softmax over the pitches and "none", and the combs that it weighs."""
    pitches, size = op[_NUMBER], op[_WIDTH]
    combs, chance = _table(values, op[_TABLE], pitches, size), values[op[_SECOND] :]
    for t in range(steps):
        logits, y = values[op[_SOURCE] + t * (pitches + 1) :], values[op[_TARGET] + t * size :]
        top, total = logits[0], np.float32(0)
        for n in range(np.uint64(pitches + 1)):
            top = max(top, logits[n])
        for n in range(np.uint64(pitches + 1)):
            chance[n] = fast_exp(logits[n] - top)
            total += chance[n]
        y[:size] = 0
        for pitch in range(pitches):
            weight = chance[pitch] / total
            if weight > _UNLIKELY:
                for n in range(np.uint64(size)):
                    y[n] += weight * combs[pitch, n]


@kernel
def _softmax(logits: F1, shares: F2) -> None:
    """`logits` are (cells, sources - 1), and `shares` (sources, cells)."""
    named, cells = len(shares) - 1, shares.shape[1]
    for n in range(np.uint64(cells * named)):
        logits[n] = fast_exp(min(max(logits[n], np.float32(-30)), np.float32(30)))
    last = shares[named]
    last[:] = 1
    for source in range(named):
        for cell in range(cells):
            shares[source, cell] = logits[np.uint64(cell * named + source)]
        for cell in range(cells):
            last[cell] += shares[source, cell]
    for cell in range(cells):
        last[cell] = np.float32(1) / last[cell]
    for source in range(named):
        for cell in range(cells):
            shares[source, cell] *= last[cell]


@kernel
def run(program: Program, values: F1, features: F3, first: int, shares: F3) -> None:
    """Fill `shares` (hops, sources, cells) from the `features` (hops, cells, columns) from hop `first` on.

    Each is for the hop of its lane that lies the whole look-ahead earlier. It works in `values`: the
    program's, or a copy.
    """
    logits = (shares.shape[1] - 1) * shares.shape[2]
    for start in range(0, len(features), program.batch):
        steps = min(program.batch, len(features) - start)
        given, placed = features[start : start + steps].reshape(-1), values[program.features :]
        for n in range(len(given)):
            placed[n] = given[n]
        for number in range(len(program.operations)):
            op = program.operations[number]
            if op[_KIND] == DENSE:
                _dense(op, steps, values, program.matrices)
            elif op[_KIND] == MEMORY:
                _memory(op, first + start, steps, values, program.running)
            elif op[_KIND] == AHEAD:
                _ahead(op, first + start, steps, values, program.numbers, program.past)
            elif op[_KIND] == GATHER:
                _gather(op, steps, values, program.numbers)
            elif op[_KIND] == POOL:
                _pool(op, steps, values)
            elif op[_KIND] == COMBS:
                _combs(op, steps, values)
            else:
                _copy(op, steps, values)
        for t in range(steps):
            _softmax(values[program.logits + t * logits :], shares[start + t])
