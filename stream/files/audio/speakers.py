"""Which speaker each channel belongs to.

Inside Unbraid, channels are in WAV's order and a WAV channel mask names their speakers. A mask of 0 names
none. A layout is a format's own order, as names with spaces between them.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

# In the order of the mask's bits, spelt as FFmpeg spells them.
NAMES = (
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC",
    "SL", "SR", "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR",
)  # fmt: skip
STEREO = ("FC", "FL FR")
# For one to eight channels. Opus has Vorbis's layouts.
FLAC = (
    *STEREO, "FL FR FC", "FL FR BL BR", "FL FR FC SL SR", "FL FR FC LFE SL SR",
    "FL FR FC LFE BC SL SR", "FL FR FC LFE BL BR SL SR",
)  # fmt: skip
VORBIS = (
    *STEREO, "FL FC FR", "FL FR BL BR", "FL FC FR BL BR", "FL FC FR BL BR LFE",
    "FL FC FR SL SR BC LFE", "FL FC FR SL SR BL BR LFE",
)  # fmt: skip
_OTHER_PAIR = {"SL": "BL", "SR": "BR", "BL": "SL", "BR": "SR"}


def names_of(mask: int) -> list[str]:
    return [name for bit, name in enumerate(NAMES) if mask >> bit & 1]


def mask_of(names: Iterable[str]) -> int:
    return sum(1 << NAMES.index(name) for name in names)


def fitted(mask: int, channels: int) -> int:
    """Without the bits that stand for no speaker, or for a channel that is not there."""
    return mask_of(names_of(mask)[:channels])


def usual(layouts: Sequence[str], channels: int) -> list[str]:
    """The speakers of the first layout of that many channels, if there is one."""
    return next((layout.split() for layout in layouts if len(layout.split()) == channels), [])


def is_plain(mask: int, channels: int) -> bool:
    """Whether the mask says no more than the number of channels does."""
    return mask in (0, mask_of(usual(STEREO, channels)))


def sort_channels(names: Sequence[str]) -> tuple[int, list[int] | None]:
    """The mask of these speakers, and the channels to take for WAV's order unless they are in it."""
    if len(set(names) & set(NAMES)) != len(names):
        return 0, None
    order = sorted(range(len(names)), key=lambda channel: NAMES.index(names[channel]))
    return mask_of(names), None if order == sorted(order) else order


class Placement(NamedTuple):
    """Channel n goes to place `places[n]` among `channels`. `names` are their speakers, if known."""

    channels: int
    places: list[int]
    names: list[str]

    def apply(self, block: np.ndarray) -> np.ndarray:
        if self.places == list(range(self.channels)):
            return block
        placed = np.zeros((len(block), self.channels), block.dtype)
        placed[:, self.places] = block
        return placed


def _fit(own: list[str], layouts: Sequence[str]) -> Placement | None:
    for names in (layout.split() for layout in layouts if own):
        # A single pair of surround speakers is called side in one format, and back in another.
        for wanted in (own, [_OTHER_PAIR.get(name, name) for name in own]):
            if set(wanted) <= set(names):
                return Placement(len(names), [names.index(name) for name in wanted], names)
    return None


def place(mask: int, channels: int, layouts: Sequence[str] | None) -> Placement:
    """Into the first of `layouts` that has all the speakers; its other channels stay silent.

    None stands for a format that holds any mask. Speakers that are unknown, or that no layout has, are
    taken to be the format's usual ones.
    """
    own = names_of(mask) if mask.bit_count() == channels else []
    unmoved = Placement(channels, list(range(channels)), own if layouts is None else [])
    if layouts is None:
        return unmoved
    assumed = names_of(mask_of(usual(layouts, channels)))
    return _fit(own if channels > 1 else [], layouts) or _fit(assumed, layouts) or unmoved


def changes(mask: int, channels: int, layouts: Sequence[str] | None, kind: str) -> list[str]:
    """What a user should know of `place`, for a format called `kind`."""
    if layouts is None or channels == 1 or (channels == 2 and is_plain(mask, channels)):
        return []
    own, (_, places, names) = names_of(mask), place(mask, channels, layouts)
    if len(own) != channels:
        taken = " ".join(names[index] for index in places if names)
        return [f"it names no speakers, so in {kind} its channels are taken as {taken}"] * bool(taken)
    if not _fit(own, layouts):
        return [f"{kind} has no place for the speakers {' '.join(own)}; WAV and FLAC would keep them"]
    silent = " ".join(name for index, name in enumerate(names) if index not in places)
    note = f"{kind} has no layout of just {' '.join(own)}, so the stems also have a silent {silent}"
    return [note] * bool(silent)
