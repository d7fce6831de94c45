"""Finds the rows and columns of a label file. Cells stay text."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import InputError
from ..audio.extensions import names_a_recording
from . import clocks
from .columns import FREQUENCIES, TIMES, Columns, read_columns, roles
from .numbers import is_number
from .spreadsheet import from_text

Line = tuple[int, list[str]]

_COMMENT = re.compile(r"#(?!#|N/A|[A-Z/0]+[!?])|#+ ")  # but not a spreadsheet's #DIV/0! or ####
_SCORED = re.compile(r"(.*?[^\s,;:_(])[\s,;:_]*[\s,;:_(](?:0[.,]\d{2,}|1[.,]00+)\)?")
_UNNAMED_MARKER = re.compile(r"Marker \d+")


@dataclass
class Row:
    line: int
    start: str
    end: str = ""
    text: str = ""
    low: str = ""
    high: str = ""
    duration: str = ""
    selection: str = ""
    view: str = ""
    recording: str = ""
    offset: str = ""  # of the start, within its own recording
    score: str = ""
    program: str = ""
    band_line: int = 0  # Audacity gives frequencies a line of their own
    units: dict[str, float] = field(default_factory=dict)  # seconds or hertz in one unit of a column


class Table(NamedTuple):
    rows: list[Row]
    is_audacity: bool  # then writing its labels as Audacity does loses no cell
    notes: list[tuple[int, str]]  # what the user should be told, and about which line


class LineError(InputError):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line}: {cause}")


def _has_times(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and is_number(filled[0]) and is_number(filled[1])


def _split(text: str, delimiter: str) -> list[Line]:
    filled = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" " + delimiter)]
    if delimiter == " ":
        return [(n, line.split()) for n, line in filled]
    texts = (line + "\n" for _, line in filled)
    reader = csv.reader(texts, delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        lines = [(filled[reader.line_num - 1][0], cells) for cells in reader]
    except csv.Error:  # Audacity and Raven quote nothing, so a stray quote is only a character
        lines = [(n, line.split(delimiter)) for n, line in filled]
    return [(n, [cell.strip(" \t\xa0\ufeff\u200b\u3000") for cell in cells]) for n, cells in lines]


def _delimiter(text: str) -> str:
    opening = text.strip()[:20_000]

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        rows = [cells for _, cells in _split(opening, delimiter)]
        timed = sum(map(_has_times, rows))
        # Decimal commas also cut a row into numbers, so a comma is the last resort.
        return any(map(roles, rows)), timed > 0 and delimiter != ",", timed

    best = max("\t;|,", key=merit)
    spaced = re.search(r"^ *[\d.,:]*\d +\d[\d.,:]*(\s|$)", opening, re.MULTILINE)
    return " " if spaced and not any(merit(best)[:2]) and not re.search(r"\d,\D", opening) else best


def _lines(text: str, delimiter: str) -> list[Line]:
    """Without comments, empty rows, empty columns and empty cells on the right."""
    lines = [(n, cells) for n, cells in _split(text, delimiter) if any(cells)]
    lines = [(n, cells) for n, cells in lines if not _COMMENT.match(cells[0]) or roles(cells)]
    filled = {column for _, cells in lines for column, cell in enumerate(cells) if cell}
    lines = [(n, [cell for column, cell in enumerate(cells) if column in filled]) for n, cells in lines]
    for _, cells in lines:
        while not cells[-1]:
            cells.pop()
    return lines


def _table_row(line: int, cells: list[str], columns: Columns, samplerate: int | None) -> Row:
    found: dict[str, Any] = {role: cells[n] if n < len(cells) else "" for role, n in columns.places.items()}
    found |= {role: "" for role in (*FREQUENCIES, "text") if found.get(role) == "NA"}  # R's empty cell
    found["text"] = from_text(found.pop("verdict", "") or found.get("text", ""))
    found["recording"] = from_text(found.get("recording", ""))
    if (folder := found.pop("folder", "")) and found["recording"]:
        found["recording"] = f"{folder}/{found['recording']}"
    clock = found.pop("clock", "")
    if columns.program == "audition":
        found["text"] = "" if _UNNAMED_MARKER.fullmatch(found["text"]) else found["text"]
        for role in found.keys() & set(TIMES):
            found[role] = clocks.audition_time(found[role], clock, samplerate)
    if columns.program == "reaper" and not (found.get("end") or found.get("duration")):
        found["end"] = found["start"]  # a marker, not a region
    units, slowed = columns.units, found.pop("expansion", "")
    if re.fullmatch(r"[1-9][0-9]{0,2}(\.[0-9]+)?", slowed) and float(slowed) > 1:
        units = {
            role: unit * float(slowed) ** (1 if role not in FREQUENCIES else -1)
            for role, unit in units.items()
        }
    return Row(line, **found, program=columns.program, units=units)


def _settle_reaper_unit(rows: list[Row], columns: Columns, samplerate: int | None) -> None:
    times = [cell for row in rows for cell in (row.start, row.end, row.duration)]
    if clocks.reaper_counts_samples(times, [row.duration for row in rows]):
        if samplerate is None:
            raise InputError("times are in samples of an unknown rate; export them in seconds")
        columns.units.update(dict.fromkeys(TIMES, 1 / samplerate))
        columns.notes.append(f"the times are taken for samples at {samplerate} Hz")


def _table_rows(
    header: Line, body: list[Line], samplerate: int | None, notes: list[tuple[int, str]]
) -> list[Row | Line]:
    line, titles = header
    records = [cells for _, cells in body if cells[0] != "\\"]
    if titles[0] == "sound.files" and records and all(cells[0].isdecimal() for cells in records):
        titles = ["", *titles]  # R's `write.table` gives the rows' numbers no header
    items: list[Row | Line] = []
    try:
        columns = read_columns(titles, records, samplerate)
        for line, cells in body:
            if cells[0] == "\\":
                items.append((line, cells))
            elif len(cells) > max(len(titles), columns.places.get("text", 0) + 1):
                raise InputError(f"{len(cells)} cells, but the header has {len(titles)}")
            else:
                items.append(_table_row(line, cells, columns, samplerate))
        line = header[0]
        if columns.program == "reaper":
            _settle_reaper_unit([item for item in items if isinstance(item, Row)], columns, samplerate)
    except InputError as fault:
        raise LineError(line, fault) from None
    notes += [(line, note) for note in columns.notes]
    return items


def _bare_row(line: int, cells: list[str], delimiter: str, extras: list[Line]) -> Row | Line:
    """Audacity's start, end, text; or Sonic Visualiser's start, end, low, high, text.

    Cells beside the text, such as a detector's score, go to `extras`.
    """
    if not _has_times(cells) and " " in "".join(cells[:2]) and _has_times(words := " ".join(cells).split()):
        cells, delimiter = words, " "  # a row typed with spaces
    if cells[0][:1] == "\\":
        return line, cells if cells[0] == "\\" else " ".join(cells).split()
    boxed = len(cells) > 3 and all(is_number(cell) or not cell for cell in cells[2:4])
    if len(cells) == 4 and re.fullmatch(r"0[.,]\d*[1-9]\d*", cells[3]):  # a score, not a frequency
        boxed = False
    low, high, *text = cells[2:] if boxed else ["", "", *cells[2:]]
    recording = text.pop() if len(text) > 1 and names_a_recording(text[-1]) else ""
    if delimiter != " " and len(text) > 1:
        wordy = [n for n, cell in enumerate(text) if cell and not is_number(cell)]
        if delimiter == "," and wordy != [0]:  # it may be a name with a comma, or decimal commas
            raise LineError(
                line, f"{len(cells)} cells; expected start, end, text or start, end, low, high, text"
            )
        name = text.pop(wordy[0] if wordy and text[0] else 0)
        extras.append((line, [cell for cell in text if cell]))
        text = [name]
    return Row(line, cells[0], "".join(cells[1:2]), " ".join(text), low, high, recording=recording)


def _note_extras(extras: list[Line]) -> Iterator[tuple[int, str]]:
    """Only a score, from 0 to 1, is passed over in silence."""
    for line, cells in extras:
        if odd := [cell for cell in cells if not re.fullmatch(r"0?[.,]\d+|[01]([.,]0*)?", cell)]:
            listed = ", ".join(repr(cell[:20]) for cell in odd[:4])
            yield line, f"did not use {listed}, nor the like below; a header would say what the columns are"
            return


def _drop_scores(rows: list[Row]) -> bool:
    """Some detectors write `wren 0.81` as a label's text. Gives whether this one did."""
    scored = [(row, _SCORED.fullmatch(row.text[:200])) for row in rows if row.text]
    if not scored or not all(match for _, match in scored):
        return False
    for row, match in scored:
        row.text = match[1] if match else row.text
    return True


