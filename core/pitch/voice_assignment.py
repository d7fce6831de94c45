"""Which player has which voice: a Viterbi search over seatings, with a fixed lag.

A seating gives each player one voice of the chord. Each surviving path learns its own players' register
and timbre as it goes, so a wrong turn does not spoil what the right one knows. A player stays silent until
it has held a pitch of its own beside another's: a soloist's strong harmonics and echoes are nobody's notes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compile.kernel import D1, D2, D3, I1, I2, inline, kernel
from .loudness import recent_power
from .multipitch import BIN_HZ, CENTROID, FIELDS, GLIDE, MERIT, PITCH, POWER, PROFILE
from .pitch_kalman import COURSE, HEIGHT, advance, correct, restart, surprise

# What is added here to the fields of a voice.
_DOUBT = FIELDS  # the error to expect in its log pitch
_WEIGHT = FIELDS + 1  # 0 when faint, 1 when loud
_AGE = FIELDS + 2  # seconds since its pitch last jumped
_TRAIT = FIELDS + 3  # from here on, traits whose squared distances are costs; the first two follow the pitch
_TRAITS = 4 + FIELDS - PROFILE
VOICE = _TRAIT + _TRAITS

# The fields of a player, after the course of its latest note.
_RESTED = COURSE  # seconds since it sounded
_FORCE = COURSE + 1  # its latest weight
_STANDING = COURSE + 2  # recent seconds in which it had a pitch of its own beside another's
_TENURE = COURSE + 3  # seconds for which it still counts as present
_HEARD = COURSE + 4  # seconds, by weight
_HABIT = COURSE + 5  # from here on, the running mean of each trait
PLAYER = _HABIT + _TRAITS

_REGISTER = 0.7  # weights of the traits: log pitch,
_BRIGHTNESS = 4.0  # ... log centroid,
_LEVEL = 0.1  # ... log power,
_WAVER = 2.0  # ... log glide,
_COLOUR = 1.0  # ... and the first harmonics' profile
_MEMORY = 10.0  # of the traits, s
_STALE = 2.5  # a pitch held for this long says half as much of who plays it, s
_MEETING = 0.015  # once two pitches come this near, which is the higher says little of who plays it,
_MET = 10.0  # ... so they count as held for this long, s
_QUIET = 0.007  # part of the recent power at which a voice has half its weight
_SURE = 0.001  # error of a steady log pitch
_PULL = 2.0  # ... and more beside another voice, bins
_NEAR = 0.3  # ... that is this near, bins
_GLIDE_DOUBT = 0.003  # ... and more for each unit of glide, s
_SAME_NOTE = 0.02  # a voice this near to where one was heading is that one
_FAINTEST = 1e-3  # the level trait ignores less than this part of the recent power
_STEADY = 0.05  # ... and the glide trait less than this, 1/s

_STRAY_COST = 0.01  # for each standard deviation by which a note leaves its course
_LEAP_COST = 0.1  # for each e-fold between a player's notes
_THEFT_COST = 0.06  # of starting on a voice that was already sounding
_STOP_COST = 0.05
_FAINT = 0.12  # the weight that those three have even in silence
_GAP = 0.25  # a note survives this long unheard, s
_HABIT_RATE = 1.7  # costs for each second: of traits unlike the player's,
_STRANGER_RATE = 1.5  # ... of a player whose traits are unknown,
_NEWCOMER_RATE = 2.0  # ... of one who is not yet present,
_RETRACTION_RATE = 0.3  # ... and of a path that contradicts what was given out
_ACQUAINTED = 0.1  # seconds after which a player is half known

_GHOST = 0.04  # a voice with less merit is a part of another
_REAL = 0.12  # ... and one with this much is not
_PATIENCE = 0.55  # standing that makes a player present, s
_TRIAL = 3.0  # memory of the standing, s
_TERM = 60.0  # s


@kernel
def _describe(chord: D2, loudness: float, hop: float, voices: D2) -> None:
    """Replace the last hop's `voices` (voices, VOICE) with those of `chord`."""
    ages = np.zeros(len(chord))
    for v in range(len(chord)):
        for old in range(len(chord)):
            reach = (_SAME_NOTE + hop * abs(chord[v, GLIDE])) * chord[v, PITCH]
            if abs(voices[old, PITCH] * (1 + hop * chord[v, GLIDE]) - chord[v, PITCH]) < reach:
                ages[v] = max(ages[v], min(voices[old, _AGE] + hop, _TERM))
    voices[:] = 0
    for v in range(len(chord)):
        pitch, power, bin_hz, voice = chord[v, PITCH], chord[v, POWER], chord[v, BIN_HZ], voices[v]
        if pitch <= 0 or loudness <= 0:
            continue
        for field in range(FIELDS):
            voice[field] = chord[v, field]
        voice[_AGE], voice[_WEIGHT] = ages[v], power / (power + _QUIET * loudness)
        voice[_DOUBT] = _SURE + _GLIDE_DOUBT * abs(voice[GLIDE])
        for other in range(len(chord)):
            if other != v and chord[other, PITCH] > 0:
                if abs(chord[other, PITCH] - pitch) < _MEETING * pitch:
                    voice[_AGE] = max(voice[_AGE], _MET)
                apart = (chord[other, PITCH] - pitch) / (_NEAR * bin_hz)
                voice[_DOUBT] += _PULL * bin_hz / pitch / (1 + apart**4)
        voice[_TRAIT] = math.sqrt(_REGISTER) * math.log(pitch)
        voice[_TRAIT + 1] = math.sqrt(_BRIGHTNESS) * voice[CENTROID]
        voice[_TRAIT + 2] = math.sqrt(_LEVEL) * math.log(power / loudness + _FAINTEST)
        voice[_TRAIT + 3] = math.sqrt(_WAVER) * math.log(abs(voice[GLIDE]) + _STEADY)
        for field in range(PROFILE, FIELDS):
            voice[_TRAIT + 4 + field - PROFILE] = math.sqrt(_COLOUR) * voice[field]


