"""`Separator`, the engine's public face; and `new_engine`, which makes an engine from the same keywords."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.compile.preload import preload
from . import limits
from .config.job import check_values, name_stages, resolve
from .config.yaml_file import Entry
from .engine.engine import Engine, Stems
from .engine.stage import Guide, Model
from .errors import InputError
from .label import Label

if TYPE_CHECKING:
    from .inspection import Hops

Path = str | os.PathLike[str]
_EVEN_SHARE = 0.02  # of a block's energy: a source with this much is as likely to sound as not


def new_engine(
    samplerate: int,
    channels: int = 1,
    preset: str | None = None,
    *,
    examples: Mapping[str, Any] | None = None,
    labels: Path | Sequence[Label] | None = None,
    also_read: Sequence[str] = (),
    expansion: float = 1.0,
    gives_profiles: bool = True,
    **choices: Any,
) -> Engine:
    """`choices` are those of `resolve`. The sound has been slowed down `expansion` times.

    Unless it `gives_profiles`, it may also be unable to take examples later.
    """
    if isinstance(labels, str | os.PathLike):
        from .files.labels.table import LabelTable

        labels = LabelTable(labels).labels(samplerate)
    marks = [Label(*label) for label in labels or ()]
    taught, labelled = list(examples or ()), [label.source for label in marks]
    job = resolve(preset=preset, example_names=taught, label_names=labelled, also_read=also_read, **choices)
    if not job.engine.time_scale:
        from .learning.time_scale import with_time_scale

        job = with_time_scale(job, samplerate, expansion, examples or {})
    if not (gives_profiles or taught or labels is not None):
        job = job.without_idle_nmf()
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
        guides: Sequence[str | Guide] | None = None,
        model: str | Model | None = None,
    ) -> None:
        engine = new_engine(
            samplerate, channels, preset, latency_ms=latency_ms, examples=examples, labels=labels,
            config=config, settings=settings, sources=sources, guides=guides, model=model,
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

    @property
    def frequencies(self) -> np.ndarray:
        """Of each band, in hertz."""
        return self._engine.context.frequencies

    @property
    def presence(self) -> dict[str, float]:
        """How likely each source is to sound in the latest block of stems, from 0 to 1."""
        energies = self._engine.energies
        odds = energies / (energies.sum() + 1e-30) / _EVEN_SHARE
        return dict(zip(self.sources, (odds / (1 + odds)).tolist(), strict=True))

    @property
    def max_reduction(self) -> float:
        """In dB. It may be set between blocks."""
        return -20 * math.log10(self._engine.floor) if self._engine.floor else math.inf

    @max_reduction.setter
    def max_reduction(self, decibels: float) -> None:
        checked = check_values({"max_reduction": Entry(decibels, "Separator")})["max_reduction"]
        self._engine.floor = 10 ** (-checked / 20)

    def set_gain(self, source: str, decibels: float) -> None:
        """Fade one stem to this gain. Before the first block it starts there."""
        if not (isinstance(decibels, Real) and decibels <= limits.MAX_GAIN_DB):
            raise InputError(f"a gain is a number of decibels up to {limits.MAX_GAIN_DB}, not {decibels!r}")
        gains = self._engine.fader.gains.copy()
        gains[self._engine.job.source_index(source)] = 10 ** (decibels / 20)
        self._engine.fader.fade_to(gains, at_once=not self._engine.seen)

    def warm_up(self, *, reference: bool = False) -> None:
        """Load or compile all that `process` can need, so that its first call is as quick as any."""
        if reference:
            self._engine.expect_reference()
        preload(self._engine)
        self._warm, trial = True, self._fresh_engine()
        trial.process(np.zeros((2 * trial.context.grid.hop, self.channels), np.float32))

    def _fresh_engine(self) -> Engine:
        from .learning.teaching import teach_again

        old = self._engine
        teach_again(new := old.at_start(), old)
        new.floor = old.floor
        new.fader.fade_to(old.fader.gains, at_once=True)
        return new

    def reset(self) -> None:
        """Begin a new stream. Examples, labels, gains and `max_reduction` stay, and all else is forgotten."""
        self._engine = self._fresh_engine()

    def process(self, block: Any, reference: Any = None) -> Stems:
        """Each source's float32 audio, shaped like `block` and `latency` samples late.

        `reference` is what a loudspeaker in the room was sent meanwhile. Its echo goes to the last stem.
        """
        if reference is not None and not self._engine.echo:
            self._engine.expect_reference()
            self._warm = False
        if not self._warm:
            preload(self._engine)
            self._warm = True
        return self._engine.process(block, reference)

    def inspect(self, block: Any) -> tuple[Stems, "Hops"]:
        """As `process`, and also the times, masks, activations and peaks of the hops that it completed."""
        from .inspection import inspect

        return inspect(self._engine, block)

    def dictionary(self, source: str) -> np.ndarray:
        """A source's atoms (atoms, bands) as they are now."""
        if not (factors := self._engine.pipelines[0].model.factors(self._engine.job.source_index(source))):
            raise InputError("this job's model keeps no dictionary; choose model=nmf")
        return factors[0]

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
    def load(
        cls, path: Path, *, guides: Sequence[str | Guide] | None = None, model: str | Model | None = None
    ) -> "Separator":
        """The separator that `save` stored. It needs no file but this, only any stages that were objects."""
        from .engine.checkpoint import load_checkpoint

        separator = cls.__new__(cls)
        separator._adopt(load_checkpoint(path, name_stages(guides, model)[1])[0])
        return separator
