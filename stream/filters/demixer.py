"""One demixing, learned as the frames pass, by replaying a store that keeps some frames of every person."""

import numpy as np

from ...core.compile.kernel import C2, C3, F1, F3, I1
from ...core.compile.matmul import aligned
from ...core.filter import demixing, directions
from ..engine.grid import Grid
from ..engine.state import Delay, Ranges, Stateful
from ..models.filter import Settings
from .fit import Fit
from .seats import Seats

_HIGHEST_HZ = 8000.0  # above it, a source keeps the share that it has of the octave below
_DITHER, _FLOOR = 3e-3, 1e-4  # added to stored frames, so that no channel is a copy of others or silent
_FIRST_FRAMES = 12
_KEPT_LATEST, _KEPT_OF_OTHERS = 12, 16  # frames, when a new seat is taken
_SWEEPS, _FACINGS = 20, (4, 9, 14)  # of each attempt; and those before which its outputs are put in order
_FRAMES_A_HOP = 40  # replayed, over the number of channels
_SPOKEN = 16  # frames that a close microphone must hear first, for its person to count
_YOUNG = 64  # frames: with fewer, a fit soon goes stale


class Demixer(Stateful):
    """Steps from one start soon lock into a wrong answer. So a rival starts afresh, again and again.

    It learns from each frame `ahead` hops before it splits it.
    """

    STATE = (
        "best", "rival", "seats", "frames", "cues", "owners", "ages", "count", "hops", "credit", "urgent",
        "late", "firsts",
    )  # fmt: skip

    def __init__(self, grid: Grid, people: int, settings: Settings, ahead: int) -> None:
        size, close = grid.channels, settings.microphones == "close"
        self.people, self.effort = people, settings.effort
        bins = min(grid.bins, round(_HIGHEST_HZ / grid.bin_hz))
        self.bins = bins = bins // directions.POOLED * directions.POOLED
        self.frames = aligned((grid.hops(settings.memory / 2), 2, size, bins))
        self.best, self.rival = (Fit(self.frames, people, settings.atoms, close=close) for _ in range(2))
        self.work = demixing.Work.for_model(self.best.model)
        self.seats = None if close else Seats(people, size, bins)
        # A frame's cue to its sources is its signature or, at close microphones, its levels.
        shape = self.seats.recent.shape[1:] if self.seats else (size,)
        self.cues, self.late = np.zeros((len(self.frames), *shape), np.float32), Delay(ahead, shape)
        self.owners, self.ages = np.zeros((2, len(self.frames)), np.int64)
        self.count, self.hops, self.credit, self.urgent = 0, 0, 0.0, True
        self.firsts = np.zeros(
            size, np.int64
        )  # frames that each close microphone has heard before the others
        self._cue = np.zeros(shape, np.float32)
        self._images = aligned((people, 2, size, bins))
        self._dither = np.random.default_rng(0).standard_normal(2 * size * bins + 4096, np.float32)

    def state_ranges(self) -> Ranges:
        return {"count": (0, len(self.frames)), "credit": (-1e4, 1e4), "owners": (0, self.people - 1)}

    def _scaled(self, spectrum: C2) -> tuple[F3, np.float32]:
        x = np.stack([spectrum.real[:, : self.bins], spectrum.imag[:, : self.bins]])
        level = np.sqrt(2 * np.vdot(x, x) / x.size) + np.float32(1e-18)
        x /= level
        return x, level

    def _shares(self, cues: np.ndarray) -> np.ndarray:
        return self.seats.shares(cues) if self.seats else cues + np.float32(1e-20)

    def _levels(self, x: F3) -> np.ndarray:
        levels = np.square(x).mean(axis=(0, 2))
        if (first := directions.first_to_hear(x)) is not None:
            levels[first] = max(levels[first], 2 * levels.max())
            self.firsts[first] += 1
            if self.firsts[first] == _SPOKEN:
                self._hurry()
        return levels

    def _known_outputs(self) -> I1:
        """Until a close microphone's own person has spoken, its output is only echoes of the others."""
        if self.seats:
            size = self.frames.shape[2]
            return np.arange(size if self.count > 16 * size else min(self.seats.count, size))
        is_settled = self.count == len(self.frames) or self.firsts.max() < _FIRST_FRAMES // 2
        return np.flatnonzero((self.firsts >= min(_SPOKEN, self.firsts.max())) | is_settled)

    def _free_slot(self) -> int:
        """The oldest frame goes, unless it is among the last of its person."""
        if self.count < len(self.frames):
            self.count += 1
            return self.count - 1
        spare = np.bincount(self.owners)[self.owners] > self.count / (3 * self.people)
        return int(np.where(spare, self.ages, self.hops).argmin())

    def _make_room(self, person: int) -> None:
        """A new seat calls for a quick answer, from the latest frames and a few of each who is silent."""
        order = np.argsort(-self.ages[: self.count])
        latest = np.bincount(self.owners[order[: 2 * _KEPT_LATEST]], minlength=self.people)
        silent = (n for n in range(self.people) if n != person and latest[n] < _KEPT_LATEST // 3)
        others = (order[self.owners[order] == n][:_KEPT_OF_OTHERS] for n in silent)
        kept = np.unique(np.concatenate([order[:_KEPT_LATEST], *others]))
        self.count = len(kept)
        for table in self.frames, self.cues, self.ages, self.owners, self.best.activations:
            table[: self.count] = table[kept]
        self._hurry()

    def _hurry(self) -> None:
        self.rival.sweeps, self.urgent, self.credit = 0, True, 0.0

    def _store(self, x: F3, cue: np.ndarray) -> None:
        slot, shares = self._free_slot(), self._shares(cue)
        self.frames[slot], self.cues[slot] = x, cue
        self.ages[slot], self.owners[slot] = self.hops, shares.argmax()
        for fit in self.best, self.rival:
            if fit.sweeps:
                fit.activations[slot] = fit.explain(x, shares, 1, self.work)

    def _advance_rival(self) -> None:
        if not self.rival.sweeps:
            shares = self._shares(self.cues[: self.count])
            if self.seats:
                waves = directions.plane_waves(self.seats.taken)
            else:
                waves = np.tile(np.eye(self.people), (self.bins, 1, 1))
            self.owners[: self.count] = shares.argmax(axis=1)
            self.rival.start(waves, shares, self.work)
        if self.seats and self.rival.sweeps in _FACINGS:
            self.rival.face(directions.plane_waves(self.seats.taken))
        self.rival.sweep(self.count, self._known_outputs(), self.work)
        if self.rival.sweeps >= _SWEEPS:
            for kept, new in zip(self.best.state().values(), self.rival.state().values(), strict=True):
                kept[...] = new
            self.best.sources, self.best.sweeps = self.rival.sources, self.rival.sweeps
            self.rival.sweeps, self.urgent = 0, False

    def _learn(self) -> None:
        steady = self.count if self.count < _YOUNG else _FRAMES_A_HOP / self.frames.shape[2]
        self.credit += 3 * self.count if self.urgent else steady * self.effort
        while self.credit > 0:
            self._advance_rival()
            self.credit -= self.count
        if self.best.sweeps and self.hops % 16 == 0:
            self.best.sweep(self.count, self._known_outputs(), self.work)

    def hear(self, spectrum: C2, voice: F1, *, sounding: bool) -> None:
        x, level = self._scaled(spectrum)
        noise = self._dither[self.hops * 37 % 4096 :][: x.size].reshape(x.shape)
        x += noise * (_DITHER * np.abs(x).max(axis=(0, 1)) + _FLOOR)
        cue = self.seats.signature(x, float(level)) if self.seats else self._levels(x)
        self._cue = self.late(cue[None])[0]
        if not sounding:
            return
        self.hops += 1
        if self.count < _YOUNG or self.hops % 2:
            self._store(x, cue)
        if self.seats and (person := self.seats.hear(cue, voice)) is not None and self.seats.count > 1:
            self._make_room(person)
        if self.count >= _FIRST_FRAMES and (not self.seats or self.seats.count > 1):
            self._learn()

    def split(self, spectrum: C2) -> C3:
        """Each person's part (people, channels, bins) of the frame that was heard `ahead` hops ago."""
        parts, images = (
            np.zeros((self.people, *spectrum.shape), np.complex64),
            self._images[: self.best.sources],
        )
        x, level = self._scaled(spectrum)
        self.best.explain(x, self._shares(self._cue), 3, self.work)
        demixing.images(self.best.model, self.work, images)
        low, high = parts[: len(images), :, : self.bins], parts[: len(images), :, self.bins :]
        low.real, low.imag = images.swapaxes(0, 1) * level
        top = np.square(images[..., self.bins // 2 :: 4]).sum(axis=(1, 3)) + np.float32(1e-30)
        high[:] = spectrum[:, self.bins :] * (top / top.sum(axis=0))[..., None]
        return parts
