"""The filter stage beside its peers, in a made-up room with the benchmark's recording."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import soxr

from ...stream.offline import separate
from ...stream.separator import Separator
from .table import race_row
from .timing import side_by_side


def _in_room(sound: np.ndarray, delays: np.ndarray, seed: int) -> np.ndarray:
    from scipy.signal import fftconvolve

    response = (
        np.random.default_rng(seed).normal(0, 0.03, (4000, len(delays)))
        * np.exp(-np.arange(4000) / 700)[:, None]
    )
    response[delays, range(len(delays))] = 1
    return np.asarray(fftconvolve(sound[:, None], response, axes=0)[: len(sound)], np.float32)


def against_ilrma(audio: np.ndarray, rate: int) -> Iterator[list[object]]:
    """The recording's halves are two people. ILRMA gets our window, half overlapping, and 30 iterations."""
    from pyroomacoustics.bss import ilrma
    from scipy.signal import istft, stft

    halves = np.split(soxr.resample(audio, rate, 16000)[: len(audio) * 8000 // rate * 2], 2)
    for size in 2, 4:
        seats = np.arange(size) * 2, np.arange(size)[::-1] * 3
        mixture = _in_room(halves[0], seats[0], 0) + _in_room(halves[1], seats[1], 1)

        def theirs(mixture: np.ndarray = mixture) -> None:
            istft(ilrma(stft(mixture.T, nperseg=4096)[2].T, n_iter=30).T, nperseg=4096)

        spent = side_by_side(partial(separate, mixture, 16000, "speakers"), theirs, repeats=2)
        seconds = len(mixture) / 16000
        yield race_row(
            f"`speakers`, {size} channels at 16 kHz",
            seconds / spent[0],
            "ILRMA, whole file",
            seconds / spent[1],
        )


def against_aec3(audio: np.ndarray, rate: int) -> Iterator[list[object]]:
    """WebRTC also suppresses noise, as `denoise` does."""
    from pywebrtc_audio import AudioProcessor

    sent = soxr.resample(audio[: 30 * rate], rate, 48000).astype(np.float32)
    heard = _in_room(sent, np.array([2000]), 0)[:, 0].copy()

    def theirs() -> None:
        AudioProcessor(48000, echo_cancellation=True, noise_suppression=True).process(heard, sent)

    spent = side_by_side(lambda: Separator(48000, 1, "denoise", latency_ms=32).process(heard, sent), theirs)
    yield race_row(
        "`denoise` with `--reference`, 48 kHz",
        len(sent) / 48000 / spent[0],
        "WebRTC's AEC3",
        len(sent) / 48000 / spent[1],
    )
