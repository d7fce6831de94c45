"""Speech in noise, and one talker among others."""

from collections.abc import Iterator
from itertools import cycle, permutations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfilt

from .cases import Case, Signals, balance, clips, in_turns, read, shuffled, voiceless_noises


def noisy_speech(audio: Path, rng: np.random.Generator) -> Iterator[tuple[str, Signals, Signals]]:
    """Speech in each noise, and the noise's first three seconds, which the mixture lacks."""
    speakers = clips(audio, "speech/*.flac")
    for number, path in enumerate(clips(audio, "noise/*.flac", 10)):
        speaker = speakers[number % len(speakers)]
        speech, noise = read(speaker, 16000), read(path, 16000)
        start = rng.integers(len(speech) - 20 * 16000)
        stems = balance(rng, 20 * 16000, voice=speech[start:], noise=noise[48000:])
        level = stems["noise"].std() / noise[48000:][: len(stems["noise"])].std()
        example = noise[:48000] * level * (0.5, 1, 2)[number % 3]
        yield f"{speaker.stem}+{path.stem}", stems, {"noise": example}


def denoise(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    for name, stems, _ in noisy_speech(audio, rng):
        yield Case(name, 16000, stems, "denoise", scored=("voice",))


def denoise_light(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Noise 15 dB below the speech, where harming the voice costs more than the noise does."""
    for name, stems, _ in noisy_speech(audio, rng):
        stems["noise"] *= 10 ** (-15 / 20)
        yield Case(name, 16000, stems, "denoise", scored=("voice",))


def denoise_example(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    for name, stems, examples in noisy_speech(audio, rng):
        yield Case(name, 16000, stems, "denoise", examples, scored=("voice",))


def denoise_singing(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """Someone sings, or holds a vowel, with noise 10 dB down."""
    singers = [*clips(audio, "solo/*voice*.flac", 3), *clips(audio, "music/*/vocals.flac")[::3]]
    for singer, noise in zip(singers, cycle(voiceless_noises(audio))):
        stems = balance(rng, 15 * 16000, voice=read(singer, 16000), noise=read(noise, 16000))
        stems["noise"] *= 10 ** (-10 / 20)
        name = singer.parent.name if singer.stem == "vocals" else singer.stem
        yield Case(f"{name}+{noise.stem}", 16000, stems, "denoise", scored=("voice",))


def talker(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """One known talker, a stranger as loud, and noise 15 dB down. The example is 15 s of other words."""
    rate, pairs = 16000, list(permutations(clips(audio, "speech/*.flac"), 2))
    gates, noises = in_turns(np.arange(24 * rate) / rate), clips(audio, "noise/*.flac", 24)
    for (known, stranger), noise in zip(shuffled(rng, pairs)[:12], cycle(noises)):
        speech = read(known, rate)
        voice, other = (
            x[-24 * rate :] * gate for x, gate in zip((speech, read(stranger, rate)), gates, strict=False)
        )
        parts = balance(rng, 24 * rate, voice=voice, other=other, noise=read(noise, rate))
        stems = {"voice": parts["voice"], "rest": parts["other"] + parts["noise"] * 10 ** (-15 / 20)}
        name = f"{known.stem}+{stranger.stem}"
        yield Case(name, rate, stems, "talker", {"voice": speech[: 15 * rate]}, scored=("voice",))


def other_microphone(x: np.ndarray, rng: np.random.Generator) -> Any:
    """A headset's, a laptop's or a phone's colour: a narrower band, and a resonance."""
    band = butter(2, [rng.uniform(120, 350), rng.uniform(3400, 7000)], "band", fs=16000, output="sos")
    peak = butter(1, rng.uniform(800, 3000) * np.array([0.7, 1.4]), "band", fs=16000, output="sos")
    return sosfilt(band, x + rng.uniform(0, 2) * sosfilt(peak, x))


def talker_elsewhere(audio: Path, rng: np.random.Generator) -> Iterator[Case]:
    """As `talker`, but the example and the call come through different microphones."""
    for number, case in enumerate(list(talker(audio, rng))):
        if number % 2:
            case.examples["voice"] = other_microphone(case.examples["voice"], rng)
        else:
            case.stems = dict(
                zip(case.stems, other_microphone(np.array(list(case.stems.values())), rng), strict=False)
            )
        yield case
