"""Each cell's share of call, from how it and its neighbourhoods stand out of the background.

A *cue* is the logarithm of a plane's mean over a patch of hops and bands. A *gate* is a logistic function of
the cues. The first gate says how much of a cell to take if a call is there, and each of the others is one way
for a call to be there, so the share is g₀ (1 - Π (1 - gₙ)). One loud cell opens no gate, which is why the
background does not twitter.
"""

from typing import NamedTuple

import numpy as np

from ..compile.fastmath import fast_exp, fast_log
from ..compile.kernel import D1, F1, F2, F3, I2, kernel
from .background import Levels
from .smoothing import average_nearby
from .whistles import Tones

# The planes: power over the background's; the same, saturating at 1; its logarithm; the evidence of gliding
# and of steady tones; and the two levels of `Levels`.
RATIO, RAISED, EXCESS, GLIDING, STEADY, GUST, BACKGROUND = range(7)
PLANES = 7
_OFTEN, _LOUD, _RESTLESS = range(3)  # rows of `Recent.habits`
HABIT_ROWS = 3


class Patch(NamedTuple):
    plane: int
    hops: int  # on either side, at a hop of a quarter window
    bands: int
    offset: float  # added before the logarithm is taken; 0 means that none is


PATCHES = {
    "cell": Patch(RATIO, 0, 0, 0.5),
    "spot": Patch(RATIO, 1, 1, 0.5),
    "slice": Patch(RATIO, 0, 4, 0.5),
    "region": Patch(RATIO, 20, 40, 0.5),
    "raised spot": Patch(RAISED, 2, 2, 0.01),
    "raised line": Patch(RAISED, 8, 1, 0.01),
    "raised slice": Patch(RAISED, 1, 15, 0.01),
    "raised patch": Patch(RAISED, 8, 8, 0.01),
    "raised band": Patch(RAISED, 6, 30, 0.01),
    "raised sky": Patch(RAISED, 6, 130, 0.01),
    "raised frame": Patch(RAISED, 0, 80, 0.01),
    "excess": Patch(EXCESS, 2, 10, 0),
    "gliding": Patch(GLIDING, 0, 0, 2),
    "gliding nearby": Patch(GLIDING, 4, 6, 0.5),
    "gliding anywhere": Patch(GLIDING, 3, 100, 0.5),
    "steady": Patch(STEADY, 0, 0, 1),
    "steady nearby": Patch(STEADY, 8, 3, 0.3),
    "steady anywhere": Patch(STEADY, 3, 100, 0.3),
    "gust": Patch(GUST, 0, 0, 0),
}
# How often something has lately stood out at this frequency, and at any; how much of its power lay here; that
# power over the background's; and how much the background itself has moved.
HABITS = ("often here", "often anywhere", "usual band", "usual level", "restless")
PLACES = ("one", "under 300 Hz", "under 1500 Hz")
CUES = (*PATCHES, *HABITS, *PLACES)

_SPOT, _GUST, _LINE = map(CUES.index, ("spot", "gust", "raised line"))
_CLEAR = np.float32(5)  # about 23 dB for a note that lasts, and 30 dB for a click
_EXPLAINED, _UNEXPLAINED = np.float32(0.3), np.float32(0.7)  # of that cue: ratios of 0.85 and 1.5
_MOST_EXCESS = np.float32(9.2)  # 40 dB: louder is no surer
_FAINTEST_SHARE = np.float32(0.03)  # less is none, so that the stem is silent between calls


class Plan(NamedTuple):
    patches: I2  # (patches, 3): plane, hops, bands
    offsets: F1
    weights: F2  # (gates, cues)
    ahead: int  # hops
    habit_rate: float


class Recent(NamedTuple):
    planes: F3  # (PLANES, ring, bands)
    habits: F2  # (HABIT_ROWS, bands); `_LOUD` is in units of the level `unit`
    cues: F2  # (cues, bands), of the latest hop; the rows of `PLACES` never change
    clock: D1  # hops, hops that were heard, and `unit`


