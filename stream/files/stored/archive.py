"""The one container of profiles, guides and checkpoints: a zip of a JSON header and raw arrays. No pickle."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ..atomic import replacing

_HEADER = "unbraid.json"
_MAX_HEADER_BYTES = 16 * 2**20
_MOST_DIGITS = 80
_DAMAGE = (
    EOFError, LookupError, ValueError, TypeError, AttributeError,
    NotImplementedError, RuntimeError, OverflowError, OSError,
)  # fmt: skip


def write_archive(
    path: str | os.PathLike[str], kind: str, version: int, meta: Any, arrays: Mapping[str, np.ndarray]
) -> None:
    """Write atomically. The same content gives the same bytes."""
    import zipfile  # late: a short run stores nothing, and starts sooner without it

    layout = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    header = {"kind": kind, "version": version, "meta": meta, "arrays": layout}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
        for name, array in arrays.items():
            archive.writestr(zipfile.ZipInfo(name), array.tobytes())


def is_archive(path: str | os.PathLike[str]) -> bool:
    """Whether the file starts as one of ours does, whole or not."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def _whole_number(text: str) -> int:
    """One that no float can hold would break whichever check met it first."""
    if len(text) > _MOST_DIGITS:
        raise ValueError
    return int(text)


def read_archive(
    path: str | os.PathLike[str], kind: str, version: int, max_bytes: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header's `meta` and the arrays, checked and brought up to `version`. Later versions are refused."""
    import zipfile

    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}") from None
    too_large = InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB for a {kind}")
    try:
        with file:
            if os.fstat(file.fileno()).st_size > max_bytes:
                raise too_large
            archive = zipfile.ZipFile(file)
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise too_large
            if any(m.compress_type or m.compress_size != m.file_size for m in archive.infolist()):
                raise ValueError
            if archive.getinfo(_HEADER).file_size > _MAX_HEADER_BYTES:
                raise too_large
            header = json.loads(archive.read(_HEADER), parse_int=_whole_number)
            if header["kind"] != kind:
                raise InputError(f"{path}: holds a {str(header['kind'])[:40]!r}, not a {kind}")
            if not 1 <= header["version"] <= version:
                raise InputError(f"{path}: a {kind} of version {header['version']} needs a later Unbraid")
            arrays = {}
            for name, (code, shape) in header["arrays"].items():
                if not re.fullmatch(r"[<>|][biufc]\d\d?", code) or min(shape, default=0) < 0:
                    raise ValueError
                arrays[name] = np.frombuffer(archive.read(name), code).reshape(shape)
            if header["version"] < version:
                from .migrations.archives import upgrade

                return upgrade(kind, header["version"], version, dict(header["meta"]), arrays)
            return dict(header["meta"]), arrays
    except InputError:
        raise
    except (zipfile.BadZipFile, *_DAMAGE):
        raise InputError(f"{path}: damaged, or not an Unbraid {kind}") from None
