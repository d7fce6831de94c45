"""Which of the files that a table names is the recording at hand."""

import operator
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from ...errors import InputError

_COMPARED_BYTES = 2**20


def _split(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part not in ("", ".")] or [""]


def _parts(path: str) -> list[str]:
    """Last first, as tables come from other machines, and without the extension, as files get converted."""
    *folders, name = _split(unicodedata.normalize("NFC", path).casefold())
    return [re.sub(r"\.[a-z][a-z0-9]{1,3}$", "", name), *reversed(folders)]


def _likeness(named: str, path: str) -> tuple[int, bool]:
    shared = sum(takewhile(bool, map(operator.eq, _parts(named), _parts(path))))
    return shared, named.casefold().endswith(os.path.splitext(path)[1].casefold())


def _by_name(paths: Iterable[str]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for path in dict.fromkeys(paths):
        found[_parts(path)[0]].append(path)
    return dict(found)


def _differs(other: Path, path: str) -> bool:
    """Whether it is another recording, and not this one, a copy of it, or its original in another format."""
    if not os.path.isfile(other) or other.suffix.casefold() != Path(path).suffix.casefold():
        return False
    with open(other, "rb") as one, open(path, "rb") as two:
        return one.read(_COMPARED_BYTES) != two.read(_COMPARED_BYTES)


class Names:
    """The files that the table at `table` names, and the `batch` of recordings that they are sought among."""

    def __init__(self, named: Iterable[str], table: str, batch: Iterable[str]) -> None:
        self._named, self._table = _by_name(named), Path(table).absolute()
        self._batch = _by_name(map(os.path.abspath, batch))
        self._folders = {tuple(_parts(name)[1:2]) for names in self._named.values() for name in names}

    def _lies_elsewhere(self, named: str, path: str) -> bool:
        """Folders differ when a card is copied, so that alone does not make it another recording."""
        theirs, ours, (shared, _) = _parts(named), _parts(path), _likeness(named, path)
        if shared == len(theirs):
            return False
        is_sibling = theirs[shared + 1 : shared + 2] == (ours[shared + 1 : shared + 2] or None)
        if shared == 1 and (is_sibling or tuple(ours[1:2]) in self._folders):
            return True
        tails = [_split(named)[-count:] for count in range(shared + 1, len(theirs) + 1)]
        places = {self._table.parent, *Path(path).parents}
        return any(_differs(place.joinpath(*tail), path) for place in places for tail in tails)

    def of(self, recording: str | os.PathLike[str]) -> str | None:
        """The name that shares the longest ending with the recording's path, unless it is another's."""
        path = os.path.abspath(recording)
        ranked = sorted((_likeness(name, path), name) for name in self._named.get(_parts(path)[0], ()))
        if not ranked:
            return None
        likeness, named = ranked.pop()
        rivals = {
            _likeness(named, other): other for other in self._batch.get(_parts(path)[0], ()) if other != path
        }
        if any(rival[0] > likeness[0] for rival in rivals) or self._lies_elsewhere(named, path):
            return None
        if ranked and ranked[-1][0] == likeness:
            both = f"{ranked[-1][1][-60:]!r} and {named[-60:]!r}"
            raise InputError(f"both {both} could be {recording}; keep it in a folder of the same name")
        if likeness in rivals and _differs(Path(rivals[likeness]), path):
            raise InputError(f"{named[-60:]!r} could be {path} or {rivals[likeness]}; name its folder too")
        return named