def places(hertz: F1) -> F2:
    """The cues of `PLACES`. Wind and traffic grow towards the bass, so a call there must show more."""
    lows = [np.maximum(np.log(corner / (hertz + 20)), 0) for corner in (300, 1500)]
    return np.array([np.ones(len(hertz)), *lows], np.float32)


@kernel
def _take_in(levels: Levels, tones: Tones, t: int, planes: F3, at: int) -> None:
    ratio, raised, excess = planes[RATIO, at], planes[RAISED, at], planes[EXCESS, at]
    gliding, steady, evidence, glide = (
        planes[GLIDING, at],
        planes[STEADY, at],
        tones.evidence[t],
        tones.glide[t],
    )
    heard, gust, background = np.float32(levels.heard[t]), planes[GUST, at], planes[BACKGROUND, at]
    for f in range(len(ratio)):
        excess[f] = min(max(levels.excess[t, f], np.float32(-4)), _MOST_EXCESS)
    for f in range(len(ratio)):
        ratio[f] = heard * fast_exp(excess[f])
        raised[f] = ratio[f] / (ratio[f] + np.float32(4))
    for f in range(len(ratio)):
        new = evidence[f] * min(ratio[f] * np.float32(1 / 3), np.float32(1)) ** 2  # not a hum that is known
        gliding[f], steady[f] = new * glide[f], new * (np.float32(1) - glide[f]) ** 2
    for f in range(len(ratio)):
        gust[f] = min(max(levels.gust[t, f], np.float32(-2)), np.float32(6))
    for f in range(len(ratio)):
        background[f] = levels.background[t, f]


@kernel
def _form_habits(recent: Recent, at: int, least_rate: float, sums: D1, spot: F1) -> None:
    planes, clock, often, loud = recent.planes, recent.clock, recent.habits[_OFTEN], recent.habits[_LOUD]
    ratio, before, background = planes[RATIO, at], planes[RATIO, at - 1], planes[BACKGROUND, at]
    steady = planes[STEADY, at]
    for f in range(len(spot)):
        spot[f] = np.float32(0.5) * (ratio[f] + before[f])
    average_nearby(spot, 2, sums, spot)
    unit = np.float32(0)
    for f in range(len(spot)):
        unit += background[f]
    unit /= np.float32(len(spot))
    clock[1] += 1
    rate = np.float32(max(least_rate, 1 / (clock[1] + 0.05 / least_rate)))
    keep = (np.float32(1) - rate) * fast_exp(min(np.float32(clock[2]) - unit, np.float32(10)))
    clock[2] = unit
    for f in range(len(spot)):
        sure = (max(spot[f] - np.float32(3), np.float32(0)) / (spot[f] + np.float32(1e-3))) ** 2
        sure /= np.float32(1) + np.float32(0.3) * steady[f]
        often[f] += rate * (sure - often[f]) + np.float32(1e-12)
        power = ratio[f] * fast_exp(min(background[f] - unit, np.float32(30)))
        loud[f] = min(keep * loud[f] + rate * sure * power + np.float32(1e-12), np.float32(1e20))
    restless, gust = recent.habits[_RESTLESS], planes[GUST, at]
    for f in range(len(spot)):
        restless[f] += rate * (min(gust[f] * gust[f], np.float32(2)) - restless[f]) + np.float32(1e-12)


@kernel
def _measure_habits(recent: Recent, background: F1, sums: D1, cues: F2) -> None:
    often, loud, unit = recent.habits[_OFTEN], recent.habits[_LOUD], np.float32(recent.clock[2])
    here, anywhere, band, level = cues[0], cues[1], cues[2], cues[3]
    average_nearby(often, 3, sums, here)
    average_nearby(loud, 10, sums, band)
    mean_often, mean_loud = np.float32(0), np.float32(1e-20)
    for f in range(len(often)):
        mean_often += often[f] / np.float32(len(often))
        mean_loud += loud[f] / np.float32(len(often))
    anywhere[:] = fast_log(mean_often + np.float32(0.003)) + np.float32(4)
    loudness = fast_log(mean_loud) + unit
    for f in range(len(often)):
        here[f] = fast_log(max(here[f], np.float32(0)) + np.float32(0.01)) + np.float32(3)
        band[f] = fast_log(max(band[f], np.float32(0)) / mean_loud + np.float32(0.05))
    for f in range(len(often)):
        level[f] = min(max(loudness - background[f], np.float32(-4)), np.float32(3))
    restless, moved = cues[4], recent.habits[_RESTLESS]
    for f in range(len(often)):
        restless[f] = fast_log(moved[f] + np.float32(0.02)) + np.float32(2)


