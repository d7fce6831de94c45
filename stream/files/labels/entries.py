"""Turns the rows of a label file into labels, and labels into an Audacity file."""

import math
import os
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...errors import InputError, UnbraidWarning
from ...label import Label
from ...names import UNKNOWN_SOURCE, check_source_name
from ..atomic import replacing
from .numbers import Numbers
from .rows import LineError, Row, read_rows
from .spreadsheet import spaced

MAX_BYTES = 8 * 2**20
UNNAMED = "labelled"  # the source of a file in which no label has a name

Path = str | os.PathLike[str]

# Limits with no unit are in kilohertz if none reaches this. Kaleidoscope uses kilohertz only for bats.
_KILOHERTZ_BELOW = {"warbler": 400.0, "kaleidoscope": 250.0}
_INAUDIBLE_HZ, _TELEPHONE_KHZ, _BATS_KHZ = 20.0, 4.0, 130.0
_DIRECTION_MARKS = dict.fromkeys([0x61C, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2066, 0x206A)])
_SAME_SECONDS = 2e-3  # Raven rounds its offsets


class Entry(NamedTuple):
    line: int
    label: Label  # with the text as it was written, and perhaps of no use
    recording: str  # as the table names it, if it does
    score: str = ""  # a strength or a confidence, as it was written


def parse_entries(text: str, path: Path, samplerate: int | None) -> tuple[list[Entry], bool]:
    """Every row, with times within its own recording; and whether the file is laid out as Audacity's are."""
    try:
        rows, is_audacity, notes = read_rows(text, samplerate)
        times = (cell for row in rows for cell in (row.start, row.end, row.duration, row.offset))
        numbers = Numbers(times, (cell for row in rows for cell in (row.low, row.high)))
        rows = _one_view(rows)
        spellings: dict[str, str] = {}
        for row in rows:
            row.recording = spellings.setdefault(tidy_name(row.recording).casefold(), row.recording)
        _settle_kilohertz(rows, numbers, samplerate, notes)
        entries = [Entry(row.line, _label(row, numbers), row.recording, row.score) for row in rows]
        entries = _within_recordings(rows, entries, numbers)
    except LineError as fault:
        raise InputError(f"{path}, {fault}") from None
    for line, note in dict((note, (line, note)) for line, note in reversed(notes)).values():
        _warn(f"{path}, line {line}", note)
    return entries, is_audacity


def usable_entries(entries: list[Entry], path: Path, most_sources: float = math.inf) -> list[Entry]:
    """Those that name a source and have a size, in order of time. There must be one."""
    usable, seen = sort_out(entries, path)[0], set()
    if not usable:
        raise InputError(f"{path}: no label has both a length and a text that names its source")
    for line, label, *_ in sorted(usable):
        seen.add(label.source)
        if len(seen) > most_sources:
            raise InputError(
                f"{path}, line {line}: {label.source!r} is one source more than the limit of {most_sources};"
                " give all labels of a source the same text"
            )
    return usable


def _warn(where: Path, message: str) -> None:
    warnings.warn(f"{where}: {message}", UnbraidWarning, stacklevel=1)


def tidy_name(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).translate(_DIRECTION_MARKS).split())


def _within_recordings(rows: list[Row], entries: list[Entry], numbers: Numbers) -> list[Entry]:
    """Raven counts time through a sequence of files; only the offset says where in its file a row lies."""
    several = len({row.recording for row in rows} - {""}) > 1
    moved, first_shift = [], None
    for row, entry in zip(rows, entries, strict=True):
        if not row.offset:
            if several and row.program == "raven":
                raise LineError(
                    row.line, "the table covers several files; add Raven's 'File Offset (s)' to it"
                )
            moved.append(entry)
            continue
        try:
            offset = numbers.time(row.offset, row.units.get("offset", 1.0))
        except InputError as fault:
            raise LineError(row.line, fault) from None
        if offset < 0:
            raise LineError(row.line, f"offset {offset} s is before the recording begins")
        label, shift = entry.label, entry.label.start - offset
        first_shift = shift if first_shift is None else first_shift
        if not row.recording and abs(shift - first_shift) > 1:
            raise LineError(row.line, "the table covers several files; add Raven's 'Begin File' to it")
        if abs(shift) > _SAME_SECONDS:
            label = label._replace(start=round(offset, 9), end=round(label.end - shift, 9))
        moved.append(entry._replace(label=label))
    return moved


