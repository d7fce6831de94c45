"""The record, in a folder of stems, of what its run was asked and how far it has come."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ....stream.errors import InputError
from ....stream.files.atomic import replacing
from ....stream.names import check_source_name, file_name

RECORD, VERSION = ".unbraid.json", 3
REMIX, LEVELLED = "remix", "remix.voice"  # the second is kept apart until it has been levelled
SEPARATING, ENCODING, FINISHED = "separating", "encoding", "finished"
_MAX_BYTES = 2**21
_FILES = (
    "the input",
    "--reference",
    "another microphone, or a setting",
    "--config",
    "--source",
    "--labels",
    "a guide",
    "an edit of the labels",
)
_CHOICE_OF_OUTPUTS = (
    "--keep",
    "--gain",
    "--format",
    "--bits",
    "--bitrate",
    "--activity",
    "--activity-format",
)


def stamp(path: str | os.PathLike[str]) -> list[int] | None:
    """It changes when the file does, and costs no reading."""
    with suppress(OSError):
        return [(status := os.stat(path)).st_size, status.st_mtime_ns]
    return None


@dataclass
class Record:
    """Files are listed by their name in the folder, or else their whole path, each with its fingerprint."""

    identity: dict[str, Any]
    names: list[str] = field(default_factory=list)
    stage: str = SEPARATING
    frames: int = 0
    token: str = ""
    written: dict[str, Any] = field(
        default_factory=dict
    )  # results of this job, by this run or an earlier one
    stale: dict[str, Any] = field(
        default_factory=dict
    )  # results of another job or input, which are still there
    given_up: dict[str, Any] = field(default_factory=dict)  # what --force let this run replace, by `stamp`
    version: int = VERSION  # an earlier one only while its parts await `migrations.runs`

    def save(self, folder: Path) -> None:
        with replacing(folder / RECORD) as file:
            file.write(json.dumps(asdict(self), indent=1).encode())

    @classmethod
    def load(cls, folder: Path, identity: Mapping[str, Any]) -> "Record | None":
        """`identity` is that of the run at hand. Raises `InputError` for a record that cannot be used."""
        if not (folder / RECORD).is_file():
            return None
        try:
            with open(folder / RECORD, "rb") as file:
                fields = json.loads(file.read(_MAX_BYTES))
            if fields["version"] > VERSION:
                raise InputError("a later Unbraid began this run")
            if fields["version"] < VERSION:
                from ....stream.files.stored.migrations.runs import record_in_3

                fields = record_in_3(fields, folder / RECORD, identity)
            names = [name if name == REMIX else check_source_name(name) for name in fields["names"]]
            lists = {key: dict(fields[key].items()) for key in ("identity", "written", "stale", "given_up")}
            if fields["stage"] not in (SEPARATING, ENCODING, FINISHED):
                raise ValueError
            counts = {key: int(fields[key]) for key in ("frames", "version")}
            return cls(**fields | lists | counts | {"names": names})
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as fault:
            raise InputError(fault if isinstance(fault, InputError) else f"{RECORD} is damaged") from None

    def difference(self, now: Mapping[str, Any], *, of_job: bool = False) -> str | None:
        """Why `now` is another run's identity; if `of_job`, whatever outputs it chooses."""
        for name, value in now.items():
            # A checkpoint holds its guides, so one whose file is gone is no change.
            ignored = (of_job and name in _CHOICE_OF_OUTPUTS) or (name == "a guide" and not value)
            if (old := self.identity.get(name)) != value and (old or value) and not ignored:
                return (
                    f"{name} has changed"
                    if name in _FILES
                    else f"{name} was {_spell(old)}, and is now {_spell(value)}"
                )
        return None


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key}={text}" for key, text in value.items()]
    if not value:
        return "not given"
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "given" if value is True else f"{value:g}" if isinstance(value, float) else str(value)


def written_in(folder: Path) -> set[str]:
    """The names of the files that runs have written there."""
    with suppress(InputError, OSError):
        if record := Record.load(folder, {}):
            stems = set(map(file_name, record.names))
            return {*record.written, *record.stale, *(p.name for p in folder.iterdir() if p.stem in stems)}
    return set()
