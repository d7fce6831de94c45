"""Layers with their own gradients, each one pass over memory: PyTorch's general ones are slow on a CPU.

Tensors are (clips, steps, rows, width), in float32 or bfloat16. The loops take both, so they use numba
directly.
"""

from typing import Any

import numba
import numpy as np
import torch
from numba.extending import overload
from torch import Tensor

_loop: Any = numba.njit(cache=True, fastmath=True, error_model="numpy")
_ZERO, _ONE = np.float32(0), np.float32(1)


def _get(row: Any, n: Any) -> Any:
    raise NotImplementedError("only compiled loops call this")


def _put(row: Any, n: int, value: Any) -> None:
    raise NotImplementedError("only compiled loops call this")


@overload(_get)
def _get_for(row: Any, n: Any) -> Any:
    def bf16(row: Any, n: Any) -> Any:
        return np.uint32(np.uint32(row[n]) << np.uint32(16)).view(np.float32)

    def single(row: Any, n: Any) -> Any:
        return row[n]

    return bf16 if row.dtype == numba.uint16 else single


@overload(_put)
def _put_for(row: Any, n: Any, value: Any) -> Any:
    def bf16(row: Any, n: Any, value: Any) -> None:
        row[n] = np.uint32(np.float32(value).view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16)

    def single(row: Any, n: Any, value: Any) -> None:
        row[n] = value

    return bf16 if row.dtype == numba.uint16 else single


def _flat(tensor: Tensor) -> np.ndarray:
    """(clips, steps, values), sharing the tensor's memory."""
    bits = tensor.detach().view(torch.uint16 if tensor.dtype == torch.bfloat16 else tensor.dtype)
    return bits.view(*tensor.shape[:2], -1).numpy()


def _tiled(table: Tensor, rows: int) -> np.ndarray:
    return table.detach().expand(rows, -1).reshape(-1).contiguous().numpy()


def _untiled(sums: np.ndarray, like: Tensor) -> Tensor:
    return torch.from_numpy(sums).view(-1, *like.shape).sum(0)


def _table(tensor: Tensor) -> Tensor:
    return tensor.view(-1, tensor.shape[-1])


@_loop
def _finish(out: np.ndarray, bias: np.ndarray, floor: np.float32) -> None:
    for clip in range(out.shape[0]):
        for t in range(out.shape[1]):
            y = out[clip, t]
            for n in range(len(bias)):
                _put(y, n, max(_get(y, n) + bias[n], floor))


@_loop
def _finish_backward(
    out: np.ndarray, floor: Any, grad_output: np.ndarray, grad_sum: np.ndarray, sums: Any
) -> None:
    for clip in range(out.shape[0]):
        for t in range(out.shape[1]):
            y, grad_y, passed = out[clip, t], grad_output[clip, t], grad_sum[clip, t]
            for n in range(len(sums)):
                value = _get(grad_y, n)
                value = value if _get(y, n) > floor else _ZERO
                _put(passed, n, value)
                sums[n] += value


class Dense(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, x: Tensor, matrix: Tensor, bias: Tensor, plus: Tensor | None, relu: bool
    ) -> Any:
        matrix = matrix.to(x.dtype)
        out = _table(x) @ matrix if plus is None else torch.addmm(_table(plus), _table(x), matrix)
        out, context.floor = out.view(*x.shape[:3], -1), np.float32(0 if relu else -1e30)
        _finish(_flat(out), _tiled(bias, x.shape[2]), context.floor)
        context.save_for_backward(x, matrix, bias, out)
        return out

    @staticmethod
    def backward(context: Any, *grad_output: Tensor) -> Any:
        (x, matrix, bias, out), wanted = context.saved_tensors, context.needs_input_grad
        grad_sum, sums = torch.empty_like(out), np.zeros(out[0, 0].numel(), np.float32)
        _finish_backward(_flat(out), context.floor, _flat(grad_output[0].contiguous()), _flat(grad_sum), sums)
        grad_x = grad_sum @ matrix.T if wanted[0] else None
        grad_matrix = (_table(x).T @ _table(grad_sum)).float()
        return grad_x, grad_matrix, _untiled(sums, bias), grad_sum if wanted[3] else None, None


