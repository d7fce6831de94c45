"""Vibrato NTF on a sliding window, with running counts for the hops that have left it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F1, F2, F3, I2
from ...core.nmf import vibrato_ntf as ntf
from ...core.signal.assignment import best_order
from ..config.settings import setting
from ..engine.partials import BinFeatures
from ..engine.sliding import Draft, Sliding
from ..engine.stage import Context, Frames, Guide, Hints
from ..engine.state import Ranges

SECTIONS = ("partials",)
_NEW_HOP_PASSES = 8
_POLISH = 6  # iterations over the whole window at each refit
_SKETCH_HOP = 0.045  # s
# The stages of a refit. The challenger's atoms are sketched in several, from a few of the hops.
_SKETCHES = 4
_RUNNING, _CHALLENGER, _CONTEST = 0, _SKETCHES + 1, _SKETCHES + 2


@dataclass(frozen=True)
class Settings:
    atoms: int = setting(3, "Spectra for each source", 1, 32)
    range: float = setting(8.0, "Largest slope over frequency that counts, 1/s", 0.1, 100)
    knee: float = setting(0.5, "Classes widen above this slope over frequency, 1/s", 0.01, 1000)
    classes: int = setting(30, "Classes of slope over frequency", 2, 256)
    iterations: int = setting(50, "Iterations that a fresh start gets at each refit", 4, 1000)
    past: float = setting(1.0, "Audio already separated that is still refitted, s", 0, 10)
    refit: float = setting(0.5, "Time between refits, s", 0.05, 5)
    memory: float = setting(4.0, "Time constant of what is remembered beyond that, s", 0, 3600)


class VibratoNtf(Sliding, Guide):
    """At each refit a fresh random start challenges the running fit, as the cost has many local minima."""

    STATE = (*Sliding.STATE, "magnitude", "level", "classes", "gains", "glides", "atoms", "memory")

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, ahead=2.0, past=settings.past, stride=settings.refit)
        self.grid, self.settings = context.grid, settings
        self.features = BinFeatures(context)
        self.magnitude = np.zeros((self.length, self.bands), np.float32)
        self.level = np.zeros(self.length, np.float32)
        self.classes = np.zeros((self.length, self.bands), np.int64)
        self.atoms, self.gains, self.glides = self._start(self.length, 0)
        self.memory = np.zeros_like(self.atoms)
        self.forgetting = np.float32(self.grid.decay(settings.memory) ** self.stride)
        draft = Draft(atoms=self.atoms.copy(), gains=self.gains.copy(), glides=self.glides.copy())
        self.plan_refits(_CONTEST + 1, draft)

    def state_ranges(self) -> Ranges:
        return {**super().state_ranges(), "classes": (0, self.glides.shape[-1] - 1)}

    def _start(self, hops: int, seed: int) -> tuple[F3, F3, F3]:
        settings = self.settings
        return ntf.random_start(hops, self.sources, settings.atoms, self.bands, settings.classes, seed)

    def _observed(self, rows: slice) -> tuple[F2, F1, I2]:
        return self.magnitude[rows], self.level[rows], self.classes[rows]

    def _factors(self, rows: slice) -> tuple[F3, F3, F3]:
        return self.atoms, self.gains[rows], self.glides[rows]

    def observe(self, frames: Frames) -> tuple[F2, F1, I2]:
        bins, settings = self.features(frames), self.settings
        magnitude, level = np.empty_like(frames.power), np.empty(len(frames), np.float32)
        classes = np.empty(magnitude.shape, np.int64)
        ntf.distribution(frames.power, magnitude, level)
        ntf.classify(
            bins.frequency, bins.frequency_slope, bins.power, self.grid.edges, settings.knee, settings.range,
            settings.classes, classes,
        )  # fmt: skip
        return magnitude, level, classes

    def rows(self) -> Sequence[np.ndarray]:
        return self.magnitude, self.level, self.classes, self.gains, self.glides

    def extend(self, new: slice) -> None:
        self.gains[new] = 1 / self.gains[0].size
        self.glides[new] = 1 / self.glides.shape[2]
        unused = np.zeros_like(self.atoms)
        for _ in range(_NEW_HOP_PASSES):
            ntf.sweep(*self._observed(new), *self._factors(new), unused)

    def _drafted(self, hops: int) -> tuple[F3, F3, F3]:
        return self.draft.atoms, self.draft.gains[:hops], self.draft.glides[:hops]

    def _sketch(self, known: int, part: int) -> None:
        """A part of the iterations from a random start."""
        few = slice(0, known, max(1, self.grid.hops(_SKETCH_HOP)))
        sample = self.magnitude[few].copy(), self.level[few].copy(), self.classes[few].copy()
        atoms, gains, glides = self._drafted(len(sample[1]))
        if part == 0:
            atoms[...], gains[...], glides[...] = self._start(len(gains), self.refits + 1)
        ntf.fit(sample, (atoms, gains, glides), len(range(part, self.settings.iterations, _SKETCHES)))

    def _fit_challenger(self, known: int) -> None:
        observed, fresh = self._observed(slice(0, known)), self._drafted(known)
        fresh[1][...], fresh[2][...] = self._start(known, 0)[1:]
        for _ in range(_POLISH // 2):
            ntf.sweep(*observed, *fresh, np.zeros_like(self.atoms))
        ntf.fit(observed, fresh, _POLISH // 2)

    def _keep_the_better(self, known: int) -> None:
        rows, fresh = slice(0, known), self._drafted(known)
        observed = self._observed(rows)
        old, new = np.empty((2, known, self.sources, self.bands), np.float32)
        if ntf.posterior(*observed, *fresh, new) < ntf.posterior(*observed, *self._factors(rows), old):
            # What has been heard decides the order; before that, what was about to be.
            heard = self.filled - self.delay
            heard = heard if self.level[:heard].any() else self.filled
            old *= (self.magnitude[rows] * self.level[rows, None])[:, None]
            order = best_order(np.einsum("tsf,trf->sr", old[:heard], new[:heard]))
            self.atoms[...] = fresh[0][order]
            self.gains[rows], self.glides[rows] = fresh[1][:, order], fresh[2][:, order]
            self.memory[...] = 0
            if known < self.filled:
                self.extend(slice(known, self.filled))

    def refit(self, stage: int, known: int) -> None:
        rows = slice(0, known)
        if self.sources == 1 or not self.level[rows].any():
            return
        if stage == _RUNNING:
            ntf.fit(self._observed(rows), self._factors(rows), _POLISH, self.memory)
        elif stage < _CHALLENGER:
            self._sketch(known, stage - 1)
        elif stage == _CHALLENGER:
            self._fit_challenger(known)
        else:
            self._keep_the_better(known)

    def retire(self, old: slice) -> None:
        self.memory *= self.forgetting
        self.memory[self.memory < 1e-30] = 0
        ntf.sweep(*self._observed(old), *self._factors(old), self.memory)

    def answer(self, due: slice, out: F3) -> None:
        ntf.posterior(*self._observed(due), *self._factors(due), out)

    def hint(self, frames: Frames, hints: Hints) -> None:
        hints.add(self.advance(*self.observe(frames)), 1.0)


def build(context: Context, settings: Settings) -> Guide:
    return VibratoNtf(context, settings)
