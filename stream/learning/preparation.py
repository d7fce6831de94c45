"""What an engine learns from a recording before it separates it."""

from ..config import registry
from ..engine.engine import Engine
from ..engine.framer import Excerpts, Framer, frames_of


def _of_channels(excerpts: Excerpts, channels: slice) -> Excerpts:
    return lambda start, end: (block[:, channels] for block in excerpts(start, end))


def prepare(engine: Engine, excerpts: Excerpts | None, *, start: float = 0.0, prime: float = 0.0) -> None:
    """To separate from `start` seconds on, first learn from the labels and the opening. None is a pipe."""
    engine.check_evidence()
    for marks in engine.marks:
        marks.offset = start
    if excerpts is None:
        return
    for number, (pipeline, channels) in enumerate(zip(engine.pipelines, engine.masker.heard, strict=True)):
        heard = _of_channels(excerpts, channels)
        if engine.marks:
            model = registry.load(engine.job.engine.model)
            if hasattr(model, "learn_labels"):
                model.learn_labels(pipeline, engine.labels, heard)
            elif engine.masker.is_linear:
                from .voices import learn_voices

                learn_voices(pipeline, engine.labels, heard)
            else:
                from .from_labels import learn_labels

                learn_labels(pipeline, engine.marks[number], heard)
        if prime:  # as if the opening came just before the start
            framer = Framer(pipeline.context.grid, pipeline.chain.delay)
            for frames in frames_of(heard(start, start + prime), framer):
                answer = pipeline(frames)
                if engine.masker.is_linear:
                    engine.masker.render(*answer)
            engine.masker.renderers[number].rewind()
