"""What wildlife recorders say of their files: when each began, and how far it is slowed down."""

import os
import re
from contextlib import suppress
from datetime import datetime

from .metadata.record import Metadata

_MOST_EXPANSION = 100


def _guano(metadata: Metadata, key: str) -> str:
    found = re.search(rf"^\s*{key}\s*:(.*)$", metadata.text("guano") or "", re.MULTILINE)
    return found[1].strip() if found else ""


def time_expansion(metadata: Metadata) -> float:
    """GUANO's `TE`: the sound is stored so many times slower than it was."""
    with suppress(ValueError):
        if 1 <= (factor := float(_guano(metadata, "TE"))) <= _MOST_EXPANSION:
            return factor
    return 1.0


def began(metadata: Metadata, path: str) -> datetime | None:
    """From GUANO, an AudioMoth's comment, Broadcast WAV or the file's name. With a zone, if they give one."""
    stamps = [_guano(metadata, "Timestamp")]
    pattern = r"Recorded at ([\d:.]+) (\d\d)/(\d\d)/(\d{4}) \(UTC(?:([+-])(\d+)(?::(\d\d))?)?\)"
    if found := re.search(pattern, metadata.text("comment") or ""):
        time, day, month, year, sign, hours, minutes = found.groups("")
        stamps.append(f"{year}-{month}-{day}T{time}{sign or '+'}{hours:0>2}:{minutes:0>2}")
    if (day := metadata.text("origination_date")) and (time := metadata.text("origination_time")):
        stamps.append("T".join(re.sub(r"\D", "", part) for part in (day, time)))
    if found := re.search(r"(?<!\d)((?:19|20)\d{6})[_$T-](\d{6})(?!\d)", os.path.basename(path)):
        stamps.append("T".join(found.groups()))
    for stamp in stamps:
        with suppress(ValueError):
            return datetime.fromisoformat(stamp)
    return None
