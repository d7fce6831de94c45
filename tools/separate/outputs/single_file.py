"""One signal that grows in a folder of its own, and takes its file's place when whole."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ....stream.errors import InputError, UnbraidError
from ....stream.files.audio.formats import OutputSpec
from ..request import Request
from .folder import SELECTIONS, StemFolder, staged
from .record import RECORD, Record


def work_folder(file: str) -> Path:
    """Beside what a link points to, so that the last step is a rename within one disk."""
    return Path(f"{os.path.realpath(file) if os.path.islink(file) else file}.parts")


class ResultFile(StemFolder):
    """What a preset's command makes of one input. Its record stays, in a hidden folder, for `--resume`."""

    def __init__(self, file: Path, path: Path, request: Request, spec: OutputSpec) -> None:
        super().__init__(path, request, spec)
        self._file = file
        file.parent.mkdir(parents=True, exist_ok=True)

    def stem(self, name: str) -> Path:
        return self._file

    def extra(self, name: str) -> Path:
        """A table of calls stays hidden, as it is joined to the others."""
        return self.path / name if name == SELECTIONS else self._file.with_suffix(f".{name}")

    def results(self, names: Iterable[str]) -> list[Path]:
        return [path for path in super().results(names) if path.parent != self.path]


class SingleFile(StemFolder):
    """`--to FILE`, which leaves nothing else behind."""

    def results(self, names: Iterable[str]) -> list[Path]:
        return [Path(self._request.to or "")]

    def finish(self, record: Record, sources: Iterable[str] = ()) -> None:
        (file,) = self.results(record.names)
        if not self.may_replace(file, record):
            raise InputError(f"{file} exists; use --resume --force to overwrite it")
        stem = self.stem(record.names[0])
        try:
            os.replace(staged(stem) if staged(stem).exists() else stem, os.path.realpath(file))
        except OSError as fault:
            raise UnbraidError(f"cannot write {file}: {fault.strerror}; --resume tries again") from None
        (self.path / RECORD).unlink()

    def tidy(self) -> None:
        with suppress(OSError):  # it still holds an unfinished run, or files of the user's
            self.path.rmdir()
