"""The model that learns nothing: the guides' shares are the masks."""

from dataclasses import dataclass

from ...core.compile.kernel import F2, F3
from ..engine.stage import Context, Hints, Model


@dataclass(frozen=True)
class Settings:
    pass


class HintsAlone(Model):
    unaided = False

    def explain(self, power: F2, hints: Hints) -> F3:
        return hints.share


def build(context: Context, settings: Settings) -> Model:
    return HintsAlone()
