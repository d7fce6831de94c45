"""Each call in a separator's stems, found and measured as the stems stream by."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F2, F3
from ...core.field import notes, outlines
from ...core.signal import stft
from ..config.job import Job
from ..config.settings import setting
from ..engine.engine import Engine
from ..engine.framer import Framer
from ..engine.grid import Grid
from ..engine.state import Delay, Ranges, Stateful, columns
from .call import Call
from .names import Names

_WINDOW_SECONDS, _DETAIL_HZ = 0.016, 2000.0
_SHORTEST, _LONGEST, _QUIET, _EVERY = 512, 3072, 100, 128  # hops: of a stretch, of its end, between looks
_SAMPLED, _SAMPLES = 8, 256  # the background is judged from one hop in so many, and from so many
_MARGINS = 0.007, 0.013  # seconds before and after a call
_LEFT_OUT = 0.01  # of a call's energy, below its box and above it


@dataclass(frozen=True)
class Settings:
    join: float = setting(0.0, "Calls of one name and band that are this close become one row, s", 0, 3600)


def _floor(samples: np.ndarray) -> np.ndarray:
    """The usual power (..., bands) of samples (count, ..., bands), whatever loud ones are among them."""
    floor = samples.mean(axis=0)
    for _ in range(3):
        floor = np.minimum(samples, 4 * floor).mean(axis=0)
    return np.asarray(floor)


class CallDetector(Stateful):
    """Gives calls a little after they end, in order of time unless they are joined.

    It gathers a stretch until there is a quiet moment, and outlines that. Where animals are named, calls are
    sought by a separator that knows none of them, so that a stranger's are found too.
    """

    STATE = (
        "_blind", "_late", "_framers", "_power", "_owners", "_held", "_begins", "_samples", "_sampled",
        "_loudest", "_bouts", "_frames", "_names",
    )  # fmt: skip

    def __init__(self, engine: Engine, start: float = 0.0) -> None:
        context, self._names = engine.context, Names(engine)
        job, (rate, channels, scale) = (
            context.job,
            (context.grid.samplerate, context.grid.channels, context.grid.time_scale),
        )
        window = max(stft.fast_length(_WINDOW_SECONDS * scale * rate), 32)
        self._grid = grid = Grid(rate, channels, window, window, window // 4, _DETAIL_HZ / scale, scale)
        self._sources, self._start, self._join = job.sources, start, job.section("table").join
        self._is_field, self._blind, self._late = job.engine.model == "field", None, None
        if self._is_field and job.sources[:-1] != (job.engine.placeholder,):
            self._blind = Engine(rate, channels, Job(job.values | {"sources": ("calls", "background")}))
            self._late = Delay(self._blind.latency, (len(job.sources), channels))
        self._views = 1 if self._is_field else len(job.sources)
        self._framers = [Framer(grid) for _ in range(len(job.sources) + bool(self._blind))]
        self._outliner = outlines.Outliner(grid.scaled_hz, grid.hop_seconds / scale)
        self._power = np.zeros(
            (_LONGEST + self._framers[0].batch, self._views, channels, grid.bands), np.float32
        )
        self._owners = np.zeros((len(self._power), grid.bands * bool(self._blind)), np.uint8)
        self._samples = np.zeros(
            (_SAMPLES, 1 + self._views, channels, grid.bands), np.float32
        )  # all; the rest
        self._loudest, self._bouts = (
            np.zeros(self._views),
            np.zeros((len(job.sources) + 1, len(Call._fields))),
        )
        self._held = self._begins = self._sampled = self._frames = 0

    def state_ranges(self) -> Ranges:
        bouts = columns(len(Call._fields), {2: (0, len(self._sources))})
        return {"_held": (0, _LONGEST), "_owners": (0, len(self._sources) - 1), "_bouts": bouts}

    @property
    def settled(self) -> float:
        """The time before which every call has been found."""
        return self._start + max(self._begins - 8, 0) * self._grid.hop_seconds

    def add(self, stems: Mapping[str, np.ndarray]) -> list[Call]:
        """The next block of every stem, aligned with the recording."""
        audio = np.stack([stems[name].reshape(-1, self._grid.channels) for name in self._sources])
        self._frames += audio.shape[1]
        return self._joined(self._hear(audio))

    def finish(self) -> list[Call]:
        length = self._grid.window + (self._blind.latency if self._blind else 0)
        found = self._hear(np.zeros((len(self._sources), length, self._grid.channels), np.float32))
        found = self._joined(found + self._outline(self._held))
        return found + sorted(self._call(row) for row in self._bouts if row[1])

    def _hear(self, audio: F3) -> list[Call]:
        if self._blind and self._late:
            early, calls = (
                max(self._blind.latency - self._blind.seen, 0),
                self._blind.advance(audio.sum(axis=0))[:1],
            )
            audio = np.concatenate([self._late(audio.swapaxes(0, 1)).swapaxes(0, 1), calls])[:, early:]
        found = []
        for batches in zip(
            *(f.push(block) for f, block in zip(self._framers, audio, strict=True)), strict=True
        ):
            spectra = [frames.spectrum for frames in batches]
            whole, views = (
                sum(spectra[: len(self._sources)]),
                spectra[-1:] if self._blind else spectra[: self._views],
            )
            first, count = batches[0].first, len(batches[0])
            for view, spectrum in enumerate(views):
                self._power[self._held : self._held + count, view] = self._by_channel(spectrum)
            if self._blind:
                self._owners[self._held : self._held + count] = np.argmax(
                    [f.power for f in batches[:-1]], axis=0
                )
            done = 0
            for hop in range(-first % _SAMPLED, count, _SAMPLED):
                self._held, done = self._held + hop - done, hop
                self._sample([whole[hop], *(whole[hop] - spectrum[hop] for spectrum in views)])  # type: ignore[index]
                if (first + hop) % _EVERY == 0:
                    found += self._outline(self._ripe())
            self._held += count - done
        return found

    def _by_channel(self, spectrum: np.ndarray) -> F3:
        power = np.empty((len(spectrum) * self._grid.channels, self._grid.bands), np.float32)
        stft.band_power(spectrum.reshape(len(power), 1, -1), self._grid.edges, power)
        return power.reshape(len(spectrum), self._grid.channels, -1)

    def _sample(self, spectra: list[np.ndarray]) -> None:
        """A recorder's gaps are no background."""
        if spectra[0].any():
            self._samples[self._sampled % _SAMPLES] = self._by_channel(np.stack(spectra))
            self._sampled += 1

    def _floors(self) -> F3:
        """(views, channels, bands)."""
        samples = self._samples[: max(self._sampled, 1)]
        floors = _floor(samples[:, 1:])
        if self._is_field:  # a chorus that is taken for calls is still the background
            floors = np.clip(np.sort(samples[:, 0], axis=0)[len(samples) * 3 // 10], floors, 16 * floors)
        least = 0.01 * np.sort(floors)[..., floors.shape[-1] * 6 // 10, None] + 1e-7 * floors.max()
        return np.maximum(floors, least + np.float32(1e-9) * self._power[: self._held].max(initial=1e-20))

    def _ripe(self) -> int:
        """How many of the hops that are held can be outlined now."""
        if self._held < _SHORTEST:
            return 0
        if self._held > _LONGEST - _EVERY:
            levels = np.log1p(self._power[_LONGEST // 2 : self._held] / self._floors()).sum(axis=(1, 2, 3))
            return _LONGEST // 2 + int(np.convolve(levels, np.ones(32), "valid").argmin()) + 16
        latest = self._power[self._held - _QUIET : self._held].reshape(_QUIET // 4, 4, *self._power.shape[1:])
        return self._held - _QUIET // 2 if (latest.mean(axis=1) < 8 * self._floors()).all() else 0

    def _outline(self, count: int) -> list[Call]:
        found, floors = [], self._floors() if count else ()
        for view, floor in enumerate(floors):
            ratios, mean = self._power[:count, view] / floor, floor.mean(axis=0)
            calls, self._loudest[view] = self._outliner(ratios.max(axis=1) * mean, mean, self._loudest[view])
            found += [
                self._measured(view, first, cells, ratios[first : first + len(cells)])
                for first, cells in calls
            ]
        if count:  # what lies past `_held` has been written, and not yet counted
            end = self._held + self._framers[0].batch
            self._power[: end - count], self._owners[: end - count] = (
                self._power[count:end],
                self._owners[count:end],
            )
            self._held, self._begins = self._held - count, self._begins + count
        found = sorted(call for call in found if call.start < call.end)
        return self._names(found) if self._blind else found

    def _measured(self, view: int, first: int, cells: F2, ratios: F3) -> Call:
        grid, energy = self._grid, cells * self._grid.widths
        times = (
            grid.times(self._begins + first, len(cells))[[0, -1]]
            + np.multiply(_MARGINS, [-1, 1]) * grid.time_scale
        )
        start, end = (self._start + np.clip(times, 0, self._frames / grid.samplerate)).tolist()
        sums = np.cumsum(energy.sum(axis=0))
        bands = np.searchsorted(sums, np.array([_LEFT_OUT, 1 - _LEFT_OUT]) * sums[-1]) + np.array([0, 1])
        bands += np.array([1, -1]) * (bands[1] - bands[0] > 3)  # smoothing has widened it
        low, high = np.clip((grid.edges[bands] - 0.5) * grid.bin_hz, 0, grid.samplerate / 2).tolist()
        hop, band = divmod(int(cells.argmax()), grid.bands)
        notes.follow_ridge(cells, grid.band_hz, hop, band, contour := np.zeros(len(cells), np.float32))
        along = np.flatnonzero(contour)[[0, -1]] if contour.any() else np.zeros(2, int)
        begins, ends = contour[along].tolist()
        slope = (ends - begins) / (max(int(along[1] - along[0]), 1) * grid.hop_seconds)
        heights = (ratios * (cells > 0)[:, None]).max(axis=(0, 2))
        source, confidence = self._sources[view], 1.0
        if self._blind:
            votes = np.bincount(
                self._owners[first : first + len(cells)].ravel(), energy.ravel(), len(self._sources)
            )
            confidence = float(votes[:-1].max() / votes.sum())
            source = self._sources[votes[:-1].argmax()]
        strength = min(10 * float(np.log10(heights.max() + 1)), 99.0)
        channel, peak = int(heights.argmax()) + 1, float(contour[hop])
        return Call(start, end, source, low, high, channel, peak, begins, ends, strength, slope, confidence)

    def _call(self, row: np.ndarray) -> Call:
        call = Call(*row.tolist())
        return call._replace(source=(*self._sources, "")[int(row[2])], channel=int(call.channel))

    def _joined(self, calls: list[Call]) -> list[Call]:
        """Each name has one bout open, and its strongest call speaks for it."""
        closed = []
        for call in calls if self._join else ():
            row = self._bouts[number := (*self._sources, "").index(call.source)]
            bout = self._call(row)
            if (
                bout.end
                and call.start - bout.end <= self._join
                and call.low < bout.high
                and bout.low < call.high
            ):
                strongest = max(bout, call, key=lambda each: each.strength)
                call = strongest._replace(
                    start=bout.start, end=max(bout.end, call.end), first=bout.first, last=call.last,
                    low=min(bout.low, call.low), high=max(bout.high, call.high),
                )  # fmt: skip
            elif bout.end:
                closed.append(bout)
            row[:] = *call[:2], number, *call[3:]
        return closed if self._join else calls
