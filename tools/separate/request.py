"""What a user asks of one run, and how to tell later whether they ask the same again."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...stream.config.yaml_file import read_config, spell_key
from ...stream.errors import InputError
from ...stream.files.audio.formats import SAME, check_suffix, choose_target, suffix_of
from ...stream.files.audio.source import Form

_PIECE_BYTES = 2**18
_MOST_PIECES = 1024


@dataclass(frozen=True)
class Request:
    """`job` holds the keywords of `Separator`; the rest are the flags of `unbraid separate`."""

    job: Mapping[str, Any] = field(default_factory=dict)
    keep: tuple[str, ...] = ()
    gain: tuple[str, ...] = ()
    format: str = "wav"
    bits: int | None = None
    to: str | None = None
    track: int | None = None
    raw: str | None = None
    start: float = 0.0
    duration: float | None = None
    prime: float = 0.0
    activity: bool = False
    selections: bool = False  # a Raven table
    plot: bool = False
    profiles: Mapping[str, str] = field(default_factory=dict)
    force: bool = False
    resume: bool = False
    token: str = ""  # a run that finds its own token was cut off, and resumes

    def __post_init__(self) -> None:
        if self.to is not None:
            check_suffix(self.wanted_format, f"--to {self.to}")
        elif self.format != SAME:
            choose_target(self.format, self.bits, Form(), "")
        if self.track is not None and self.track < 1:
            raise InputError(f"--track counts from 1, and cannot be {self.track}")
        if self.duration == 0:
            raise InputError("--duration must be more than 0")

    @property
    def wanted_format(self) -> str:
        """An extension, or `SAME`."""
        return self.format if self.to is None else suffix_of(self.to)

    @property
    def sample_bits(self) -> int:
        """Unless the input has a say, as with `--format same`."""
        return self.bits or (24 if self.wanted_format == "flac" else 32)

    def check_one_signal(self, flag: str) -> None:
        """For an output that is no folder."""
        for other, given in {"--plot": self.plot, "--activity": self.activity}.items():
            if given:
                raise InputError(f"{other} needs an output folder, and cannot go with {flag}")
        if not (self.keep or self.gain):
            raise InputError(f"{flag} writes one signal; choose it with --keep NAME or --gain NAME=DB")

    def span(self, samplerate: int) -> tuple[int, int | None]:
        """The first frame to separate, and the one to stop before."""
        first = round(self.start * samplerate)
        return first, None if self.duration is None else first + round(self.duration * samplerate)

    def identity(self, path: str) -> dict[str, Any]:
        """All that shapes the output, as JSON, under the names that a refusal should use.

        It holds what the user gave and not what presets make of it, so that an upgrade changes nothing.
        """
        job = self.job
        config, labels, examples = job.get("config"), job.get("labels"), job.get("examples") or {}
        entries = read_config(config) if config and os.path.isfile(config) else {}
        return {
            "the input": _fingerprint(path),
            "--preset": job.get("preset") and job["preset"].lower(),
            "--config": {key: entry.value for key, entry in entries.items()},
            "--set": {spell_key(key): str(value) for key, value in (job.get("settings") or {}).items()},
            "--source": [[name, _fingerprint(example)] for name, example in examples.items()],
            "--labels": _fingerprint(labels),
            "--sources": job.get("sources"),
            "--latency": job.get("latency_ms"),
            "--keep": sorted(self.keep),
            "--gain": sorted(self.gain),
            "--format": self.wanted_format,
            "--bits": self.bits if self.to or self.format == SAME else self.sample_bits,
            "--to": bool(self.to),
            "--track": self.track if self.track != 1 else None,
            "--raw": self.raw,
            "--start": self.start,
            "--duration": self.duration,
            "--prime": self.prime,
            "--activity": self.activity,
            "--activity-format": "raven" if self.selections else None,
        }


def _fingerprint(path: Any) -> list[int] | None:
    """A file's size and checksum. One above 256 MiB is only sampled, so its time of change counts too."""
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    with open(path, "rb") as file:
        status, checksum = os.fstat(file.fileno()), 0
        step = max(_PIECE_BYTES, status.st_size // _MOST_PIECES)
        for position in range(0, status.st_size, step):
            file.seek(position)
            checksum = zlib.crc32(file.read(_PIECE_BYTES), checksum)
    return [status.st_size, checksum, *[int(status.st_mtime)] * (step > _PIECE_BYTES)]


def difference(before: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """Why two identities are not one. A flag that an earlier release lacked counts as not given."""
    for name, value in now.items():
        if (old := before.get(name)) != value and (old or value):
            if name in ("the input", "--config", "--source", "--labels"):
                return f"{name} has changed"
            return f"{name} was {_spell(old)}, and is now {_spell(value)}"
    return None


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key}={text}" for key, text in value.items()]
    if not value:
        return "not given"
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "given" if value is True else f"{value:g}" if isinstance(value, float) else str(value)
