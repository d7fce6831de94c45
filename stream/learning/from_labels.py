"""Learns each source from the labelled stretches of a file, before the file is separated."""

import warnings
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial

import numpy as np

from ...core.compile.kernel import F2
from ...core.nmf.batch import BatchNmf
from ...core.signal.reservoir import Reservoir
from ..engine.framer import Excerpts, Framer, frames_of
from ..engine.label_hints import LabelHints
from ..engine.pipeline import GuideChain, Pipeline, guides_of
from ..engine.stage import Context, Hints
from ..errors import UnbraidWarning
from ..label import Label
from ..models.nmf import Settings
from .examples import fit_atoms
from .line import LineFinder, deal_sides

_MARGIN = 1.5  # seconds heard on either side of a label
_WORTH_REPEATING = 1.5  # seconds; in less, a guide has hardly settled
_KEPT_VALUES = 2**19  # sources × frames × bands
_ATOMS, _ITERATIONS = 32, 25
# Confidences that unnamed sources own what lies before and after the labels, and above and below a box.
# They only steer the split.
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


def _weigh(pipeline: Pipeline, marks: LabelHints, excerpts: Excerpts) -> None:
    """Find the spans that the guides deny to their sources, before anything is learned from that mistake."""
    offset = marks.offset
    for start, end in _stretches([label for label in marks.labels if not label.is_box]):
        chain, marks.offset = _new_chain(pipeline, ""), start
        for early in frames_of(excerpts(start, end), Framer(marks.grid, chain.delay)):
            marks.weigh(*chain(early))
    marks.offset, marks.weighed = offset, True


def _sample(
    context: Context, new_chain: Callable[[], GuideChain], marks: LabelHints, excerpts: Excerpts
) -> list[np.ndarray]:
    """Frames from the labelled stretches: power, the labels' hints, and those of a chain of guides."""
    grid, labels, marks = context.grid, marks.labels, copy(marks)
    kept = Reservoir(max(64, _KEPT_VALUES // (context.sources * grid.bands)))
    shares_of_time = np.bincount(marks.source, marks.ends - marks.starts, context.sources)
    heard_until = 0.0
    for start, end in _stretches(labels):
        chain = new_chain()
        framer, marks.offset = Framer(grid, chain.delay), start
        for early in frames_of(excerpts(start, end), framer):
            frames, guessed = chain(early)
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


def _new_chain(pipeline: Pipeline, line: str) -> GuideChain:
    """The pipeline's guides at rest, or else only the one that finds the `line`."""
    context = pipeline.context
    chain = GuideChain(
        context, pipeline.known, [[LineFinder(context, line)]] if line else [*guides_of(context)]
    )
    chain.refresh()
    return chain


def _with_unnamed(named: np.ndarray, said: Hints) -> Hints:
    """With nothing else to go by, the unnamed sources are most likely like what lies beside the labels."""
    labelled = said.confidence.any(axis=(1, 2), keepdims=True)
    if named.all():
        return said
    unnamed = np.broadcast_to((~named / (~named).sum())[:, None], said.share.shape).astype(np.float32)
    hints = Hints(said.share.copy(), said.confidence.copy())
    hints.add(unnamed, (said.confidence == 0) * np.where(labelled, _OUTSIDE_BOX, _BESIDE).astype(np.float32))
    return hints


def _learn(pipeline: Pipeline, sources: list[int], marks: LabelHints, excerpts: Excerpts, line: str) -> float:
    """Take each source's part of the labelled frames as its example. Gives their length in seconds."""
    context, settings = pipeline.context, pipeline.context.job.section("nmf")
    if not (columns := _sample(context, partial(_new_chain, pipeline, line), marks, excerpts)):
        return 0
    power, said, hints = columns[0], Hints(*columns[1:3]), Hints(*columns[3:])
    clean = _given_whole(said)
    if not hints.confidence.any():
        said = _with_unnamed(marks.named, said)
    if line:
        hints = deal_sides(context, power, hints.share[:, 0], said)
    hints.add(said.share, said.confidence)
    del columns, said  # each is megabytes
    masks = _split(power, hints, settings)
    for source in sources:
        own = power * np.maximum(masks[:, source], 1e-3) ** 2
        chance = (own / power.mean()).sum(axis=1, dtype=np.float64) ** 0.4 * np.where(clean, 1, _OVERLAPPED)
        chance *= own.sum(axis=1) / power.sum(axis=1)
        pipeline.known.add(source, fit_atoms(own, chance, context.grid, settings))
    pipeline.chain.refresh()
    return len(power) * context.grid.hop_seconds


def learn_labels(pipeline: Pipeline, marks: LabelHints, excerpts: Excerpts) -> None:
    """Separate a sample of the labelled frames, for the sources that the user gave no example of.

    Guides that read the dictionaries then separate those frames better, which gives better examples.
    """
    if not marks.weighed:
        _weigh(pipeline, marks, excerpts)
    sources = np.flatnonzero(~pipeline.known.has_example).tolist()
    seconds = _learn(pipeline, sources, marks, excerpts, pipeline.context.job.section("line").guide)
    if seconds > _WORTH_REPEATING and any(guide.refresh_every for guide in pipeline.chain.guides):
        with warnings.catch_warnings(action="ignore"):  # the first pass has warned
            _learn(pipeline, sources, marks, excerpts, "")
