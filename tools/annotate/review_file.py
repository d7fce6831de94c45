"""What the page must remember and a label file cannot hold, in a hidden file beside the labels."""

import json
import threading
from pathlib import Path
from typing import Any

from ...stream.errors import InputError
from ...stream.files.atomic import replacing

VERSION = 1
_KINDS = {"calls": list, "searched": float, "sources": list, "renamed": dict}


def _is_call(row: Any) -> bool:
    start, end, name, low, high, score = row
    return bool(0 <= start < end and 0 <= low < (high or low + 1) and type(name) is type(score) is str)


class ReviewFile:
    """`kept` has the calls that were found, the seconds searched, the sources' order and their old names."""

    def __init__(self, labels: Path) -> None:
        self.path, self._lock = labels.with_name(f".{labels.name}.review.json"), threading.Lock()
        self.kept: dict[str, Any] = {key: kind() for key, kind in _KINDS.items()}
        if not self.path.exists():
            return
        try:
            stored = json.loads(self.path.read_bytes())
            self.kept = {key: kind(stored[key]) for key, kind in _KINDS.items()}
            names = [*self.kept["sources"], *self.kept["renamed"].values()]
            if stored["version"] > VERSION or not all(
                [*map(_is_call, self.kept["calls"]), *map(str.strip, names)]
            ):
                raise ValueError
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"{self.path}: damaged, or from a later release; move it away to start afresh"
            ) from None

    def keep(self, **changes: Any) -> None:
        with self._lock:
            if any(self.kept[key] != value for key, value in changes.items()):
                with replacing(self.path) as file:
                    file.write(json.dumps({"version": VERSION, **self.kept, **changes}).encode())
                self.kept |= changes