def _settle_kilohertz(
    rows: list[Row], numbers: Numbers, samplerate: int | None, notes: list[tuple[int, str]]
) -> None:
    """warbleR's limits are in kilohertz without saying so, and so are some people's."""
    bare = [row for row in rows if row.high and not (row.band_line or row.units.keys() & {"low", "high"})]
    bare = [row for row in bare if not row.high.lower().endswith("hz")]
    try:
        highest = max((numbers.frequency(row.high) for row in bare), default=0.0)
    except InputError:  # it is reported with its line when the row is read
        return
    if not highest > 0:
        return
    top = math.inf if samplerate is None else samplerate / 2000
    if bare[0].program in _KILOHERTZ_BELOW:
        in_kilohertz = highest < _KILOHERTZ_BELOW[bare[0].program]
    elif in_kilohertz := highest < min(_INAUDIBLE_HZ, 4 * top):
        notes.append((bare[0].line, "the frequencies are taken for kilohertz; if not, head them with (Hz)"))
    elif top > _TELEPHONE_KHZ and highest <= max(_BATS_KHZ, top if samplerate else 0):
        advice = f"head the columns with (Hz) or (kHz), or write {highest:g} Hz or {highest:g} kHz"
        raise LineError(bare[0].line, f"frequencies up to {highest:g} could be hertz or kilohertz; {advice}")
    for row in bare if in_kilohertz else ():
        row.units = row.units | {"low": 1e3, "high": 1e3}


def _one_view(rows: list[Row]) -> list[Row]:
    """Raven repeats a selection for each view, and its waveform may not know the frequencies."""
    drawn = {(r.selection, r.start): r for r in rows if r.view and "waveform" not in r.view.lower()}
    kept = []
    for row in rows:
        if "waveform" in row.view.lower() and (twin := drawn.get((row.selection, row.start))):
            twin.text = twin.text or row.text
        else:
            kept.append(row)
    return kept


def _label(row: Row, numbers: Numbers) -> Label:
    def seconds(role: str) -> float:
        if not getattr(row, role):
            raise InputError(f"the {role} is missing")
        return round(numbers.time(getattr(row, role), row.units.get(role, 1.0)), 9)

    def hertz(role: str) -> float:
        cell = getattr(row, role)
        return round(numbers.frequency(cell, row.units.get(role, 1.0)), 9) if cell else -1.0

    line = row.line
    try:
        start = seconds("start")
        end = round(start + seconds("duration"), 9) if row.duration and not row.end else seconds("end")
        if start < 0:
            raise InputError(f"start {start} s is before the recording begins")
        if end < start:
            raise InputError(f"end {end} s is before start {start} s")
        line = row.band_line or line
        low, high = max(0.0, hertz("low")), hertz("high")
        if high < 0 or low == high == 0:
            high = math.inf
        if high < low:
            raise InputError(f"high frequency {high:g} Hz is below low frequency {low:g} Hz")
    except InputError as fault:
        raise LineError(line, fault) from None
    return Label(start, end, tidy_name(row.text), low, high)


def sort_out(entries: list[Entry], path: Path) -> tuple[list[Entry], list[Label]]:
    """The usable entries, once each and with one spelling for each source; and the other rows."""
    usable, passed_over = [], []
    skipped: dict[str, list[int]] = {}
    nameless = not any(entry.label.source for entry in entries)
    for entry in entries:
        line, label = entry.line, entry.label
        sized = label.start < label.end and label.low < label.high
        if sized and (nameless or (label.source and not UNKNOWN_SOURCE.fullmatch(label.source))):
            usable.append(entry._replace(label=label._replace(source=label.source or UNNAMED)))
        elif label.end or not label.source:
            cause = "of no length or height" if label.source or nameless else "without text"
            skipped.setdefault("of an unknown source" if sized and label.source else cause, []).append(line)
            passed_over.append(label)
    for cause, lines in skipped.items():
        count = "a label" if len(lines) == 1 else f"this and {len(lines) - 1} more labels"
        _warn(f"{path}, line {lines[0]}", f"skipped {count} {cause}")
    spelling = _spellings(usable, path)
    spelt = {
        (label._replace(source=spelling[label.source.casefold()]), recording): line
        for line, label, recording, _ in reversed(usable)
    }
    return [Entry(line, *key) for key, line in sorted(spelt.items())], passed_over


def _spellings(entries: list[Entry], path: Path) -> dict[str, str]:
    """Each source's commonest spelling, by its folded name. Lower case wins a tie."""
    counts: dict[str, Counter[str]] = {}
    for line, label, *_ in entries:
        if label.source.casefold() not in counts:
            check_source_name(label.source, f"{path}, line {line}")
        counts.setdefault(label.source.casefold(), Counter())[label.source] += 1
    return {folded: max((n, name) for name, n in seen.items())[1] for folded, seen in counts.items()}


def format_labels(labels: Iterable[Label]) -> bytes:
    """As Audacity exports them in its extended style."""
    lines = []
    for label in labels:
        lines.append(f"{label.start:.6f}\t{label.end:.6f}\t{spaced(label.source)}\n")
        if label.is_box:
            lines.append(f"\\\t{label.low:.6f}\t{label.high if label.high < math.inf else -1:.6f}\n")
    return "".join(lines).encode()


def write_labels(path: Path, labels: Iterable[Label]) -> None:
    with replacing(path) as file:
        file.write(format_labels(labels))
