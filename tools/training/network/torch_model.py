"""A described network in PyTorch. A test compares each layer with its kernel."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ....core.network.architecture import FEATURES_INPUT, MODE_INPUT, Architecture, Layer
from . import stepwise
from .fused import Ahead, Dense, Gather, Memory

State = dict[str, np.ndarray]
"""Each memory's running values, (clips, values)."""


def _initial(name: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    rows, width = shape
    if name.endswith(".taps"):
        return 0.05 + 0.8 * (np.arange(width) % rows == np.arange(rows)[:, None])
    if name.endswith(".rate.bias"):  # memories from one step to a second or two
        return rng.permutation(np.linspace(-3, 1, width))[None]
    if name.endswith(".bias"):
        return np.zeros(shape)
    return rng.normal(0, (0.6 if name.count(".") > 1 else 1) / np.sqrt(rows), shape)


class TorchModel:
    def __init__(self, architecture: Architecture, seed: int = 0) -> None:
        self.architecture, rng = architecture, np.random.default_rng(seed)
        self.weights = {
            name: torch.tensor(_initial(name, shape, rng), dtype=torch.float32, requires_grad=True)
            for name, shape in architecture.weight_shapes.items()
        }
        self.adopted: set[str] = set()  # the tables that came from another guide
        self.combs = {
            name: torch.from_numpy(architecture.cells.combs(layer.lowest, self._width(layer) - 1))
            for name, layer in architecture.layers.items()
            if layer.kind == "combs"
        }

    def _width(self, layer: Layer) -> int:
        return self.architecture.layers[layer.inputs[0]].size.width

    def arrays(self) -> dict[str, np.ndarray]:
        """The live weights, not copies."""
        return {name: weight.detach().numpy() for name, weight in self.weights.items()}

    def adopt(self, arrays: Mapping[str, np.ndarray]) -> int:
        """Take the weights that agree in name and size, and say how many did.

        New layers that feed those start silent, so a network can grow without forgetting. Logits that were
        widened for more sources keep what they knew of the first.
        """
        own, layers = self.arrays(), self.architecture.layers
        fitting = [key for key in own if key in arrays and arrays[key].shape == own[key].shape]
        for key in fitting:
            own[key][...] = arrays[key]
        more = self.architecture.sources - 1
        for key in own.keys() & arrays.keys() - set(fitting):
            if own[key].shape == (len(arrays[key]), more * arrays[key].shape[1]):
                own[key] *= 0.3
                own[key][:, ::more] = arrays[key]
        self.adopted |= set(fitting)
        old = {key.split(".")[0] for key in fitting if key not in self.architecture.matcher_shapes}
        feeding = {read for name in old for read in layers[name].reads}
        for name, layer in reversed(list(layers.items())):
            if name in feeding - old:
                feeding |= {layer.plus} if layer.kind == "dense" else set(layer.reads)
                for key in own.keys() & {f"{name}.matrix", f"{name}.news.matrix"}:
                    own[key] *= 0.02
        return len(fitting)

    def rest_state(self, clips: int) -> State:
        memories = (layer for layer in self.architecture.layers.values() if layer.kind == "memory")
        return {layer.name: np.zeros((clips, layer.size.values), np.float32) for layer in memories}

    def _layer(self, layer: Layer, known: Mapping[str, Tensor], ahead: int, state: State) -> Tensor:
        x, name, weights = known[layer.inputs[0]], layer.name, self.weights
        shape = (*x.shape[:2], *layer.size)
        match layer.kind:
            case "dense":
                dense, rows = (stepwise.Dense, -1) if stepwise.suits(x) else (Dense, x.shape[2])
                plus = (
                    known[layer.plus].expand(-1, -1, rows, layer.width).contiguous() if layer.plus else None
                )
                bias = weights.get(f"{name}.bias", torch.zeros(1, layer.width))
                return dense.apply(x, weights[f"{name}.matrix"], bias, plus, layer.relu)
            case "memory":
                parts = (f"{name}.{part}.{kind}" for part in ("rate", "news") for kind in ("matrix", "bias"))
                memory = stepwise.Memory if stepwise.suits(x, memory=True) else Memory
                return memory.apply(x, state[name], *(weights[part] for part in parts))
            case "ahead":
                return Ahead.apply(x, weights[f"{name}.taps"], np.minimum(layer.taps, ahead))
            case "join":
                return torch.cat([known[read] for read in layer.inputs], -1)
            case "slice":
                part = x[..., layer.start : layer.start + layer.width].contiguous()
                return part.relu() if layer.relu else part
            case "window" if not x.requires_grad:
                margin, width = (layer.span - layer.stride) // 2 * x.shape[3], x.shape[3]
                padded = functional.pad(x.flatten(2), (margin, margin))
                return padded.unfold(2, layer.span * width, layer.stride * width).contiguous()
            case "window":
                starts = np.arange(layer.size.rows) * layer.stride - (layer.span - layer.stride) // 2
                rows = starts[:, None] + np.arange(layer.span)
                return Gather.apply(x, np.where((rows >= 0) & (rows < x.shape[2]), rows, -1))
            case "pool":
                return x.sum(2, keepdim=True) * layer.scale
            case "harmonics":
                return Gather.apply(x, self.architecture.cells.harmonics(layer.lowest, layer.rows))
            case "combs":
                chance = x.float().softmax(-1)[..., :-1] + 1e-12
                return (chance.to(x.dtype) @ self.combs[name].to(x.dtype)).view(shape)
        return x.view(shape)

    def __call__(self, features: Tensor, sharp: float, ahead: int, state: State) -> dict[str, Tensor]:
        """Every layer's output, from features (clips, steps, cells, columns), in their precision."""
        mode = features.new_tensor(self.architecture.mode(sharp, ahead)).repeat(*features.shape[:2], 1, 1)
        known = {FEATURES_INPUT: features.contiguous(), MODE_INPUT: mode}
        for name, layer in self.architecture.layers.items():
            if layer.inputs:
                known[name] = self._layer(layer, known, ahead, state)
        return known
