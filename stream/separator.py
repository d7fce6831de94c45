"""`Separator`, the engine's public face; and `new_engine`, which makes an engine from the same keywords."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ..core.compile.preload import preload
from .config.job import resolve
from .engine.engine import Engine, Stems
from .label import Label

Path = str | os.PathLike[str]


def new_engine(
    samplerate: int,
    channels: int = 1,
    preset: str | None = None,
    *,
    examples: Mapping[str, Any] | None = None,
    labels: Path | Sequence[Label] | None = None,
    also_read: Sequence[str] = (),
    **choices: Any,
) -> Engine:
    """`choices` are those of `resolve`."""
    if isinstance(labels, str | os.PathLike):
        from .files.labels.table import LabelTable

        labels = LabelTable(labels).labels(samplerate)
    marks = [Label(*label) for label in labels or ()]
    taught, labelled = list(examples or ()), [label.source for label in marks]
    job = resolve(preset=preset, example_names=taught, label_names=labelled, also_read=also_read, **choices)
    engine = Engine(samplerate, channels, job, marks)
    for name, example in (examples or {}).items():
        from .learning.teaching import teach

        teach(engine, name, example)
    return engine


class Separator:
    """Separates a stream of any length in bounded memory. docs/python.md describes the keywords.

    `sources` names the stems, and `latency` is their delay in samples.
    """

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
        engine = new_engine(
            samplerate, channels, preset, latency_ms=latency_ms, examples=examples, labels=labels,
            config=config, settings=settings, sources=sources,
        )  # fmt: skip
        self._adopt(engine)

    def _adopt(self, engine: Engine) -> None:
        self._engine, self._warm = engine, False
        self.samplerate, self.channels = engine.samplerate, engine.channels
        self.sources, self.latency = engine.sources, engine.latency

    @property
    def replaced(self) -> int:
        """How many samples were NaN or infinite, and were taken as 0."""
        return self._engine.replaced

    def process(self, block: Any) -> Stems:
        """Each source's float32 audio, shaped like `block` and `latency` samples late."""
        if not self._warm:
            preload(self._engine)
            self._warm = True
        return self._engine.process(block)

    def flush(self) -> Stems:
        """The last `latency` samples of each source. It is as if that much silence were processed."""
        return self._engine.flush()

    def learn(self, source: str, example: Any) -> None:
        """Teach a source, at any moment, from a recording's or profile's path or an array at this rate."""
        from .learning.teaching import teach

        teach(self._engine, source, example)

    def save_profile(self, source: str, path: Path) -> None:
        """Store what has been learned about a source, for `examples=` or `--source`."""
        from .learning.teaching import learned_profile

        learned_profile(self._engine, source).save(path)

    def save(self, path: Path) -> None:
        """Store the whole state, atomically; `Separator.load` carries on from it exactly."""
        from .engine.checkpoint import save_checkpoint

        save_checkpoint(self._engine, path)

    @classmethod
    def load(cls, path: Path) -> "Separator":
        """The separator that `save` stored. It needs no example, label or config file."""
        from .engine.checkpoint import load_checkpoint

        separator = cls.__new__(cls)
        separator._adopt(load_checkpoint(path)[0])
        return separator