@inline
def _stop_cost(player: D1) -> float:
    return _STOP_COST * (player[_FORCE] + _FAINT) if player[_RESTED] == 0 else 0.0


@kernel
def _start_cost(player: D1, voice: D1) -> float:
    """The cost of a voice being a player's new note."""
    leap = min(abs(math.log(voice[PITCH]) - player[HEIGHT]), 1.0)
    cost = _LEAP_COST * leap + _THEFT_COST * min(voice[_AGE] / _GAP, 1.0)
    return cost * (voice[_WEIGHT] + _FAINT) + _stop_cost(player)


@kernel
def _hold_cost(player: D1, voice: D1) -> float:
    """The cost of a voice carrying on a player's note, perhaps after a short gap."""
    if player[_RESTED] > _GAP or player[HEIGHT] == 0:
        return np.inf
    return _STRAY_COST * surprise(player, math.log(voice[PITCH]), voice[GLIDE], voice[_DOUBT], voice[BIN_HZ])


@kernel
def _seat_cost(player: D1, voice: D1, hop: float) -> float:
    """The cost of a player taking a voice, perhaps a silent one, for one hop."""
    if voice[PITCH] <= 0:
        return _stop_cost(player)
    distance, fresh = 0.0, 1 / (1 + (voice[_AGE] / _STALE) ** 2)
    for trait in range(_TRAITS):
        distance += (voice[_TRAIT + trait] - player[_HABIT + trait]) ** 2 * (fresh if trait < 2 else 1.0)
    known = player[_HEARD] / (player[_HEARD] + _ACQUAINTED)
    rate = known * _HABIT_RATE * math.log(1 + distance) + (1 - known) * _STRANGER_RATE
    rate += 0.0 if player[_TENURE] > 0 else _NEWCOMER_RATE
    return min(_start_cost(player, voice), _hold_cost(player, voice)) + hop * voice[_WEIGHT] * rate


@kernel
def _listen(player: D1, voice: D1, hop: float) -> None:
    """Let a player learn from the voice that it took."""
    if voice[PITCH] <= 0:
        player[_RESTED] = min(player[_RESTED] + hop, 2 * _GAP)
    else:
        if _hold_cost(player, voice) < _start_cost(player, voice):
            correct(player, math.log(voice[PITCH]), voice[GLIDE], voice[_DOUBT], voice[BIN_HZ], hop)
        else:
            restart(player, math.log(voice[PITCH]), voice[GLIDE], voice[_DOUBT], voice[BIN_HZ])
        player[_RESTED], player[_FORCE] = 0, voice[_WEIGHT]
    if player[_RESTED] <= _GAP and player[HEIGHT] > 0:
        advance(player, hop)
    if voice[_WEIGHT] > 0:
        seconds = hop * voice[_WEIGHT]
        player[_HEARD] += seconds * (1 - player[_HEARD] / _MEMORY)
        for trait in range(_TRAITS):
            player[_HABIT + trait] += (
                (voice[_TRAIT + trait] - player[_HABIT + trait]) * seconds / player[_HEARD]
            )


