"""`field`'s table against the boxes that people drew, beside median clipping."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy import ndimage, signal
from scipy.optimize import linear_sum_assignment

from ..field import listed_calls

Span = tuple[float, float, float, float]  # start, end, low, high


def _rows(sound: np.ndarray, rate: int) -> list[Span]:
    return [(call.start, call.end, call.low, call.high) for call in listed_calls(sound, rate)]


def _median_clipping(sound: np.ndarray, rate: int) -> list[Span]:
    """Blobs of cells over three times their row's and column's median. It sees the whole file."""
    size = np.abs(signal.stft(sound, rate, nperseg=256, noverlap=192)[2])
    loud = (size > 3 * np.median(size, 1, keepdims=True)) & (size > 3 * np.median(size, 0, keepdims=True))
    loud = ndimage.maximum_filter(ndimage.minimum_filter(loud, 2), 2)
    blobs = ndimage.label(ndimage.maximum_filter(loud, (25, 9)))[0] * loud
    cells, hop, band = np.bincount(blobs.ravel()), 64 / rate, rate / 256
    found = (place for number, place in enumerate(ndimage.find_objects(blobs), 1) if cells[number] >= 80)
    return [
        ((t.start - 0.5) * hop, (t.stop - 0.5) * hop, (f.start - 0.5) * band, (f.stop - 0.5) * band)
        for f, t in found
    ]


def matches(boxes: Sequence[Span], rows: Sequence[Span]) -> int:
    """A row matches at most one box: they must share a band, and 30% of their joint time."""
    if not (boxes and rows):
        return 0
    later, earlier = (pick(np.array(boxes)[:, None], np.array(rows)) for pick in (np.maximum, np.minimum))
    shared = (earlier[..., 1] - later[..., 0]) / (later[..., 1] - earlier[..., 0])
    fits = (shared >= 0.3) & (earlier[..., 3] > later[..., 2])
    return int(fits[linear_sum_assignment(fits, maximize=True)].sum())


def survey_rows(audio: Path) -> Iterator[list[object]]:
    """F1 counts only the recordings that are labelled completely."""
    with open(Path(__file__).with_name("recordings.csv"), encoding="utf-8") as file:
        listed = [row for row in csv.DictReader(file) if row["file"].startswith("surveys/")]
    scores: dict[str, list[list[float]]] = {"Ultrasonic": [], "Audible": [], "All": []}
    for row in (row for row in listed if (audio / row["file"]).exists()):
        (sound, rate), figures = soundfile.read(audio / row["file"]), []
        with open((audio / row["file"]).with_suffix(".csv"), encoding="utf-8") as file:
            boxes = [
                (float(box["start"]), float(box["end"]), float(box["low"] or 0), float(box["high"] or "inf"))
                for box in csv.DictReader(file)
            ]
        for rows in _rows(sound, rate), _median_clipping(sound, rate):
            hits = matches(boxes, rows)
            figures += [hits / len(boxes), 2 * hits / (len(boxes) + len(rows)) if row["complete"] else np.nan]
        for group in "Ultrasonic" if rate > 100_000 else "Audible", "All":
            scores[group].append(figures)
    for group, each in scores.items():
        if each:
            yield [group, len(each), *(f"{figure:.2f}" for figure in np.nanmean(each, axis=0))]
