"""Whether a call that lies in an animal's stem is really that animal's.

The stems go by spectra alone. A call's length and contour must also be like those of one that was learned.
They may be less so if the animal has lately been heard beyond doubt, as animals repeat themselves.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..engine.engine import Engine
from ..engine.state import Ranges, Stateful
from .call import Call, shape_of

_STAY_SECONDS = 300.0
# Distances of shape: one that shows the animal is here, one that names a call, and the more if it is.
_SURE, _NEAR, _FURTHER = 0.9, 0.7, 3.5


class Names(Stateful):
    STATE = ("presence", "time")

    def __init__(self, engine: Engine) -> None:
        self._engine, self.presence, self.time = engine, np.zeros(len(engine.sources)), 0.0

    def state_ranges(self) -> Ranges:
        return {"presence": (0, 1)}

    def _distance(self, call: Call) -> float:
        """An animal with no shapes, as from an old profile, is judged by its stem alone."""
        engine = self._engine
        shapes = engine.pipelines[0].known.shapes_of(engine.job.source_index(call.source))
        apart = np.linalg.norm(shapes - shape_of(call, engine.context.grid.time_scale), axis=1)
        return float(apart.min() if len(shapes) else 0) + 2 * (1 - call.confidence)

    def __call__(self, calls: Sequence[Call]) -> list[Call]:
        """Of one stretch. Each comes with the part of it that lies in its animal's stem, as `confidence`."""
        if not calls:
            return []
        self.presence *= math.exp(min(self.time - calls[-1].start, 0) / _STAY_SECONDS)
        self.time, named = calls[-1].start, []
        judged = [(call, self._engine.job.source_index(call.source), self._distance(call)) for call in calls]
        for _, source, distance in judged:
            self.presence[source] = min(self.presence[source] + 3 * max(_SURE - distance, 0), 1)
        for call, source, distance in judged:
            limit = _NEAR + _FURTHER * self.presence[source] ** 2
            confidence = min(1 / (1 + math.exp(min(3 * (distance - limit), 30))), 2 * call.confidence)
            named.append(call._replace(source=call.source * (confidence > 0.5), confidence=confidence))
        return named
