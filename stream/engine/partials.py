"""Sinusoidal analysis for guides: the DDM's estimates for every bin, its peaks, and partials.

All describe the instants `Grid.times`. Peaks and partials hold the fields that core/sinusoids/peaks.py names:
`values[..., FREQUENCY]`, and so on. Each class reads the job's `partials` section unless given settings.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import C3, F2, F3, I1, I2
from ...core.sinusoids import ddm, lp_tracking, peaks, tracking
from ...core.sinusoids.synthesis import METHODS
from ..config.settings import setting
from .stage import Context, Frames
from .state import Ranges, Stateful, columns


@dataclass(frozen=True)
class Settings:
    window: str = setting("hann", "Shape of the DDM's window", choices=tuple(ddm.WINDOWS))
    reach: int = setting(1, "Bins on either side that the DDM solves together", 1, 8)
    lowest: float = setting(20.0, "Lowest peak, Hz", 0, 400_000)
    highest: float = setting(8000.0, "Highest bin that is analysed, Hz", 50, 400_000)
    capacity: int = setting(100, "Most peaks in a hop, and partials at once", 1, 2000)
    floor: float = setting(60.0, "Peaks this far below the hop's strongest are dropped, dB", 0, 200)
    misfit: float = setting(math.inf, "Peaks that fit a sinusoid worse are dropped, bins", 0, math.inf)
    tracker: str = setting("optimal", "How peaks are linked", choices=("optimal", "greedy", "lp"))
    ahead: float = setting(0.05, "The `lp` tracker's look-ahead, s", 0, 0.5)
    paths: int = setting(0, "The `lp` tracker keeps this many best paths; 0 means all that pay", 0, 2000)
    jump: float = setting(20.0, "A partial strays from its slope by at most this in a hop, Hz", 0.1, 10_000)
    jump_ratio: float = setting(0.01, "... plus this part of its frequency", 0, 1)
    jump_level: float = setting(15.0, "... and by at most this in level, dB", 0.1, 1000)
    gap: float = setting(0.035, "A partial survives this long without a peak, s", 0, 2)
    shortest: float = setting(0.03, "`analyze` drops shorter partials, s", 0, 1)
    synthesis: str = setting("s25", "How `analyze` joins a partial's peaks", choices=METHODS)


@dataclass(frozen=True)
class Bins:
    """The sinusoid that best explains each bin up to `highest`; each is (hops, bins), finite but unbounded.

    In silence the frequency is the bin's own, and the rest is 0.
    """

    frequency: F2  # Hz
    frequency_slope: F2  # Hz/s
    amplitude_slope: F2  # of the logarithm, 1/s
    power: F2  # summed over channels
    misfit: F2  # in bins: near 0 where one sinusoid dominates


@dataclass(frozen=True)
class Peaks:
    """Hop t has `counts[t]` peaks, by rising frequency; the other rows are 0."""

    values: F3  # (hops, capacity, fields)
    counts: I1


@dataclass(frozen=True)
class Partials:
    """A partial keeps its slot for life, and a new one may take the slot in the very next hop."""

    values: F3  # (hops, capacity, fields): the latest peak, held through a gap; 0 in a free slot
    track: I2  # (hops, capacity): numbered from 1 and never reused; 0 in a free slot
    age: I2  # hops since its birth
    missed: I2  # hops since its latest peak

    @property
    def heard(self) -> np.ndarray:
        """Which slots have a peak in this very hop."""
        return (self.track > 0) & (self.missed == 0)


class BinFeatures(Stateful):
    """Frames to `Bins`, for the lowest `bins` bins. It has no memory and no delay."""

    def __init__(self, context: Context, settings: Settings | None = None) -> None:
        self.grid = grid = context.grid
        self.settings: Settings = settings or context.job.section("partials")
        self.bins = min(math.ceil(self.settings.highest / grid.bin_hz) + 2, grid.bins)
        self._windows = ddm.windows(self.settings.window, grid.window, grid.synthesis)
        self._grids_own = self.settings.window == "hann" and grid.synthesis == grid.window
        self._centres = np.arange(self.bins, dtype=np.float32)

    def solve(self, frames: Frames) -> tuple[C3, F3]:
        """The spectrum by the DDM's window, and the planes of `ddm.estimate_bins`."""
        window, ramped, derived = self._windows
        plain = frames.spectrum if self._grids_own else frames.transform(window)
        planes = np.empty((len(frames), ddm.PLANES, self.bins), np.float32)
        ddm.estimate_bins(
            plain, frames.transform(ramped), frames.transform(derived), self.settings.reach, planes
        )
        return plain, planes

    def __call__(self, frames: Frames) -> Bins:
        planes, hz = self.solve(frames)[1], np.float32(self.grid.bin_hz)
        return Bins(
            (planes[:, ddm.OFFSET] + self._centres) * hz,
            planes[:, ddm.CHIRP] * (hz * hz),
            planes[:, ddm.GROWTH] * hz,
            planes[:, ddm.POWER].copy(),
            planes[:, ddm.MISFIT].copy(),
        )


