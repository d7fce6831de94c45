"""One input's stems. They grow as `NAME.part.*`, and take their places only when all are whole."""

import os
import shutil
import warnings
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ....stream.errors import InputError, UnbraidWarning
from ....stream.files.atomic import SCRATCH_PATTERN
from ....stream.files.audio.formats import OutputSpec
from ....stream.files.audio.metadata.wav import write_wav
from ....stream.files.audio.reader import Reader
from ....stream.files.audio.wav import WavWriter
from ....stream.names import file_name
from ...terminal.progress import say
from ..request import Request, fingerprint
from .record import ENCODING, FINISHED, REMIX, SEPARATING, VERSION, Record, stamp

ACTIVITY, SELECTIONS, PICTURE = "activity.txt", "selections.txt", "spectrogram.png"
RTTM, CLIPS = "activity.rttm", "clips"
CHECKPOINT = ".unbraid.checkpoint"
_RAW = ".raw.part.wav"
_SPARE_BYTES = 2**21


def staged(result: Path) -> Path:
    """Where it waits until it takes its place."""
    return result.with_name(f"{result.stem}.part{result.suffix}")


def extras(request: Request) -> list[str]:
    wanted = {
        ACTIVITY: request.activity,
        RTTM: request.rttm,
        SELECTIONS: request.selections,
        PICTURE: request.plot,
    }
    return [name for name in wanted if wanted[name]]


def _listed(paths: Iterable[Path]) -> str:
    return ", ".join(sorted(path.name for path in paths))


