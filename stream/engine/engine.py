"""The engine: blocks of audio in, blocks of stems out. `Separator` is its public face."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.compile.kernel import C3, D1, F2, F3, kernel
from ..config.job import Job
from ..errors import InputError, UnbraidError, UnbraidWarning
from ..label import Label
from .blocks import as_frames, as_reference
from .fader import Fader
from .framer import Framer
from .grid import plan
from .label_hints import LabelHints
from .masking import masker_for
from .profile import Profile
from .stage import Context, Frames, Idle, as_argument
from .state import Delay, Ranges, Stateful

if TYPE_CHECKING:
    from ..filters.echo import EchoCanceller

Stems = dict[str, np.ndarray]
Reference = Callable[[int], F2]
"""Gives so many more frames of what a loudspeaker was sent."""


@kernel
def _leave_the_rest(stems: F2, energies: D1) -> None:
    """The last stem holds the input; take the others from it. Then measure each."""
    for source in range(len(stems) - 1):
        rest, stem = stems[len(stems) - 1], stems[source]
        for n in range(len(rest)):
            rest[n] -= stem[n]
    for source in range(len(stems)):
        stem, energy = stems[source], np.float32(0)
        for n in range(len(stem)):
            energy += stem[n] * stem[n]
        energies[source] = energy


@kernel
def _deliver(audio: F3, count: int, stems: F3, done: int, ready: F3) -> int:
    """Append what fits of `count` frames to `stems`, and leave the others in `ready` for the next block."""
    fits, channels = min(count, stems.shape[1] - done), stems.shape[2]
    for source in range(len(audio)):
        given, left = audio[source].reshape(-1), ready[source].reshape(-1)
        stem, later = stems[source].reshape(-1)[done * channels :], given[fits * channels :]
        for n in range(fits * channels):
            stem[n] = given[n]
        for n in range((count - fits) * channels):
            left[n] = later[n]
    return done + fits


class Transaction:
    """A `with` block that changes a stream's state. One that is cut short, as by Ctrl-C, forbids the next."""

    def __init__(self) -> None:
        self._open = False

    def check(self) -> None:
        if self._open:
            raise UnbraidError(
                "an earlier call was interrupted, or still runs on another thread, so the stream cannot"
                " go on; start afresh or load a checkpoint"
            )

    def __enter__(self) -> None:
        self.check()
        self._open = True

    def __exit__(self, kind: object, *_: object) -> None:
        self._open = kind not in (None, InputError)  # which is raised before any change


