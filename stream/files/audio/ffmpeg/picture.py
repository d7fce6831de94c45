"""Copies a video's picture, other audio tracks, subtitles and fonts into a stem, packet for packet."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import av

from ..formats import Cut
from .codecs import Encoder
from .demuxer import Demuxer, is_cover, shift_packet
from .tags import MP4_FAMILY

_MATROSKA = ("matroska", "webm")
_PRIMING_SECONDS = 0.03  # sound before time zero that a decoder needs
_FACTS = {
    "its Dolby Vision": "dovi",
    "its 360° projection": "spherical",
    "its 3D layout": "stereo ?3d: (?!2D)",
    "its rotation": "(3x3 )?display ?matrix: rotation of (?!-?0.00)",
    "its timecode": "timecode",
}
_OWN_TAGS = ("language", "title", "filename", "mimetype", "alpha_mode", "stereo_mode")


def _seconds(packet: Any, ticks: int | None) -> float:
    return float((ticks or 0) * packet.time_base)


def shown_at(packet: Any) -> float:
    return _seconds(packet, packet.dts if packet.pts is None else packet.pts)


def decoded_at(packet: Any) -> float:
    return _seconds(packet, packet.pts if packet.dts is None else packet.dts)


def viewing_facts(demuxer: Demuxer) -> set[str]:
    """Which of `_FACTS` a video states. PyAV 18 shows them only in FFmpeg's description of the file."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    try:
        description = demuxer.container.dumps_format()
    finally:
        av.logging.set_level(level)
    return {fact for fact, sign in _FACTS.items() if re.search(rf"(?im)^ +{sign}", description)}


def _last_keyframes(path: str, time: float) -> dict[int, tuple[int, float]]:
    """For each picture, the number and time of the packet from which it must be decoded to show `time`."""
    with Demuxer(path) as demuxer:
        counts = dict.fromkeys((stream.index for stream in demuxer.pictures), 0)
        keyframes, waiting = dict.fromkeys(counts, (0, time)), set(counts)
        for packet in demuxer.packets(demuxer.pictures):
            index = packet.stream.index
            if packet.is_keyframe and shown_at(packet) <= time:
                keyframes[index] = counts[index], decoded_at(packet)
            counts[index] += 1
            if decoded_at(packet) > time:
                waiting.discard(index)
            if not waiting:
                break
    return keyframes


class Picture:
    """Adds to `output` the streams that it can hold. `losses` names what it cannot.

    An excerpt's picture must begin at a keyframe. MP4 can hide what comes before the excerpt; any other
    container begins `lead` seconds early.
    """

    def __init__(self, demuxer: Demuxer, output: Any, cut: Cut) -> None:
        self._demuxer, self._cut, self._muxer = demuxer, cut, output.format.name
        self._output = output
        self._copies: dict[int, Any] = {}
        self.losses: list[str] = []
        start = (demuxer.zero or 0.0) + cut.start
        self._keyframes = _last_keyframes(cut.path, start) if cut.start else {}
        earliest = min((time for _, time in self._keyframes.values()), default=start)
        self.lead = 0.0 if self._muxer in MP4_FAMILY else min(start - earliest, cut.start)
        for stream in demuxer.pictures:
            self._copy(stream)

    def _copy(self, stream: Any) -> None:
        copy = self._output.add_stream_from_template(stream, opaque=True)
        copy.disposition = stream.disposition.value
        copy.metadata.update({key: text for key, text in stream.metadata.items() if key.lower() in _OWN_TAGS})
        if stream.type == "video" and (rate := stream.average_rate or stream.guessed_rate):
            copy.codec_context.framerate = rate  # a timecode track counts in it
        if stream.type == "video" and (shape := stream.sample_aspect_ratio):
            # PyAV cannot give Matroska a shape of its own, so there only the codec's counts.
            if (
                self._muxer in _MATROSKA
                and abs(shape / (stream.codec_context.sample_aspect_ratio or 1) - 1) > 0.01
            ):
                self.losses.append("the display aspect that its container states")
            copy.codec_context.sample_aspect_ratio = shape
        # Apple's players want the very tag that the camera wrote, such as hvc1.
        is_own = self._demuxer.name == ("mov" if self._muxer in MP4_FAMILY else self._muxer)
        if (
            is_own
            and (stream.type == "video" or self._muxer == "mov")
            and self._muxer in (*MP4_FAMILY, "avi")
        ):
            with suppress(ValueError):
                copy.codec_context.codec_tag = stream.codec_context.codec_tag
        self._copies[stream.index] = copy

    def _copy_if_held(self, stream: Any, what: str) -> None:
        name = stream.codec_context.name if stream.codec_context else "unknown"
        is_own = self._muxer.startswith(self._demuxer.name[:5]) or self._muxer == "vob"
        names = {name, stream.codec_context and stream.codec_context.codec.canonical_name}
        if stream.codec_context and (is_own or names & self._output.supported_codecs):
            self._copy(stream)
        else:
            self.losses.append(f"its {name} {what}")

    def add_sound(self, new_encoder: Callable[[], Encoder]) -> Encoder:
        """The stem in the place of its track, and then the subtitles."""
        for number, track in enumerate(self._demuxer.tracks, 1):
            if number == self._cut.track:
                encoder = new_encoder()
                encoder.stream.disposition = track.disposition.value
            else:
                self._copy_if_held(track, f"audio track {number}")
        for stream in self._demuxer.container.streams:
            if stream.type == "subtitle":
                self._copy_if_held(stream, "subtitles")
            elif stream.type == "attachment" and self._muxer == "matroska" and not is_cover(stream):
                self._output.add_stream_from_template(stream)
        return encoder

    def packets(self) -> Iterator[Any]:
        """Timed from the start of the stem."""
        demuxer, zero = self._demuxer, self._demuxer.zero or 0.0
        start, stop = zero + self._cut.start, None if self._cut.stop is None else zero + self._cut.stop
        to_skip = {index: number for index, (number, _) in self._keyframes.items()}
        running = {stream.index for stream in demuxer.pictures}
        latest: dict[int, int] = {}
        for packet in demuxer.packets([demuxer.container.streams[index] for index in self._copies]):
            index = packet.stream.index
            if to_skip.get(index):
                to_skip[index] -= 1
                continue
            if stop is not None and decoded_at(packet) >= stop:
                running.discard(index)
                if not running:
                    return
                continue
            shift_packet(packet, self.lead - start)
            if packet.stream.type == "subtitle" and not _trim_subtitle(packet):
                continue
            if packet.stream.type == "audio" and start and shown_at(packet) < -_PRIMING_SECONDS:
                continue
            if packet.dts is not None:  # muxers refuse a time that goes back, and real files have them
                if packet.dts < (least := latest.get(index, packet.dts)):
                    packet.dts, packet.pts = least, None if packet.pts is None else max(packet.pts, least)
                latest[index] = packet.dts + (self._muxer not in _MATROSKA)  # which allows equal times
            packet.stream = self._copies[index]
            yield packet


def _trim_subtitle(packet: Any) -> bool:
    """Whether any of it is left after time zero."""
    if packet.pts is None or packet.pts >= 0:
        return True
    packet.duration, packet.pts, packet.dts = max(0, (packet.duration or 0) + packet.pts), 0, 0
    return bool(packet.duration)
