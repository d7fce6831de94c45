"""Which player has which voice: a Viterbi search over seatings, with a fixed lag.

A seating gives each player one voice of the chord. Each surviving path learns its own players' register
and timbre as it goes, so a wrong turn does not spoil what the right one knows.
"""

import math

import numpy as np

from .chord_path import link_cost
from .chords import CENTROID, FIELDS, GLIDE, PITCH, POWER, PROFILE
from .kernel import D1, D3, I2, inline, kernel

# A player is its latest sounding voice, followed by these.
_SOUNDING = FIELDS
_HEARD = FIELDS + 1  # seconds, weighted by loudness
_HABITS = FIELDS + 2  # from here on, the running mean of each trait
_TRAITS = 4 + FIELDS - PROFILE
PLAYER = _HABITS + _TRAITS

_ENTRY_COST = 0.06
_LEAP_COST = 0.1  # for each e-fold between a player's notes
_REGISTER = 8.0  # weights of the traits' squared differences
_BRIGHTNESS = 3.0
_LEVEL = 0.05
_WAVER = 0.3
_COLOUR = 2.0
_STRANGER = 1.5  # cost a second of a player who has not been heard
_ACQUAINTED = 0.3  # seconds after which half of that is left
_MEMORY = 10.0  # s
_LOUD_MEMORY = 3.0  # s
_QUIET = 0.05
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


@kernel
def _seat_cost(player: D1, voice: D1, traits: D1, weight: float, hop: float) -> float:
    """The cost of a player taking a voice, perhaps a silent one, for one hop."""
    if voice[PITCH] <= 0:
        return _ENTRY_COST * player[_SOUNDING]
    cost = _ENTRY_COST * (1 + player[_SOUNDING])
    if player[PITCH] > 0:
        cost += _LEAP_COST * min(abs(math.log(voice[PITCH] / player[PITCH])), 1.0) * weight
    else:
        cost += _LEAP_COST * weight
    if player[_SOUNDING]:
        cost = min(cost, link_cost(player, voice, hop))
    distance = 0.0
    for trait in range(_TRAITS):
        distance += (traits[trait] - player[_HABITS + trait]) ** 2
    known = player[_HEARD] / (player[_HEARD] + _ACQUAINTED)
    return cost + hop * weight * (known * math.log(1 + distance) + (1 - known) * _STRANGER)


@inline
def _listen(player: D1, voice: D1, traits: D1, seconds: float) -> None:
    """Let a player learn from the voice that it took."""
    player[_SOUNDING] = voice[PITCH] > 0
    if voice[PITCH] > 0:
        for field in range(FIELDS):
            player[field] = voice[field]
    if seconds > 0:
        player[_HEARD] += seconds * (1 - player[_HEARD] / _MEMORY)
        for trait in range(_TRAITS):
            player[_HABITS + trait] += (traits[trait] - player[_HABITS + trait]) * seconds / player[_HEARD]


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
    traits, weights = np.zeros((voices, _TRAITS)), np.empty(voices)
    costs, scores, before = np.empty((ways, voices, voices)), np.empty(ways), np.empty_like(players)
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
                _describe(chord[v], loudness[0], traits[v])
                weights[v] = chord[v, POWER] / (chord[v, POWER] + _QUIET * loudness[0])
        for old in range(ways):
            for p in range(voices):
                for field in range(PLAYER):
                    before[old, p, field] = players[old, p, field]
                for v in range(voices):
                    costs[old, p, v] = _seat_cost(before[old, p], chord[v], traits[v], weights[v], hop)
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
                _listen(players[new, p], chord[v], traits[v], hop * weights[v])

        for new in range(ways):
            origins[new], slot = new, now
            for _ in range(slots - 1):
                origins[new], slot = parents[slot, origins[new]], (slot + slots - 1) % slots
        for new in range(ways):
            totals[new] = scores[new] - scores[best] - hop * _RETRACTION * (origins[new] != origins[best])
        for p in range(voices):
            for field in range(FIELDS):
                parts[t, p, field] = ring[(now + 1) % slots, seatings[origins[best], p], field]
