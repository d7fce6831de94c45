"""Clocks and test audio that the speed benchmarks share."""

import os
import sys
import time
from collections.abc import Callable
from functools import cache

import numpy as np

from ...stream.engine.engine import Engine
from ...stream.separator import Separator

_BLOCK = 2**16


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs; with more than one, warm-up does not count."""

    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def side_by_side(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """`cpu_seconds` of each, run in turns so that a change in the machine's speed affects all alike."""
    return list(np.min([[cpu_seconds(work, 1) for work in works] for _ in range(repeats)], axis=0))


def peak_megabytes() -> float:
    """Of this process. Linux's `ru_maxrss` would include the parent's peak."""
    if sys.platform == "win32":
        import ctypes

        counters = (ctypes.c_size_t * 9)()  # PROCESS_MEMORY_COUNTERS; the second word is the peak working set
        ctypes.windll.psapi.GetProcessMemoryInfo(ctypes.c_void_p(-1), counters, ctypes.sizeof(counters))
        return counters[1] / 2**20
    if os.path.exists("/proc/self/status"):
        with open("/proc/self/status", "rb") as status:
            return int(status.read().split(b"VmHWM:")[1].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def feed(separator: Separator | Engine, audio: np.ndarray, block: int = _BLOCK) -> None:
    """By default as from a file."""
    for start in range(0, len(audio), block):
        separator.process(audio[start : start + block])


def speed(separator: Separator | Engine, audio: np.ndarray, repeats: int = 3) -> float:
    """Times real time, fed as from a file."""
    return len(audio) / separator.samplerate / cpu_seconds(lambda: feed(separator, audio), repeats)


@cache
def song(samplerate: int) -> dict[str, np.ndarray]:
    """The demo's stems, in mono."""
    import soxr

    from ..demo.song import SAMPLERATE, synthesise

    stems = synthesise()
    return {name: soxr.resample(x, SAMPLERATE, samplerate).astype(np.float32) for name, x in stems.items()}


def mixture(samplerate: int, channels: int) -> np.ndarray:
    lead, rest = song(samplerate).values()
    return np.stack([lead + np.roll(rest, 31 * channel) for channel in range(channels)], axis=1)
