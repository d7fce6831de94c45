"""A small trained network that gives each source's share of each band."""

from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F3
from ...core.signal import stereo
from ..config.settings import setting
from ..engine.dictionary_features import REFRESH_SECONDS, DictionaryFeatures
from ..engine.network import RunningNetwork
from ..engine.stage import Context, Frames, Guide, Hints, Idle
from ..engine.state import Delay
from ..errors import InputError


@dataclass(frozen=True)
class Settings:
    guide: str = setting(
        "music", "A shipped guide (`music`, `lead`, `denoise`), or a file from `unbraid train`"
    )
    confidence: float = setting(1.0, "Weight of its hints; 0 turns it off", 0, 100)
    channels: str = setting(
        "summed",
        "It hears two channels as one, or each alone, which suits stereo music but takes twice as long",
        choices=("summed", "apart"),
    )


class NetworkGuide(RunningNetwork, Guide):
    """Given an example, a network of two sources with `extra: examples` also sees the dictionaries."""

    STATE = ("dictionaries", "balance", *RunningNetwork.STATE)

    def __init__(self, context: Context, settings: Settings) -> None:
        weights, apart = context.job.network(settings.guide), settings.channels == "apart"
        if weights.network.extra == "dictionaries":
            raise InputError(f"guide {settings.guide} works from examples; name it in `taught.guide` instead")
        if (stems := weights.stems_for(context.job.sources)) is None:
            count = len(weights.sources)
            raise InputError(f"guide {settings.guide} tells {count} sources apart, not {context.sources}")
        apart &= context.grid.channels == 2
        super().__init__(context, weights, copies=1 + apart, apart=apart)
        self.stems, self.confidence = stems, settings.confidence
        self.balance = Delay(self.delay, (self.grid.bands,)) if apart else None
        self.dictionaries = None
        if weights.network.extra == "examples" and len(weights.sources) == 2:
            self.dictionaries = DictionaryFeatures(
                self.grid, weights.network, weights.arrays, context.sources
            )

    @property
    def refresh_every(self) -> int:  # type: ignore[override]
        return max(1, self.grid.hops(REFRESH_SECONDS)) if self.dictionaries and self.known.any_example else 0

    def refresh(self) -> None:
        if self.dictionaries:
            self.dictionaries.refresh(self.known)

    def shares(self, frames: Frames) -> F3:
        """(hops, sources, bands), `delay` hops late."""
        heard, conditioned = self.extract_features(frames), True
        if self.dictionaries and (conditioned := self.dictionaries.has_example):
            fill = self.dictionaries(frames.power)
            for features in heard:
                fill(int(self.stems[0]), features)
        answers = (
            self.answer(features, copy, conditioned=conditioned) for copy, features in enumerate(heard)
        )
        shares, *others = (self.on_grid(answer, self.stems) for answer in answers)
        if self.balance:
            balance = np.empty_like(frames.power)
            stereo.balance(frames.spectrum, self.grid.edges, balance)
            shares += (others[0] - shares) * self.balance(balance)[:, None]
        return shares

    def hint(self, frames: Frames, hints: Hints) -> None:
        """Wrong about one of two sources, it is wrong about both. Of more, it still knows the others."""
        if len(reliability := self.known.reliability) > 2:
            hints.add(self.shares(frames), self.confidence * reliability.astype(np.float32)[None, :, None])
        else:
            hints.add(self.shares(frames), self.confidence * min(reliability.tolist()))


def build(context: Context, settings: Settings) -> Guide:
    return NetworkGuide(context, settings) if settings.confidence else Idle()
