"""Finds what is wrong with a user's example, and what the trained guides make of it."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.compile.kernel import F2
from ..config.job import Job
from ..engine.framer import Framer
from ..engine.grid import Grid, example_grid
from ..engine.network import RunningNetwork
from ..engine.profile import Profile
from ..engine.stage import Context
from ..errors import UnbraidWarning
from ..files.stored.guide import Weights
from .stand_in import talker

_OPENING_SECONDS, _TRIAL_SECONDS = 10, 4
_SHORT_SECONDS = 1.0
_CLIPPED = 0.005  # of the samples lie flat at the peak
_ALIKE = 0.997  # the mean cosine between each atom and the other example's nearest
_MISJUDGED, _RELIABILITY = (0.5, 0.6), (1.0, 0.05)  # part of an example given away; what is left of its say
_MISJUDGED_OF_MANY = (0.6, 1.0)  # a bass and a guitar may be alike alone, yet well told apart together
_LEAN_TO_NOISE = 0.15  # the denoiser gives about that much even of a voice to the noise
_LITTLE_VOICE = 0.5
# Speech passes for a voice when alone. Beside a talker, 51 others kept 0.19 or more, and babies 0.08 at most.
# Unlike a siren's, its timbre varies, by 6 to 12 dB.
_SPEECH = (0.8, 0.14, 4.0)


def _warn(message: str) -> None:
    warnings.warn(message, UnbraidWarning, stacklevel=2)


def _shares(weights: Weights, context: Context, example: F2, rival: F2 | None) -> np.ndarray:
    """How the guide divides the example's energy between its sources, when it hears both."""
    grid, sources = context.grid, np.arange(len(weights.sources), dtype=np.int64)
    network, sums = RunningNetwork(context, weights), np.full(len(sources), 1e-30)
    mixed = None if rival is None else Framer(grid).push(example + rival)
    for own in Framer(grid).push(example):
        (features,) = network.extract_features(next(mixed) if mixed else own)
        shares = network.on_grid(network.answer(features), sources)
        sums += np.einsum("tsb,tb->s", shares, own.power * grid.widths)
    return np.asarray(sums / sums.sum())


class ExampleCheck:
    """Inspects an example's blocks, and keeps its opening in mono."""

    def __init__(self, name: str, samplerate: int) -> None:
        self.name, self.samplerate = name, samplerate
        self.opening = np.zeros((0, 1), np.float32)
        self.sounding = self.flat = 0
        self.peak = 0.0

    def inspect(self, blocks: Iterable[F2]) -> Iterator[F2]:
        for block in blocks:
            if block.any():
                loudest = block[:, np.abs(block).sum(axis=0).argmax(), None]
                room = _OPENING_SECONDS * self.samplerate - len(self.opening)
                self.opening = np.concatenate([self.opening, loudest[:room]]) if room else self.opening
                size = np.abs(loudest[:, 0])
                if size.max() > self.peak:
                    self.peak, self.flat = float(size.max()), 0
                self.flat += int(np.count_nonzero((size[1:] == self.peak) & (size[:-1] == self.peak)))
                self.sounding += int(np.count_nonzero(size))
            yield block

    def warn_of_faults(self) -> None:
        seconds, clipped = self.sounding / self.samplerate, self.flat / max(self.sounding, 1)
        if seconds < _SHORT_SECONDS:
            _warn(f"{self.name} holds only {seconds:.2f} s of sound; several seconds would teach more")
        if clipped > _CLIPPED:
            _warn(f"{self.name} is clipped in {clipped:.1%} of its samples, so it sounds unlike its source")

    def _score(self, weights: Weights, job: Job) -> tuple[float, ...]:
        """Much that has a pitch passes for a voice while it is alone, but not beside one."""
        engine = replace(job.engine, window=weights.network.cells.window, hop=0.016)
        context = Context(example_grid(self.samplerate, 1, engine), job, 0)
        shares = _shares(weights, context, self.opening, None)
        if shares[0] > 0.5:
            example = self.opening[: _TRIAL_SECONDS * self.samplerate]
            rival = talker(len(example), self.samplerate)[:, None] * example.std()
            shares = np.maximum(shares, _shares(weights, context, example, rival))
        return tuple(round(float(share), 2) for share in shares)

    def scores(self, guides: Mapping[str, Weights], job: Job) -> dict[str, tuple[float, ...]]:
        """The most of the opening's energy that each guide that takes no examples gives to each source."""
        return {
            name: self._score(weights, job)
            for name, weights in guides.items()
            if weights.network.extra != "dictionaries"
        }


def sound_alike(one: Profile, other: Profile, grid: Grid) -> bool:
    new, old = (profile.spectra_on(grid) ** 0.375 for profile in (one, other))
    new, old = (atoms / np.linalg.norm(atoms, axis=1, keepdims=True) for atoms in (new, old))
    return bool(np.einsum("ab,cb->ac", new, old).max(axis=1).mean() > _ALIKE)


def _timbre_spread(profile: Profile) -> float:
    """By how many dB the balance of three wide bands differs between the example's atoms."""
    bands = np.searchsorted([100, 1000, 2000, 3800], profile.hertz)[:, None] == [1, 2, 3]
    levels = 10 * np.log10(profile.spectra @ bands + 1e-30)
    return float((levels - levels.mean(axis=1, keepdims=True)).std(axis=0).mean())


def _is_swapped(profile: Profile, scores: tuple[float, ...], names: Sequence[str], *, is_voice: bool) -> bool:
    """The denoiser believes its examples, so one given under the other of `names` would cost 7 to 9 dB."""
    alone, beside_a_talker = scores[0], 1 - scores[1]
    ignored = f"so it was ignored; did you mean it for {names[1]}?"
    if is_voice and alone < _LITTLE_VOICE:
        _warn(f"the example of {names[0]} is mostly noise, {ignored} For other sounds, use --preset examples")
    elif not is_voice and all(np.greater((alone, beside_a_talker, _timbre_spread(profile)), _SPEECH)):
        _warn(
            f"the example of {names[0]} is speech, {ignored} To keep one talker of two, use --preset talker"
        )
    else:
        return False
    return True


def check_example(profile: Profile, source: int, job: Job) -> float | None:
    """How far the job's trained guide can be believed about this source. None says to ignore the example.

    A guide that gives most of an example to other sources must not overrule it.
    """
    settings = job.section("learned")
    if "learned" not in job.guides or not settings.confidence:
        return 1.0
    weights, scores = job.network(settings.guide), profile.scores.get(settings.guide, ())
    stems, name = weights.stems_for(job.sources), job.sources[source]
    if stems is None or len(scores) != len(stems):
        return 1.0
    misjudged, lean = 1 - np.dot(scores, stems == source), 0.0
    if weights.network.extra == "examples" and len(scores) == 2:
        if _is_swapped(profile, scores, (name, job.sources[1 - source]), is_voice=source == stems[0]):
            return None
        # Noise with some speech in it is also misjudged, but must leave the guide in charge.
        lean = _LEAN_TO_NOISE * (source != stems[0] and scores[0] > _SPEECH[0])
    span = _MISJUDGED if len(job.sources) == 2 else _MISJUDGED_OF_MANY
    if misjudged + lean <= span[0]:
        return 1.0
    _warn(
        f"the trained guide takes {misjudged:.0%} of the example of {name} for something else, "
        f"so it now counts for less"
    )
    return float(np.exp(np.interp(misjudged + lean, span, np.log(_RELIABILITY))))
