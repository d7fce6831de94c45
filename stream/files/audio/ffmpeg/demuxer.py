"""Opens a file or a pipe with FFmpeg, and gives its packets with times that run on without a break."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache
from typing import Any, BinaryIO

import av
from av.stream import Discard, Disposition

from ....errors import InputError

_BACKWARD_SECONDS = 0.5
_FORWARD_SECONDS = 10.0
_MOST_ERRORS = 100  # in a row
_PLAYLISTS = (
    "concat",
    "dash",
    "hls",
    "imf",
    "mlv",
    "sdp",
    "vobsub",
    "webm_dash_manifest",
)  # they name other files
# Tags in an unknown encoding keep their bytes. PyAV 19 does so unasked.
RAW_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}


class Unreadable(InputError):
    def __init__(self, message: str = "not a recording, or too damaged to read") -> None:
        super().__init__(message)


@cache
def _self_contained_formats() -> str:
    readers = (av.ContainerFormat(name) for name in av.formats_available)
    names = [
        each.name for each in readers if each.is_input and not av.ContainerFormat(each.name, "r").no_file
    ]
    return ",".join(name for name in names if name not in _PLAYLISTS)


def is_cover(stream: Any) -> bool:
    return stream.type == "video" and bool(stream.disposition & Disposition.attached_pic)


def start_of(stream: Any) -> float | None:
    return None if stream.start_time is None else float(stream.start_time * stream.time_base)


class _Feed:
    """PyAV would lose a Ctrl-C or a failure that comes while it reads, and take it for the end."""

    def __init__(self, read_some: Callable[[int], bytes]) -> None:
        self._read_some = read_some
        self.failure: BaseException | None = None

    def read(self, count: int) -> bytes:
        try:
            return b"" if self.failure else self._read_some(count)
        except BaseException as fault:
            self.failure = fault
            return b""


class _FileFeed(_Feed):
    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file.read)
        self._file, self.tell = file, file.tell

    def seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError):  # a damaged file may point anywhere
            return -1


class Demuxer:
    """`origin` is a path, an open file, or a function that reads a pipe. FFmpeg itself may open nothing.

    `damaged` is set once a packet is lost. `covers` fills with cover art, by stream, as packets are read.
    """

    def __init__(self, origin: str | BinaryIO | Callable[[int], bytes]) -> None:
        options = {"protocol_whitelist": "none", "format_whitelist": _self_contained_formats()}
        with ExitStack() as stack:
            if isinstance(origin, str):
                origin = stack.enter_context(open(origin, "rb", buffering=0))
            self._feed = _Feed(origin) if callable(origin) else _FileFeed(origin)
            try:
                self.container: Any = stack.enter_context(
                    av.open(self._feed, "r", container_options=options, **RAW_TAGS)
                )
            except av.FFmpegError:
                raise Unreadable from None
            finally:
                self._check_feed()
            self._stack = stack.pop_all()
        self.name: str = self.container.format.name.split(",")[0]
        self.tracks = list(self.container.streams.audio)
        self.pictures = [stream for stream in self.container.streams.video if not is_cover(stream)]
        # Broadcast streams and Ogg may start their clock afresh, and can be joined end to end.
        self.may_jump = bool(self.container.format.flags & av.format.Flags.ts_discont.value)
        self.damaged = False
        self.covers = {stream.index: b"" for stream in self.container.streams if is_cover(stream)}

    def _check_feed(self) -> None:
        if self._feed.failure:
            raise self._feed.failure

    @property
    def default_track(self) -> int:
        """The one that a player plays, counted from 1."""
        return next(
            (n for n, track in enumerate(self.tracks, 1) if track.disposition & Disposition.default), 1
        )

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
                self._check_feed()
                return
            except IndexError:  # PyAV trips at the end, over a stream that began after the file was opened
                return
            except av.FFmpegError:
                self._check_feed()
                self.damaged, errors = True, errors + 1

    def __enter__(self) -> "Demuxer":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()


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
