"""Notes: the connected cells of a spectrogram that stand above the background, and are not masked."""

import numpy as np

from ..compile.kernel import D2, F1, F2, I1, I2, inline, kernel

FIRST, LAST, LOW, HIGH, HEIGHT, EVIDENCE = range(6)  # a note's columns; hops and bands, each end included


@kernel
def smooth(power: F2, out: F2) -> None:
    """Over three hops and three bands."""
    hops, bands, row = len(power), power.shape[1], np.zeros(power.shape[1] + 2, np.float32)
    for t in range(hops):
        before, now, after = power[max(t - 1, 0)], power[t], power[min(t + 1, hops - 1)]
        for f in range(bands):
            row[f + 1] = before[f] + now[f] + now[f] + after[f]
        for f in range(bands):
            out[t, f] = (row[f] + row[f + 1] + row[f + 1] + row[f + 2]) * np.float32(1 / 16)


@inline
def _root(parents: I1, note: int) -> int:
    while parents[note] != note:
        parents[note] = parents[parents[note]]
        note = parents[note]
    return note


@kernel
def label(power: F2, least: F1, masked: float, keep: float, notes: I2) -> int:
    """Number the connected cells that count, from 1. Gives one more than the highest number.

    A cell is masked below that part of what lately sounded near it, which `keep`s so much in each hop.
    """
    bands, count = power.shape[1], 1
    parents, mask = np.zeros(power.size // 2 + len(power) + 1, np.int64), np.zeros(bands + 4, np.float32)
    for t in range(len(power)):
        row = power[t]
        for f in range(bands):
            mask[f + 2] = max(row[f], mask[f + 2] * np.float32(keep))
        for f in range(bands):
            nearby = max(mask[f], mask[f + 1], mask[f + 2], mask[f + 3], mask[f + 4])
            notes[t, f] = 0
            if row[f] <= max(least[f], masked * nearby):
                continue
            if f and notes[t, f - 1]:
                notes[t, f] = notes[t, f - 1]
            else:
                notes[t, f] = parents[count] = count
                count += 1
            for near in range(max(f - 2, 0), min(f + 3, bands) if t else 0):
                if notes[t - 1, near]:
                    parents[_root(parents, notes[t - 1, near])] = _root(parents, notes[t, f])
    numbers, found = np.zeros(count, np.int64), 1
    for t in range(len(power)):
        for f in range(bands):
            if notes[t, f]:
                root = _root(parents, notes[t, f])
                if not numbers[root]:
                    numbers[root], found = found, found + 1
                notes[t, f] = numbers[root]
    return found


@kernel
def measure(power: F2, floor: F1, notes: I2, table: D2) -> None:
    """`HEIGHT` is a note's best cell's power over the floor, and `EVIDENCE` counts its clear cells."""
    for t in range(len(power)):
        for f in range(power.shape[1]):
            if notes[t, f]:
                row, height = table[notes[t, f]], power[t, f] / floor[f]
                if not row[HEIGHT]:
                    row[FIRST], row[LOW] = t, f
                row[LAST], row[LOW], row[HIGH] = t, min(row[LOW], f), max(row[HIGH], f)
                row[HEIGHT], row[EVIDENCE] = max(row[HEIGHT], height), row[EVIDENCE] + height / (height + 30)


@kernel
def follow_ridge(cells: F2, hertz: F1, hop: int, band: int, contour: F1) -> None:
    """From one cell to either end, the frequency of the partial that it lies on; 0 where that has ended."""
    for step in (1, -1):
        t, at = hop, band
        while 0 <= t < len(cells):
            best, row = at, cells[t]
            for f in range(len(row)):
                if row[f] > row[best] and 0.8 * hertz[at] < hertz[f] < 1.25 * hertz[at]:
                    best = f
            if row[best] > 0:
                at, weighted, total = best, 0.0, 0.0
                for f in range(max(best - 1, 0), min(best + 2, len(row))):
                    weighted, total = weighted + row[f] * hertz[f], total + row[f]
                contour[t] = weighted / total
            t += step
