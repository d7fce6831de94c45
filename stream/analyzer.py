"""Blocks of audio in; peaks, partials and their resynthesis out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.compile.kernel import F2, F3, I2
from ..core.sinusoids import peaks, pruning, synthesis
from .config.job import Job, check_values
from .config.yaml_file import Entry, read_config, spell_key
from .engine.blocks import as_frames
from .engine.engine import Engine, Transaction
from .engine.framer import Framer
from .engine.grid import plan
from .engine.partials import PartialTracker
from .engine.peak_table import PEAK, table_of
from .engine.stage import Context, Frames
from .engine.state import Delay
from .label import Label
from .models.source_filter import SourceFilter
from .separator import Path, new_engine

# Guides want a few clear partials; a faithful resynthesis wants them all, and often.
_DETAIL = {"highest": 16_000.0, "capacity": 100, "floor": 70.0}
_GRID = {"window": 0.04, "hop": 0.01}
_VOTE_SECONDS = 0.15  # a partial's source is judged over this much of its past and of its future

PARTIAL = np.dtype([("time", "f8"), ("track", "i8"), *PEAK.descr[1:], ("source", "i4")])
RESONANCE = np.dtype([("time", "f8"), ("atom", "i4"), ("frequency", "f4"), ("power", "f4"), ("source", "i4")])


@dataclass(frozen=True)
class Analysis:
    """What one block completed. The tables are structured arrays in order of time; see docs/partials.md.

    The audio is shaped like the block and `latency` samples late. `sines` + `residual` is the input.
    """

    peaks: np.ndarray
    partials: np.ndarray
    resonances: np.ndarray
    sines: np.ndarray
    residual: np.ndarray
    sines_by_source: dict[str, np.ndarray]


def _plain_job(config: Path | None, settings: Mapping[str, Any], latency_ms: float | None) -> Job | None:
    """The job that only sets the analysis, or None if these name a way of grouping."""
    entries = read_config(config) if config is not None else {}
    entries |= {spell_key(key): Entry(value, "settings") for key, value in settings.items()}
    if entries.keys() & {"preset", "guides", "model", "sources", "count"}:
        return None
    if latency_ms is not None:
        entries["latency"] = Entry(latency_ms, "latency")
    return Job(_GRID | {"latency": 2000.0} | check_values(entries))


def _join(tables: list[np.ndarray]) -> np.ndarray:
    """As bytes: numpy copies structured arrays field by field."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


