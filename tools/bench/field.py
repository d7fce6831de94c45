"""The `field` preset on synthetic animals: its stems, its list of calls, and its speed, beside simple peers.

`--audio` names a folder of outdoor noises; see tools/training/field/places.py. The seed is not the one that
the weights were fitted with.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...stream.detection.calls import CallDetector
from ...stream.errors import InputError
from ...stream.label import Label
from ...stream.offline import separate
from ...stream.separator import new_engine
from ..evaluate.scores import si_sdr
from ..training.field.animals import KINDS, animal
from ..training.field.mixtures import RATE, Mixture
from ..training.field.places import PLACES, RECORDED, place
from .table import print_table
from .timing import cpu_seconds

_SEED, _SECONDS, _ROUNDS = 1, 20, 3
_BELOW_DB = 10
_PARTS: dict[str, dict[str, Any]] = {
    "field": {},
    "no partials": {"guides": ()},
    "no NMF": {"field.passes": 0},
    "partials alone": {"model": "hints"},
}
_PAUSE_SECONDS = 0.3
_THRESHOLDS_DB = (1, 1.5, 2, 3, 4, 6, 8, 11)


def cases(folder: Path) -> Iterator[Mixture]:
    rng = np.random.default_rng(_SEED)
    for number, kind in enumerate(_ROUNDS * list(KINDS)):
        calls, boxes = animal(kind, rng, _SECONDS, RATE)
        background = place(PLACES[number % len(PLACES)], folder, rng, len(calls), RATE)
        yield Mixture(kind, (calls * 10 ** (-_BELOW_DB / 20)).astype(np.float32), background, boxes)


def _gains(case: Mixture) -> list[float]:
    import noisereduce

    audio = case.calls + case.background
    stems = [separate(audio, RATE, "field", settings=settings)["calls"] for settings in _PARTS.values()]
    stems.append(noisereduce.reduce_noise(audio, RATE))
    return [si_sdr(stem, case.calls) - si_sdr(audio, case.calls) for stem in stems]


def listed_calls(audio: np.ndarray, rate: int = RATE) -> list[Label]:
    separator = new_engine(rate, 1, "field")
    detector = CallDetector(separator)
    found = [call for stems in separator.aligned([audio]) for call in detector.add(stems)]
    return [Label(*call[:5]) for call in found + detector.finish()]


def band_energy_calls(case: Mixture) -> list[list[Label]]:
    """At each threshold, when the power in the animal's true band is so far over its running low quantile."""
    from scipy.ndimage import binary_closing, find_objects, label, percentile_filter, uniform_filter1d
    from scipy.signal import stft

    low, high = min(box.low for box in case.boxes), max(box.high for box in case.boxes)
    hertz, times, spectrum = stft(case.calls + case.background, RATE, nperseg=1024)
    power = uniform_filter1d((np.abs(spectrum[(hertz > low - 30) & (hertz < high + 30)]) ** 2).sum(axis=0), 5)
    rise = 10 * np.log10(power / percentile_filter(power, 25, round(8 / times[1])))
    bridge, found = np.ones(round(_PAUSE_SECONDS / times[1])), []
    for threshold in _THRESHOLDS_DB:
        loud = binary_closing(np.pad(rise > threshold, len(bridge)), bridge)[len(bridge) : -len(bridge)]
        spans = (times[hops] for (hops,) in find_objects(label(loud)[0]))
        found.append([Label(span[0], span[-1], "", low, high) for span in spans if len(span) > 2])
    return found


def _agree(found: Label, true: Label) -> bool:
    """They share a band, and half of the shorter; and the found one is not much longer than a call."""
    shared = min(found.end, true.end) - max(found.start, true.start)
    lengths = found.end - found.start, true.end - true.start
    in_band = found.low < true.high and true.low < found.high
    return shared > 0.5 * min(lengths) and lengths[0] < 3 * lengths[1] + 1 and in_band


def _tally(found: Sequence[Label], true: Sequence[Label]) -> np.ndarray:
    """Right rows, rows, calls that were found, and calls."""
    agreed = np.array([[_agree(row, call) for call in true] for row in found], bool).reshape(-1, len(true))
    return np.array([agreed.any(axis=1).sum(), len(found), agreed.any(axis=0).sum(), len(true)])


def _percentages(tally: np.ndarray) -> tuple[float, float, float]:
    precision, recall = 100 * tally[0] / max(tally[1], 1), 100 * tally[2] / tally[3]
    return precision, recall, 2 * precision * recall / max(precision + recall, 1e-9)


def print_stems(mixtures: Sequence[Mixture]) -> None:
    gains = np.array([_gains(case) for case in mixtures])
    rows = [(kind, *gains[n :: len(KINDS)].mean(axis=0)) for n, kind in enumerate(KINDS)]
    title = f"SI-SDR gain of an animal {_BELOW_DB} dB below its background, dB"
    print_table(title, ("", *_PARTS, "noisereduce"), [*rows, ("mean", *gains.mean(axis=0))])


def print_lists(mixtures: Sequence[Mixture]) -> None:
    ours = sum(_tally(listed_calls(case.calls + case.background), case.boxes) for case in mixtures)
    theirs = np.sum(
        [[_tally(found, case.boxes) for found in band_energy_calls(case)] for case in mixtures], axis=0
    )
    best = max(range(len(theirs)), key=lambda n: _percentages(theirs[n])[2])
    rows = [
        ("field", *_percentages(np.asarray(ours))),
        (
            f"band energy, in the true band, at its best threshold of {_THRESHOLDS_DB[best]} dB",
            *_percentages(theirs[best]),
        ),
    ]
    print_table(
        f"The list of calls: {theirs[0, 3]} are known", ("", "precision, %", "recall, %", "F1, %"), rows
    )


def print_speeds(audio: np.ndarray) -> None:
    import noisereduce

    works = {
        "field": lambda: separate(audio, RATE, "field"),
        "noisereduce": lambda: noisereduce.reduce_noise(audio, RATE),
        "noisereduce, stationary": lambda: noisereduce.reduce_noise(audio, RATE, stationary=True),
    }
    rows = ((name, f"{len(audio) / RATE / cpu_seconds(work):.0f}") for name, work in works.items())
    print_table(f"Speed at {RATE} Hz, mono", ("", "× real time"), rows)


def run(audio: Path | None, plots: Path | None) -> None:
    if not audio or not all((audio / f"{name}.opus").is_file() for name in RECORDED):
        raise InputError("`field` needs --audio DIR with the training audio's noises; see docs/training.md")
    mixtures = list(cases(audio))
    print_stems(mixtures)
    print_lists(mixtures)
    print_speeds(np.concatenate([case.calls + case.background for case in mixtures[:6]]))
