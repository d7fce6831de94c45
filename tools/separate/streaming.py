"""Streams one recording through an engine into growing parts, with checkpoints to carry on from."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from ...stream import limits
from ...stream.engine.checkpoint import load_checkpoint, save_checkpoint
from ...stream.engine.engine import Engine, Stems
from ...stream.errors import InputError, UnbraidWarning
from ...stream.files.audio.reader import Reader
from ...stream.files.audio.source import Blocks
from ...stream.files.audio.wav import WavWriter
from ...stream.files.stored.archive import read_archive, write_archive
from .outputs.folder import ACTIVITY, RTTM, StemFolder, staged
from .outputs.record import LEVELLED, REMIX
from .pieces import Pieces, can_be_cut
from .request import Request

CHECKPOINT_SECONDS = 5.0
_CHECKPOINT_SHARE = 0.02  # of the run's time, at most, on a slow disk
_ALONE_BLOCKS = 16  # a short file is over before a second thread would pay
_LISTENER_VERSION = 1


class StemRun:
    """`read` counts the frames that the engine has taken. `resumed` is where this run took over."""

    def __init__(self, engine: Engine, folder: StemFolder, request: Request, reader: Reader) -> None:
        self.engine, self._folder, self._request, self._recording = engine, folder, request, reader.name
        self._remix = request.remix(engine.sources)
        self.names = [*self._remix.kept, *[REMIX] * bool(request.gain)]
        if (request.to and len(self.names) > 1) or (request.finished and request.is_one_signal):
            self.names = [REMIX]
        self._parts = self.names + [LEVELLED] * bool(self._remix.levelled)
        self.read = self.resumed = self._checkpoints = 0
        self.speed = 0.0
        self._clipped = [0] * len(self._parts)
        self._writers: list[WavWriter] = []
        self._listeners: dict[str, Any] = {}  # they hear every stem, and have checkpoints of their own
        if request.activity:
            from ...stream.detection.activity import Activity

            self._listeners["activity"] = Activity(engine.samplerate, engine.channels, engine.sources)
        if request.selections:
            from .outputs.selections import SelectionTable

            table = SelectionTable(folder.path, engine, reader, request.start)
            self._listeners["selections"] = table

    def _listener_archive(self, name: str) -> tuple[Path, str, int]:
        """Two take turns, so that the last whole checkpoint always has its own."""
        return (
            Path(f"{self._folder.checkpoint}-{name}{self._checkpoints % 2}"),
            f"checkpoint of {name}",
            _LISTENER_VERSION,
        )

    @classmethod
    def restore(cls, folder: StemFolder, request: Request, reader: Reader, *, is_old: bool) -> "StemRun":
        engine, extra = load_checkpoint(folder.checkpoint)
        run = cls(engine, folder, request, reader)
        try:
            run.read, run._checkpoints = int(extra["read"]), int(extra["checkpoints"])
            run._clipped = [int(extra["clipped"][name]) for name in run._parts]
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{folder.checkpoint}: not the checkpoint of this run") from None
        if run.read != engine.seen:
            raise InputError(f"{folder.checkpoint}: not the checkpoint of this run")
        run.resumed = run.read
        for name, listener in run._listeners.items():
            if is_old and name == "selections":
                for stems in _stems_again(engine, reader, request):
                    listener.add(stems)
            else:
                listener.restore(read_archive(*run._listener_archive(name), limits.MAX_CHECKPOINT_BYTES)[1])
        return run

    def open_parts(self, reader: Reader, stack: ExitStack) -> None:
        written = max(0, self.read - self.engine.latency)
        for name, clipped in zip(self._parts, self._clipped, strict=True):
            if self._request.is_mastered:
                writer = WavWriter(self._folder.raw(name), reader.samplerate, reader.channels, resume=written)
            else:
                writer = self._folder.writer(name, reader, self._folder.part(name), written)
            writer.clipped = clipped
            self._writers.append(stack.enter_context(writer))

    def _checkpoint(self) -> None:
        for writer in self._writers:
            writer.sync()
        self._checkpoints += 1
        if table := self._listeners.get("selections"):
            table.sync()
        for name, listener in self._listeners.items():
            write_archive(*self._listener_archive(name), {}, listener.state())
        clipped = {name: writer.clipped for name, writer in zip(self._parts, self._writers, strict=True)}
        extra = {"read": self.read, "checkpoints": self._checkpoints, "clipped": clipped}
        save_checkpoint(self.engine, self._folder.checkpoint, extra)

    def _write(self, stems: Stems) -> None:
        signals = dict(stems)
        if self._remix.levelled:
            signals[LEVELLED], signals[REMIX] = self._remix.voice_and_rest(stems)
        elif REMIX in self.names:
            signals[REMIX] = self._remix(stems)
        for name, writer in zip(self._parts, self._writers, strict=True):
            writer.write(signals[name])
        for listener in self._listeners.values():
            listener.add(stems)

    def run(self, reader: Reader, progress: Callable[[float], None]) -> None:
        """To the end, with the parts on disk. If `progress` raises, there is a checkpoint to resume from."""
        if can_be_cut(self.engine, self._request, reader):
            self._run_in_pieces(reader, progress)
        else:
            self._run_in_turn(reader, progress)
        self._write(self.engine.without_delay(self.engine.flush()))
        self._conclude()

    def _run_in_pieces(self, reader: Reader, progress: Callable[[float], None]) -> None:
        began, pieces = time.monotonic(), Pieces(self.engine, self._request, reader, self._folder.path)
        with closing(pieces(lambda frames: progress(frames / reader.samplerate))) as separated:
            for self.engine, blocks in separated:
                for block in blocks:
                    early = max(self.engine.latency - self.read, 0)
                    self._write(dict(zip(self.engine.sources, block[early:].swapaxes(0, 1), strict=True)))
                    self.read += len(block)
                self._checkpoint()
        self.speed = (self.read - self.resumed) / reader.samplerate / (time.monotonic() - began)

    def _run_in_turn(self, reader: Reader, progress: Callable[[float], None]) -> None:
        engine, (first, stop) = self.engine, self._request.span(reader.samplerate)
        sent = self._request.sent(reader, self.read)
        due = began = base = 0.0
        with _Exchange(reader.blocks(first + self.read, stop, exact=True), self._write, reader) as exchange:
            for block in exchange:
                exchange.write(engine.without_delay(engine.process(block, sent and sent(len(block)))))
                self.read += len(block)
                now = time.monotonic()
                if not began:  # the first block pays for loading the kernels
                    began, base, due = now, self.read, now + CHECKPOINT_SECONDS
                elif now - began > 0.05:
                    self.speed = (self.read - base) / reader.samplerate / (now - began)
                try:
                    progress(self.read / reader.samplerate)
                except BaseException:
                    if not reader.is_pipe:
                        exchange.wait()
                        self._checkpoint()
                    raise
                if now >= due and not reader.is_pipe:
                    exchange.wait()
                    self._checkpoint()
                    due = now + max(CHECKPOINT_SECONDS, (time.monotonic() - now) / _CHECKPOINT_SHARE)
            exchange.wait()

    def _conclude(self) -> None:
        for name, writer in zip(self._parts, self._writers, strict=True):
            writer.sync()
            warn_of_clipping(writer.clipped, str(self._folder.results([name])[0]))
        if table := self._listeners.get("selections"):
            table.finish()
        if activity := self._listeners.get("activity"):
            from ...stream.files.labels.entries import write_labels

            labels = activity.labels(start=self._request.start)
            write_labels(staged(self._folder.extra(ACTIVITY)), labels)
            if self._request.rttm:
                from .outputs.rttm import write_rttm

                write_rttm(staged(self._folder.extra(RTTM)), labels, self.engine.job, self._recording)


def _stems_again(engine: Engine, reader: Reader, request: Request) -> Iterator[Stems]:
    """Those that it has given so far. An earlier release's table has other rows, so it is drawn anew."""
    from ...stream.learning.teaching import teach_again

    teach_again(again := engine.at_start(), engine)
    request.prepare(again, reader)
    first = request.span(reader.samplerate)[0]
    return (again.without_delay(again.process(block)) for block in reader.blocks(first, first + engine.seen))


