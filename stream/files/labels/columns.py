"""What the columns of a table mean, from their headers, as Raven and other programs spell them."""

import re
from typing import NamedTuple

from ...errors import InputError
from ..audio.extensions import names_a_recording
from .numbers import FREQUENCY_UNITS, TIME_UNITS, is_number

TIMES, FREQUENCIES = ("start", "end", "duration", "offset"), ("low", "high")

# Headers without case, spaces, punctuation or unit. The first name that a table has wins.
_ROLES = {
    "start": "begintime starttime start begin startframe onset from tmin onsettime timestart tstart mint"
    " startsample onsetsample beginsample",
    "end": "endtime end endframe stop stoptime offset to tmax offsettime timeend tend maxt endsample"
    " offsetsample",
    "duration": "duration deltatime durationframes length dur",
    "offset": "fileoffset begfilesamp",  # Raven's begin time runs on through a sequence of files
    "low": "lowfreq lowfrequency extentstart low minfreq minfrequency freqmin fmin lowf minf flow freqlow"
    " frequencylow frequencymin lowerfreq lowerfrequency bottomfreq bottomfrequency bottom",
    "high": "highfreq highfrequency extentend high maxfreq maxfrequency freqmax fmax highf maxf fhigh"
    " freqhigh frequencyhigh frequencymax upperfreq upperfrequency topfreq topfrequency top",
    "selection": "selection",
    "view": "view",
    "recording": "beginpath beginfile soundfiles infile filepath filename file soundfile audiofile audiopath"
    " notatedpath recording path",
    "folder": "folder",
    "expansion": "timeexpansion",  # of our own tables, whose times are the true ones
    "score": "strength confidence score",
    "clock": "timeformat",  # Audition's
    "verdict": "manualid",  # Kaleidoscope's, which overrules its own guess
}
_TEXT = (
    "annotation label source commonname species speciescode scientificname class type name text"
    " autoid top1match speaker speakerid spk talker individual individualid cluster"
)
_NEVER_TEXT = re.compile(
    "view|channel|selec(tion)?|colou?r|indir|outdir|model|specieslist|(begin|end).*|.*(files?|path|date|time)"
)
_NUMBERING = re.compile("|.*(id|index|no|nr|num|number|row|count|confidence|score|quality|rating)")
_NOTES = re.compile(".*(notes?|comments?|remarks?)|description")
_LOOKS_MEASURED = re.compile(
    r"freq|\b(k?hz|f|f[0-9lh]|f(lo|hi|mean|peak)|lo|hi|low|high|lower|upper|band|bandwidth|pitch"
    r"|t|t[0-9]|ms|secs?|seconds|start|begin|end|stop|onset|offset|dur|duration)\b|time|\(s\)"
)
_IN_SAMPLES = ("frame", "frames", "sample", "samples")
_MOST_NAME_WORDS, _MOST_LISTED = 3, 20


class Columns(NamedTuple):
    """`units` are the seconds or hertz in one unit of a column, where its header gives them."""

    places: dict[str, int]
    units: dict[str, float]
    program: str  # "audition", "kaleidoscope", "raven", "reaper", "warbler" or ""
    notes: list[str]  # what the user should be told


def _key(header: str) -> tuple[str, str]:
    """A header's name and unit."""
    words = re.findall(r"[a-z0-9]+", header.lower())
    bracketed = re.search(r"[(\[]\s*([a-z]+)\s*[)\]]$", header.lower())
    if len(words) > 1 and (bracketed or words[-1] in (*TIME_UNITS, *FREQUENCY_UNITS, *_IN_SAMPLES)):
        return "".join(words[:-1]), words[-1]
    return "".join(words), "frame" if "".join(words).endswith(_IN_SAMPLES) else ""


def _name(header: str) -> str:
    """In `freq_min`, `min` is no unit."""
    whole = "".join(re.findall(r"[a-z0-9]+", header.lower()))
    return whole if whole in ("freqmin", "frequencymin", "fmin", "tmin") else _key(header)[0]


def roles(cells: list[str]) -> dict[str, int] | None:
    """The column of each role, if these cells are a header."""
    if not cells or is_number(cells[0]) or cells[0] == "\\":
        return None
    names, index = [_name(cell) for cell in cells], {}
    for role, spellings in _ROLES.items():
        if found := [name for name in spellings.split() if name in names]:
            index[role] = names.index(found[0])
    if "start" not in index and "duration" in index:
        if "offset" in names:  # with no onset, it is the offset into the file
            index["start"] = names.index("offset")
            index = {role: n for role, n in index.items() if role == "start" or n != index["start"]}
        elif "time" in names:
            index["start"] = names.index("time")
    if "start" not in index and "offset" in index:
        index["start"] = index.pop("offset")
    return index if "start" in index and ("end" in index or "duration" in index) else None


def _program(titles: list[str], names: list[str]) -> str:
    signs = {
        "timeformat": "audition",
        "infile": "kaleidoscope",
        "bottomfreq": "warbler",
        "begintime": "raven",
    }
    if titles[0] == "#" and "name" in names:
        return "reaper"
    return next((program for name, program in signs.items() if name in names), "")


