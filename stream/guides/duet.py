"""The guide for a few voices or instruments at once, each playing one note at a time.

Peaks become chords, chords become each player's part, and the parts become harmonic combs.
"""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np

from ...core.compile.kernel import D3, F2, F3
from ...core.pitch import harmonic_masks, multipitch, multipitch_path, voice_assignment
from ...core.signal import stft
from ..config.settings import setting
from ..engine import partials
from ..engine.stage import Context, Frames, Guide, Hints
from ..engine.state import Delay, Ranges, Stateful
from ..errors import InputError

SECTIONS = ("partials",)
MOST_PLAYERS = 4  # every seating is tried
_PEAKS = 32
_HIGHEST_PEAK = 6000.0  # Hz
_PATH_LAG, _TEETH_LAG = 0.35, 0.3  # the most look-ahead that helps the chords and the combs, s
_TEETH_PAST = 0.4


@dataclass(frozen=True)
class Settings:
    lowest: float = setting(55.0, "Lowest pitch, Hz", 20, 4000)
    highest: float = setting(2200.0, "Highest pitch, Hz", 50, 6000)
    windows: int = setting(3, "Window lengths that pitches are sought with, each half the last", 1, 4)
    ahead: float = setting(1.65, "Most look-ahead to use, s", 0, 2)
    confidence: float = setting(1.0, "Weight of the hints", 0, 100)


class _Recent(Stateful):
    """Gives back a batch of rows with the `length` rows before it."""

    STATE = ("rows",)

    def __init__(self, length: int, shape: tuple[int, ...], dtype: Any) -> None:
        self.rows = np.zeros((length, *shape), dtype)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        joined = np.concatenate([self.rows, rows])
        self.rows[...] = joined[len(rows) :]
        return joined


class ChordTracker(Stateful):
    """Frames to the chord (hops, voices, fields) of the hops that lie `delay` before them."""

    STATE = ("clock", "ring", "parents", "totals", "loudness")

    def __init__(self, context: Context, settings: Settings, delay: int) -> None:
        self.grid = grid = context.grid
        self.settings = settings
        analysis = partials.Settings(
            lowest=0.8 * settings.lowest, highest=_HIGHEST_PEAK, capacity=_PEAKS, floor=50
        )
        self.finders = []
        for halvings in range(settings.windows):
            window = min(stft.fast_length(max(grid.window >> halvings, 8)), grid.window)
            shorter = replace(grid, window=window, synthesis=min(window, grid.synthesis))
            self.finders.append(partials.PeakFinder(replace(context, grid=shorter), analysis))
        self.bin_hz = np.array([finder.grid.bin_hz for finder in self.finders])
        room = multipitch_path.offered(settings.windows, context.sources)
        self.clock = 0
        self.ring = np.zeros(((delay + 2) * room, context.sources, multipitch.FIELDS))
        self.parents = np.zeros((delay + 2, room), np.int64)
        self.totals = np.where(np.arange(room), -np.inf, 0.0)
        self.loudness = np.zeros(1)

    def state_ranges(self) -> Ranges:
        return {"parents": (0, len(self.totals) - 1), "totals": (-np.inf, 1e300)}

    def _peaks(self, finder: partials.PeakFinder, frames: Frames) -> partials.Peaks:
        """The peaks by a shorter window, about the same instants."""
        grid, shorter = self.grid, finder.grid
        if shorter != grid:
            later = grid.window - shorter.window - (grid.synthesis - shorter.synthesis) // 2
            frames = replace(frames, grid=shorter, start=frames.start + later)
            if shorter.synthesis == shorter.window:
                frames = replace(frames, spectrum=frames.transform(shorter.windows[0]))
        return finder(frames)

    def __call__(self, frames: Frames) -> D3:
        found = [self._peaks(finder, frames) for finder in self.finders]
        path = np.empty((len(frames), *self.ring.shape[1:]))
        values, counts = np.stack([each.values for each in found]), np.stack([each.counts for each in found])
        lattice = multipitch_path.Lattice(self.ring, self.parents, self.totals, self.loudness, self.clock)
        lowest, highest, hop = self.settings.lowest, self.settings.highest, self.grid.hop_seconds
        multipitch_path.follow(values, counts, self.bin_hz, lowest, highest, hop, lattice, path)
        self.clock += len(frames)
        return path


