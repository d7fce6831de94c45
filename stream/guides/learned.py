"""The automatic annotator: a small trained network that gives each source's share of each band."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from ...core.compile.kernel import F3
from ...core.signal import stereo
from ..config.settings import setting
from ..engine.dictionary_features import CONSULT_SECONDS, Explainer
from ..engine.network import RunningNetwork
from ..engine.stage import Context, Frames, Guide, Hints, Model
from ..engine.state import Delay
from ..errors import InputError, UnbraidWarning
from ..profile import Profile
from .taught import Taught

_MISJUDGED, _STANDING = (0.5, 0.6), (1.0, 0.05)  # part of an example given away; what is left of its say
_MISJUDGED_OF_MANY = (0.6, 1.0)  # a bass and a guitar may be alike alone, yet well told apart together
_LEAN_TO_NOISE = 0.15  # the denoiser gives about that much even of a voice to the noise
_LITTLE_VOICE = 0.5
# Speech passes for a voice when alone. Beside a talker, 51 others kept 0.19 or more, and babies 0.08 at most.
# Unlike a siren's, its timbre varies, by 6 to 12 dB.
_SPEECH = (0.8, 0.14, 4.0)


@dataclass(frozen=True)
class Settings:
    guide: str = setting(
        "lead", "A shipped guide (`music`, `lead`, `denoise`), or a file from `unbraid train`"
    )
    confidence: float = setting(1.0, "Weight of its hints; 0 turns it off", 0, 100)
    channels: str = setting(
        "summed",
        "It hears two channels as one, or each alone, which suits stereo music but takes twice as long",
        choices=("summed", "apart"),
    )
    second_opinion: float = setting(
        0.0,
        "Weight of the `taught` guide's hints beside its own, once one of two sources has an example",
        0,
        100,
    )


def _timbre_spread(profile: Profile) -> float:
    """By how many dB the balance of three wide bands differs between the example's atoms."""
    bands = np.searchsorted([100, 1000, 2000, 3800], profile.hertz)[:, None] == [1, 2, 3]
    levels = 10 * np.log10(profile.spectra @ bands + 1e-30)
    return float((levels - levels.mean(axis=1, keepdims=True)).std(axis=0).mean())


