"""What an engine made of each hop, gathered only when a program asks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.compile.kernel import C3
from ..core.sinusoids.peaks import BIN
from .engine.engine import Engine, Stems
from .engine.partials import PeakFinder
from .engine.peak_table import PEAK, table_of
from .engine.stage import Frames
from .engine.state import Stateful


@dataclass(frozen=True)
class Hops:
    """The hops that one block completed. docs/python.md gives the shapes and units."""

    times: np.ndarray
    masks: dict[str, np.ndarray]
    activations: dict[str, np.ndarray]
    peaks: np.ndarray


def _finders(parts: Iterable[Any]) -> Iterator[PeakFinder]:
    for part in parts:
        if isinstance(part, PeakFinder):
            yield part
        elif isinstance(part, list | Stateful):
            yield from _finders(part if isinstance(part, list) else vars(part).values())


class _Tap:
    """Passes hops one at a time, as a model keeps only its latest activations. That changes no sample."""

    def __init__(self, engine: Engine) -> None:
        self.masker, self.pipeline, self.grid = engine.masker, engine.pipelines[0], engine.context.grid
        self.finder = next(_finders(self.pipeline.chain.guides), None)
        self.sources = range(len(engine.sources))
        self.times: list[float] = []
        self.masks: list[np.ndarray] = []
        self.activations: list[list[np.ndarray]] = []
        self.peaks = [np.empty(0, PEAK)]

    def _note(self, hop: int, masks: np.ndarray) -> None:
        if (late := hop - self.pipeline.delay) >= 0:
            self.times += self.grid.times(late, 1).tolist()
            self.masks.append(masks.reshape(-1, *masks.shape[-2:]).mean(axis=0))
            factors = (self.pipeline.model.factors(source) for source in self.sources)
            self.activations.append([pair[1] for pair in factors if pair])
        if self.finder and self.finder.latest and self.finder.latest[0] >= 0:
            first, found = self.finder.latest
            self.peaks.append(
                table_of(PEAK, found.values, found.values[..., BIN] > 0, self.grid.times(first, 1))[0]
            )

    def __call__(self, frames: Frames) -> tuple[C3, np.ndarray]:
        spectra, masks = [], []
        for hop in range(len(frames)):
            spectrum, mask = self.masker.masks(frames.part(hop, hop + 1))
            self._note(frames.first + hop, mask)
            spectra.append(spectrum)
            masks.append(mask)
        return np.concatenate(spectra), np.concatenate(masks, axis=-3)


def inspect(engine: Engine, block: Any) -> tuple[Stems, Hops]:
    engine.tap = tap = _Tap(engine)
    try:
        stems = engine.process(block)
    finally:
        engine.tap = None
    count, masks, activations = len(tap.times), {}, {}
    for source, name in enumerate(engine.sources):
        masks[name] = np.array([each[source] for each in tap.masks], np.float32).reshape(
            count, tap.grid.bands
        )
        if factors := tap.pipeline.model.factors(source):
            rows = np.array([each[source] for each in tap.activations], np.float32)
            activations[name] = rows.reshape(count, len(factors[1]))
    return stems, Hops(np.array(tap.times), masks, activations, np.concatenate(tap.peaks))
