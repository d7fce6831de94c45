"""Where compiled kernels are kept: one file for each, as `<folder>/<target>/<name>.kernel`."""

import os
import stat
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec

from .image import Image, unpack
from .targets import Target, runnable

VARIABLE = "UNBRAID_KERNELS"
PACKAGED = os.path.join(os.path.dirname(__file__), "built")
"""Filled in the wheels that `make wheels` builds."""
_SUFFIX = ".kernel"
_MOST_CACHED = 2000  # files for each target: about ten releases' worth


def jit_only() -> bool:
    return os.environ.get(VARIABLE) == "jit" or not runnable()


def built_folder() -> str:
    """Where `unbraid build-kernels` writes, unless it is told otherwise."""
    data = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")
    return os.environ.get(VARIABLE) or os.path.join(data, "unbraid")


def _user_cache() -> str:
    if chosen := os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME"):
        return chosen
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local")
    return os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")


def _cache_folders(*, create: bool) -> Iterator[str]:
    """The user's cache, and then a temporary folder for those who have no home to write in."""
    if not (user := _user_cache()).startswith("~"):
        yield os.path.join(user, "unbraid", "kernels")
    if sys.platform != "win32":
        spare = os.path.join(os.environ.get("TMPDIR") or "/tmp", f"unbraid-kernels-{os.getuid()}")
        try:
            if create and not os.path.lexists(spare):
                os.mkdir(spare, 0o700)
            status = os.lstat(spare)
        except OSError:
            return
        # What lies there is run, so nobody else may be able to put it there.
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield spare


@cache
def _numba() -> str:
    """Its version ends each cached kernel's fingerprint, so that no fault of an older one outlives it.

    Kernels that were built ahead of time have no such mark, as they must also serve where numba is absent.
    """
    spec = find_spec("numba")
    with suppress(OSError):  # importing it, or its metadata, would take longer than a short run
        for name in os.listdir(os.path.dirname(os.path.dirname(spec.origin))) if spec and spec.origin else ():
            if name.startswith("numba-") and name.endswith("-info"):
                return "-" + name.rpartition(".")[0]
    return ""


def path_of(folder: str, target: str, name: str) -> str:
    return os.path.join(folder, target, name + _SUFFIX)


def paths_in(folder: str, target: str) -> list[str]:
    """The kernels' files, and any drafts that a killed process left."""
    place = os.path.join(folder, target)
    return [os.path.join(place, name) for name in os.listdir(place) if _SUFFIX in name]


def _content(folder: str, target: str, name: str) -> bytes:
    try:
        with open(path_of(folder, target, name), "rb", buffering=0) as file:
            return file.read()
    except OSError:
        return b""


def _first_sound(
    folders: Iterable[str], targets: Sequence[Target], name: str, mark: str = ""
) -> Image | None:
    places = ((folder, target.name) for folder in folders for target in targets)
    return next(
        filter(None, (unpack(_content(*place, name + mark), place[1], name) for place in places)), None
    )


def find(name: str) -> Image | None:
    """The kernel from the first folder that has it, for the fastest target there."""
    if image := _first_sound([built_folder()], runnable(), name):
        return image
    if os.environ.get(VARIABLE):
        _warn_of_gaps(built_folder())
    packaged = _first_sound([PACKAGED], runnable(), name)
    return packaged or _first_sound(_cache_folders(create=False), runnable()[:1], name, _numba())


def stored(target: str, name: str) -> bytes:
    """The kernel's file for any target, from the package or the cache; empty if none is sound."""
    contents = [_content(PACKAGED, target, name)]
    contents += [_content(place, target, name + _numba()) for place in _cache_folders(create=False)]
    return next((data for data in contents if unpack(data, target, name)), b"")


@cache
def _warn_of_gaps(folder: str) -> None:
    fault = "is out of date or for another machine" if os.path.isdir(folder) else "does not exist"
    warnings.warn(f"{VARIABLE}: {folder} {fault}; run `unbraid build-kernels`", stacklevel=1)


def write(folder: str, target: str, name: str, data: bytes) -> None:
    """Whole or not at all, even if another process writes the same kernel."""
    path = path_of(folder, target, name)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    draft = f"{path}.{os.urandom(4).hex()}"
    try:
        with open(draft, "xb") as file:
            file.write(data)
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            os.remove(draft)


def remember(target: str, name: str, data: bytes) -> bool:
    """Add a kernel to the cache. False if there is nowhere to write."""
    for folder in _cache_folders(create=True):
        with suppress(OSError):
            write(folder, target, name + _numba(), data)
            _trim(folder, target)
            return True
    return False


def _trim(folder: str, target: str) -> None:
    with suppress(OSError):  # another process may be trimming too
        if len(paths := paths_in(folder, target)) > _MOST_CACHED:
            for path in sorted(paths, key=os.path.getmtime)[: len(paths) // 2]:
                os.remove(path)
