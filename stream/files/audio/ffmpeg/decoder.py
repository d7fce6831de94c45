"""Decodes one audio track with FFmpeg: AAC, M4A, WebM, video and whatever else libsndfile cannot."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Any

import av
import numpy as np
from av.stream import Disposition

from .....core.compile.kernel import F2
from ....errors import InputError
from ..joins import after_tags
from ..metadata.record import Metadata
from ..source import CHANGES, CUT_SHORT, DAMAGED, Blocks, Form, Source, check_track
from ..speakers import sort_channels
from .clock import Clock, Piece
from .demuxer import Demuxer, Unreadable, start_of

_NEAR_SECONDS = 30  # decoding up to here is as quick as a jump, and exact
_RUN_UP_SECONDS = 2
_SLACK_SECONDS = 0.5  # between a stated length and the true one
_LONGEST_GAP_SECONDS = 86_400  # where no length is stated
_STATE_LENGTHS = ("mov", "matroska", "caf", "wv", "tta", "ape", "flac")  # others guess theirs
# In other lone sound, such as MP3 and Ogg, FFmpeg infers the times, and not always rightly.
_STATE_TIMES = ("mov", "matroska", "mpegts", "mpeg", "flv", "asf", "flac")
_MOST_TRACKS_LISTED = 16
_BROKEN_CLOCK = "its timestamps are damaged or start afresh; the sound may be out of step from there on"


def _speakers(layout: Any) -> tuple[int, list[int] | None]:
    return sort_channels([channel.name for channel in layout.channels])


def speakers_in(path: str) -> tuple[int, list[int] | None]:
    """The first track's channel mask and order, as its container states them."""
    with suppress(Unreadable), Demuxer(path) as demuxer:
        if demuxer.tracks and demuxer.tracks[0].codec_context:
            return _speakers(demuxer.tracks[0].layout)
    return 0, None


def _describe(stream: Any) -> str:
    codec, tags = stream.codec_context, stream.metadata
    facts = [f"{codec.codec.canonical_name} {codec.layout.name}" if codec else "unknown codec"]
    facts += [tags.get("language", "und"), repr(tags["title"][:40]) if "title" in tags else "und"]
    facts += ["the file's default"] * bool(stream.disposition & Disposition.default)
    return ", ".join(fact for fact in facts if fact != "und")


def _track_note(tracks: list[Any], chosen: int) -> str:
    listed = "; ".join(f"{n}: {_describe(track)}" for n, track in enumerate(tracks[:_MOST_TRACKS_LISTED], 1))
    return (
        f"it has {len(tracks)} audio tracks ({listed}); "
        f"reading track {chosen}, and --track N separates another"
    )


def _form(demuxer: Demuxer, stream: Any, first: Any) -> Form:
    codec, width = stream.codec_context.codec, first.format.bits
    name = "pcm" if codec.name.startswith("pcm_") else codec.canonical_name
    bits = None
    if name == "pcm" or (codec.lossless and not (codec.lossy and first.format.name.startswith("flt"))):
        is_24 = first.format.name.startswith("s32") and "32" not in codec.name
        bits = 24 if is_24 else min(max(width, 16), 32)
    is_alone = len(demuxer.container.streams) == 1
    return Form(
        demuxer.name,
        name,
        bits,
        stream.bit_rate or (demuxer.container.bit_rate or 0) * is_alone,
        bool(demuxer.pictures),
    )


def _samples(frame: Any) -> F2:
    values = frame.to_ndarray()
    values = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        samples = values.astype(np.float32, order="C")
    if values.dtype.kind == "u":
        samples -= 128
    if values.dtype.kind != "f":
        samples *= 2.0 ** (1 - frame.format.bits)
    return samples


def _decode(codec: Any, packet: Any, container: str) -> list[Any]:
    """Where MP3 files are joined, FFmpeg would lose the frame that follows their tags."""
    if container == "mp3" and packet is not None and (data := bytes(packet))[0] != 0xFF:
        data = data.lstrip(b"\0")
        data = data[after_tags(io.BytesIO(data), 0) :]
        return list(codec.decode(av.Packet(data))) if data else []
    return list(codec.decode(packet))


