"""Learns each source from the labelled stretches of a file, before the file is separated."""

import warnings
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.compile.kernel import F2
from ...core.nmf.batch import BatchNmf
from ..config.job import Job
from ..engine.framer import Framer
from ..engine.pipeline import Pipeline
from ..engine.stage import Context, Hints
from ..errors import UnbraidWarning
from ..guides.labels import Labels
from ..guides.line import Line
from ..label import Label
from ..models.nmf import Settings
from .examples import distil
from .priming import Excerpts, frames_of
from .reservoir import Reservoir

_MARGIN = 1.5  # seconds heard on either side of a label
_WORTH_REPEATING = 1.5  # seconds; in less, a guide has hardly settled
_KEPT_VALUES = 2**19  # sources × frames × bands
_ATOMS, _ITERATIONS = 32, 25
# Confidences that unnamed sources own what lies before and after the labels, and above and below a box.
# They only steer the study.
_BESIDE, _OUTSIDE_BOX = 0.3, 0.02
_OVERLAPPED = 0.2  # how much a frame that had to be split counts beside one that a label gave whole


def _stretches(labels: Sequence[Label]) -> list[list[float]]:
    stretches: list[list[float]] = []
    for label in sorted(labels):
        if stretches and label.start - _MARGIN <= stretches[-1][1]:
            stretches[-1][1] = max(stretches[-1][1], label.end + _MARGIN)
        else:
            stretches.append([max(label.start - _MARGIN, 0), label.end + _MARGIN])
    return stretches


