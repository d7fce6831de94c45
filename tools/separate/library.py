"""`separate_file`: what the command does with one recording, as a call."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...stream.errors import InputError
from ...stream.files.audio.formats import can_write, suffix_of
from .batch import plan_run
from .inputs import Task
from .outputs.single_file import work_folder
from .recording import separate_recording
from .request import Request

File = str | os.PathLike[str]


def separate_file(
    path: File,
    output: File,
    preset: str | None = None,
    *,
    keep: Sequence[str] = (),
    gains: Mapping[str, float] | None = None,
    loudness: float | None = None,
    format: str = "wav",
    resume: bool = False,
    force: bool = False,
    progress: Callable[[float, float | None], None] | None = None,
    **job: Any,
) -> list[Path]:
    """Write the result to `output` if that has a recording's extension, and else the stems in that folder.

    `job` holds keywords of `Separator`. `progress` gets the seconds done and those in all, if known; by
    raising, it stops the run so that `resume` can carry on. Gives the files written.
    """
    if strangers := job.keys() - {"latency_ms", "examples", "labels", "config", "settings", "sources"}:
        raise TypeError(f"separate_file() got an unexpected keyword argument {min(strangers)!r}")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; give one recording")
    is_file = can_write(suffix_of(os.fspath(output))) and not os.path.isdir(output)
    request = Request(
        {"preset": preset, **job},
        (keep,) if isinstance(keep, str) else tuple(keep),
        tuple(f"{name}={decibels}" for name, decibels in (gains or {}).items()),
        format,
        to=os.fspath(output) if is_file else None,
        finished=is_file,
        loudness=loudness,
        resume=resume,
        force=force,
    )
    task = Task(os.fspath(path), work_folder(request.to) if request.to else Path(output))
    if request.to:
        request.check_one_signal("a file")
    request = plan_run([task], request, [])
    return separate_recording(task.path, task.folder, request, progress or (lambda *_: None)).files
