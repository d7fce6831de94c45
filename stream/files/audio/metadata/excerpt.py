"""Shifts the times in metadata, so that they stay true of an excerpt or of another sample rate."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

from .record import Allowance, Marker, Metadata

_AUDIOMOTH = re.compile(r"(?<=Recorded at )(\d\d:\d\d:\d\d)(\.\d{3})? (\d\d/\d\d/\d{4})", re.ASCII)
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)([T ])(\d\d:\d\d:\d\d)(\.\d{1,9})?", re.ASCII)
_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})", re.ASCII)
_DATE = re.compile(r"(\d{4})(.)(\d\d).(\d\d)", re.ASCII)
_TIME = re.compile(r"(\d\d)(.)(\d\d).(\d\d)", re.ASCII)
_COUNT = re.compile(r"\d{1,20}", re.ASCII)
_SEARCHED = 2**12  # characters of a comment or a date


def _later(text: str, form: str, seconds: float) -> datetime | None:
    try:
        return datetime.strptime(text, form) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None


def _shift_moment(text: str, seconds: float) -> str:
    """An ISO 8601 date and time. Its zone stays as it is written."""
    if not (found := _MOMENT.search(text, 0, _SEARCHED)):
        return text
    day, separator, time, fraction = found.groups()
    if not (moment := _later(day + time, "%Y-%m-%d%H:%M:%S", seconds + float(fraction or 0))):
        return text
    written = moment.isoformat(separator, "microseconds" if fraction or moment.microsecond else "seconds")
    return text[: found.start()] + written + text[found.end() :]


def _shift_audiomoth(comment: str, seconds: float) -> str:
    """Programs that read this comment expect its very form, so it gains no decimals."""
    if not (found := _AUDIOMOTH.search(comment, 0, _SEARCHED)):
        return comment
    if not (moment := _later(found[1] + found[3], "%H:%M:%S%d/%m/%Y", seconds + float(found[2] or 0))):
        return comment
    fraction = f".{moment.microsecond // 1000:03}" if found[2] else ""
    return f"{comment[: found.start()]}{moment:%H:%M:%S}{fraction} {moment:%d/%m/%Y}{comment[found.end() :]}"


def _shift_origination(date: str, time: str, seconds: float) -> tuple[str, str]:
    """Broadcast WAV allows any separator in its date and time."""
    day, hour = _DATE.fullmatch(date), _TIME.fullmatch(time)
    digits = "".join(day.group(1, 3, 4)) if day else "20000101"
    moment = _later(digits + "".join(hour.group(1, 3, 4)), "%Y%m%d%H%M%S", seconds) if hour else None
    if not (hour and moment):
        return date, time
    date = moment.date().isoformat().replace("-", day[2]) if day else date
    return date, f"{moment:%H:%M:%S}".replace(":", hour[2])


def _shift_timecode(text: str, seconds: float, frame_rate: float) -> str:
    """Drop-frame timecode leaves out numbers at the start of nine minutes in ten. "" if it cannot be done."""
    rate = round(frame_rate)
    if not (rate and (found := _TIMECODE.fullmatch(text))):
        return ""
    skipped = 0 if found[4] == ":" or rate % 30 else rate // 15
    minutes = 60 * int(found[1]) + int(found[2])
    frame = (60 * minutes + int(found[3])) * rate + int(found[5]) - skipped * (minutes - minutes // 10)
    tens, rest = divmod(frame + round(seconds * frame_rate), 600 * rate - 9 * skipped)
    number = 600 * rate * tens + rest + skipped * (max(rest - skipped, 0) // (60 * rate - skipped))
    second, frame = divmod(number, rate)
    return f"{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}{found[4]}{frame:02}"


def _shift_guano(text: str, start: float, duration: float) -> str:
    """Its times are those of the real world, which a time-expanded file stretches."""
    expansion = re.search(r"\nTE:[ \t]*([1-9][0-9]{0,3})\b", text)
    factor = int(expansion[1]) if expansion else 1

    def shorten(found: re.Match[str]) -> str:
        return f"{found[1]}{max(0, min(float(found[2]) - start / factor, duration / factor)):.3f}"

    text = re.sub(r"\nTimestamp:.*", lambda line: _shift_moment(line[0], start / factor), text, count=1)
    return re.sub(r"(\nLength:[ \t]*)([0-9]+\.?[0-9]*)", shorten, text, count=1)


def _get(xml: str, name: str) -> str:
    found = re.search(f"<{name}>([^<]*)</{name}>", xml)
    return found[1].strip() if found else ""


def _put(xml: str, name: str, value: object) -> str:
    """iXML is edited as text, so that all else in it stays as the recorder wrote it."""
    return re.sub(f"<{name}>[^<]*</{name}>", lambda _: f"<{name}>{value}</{name}>", xml, count=1)


def _change_count(xml: str, low: str, high: str, change: Callable[[int], int]) -> str:
    """A count of samples, which iXML splits into two words of 32 bits. "" if it becomes negative."""
    words = _get(xml, low), _get(xml, high) or "0"
    if not all(map(_COUNT.fullmatch, words)):
        return xml
    count = change(int(words[0]) + (int(words[1]) << 32))
    return "" if count < 0 else _put(_put(xml, low, count % 2**32), high, count >> 32)


def _shift_sync_points(xml: str, first: int, frames: float) -> str:
    """Those that count from the file's start. One outside the excerpt is left out."""
    Allowance().spend(items=6 * xml.count("<SYNC_POINT>"))  # each has as many elements
    head, *rest = xml.split("<SYNC_POINT>")
    pieces, count = [], 0
    for piece in rest:
        point, end, following = piece.partition("</SYNC_POINT>")
        point = f"<SYNC_POINT>{point}{end}"
        is_relative = _get(point, "SYNC_POINT_TYPE") == "RELATIVE"
        if is_relative and _get(point, "SYNC_POINT_FUNCTION") != "GROUP_OFFSET":
            words = "SYNC_POINT_LOW", "SYNC_POINT_HIGH"
            point = _change_count(point, *words, lambda old: old - first if old - first < frames else -1)
        pieces.append(point + following)
        count += bool(point)
    return _put(head + "".join(pieces), "SYNC_POINT_COUNT", count)