def _sample(
    context: Context, scout_for: Callable[[], Pipeline], labels: Sequence[Label], excerpts: Excerpts
) -> list[np.ndarray]:
    """Frames from the labelled stretches: power, the labels' hints, and a scout's hints."""
    grid, marks = context.grid, Labels(context, labels)
    kept = Reservoir(max(64, _KEPT_VALUES // (context.sources * grid.bands)))
    shares_of_time = np.bincount(marks.source, marks.end - marks.start, context.sources)
    heard_until = 0.0
    for start, end in _stretches(labels):
        scout = scout_for()
        framer, marks.offset = Framer(grid, scout.guide_delay), start
        for early in frames_of(excerpts(start, end), framer):
            frames, guessed = scout.hint(early)
            said = Hints.none(len(frames), context.sources, grid.bands)
            marks.hint(frames, said)
            # A source with few labels must not be crowded out by one with many.
            rarity = (said.share * (said.confidence > 0)).max(axis=2) / np.maximum(shares_of_time, 1)
            weights = (rarity.max(axis=1) + 0.2 / max(shares_of_time.max(), 1)) * frames.power.any(axis=1)
            columns = (said.share, said.confidence, guessed.share, guessed.confidence)
            kept.offer(weights, frames.power, *columns)
        heard_until = start + (framer.hops + 1) * grid.hop_seconds if framer.hops else heard_until
    if late := [label for label in labels if label.start >= heard_until]:
        count = f"{len(late)} labels lie" if len(late) > 1 else "1 label lies"
        warnings.warn(
            f"{count} past the end of the audio, from {min(late).start:g} s", UnbraidWarning, stacklevel=1
        )
    return kept.columns() if len(kept) else []


def _split(power: F2, hints: Hints, settings: Settings) -> np.ndarray:
    """Each source's share (frames, sources, bands), by annotated NMF of all the frames at once."""
    frames = (power / power.mean()) ** np.float32(settings.exponent / 2)
    frames += np.float32(settings.floor) * frames.mean(axis=1, keepdims=True)
    sources = hints.share.shape[1]
    guess = (hints.share * hints.confidence + 1e-3 / sources) / (hints.confidence + 1e-3)
    guess = np.maximum(guess, 1e-3) ** np.float32((settings.exponent + 2) / 4)
    targets = (guess / guess.sum(axis=1, keepdims=True) * frames[:, None]).transpose(1, 0, 2)
    weights = settings.hint_weight * hints.confidence.transpose(1, 0, 2)
    del guess  # each of these arrays is megabytes
    rng, atoms = np.random.default_rng(0), []
    for target, weight in zip(targets, weights, strict=True):
        chance = (target * (np.minimum(weight, 10) + 1e-3)).sum(axis=1, dtype=np.float64)
        atoms.append(
            target[rng.choice(len(target), _ATOMS, p=chance / chance.sum())] + 0.1 * target.mean(axis=0)
        )
    nmf = BatchNmf(frames, np.stack(atoms), settings.beta, targets, weights)
    del frames, targets, weights, target, weight
    for _ in range(_ITERATIONS):
        nmf.step()
    parts = nmf.parts().transpose(1, 0, 2)
    parts /= parts.max(axis=1, keepdims=True)
    parts **= np.float32(settings.sharpness / settings.exponent)
    parts /= parts.sum(axis=1, keepdims=True)
    parts += hints.share * hints.confidence
    parts /= 1 + hints.confidence
    return parts


def _given_whole(said: Hints) -> np.ndarray:
    """The frames in which the labels leave nothing open."""
    return np.asarray((said.confidence > 0.5).all(axis=(1, 2)))


def _teach(pipeline: Pipeline, power: F2, masks: np.ndarray, clean: np.ndarray) -> None:
    """Take each source's part of the frames as its example, unless the user gave one."""
    grid, settings = pipeline.context.grid, pipeline.context.job.section("nmf")
    for source in np.flatnonzero(~pipeline.taught):
        own = power * np.maximum(masks[:, source], 1e-3) ** 2
        chance = (own / power.mean()).sum(axis=1, dtype=np.float64) ** 0.4 * np.where(clean, 1, _OVERLAPPED)
        chance *= own.sum(axis=1) / power.sum(axis=1)
        pipeline.model.teach(int(source), distil(own, chance, grid, settings))
    pipeline.consult()


def _first_scout(pipeline: Pipeline) -> Pipeline:
    """The `taught` guide has nothing to go by yet, so `line` stands in for it."""
    job = pipeline.context.job
    names = ["line" if name == "taught" else name for name in job.engine.guides]
    context = replace(
        pipeline.context, job=Job(job.values | {"guides": tuple(dict.fromkeys(names))}, dict(job.networks))
    )
    scout = Pipeline(context, model=pipeline.model)
    for guide in scout.guides:
        if isinstance(guide, Line):
            guide.pass_through()
    return scout


def _first_hints(
    pipeline: Pipeline, scout: Pipeline, labels: Sequence[Label], columns: Sequence[np.ndarray]
) -> Hints:
    context, (power, share, confidence, guessed_share, guessed_confidence) = pipeline.context, columns
    hints, said = Hints(guessed_share, guessed_confidence), Hints(share, confidence)
    lines = [guide for guide in (*pipeline.guides, *scout.guides) if isinstance(guide, Line)]
    if lines:  # it only passed the line through, and has no opinion yet
        hints = Hints.none(*share.shape)
    named, labelled = Labels(context, labels).named, confidence.any(axis=(1, 2), keepdims=True)
    if not named.all() and not hints.confidence.any():
        # Nothing else says what the unnamed sources are like: most likely, like what lies beside the labels.
        unnamed = np.broadcast_to((~named / (~named).sum())[:, None], share.shape).astype(np.float32)
        said = Hints(share.copy(), confidence.copy())
        said.add(unnamed, (confidence == 0) * np.where(labelled, _OUTSIDE_BOX, _BESIDE).astype(np.float32))
    for guide in lines[:1]:
        guide.calibrate(power, guessed_share[:, 0], said)
        hints.add(guide.opinion(guessed_share[:, 0]), guide.sure)
    hints.add(said.share, said.confidence)
    return hints


def _learn_first(pipeline: Pipeline, labels: Sequence[Label], excerpts: Excerpts) -> float:
    """Gives the seconds of sound that it learned from."""
    scouts: deque[Pipeline] = deque(maxlen=1)

    def new_scout() -> Pipeline:
        scouts.clear()
        scouts.append(_first_scout(pipeline))
        return scouts[0]

    if not (columns := _sample(pipeline.context, new_scout, labels, excerpts)):
        return 0
    hints = _first_hints(pipeline, scouts.pop(), labels, columns)
    power, clean = columns[0], _given_whole(Hints(*columns[1:3]))
    del columns
    _teach(pipeline, power, _split(power, hints, pipeline.context.job.section("nmf")), clean)
    return len(power) * pipeline.context.grid.hop_seconds


def _learn_again(pipeline: Pipeline, labels: Sequence[Label], excerpts: Excerpts) -> None:
    context = pipeline.context
    with warnings.catch_warnings(action="ignore"):  # the first hearing has warned
        power, *columns = _sample(context, partial(Pipeline, context, pipeline.model), labels, excerpts)
    said, hints = Hints(*columns[:2]), Hints(*columns[2:])
    hints.add(said.share, said.confidence)
    clean = _given_whole(said)
    del columns, said
    _teach(pipeline, power, _split(power, hints, context.job.section("nmf")), clean)


def learn_labels(pipeline: Pipeline, context: Context, labels: Sequence[Label], excerpts: Excerpts) -> None:
    """Separate a sample of the labelled frames, and take each source's part as its example.

    Guides that consult the dictionaries then separate those frames better, which gives better examples.
    """
    seconds = _learn_first(pipeline, labels, excerpts)
    if seconds > _WORTH_REPEATING and any(guide.consults_every for guide in pipeline.guides):
        _learn_again(pipeline, labels, excerpts)
