"""Streams the analyzer's tables into CSV and SDIF. Both are complete files after every write."""

import struct
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...core.sinusoids import csv_digits
from ...stream.files.labels.spreadsheet import text_cell

_DECIMALS = {
    "time": 6,
    "track": 0,
    "atom": 0,
    "frequency": 3,
    "amplitude": csv_digits.SIGNIFICANT,
    "power": csv_digits.SIGNIFICANT,
    "phase": 4,
    "frequency_slope": 1,
    "amplitude_slope": 2,
}

_SDIF_HEADER = b"SDIF" + struct.pack(">3i", 8, 3, 1)
_FRAME_HEADER = struct.Struct(">4sidii4siii")  # with that of its one matrix
_FLOAT64 = 8  # float32 would merge track numbers after 16 million, a few hours of a dense recording
_FORGET_SECONDS = 3.0  # longer than any gap in a partial


class CsvWriter:
    """The last column is the source's name, if there are `sources`."""

    def __init__(self, file: BinaryIO, kind: np.dtype, sources: Sequence[str]) -> None:
        self._file = file
        self._fields = [name for name in kind.names or () if name != "source"]
        self._decimals = np.array([_DECIMALS[name] for name in self._fields], np.int64)
        endings = [f",{text_cell(name, ',')}".encode() for name in sources] or [b""]
        self._endings = np.array(endings).view(np.uint8).reshape(len(endings), -1).astype(np.int64)
        file.write(",".join(self._fields + ["source"] * bool(sources)).encode() + b"\n")

    def write(self, table: np.ndarray) -> None:
        columns = np.array([table[name] for name in self._fields], np.float64)
        row_bytes = len(columns) * csv_digits.CELL_BYTES + self._endings.shape[1]
        space = np.empty(len(table) * row_bytes // 8 + 1, np.int64)
        ending = np.maximum(table["source"], 0).astype(np.int64)
        size = csv_digits.write_rows(columns, self._decimals, self._endings, ending, space)
        self._file.write(space.view(np.uint8)[:size].data)


class SdifWriter:
    """1TRC frames. Tracks are renumbered from 1 without holes, as Loris keeps an array entry for each."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._count = 0
        self._tracks: np.ndarray = np.empty(0, np.int64)
        self._indices_of: np.ndarray = np.empty(0)
        self._heard: np.ndarray = np.empty(0)
        file.write(_SDIF_HEADER)

    def _indices(self, tracks: np.ndarray, now: float) -> np.ndarray:
        """Track numbers only rise, so a new one is larger than all that are known."""
        born = np.unique(tracks[tracks > self._tracks.max(initial=0)])
        known = np.concatenate([self._tracks, born])
        indices = np.concatenate([self._indices_of, self._count + 1 + np.arange(len(born))])
        heard = np.concatenate([self._heard, np.zeros(len(born))])
        self._count += len(born)
        places = np.searchsorted(known, tracks)
        heard[places] = now
        alive = heard > now - _FORGET_SECONDS
        self._tracks, self._indices_of, self._heard = known[alive], indices[alive], heard[alive]
        return np.asarray(indices[places])

    def write(self, partials: np.ndarray) -> None:
        """`partials` holds whole hops."""
        if not len(partials):
            return
        rows = np.empty((len(partials), 4), ">f8")
        rows[:, 0] = self._indices(partials["track"].copy(), partials["time"][-1])
        for column, name in enumerate(("frequency", "amplitude", "phase"), 1):
            rows[:, column] = partials[name]
        times = partials["time"]
        starts = [0, *(np.flatnonzero(np.diff(times)) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
            matrix = rows[start:stop].tobytes()
            size = _FRAME_HEADER.size - 8 + len(matrix)
            header = _FRAME_HEADER.pack(b"1TRC", size, times[start], 0, 1, b"1TRC", _FLOAT64, stop - start, 4)
            self._file.write(header + matrix)
