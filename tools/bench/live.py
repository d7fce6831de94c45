"""How much of its period a hop takes in `unbraid live`: separating, mixing, metering and queueing it."""

import time
from pathlib import Path

import numpy as np
import soxr

from ..demo import song as demo_song
from ..live.buffers import Capture
from ..live.engine import LiveLoop, warm
from ..live.job import live_separator
from ..live.mixer import Mixer
from ..live.playback import Playback
from .table import print_table

_RATE, _SECONDS = 48_000, 120
_JOBS = (("denoise", None), ("denoise", 10), ("lead", None))


def _row(preset: str, latency_ms: float | None, song: np.ndarray) -> list[object]:
    separator = live_separator(_RATE, 1, {"preset": preset, "latency_ms": latency_ms})
    warm(separator)
    hop, capture = separator.context.grid.hop, Capture(_RATE, 1, 1)
    mixer = Mixer(_RATE, {name: float(not n) for n, name in enumerate(separator.sources)})
    engine = LiveLoop(separator, capture, mixer, [Playback(capture, _RATE, 2, 0.02)])
    shares = []
    for block in np.resize(song, (_SECONDS * _RATE // hop, hop, 1)):
        capture.write(block)
        began = time.thread_time()  # so that other programs on the machine do not count
        engine.step()
        shares.append((time.thread_time() - began) * _RATE / hop)
    percent = 100 * np.array(shares)
    spread = np.percentile(percent, [50, 99.9, 100]).tolist()
    return [
        preset,
        1000 * separator.latency / _RATE,
        1000 * hop / _RATE,
        *spread,
        f"{np.mean(percent < 25):.2%}",
    ]


def run(audio: Path | None, out: Path | None) -> None:
    mixture = np.sum(list(demo_song.synthesise().values()), axis=0)
    song = soxr.resample(mixture, demo_song.SAMPLERATE, _RATE)
    song += np.random.default_rng(0).normal(0, 0.02, len(song))
    print_table(
        f"CPU time of a live hop, in % of its period ({_SECONDS} s, 48 kHz mono)",
        ["Preset", "Delay (ms)", "Hop (ms)", "Median", "99.9th percentile", "Worst", "Hops under 25%"],
        (_row(preset, latency_ms, song) for preset, latency_ms in _JOBS),
    )