def _shift_ixml(xml: str, start: float, duration: float, samplerate: int) -> str:
    first, stated = round(start * samplerate), _get(xml, "TIMESTAMP_SAMPLE_RATE")
    stamped = round(start * int(stated)) if _COUNT.fullmatch(stated) else first
    midnight, reference = "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT", "BWF_TIME_REFERENCE"
    xml = _change_count(xml, f"{midnight}_LO", f"{midnight}_HI", lambda old: old + stamped)
    xml = _change_count(xml, f"{reference}_LOW", f"{reference}_HIGH", lambda old: old + first)
    names = "BWF_ORIGINATION_DATE", "BWF_ORIGINATION_TIME"
    date, time = _shift_origination(_get(xml, names[0]), _get(xml, names[1]), start)
    return _shift_sync_points(_put(_put(xml, names[0], date), names[1], time), first, duration * samplerate)


def _shift_marker(marker: Marker, start: float, duration: float) -> Marker | None:
    first, last = marker.start - start, marker.start + marker.length - start
    if first >= duration or (last <= 0 if marker.length else first < 0):
        return None
    return marker._replace(start=max(first, 0), length=min(last, duration) - max(first, 0))


def _with_tags(metadata: Metadata, changes: dict[str, Callable[[str], str]]) -> Metadata:
    """A tag that a change leaves empty is dropped."""
    tags = {key: list(filter(None, map(changes.get(key, str), old))) for key, old in metadata.tags.items()}
    return replace(metadata, tags={key: values for key, values in tags.items() if values})


def _count_change(change: Callable[[int], int]) -> Callable[[str], str]:
    return lambda text: str(change(int(text))) if _COUNT.fullmatch(text) else ""


def excerpt(metadata: Metadata, first: int, stop: int | None, samplerate: int) -> Metadata:
    """For frames `first` to `stop`. What may hold times that cannot be shifted is left out."""
    start, duration = first / samplerate, math.inf if stop is None else (stop - first) / samplerate
    origination = metadata.text("origination_date"), metadata.text("origination_time")
    date, time = _shift_origination(*origination, start)
    changes: dict[str, Callable[[str], str]] = {
        "time_reference": _count_change(lambda old: old + first),
        "creation_time": lambda text: _shift_moment(text, start),
        "com.apple.quicktime.creationdate": lambda text: _shift_moment(text, start),
        "timecode": lambda text: _shift_timecode(text, start, metadata.frame_rate) if first else text,
        "comment": lambda text: _shift_audiomoth(text, start),
        "guano": lambda text: _shift_guano(text, start, duration),
        "ixml": lambda text: _shift_ixml(text, start, duration, samplerate),
        "cuesheet": lambda _: "",
    }
    tags = metadata.tags | {"origination_date": [date], "origination_time": [time]}
    markers = [shifted for marker in metadata.markers if (shifted := _shift_marker(marker, start, duration))]
    natives = [item for item in metadata.natives if not item.is_timed]
    return _with_tags(replace(metadata, tags=tags, markers=markers, natives=natives), changes)


def resampled(metadata: Metadata, ratio: float) -> Metadata:
    """The timecode counts samples, and must follow a change of their rate."""
    return _with_tags(metadata, {"time_reference": _count_change(lambda old: round(old * ratio))})
