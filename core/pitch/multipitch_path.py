"""The likeliest chord of every hop: a Viterbi search with a fixed lag.

Each hop offers chords from several window lengths, so the path also picks the window that suits the moment.
Scores are log-likelihoods times seconds, which makes the costs of changes independent of the hop.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compile.kernel import D1, D3, F4, I1, I2, inline, kernel
from .loudness import recent_power
from .multipitch import EVIDENCE, FIELDS, GLIDE, PITCH, PROFILE, WIDTH, alike, refine, search, weigh

CARRIED = 4  # the best chords of the last hop are offered again, moved along their glides

_PARENTS = 10  # a chord may follow this many of the last hop's best
_TWIN = 0.002  # of two chords this near, the later is kept only if it scores clearly better

_ENTRY_COST = 0.03  # of a voice that starts or stops
_STRAY_COST = 0.006  # for each standard deviation by which a voice leaves its course
_STRAY = 0.4  # the deviation of its pitch's slope from its glide, 1/s
_GLIDE_STRAY = 0.15  # ... and more, as a part of that glide
_SWERVE = 60.0  # the deviation of its glide's slope, 1/s²
_GLIDE_SWERVE = 0.5  # ... and more in each hop, as a part of that glide
_TIMBRE_COST = 0.01  # for the squared change of its profile
_QUIET = 0.003  # hops with less than this part of the recent power count for less
_WIDEST_STEP = 0.25  # of a voice in one hop, as a part of its pitch
_CARRIED_GLIDE = 0.9  # what is left of a carried chord's glide
_TWIN_MARGIN = 0.02  # by how much the later of two twins must score better


def offered(windows: int, voices: int) -> int:
    """The most chords that a hop can offer."""
    return 1 + windows * (WIDTH * voices + CARRIED)


@inline
def _link_cost(before: D3, old: int, u: int, after: D3, new: int, v: int, hop: float) -> float:
    """The cost of voice u of chord `old` becoming voice v of chord `new` in `hop` seconds."""
    start, end = before[old, u, PITCH], after[new, v, PITCH]
    cost = np.inf
    if abs(end - start) < _WIDEST_STEP * start:
        early, late = before[old, u, GLIDE], after[new, v, GLIDE]
        speed = abs(early) + abs(late)
        stray = (
            (2 * (end - start) / (end + start) / hop - 0.5 * (early + late)) / (_STRAY + _GLIDE_STRAY * speed)
        ) ** 2
        stray += ((late - early) / (hop * _SWERVE + _GLIDE_SWERVE * speed)) ** 2
        change = 0.0
        for field in range(PROFILE, FIELDS):
            change += (after[new, v, field] - before[old, u, field]) ** 2
        cost = _STRAY_COST * (math.sqrt(1 + stray) - 1) + _TIMBRE_COST * change
    return cost


@inline
def _change_cost(before: D3, old: int, after: D3, new: int, hop: float) -> float:
    """The cost of one chord following another, each voice linked to the nearest that is still free."""
    cost, taken, voices = 0.0, 0, before.shape[1]
    for v in range(voices):
        cost += _ENTRY_COST * (before[old, v, PITCH] > 0)
        if after[new, v, PITCH] > 0:
            cheapest, link = _ENTRY_COST, 0
            for u in range(voices):
                if not taken & 1 << u:
                    linked = _link_cost(before, old, u, after, new, v, hop) - _ENTRY_COST
                    if linked < cheapest:
                        cheapest, link = linked, 1 << u
            cost += cheapest
            taken |= link
    return cost


@kernel
def _rank(scores: D1, ranked: I1) -> None:
    """Put the indices of `scores` in `ranked`, best first."""
    for n in range(len(scores)):
        place = n
        while place and scores[ranked[place - 1]] < scores[n]:
            ranked[place] = ranked[place - 1]
            place -= 1
        ranked[place] = n


class Lattice(NamedTuple):
    """The chords of the last `lag` + 2 hops, and the best way to each."""

    ring: D3  # ((lag + 2) × offered, voices, FIELDS)
    parents: I2  # (lag + 2, offered)
    totals: D1  # of the last hop's chords
    loudness: D1  # one value: the recent power
    clock: int  # hops so far


@kernel
def follow(
    found: F4, counts: I2, bin_hz: D1, lowest: float, highest: float, hop: float, lattice: Lattice, path: D3
) -> None:
    """From peaks (windows, hops, capacity, fields) to `path` (hops, voices, FIELDS), `lag` hops late."""
    ring, parents, totals, loudness, clock = lattice
    slots, room = parents.shape
    evidence = np.empty((EVIDENCE, found.shape[2]), np.float32)
    fits = np.empty((path.shape[1] + 1, 2, found.shape[2]), np.float32)
    scores, ranked = np.empty(room), np.empty(room, np.int64)
    _rank(totals, ranked)
    for t in range(len(path)):
        now, past = (clock + t) % slots, (clock + t + slots - 1) % slots
        chords, earlier = ring[now * room : (now + 1) * room], ring[past * room : (past + 1) * room]
        chords[0] = 0
        scores[0], made, power = 0.0, 1, 0.0
        for w in range(len(bin_hz)):
            heard = weigh(found[w, t, : counts[w, t]], bin_hz[w], evidence)
            if heard <= 0:
                continue
            power, first = max(power, heard), made
            end = made + search(evidence, bin_hz[w], lowest, highest, chords[made:])
            for old in ranked[:CARRIED]:
                if totals[old] > -np.inf and earlier[old, 0, PITCH] > 0:
                    for v in range(chords.shape[1]):
                        glide = earlier[old, v, GLIDE]
                        pitch = earlier[old, v, PITCH] * math.exp(glide * hop)
                        chords[end, v, PITCH] = min(max(pitch, lowest), highest) if pitch > 0 else 0.0
                        chords[end, v, GLIDE] = _CARRIED_GLIDE * glide
                    end += 1
            for n in range(first, end):
                for v in range(chords.shape[1]):
                    chords[made, v, PITCH], chords[made, v, GLIDE] = chords[n, v, PITCH], chords[n, v, GLIDE]
                scores[made] = refine(evidence, bin_hz[w], heard, chords[made], fits)
                known = False
                for other in range(first, made):
                    known = known or (
                        scores[other] > scores[made] - _TWIN_MARGIN and alike(chords, made, other, _TWIN)
                    )
                made += 0 if known else 1

        if power > 0:
            loudness[0] = recent_power(loudness[0], power, hop)
        weight = hop * math.sqrt(power / (power + _QUIET * loudness[0])) if power > 0 else 0.0
        scores[made:] = -np.inf
        for n in range(made):
            best, parent = -np.inf, 0
            for place in range(min(_PARENTS, room)):
                old = ranked[place]
                if totals[old] <= best:
                    break
                total = totals[old] - _change_cost(earlier, old, chords, n, hop)
                if total > best:
                    best, parent = total, old
            scores[n], parents[now, n] = best + weight * scores[n], parent
        _rank(scores, ranked)
        for n in range(room):
            totals[n] = scores[n] - scores[ranked[0]]

        chosen = ranked[0]
        for _ in range(slots - 2):
            chosen, now = parents[now, chosen], (now + slots - 1) % slots
        for v in range(path.shape[1]):
            for field in range(FIELDS):
                path[t, v, field] = ring[now * room + chosen, v, field]
