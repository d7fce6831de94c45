"""Opens a file or a pipe with FFmpeg, and gives its packets with times that run on without a break."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import av
from av.stream import Discard, Disposition

from ....errors import InputError

_BACKWARD_SECONDS = 0.5
_FORWARD_SECONDS = 10.0
_MOST_ERRORS = 100  # in a row


class Unreadable(InputError):
    def __init__(self, message: str = "not a recording, or too damaged to read") -> None:
        super().__init__(message)


def url_of(path: str | os.PathLike[str]) -> str:
    """Without the prefix, a colon in the name would choose a protocol."""
    return f"file:{os.path.abspath(path)}"


def is_cover(stream: Any) -> bool:
    return stream.type == "video" and bool(stream.disposition & Disposition.attached_pic)


def start_of(stream: Any) -> float | None:
    return None if stream.start_time is None else float(stream.start_time * stream.time_base)


class _Feed:
    """PyAV would lose a Ctrl-C that comes while it reads, and take it for the end of the pipe."""

    def __init__(self, read_some: Callable[[int], bytes]) -> None:
        self._read_some = read_some
        self.failure: BaseException | None = None

    def read(self, count: int) -> bytes:
        try:
            return b"" if self.failure else self._read_some(count)
        except BaseException as fault:
            self.failure = fault
            return b""


class Demuxer:
    """`origin` is a path, or a function that reads a pipe.

    `damaged` is set once a packet is lost. `covers` fills with cover art, by stream, as packets are read.
    """

    def __init__(self, origin: str | Callable[[int], bytes]) -> None:
        self._feed = None if isinstance(origin, str) else _Feed(origin)
        # The whitelist keeps a playlist from sending FFmpeg to the network.
        options = {"protocol_whitelist": "none" if self._feed else "file"}
        target: Any = url_of(origin) if isinstance(origin, str) else self._feed
        try:
            self.container: Any = av.open(
                target, "r", container_options=options, metadata_errors="surrogateescape"
            )
        except av.FFmpegError:
            raise Unreadable from None
        finally:
            self._check_feed()
        self.name: str = self.container.format.name.split(",")[0]
        self.tracks = list(self.container.streams.audio)
        self.pictures = [stream for stream in self.container.streams.video if not is_cover(stream)]
        # Broadcast streams and Ogg may start their clock afresh, and can be joined end to end.
        self.may_jump = bool(self.container.format.flags & av.format.Flags.ts_discont.value)
        self.damaged = False
        self.covers = {stream.index: b"" for stream in self.container.streams if is_cover(stream)}

    def _check_feed(self) -> None:
        if self._feed and self._feed.failure:
            raise self._feed.failure

    @property
    def zero(self) -> float | None:
        """The time at which a player starts. None for lone sound, which starts with its first sample."""
        if len(self.tracks) + len(self.pictures) < 2:
            return None
        starts = [start for start in map(start_of, self.tracks + self.pictures) if start is not None]
        shown = [start for start in map(start_of, self.pictures) if start is not None]
        # Sound before time zero is an encoder's delay, unless the picture has begun too.
        return max(min(starts, default=0.0), min([0.0, *shown]))

    def packets(self, streams: Sequence[Any]) -> Iterator[Any]:
        """Of these streams."""
        wanted = {stream.index for stream in streams}
        # Only the other streams can tell a gap in one of them from a jump of the clock.
        watched = wanted | {stream.index for stream in self.tracks + self.pictures if self.may_jump}
        for stream in self.container.streams:
            stream.discard = Discard.default if stream.index in watched else Discard.all
        packets = self._read()
        for packet in _without_jumps(packets) if self.may_jump else packets:
            if packet.stream.index in wanted:
                yield packet

    def _read(self) -> Iterator[Any]:
        errors = 0
        while errors < _MOST_ERRORS:
            try:
                for packet in self.container.demux():
                    self._check_feed()
                    if packet.size and packet.stream.index in self.covers:
                        self.covers[packet.stream.index] = self.covers[packet.stream.index] or bytes(packet)
                    # In Theora, an empty packet repeats a frame.
                    elif packet.size or (packet.stream.type == "video" and packet.dts is not None):
                        errors = 0
                        yield packet
                return
            except IndexError:  # PyAV trips at the end, over a stream that began after the file was opened
                return
            except av.FFmpegError as fault:
                self._check_feed()
                if isinstance(fault, OSError) and not self._feed:
                    raise
                self.damaged, errors = True, errors + 1

    def __enter__(self) -> "Demuxer":
        return self

    def __exit__(self, *_: object) -> None:
        self.container.close()


def _without_jumps(packets: Iterator[Any]) -> Iterator[Any]:
    """Where the clock jumps, the times go on from where they were, by the same shift in every stream."""
    shifts: dict[int, float] = {}
    ends: dict[int, float] = {}
    newest = 0.0
    for packet in packets:
        index, tick = packet.stream.index, float(packet.time_base)
        if packet.dts is not None and packet.stream.type in ("audio", "video"):
            time, shift = packet.dts * tick, shifts.get(index, newest)
            if index in ends:
                latest = max(ends.values())
                low, high = ends[index] - _BACKWARD_SECONDS, latest + _FORWARD_SECONDS
                if not low <= time + shift <= high:
                    shift = newest = newest if low <= time + newest <= high else latest - time
            shifts[index], ends[index] = shift, time + shift + (packet.duration or 0) * tick
        shift_packet(packet, shifts.get(index, newest))
        yield packet


def shift_packet(packet: Any, seconds: float) -> None:
    if seconds and (ticks := round(seconds / packet.time_base)):
        packet.pts = None if packet.pts is None else packet.pts + ticks
        packet.dts = None if packet.dts is None else packet.dts + ticks
