"""The labels being edited, and the file that every change goes to."""

import itertools
import math
import threading
import warnings
import zlib
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...stream import limits
from ...stream.errors import InputError
from ...stream.files.atomic import replacing
from ...stream.files.labels.edits import Edits
from ...stream.files.labels.entries import (
    MAX_BYTES,
    Entry,
    format_labels,
    parse_entries,
    sort_out,
    tidy_name,
    write_labels,
)
from ...stream.files.labels.table import LabelTable
from ...stream.label import Label
from ...stream.names import UNKNOWN_SOURCE, check_distinct, check_file_name, check_source_name
from ..terminal.progress import say


class Conflict(InputError):
    """Going on would overwrite something that the page has not seen."""


def labels_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}.labels.txt")


def _check_readable(name: str) -> None:
    """Some texts have a meaning of their own in a label file, such as `NoID` or `wren 0.81`."""
    with warnings.catch_warnings(action="ignore"):
        entries = parse_entries(format_labels([Label(0, 1, name)]).decode(), "", None)[0]
        if [entry.label.source for entry in sort_out(entries, "")[0]] != [name]:
            raise InputError(f"{name!r} would not be read back from a label file as a name; choose another")


def _checked(sources: Any, rows: Any, known: Collection[str]) -> tuple[list[str], list[Label]]:
    """From what the page sends: names, and rows of start, end, source's number, low, and high or null.

    A name that is `known` from a file keeps its text; one that was typed must also do as a file's name.
    """
    try:
        names = [check_source_name(tidy_name(name)) for name in sources]
        by_number = dict(enumerate(names))
        labels = [
            Label(
                round(start, 6), round(end, 6), by_number[source], round(low, 6), round(high or math.inf, 6)
            )
            for start, end, source, low, high in rows
        ]
    except InputError:
        raise
    except (TypeError, ValueError, KeyError):
        raise InputError("these are not labels") from None
    if len({name.casefold() for name in names}) < len(names):
        raise InputError("two sources cannot have the same name")
    check_distinct(names, "sources")
    for name in set(names).difference(known):
        check_file_name(name, "sources")
        _check_readable(name)
    if len(names) > limits.MAX_SOURCES:
        raise InputError(f"there can be at most {limits.MAX_SOURCES} sources")
    if not all(0 <= label.start < label.end < 1e9 and 0 <= label.low < label.high for label in labels):
        raise InputError("a label must end after it starts, and its high frequency must be above its low one")
    return names, labels


class Document:
    """A table is never overwritten: its edits go to a file beside it. Unused rows are saved too."""

    def __init__(self, path: Path, samplerate: int, recording: Path | None = None) -> None:
        self.path, self._samplerate, self._recording = path, samplerate, recording
        self._lock = threading.Lock()
        self.known_names: set[str] = set()
        self._edits: Edits | None = None
        self._table_rows: list[Entry] = []
        if not path.exists() and path.suffix.lower() not in ("", ".txt"):
            raise InputError(f"{path}: no such file; to begin a new one, give it the ending .txt")
        if path.exists() and not (table := LabelTable(path)).is_audacity(samplerate):
            self._edits, self._table_rows = (
                table.edits(samplerate, recording),
                table.rows(samplerate, recording),
            )
            self.path = self._edits.path
            say(f"{path} is not in Audacity's format; its edits are kept in {self.path}")
        self._load()

    def _on_disk(self) -> bytes:
        try:
            with open(self.path, "rb") as file:
                return file.read(MAX_BYTES + 1)
        except FileNotFoundError:
            return b""
        except OSError as fault:
            raise InputError(f"{self.path}: {fault.strerror}") from None

    def _rows(self) -> list[Entry]:
        if not self.path.exists():
            return self._table_rows
        if self._edits:
            return self._edits.applied_to(self._table_rows)
        return LabelTable(self.path).rows(self._samplerate, self._recording)

    def _load(self) -> None:
        """It may be empty, or have too many names."""
        stored, rows = self._on_disk(), self._rows()
        usable, self._passed_over = sort_out(rows, self.path)
        counts = Counter(entry.label.source for entry in usable)
        shown = dict(counts.most_common(limits.MAX_SOURCES))
        if len(shown) < len(counts):
            say(
                f"warning: {self.path}: only the {len(shown)} commonest of its {len(counts)} names "
                "are shown; the others stay"
            )
        self._passed_over += [entry.label for entry in usable if entry.label.source not in shown]
        self.labels = [entry.label for entry in usable if entry.label.source in shown]
        # A point label at time 0 remembers a source that has no labels yet.
        named = {
            e.label.source.casefold(): e.label.source for e in rows if e.label.source and not e.label.end
        }
        unused = [name for folded, name in named.items() if folded not in map(str.casefold, counts)]
        self.sources = list(dict.fromkeys([*(label.source for label in self.labels), *unused]))
        self.known_names.update(self.sources)
        self._stored, self._is_original = stored, bool(stored)

    def _content(self, sources: list[str], labels: list[Label]) -> bytes:
        used = {label.source for label in labels}
        unused = (Label(0, 0, name) for name in sources if name not in used)
        boxes = {label._replace(source="") for label in labels}
        named = {label for label in self.unnamed if label._replace(source="") in boxes}
        passed_over = (label for label in self._passed_over if label not in named)
        return format_labels([*unused, *sorted([*set(labels), *passed_over])])

    @property
    def unnamed(self) -> list[Label]:
        """Such as those marked `?`. A label with just the same box takes one's place."""
        return [label for label in self._passed_over if UNKNOWN_SOURCE.fullmatch(label.source or "?")]

    @property
    def revision(self) -> int:
        return zlib.crc32(self._stored)

    def describe(self) -> dict[str, Any]:
        with self._lock:
            if self._on_disk() != self._stored:
                self._load()
            rows = [
                [start, end, self.sources.index(source), low, high if high < math.inf else None]
                for start, end, source, low, high in self.labels
            ]
            return {
                "revision": self.revision,
                "sources": self.sources,
                "labels": rows,
                "passedOver": len(self._passed_over),
                "onDisk": bool(self._stored)
                and (not self._edits or self._stored == self._content(self.sources, self.labels)),
            }

    def save(self, revision: Any, sources: Any, rows: Any) -> int:
        """Replace the labels, which the page last saw at `revision`; gives the new one."""
        names, labels = _checked(sources, rows, self.known_names)
        content = self._content(names, labels)
        if len(content) > MAX_BYTES:
            raise InputError(f"the labels would be larger than the limit of {MAX_BYTES // 2**20} MiB")
        with self._lock:
            if revision != self.revision or self._on_disk() != self._stored:
                raise Conflict(f"{self.path.name} was changed elsewhere, and is now shown as it stands")
            if self._is_original:
                self._keep_original()
            with replacing(self.path) as file:
                file.write(content)
            self._stored, self.sources, self.labels, self._is_original = content, names, labels, False
            if self._edits:
                write_labels(self._edits.base, (row.label for row in self._table_rows))
            return self.revision

    def _keep_original(self) -> None:
        """The file as it was found, unless a copy holds just that already."""
        names = (self.path.with_name(f"{self.path.name}.bak{n or ''}") for n in itertools.count())
        backup = next(name for name in names if not name.exists() or name.read_bytes() == self._stored)
        with replacing(backup) as file:
            file.write(self._stored)
        say(f"{self.path} as it was is kept in {backup}")
