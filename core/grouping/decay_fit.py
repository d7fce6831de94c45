"""Modes: the steady partials that a strike sets ringing, each with a running fit of how it dies away.

They live in a table of fixed size, and stay there after they end until a late reader has passed them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compile.kernel import D1, D2, F1, F2, I1, inline, kernel
from ..sinusoids import peaks

# The fields of a mode. Times are in seconds.
HITS = 0  # peaks that it has had; 0 in a free row
HZ, BORN, LAST, ENERGY = range(1, 5)
TOP = 5  # its most power
STRIKE = 6  # the time of the strike that it belongs to, or -1
OWNER, PARTNER, LOAN = range(7, 10)  # its source or -1, another that has a part of it, and that part
_TRUST, _RECENT, _OPEN = range(10, 13)
_W, _T, _TT, _Y, _TY = range(13, 18)  # sums of w, w t, w t², w y and w t y: a line through its log power y
FIELDS = 18
POWER, LATEST = range(2)  # the entries of `recent`: the recent power, and the time of the latest strike

_FLOOR = 60.0  # a mode lasts until it is this far below the strike's strongest, dB
_SLOWEST = 0.5  # fall of the log power, 1/s
_GAP = 0.25  # s; beating partials vanish for a while
_RISE = 8.0  # in power, which marks a new strike of the same mode
_TOGETHER = 0.12  # modes born within this belong to one strike, s
_AUDIBLE = 1e-4  # weaker peaks than this part of the recent power start no mode
_STRIKING = 0.01  # ... and weaker ones than this no strike
_MEMORY = 1.0  # of that power, s
_DRIFT = 0.01  # a peak continues a mode within a bin and this part of its frequency
_FIT_WEIGHT = 0.4  # a peak's weight in the line is its relative power to this power
_OVERRUN = 4  # a mode that has vanished would have lasted at most this many times as long,
_GRACE = 0.05  # ... and this much more, s


@kernel
def length(mode: D1, strongest: float) -> float:
    """How long a mode will last, predicted from its level and its slope so far."""
    w, t, tt, y, ty = mode[_W], mode[_T], mode[_TT], mode[_Y], mode[_TY]
    fall = (t * y - w * ty) / (w * tt - t * t + 1e-6 * w * w)
    level = max(_FLOOR * math.log(10) / 10 + math.log(mode[TOP] / strongest), 1.0)
    predicted = level / max(fall, _SLOWEST)
    # A mode that has vanished early, into noise or under a neighbour, had no such future.
    return predicted if mode[_OPEN] else min(predicted, _OVERRUN * (mode[LAST] - mode[BORN]) + _GRACE)


@inline
def _extend(modes: D2, row: int, hz: float, misfit: float, power: float, now: float, hop: float) -> None:
    if power > modes[row, TOP]:  # the fit starts at the top of the attack
        modes[row, TOP] = power
        for field in range(_W, FIELDS):
            modes[row, field] = 0
    trust = math.sqrt(power) / (misfit**2 + 1e-4)
    modes[row, _TRUST] += trust
    modes[row, HZ] += (hz - modes[row, HZ]) * trust / modes[row, _TRUST]
    modes[row, HITS] += 1
    modes[row, ENERGY] += power * hop
    modes[row, LAST], modes[row, _RECENT] = now, max(power, modes[row, _RECENT])
    time, level = now - modes[row, BORN], math.log(power / modes[row, TOP])
    weight = math.exp(_FIT_WEIGHT * level)
    modes[row, _W] += weight
    modes[row, _T] += weight * time
    modes[row, _TT] += weight * time * time
    modes[row, _Y] += weight * level
    modes[row, _TY] += weight * time * level


class Layout(NamedTuple):
    """The time-frequency grid."""

    band_of_bin: I1
    hz: F1  # of each band
    blur: F1  # the variance of a steady partial in each band, Hz²
    hop: float  # s


@kernel
def listen(found: F2, power: F1, layout: Layout, now: float, kept: float, modes: D2, recent: D1) -> None:
    """Add one hop's peaks to `modes`, and free the rows that ended over `kept` seconds ago."""
    band_of_bin, bin_hz, hop = layout.band_of_bin, layout.hz[1] - layout.hz[0], layout.hop
    fade = math.exp(-hop / _GAP)
    for row in range(len(modes)):
        silent = now - modes[row, LAST]
        modes[row, _RECENT] *= fade if modes[row, _OPEN] else 0.0
        if silent > min(_GAP, modes[row, LAST] - modes[row, BORN] + 1.5 * hop):
            modes[row, _OPEN] = 0
            if silent > kept or modes[row, HITS] < 2:
                modes[row, HITS] = 0
    if len(found):
        recent[POWER] *= math.exp(-hop / _MEMORY)
    for band in range(len(power)):
        recent[POWER] = max(recent[POWER], power[band])

    for p in range(len(found)):
        hz, level = found[p, peaks.FREQUENCY], np.float64(power[band_of_bin[int(found[p, peaks.BIN])]])
        if level <= 0:
            continue
        match, nearest = -1, bin_hz + _DRIFT * hz
        for row in range(len(modes)):
            if modes[row, _OPEN] and modes[row, LAST] < now and abs(modes[row, HZ] - hz) < nearest:
                match, nearest = row, abs(modes[row, HZ] - hz)
        if match >= 0 and now - modes[match, BORN] > _TOGETHER and level > _RISE * modes[match, _RECENT]:
            modes[match, _OPEN], match = 0, -1
        if match < 0:
            if level < _AUDIBLE * recent[POWER]:
                continue
            match, weakest = 0, np.inf
            for row in range(len(modes)):
                worth = modes[row, ENERGY] if modes[row, HITS] else 0.0
                if worth < weakest:
                    match, weakest = row, worth
            modes[match] = 0
            modes[match, BORN], modes[match, _OPEN], modes[match, OWNER], modes[match, STRIKE] = (
                now,
                1,
                -1,
                -1,
            )
        _extend(modes, match, hz, found[p, peaks.MISFIT], level, now, hop)
        young = now - modes[match, BORN] < _TOGETHER
        if young and level > _STRIKING * recent[POWER] and modes[match, BORN] > recent[LATEST] + _TOGETHER:
            recent[LATEST] = modes[match, BORN]
    for row in range(len(modes)):
        if modes[row, STRIKE] < 0 and abs(modes[row, BORN] - recent[LATEST]) <= _TOGETHER:
            modes[row, STRIKE] = recent[LATEST]