class PeakFinder(Stateful):
    """Frames to `Peaks`. It has no memory and no delay."""

    latest: tuple[int, Peaks] | None = None  # the first hop of its latest call, and what it found

    def __init__(self, context: Context, settings: Settings | None = None) -> None:
        self.grid = grid = context.grid
        self._features = BinFeatures(context, settings)
        self.settings = self._features.settings
        self.shape = (self.settings.capacity, peaks.fields(grid.channels))
        self._weights, self._start = peaks.quadrature(self.settings.window, grid.window, grid.synthesis)

    def __call__(self, frames: Frames) -> Peaks:
        grid, settings = self.grid, self.settings
        plain, planes = self._features.solve(frames)
        found = Peaks(np.zeros((len(frames), *self.shape), np.float32), np.empty(len(frames), np.int64))
        lowest, floor = max(settings.lowest / grid.bin_hz, 1.0), 10 ** (-settings.floor / 10)
        peaks.pick(planes, lowest, floor, settings.misfit, found.values, found.counts)
        zero = 1 - grid.synthesis / 2 / grid.window
        peaks.measure(planes, plain, self._weights, self._start, zero, grid.bin_hz, found.values)
        self.latest = frames.first, found
        return found


class PartialTracker(Stateful):
    """Frames to `Partials`, of the hops that lie `delay` before them. Only the `lp` tracker has a delay."""

    STATE = ("slots", "marks", "born", "waiting", "waiting_counts")

    def __init__(self, context: Context, settings: Settings | None = None) -> None:
        grid = context.grid
        self.finder = PeakFinder(context, settings)
        self.settings = settings = self.finder.settings
        self.capacity, self._bins = settings.capacity, grid.bins
        self.delay = min(grid.hops(settings.ahead), context.ahead) if settings.tracker == "lp" else 0
        self.waiting = np.zeros((self.delay, *self.finder.shape), np.float32)
        self.waiting_counts = np.zeros(self.delay, np.int64)
        self.slots = np.zeros(self.finder.shape, np.float32)
        self.marks = np.zeros((self.capacity, 3), np.int64)
        self.born = 0
        nepers = settings.jump_level * math.log(10) / 20
        self._rules = tracking.Rules(
            grid.hop_seconds, settings.jump, settings.jump_ratio, nepers, grid.hops(settings.gap)
        )

    def state_ranges(self) -> Ranges:
        found = columns(self.finder.shape[1], {peaks.BIN: (0, self._bins - 1)})
        return {"slots": found, "waiting": found, "waiting_counts": (0, self.capacity)}

    def __call__(self, frames: Frames) -> Partials:
        return self.link(self.finder(frames))

    def link(self, found: Peaks) -> Partials:
        """The same from peaks, for a caller that also wants those: `link(finder(frames))`."""
        values = np.empty_like(found.values)
        history = np.empty((3, len(values), self.capacity), np.int64)
        state = (tracking.Living(self.slots, self.marks), self.born, tracking.History(values, history))
        if self.settings.tracker == "lp":
            window = np.concatenate([self.waiting, found.values])
            counts = np.concatenate([self.waiting_counts, found.counts])
            self.waiting[:], self.waiting_counts[:] = window[len(values) :], counts[len(values) :]
            most = self.settings.paths or self.capacity * (self.delay + 2)
            self.born = lp_tracking.track(window, counts, self._rules, most, *state)
        else:
            greedy = self.settings.tracker == "greedy"
            self.born = tracking.track(found.values, found.counts, self._rules, greedy, *state)
        return Partials(values, *history)
