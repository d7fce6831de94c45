"""How much better the stems are than the mixture, and how well they tell who spoke when."""

from itertools import permutations

import numpy as np

from ....stream import Label, separate
from ...evaluate.scores import si_sdr
from .cases import Case, Signals

_FRAME_SECONDS, _SPOKEN, _COLLAR = 0.05, 1e-2, 5  # a frame is spoken above this part of a person's mean power


def stems_of(case: Case, settings: dict[str, object] | None = None, prime: float = 0.0) -> Signals:
    marks = [
        Label(a, b, name, low, high) if high > 0 else Label(a, b, name)
        for a, b, low, high, name in case.labels
    ]
    return separate(
        case.mixture, case.rate, case.preset, examples=case.examples, labels=marks, sources=case.sources,
        reference=case.reference, settings=settings, prime=prime,
    )  # fmt: skip


def _si_sdr(estimate: np.ndarray, truth: np.ndarray) -> float:
    """Held to ±40 dB, so that one silent or perfect stem cannot decide a mean."""
    return float(np.clip(si_sdr(estimate, truth), -40, 40))


def _paired(case: Case, stems: Signals) -> tuple[float, dict[str, str]]:
    scored, mixture = case.scored or tuple(case.stems), case.mixture
    gains = {
        (name, output): _si_sdr(stems[output], case.stems[name]) - _si_sdr(mixture, case.stems[name])
        for name in scored
        for output in (stems if case.any_order else [name])
    }
    orders = permutations(stems, len(scored)) if case.any_order else [scored]
    pairings = [dict(zip(scored, order, strict=True)) for order in orders]
    return max(
        ((float(np.mean([gains[pair] for pair in p.items()])), p) for p in pairings), key=lambda each: each[0]
    )


def gain(case: Case, stems: Signals) -> float:
    """The mean gain in SI-SDR of the scored stems. Numbered ones are paired once, for the whole file."""
    return _paired(case, stems)[0]


def diarisation_error(case: Case, stems: Signals) -> float:
    """Missed, false and confused speech as a part of all speech, with pauses under 0.25 s closed."""
    from scipy.ndimage import binary_closing

    def spoken(stem: np.ndarray, truth: np.ndarray) -> np.ndarray:
        frame = round(_FRAME_SECONDS * case.rate)
        power = np.square(stem[: len(stem) // frame * frame]).reshape(len(stem) // frame, -1).mean(axis=1)
        return np.asarray(binary_closing(power > _SPOKEN * truth.var(), np.ones(_COLLAR)))

    pairs = [(stems[output], case.stems[name]) for name, output in _paired(case, stems)[1].items()]
    found, true = (np.array([spoken(pair[side], pair[1]) for pair in pairs]) for side in (0, 1))
    return float(
        (np.maximum(found.sum(axis=0), true.sum(axis=0)) - (found & true).sum(axis=0)).sum() / true.sum()
    )
