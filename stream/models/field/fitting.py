"""Learns an animal from what stands out inside its boxes, or anywhere in an example of it."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from ....core.compile.kernel import F2
from ....core.signal.reservoir import Reservoir
from ...config.job import Job
from ...detection.call import Call
from ...engine.framer import Excerpts, Framer, frames_of
from ...engine.grid import Grid, example_grid
from ...engine.knowledge import Knowledge
from ...engine.pipeline import GuideChain, Pipeline, guides_of
from ...engine.profile import Profile
from ...engine.stage import Context, Frames
from ...engine.state import Delay
from ...errors import UnbraidWarning
from ...label import Label
from ..hints import HintsAlone
from .animals import HEARD_ATOMS
from .finder import CallFinder
from .model import BOX_FAVOUR
from .shapes import CallList, lies_in, shapes_of

_LEAD_IN_SECONDS = 4.0  # heard before a box, to learn the background
_KEPT_VALUES = 2**18  # of each animal: frames × bands
_LOUDNESS = 0.5  # a frame is drawn in proportion to its power to this
_CONTESTED = 0.2  # how much a frame counts if it lies wholly in another animal's box too
_TRACE = 1e-3  # of every cell is kept, so that a box in which nothing stands out still gives its band
_LEAST_SHARE = 0.6  # that some cell of a box must have


class _CallPass:
    """Finds the calls in one stretch of sound, with as much look-ahead as they need."""

    def __init__(self, grid: Grid, job: Job) -> None:
        context = Context(grid, Job(job.values | {"sources": (), "count": 2}), grid.hops(60))
        self.chain = GuideChain(context, Knowledge(grid, 2, HintsAlone()), list(guides_of(context)))
        settings = job.section("field")
        self.finder = CallFinder(grid, settings, context.ahead)
        self.power, self.sensitivity = Delay(self.finder.delay, (grid.bands,)), settings.sensitivity
        self.delay = self.chain.delay + self.finder.delay

    def __call__(self, early: Frames, favour: F2) -> tuple[F2, F2]:
        """The power of the hops that lie `delay` before these, and the calls' share of it."""
        frames, hints = self.chain(early)
        return self.power(frames.power), self.finder(
            frames.power, hints, favour + np.float32(self.sensitivity)
        )


