"""One recording being annotated, and everything that the page can ask about it."""

import math
import tempfile
import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...stream.config.job import resolve
from ...stream.config.settings import EngineSettings
from ...stream.config.yaml_file import read_config
from ...stream.errors import InputError, UnbraidError
from ...stream.files.audio.reader import Reader, open_audio
from ...stream.files.audio.wav import WavWriter
from ...stream.label import Label
from ...stream.names import find_source
from ..terminal.file_plan import FilePlan
from ..terminal.progress import Progress, say
from . import spectrogram
from .document import Document
from .found_calls import FoundCalls
from .preview import Preview, longest_preview, separate_view
from .review_file import ReviewFile
from .spectrogram import COLUMNS, Overview, as_tile, read_columns, usual_window
from .whole_run import WholeRun

_MOST_PLAYED_SECONDS = 10


def _number(fields: Mapping[str, Any], name: str, low: float, high: float) -> float:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        if low <= (value := float(fields[name])) <= high:
            return value
    raise InputError(f"{name} must be a number from {low:g} to {high:g}")


def _seekable(path: Path, stack: ExitStack) -> Reader:
    """A file that does not know its length cannot be jumped in either, so it is decoded once to a copy."""
    reader = stack.enter_context(open_audio(path))
    if reader.expected is None:
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="unbraid-"))) / "copy.wav"
        with WavWriter(copy, reader.samplerate, reader.channels, 16) as writer, Progress(path.name) as bar:
            for block in reader.blocks():
                writer.write(block)
                bar(writer.frames / reader.samplerate)
        reader = stack.enter_context(open_audio(copy))
    if not reader.expected:
        raise InputError(f"{path}: holds no audio")
    return reader


