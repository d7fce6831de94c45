"""Peak memory and start-up time of the main presets, once their kernels are compiled."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .table import print_table
from .timing import mixture, song
from .whole_command import megabytes, start_up, write

_RATE, _SECONDS = 48_000, 60
_LABELS = "{0}\t{1}\tlead\n\\\t300\t3000\n{2}\t{3}\trest\n\\\t50\t250\n"


def _rows(folder: Path) -> Iterator[list[object]]:
    def lasting(audio: np.ndarray, seconds: int, name: str) -> str:
        sounding = np.roll(audio, -len(audio) // 2)  # the song opens without its lead
        return write(folder / f"{name}.wav", np.resize(sounding, (seconds * _RATE, 1)), _RATE)

    def flags(preset: str, seconds: int) -> list[str]:
        """Labels cover most of the recording, and examples are as long as it is."""
        words = ["separate", lasting(mixture(_RATE, 1), seconds, "mix"), "--preset", preset]
        if preset == "labels":
            (folder / "labels.txt").write_text(_LABELS.format(*seconds * np.array([0.05, 0.45, 0.55, 0.95])))
            words += ["--labels", str(folder / "labels.txt")]
        if preset == "examples":
            words += [f"--source={name}={lasting(stem, seconds, name)}" for name, stem in song(_RATE).items()]
        return [*words, "--force", "-o", str(folder / "stems")]

    for preset in "denoise", "lead", "labels", "examples":
        ours, imports = start_up(*flags(preset, 1), repeats=15)
        peak = megabytes(*flags(preset, _SECONDS))
        yield [f"`{preset}`", peak, f"{ours:.2f}", f"{imports:.2f}", f"{ours / imports:.2f}"]


def run(audio: Path | None, out: Path | None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    header = [
        "Preset",
        f"Peak MB, {_SECONDS} s file",
        "1 s file, s",
        "Importing numpy, soundfile and yaml, s",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        print_table("48 kHz mono, learning included", [*header, "Ratio"], _rows(Path(scratch)))
