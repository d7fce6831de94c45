"""Which player has which voice: a Viterbi search over seatings, with a fixed lag.

A seating gives each player one voice of the chord. Each surviving path learns its own players' register
and timbre as it goes, so a wrong turn does not spoil what the right one knows.
"""

import math

import numpy as np

from .chords import BIN_HZ, CENTROID, FIELDS, GLIDE, MERIT, PITCH, POWER, PROFILE
from .course import COURSE, HEIGHT, advance, correct, restart, surprise
from .kernel import D1, D2, D3, I1, I2, inline, kernel

# The fields of a player. Its course follows the pitch of its latest note.
_RESTED = COURSE  # seconds since it sounded
_STANDING = COURSE + 1  # recent seconds in which it had a pitch of its own beside others
_TENURE = COURSE + 2  # seconds for which it still counts as present
_HEARD = COURSE + 3  # seconds, weighted by loudness
_WEIGHT = COURSE + 4
_HABITS = COURSE + 5  # from here on, the running mean of each trait
_TRAITS = 4 + FIELDS - PROFILE
PLAYER = _HABITS + _TRAITS

_STRAY_COST = 0.0043
_NEAR = 0.77
_PULL = 0.46
_GAP = 0.25
_STOP_COST = 0.041
_FAINT_COST = 0.13
_HABIT_COST = 1.8
_NEWCOMER = 2.7
_GHOST = 0.035
_GHOST_RANGE = 0.1
_TRIAL = 3.0
_TERM = 60.0
_PATIENCE = 0.55
_SURE = 0.0011
_ENTRY_COST = 0.044
_LEAP_COST = 0.13  # for each e-fold between a player's notes
_REGISTER = 2.5  # weights of the traits' squared differences
_BRIGHTNESS = 5.8
_LEVEL = 0.074
_WAVER = 1.3
_COLOUR = 1.4
_STRANGER = 0.94  # cost a second of a player who has not been heard
_ACQUAINTED = 0.098  # seconds after which half of that is left
_MEMORY = 10.0  # s
_LOUD_MEMORY = 3.0  # s
_QUIET = 0.0073
_RETRACTION = 0.3  # cost a second of a path that contradicts what was given out


@inline
def _describe(voice: D1, loudness: float, traits: D1) -> None:
    """A voice's traits, scaled so that their squared distance is a cost."""
    traits[0] = math.sqrt(_REGISTER) * math.log(voice[PITCH])
    traits[1] = math.sqrt(_BRIGHTNESS) * voice[CENTROID]
    traits[2] = math.sqrt(_LEVEL) * math.log(voice[POWER] / loudness + 1e-3)
    traits[3] = math.sqrt(_WAVER) * math.log(abs(voice[GLIDE]) + 0.05)
    for field in range(PROFILE, FIELDS):
        traits[4 + field - PROFILE] = math.sqrt(_COLOUR) * voice[field]


@inline
def _stop_cost(player: D1) -> float:
    return _STOP_COST * (player[_WEIGHT] + _FAINT_COST) if player[_RESTED] == 0 else 0.0


@inline
def _doubt(chord: D2, v: int) -> float:
    """The error to expect in a voice's log pitch: larger when another voice is near enough to pull at it."""
    doubt = _SURE + 0.003 * abs(chord[v, GLIDE])
    for other in range(len(chord)):
        if other != v and chord[other, PITCH] > 0:
            near = (chord[other, PITCH] - chord[v, PITCH]) / (_NEAR * chord[v, BIN_HZ])
            doubt += _PULL * chord[v, BIN_HZ] / chord[v, PITCH] / (1 + near**4)
    return doubt


@kernel
def _onset_cost(player: D1, voice: D1, weight: float) -> float:
    """The cost of a player starting a new note."""
    leap = min(abs(math.log(voice[PITCH]) - player[HEIGHT]), 1.0)
    return (_ENTRY_COST + _LEAP_COST * leap) * (weight + _FAINT_COST) + _stop_cost(player)


@kernel
def _holding_cost(player: D1, voice: D1, doubt: float) -> float:
    """The cost of a voice carrying on a player's note, perhaps after a short gap."""
    if player[_RESTED] > _GAP or player[HEIGHT] == 0:
        return np.inf
    return _STRAY_COST * surprise(player, math.log(voice[PITCH]), voice[GLIDE], doubt, voice[BIN_HZ])


@kernel
def _seat_cost(player: D1, voice: D1, traits: D1, doubt: float, weight: float, hop: float) -> float:
    """The cost of a player taking a voice, perhaps a silent one, for one hop."""
    if voice[PITCH] <= 0:
        return _stop_cost(player)
    distance = 0.0
    for trait in range(_TRAITS):
        distance += (traits[trait] - player[_HABITS + trait]) ** 2
    known = player[_HEARD] / (player[_HEARD] + _ACQUAINTED)
    cost = min(_onset_cost(player, voice, weight), _holding_cost(player, voice, doubt))
    rate = known * _HABIT_COST * math.log(1 + distance) + (1 - known) * _STRANGER
    return cost + hop * weight * (rate + (0.0 if player[_TENURE] > 0 else _NEWCOMER))


