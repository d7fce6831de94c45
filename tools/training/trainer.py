"""Trains a network on mixtures made as it goes. All that a run needs to carry on is in `Trainer.state`."""

import ctypes
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch

from . import losses
from .batches import Batch, Latency, Recipe
from .matcher import train_matcher
from .network.torch_model import TorchModel
from .optimiser import Optimiser, schedule

_BATCHES = 3  # in one update
_OPEN = 60  # batches under way at once, so that consecutive updates hear different clips
_VALIDATION_BATCHES = 32
_AVERAGE = "average of"


class Score(NamedTuple):
    """On held-out recordings."""

    gain: float  # dB by which the waveform's error lies below the mixture's
    heard: float  # the same for the error with loudness compressed


def _prepare_process() -> torch.dtype:
    """The precision of activations that is quickest here."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    with suppress(OSError, AttributeError, TypeError):  # else glibc maps and zeroes each large tensor anew
        for parameter in (-1, -3):  # M_TRIM_THRESHOLD, M_MMAP_THRESHOLD
            ctypes.CDLL(None).mallopt(parameter, 2**30 if parameter == -1 else 2**25)
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.bfloat16 if native else torch.float32


class Trainer:
    def __init__(self, recipe: Recipe, model: TorchModel, planned: int, peak_rate: float = 2e-3) -> None:
        self.recipe, self.model, self.planned, self.peak_rate = recipe, model, planned, peak_rate
        self.precision = _prepare_process()
        self.optimiser = Optimiser(model.weights)
        self.updates = 0
        self._mean = {name: own.copy() for name, own in model.arrays().items() if recipe.averaged}
        self._mean_until = 0  # updates
        self._batches: dict[int, Batch] = {}
        network = model.architecture
        combs = (layer for layer in network.layers.values() if layer.kind == "combs")
        self._templates = {
            name: losses.pitch_templates(network.cells, layer.lowest, network.layers[name].size.width - 1)
            for layer in combs
            for name in layer.inputs
        }

    @property
    def rate(self) -> float:
        return self.peak_rate * schedule(self.updates, self.planned)

    def prepare(self) -> None:
        """Train the timbre matcher, if there is one. The network then takes it as it is."""
        shapes, draw = self.model.architecture.matcher_shapes, self.recipe.timbres
        if draw and shapes:
            weights = {key: self.model.weights[key] for key in shapes}
            train_matcher(weights, draw, self.planned, is_new=bool(shapes.keys() - self.model.adopted))

    def _batch(self, rng: np.random.Generator, slot: int) -> Batch:
        recipe = self.recipe
        batch = self._batches.get(slot)
        if batch and not batch.left and batch.repeats < recipe.repeats:
            batch.rewind()
        if not (batch and batch.left):
            chunks = recipe.chunks if batch else 1 + slot % recipe.chunks
            latency = Latency.draw(rng, self.model.architecture, recipe.live)
            self._batches[slot] = recipe.batch(rng, recipe.mix, self.model, latency, chunks * recipe.chunk)
        return self._batches[slot]

    def update(self, seed: int = 0) -> None:
        rng, loss, network = (
            np.random.default_rng([seed, self.updates]),
            self.recipe.loss,
            self.model.architecture,
        )
        for slot in rng.choice(_OPEN, _BATCHES, replace=False):
            heard = self._batch(rng, slot).hear(self.recipe.chunk, self.precision)
            total = loss.total(loss.errors(heard.logits, heard.targets, network.cells))
            for name, templates in self._templates.items():
                pitch = losses.pitch_loss(heard.layers[name], heard.pitched, heard.power, templates)
                total = total + (1 - 0.8 * self.updates / self.planned) * loss.pitch * pitch
            total.backward()
        self.optimiser.step(self.rate)
        self.updates += 1

    @cached_property
    def _held_out(self) -> list[Batch]:
        recipe, rng = self.recipe, np.random.default_rng(0)
        count = min(_VALIDATION_BATCHES, 1 + self.planned // 20)
        latencies = [Latency.draw(rng, self.model.architecture, recipe.live) for _ in range(count)]
        return [
            recipe.batch(rng, recipe.held_out, self.model, each, recipe.chunks * recipe.chunk)
            for each in latencies
        ]

    @torch.no_grad()
    def validate(self) -> Score:
        """Always on the same mixtures, and by the same measure whatever the recipe's loss."""
        cells, judge, gains = self.model.architecture.cells, losses.Loss(), []
        for batch in self._held_out:
            batch.rewind()
            sums = torch.zeros(1)
            while batch.left:
                logits, targets, *_ = batch.hear(self.recipe.chunk, self.precision)
                before = judge.of_masks(torch.zeros_like(targets.own), targets, cells)
                sums = sums + torch.stack([*before[:2], *judge.errors(logits, targets, cells)[:2]])
            levels = (sums / self.recipe.chunks + 0.01).log10().mean((1, 2))
            gains.append((levels[:2] - levels[2:]).numpy())
        return Score(*((10 * np.mean(gains, axis=0)).tolist()))

    def keep(self) -> dict[str, np.ndarray]:
        """The weights for the guide. If averaged, each call's count by the square of the updates so far."""
        if not self.recipe.averaged:
            return self.model.arrays()
        newest = 1 - (self._mean_until / max(self.updates, 1)) ** 3
        for name, own in self.model.arrays().items():
            self._mean[name] += np.float32(newest) * (own - self._mean[name])
        self._mean_until = self.updates
        return self._mean

    def state(self) -> dict[str, np.ndarray]:
        """The live weights, their mean so far, and the optimiser's memory of each."""
        means = {f"{_AVERAGE} {name}": mean for name, mean in self._mean.items()}
        return self.model.arrays() | means | self.optimiser.arrays()

    def restore(self, arrays: Mapping[str, np.ndarray], updates: int) -> None:
        self.optimiser = Optimiser(self.model.weights, updates)
        for name, own in self.state().items():
            own[...] = arrays[name]
        self.updates = self._mean_until = updates
