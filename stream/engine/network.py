"""Fits a trained network to a stream: its frames, its steps and its cells."""

import math
from typing import ClassVar

import numpy as np

from ...core.compile.kernel import C3, F3, I1, kernel
from ...core.network import layers
from ...core.network.architecture import FEATURES_INPUT
from ...core.network.cells import STEP_SECONDS, sharpness
from ...core.network.features import FeatureState, extract
from ...core.network.program import assemble, at_rest, workspace
from ...core.signal import downmix, fft, stft
from ..errors import GridError
from ..files.stored.guide import Weights
from .stage import Context, Frames
from .state import Stateful

_ALIGNMENT_SECONDS = 3.0
_TOP_BINS = 96  # the mean share of this many of the highest bins that a network hears stands for all above
_HEARD = ("before", "levels", "memory", "ceilings")  # the fields of a `FeatureState` that change


@kernel
def _to_bands(shares: F3, cell_of_band: I1, top: int, stems: I1, out: F3) -> None:
    """Bands past the end of `cell_of_band` lie above the network's hearing."""
    cells = np.empty(shares.shape[2], np.float32)
    for t in range(len(shares)):
        for stem in range(out.shape[1]):
            cells[:] = 0
            for source in range(len(stems)):
                if stems[source] == stem:
                    row = shares[t, source]
                    for cell in range(len(cells)):
                        cells[cell] += row[cell]
            bands = out[t, stem]
            for band in range(len(cell_of_band)):
                bands[band] = cells[np.uint64(cell_of_band[band])]
            bands[len(cell_of_band) :] = cells[top:].sum() / (len(cells) - top)


class RunningNetwork(Stateful):
    """The network steps every 16 ms. A longer hop is split; shorter ones take turns in lanes.

    It answers `delay` hops late. With several `copies`, each has its own memories and shares the features,
    unless they listen `apart`: each to one channel.
    """

    STATE: ClassVar[tuple[str, ...]] = ("cross", *_HEARD, "running", "past", "steps")

    def __init__(self, context: Context, weights: Weights, copies: int = 1, *, apart: bool = False) -> None:
        self.grid, self.weights = grid, _ = context.grid, weights
        network, cells = weights.network, weights.network.cells
        length = stft.fast_length(cells.window * grid.samplerate)
        self.split = 2 if grid.hop_seconds > 1.5 * STEP_SECONDS and grid.hop % 2 == 0 else 1
        self.step = step = grid.hop // self.split
        lanes = max(1, round(STEP_SECONDS * grid.samplerate / step))
        room = grid.window - length - (grid.hop - step)
        if room < 0 or abs(lanes * step / grid.samplerate / STEP_SECONDS - 1) > 0.26:
            raise GridError(
                f"this learned guide needs a window of {cells.window:g} s or more, and a hop that divides"
                f" {STEP_SECONDS:g} s (or twice that hop, with a window one step longer)"
            )
        synthesis = min(length, grid.synthesis)
        self.window = None if length == grid.window else stft.window_pair(length, synthesis, step)[0]
        self.offset = min(room, room - (grid.synthesis - synthesis - grid.hop + step) // 2)
        self.delay = min(network.steps_ahead // self.split, context.ahead // lanes) * lanes

        own = [slice(copy * lanes, (copy + 1) * lanes) for copy in range(copies)]
        state = FeatureState.at_rest(network, lanes * step, length, lanes * (copies if apart else 1))
        self.before, self.levels, self.memory, self.ceilings = state[2:6]
        self.states = [
            state._replace(**{name: getattr(self, name)[rows] for name in _HEARD})
            for rows in (own if apart else own[:1])
        ]
        self.cross = np.zeros((grid.channels, min(cells.bins, length // 2 + 1)), np.complex64)
        self.keep = math.exp(-step / grid.samplerate / _ALIGNMENT_SECONDS)
        ahead = self.delay * self.split // lanes
        if (mode := (sharpness(length, synthesis), ahead)) not in weights.programs:
            weights.programs[mode] = assemble(network, weights.arrays, sharp=mode[0], ahead=ahead, lanes=0)
        program = at_rest(weights.programs[mode], lanes * copies)
        self.running, self.past, self.steps = program.running, program.past, 0
        self.programs = [program._replace(running=self.running[rows], past=self.past[rows]) for rows in own]
        self.unconditioned = [each._replace(operations=each.unconditioned) for each in self.programs]

        bins = grid.band_hz * length / grid.samplerate
        self.cell_of_band = cells.of_bins(bins[bins < math.floor(cells.bins * 0.97)])
        self.top = int(cells.of_bins(np.array(max(cells.bins - _TOP_BINS, 0))))
        self.columns = network.layers[FEATURES_INPUT].size

    def _spectrum(self, frames: Frames) -> C3:
        if self.window is None:
            return frames.spectrum
        cut = np.empty((len(frames) * self.split, self.grid.channels, len(self.window)), np.float32)
        stft.cut_frames(frames.signal, frames.start + self.offset, self.step, self.window, cut)
        return fft.forward(cut)

    def _heard(self, spectrum: C3) -> list[C3]:
        """One channel for each `FeatureState`."""
        if len(self.states) == self.grid.channels:
            return [np.ascontiguousarray(spectrum[:, channel, None]) for channel in range(self.grid.channels)]
        folded = np.empty((len(spectrum), 1, self.cross.shape[1]), np.complex64)
        downmix.fold(spectrum, self.keep, self.cross, folded)
        return [folded]

    def extract_features(self, frames: Frames) -> list[F3]:
        """Features (steps, cells, columns) of each channel heard; those of dictionaries are still zero."""
        spectrum = self._spectrum(frames)
        features = [np.zeros((len(spectrum), *self.columns), np.float32) for _ in self.states]
        for heard, state, own in zip(self._heard(spectrum), self.states, features, strict=True):
            extract(heard, self.steps, state, own)
        self.steps += len(spectrum)
        return features

    def answer(self, features: F3, copy: int = 0, *, conditioned: bool = True) -> F3:
        """The shares (steps, the network's sources, cells) for what was last listened to.

        It is quicker if not `conditioned`, which promises that the extra columns have always been zero.
        """
        program = (self.programs if conditioned else self.unconditioned)[copy]
        shares = np.empty((len(features), len(self.weights.sources), features.shape[1]), np.float32)
        layers.run(program, workspace(program), features, self.steps - len(features), shares)
        return shares

    def on_grid(self, shares: F3, stems: I1) -> F3:
        """(hops, stems, bands), where `stems` says which stem takes each of the network's sources."""
        if self.split == 2:
            shares = (shares[0::2] + shares[1::2]) * np.float32(0.5)
        by_band = np.empty((len(shares), max(stems.tolist()) + 1, self.grid.bands), np.float32)
        _to_bands(shares, self.cell_of_band, self.top, stems, by_band)
        return by_band
