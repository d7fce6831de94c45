"""Everything on partials and source/filter NMF: the papers' experiments, then speed and memory."""

import io
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

from ....stream.errors import UnbraidError
from ....stream.files.audio.wav import WavWriter
from ...cli import main
from ..sinusoids import vibrato_note
from ..table import print_table
from ..timing import peak_megabytes
from . import consistency, ddm, source_filter, synthesis, tracking

_RATE = 44_100
_SHORT, _LONG = 15, 120  # seconds
_COMMANDS = ("analyze", "analyze --set partials.tracker=lp", "separate --preset source-filter")


def _measure(command: str, path: Path, seconds: int) -> tuple[float, float]:
    """Times real time, by CPU time and once the kernels are loaded, and the process's peak memory."""
    words = [*command.split(), str(path), "-o", str(path.parent), "--force", "--duration"]
    for duration in (1, seconds):
        began = time.process_time()
        with redirect_stderr(io.StringIO()) as messages:
            status = main([*words, str(duration)])
        if status:
            raise UnbraidError(f"unbraid {command}: {messages.getvalue().splitlines()[-1]}")
    return seconds / (time.process_time() - began), peak_megabytes()


def _speed_rows() -> Iterator[list[object]]:
    """Two notes in noise, so that every slot is busy in every hop."""
    piece = vibrato_note(_RATE, 2, 220) + vibrato_note(_RATE, 2, 311)
    piece += np.random.default_rng(0).normal(0, 0.003, len(piece))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "notes.wav")
        with WavWriter(path, _RATE, 1) as writer:
            for _ in range(_LONG // 2):
                writer.write(piece)
        for command in _COMMANDS:
            results = []
            for seconds in (1, _SHORT, _LONG):  # the first compiles what is not yet compiled
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    results.append(pool.submit(_measure, command, path, seconds).result())
            yield [f"`{command}`", f"{results[2][0]:.0f}", results[1][1], results[2][1]]


def speed() -> None:
    header = ("Command", "× real time", f"Peak MB, {_SHORT} s", f"Peak MB, {_LONG} s")
    print_table("Speed on one core at 44.1 kHz mono, files included", header, _speed_rows())


def run(audio: Path | None, out: Path | None) -> None:
    for experiment in (
        ddm,
        tracking,
        synthesis,
        source_filter,
        consistency,
    ):
        experiment.run(audio, out)
    speed()
