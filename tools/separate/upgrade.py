"""Decides whether a run with a record of version 1 can carry on, now that some inputs are read otherwise."""

import warnings
from collections import deque

from ...stream.errors import UnbraidWarning
from ...stream.files.audio.reader import Reader

_WITHOUT_CLOCK = ("wav", "flac", "aiff", "au", "raw")


def must_start_again(reader: Reader, stop: int) -> bool:
    """Whether the frames up to `stop` differ from those that went into the run's parts. Warns if so.

    Version 1 ignored the container's clock and the order of speakers, and could misread Wave64.
    """
    container, is_lossy = reader.form.container, reader.form.bits is None
    differs = container == "w64" or (container == "caf" and is_lossy)
    differs |= container in ("ogg", "caf") and reader.channels > 2
    if not differs and container not in _WITHOUT_CLOCK:
        deque(reader.blocks(0, stop, exact=True), maxlen=0)
    if differs or reader.rearranged:
        cause = "an earlier release, which may have misread its timing or channels, began this run"
        warnings.warn(f"{reader.name}: {cause}; starting again", UnbraidWarning, stacklevel=2)
        return True
    return False