class Engine(Stateful):
    """`seen` counts the frames that it has taken, and `replaced` the samples that were NaN or infinite.

    Given a `latency`, in samples, it has exactly that one, as a stream that is taken over needs.
    """

    STATE = (
        "framer",
        "echo",
        "masker",
        "dry",
        "ready",
        "waiting",
        "seen",
        "flat",
        "replaced",
        "fader",
        "floor",
    )

    def __init__(
        self,
        samplerate: int,
        channels: int,
        job: Job,
        labels: Sequence[Label] = (),
        latency: int | None = None,
    ) -> None:
        grid, ahead = plan(samplerate, channels, job.engine)
        if latency is not None:
            ahead = min(ahead, max((latency - grid.synthesis + 1) // grid.hop, 0))
        self.job, self.labels, self.context = job, list(labels), Context(grid, job, ahead)
        self.samplerate, self.channels, self.sources = grid.samplerate, grid.channels, job.sources
        self.masker = masker_for(self.context)
        self.pipelines, first = self.masker.pipelines, self.masker.pipelines[0]
        loose = first.model.wants_loose_boxes
        self.marks = [LabelHints(each.context, labels, loose=loose) for each in self.pipelines if labels]
        spare = 0 if latency is None else ahead - self.masker.delay
        for pipeline, marks in zip(self.pipelines, self.marks, strict=False):
            pipeline.chain.append(marks)
        for pipeline in self.pipelines if spare else ():
            pipeline.chain.append(Idle(spare))
        self._heed_labels()
        self.framer = Framer(grid, first.chain.delay)
        self.echo: EchoCanceller | None = None
        self.latency = grid.synthesis - 1 + self.masker.delay * grid.hop
        self.dry = Delay(self.latency, (channels,))
        self.ready = np.zeros((len(self.sources) - 1, grid.hop - 1, channels), np.float32)
        self.waiting, self.seen, self.replaced, self.flat = grid.hop - 1, 0, 0, channels == 1
        self.transaction = Transaction()
        self.profiles: dict[int, Profile] = {}  # those taught since it was made
        self.fader = Fader(self.samplerate, np.ones(len(self.sources), np.float32))
        self.floor = 10 ** (-job.engine.max_reduction / 20)
        self.energies = np.zeros(len(self.sources))  # of each stem in the latest block
        self.tap: Callable[[Frames], tuple[C3, np.ndarray]] | None = None  # it stands in for `masker.masks`
        self._floor_source = job.source_index(job.engine.max_reduction_in or self.sources[0])

    def state_ranges(self) -> Ranges:
        waiting = self.ready.shape[1] - (self.framer.filled - self.framer.kept)
        return {"waiting": (waiting, waiting), "flat": (False, self.channels == 1), "floor": (0, 1)}

    @property
    def unaided(self) -> bool:
        """Whether it can tell its sources apart without examples."""
        first = self.pipelines[0]
        return len(self.sources) == 1 or first.model.unaided or any(g.unaided for g in first.chain.guides)

    def _heed_labels(self) -> None:
        """Labels overrule only guides that have evidence of their own."""
        first = self.pipelines[0]
        guides = (guide for guide in first.chain.guides if guide not in self.marks)
        for marks in self.marks:
            marks.weighed = not (first.known.any_example or any(guide.unaided for guide in guides))

    @property
    def _lack(self) -> str:
        if self.unaided or self.pipelines[0].known.any_example:
            return ""
        advice = f"add --source {self.sources[0]}=FILE, or --labels FILE"
        return f"no source has an example, and the job has nothing else to tell them apart by; {advice}"

    def check_evidence(self) -> None:
        """Refuse a job that could only divide the input evenly."""
        if self._lack:
            raise InputError(self._lack)

    def teach(self, source: int, profile: Profile, reliability: float) -> None:
        with self.transaction:
            for pipeline in self.pipelines:
                pipeline.teach(source, profile, reliability)
            self._heed_labels()
        self.profiles[source] = profile

    def expect_reference(self) -> None:
        """From now on it cancels echo. A block that comes with no reference is taken to have a silent one."""
        if not self.echo:
            from ..filters.echo import EchoCanceller

            self.echo = EchoCanceller(self.framer)

    def process(self, block: Any, reference: Any = None) -> Stems:
        """Each source's float32 audio, shaped like `block` and `latency` samples late."""
        frames, replaced = as_frames(block, self.channels)
        sent = None if reference is None else as_reference(reference, len(frames))
        with self.transaction:
            self.replaced += replaced
            self.flat = np.ndim(block) == 1
            stems = self.fader(self.advance(frames, sent))
        shaped = stems[..., 0] if self.flat else stems
        return {name: shaped[n] for n, name in enumerate(self.sources)}

    def advance(self, frames: F2, reference: F2 | None = None) -> F3:
        """Stems (sources, frames, channels) for finite frames."""
        stems, masker = np.empty((len(self.sources), *frames.shape), np.float32), self.masker
        given, done = self.waiting, _deliver(self.ready, self.waiting, stems, 0, self.ready)
        batches = self.framer.push(frames)
        if reference is not None:
            self.expect_reference()
        if self.echo:
            batches = self.echo(
                batches, np.zeros((len(frames), 1), np.float32) if reference is None else reference
            )
        for batch in batches:
            spectrum, masks = (self.tap or masker.masks)(batch)
            if self.floor and not masker.is_linear:
                masks *= np.float32(1 - self.floor)
                masks[..., self._floor_source, :] += np.float32(self.floor)
            audio = as_argument(masker.render(spectrum, masks))
            given, done = given + audio.shape[1], _deliver(audio, audio.shape[1], stems, done, self.ready)
        self.waiting = given - done
        if self.seen < self.latency:
            stems[:-1, : self.latency - self.seen] = 0  # masks smear sound to before the start
        self.seen += len(frames)
        stems[-1] = self.dry(frames)
        if self.floor and masker.is_linear:
            stems[:-1] *= np.float32(1 - self.floor)
            stems[:-1][self._floor_source : self._floor_source + 1] += np.float32(self.floor) * stems[-1]
        _leave_the_rest(stems.reshape(len(stems), frames.size), self.energies)
        return stems

    def flush(self) -> Stems:
        """The last `latency` samples of each source. It is as if that much silence were processed."""
        silence: F2 = np.zeros((self.latency, self.channels), np.float32)
        stems = self.process(silence[:, 0] if self.flat else silence)
        if self._lack:
            warnings.warn(self._lack, UnbraidWarning, stacklevel=1)
        for guide in self.pipelines[0].chain.guides:
            guide.finish()
        return stems

    def at_start(self) -> "Engine":
        """Another for the same stream and job, which has heard and learned nothing."""
        return Engine(self.samplerate, self.channels, self.job, self.labels, self.latency)

    def without_delay(self, stems: Stems) -> Stems:
        """What it has just returned, less whatever lies before the start of the stream."""
        early = max(0, self.latency - (self.seen - len(stems[self.sources[0]])))
        return {name: stem[early:] for name, stem in stems.items()}

    def aligned(self, blocks: Iterable[np.ndarray], reference: Reference | None = None) -> Iterator[Stems]:
        """Blocks of stems that, joined, have the timing and length of `blocks`."""
        for block in blocks:
            yield self.without_delay(self.process(block, reference(len(block)) if reference else None))
        yield self.without_delay(self.flush())
