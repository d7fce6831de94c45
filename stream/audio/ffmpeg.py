"""Decodes with an installed ffmpeg whatever libsndfile cannot: AAC, M4A, WebM, video and more."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from ..errors import InputError, UnbraidError
from .riff import read_header
from .source import DAMAGED, Blocks, Source
from .uncompressed import PcmPipe

_LOG_BYTES = 2**16
_NEAR_SECONDS = 30  # decoding up to here is as quick as a jump, and exact
_RUN_UP_SECONDS = 2
_STOPPED = 255  # ffmpeg's exit status after a signal that it caught


def program() -> str | None:
    return shutil.which("ffmpeg")


def _text(log: IO[bytes]) -> str:
    log.seek(0)
    return log.read(_LOG_BYTES).decode(errors="replace")


@contextmanager
def decoding(
    origin: str | int, faults: list[str], seconds: float = 0
) -> Iterator[tuple[PcmPipe, float | None]]:
    """The audio of a file, or of a pipe's descriptor, from `seconds` on; and the duration that it claims."""
    if not (ffmpeg := program()):
        raise InputError("not audio that libsndfile reads; for M4A, AAC, WebM or video, install ffmpeg")
    piped = isinstance(origin, int)
    # The whitelist keeps a playlist from sending ffmpeg to the network.
    line = [ffmpeg, "-nostdin", "-hide_banner", "-nostats", "-v", "level+info"]
    line += ["-protocol_whitelist", "pipe" if piped else "file", *["-ss", f"{seconds:f}"] * (seconds > 0)]
    line += ["-i", "pipe:0" if isinstance(origin, int) else f"file:{os.path.abspath(origin)}"]
    line += ["-map", "0:a:0", "-map_metadata", "-1", "-c:a", "pcm_f32le", "-f", "wav", "pipe:1"]
    stdin = origin if isinstance(origin, int) else subprocess.DEVNULL
    # In a session of its own, Ctrl-C cannot reach ffmpeg and pass for the end of the recording.
    with (
        tempfile.TemporaryFile("a+b") as log,
        subprocess.Popen(
            line, stdin=stdin, stdout=subprocess.PIPE, stderr=log, start_new_session=True
        ) as run,
    ):
        try:
            assert run.stdout
            header = read_header(run.stdout.read)
            if not (header and header.layout):
                run.wait()
                silent = "matches no streams" in _text(log)
                raise InputError("holds no audio" if silent else "not a recording, or too damaged to read")
            claim = re.search(r"Duration: (\d+):(\d+):([\d.]+)", _text(log))
            duration = claim and sum(float(field) * 60**n for n, field in enumerate(claim.groups()[::-1]))
            yield PcmPipe(run.stdout.read1, header.layout), duration  # type: ignore[attr-defined]
            if not run.stdout.read(1):
                if run.wait() < 0 or run.returncode == _STOPPED:
                    raise UnbraidError("ffmpeg was stopped before the end of the recording")
                if (run.returncode or "[error]" in _text(log)) and not faults and not seconds:
                    faults.append(DAMAGED)
        finally:
            run.kill()


class FfmpegFile(Source):
    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path
        with decoding(path, []) as (audio, duration):
            self.samplerate, self.channels = audio.samplerate, audio.channels
            self.expected = round(duration * self.samplerate) if duration else None

    def entry(self, start: int, exact: bool) -> int:
        second = start // self.samplerate
        return 0 if exact or second < _NEAR_SECONDS else (second - _RUN_UP_SECONDS) * self.samplerate

    def decode(self, entry: int) -> Blocks:
        with decoding(self._path, self.faults, entry / self.samplerate) as (audio, _):
            yield from audio.decode(0)
