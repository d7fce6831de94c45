"""The engine: blocks of audio in, blocks of stems out."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.compile.kernel import F2, F3, kernel
from . import limits
from .config import registry
from .config.job import Job, resolve
from .engine import consistency, per_channel
from .engine.blocks import as_frames
from .engine.framer import Framer
from .engine.grid import plan
from .engine.pipeline import Pipeline
from .engine.stage import Context
from .engine.state import Delay, Stateful
from .errors import UnbraidWarning
from .files.stored.checkpoint import Checkpoint, reading
from .guides.labels import Labels
from .label import Label
from .learning.priming import Excerpts, one_channel, prime_with
from .profile import Profile

Path = str | os.PathLike[str]


@kernel
def _leave_the_rest(stems: F2) -> None:
    """The last stem holds the input; take the others from it."""
    for source in range(len(stems) - 1):
        rest, stem = stems[len(stems) - 1], stems[source]
        for n in range(len(rest)):
            rest[n] -= stem[n]


class Separator(Stateful):
    """Separates a stream of any length in bounded memory. docs/python.md describes the keywords.

    `sources` names the stems, and `latency` is their delay in samples.
    """

    STATE = (
        "_framer", "_pipeline", "_renderer", "_apart",
        "_dry", "_ready", "_waiting", "_seen", "_flat", "replaced",
    )  # fmt: skip

    def __init__(
        self,
        samplerate: int,
        channels: int = 1,
        preset: str | None = None,
        *,
        latency_ms: float | None = None,
        examples: Mapping[str, Any] | None = None,
        labels: Path | Sequence[Label] | None = None,
        config: Path | None = None,
        settings: Mapping[str, Any] | None = None,
        sources: int | None = None,
    ) -> None:
        if isinstance(labels, str | os.PathLike):
            from .files.labels.files import read_labels

            labels = read_labels(labels, samplerate)
        marks = [Label(*label) for label in labels or ()]
        job = resolve(
            preset=preset,
            config=config,
            settings=settings,
            sources=sources,
            latency_ms=latency_ms,
            example_names=list(examples or ()),
            label_names=[label.source for label in marks],
        )
        self._assemble(samplerate, channels, job, marks)
        for name, example in (examples or {}).items():
            self.learn(name, example)

    def _assemble(self, samplerate: int, channels: int, job: Job, labels: list[Label]) -> None:
        grid, ahead = plan(samplerate, channels, job.engine)
        self._job, self._labels, self._context = job, labels, Context(grid, job, ahead)
        apart = per_channel.wanted(self._context)
        own = per_channel.mono(self._context) if apart else self._context
        self._pipelines = [Pipeline(own) for _ in range(grid.channels if apart else 1)]
        self._pipeline = self._pipelines[0]
        self._marks = Labels(own, labels, loose=self._pipeline.model.wants_loose_boxes) if labels else None
        if self._marks:
            for pipeline in self._pipelines:
                pipeline.append(self._marks)
        left = Context(own.grid, job, ahead - self._pipeline.delay)
        renderers = [consistency.build(left, job.section("consistency")) for _ in self._pipelines]
        self._renderer = renderers[0]
        self._apart = per_channel.PerChannel(self._context, self._pipelines, renderers) if apart else None
        self._framer = Framer(grid, self._pipeline.guide_delay)
        self.samplerate, self.channels = grid.samplerate, grid.channels
        self.sources = job.sources
        self.latency = grid.synthesis - 1 + (self._pipeline.delay + self._renderer.delay) * grid.hop
        self.replaced = 0  # samples that were NaN or infinite
        self._dry = Delay(self.latency, (channels,))
        self._ready = np.zeros((len(self.sources) - 1, grid.hop - 1, channels), np.float32)
        self._waiting = grid.hop - 1
        self._seen = 0
        self._profiles: dict[str, Profile] = {}
        self._flat = channels == 1
        self._floor = np.float32(10 ** (-job.engine.max_reduction / 20))
        self._floor_source = job.source_index(job.engine.max_reduction_in or self.sources[0])

    def process(self, block: Any) -> dict[str, np.ndarray]:
        """Each source's float32 audio, shaped like `block` and `latency` samples late."""
        frames, replaced = as_frames(block, self.channels)
        self.replaced += replaced
        self._flat = np.ndim(block) == 1
        stems = np.empty((len(self.sources), *frames.shape), np.float32)
        done = self._deliver(self._ready[:, : self._waiting], stems, 0)
        apart = self._apart
        separate, render = (apart.masks, apart.render) if apart else (self._pipeline, self._renderer)
        for batch in self._framer.push(frames):
            spectrum, masks = separate(batch)
            if self._floor:
                masks *= 1 - self._floor
                masks[..., self._floor_source, :] += self._floor
            done = self._deliver(render(spectrum, masks), stems, done)
        if self._seen < self.latency:
            stems[:-1, : self.latency - self._seen] = 0  # masks smear sound to before the start
        self._seen += len(frames)
        stems[-1] = self._dry(frames)
        _leave_the_rest(stems.reshape(len(stems), frames.size))
        shaped = stems[..., 0] if self._flat else stems
        return {name: shaped[n] for n, name in enumerate(self.sources)}

    def _deliver(self, audio: F3, stems: F3, done: int) -> int:
        """Append what fits of `audio` to `stems`; less than a hop is left waiting for the next block."""
        fits = min(audio.shape[1], stems.shape[1] - done)
        stems[:-1, done : done + fits] = audio[:, :fits]
        self._waiting = audio.shape[1] - fits
        self._ready[:, : self._waiting] = audio[:, fits:]
        return done + fits

    def flush(self) -> dict[str, np.ndarray]:
        """The last `latency` samples of each source. It is as if that much silence were processed."""
        silence: F2 = np.zeros((self.latency, self.channels), np.float32)
        stems = self.process(silence[:, 0] if self._flat else silence)
        for guide in self._pipeline.guides:
            guide.finish()
        return stems

    def learn(self, source: str, example: Any) -> None:
        """Teach a source, at any moment, from a recording's or profile's path or an array at this rate."""
        from .learning.example_check import warn_if_alike
        from .learning.examples import profile_from

        index = self._job.source_index(source)
        profile = profile_from(example, source, self._context)
        for guide in self._pipeline.guides:
            if objection := guide.objection(index, profile):
                warnings.warn(objection, UnbraidWarning, stacklevel=2)
                return
        for pipeline in self._pipelines:
            pipeline.teach(index, profile)
        self._profiles.pop(self.sources[index], None)
        self._profiles[self.sources[index]] = profile
        warn_if_alike(self._profiles, self._context.grid)

    def save_profile(self, source: str, path: Path) -> None:
        """Store what has been learned about a source, for `examples=` or `--source`."""
        index = self._job.source_index(source)
        spectra = np.concatenate([pipeline.model.spectra(index) for pipeline in self._pipelines])
        spectra = spectra[:: -(-len(spectra) // (2 * limits.MAX_ATOMS)) or 1]
        profile = Profile.of(spectra, self._context.grid)
        if (timbres := self._pipeline.model.example_timbres(index)) is not None:
            profile = replace(profile, timbres=timbres)
        if (mean := self._pipeline.model.example_mean(index)) is not None:
            profile = profile.with_mean(mean)
        profile.save(path)

    def save(self, path: Path) -> None:
        """Store the whole state, atomically; `Separator.load` carries on from it exactly."""
        save_checkpoint(self, path, None)

    @classmethod
    def load(cls, path: Path) -> "Separator":
        """The separator that `save` stored. It needs no example, label or config file."""
        return load_checkpoint(path, cls)[0]


# What the project's own tools need of a separator. These are functions so that the class stays as documented.


def context_of(separator: Separator) -> Context:
    """Its grid and its job."""
    return separator._context


def pipeline_of(separator: Separator) -> Pipeline:
    """Its guides and its model."""
    return separator._pipeline


def framer_of(separator: Separator) -> Framer:
    return separator._framer


def samples_seen(separator: Separator) -> int:
    return separator._seen


def prepare(
    separator: Separator, excerpts: Excerpts | None, *, start: float = 0.0, prime: float = 0.0
) -> None:
    """To separate from `start` seconds on, first learn from labels and opening. None is a pipe."""
    if separator._marks:
        separator._marks.offset = start
    if excerpts is None or not (separator._marks or prime):
        return
    for channel, pipeline in enumerate(separator._pipelines):
        heard = one_channel(excerpts, channel) if separator._apart else excerpts
        if separator._marks:
            learner = registry.load(separator._job.engine.model)
            if not hasattr(learner, "learn_labels"):
                from .learning import from_labels

                learner = from_labels
            learner.learn_labels(pipeline, pipeline.context, separator._labels, heard)
        if prime:
            prime_with(pipeline, pipeline.context, heard(start, start + prime))


def save_checkpoint(separator: Separator, path: Path, extra: Any) -> None:
    """`extra` is any JSON value that must be stored in the same atomic step."""
    stream = (separator.samplerate, separator.channels, separator._job, separator._labels)
    Checkpoint(*stream, separator.state(), extra).save(path)


def load_checkpoint(path: Path, cls: type[Separator] = Separator) -> tuple[Separator, Any]:
    """The stored separator, and the `extra` that was stored with it."""
    stored, separator = Checkpoint.load(path), cls.__new__(cls)
    with reading(path):
        separator._assemble(stored.samplerate, stored.channels, stored.job, stored.labels)
        separator.restore(stored.completed(separator.state()))
    return separator, stored.extra