class StemFolder:
    """Use it only while the folder is locked."""

    def __init__(self, path: Path, request: Request, spec: OutputSpec) -> None:
        self.path, self._request, self.spec = path, request, spec
        self.checkpoint = path / CHECKPOINT

    def part(self, name: str) -> Path:
        return self.path / f"{file_name(name)}.part.wav"

    def raw(self, name: str) -> Path:
        """A part in floats, before it is mastered."""
        return self.path / f"{file_name(name)}{_RAW}"

    def extra(self, name: str) -> Path:
        return self.path / name

    def stem(self, name: str) -> Path:
        return self.path / f"{file_name(name)}.{self.spec.target.suffix}"

    @property
    def _parts_are_stems(self) -> bool:
        return self.spec.target.muxer == "wav"

    def _spec_of(self, name: str) -> OutputSpec:
        return self.spec._replace(metadata=self.spec.metadata.of_source(name))

    def writer(self, name: str, reader: Reader, path: Path, resume: int = 0) -> WavWriter:
        """For a part with audio like that of `reader`. `resume` frames of an earlier run are kept."""
        rate = reader.samplerate
        return WavWriter(
            path,
            rate,
            reader.channels,
            self.spec.target.bits,
            resume=resume,
            speakers=reader.speakers,
            tags=write_wav(self._spec_of(name).metadata, rate) if self._parts_are_stems else b"",
            dither=zlib.crc32(os.fsencode(name)),  # the same noise in every stem would add up when mixed
        )

    def _files(self, names: Iterable[str]) -> list[Path]:
        return [*map(self.stem, names), *map(self.extra, extras(self._request))]

    def results(self, names: Iterable[str]) -> list[Path]:
        """Where the user will find them."""
        return self._files(names)

    def _key(self, path: str | Path) -> str:
        return Path(path).name if Path(path).parent == self.path else os.path.abspath(path)

    def cannot_resume(self, reason: object) -> InputError:
        return InputError(f"cannot resume {self.path}: {reason}; use --force to start again")

    def may_replace(self, path: str | Path, record: Record) -> bool:
        """Only with --force: now, or when the run began, if the file has not changed since."""
        key = self._key(path)
        if key not in record.given_up and os.path.isabs(key) and record.version < VERSION:
            return True  # an earlier release checked it as the run began, and kept no note
        return self._request.force or not os.path.lexists(path) or stamp(path) == record.given_up.get(key, 0)

    def has_written(self, path: str | Path, record: Record) -> bool:
        return os.path.exists(path) and (self._key(path) in record.written or record.version < VERSION)

    def earlier_run(self, identity: dict[str, Any]) -> tuple[Record | None, bool]:
        """The record that is there, and whether its run is the one to carry on with."""
        request = self._request
        try:
            record = Record.load(self.path, identity)
        except InputError as fault:
            if request.resume and not request.force:
                raise self.cannot_resume(fault) from None
            return None, False
        if not record or not (request.resume or (request.token and request.token == record.token)):
            return record, False
        if (reason := record.difference(identity)) and not request.force:
            raise self.cannot_resume(reason)
        return record, not reason

    def lacks_a_result(self, record: Record) -> bool:
        """Of a run that has separated all there is. The picture can be drawn from the stems."""

        def is_there(path: Path) -> bool:
            is_old = stamp(path) == record.given_up.get(self._key(path)) and record.version == VERSION
            return staged(path).exists() or (path.exists() and not is_old)

        waiting = [self.stem(name) for name in record.names if self.part(name).exists()]
        return not all(is_there(p) or p in waiting or p.name == PICTURE for p in self._files(record.names))

    def start_again(self, record: Record) -> None:
        record.stage = SEPARATING
        self.checkpoint.unlink(missing_ok=True)

    def check_free(self, names: list[str], *, resuming: bool) -> None:
        """Refuse to destroy anything that the user has not given up."""
        parts, results = [self.part(name) for name in names], self.results(names)
        for path in [*parts, *results, *map(staged, results), *map(self.raw, names)]:
            self._request.files.check_unread(path)
        if folder := next(filter(os.path.isdir, parts + results), None):
            raise InputError(f"cannot write {folder}: a folder has that name")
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
        raw = (len(names) + bool(self._request.result.level)) * self._request.is_mastered
        needed = samples * (copies * self.spec.target.bits // 8 + 4 * raw) + _SPARE_BYTES
        if picture := self.spec.picture:
            needed += round(len(names) * os.path.getsize(picture.path) * share)
        needed -= sum(part.stat().st_size for part in self.path.glob("*.part.wav"))
        if needed > (free := shutil.disk_usage(self.path).free):
            raise InputError(
                f"the stems need {needed / 1e6:,.0f} MB in {self.path}, which has {free / 1e6:,.0f} MB free"
            )

    def begin(self, record: Record, earlier: Record | None) -> None:
        """Give up whatever an earlier run left unfinished. Finished results stay until the new ones are."""
        self._sweep()
        for name in [*record.names, *(earlier.names if earlier else ())]:
            for path in self.part(name), staged(self.stem(name)):
                path.unlink(missing_ok=True)
        if earlier and earlier is not record:
            same_job = not earlier.difference(record.identity, of_job=True)
            record.written = earlier.written if same_job else {}
            record.stale = earlier.stale | ({} if same_job else earlier.written)
        if self._request.force:
            self.give_up({*self.results(record.names), *self._files(record.names)}, record)
        record.save(self.path)

    def give_up(self, results: Iterable[str | Path], record: Record) -> None:
        """Let the run replace these and its profiles, as they are now."""
        paths = [*results, *self._request.profiles.values()]
        record.given_up |= {self._key(path): stamp(path) for path in paths if os.path.exists(path)}

    def _sweep(self) -> None:
        for path in [
            *self.path.glob(CHECKPOINT + "*"),
            *self.path.glob(SCRATCH_PATTERN),
            *self.path.glob(f"*{_RAW}"),
        ]:
            path.unlink()

    def encode(self, record: Record, progress: Callable[[float], None]) -> None:
        """Turn whole parts into staged stems. It can be cut off anywhere, and called again."""
        record.stage = ENCODING
        record.save(self.path)
        self._sweep()
        left = [name for name in record.names if self.part(name).exists()]
        for number, name in enumerate(left):
            if self._parts_are_stems:
                os.replace(self.part(name), staged(self.stem(name)))
                continue
            from ....stream.files.audio.encoding import encode

            def report(part: float, number: int = number) -> None:
                progress((number + part) / len(left))

            encode(self.part(name), staged(self.stem(name)), self._spec_of(name), report)
            self.part(name).unlink()

    def finish(self, record: Record, sources: Iterable[str] = ()) -> None:
        """Put all that is staged in its place. `sources` are the job's, written or not."""
        files = self._files(record.names)
        ready = [path for path in files if staged(path).exists()]
        kept = [path for path in ready if not self.may_replace(path, record)]
        for path in ready:  # old results must never stand beside new ones
            (staged(path) if path in kept else path).unlink(missing_ok=True)
        for path in ready:
            if path not in kept:
                os.replace(staged(path), path)
        for path in files:  # one that is not ready took its place just before a run was cut off
            if (
                path not in kept
                and path.exists()
                and (path in ready or self._key(path) not in record.written)
            ):
                self.note_written(path, record)
        if kept:
            say(f"{self.path}: kept {_listed(kept)} as it was; --force replaces what is there")
        self._remove_stale(record, sources)
        record.stage, record.given_up = FINISHED, {}
        record.save(self.path)

    def note_written(self, path: str | Path, record: Record) -> None:
        record.written[self._key(path)] = fingerprint(path)
        record.stale.pop(self._key(path), None)

    def _remove_stale(self, record: Record, sources: Iterable[str]) -> None:
        """Another run's results go only with --force, and only if nobody has changed them."""
        alike = {
            *map(file_name, sources),
            REMIX,
            *(Path(name).stem for name in (ACTIVITY, SELECTIONS, PICTURE)),
        }
        others = [path for path in self.path.iterdir() if path.name not in record.written]
        others = [path for path in others if path.name in record.stale or path.stem in alike]
        gone = [p for p in others if self._request.force and fingerprint(p) == record.stale.get(p.name, 0)]
        gone = [path for path in gone if not self._request.files.reads(path)]
        for path in gone:
            path.unlink()
        record.stale = {path.name: record.stale.get(path.name) for path in others if path not in gone}
        if gone:
            say(f"{self.path}: removed {_listed(gone)}, of an earlier run")
        if record.stale:
            message = f"{self.path} also holds {', '.join(sorted(record.stale))}, not from this run"
            warnings.warn(message, UnbraidWarning, stacklevel=1)

    def tidy(self) -> None:
        """Called once the lock is gone."""