class _Notes:
    """A bounded sample of one animal's frames, and which of their cells lay in another's box too."""

    def __init__(self, grid: Grid) -> None:
        self.kept, self.widths = Reservoir(max(_KEPT_VALUES // grid.bands, HEARD_ATOMS)), grid.widths
        self.stood_out, self.calls = False, list[Call]()

    def offer(self, power: F2, share: F2, inside: np.ndarray, contested: np.ndarray) -> None:
        calls = np.square(np.maximum(share, _TRACE)) * power * inside
        self.stood_out |= bool((share * inside).max() > _LEAST_SHARE)
        self.kept.offer(self.weigh(calls), calls, contested)

    def weigh(self, calls: np.ndarray) -> np.ndarray:
        return np.asarray((calls * self.widths).sum(axis=1, dtype=np.float64) ** _LOUDNESS)

    def outline(self) -> np.ndarray:
        """The part of the animal's uncontested magnitude that lies around each band."""
        calls, contested = self.kept.columns()
        own = np.sqrt(calls * np.where(contested, _CONTESTED**4, 1)).sum(axis=0, dtype=np.float64)
        return np.convolve(own / own.sum(), np.hanning(11))[5:-5] + 1e-9

    def profile(self, grid: Grid, claim: np.ndarray | float = 1.0) -> Profile:
        """`claim` is the animal's part of a contested cell in each band."""
        calls, contested = self.kept.columns()
        calls = calls * np.where(contested, np.square(claim), 1)
        doubt = (calls * contested).sum(axis=1) / (calls.sum(axis=1) + 1e-300)
        # A full sample was drawn by loudness already.
        chance = np.ones(len(calls)) if len(self.kept) == self.kept.capacity else self.weigh(calls)
        steps = np.cumsum(chance * (1 - (1 - _CONTESTED) * doubt))
        drawn = np.unique(np.searchsorted(steps, (np.arange(HEARD_ATOMS) + 0.5) / HEARD_ATOMS * steps[-1]))
        return replace(Profile.of(calls[drawn], grid), calls_only=True, shapes=shapes_of(self.calls, grid))


def _stretches(labels: Sequence[Label], lead_in: float) -> Iterator[tuple[float, list[Label]]]:
    """Labels that are near enough to be heard in one go, and when to begin."""
    near, end = list[Label](), 0.0
    for label in sorted(labels):
        if near and label.start - lead_in > end:
            yield max(near[0].start - lead_in, 0), near
            near = []
        near.append(label)
        end = max(end, label.end)
    if near:
        yield max(near[0].start - lead_in, 0), near


def _inside(labels: Sequence[Label], times: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
    """The cells (hops, bands) that each name's labels cover. However small, a label covers one."""
    covered: dict[str, np.ndarray] = {}
    for label in labels:
        first, stop = np.searchsorted(
            times, (label.start - grid.hop_seconds / 2, label.end + grid.hop_seconds / 2)
        )
        if first < stop:
            low, high = np.searchsorted(grid.band_hz, (label.low, label.high))
            cells = covered.setdefault(label.source, np.zeros((len(times), grid.bands), bool))
            cells[first:stop, low : max(high, low + 1)] = True
    return covered


class BoxFitter:
    """Gathers the boxes of any number of recordings at one sample rate."""

    def __init__(self, samplerate: int, job: Job) -> None:
        self.job, self.grid = job, example_grid(samplerate, 1, job.engine)
        self.notes: dict[str, _Notes] = {}

    def hear(
        self, labels: Sequence[Label], excerpts: Excerpts, channels: int, name: str = "the audio"
    ) -> None:
        grid, heard_until = example_grid(self.grid.samplerate, channels, self.job.engine), 0.0
        for start, near in _stretches(labels, _LEAD_IN_SECONDS * grid.time_scale):
            call_pass, end = _CallPass(grid, self.job), max(label.end for label in near)
            framer, after = Framer(grid, call_pass.chain.delay), (call_pass.delay + 4) * grid.hop
            blocks = chain(
                excerpts(start, end + after / grid.samplerate), [np.zeros((after, channels), np.float32)]
            )
            found = CallList(grid, self.job, start)
            for early in frames_of(map(found.hear, blocks), framer):
                times = start + grid.times(early.first - call_pass.delay, len(early))
                covered = _inside(
                    [x for x in near if x.start <= times[-1] + 1 and x.end >= times[0] - 1], times, grid
                )
                claims = sum(covered.values(), np.zeros(early.power.shape, np.float32))
                power, share = call_pass(early, np.float32(BOX_FAVOUR) * (claims > 0))
                for source, inside in covered.items():
                    self.notes.setdefault(source, _Notes(grid)).offer(power, share, inside, claims > 1)
            for call in found.finish():
                for source in {label.source for label in near if lies_in(call, label)} & set(self.notes):
                    self.notes[source].calls.append(call)
            if (heard := framer.hops * grid.hop - after) > 0:
                heard_until = start + (heard + grid.hop) / grid.samplerate
        if late := [label for label in labels if label.start >= heard_until]:
            count = f"{len(late)} labels lie" if len(late) > 1 else "1 label lies"
            warnings.warn(
                f"{count} past the end of {name}, from {min(late).start:g} s", UnbraidWarning, stacklevel=1
            )

    def profiles(self) -> dict[str, Profile]:
        """Of each name whose boxes held any sound."""
        heard = {source: notes for source, notes in self.notes.items() if len(notes.kept)}
        outlines = {source: notes.outline() for source, notes in heard.items()}
        for source in (source for source, notes in heard.items() if not notes.stood_out):
            if source.casefold() != self.job.sources[-1].casefold():
                message = f"nothing stands out in the boxes of {source}, so only their band is learned"
                warnings.warn(message, UnbraidWarning, stacklevel=1)
        whole = sum(outlines.values())
        return {source: notes.profile(self.grid, outlines[source] / whole) for source, notes in heard.items()}


def learn_labels(pipeline: Pipeline, labels: Sequence[Label], excerpts: Excerpts) -> None:
    """Teach each source that has boxes and no example."""
    context = pipeline.context
    job, fitter = context.job, BoxFitter(context.grid.samplerate, context.job)
    spelt = [label._replace(source=job.sources[job.source_index(label.source)]) for label in labels]
    fitter.hear(spelt, excerpts, context.grid.channels)
    for source, profile in fitter.profiles().items():
        if not pipeline.known.has_example[job.source_index(source)]:
            pipeline.teach(job.source_index(source), profile)


def learn_example(batches: Iterable[Frames], grid: Grid, job: Job) -> Profile | None:
    """As if one box covered the whole example. Gives None for silence."""
    notes, recording = _Notes(grid), 0

    def numbered(frames: Frames) -> int:
        nonlocal recording
        return (recording := recording + (frames.first == 0))

    def hear(frames: Frames, call_pass: _CallPass) -> None:
        power, share = call_pass(frames, np.zeros_like(frames.power))
        notes.offer(power, share, np.ones(power.shape, bool), np.zeros(power.shape, bool))

    for _, same in groupby(batches, numbered):
        first = next(same)
        own = first.grid
        call_pass, found = _CallPass(own, job), CallList(own, job)
        for frames in chain([first], same):
            hear(frames, call_pass)
            found.hear(frames.signal[:, frames.start + own.window - own.hop :][:, : len(frames) * own.hop].T)
        for frames in Framer(own).push(np.zeros((call_pass.delay * own.hop, own.channels), np.float32)):
            hear(frames, call_pass)
        notes.calls += found.finish()
    return notes.profile(grid) if len(notes.kept) else None
