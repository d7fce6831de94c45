"""Uncompressed samples: bytes to float32 and back."""

from typing import NamedTuple

import numpy as np

from ....core.compile.kernel import F2
from ...errors import InputError, unknown

# Spelt as ffmpeg spells them: signed, unsigned or float; bits; byte order.
ENCODINGS = (
    *(kind + order for order in ("le", "be") for kind in ("s16", "s24", "s32", "f32", "f64")),
    *("u8", "s8", "mulaw", "alaw"),
)


class Layout(NamedTuple):
    """Interleaved samples in one of `ENCODINGS`."""

    encoding: str
    samplerate: int
    channels: int

    @property
    def sample_bytes(self) -> int:
        return int(self.encoding[1:3]) // 8 if self.encoding.endswith("e") else 1

    @property
    def frame_bytes(self) -> int:
        return self.sample_bytes * self.channels

    @property
    def bits(self) -> int:
        """The least of 16, 24 and 32 that holds these samples."""
        return min(max(8 * self.sample_bytes, 16), 32)

    @classmethod
    def parse(cls, text: str) -> "Layout":
        encoding, *numbers = text.lower().replace("_", "").split(":")
        if len(numbers) != 2 or not all(number.isdecimal() and len(number) < 10 for number in numbers):
            raise InputError(f"--raw takes ENCODING:RATE:CHANNELS, such as s16le:48000:2, not {text!r}")
        if encoding not in ENCODINGS:
            raise unknown("encoding", encoding, ENCODINGS, "--raw")
        return cls(encoding, int(numbers[0]), int(numbers[1]))


def _companded(law: str) -> np.ndarray:
    """What each byte stands for in G.711."""
    code = np.arange(256) ^ (0xFF if law == "mulaw" else 0x55)
    exponent, mantissa = (code >> 4) & 7, code & 15
    if law == "mulaw":
        value = (((8 * mantissa + 132) << exponent) - 132) * np.where(code & 128, -1, 1)
    else:
        size = np.where(exponent, ((16 * mantissa + 264) << exponent) // 2, 16 * mantissa + 8)
        value = size * np.where(code & 128, 1, -1)
    return (value / 32768).astype(np.float32)


def _dtype(encoding: str, size: int) -> str:
    return f"{'>' if encoding.endswith('be') else '<'}{encoding[0].replace('s', 'i')}{size}"


def decode(data: bytes, layout: Layout) -> F2:
    """Whole frames, scaled to ±1."""
    encoding, size = layout.encoding, layout.sample_bytes
    if encoding.endswith("law"):
        return _companded(encoding)[np.frombuffer(data, np.uint8)].reshape(-1, layout.channels)
    if size == 3:  # read as 32 bits from every third byte, then drop the neighbour's byte
        padded = data + b"\0" if encoding.endswith("be") else b"\0" + data
        values, size = np.ndarray(len(data) // 3, _dtype(encoding, 4), padded, strides=(3,)) & -256, 4
    else:
        values = np.frombuffer(data, _dtype(encoding, size))
    with np.errstate(over="ignore", invalid="ignore"):
        samples = values.astype(np.float32)
    if encoding == "u8":
        samples -= 128
    if encoding[0] != "f":
        samples *= 2.0 ** (1 - 8 * size)
    return samples.reshape(-1, layout.channels)


def encode(block: np.ndarray, layout: Layout) -> tuple[bytes, int]:
    """The bytes, and how many samples saturated. Integers are rounded to the nearest."""
    encoding, size = layout.encoding, layout.sample_bytes
    if encoding[0] == "f":
        return block.astype(_dtype(encoding, size), copy=False).tobytes(), 0
    with np.errstate(over="ignore"):
        block = np.nan_to_num(block.astype(np.float64 if size == 4 else np.float32))
    clipped = int(np.count_nonzero(abs(block) > 1))
    if encoding.endswith("law"):
        table = _companded(encoding)
        codes = np.argsort(table).astype(np.uint8)
        return codes[np.searchsorted((table[codes[1:]] + table[codes[:-1]]) / 2, block)].tobytes(), clipped
    scale = 2.0 ** (8 * size - 1)
    values = np.rint(np.clip(block, -1, (scale - 1) / scale) * scale) + (128 if encoding == "u8" else 0)
    if size != 3:
        return values.astype(_dtype(encoding, size)).tobytes(), clipped
    wide = values.astype(_dtype(encoding, 4), order="C").view(np.uint8).reshape(-1, 4)
    return (wide[:, 1:] if encoding.endswith("be") else wide[:, :3]).tobytes(), clipped
