"""Groups the modes of each strike into notes by how long they last against their frequency (Esterer, ch. 7).

A note is a fundamental and a line through it in the plane of log length and log frequency. The first source's
line is gentle and its overtones harmonic, as a string's are; the last one's is steep and its overtones lie
anywhere, as a bar's do. Other sources lie evenly between.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compile.kernel import D1, D2, F1, F2, F3, I1, inline, kernel
from ..pitch.harmonic_masks import tooth
from .decay_fit import (
    BORN,
    ENERGY,
    HITS,
    HZ,
    LAST,
    LATEST,
    LOAN,
    OWNER,
    PARTNER,
    STRIKE,
    TOP,
    Layout,
    length,
    listen,
)
from .decay_mixture import classify

_MODES, _FUNDAMENTALS, _NOTES = 32, 8, 6  # the most of each that one strike is explained with

_GENTLE = 0.5  # fall of a string's log length with log frequency
_SCATTER = 0.5  # of log length about that line
_FUNDAMENTAL = 3.0  # log-likelihood ratios: of a mode that is a note's fundamental,
_HARMONIC = 3.5  # ... a harmonic on its line,
_OVERTONE = 2.2  # ... and any other overtone on its line
_DETUNING = 0.003  # of a harmonic, as a part of its frequency
_STRETCH = 0.002  # the most that a stiff string raises its partial n, as a part of n² - 1
_BRIGHTEST = 6.0  # harmonic n seldom has more than this over n² of the strongest mode's energy
_NOTE_COST = 1.0
_BETWEEN_COST = 0.6  # more for a source midway, whose looser model would otherwise fit everything
_CHORD_COST = 0.8  # more for each further note of one source
_HOLLOW_COST = 0.6  # of a string with no second, or no third, harmonic
_BRIEFEST = 0.8  # a fundamental that lasts less than this at 500 Hz is rather a knock, s
_SETTLING = 0.8  # a strike is regrouped for at least this long, s
_SKIRT = 0.02
_MOST_STRETCH = 0.015  # of any harmonic, as a part of its frequency
_LOWEST_HARMONIC = 1.5  # ratio to the fundamental above which a mode may be a harmonic,
_LOWEST_OVERTONE = 2.3  # ... or a bar's overtone
_BRIEF_HZ = 500  # where _BRIEFEST holds; lower notes must last longer
_MOST_LOAN = 0.5  # of a fundamental's energy that may belong to another source's harmonic
_EARLY = 0.2  # a strike is first grouped this long before it is output, s


class Rules(NamedTuple):
    steep: float  # as `_GENTLE`, for a bar
    compression: float  # a mode's weight is its energy to this power
    by_mixture: bool


@inline
def _mistuning(ratio: float) -> tuple[int, float]:
    """The harmonic nearest to a ratio of frequencies, and the squared error in units of the tolerance."""
    number = max(int(ratio + 0.4), 1)
    error = ratio / number - 1
    allowed = _DETUNING + (min(_STRETCH * (number**2 - 1), _MOST_STRETCH) if error > 0 else 0.0)
    return number, (error / allowed) ** 2


@kernel
def _explain(hz: D1, lengths: D1, weights: D1, root: int, hardness: float, rules: Rules, gains: D1) -> float:
    """Fill `gains` with how well the note on mode `root` explains each mode, and give the note's cost."""
    slope, second, third = _GENTLE + hardness * (rules.steep - _GENTLE), 0.0, 0.0
    for m in range(len(gains)):
        ratio, gains[m] = hz[m] / hz[root], 0.0
        if ratio > _LOWEST_HARMONIC:
            off_line = ((math.log(lengths[m] / lengths[root]) + slope * math.log(ratio)) / _SCATTER) ** 2
            number, error = _mistuning(ratio)
            harmonic = (1 - hardness) * math.exp(_HARMONIC - 0.5 * error) / math.sqrt(number / 2)
            harmonic /= max(weights[m] ** (1 / rules.compression) * number**2 / _BRIGHTEST, 1.0)
            other = hardness * math.exp(_OVERTONE) if ratio > _LOWEST_OVERTONE else 0.0
            gains[m] = weights[m] * max(
                math.log(harmonic + other + 1e-9) - 1.5 * math.log(1 + off_line / 3), 0.0
            )
            second = max(second, math.exp(-0.5 * error) if number == 2 else 0.0)
            third = max(third, math.exp(-0.5 * error) if number == 3 else 0.0)
    brevity = max(math.log(_BRIEFEST / lengths[root] * math.sqrt(_BRIEF_HZ / hz[root])), 0.0)
    gains[root] = weights[root] * _FUNDAMENTAL / (1 + 2 * brevity)
    between = _BETWEEN_COST * 4 * hardness * (1 - hardness)
    return _NOTE_COST + between + (1 - hardness) * _HOLLOW_COST * (2 - second - third)


