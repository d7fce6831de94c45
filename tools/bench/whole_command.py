"""Runs `unbraid separate` as a user would, in a process of its own, for its start-up time and memory."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from ...stream.errors import UnbraidError
from ...stream.files.audio.wav import WavWriter

IMPORTS = ("-c", "import numpy, soundfile, yaml")
"""The least that any Python program for audio takes to start."""
_COMMAND = "import sys; from unbraid.tools.cli import main; sys.exit(main())"
_WITH_MEMORY = """
import sys
from unbraid.tools.cli import main
if status := main():
    sys.exit(status)
from unbraid.tools.bench.timing import peak_megabytes
print("\\n", peak_megabytes(), file=sys.stderr)
"""


def _python(*arguments: str, piped: bytes = b"") -> str:
    """The last line of standard error."""
    done = subprocess.run(
        [sys.executable, *arguments],
        input=piped,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        check=False,
    )
    last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    if done.returncode:
        raise UnbraidError(f"the benchmark's run failed: {last}")
    return last


def write(path: Path, audio: np.ndarray, samplerate: int) -> str:
    with WavWriter(path, samplerate, audio.shape[1]) as writer:
        writer.write(audio)
    return str(path)


def megabytes(*words: str, piped: bytes = b"") -> float:
    return float(_python("-c", _WITH_MEMORY, *words, piped=piped))


def start_up(*words: str, repeats: int) -> tuple[float, float]:
    """The least seconds that the command takes, and that `IMPORTS` take, run in turns."""

    def seconds(*arguments: str) -> float:
        start = time.perf_counter()
        _python(*arguments)
        return time.perf_counter() - start

    ours, imports = np.min(
        [(seconds("-c", _COMMAND, *words), seconds(*IMPORTS)) for _ in range(repeats)], axis=0
    )
    return float(ours), float(imports)
