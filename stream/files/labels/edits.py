"""A user's table is never rewritten. The labels as they were edited lie beside it, in Audacity's format."""

import os
from pathlib import Path
from typing import NamedTuple

from ...label import Label
from ..text import read_text
from .entries import MAX_BYTES, Entry, format_labels, parse_entries


def _read(path: Path) -> list[Entry]:
    return parse_entries(read_text(path, MAX_BYTES), path, None)[0]


def _key(label: Label) -> bytes:
    return format_labels([label._replace(source=label.source.casefold())])


class Edits(NamedTuple):
    """`base` holds the table's rows as they were when `path` was saved, to show what has changed since."""

    path: Path
    base: Path

    @classmethod
    def beside(cls, table: str, recording: str | os.PathLike[str] | None) -> "Edits":
        """A table that covers several recordings has edits for each."""
        name = Path(table).stem + (f".{Path(recording).stem}" if recording else "")
        return cls(Path(table).with_name(f"{name}.labels.txt"), Path(table).with_name(f".{name}.base.txt"))

    def applied_to(self, rows: list[Entry]) -> list[Entry]:
        """The edited labels, with the rows that the table has gained since, and without those it has lost."""
        now = {_key(row.label) for row in rows}
        # With no base, better that a deleted row comes back than that a new one is missed.
        before = {_key(row.label) for row in _read(self.base)} if self.base.is_file() else set()
        lost = before - now
        kept = [row for row in _read(self.path) if _key(row.label) not in lost]
        seen = before | {_key(row.label) for row in kept}
        return kept + [row for row in rows if _key(row.label) not in seen]
