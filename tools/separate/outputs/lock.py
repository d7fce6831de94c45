"""Lets one run at a time write in a folder. The system frees the lock however that run ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ....stream.errors import InputError

_NAME = ".unbraid.lock"
_TRIES = 20


def _seize(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # a file system without locks
        pass
    return True


def _acquire(folder: Path) -> int:
    for _ in range(_TRIES):
        # A run that ends just now takes its lock file, and perhaps an empty folder, with it.
        with suppress(FileNotFoundError):
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder / _NAME, os.O_RDWR | os.O_CREAT, 0o666)
            seized = _seize(descriptor)
            if seized and os.fstat(descriptor).st_nlink:
                return descriptor
            os.close(descriptor)
            if not seized:
                raise InputError(f"another run is writing in {folder}")
    raise InputError(f"cannot write in {folder}: it cannot be created")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Creates the folder if need be, and removes what it created if that stays empty."""
    created = [place for place in (folder, *folder.parents) if not os.path.exists(place)]
    try:
        descriptor = _acquire(folder)
    except OSError as fault:
        reason = "a file has that name" if isinstance(fault, FileExistsError) else fault.strerror
        raise InputError(f"cannot write in {folder}: {reason}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / _NAME).unlink()
        os.close(descriptor)
        with suppress(OSError):
            if sys.platform == "win32":  # it deletes only a file that no run has open
                (folder / _NAME).unlink(missing_ok=True)
            for place in created:
                place.rmdir()
