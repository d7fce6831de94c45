"""Online NMF under a β-divergence, Itakura-Saito by default (Lefèvre 2012, chapters 3 and 4).

A frame v is explained as V = Σ V_g, where V_g = Σ h_k w_k over the atoms of source g. It costs

    d(v, V) + Σ_g Σ_f μ_gf d(t_gf, V_gf),

where t_g is the part of v that the hints give to g and μ their weight (4.12). With the gradient split as
`down - up`, activations are multiplied by (w·up) / (w·down), starting from the last frame's. Each mini-batch
adds to the auxiliary statistics, A ← ρA + w^p Σ h up and B ← ρB + Σ h down, and w = (A / B)^(1/p), where
p = 2 under Itakura-Saito. Since A = B w^p after every update, only B is stored.
"""

from typing import NamedTuple

import numpy as np

from ..compile.fastmath import raise_to
from ..compile.kernel import D1, F1, F2, F3, I1, inline, kernel
from ..compile.matmul import add_picked, add_row, aligned, padded, picked_dots
from ..compile.simd import PICKED

EMPTY, FIXED, LEARNING, UNBORN = range(4)
ACTIVATION, _USAGE, _PENDING_USE = range(3)  # rows of `traces`
_B, _UP, _DOWN = range(3)  # planes of `statistics`
_LEVEL, _HEARD = range(2)  # of `clock`

_TINY = np.float32(1e-12)
_LEAST_SHARE = np.float32(1e-3)  # a share of exactly 0 is infinitely costly under Itakura-Saito
_RESTART = np.float32(0.1)  # of the activation is spread evenly at each frame, so that a silent atom can rise
_NEGLIGIBLE = np.float32(0.05)  # of the mean activation: below it, a falling atom is dropped for this frame
_SKIM = 4  # `skim` learns from one frame in this many
_FAINT_HINT = np.float32(0.01)  # a confidence below which the model must still explain the frame
_NEWBORN_FRAMES = np.float32(0.3)  # how much a new atom's shape weighs against what it hears next


class Tuning(NamedTuple):
    beta: float = 0.0
    exponent: float = 2.0  # of the magnitude that is factorised: 2 is power
    passes: int = 5
    batch: int = 8  # frames between updates of the atoms
    forgetting: float = 1.0  # ρ, for a mini-batch in which a source sounds alone
    hint_weight: float = 10.0  # λ
    floor: float = 1e-4  # added to every band, as a part of the frame's mean
    dead: float = 0.03  # an atom with less than this part of an even share of its source's use starts again


class Dictionary(NamedTuple):
    atoms: F2  # (slots, bands)
    owner: I1  # each slot's source
    status: I1
    traces: F2  # (3, slots)
    statistics: F3  # (3, slots, bands)
    clock: D1


class Work(NamedTuple):
    """One frame's scratch. The tables have a row for every source, and one more for their total."""

    parts: F2
    targets: F2
    weights: F2
    up: F2
    down: F2
    v: F1  # the frame itself
    bands: int  # without the padding


@kernel
def gradient_parts(target: F1, model: F1, beta: float, up: F1, down: F1) -> None:
    """up = target × model^(β - 2) and down = model^(β - 1)."""
    if beta == 0:
        for f in range(len(model)):
            down[f] = np.float32(1) / model[f]
            up[f] = target[f] * down[f] * down[f]
        return
    for f in range(len(model)):
        down[f] = np.float32(1) if beta == 1 else model[f]
    if beta != 1:
        raise_to(down, beta - 1)
    for f in range(len(model)):
        up[f] = target[f] * down[f] / model[f]


@inline
def damped(ratio: np.float32, beta: float) -> np.float32:
    """A multiplicative step. For β outside 0 to 2, a whole one would overshoot."""
    return ratio if 0 <= beta <= 2 else np.float32(ratio ** (1 / max(2 - beta, beta - 1)))


@kernel
def _gradients(hinted: bool, beta: float, work: Work) -> None:
    """Fill `up` and `down` for the mixture, and with hints also for each source."""
    parts, targets, weights, up, down, v, bands = work
    sources, total = len(parts) - 1, parts[len(parts) - 1]
    total[:] = 0
    for g in range(sources):
        for f in range(len(v)):
            total[f] += parts[g, f]
    gradient_parts(v, total, beta, up[sources], down[sources])
    if beta < 0:  # it would weigh the faint padding most
        up[sources, bands:], down[sources, bands:] = 0, 0
    for g in range(sources if hinted else 0):
        gradient_parts(targets[g], parts[g], beta, up[g], down[g])
        for f in range(len(v)):
            up[g, f] = up[sources, f] + weights[g, f] * up[g, f]
        for f in range(len(v)):
            down[g, f] = down[sources, f] + weights[g, f] * down[g, f]


