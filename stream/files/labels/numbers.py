"""Reads the times and frequencies of a label file, however a locale, a spreadsheet or a person spelt them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from ...errors import InputError

TIME_UNITS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "minutes": 60.0}
FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3}

_QUANTITY = re.compile(r"([-+]?)([.,]?\d(?:[\d.,:' ]*[\d.,])?)(e[-+]?\d+)? ?(s|sec|ms|min|hz|khz)?")
_USUAL = re.compile(r"[0-9]{1,9}(\.([0-9]{1,2}|[0-9]{4,12}))?")  # which can be read only one way
_PLAIN = re.compile(r"\d*[.,]?\d*")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or thousands
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:[.,]\d*)?)")


@lru_cache(maxsize=2**12)
def _parts(cell: str) -> re.Match[str] | None:
    """Sign, digits, exponent and unit."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return _QUANTITY.fullmatch(cell.lower().lstrip("'")) if len(cell) < 64 else None


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


class Numbers:
    """Whether `1,250` is a thousand and more is settled by the other numbers of its file, or refused."""

    def __init__(self, times: Iterable[str], frequencies: Iterable[str]) -> None:
        self._decimal: set[str] = set()
        self._thousands: set[str] = set()
        self._bare_hundreds = {"time": False, "frequency": False}
        for kind, cells in (("time", times), ("frequency", frequencies)):
            for parts in filter(None, map(_parts, cells)):
                self._note(kind, parts[2])

    def _note(self, kind: str, digits: str) -> None:
        if _EITHER.fullmatch(digits):
            return
        if grouped := _GROUPED.fullmatch(digits):
            self._thousands.add(grouped[2])
        if digits.isdigit():
            self._bare_hundreds[kind] |= len(digits) == 3
        elif not grouped or grouped[3]:
            self._decimal.update([mark for mark in digits if mark in ".,"][-1:])

    def time(self, cell: str, unit: float = 1.0) -> float:
        """In seconds; `unit` is that of the column."""
        return self._read("time", cell, unit, TIME_UNITS)

    def frequency(self, cell: str, unit: float = 1.0) -> float:
        return self._read("frequency", cell, unit, FREQUENCY_UNITS)

    def _read(self, kind: str, cell: str, unit: float, units: dict[str, float]) -> float:
        if _USUAL.fullmatch(cell):
            return float(cell) * unit
        value = math.nan
        if (parts := _parts(cell)) and parts[4] in (None, *units):
            sign, digits, exponent, own_unit = parts.groups("")
            if kind == "time" and not exponent and (clock := _CLOCK.fullmatch(digits)):
                hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
                value = round(3600 * hours + 60 * minutes + seconds, 9) * (-1 if sign == "-" else 1)
            elif decimal := self._with_point(kind, digits):
                value = float(sign + decimal + exponent) * units.get(own_unit, unit)
        if not math.isfinite(value):
            advice = "seconds or mm:ss" if kind == "time" else "hertz"
            raise InputError(f"{cell[:40]!r} is not a {kind}; give {advice}")
        return value

    def _with_point(self, kind: str, digits: str) -> str | None:
        grouped = _GROUPED.fullmatch(digits)
        if grouped and (not _EITHER.fullmatch(digits) or self._marks_thousands(kind, digits)):
            return f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}"
        return digits.replace(",", ".") if _PLAIN.fullmatch(digits) else None

    def _marks_thousands(self, kind: str, digits: str) -> bool:
        mark = digits[-4]
        if mark in self._decimal:
            return False
        if mark in self._thousands or (self._decimal and kind == "frequency"):
            return True
        if not self._decimal and (not self._bare_hundreds[kind] or (mark, kind) == (".", "time")):
            return False
        whole, fraction = digits.replace(mark, ""), digits.replace(",", ".")
        raise InputError(f"{digits!r} is ambiguous here; write {whole} or {fraction}0")
