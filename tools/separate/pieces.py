"""One long file on several cores: pieces that each start early enough to settle, separated side by side."""

import math
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ...core.compile.kernel import F3
from ...stream.engine.engine import Engine
from ...stream.files.audio.reader import Reader
from .request import Request

_SETTLE_SECONDS, _BLEND_SECONDS = 12.0, 0.1
SHORTEST_SECONDS, _LONGEST_SECONDS = 45.0, 240.0
_BLOCK = 2**15


class Piece(NamedTuple):
    """`engine` stands at its end. `lead` is its own version of the last frames of the piece before."""

    engine: Engine
    frames: int
    lead: F3
    spool: IO[bytes]


def can_be_cut(engine: Engine, request: Request, reader: Reader) -> bool:
    """Numbered sources could swap between pieces."""
    settings, left = engine.job.engine, (request.expected_frames(reader) or 0) - engine.seen
    is_named = bool(settings.sources) and not settings.numbered and settings.model != "group-sparse"
    is_long = left >= 2 * SHORTEST_SECONDS * reader.samplerate * max(engine.context.grid.time_scale, 1)
    return request.cores > 1 and is_named and is_long and not (reader.is_pipe or request.reference)


class Pieces:
    """Every piece begins from the state of `engine`, so that examples and labels are learned only once."""

    def __init__(self, engine: Engine, request: Request, reader: Reader, folder: Path) -> None:
        self._base, self._request, self._path, self._folder = engine, request, reader.name, folder
        rate, hop, scale = reader.samplerate, engine.context.grid.hop, max(engine.context.grid.time_scale, 1)
        self._first, self._stop = request.span(rate)
        left = (request.expected_frames(reader) or 0) - engine.seen
        rounds = math.ceil(left / (request.cores * _LONGEST_SECONDS * rate * scale))
        self._count = min(rounds * request.cores, int(left / (SHORTEST_SECONDS * rate * scale)))
        self._length = math.ceil(left / self._count / hop) * hop
        self._settle = math.ceil((_SETTLE_SECONDS * rate * scale + engine.latency) / hop) * hop
        self._blend, self._giving_up = round(_BLEND_SECONDS * rate), threading.Event()
        self._separated = [0] * self._count

    def _separate(self, number: int) -> Piece:
        import tempfile

        base, early = self._base, self._settle * bool(number)
        start = base.seen + number * self._length
        engine = base.at_start()
        engine.restore(base.state())
        for marks in engine.marks:
            marks.offset += (start - early - base.seen) / base.samplerate
        engine.seen = start - early
        stop = self._stop if number == self._count - 1 else self._first + start + self._length
        spool = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        lead = np.zeros((0, len(base.sources), base.channels), np.float32)
        with self._request.open(self._path) as reader:
            for block in reader.blocks(self._first + start - early, stop):
                if self._giving_up.is_set():
                    break
                settling = max(start - engine.seen, 0)
                stems = engine.advance(block).swapaxes(0, 1)
                if settling:
                    lead = np.concatenate([lead, stems[:settling]])[-self._blend :]
                spool.write(np.ascontiguousarray(stems[settling:]).data)
                self._separated[number] = max(engine.seen - start, 0)
        return Piece(engine, engine.seen - start, lead, spool)

    def _blocks(self, piece: Piece, lead: F3) -> Iterator[F3]:
        """Its stems (frames, sources, channels), fading at the end into the next piece's `lead`."""
        shape, fade = piece.lead.shape[1:], piece.frames - len(lead)
        with piece.spool:
            piece.spool.seek(0)
            for first in [*range(0, fade, _BLOCK), *[fade] * bool(len(lead))]:
                block = np.empty((min(_BLOCK, fade - first) or len(lead), *shape), np.float32)
                piece.spool.readinto(block.data)  # type: ignore[attr-defined]
                if first == fade:
                    block += (lead - block) * np.linspace(0, 1, len(lead), dtype=np.float32)[:, None, None]
                yield block

    def __call__(self, progress: Callable[[int], None]) -> Generator[tuple[Engine, Iterator[F3]], None, None]:
        """The engine after each piece, and the piece's stems. `progress` gets frames, and may raise."""
        from concurrent.futures import Future, ThreadPoolExecutor, wait

        cores, waiting = self._request.cores, deque[Future[Piece]]()

        def result(future: Future[Piece]) -> Piece:
            while wait([future], 0.1).not_done:
                progress(self._base.seen + sum(self._separated))
            return future.result()

        with ThreadPoolExecutor(cores) as pool:
            try:
                for number in range(self._count):
                    while len(waiting) < min(cores + 2, self._count - number):
                        waiting.append(pool.submit(self._separate, number + len(waiting)))
                    piece = result(waiting.popleft())
                    after = result(waiting[0]) if waiting else None
                    is_last = not after or after.frames <= 0  # the length was only a guess
                    yield (
                        piece.engine,
                        self._blocks(piece, after.lead if after and not is_last else piece.lead[:0]),
                    )
                    if is_last:
                        return
            finally:
                self._giving_up.set()
                for future in waiting:
                    if not future.cancel() and not future.exception():
                        future.result().spool.close()