def _gathered(pieces: Iterator[F2], frames: int) -> Blocks:
    held, count = [], 0
    for piece in pieces:
        held.append(piece)
        if (count := count + len(piece)) >= frames:
            yield np.concatenate(held)
            held, count = [], 0
    if held:
        yield np.concatenate(held)


class _Media(Source):
    _index: int  # of the track, from 0

    def _survey(self, demuxer: Demuxer, track: int | None) -> Iterator[Any]:
        """Learns the track's format from its first frame, as headers can be wrong. Gives all its frames."""
        if not demuxer.tracks:
            raise InputError("holds no audio")
        self.tracks, self.track = len(demuxer.tracks), track or demuxer.default_track
        self._index = self.track - 1
        check_track(track, self.tracks)
        stream = demuxer.tracks[self._index]
        if not stream.codec_context:
            raise InputError(f"audio track {self._index + 1} is in a codec that FFmpeg cannot decode")
        self._stated = self._stated_end(demuxer, stream)
        frames = self._frames(demuxer)
        first = next(frames, None)
        if first is None and (self.faults or self.is_pipe or not stream.format or demuxer.name == "mp3"):
            raise Unreadable
        sample = first or stream.codec_context
        self._layout, self.form = sample.layout, _form(demuxer, stream, sample)
        self.samplerate, self.channels = sample.sample_rate, sample.layout.nb_channels
        self.speakers, self.order = _speakers(sample.layout)
        zero = demuxer.zero
        self._follows_clock = zero is not None or demuxer.name in _STATE_TIMES
        self._zero: float = zero if zero is not None else (first and first.time) or 0.0
        if end := self._stated or (demuxer.container.duration or 0) / av.time_base + self._zero:
            self.expected = max(0, round((end - self._zero) * self.samplerate)) or None
        if self.tracks > 1 and track is None:
            self.notes.append(_track_note(demuxer.tracks, self.track))
        return chain([first], frames) if first else frames

    @staticmethod
    def _stated_end(demuxer: Demuxer, stream: Any) -> float | None:
        """The time at which the container says that this track ends, or that the longest one does."""
        if demuxer.name not in _STATE_LENGTHS:
            return None
        if demuxer.name == "matroska":  # a track has a length only if FFmpeg has guessed one
            return None if stream.duration else (demuxer.container.duration or 0) / av.time_base or None
        return (
            (start_of(stream) or 0) + float(stream.duration * stream.time_base) if stream.duration else None
        )

    def _fault(self, fault: str) -> None:
        if not self.faults:
            self.faults.append(fault)

    def _frames(self, demuxer: Demuxer) -> Iterator[Any]:
        stream = demuxer.tracks[self._index]
        if (demuxer.name, stream.codec_context.name) == ("caf", "alac"):
            # ALAC trims its own last packet, and FFmpeg would trim a lone one twice.
            stream.codec_context.options = {"flags2": "+skip_manual"}
        # Matroska states the length of its longest stream only, so the ends of all of them count.
        streams = list(demuxer.container.streams) if demuxer.name == "matroska" else [stream]
        ends: dict[int, tuple[int, Any]] = {}
        for packet in chain(demuxer.packets(streams), [None]):
            if packet is not None and packet.pts is not None:
                end, index = packet.pts + (packet.duration or 0), packet.stream.index
                ends[index] = max(end, ends.get(index, (end,))[0]), packet.time_base
            if packet is None or packet.stream.index == stream.index:
                try:
                    frames = _decode(stream.codec_context, packet, demuxer.name)
                except av.FFmpegError:
                    demuxer.damaged, frames = True, []
                for frame in frames:
                    frame.time_base = stream.time_base
                    if frame.samples:
                        yield frame
        reached = max((end * tick for end, tick in ends.values()), default=0)
        if self._stated and reached < self._stated - _SLACK_SECONDS:
            self._fault(CUT_SHORT)
        elif demuxer.damaged:
            self._fault(DAMAGED)

    def _pieces(self, frames: Iterator[Any]) -> Iterator[Piece]:
        converter, known = None, None
        # AAC fills its last frame with padding, which MP4 leaves out of the track's length.
        end = self.expected if self._stated and self.form[:2] == ("mov", "aac") else None
        for number, frame in enumerate(frames):
            if (kind := (frame.sample_rate, frame.layout.name, frame.format.name)) != known:
                known, converter = kind, None
                changed = (frame.sample_rate, frame.layout.nb_channels) != (self.samplerate, self.channels)
                if changed or frame.format.name.startswith("s64"):
                    converter = av.AudioResampler("flt", self._layout, self.samplerate)
                self.notes += [CHANGES] * (changed and CHANGES not in self.notes)
            is_timed = frame.time is not None and (self._follows_clock or not number)
            time = round((frame.time - self._zero) * self.samplerate) if is_timed else None
            try:
                converted = converter.resample(frame) if converter else [frame]
            except av.FFmpegError:
                converted = []
                self._fault(DAMAGED)
            for part in converted:
                samples = _samples(part)
                if end and time is not None and time < end < time + len(samples):
                    samples = samples[: end - time]
                yield time, samples
                time = None

    def _audio(self, frames: Iterator[Any], entry: int) -> Iterator[F2]:
        latest = (self._stated - self._zero + _SLACK_SECONDS) if self._stated else _LONGEST_GAP_SECONDS
        clock = Clock(self.samplerate, entry, round(latest * self.samplerate))
        for samples in clock.lay(self._pieces(frames)):
            self.retimed |= clock.moved and not entry
            if clock.broken:
                self._fault(_BROKEN_CLOCK)
            yield samples


