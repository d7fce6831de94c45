"""Turns the boxes on one or many field recordings into a profile for each name."""

import shlex
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...stream.config.job import Job
from ...stream.errors import InputError, UnbraidWarning
from ...stream.files.atomic import check_writable
from ...stream.files.audio.reader import Reader, open_audio
from ...stream.files.audio.resampling import resample
from ...stream.files.labels.entries import usable_entries
from ...stream.files.labels.table import LabelTable
from ...stream.label import Label
from ...stream.models.field.fitting import BoxFitter
from ...stream.names import check_distinct, file_name
from ..terminal.file_plan import FilePlan
from ..terminal.progress import Progress, say


def _warn(message: str) -> None:
    warnings.warn(message, UnbraidWarning, stacklevel=1)


def _deal_rows(table: LabelTable, rates: Mapping[str, int]) -> dict[str, list[Label]]:
    """The labels of each recording that has any, with one spelling for each source among them all."""
    rate = next(iter(rates.values()))
    if len(rates) > 1 and not table.recordings(rate):
        raise InputError(f"{table.path}: its rows do not name their files; add a 'Begin File' column")
    rows = [row._replace(recording=path) for path in rates for row in table.edited_rows(rates[path], path)]
    if not rows and table.recordings(rate):
        raise table.no_rows(rate, "any recording that was given")
    labels = defaultdict(list)
    for row in usable_entries(rows, table.path):
        labels[row.recording].append(row.label)
    if (missing := len(table.recordings(rate)) - len({row.recording for row in rows})) > 0:
        _warn(f"{table.path}: {missing} of its files were not given")
    return {path: labels[path] for path in rates if path in labels}


def _excerpts_at(samplerate: int, reader: Reader, start: float, stop: float) -> Iterator[np.ndarray]:
    return resample(reader.excerpts(start, stop), reader.samplerate, samplerate, reader.channels)


def _samplerate(path: str) -> int:
    with warnings.catch_warnings(action="ignore"), open_audio(path) as reader:
        return reader.samplerate


def learn_animals(
    paths: Sequence[str], table: str, folder: Path, job: Job, files: FilePlan, *, overwrite: bool
) -> None:
    """Write `folder/<name>.profile` for each name in `table`."""
    if job.engine.model != "field":
        raise InputError(
            "--labels learns with the `field` preset; for another, use `separate --save-profile`"
        )
    rates = {path: _samplerate(path) for path in paths}
    labels = _deal_rows(LabelTable(table, paths), rates)
    counts = Counter(label.source for own in labels.values() for label in own)
    check_distinct(list(counts), table)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; with --labels, -o names a folder")
    folder.mkdir(parents=True, exist_ok=True)
    targets = {name: folder / f"{file_name(name)}.profile" for name in counts}
    for target in targets.values():
        files.write(target)
        check_writable(target, overwrite=overwrite)
    fitter = BoxFitter(max(rates[path] for path in labels), job)
    with Progress("learning", len(labels), unit="files") as progress:
        for done, (path, own) in enumerate(labels.items(), 1):
            with open_audio(path) as reader:
                fitter.hear(own, partial(_excerpts_at, fitter.grid.samplerate, reader), reader.channels, path)
            progress(done)
    if not (profiles := fitter.profiles()):
        raise InputError(f"{table}: its labels hold no sound, so there is nothing to learn from them")
    for name, target in targets.items():
        if name in profiles:
            profiles[name].save(target)
            say(f"{target}: learned from {counts[name]} label{'s' * (counts[name] > 1)}")
        else:
            _warn(f"the labels of {name} hold no sound, so it has no profile")
    flags = (shlex.quote(f"{name.replace('=', '_')}={targets[name]}") for name in targets if name in profiles)
    say(f"to use them: unbraid separate FOLDER --preset field --source {' --source '.join(flags)}")
