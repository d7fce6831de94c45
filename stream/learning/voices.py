"""Learns people's voices from their labels, for the filter between microphones."""

from collections.abc import Sequence

from ..engine.framer import Excerpts, Framer, frames_of
from ..engine.pipeline import Pipeline
from ..label import Label
from .examples import fit_profile

_MOST_SECONDS = 60.0  # of one person's labels are heard


def learn_voices(pipeline: Pipeline, labels: Sequence[Label], excerpts: Excerpts) -> None:
    """A person's labelled stretches are their example."""
    grid, job = pipeline.context.grid, pipeline.context.job
    for source, name in enumerate(job.sources[:-1]):
        left, spans = _MOST_SECONDS, []
        for label in labels:
            if job.source_index(label.source) == source and left > 0:
                spans.append((label.start, min(label.end, label.start + left)))
                left -= label.end - label.start
        if spans and not pipeline.known.has_example[source]:
            blocks = (block for span in spans for block in excerpts(*span))
            pipeline.teach(
                source, fit_profile(frames_of(blocks, Framer(grid)), grid, job, f"what {name} labels")
            )