@kernel
def _admit(players: D2, voices: D2, seating: I1, hop: float, patience: float) -> None:
    """Count a player as present once its standing reaches `patience`, or if nobody else is."""
    for p in range(len(players)):
        own, company, alone = 0.0, 0.0, True
        for other in range(len(players)):
            v = seating[other]
            real = max(min(voices[v, _WEIGHT], (voices[v, MERIT] - _GHOST) / (_REAL - _GHOST)), 0.0)
            if other == p:
                own = real
            else:
                company, alone = max(company, real), alone and players[other, _TENURE] <= 0
        players[p, _STANDING] += hop * (min(own, company) + 1e-9 - players[p, _STANDING] / _TRIAL)
        present = alone or players[p, _STANDING] > patience
        players[p, _TENURE] = _TERM if present else max(players[p, _TENURE] - hop, 0.0)


class Lattice(NamedTuple):
    """The chords of the last `lag` + 1 hops, and the best way to each seating."""

    ring: D3  # (lag + 1, voices, FIELDS)
    parents: I2  # (lag + 1, seatings)
    totals: D1  # (seatings,)
    players: D3  # (seatings, voices, PLAYER)
    voices: D2  # (voices, VOICE): the latest
    loudness: D1  # one value: the recent power
    clock: int  # hops so far


@kernel
def seat(chords: D3, seatings: I2, hop: float, lattice: Lattice, parts: D3) -> None:
    """Reorder `chords` (hops, voices, FIELDS) into each player's part, `lag` hops late.

    seatings[s, p] is player p's voice.
    """
    ring, parents, totals, players, voices, loudness, clock = lattice
    slots, (ways, count) = len(ring), seatings.shape
    costs, scores, before = np.empty((ways, count, count)), np.empty(ways), np.empty_like(players)
    patience = _PATIENCE * (0.5 + 0.5 * min(slots * hop, 1.0))  # without look-ahead, waiting loses notes
    origins = np.empty(ways, np.int64)
    for t in range(len(chords)):
        now, power = (clock + t) % slots, 0.0
        for v in range(count):
            power += chords[t, v, POWER]
            for field in range(FIELDS):
                ring[now, v, field] = chords[t, v, field]
        if power > 0:
            loudness[0] = recent_power(loudness[0], power, hop)
        _describe(chords[t], loudness[0], hop, voices)
        for old in range(ways):
            for p in range(count):
                for field in range(PLAYER):
                    before[old, p, field] = players[old, p, field]
                for v in range(count):
                    costs[old, p, v] = _seat_cost(before[old, p], voices[v], hop)
        best = 0
        for new in range(ways):
            scores[new], parent = -np.inf, 0
            for old in range(ways):
                total = totals[old]
                for p in range(count):
                    total -= costs[old, p, seatings[new, p]]
                if total > scores[new] + 1e-9:
                    scores[new], parent = total, old
            parents[now, new] = parent
            best = new if scores[new] > scores[best] + 1e-9 else best
            for p in range(count):
                for field in range(PLAYER):
                    players[new, p, field] = before[parent, p, field]
                _listen(players[new, p], voices[seatings[new, p]], hop)
            _admit(players[new], voices, seatings[new], hop, patience)

        for new in range(ways):
            origins[new], slot = new, now
            for _ in range(slots - 1):
                origins[new], slot = parents[slot, origins[new]], slot - 1 if slot else slots - 1
        for new in range(ways):
            totals[new] = (
                scores[new] - scores[best] - hop * _RETRACTION_RATE * (origins[new] != origins[best])
            )
        for p in range(count):
            for field in range(FIELDS):
                parts[t, p, field] = ring[(now + 1) % slots, seatings[origins[best], p], field]
            if players[best, p, _TENURE] <= 0:
                parts[t, p, PITCH] = 0
