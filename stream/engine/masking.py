"""The pipelines and renderers of a stream: one for all its channels, or one for each."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...core.compile.kernel import C3, F3
from ...core.signal import scenes, stft
from ..config import registry
from . import consistency
from .pipeline import Pipeline
from .stage import Context, Frames
from .state import Stateful

_SCENE_SECONDS, _SCENE_HZ = 3.0, 3000.0


class SharedMask(Stateful):
    """`heard` holds the channels that each pipeline hears. If it `is_linear`, masks only steer a filter."""

    STATE: ClassVar[tuple[str, ...]] = ("pipelines", "renderers")

    def __init__(self, context: Context, count: int = 1) -> None:
        each = context.grid.channels // count
        own = replace(context, grid=replace(context.grid, channels=each))
        self.heard = [slice(n * each, (n + 1) * each) for n in range(count)]
        self.pipelines = [Pipeline(own) for _ in range(count)]
        left = replace(own, ahead=context.ahead - self.pipelines[0].delay)
        own_renderer = getattr(registry.load(context.job.engine.model), "renderer", None)
        self.is_linear = bool(own_renderer)
        self.renderers = [
            own_renderer(left, each)
            if own_renderer
            else consistency.build(left, context.job.section("consistency"))
            for each in self.pipelines
        ]

    @property
    def delay(self) -> int:
        return self.pipelines[0].delay + self.renderers[0].delay

    def masks(self, frames: Frames) -> tuple[C3, np.ndarray]:
        """As a pipeline gives. The masks' last axes are hops, sources and bands."""
        return self.pipelines[0](frames)

    def render(self, spectrum: C3, masks: np.ndarray) -> F3:
        return self.renderers[0](spectrum, masks)


class MaskPerChannel(SharedMask):
    """Separates each channel on its own, then gives one mask to those that turn out to hear one scene."""

    STATE = (*SharedMask.STATE, "cross", "energy", "level")

    def __init__(self, context: Context) -> None:
        grid = context.grid
        super().__init__(context, grid.channels)
        bins = min(int(min(_SCENE_HZ, grid.detail) / grid.bin_hz), grid.bins)
        self.scenes = scenes.Scenes.at_rest(grid.channels, bins, grid.decay(_SCENE_SECONDS))
        self.cross, self.energy, self.level = self.scenes[1:]

    def _separate(self, frames: Frames, pipeline: Pipeline, heard: slice) -> tuple[C3, F3]:
        grid = pipeline.context.grid
        spectrum, power = np.ascontiguousarray(frames.spectrum[:, heard]), np.empty_like(frames.power)
        stft.band_power(spectrum, grid.edges, power)
        return pipeline(Frames(grid, frames.first, spectrum, power, frames.signal[heard], frames.start))

    def masks(self, frames: Frames) -> tuple[C3, np.ndarray]:
        each = (self._separate(frames, *pair) for pair in zip(self.pipelines, self.heard, strict=True))
        spectra, own = zip(*each, strict=True)
        spectrum, masks = np.concatenate(spectra, axis=1), np.stack(own)
        pooled = np.empty_like(masks)
        scenes.pool_masks(self.scenes, spectrum, masks, pooled)
        return spectrum, pooled

    def render(self, spectrum: C3, masks: np.ndarray) -> F3:
        each = zip(self.renderers, self.heard, masks, strict=True)
        stems = [render(np.ascontiguousarray(spectrum[:, heard]), own) for render, heard, own in each]
        return np.concatenate(stems, axis=2)


def masker_for(context: Context) -> SharedMask:
    """A guide that compares channels needs them together."""
    job = context.job
    compared = any(
        getattr(registry.load(name), "COMPARES_CHANNELS", False) for name in (*job.guides, job.engine.model)
    )
    apart = job.engine.masks == "per-channel" and context.grid.channels > 1 and not compared
    return MaskPerChannel(context) if apart else SharedMask(context)
