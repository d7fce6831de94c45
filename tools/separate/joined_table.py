"""The one selection table that covers all the recordings of a run."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from .file_run import open_input
from .inputs import Task
from .request import Request
from .selection_table import FILE_NAME, Part, join_tables


def _parts(tasks: Sequence[Task], request: Request) -> Iterator[Part]:
    for task in tasks:
        with (
            warnings.catch_warnings(action="ignore"),
            open_input(task.path, request) as reader,
        ):  # separating has warned
            frames = reader.expected or sum(map(len, reader.blocks()))
            seconds = frames / reader.samplerate
        yield Part(task.folder / FILE_NAME, seconds)


def write_joined_table(finished: Sequence[Task], folder: Path, request: Request | None = None) -> Path:
    """From the tables of the recordings that were separated, now or earlier. Gives its path."""
    join_tables(_parts(finished, request or Request()), folder / FILE_NAME)
    return folder / FILE_NAME
