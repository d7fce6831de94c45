"""Fits the gates of the `field` model, a logistic regression of about a hundred numbers, and prints them.

python -m unbraid.tools.training.field.weights ../shared/training/noise > stream/models/field/weights.py
"""

import argparse
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core.field import standout
from ....core.field.background import Levels
from ....core.field.whistles import Tones
from ....stream.config.job import resolve
from ....stream.engine.framer import Framer
from ....stream.engine.grid import Grid, plan
from ....stream.engine.knowledge import Knowledge
from ....stream.engine.pipeline import GuideChain, guides_of
from ....stream.engine.stage import Context
from ....stream.models.field.finder import CallFinder
from ....stream.models.hints import HintsAlone
from .mixtures import ANIMALS, HARDEST, RATE, Mixture, mixtures

_CELLS = 3000  # drawn from each mixture
_GOOD_ENOUGH, _QUIET_ENOUGH = (
    0.02,
    5e-4,
)  # errors too small to count, with calls and with none
_BARE_WEIGHT = 0.9
_SHRINKAGE = 2e-3
# Where the fit starts, which gives each gate its job: how much to take; harsh calls; tones; wide calls.
_FIRST = (
    {"one": -1.0, "cell": 0.3, "spot": 0.7},
    {"one": 2.0, "raised spot": 3.0, "under 1500 Hz": -1.0},
    {"one": -4.0, "gliding": 1.5, "under 300 Hz": -1.0},
    {"one": 0.0, "raised band": 6.0, "raised sky": -3.0, "under 1500 Hz": -1.0},
)


class Cells(NamedTuple):
    """A sample of one mixture's cells. Its sums stand for all cells, as parts of the mixture's energy."""

    hop: np.ndarray
    band: np.ndarray
    mixture: np.ndarray
    cross: np.ndarray  # the mixture's spectrum times the calls'
    calls: np.ndarray


def _context(settings: Mapping[str, Any]) -> Context:
    job = resolve(preset="field", settings=settings)
    grid, ahead = plan(RATE, 1, job.engine)
    return Context(grid, job, ahead)


def _energy(audio: np.ndarray, grid: Grid) -> np.ndarray:
    power = np.concatenate([frames.power for frames in Framer(grid).push(audio[:, None])])
    return np.asarray(power * grid.widths.astype(np.float32))


def draw_cells(mixture: Mixture, grid: Grid, rng: np.random.Generator) -> Cells:
    """Loud cells and the calls' cells are drawn most often, since the errors lie there."""
    calls, background = _energy(mixture.calls, grid), _energy(mixture.background, grid)
    both = _energy(mixture.calls + mixture.background, grid)
    loud, wanted = both**0.6, calls**0.8 if calls.any() else both
    chance = np.ravel(0.45 * loud / loud.sum() + 0.45 * wanted / wanted.sum() + 0.1 / both.size)
    steps = np.cumsum(chance, dtype=np.float64)
    drawn = np.searchsorted(steps, (np.arange(_CELLS) + rng.random(_CELLS)) / _CELLS * steps[-1])
    weight = 1 / (chance[drawn] * _CELLS * both.sum())
    energies = (part.ravel()[drawn] * weight for part in (both, (both + calls - background) / 2, calls))
    return Cells(*np.divmod(drawn, grid.bands), *energies)


