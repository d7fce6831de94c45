"""Replaces a file all at once, or not at all."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .errors import UnbraidError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` once it is complete and on disk."""
    folder = os.path.dirname(os.fspath(path))
    scratch = os.path.join(folder, f".unbraid-{os.getpid()}-{threading.get_native_id()}.tmp")
    try:
        with open(scratch, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, path)
    except OSError as fault:
        raise UnbraidError(f"cannot write {path}: {fault.strerror or fault}") from None
    finally:
        with suppress(OSError):
            os.unlink(scratch)
