"""Lefèvre 2012, sections 4.3, 4.4.3 and 4.4.4: regressors from patches to masks, and NMF on their hints."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import soxr
from scipy.ndimage import uniform_filter
from scipy.signal import stft

from ....stream import Context, Frames, Guide, Hints, separate
from ...evaluate.scores import bss_eval
from ..table import print_table

RATE, _WINDOW = 16_000, 512
NMF_ALONE = {"nmf.beta": 0, "nmf.exponent": 2, "nmf.trust": 1e6, "nmf.sharpness": 2}
_ANNOTATED = 0.08  # about as in the thesis
PATCH = (32, 4)  # bins, hops: the thesis's best
_TRAINING, _TESTING = 2000, 1000  # patches of each song
_ORIENTATIONS, _SCALES = 8, 16
_THESIS = {
    "Log-Gabor, nearest neighbours": "17%",
    "Log-Gabor, random forest": "17%",
    "Log-Gabor, k-means": "15%",
}


def _power(audio: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(stft(audio, nperseg=_WINDOW)[2]) ** 2 + 1e-20)


def _first_share(stems: Sequence[np.ndarray]) -> np.ndarray:
    return np.asarray(_power(stems[0]) / (_power(stems[0]) + _power(stems[1])))


def log_gabor(patches: np.ndarray) -> np.ndarray:
    """The energy of each log patch (count, bins, hops) at each scale and orientation (4.7), of unit sum."""
    y, x = np.indices(PATCH) - (np.array(PATCH)[:, None, None] - 1) / 2
    angle = np.pi * np.arange(_ORIENTATIONS)[:, None, None] / _ORIENTATIONS
    scale = np.pi * np.arange(1, _SCALES + 1)[:, None, None, None] / _SCALES
    phase = scale * (x * np.cos(angle) + y * np.sin(angle))
    wavelets = np.exp(1j * phase - (x**2 + y**2) / (2 * max(PATCH) ** 2)).reshape(-1, x.size)
    logs = np.log(patches).reshape(len(patches), -1)
    energy = np.abs((logs - logs.mean(1, keepdims=True)) @ wavelets.T) ** 2 + 1e-12
    return np.asarray(energy / energy.sum(1, keepdims=True))


def describe(stems: np.ndarray, count: int, seed: int) -> dict[str, Any]:
    """Patches from the louder half of a mixture: their features, places, and true and averaged masks."""
    power, mask = _power(stems.sum(0)), _first_share(list(stems))
    windows = np.lib.stride_tricks.sliding_window_view(power, PATCH)
    energy = windows.sum((2, 3))
    loud = np.argwhere(energy >= np.median(energy))
    corner = loud[np.random.default_rng(seed).choice(len(loud), min(count, len(loud)), replace=False)]
    patches, centre = windows[tuple(corner.T)], tuple((corner + np.array(PATCH) // 2).T)
    raw = (patches / patches.sum((1, 2), keepdims=True)).reshape(len(patches), -1)
    return {
        "Log-Gabor": log_gabor(patches),
        "Patches and frequency": np.c_[raw, centre[0] / len(power)],
        "centre": centre,
        "mask": mask[centre],
        "averaged": uniform_filter(mask, 3)[centre],
    }


def predict(method: str, known: np.ndarray, masks: np.ndarray, asked: np.ndarray) -> np.ndarray:
    from sklearn.cluster import KMeans
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.neighbors import KNeighborsRegressor

    if method == "k-means":
        clusters = KMeans(100, n_init=1, random_state=0).fit(known)
        means = np.bincount(clusters.labels_, masks, 100) / np.maximum(
            np.bincount(clusters.labels_, None, 100), 1
        )
        return np.asarray(means[clusters.predict(asked)])
    forest = RandomForestRegressor(100, max_depth=10, max_features="sqrt", random_state=0)
    regressor = forest if method == "random forest" else KNeighborsRegressor(100)
    return np.asarray(regressor.fit(known, masks).predict(asked))


def _rows(songs: list[np.ndarray]) -> Iterator[list[str]]:
    """Each half of the songs is predicted from the other half."""
    training = [describe(stems, _TRAINING, 0) for stems in songs]
    testing = [describe(stems, _TESTING, 1) for stems in songs]

    def joined(described: list[dict[str, Any]], key: str) -> np.ndarray:
        return np.concatenate([each[key] for each in described])

    folds = [(training[1 - half :: 2], testing[half::2]) for half in (0, 1)]
    truth = np.concatenate([joined(asked, "mask") for _, asked in folds])
    guesses = {
        "A constant mask": [np.full(len(joined(a, "mask")), joined(k, "mask").mean()) for k, a in folds]
    }
    for name in (*_THESIS, "Patches and frequency, nearest neighbours"):
        features, method = name.split(", ")
        guesses[name] = [
            predict(method, joined(known, features), joined(known, "averaged"), joined(asked, features))
            for known, asked in folds
        ]
    network = []
    for stems, described in zip(songs, testing, strict=True):
        found = separate(stems.sum(0), RATE, "lead", settings={"model": "hints"})["lead"]
        network.append(np.minimum(np.sqrt(_power(found) / _power(stems.sum(0))), 1)[described["centre"]])
    guesses["The `music` network"] = network[::2] + network[1::2]
    errors = {name: np.mean((np.concatenate(guess) - truth) ** 2) for name, guess in guesses.items()}
    for name, error in errors.items():
        yield [name, f"{error:.3f}", f"{1 - error / errors['A constant mask']:.0%}", _THESIS.get(name, "")]


class _Annotations(Guide):
    """`share` (bins, hops) is the voice's on the patches' grid, and NaN where there is no annotation."""

    def __init__(self, share: np.ndarray) -> None:
        self.share = share

    def start(self, context: Context) -> None:
        self.bins = np.rint(context.frequencies / RATE * _WINDOW).astype(int)

    def hint(self, frames: Frames, hints: Hints) -> None:
        hops = np.clip(np.rint(frames.times * RATE / (_WINDOW // 2)).astype(int), 0, self.share.shape[1] - 1)
        voice = self.share[np.ix_(self.bins, hops)].T
        shares = np.nan_to_num(np.stack([voice, 1 - voice], axis=1))
        hints.add(shares, np.nan_to_num((2 * voice - 1) ** 2)[:, None])  # a share of a half says nothing


def _sdr(stems: np.ndarray, guides: list[Any]) -> float:
    found = separate(
        stems.sum(0), RATE, "lead", guides=guides, settings=NMF_ALONE, prime=stems.shape[1] / RATE
    )
    return float(np.mean(bss_eval(np.stack(list(found.values())), stems)[0]))


def _separations(songs: list[np.ndarray]) -> Iterator[list[object]]:
    """The forest, which predicts best, annotates each song after learning from the other half of them."""
    training, scores = [describe(stems, _TRAINING, 0) for stems in songs], []
    for number, stems in enumerate(songs):
        known, shape = training[1 - number % 2 :: 2], _power(stems[0]).shape
        asked = describe(stems, round(_ANNOTATED * math.prod(shape)), 1)
        features, masks = (np.concatenate([each[key] for each in known]) for key in ("Log-Gabor", "averaged"))
        guessed, true = np.full((2, *shape), np.nan)
        guessed[asked["centre"]] = predict("random forest", features, masks, asked["Log-Gabor"])
        true[asked["centre"]] = asked["mask"]
        mixture = float(np.mean(bss_eval(np.stack([stems.sum(0)] * 2), stems)[0]))
        scores.append(
            [mixture, *(_sdr(stems, [g]) for g in (_Annotations(guessed), _Annotations(true), "learned"))]
        )
    names = (
        "None: the mixture itself",
        "The random forest's",
        "The true masks, at the same bins",
        "The `music` network's",
    )
    yield from ([name, float(score)] for name, score in zip(names, np.mean(scores, axis=0), strict=True))


def compare(songs: Sequence[tuple[int, np.ndarray]]) -> None:
    """`songs` are each a rate and the stems (2, samples), the voice first."""
    resampled = [soxr.resample(stems.T, rate, RATE).T for rate, stems in songs]
    header = ["Annotator", "Mean squared error", "Less than a constant's by", "Thesis"]
    print_table(
        f"Lefèvre 2012, 4.4.3: predicted Wiener masks of {len(songs)} songs", header, _rows(resampled)
    )
    title = f"Lefèvre 2012, 4.4.4: online IS-NMF on automatic annotations of {_ANNOTATED:.0%} of the bins"
    print_table(title, ["Annotations", "SDR of the NMF's own masks, dB"], _separations(resampled))
