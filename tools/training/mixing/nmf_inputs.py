"""What the engine's model would hear of a mixture and of an example, on the grid of a preset."""

from dataclasses import replace
from functools import cache

import numpy as np
import scipy.fft

from ....core.signal import stft
from ....stream.config.job import resolve
from ....stream.engine.grid import Grid, example_grid
from ....stream.engine.profile import Profile
from ....stream.engine.stage import Context
from ....stream.learning.examples import fit_atoms
from ..data.store import RATE
from .effects import HOP, Framing, Random, pick

_RATE = 16000
_STEP = HOP * _RATE // RATE
_PRESETS = {"talker": 0.45, "examples": 0.4, "labels": 0.15}


@cache
def _context(preset: str) -> Context:
    job = resolve(preset=preset, settings={"sources": ("a", "b")})
    return Context(example_grid(_RATE, 1, job.engine), job, 0)


def draw_context(rng: Random) -> Context:
    """One of the presets that the `taught` guide serves."""
    return _context(pick(rng, list(_PRESETS), list(_PRESETS.values())))


def _window(length: int, synthesis: int) -> np.ndarray:
    return stft.window_pair(length, synthesis or length, (synthesis or length) // 2)[0]


def window_of(grid: Grid, synthesis: int = 0) -> np.ndarray:
    """The grid's window at the rate of the training audio."""
    return _window(grid.window * RATE // grid.samplerate, synthesis)


def band_powers(spectrum: np.ndarray, context: Context) -> np.ndarray:
    power = np.empty((len(spectrum), context.grid.bands), np.float32)
    stft.band_power(np.ascontiguousarray(spectrum[:, None]), context.grid.edges, power)
    return power


def profile_of(power: np.ndarray, context: Context) -> Profile:
    power, settings = power + np.float32(1e-14), context.job.section("nmf")
    chance = power.sum(axis=1, dtype=np.float64) ** (settings.exponent / 2)
    return fit_atoms(power, chance, context.grid, settings)


def _sound(spectrum: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The samples whose frames come closest to these, in the least squares."""
    places = (np.arange(len(spectrum))[:, None] * _STEP + np.arange(len(window))).ravel()
    frames = scipy.fft.irfft(spectrum, len(window)) * window
    weights = np.bincount(places, np.tile(window**2, len(spectrum)))
    return np.asarray(np.bincount(places, frames.ravel()) / np.maximum(weights, 0.01), np.float32)


def regrid(spectrum: np.ndarray, framing: Framing, context: Context) -> tuple[Context, np.ndarray]:
    """From the network's frames to the power (hops, bands) of the preset's longer ones, and their context.

    As in the engine, the two windows have one centre, or one end where the latency is short.
    """
    grid = context.grid
    length, synthesis = len(framing.window) * _RATE // RATE, framing.synthesis * _RATE // RATE
    if synthesis:
        grid = replace(grid, hop=_STEP)
    room = grid.window - length - (grid.hop - _STEP)
    lead_in = room if synthesis else room // 2
    sound = np.pad(_sound(spectrum, _window(length, synthesis)), (lead_in, room - lead_in))
    frames = np.empty((len(spectrum) * _STEP // grid.hop, 1, grid.window), np.float32)
    stft.cut_frames(sound[None], 0, grid.hop, _window(grid.window, synthesis), frames)
    return replace(context, grid=grid), band_powers(scipy.fft.rfft(frames[:, 0]), context)