class Annotator(RunningNetwork, Guide):
    """A network with `extra: examples` also sees what the dictionaries explain, once there is an example."""

    STATE = ("standing", "explainer", "balance", *RunningNetwork.STATE)

    def __init__(self, context: Context, name: str, confidence: float, *, apart: bool = False) -> None:
        file, apart = context.job.network(name), apart and context.grid.channels == 2
        super().__init__(context, file, copies=1 + apart, apart=apart)
        self.balance = Delay(self.delay, (self.grid.bands,)) if apart else None
        self.name, self.sources, self.confidence = name, context.job.sources, confidence
        stems = file.stems_for(context.job.sources)  # `line` runs it whatever the number of sources
        self.stems = np.arange(len(file.sources), dtype=np.int64) if stems is None else stems
        self.standing = np.ones(self.stems.max() + 1)  # lowered for a source whose example it misjudges
        takes_examples = file.network.extra == "examples"
        self.explainer = (
            Explainer(self.grid, file.network, file.weights, context.sources) if takes_examples else None
        )

    @property
    def consults_every(self) -> int:  # type: ignore[override]
        taught = self.explainer and self.explainer.has_example
        return max(1, self.grid.hops(CONSULT_SECONDS)) if taught else 0

    def consult(self, model: Model) -> None:
        if self.explainer:
            self.explainer.consult(model)

    def shares(self, frames: Frames) -> F3:
        """(hops, sources, bands), `delay` hops late."""
        heard, told = self.listen(frames), True
        if self.explainer and (told := self.explainer.has_example):
            fill = self.explainer(frames.power)
            for cues in heard:
                fill(int(self.stems[0]), cues)
        answers = (self.answer(cues, copy, told=told) for copy, cues in enumerate(heard))
        shares, *others = (self.on_grid(answer, self.stems) for answer in answers)
        if self.balance:
            balance = np.empty_like(frames.power)
            stereo.balance(frames.spectrum, self.grid.edges, balance)
            shares += (others[0] - shares) * self.balance(balance)[:, None]
        return shares

    def objection(self, source: int, profile: Profile) -> str | None:
        """The denoiser believes its examples, so one given under the other name would cost 7 to 9 dB."""
        verdict = profile.verdicts.get(self.name, ())
        if not self.explainer or len(verdict) != 2:
            return None
        alone, beside_a_talker = verdict[0], 1 - verdict[1]
        example = f"the example of {self.sources[source]}"
        ignored = f"so it was ignored; did you mean it for {self.sources[1 - source]}?"
        is_voice = source == self.stems[0]
        if is_voice and alone < _LITTLE_VOICE:
            return f"{example} is mostly noise, {ignored} For other sounds, use --preset examples"
        if not is_voice and all(np.greater((alone, beside_a_talker, _timbre_spread(profile)), _SPEECH)):
            return f"{example} is speech, {ignored} To keep one talker of two, use --preset talker"
        return None

    def teach(self, source: int, profile: Profile) -> None:
        """A guide that gives most of an example to other sources must not overrule it."""
        verdict, self.standing[source] = profile.verdicts.get(self.name, ()), 1
        misjudged = 1 - np.dot(verdict, self.stems == source) if len(verdict) == len(self.stems) else 0
        # Noise with some speech in it is also misjudged, but must leave the guide in charge.
        all_voice = bool(verdict) and verdict[0] > _SPEECH[0]
        lean = _LEAN_TO_NOISE if self.explainer and source != self.stems[0] and all_voice else 0
        span = _MISJUDGED if len(self.standing) == 2 else _MISJUDGED_OF_MANY
        if misjudged + lean > span[0]:
            self.standing[source] = np.exp(np.interp(misjudged + lean, span, np.log(_STANDING)))
            warnings.warn(
                f"the trained guide takes {misjudged:.0%} of the example of {self.sources[source]} for"
                " something else, so it now counts for less",
                UnbraidWarning,
                stacklevel=1,
            )

    def hint(self, frames: Frames, hints: Hints) -> None:
        """Wrong about one of two sources, it is wrong about both. Of more, it still knows the others."""
        if len(self.standing) > 2:
            hints.add(self.shares(frames), self.confidence * self.standing.astype(np.float32)[None, :, None])
        else:
            hints.add(self.shares(frames), self.confidence * min(self.standing.tolist()))


class _Seconded(Guide):
    """Two networks that hear the same frames, and so share one look-ahead."""

    STATE = ("first", "second")

    def __init__(self, first: Annotator, second: Taught) -> None:
        self.first, self.second, self.delay = first, second, first.delay

    @property
    def consults_every(self) -> int:  # type: ignore[override]
        return self.second.consults_every if self.second.explainer.has_example else 0

    def consult(self, model: Model) -> None:
        self.first.consult(model)
        self.second.consult(model)

    def objection(self, source: int, profile: Profile) -> str | None:
        return self.first.objection(source, profile)

    def teach(self, source: int, profile: Profile) -> None:
        self.first.teach(source, profile)

    def hint(self, frames: Frames, hints: Hints) -> None:
        self.first.hint(frames, hints)
        self.second.hint(frames, hints)


def _seconded(first: Annotator, context: Context, weight: float) -> Guide:
    """A user's own guide may have a window or a look-ahead that the `taught` network cannot share."""
    if not weight or context.sources != 2 or "taught" in context.job.engine.guides:
        return first
    settings = replace(context.job.section("taught"), confidence=weight)
    if context.job.network(settings.guide).network.cells.window > first.file.network.cells.window:
        return first
    second = Taught(replace(context, ahead=first.delay), settings)
    return _Seconded(first, second) if second.delay == first.delay else first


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
    first = Annotator(context, settings.guide, settings.confidence, apart=settings.channels == "apart")
    return _seconded(first, context, settings.second_opinion)
