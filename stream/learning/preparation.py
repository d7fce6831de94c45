"""What an engine learns from a recording before it separates it."""

from ..config import registry
from ..engine.engine import Engine
from ..engine.framer import Excerpts, Framer, frames_of


def _of_channels(excerpts: Excerpts, channels: slice) -> Excerpts:
    return lambda start, end: (block[:, channels] for block in excerpts(start, end))


def prepare(engine: Engine, excerpts: Excerpts | None, *, start: float = 0.0, prime: float = 0.0) -> None:
    """To separate from `start` seconds on, first learn from the labels and the opening. None is a pipe."""
    engine.check_evidence()
    if engine.marks:
        engine.marks.offset = start
    if excerpts is None:
        return
    for pipeline, channels in zip(engine.pipelines, engine.masker.heard, strict=True):
        heard = _of_channels(excerpts, channels)
        if engine.marks:
            learner = registry.load(engine.job.engine.model)
            if not hasattr(learner, "learn_labels"):
                from . import from_labels

                learner = from_labels
            learner.learn_labels(pipeline, engine.labels, heard)
        if prime:  # as if the opening came just before the start
            framer = Framer(pipeline.context.grid, pipeline.chain.delay)
            for frames in frames_of(heard(start, start + prime), framer):
                pipeline(frames)
