"""Turns the boxes on one or many field recordings into a profile for each name."""

import shlex
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...stream.config.job import Job
from ...stream.errors import InputError, UnbraidWarning
from ...stream.files.atomic import check_writable
from ...stream.files.audio.reader import Reader, open_audio
from ...stream.files.labels.files import Entry, read_entries, usable_entries
from ...stream.files.labels.recordings import entry_for, same_ending
from ...stream.label import Label
from ...stream.models.field.study import BoxStudy
from ...stream.names import check_distinct, file_name
from ..terminal.progress import Progress, say


def _warn(message: str) -> None:
    warnings.warn(message, UnbraidWarning, stacklevel=1)


def _deal_rows(entries: Sequence[Entry], paths: Sequence[str], table: str) -> dict[str, list[Label]]:
    """The labels of each recording that has any."""
    named = {entry.recording for entry in entries}
    if len(named) == len(paths) == 1:
        if (only := entries[0].recording) and entry_for(paths[0], named) is None:
            _warn(f"{table}: its rows are about {only[-60:]!r}, but are used for {paths[0]}")
        return {paths[0]: [entry.label for entry in entries]}
    if "" in named:
        line = next(entry.line for entry in entries if not entry.recording)
        raise InputError(f"{table}, line {line}: this row does not name its file; add a 'Begin File' column")
    owners: dict[str, str] = {}
    for path in paths:
        if (name := entry_for(path, named)) is None:
            continue
        if name in owners and same_ending(name, owners[name]) == same_ending(name, path):
            raise InputError(f"{table}: {name[-60:]!r} could be {owners[name]} or {path}; give only one")
        owners[name] = max(path, owners.get(name, path), key=partial(same_ending, name))
    if not owners:
        raise InputError(
            f"{table}: it covers files such as {min(named)[-60:]!r}, and none of those was given"
        )
    if missing := named - owners.keys():
        _warn(f"{table}: {len(missing)} of its files were not given, such as {min(missing)[-60:]!r}")
    return {
        path: [entry.label for entry in entries if entry.recording == name] for name, path in owners.items()
    }


def _excerpts_at(samplerate: int, reader: Reader, start: float, stop: float) -> Iterator[np.ndarray]:
    if reader.samplerate == samplerate:
        yield from reader.excerpts(start, stop)
        return
    import soxr

    convert = soxr.ResampleStream(reader.samplerate, samplerate, reader.channels)
    for block in reader.excerpts(start, stop):
        yield convert.resample_chunk(np.ascontiguousarray(block))


def _samplerate(path: str) -> int:
    with warnings.catch_warnings(action="ignore"), open_audio(path) as reader:
        return reader.samplerate


def learn_animals(paths: Sequence[str], table: str, folder: Path, job: Job, *, overwrite: bool) -> None:
    """Write `folder/<name>.profile` for each name in `table`."""
    if job.engine.model != "field":
        raise InputError(
            "--labels learns with the `field` preset; for another, use `separate --save-profile`"
        )
    rates = {path: _samplerate(path) for path in paths}
    shared_rate = rates[paths[0]] if len(set(rates.values())) == 1 else None
    labels = _deal_rows(usable_entries(read_entries(table, shared_rate)[0], table), paths, table)
    counts = Counter(label.source for own in labels.values() for label in own)
    check_distinct(list(counts), table)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; with --labels, -o names a folder")
    folder.mkdir(parents=True, exist_ok=True)
    targets = {name: folder / f"{file_name(name)}.profile" for name in counts}
    for target in targets.values():
        check_writable(target, overwrite=overwrite)
    study = BoxStudy(max(rates[path] for path in labels), job)
    with Progress("learning", len(labels), unit="files") as progress:
        for done, (path, own) in enumerate(labels.items(), 1):
            with open_audio(path) as reader:
                study.hear(own, partial(_excerpts_at, study.grid.samplerate, reader), reader.channels, path)
            progress(done)
    if not (profiles := study.profiles()):
        raise InputError(f"{table}: its labels hold no sound, so there is nothing to learn from them")
    for name, target in targets.items():
        if name in profiles:
            profiles[name].save(target)
            say(f"{target}: learned from {counts[name]} label{'s' * (counts[name] > 1)}")
        else:
            _warn(f"the labels of {name} hold no sound, so it has no profile")
    flags = (shlex.quote(f"{name.replace('=', '_')}={targets[name]}") for name in targets if name in profiles)
    say(f"to use them: unbraid separate FOLDER --preset field --source {' --source '.join(flags)}")
