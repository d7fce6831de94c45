"""Writes Raven selection tables, a row at a time: one for a recording, and one for many."""

import csv
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....stream.detection.call import Call
from ....stream.detection.calls import CallDetector
from ....stream.engine.engine import Engine
from ....stream.engine.state import Stateful
from ....stream.errors import InputError
from ....stream.files.atomic import replacing
from ....stream.files.audio.reader import Reader
from ....stream.files.audio.recorders import began, time_expansion
from ....stream.files.labels.spreadsheet import from_text, text_cell
from ..inputs import Task
from ..request import Request
from .folder import SELECTIONS, staged

_TITLES = (
    *("Selection", "View", "Channel", "Begin Time (s)", "End Time (s)", "Low Freq (Hz)", "High Freq (Hz)"),
    *("Begin File", "Begin Path", "File Offset (s)", "Strength (dB)", "Annotation"),
    *("Name Confidence", "Peak Freq (Hz)", "Start Freq (Hz)", "End Freq (Hz)", "Slope (Hz/s)", "Clock Time"),
    "Time Expansion",
)
_OLD_COLUMNS = 12  # of the tables that 0.1 wrote
_HEADER = ("\t".join(_TITLES) + "\n").encode()


class Part(NamedTuple):
    """One recording's table, and the recording's whole length."""

    table: Path
    seconds: float


def _encode(cells: Iterable[object]) -> bytes:
    return ("\t".join(map(str, cells)) + "\n").encode(errors="surrogateescape")


class SelectionTable(Stateful):
    """The table of one recording, which grows beside its stems.

    After `restore`, it carries on from the rows that it had written when its state was saved.
    """

    STATE = ("_detector", "_rows", "_bytes")

    def __init__(self, folder: Path, engine: Engine, reader: Reader, start: float = 0.0) -> None:
        self._part, self._detector = staged(folder / SELECTIONS), CallDetector(engine, start)
        metadata = reader.metadata()
        self._expansion, self._began = time_expansion(metadata), began(metadata, reader.name)
        whole = os.path.abspath(reader.name) if os.path.isfile(reader.name) else ""
        self._file_cells = [text_cell(text, "\t") for text in (os.path.basename(whole), whole)]
        self._rows = self._bytes = 0

    def restore(self, state: Mapping[str, np.ndarray], *, partial: bool = False) -> None:
        super().restore(state, partial=partial)
        if self._bytes and not (self._part.is_file() and self._part.stat().st_size >= self._bytes):
            raise InputError(f"{self._part} is missing or cut short")

    def add(self, stems: Mapping[str, np.ndarray]) -> None:
        """The next block of every stem, aligned with the recording."""
        if found := self._detector.add(stems):
            self._append(found)

    def sync(self) -> None:
        """Before its state is saved."""
        self._append([], durably=True)

    def finish(self) -> None:
        self._append(self._detector.finish(), durably=True)

    def _cells(self, call: Call) -> list[str]:
        """In the true times and frequencies, if the file is slowed down."""
        slowed = self._expansion
        times = [f"{time / slowed:.5f}" for time in (call.start, call.end)]
        band = [f"{hertz * slowed:.1f}" for hertz in (call.low, call.high)]
        contour = [
            f"{value * slowed:.0f}" for value in (call.peak, call.first, call.last, call.slope * slowed)
        ]
        moment = self._began and self._began + timedelta(seconds=call.start / slowed)
        clock = moment.isoformat(timespec="milliseconds") if moment else ""
        about = [f"{call.strength:.1f}", text_cell(call.source, "\t"), f"{call.confidence:.2f}"]
        return [*times, *band, *self._file_cells, times[0], *about, *contour, clock, f"{slowed:g}"]

    def _append(self, found: list[Call], *, durably: bool = False) -> None:
        with open(self._part, "ab") as file:
            file.truncate(self._bytes)  # whatever a run that was cut off wrote after its last checkpoint
            content = b"" if self._bytes else _HEADER
            for call in found:
                self._rows += 1
                content += _encode((self._rows, "Spectrogram 1", call.channel, *self._cells(call)))
            self._bytes += file.write(content)
            if durably:
                file.flush()
                os.fsync(file.fileno())


def own_rows(table: Path) -> Iterator[list[str]]:
    """The cells of each row of a table that `SelectionTable` wrote."""
    with open(table, encoding="utf-8", errors="surrogateescape", newline="") as file:
        rows = csv.reader(file, delimiter="\t")
        if tuple(next(rows, ())) not in (_TITLES, _TITLES[:_OLD_COLUMNS]):
            raise InputError(f"{table}: its columns were changed, so it cannot be joined to the others")
        yield from (row + [""] * (len(_TITLES) - len(row)) for row in rows if row)


def join_tables(parts: Iterable[Part], path: Path) -> None:
    """One table for many recordings. As in Raven, time runs on through them, in the order given."""
    number, before = 0, Decimal(0)
    with replacing(path) as file:
        file.write(_HEADER)
        for table, seconds in parts:
            for _, view, channel, *cells in own_rows(table):
                number += 1
                try:
                    times = [Decimal(cell) + round(before, 5) for cell in cells[:2]]
                except ArithmeticError:
                    raise InputError(f"{table}: a time was changed to something that is none") from None
                rest = (cell if cell[:1] == "-" else text_cell(from_text(cell), "\t") for cell in cells[2:])
                file.write(_encode((number, view, channel, *times, *rest)))
            before += Decimal(seconds)


def parts_of(tasks: Iterable[Task], request: Request) -> Iterator[Part]:
    """Of recordings that were separated, now or earlier."""
    for task in tasks:
        with (
            warnings.catch_warnings(action="ignore"),
            request.open(task.path) as reader,
        ):  # separating has warned
            seconds = (reader.expected or sum(map(len, reader.blocks()))) / reader.samplerate
            seconds /= time_expansion(reader.metadata())
        yield Part(task.folder / SELECTIONS, seconds)
