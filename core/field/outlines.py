"""Draws a box around each call in a stretch of a spectrogram.

Notes that sound together are harmonics. Notes that follow each other make a run, which is parted where the
sound plainly stops: the deeper the dip, the shorter it may be. What is left of a call's echo is dropped.
Levels are in dB over the background. Times and frequencies are at a time scale of 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..compile.kernel import F1, F2
from . import notes

FAINTEST = 7.5  # of a cell that counts
_MASKED, _RECOVERY = 19.0, 45.0  # under a cell just before; and how much more each second
_BRIDGE, _APART = 0.25, 1.15  # between the notes of a run: seconds, and a ratio of frequency
_DIP, _PAUSE, _HALVING = 8.0, 0.4, 5.0  # such a dip must last so long; each so much deeper, half as long
_ONSET, _RELEASE = 0.4, 0.22  # the part of its peak's level by which a call's ends may lie lower
_ECHO, _ECHO_SECONDS, _VALLEY = (
    10.0,
    0.2,
    22.0,
)  # under its call, and twice that so much later; with no such gap
# A call of 100 cells must be so clear. One of a tenth as many must be so much clearer; one an octave further
# under 1500 Hz, so much; and one near a louder call, by this part of the difference, which fades each second.
_CLEAR, _SMALL, _LOW, _BESIDE, _FADING = 11.0, 12.0, 3.0, 0.5, 2.0
_CODED_HZ = 10_000.0  # above it, lossy codecs turn bands on and off


@dataclass
class Outline:
    """Hops and bands, each end included."""

    first: int
    last: int
    low: int
    high: int
    level: float
    notes: list[int]

    def __len__(self) -> int:
        return self.last - self.first + 1

    def shared(self, other: "Outline") -> int:
        return min(self.last, other.last) - max(self.first, other.first) + 1


def _ratio(decibels: float) -> float:
    return float(10 ** (decibels / 10))


class Outliner:
    """For bands at these frequencies, and hops of so many seconds."""

    def __init__(self, hertz: np.ndarray, hop: float) -> None:
        self.hertz, self.hop = (hertz + 2 * hertz[1]).tolist(), hop  # the lowest bands count as near
        self._tilt = (hertz / _CODED_HZ + 1e-3) ** 3

    def _apart(self, a: Outline, b: Outline) -> float:
        """At most 1 if their bands overlap."""
        return float(max(self.hertz[a.low] / self.hertz[b.high], self.hertz[b.low] / self.hertz[a.high]))

    def _is_harmonic(self, call: Outline, note: Outline) -> bool:
        apart = self._apart(call, note)
        alike = len(call) < 3 * len(note) or note.level < call.level - 10 or apart < 1.1
        return min(call.shared(note) + 1, len(note)) >= 0.7 * len(note) and alike and apart < 2.2

    def _with_harmonics(self, found: list[Outline]) -> list[Outline]:
        """Each note meets only the stronger ones that are near it in time."""
        calls, step = list[Outline](), 32
        near: dict[int, list[Outline]] = {}
        for note in sorted(found, key=lambda note: -note.level):
            nearby = near.get((note.first + note.last) // 2 // step, ())
            if owner := next((call for call in nearby if self._is_harmonic(call, note)), None):
                owner.notes += note.notes
                owner.first, owner.last = min(owner.first, note.first), max(owner.last, note.last)
            else:
                calls.append(note)
                for place in range(note.first // step, note.last // step + 1):
                    near.setdefault(place, []).append(note)
        return calls

    def _runs(self, found: list[Outline]) -> list[Outline]:
        runs, latest = list[Outline](), list[tuple[Outline, Outline]]()
        for note in sorted(found, key=lambda note: note.first):
            latest = [pair for pair in latest if (note.first - pair[0].last) * self.hop < _BRIDGE]
            nearest = min(latest, key=lambda pair: self._apart(pair[0], note), default=None)
            if nearest and self._apart(nearest[0], note) < _APART:
                run = nearest[1]
                run.last = max(run.last, note.last)
                run.notes += note.notes
            else:
                runs.append(run := replace(note, notes=list(note.notes)))
            latest.append((note, run))
        return runs

    def _parted(self, levels: np.ndarray, breadths: np.ndarray) -> Iterator[tuple[int, int]]:
        """The hops of a run's calls. What lies in a dip, or beyond a call's ends, may be a weaker call."""
        waiting = [(0, len(levels))]
        while waiting:
            first, stop = waiting.pop()
            if stop - first < 2 or (own := levels[first:stop]).max() < FAINTEST:
                continue
            depth = np.minimum(np.maximum.accumulate(own), np.maximum.accumulate(own[::-1])[::-1]) - own
            sums = np.cumsum(np.append(0, 2 ** (np.minimum(depth - _DIP, 60) / _HALVING) * self.hop))
            dips = np.flatnonzero(np.diff(depth > _DIP, prepend=False, append=False)).reshape(-1, 2)
            if cuts := (first + dips[sums[dips[:, 1]] - sums[dips[:, 0]] > _PAUSE]).ravel().tolist():
                waiting += pairwise([first, *cuts, stop])
                continue
            broad = own + breadths[first:stop]  # an echo is narrower than its call
            start = first + int((broad >= broad.max() * (1 - _ONSET)).argmax())
            end = stop - int((broad[::-1] >= broad.max() * (1 - _RELEASE)).argmax())
            waiting += [(first, start), (end, stop)]
            yield start, end

    def _stands_alone(self, levels: np.ndarray, peak: int) -> bool:
        """Whether it is neither the foot of a louder call nor its echo."""
        reach, own = round(3 * _ECHO_SECONDS / self.hop), levels[peak]
        before, after = levels[max(peak - reach, 0) : peak][::-1], levels[peak : peak + reach]
        for side in before, after:
            if (higher := np.flatnonzero(side > own)).size and side[: higher[0]].min(
                initial=own
            ) > own - _DIP:
                return False
        echoes = before - _ECHO * (1 + np.arange(len(before)) * self.hop / _ECHO_SECONDS)
        return bool(echoes[np.minimum.accumulate(before) > own - _VALLEY].max(initial=0) < own)

    def _candidates(self, power: F2, floor: F1) -> Iterator[tuple[Outline, float, F2]]:
        """With how clear each is, and the power of its own cells."""
        smoothed, numbers = np.empty_like(power), np.empty(power.shape, np.int64)
        notes.smooth(power, smoothed)
        least, keep = floor * np.float32(_ratio(FAINTEST)), _ratio(-_RECOVERY * self.hop)
        table = np.zeros((notes.label(smoothed, least, _ratio(-_MASKED), keep, numbers), 6))
        notes.measure(smoothed, floor, numbers, table)
        found = []
        for n in np.flatnonzero(table[:, notes.EVIDENCE] > 1).tolist():
            first, last, low, high = table[n, :4].astype(int).tolist()
            found.append(Outline(first, last, low, high, 10 * math.log10(table[n, notes.HEIGHT]), [n]))
        for run in self._runs(self._with_harmonics(found)):
            hops, own = slice(run.first, run.last + 1), np.zeros(len(table), bool)
            own[run.notes] = True
            cells = smoothed[hops] * own[numbers[hops]]
            levels, counts = (
                10 * np.log10(np.maximum((cells / floor).max(axis=1), 2)),
                np.count_nonzero(cells, axis=1),
            )
            for first, stop in self._parted(levels, 5 * np.log10(counts + 1)):
                peak, spectrum = first + int(levels[first:stop].argmax()), cells[first:stop].sum(axis=0)
                if spectrum.any() and self._stands_alone(levels, peak):
                    low, high = np.flatnonzero(spectrum)[[0, -1]].tolist()
                    clarity = levels[peak] + _SMALL * math.log10(min(counts[first:stop].sum() / 100, 5))
                    clarity -= _LOW * max(math.log2(1500 / self.hertz[spectrum.argmax()]), 0)
                    call = Outline(run.first + first, run.first + stop - 1, low, high, levels[peak], [])
                    yield call, clarity, cells[first:stop]

    def _is_shadow(self, call: Outline, louder: Outline) -> bool:
        is_alike = louder.level > call.level + 10 and len(louder) < 2 * len(call)
        return louder.shared(call) > 0.5 * len(call) and (is_alike or self._apart(louder, call) < 1.05)

    def __call__(self, power: F2, floor: F1, loudest: float) -> tuple[list[tuple[int, F2]], float]:
        """Each call's first hop in `power` (hops, bands), and from there the power of its own cells.

        `loudest` is the level of the calls before these hops, as it has faded; the one after them is given.
        """
        coded = np.maximum.accumulate(floor * self._tilt * (self._tilt > 1)) / self._tilt / 2
        floor, kept, calls = np.maximum(floor, coded).astype(np.float32), list[Outline](), []
        hops = np.arange(len(power))
        loud = loudest - _FADING * self.hop * hops
        for call, clarity, cells in sorted(self._candidates(power, floor), key=lambda each: -each[0].level):
            beside = max(loud[call.first], loud[call.last]) - call.level
            if clarity > _CLEAR + _BESIDE * max(beside, 0) and not any(
                self._is_shadow(call, k) for k in kept
            ):
                kept.append(call)
                calls.append((call.first, cells))
                away = np.maximum(np.maximum(hops - call.last, 4 * (call.first - hops)), 0)
                np.maximum(loud, call.level - _FADING * self.hop * away, out=loud)
        return sorted(calls, key=lambda call: call[0]), max(float(loud[-1]), 0.0)
