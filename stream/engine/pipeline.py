"""Frames in, masks out: the guides in order, then the model, each as late as its look-ahead needs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.compile.kernel import C3, F3
from ...core.signal import stft
from ..config import registry
from ..errors import GridError, UnbraidError
from .knowledge import Knowledge
from .profile import Profile
from .stage import Context, Frames, Guide, Hints, Model, as_argument
from .state import Delay, Stateful


def _build(name: str, context: Context, ahead: int, kind: str = "guide") -> Any:
    if name not in registry.SECTIONS:
        return registry.load(name).build_own(name, kind, replace(context, ahead=ahead))
    return registry.load(name).build(replace(context, ahead=ahead), context.job.section(name))


def guides_of(context: Context) -> Iterator[list[Guide]]:
    """The job's guides, step by step. One after a `+` takes part only if it can keep pace with the first."""
    ahead = context.ahead
    for first, *others in (step.split("+") for step in context.job.engine.guides):
        guides: list[Guide] = [_build(first, context, ahead)]
        for name in others:
            with suppress(GridError):
                guides.append(_build(name, context, guides[0].delay))
        ahead -= guides[0].delay
        yield [guide for guide in guides if guide.delay == guides[0].delay]


class _Step(Stateful):
    """Runs guides side by side, and holds back the frames and earlier hints while they look ahead."""

    STATE = ("guides", "spectrum", "power", "share", "confidence")

    def __init__(self, guides: list[Guide], context: Context, *, first: bool) -> None:
        grid, delay = context.grid, guides[0].delay
        self.guides, self.delay = guides, delay
        self.spectrum = Delay(delay, (grid.channels, grid.bins), np.complex64)
        self.power = Delay(delay, (grid.bands,))
        self.share = Delay(0 if first else delay, (context.sources, grid.bands))
        self.confidence = Delay(0 if first else delay, (context.sources, grid.bands))

    def __call__(self, frames: Frames, hints: Hints) -> tuple[Frames, Hints]:
        if self.delay:
            hints = Hints(self.share(hints.share), self.confidence(hints.confidence))
        for guide in self.guides:
            guide.hint(frames, hints)
        if delay := self.delay:
            spectrum, power = self.spectrum(frames.spectrum), self.power(frames.power)
            start = frames.start - delay * frames.grid.hop
            frames = Frames(frames.grid, frames.first - delay, spectrum, power, frames.signal, start)
        return frames, hints


class GuideChain(Stateful):
    STATE = ("steps",)

    def __init__(self, context: Context, known: Knowledge, steps: list[list[Guide]]) -> None:
        self.context, self.known = context, known
        self.guides: list[Guide] = []
        self.steps: list[_Step] = []
        self.delay = 0
        for guides in steps:
            self.append(*guides)

    def append(self, *guides: Guide) -> None:
        self.steps.append(_Step(list(guides), self.context, first=not self.steps))
        self.delay += self.steps[-1].delay
        for guide in guides:
            guide.known = self.known
            self.guides.append(guide)

    def refresh(self) -> None:
        for guide in self.guides:
            guide.refresh()

    def __call__(self, frames: Frames) -> tuple[Frames, Hints]:
        """The frames `delay` hops before these, and their hints."""
        hints = Hints.none(len(frames), len(self.known.reliability), frames.grid.bands)
        for guide in self.guides:
            if (every := guide.refresh_every) and frames.first % every == 0:
                guide.refresh()
        for step in self.steps:
            frames, hints = step(frames, hints)
        return frames, hints


class Pipeline(Stateful):
    STATE = ("chain", "model", "known", "spectrum")

    def __init__(self, context: Context) -> None:
        self.context, grid, steps = context, context.grid, list(guides_of(context))
        left = context.ahead - sum(guides[0].delay for guides in steps)
        self.model: Model = _build(context.job.engine.model, context, left, "model")
        self.known = Knowledge(grid, context.sources, self.model)
        self.chain = GuideChain(context, self.known, steps)
        self.spectrum = Delay(self.model.delay, (grid.channels, grid.bins), np.complex64)

    @property
    def delay(self) -> int:
        return self.chain.delay + self.model.delay

    def teach(self, source: int, profile: Profile, reliability: float = 1.0) -> None:
        self.known.add(source, profile, reliability)
        self.chain.refresh()

    def __call__(self, frames: Frames) -> tuple[C3, F3]:
        """The spectrum `delay` hops before these frames, and its masks (hops, sources, bands)."""
        # A batch ends wherever a guide is refreshed, or the result would depend on the batches.
        for guide in self.chain.guides if len(frames.power) > 1 else ():
            if (every := guide.refresh_every) and (due := every - frames.first % every) < len(frames):
                early, late = self(frames.part(0, due)), self(frames.part(due, len(frames)))
                return np.concatenate([early[0], late[0]]), np.concatenate([early[1], late[1]])
        frames, hints = self.chain(frames)
        masks = self.model.explain(frames.power, hints)
        if masks.shape != hints.share.shape:
            raise UnbraidError(f"the model gave the shape {masks.shape}, and not {hints.share.shape}")
        masks = as_argument(masks)
        stft.wiener_masks(masks)
        return self.spectrum(frames.spectrum), masks
