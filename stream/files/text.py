"""Reads text as people's editors save it."""

import os
import warnings

from ..errors import InputError, UnbraidWarning


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """The file's text, with plain newlines."""
    import chardet  # late: a run with no config and no labels starts sooner without it

    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 1024} KiB")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: a spreadsheet or document is not plain text; save a table as CSV")
    encoding = chardet.detect(data, encoding_era=chardet.EncodingEra.MODERN_WEB, max_bytes=max_bytes)[
        "encoding"
    ]
    try:
        text = data.decode(encoding or "")
    except (LookupError, UnicodeError):
        raise InputError(f"{path}: not plain text in one encoding; save it as UTF-8") from None
    if (
        not str(encoding).lower().startswith(("ascii", "utf", "windows-1252"))
    ):  # a few words are little to go by
        message = f"{path}: read as {encoding}; if a name comes out wrong, save it as UTF-8"
        warnings.warn(message, UnbraidWarning, stacklevel=1)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
