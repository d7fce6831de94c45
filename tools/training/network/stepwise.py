"""Dense and memory layers of many rows, in float32, worked through one step at a time.

A step's table stays in the first-level cache from its product to its rectifier, and from its output's
gradient to both of its own. With such narrow matrices, BLAS spends about a third of its time on copies.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....core.compile.kernel import F1, F2, F3, inline, kernel
from ....core.compile.matmul import LANES, affine, aligned, padded

_FEWEST_ROWS = 12


def suits(x: Tensor, memory: bool = False) -> bool:
    return x.dtype == torch.float32 and x.shape[2] >= _FEWEST_ROWS and not (memory and x.shape[3] % LANES)


def _steps(tensor: Tensor) -> F3:
    """(clips × steps, rows, width), sharing the memory of a contiguous tensor."""
    return np.asarray(tensor.detach().contiguous().flatten(0, 1).numpy())


def _wide(table: Tensor) -> F2:
    wide: F2 = aligned((len(table), padded(table.shape[1])))
    wide[:, : table.shape[1]] = table.detach().numpy()
    return wide


def _room(rows: int, width: int) -> F2:
    return np.asarray(aligned((rows, padded(width))))


@inline
def _copy_columns(source: F2, target: F2) -> None:
    for row in range(len(target)):
        for n in range(min(source.shape[1], target.shape[1])):
            target[row, n] = source[row, n]


@inline
def _add(source: F1, target: F1) -> None:
    for n in range(len(target)):
        target[n] += source[n]


@kernel
def _dense(x: F3, matrix: F2, bias: F2, plus: F3, relu: bool, work: F2, out: F3) -> None:
    """`bias` is shaped like `work`. `plus` has no steps, one row, or every row."""
    depth, width = x.shape[2], out.shape[2]
    for t in range(len(x)):
        start, y = bias, out[t] if width == work.shape[1] else work
        if len(plus):
            start = work
            for row in range(len(work)):
                added, own, summed = plus[t, min(row, plus.shape[1] - 1)], bias[row], work[row]
                for n in range(width):
                    summed[n] = own[n] + added[n]
        affine(x[t].reshape(-1), depth, 1, matrix, start, relu, y)
        if width < work.shape[1]:
            _copy_columns(work, out[t])


@kernel
def _relu_backward(grad_output: F1, out: F1, passed: F1) -> None:
    for n in range(len(passed)):
        value = grad_output[n]
        passed[n] = value if out[n] > 0 else np.float32(0)


@kernel
def _dense_backward(
    x: F3,
    turned: F2,
    out: F3,
    grad_output: F3,
    grad_sum: F3,
    grad_x: F3,
    grad_matrix: F2,
    grad_bias: F2,
    work: F3,
) -> None:
    """`out` has no steps without a rectifier, `grad_x` none if unwanted, and `grad_sum` one if scratch."""
    rows, depth, width = x.shape[1], x.shape[2], grad_output.shape[2]
    wide = work[0].reshape(-1)[: grad_bias.size].reshape(grad_bias.shape)
    back = work[1].reshape(-1)[: rows * turned.shape[1]].reshape(rows, turned.shape[1])
    zero = work[2, :1]
    for t in range(len(x)):
        passed = grad_output[t]
        if len(out):
            passed = grad_sum[min(t, len(grad_sum) - 1)]
            _relu_backward(grad_output[t].reshape(-1), out[t].reshape(-1), passed.reshape(-1))
        if width < wide.shape[1]:
            _copy_columns(passed, wide)
            passed = wide
        _add(passed.reshape(-1), grad_bias.reshape(-1))
        affine(x[t].reshape(-1), 1, depth, passed, grad_matrix, False, grad_matrix)
        if len(grad_x):
            target = grad_x[t] if depth == back.shape[1] else back
            affine(passed.reshape(-1), passed.shape[1], 1, turned, zero, False, target)
            if depth < back.shape[1]:
                _copy_columns(back, grad_x[t])


_NO_STEPS = np.empty((0, 1, 1), np.float32)


class Dense(torch.autograd.Function):
    """As `fused.Dense`, but `plus` may have one row."""

    @staticmethod
    def forward(
        context: Any, x: Tensor, matrix: Tensor, bias: Tensor, plus: Tensor | None, relu: bool
    ) -> Any:
        rows, width = x.shape[2], matrix.shape[1]
        out, added = x.new_empty(*x.shape[:3], width), _NO_STEPS if plus is None else _steps(plus)
        biases = _wide(bias.expand(rows, -1))
        _dense(_steps(x), _wide(matrix), biases, added, relu, _room(rows, width), _steps(out))
        context.save_for_backward(x, matrix, bias, out if relu else None)
        context.added_rows = added.shape[1]
        return out

    @staticmethod
    def backward(context: Any, *grad_output: Tensor) -> Any:
        (x, matrix, bias, out), wanted = context.saved_tensors, context.needs_input_grad
        (depth, width), rows, grad_out = matrix.shape, x.shape[2], grad_output[0]
        grad_sum = grad_out if out is None else torch.empty_like(out if wanted[3] else out[:1, :1])
        grad_x = torch.empty_like(x) if wanted[0] else None
        grad_matrix, grad_bias = _room(depth, width), _room(rows, width)
        _dense_backward(
            _steps(x),
            _wide(matrix.T),
            _NO_STEPS if out is None else _steps(out),
            _steps(grad_out),
            _NO_STEPS if out is None else _steps(grad_sum),
            _NO_STEPS if grad_x is None else _steps(grad_x),
            grad_matrix,
            grad_bias,
            aligned((3, rows, padded(max(depth, width)))),
        )
        grad_plus = grad_sum.sum_to_size(*x.shape[:2], context.added_rows, width) if wanted[3] else None
        grad_weights, grad_rows = (torch.from_numpy(table[:, :width]) for table in (grad_matrix, grad_bias))
        return grad_x, grad_weights.contiguous(), grad_rows.sum_to_size(bias.shape), grad_plus, None


@kernel
def _update_state(x: F1, state: F1, rate: F1, new: F1, y: F1) -> None:
    """Leaves in `rate` and `new` the slope of the new state along each."""
    for n in range(len(state)):
        root = np.float32(1) / np.sqrt(np.float32(1) + rate[n] * rate[n])
        gate, gap = np.float32(0.502) + np.float32(0.498) * rate[n] * root, new[n] - state[n]
        state[n] += gate * gap
        rate[n], new[n] = gap * np.float32(0.498) * root * root * root, gate
    for n in range(len(state)):
        y[n] = max(x[n] + state[n], np.float32(0))


@kernel
def _remember(x: F3, matrices: F3, biases: F3, states: F2, slopes: F3, out: F3) -> None:
    """`slopes` has two tables for each step."""
    steps = len(x) // len(states)
    for t in range(len(x)):
        given, rate, new = x[t].reshape(-1), slopes[2 * t], slopes[2 * t + 1]
        affine(given, x.shape[2], 1, matrices[0], biases[0], False, rate)
        affine(given, x.shape[2], 1, matrices[1], biases[1], False, new)
        _update_state(given, states[t // steps], rate.reshape(-1), new.reshape(-1), out[t].reshape(-1))


@kernel
def _carry_blame(passed: F1, rate: F1, new: F1, carried: F1, grad_rate: F1, grad_new: F1) -> None:
    for n in range(len(carried)):
        carried[n] += passed[n]
    for n in range(len(carried)):
        grad_rate[n] = carried[n] * rate[n]
    for n in range(len(carried)):
        grad_new[n] = carried[n] * new[n]
        carried[n] -= grad_new[n]


@kernel
def _remember_backward(
    x: F3,
    steps: int,
    turned: F3,
    slopes: F3,
    out: F3,
    grad_output: F3,
    grad_x: F3,
    grad_matrices: F3,
    work: F3,
) -> None:
    """`work` holds this step's two blames, their sums over all steps, and what is carried back."""
    width, carried = x.shape[2], work[4].reshape(-1)
    grad_rate, grad_new = work[0].reshape(-1), work[1].reshape(-1)
    for t in range(len(x) - 1, -1, -1):
        if t % steps == steps - 1:
            carried[:] = 0
        passed = grad_x[t].reshape(-1)
        _relu_backward(grad_output[t].reshape(-1), out[t].reshape(-1), passed)
        rate, new = slopes[2 * t].reshape(-1), slopes[2 * t + 1].reshape(-1)
        _carry_blame(passed, rate, new, carried, grad_rate, grad_new)
        for part in range(2):
            own = work[part]
            _add(own.reshape(-1), work[2 + part].reshape(-1))
            affine(own.reshape(-1), width, 1, turned[part], grad_x[t], False, grad_x[t])
            affine(x[t].reshape(-1), 1, width, own, grad_matrices[part], False, grad_matrices[part])


