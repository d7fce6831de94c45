"""Translates between FFmpeg's metadata and ours."""

from fractions import Fraction
from typing import Any

import av
from av.stream import Disposition

from ..metadata import vorbis
from ..metadata.record import SOURCE, Allowance, Marker, Metadata, Picture, to_utf8
from .demuxer import Demuxer, Unreadable, is_cover

_MIMES = {"mjpeg": "image/jpeg", "png": "image/png", "bmp": "image/bmp", "gif": "image/gif"}
_KINDS = {"Other": 0, "Cover (back)": 4}
_MILLISECOND = Fraction(1, 1000)
MP4_FAMILY = ("mp4", "mov", "3gp")


def read_tags(demuxer: Demuxer, track_index: int) -> Metadata:
    """After the first packet of sound has been read, as cover art comes before it."""
    found, allowance, container = Metadata(), Allowance(), demuxer.container
    track = demuxer.tracks[track_index]
    # Ogg keeps its tags with each stream.
    for key, value in ({**track.metadata} if demuxer.name == "ogg" else container.metadata).items():
        allowance.spend(len(key) + len(value))
        found.add("lyrics" if key.startswith("lyrics-") else vorbis.key_of(key), value)
    if track.metadata.get("language", "und") != "und":
        found.tags["language"] = [track.metadata["language"]]
    for stream in demuxer.pictures[:1]:
        found.frame_rate = float(stream.average_rate or stream.guessed_rate or 0)
        if timecode := stream.metadata.get("timecode") or stream.metadata.get("TIMECODE"):
            found.tags["timecode"] = [timecode]
    for stream in filter(is_cover, container.streams):
        if stream.codec_context and (data := demuxer.covers.get(stream.index)):
            allowance.spend(len(data))
            mime = _MIMES.get(stream.codec_context.name, f"image/{stream.codec_context.name}")
            kind = _KINDS.get(stream.metadata.get("comment"), 3)
            found.pictures.append(Picture(mime, data, kind, stream.metadata.get("title", "")))
    for chapter in container.chapters():
        allowance.spend()
        start, end = (float(chapter[edge] * (chapter["time_base"] or 0)) for edge in ("start", "end"))
        start, end = max(start - (demuxer.zero or 0), 0), end - (demuxer.zero or 0)
        found.markers.append(Marker(start, max(end - start, 0), chapter["metadata"].get("title", "")))
    return found


def read_file_tags(path: str, track_index: int) -> Metadata:
    try:
        with Demuxer(path) as demuxer:
            next(demuxer.packets(demuxer.tracks), None)
            return read_tags(demuxer, track_index) if demuxer.tracks else Metadata()
    except Unreadable:  # libsndfile knows a few formats that FFmpeg does not
        return Metadata()


def _clean(text: str) -> str:
    return to_utf8(text).decode()


def _write_comments(sound: Any, metadata: Metadata) -> None:
    for name, value in vorbis.pairs_of(metadata):
        sound.metadata[name] = "; ".join(filter(None, [sound.metadata.get(name), _clean(value)]))
    for picture in sorted(metadata.pictures, key=lambda picture: picture.kind != 3)[:1]:
        sound.metadata.update([vorbis.picture_pair(picture)])


def _add_cover(output: Any, picture: Picture) -> Any:
    """The packet to write; None if the picture is of no kind that MP4 holds."""
    codec = {b"\xff\xd8": "mjpeg", b"\x89P": "png"}.get(picture.data[:2])
    if not codec:
        return None
    # The muxer wants a size, but stores none.
    stream = output.add_mux_stream(codec, width=1, height=1, time_base=_MILLISECOND)
    stream.disposition = Disposition.attached_pic.value
    packet = av.Packet(picture.data)
    packet.stream, packet.time_base, packet.pts, packet.dts = stream, _MILLISECOND, 0, 0
    return packet


def write_tags(output: Any, sound: Any, metadata: Metadata, seconds: float) -> list[Any]:
    """Before the header is written. Gives the packets of cover art, which are to be written first."""
    muxer = output.format.name
    if muxer == "ogg":
        _write_comments(sound, metadata)
        return []
    output.metadata.update({_clean(key): _clean(metadata.text(key)) for key in metadata.tags})
    if len(language := output.metadata.get("language", "")) == 3:
        sound.metadata["language"] = language
    if source := _clean(metadata.text(SOURCE)):
        sound.metadata["title"] = source
    if muxer in MP4_FAMILY:
        output.metadata["encoding_tool"] = output.metadata.get("encoder", "")
        sound.metadata.update({"handler_name": source} if source else {})
    chapters = metadata.chapters(seconds)
    if (
        muxer in MP4_FAMILY and chapters and chapters[0].start >= _MILLISECOND
    ):  # or it would move to the start
        chapters.insert(0, Marker(0, chapters[0].start, "Start"))
    output.set_chapters(
        [
            {
                "id": number,
                "start": round(1000 * marker.start),
                "end": round(1000 * (marker.start + marker.length)),
                "time_base": _MILLISECOND,
                "metadata": {"title": _clean(marker.title or str(number))},
            }
            for number, marker in enumerate(chapters, 1)
        ]
    )
    if muxer == "matroska":
        for number, (mime, data, *_) in enumerate(metadata.pictures):
            mime = _clean(mime) or "image/jpeg"
            output.add_attachment(
                f"cover{number or ''}.{mime.rpartition('/')[2].replace('jpeg', 'jpg')}", mime, data
            )
    pictures = metadata.pictures if muxer == "mp4" else []
    return [packet for picture in pictures if (packet := _add_cover(output, picture)) is not None]