@kernel
def _score(gains: D2, costs: D1, notes: I1, count: int, sources: int) -> float:
    """The score of the first `count` notes. Note n is source n % sources on mode n // sources."""
    score = 0.0
    for n in range(count):
        score -= costs[notes[n]]
        doubled = False
        for other in range(n):
            doubled |= notes[other] % sources == notes[n] % sources
            score -= np.inf if notes[other] // sources == notes[n] // sources else 0.0
        score -= _CHORD_COST * doubled
    for m in range(gains.shape[1]):
        best = 0.0
        for n in range(count):
            best = max(best, gains[notes[n], m])
        score += best
    return score


@kernel
def _choose(gains: D2, costs: D1, sources: int, notes: I1) -> int:
    """The best note or pair of notes, then more for as long as each helps. Gives their number."""
    trial, best, count = np.zeros(len(notes), np.int64), -np.inf, 0
    for first in range(len(costs)):
        for second in range(first, len(costs)):
            trial[0], trial[1] = first, second
            size = 1 if first == second else 2
            score = _score(gains, costs, trial, size, sources)
            if score > best:
                best, count, notes[0], notes[1] = score, size, first, second
    for size in range(2, len(notes)):
        if count < size:
            break
        for n in range(size):
            trial[n] = notes[n]
        for note in range(len(costs)):
            trial[size] = note
            score = _score(gains, costs, trial, size + 1, sources)
            if score > best:
                best, count, notes[size] = score, size + 1, note
    return count