class Memory(torch.autograd.Function):
    """As `fused.Memory`, for widths that are multiples of `LANES`."""

    @staticmethod
    def forward(context: Any, x: Tensor, state: np.ndarray, *weights: Tensor) -> Tensor:
        matrices, biases = torch.stack(weights[::2]), torch.stack(weights[1::2])
        out, slopes = torch.empty_like(x), x.new_empty(2 * len(x), *x.shape[1:])
        _remember(_steps(x), matrices.numpy(), biases.numpy(), state, _steps(slopes), _steps(out))
        context.save_for_backward(x, matrices, slopes, out)
        return out

    @staticmethod
    def backward(context: Any, *grad_output: Tensor) -> Any:
        x, matrices, *kept = context.saved_tensors
        grad_x, grad_matrices, work = (
            torch.empty_like(x),
            torch.zeros_like(matrices),
            x.new_zeros(5, *x.shape[2:]),
        )
        turned, (slopes, out) = matrices.mT.contiguous().numpy(), map(_steps, kept)
        blames = (_steps(grad_output[0]), _steps(grad_x), grad_matrices.numpy())
        _remember_backward(_steps(x), x.shape[1], turned, slopes, out, *blames, work.numpy())
        grad_biases = work[2:4].sum(1, keepdim=True)
        return grad_x, None, grad_matrices[0], grad_biases[0], grad_matrices[1], grad_biases[1]
