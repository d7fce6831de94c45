"""Learns a profile from example recordings of any length, in bounded memory."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ...core.compile.kernel import F2
from ...core.network import timbre
from ...core.nmf.batch import BatchNmf
from ...core.signal.reservoir import Reservoir
from .. import limits
from ..config import registry
from ..config.job import Job
from ..engine.blocks import as_frames
from ..engine.framer import Framer
from ..engine.grid import Grid, example_grid
from ..engine.profile import Profile
from ..engine.stage import Context, Frames
from ..errors import InputError
from ..files.audio.resampling import resample
from ..files.stored.archive import is_archive
from ..files.stored.guide import shipped_names
from ..models.nmf import Settings
from .example_check import ExampleCheck
from .time_scale import scale_of

Path = str | os.PathLike[str]

_KEPT_FRAMES = 1024
_FRAMES_PER_ATOM = 12
_ITERATIONS = 12


def _transposed(frames: F2, hertz: np.ndarray, ratio: float) -> F2:
    place = np.interp(hertz / ratio, hertz, np.arange(len(hertz)))
    below = np.minimum(place.astype(int), len(hertz) - 2)
    part = (place - below).astype(np.float32)
    return np.asarray(frames[:, below] * (1 - part) + frames[:, below + 1] * part)


def fit_atoms(power: F2, chance: np.ndarray, grid: Grid, settings: Settings) -> Profile:
    """Atoms for the frames `power`, drawn by `chance`, each also heard transposed: an example lacks notes."""
    rng = np.random.default_rng(0)
    frames = (power / power.mean(axis=1, keepdims=True)) ** np.float32(settings.exponent / 2)
    frames = frames / frames.mean(axis=1, keepdims=True) + np.float32(settings.floor)
    ratios = 2 ** (settings.transpose * np.concatenate([np.zeros(6), np.linspace(-1, 1, 25)]) / 12)
    each = -(-_FRAMES_PER_ATOM * max(settings.example_atoms, 64) // len(ratios))
    each = min(each, max(len(frames) // 6, -(-2 * settings.example_atoms // len(ratios))))  # a brief example
    draws = rng.choice(len(frames), (len(ratios), each), p=chance / chance.sum())
    heard = np.concatenate(
        [_transposed(frames[d], grid.band_hz, r) for d, r in zip(draws, ratios, strict=True)]
    )
    seeds = heard[np.linspace(0, len(heard) - 1, settings.example_atoms).astype(int)]
    nmf = BatchNmf(heard, (seeds + 0.1 * heard.mean(axis=0))[None], settings.beta)
    for _ in range(min(_ITERATIONS, len(frames) // 8)):  # a few frames are their own best atoms
        nmf.step()
    profile = Profile.of(nmf.atoms[0].astype(np.float64) ** (2 / settings.exponent), grid)
    timbres = timbre.timbres_of(power[timbre.spread(chance, timbre.FRAMES)], timbre.filters(grid.band_hz))
    mean = np.average(np.sqrt(power), axis=0, weights=chance) ** 2
    return replace(profile, timbres=timbres.astype(np.float16)).with_mean(mean + 1e-12 * mean.max())


def fit_profile(batches: Iterator[Frames], grid: Grid, job: Job, name: str) -> Profile:
    silent = InputError(f"{name} is silent or empty, so there is nothing to learn from it")
    if learn_example := getattr(registry.load(job.engine.model), "learn_example", None):
        profile: Profile | None = learn_example(batches, grid, job)
        if not profile:
            raise silent
        return profile
    settings, kept = job.section("nmf"), Reservoir(_KEPT_FRAMES)
    loudness = settings.beta * settings.exponent / 2  # the weight that the divergence gives to level

    def weigh(power: F2) -> np.ndarray:
        return np.asarray(power.sum(axis=1, dtype=np.float64) ** max(loudness, 0.1))

    for frames in batches:
        kept.offer(weigh(frames.power), frames.power)
    if not len(kept):
        raise silent
    power = kept.columns()[0]
    return fit_atoms(
        power, np.ones(len(power)) if len(kept) == kept.capacity else weigh(power), grid, settings
    )


def _frames(blocks: Iterable[F2], grid: Grid) -> Iterator[Frames]:
    framer = Framer(grid)
    for block in chain(blocks, [np.zeros((grid.hop, grid.channels), np.float32)]):
        yield from framer.push(block)


def hear_with_shipped_guides(job: Job) -> None:
    """A profile may be used with any preset, so it needs the verdict of every guide."""
    for name in shipped_names():
        job.network(name)


def _checked(profile: Profile, check: ExampleCheck, job: Job) -> Profile:
    check.warn_of_faults()
    return replace(profile, scores=check.scores(job.networks, job))


def learn_profile(
    recordings: Iterable[Path], job: Job, progress: Callable[[float], None] | None = None
) -> Profile:
    """One profile from all `recordings`, at the first one's sample rate. `progress` gets the seconds done."""
    from ..files.audio.reader import open_audio

    paths = list(recordings)
    with open_audio(paths[0]) as first:
        grid = example_grid(first.samplerate, 1, job.engine)
    done, check = 0.0, ExampleCheck(", ".join(map(str, paths)), grid.samplerate)

    def blocks(reader: Any) -> Iterator[F2]:
        nonlocal done
        for block in resample(reader.blocks(), reader.samplerate, grid.samplerate, reader.channels):
            yield block
            done += len(block) / grid.samplerate
            if progress:
                progress(done)

    def batches() -> Iterator[Frames]:
        for path in paths:
            with open_audio(path) as reader:
                yield from _frames(check.inspect(blocks(reader)), replace(grid, channels=reader.channels))

    return _checked(fit_profile(batches(), grid, job, check.name), check, job)


def _stored(path: Path, name: str, context: Context) -> Profile:
    profile, job = Profile.load(path), context.job
    if profile.calls_only and job.engine.model != "field":
        raise InputError(
            f"{path}: this profile of {name} was learned for field recordings; add --preset field"
        )
    if profile.calls_only and not 0.3 < (scale := scale_of(profile, job)) / context.grid.time_scale < 3:
        raise InputError(
            f"{path}: {name} was learned at time_scale={scale:g}, and this run is at"
            f" {context.grid.time_scale:g}; seek it in a run of its own, or learn it again at this scale"
        )
    return profile


def profile_from(example: Any, name: str, context: Context) -> Profile:
    """`example` is a recording's or a profile's path, or samples at the stream's own rate."""
    if isinstance(example, str | os.PathLike):
        if is_archive(example):
            return _stored(example, name, context)
        return learn_profile([example], context.job)
    samples = as_frames(example)[0]
    if not 1 <= samples.shape[1] <= limits.MAX_CHANNELS:
        raise InputError(f"the example of {name} has shape {samples.shape}, not (frames, channels)")
    grid = example_grid(context.grid.samplerate, samples.shape[1], context.job.engine)
    check = ExampleCheck(f"the example of {name}", grid.samplerate)
    profile = fit_profile(_frames(check.inspect([samples]), grid), grid, context.job, check.name)
    return _checked(profile, check, context.job)