@kernel
def _activate(known: Dictionary, tuning: Tuning, passes: int, hinted: bool, work: Work) -> None:
    """Each source lists its active atoms in `picks`, from its place in `starts` to that in `ends`."""
    atoms, status, h = known.atoms, known.status, known.traces[ACTIVATION]
    parts, up, down, v = work.parts, work.up, work.down, work.v
    sources, beta = len(parts) - 1, tuning.beta
    negligible = _NEGLIGIBLE if beta >= 1 else np.float32(tuning.floor)
    starts = np.arange(sources) * (len(h) // sources + PICKED)
    ends, picks = starts.copy(), np.zeros(len(h) + sources * PICKED, np.int64)
    gains, above = np.zeros(len(picks), np.float32), np.zeros(len(picks), np.float32)
    below, alive = np.ones(len(picks), np.float32), 0
    for k in range(len(h)):
        if status[k] == FIXED or status[k] == LEARNING:
            picks[ends[known.owner[k]]] = k
            ends[known.owner[k]] += 1
            alive += 1
    even = np.float32(len(v) / max(alive, 1))
    parts[:] = _TINY
    for g in range(sources):
        for n in range(starts[g], ends[g]):
            gains[n] = h[picks[n]] = h[picks[n]] + _RESTART * (even - h[picks[n]])
        for first in range(starts[g], ends[g], PICKED):
            add_picked(atoms, picks, first, gains, parts, g)
    for number in range(passes):
        _gradients(hinted, beta, work)
        parts[:] = _TINY
        # Under Kullback-Leibler w·down stays the same; with no hints it is the atom's sum, which is 1.
        afresh = beta != 1 or (hinted and number == 0)
        for g in range(sources):
            row, kept, added = g if hinted else sources, starts[g], starts[g]
            for first in range(starts[g], ends[g], PICKED):
                picked_dots(atoms, picks, first, up, row, above)
                if afresh:
                    picked_dots(atoms, picks, first, down, row, below)
                if kept - added >= PICKED:  # while they are in the cache, and the sums above are under way
                    add_picked(atoms, picks, added, gains, parts, g)
                    added += PICKED
                for n in range(first, min(first + PICKED, ends[g])):
                    k, pull = picks[n], damped(above[n] / (below[n] + _TINY), beta)
                    gain = h[k] * min(pull, np.float32(1e4))
                    stays = (pull >= 1) | (gain >= even * negligible)
                    h[k] = gain * np.float32(stays)
                    picks[kept], gains[kept], below[kept] = k, gain, below[n]
                    kept += stays
            ends[g], gains[kept : kept + PICKED] = kept, 0
            for first in range(added, kept, PICKED):
                add_picked(atoms, picks, first, gains, parts, g)


@inline
def _normalise(atom: F1, least: np.float32) -> np.float32:
    total = np.float32(0)
    for f in range(len(atom)):
        atom[f] = max(atom[f], least)
        total += atom[f]
    scale = np.float32(1) / total
    for f in range(len(atom)):
        atom[f] *= scale
    return total


@kernel
def _update_atoms(known: Dictionary, tuning: Tuning, work: Work) -> None:
    """Fold the mini-batch into the statistics. A source forgets only as much as it has sounded."""
    atoms, owner, status, traces, statistics, _ = known
    sounded, step = np.zeros(len(work.parts), np.float32), work.down[0]
    for k in range(len(atoms)):
        sounded[owner[k]] += traces[_PENDING_USE, k] / np.float32(tuning.batch)
    for k in range(len(atoms)):
        if status[k] == LEARNING:
            keep = np.float32(tuning.forgetting ** min(sounded[owner[k]], 1.0))
            traces[_USAGE, k] = keep * traces[_USAGE, k] + traces[_PENDING_USE, k]
            b, up, down, atom = statistics[_B, k], statistics[_UP, k], statistics[_DOWN, k], atoms[k]
            for f in range(len(atom)):
                old = keep * b[f] + _TINY
                b[f] = old + down[f]
                step[f] = (old + up[f]) / b[f]
            raise_to(step, 1 / max(2 - tuning.beta, 1.0, tuning.beta - 1))
            for f in range(len(atom)):
                atom[f] *= step[f]
            total = _normalise(atom, np.float32(1e-3 * tuning.floor / len(atom)))
            traces[ACTIVATION, k] *= total
            for f in range(len(atom)):
                b[f] *= total
            up[:] = 0
            down[:] = 0
        traces[_PENDING_USE, k] = 0


@kernel
def _revive(known: Dictionary, tuning: Tuning, hinted: bool, work: Work) -> None:
    """For each source that sounds now, start one unborn or dead atom again from what it is heard as."""
    atoms, owner, status, b = known.atoms, known.owner, known.status, known.statistics[_B]
    parts, targets, weights, seed, v = work.parts, work.targets, work.weights, work.up[0], work.v
    sources, usage = len(parts) - 1, known.traces[_USAGE]
    for g in range(sources):
        chosen, count, total = -1, 0, np.float32(0)
        for k in range(len(atoms)):
            if owner[k] == g and status[k] >= LEARNING:
                count += status[k] == LEARNING
                total += usage[k]
                chosen = k if chosen < 0 or usage[k] < usage[chosen] else chosen
        if chosen < 0 or (
            status[chosen] == LEARNING and usage[chosen] * count >= np.float32(tuning.dead) * total
        ):
            continue
        heard = np.float32(0)
        for f in range(len(v)):
            left = max(v[f] - parts[sources, f] + parts[g, f], v[f] * parts[g, f] / parts[sources, f])
            trust = weights[g, f] / (weights[g, f] + np.float32(0.1)) if hinted else np.float32(0)
            seed[f] = left + trust * (targets[g, f] - left)
            heard += seed[f]
        if heard < 0.2 * len(v):
            continue
        atom = atoms[chosen]
        for f in range(len(v)):
            atom[f] = seed[f] + np.float32(0.02) * v[f]
        _normalise(atom, _TINY)
        for f in range(len(v)):
            seed[f] = atom[f] * len(v)
        raise_to(seed, tuning.beta - 1)
        for f in range(len(v)):
            b[chosen, f] = _NEWBORN_FRAMES * len(v) * seed[f]
        status[chosen], usage[chosen] = LEARNING, max(total / max(count, 1), 1.0)


@kernel
def _prepare(power: F1, share: F2, confidence: F2, tuning: Tuning, work: Work) -> float:
    """Fill `work.v` at unit mean, and the hints' targets and weights. Gives the frame's mean power."""
    bands, sources, v = len(power), len(share), work.v
    level = 0.0
    for f in range(bands):
        level += power[f] / bands
    if level < 1e-28:
        return 0.0
    scale = np.float32(1 / level)
    v[:] = _TINY
    for f in range(bands):
        v[f] += power[f] * scale
    raise_to(v, tuning.exponent / 2)
    mean = _normalise(v, _TINY) / len(v)
    for f in range(len(v)):
        v[f] = v[f] * np.float32(len(v)) + np.float32(tuning.floor)
    targets, weights, total = work.targets, work.weights, work.targets[sources]
    if not share.shape[1]:  # a caller that never has hints gives no bands of them
        return level * mean ** (2 / tuning.exponent)  # type: ignore[return-value]
    total[:] = _TINY
    for g in range(sources):
        targets[g, bands:] = 1
        for f in range(bands):
            targets[g, f] = max(share[g, f], _LEAST_SHARE)
            weights[g, f] = confidence[g, f] * np.float32(tuning.hint_weight)
        raise_to(targets[g], (tuning.exponent + 2) / 4)
        add_row(targets, sources, np.float32(1), targets, g)
    for g in range(sources):
        for f in range(len(v)):
            targets[g, f] *= v[f] / max(total[f], np.float32(1))
    return level * mean ** (2 / tuning.exponent)  # type: ignore[return-value]  # float64 in a kernel


@kernel
def _learn(known: Dictionary, tuning: Tuning, level: float, hinted: bool, work: Work) -> None:
    """Add the frame just explained, whose mean power is `level`, to the mini-batch."""
    owner, status, traces, clock = known.owner, known.status, known.traces, known.clock
    h, pending_up, pending_down = traces[ACTIVATION], known.statistics[_UP], known.statistics[_DOWN]
    clock[_HEARD] += 1
    usual = clock[_LEVEL] if clock[_LEVEL] else level
    clock[_LEVEL] = min(usual + (level - usual) / min(clock[_HEARD], 200.0), 2 * usual)
    # Frames are scaled alike, so restore the weight that β gives to loud ones.
    weight = np.float32(min(max(level / clock[_LEVEL], 1e-12), 30.0) ** (tuning.beta * tuning.exponent / 2))
    weight = min(weight, np.float32(1e5))
    _gradients(hinted, tuning.beta, work)
    for k in range(len(h)):
        traces[_PENDING_USE, k] += weight * h[k] / len(work.v)
        if status[k] == LEARNING and h[k] > 0:
            row = owner[k] if hinted else len(work.parts) - 1
            add_row(pending_up, k, weight * h[k], work.up, row)
            add_row(pending_down, k, weight * h[k], work.down, row)
    if clock[_HEARD] % tuning.batch == 0:
        _update_atoms(known, tuning, work)
        if weight > 0.1:
            _revive(known, tuning, hinted, work)


@kernel
def explain_frame(
    known: Dictionary, tuning: Tuning, passes: int, work: Work, power: F1, share: F2, confidence: F2
) -> bool:
    """Leave each source's part of one frame in `work.parts`, and learn from it. False if it is silent."""
    level = _prepare(power, share, confidence, tuning, work)
    if level == 0:
        return False
    sure, learning = np.float32(0), False
    for g in range(len(share)):
        weights = work.weights[g]
        for f in range(len(weights)):
            sure += weights[f]
    hinted = bool(sure > 0)
    _activate(known, tuning, passes, hinted, work)
    for k in range(len(known.status)):
        learning |= known.status[k] >= LEARNING
    if learning:
        _learn(known, tuning, level, hinted, work)
    return True


@kernel
def _run(
    known: Dictionary, tuning: Tuning, work: Work, power: F2, share: F3, confidence: F3, out: F3
) -> None:
    for t in range(len(power)):
        sounding = explain_frame(known, tuning, tuning.passes, work, power[t], share[t], confidence[t])
        for g in range(out.shape[1]):
            part, row = work.parts[g], out[t, g]
            for f in range(len(row)):
                row[f] = part[f] if sounding else np.float32(1)


@kernel
def _skim(
    known: Dictionary, tuning: Tuning, work: Work, power: F2, share: F3, confidence: F3, out: F3
) -> None:
    for t in range(len(power)):
        sure, unhinted = confidence[t].reshape(-1), np.int32(0)
        for n in range(len(sure)):
            unhinted += sure[n] < _FAINT_HINT
        if unhinted or known.clock[_HEARD] % _SKIM == _SKIM - 1:
            _run(
                known, tuning, work, power[t : t + 1], share[t : t + 1], confidence[t : t + 1], out[t : t + 1]
            )
        else:
            known.clock[_HEARD] += 1
            out[t] = 1


class OnlineNmf:
    """Each source has `slots` places for atoms, all empty at first. Atoms keep unit sum."""

    learns = True  # or all its atoms are fixed, and need no statistics

    def __init__(self, sources: int, slots: int, bands: int, tuning: Tuning) -> None:
        self.bands, self.slots, self.settings = bands, slots, tuning
        width = padded(bands)
        self.atoms = aligned((sources * slots, width))
        self.owner = np.repeat(np.arange(sources, dtype=np.int64), slots)
        self.status = np.zeros(sources * slots, np.int64)
        self.traces = np.zeros((3, sources * slots), np.float32)
        self.statistics = aligned((3, sources * slots * self.learns, width))
        self.clock = np.zeros(2)
        parts, targets, weights, up, down = aligned((5, sources + 1, width))
        self._work = Work(parts, targets, weights, up, down, aligned((width,)), bands)

    def place(self, source: int, first: int, atoms: np.ndarray, status: int, frames: float = 0.0) -> None:
        """Put `atoms` (count, bands) in a source's slots from `first` on, worth `frames` of evidence each."""
        rows = slice(source * self.slots + first, source * self.slots + first + len(atoms))
        width = self.atoms.shape[1]
        scaled, floor = self.atoms[rows], self.settings.floor / width
        scaled[:, : self.bands] = atoms / atoms.sum(axis=1, keepdims=True) + 1e-3 * floor
        scaled[:, self.bands :] = floor
        scaled /= scaled.sum(axis=1, keepdims=True)
        self.status[rows], self.traces[:, rows] = status, 0
        if status >= LEARNING:  # the others never read theirs, whose memory may then stay untouched
            self.statistics[:, rows] = 0
        if status == LEARNING:
            self.traces[_USAGE, rows] = max(frames, 1.0)
            self.statistics[_B, rows] = (
                frames * width * (self.atoms[rows] * width) ** (self.settings.beta - 1)
            )

    @property
    def has_example(self) -> bool:
        """Fixed atoms fill a source's slots from the first."""
        return FIXED in self.status[:: self.slots].tolist()

    def keep_alive(self) -> None:
        """Never take the atoms placed so far for dead. With a very short memory, most would seem so."""
        self.traces[_USAGE, self.status == LEARNING] = np.inf

    def atoms_of(self, source: int) -> F2:
        living = (self.owner == source) & np.isin(self.status, (FIXED, LEARNING))
        return np.array(self.atoms[living, : self.bands])

    def dictionary(self) -> Dictionary:
        return Dictionary(self.atoms, self.owner, self.status, self.traces, self.statistics, self.clock)

    def factorise(self, power: F2, share: F3, confidence: F3) -> F3:
        """Each source's part (hops, sources, bands) of magnitude^exponent, each frame at unit mean."""
        out = np.empty(share.shape, np.float32)
        _run(self.dictionary(), self.settings, self._work, power, share, confidence, out)
        return out

    def skim(self, power: F2, share: F3, confidence: F3) -> F3:
        """As `factorise`, but of frames that have hints everywhere, most are passed over and split evenly."""
        out = np.empty(share.shape, np.float32)
        _skim(self.dictionary(), self.settings, self._work, power, share, confidence, out)
        return out