class MediaFile(_Media):
    def __init__(self, path: str, track: int | None) -> None:
        super().__init__()
        self._path = path
        with Demuxer(path) as demuxer:
            self._survey(demuxer, track)
            self._can_seek = not demuxer.may_jump

    def metadata(self) -> Metadata:
        from ..metadata.files import read_metadata

        return read_metadata(self._path, self.form.container, self.samplerate, self._index)

    def entry(self, start: int, exact: bool) -> int:
        return 0 if exact or not self._can_seek or start < _NEAR_SECONDS * self.samplerate else start

    def _after_jump(self, demuxer: Demuxer, entry: int) -> Iterator[Any] | None:
        """Frames from well before `entry` on, if the container can find them."""
        stream, time = demuxer.tracks[self._index], self._zero + entry / self.samplerate
        faults = list(self.faults)
        with suppress(av.FFmpegError):
            demuxer.container.seek(int((time - _RUN_UP_SECONDS) / stream.time_base), stream=stream)
            frames = self._frames(demuxer)
            first = next(frames, None)
            if first and first.time is not None and first.time < time - _RUN_UP_SECONDS / 2:
                demuxer.damaged = False  # a decoder may stumble as it starts midway
                return chain([first], frames)
        self.faults[:] = faults
        return None

    def decode(self, entry: int) -> Blocks:
        if entry:
            with Demuxer(self._path) as demuxer:
                if frames := self._after_jump(demuxer, entry):
                    yield from _gathered(self._audio(frames, entry), self.block_frames)
                    return
        with Demuxer(self._path) as demuxer:
            for block in _gathered(self._audio(self._frames(demuxer), 0), self.block_frames):
                if entry < len(block):
                    yield block[entry:]
                entry = max(0, entry - len(block))


class MediaPipe(_Media):
    is_pipe = True

    def __init__(
        self, read_some: Callable[[int], bytes], close: Callable[[], None], track: int | None, *, is_mp4: bool
    ) -> None:
        super().__init__()
        with ExitStack() as stack:
            stack.callback(close)
            try:
                self._demuxer = stack.enter_context(Demuxer(read_some))
                self._coming = self._survey(self._demuxer, track)
            except Unreadable:
                if is_mp4:
                    raise InputError("this MP4 or M4A cannot be read through a pipe; name the file") from None
                raise InputError(
                    "not a recording; for bare samples give their layout, as in --raw s16le:48000:2"
                ) from None
            self._stack = stack.pop_all()

    def metadata(self) -> Metadata:
        from .tags import read_tags

        return read_tags(self._demuxer, self._index)

    def decode(self, entry: int) -> Blocks:
        yield from self._audio(self._coming, 0)

    def close(self) -> None:
        self._stack.close()
