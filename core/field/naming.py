"""Deals a frame's calls among known animals, by Kullback-Leibler NMF with their fixed atoms.

The calls fill few bands, so only those are factorised. An animal also needs support around a cell, since
a call does not change its owner from hop to hop. What no animal explains is left to a stranger.
"""

from typing import NamedTuple

import numpy as np

from ..compile.kernel import F1, F2, F3, I1, kernel
from .smoothing import average_nearby


class Animals(NamedTuple):
    atoms: F2  # (bands, sources × slots), each of unit sum or all 0
    sizes: F1  # their lengths
    ranges: F2  # (sources, bands), from 0 to 1: how usual each band is for each animal
    strangers: F1  # each source's part of what no animal explains
    any_known: bool


class Tuning(NamedTuple):
    hops: int  # of support, on either side
    ahead: int
    bands: int = 30
    passes: int = 8
    faintest: float = 0.02  # of the frame's strongest band; the rest are not factorised
    outside_box: float = 0.1  # what is left of a rival's claim inside another's box
    stranger: float = 0.1
    unlike: float = 0.3  # a frame with no atom more like it than this cosine is a stranger's
    alike: float = 0.6


class Claims(NamedTuple):
    """A ring of the latest hops: each source's part of the calls' magnitude, then the stranger's."""

    parts: F3  # (ring, sources + 1, bands)
    hops: I1


@kernel
def _likeness(magnitude: F1, filled: I1, animals: Animals, tuning: Tuning, likeness: F1) -> None:
    """From 0 to 1 for each animal: how like one of its atoms the frame is, mostly within its range.

    Many atoms together can explain anything, so the factorisation cannot say this.
    """
    atoms, slots = animals.atoms, animals.atoms.shape[1] // len(likeness)
    dots = np.zeros(atoms.shape[1], np.float32)
    for f in filled:
        for k in range(len(dots)):
            dots[k] += atoms[f, k] * magnitude[f]
    for source in range(len(likeness)):
        best, size = np.float32(0), np.float32(1e-36)
        for k in range(source * slots, (source + 1) * slots):
            best = max(best, dots[k] / animals.sizes[k])
        for f in filled:
            size += magnitude[f] ** 2 * max(animals.ranges[source, f], np.float32(0.1))
        likeness[source] = min(
            max((best / np.sqrt(size) - tuning.unlike) / (tuning.alike - tuning.unlike), 0), 1
        )


@kernel
def _explain(magnitude: F1, animals: Animals, tuning: Tuning, parts: F2) -> None:
    atoms, sources = animals.atoms, len(animals.ranges)
    slots, least = atoms.shape[1] // sources, np.float32(0)
    parts[:] = 0
    for f in range(len(magnitude)):
        least = max(least, np.float32(tuning.faintest) * magnitude[f])
    filled, count, total = np.empty(len(magnitude), np.int64), 0, np.float32(0)
    for f in range(len(magnitude)):
        filled[count] = f
        count += magnitude[f] > least
        total += magnitude[f]
    if not count:
        return
    h, pull = np.full(atoms.shape[1], np.float32(1 / slots)), np.empty(atoms.shape[1], np.float32)
    for _ in range(tuning.passes):
        pull[:] = 0
        for n in range(count):
            row, model = atoms[filled[n]], np.float32(1e-9)
            for k in range(len(h)):
                model += row[k] * h[k]
            ratio = magnitude[filled[n]] / total / model
            for k in range(len(h)):
                pull[k] += ratio * row[k]
        for k in range(len(h)):
            h[k] = h[k] * pull[k] if h[k] * pull[k] > np.float32(1e-9) else np.float32(0)
    likeness = np.empty(sources, np.float32)
    _likeness(magnitude, filled[:count], animals, tuning, likeness)
    for f in range(len(magnitude)):
        if not magnitude[f]:
            continue
        model, disowned = np.float32(0), np.float32(0)
        for source in range(sources):
            row, own, part = atoms[f, source * slots :], h[source * slots :], np.float32(0)
            for k in range(slots):
                part += row[k] * own[k]
            part *= animals.ranges[source, f]
            parts[source, f] = part * likeness[source]
            model, disowned = model + parts[source, f], disowned + part - parts[source, f]
        parts[sources, f] = np.float32(tuning.stranger) * max(
            magnitude[f] / total - model + 3 * disowned, np.float32(1e-9)
        )
        scale = magnitude[f] / (model + parts[sources, f] + np.float32(1e-20))
        for source in range(sources + 1):
            parts[source, f] *= scale


@kernel
def deal_calls(magnitude: F2, boxed: F3, animals: Animals, claims: Claims, tuning: Tuning, out: F3) -> None:
    """Each source's part (hops, sources, bands) of the calls, `tuning.ahead` hops before `magnitude`.

    `boxed`, shaped like `out`, is 1 where a source has a box around a cell of `magnitude`.
    """
    ring, rows, bands = claims.parts.shape
    sums, support = np.empty(bands + 1), np.empty((rows, bands), np.float32)
    for t in range(len(magnitude)):
        newest, now = claims.hops[0] % ring, (claims.hops[0] - tuning.ahead) % ring
        claims.hops[0] += 1
        parts = claims.parts[newest]
        if not animals.any_known:
            for source in range(rows - 1):
                out[t, source] = animals.strangers[source]
            continue
        _explain(magnitude[t], animals, tuning, parts)
        for f in range(bands):
            owners, whole = np.float32(0), np.float32(1e-30)
            for source in range(rows - 1):
                owners += boxed[t, source, f]
            if not (owners and magnitude[t, f]):
                continue
            for source in range(rows):
                if source < rows - 1 and boxed[t, source, f]:
                    parts[source, f] += np.float32(0.02) * magnitude[t, f]
                else:
                    parts[source, f] *= np.float32(tuning.outside_box)
                whole += parts[source, f]
            for source in range(rows):
                parts[source, f] *= magnitude[t, f] / whole
        support[:] = 0
        for hop in range(now - tuning.hops, now + tuning.ahead + 1):
            for source in range(rows):
                row, total = claims.parts[hop % ring, source], support[source]
                for f in range(bands):
                    total[f] += row[f]
        for source in range(rows):
            average_nearby(support[source], tuning.bands, sums, support[source])
        parts = claims.parts[now]
        for f in range(bands):
            own, near, whole = np.float32(0), np.float32(1e-30), np.float32(1e-30)
            for source in range(rows):
                own, near = own + parts[source, f], near + max(support[source, f], np.float32(0))
            for source in range(rows if own else 0):
                claim = (
                    (parts[source, f] / own + np.float32(0.05))
                    * max(support[source, f], np.float32(0))
                    / near
                )
                support[source, f], whole = claim, whole + claim
            for source in range(rows - 1):
                claim = support[source, f] + animals.strangers[source] * support[rows - 1, f]
                out[t, source, f] = claim / whole if own else animals.strangers[source]
