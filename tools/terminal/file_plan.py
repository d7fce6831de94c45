"""Every file that a command reads and writes, so that a clash is refused before any work starts."""

import os
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from ...stream.errors import InputError

Path = str | os.PathLike[str]


def _identity(path: Path | int) -> Hashable:
    """The same for every name of one file: through links, and where case is ignored."""
    with suppress(OSError, ValueError):
        if (status := os.stat(path)).st_ino:
            return status.st_dev, status.st_ino
    return path if isinstance(path, int) else os.path.normcase(os.path.realpath(path))


def own_guides(job: Mapping[str, Any]) -> dict[str, str]:
    """The files of trained guides that the keywords of `Separator` name, by their setting."""
    from ...stream.config.job import config_entries
    from ...stream.config.yaml_file import spell_key
    from ...stream.files.stored.guide import is_shipped

    values = {key: entry.value for key, entry in config_entries(job.get("config")).items()}
    values |= {spell_key(key): value for key, value in (job.get("settings") or {}).items()}
    names = {key: str(value).strip() for key, value in values.items() if key.endswith(".guide")}
    return {key: name for key, name in names.items() if not is_shipped(name) and os.path.isfile(name)}


class FilePlan:
    """`job` holds keywords of `Separator`: its examples, labels, config and guides are read too."""

    def __init__(self, inputs: Iterable[Path], job: Mapping[str, Any] | None = None) -> None:
        named: list[Any] = [*inputs]
        if job:
            named += [job.get("labels"), job.get("config"), *(job.get("examples") or {}).values()]
            named += own_guides(job).values()
        paths = [path for path in named if isinstance(path, str | os.PathLike)]
        self._read = {_identity(path) for path in paths if path != "-"}
        if "-" in paths:  # it may be redirected from a file
            self._read.add(_identity(0))
        self._written: set[Hashable] = set()

    def reads(self, path: Path | int) -> bool:
        return _identity(path) in self._read

    def check_unread(self, path: Path) -> None:
        if self.reads(path):
            raise InputError(f"{path} is an input, and would be overwritten; choose another place")

    def write(self, path: Path) -> None:
        """Add an output, unless it is an input or another output. No flag overrules this."""
        self.check_unread(path)
        if _identity(path) in self._written:
            raise InputError(f"two results would both be written to {path}; choose another place for one")
        self._written.add(_identity(path))
