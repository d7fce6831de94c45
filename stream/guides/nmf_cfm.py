"""NMF-CFM on a sliding window: PG-CFM's grouping, and a spectral envelope for each source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F2, F3
from ...core.grouping import nmf_cfm, nmf_cfm_published
from ..config.settings import setting
from ..engine.sliding import Draft
from ..engine.stage import Context, Frames, Guide, Hints
from . import pg_cfm

SECTIONS = ("partials",)
_ENVELOPES = pg_cfm.STAGES  # the stage of a refit after the grouping; then one for each iteration
_GAIN_PASSES = 8


@dataclass(frozen=True)
class Settings(pg_cfm.Settings):
    grouping: str = setting(
        "free", "Keep PG-CFM's grouping, or let the spectrum change it too", choices=("frozen", "free")
    )
    envelope_smoothness: float = setting(
        0.001, "Weight against changes in an envelope from band to band", 0, 1e6
    )
    coherence: float = setting(0.01, "Weight of PG-CFM's cost, when the grouping is free", 1e-6, 1e6)
    updates: int = setting(2, "Updates of the envelopes at each refit", 1, 1000)
    method: str = setting(
        "variant", "Unbraid's own, or algorithms 6.1 and 6.2 unchanged", choices=("variant", "published")
    )


class NmfCfm(pg_cfm.PgCfm):
    STATE = (*pg_cfm.PgCfm.STATE, "magnitude", "envelopes")
    settings: Settings

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self.magnitude = np.zeros((self.length, self.bands), np.float32)
        self.envelopes = np.ones((self.sources, self.bands), np.float32)
        gains = np.zeros((self.length, self.sources), np.float32)
        draft = Draft(shares=self.draft.shares, cost=self.draft.cost, gains=gains)
        self.plan_refits(_ENVELOPES + 1 + settings.iterations, draft)

    def rows(self) -> Sequence[np.ndarray]:
        return self.magnitude, *super().rows()

    def _spectrum(self, rows: slice, scale: np.ndarray) -> nmf_cfm.Problem:
        magnitude = self.magnitude[rows] / np.maximum(scale, 1e-30)
        stiffness = self.settings.envelope_smoothness * float(np.square(magnitude).sum(0).mean())
        return nmf_cfm.Problem(magnitude, self.peaks[rows], self.grid.band_hz, self.grid.bin_hz, stiffness)

    def refit(self, stage: int, known: int) -> None:
        rows = slice(0, known)
        if stage < _ENVELOPES:
            super().refit(stage, known)
            return
        if self.sources == 1 or not self.track[rows].any():
            return
        self.factorise(stage, rows, self.shares[rows], self.draft.gains[rows])
        self.extend(slice(known, self.filled))

    def factorise(self, stage: int, rows: slice, shares: F3, gains: F2) -> None:
        problem, settings = self._spectrum(rows, self.magnitude[rows].max()), self.settings
        if stage == _ENVELOPES:
            gates = problem.gates(shares)
            self.envelopes[...] = problem.first_envelopes(shares, gates)
            gains[...] = problem.gains(gates, self.envelopes)
            problem.factorise(gates, self.envelopes, gains, settings.updates)
        elif settings.grouping == "free":
            problem.iterate(self.problem(rows), settings.coherence, shares, self.envelopes, gains, 1)

    def answer(self, due: slice, out: F3) -> None:
        problem = self._spectrum(due, self.magnitude[due].max(1, keepdims=True))
        gates = problem.gates(self.masked(due))
        parts = self.envelopes * problem.gains(gates, self.envelopes)[..., None] * gates
        parts = (parts / parts.max(1, keepdims=True)) ** 2
        out[...] = parts / parts.sum(1, keepdims=True)

    def hint(self, frames: Frames, hints: Hints) -> None:
        hints.add(self.advance(np.sqrt(frames.power), *self.features(self.tracker(frames))), 1.0)


class Published(NmfCfm):
    """Envelopes start at random, and a source sounds only at its partials."""

    def _published(self, rows: slice, scale: np.ndarray) -> nmf_cfm_published.Problem:
        own = self._spectrum(rows, scale)
        stiffness = own.stiffness * self.bands  # these envelopes have a sum of one, not a top of one
        return nmf_cfm_published.Problem(own.magnitude, own.peaks, own.band_hz, own.bin_hz, stiffness)

    def factorise(self, stage: int, rows: slice, shares: F3, gains: F2) -> None:
        problem, settings = self._published(rows, self.magnitude[rows].max()), self.settings
        if stage == _ENVELOPES:
            self.envelopes[...] = np.random.default_rng(self.refits).uniform(0.5, 1, self.envelopes.shape)
            gains[...] = 1
            problem.normalise(self.envelopes, gains)
            problem.initialise(problem.gates(shares), self.envelopes, gains, settings.updates)
        elif settings.grouping == "free":
            problem.iterate(self.problem(rows), settings.coherence, shares, self.envelopes, gains)

    def answer(self, due: slice, out: F3) -> None:
        problem = self._published(due, self.magnitude[due].max(1, keepdims=True))
        gates, gains = problem.gates(self.masked(due)), np.ones(out.shape[:2], np.float32)
        for _ in range(_GAIN_PASSES):
            problem.update_gains(gates, self.envelopes, gains)
        parts = self.envelopes * gains[..., None] * gates + np.float32(1e-20)
        out[...] = parts / parts.sum(1, keepdims=True)


def build(context: Context, settings: Settings) -> Guide:
    return (Published if settings.method == "published" else NmfCfm)(context, settings)
