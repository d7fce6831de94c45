"""Takes a reference's echo out of the frames: least squares on its past frames, bin by bin.

Each frame weighs as the inverse of its error's power, so that someone who talks over the echo teaches little.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from ...core.compile.kernel import C1, C2, F2
from ...core.compile.matmul import aligned
from ...core.filter import covariance, echo
from ...core.signal import stft
from ..engine.framer import Framer
from ..engine.grid import Grid
from ..engine.stage import Frames
from ..engine.state import Ranges, Stateful

_HIGHEST_HZ, _COMPARED_HZ = 8000.0, 4000.0
_MOST_DELAY, _TAP_SECONDS, _TAPS = 0.55, 0.016, 24
_LEAD = 2, 7  # taps before the strongest path: the fewest and the most
_MEMORY, _SOLVE_EVERY, _YOUNG = 8.0, 0.25, 1.5  # seconds of the reference's sound
_MOST_DRIFT, _LOCK = 1e-3, 5.0  # of the clocks; and the gains of the loop that follows it, per second
_SURE = 2.5  # times the agreement of phases that chance gives


class _Path(Stateful):
    """From the loudspeaker to one microphone. `slip` is how far their clocks have parted, in samples."""

    STATE = (
        "sums", "filters", "powers", "leaks", "levels", "lean", "age", "slip", "drift", "gate",
    )  # fmt: skip

    def __init__(self, grid: Grid, bins: int) -> None:
        self.grid, self.sums = grid, aligned((1, _TAPS + 1, _TAPS + 1, bins))
        self.filters = aligned((2, 1, _TAPS, bins))
        self.powers, self.leaks = np.zeros((6, bins), np.float32), np.zeros(bins, np.float32)
        self.levels, self.lean = (
            np.zeros(2),
            np.zeros(2),
        )  # of the reference and the microphone; see `subtract`
        self.age, self.slip, self.drift, self.gate = 0, 0.0, 0.0, 1.0
        self._x, self._echo, self._weights = (
            aligned((2, _TAPS + 1, bins)),
            aligned((2, 1, bins)),
            aligned((1, bins)),
        )
        self.forget()

    def forget(self) -> None:
        self.sums[:], self.filters[:], self.leaks[:], self.lean[:], self.age = 0, 0, 0.3, 0, 0

    def _solve(self) -> None:
        """A tap is expected to have the microphone's level against the reference's, or less if it is late."""
        sums, taps = self.sums[0].copy(), np.arange(_TAPS)
        prior = 3 * self.levels[0] / (self.levels[1] + 1e-30) * 1.25 ** np.maximum(taps - _LEAD[1], 0)
        loading = 1e-4 * sums[taps, taps] + np.clip(prior, 1e-20, 1e20)[:, None].astype(np.float32)
        covariance.regress(sums, loading, self.filters[:, 0])
        self.filters[~np.isfinite(self.filters)] = 0

    def _follow_clock(self, slope: float, weight: float) -> None:
        """A phase-locked loop on the echo's slope of phase."""
        late = -slope / (weight + 0.02 * len(self.leaks) ** 3) * self.grid.window / math.tau
        seconds = self.grid.hop_seconds
        self.drift = min(
            max(self.drift + _LOCK * seconds * late / self.grid.samplerate, -_MOST_DRIFT), _MOST_DRIFT
        )
        self.slip += _LOCK * seconds * late

    def _learn(self, sums: np.ndarray, levels: np.ndarray) -> None:
        grid = self.grid
        self.age += 1
        self.levels += levels - self.levels * (1 - grid.decay(_MEMORY))
        self.lean += sums[2:] - self.lean * (1 - grid.decay(0.3))
        young = self.age * grid.hop_seconds < _YOUNG
        if not young and self.lean[0] < -0.3 * (self.lean[1] + 0.5 * len(self.leaks)):  # the room has changed
            self.forget()
        self._follow_clock(*sums[:2] * (self.age > 12))
        covariance.accumulate(self._x, self._weights, grid.decay(_MEMORY), self.sums)
        if self.age % max(grid.hops(_SOLVE_EVERY / (1 + 6 * young)), 1) == 0:
            self._solve()

    def cancel(self, heard: C1, sent: C2, rows: np.ndarray, *, sounding: bool) -> None:
        """In place. `rows` of `sent` are the taps' frames."""
        grid, sums = self.grid, np.zeros(4)
        step = np.array([cmath.exp(1j * math.tau * self.slip / grid.window)], np.complex64)
        echo.gather(sent, rows, heard, step, self._x)
        sent_power, heard_power = (
            float(np.einsum("stf,stf", part, part)) for part in (self._x[:, :-1], self._x[:, -1:])
        )
        levels = np.array([sent_power / _TAPS, heard_power])
        gain = np.clip((self.levels[1] + heard_power) / (self.levels[0] + levels[0] + 1e-30), 1e-3, 1e3)
        self._weights[:] = 1e-4 * gain * levels[0] / len(self.leaks) + 1e-18
        covariance.transform(self.filters, self._x, self._echo)
        echo.subtract(self._x, self._echo, step, grid.decay(0.06), self.powers, heard, self._weights[0], sums)
        if sounding:
            self._learn(sums, levels)

    def suppress(self, heard: C1) -> None:
        """Where only the far end talks, nothing is left."""
        near = echo.expect_remainder(self.powers, 4 * self.grid.hop_seconds, self.leaks)
        self.gate = max(min(max((near - 0.2) / 0.15, 0.0), 1.0), self.gate * self.grid.decay(0.1))
        is_echoing = self.powers[echo.TAIL].sum() > self.powers[echo.ERROR].sum()
        echo.suppress(self.powers, 0.5 + 10 * (1 - self.gate), self.gate if is_echoing else 1.0, heard)