def _choice(job: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `resolve`, with the preset that labels would bring."""
    choice = {key: value for key, value in job.items() if key != "examples"}
    entries = read_config(job["config"]) if job.get("config") else {}
    preset = job.get("preset") or (entries["preset"].value if "preset" in entries else "labels")
    return choice | {"preset": preset}


def _is_open(preset: str, engine: EngineSettings) -> bool:
    """Whether its sources are only those that labels and examples name."""
    return preset.lower() in ("labels", "examples") and not engine.sources


def _has_fixed_sources(job: Mapping[str, Any]) -> bool:
    """Whether a label can only name one of the preset's own."""
    engine = resolve(**(choice := _choice(job))).engine
    return not (_is_open(choice["preset"], engine) or engine.placeholder or engine.numbered)


def _given_sources(job: Mapping[str, Any], labelled: bool = False) -> list[str]:
    """The sources that a preset, config or example names before any label does."""
    resolved = resolve(**(choice := _choice(job)))
    if _is_open(choice["preset"], resolved.engine):
        return list(job.get("examples") or ())
    if resolved.engine.placeholder:
        resolved = resolve(**choice, example_names=list(job.get("examples") or ()))
    return [name for name in resolved.sources if not (labelled and name == resolved.engine.placeholder)]


class Workspace:
    """`job` holds the keywords of `Separator`, but for the labels. Any thread may call any method."""

    def __init__(
        self, recording: Path, labels: Path, folder: Path, job: Mapping[str, Any], *, force: bool = False
    ) -> None:
        if recording.exists() and not (recording.is_file() or recording.is_dir()):
            raise InputError(f"{recording}: annotate needs a file, not a pipe")
        self._name, self._job = recording.name, job
        self._given = _given_sources(job)
        FilePlan([recording], job).write(labels)
        with ExitStack() as stack:
            self._reader = _seekable(recording, stack)
            self.document = Document(labels, self._reader.samplerate, recording)
            self._stack = stack.pop_all()
        self._rate = self._reader.samplerate
        self._overview = Overview(self._reader.blocks, self._rate, self._reader.expected or 1)
        self._whole = WholeRun(recording, folder, FilePlan([recording, labels], job), force=force)
        self._review = ReviewFile(self.document.path)
        self._found = FoundCalls(self._reader, job, self._review)
        self._found.offer((label, "") for label in self.document.unnamed)
        self._is_fixed = _has_fixed_sources(job)
        self._previewing, self._closing = threading.Lock(), threading.Event()
        self._preview: tuple[int, Preview] | None = None
        self._scanner = threading.Thread(target=self._scan, daemon=True)
        self._scanner.start()

    def _scan(self) -> None:
        try:
            self._overview.scan(self._closing)
        except UnbraidError as fault:
            say(f"warning: {fault}")

    def open_found(self, table: Path, recording: Path) -> None:
        """Offer the rows of a detector's table for review."""
        self.document.known_names.update(self._found.load(table, recording))

    def warm(self) -> None:
        """Load the kernels while the user is still drawing."""
        with self._previewing, suppress(UnbraidError):  # Preview reports it
            end = min(0.5, self._seconds)
            separate_view(self._reader, self._job, [Label(0, end, ["a", *self._given][-1])], 0, end)

    def close(self) -> None:
        self._closing.set()
        self._whole.close()
        self._found.close()
        self._scanner.join()
        self._stack.close()

    @property
    def _seconds(self) -> float:
        return self._overview.frames / self._rate

    def recording(self, _: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "name": self._name,
            "samplerate": self._rate,
            "channels": self._reader.channels,
            "labelFile": self.document.path.name,
            "givenSources": _given_sources(self._job, bool(self.document.sources)),
            "fixedSources": self._is_fixed,
            "longestPreview": longest_preview(self._reader),
            "tile": {
                "columns": COLUMNS,
                "rows": spectrogram.ROWS,
                "stepDb": spectrogram.STEP_DB,
                "kneeHz": spectrogram.KNEE_HZ,
                "overviewStep": self._overview.step,
            },
        }

    def status(self, _: Mapping[str, Any]) -> dict[str, Any]:
        return {"scanned": self._overview.progress, "duration": self._seconds, "run": self._whole.status}

    def labels(self, _: Mapping[str, Any]) -> dict[str, Any]:
        return self.document.describe() | {
            "order": self._review.kept["sources"],
            "renamed": self._review.kept["renamed"],
        }

    def save(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        sources, renamed = fields.get("sources"), fields.get("renamed", {})
        if not (
            isinstance(renamed, dict) and all(isinstance(name, str) and name for name in renamed.values())
        ):
            raise InputError("these are not names")
        for name in sources if self._is_fixed and isinstance(sources, list) else ():
            if name not in self.document.known_names:
                find_source(str(name), self._given, "this preset")
        revision = self.document.save(fields.get("revision"), sources, fields.get("labels"))
        self._review.keep(sources=self.document.sources, renamed=renamed)
        return {"revision": revision}

    def stem(self, fields: Mapping[str, Any]) -> Path:
        """One of the files that Separate all wrote."""
        files = self._whole.files
        return files[int(_number(fields, "number", 0, len(files) - 1))]

    def _previewed(self, fields: Mapping[str, Any]) -> Preview:
        latest = self._preview
        if not latest or latest[0] != _number(fields, "preview", 1, math.inf):
            raise InputError("that preview was replaced by a newer one")
        return latest[1]

    def tile(self, fields: Mapping[str, Any]) -> bytes:
        """Columns are 2 ** `zoom` frames wide. Gives a byte, 1 if final, then a plane for each stem."""
        zoom = int(_number(fields, "zoom", 0, self._overview.step.bit_length() + 8))
        step, first = 2**zoom, COLUMNS * int(_number(fields, "index", 0, 2**40 // 2**zoom))
        window = int(usual_window(self._rate) * 4 ** round(_number(fields, "detail", -1, 1)))
        complete = True
        if "preview" in fields:
            preview = self._previewed(fields)
            skipped = min(max(preview.first // step - first, 0), COLUMNS)
            stems = (partial(preview.blocks, source) for source in range(len(preview.sources)))
            parts = (read_columns(stem, first + skipped, first + COLUMNS, step, window) for stem in stems)
            planes = [np.pad(part, ((skipped, 0), (0, 0))) for part in parts]
        elif step >= self._overview.step:
            levels, complete = self._overview.columns(first, first + COLUMNS, step)
            planes = [levels]
        else:
            planes = [read_columns(self._reader.blocks, first, first + COLUMNS, step, window)]
        logarithmic, rows = fields.get("scale") != "linear", int(_number(fields, "rows", 1, spectrogram.ROWS))
        return bytes([complete]) + b"".join(as_tile(plane, self._rate, logarithmic, rows) for plane in planes)

    def audio(self, fields: Mapping[str, Any]) -> bytes:
        """Interleaved float32, in stereo if the recording is and else in mono."""
        start = int(_number(fields, "start", 0, 2**40))
        stop = int(_number(fields, "stop", start, start + _MOST_PLAYED_SECONDS * self._rate))
        blocks: Iterable[np.ndarray] = self._reader.blocks(start, stop)
        if "preview" in fields:
            preview = self._previewed(fields)
            blocks = preview.blocks(int(_number(fields, "stem", 0, len(preview.sources) - 1)), start, stop)
        return b"".join((b if b.shape[1] == 2 else b.mean(axis=1)).astype("<f4").tobytes() for b in blocks)

    def _check_labelled(self) -> None:
        if not (self.document.labels or self._given):
            raise InputError("draw a box around something first")

    def preview(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        self._check_labelled()
        start = _number(fields, "start", 0, self._seconds)
        end = min(
            _number(fields, "end", start, math.inf), start + longest_preview(self._reader), self._seconds
        )
        with self._previewing:
            preview = separate_view(self._reader, self._job, self.document.labels, start, end)
            number = self._preview[0] + 1 if self._preview else 1
            self._preview = number, preview
        return {"id": number, "start": start, "end": end, "sources": preview.sources}

    def separate(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        self._check_labelled()
        job = {**self._job, "labels": sorted(set(self.document.labels))}
        self._whole.start(job, self._seconds, replace=fields.get("replace") is True)
        return self.status(fields)

    def found(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """The calls found so far, from number `after` on."""
        return self._found.describe(int(_number(fields, "after", 0, 2**40)))

    def find(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Search the whole recording for calls, or stop searching."""
        if fields.get("stop") is True:
            self._found.close()
        else:
            self._found.search(sorted(set(self.document.labels)))
        return self._found.describe(0)

    def cancel(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        self._whole.cancel()
        return self.status(fields)
