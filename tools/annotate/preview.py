"""Separates a short stretch quickly, by studying only the labelled time nearest to it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.compile.kernel import F2, F3
from ...stream.files.audio.reader import Reader
from ...stream.label import Label
from ...stream.learning.preparation import prepare
from ...stream.separator import new_engine

_LONGEST_SECONDS, _MOST_VALUES = 30.0, 6_000_000  # of one stem
_STUDY_SECONDS, _STUDY_STRETCHES = 12.0, 12  # outside the view, shared among the sources


@dataclass(frozen=True)
class Preview:
    first: int  # frame of the recording
    sources: tuple[str, ...]
    stems: F3

    def blocks(self, source: int, start: int, stop: int | None) -> Iterator[F2]:
        """As `Reader.blocks`; silent before the preview."""
        stem = self.stems[source]
        stop = self.first + len(stem) if stop is None else stop
        if start < self.first:
            yield np.zeros((min(stop, self.first) - start, stem.shape[1]), np.float32)
        yield stem[max(start - self.first, 0) : max(stop - self.first, 0)]


def longest_preview(reader: Reader) -> float:
    return min(_LONGEST_SECONDS, _MOST_VALUES / (reader.samplerate * reader.channels))


def nearest_labels(labels: Sequence[Label], start: float, end: float) -> list[Label]:
    """The labels, cut to the view and to each source's nearest labelled seconds outside it.

    All are cut to the same stretches, as leaving one out would say that its source is absent there.
    """
    stretches = [(start, end)]
    sources = {label.source for label in labels}
    for source in sources:
        own = [label for label in labels if label.source == source]
        outside = [(start - min(b, start), a, min(b, start)) for a, b, *_ in own if a < start]
        outside += [(max(a, end) - end, max(a, end), b) for a, b, *_ in own if b > end]
        left = _STUDY_SECONDS / len(sources)
        for _, a, b in sorted(outside)[: math.ceil(_STUDY_STRETCHES / len(sources))]:
            length = min(b - a, left)
            if length > 0:
                stretches.append((b - length, b) if a < start else (a, a + length))
            left -= length
    merged: list[tuple[float, float]] = []
    for a, b in sorted(stretches):
        if merged and a <= merged[-1][1]:
            a, b = merged[-1][0], max(merged.pop()[1], b)
        merged.append((a, b))
    return sorted(
        label._replace(start=max(label.start, a), end=min(label.end, b))
        for label in labels
        for a, b in merged
        if label.start < b and label.end > a
    )


def separate_view(
    reader: Reader, job: Mapping[str, Any], labels: Sequence[Label], start: float, end: float
) -> Preview:
    """`job` holds the keywords of `Separator`, but for the labels."""
    first, stop = round(start * reader.samplerate), round(end * reader.samplerate)
    separator = new_engine(
        reader.samplerate, reader.channels, **job, labels=nearest_labels(labels, start, end)
    )
    prepare(separator, reader.excerpts, start=first / reader.samplerate)
    stems, done = np.zeros((len(separator.sources), stop - first, reader.channels), np.float32), 0
    for piece in separator.aligned(reader.blocks(first, stop)):
        for target, stem in zip(stems, piece.values(), strict=True):
            target[done : done + len(stem)] = stem.reshape(-1, reader.channels)
        done += len(stem)
    return Preview(first, separator.sources, stems)
