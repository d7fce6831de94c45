"""The labels being edited, and the file that every change goes to."""

import itertools
import math
import threading
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...stream import limits
from ...stream.errors import InputError
from ...stream.files.atomic import replacing
from ...stream.files.labels.files import MAX_BYTES, LabelFile, format_labels, read_label_file, tidy_name
from ...stream.label import Label
from ...stream.names import check_distinct, check_file_name, check_source_name
from ..terminal.progress import say


class Conflict(InputError):
    """Going on would overwrite something that the page has not seen."""


def labels_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}.labels.txt")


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
        if not (file := self._load()).is_audacity:
            own = f".{recording.stem}" if recording and file.is_shared else ""
            self.path, self._stored = path.with_name(f"{path.stem}{own}.labels.txt"), b""
            if self.path.exists():
                self._load()
            say(f"{path} is not in Audacity's format; its edits are kept in {self.path}")

    def _on_disk(self) -> bytes:
        try:
            with open(self.path, "rb") as file:
                return file.read(MAX_BYTES + 1)
        except FileNotFoundError:
            return b""
        except OSError as fault:
            raise InputError(f"{self.path}: {fault.strerror}") from None

    def _load(self) -> LabelFile:
        stored = self._on_disk()
        file = (
            read_label_file(self.path, self._samplerate, self._recording)
            if stored
            else LabelFile([], [], True)
        )
        self._stored, self.labels, self._passed_over = stored, file.labels, file.passed_over
        self.sources = list(dict.fromkeys([*(label.source for label in file.labels), *file.unused]))
        self.known_names.update(self.sources)
        return file

    def _content(self, sources: list[str], labels: list[Label]) -> bytes:
        used = {label.source for label in labels}
        unused = (Label(0, 0, name) for name in sources if name not in used)
        return format_labels([*unused, *sorted([*set(labels), *self._passed_over])])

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
            if self._stored and self._stored != self._content(self.sources, self.labels):
                self._keep_original()
            with replacing(self.path) as file:
                file.write(content)
            self._stored, self.sources, self.labels = content, names, labels
            return self.revision

    def _keep_original(self) -> None:
        """Comments and the order of tracks do not survive a rewrite."""
        names = (self.path.with_name(f"{self.path.name}.bak{n or ''}") for n in itertools.count())
        backup = next(name for name in names if not name.exists())
        with replacing(backup) as file:
            file.write(self._stored)
        say(f"{self.path} as it was is kept in {backup}")
