"""Trains the timbre matcher, before the network that reads it.

It costs a fortieth as much for each frame, and every example in a batch is a rival to every mixture. So it
meets far more pairs of sources than the network could.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...core.network import timbre
from ..terminal.progress import Progress
from .mixing import effects
from .mixing.effects import Random
from .mixing.pairs import Timbres
from .optimiser import Optimiser, schedule

_PAIRS, _HEARD_FRAMES, _EXAMPLE_FRAMES = 32, 32, 40  # in one update
_KEPT, _RENEWAL = 2000, 4  # pairs at hand; updates between new ones
_RATE = 3e-3
_ELSEWHERE = 0.4  # how often the examples and the stream come through different microphones


def timbres_of(power: np.ndarray) -> Tensor:
    """As `timbre.timbres_of`."""
    loudness = (torch.from_numpy(power) + 1e-20) ** timbre.POWER_EXPONENT
    return (loudness / loudness.mean(-1, keepdim=True) + timbre.FLOOR).log() + timbre.CENTRE


def _colours(rng: Random, shape: tuple[int, ...], chance: float, decibels: float) -> np.ndarray:
    """Gains of power (*shape, 1, bands), that often other than flat."""
    knots = np.maximum(1 - np.abs(np.linspace(0, 11, timbre.BANDS) - np.arange(12)[:, None]), 0)
    bumps = rng.normal(size=(*shape, 1, 12)) @ knots * rng.uniform(0.2, 1, (*shape, 1, 1))
    tilt = rng.normal(0, 0.2, (*shape, 1, 1)) * np.log2(timbre.HERTZ / 1000)
    used = rng.random((*shape, 1, 1)) < chance
    return np.asarray(10 ** (decibels * used * (bumps + tilt) / 10), np.float32)


def _loud_frames(rng: Random, power: np.ndarray, count: int) -> np.ndarray:
    return timbre.spread(power.sum(axis=1) ** timbre.POWER_EXPONENT + 1e-12, count, rng.random())


def _mixed(rng: Random, pairs: Sequence[Timbres]) -> tuple[np.ndarray, np.ndarray]:
    """The power of the parts (pairs, 3, frames, bands), and of the examples (pairs, 2, frames, bands)."""
    decibels = rng.normal(0, 4, (len(pairs), 3))
    decibels[:, 2] -= rng.uniform(5, 45, len(pairs))
    decibels[np.arange(len(pairs)), rng.integers(2, size=len(pairs))] -= 60 * (rng.random(len(pairs)) < 0.4)
    gains = (10 ** (decibels / 10)).astype(np.float32)[..., None, None]
    heard = [pair.parts * gain for pair, gain in zip(pairs, gains, strict=True)]
    parts = np.stack([each[:, _loud_frames(rng, each.sum(axis=0), _HEARD_FRAMES)] for each in heard])
    examples = np.array(
        [[each[_loud_frames(rng, each, _EXAMPLE_FRAMES)] for each in pair.examples] for pair in pairs]
    )
    # Mostly one microphone for all, or it would tell the sources apart.
    colours = _colours(rng, parts.shape[:2], 0.3, 4) * _colours(rng, (), 0.8, 4)
    colours *= effects.cheap_microphone(rng, timbre.HERTZ) ** 2
    examples *= colours[:, :2]
    leaks = (rng.random((len(pairs), 2, 1, 1)) < 0.2) * 10 ** rng.uniform(-3, -0.8, (len(pairs), 2, 1, 1))
    examples += examples[:, ::-1] * leaks.astype(np.float32)
    for number in np.flatnonzero(rng.random(len(pairs)) < _ELSEWHERE):
        (parts, examples)[rng.integers(2)][number] *= effects.other_microphone(rng, timbre.HERTZ) ** 2
    return parts * colours, examples * _colours(rng, examples.shape[:2], 0.35, 5)


def likeness(weights: Mapping[str, Tensor], heard: Tensor, examples: Tensor) -> Tensor:
    """As `timbre.Matcher`: (..., regions, examples), from (..., bands) and (examples, frames, bands)."""

    def layer(name: str, rows: Tensor) -> Tensor:
        return rows @ weights[f"timbre.{name}.matrix"] + weights[f"timbre.{name}.bias"]

    heard, examples = (layer("second", layer("first", each).relu()).relu() for each in (heard, examples))
    embeddings = functional.normalize(layer("example", examples.mean(1)), dim=-1)
    return layer("stream", heard).unflatten(-1, (timbre.REGIONS, -1)) @ embeddings.T


def _loss(rng: Random, weights: Mapping[str, Tensor], pairs: Sequence[Timbres]) -> Tensor:
    """Noise-contrastive, so that likeness is the log of the odds against a source drawn at random."""
    parts, examples = _mixed(rng, pairs)
    odds = likeness(weights, timbres_of(parts.sum(axis=1)), timbres_of(examples).flatten(0, 1))
    regions = timbre.regions_of(timbre.HERTZ)[:, None] == np.arange(timbre.REGIONS)
    energy = torch.from_numpy(parts @ regions.astype(np.float32)).permute(0, 2, 3, 1) + 1e-20
    shares, loudness = (energy / energy.sum(-1, keepdim=True))[..., :2], energy.sum(-1) ** 0.2
    weight = loudness / loudness.mean(-1, keepdim=True)

    each = torch.arange(len(pairs))
    own = odds.unflatten(-1, (-1, 2))[each, :, :, each]
    paths = np.array([[str(recording.path) for recording in pair.recordings] for pair in pairs])
    rivals = torch.from_numpy((paths[:, :, None] != paths.ravel()).all(axis=1)).float()[:, None, None]
    false_alarms = (functional.softplus(odds) * rivals).sum(-1) / rivals.sum(-1).clamp(min=1)
    partners = (functional.softplus(own) * (1 - shares)).mean(-1)
    misses = (functional.softplus(-own) * shares).sum(-1)
    # What a second of frames says together, as the network will add it up.
    summed = torch.einsum("ptrs,ptre->pse", shares * weight[..., None], odds)
    amounts = (shares * weight[..., None]).sum((1, 2))
    ranked = functional.cross_entropy(
        (summed / (amounts[..., None] + 8) * 2).flatten(0, 1), torch.arange(2 * len(pairs)), reduction="none"
    )
    by_frame = (weight * (misses + 0.75 * false_alarms + 0.5 * partners)).mean()
    return by_frame + 0.1 * (ranked * amounts.flatten()).sum() / amounts.sum()


def train_matcher(
    weights: Mapping[str, Tensor], draw: Callable[[Random], Timbres], updates: int, *, is_new: bool = True
) -> None:
    """In place. `weights` are the matcher's alone."""
    rng, optimiser = np.random.default_rng(0), Optimiser(weights)
    pairs = [draw(rng) for _ in range(_PAIRS)]
    with Progress("learning timbres", updates, unit="updates") as progress:
        for update in range(updates):
            if len(pairs) < min(_KEPT, updates // 2):
                pairs.append(draw(rng))
            elif update % _RENEWAL == 0:
                pairs[rng.integers(len(pairs))] = draw(rng)
            _loss(rng, weights, [pairs[n] for n in rng.choice(len(pairs), _PAIRS, replace=False)]).backward()
            optimiser.step(_RATE / (1 if is_new else 3) * schedule(update, updates))
            progress(update + 1)
