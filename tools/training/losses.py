"""How a network's masks are judged: by the waveform, and by spectra whose loudness is compressed."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...core.network.cells import Cells

_TINY = 1e-12
_LOUDEST_RESIDUE = 3e-5  # energy of a step, where a source at its usual level has 1
_UPPER_RANGES = (2000, 4500, 8000, 12000)  # Hz at which each begins


class Targets(NamedTuple):
    """A `Mixture` without its features, for several clips."""

    power: Tensor
    own: Tensor
    cross: Tensor
    doubt: Tensor
    judged: Tensor


class Errors(NamedTuple):
    """For each clip and scored source."""

    waveform: Tensor  # mean energy of the error in a step
    heard: Tensor  # the same with loudness compressed, so that faint noise and faint consonants count
    banded: Tensor  # the same in bands as wide as the ear's, whose level matters even without their detail
    upper: Tensor  # mean log of the waveform's error in each upper range, which the vowels would drown


@cache
def _ear_bands(cells: Cells) -> Tensor:
    """(cells, bands): overlapping means, about one critical band apart."""
    place = 21.4 * np.log10(1 + cells.hertz / 229)
    shapes = np.maximum(1 - np.abs(place[:, None] - np.arange(3, place[-1], 1.25)) / 1.25, 0)
    shapes = shapes[:, shapes.any(axis=0)]
    return torch.from_numpy(shapes / (np.diff(cells.edges) @ shapes)).float()


@cache
def _upper_ranges(cells: Cells) -> Tensor:
    """(cells, ranges): 1 where a cell lies in a range."""
    ranges = np.searchsorted(_UPPER_RANGES, cells.hertz)
    return torch.from_numpy(ranges[:, None] == 1 + np.arange(len(_UPPER_RANGES))).float()


@dataclass(frozen=True)
class Loss:
    waveform: float = 1.0  # weight of the log of that error
    heard: float = 1.0  # weight of the root of that error
    banded: float = 0.0  # and of that one
    upper: float = 0.0  # weight of that
    stepwise: bool = False  # take those roots at each step, so that speech cannot hide noise in its pauses
    compression: float = 0.3  # of magnitudes
    lost: float = 1.5  # how much more a hole in a source counts than an excess
    phase: float = 0.3  # weight of the error that the mixture's phase leaves
    good_enough: float = 0.01  # the waveform's error at which it stops mattering
    residue: float = 0.0  # the part of the mixture's power that may be left in a source at no cost
    pitch: float = 0.0  # weight of teaching the layer named `pitch` directly
    # Logits below 8 kHz are judged as (logit + logit_bias) / temperature. So the network hedges more
    # and keeps less than the loss asks. A low `lost` also leaves less noise, but cuts out syllables.
    temperature: float = 1.0
    logit_bias: float = 0.0
    weights: tuple[float, ...] = (1.0,)  # of each source

    def errors(self, logits: Tensor, targets: Targets, cells: Cells) -> Errors:
        """`logits` are (clips, steps, cells, sources - 1)."""
        logits, scored = logits.float().transpose(2, 3), targets.own.shape[2]
        if (self.temperature, self.logit_bias) != (1, 0):
            logits = torch.where(
                torch.from_numpy(cells.hertz < 8000), (logits + self.logit_bias) / self.temperature, logits
            )
        if logits.shape[2] == 1:
            log_mask = functional.logsigmoid(logits if scored == 1 else torch.cat([logits, -logits], 2))
        else:
            log_mask = functional.pad(logits, (0, 0, 0, 1)).log_softmax(2)[:, :, :scored]
        return self.of_masks(log_mask, targets, cells)

    def of_masks(self, log_mask: Tensor, targets: Targets, cells: Cells) -> Errors:
        power, own, cross, doubt, judged = targets
        mask = log_mask.exp()
        by_cell = ((mask * power - 2 * cross) * mask + own).mul(judged).mean(1).clamp(min=0)
        upper = ((by_cell + 0.003 * own.mean(1)) @ _upper_ranges(cells) + 1e-5).log().mean(2)

        widths = torch.from_numpy(np.diff(cells.edges)).float()

        def loudness(means: Tensor) -> Tensor:
            return (means + _TINY).log().mul(self.compression / 2).exp()

        def beyond(given: Tensor, least: Tensor, most: Tensor) -> Tensor:
            return (given - most).relu().square() + self.lost * (least - given).relu().square()

        residue = (_LOUDEST_RESIDUE / (power.sum(-1, keepdim=True) + _TINY)).clamp_(max=self.residue)
        bounds = (own - doubt).clamp_(min=0), own + residue * power
        given = (log_mask * self.compression).exp() * loudness(power / widths)
        least, most = (loudness(bound / widths) for bound in bounds)
        astray = (1 - cross * (own * power + _TINY**2).rsqrt_()).clamp_(0, 2).mul_(least).mul_(2 * self.phase)
        heard = (beyond(given, least, most) + given * astray) @ widths.pow(0.3)
        banded = torch.zeros_like(heard)
        if self.banded:
            given, least, most = (
                loudness(sums @ _ear_bands(cells)) for sums in (mask * mask * power, *bounds)
            )
            banded = beyond(given, least, most).mean(3) * len(cells)
        heard, banded = (self._over_steps(error * judged[..., 0]) for error in (heard, banded))
        return Errors(by_cell.sum(2), heard, banded, upper)

    def _over_steps(self, error: Tensor) -> Tensor:
        return (error + 0.02).sqrt().mean(1).square() if self.stepwise else error.mean(1)

    def total(self, errors: Errors) -> Tensor:
        waveform, heard = (errors.waveform + self.good_enough).log(), (errors.heard + 0.02).sqrt()
        each = self.waveform * waveform + self.heard * heard + self.banded * (errors.banded + 0.005).sqrt()
        weights = torch.tensor(self.weights)
        return ((each + self.upper * errors.upper) * weights).mean() / weights.mean()


def pitch_templates(cells: Cells, lowest: float, pitches: int) -> Tensor:
    """Read the pitch of a clean source: peaks at the harmonics and troughs between them (after SWIPE)."""
    ratio = np.arange(cells.fine) / cells.pitch_bins(lowest, pitches)[:, None]
    lobes = np.cos(2 * np.pi * ratio) * (ratio > 0.25) * (ratio < 10.5) / np.sqrt(np.maximum(ratio, 0.5))
    lobes /= np.linalg.norm(np.maximum(lobes, 0), axis=1, keepdims=True)
    return torch.from_numpy(lobes.T.astype(np.float32))


def pitch_loss(logits: Tensor, source: Tensor, power: Tensor, templates: Tensor) -> Tensor:
    """Teaches a pitch path a source's pitch, which is far quicker than through the masks alone."""
    first = source[..., : len(templates)]
    root = (first + 1e-20).sqrt().sqrt()
    salience = (root / (root.norm(dim=-1, keepdim=True) + 1e-9)) @ templates
    audible = first.sum(-1) / (power.sum(-1) + _TINY)
    voiced = ((salience.amax(-1) - 0.12) * 8).clamp(0, 1) * (audible * 25).clamp(max=1)
    target = torch.cat([(salience * 50).softmax(-1) * voiced[..., None], 1 - voiced[..., None]], -1)
    return -(target * logits[:, :, 0].float().log_softmax(-1)).sum(-1).mean()