def _check_commas(rows: list[Row]) -> None:
    """`0,5,2,25,violin` is a label with decimal commas, and also a box from 2 to 25 Hz."""
    if rows and all(cell.isdecimal() for row in rows for cell in (row.start, row.end, row.low, row.high)):
        odd = [r for r in rows if len(r.high) in (1, 2, 6) or r.high[0] == "0" or r.end[0] == "0"]
        if len(odd) == len(rows) or any(r.high[0] == "0" or r.end[0] == "0" for r in odd):
            raise LineError(odd[0].line, "commas mark both decimals and cells; save it with tabs")


def _is_data(cells: list[str]) -> bool:
    """Even with a slip in it, which must be reported and not passed over as a title."""
    slipped = len(cells) > 2 and (is_number(cells[0]) or is_number(cells[1]))
    return slipped or cells[0] == "\\" or _has_times(cells) or _has_times(cells[0].split())


def read_rows(text: str, samplerate: int | None) -> Table:
    delimiter = _delimiter(text)
    lines = _lines(text, delimiter)
    headers = [n for n, (_, cells) in enumerate(lines) if roles(cells)]
    bare = lines[: headers[0]] if headers else lines
    first = next((n for n, (_, c) in enumerate(bare) if (_has_times if headers else _is_data)(c)), len(bare))
    if lines and not headers and first == len(bare):
        raise LineError(lines[0][0], "no start and end; expected Audacity, Raven or Sonic Visualiser labels")
    extras: list[Line] = []
    items = [_bare_row(line, cells, delimiter, extras) for line, cells in bare[first:]]
    notes = list(_note_extras(extras))
    if delimiter == ",":
        _check_commas([item for item in items if isinstance(item, Row)])
    for at, stop in zip(headers, [*headers[1:], len(lines)], strict=False):
        items += _table_rows(lines[at], lines[at + 1 : stop], samplerate, notes)
    audacity = not headers and not any(
        isinstance(item, Row) and (item.low or item.high or item.recording) for item in items
    )
    rows: list[Row] = []
    for item in items:
        if isinstance(item, Row):
            rows.append(item)
        elif not rows or rows[-1].low or rows[-1].high:
            raise LineError(item[0], "these frequencies follow no label")
        elif len(item[1]) != 3:
            raise LineError(item[0], "expected a backslash, a low and a high frequency")
        else:
            rows[-1].low, rows[-1].high = item[1][1:]
            rows[-1].band_line = item[0]
    scored = _drop_scores(rows)
    return Table(rows, audacity and not extras and not scored, notes)
