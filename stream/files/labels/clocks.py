"""The times of Audition's and REAPER's markers, which are exported in whatever unit the ruler showed."""

import re

from ...errors import InputError

_TIMECODE = re.compile(r"(\d+):(\d\d):(\d\d)[:;](\d+)")
_BEATS = re.compile(r"\d+\.\d+\.\d+")
_LEAST_SAMPLES = 1000  # no region is that many whole seconds long


def _timecode_seconds(cell: str, rate: float, drops: bool) -> float:
    if not (parts := _TIMECODE.fullmatch(cell)):
        raise InputError(f"{cell[:40]!r} is not hours:minutes:seconds:frames")
    hours, minutes, seconds, frames = map(int, parts.groups())
    minutes += 60 * hours
    frames += (60 * minutes + seconds) * round(rate)
    if drops:  # frame numbers are skipped at each minute but the tenth
        frames -= round(rate / 15) * (minutes - minutes // 10)
    return frames / rate


def audition_time(cell: str, clock: str, samplerate: int | None) -> str:
    """A time as `Numbers` reads it. `clock` is the row's `Time Format`."""
    clock = clock.lower()
    if not cell or clock in ("", "decimal"):
        return cell
    if frames := re.search(r"([1-9][\d.]*\d|[1-9]) ?fps", clock):
        drops = "drop" in clock and "non" not in clock
        return f"{_timecode_seconds(cell, float(frames[1]), drops):.9f}"
    hertz = re.fullmatch(r"([1-9]\d*) ?hz", clock)
    rate = int(hertz[1]) if hertz else samplerate if clock == "samples" else None
    if rate and cell.isdecimal():
        return f"{int(cell) / rate:.9f}"
    raise InputError(f"cannot read {cell[:20]!r} as {clock[:40]!r}; export the markers with decimal times")


def reaper_counts_samples(times: list[str], lengths: list[str]) -> bool:
    """REAPER does not say which unit it wrote, and its tempo and frame rate are not in the file."""
    for cell in times:
        if _BEATS.fullmatch(cell) or _TIMECODE.fullmatch(cell):
            unit = "measures and beats" if _BEATS.fullmatch(cell) else "video frames"
            raise InputError(f"{cell[:40]!r} counts {unit}; set REAPER's ruler to seconds and export again")
    whole = all(cell.isdecimal() for cell in times if cell)
    return whole and any(cell.isdecimal() and int(cell) >= _LEAST_SAMPLES for cell in lengths)
