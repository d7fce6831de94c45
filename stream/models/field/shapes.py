"""Measures the calls that an animal is learned from, as a table of calls will measure those it finds."""

from collections.abc import Sequence

import numpy as np

from ....core.compile.kernel import F2
from ...config.job import Job
from ...detection.call import Call, shape_of
from ...detection.calls import CallDetector
from ...engine.engine import Engine
from ...engine.grid import Grid
from ...engine.profile import SHAPE
from ...label import Label


class CallList:
    """Gathers the `calls` of one stretch of sound, which begins at `start` seconds."""

    def __init__(self, grid: Grid, job: Job, start: float = 0.0) -> None:
        blind = {"sources": ("calls", "background"), "placeholder": "calls", "time_scale": grid.time_scale}
        self._engine = Engine(grid.samplerate, grid.channels, Job(job.values | blind | {"table.join": 0.0}))
        self._detector, self.calls = CallDetector(self._engine, start), list[Call]()

    def hear(self, block: F2) -> F2:
        self.calls += self._detector.add(self._engine.without_delay(self._engine.process(block)))
        return block

    def finish(self) -> list[Call]:
        self.calls += self._detector.add(self._engine.without_delay(self._engine.flush()))
        return self.calls + self._detector.finish()


def lies_in(call: Call, label: Label) -> bool:
    shared = min(call.end, label.end) - max(call.start, label.start)
    return shared > 0.5 * (call.end - call.start) and label.low <= call.peak <= label.high


def shapes_of(calls: Sequence[Call], grid: Grid) -> F2:
    """Of the strongest, which are least likely to be something else."""
    kept = sorted(calls, key=lambda call: -call.strength)[: SHAPE[0]]
    return np.array([shape_of(call, grid.time_scale) for call in kept], np.float32).reshape(-1, SHAPE[1])
