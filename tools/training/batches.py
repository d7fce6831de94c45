"""Mixtures in batches that share a latency, heard chunk by chunk so that memories carry on between chunks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...core.network.architecture import Architecture
from ...core.network.cells import sharpness
from ...core.signal import stft
from ...stream.files.stored.guide import Split
from .data.store import RATE
from .losses import Loss, Targets
from .mixing.effects import HOP, Framing, Random
from .mixing.mixture import Mixture, NmfInput
from .mixing.pairs import Timbres
from .network.torch_model import TorchModel

Mixer = Callable[[Random, Architecture, Framing], Mixture]

PASSES = 4  # through the network at once, which then stay in the cache


class Latency(NamedTuple):
    synthesis: int  # samples
    ahead: int  # steps

    @classmethod
    def draw(cls, rng: Random, network: Architecture, live: float) -> "Latency":
        window, most = stft.fast_length(network.cells.window * RATE), network.steps_ahead
        if rng.random() >= live:
            return cls(window, most if rng.random() < 0.85 else int(rng.integers(most + 1)))
        milliseconds = rng.choice([32, 32, 32, 32, 10, rng.uniform(5, 1000 * network.cells.window)])
        return cls(min(int(milliseconds * RATE / 1000), window), 0)


class Heard(NamedTuple):
    logits: Tensor
    targets: Targets
    layers: dict[str, Tensor]
    pitched: Tensor  # for each pass through the network: the power of the source whose pitch it should find
    power: Tensor  # and the mixture's


class Batch:
    ROLES = 1  # passes through the network for each clip
    PITCHED = 1  # of the first sources, one at most sounds in a clip, and the pitch path learns its pitch

    def __init__(self, rng: Random, mix: Mixer, model: TorchModel, latency: Latency, steps: int) -> None:
        length = stft.fast_length(model.architecture.cells.window * RATE)
        window = stft.window_pair(length, latency.synthesis, min(HOP, latency.synthesis // 2))[0]
        framing = Framing(steps, window, synthesis=latency.synthesis * (latency.synthesis < length))
        mixtures = [mix(rng, model.architecture, framing) for _ in range(PASSES // self.ROLES)]
        *fields, nmf_inputs = zip(*mixtures, strict=True)
        self.features, *self.targets = (torch.from_numpy(np.stack(field)) for field in fields)
        self.nmf_inputs: Sequence[NmfInput | None] = nmf_inputs
        self.model, self.ahead, self.sharp = model, latency.ahead, sharpness(length, latency.synthesis)
        self.repeats = 0
        self.rewind()

    def rewind(self) -> None:
        self.repeats += 1
        self.done, self.state = 0, self.model.rest_state(PASSES)

    @property
    def left(self) -> int:
        return self.features.shape[1] - self.done

    def _advance(self, steps: int) -> slice:
        start, self.done = self.done, self.done + min(steps, self.left)
        return slice(start, self.done)

    def _features(self, span: slice) -> Tensor:
        return self.features[:, span]

    def _learn(self, span: slice, logits: Tensor) -> None:
        """Whatever else listens takes in the network's answers."""

    def hear(self, steps: int, precision: torch.dtype) -> Heard:
        """Run the next steps."""
        span = self._advance(steps)
        layers = self.model(self._features(span).to(precision), self.sharp, self.ahead, self.state)
        targets = Targets(*(target[:, span] for target in self.targets))
        logits = layers[self.model.architecture.output.name]
        self._learn(span, logits)
        pitched = targets.own[:, :, : self.PITCHED].sum(2)
        return Heard(logits, targets, layers, pitched, targets.power[:, :, 0])


class SongBatch(Batch):
    PITCHED = 2


@dataclass(frozen=True)
class Recipe:
    """How one kind of guide is trained."""

    mix: Mixer
    held_out: Mixer  # mixes recordings that `mix` never hears
    loss: Loss
    live: float = 0.3  # how often to train with a short synthesis window and no look-ahead
    chunk: int = 96  # steps that gradients pass through
    chunks: int = 5  # in a clip
    repeats: int = 2  # of each clip: mixing one costs a quarter as much as learning from it
    batch: type[Batch] = Batch
    splits: tuple[Split, ...] = ()
    averaged: bool = (
        False  # the guide is the mean of the weights through the run, which suits real audio better
    )
    timbres: Callable[[Random], Timbres] | None = None  # draws what a timbre matcher learns from
