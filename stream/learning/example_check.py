"""Finds what is wrong with a user's example, and what the trained guides make of it."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...core.compile.kernel import F2
from ..config.job import Job
from ..engine.framer import Framer
from ..engine.grid import Grid, example_grid
from ..engine.network import RunningNetwork
from ..engine.stage import Context
from ..errors import UnbraidWarning
from ..files.stored.guide import GuideFile
from ..profile import Profile
from .stand_in import talker

_OPENING_SECONDS, _TRIAL_SECONDS = 10, 4
_SHORT_SECONDS = 1.0
_CLIPPED = 0.005  # of the samples lie flat at the peak
_ALIKE = 0.997  # the mean cosine between each atom and the other example's nearest


def _warn(message: str) -> None:
    warnings.warn(message, UnbraidWarning, stacklevel=2)


def _shares(file: GuideFile, context: Context, example: F2, rival: F2 | None) -> np.ndarray:
    """How the guide divides the example's energy between its sources, when it hears both."""
    grid, sources = context.grid, np.arange(len(file.sources), dtype=np.int64)
    network, sums = RunningNetwork(context, file), np.full(len(sources), 1e-30)
    mixed = None if rival is None else Framer(grid).push(example + rival)
    for own in Framer(grid).push(example):
        (cues,) = network.listen(next(mixed) if mixed else own)
        shares = network.on_grid(network.answer(cues), sources)
        sums += np.einsum("tsb,tb->s", shares, own.power * grid.widths)
    return np.asarray(sums / sums.sum())


class ExampleCheck:
    """Overhears an example's blocks, and keeps its opening in mono."""

    def __init__(self, name: str, samplerate: int) -> None:
        self.name, self.samplerate = name, samplerate
        self.opening = np.zeros((0, 1), np.float32)
        self.sounding = self.flat = 0
        self.peak = 0.0

    def overhear(self, blocks: Iterable[F2]) -> Iterator[F2]:
        for block in blocks:
            if block.any():
                loudest = block[:, np.abs(block).sum(axis=0).argmax(), None]
                room = _OPENING_SECONDS * self.samplerate - len(self.opening)
                self.opening = np.concatenate([self.opening, loudest[:room]]) if room else self.opening
                size = np.abs(loudest[:, 0])
                if size.max() > self.peak:
                    self.peak, self.flat = float(size.max()), 0
                self.flat += int(np.count_nonzero((size[1:] == self.peak) & (size[:-1] == self.peak)))
                self.sounding += int(np.count_nonzero(size))
            yield block

    def warn_of_faults(self) -> None:
        seconds, clipped = self.sounding / self.samplerate, self.flat / max(self.sounding, 1)
        if seconds < _SHORT_SECONDS:
            _warn(f"{self.name} holds only {seconds:.2f} s of sound; several seconds would teach more")
        if clipped > _CLIPPED:
            _warn(f"{self.name} is clipped in {clipped:.1%} of its samples, so it sounds unlike its source")

    def _verdict(self, file: GuideFile, job: Job) -> tuple[float, ...]:
        """Much that has a pitch passes for a voice while it is alone, but not beside one."""
        engine = replace(job.engine, window=file.network.cells.window, hop=0.016)
        context = Context(example_grid(self.samplerate, 1, engine), job, 0)
        shares = _shares(file, context, self.opening, None)
        if shares[0] > 0.5:
            example = self.opening[: _TRIAL_SECONDS * self.samplerate]
            rival = talker(len(example), self.samplerate)[:, None] * example.std()
            shares = np.maximum(shares, _shares(file, context, example, rival))
        return tuple(round(float(share), 2) for share in shares)

    def verdicts(self, guides: Mapping[str, GuideFile], job: Job) -> dict[str, tuple[float, ...]]:
        """The most of the opening's energy that each guide that takes no examples gives to each source."""
        return {
            name: self._verdict(file, job)
            for name, file in guides.items()
            if file.network.extra != "dictionaries"
        }


def warn_if_alike(profiles: Mapping[str, Profile], grid: Grid) -> None:
    """The last of `profiles` against each earlier one."""
    units = {name: profile.spectra_on(grid) ** 0.375 for name, profile in profiles.items()}
    *earlier, (last, new) = (
        (name, a / np.linalg.norm(a, axis=1, keepdims=True)) for name, a in units.items()
    )
    for name, old in earlier:
        if np.einsum("ab,cb->ac", new, old).max(axis=1).mean() > _ALIKE:
            _warn(f"the examples of {name} and {last} sound the same, so they cannot be told apart")
