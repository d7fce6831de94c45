"""Partials clustered hop by hop on their amplitude and frequency modulation, then linked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F3
from ...core.grouping import am_fm, am_fm_paths
from ...core.sinusoids.peaks import AMPLITUDE_SLOPE
from ..config.settings import setting
from ..engine.partial_window import Grouping
from ..engine.stage import Context, Guide

SECTIONS = ("partials",)
_STRIDE = 0.2  # s


@dataclass(frozen=True)
class Settings:
    memory: float = setting(0.5, "Time over which a partial's votes are pooled, each way, s", 0.001, 60)
    linking: str = setting(
        "votes",
        "Clusters follow their partials' earlier votes or, as published, smooth frequencies or amplitudes",
        choices=("votes", "frequency", "amplitude"),
    )


class AmFm(Grouping):
    STATE = (*Grouping.STATE, "votes", "past")

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, past=_STRIDE, stride=_STRIDE)
        self.keep, self.linking = self.grid.decay(settings.memory), settings.linking
        self.votes, self.past = np.zeros((2, *self.shares.shape), np.float32)

    def rows(self) -> Sequence[np.ndarray]:
        return *super().rows(), self.votes, self.past

    def _pool(self, rows: slice, keep: float) -> None:
        am_fm.pool(self.track[rows], self.votes[rows], self.past[rows], keep, self.shares[rows])

    def extend(self, new: slice) -> None:
        growth = np.ascontiguousarray(self.peaks[new, :, AMPLITUDE_SLOPE])
        am_fm.cluster(self.ratio[new], growth, self.weight[new], self.votes[new])
        if self.linking == "votes":
            am_fm.link(self.track, self.weight, new.start, new.stop, self.keep, self.votes, self.past)
            self._pool(new, 0.0)
        else:
            hop, by_amplitude = self.grid.hop_seconds, self.linking == "amplitude"
            am_fm_paths.link(self.peaks, new.start, new.stop, hop, by_amplitude, self.votes, self.shares)

    def refit(self, stage: int, known: int) -> None:
        if self.linking == "votes":
            self._pool(slice(self.filled - self.delay, self.filled), self.keep)

    def answer(self, due: slice, out: F3) -> None:
        self.draw(due, self.shares[due], out)


def build(context: Context, settings: Settings) -> Guide:
    return AmFm(context, settings)