class Seating(Stateful):
    """Chords to each player's part, `delay` hops late."""

    STATE = ("clock", "ring", "parents", "totals", "players", "voices", "loudness")

    def __init__(self, context: Context, delay: int) -> None:
        self.hop = context.grid.hop_seconds
        self.seatings = np.array(list(permutations(range(context.sources))), np.int64)
        self.clock = 0
        self.ring = np.zeros((delay + 1, context.sources, multipitch.FIELDS))
        self.parents = np.zeros((delay + 1, len(self.seatings)), np.int64)
        self.totals = np.zeros(len(self.seatings))
        self.players = np.zeros((*self.seatings.shape, voice_assignment.PLAYER))
        self.voices = np.zeros((context.sources, voice_assignment.VOICE))
        self.loudness = np.zeros(1)

    def state_ranges(self) -> Ranges:
        return {"parents": (0, len(self.totals) - 1), "totals": (-np.inf, 1e300)}

    def __call__(self, path: D3) -> D3:
        parts = np.empty_like(path)
        lattice = voice_assignment.Lattice(
            self.ring, self.parents, self.totals, self.players, self.voices, self.loudness, self.clock
        )
        voice_assignment.seat(path, self.seatings, self.hop, lattice, parts)
        self.clock += len(path)
        return parts


class CombSharer(Stateful):
    """Parts and the same hops' power to each player's share, `delay` hops late: at most `ahead`."""

    STATE = ("parts", "notes", "combs", "teeth", "measured", "shared", "echo")

    def __init__(self, context: Context, ahead: int) -> None:
        grid, count = context.grid, context.sources
        self.hop, self.hz = grid.hop_seconds, grid.band_hz
        window = grid.windows[0].astype(np.float64)
        top = grid.window - grid.synthesis // 2
        self.before, after = max(top // grid.hop, 1), (grid.window - top) // grid.hop
        instants = top + grid.hop * np.arange(-self.before, after + 1)
        self.weights = np.interp(instants, np.arange(grid.window), window**2, 0, 0)
        self.weights /= self.weights.sum()
        self.blur = harmonic_masks.lobe_variance(grid.windows[0], grid.edges) * np.float32(grid.bin_hz**2)

        shaping = min(after, ahead)
        fitting = min(grid.hops(_TEETH_LAG), ahead - shaping)
        self.delay, self.past = shaping + fitting, grid.hops(_TEETH_PAST)
        self.parts = _Recent(self.before + shaping, (count, multipitch.FIELDS), np.float64)
        self.notes = np.zeros(count)
        self.combs = _Recent(self.past + fitting, (count, harmonic_masks.COMB), np.float64)
        self.teeth = _Recent(self.past + fitting, (count, 2, harmonic_masks.TEETH), np.float32)
        self.measured, self.shared = Delay(shaping, (grid.bands,)), Delay(fitting, (grid.bands,))
        self.echo = np.zeros((count, grid.bands))

    def __call__(self, parts: D3, power: F2) -> F3:
        shape = parts.shape[:2]
        shaped, teeth = (
            np.empty((*shape, harmonic_masks.COMB)),
            np.empty((*shape, 2, harmonic_masks.TEETH), np.float32),
        )
        harmonic_masks.shape_combs(self.parts(parts), self.weights, self.before, self.hop, self.notes, shaped)
        power = self.measured(power)
        harmonic_masks.measure(power, shaped, self.hz, self.blur, teeth)
        shares = np.empty((*shape, len(self.hz)), np.float32)
        neighbours = harmonic_masks.Neighbours(self.combs(shaped), self.teeth(teeth), self.past)
        harmonic_masks.share(self.shared(power), neighbours, self.hz, self.blur, self.hop, self.echo, shares)
        return shares


class DuetGuide(Guide):
    STATE = ("tracker", "seating", "sharer", "power")

    def __init__(self, context: Context, settings: Settings) -> None:
        grid = context.grid
        self.delay = min(context.ahead, grid.hops(settings.ahead))
        self.confidence = settings.confidence
        self.sharer = CombSharer(context, self.delay // 5)
        left = self.delay - self.sharer.delay
        tracking = min(grid.hops(_PATH_LAG), (left + 1) // 2)
        self.tracker = ChordTracker(context, settings, tracking)
        self.seating = Seating(context, left - tracking)
        self.power = Delay(left, (grid.bands,))

    def hint(self, frames: Frames, hints: Hints) -> None:
        parts = self.seating(self.tracker(frames))
        hints.add(self.sharer(parts, self.power(frames.power)), self.confidence)


def build(context: Context, settings: Settings) -> Guide:
    if context.sources > MOST_PLAYERS:
        raise InputError(f"the duet guide follows at most {MOST_PLAYERS} sources, not {context.sources}")
    if settings.lowest >= settings.highest:
        raise InputError(
            f"duet.lowest ({settings.lowest:g} Hz) must be below duet.highest ({settings.highest:g} Hz)"
        )
    return DuetGuide(context, settings)
