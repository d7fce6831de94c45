"""Muon for matrices (Jordan et al. 2024), and Adam for the rest.

Written out here so that its state is plain arrays, which a run stores without pickle.
"""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

_MOMENTUM, _ADAM = 0.95, (0.9, 0.98)
_DECAY = 0.1


def schedule(updates: int, planned: int) -> float:
    """The part of the peak learning rate: the first few updates raise it, and the last 60% lower it."""
    return min((updates + 1) / 40, 1, 0.01 + (1 - updates / planned) / 0.6)


def _orthogonal(matrix: Tensor, precision: torch.dtype) -> Tensor:
    """The matrix with all its singular values near one, by Newton-Schulz iteration."""
    tall = matrix.shape[0] > matrix.shape[1]
    x = matrix.T if tall else matrix
    x = (x / (x.norm() + 1e-7)).to(precision).contiguous()
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x.T if tall else x


class Optimiser:
    def __init__(self, weights: Mapping[str, Tensor], precision: torch.dtype) -> None:
        self.weights, self.precision, self.steps = weights, precision, 0
        self.means = {name: torch.zeros_like(weight) for name, weight in weights.items()}
        self.squares = {
            name: torch.zeros_like(weight)
            for name, weight in weights.items()
            if not (name.endswith(".matrix") and min(weight.shape) > 8)
        }

    def arrays(self) -> dict[str, np.ndarray]:
        means = {f"mean of {name}": mean.numpy() for name, mean in self.means.items()}
        return means | {f"square of {name}": square.numpy() for name, square in self.squares.items()}

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Use the gradients and clear them. Gradients that are not finite are dropped."""
        usable = torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0).isfinite()
        self.steps += 1
        for name, weight in self.weights.items():
            gradient, weight.grad, mean = weight.grad, None, self.means[name]
            if gradient is None or not usable:
                continue
            if name in self.squares:
                mean.lerp_(gradient, 1 - _ADAM[0])
                square = self.squares[name].lerp_(gradient.square(), 1 - _ADAM[1])
                spread = (square / (1 - _ADAM[1] ** self.steps)).sqrt_().add_(1e-8)
                weight.addcdiv_(mean, spread, value=-rate / (1 - _ADAM[0] ** self.steps))
            else:
                mean.lerp_(gradient, 1 - _MOMENTUM)
                direction = _orthogonal(gradient.lerp_(mean, _MOMENTUM), self.precision)
                weight.mul_(1 - rate * _DECAY).add_(direction, alpha=-rate * 0.2 * max(weight.shape) ** 0.5)