@kernel
def group(modes: D2, strike: float, sources: int, rules: Rules) -> None:
    """Set the OWNER of the strongest modes of one strike. Those that no note explains have none."""
    rows, count, strongest = np.empty(_MODES + 1, np.int64), 0, 0.0
    for row in range(len(modes)):
        if modes[row, HITS] and modes[row, STRIKE] == strike:
            modes[row, OWNER], modes[row, LOAN], place = -1, 0, count
            strongest = max(strongest, modes[row, TOP])
            while place and modes[rows[place - 1], ENERGY] < modes[row, ENERGY]:
                rows[place], place = rows[place - 1], place - 1
            rows[place], count = row, min(count + 1, _MODES)
    if not count:
        return
    hz, lengths, weights = np.empty(count), np.empty(count), np.empty(count)
    for m in range(count):
        hz[m], lengths[m] = modes[rows[m], HZ], length(modes[rows[m]], strongest)
        weights[m] = (modes[rows[m], ENERGY] / modes[rows[0], ENERGY]) ** rules.compression
    if rules.by_mixture:
        owners = np.empty(count, np.int64)
        classify(hz, lengths, sources, owners)
        for m in range(count):
            modes[rows[m], OWNER] = owners[m]
        return
    choices = min(count, _FUNDAMENTALS) * sources
    gains, costs, notes = np.empty((choices, count)), np.empty(choices), np.empty(_NOTES, np.int64)
    for note in range(choices):
        hardness = note % sources / max(sources - 1, 1)
        costs[note] = _explain(hz, lengths, weights, note // sources, hardness, rules, gains[note])
    played = _choose(gains, costs, sources, notes)

    softest, lowest = sources, np.inf
    for note in notes[:played]:
        softest, lowest = min(softest, note % sources), min(lowest, hz[note // sources])
    for m in range(count):
        best = 0.0
        for note in notes[:played]:
            gain = np.inf if note // sources == m else gains[note, m]
            if gain > best:
                best, modes[rows[m], OWNER] = gain, note % sources
        if best == 0 and hz[m] < _LOWEST_OVERTONE * lowest:  # the body of the stringed instrument, knocked
            modes[rows[m], OWNER] = softest
    # A fundamental that lies on another source's harmonic gives that source a share, estimated from its
    # neighbouring harmonics.
    for note in notes[:played]:
        for lower in notes[:played]:
            root, base = note // sources, lower // sources
            number, error = _mistuning(hz[root] / hz[base])
            if lower % sources < note % sources and number > 1 and error < 4:
                for m in range(count):
                    if gains[lower, m] > 0 and _mistuning(hz[m] / hz[base])[0] == number + 1:
                        expected = math.sqrt(modes[rows[m], ENERGY] * modes[rows[base], ENERGY])
                        modes[rows[root], PARTNER] = lower % sources
                        modes[rows[root], LOAN] = min(expected / modes[rows[root], ENERGY], _MOST_LOAN)


@kernel
def _draw(modes: D2, time: float, lead: float, power: F1, hz: F1, blur: F1, shares: F2) -> None:
    """Each source's share of `power`: a bell around each of its modes that sounds at `time`."""
    bell, loudest = np.empty(len(hz), np.float32), np.float32(0)
    for b in range(len(hz)):
        loudest = max(loudest, power[b])
    shares[:] = 1e-12
    for row in range(len(modes) if loudest > 0 else 0):
        if (
            modes[row, HITS]
            and modes[row, OWNER] >= 0
            and modes[row, BORN] - lead <= time <= modes[row, LAST] + 4 * lead
        ):
            centre, band, end = np.float32(modes[row, HZ]), 0, len(hz) - 1
            while band < end:
                middle = (band + end) // 2
                band, end = (middle + 1, end) if hz[middle] + hz[middle + 1] < 2 * centre else (band, middle)
            height = min(power[band], modes[row, TOP]) / loudest
            for b in range(len(hz)):
                bell[b] = tooth(hz[b] - centre, blur[b], np.float32(_SKIRT))
            for field, part in ((OWNER, 1 - modes[row, LOAN]), (PARTNER, modes[row, LOAN])):
                share, size = shares[int(modes[row, field])], np.float32(height * part)
                for b in range(len(hz) if part > 0 else 0):
                    share[b] += size * bell[b]
    bell[:] = 0
    for source in range(len(shares)):
        for b in range(len(hz)):
            bell[b] += shares[source, b]
    for source in range(len(shares)):
        for b in range(len(hz)):
            shares[source, b] /= bell[b]


class Ringing(NamedTuple):
    modes: D2  # see `decay_fit`
    recent: D1
    strikes: D1  # the times of those that are still being grouped, latest first
    clock: int  # hops so far
    delay: int  # hops


@kernel
def divide(
    found: F3, counts: I1, power: F2, late: F2, layout: Layout, ringing: Ringing, rules: Rules, shares: F3
) -> None:
    """From the newest hops' peaks and `power` to the `shares` (hops, sources, bands) of `late`.

    That is the power of `delay` hops before.
    """
    modes, recent, strikes, clock, delay = ringing
    hz, blur, hop = layout.hz, layout.blur, layout.hop
    bin_hz, lag = hz[1] - hz[0], delay * hop
    lead = 0.5 / bin_hz
    for t in range(len(shares)):
        now, latest = (clock + t + 1) * hop, recent[LATEST]
        listen(found[t, : counts[t]], power[t], layout, now, lag + 5 * lead, modes, recent)
        if recent[LATEST] != latest:
            for n in range(len(strikes) - 1, 0, -1):
                strikes[n] = strikes[n - 1]
            strikes[0] = recent[LATEST]
        for strike in strikes:
            # A strike is first grouped when the late reader nears it, with all that is known by then.
            if strike > 0 and lag - _EARLY - lead <= now - strike <= max(lag, _SETTLING):
                group(modes, strike, shares.shape[1], rules)
        _draw(modes, now - lag, lead, late[t], hz, blur, shares[t])
