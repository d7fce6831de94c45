"""The folder of one input's stems, and the record in it of how far their run has come."""

import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...stream.errors import InputError
from ...stream.files.atomic import SCRATCH_PATTERN, replacing
from ...stream.files.audio.formats import Recipe
from ...stream.files.audio.metadata.wav import write_wav
from ...stream.files.audio.reader import Reader
from ...stream.files.audio.wav import WavWriter
from ...stream.names import check_source_name, file_name
from .request import Request, difference

REMIX = "remix"
ACTIVITY = "activity.txt"
SELECTIONS = "selections.txt"
PICTURE = "spectrogram.png"
SEPARATING, ENCODING, FINISHED = "separating", "encoding", "finished"
RECORD = ".unbraid.json"
RECORD_VERSION = 2  # since 2, parts follow the container's clock and have their channels in WAV's order

_MAX_RECORD_BYTES = 2**21
_SPARE_BYTES = 2**21


@dataclass
class Record:
    identity: dict[str, Any]
    names: list[str] = field(default_factory=list)
    stage: str = SEPARATING
    frames: int = 0
    token: str = ""
    version: int = RECORD_VERSION


class StemFolder:
    """A stem is `<name>.part.wav` until it is whole. Use it only while the folder is locked."""

    def __init__(self, path: Path, request: Request, recipe: Recipe) -> None:
        self.path, self._request, self._recipe = path, request, recipe
        self.checkpoint = path / ".unbraid.checkpoint"

    def part(self, name: str) -> Path:
        return self.path / f"{file_name(name)}.part.wav"

    def stem(self, name: str) -> Path:
        return self.path / f"{file_name(name)}.{self._recipe.target.suffix}"

    @property
    def _parts_are_stems(self) -> bool:
        return self._recipe.target.muxer == "wav"

    def _recipe_of(self, name: str) -> Recipe:
        return self._recipe._replace(metadata=self._recipe.metadata.of_source(name))

    def open_part(self, name: str, reader: Reader, resume: int) -> WavWriter:
        """For audio like that of `reader`. `resume` frames of an earlier run are kept."""
        rate = reader.samplerate
        return WavWriter(
            self.part(name),
            rate,
            reader.channels,
            self._recipe.target.bits,
            resume=resume,
            speakers=reader.speakers,
            tags=write_wav(self._recipe_of(name).metadata, rate) if self._parts_are_stems else b"",
            dither=zlib.crc32(os.fsencode(name)),  # the same noise in every stem would add up when mixed
        )

    def results(self, names: Iterable[str]) -> list[Path]:
        request = self._request
        extras = [ACTIVITY] * request.activity + [SELECTIONS] * request.selections + [PICTURE] * request.plot
        return [*map(self.stem, names), *(self.path / extra for extra in extras)]

    def _read(self) -> Record | None:
        path = self.path / RECORD
        if not path.is_file():
            return None
        try:
            with open(path, "rb") as file:
                fields = json.loads(file.read(_MAX_RECORD_BYTES))
            if fields["version"] > RECORD_VERSION:
                raise InputError("a later Unbraid began this run")
            names = [name if name == REMIX else check_source_name(name) for name in fields["names"]]
            if fields["stage"] not in (SEPARATING, ENCODING, FINISHED):
                raise ValueError
            progress = fields["stage"], int(fields["frames"]), fields["token"], int(fields["version"])
            return Record(dict(fields["identity"]), names, *progress)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as fault:
            if self._request.force or not self._request.resume:
                return None
            reason = fault if isinstance(fault, InputError) else f"{RECORD} is damaged"
            raise self.cannot_resume(reason) from None

    def write(self, record: Record) -> None:
        with replacing(self.path / RECORD) as file:
            file.write(json.dumps(asdict(record), indent=1).encode())

    def cannot_resume(self, reason: object) -> InputError:
        return InputError(f"cannot resume {self.path}: {reason}; use --force to start again")

    def earlier_run(self, identity: dict[str, Any]) -> Record | None:
        """The run to carry on with, if the request is to resume and there is one."""
        request, record = self._request, self._read()
        if not record or not (request.resume or (request.token and request.token == record.token)):
            return None
        if reason := difference(record.identity, identity):
            if request.force:
                return None
            raise self.cannot_resume(reason)
        if record.stage != SEPARATING and not all(
            self.stem(name).exists() or (record.stage == ENCODING and self.part(name).exists())
            for name in record.names
        ):
            self.start_again(record)
        return record

    def start_again(self, record: Record) -> None:
        record.stage = SEPARATING
        self.checkpoint.unlink(missing_ok=True)

    def check_free(self, names: list[str], inputs: Iterable[Any], *, resuming: bool) -> None:
        """Refuse to destroy anything that the user has not given up."""
        parts, results = [self.part(name) for name in names], self.results(names)
        inputs = [path for path in inputs if isinstance(path, str | os.PathLike) and os.path.exists(path)]
        for path in filter(os.path.exists, parts + results):
            if path.is_dir():
                raise InputError(f"cannot write {path}: a folder has that name")
            if any(path.samefile(other) for other in inputs):
                raise InputError(f"{path} is an input, and would be overwritten; choose another place")
        if self._request.force or resuming:
            return
        if self.checkpoint.exists() or any(map(os.path.lexists, parts)):
            if self._request.resume:
                raise self.cannot_resume("it holds no record of its run")
            raise InputError(f"{self.path} holds an unfinished run; use --resume, or --force to start again")
        if taken := next(filter(os.path.lexists, results), None):
            raise InputError(f"{taken} exists; use --force to overwrite it")

    def check_room(self, names: list[str], samples: int, share: float) -> None:
        """A stem has `samples`, which are `share` of the input. Parts are encoded and removed in turn."""
        copies = len(names) + (not self._parts_are_stems)
        needed = copies * samples * self._recipe.target.bits // 8 + _SPARE_BYTES
        if picture := self._recipe.picture:
            needed += round(len(names) * os.path.getsize(picture.path) * share)
        needed -= sum(part.stat().st_size for part in map(self.part, names) if part.exists())
        if needed > (free := shutil.disk_usage(self.path).free):
            raise InputError(
                f"the stems need {needed / 1e6:,.0f} MB in {self.path}, which has {free / 1e6:,.0f} MB free"
            )

    def begin(self, record: Record) -> None:
        """Give up whatever an earlier run left unfinished. Finished stems stay until the new ones are."""
        earlier = self._read()
        self._sweep()
        for name in [*record.names, *(earlier.names if earlier else ())]:
            self.part(name).unlink(missing_ok=True)
        self.write(record)

    def _sweep(self) -> None:
        for path in [*self.path.glob(self.checkpoint.name + "*"), *self.path.glob(SCRATCH_PATTERN)]:
            path.unlink()

    def finish(self, record: Record, progress: Callable[[float], None]) -> None:
        """Turn whole parts into stems. It can be cut off anywhere, and called again."""
        if record.stage == SEPARATING:
            record.stage = ENCODING
            self.write(record)
        self._sweep()
        left = [name for name in record.names if self.part(name).exists()]
        for name in left:  # old stems must never stand beside new ones
            self.stem(name).unlink(missing_ok=True)
        for number, name in enumerate(left):
            if self._parts_are_stems:
                os.replace(self.part(name), self.stem(name))
                continue
            from ...stream.files.audio.encoding import encode

            def report(part: float, number: int = number) -> None:
                progress((number + part) / len(left))

            encode(self.part(name), self.stem(name), self._recipe_of(name), report)
            self.part(name).unlink()
        record.stage = FINISHED
        self.write(record)

    def hand_over(self, names: list[str]) -> None:
        """Put finished stems where the user asked for them, unless they are there already."""

    def tidy(self) -> None:
        """Called once the lock is gone."""
