"""Runs the suites whose recordings are in a folder. The tables that it prints are docs/quality.md."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr

from ....stream import Separator, separate
from ....stream.errors import InputError
from ...terminal.progress import say
from ..table import print_table
from .cases import Case, read
from .scores import diarisation_error, gain, stems_of
from .suites import SUITES
from .surveys import survey_rows

_INTRODUCTION = """\
# Quality

This page is the output of `unbraid bench quality --audio DIR`, with default settings. The
[figures](figures.md) say what the measures are, where the recordings come from, and how peers do."""
_PARTS: dict[str, dict[str, object]] = {
    "No NMF": {"filter.atoms": 0},
    "No filter": {"filter.effort": 0},
    "No network": {"guides": []},
}
_FILTERED = ("room-pair", "room-array", "room-moved", "bleed", "interview")


def _cases(audio: Path, suite: str) -> list[Case]:
    try:
        return list(SUITES[suite](audio, np.random.default_rng(0)))
    except (StopIteration, RuntimeError, ValueError, IndexError) as fault:
        say(f"warning: {suite} is left out, as its recordings are not all there ({fault})")
        return []


def _suite_rows(audio: Path) -> Iterator[list[object]]:
    for suite in SUITES:
        if cases := _cases(audio, suite):
            stems = [stems_of(case) for case in cases]
            gains = [gain(case, own) for case, own in zip(cases, stems, strict=True)]
            note = (
                f"Diarisation error {np.mean(list(map(diarisation_error, cases, stems))):.0%}"
                if suite == "interview"
                else ""
            )
            yield [
                suite,
                f"`{cases[0].preset or 'none'}`",
                len(cases),
                float(np.mean(gains)),
                min(gains),
                note,
            ]


def _part_rows(audio: Path) -> Iterator[list[object]]:
    for suite in _FILTERED:
        if cases := _cases(audio, suite):
            runs = [*({"settings": settings} for settings in _PARTS.values()), {"prime": 40.0}]
            yield [suite, *(float(np.mean([gain(c, stems_of(c, **run)) for c in cases])) for run in runs)]  # type: ignore[arg-type]


def _speech_rows(audio: Path) -> Iterator[list[object]]:
    from pesq import pesq

    for name, group in ("VoiceBank+DEMAND", "voicebank"), ("DNS Challenge", "dns"):
        scores = []
        for path in sorted(audio.glob(f"noisy/{group}/noisy/*.flac")):
            voice = soxr.resample(
                separate(path, preset="denoise")["voice"], soundfile.info(path).samplerate, 16000
            )
            clean = read(path.parents[1] / "clean" / path.name, 16000)
            scores.append([pesq(16000, clean, sound, "wb") for sound in (read(path, 16000), voice)])
        if scores:
            yield [name, len(scores), *(f"{figure:.2f}" for figure in np.mean(scores, axis=0))]


def _presence_rows(audio: Path) -> Iterator[list[object]]:
    """Blocks of 30 ms in the `denoise` suite. A spoken one has the voice within 20 dB of its mean."""
    from pywebrtc_audio import VoiceDetector
    from sklearn.metrics import roc_auc_score

    scores = []
    for case in _cases(audio, "denoise"):
        voice, mixture = (soxr.resample(x, case.rate, 16000) for x in (case.stems["voice"], case.mixture))
        blocks, separator, theirs = (
            len(voice) // 480,
            Separator(16000, 1, "denoise", latency_ms=31),
            VoiceDetector(16000),
        )
        spoken = np.square(voice[: blocks * 480]).reshape(blocks, -1).mean(axis=1) > 0.01 * voice.var()
        if spoken.all():
            continue
        chances = []
        for block in np.split(mixture[: blocks * 480].astype(np.float32), blocks):
            separator.process(block)
            chances.append((separator.presence["voice"], theirs.process(block)))
        ours, webrtc = np.transpose(chances)  # ours is a block late, and theirs gets the better of both
        best = max(roc_auc_score(spoken, webrtc), roc_auc_score(spoken[:-1], webrtc[1:]))
        scores.append((roc_auc_score(spoken[:-1], ours[1:]), best))
    if scores:
        yield [len(scores), *(f"{figure:.2f}" for figure in np.mean(scores, axis=0))]


def run(audio: Path | None, output: Path | None) -> None:
    """With `output`, the figures also go to quality.json there."""
    if not audio:
        listing = Path(__file__).with_name("recordings.csv")
        raise InputError(f"`quality` needs --audio DIR, with the recordings that {listing} names")
    tables = {
        "Mixtures": (("Suite", "Preset", "Mixtures", "Mean SI-SDR gain, dB", "Worst", ""), _suite_rows),
        "The filter's parts, dB": (("Suite", *_PARTS, "All, with `--prime 40`"), _part_rows),
        "Speech: wide-band PESQ": (("Test set", "Recordings", "Noisy", "`denoise`"), _speech_rows),
        "Is someone speaking? Area under the ROC curve": (
            ("Mixtures", "`presence`", "WebRTC's detector"),
            _presence_rows,
        ),
        "Tables of calls": (
            ("Calls", "Recordings", "Recall", "F1", "Median clipping's recall", "Its F1"),
            survey_rows,
        ),
    }
    print(_INTRODUCTION)
    results = {}
    with warnings.catch_warnings(action="ignore"):
        for title, (header, measure) in tables.items():
            print_table(f"## {title}", header, rows := list(measure(audio)))
            results[title] = [dict(zip(header, row, strict=True)) for row in rows]
    if output:
        (output / "quality.json").write_text(json.dumps(results, indent=1), encoding="utf-8")
