"""A training run that can stop at any moment and carry on: its guide, its state and its validation scores."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...stream import limits
from ...stream.errors import InputError
from ...stream.files.stored.archive import read_archive, write_archive
from ...stream.files.stored.guide import Weights
from ..terminal.progress import Progress, say
from .trainer import Trainer
from .worker_pool import WorkerPool

VERSION = 1
_SAVE_EVERY, _SAVES_PER_SCORE = 200, 5


def state_path(guide: Path) -> Path:
    return guide.with_name(guide.name + ".training")


@dataclass(frozen=True)
class Stored:
    """What `--resume` finds."""

    guide: Weights
    recipe: str
    updates: int
    planned: int
    peak_rate: float
    arrays: Mapping[str, np.ndarray]

    @classmethod
    def load(cls, guide: Path) -> "Stored":
        path = state_path(guide)
        if not path.exists():
            raise InputError(f"{path} does not exist, so there is no run to resume; see --from")
        meta, arrays = read_archive(path, "training run", VERSION, 8 * limits.MAX_GUIDE_BYTES)
        try:
            file = Weights.of(meta["guide"], {key: array for key, array in arrays.items() if " " not in key})
            counts = (int(meta["updates"]), int(meta["planned"]), float(meta["peak_rate"]))
            return cls(file, str(meta["recipe"]), *counts, arrays)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}: damaged, or not an Unbraid training run") from None


@dataclass(frozen=True)
class Run:
    trainer: Trainer
    recipe: str
    sources: tuple[str, ...]
    output: Path

    def save(self) -> None:
        trainer = self.trainer
        guide = Weights(trainer.model.architecture, self.sources, trainer.keep(), trainer.recipe.splits)
        meta: dict[str, Any] = {"guide": guide.meta, "recipe": self.recipe, "updates": trainer.updates}
        meta |= {"planned": trainer.planned, "peak_rate": trainer.peak_rate}
        write_archive(state_path(self.output), "training run", VERSION, meta, trainer.state())
        guide.save(self.output)

    def _alone(self) -> Iterator[None]:
        while self.trainer.updates < self.trainer.planned:
            self.trainer.update()
            yield

    def finish(self, workers: int = 1) -> None:
        trainer = self.trainer
        saves = trainer.updates // _SAVE_EVERY
        with Progress("training", trainer.planned, unit="updates") as progress:
            for _ in WorkerPool(trainer).updates(workers) if workers > 1 else self._alone():
                progress(trainer.updates)
                last = trainer.updates == trainer.planned
                if not last and trainer.updates // _SAVE_EVERY == saves:
                    continue
                saves = trainer.updates // _SAVE_EVERY
                self.save()
                if last or saves % _SAVES_PER_SCORE == 0:
                    gain, heard = trainer.validate()
                    say(
                        f"{self.output}: {trainer.updates} updates; on held-out mixtures the error falls by"
                        f" {gain:.2f} dB, or {heard:.2f} dB with loudness compressed"
                    )
