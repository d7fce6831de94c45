"""The calls that the page offers for review: from a detector's table, or from a search of the recording."""

import math
import threading
import time
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

from ...stream.config.job import resolve
from ...stream.detection.call import Call
from ...stream.detection.calls import CallDetector
from ...stream.errors import InputError, UnbraidError
from ...stream.files.audio.reader import Reader
from ...stream.files.labels.table import LabelTable
from ...stream.label import Label
from ...stream.learning.preparation import prepare
from ...stream.names import UNKNOWN_SOURCE
from ...stream.separator import new_engine
from ..cli import describe
from .review_file import ReviewFile

_MOST_CALLS = 200_000
_KEEP_SECONDS, _LEAD_IN_SECONDS = 10.0, 8.0
_START = itemgetter(0)


def _row(label: Label, score: str) -> list[Any]:
    return [
        label.start,
        label.end,
        "" if UNKNOWN_SOURCE.fullmatch(label.source) else label.source,
        label.low,
        label.high if label.high < math.inf else None,
        score,
    ]


def _field_job(job: Mapping[str, Any]) -> dict[str, Any]:
    """The page's own job if it is one for field recordings, and else the plain preset."""
    if job.get("preset") or job.get("config"):
        choice = {key: value for key, value in job.items() if key != "examples"}
        if resolve(**choice).engine.model == "field":
            return dict(job)
    return {"preset": "field"}


def _is_same(first: list[Any], second: list[Any]) -> bool:
    shared = min(first[1], second[1]) - max(first[0], second[0])
    in_band = first[3] < (second[4] or math.inf) and second[3] < (first[4] or math.inf)
    return bool(in_band and shared > 0.5 * min(first[1] - first[0], second[1] - second[0]))


class FoundCalls:
    """The list is kept from day to day, and a search never drops a call: it adds, and it renames.

    `batch` changes when rows have changed, and not only been added at the end.
    """

    def __init__(self, reader: Reader, job: Mapping[str, Any], file: ReviewFile) -> None:
        self._reader, self._job, self._file = reader, job, file
        self._rows: list[list[Any]] = list(file.kept["calls"])
        self._searched, self._length = file.kept["searched"], (reader.expected or 1) / reader.samplerate
        self._batch, self._problem = int(bool(self._rows or self._searched)), ""
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def _searching(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def describe(self, after: int) -> dict[str, Any]:
        with self._lock:
            state = {
                "batch": self._batch,
                "searching": self._searching,
                "progress": min(self._searched / self._length, 1.0),
            }
            return state | {"problem": self._problem, "calls": self._rows[after:]}

    def load(self, table: Path, recording: Path) -> set[str]:
        """Gives the names in the table."""
        calls, rate = LabelTable(table), self._reader.samplerate
        if not (own := calls.rows(rate, recording)) and calls.recordings(rate):
            raise calls.no_rows(rate, recording)
        self.offer((entry.label, entry.score) for entry in own)
        return {entry.label.source for entry in own}

    def offer(self, calls: Iterable[tuple[Label, str]]) -> None:
        if rows := [_row(c, score) for c, score in calls if c.start < c.end and c.low < c.high]:
            known = {(*row[:2], *row[3:5]) for row in rows}
            rows += [row for row in self._rows if (*row[:2], *row[3:5]) not in known]
            self._rows, self._batch = sorted(rows, key=_START), self._batch + 1

    def search(self, labels: Sequence[Label]) -> None:
        """From where the last search stopped, or again from the start."""
        with self._lock:
            if self._searching:
                raise InputError("the recording is already being searched")
            self._searched *= self._searched < self._length
            self._batch, self._problem = self._batch or 1, ""
            self._stop.clear()
            self._thread = threading.Thread(target=self._run, args=(labels,), daemon=True)
            self._thread.start()

    def _run(self, labels: Sequence[Label]) -> None:
        try:
            self._search(labels)
        except (UnbraidError, OSError, MemoryError) as fault:
            self._problem = describe(fault)

    def _search(self, labels: Sequence[Label]) -> None:
        reader, due = self._reader, time.monotonic() + _KEEP_SECONDS
        engine = new_engine(reader.samplerate, reader.channels, **_field_job(self._job), labels=labels)
        heard = max(self._searched - _LEAD_IN_SECONDS * engine.context.grid.time_scale, 0.0)
        prepare(engine, reader.excerpts, start=heard)
        detector = CallDetector(engine, heard)
        try:
            for stems in engine.aligned(reader.excerpts(heard, math.inf)):
                if self._stop.is_set():
                    return
                self._add(detector.add(stems))
                self._searched = max(self._searched, min(detector.settled, 0.999 * self._length))
                if time.monotonic() > due:
                    self._file.keep(calls=list(self._rows), searched=self._searched)
                    due = time.monotonic() + _KEEP_SECONDS
            self._add(detector.finish())
            self._searched = self._length
        finally:
            self._file.keep(calls=list(self._rows), searched=self._searched)

    def _add(self, found: Sequence[Call]) -> None:
        if len(self._rows) > _MOST_CALLS:
            raise InputError(f"stopped at the limit of {_MOST_CALLS:,} calls")
        with self._lock:
            rows, before = self._rows, len(self._rows)
            for call in (call for call in found if call.start >= self._searched):
                row = _row(Label(*call[:5]), f"{call.strength:.0f} dB")
                place = bisect(rows, call.start, key=_START)
                same = [n for n in range(max(place - 8, 0), min(place + 8, before)) if _is_same(rows[n], row)]
                if not same:
                    self._batch += place < len(rows)
                    rows.insert(place, row)
                elif rows[same[0]][2] != row[2]:
                    rows[same[0]], self._batch = (
                        [*rows[same[0]][:2], row[2], *rows[same[0]][3:]],
                        self._batch + 1,
                    )

    def close(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()
