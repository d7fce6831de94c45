"""One thing that a user says about a recording."""

import math
from typing import NamedTuple


class Label(NamedTuple):
    """From `start` to `end` seconds, `source` sounds; given a band in hertz, it dominates that band."""

    start: float
    end: float
    source: str
    low: float = 0.0
    high: float = math.inf

    @property
    def is_box(self) -> bool:
        return self.low > 0 or self.high < math.inf
