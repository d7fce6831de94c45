"""Reads text as people's editors save it."""

import codecs
import os
import re
import warnings

from ..errors import InputError, UnbraidWarning
from .code_pages import guess_code_page

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8-sig", "cp1252"]


def _refuse_mixed(path: str | os.PathLike[str], data: bytes) -> None:
    """Read as Windows-1252, UTF-8 with one stray byte would silently lose every accent."""
    text = data.decode("utf-8", "surrogateescape")
    stray = re.search("[\udc80-\udcff]", text)
    if stray and b"\0" not in data and re.search("[^\0-\x7f\udc80-\udcff]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"{path}, line {line}: not UTF-8, though other text is; save the file as UTF-8")


def _code_page(path: str | os.PathLike[str], data: bytes) -> str:
    guess = guess_code_page(data)
    if not (guess.codec in ("gbk", "cp932") and guess.words == 1):  # some of their pairs are also UTF-8
        _refuse_mixed(path, data)
    if guess.doubtful_word and b"\0" not in data:
        message = (
            f"not UTF-8, so read as {guess.name}; if {guess.doubtful_word[:40]!r} is wrong, save it as UTF-8"
        )
        warnings.warn(f"{path}: {message}", UnbraidWarning, stacklevel=1)
    return guess.codec


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 1024} KiB")
    for encoding in _encodings(data):
        if encoding == "cp1252":
            encoding = _code_page(path, data)
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: not a text file in UTF-8, UTF-16 or Windows-1252")
