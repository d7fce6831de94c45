"""One file for each microphone: they are separated as one recording, and each comes back as its own file."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ...stream import limits
from ...stream.errors import InputError
from ...stream.files.atomic import check_writable
from ...stream.files.audio.reader import Reader, open_audio
from ...stream.files.audio.reference import InStep
from ...stream.files.audio.source import Blocks
from ...stream.files.audio.wav import WavWriter
from ..terminal.interrupts import Interrupts
from .inputs import Task
from .outputs.lock import locked
from .request import Request, fingerprint
from .workers.local import Results, in_turn

_BLOCK = 2**15
_UNTOUCHED = {
    "preset": "bleed",
    "settings": {"sources": "direct", "model": "hints", "result.gains": "direct=0"},
}


def are_microphones(tasks: Sequence[Task], request: Request) -> bool:
    """Files of several channels are each a recording of their own."""
    rates, counts = set(), set()
    for task in tasks:
        with request.open(task.path) as reader:
            rates.add(reader.samplerate)
            counts.add(reader.channels)
    if counts != {1}:
        return False
    if len(tasks) > limits.MAX_FILTER_CHANNELS:
        raise InputError(f"{len(tasks)} mono files are more than {limits.MAX_FILTER_CHANNELS} microphones")
    if len(rates) > 1:
        found = " and ".join(map(str, sorted(rates)))
        raise InputError(f"the microphones' files must come from one recorder, but are at {found} Hz")
    return True


@dataclass(frozen=True)
class _Channel(Request):
    """Opens a microphone's file, with its format and tags, but gives its channel of the `cleaned` one."""

    cleaned: Path = Path()
    channel: int = 0
    length: int = 0
    origin: Any = None  # what the cleaning rested on

    def open(self, path: str) -> Reader:
        def blocks(start: int = 0, stop: int | None = None, *, exact: bool = False) -> Blocks:
            first = self.span(reader.samplerate)[0]
            with open_audio(self.cleaned) as cleaned:
                for block in cleaned.blocks(start - first, min(stop or self.length, self.length) - first):
                    yield block[:, [self.channel]]

        reader = super().open(path)
        reader.blocks = blocks  # type: ignore[method-assign]
        return reader

    def identity(self, reader: Reader) -> dict[str, Any]:
        return super().identity(reader) | {"another microphone, or a setting": self.origin}


def _join(tasks: Sequence[Task], request: Request, path: Path) -> list[int]:
    """Gives each file's length. Silence follows the shorter ones."""
    lengths = [0] * len(tasks)

    def counted(number: int, reader: Reader) -> Blocks:
        for block in reader.blocks():
            lengths[number] += len(block)
            yield block

    with ExitStack() as stack:
        readers = [stack.enter_context(request.open(task.path)) for task in tasks]
        writer = stack.enter_context(WavWriter(path, readers[0].samplerate, len(tasks)))
        sources = [InStep(counted(number, reader)) for number, reader in enumerate(readers)]
        for done in count(0, _BLOCK):
            block = np.concatenate([source(_BLOCK) for source in sources], axis=1)
            if max(lengths) <= done:
                break
            writer.write(block[: max(lengths) - done])
    return lengths


def clean_microphones(tasks: Sequence[Task], output: Path, request: Request) -> Results:
    for task in tasks:
        assert task.file
        if task.file.parent.is_dir():
            check_writable(task.file, overwrite=request.force or request.resume)
    work = output / ".unbraid" / "microphones"
    joined = Task(str(work / "joined.wav"), work / "cleaning", work / "cleaned.wav")
    plain = {"format": "wav", "bits": None, "bitrate": None, "loudness": None, "track": None, "raw": None}
    together = replace(request, **plain, activity=False, selections=False, rttm=False, force=True)  # type: ignore[arg-type]
    with Interrupts() as interrupts, locked(work):
        lengths = _join(tasks, request, Path(joined.path))
        (cleaned,) = in_turn([joined], together, interrupts)
        if not cleaned.outcome:
            yield from (cleaned._replace(task=task) for task in tasks)
            return
        given = {field.name: getattr(request, field.name) for field in fields(request)}
        origin = [fingerprint(task.path) for task in tasks], repr(request.job)
        own = _Channel(**given, cleaned=work / "cleaned.wav", origin=repr(origin))
        own = replace(own, job=_UNTOUCHED, keep=(), gain=(), prime=0.0, reference=None, table=None)
        for channel, task in enumerate(tasks):
            yield from in_turn([task], replace(own, channel=channel, length=lengths[channel]), interrupts)
    shutil.rmtree(work)
