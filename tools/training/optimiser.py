"""Muon for matrices (Jordan et al. 2024), and Adam for the rest. Their state is offered as plain arrays."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

_NAMES = {"momentum_buffer": "mean", "exp_avg": "mean", "exp_avg_sq": "square"}  # in a stored run


def schedule(updates: int, planned: int) -> float:
    """The part of the peak learning rate: the first few updates raise it, and the last 60% lower it."""
    return min((updates + 1) / 40, 1, 0.01 + (1 - updates / planned) / 0.6)


class Optimiser:
    def __init__(self, weights: Mapping[str, Tensor], steps: int = 0) -> None:
        self.weights = weights
        is_matrix = {name: name.endswith(".matrix") and min(weights[name].shape) > 8 for name in weights}
        matrices, others = (
            [weights[name] for name in weights if is_matrix[name] == kind] for kind in (True, False)
        )
        muon = torch.optim.Muon([{"params": matrices}], adjust_lr_fn="match_rms_adamw")
        adam = torch.optim.Adam([{"params": others}], betas=(0.9, 0.98))
        for weight in matrices:
            muon.state[weight] = {"momentum_buffer": torch.zeros_like(weight)}
        for weight in others:
            moments = {key: torch.zeros_like(weight) for key in ("exp_avg", "exp_avg_sq")}
            adam.state[weight] = {"step": torch.tensor(float(steps)), **moments}
        self._parts = muon, adam

    def arrays(self) -> dict[str, np.ndarray]:
        """The live state, not copies."""
        states = (
            (name, part.state.get(weight, {}))
            for name, weight in self.weights.items()
            for part in self._parts
        )
        return {
            f"{_NAMES[key]} of {name}": own[key].numpy()
            for name, own in states
            for key in own
            if key in _NAMES
        }

    def step(self, rate: float) -> None:
        """Use the gradients and clear them. Gradients that are not finite are dropped."""
        usable = torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0).isfinite()
        for part in self._parts:
            part.param_groups[0]["lr"] = rate
            if usable:
                part.step()
            part.zero_grad()
