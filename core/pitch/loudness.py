"""The recent power, beside which a faint voice counts for less."""

import math

from ..compile.kernel import inline

_MEMORY = 3.0  # s
_FAR_BELOW, _SHORT_MEMORY = 0.03, 0.5  # or a quiet passage after a loud one would go unheeded for 20 s


@inline
def recent_power(before: float, power: float, hop: float) -> float:
    memory = _SHORT_MEMORY if power < _FAR_BELOW * before else _MEMORY
    return max(power, before * math.exp(-hop / memory))
