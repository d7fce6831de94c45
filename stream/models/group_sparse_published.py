"""Group-sparse NMF as published, on a sliding window: only the penalty tells the sources apart."""

from collections.abc import Sequence

import numpy as np

from ...core.compile.kernel import F2, F3
from ...core.nmf.group_sparse_published import WEIGHTS, Fit, scaled
from ...core.signal.assignment import best_order
from ..engine.sliding import Sliding
from ..engine.stage import Context, Hints, Model
from ..engine.state import Ranges
from ..errors import InputError
from .group_sparse_settings import Settings

_NEW_HOP_PASSES = 10
_FIRST_ITERATIONS = 50
_LEAST_REFIT = 0.5  # s; shorter refits are pooled, as the first would fit too little audio
_REVIVAL = np.float32(1e-4)  # added to the gains at each refit, so that a muted group can come back


class PublishedGroupSparse(Sliding, Model):
    """Keeps one running fit for each weight, and answers from the one with the lowest statistic."""

    STATE = (*Sliding.STATE, "power", "shares", "gains", "atoms", "chosen", "order")
    finds_examples = True

    def __init__(self, context: Context, settings: Settings) -> None:
        stride = max(settings.refit, _LEAST_REFIT)
        super().__init__(context, ahead=2.0, past=settings.past, stride=stride)
        self.iterations = round(settings.iterations * stride / settings.refit)
        self.settings, self.weights = settings, (settings.weight,) if settings.weight else WEIGHTS
        groups = (self.sources, settings.atoms)
        self.power = np.zeros((self.length, self.bands), np.float32)
        self.shares = np.zeros((self.length, self.sources, self.bands), np.float32)
        self.gains = np.zeros((self.length, len(self.weights), *groups), np.float32)  # as parts of the hop
        self.atoms = np.zeros((len(self.weights), *groups, self.bands), np.float32)
        self.chosen, self.order = 0, np.arange(self.sources)

    def state_ranges(self) -> Ranges:
        own = {"chosen": (0, len(self.weights) - 1), "order": (0, self.sources - 1)}
        return {**super().state_ranges(), **own}

    def rows(self) -> Sequence[np.ndarray]:
        return self.power, self.shares, self.gains

    def extend(self, new: slice) -> None:
        self.gains[new], self.shares[new] = 1 / self.gains[0, 0].size, 1 / self.sources
        if self.delay >= self.stride or not self.atoms.any():
            return
        for row in range(new.start, new.stop):
            gains, weight = self.gains[row, [self.chosen]], self.weights[self.chosen]
            fit = Fit(scaled(self.power[[row]]), self.atoms[self.chosen], gains, weight)
            fit.descend(_NEW_HOP_PASSES, learn=False)
            self.shares[row] = fit.shares()[0, self.order]

    def refit(self, stage: int, known: int) -> None:
        rows = np.flatnonzero(self.power[:known].any(1))
        if not len(rows):
            return
        power, fits = scaled(self.power[rows]), []
        levels = power.sum(1)[:, None, None]
        for number, weight in enumerate(self.weights):
            if self.atoms[number].any():
                fit = Fit(power, self.atoms[number], (self.gains[rows, number] + _REVIVAL) * levels, weight)
                fit.descend(self.iterations)
            else:
                fit = Fit.random(power, self.sources, self.settings.atoms, weight, 0)
                fit.descend(_FIRST_ITERATIONS)
            self.atoms[number], self.gains[rows, number] = fit.atoms, fit.gains / levels
            fits.append(fit)
        self.chosen = int(np.argmin([fit.kolmogorov_smirnov() for fit in fits]))
        shares = fits[self.chosen].shares()
        self.order[...] = best_order(np.einsum("tsf,trf->sr", self.shares[rows] * power[:, None], shares))
        self.shares[rows] = shares[:, self.order]

    def answer(self, due: slice, out: F3) -> None:
        out[...] = self.shares[due] + np.float32(1e-12)

    def explain(self, power: F2, hints: Hints) -> F3:
        return self.advance(power)

    def set_dictionary(self, source: int, spectra: F2) -> None:
        raise InputError("group-sparse.method=published takes no examples or labels; leave that setting out")

    def spectra(self, source: int) -> F2:
        return self.atoms[self.chosen, self.order[source]] + np.float32(1e-12)
