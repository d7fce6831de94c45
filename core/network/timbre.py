"""A small network that says how like an example each region of a frame sounds.

A dictionary's atoms combine too freely to tell two talkers apart, so it works from the frames themselves.
An example is the mean embedding of its frames. A frame of the stream gives one embedding for each region of
frequency, and the product of the two is the log of the odds that the example's source is the loudest there.
"""

from collections.abc import Mapping

import numpy as np

from ..compile.fastmath import fast_log, raise_to
from ..compile.kernel import F1, F2, F3, I1, kernel
from ..compile.matmul import affine

# Profiles store frames in these bands, so they must never change.
BANDS, FRAMES = 96, 256
HERTZ = 500 * np.expm1(np.linspace(np.log1p(45 / 500), np.log1p(7300 / 500), BANDS))
POWER_EXPONENT, FLOOR, CENTRE = 0.375, 0.01, 0.5

_REGION_EDGES = (180, 330, 600, 1000, 1700, 2800, 4500)  # Hz
REGIONS, EMBEDDING = len(_REGION_EDGES) + 1, 48
COLUMNS = 2  # of features: the likeness to a source's example, and to the best other one


def weight_shapes(width: int) -> dict[str, tuple[int, int]]:
    layers = {"first": (BANDS, width), "second": (width, width)}
    layers |= {"example": (width, EMBEDDING), "stream": (width, REGIONS * EMBEDDING)}
    return {
        f"timbre.{name}.{kind}": size
        for name, (inputs, outputs) in layers.items()
        for kind, size in (("matrix", (inputs, outputs)), ("bias", (1, outputs)))
    }


def filters(hertz: np.ndarray) -> F2:
    """Overlapping means (given bands, `BANDS`) of bands at those frequencies. Zero above the highest."""
    reach = np.maximum(np.gradient(HERTZ), np.interp(HERTZ, hertz, np.gradient(hertz))).astype(np.float32)
    shapes = np.maximum(1 - np.abs(hertz.astype(np.float32)[:, None] - HERTZ.astype(np.float32)) / reach, 0)
    return np.asarray(shapes / (shapes.sum(axis=0) + 1e-9), np.float32)


def regions_of(hertz: np.ndarray) -> I1:
    return np.asarray(np.searchsorted(_REGION_EDGES, hertz), np.int64)


def spread(chance: np.ndarray, count: int, phase: float = 0.5) -> np.ndarray:
    """`count` places at even steps through the sum of the chances: a fairer sample than a random one."""
    ends = np.cumsum(chance, dtype=np.float64)
    return np.asarray(np.searchsorted(ends, (np.arange(count) + phase) / count * ends[-1]))


def _dense(rows: F2, matrix: F2, bias: F2, *, rectify: bool = False) -> F2:
    out = np.empty((len(rows), matrix.shape[1]), np.float32)
    affine(rows.reshape(-1), rows.shape[1], 1, matrix, bias, rectify, out)
    return out


@kernel
def _to_shapes(frames: F2) -> None:
    """From power to a logarithm that does not depend on the level, in place."""
    for t in range(len(frames)):
        frame, top, total = frames[t], np.float32(1e-30), np.float32(0)
        for n in range(len(frame)):
            top = max(top, frame[n])
        for n in range(len(frame)):
            frame[n] = frame[n] / top + np.float32(1e-14)
        raise_to(frame, POWER_EXPONENT)
        for n in range(len(frame)):
            total += frame[n]
        scale = np.float32(len(frame)) / total
        for n in range(len(frame)):
            frame[n] = fast_log(frame[n] * scale + np.float32(FLOOR)) + np.float32(CENTRE)


def timbres_of(power: F2, pooling: F2) -> F2:
    """(frames, `BANDS`), from power in the bands that `pooling` was made for."""
    frames = _dense(np.ascontiguousarray(power, np.float32), pooling, np.zeros((1, BANDS), np.float32))
    _to_shapes(frames)
    return frames


@kernel
def _compare(heard: F3, examples: F2, likeness: F3) -> None:
    for t in range(len(heard)):
        for source in range(len(examples)):
            for region in range(heard.shape[1]):
                total, own, other = np.float32(0), heard[t, region], examples[source]
                for n in range(len(own)):
                    total += own[n] * other[n]
                likeness[t, source, region] = total


class Matcher:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights = {key: np.require(weights[key], np.float32, ["C", "W"]) for key in weight_shapes(0)}

    def _layer(self, name: str, rows: F2, *, rectify: bool = False) -> F2:
        matrix, bias = (self.weights[f"timbre.{name}.{kind}"] for kind in ("matrix", "bias"))
        return _dense(rows, matrix, bias, rectify=rectify)

    def _traits(self, timbres: F2) -> F2:
        return self._layer("second", self._layer("first", timbres, rectify=True), rectify=True)

    def embed(self, timbres: np.ndarray) -> F1:
        """An example's embedding, of unit length."""
        mean = self._traits(timbres.astype(np.float32)).mean(axis=0, keepdims=True)
        embedding = self._layer("example", mean)[0]
        return np.asarray(embedding / (np.sqrt(np.square(embedding).sum()) + np.float32(1e-12)))

    def likeness(self, timbres: F2, examples: F2) -> F3:
        """(frames, examples, regions)."""
        heard = self._layer("stream", self._traits(timbres)).reshape(-1, REGIONS, EMBEDDING)
        likeness = np.empty((len(timbres), len(examples), REGIONS), np.float32)
        _compare(heard, examples, likeness)
        return likeness


@kernel
def fill(likeness: F3, regions: I1, source: int, features: F3) -> None:
    """Fill the last `COLUMNS` of `features`. `regions` has each cell's. A hop may have several steps."""
    found, last = np.zeros((likeness.shape[2], COLUMNS), np.float32), features.shape[2] - 1
    steps = len(features) // len(likeness)
    for t in range(len(likeness)):
        for region in range(len(found)):
            rival = np.float32(-np.inf)
            for other in range(likeness.shape[1]):
                if other != source:
                    rival = max(rival, likeness[t, other, region])
            found[region, 0], found[region, 1] = likeness[t, source, region], rival
            for column in range(COLUMNS):
                found[region, column] = np.tanh(found[region, column] * np.float32(0.2)) * np.float32(2.5)
        for step in range(t * steps, (t + 1) * steps):
            for cell in range(len(regions)):
                pair = found[np.uint64(regions[cell])]
                features[step, cell, last - 1], features[step, cell, last] = pair[0], pair[1]


def cosines(embeddings: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Between each of `embeddings` and one `other`; 0 where either is not known."""
    return np.asarray(
        embeddings @ other / (np.linalg.norm(embeddings, axis=-1) * np.linalg.norm(other) + 1e-20)
    )