@kernel
def _listen(player: D1, voice: D1, traits: D1, doubt: float, weight: float, hop: float) -> None:
    """Let a player learn from the voice that it took."""
    if voice[PITCH] <= 0:
        player[_RESTED] = min(player[_RESTED] + hop, 2 * _GAP)
    else:
        if _holding_cost(player, voice, doubt) < _onset_cost(player, voice, weight):
            correct(player, math.log(voice[PITCH]), voice[GLIDE], doubt, voice[BIN_HZ], hop)
        else:
            restart(player, math.log(voice[PITCH]), voice[GLIDE], doubt, voice[BIN_HZ])
        player[_RESTED], player[_WEIGHT] = 0, weight
    if player[_RESTED] <= _GAP and player[HEIGHT] > 0:
        advance(player, hop)
    if weight > 0:
        seconds = hop * weight
        player[_HEARD] += seconds * (1 - player[_HEARD] / _MEMORY)
        for trait in range(_TRAITS):
            player[_HABITS + trait] += (traits[trait] - player[_HABITS + trait]) * seconds / player[_HEARD]


@kernel
def _admit(players: D2, chord: D2, seating: I1, weights: D1, hop: float, patience: float) -> None:
    """Count a player as present once it has held a pitch of its own beside those that are, for `patience`."""
    for p in range(len(players)):
        present = 0
        for other in range(len(players)):
            if other != p and players[other, _TENURE] > 0:
                present += 1
        v = seating[p]
        company = 0.0
        for other in range(len(players)):
            if other != v:
                company = max(company, min(weights[other], (chord[other, MERIT] - _GHOST) / _GHOST_RANGE))
        own = max(min(weights[v], company, (chord[v, MERIT] - _GHOST) / _GHOST_RANGE), 0.0)
        players[p, _STANDING] += hop * (own - players[p, _STANDING] / _TRIAL) + 1e-12
        players[p, _TENURE] = max(players[p, _TENURE] - hop, 0.0)
        if players[p, _STANDING] > patience or not present:
            players[p, _TENURE] = _TERM


@kernel
def seat(
    chords: D3, seatings: I2, hop: float, clock: int,
    ring: D3, parents: I2, totals: D1, players: D3, loudness: D1, parts: D3,
) -> None:  # fmt: skip
    """Reorder `chords` (hops, voices, FIELDS) into each player's part, `lag` hops late.

    seatings[s, p] is player p's voice. The state is `ring` (lag + 1, voices, FIELDS), `parents` (lag + 1,
    seatings), `totals`, `players` (seatings, voices, PLAYER) and the recent power in `loudness[0]`.
    """
    slots, (ways, voices) = len(ring), seatings.shape
    traits, weights, doubts = np.zeros((voices, _TRAITS)), np.empty(voices), np.zeros(voices)
    costs, scores, before = np.empty((ways, voices, voices)), np.empty(ways), np.empty_like(players)
    patience = _PATIENCE * (0.5 + 0.5 * min(slots * hop, 1.0))
    origins = np.empty(ways, np.int64)
    for t in range(len(chords)):
        now, chord, power = (clock + t) % slots, chords[t], 0.0
        for v in range(voices):
            power += chord[v, POWER]
            for field in range(FIELDS):
                ring[now, v, field] = chord[v, field]
        if power > 0:
            loudness[0] = max(power, loudness[0] * math.exp(-hop / _LOUD_MEMORY))
        for v in range(voices):
            weights[v] = 0.0
            if chord[v, PITCH] > 0 and loudness[0] > 0:
                doubts[v] = _doubt(chord, v)
                _describe(chord[v], loudness[0], traits[v])
                weights[v] = chord[v, POWER] / (chord[v, POWER] + _QUIET * loudness[0])
        for old in range(ways):
            for p in range(voices):
                for field in range(PLAYER):
                    before[old, p, field] = players[old, p, field]
                for v in range(voices):
                    costs[old, p, v] = _seat_cost(before[old, p], chord[v], traits[v], doubts[v], weights[v], hop)
        best = 0
        for new in range(ways):
            scores[new], parent = -np.inf, 0
            for old in range(ways):
                total = totals[old]
                for p in range(voices):
                    total -= costs[old, p, seatings[new, p]]
                if total > scores[new] + 1e-9:
                    scores[new], parent = total, old
            parents[now, new] = parent
            best = new if scores[new] > scores[best] + 1e-9 else best
            for p in range(voices):
                for field in range(PLAYER):
                    players[new, p, field] = before[parent, p, field]
                v = seatings[new, p]
                _listen(players[new, p], chord[v], traits[v], doubts[v], weights[v], hop)
            _admit(players[new], chord, seatings[new], weights, hop, patience)

        for new in range(ways):
            origins[new], slot = new, now
            for _ in range(slots - 1):
                origins[new], slot = parents[slot, origins[new]], (slot + slots - 1) % slots
        for new in range(ways):
            totals[new] = scores[new] - scores[best] - hop * _RETRACTION * (origins[new] != origins[best])
        for p in range(voices):
            for field in range(FIELDS):
                parts[t, p, field] = ring[(now + 1) % slots, seatings[origins[best], p], field]
            if players[best, p, _TENURE] <= 0:
                parts[t, p, PITCH] = 0
