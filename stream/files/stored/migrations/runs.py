"""Runs of `unbraid separate` that an earlier release began or finished."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ....errors import UnbraidWarning
from ....names import file_name
from ...audio.reader import Reader, open_audio
from ...audio.wav import WavWriter

_EXTRAS = ("activity", "selections", "spectrogram")
_WITHOUT_CLOCK = ("wav", "flac", "aiff", "au", "raw")


def record_in_3(fields: dict[str, Any], path: Path, identity: Mapping[str, Any]) -> dict[str, Any]:
    """Versions 1 and 2 did not list their files or their guides."""
    stems = {*map(file_name, fields["names"]), *_EXTRAS}
    files = {
        each.name: each.stat() for each in path.parent.iterdir() if each.stem in stems and each.is_file()
    }
    stamps = {name: [status.st_size, status.st_mtime_ns] for name, status in files.items()}
    lists = {"written": dict.fromkeys(files)} if fields["stage"] == "finished" else {"given_up": stamps}
    guides = {"a guide": identity.get("a guide")}
    return (
        {"written": {}, "stale": {}, "given_up": {}}
        | lists
        | fields
        | {"identity": guides | fields["identity"]}
    )


def misread(version: int, reader: Reader, stop: int) -> bool:
    """Whether the frames up to `stop` differ from those that went into the run's parts. Warns if so.

    Version 1 ignored the container's clock and the order of speakers, and could misread Wave64.
    """
    if version > 1:
        return False
    container, is_lossy = reader.form.container, reader.form.bits is None
    differs = container == "w64" or (container == "caf" and is_lossy)
    differs |= container in ("ogg", "caf") and reader.channels > 2
    if not differs and container not in _WITHOUT_CLOCK:
        deque(reader.blocks(0, stop, exact=True), maxlen=0)
    if differs := differs or reader.rearranged:
        cause = "an earlier release, which may have misread its timing or channels, began this run"
        warnings.warn(f"{reader.name}: {cause}; starting again", UnbraidWarning, stacklevel=2)
    return differs


def rewrite_part(part: Path, new_writer: Callable[[Path], WavWriter]) -> None:
    """Give a growing stem today's header, which may have another length."""
    scratch = part.with_name(".unbraid-part.tmp")
    with open_audio(part) as old, new_writer(scratch) as new:
        for block in old.blocks():
            new.write(block)
        new.sync()
    os.replace(scratch, part)
