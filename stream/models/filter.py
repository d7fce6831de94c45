"""Leaves people to the filter between microphones, and to their voices: online ILRMA with replay.

The guides only say what is speech. An example says whose voice it is.
"""

from dataclasses import dataclass

from ...core.compile.kernel import F2, F3
from ..config.settings import setting
from ..engine.pipeline import Pipeline
from ..engine.renderer import Renderer
from ..engine.stage import Context, Hints, Model

COMPARES_CHANNELS = True


@dataclass(frozen=True)
class Settings:
    microphones: str = setting(
        "shared", "They hear everyone alike, or each is close to its own person", choices=("shared", "close")
    )
    atoms: int = setting(6, "Of each person's IS-NMF; 0 gives them one variance for each frame", 0, 32)
    memory: float = setting(20.0, "Speech that is kept to learn from, s", 8, 60)
    effort: float = setting(1.0, "Scales the time spent on learning; 0 goes by voices alone", 0, 20)
    guide: str = setting("taught", "The guide whose timbre matcher tells voices apart")


class Filter(Model):
    def explain(self, power: F2, hints: Hints) -> F3:
        return hints.share

    def set_dictionary(self, source: int, spectra: F2) -> None:
        """Only an example's timbres are used, and those are known to the whole pipeline."""


def build(context: Context, settings: Settings) -> Model:
    return Filter()


def renderer(context: Context, pipeline: Pipeline) -> Renderer:
    from ..filters.people import People

    return People(context, context.job.section("filter"), pipeline.known)
