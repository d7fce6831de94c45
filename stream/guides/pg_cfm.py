"""Partials grouped by coherent frequency modulation, on a sliding window."""

from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F3
from ...core.grouping import pg_cfm
from ...core.signal.assignment import best_order
from ...core.sinusoids.peaks import AMPLITUDE
from ..config.settings import setting
from ..engine.partial_window import Grouping
from ..engine.sliding import Draft
from ..engine.stage import Context, Guide

SECTIONS = ("partials",)
_PAPER_HOP = 0.016  # s; the stiffnesses hold for this hop
_SEARCHES = 4  # stages of a refit that share the starts of k-means
STAGES = _SEARCHES + 1  # the last is the descent


@dataclass(frozen=True)
class Settings:
    mask: str = setting("soft", "A partial is shared out, or given to one source", choices=("soft", "hard"))
    glide_smoothness: float = setting(0.01, "Weight against changes in a source's glide", 1e-6, 1e6)
    share_smoothness: float = setting(21_400.0, "Weight against changes in who owns a partial", 0, 1e9)
    iterations: int = setting(2, "Iterations at each refit", 1, 100)
    starts: int = setting(6, "Random starts that challenge the running fit at each refit", 1, 100)
    past: float = setting(1.0, "Audio already separated that is still refitted, s", 0, 10)
    refit: float = setting(0.5, "Time between refits, s", 0.05, 5)


class PgCfm(Grouping):
    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, past=settings.past, stride=settings.refit)
        self.settings = settings
        self.plan_refits(STAGES, Draft(shares=self.shares.copy(), cost=np.zeros(1)))

    def problem(self, rows: slice) -> pg_cfm.Problem:
        scale = (_PAPER_HOP / self.grid.hop_seconds) ** 2
        return pg_cfm.Problem(
            self.ratio[rows], self.weight[rows], self.track[rows], pg_cfm.find_spans(self.track[rows]),
            self.settings.glide_smoothness * scale, self.settings.share_smoothness * scale,
        )  # fmt: skip

    def extend(self, new: slice) -> None:
        pg_cfm.carry_on(self.ratio, self.weight, self.track, new.start, new.stop, self.shares)

    def refit(self, stage: int, known: int) -> None:
        rows = slice(0, known)
        problem, fresh = self.problem(rows), self.draft.shares[rows]
        if self.sources == 1 or not len(problem.spans):
            return
        if stage < _SEARCHES:
            first, end = (-(-(self.settings.starts + 1) * n // _SEARCHES) for n in (stage, stage + 1))
            cost = self.draft.cost[0] if stage else np.inf
            self.draft.cost[0] = problem.start(self.shares[rows], range(first, end), self.refits, fresh, cost)
            return
        problem.descend(fresh, self.settings.iterations)
        # What has been heard decides the order; before that, what was about to be.
        power = self.peaks[rows, :, AMPLITUDE].astype(np.float64) ** 2
        power[self.filled - self.delay :] *= 1e-3
        agreement = np.tensordot(self.shares[rows] * power[..., None], fresh, ((0, 1), (0, 1)))
        self.shares[rows] = fresh[..., best_order(agreement)]
        self.extend(slice(known, self.filled))

    def masked(self, rows: slice) -> F3:
        shares = self.shares[rows]
        if self.settings.mask == "hard":
            return np.eye(self.sources, dtype=np.float32)[shares.argmax(2)]
        return shares

    def answer(self, due: slice, out: F3) -> None:
        self.draw(due, self.masked(due), out)


def build(context: Context, settings: Settings) -> Guide:
    return PgCfm(context, settings)
