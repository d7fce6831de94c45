"""The kinds of machine that kernels are compiled for, and which of them this one can run."""

import os
import sys
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np


class Vectors(IntEnum):
    """A processor's vector registers."""

    SSE2 = 0  # 16 of 4 floats; stands for any processor that is not listed
    AVX2 = 1  # 16 of 8
    AVX512 = 2  # 32 of 16
    NEON = 3  # 32 of 4


VECTORS_SYMBOL = "target.vectors"
"""Holds the target's `Vectors` in LLVM code, until the target is known."""


class Target(NamedTuple):
    name: str
    triple: str
    cpu: str
    features: str
    vectors: Vectors
    needs: tuple[str, ...] = ()  # of the processor, by numpy's names
    proof: str = ""  # matches an instruction that no slower target has


def _x86(name: str, triple: str) -> list[Target]:
    unreported = "-bmi,-bmi2,-lzcnt,-movbe"  # not every numpy says whether the processor has these
    wide = f"{unreported},-prefer-256-bit"
    fused = f"{wide},+avx512vnni,+fast-dpwssd"  # multiplies 16-bit integers and adds them in one step
    avx2 = ("POPCNT", "SSE42", "AVX", "AVX2", "FMA3", "F16C")
    avx512 = (*avx2, "AVX512_SKX")
    vnni = (*avx512, "AVX512VNNI")
    return [
        Target(f"{name}-vnni", triple, "x86-64-v4", fused, Vectors.AVX512, vnni, "vpdpwssd.*zmm"),
        Target(f"{name}-avx512", triple, "x86-64-v4", wide, Vectors.AVX512, avx512, "vpmaddwd.*zmm"),
        Target(
            f"{name}-avx2", triple, "x86-64-v3", unreported, Vectors.AVX2, avx2, "(vpmaddwd|vpdpwssd).*ymm"
        ),
        Target(name, triple, "x86-64", "", Vectors.SSE2),
    ]


# Each platform's targets, the fastest first. The triples name no C library, so any will do.
PLATFORMS = {
    "x86-64": _x86("x86-64", "x86_64-unknown-unknown-elf"),
    "windows-x86-64": _x86("windows-x86-64", "x86_64-pc-windows-elf"),
    # On macOS and Android, x18 belongs to the system.
    "arm64": [Target("arm64", "aarch64-unknown-unknown-elf", "generic", "+reserve-x18", Vectors.NEON)],
}
TARGETS = {target.name: target for targets in PLATFORMS.values() for target in targets}


def _platform() -> str | None:
    # Machine code reads arrays directly, as numpy 2 lays them out in a 64-bit CPython with a GIL.
    if sys.implementation.name != "cpython" or object.__basicsize__ != 16 or np.__version__[:2] != "2.":
        return None
    if sys.platform == "win32":
        return "windows-x86-64" if "AMD64" in sys.version else None
    machines = {"x86_64": "x86-64", "amd64": "x86-64", "aarch64": "arm64", "arm64": "arm64"}
    return machines.get(os.uname().machine) if sys.platform != "cygwin" else None


@cache
def runnable() -> tuple[Target, ...]:
    """The fastest first. Empty where only numba's JIT will do."""
    has = getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", {})
    targets = PLATFORMS.get(_platform() or "", [])
    return tuple(target for target in targets if all(map(has.get, target.needs)))
