"""Three hours of 44.1 kHz stereo whose noise keeps changing: do memory, cost and quality stay level?

The last ten minutes repeat the first ten. It needs about 6 GB in the folder for temporary files.
"""

import multiprocessing
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...stream.files.audio.reader import open_audio
from ...stream.files.audio.wav import WavWriter
from ...stream.separator import Separator
from ..evaluate.scores import si_sdr
from ..separate.recording import separate_recording
from ..separate.request import Request
from .table import print_table
from .timing import cpu_seconds, peak_megabytes

_RATE = 44_100
_SCENES_COMPARED = 4  # a scene is one voice in one noise; four make the ten minutes at each end
_SHORT_MINUTES = 3
_EARLY_SECONDS = 10


@cache
def _recording(path: Path) -> np.ndarray:
    import soxr

    with open_audio(path) as reader:
        return np.asarray(soxr.resample(reader.read().mean(axis=1), reader.samplerate, _RATE))


@cache
def _synthetic_voice() -> np.ndarray:
    from ..demo.song import synthesise

    return synthesise()["lead"]


def _synthetic_noise(random: np.random.Generator) -> np.ndarray:
    size = 2**19
    colour = np.interp(
        np.linspace(0, 1, size // 2 + 1) ** 0.3, np.linspace(0, 1, 12), random.normal(0, 1, 12)
    )
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * np.exp(colour))
    return noise * (1 + 0.5 * np.sin(2 * np.pi * random.integers(1, 20) * np.arange(size) / size))


def _scene(audio: Path | None, number: int, frames: int) -> tuple[np.ndarray, np.ndarray]:
    """The voice and the mixture, (frames, 2), at equal power and a level of the scene's own."""
    random = np.random.default_rng(number)
    if audio:
        voices, noises = (sorted((audio / kind).glob("*.flac")) for kind in ("speech", "noise"))
        voice, noise = _recording(voices[number % len(voices)]), _recording(noises[7 * number % len(noises)])
    else:
        voice, noise = _synthetic_voice(), _synthetic_noise(random)
    level = 0.01 * 3 ** random.uniform()
    voice, noise = (np.resize((x * level / x.std()).astype(np.float32), frames) for x in (voice, noise))
    voice = np.stack([voice, voice], axis=1)
    return voice, voice + np.stack([noise, np.roll(noise, _RATE)], axis=1)


def _separate(path: Path, request: Request) -> float:
    separate_recording(path, path.parent / "stems", request)
    return peak_megabytes()


def _peak_of_new_process(path: Path, request: Request) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_separate, path, request).result()


def _costs(path: Path, preset: str, late: int, frames: int) -> list[float]:
    """CPU seconds that the same `frames` cost from a checkpoint near the start, and from one at frame `late`.

    The two take turns, block by block, so that a change in the machine's speed affects both alike.
    """
    separator, resumed = Separator(_RATE, 2, preset), []
    with open_audio(path) as reader:
        for start, stop in pairwise((0, _EARLY_SECONDS * _RATE, late)):
            for block in reader.blocks(start, stop):
                separator.process(block)
            separator.save(path.parent / "checkpoint")
            resumed.append(Separator.load(path.parent / "checkpoint"))
        costs = [0.0, 0.0]
        for number, block in enumerate(reader.blocks(late, late + frames)):
            for which in (number % 2, 1 - number % 2):  # the second finds the block in the processor's cache
                costs[which] += cpu_seconds(partial(resumed[which].process, block), 1)
    return costs


def _gain(stem: Path, audio: Path | None, first_scene: int, frames: int) -> float:
    gains = []
    with open_audio(stem) as reader:
        for number in range(_SCENES_COMPARED):
            voice, mixture = _scene(audio, number, frames)
            start = (first_scene + number) * frames
            estimate = np.concatenate(list(reader.blocks(start, start + frames)))
            gains.append(si_sdr(estimate, voice) - si_sdr(mixture, voice))
    return float(np.mean(gains))


def measure(audio: Path | None, minutes: float = 180, compared: float = 10) -> Iterator[list[object]]:
    """A row for each of two presets. `compared` is the minutes at each end."""
    frames = round(60 * compared * _RATE / _SCENES_COMPARED)
    last = round(_SCENES_COMPARED * minutes / compared) - _SCENES_COMPARED
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "stream.wav")
        with WavWriter(path, _RATE, 2, bits=16) as writer:
            for number in [*range(last), *range(_SCENES_COMPARED)]:
                writer.write(_scene(audio, number, frames)[1])
        for preset, source in (("denoise", "voice"), ("lead", "lead")):
            # The first, of a second, compiles what is not yet compiled.
            *_, short, whole = (
                _peak_of_new_process(
                    path, Request({"preset": preset}, (source,), duration=length, force=True)
                )
                for length in (1, 60 * _SHORT_MINUTES, None)
            )
            stem = Path(scratch, "stems", f"{source}.wav")
            gains = [f"{_gain(stem, audio, scene, frames):.2f}" for scene in (0, last)]
            stem.unlink()
            early, late = _costs(path, preset, last * frames, _SCENES_COMPARED * frames)
            yield [f"`{preset}`", short, whole, f"{late / early:.3f}", *gains]


def run(audio: Path | None, out: Path | None) -> None:
    header = ["Preset", "Peak MB, 3 min", "Peak MB, 3 h", "Cost of a late hop ÷ an early one"]
    header += ["Gain dB, first 10 min", "Gain dB, last 10 min"]
    print_table(
        f"Three hours of {'speech' if audio else 'synthetic song'} in changing noise", header, measure(audio)
    )