@_loop
def _remember(inputs: Any, rates: Any, news: Any, biases: Any, states: Any, out: Any) -> None:
    """Leaves in `rates` and `news` the slope of the new state along each."""
    rate_bias, news_bias = biases
    for clip in range(inputs.shape[0]):
        state = states[clip]
        for t in range(inputs.shape[1]):
            x, rate, new, y = inputs[clip, t], rates[clip, t], news[clip, t], out[clip, t]
            for n in range(len(state)):
                r = _get(rate, n) + rate_bias[n]
                root = _ONE / np.sqrt(_ONE + r * r)
                gate = np.float32(0.502) + np.float32(0.498) * r * root
                gap = _get(new, n) + news_bias[n] - state[n]
                state[n] += gate * gap
                _put(rate, n, gap * np.float32(0.498) * root * root * root)
                _put(new, n, gate)
            for n in range(len(state)):
                _put(y, n, max(_get(x, n) + state[n], _ZERO))


@_loop
def _remember_backward(rates: Any, news: Any, out: Any, grad_output: Any, grad_input: Any, sums: Any) -> None:
    """Turns the slopes in `rates` and `news` into gradients."""
    rate_sums, news_sums = sums
    for clip in range(out.shape[0]):
        carried = np.zeros(len(rate_sums), np.float32)
        for t in range(out.shape[1] - 1, -1, -1):
            y, grad_y, grad_x = out[clip, t], grad_output[clip, t], grad_input[clip, t]
            rate, new = rates[clip, t], news[clip, t]
            for n in range(len(carried)):
                value = _get(grad_y, n)
                value = value if _get(y, n) > 0 else _ZERO
                _put(grad_x, n, value)
                carried[n] += value
            for n in range(len(carried)):
                grad_rate, grad_new = carried[n] * _get(rate, n), carried[n] * _get(new, n)
                _put(rate, n, grad_rate)
                _put(new, n, grad_new)
                rate_sums[n] += grad_rate
                news_sums[n] += grad_new
                carried[n] -= grad_new


class Memory(torch.autograd.Function):
    """`weights` are the rate's matrix and bias, then the news'. `state` is carried on in place."""

    @staticmethod
    def forward(context: Any, x: Tensor, state: np.ndarray, *weights: Tensor) -> Tensor:
        matrices = [matrix.to(x.dtype) for matrix in weights[::2]]
        rates, news = (x @ matrix for matrix in matrices)
        out, biases = torch.empty_like(x), tuple(_tiled(bias, x.shape[2]) for bias in weights[1::2])
        _remember(_flat(x), _flat(rates), _flat(news), biases, state, _flat(out))
        context.save_for_backward(x, out, rates, news, *matrices, weights[1])
        return out

    @staticmethod
    def backward(context: Any, *grad_output: Tensor) -> Any:
        x, out, rates, news, *matrices, bias = context.saved_tensors
        grad_x, sums = torch.empty_like(x), tuple(np.zeros((2, x[0, 0].numel()), np.float32))
        _remember_backward(*map(_flat, (rates, news, out, grad_output[0].contiguous(), grad_x)), sums)
        grad_weight = []
        for grad_part, matrix, summed in zip((rates, news), matrices, sums, strict=True):
            _table(grad_x).addmm_(_table(grad_part), matrix.T)
            grad_weight += [(_table(x).T @ _table(grad_part)).float(), _untiled(summed, bias)]
        return grad_x, None, *grad_weight


@_loop
def _look_ahead(values: Any, weights: Any, offsets: Any, out: Any) -> None:
    steps, total = values.shape[1], np.empty(values.shape[2], np.float32)
    for clip in range(len(values)):
        for t in range(steps):
            total[:] = 0
            for tap in range(len(offsets)):
                x, weight = values[clip, min(t + offsets[tap], steps - 1)], weights[tap]
                for n in range(len(total)):
                    total[n] += weight[n] * _get(x, n)
            y = out[clip, t]
            for n in range(len(total)):
                _put(y, n, total[n])