def warn_of_clipping(samples: int, where: str) -> None:
    if samples:
        advice = "32-bit float WAV keeps them"
        warnings.warn(f"{where}: {samples} samples saturated; {advice}", UnbraidWarning, stacklevel=2)


class _Exchange:
    """Gives blocks and takes stems. In a long file a second thread does both, one block ahead and behind."""

    def __init__(self, blocks: Blocks, write: Callable[[Stems], None], reader: Reader) -> None:
        self._blocks, self._write = blocks, write
        self._alone = reader.is_pipe  # a read that waits must stay where Ctrl-C can reach it
        self._thread: Any = None
        self._writing: Any = None

    def __iter__(self) -> Iterator[np.ndarray]:
        for number, block in enumerate(self._blocks):
            yield block
            if number == _ALONE_BLOCKS and not self._alone:
                break
        else:
            return
        from concurrent.futures import ThreadPoolExecutor

        self._thread = ThreadPoolExecutor(1)
        coming = self._thread.submit(next, self._blocks, None)
        while (block := coming.result()) is not None:
            coming = self._thread.submit(next, self._blocks, None)
            yield block

    def write(self, stems: Stems) -> None:
        if self._thread:
            self.wait()
            self._writing = self._thread.submit(self._write, stems)
        else:
            self._write(stems)

    def wait(self) -> None:
        """Until all that was handed over is written."""
        if self._writing:
            self._writing.result()

    def __enter__(self) -> "_Exchange":
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread:
            self._thread.shutdown()
        self._blocks.close()