def _text_column(
    titles: list[str], values: dict[int, list[str]], program: str, notes: list[str]
) -> int | None:
    """`values` holds the cells of every column that has no other role."""
    names = [_name(title) for title in titles] + [""] * len(values)
    if program in ("audition", "reaper"):
        return names.index("name") if "name" in names else None
    for name in _TEXT.split():
        if name in names and any(values.get(names.index(name), ())):
            return names.index(name)
    if {"annotation", "label"} & set(names) or program == "kaleidoscope":
        return None
    wordy = [
        n
        for n, cells in values.items()
        if not _NEVER_TEXT.fullmatch(names[n]) and not all(is_number(cell) for cell in cells if cell)
    ]
    likely = [n for n in wordy if not _NOTES.fullmatch(names[n])]
    if len(likely) > 1:
        choices = " or ".join(
            repr(titles[n][:40]) if n < len(titles) else f"column {n + 1}" for n in likely[:5]
        )
        raise InputError(f"{choices} could name the sources; rename the right column 'Annotation'")
    for n in values.keys() - wordy if not likely else ():
        numbers = set(filter(None, values[n]))
        is_free = not (_NEVER_TEXT.fullmatch(names[n]) or _NUMBERING.fullmatch(names[n]))
        is_free = is_free and not _looks_measured(titles[n], values[n])
        if is_free and len(numbers) > 1 and all(cell.isdecimal() and len(cell) < 3 for cell in numbers):
            raise InputError(
                f"{titles[n][:40]!r} may number the sources; rename it 'Annotation', or remove it"
            )
    if likely or not wordy:
        return likely[0] if likely else None
    title = titles[wordy[0]][:40]
    if all(0 < len(cell.split()) <= _MOST_NAME_WORDS for cell in values[wordy[0]]):
        notes.append(f"no other column holds names, so {title!r} names the sources")
        return wordy[0]
    notes.append(f"{title!r} is taken for notes; if it names the sources, rename it 'Annotation'")
    return None


def _file_column(names: list[str], values: dict[int, list[str]]) -> int | None:
    """Of several that hold recordings' names, the others are likely a clip's for each row."""
    texts = [n for n, name in enumerate(names) if name in ("annotation", "label")]
    held = {n: set(filter(None, cells)) for n, cells in values.items() if n not in texts}
    found = [n for n, cells in held.items() if cells and all(map(names_a_recording, cells))]
    return min(found, key=lambda n: len(held[n]), default=None)


def _units(titles: list[str], index: dict[str, int], samplerate: int | None) -> dict[str, float]:
    units = {}
    for role in index.keys() & {*TIMES, *FREQUENCIES}:
        title = titles[index[role]]
        name, unit = _key(title)
        known = FREQUENCY_UNITS if role in FREQUENCIES else TIME_UNITS | {"ss": 1.0}
        if name != _name(title) or not unit:
            continue
        if unit in _IN_SAMPLES:
            if samplerate is None:
                raise InputError("times are in samples of an unknown rate; export them in seconds")
            units[role] = 1 / samplerate
        elif unit in known:
            units[role] = known[unit]
        else:
            raise InputError(f"the unit of {title[:40]!r} is not seconds or hertz")
    return units


def _looks_measured(title: str, cells: list[str]) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})|[_.]", " ", title).lower()
    if any(cell.lower().endswith("hz") and is_number(cell) for cell in cells):
        return True
    return bool(_LOOKS_MEASURED.search(spaced)) and any(cell[:1].isdigit() for cell in cells)


def read_columns(titles: list[str], body: list[list[str]], samplerate: int | None) -> Columns:
    """`titles` are a header, and `body` the rows below it."""
    index, names, notes = roles(titles) or {}, [_name(title) for title in titles], list[str]()
    program = _program(titles, names)
    if "offset" in index and _key(titles[index["offset"]])[1] in _IN_SAMPLES and samplerate is None:
        del index["offset"]
    width = max(map(len, body), default=0)
    free = (n for n in range(width) if n not in index.values())
    values = {n: [cells[n] if n < len(cells) else "" for cells in body] for n in free}
    if "recording" not in index and (files := _file_column(names, values)) is not None:
        index["recording"] = files
        del values[files]
    if (text := _text_column(titles, values, program, notes)) is not None:
        index["text"] = text
    # A width says nothing new beside both limits.
    implied = {"deltafreq", "bandwidth"} if index.keys() >= set(FREQUENCIES) else set()
    ignored = [
        repr(title[:40])
        for n, title in enumerate(titles)
        if n != text and names[n] not in implied and _looks_measured(title, values.get(n, []))
    ]
    if ignored:
        listed = ", ".join(ignored[:_MOST_LISTED]) + ", ..." * (len(ignored) > _MOST_LISTED)
        notes.append(f"did not use {listed}; a label's limits are read from start, end, low and high")
    return Columns(index, _units(titles, index, samplerate), program, notes)