@_loop
def _look_ahead_backward(
    values: Any, weights: Any, offsets: Any, grad_output: Any, grad_value: Any, sums: Any
) -> None:
    steps, total = values.shape[1], np.empty(values.shape[2], np.float32)
    for clip in range(len(values)):
        for t in range(steps):
            total[:] = 0
            x, grad_x = values[clip, t], grad_value[clip, t]
            for tap in range(len(offsets)):
                weight, summed = weights[tap], sums[tap]
                for reader in range(
                    max(t - offsets[tap], 0), steps if t == steps - 1 else t - offsets[tap] + 1
                ):
                    grad_y = grad_output[clip, reader]
                    for n in range(len(total)):
                        total[n] += weight[n] * _get(grad_y, n)
                        summed[n] += _get(x, n) * _get(grad_y, n)
            for n in range(len(total)):
                _put(grad_x, n, total[n])


class Ahead(torch.autograd.Function):
    """A weighted sum of later steps; where the chunk ends, of its last one."""

    @staticmethod
    def forward(context: Any, x: Tensor, taps: Tensor, offsets: np.ndarray) -> Tensor:
        context.save_for_backward(x)
        context.plan, out = (np.tile(taps.detach().numpy(), x.shape[2]), offsets), torch.empty_like(x)
        _look_ahead(_flat(x), *context.plan, _flat(out))
        return out

    @staticmethod
    def backward(context: Any, *grad_output: Tensor) -> Any:
        (x,) = context.saved_tensors
        grad_x, sums = torch.empty_like(x), np.zeros_like(context.plan[0])
        _look_ahead_backward(_flat(x), *context.plan, _flat(grad_output[0].contiguous()), _flat(grad_x), sums)
        return grad_x, torch.from_numpy(sums).view(len(sums), *x.shape[2:]).sum(1), None


@_loop
def _gather(values: Any, rows: Any, width: int, out: Any) -> None:
    for clip in range(values.shape[0]):
        for t in range(values.shape[1]):
            x, y = values[clip, t], out[clip, t]
            for number in range(len(rows)):
                source, target = np.uint64(rows[number] * width), np.uint64(number * width)
                for n in range(np.uint64(width)):
                    y[target + n] = x[source + n] if rows[number] >= 0 else 0


@_loop
def _scatter(grad_output: Any, rows: Any, width: int, grad_value: Any) -> None:
    total = np.empty(grad_value.shape[2], np.float32)
    for clip in range(grad_output.shape[0]):
        for t in range(grad_output.shape[1]):
            grad_y, grad_x = grad_output[clip, t], grad_value[clip, t]
            total[:] = 0
            for number in range(len(rows)):
                if rows[number] >= 0:
                    source, target = np.uint64(rows[number] * width), np.uint64(number * width)
                    for n in range(np.uint64(width)):
                        total[source + n] += _get(grad_y, target + n)
            for n in range(len(total)):
                _put(grad_x, n, total[n])


class Gather(torch.autograd.Function):
    """Each row of the result is several `rows` of the input, side by side. Row -1 is zeros."""

    @staticmethod
    def forward(context: Any, x: Tensor, rows: np.ndarray) -> Tensor:
        out = x.new_empty(*x.shape[:2], len(rows), rows.shape[1] * x.shape[3])
        context.rows, context.shape = rows.ravel(), x.shape
        _gather(_flat(x), context.rows, x.shape[3], _flat(out))
        return out

    @staticmethod
    def backward(context: Any, *grad_output: Tensor) -> Any:
        grad_x = grad_output[0].new_empty(context.shape)
        _scatter(_flat(grad_output[0].contiguous()), context.rows, context.shape[3], _flat(grad_x))
        return grad_x, None
