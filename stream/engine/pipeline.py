"""Frames in, masks out: the guides in order, then the model, each as late as its look-ahead needs."""

import numpy as np

from ...core.compile.kernel import C3, F3
from ...core.signal import stft
from ..config import registry
from ..profile import Profile
from .stage import Context, Frames, Guide, Hints, Model
from .state import Delay, Stateful


class _GuideStep(Stateful):
    """Runs one guide, and holds back the frames and earlier hints while it looks ahead."""

    STATE = ("guide", "spectrum", "power", "share", "confidence")

    def __init__(self, guide: Guide, context: Context, *, first: bool) -> None:
        grid, delay = context.grid, guide.delay
        self.guide = guide
        self.spectrum = Delay(delay, (grid.channels, grid.bins), np.complex64)
        self.power = Delay(delay, (grid.bands,))
        self.share = Delay(0 if first else delay, (context.sources, grid.bands))
        self.confidence = Delay(0 if first else delay, (context.sources, grid.bands))

    def __call__(self, frames: Frames, hints: Hints) -> tuple[Frames, Hints]:
        delay = self.guide.delay
        hints = Hints(self.share(hints.share), self.confidence(hints.confidence))
        self.guide.hint(frames, hints)
        if delay:
            spectrum, power = self.spectrum(frames.spectrum), self.power(frames.power)
            start = frames.start - delay * frames.grid.hop
            frames = Frames(frames.grid, frames.first - delay, spectrum, power, frames.signal, start)
        return frames, hints


class Pipeline(Stateful):
    """Given a `model`, it uses that in place of a new one."""

    STATE = ("steps", "model", "spectrum", "taught")

    def __init__(self, context: Context, model: Model | None = None) -> None:
        grid, job, ahead = context.grid, context.job, context.ahead
        self.context, self.sources = context, context.sources
        self.taught = np.zeros(self.sources, bool)
        self.guides: list[Guide] = []
        self.steps: list[_GuideStep] = []
        for name in job.engine.guides:
            self.append(registry.load(name).build(Context(grid, job, ahead), job.section(name)))
            ahead -= self.guides[-1].delay
        name = job.engine.model
        self.model: Model = model or registry.load(name).build(Context(grid, job, ahead), job.section(name))
        self.guide_delay = context.ahead - ahead
        self.delay = self.guide_delay + self.model.delay
        self.spectrum = Delay(self.model.delay, (grid.channels, grid.bins), np.complex64)
        if model:
            self.consult()

    def consult(self) -> None:
        """Show the guides what the model knows."""
        for guide in self.guides:
            guide.consult(self.model)

    def append(self, guide: Guide) -> None:
        """Run `guide` after the others. Once the pipeline is built, only a guide with no delay fits."""
        self.steps.append(_GuideStep(guide, self.context, first=not self.guides))
        self.guides.append(guide)

    def teach(self, source: int, profile: Profile) -> None:
        self.model.teach(source, profile)
        for guide in self.guides:
            guide.teach(source, profile)
        self.consult()
        self.taught[source] = True

    def hint(self, frames: Frames) -> tuple[Frames, Hints]:
        """The frames `guide_delay` hops before these, and their hints."""
        hints = Hints.none(len(frames), self.sources, frames.grid.bands)
        for guide in self.guides:
            if guide.consults_every and frames.first % guide.consults_every == 0:
                guide.consult(self.model)
        for step in self.steps:
            frames, hints = step(frames, hints)
        return frames, hints

    def __call__(self, frames: Frames) -> tuple[C3, F3]:
        """The spectrum `delay` hops before these frames, and its masks (hops, sources, bands)."""
        # A batch ends wherever a guide consults the model, or the result would depend on the batches.
        for every in (guide.consults_every for guide in self.guides):
            if every and (due := every - frames.first % every) < len(frames):
                early, late = self(frames.part(0, due)), self(frames.part(due, len(frames)))
                return np.concatenate([early[0], late[0]]), np.concatenate([early[1], late[1]])
        frames, hints = self.hint(frames)
        masks = self.model.explain(frames.power, hints)
        stft.wiener_masks(masks)
        return self.spectrum(frames.spectrum), masks