class Analyzer:
    """Follows the partials of a stream of any length in bounded memory. The keywords are `Separator`'s.

    With a preset, examples or labels, each partial gets one of `sources`; otherwise that is empty.
    `latency` is the delay of the audio in samples.
    """

    def __init__(
        self,
        samplerate: int,
        channels: int = 1,
        preset: str | None = None,
        *,
        latency_ms: float | None = None,
        examples: Mapping[str, Any] | None = None,
        labels: Path | Sequence[Label] | None = None,
        config: Path | None = None,
        settings: Mapping[str, Any] | None = None,
        sources: int | None = None,
    ) -> None:
        grouped = examples or any(keyword is not None for keyword in (preset, labels, sources))
        job = None if grouped else _plain_job(config, settings or {}, latency_ms)
        self._engine: Engine | None = None
        self.sources: tuple[str, ...] = ()
        self._filters: SourceFilter | None = None
        grouping_delay = 0
        if job:
            grid, ahead = plan(samplerate, channels, job.engine)
            context, self._framer = Context(grid, job, ahead), Framer(grid)
        else:
            self._engine = engine = new_engine(
                samplerate, channels, preset, latency_ms=latency_ms, examples=examples, labels=labels,
                config=config, settings={**(settings or {}), "masks": "shared"}, sources=sources,
                also_read=("partials",),
            )  # fmt: skip
            engine.check_evidence()
            context, self._framer, self.sources = engine.context, engine.framer, engine.sources
            grouping_delay, model = engine.pipelines[0].delay, engine.pipelines[0].model
            self._filters = model if isinstance(model, SourceFilter) else None
        self._grid = grid = context.grid
        self.samplerate, self.channels = grid.samplerate, grid.channels
        unset = {key: value for key, value in _DETAIL.items() if f"partials.{key}" not in context.job.values}
        self._settings = chosen = replace(context.job.section("partials"), **unset)
        self._tracker = tracker = PartialTracker(context, chosen)

        aligned = max(grouping_delay, tracker.delay)
        ahead = grid.hops(max(chosen.shortest, _VOTE_SECONDS if self.sources else 0))
        if latency_ms is not None or not self.sources:
            ahead = min(ahead, context.ahead - aligned)
        self._delay = aligned + ahead
        self._shortest = min(grid.hops(chosen.shortest), ahead) + 1
        self.latency = grid.hop - 1 + grid.synthesis // 2 + self._delay * grid.hop

        slots, groups = chosen.capacity, max(len(self.sources), 1)
        self._late_masks = Delay(aligned - grouping_delay, (groups, grid.bands))
        self._late_values = Delay(aligned - tracker.delay, tracker.finder.shape)
        self._late_heard = Delay(aligned - tracker.delay, (slots,), np.int64)
        # The hops that wait for the look-ahead; values, numbers and groups also hold the last hop given out.
        self._values: F3 = np.zeros((ahead + 1, *tracker.finder.shape), np.float32)
        self._heard: I2 = np.zeros((ahead, slots), np.int64)
        self._evidence: F3 = np.zeros((ahead, slots, groups), np.float32)
        self._last = np.zeros((2, slots), np.int64)
        self._choices = pruning.Choices(
            np.zeros((slots, pruning.FIELDS), np.int64), np.zeros((slots, groups))
        )
        self._count = 0
        self._places = ((np.arange(grid.hop) + grid.synthesis % 2 / 2) / grid.hop).astype(np.float32)
        self._ready = np.zeros((groups, grid.channels, grid.hop - 1), np.float32)
        self._dry = Delay(self.latency, (grid.channels,))
        self._seen = 0
        self._end, self._transaction = np.inf, Transaction()
        self._flat = channels == 1

    def process(self, block: Any) -> Analysis:
        """Take a block of any length, as `Separator.process` does."""
        frames = as_frames(block, self.channels)[0]
        with self._transaction:
            self._flat = np.ndim(block) == 1
            return self._advance(frames)

    def _advance(self, frames: F2) -> Analysis:
        tables, audio = [[np.empty(0, kind)] for kind in (PEAK, PARTIAL, RESONANCE)], [self._ready]
        for batch in self._framer.push(frames):
            *rows, sound = self._analyse(batch)
            audio.append(sound)
            for pieces, piece in zip(tables, rows, strict=True):
                pieces.append(piece)
        joined = np.concatenate(audio, axis=2)
        self._ready = joined[..., len(frames) :].copy()
        stems = np.ascontiguousarray(joined[..., : len(frames)].transpose(0, 2, 1))
        stems[:, : max(0, self.latency - self._seen)] = 0
        self._seen += len(frames)
        dry = self._dry(frames)
        if self._flat:
            stems, dry = stems[..., 0], dry[:, 0]
        sines = stems.sum(axis=0)
        by_source = dict(zip(self.sources, stems, strict=False))
        found, followed, resonances = map(_join, tables)
        return Analysis(found, followed, resonances, sines, dry - sines, by_source)

    def flush(self) -> Analysis:
        """The last `latency` samples of audio, and the tables up to the stream's end."""
        silence = np.zeros((self.latency, self.channels), np.float32)
        self._end = self._seen / self.samplerate
        last = self.process(silence[:, 0] if self._flat else silence)
        self._end = np.inf
        return last

    def _analyse(self, frames: Frames) -> tuple[np.ndarray, np.ndarray, np.ndarray, F3]:
        """The three tables and the audio (sources, channels, samples) that these hops complete."""
        grid, hops = self._grid, len(frames)
        found = self._tracker.finder(frames)
        partials = self._tracker.link(found)
        values = self._late_values(partials.values)
        begun = grid.times(frames.first - self._tracker.delay, hops)[:, None] >= 0
        heard = np.concatenate([self._heard, self._late_heard(partials.track * (partials.heard & begun))])
        evidence = np.concatenate([self._evidence, self._weigh(frames, values)])
        values = np.concatenate([self._values, values])
        self._values, self._heard, self._evidence = values[hops:], heard[hops:], evidence[hops:]

        choice = np.empty((2, hops + 1, heard.shape[1]), np.int64)
        choice[:, 0], (numbers, groups) = self._last, choice
        self._count = pruning.select(
            heard, evidence, self._shortest, grid.decay(_VOTE_SECONDS), self._choices, self._count,
            numbers[1:], groups[1:],
        )  # fmt: skip
        self._last = choice[:, -1]
        audio = np.zeros((len(self._ready), grid.channels, hops * grid.hop), np.float32)
        method = synthesis.METHODS.index(self._settings.synthesis)
        synthesis.synthesise(
            values[: hops + 1], numbers, groups, method, grid.hop_seconds, self._places, audio
        )

        peak_table, _ = self._table(PEAK, found.values, found.values[..., peaks.BIN] > 0, frames.first)
        table, rows = self._table(PARTIAL, values[1 : hops + 1], numbers[1:] > 0, frames.first - self._delay)
        table["track"], table["source"] = (
            numbers[1:].take(rows),
            groups[1:].take(rows) if self.sources else -1,
        )
        return peak_table, table, self._resonances(frames), audio

    def _resonances(self, frames: Frames) -> np.ndarray:
        """Where each source/filter atom's filter peaked in the hops that the model has just explained."""
        if not (self._engine and (model := self._filters)):
            return np.empty(0, RESONANCE)
        times = self._grid.times(frames.first - self._engine.pipelines[0].delay, len(frames))
        hop, atom = np.nonzero((model.loudness > 0) & self._within(times))
        columns = (
            times[hop],
            atom,
            model.resonance[hop, atom],
            model.loudness[hop, atom],
            atom // model.each,
        )
        return np.asarray(np.rec.fromarrays(columns, dtype=RESONANCE)).view(RESONANCE)

    def _within(self, times: np.ndarray) -> np.ndarray:
        return np.asarray((times >= 0) & (times <= self._end))[:, None]

    def _weigh(self, frames: Frames, values: F3) -> F3:
        """Each slot's power (hops, slots, sources), shared out as the job's masks share its bin."""
        if not self._engine:
            return np.zeros((*values.shape[:2], 1), np.float32)
        masks = self._late_masks(self._engine.pipelines[0](frames)[1])
        bands = self._grid.band_of_bin[values[..., peaks.BIN].astype(np.int64)]
        shares = masks[np.arange(len(masks))[:, None], :, bands]
        return np.ascontiguousarray(shares * values[..., peaks.AMPLITUDE, None] ** 2)

    def _table(
        self, kind: np.dtype, values: F3, kept: np.ndarray, first: int
    ) -> tuple[np.ndarray, np.ndarray]:
        times = self._grid.times(first, len(values))
        return table_of(kind, values, kept & self._within(times), times)


def engine_of(analyzer: Analyzer) -> Engine | None:
    """The engine that groups its partials, if any does."""
    return analyzer._engine


def finds_resonances(analyzer: Analyzer) -> bool:
    return analyzer._filters is not None
