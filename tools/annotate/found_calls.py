"""The calls that the page offers for review: from a detector's table, or from a search of the recording."""

import math
import threading
from collections.abc import Mapping, Sequence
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

_MOST_CALLS = 200_000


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


class FoundCalls:
    """A search adds to the list as it goes. `batch` changes when the list starts afresh."""

    def __init__(self, reader: Reader, job: Mapping[str, Any]) -> None:
        self._reader, self._job = reader, job
        self._rows: list[list[Any]] = []
        self._batch, self._progress, self._problem = 0, 0.0, ""
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def _searching(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def describe(self, after: int) -> dict[str, Any]:
        with self._lock:
            state = {"batch": self._batch, "searching": self._searching, "progress": self._progress}
            return state | {"problem": self._problem, "calls": self._rows[after:]}

    def load(self, table: Path, recording: Path) -> set[str]:
        """Gives the names in the table."""
        calls, rate = LabelTable(table), self._reader.samplerate
        if not (own := calls.rows(rate, recording)) and calls.recordings(rate):
            raise calls.no_rows(rate, recording)
        sized = sorted(
            (e.label, e.score) for e in own if e.label.start < e.label.end and e.label.low < e.label.high
        )
        self._rows, self._batch = [_row(*call) for call in sized], self._batch + 1
        return {label.source for label, _ in sized}

    def search(self, labels: Sequence[Label]) -> None:
        with self._lock:
            if self._searching:
                raise InputError("the recording is already being searched")
            self._rows, self._batch, self._progress, self._problem = [], self._batch + 1, 0.0, ""
            self._stop.clear()
            self._thread = threading.Thread(target=self._run, args=(labels,), daemon=True)
            self._thread.start()

    def _run(self, labels: Sequence[Label]) -> None:
        try:
            self._search(labels)
        except (UnbraidError, OSError, MemoryError) as fault:
            self._problem = describe(fault)

    def _search(self, labels: Sequence[Label]) -> None:
        reader, done = self._reader, 0
        separator = new_engine(reader.samplerate, reader.channels, **_field_job(self._job), labels=labels)
        prepare(separator, reader.excerpts)
        detector = CallDetector(separator)
        for stems in separator.aligned(reader.blocks()):
            if self._stop.is_set():
                return
            self._add(detector.add(stems))
            done += len(stems[separator.sources[0]])
            self._progress = min(done / (reader.expected or 1), 1.0)
        self._add(detector.finish())

    def _add(self, found: Sequence[Call]) -> None:
        if len(self._rows) > _MOST_CALLS:
            raise InputError(f"stopped at the limit of {_MOST_CALLS:,} calls")
        self._rows += [_row(Label(*call[:5]), f"{call.strength:.0f} dB") for call in found]

    def close(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()
