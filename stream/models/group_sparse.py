"""Group-sparse NMF for sources that take turns: each learns its atoms where it sounds alone."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.compile.kernel import D1, D2, F2, F3, I1, kernel
from ...core.nmf import group_sparse as nmf
from ...core.nmf import turn_detection
from ...core.signal.assignment import best_order
from ..engine.sliding import Draft, Sliding
from ..engine.stage import Context, Hints, Model
from ..engine.state import Delay
from .group_sparse_published import PublishedGroupSparse
from .group_sparse_settings import Settings

WEIGHTS = (0.001, 0.003, 0.01, 0.03)
_PASSES = 20
_EXAMPLE_FRAMES = 48  # spectra kept of a source's example
_OBEDIENCE = 10.0  # what a hint of confidence 1 counts against the model
_TOLD = 100.0  # nats a second
_NAMED = 0.1  # hints that say less than this of who sounds are a guide's, and name no source
_LEARNING_HOP = 0.06  # s
_SURE = 0.7
_LIFT = 0.02
_HEDGE = 0.65  # exponent of the masks: the groups are less sure than Wiener's rule assumes


@kernel
def _presence(shape: F2, share: F3, confidence: F3, told: F2) -> None:
    """What the hints say of each source in each hop: above 0 that it sounds, below that it does not."""
    bands = shape.shape[1]
    for t in range(len(shape)):
        for s in range(share.shape[1]):
            claimed = denied = 0.0
            for f in range(bands):
                said = shape[t, f] * min(confidence[t, s, f], 1.0) ** 2 / bands
                claimed += said * share[t, s, f]
                denied += said * (1 - share[t, s, f])
            told[t, s] = claimed - denied**4  # a denial counts only if it covers nearly everything


class GroupSparse(Sliding, Model):
    STATE = (
        *Sliding.STATE, "shape", "level", "timbre", "told", "alone", "learning", "gains", "atoms", "misfits",
        "examples", "routing", "late_share", "late_confidence",
    )  # fmt: skip
    finds_examples = True

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, ahead=2.0, past=settings.past, stride=settings.refit)
        self.grid, self.settings = context.grid, settings
        self.bank = turn_detection.filterbank(self.grid.band_hz)
        self.shape = np.zeros((self.length, self.bands), np.float32)
        self.level = np.zeros(self.length, np.float32)
        self.timbre = np.zeros((self.length, turn_detection.BANDS), np.float32)
        self.told, self.alone = np.zeros((2, self.length, self.sources), np.float32)
        # The gains by which the atoms are learned, and those by which hops are answered.
        self.learning, self.gains = np.zeros((2, self.length, self.sources, settings.atoms), np.float32)
        self.atoms = np.ones((self.sources, settings.atoms, self.bands), np.float32)
        self.misfits = np.zeros(len(WEIGHTS))
        self.examples = np.zeros((self.sources, _EXAMPLE_FRAMES, self.bands), np.float32)
        self.routing = np.eye(self.sources, dtype=np.float32)
        self.late_share = Delay(self.delay, (self.sources, self.bands))
        self.late_confidence = Delay(self.delay, (self.sources, self.bands))
        self._answered: list[tuple[F2, F3]] = []  # `alone` and `routing` for the hops of this call
        self._stages: list[Callable[[int], None]] = [
            self._seed, self._follow_seeds, self._find_turns, self._restart_idle_atoms,
            *[self._learn] * settings.iterations,
            *(partial(self._try_weight, number) for number in range(len(WEIGHTS))), self._solve_due,
        ]  # fmt: skip
        example_gains = np.zeros((self.sources * _EXAMPLE_FRAMES, self.sources, settings.atoms), np.float32)
        draft = Draft(
            alone=np.zeros(self.alone.shape), example_gains=example_gains, sounding=np.zeros(1, bool)
        )
        self.plan_refits(len(self._stages), draft)

    @property
    def weight(self) -> float:
        return self.settings.weight or WEIGHTS[self.misfits.argmin()]

    def rows(self) -> Sequence[np.ndarray]:
        return self.shape, self.level, self.timbre, self.told, self.alone, self.learning, self.gains

    def _describe(self, power: F2) -> tuple[F2, np.ndarray, F2]:
        shape, level = np.empty_like(power), np.empty(len(power), np.float32)
        timbre = np.empty((len(power), turn_detection.BANDS), np.float32)
        turn_detection.describe(power, self.bank, shape, level, timbre)
        return shape, level, timbre

    def _solve(self, rows: slice, weight: float) -> F3:
        gains = np.empty_like(self.gains[rows])
        gains[...] = (self.level[rows, None, None] > 0) / gains[0].size
        nmf.update_gains(self.shape[rows], self.atoms, gains, weight, _PASSES)
        return gains

    def extend(self, new: slice) -> None:
        self.alone[new] = self.learning[new] = self.gains[new] = 0
        if self.delay < self.stride:
            for row in range(new.start, new.stop):
                self.gains[row] = self._solve(slice(max(row - 1, 0), row + 1), self.weight)[-1]

    def _timbres(self, known: int) -> tuple[D2, D1]:
        """Each hop's coarse log spectrum, and its weight from 0 to 1."""
        level = self.level[:known].astype(np.float64)
        level /= level[level > 0].mean()
        return self.timbre[:known].astype(np.float64) + np.log(level + 1e-9)[:, None], np.minimum(
            5 * level, 1
        )

    def _seed(self, known: int) -> None:
        if self.sources > 1:
            seeds = turn_detection.unlike_stretches(
                *self._timbres(known), self.sources, self.grid.hop_seconds
            )
            self.draft.alone[:known] = seeds

    def _follow_seeds(self, known: int) -> None:
        """Grow the seeds into turns, and give those the numbers that their sources had before."""
        if self.sources == 1:
            return
        (spectra, weight), seeds, told = (
            self._timbres(known),
            self.draft.alone[:known],
            self.told[:known].astype(np.float64),
        )
        turns = turn_detection.find_turns(spectra, weight, seeds, 0 * told, self.grid.hop_seconds)
        turns = turns + 0.01 * seeds
        heard = np.where(np.arange(known) < self.filled - self.delay, 1, 0.01)[:, None]
        agreement = ((heard * self.alone[:known] @ self.routing + 10 * told).T * weight) @ turns
        seeds[...] = turns[:, best_order(agreement / weight.sum() + self._likeness(turns * weight[:, None]))]

    def _find_turns(self, known: int) -> None:
        """The chance that each source sounds alone in each hop, now with the hints."""
        (spectra, weight), alone, told = (
            self._timbres(known),
            self.draft.alone[:known],
            self.told[:known].astype(np.float64),
        )
        if self.sources == 1:
            alone[...] = 1
        else:
            alone[...] = turn_detection.find_turns(
                spectra, weight, alone, _TOLD * told, self.grid.hop_seconds
            )
            named = self.examples.any() or np.abs(told).max() > _NAMED
            self.routing[...] = (
                np.eye(self.sources)
                if named
                else turn_detection.merge_alike(spectra, alone * weight[:, None])
            )
        alone *= weight[:, None] > 0.05
        self.alone[:known] = alone

    def _likeness(self, seeds: D2) -> D2:
        """How like each set of seeds each source (row) is: by its example, or faintly by its atoms."""
        taught = self.examples.max((1, 2))[:, None] > 0
        known = np.where(taught, np.sqrt(self.examples).mean(1), np.sqrt(self.atoms).mean(1))
        found = seeds.T.astype(np.float32) @ np.sqrt(self.shape[: len(seeds)]) + 1e-12
        known, found = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (known, found))
        return np.where(taught, 10, 0.01) * (known @ found.T)

    def _material(self, known: int) -> tuple[I1, F2, np.ndarray, F3]:
        """The hops where a source is surely alone; then spectra, sources and gains, the examples' last."""
        alone = self.draft.alone[:known]
        sure = (alone > _SURE) | ((alone > 0) & (alone >= np.quantile(alone, 0.95, axis=0)))
        step = max(1, self.grid.hops(_LEARNING_HOP))
        chosen = np.flatnonzero(sure.any(1))
        chosen = chosen[(chosen + self.refits * self.stride) % step == 0]
        taught, number = np.nonzero(self.examples.any(2))
        shapes = np.r_[self.shape[chosen], self.examples[taught, number]]
        member = np.r_[sure[chosen], np.eye(self.sources, dtype=bool)[taught]]
        return chosen, shapes, member, np.r_[self.learning[chosen], self.draft.example_gains[: len(taught)]]

    def _keep_gains(self, chosen: I1, gains: F3) -> None:
        self.learning[chosen], self.draft.example_gains[: len(gains) - len(chosen)] = np.split(
            gains, [len(chosen)]
        )

    def _restart_idle_atoms(self, known: int) -> None:
        self.draft.example_gains[...] = 0
        chosen, shapes, member, gains = self._material(known)
        count = self.settings.atoms
        rng = np.random.default_rng(self.refits)
        for source, atoms in enumerate(self.atoms):
            own = shapes[member[:, source]]
            if len(own):
                # Multiplicative updates are slow to leave a bad place: the least used atoms start afresh.
                use = gains[member[:, source], source].sum(0)
                idle = np.argsort(use, kind="stable")[: -(-count // 8) if use.any() else count]
                atoms[idle] = 0.9 * own[rng.integers(len(own), size=len(idle))] + 0.1 * own.mean(0)
                atoms += _LIFT * (own.mean(0) - atoms)
        gains = (gains + np.float32(0.1 / count)) * member[..., None]
        nmf.update_gains(shapes, self.atoms, gains, self.weight, 2)
        self._keep_gains(chosen, gains)

    def _learn(self, known: int) -> None:
        chosen, shapes, _, gains = self._material(known)
        nmf.update_atoms(shapes, self.atoms, gains, self.weight)
        nmf.update_gains(shapes, self.atoms, gains, self.weight, 1)
        self._keep_gains(chosen, gains)

    def _due(self, end: int) -> slice:
        """The hops that are answered next, if the window ends at `end`."""
        first = max(end - max(self.delay, self.stride) - 1, 0)
        return slice(first, min(first + self.stride + 2, end))

    def _try_weight(self, number: int, known: int) -> None:
        due = self._due(known)
        if not self.settings.weight and self.level[due].any():
            misfit = nmf.kolmogorov_smirnov(self.shape[due], self.atoms, self._solve(due, WEIGHTS[number]))
            self.misfits[number] = 0.95 * self.misfits[number] + misfit

    def _solve_due(self, known: int) -> None:
        due = self._due(self.filled)
        self.gains[due] = self._solve(due, self.weight)

    def refit(self, stage: int, known: int) -> None:
        if stage == 0:
            self.draft.sounding[0] = self.level[self._due(known).start : known].any()
        if self.draft.sounding[0]:
            self._stages[stage](known)

    def answer(self, due: slice, out: F3) -> None:
        groups = np.empty_like(out)
        nmf.group_power(self.atoms, self.gains[due], groups)
        for group, parts in zip((groups**_HEDGE).swapaxes(0, 1), self.routing, strict=True):
            out += group[:, None] * parts[:, None]
        self._answered.append((self.alone[due].copy(), np.tile(self.routing, (len(out), 1, 1))))

    def explain(self, power: F2, hints: Hints) -> F3:
        shape, level, timbre = self._describe(power)
        told = np.empty((len(power), self.sources), np.float32)
        _presence(shape, hints.share, hints.confidence, told)
        share = self.advance(shape, level, timbre, told) + np.float32(1e-12)
        share /= share.sum(1, keepdims=True)
        alone, routing = map(np.concatenate, zip(*self._answered, strict=True))
        self._answered.clear()
        hinted, confidence = self.late_share(hints.share), self.late_confidence(hints.confidence)
        # A label is obeyed as it stands. A guide's hints are merged as the groups are, and yield to a solo.
        free, trust = np.maximum(1 - confidence.max(1, keepdims=True), 0), _OBEDIENCE * confidence
        hinted = np.where(free > 0, (hinted[:, :, None] * routing[..., None]).sum(1), hinted)
        solos = (alone[..., None] * routing).sum(1)[..., None] * np.float32(self.settings.solo) * free
        return np.asarray(solos + (1 - solos.sum(1, keepdims=True)) * (share + trust * hinted) / (1 + trust))

    def set_dictionary(self, source: int, spectra: F2) -> None:
        picks = np.linspace(0, len(spectra) - 1, _EXAMPLE_FRAMES).round().astype(int)
        self.examples[source] = self._describe(np.ascontiguousarray(spectra[picks], np.float32))[0]

    def dictionaries(self, source: int) -> tuple[F2, F2]:
        """The hops where it sounds alone are its example."""
        examples = self.examples[source]
        return np.r_[examples[examples.any(1)], self.shape[self.alone[:, source] > _SURE]], self.atoms[source]

    def spectra(self, source: int) -> F2:
        return self.atoms[source].copy()


def build(context: Context, settings: Settings) -> Model:
    return (
        PublishedGroupSparse(context, settings)
        if settings.method == "published"
        else GroupSparse(context, settings)
    )
