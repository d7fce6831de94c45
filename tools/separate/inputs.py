"""Finds the recordings that a user means, and gives each an output folder of its own."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...stream.errors import InputError
from ...stream.files.audio.extensions import names_a_recording
from ...stream.files.audio.formats import SAME, can_write, suffix_of
from ..terminal.progress import say

_MOST_NAME_BYTES = 240
_WORK = ".unbraid"


class Task(NamedTuple):
    """With a `file`, that is the result, and `folder` only holds the work."""

    path: str
    folder: Path
    file: Path | None = None


def _earlier_results(place: str, names: list[str]) -> set[str]:
    """Those of a folder's files that a run wrote there."""
    if not any(name.startswith(".unbraid.") for name in names):
        return set()
    from .outputs.record import written_in

    return written_in(Path(place)) | {name for name in names if Path(name).stem.endswith(".part")}


def _walk(top: str, skipped: Path | None, passed_over: dict[str, list[str]]) -> Iterator[str]:
    """`passed_over` gets what is left out, by the reason. Links are followed, but no folder twice."""
    unreadable: list[OSError] = []
    seen = {Path(top).resolve()}
    for place, folders, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        below, folders[:] = sorted(folder for folder in folders if folder[0] != "."), []
        for folder in sorted(below, key=lambda folder: Path(place, folder).is_symlink()):
            if (real := Path(place, folder).resolve()) == skipped:
                passed_over["output folder"].append(os.path.join(place, folder))
            elif real not in seen:
                seen.add(real)
                folders.append(folder)
        results = set() if place == top else _earlier_results(place, names)
        for name in sorted(name for name in names if name[0] != "."):
            if name in results:
                passed_over["earlier result"].append(os.path.join(place, name))
            elif names_a_recording(name):
                yield os.path.join(place, name)
            else:
                passed_over["file of another kind"].append(os.path.join(place, name))
    yield from (fault.filename for fault in unreadable)  # each then fails as a bad file does


def recordings(inputs: Iterable[str], skipped: Path | None = None) -> Iterator[tuple[str, Path]]:
    """Each recording once, and the subfolder in which it was found. It says what it passed over."""
    seen, passed_over = set(), defaultdict[str, list[str]](list)
    for given in inputs:
        is_folder = given != "-" and os.path.isdir(given)
        found = list(_walk(given, skipped and skipped.resolve(), passed_over)) if is_folder else [given]
        if not found:
            raise InputError(f"{given}: holds no recordings")
        for path in found:
            if os.path.abspath(path) not in seen:
                seen.add(os.path.abspath(path))
                yield path, Path(os.path.relpath(path, given)).parent if is_folder else Path()
    for kind, paths in passed_over.items():
        more = f" and {len(paths) - 1} more" * (len(paths) > 1)
        say(f"passed over {paths[0]}{more} ({kind})")


def _name(path: str, detail: int) -> str:
    """The file's stem; then with its extension; then with ever more of the folders above it."""
    whole = Path(os.path.abspath(path))
    stem = "stdin" if path == "-" else whole.stem
    name = stem if detail == 0 else f"{stem}-{whole.suffix[1:]}"
    if detail > 1:
        name = "-".join([*whole.parent.parts[1:][1 - detail :], stem])
    name = name if name.strip(". ") else "_" + name.replace(".", "_")
    while len(os.fsencode(name)) > _MOST_NAME_BYTES:
        name = name[:-1]
    return name


def _ending(path: str, wanted: str) -> str:
    """That of a result in the `wanted` format. One that cannot be written gives way to WAV."""
    if wanted != SAME:
        return f".{wanted}" * bool(wanted)
    return os.path.splitext(path)[1] if can_write(suffix_of(path)) else ".wav"


def plan(inputs: Iterable[str], out: Path, file_format: str = "") -> list[Task]:
    """A folder for each input or, given a format, a file. Names that would collide get longer."""
    found = list(recordings(inputs, out))

    def folder(number: int, detail: int, copy: str = "") -> Path:
        path, below = found[number]
        return out / below / (_name(path, detail) + copy + _ending(path, file_format))

    chosen: dict[int, Path] = {}
    taken: set[str] = set()
    for detail in range(8):
        wanted = {n: folder(n, detail) for n in range(len(found)) if n not in chosen}
        counts = Counter(str(place).casefold() for place in wanted.values())
        for number, place in wanted.items():
            if counts[key := str(place).casefold()] == 1 and key not in taken:
                chosen[number] = place
        taken |= set(counts)
    copy = 0
    for number in sorted(set(range(len(found))) - set(chosen), key=lambda n: found[n][0]):
        while str(place := folder(number, 0, f"-{(copy := copy + 1)}")).casefold() in taken:
            pass
        chosen[number] = place
    places = [(path, chosen[number]) for number, (path, _) in enumerate(found)]
    if file_format:
        return [Task(path, out / _WORK / file.relative_to(out), file) for path, file in places]
    return [Task(*pair) for pair in places]
