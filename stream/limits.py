"""Limits on what users can ask for, set above real use. docs/limits.md lists them."""

from numbers import Integral, Real

from .errors import InputError

MAX_CHANNELS = 64
MAX_FILTER_CHANNELS = 8  # for `speakers` and `bleed`, whose work grows with their cube
MIN_SAMPLERATE = 1_000
MAX_SAMPLERATE = 768_000
MAX_GAIN_DB = 60
MAX_SOURCES = 16
MAX_ATOMS = 1024  # for each source
MAX_WINDOW_SECONDS = 1.0
MAX_LATENCY_MS = 2000.0
MAX_FRAME_VALUES = 2**20  # window × channels
MAX_DICTIONARY_VALUES = 2**24  # atoms × bands
MAX_CONFIG_BYTES = 256 * 2**10
MAX_CONFIG_NODES = 10_000  # after aliases are expanded
MAX_PROFILE_BYTES = 64 * 2**20
MAX_GUIDE_BYTES = 16 * 2**20
MAX_CHECKPOINT_BYTES = 2**30
MAX_METADATA_BYTES = 64 * 2**20  # tags, cover art and markers of one recording


def check_stream(samplerate: float, channels: int) -> None:
    low, high = MIN_SAMPLERATE, MAX_SAMPLERATE
    if not (isinstance(samplerate, Real) and low <= samplerate <= high) or samplerate % 1:
        raise InputError(f"sample rate must be a whole number from {low} to {high} Hz, not {samplerate!r}")
    if not (isinstance(channels, Integral) and 1 <= channels <= MAX_CHANNELS):
        raise InputError(f"channels must be from 1 to {MAX_CHANNELS}, not {channels!r}")
