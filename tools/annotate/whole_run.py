"""Separate all: `unbraid separate` on a thread, with progress for the page."""

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...stream.errors import InputError, UnbraidError
from ..cli import describe
from ..separate.recording import separate_recording, summary
from ..separate.request import Request
from ..terminal.file_plan import FilePlan
from ..terminal.progress import say
from .document import Conflict


class _Cancelled(Exception):
    pass


class WholeRun:
    """`status` has a `state` (idle, running, done, cancelled or failed), a `progress` and a `message`."""

    def __init__(self, recording: Path, folder: Path, files: FilePlan, *, force: bool) -> None:
        self._recording, self.folder, self._files = recording, folder, files
        self._may_replace = force
        self._lock, self._cancel = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._set("idle")

    def _set(self, state: str, progress: float = 0.0, message: str = "", files: Sequence[Path] = ()) -> None:
        self.files = list(files)
        self.status = {"state": state, "progress": progress, "message": message}
        self.status |= {"folder": str(self.folder.absolute()), "files": [file.name for file in files]}

    def start(self, job: Mapping[str, Any], seconds: float, *, replace: bool) -> None:
        """Stems from before this page was opened are replaced only if the user says so."""
        with self._lock:
            if self.status["state"] == "running":
                raise InputError("the recording is already being separated")
            if not (replace or self._may_replace) and any(self.folder.glob("*.wav")):
                raise Conflict(f"{self.folder} already holds stems.")
            self._may_replace = True
            self._cancel.clear()
            self._set("running")
            self._thread = threading.Thread(target=self._run, args=(job, seconds), daemon=True)
            self._thread.start()

    def _run(self, job: Mapping[str, Any], seconds: float) -> None:
        def progress(done: float, total: float | None) -> None:
            if self._cancel.is_set():
                raise _Cancelled
            self._set("running", min(done / (total or seconds), 1.0))

        try:
            request = Request(job, force=True, files=self._files)
            outcome = separate_recording(self._recording, self.folder, request, progress)
            say(message := summary(outcome))
            self._set("done", 1.0, message, outcome.files)
        except _Cancelled:
            self._set("cancelled")
        except (UnbraidError, OSError, MemoryError) as fault:
            self._set("failed", message=describe(fault))
        finally:
            if self.status["state"] == "running":
                self._set("failed", message="an internal error; the terminal has the details")

    def cancel(self) -> None:
        self._cancel.set()

    def close(self) -> None:
        self.cancel()
        if self._thread:
            self._thread.join()
