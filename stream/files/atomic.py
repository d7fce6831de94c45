"""Replaces a file all at once, or not at all."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from ..errors import InputError, UnbraidError

SCRATCH_PATTERN = ".unbraid-*.tmp"


def check_writable(path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Say before the work, not after it, that its result could not be stored."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    if os.path.exists(path) and not overwrite:
        raise InputError(f"{path} exists; use --force to overwrite it")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: its folder does not exist")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: its folder is not writable")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` once it is complete and on disk."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise UnbraidError(f"cannot write {path}: it is not an ordinary file")
    name = SCRATCH_PATTERN.replace("*", f"{os.getpid()}-{threading.get_native_id()}")
    scratch = os.path.join(os.path.dirname(target), name)
    try:
        with open(scratch, "w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as fault:
        raise UnbraidError(f"cannot write {path}: {fault.strerror or fault}") from None
    finally:
        with suppress(OSError):
            os.unlink(scratch)