def cues_of(audio: np.ndarray, cells: Cells, context: Context) -> np.ndarray:
    """What the model sees at those cells: (cues, cells)."""
    grid = context.grid
    chain = GuideChain(context, Knowledge(grid, 2, HintsAlone()), list(guides_of(context)))
    finder = CallFinder(grid, context.job.section("field"), context.ahead - chain.delay)
    late, found = chain.delay + finder.delay, np.empty((len(standout.CUES), len(cells.hop)), np.float32)
    firsts = np.searchsorted(cells.hop + late, np.arange(len(audio) // grid.hop + late + 1))
    favour, share = np.zeros((2, 1, grid.bands), np.float32)
    for early in Framer(grid, chain.delay).push(np.pad(audio, (0, late * grid.hop))[:, None]):
        frames, hints = chain(early)
        levels, tones = finder.listen(frames.power, hints)
        for t in range(len(frames)):
            hop = slice(t, t + 1)
            level = Levels(levels.excess[hop], levels.background[hop], levels.gust[hop], levels.heard[hop])
            tone = Tones(tones.evidence[hop], tones.glide[hop])
            standout.share_of_calls(level, tone, finder.recent, finder.plan, favour, share)
            here = slice(*firsts[early.first + t : early.first + t + 2])
            found[:, here] = finder.recent.cues[:, cells.band[here]]
    return found


class Regression:
    """The mean over mixtures of the masked calls' error, in dB, as a function of the weights."""

    def __init__(self, cells: Iterable[Cells], cues: np.ndarray) -> None:
        self.cues = cues
        self.mixture, self.cross, calls = np.array([part[2:] for part in cells], np.float32).swapaxes(0, 1)
        self.calls = calls.sum(axis=1)
        self.least = np.where(self.calls > 0, _GOOD_ENOUGH * self.calls, _QUIET_ENOUGH)
        self.weight = np.where(self.calls > 0, 1, _BARE_WEIGHT) / len(self.calls)

    def cost(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient."""
        gates = 1 / (1 + np.exp(-np.clip(weights.astype(np.float32) @ self.cues, -16, 16)))
        shut = np.prod(1 - gates[1:], axis=0)
        share = (gates[0] * (1 - shut)).reshape(self.mixture.shape)
        error = (share * (share * self.mixture - 2 * self.cross)).sum(axis=1) + self.calls + self.least
        pull = (10 / np.log(10) * self.weight / error).astype(np.float32)
        slope = (2 * pull[:, None] * (share * self.mixture - self.cross)).ravel()
        slopes = np.vstack([slope * share.ravel() * (1 - gates[0]), slope * gates[0] * shut * gates[1:]])
        decibels = self.weight @ (10 * np.log10(error / (self.calls + self.least)))
        shrunk = weights * (np.array(standout.CUES) != "one")
        return decibels + _SHRINKAGE * np.sum(shrunk**2), slopes @ self.cues.T + 2 * _SHRINKAGE * shrunk

    def fit(self, first: np.ndarray, steps: int) -> np.ndarray:
        from scipy.optimize import minimize

        # The cues are much alike, and the search is far quicker along their principal axes.
        sample = self.cues[:, ::7].astype(np.float64)
        spreads, axes = np.linalg.eigh(sample @ sample.T / sample.shape[1])
        axes /= np.sqrt(spreads + 0.01)

        def cost(move: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.cost(first + move.reshape(first.shape) @ axes.T)
            return value, (gradient @ axes).ravel()

        best = minimize(cost, np.zeros(first.size), jac=True, method="L-BFGS-B", options={"maxiter": steps})
        return np.asarray(first + best.x.reshape(first.shape) @ axes.T)


def first_weights() -> np.ndarray:
    return np.array([[gate.get(cue, 0.0) for cue in standout.CUES] for gate in _FIRST])


def as_module(weights: np.ndarray) -> str:
    rows = zip(standout.CUES, weights.T, strict=True)
    lines = "".join(f'    "{cue}": ({", ".join(f"{value:.2f}" for value in row)}),\n' for cue, row in rows)
    about = "Each cue's weight in each gate of core/field/standout.py, from tools/training/field/weights.py."
    return f'"""{about}"""\n\nWEIGHTS = {{\n{lines}}}\n'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("noise", type=Path, help="the training audio's folder of noises")
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], help="change a setting")
    args = parser.parse_args()
    context = _context(dict(word.split("=", 1) for word in args.set))
    rng, cells, cues = np.random.default_rng(0), [], []
    for mixture in chain(mixtures(args.noise, 0, 288, ANIMALS), mixtures(args.noise, 2, 48, HARDEST)):
        cells.append(draw_cells(mixture, context.grid, rng))
        cues.append(cues_of(mixture.calls + mixture.background, cells[-1], context))
    print(as_module(Regression(cells, np.hstack(cues)).fit(first_weights(), 80)), end="")


if __name__ == "__main__":
    main()