class EchoCanceller(Stateful):
    """It leaves the frames alone until the microphone is seen to hear the reference, as with headphones."""

    STATE = ("framer", "paths", "sent", "hops", "agreement", "chance", "first", "found", "quiet")

    def __init__(self, microphone: Framer) -> None:
        self.grid = grid = microphone.grid
        self.framer = Framer(Grid(grid.samplerate, 1, grid.window, grid.synthesis, grid.hop, grid.detail))
        self.framer.filled += microphone.filled - microphone.kept
        bins = min(round(_HIGHEST_HZ / grid.bin_hz), grid.bins) // 8 * 8 or grid.bins
        self.paths = [_Path(grid, bins) for _ in range(grid.channels)]
        self.stride, lags = (
            max(round(_TAP_SECONDS / grid.hop_seconds), 1),
            math.ceil(_MOST_DELAY / grid.hop_seconds),
        )
        self.sent = np.zeros((lags + _TAPS * self.stride, bins), np.complex64)
        self.agreement = np.zeros((2, lags, min(round(_COMPARED_HZ / grid.bin_hz), bins)), np.float32)
        self.hops, self.chance, self.first, self.found, self.quiet = 0, 0.0, 0, False, len(self.sent)

    def state_ranges(self) -> Ranges:
        return {"first": (0, self.agreement.shape[1])}

    def _find_delay(self, heard: C1) -> None:
        strengths, keep = np.empty(self.agreement.shape[1], np.float32), self.grid.decay(0.7)
        echo.correlate(heard, self.sent, self.hops % len(self.sent), keep, self.agreement, strengths)
        self.chance = keep * keep * self.chance + 1
        lag = int(strengths.argmax())
        if strengths[lag] < _SURE * self.chance:
            return
        self.found = True
        if not min(_LEAD[0] - 1, self.first) <= (lag - self.first) // self.stride <= _LEAD[1] + 1:
            self.first = max(lag - (_LEAD[0] + 1) * self.stride, 0)
            for path in self.paths:
                path.forget()

    def _hop(self, spectrum: C2, sent: C1) -> None:
        self.hops += 1
        self.sent[self.hops % len(self.sent)] = sent = sent[: self.sent.shape[1]]
        self.quiet = 0 if np.abs(sent).max() > 1e-7 else self.quiet + 1
        for path in self.paths:
            path.slip = math.remainder(path.slip + path.drift * self.grid.hop, self.grid.window)
        if self.quiet >= len(self.sent):
            return
        if not self.quiet:
            self._find_delay(spectrum[np.abs(spectrum[:, ::8]).sum(axis=1).argmax()])
        rows = (self.hops - self.first - self.stride * np.arange(_TAPS)) % len(self.sent)
        for path, heard in zip(self.paths, spectrum, strict=True):
            if self.found:
                path.cancel(heard, self.sent, rows, sounding=self.quiet < self.first + _TAPS * self.stride)
                path.suppress(heard)
            else:  # it learns meanwhile, to be ready
                path.cancel(heard.copy(), self.sent, rows, sounding=not self.quiet)

    def __call__(self, batches: Iterator[Frames], reference: F2) -> Iterator[Frames]:
        """`batches`, without the echo of the `reference` (frames, 1) that was sent as they were heard."""
        sent = (spectrum[0] for frames in self.framer.push(reference) for spectrum in frames.spectrum)
        for frames in batches:
            for spectrum, played in zip(frames.spectrum, sent, strict=False):
                self._hop(spectrum, played)
            stft.band_power(frames.spectrum, self.grid.edges, frames.power)
            yield frames
        next(sent, None)  # which lets its framer take the last of the block
