"""Writes the stems of a live run."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...core.compile.kernel import F2, F3
from ...stream.errors import InputError
from ...stream.files.audio.wav import WavWriter
from ...stream.names import file_name

_BATCH_SECONDS = 0.25  # the most that a killed process loses


def stem_paths(folder: Path, sources: Sequence[str], *, force: bool) -> list[Path]:
    if blocking := next((p for p in (folder, *folder.parents) if p.exists() and not p.is_dir()), None):
        raise InputError(f"--record: {blocking} is a file, not a folder")
    paths = [folder / f"{file_name(source)}.wav" for source in sources]
    if not force and (taken := next((path for path in paths if path.exists()), None)):
        raise InputError(f"{taken} exists; record into another folder, or add --force to overwrite it")
    return paths


class Recorder:
    """The files are playable at any moment. A path beyond those of the stems is for their mix."""

    def __init__(self, paths: Sequence[Path], samplerate: int, channels: int) -> None:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as files:
            self._writers = [files.enter_context(WavWriter(path, samplerate, channels)) for path in paths]
            self._files = files.pop_all()
        self._batch = _BATCH_SECONDS * samplerate
        self._pending: list[F3] = []
        self._held = 0

    def write(self, stems: F3) -> None:
        self._pending.append(stems)
        self._held += stems.shape[1]
        if self._held >= self._batch:
            self._write_pending()

    def write_mix(self, mix: F2) -> None:
        self._writers[-1].write(mix)

    def _write_pending(self) -> None:
        pending, self._pending, self._held = self._pending, [], 0
        if pending:
            for writer, stem in zip(self._writers, np.concatenate(pending, axis=1), strict=False):
                writer.write(stem)

    def close(self) -> None:
        with self._files:
            self._write_pending()
