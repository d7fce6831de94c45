"""A label file, read once. It is the one place that decides which rows belong to a recording."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ... import limits
from ...errors import InputError, UnbraidWarning
from ...label import Label
from ..text import read_text
from .edits import Edits
from .entries import MAX_BYTES, Entry, Path, parse_entries, usable_entries
from .recordings import Names


class _Parsed(NamedTuple):
    by_recording: dict[str, list[Entry]]  # under "" if the rows name none
    names: Names
    is_audacity: bool


class LabelTable:
    """`batch` are all the recordings that will ask for their rows, so that none gets another's.

    Each question comes with the recording's sample rate, as a table may count in samples.
    """

    def __init__(self, path: Path, batch: Iterable[str] = ()) -> None:
        self.path, self._text, self._batch = os.fspath(path), read_text(path, MAX_BYTES), list(batch)
        self._by_rate: dict[int | None, _Parsed] = {}

    def _parsed(self, samplerate: int | None) -> _Parsed:
        if samplerate not in self._by_rate:
            entries, is_audacity = parse_entries(self._text, self.path, samplerate)
            groups = defaultdict(list)
            for entry in entries:
                groups[entry.recording].append(entry)
            if "" in groups and len(groups) > 2:
                line = groups[""][0].line
                raise InputError(
                    f"{self.path}, line {line}: the table covers several files, and this row names none"
                )
            named = list(filter(None, groups))
            by_recording = dict(groups) if len(named) > 1 else {"".join(named): entries}
            self._by_rate[samplerate] = _Parsed(
                by_recording, Names(named, self.path, self._batch), is_audacity
            )
        return self._by_rate[samplerate]

    def is_audacity(self, samplerate: int | None) -> bool:
        """Then writing its labels as Audacity does loses no cell."""
        return self._parsed(samplerate).is_audacity

    def recordings(self, samplerate: int | None) -> list[str]:
        """As its rows name them, if they do."""
        return list(filter(None, self._parsed(samplerate).by_recording))

    def sources(self, samplerate: int | None) -> set[str]:
        """Every text in it, usable or not."""
        return {
            entry.label.source for rows in self._parsed(samplerate).by_recording.values() for entry in rows
        }

    def rows(self, samplerate: int | None, recording: Path | None) -> list[Entry]:
        """Those that are about `recording`, perhaps none. None is audio that has no name, such as a pipe."""
        groups, names, _ = self._parsed(samplerate)
        if "" in groups or (recording is None and len(groups) == 1):
            return next(iter(groups.values()))
        if recording is None:
            first, second, *_ = groups
            raise InputError(
                f"{self.path}, line {groups[second][0].line}: the table covers both {first[-60:]!r} and"
                f" {second[-60:]!r}; give the recording as a file, so that its rows can be found by its name"
            )
        try:
            return groups.get(names.of(recording) or "", [])
        except InputError as fault:
            raise InputError(f"{self.path}: {fault}") from None

    def edits(self, samplerate: int | None, recording: Path | None) -> Edits:
        """Where `unbraid annotate` keeps its changes to that recording's rows."""
        own = self.rows(samplerate, recording)
        is_shared = len(own) < sum(map(len, self._parsed(samplerate).by_recording.values()))
        return Edits.beside(self.path, recording if is_shared else None)

    def edited_rows(self, samplerate: int | None, recording: Path | None) -> list[Entry]:
        own, edits = self.rows(samplerate, recording), self.edits(samplerate, recording)
        if self.is_audacity(samplerate) or not edits.path.is_file():
            return own
        used = edits.base.is_file()
        advice = "are used with it" if used else "are not used; to use them, give that file as --labels"
        warnings.warn(f"{self.path}: the edits in {edits.path} {advice}", UnbraidWarning, stacklevel=1)
        return edits.applied_to(own) if used else own

    def no_rows(self, samplerate: int | None, recording: Path | None) -> InputError:
        some = ", ".join(repr(name[-60:]) for name in self.recordings(samplerate)[:3])
        return InputError(
            f"{self.path}: no row is about {recording}; it covers files such as {some}."
            " If the recording was renamed, rename it in the table too"
        )

    def labels(self, samplerate: int | None, recording: Path | None = None) -> list[Label]:
        """In order of time, with one spelling for each source. There must be one."""
        own = self.edited_rows(samplerate, recording)
        if not own and self.recordings(samplerate):
            raise self.no_rows(samplerate, recording)
        return [entry.label for entry in usable_entries(own, self.path, limits.MAX_SOURCES)]
