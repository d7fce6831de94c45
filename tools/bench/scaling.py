"""How the cost grows with atoms, sources, channels and sample rate, and what a second core gives."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...stream.files.audio.wav import WavWriter
from ...stream.separator import Separator
from .table import print_table
from .timing import mixture, song, speed

_RATE = 44_100


def _from_examples(sources: int, atoms: int) -> float:
    stems = list(song(_RATE).values())
    examples = {f"s{n}": stems[n % 2][n * _RATE :] for n in range(sources)}
    settings: dict[str, Any] = {"nmf.example_atoms": atoms, "guides": []}
    return speed(Separator(_RATE, 1, examples=examples, settings=settings), mixture(_RATE, 1))


def _lead(samplerate: int, channels: int) -> float:
    return speed(Separator(samplerate, channels, "lead"), mixture(samplerate, channels))


def _rows() -> Iterator[list[object]]:
    def row(what: str, speeds: dict[int, float]) -> list[object]:
        first = next(iter(speeds.values()))
        return [what, ", ".join(map(str, speeds)), ", ".join(f"{first / s:.2f}" for s in speeds.values())]

    yield row("Atoms a source (two examples)", {n: _from_examples(2, n) for n in (32, 64, 128, 256)})
    yield row("Sources (examples of 128 atoms)", {n: _from_examples(n, 128) for n in (2, 3, 4, 8)})
    yield row("Channels (`lead`)", {n: _lead(_RATE, n) for n in (1, 2, 4, 8)})
    yield row("Sample rate, kHz (`lead`)", {n: _lead(1000 * n, 1) for n in (8, 16, 48, 96, 192)})


def _jobs() -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as scratch:
        paths = [str(Path(scratch, f"{n}.wav")) for n in range(8)]
        for path in paths:
            with WavWriter(path, _RATE, 1, bits=16) as writer:
                writer.write(np.resize(mixture(_RATE, 1), (600 * _RATE, 1)))
        command = [sys.executable, "-m", "unbraid.tools.cli", "separate", *paths, "-o", f"{scratch}/stems"]
        seconds = []
        for jobs in (1, 2):
            start = time.perf_counter()
            subprocess.run([*command, "--force", f"--jobs={jobs}"], check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
            yield [jobs, seconds[-1], f"{seconds[0] / seconds[-1]:.2f}"]


def run(audio: Path | None, out: Path | None) -> None:
    print_table("Processor time as a ratio to the first", ["What grows", "Values", "Cost"], _rows())
    print_table("`lead` on eight files of ten minutes", ["`--jobs`", "Seconds", "Speed-up"], _jobs())
