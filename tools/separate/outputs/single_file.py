"""`--to FILE`: one stem that grows in a folder beside the file, and takes the file's place when whole."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ....stream.errors import InputError, UnbraidError
from .folder import StemFolder, staged
from .record import RECORD, Record


def work_folder(file: str) -> Path:
    """Beside what a link points to, so that the last step is a rename within one disk."""
    return Path(f"{os.path.realpath(file) if os.path.islink(file) else file}.parts")


class SingleFile(StemFolder):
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
