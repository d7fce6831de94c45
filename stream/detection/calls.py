"""Each call in a separator's stems, with its band and its strength, found as the stems stream by."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.field import outlines
from ...core.signal import stft
from ..engine.framer import Framer
from ..engine.stage import Context
from ..engine.state import Ranges, Stateful, columns
from ..label import Label

_PAUSE_SECONDS, _LONGEST_SECONDS, _USUAL_SECONDS = 0.3, 30.0, 2.0
_MOST_OPEN, _MOST_WAITING = 16, 1024
_LEAST_EVIDENCE = 60.0  # a call's power over the background's, summed over its cells; less is a stray
_STRONGEST_DB = 99.0


class Selection(NamedTuple):
    label: Label
    strength: float  # the call's power over that of all else in its cells, dB


class _Stem(Stateful):
    STATE = outlines.Open._fields

    def __init__(self, bands: int) -> None:
        self.boxes, self.energy = np.zeros((_MOST_OPEN, outlines.COLUMNS)), np.zeros((_MOST_OPEN, bands))
        self.open = outlines.Open(self.boxes, self.energy, np.zeros(bands), np.zeros(1, np.int64))
        self.usual, self.hops = self.open.usual, self.open.hops

    def state_ranges(self) -> Ranges:
        bands = dict.fromkeys((outlines.LOW, outlines.HIGH), (0, len(self.usual) - 1))
        return {"boxes": columns(outlines.COLUMNS, bands)}


class CallOutliner(Stateful):
    """Gives selections in order of time, a little after they end. A job's background is not listed."""

    STATE = ("_framers", "_stems", "_waiting", "_count", "_samples")

    def __init__(self, context: Context, start: float = 0.0) -> None:
        grid, job = context.grid, context.job
        self._grid = grid = replace(grid, synthesis=grid.window, hop=grid.window // 2)
        self._sources, self._start = job.sources, start
        self._framers = [Framer(grid) for _ in job.sources]
        listed = len(job.sources) - bool(job.engine.placeholder)
        self._stems = [_Stem(grid.bands) for _ in range(listed)]
        self._rules = outlines.Rules(
            grid.band_hz + np.float32(2 * grid.bin_hz),  # so that the lowest bands count as near each other
            grid.widths.astype(np.float32),
            max(grid.hops(_PAUSE_SECONDS), 1),
            grid.hops(_LONGEST_SECONDS),
            1 - grid.decay(_USUAL_SECONDS),
        )
        self._closed = np.empty(((self._framers[0].batch + 1) * _MOST_OPEN, outlines.COLUMNS))
        # Closed boxes, each followed by its source, wait here while one that began earlier is open.
        self._waiting = np.zeros((_MOST_WAITING, outlines.COLUMNS + 1))
        self._count = self._samples = 0

    def state_ranges(self) -> Ranges:
        limits = dict.fromkeys((outlines.LOW, outlines.HIGH), (0, self._grid.bands - 1))
        limits[outlines.COLUMNS] = (0, len(self._stems) - 1)
        return {"_count": (0, _MOST_WAITING), "_waiting": columns(outlines.COLUMNS + 1, limits)}

    def add(self, stems: Mapping[str, np.ndarray]) -> list[Selection]:
        """The next block of every stem, aligned with the recording."""
        self._samples += len(stems[self._sources[0]])
        return self._release(
            self._follow([stems[name].reshape(-1, self._grid.channels) for name in self._sources])
        )

    def finish(self) -> list[Selection]:
        closed = self._follow(
            [np.zeros((self._grid.window, self._grid.channels), np.float32)] * len(self._sources)
        )
        for source, stem in enumerate(self._stems):
            while stem.boxes.any():  # a box may have joined one that was already passed
                closed += self._kept(
                    outlines.close_boxes(stem.open, self._rules, -1, self._closed, 0), source
                )
        return self._release(closed)

    def _follow(self, blocks: list[np.ndarray]) -> list[list[float]]:
        closed = []
        pushes = (framer.push(block) for framer, block in zip(self._framers, blocks, strict=True))
        for batches in zip(*pushes, strict=True):
            whole = sum(frames.spectrum for frames in batches)
            for source, (stem, frames) in enumerate(zip(self._stems, batches, strict=False)):
                rest = np.empty_like(frames.power)
                stft.band_power(whole - frames.spectrum, self._grid.edges, rest)
                closed += self._kept(
                    outlines.outline(frames.power, rest, stem.open, self._rules, self._closed), source
                )
        return closed

    def _kept(self, count: int, source: int) -> list[list[float]]:
        return [
            [*box, source]
            for box in self._closed[:count].tolist()
            if box[outlines.EVIDENCE] > _LEAST_EVIDENCE
        ]

    def _release(self, closed: list[list[float]]) -> list[Selection]:
        if not (closed or self._count):
            return []
        boxes = sorted(self._waiting[: self._count].tolist() + closed)
        open_boxes = np.concatenate([stem.boxes for stem in self._stems])
        earliest = open_boxes[open_boxes[:, outlines.OWN] > 0, outlines.FIRST].min(initial=np.inf)
        ready = max(sum(box[outlines.FIRST] < earliest for box in boxes), len(boxes) - _MOST_WAITING)
        self._count = len(boxes) - ready
        self._waiting[: self._count] = np.reshape(boxes[ready:], (-1, self._waiting.shape[1]))
        return [self._selection(box) for box in boxes[:ready]]

    def _selection(self, box: list[float]) -> Selection:
        grid = self._grid
        length = self._samples / grid.samplerate
        start = min(max((box[outlines.FIRST] - 0.5) * grid.hop_seconds, 0), max(length - grid.hop_seconds, 0))
        end = min((box[outlines.LAST] + 0.5) * grid.hop_seconds, length)
        low, high = (grid.edges[[int(box[outlines.LOW]), int(box[outlines.HIGH]) + 1]] - 0.5) * grid.bin_hz
        name, high = self._sources[int(box[-1])], min(high, grid.samplerate / 2)
        label = Label(self._start + start, self._start + end, name, float(low), float(high))
        return Selection(
            label, min(10 * float(np.log10(box[outlines.OWN] / box[outlines.USUAL])), _STRONGEST_DB)
        )