@kernel
def _measure_patches(planes: F3, now: int, plan: Plan, sums: D1, cues: F2) -> None:
    for n in range(len(plan.patches)):
        plane, hops, bands = planes[plan.patches[n, 0]], plan.patches[n, 1], plan.patches[n, 2]
        cue, later, offset = cues[n], min(hops, plan.ahead), plan.offsets[n]
        cue[:] = 0
        for hop in range(now - hops, now + later + 1):
            row = plane[hop % len(plane)]
            for f in range(len(cue)):
                cue[f] += row[f]
        if bands:
            average_nearby(cue, bands, sums, cue)
        scale = np.float32(1 / (hops + later + 1))
        if offset:
            for f in range(len(cue)):
                cue[f] = fast_log(max(cue[f], np.float32(0)) * scale + offset)
        else:
            for f in range(len(cue)):
                cue[f] *= scale


@kernel
def _open_gates(cues: F2, weights: F2, favour: F1, work: F2, share: F1) -> None:
    odds, shut, one = work[0], work[1], np.float32(1)
    shut[:] = 1
    for gate in range(len(weights)):
        for f in range(len(share)):
            odds[f] = favour[f] if gate else np.float32(0)
        for n in range(len(cues)):
            cue, weight = cues[n], weights[gate, n]
            for f in range(len(share) if weight else 0):
                odds[f] += weight * cue[f]
        for f in range(len(share)):
            odds[f] = one / (one + fast_exp(min(max(odds[f], np.float32(-16)), np.float32(16))))
        for f in range(len(share)):
            if gate:
                shut[f] *= odds[f]
            else:
                share[f] = one - odds[f]
    spot = cues[_SPOT]
    for f in range(len(share)):  # whatever the gates say, a spot that the background explains is no call
        share[f] *= min(max((spot[f] - _EXPLAINED) / (_UNEXPLAINED - _EXPLAINED), np.float32(0)), one)
    for f in range(len(share)):
        share[f] = max(share[f] * (one - shut[f]) - _FAINTEST_SHARE, np.float32(0)) / (one - _FAINTEST_SHARE)


@kernel
def _keep_clear(cues: F2, share: F1) -> None:
    """Whatever the gates say, a spot far above the floor is kept, also if the atoms rose to it."""
    spot, gust, line = cues[_SPOT], cues[_GUST], cues[_LINE]
    for f in range(len(share)):
        height = spot[f] + np.float32(0.8) * max(gust[f], np.float32(0)) + line[f]
        share[f] = max(share[f], min((height - _CLEAR) * np.float32(1.5), np.float32(1)))


@kernel
def share_of_calls(levels: Levels, tones: Tones, recent: Recent, plan: Plan, favour: F2, out: F2) -> None:
    """The calls' share (hops, bands) of the hops that lie `plan.ahead` before `levels` and `tones`.

    `favour`, for those earlier hops, is added to the log odds that a call is there.
    """
    planes, bands = recent.planes, out.shape[1]
    sums, work = np.empty(bands + 1), np.empty((2, bands), np.float32)
    for t in range(len(out)):
        newest = int(recent.clock[0]) % planes.shape[1]
        now = (newest - plan.ahead) % planes.shape[1]
        recent.clock[0] += 1
        _take_in(levels, tones, t, planes, newest)
        if levels.heard[t]:
            _form_habits(recent, newest, plan.habit_rate, sums, work[0])
        _measure_patches(planes, now, plan, sums, recent.cues)
        _measure_habits(recent, planes[BACKGROUND, now], sums, recent.cues[len(plan.patches) :])
        _open_gates(recent.cues, plan.weights, favour[t], work, out[t])
        _keep_clear(recent.cues, out[t])
