"""Each preset on this machine: speed, slowest hops, peak memory, start-up, and whether it keeps up live."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.compile import store
from ...stream.config.job import preset_names, resolve
from ...stream.engine.engine import Engine
from ...stream.learning.preparation import prepare
from ...stream.separator import new_engine
from .table import print_table
from .timing import mixture, song, speed
from .whole_command import megabytes, start_up, write

_RATE = 48_000
_NEED_TWO = ("bleed", "speakers")  # the other presets' live hops are mono


def _slow_hops(separator: Engine, audio: np.ndarray) -> tuple[float, float]:
    """The median and the slowest thousandth of hops, as parts of their period."""
    hop, spent = separator.context.grid.hop, []
    for start in range(0, len(audio) - hop, hop):
        began = time.thread_time()
        separator.process(audio[start : start + hop])
        spent.append(time.thread_time() - began)
    usual, slow = np.quantile(spent, (0.5, 0.999)) * _RATE / hop
    return usual, slow


def _rows(folder: Path) -> Iterator[list[object]]:
    stereo = mixture(_RATE, 2)
    whole, short = (
        write(folder / "whole.wav", stereo, _RATE),
        write(folder / "short.wav", stereo[:_RATE], _RATE),
    )
    examples = {
        name: write(folder / f"{name}.wav", stem[:, None], _RATE) for name, stem in song(_RATE).items()
    }
    (folder / "labels.txt").write_text("1\t2\tlead\n\\\t300\t3000\n3\t4\trest\n\\\t50\t250\n")
    for preset in preset_names():
        taught = {"examples": examples, "talker": {"voice": examples["lead"]}}.get(preset, {})
        labels = folder / "labels.txt" if preset == "labels" else None
        flags = ["--preset", preset, "--force", "-o", str(folder / "stems")]
        flags += [f"--source={name}={path}" for name, path in taught.items()]
        flags += ["--labels", str(labels)] if labels else []
        start, _ = start_up("separate", short, *flags, repeats=4)
        memory = megabytes("separate", whole, *flags)
        separator = new_engine(_RATE, 2, preset, examples=taught, labels=labels)
        prepare(separator, lambda start, end: [stereo[round(start * _RATE) : round(end * _RATE)]])
        latency = max(32, resolve(preset=preset).engine.least_latency)
        heard = stereo if preset in _NEED_TWO else mixture(_RATE, 1)
        live = new_engine(_RATE, heard.shape[1], preset, examples=taught, labels=labels, latency_ms=latency)
        live.process(heard[:_RATE])
        usual, slow = _slow_hops(live, heard)
        yield [
            f"`{preset}`", f"{speed(separator, stereo):.0f}", f"{1000 * separator.latency / _RATE:.0f}",
            f"{memory:.0f}", f"{start:.2f}", f"{usual:.1%}", f"{slow:.1%}",
            "yes" if slow < 0.5 else "barely" if usual < 0.7 else "no",
        ]  # fmt: skip


def run(audio: Path | None, out: Path | None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    header = ["Preset", "× real time", "Delay, ms", "Peak MB", "1 s file, s"]
    header += ["Live hop, median", "Slowest 0.1%", "Keeps up live"]
    kernels = "numba's JIT" if store.jit_only() else "kept machine code"
    title = f"48 kHz stereo, one core, {kernels}"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(title, header, _rows(Path(scratch)))
