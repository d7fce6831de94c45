"""What a source may be called, and what its files are then called."""

import re
from collections.abc import Sequence

from . import limits
from .errors import InputError, unknown

UNKNOWN_SOURCE = re.compile(r"\?+|noid|nocall", re.IGNORECASE)  # a person's, Kaleidoscope's and BirdNET's
# Controls, line breaks, and overrides that would show a file's name backwards. Joiners are a part of words.
_UNSHOWABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_DEVICES = {"con", "prn", "aux", "nul"} | {f"{port}{n}" for port in ("com", "lpt") for n in range(10)}
_SINGER = {"lead", "vocals", "voice"}


def find_source(name: str, sources: Sequence[str], where: str = "") -> int:
    """Case is ignored. Where one source is the singer, any of the presets' words for that will do."""
    wanted, folded = name.strip().casefold(), [source.casefold() for source in sources]
    if wanted in _SINGER and len(singers := _SINGER.intersection(folded)) == 1:
        wanted = singers.pop()
    if wanted not in folded:
        raise unknown("source", name, sources, where)
    return folded.index(wanted)


def file_name(source: str) -> str:
    """The name without what a file system would read as a path or a device: `CARW?` gives `CARW_`."""
    name = re.sub(r'[/\\:*?"<>|]', "_", source).strip(". ") or "_"
    return f"{name}_" if name.lower() in _DEVICES else name


def check_source_name(name: str, where: str = "") -> str:
    """Any short text will do, unless it is a path or would take the place of another of our files."""
    prefix = f"{where}: " if where else ""
    if not name or len(name.encode(errors="replace")) > 100:
        raise InputError(f"{prefix}a source's name must be 1 to 100 bytes long")
    if _UNSHOWABLE.search(name) or re.search(r"^[/\\]|(^|[/\\])\.\.?([/\\]|$)", name):
        raise InputError(f"{prefix}source name {name!r} cannot be a file's name; use letters and digits")
    if file_name(name).lower() == "remix" or file_name(name).lower().endswith(".part"):
        raise InputError(f"{prefix}source name {name!r} is reserved; choose another")
    return name


def check_file_name(name: str, where: str) -> None:
    """For a name that the user typed for a stem, and would look for in vain if it were tidied."""
    if name.lower() in _DEVICES:
        raise InputError(f"{where}: source name {name!r} is reserved; choose another")
    if file_name(name) != name:
        raise InputError(f"{where}: source name {name!r} cannot be a file's name; use letters and digits")


def check_distinct(names: Sequence[str], where: str) -> None:
    files: dict[str, str] = {}
    for name in names:
        file = file_name(check_source_name(name, where)).casefold()
        if file in files and files[file].casefold() == name.casefold():
            raise InputError(f"{where}: two sources have the same name: {', '.join(names)}")
        if file in files:
            raise InputError(f"{where}: {files[file]!r} and {name!r} would share one file; rename one")
        files[file] = name


def check_sources(names: Sequence[str], where: str) -> None:
    if len(names) > limits.MAX_SOURCES:
        raise InputError(f"{where}: {len(names)} sources are more than the limit of {limits.MAX_SOURCES}")
    check_distinct(names, where)
