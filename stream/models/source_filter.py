"""Source/filter NMF: few atoms, each through a filter that changes from hop to hop."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F2, F3
from ...core.nmf import source_filter, source_filter_online
from .. import limits
from ..config.job import Job
from ..config.settings import setting
from ..engine.grid import Grid
from ..engine.profile import Profile
from ..engine.stage import Context, Frames, Hints, Model
from ..errors import InputError

_REMEMBERED = 128  # frames
_TALLIED = 256  # the atoms follow about this many of the latest fitted frames
_WARM_UP_SECONDS = 0.3


@dataclass(frozen=True)
class Settings:
    atoms: int = setting(1, "Atoms for each source: one for each note that it plays", 1, 64)
    poles: int = setting(2, "Order of each filter's AR part: two for each resonance", 0, 16)
    zeros: int = setting(0, "Order of each filter's MA part", 0, 16)
    centre: float = setting(1500.0, "The filters are most precise around this, Hz", 50, 20_000)
    radius: float = setting(0.98, "Largest radius of a pole or zero, which limits its sharpness", 0.1, 0.999)
    beta: float = setting(0.5, "The β-divergence: 0 is Itakura-Saito, 1 Kullback-Leibler", 0, 1)
    passes: int = setting(6, "Updates of each new frame's filters", 1, 200)
    rehearsals: int = setting(12, "Past frames that are fitted again in each hop", 0, 128)
    memory: float = setting(15.0, "How far back those frames reach, s", 0.1, 3600)
    hint_weight: float = setting(10.0, "Weight of a hint of confidence 1 against the fit", 0, 1000)


class SourceFilter(Model):
    """After each call, `resonance` (Hz) and `loudness` (power) describe the atoms' filters: (hops, atoms)."""

    STATE = source_filter_online.Learned._fields

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid = grid = context.grid
        self.each, atoms = settings.atoms, settings.atoms * context.sources
        rows = 2 + 2 * context.sources
        if max(atoms, rows * _REMEMBERED) * grid.bands > limits.MAX_DICTIONARY_VALUES:
            raise InputError(f"{grid.bands} bands are too many for source-filter; lower `detail` or `window`")
        self.orders = source_filter.section_orders(settings.poles, settings.zeros)
        self.hertz = grid.band_hz.astype(np.float64)
        self.circle = source_filter.warped_circle(self.hertz, settings.centre)
        stride = max(1, round(grid.hops(settings.memory) / _REMEMBERED))
        self.design = source_filter.Design(self.orders, self.circle, settings.radius, settings.beta)
        self.rules = source_filter_online.Rules(
            hertz=self.hertz, hint_weight=settings.hint_weight, tallied=_TALLIED, passes=settings.passes,
            rehearsals=settings.rehearsals, stride=stride, warm_up=grid.hops(_WARM_UP_SECONDS),
        )  # fmt: skip
        self.fixed = np.zeros(atoms, np.int64)
        self.atoms = np.stack([np.random.default_rng(r).uniform(0.1, 1.9, grid.bands) for r in range(atoms)])
        self.sums = np.zeros((2, atoms, grid.bands))
        self.filters = np.zeros((atoms, 1 + 2 * len(self.orders)))
        self.filters[:, source_filter.GAIN] = 1 / atoms
        self.memory = np.zeros((_REMEMBERED, rows, grid.bands), np.float32)
        self.past = np.zeros((_REMEMBERED, *self.filters.shape))
        self.levels = np.zeros(_REMEMBERED)
        self.counts = np.zeros(2, np.int64)
        self.resonance = self.loudness = np.zeros((0, atoms), np.float32)

    def explain(self, power: F2, hints: Hints) -> F3:
        out = np.zeros_like(hints.share)
        self.resonance, self.loudness = np.zeros((2, len(power), len(self.atoms)), np.float32)
        learned = source_filter_online.Learned(*(getattr(self, name) for name in self.STATE))
        result = source_filter_online.Result(out, self.resonance, self.loudness)
        source_filter_online.explain(
            power, hints.share, hints.confidence, self.design, self.rules, learned, result
        )
        return out

    def set_dictionary(self, source: int, spectra: F2) -> None:
        """A taught source's atoms learn no more. A profile with more atoms has its most alike ones merged."""
        merged = source_filter.merge_alike(spectra.astype(np.float64), self.each)
        own = slice(source * self.each, (source + 1) * self.each)
        self.atoms[own] = np.resize(merged, self.atoms[own].shape) + 0.01 * source_filter.FLOOR
        self.fixed[own] = 1

    def spectra(self, source: int) -> F2:
        return self.atoms[source * self.each : (source + 1) * self.each].astype(np.float32)


def build(context: Context, settings: Settings) -> Model:
    return SourceFilter(context, settings)


def learn_example(batches: Iterable[Frames], grid: Grid, job: Job) -> Profile | None:
    """Its atoms are what the filters leave, so it learns them itself. Gives None for silence."""
    alone = Context(grid, Job(job.values | {"sources": (), "count": 1}), 0)
    model, heard = SourceFilter(alone, job.section("source-filter")), False
    for frames in batches:
        model.explain(frames.power, Hints.none(len(frames), 1, grid.bands))
        heard |= bool(frames.power.any())
    return Profile.of(model.spectra(0), grid) if heard else None
