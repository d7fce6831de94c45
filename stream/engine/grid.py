"""The time-frequency grid: the windows, hop and bands that fit a sample rate and a budget of delay."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.compile.kernel import F1, I1
from ...core.signal import stft
from .. import limits
from ..config.settings import EngineSettings
from ..errors import InputError

_BAND_GROWTH = 1 / 64  # above `detail`, bands widen by this part of their distance from it
_LEAST_SCALED_WINDOW = 64  # samples


@dataclass(frozen=True)
class Grid:
    """Lengths are in samples. Hop number t is the frame that ends just before sample (t + 1) × hop."""

    samplerate: int
    channels: int
    window: int
    synthesis: int
    hop: int
    detail: float
    time_scale: float = 1.0  # `hops` and `decay` stretch their seconds by this

    @property
    def bins(self) -> int:
        return self.window // 2 + 1

    @property
    def bin_hz(self) -> float:
        return self.samplerate / self.window

    @property
    def hop_seconds(self) -> float:
        return self.hop / self.samplerate

    @cached_property
    def edges(self) -> I1:
        """Band b holds bins edges[b] to edges[b + 1] - 1: one each up to `detail`, then ever more."""
        fine = min(round(self.detail / self.bin_hz), self.bins)
        edges = list(range(fine + 1))
        while edges[-1] < self.bins:
            edges.append(min(edges[-1] + 2 + int((edges[-1] - fine) * _BAND_GROWTH), self.bins))
        return np.array(edges, np.int64)

    @property
    def bands(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> I1:
        """The number of bins in each band."""
        return np.diff(self.edges)

    @cached_property
    def band_hz(self) -> F1:
        return ((self.edges[:-1] + self.edges[1:] - 1) * self.bin_hz / 2).astype(np.float32)

    @property
    def scaled_hz(self) -> F1:
        """Each band's frequency, as if the sound were a bird's. A low rate was chosen for low animals."""
        return self.band_hz * np.float32(
            max(self.time_scale, 24000 / self.samplerate * (self.time_scale > 1))
        )

    @cached_property
    def band_of_bin(self) -> I1:
        return np.repeat(np.arange(self.bands), self.widths)

    @cached_property
    def windows(self) -> tuple[F1, F1]:
        """The analysis and the synthesis window."""
        return stft.window_pair(self.window, self.synthesis, self.hop)

    def hops(self, seconds: float) -> int:
        return round(seconds * self.time_scale / self.hop_seconds)

    def decay(self, seconds: float) -> float:
        """What a running average with this time constant keeps of itself in one hop."""
        return math.exp(-self.hop_seconds / (seconds * self.time_scale)) if seconds > 0 else 0.0

    def times(self, first: int, count: int) -> np.ndarray:
        """The middle, in seconds, of the audio that each of `count` hops from `first` gives back."""
        return ((np.arange(first, first + count) + 1) * self.hop - self.synthesis / 2) / self.samplerate


def usual_time_scale(samplerate: float) -> float:
    """People record at a rate that suits their animals: bats and mice above 100 kHz, whales at a few."""
    return 0.1 if samplerate > 100_000 else 2.5 if samplerate < 5000 else 1.0


def plan(samplerate: int, channels: int, settings: EngineSettings) -> tuple[Grid, int]:
    """The grid for this stream, and the hops of look-ahead that the rest of the budget allows."""
    limits.check_stream(samplerate, channels)
    if settings.latency < settings.least_latency:
        raise InputError(
            f"a latency of {settings.latency:g} ms is too short for this preset;"
            f" the smallest that it can meet is {settings.least_latency:g} ms"
        )
    scale = settings.time_scale or usual_time_scale(samplerate)
    window = stft.fast_length(settings.window * scale * samplerate)
    if scale < 1 and window < _LEAST_SCALED_WINDOW:
        raise InputError(
            f"time_scale={scale:g} leaves a window of only {window} samples at {samplerate} Hz; raise it"
        )
    if window * channels > limits.MAX_FRAME_VALUES:
        raise InputError(
            f"a window of {window} samples in {channels} channels is more than the limit of"
            f" {limits.MAX_FRAME_VALUES} values; shorten `window`"
        )
    budget = int(settings.latency * samplerate / 1000)
    synthesis = min(window, budget + 1)
    hop = max(2, int(settings.hop * scale * samplerate) // 2 * 2)  # even, so that a guide can halve it
    hop = max(1, hop // math.ceil(2 * hop / synthesis))
    grid = Grid(int(samplerate), int(channels), window, synthesis, hop, settings.detail / scale, scale)
    return grid, (budget - synthesis + 1) // hop


def example_grid(samplerate: int, channels: int, settings: EngineSettings) -> Grid:
    """The grid for studying an example, which no budget of delay constrains."""
    return plan(samplerate, channels, replace(settings, latency=limits.MAX_LATENCY_MS))[0]
