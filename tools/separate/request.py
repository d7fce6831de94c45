"""What a user asks of one run."""

import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...stream.config.job import Job, layers
from ...stream.config.yaml_file import read_config, spell_key
from ...stream.engine.engine import Engine, Reference
from ...stream.errors import InputError
from ...stream.files.audio.formats import SAME, check_suffix, choose_target, suffix_of
from ...stream.files.audio.pcm import Layout
from ...stream.files.audio.reader import Reader, open_audio
from ...stream.files.audio.recorders import time_expansion
from ...stream.files.audio.source import Form
from ...stream.finishing.settings import LOUDEST, QUIETEST
from ...stream.finishing.settings import Settings as Result
from ...stream.learning.preparation import prepare
from ..terminal.file_plan import FilePlan, own_guides
from ..terminal.remix import Remix

if TYPE_CHECKING:
    from ...stream.files.labels.table import LabelTable

_PIECE_BYTES = 2**18
_MOST_PIECES = 1024
_KBPS = 8, 2048


@dataclass(frozen=True)
class Request:
    """`job` holds the keywords of `Separator`; the rest are the flags of `unbraid separate`."""

    job: Mapping[str, Any] = field(default_factory=dict)
    keep: tuple[str, ...] = ()
    gain: tuple[str, ...] = ()
    format: str = "wav"
    bits: int | None = None
    to: str | None = None
    finished: bool = False  # write the preset's result, and never clip
    loudness: float | None = None
    bitrate: int | None = None  # kb/s
    track: int | None = None
    raw: str | None = None
    start: float = 0.0
    duration: float | None = None
    prime: float = 0.0
    reference: str | None = None
    activity: bool = False
    selections: bool = False  # a Raven table
    rttm: bool = False
    clips: bool = False
    plot: bool = False
    profiles: Mapping[str, str] = field(default_factory=dict)
    cores: int = 1  # for one long file
    force: bool = False
    resume: bool = False
    table: "LabelTable | None" = None  # the job's label file, read once for all recordings
    files: FilePlan = field(default_factory=lambda: FilePlan(()))
    token: str = ""  # a run that finds its own token was cut off, and resumes

    def __post_init__(self) -> None:
        if self.to is not None:
            check_suffix(self.wanted_format, f"--to {self.to}")
        elif self.format != SAME:
            check_suffix(self.format, "format")
            choose_target(self.format, self.bits, Form(), "")
        if self.track is not None and self.track < 1:
            raise InputError(f"--track counts from 1, and cannot be {self.track}")
        if self.loudness is not None and not QUIETEST <= self.loudness <= LOUDEST:
            raise InputError(f"loudness must be from {QUIETEST} to {LOUDEST} LUFS, not {self.loudness}")
        if self.bitrate is not None and not _KBPS[0] <= self.bitrate <= _KBPS[1]:
            raise InputError(f"--bitrate must be from {_KBPS[0]} to {_KBPS[1]} kb/s, not {self.bitrate}")
        if self.reference is not None:
            if not os.path.isfile(self.reference):
                raise InputError(f"--reference {self.reference}: no such file")
            open_audio(self.reference).close()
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

    @cached_property
    def result(self) -> Result:
        """The preset's, if it is wanted, with the loudness that the user asks for."""
        result = Result()
        if self.finished:
            get = self.job.get
            result = Job(layers(get("preset"), get("config"), get("settings"), "lead").values).section(
                "result"
            )
        return replace(result, loudness=self.loudness or result.loudness)

    @property
    def is_one_signal(self) -> bool:
        """Whether the flags or the preset choose a mix."""
        return bool(self.keep or self.gain or self.result.gains)

    @property
    def is_mastered(self) -> bool:
        return self.finished or bool(self.loudness)

    def remix(self, sources: Sequence[str]) -> Remix:
        return Remix(sources, self.keep, self.gain, self.result if self.is_one_signal else None)

    def check_one_signal(self, flag: str) -> None:
        """For an output that is no folder."""
        for other, given in {"--plot": self.plot, "--activity": self.activity, "--clips": self.clips}.items():
            if given:
                raise InputError(f"{other} needs an output folder, and cannot go with {flag}")
        if not self.is_one_signal:
            raise InputError(f"{flag} writes one signal; choose it with --keep NAME or --gain NAME=DB")

    def with_table(self, batch: Iterable[str] = ()) -> "Request":
        if not isinstance(self.job.get("labels"), str | os.PathLike):
            return self
        from ...stream.files.labels.table import LabelTable

        return replace(self, table=LabelTable(self.job["labels"], batch))

    def span(self, samplerate: int) -> tuple[int, int | None]:
        """The first frame to separate, and the one to stop before."""
        first = round(self.start * samplerate)
        return first, None if self.duration is None else first + round(self.duration * samplerate)

    @cached_property
    def _job_identity(self) -> dict[str, Any]:
        job = self.job
        config, labels, examples = job.get("config"), job.get("labels"), job.get("examples") or {}
        entries = read_config(config) if config and os.path.isfile(config) else {}
        return {
            "--preset": job.get("preset") and job["preset"].lower(),
            "--config": {key: entry.value for key, entry in entries.items()},
            "--set": {spell_key(key): str(value) for key, value in (job.get("settings") or {}).items()},
            "--source": [[name, fingerprint(example)] for name, example in examples.items()],
            "--labels": zlib.crc32(repr(labels).encode())
            if isinstance(labels, list)
            else fingerprint(labels),
            "a guide": {key: fingerprint(path) for key, path in own_guides(job).items()},
            "--sources": job.get("sources"),
            "--latency": job.get("latency_ms"),
        }

    def identity(self, reader: Reader) -> dict[str, Any]:
        """All that shapes the output, as JSON, under the names that a refusal should use.

        It holds what the user gave and not what presets make of it, so that an upgrade changes nothing.
        """
        edits = self.table and self.table.edits(reader.samplerate, None if reader.is_pipe else reader.name)
        return {
            "the input": fingerprint(reader.name),
            **self._job_identity,
            "an edit of the labels": fingerprint(edits.path) if edits and edits.base.exists() else None,
            "--keep": sorted(self.keep),
            "--gain": sorted(self.gain),
            "--format": self.wanted_format,
            "--bits": self.bits if self.to or self.format == SAME else self.sample_bits,
            "the preset's result": self.finished,
            "--loudness": self.loudness,
            "--bitrate": self.bitrate,
            "--to": bool(self.to),
            "--track": reader.track if reader.track != 1 else None,
            "--raw": self.raw,
            "--start": self.start,
            "--duration": self.duration,
            "--prime": self.prime,
            "--reference": fingerprint(self.reference),
            "--activity": self.activity,
            "--activity-format": "raven" if self.selections else "rttm" if self.rttm else None,
        }

    def open(self, path: str) -> Reader:
        with ExitStack() as stack:
            reader = stack.enter_context(
                open_audio(path, Layout.parse(self.raw) if self.raw else None, self.track)
            )
            for flag in ("resume", "prime"):
                if reader.is_pipe and getattr(self, flag):
                    raise InputError(
                        f"--{flag} needs a file: {reader.name} is a pipe, and cannot be read again"
                    )
            if self.start and not reader.is_pipe:
                self._check_start(reader)
            stack.pop_all()
        return reader

    def _check_start(self, reader: Reader) -> None:
        first, refusal = (
            self.span(reader.samplerate)[0],
            f"{reader.name}: --start {self.start:g} s is past its end",
        )
        if reader.frames is None:
            if not list(reader.blocks(first, first + 1)):
                raise InputError(refusal)
        elif first >= reader.frames:
            raise InputError(f"{refusal} at {reader.frames / reader.samplerate:g} s")

    def expected_frames(self, reader: Reader) -> int | None:
        first, stop = self.span(reader.samplerate)
        ends = [end for end in (stop, reader.expected) if end is not None]
        return max(0, min(ends) - first) if ends else None

    def own_job(self, reader: Reader) -> dict[str, Any]:
        """`job`, with this recording's own labels in place of the file."""
        if not self.table:
            return dict(self.job)
        labels = self.table.labels(reader.samplerate, None if reader.is_pipe else reader.name)
        return {**self.job, "labels": labels}

    def keywords(self, reader: Reader) -> dict[str, Any]:
        """Those of `new_engine`."""
        expansion = time_expansion(reader.metadata())
        return self.own_job(reader) | {"expansion": expansion, "gives_profiles": bool(self.profiles)}

    def sent(self, reader: Reader, done: int = 0) -> Reference | None:
        """The reference, for a run that has already taken `done` frames."""
        if not self.reference:
            return None
        from ...stream.files.audio.reference import InStep, reference_blocks

        rate = reader.samplerate
        return InStep(reference_blocks(self.reference, rate, self.span(rate)[0] + done))

    def prepare(self, engine: Engine, reader: Reader) -> None:
        prepare(engine, None if reader.is_pipe else reader.excerpts, start=self.start, prime=self.prime)


def fingerprint(path: Any) -> list[int] | None:
    """A file's size and checksum. One above 256 MiB is only sampled, so its time of change counts too."""
    if isinstance(path, np.ndarray):  # an example
        return [path.size, zlib.crc32(path.tobytes())]
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    with open(path, "rb") as file:
        status, checksum = os.fstat(file.fileno()), 0
        step = max(_PIECE_BYTES, status.st_size // _MOST_PIECES)
        for position in range(0, status.st_size, step):
            file.seek(position)
            checksum = zlib.crc32(file.read(_PIECE_BYTES), checksum)
    return [status.st_size, checksum, *[int(status.st_mtime)] * (step > _PIECE_BYTES)]
