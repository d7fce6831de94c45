"""Which of the files that a table names is the recording at hand."""

import operator
import os
import re
import unicodedata
from collections.abc import Iterable
from itertools import takewhile

from ...errors import InputError


def _parts(path: str) -> list[str]:
    """Last first, as tables come from other machines, and without the extension, as files get converted."""
    parts = [
        part for part in re.split(r"[\\/]", unicodedata.normalize("NFC", path).casefold()) if part != "."
    ]
    return [re.sub(r"\.[a-z][a-z0-9]{1,3}$", "", parts[-1] if parts else ""), *reversed(parts[:-1])]


def _likeness(named: str, recording: str) -> tuple[int, bool]:
    shared = sum(takewhile(bool, map(operator.eq, _parts(named), _parts(recording))))
    return shared, named.casefold().endswith(os.path.splitext(recording)[1].casefold())


def entry_for(recording: str | os.PathLike[str], named: Iterable[str]) -> str | None:
    """The one of `named` that shares the longest ending with the recording's path, if any has its name."""
    path = os.path.abspath(recording)
    ranked = sorted(((_likeness(name, path), name) for name in set(named)), reverse=True)
    if not ranked or not ranked[0][0][0]:
        return None
    if len(ranked) > 1 and ranked[1][0] == ranked[0][0]:
        both = f"{ranked[1][1][-60:]!r} and {ranked[0][1][-60:]!r}"
        raise InputError(f"both {both} could be {recording}; keep it in a folder of the same name")
    return ranked[0][1]


def same_ending(named: str, recording: str | os.PathLike[str]) -> int:
    """How many of the last parts of the two paths agree."""
    return _likeness(named, os.path.abspath(recording))[0]
