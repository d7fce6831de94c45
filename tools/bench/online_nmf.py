"""Online IS-NMF on bare spectra, and the held-out divergence by which dictionaries are compared."""

import numpy as np

from ...core.compile.kernel import F2
from ...core.nmf.batch import BatchNmf, divergence
from ...core.nmf.online import LEARNING, OnlineNmf, Tuning
from ...core.nmf.replay import Replay, ReplayNmf
from ...core.signal import fft, stft

ATOMS = 32
FLOOR = 1e-4


def spectra(audio: np.ndarray, window: int) -> tuple[F2, F2]:
    """Training and held-out frames of power, at unit mean: Itakura-Saito ignores a frame's level."""
    frames = np.lib.stride_tricks.sliding_window_view(audio.astype(np.float32), window)[:: window // 4]
    taper = stft.window_pair(window, window, window // 4)[0]
    power = np.abs(fft.forward(frames * taper)[:, 1:]) ** 2
    power = power[power.mean(axis=1) > 1e-8 * power.mean()]
    power /= power.mean(axis=1, keepdims=True)
    held_out = np.arange(len(power)) // 32 % 10 == 5  # in runs, as neighbouring frames overlap
    return power[~held_out], power[held_out]


def first_atoms(frames: F2) -> F2:
    chosen = frames[np.random.default_rng(0).choice(len(frames), ATOMS, replace=False)]
    return np.asarray(chosen + np.exp(np.log(frames[::16] + FLOOR).mean(axis=0)), np.float32)


def learn_online(
    frames: F2, start: F2, *, batch: int, passes: int, memory: float, block: int, revive: bool = True
) -> F2:
    """One pass over `frames`, `block` at a call. `memory` is the time constant of forgetting, in frames."""
    tuning = Tuning(passes=passes, batch=batch, forgetting=float(np.exp(-batch / memory)), floor=FLOOR)
    nmf = OnlineNmf(1, len(start), frames.shape[1], tuning)
    nmf.place(0, 0, start, LEARNING, 1.0)
    if not revive:
        nmf.keep_alive()
    return _stream(nmf, frames, block)


def learn_with_replay(frames: F2, start: F2, replay: Replay, memory: float = 2000) -> F2:
    """One pass over `frames` in their order. `memory` counts replayed frames too."""
    tuning = Tuning(passes=8, batch=16, forgetting=float(np.exp(-16 / memory)), floor=FLOOR)
    nmf = ReplayNmf(1, len(start), frames.shape[1], tuning, replay)
    nmf.place(0, 0, start, LEARNING, 1.0)
    return _stream(nmf, frames, 64)


def _stream(nmf: OnlineNmf, frames: F2, block: int) -> F2:
    no_hints = np.zeros((block, 1, frames.shape[1]), np.float32)
    for first in range(0, len(frames), block):
        rows = frames[first : first + block]
        nmf.factorise(rows, no_hints[: len(rows)], no_hints[: len(rows)])
    return nmf.atoms_of(0)


def held_out_divergence(frames: F2, atoms: F2) -> float:
    """For each bin, once activations have been fitted to these atoms."""
    target = frames[:: max(1, len(frames) // 1500)] + np.float32(FLOOR)
    nmf = BatchNmf(target, (atoms + 1e-12 * atoms.max())[None].astype(np.float32), 0.0)
    for _ in range(100):
        nmf.step(learn=False)
    return float(divergence(target, nmf.parts()[0], 0.0).mean())
