"""The automatic annotator: a small trained network that gives each source's share of each band."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F3
from ...core.network import evidence
from ..config.settings import setting
from ..engine.network import RunningNetwork
from ..engine.stage import Context, Frames, Guide, Hints, Model
from ..errors import InputError, UnbraidWarning
from ..learning.explainer import CONSULT_SECONDS, Explainer
from ..storage.profile import Profile

_MISJUDGED, _STANDING = (0.5, 0.6), (1.0, 0.05)  # part of an example given away; what is left of its say


@dataclass(frozen=True)
class Settings:
    guide: str = setting(
        "lead", "A shipped guide (`music`, `lead`, `denoise`), or a file from `unbraid train`"
    )
    confidence: float = setting(1.0, "Weight of its hints; 0 turns it off", 0, 100)


class Annotator(RunningNetwork, Guide):
    """A network with `extra: examples` also sees what the dictionaries explain, once there is an example."""

    STATE = ("standing", "explainer", *RunningNetwork.STATE)

    def __init__(self, context: Context, name: str, confidence: float) -> None:
        file = context.job.network(name)
        super().__init__(context, file)
        self.name, self.sources, self.confidence = name, context.job.sources, confidence
        stems = file.stems_for(context.job.sources)  # `line` runs it whatever the number of sources
        self.stems = np.arange(len(file.sources), dtype=np.int64) if stems is None else stems
        self.standing = np.ones(self.stems.max() + 1)  # lowered for a source whose example it misjudges
        takes_examples = file.network.extra == "examples"
        self.explainer = Explainer(self.grid, file.network.cells, context.sources) if takes_examples else None

    @property
    def consults_every(self) -> int:  # type: ignore[override]
        taught = self.explainer and self.explainer.taught.any()
        return max(1, self.grid.hops(CONSULT_SECONDS)) if taught else 0

    def consult(self, model: Model) -> None:
        if self.explainer:
            self.explainer.consult(model)

    def shares(self, frames: Frames) -> F3:
        """(hops, sources, bands), `delay` hops late."""
        cues, told = self.listen(frames), True
        if self.explainer and (told := bool(self.explainer.taught.any())):
            evidence.fill(self.explainer(frames.power), int(self.stems[0]), cues)
        return self.on_grid(self.answer(cues, told=told), self.stems)

    def teach(self, source: int, profile: Profile) -> None:
        """A guide that gives most of an example to other sources must not overrule it."""
        verdict, self.standing[source] = profile.verdicts.get(self.name, ()), 1
        misjudged = 1 - np.dot(verdict, self.stems == source) if len(verdict) == len(self.stems) else 0
        if misjudged > _MISJUDGED[0]:
            self.standing[source] = np.exp(np.interp(misjudged, _MISJUDGED, np.log(_STANDING)))
            warnings.warn(
                f"the trained guide takes {misjudged:.0%} of the example of {self.sources[source]} for"
                " something else, so it now counts for less",
                UnbraidWarning,
                stacklevel=1,
            )

    def hint(self, frames: Frames, hints: Hints) -> None:
        hints.add(self.shares(frames), self.confidence * self.standing.min())


class _Off(Guide):
    def hint(self, frames: Frames, hints: Hints) -> None:
        pass


def build(context: Context, settings: Settings) -> Guide:
    if not settings.confidence:
        return _Off()
    file = context.job.network(settings.guide)
    if file.network.extra == "dictionaries":
        raise InputError(f"guide {settings.guide} works from examples; name it in `taught.guide` instead")
    if file.stems_for(context.job.sources) is None:
        raise InputError(
            f"guide {settings.guide} tells {len(file.sources)} sources apart, not {context.sources}"
        )
    return Annotator(context, settings.guide, settings.confidence)
