"""Writes a stem with FFmpeg: its sound, its tags, and a video's picture."""

import heapq
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

import av
import numpy as np

from ....errors import InputError
from ..formats import OutputSpec
from ..metadata.excerpt import resampled
from ..reader import Reader
from .codecs import Encoder
from .demuxer import RAW_TAGS, Demuxer, Unreadable
from .picture import Picture, decoded_at, viewing_facts
from .tags import MP4_FAMILY, write_tags

_LARGEST_AIFF = 2**32 - 2**27
_TRIAL_PACKETS = 8


@contextmanager
def _opened(target: Any, muxer: str, options: dict[str, str]) -> Iterator[Any]:
    """FFmpeg's failures leave as `OSError`."""
    # Without `bitexact`, each run would draw other serial numbers.
    output = av.open(target, "w", muxer, container_options={"fflags": "+bitexact", **options}, **RAW_TAGS)
    try:
        try:
            yield output
        except BaseException:
            with suppress(av.FFmpegError):
                output.close()
            raise
        output.close()
    except av.FFmpegError as fault:
        raise OSError(fault.errno, fault.strerror) from None


def _options(spec: OutputSpec, samplerate: int, *, is_trial: bool) -> dict[str, str]:
    muxer, tags = spec.target.muxer, spec.metadata.tags
    if muxer not in MP4_FAMILY:
        return {}
    # With the index first, the file plays while it downloads, and can go through a pipe.
    flags = "" if is_trial else "+faststart"
    # Phones use QuickTime's free keys for place and date. MP4 holds either those or iTunes's tags and art.
    if spec.picture and not spec.metadata.pictures and any(key.startswith("com.") for key in tags):
        flags += "+use_metadata_tags"
    options = {"movflags": flags or "0", "strict": "unofficial"}  # or Dolby Vision, 360° and 3D are left out
    if not spec.picture:
        options["movie_timescale"] = str(samplerate)  # for an exact length
    if spec.target.suffix in ("m4a", "m4b"):  # their own muxer would refuse cover art through PyAV
        options["brand"] = f"{spec.target.suffix.upper()} "
    return options


def _needs_mp4(video: Demuxer) -> bool:
    """FFmpeg writes Dolby Vision, 360° and 3D only in MP4's form, which whatever plays MOV also reads."""
    codecs = {stream.codec_context and stream.codec_context.name for stream in video.pictures}
    return codecs <= {"h264", "hevc"} and bool(viewing_facts(video) - {"its rotation", "its timecode"})


def _write(target: Any, spec: OutputSpec, reader: Reader, blocks: Iterable[np.ndarray] | None) -> list[str]:
    """With no `blocks` it is a trial of a few packets. Gives what of a video is left out."""
    options = _options(spec, reader.samplerate, is_trial=blocks is None)
    with ExitStack() as stack:
        demuxer = spec.picture and stack.enter_context(Demuxer(spec.picture.path))
        muxer = "mp4" if demuxer and spec.target.muxer == "mov" and _needs_mp4(demuxer) else spec.target.muxer
        output = stack.enter_context(_opened(target, muxer, options))
        picture = Picture(demuxer, output, spec.picture) if demuxer and spec.picture else None
        encoder = (
            picture.add_sound(lambda: Encoder(output, spec.target, reader))
            if picture
            else Encoder(output, spec.target, reader)
        )
        metadata = resampled(spec.metadata, encoder.samplerate / reader.samplerate)
        lead = picture.lead if picture else 0.0
        metadata.markers = [marker._replace(start=marker.start + lead) for marker in metadata.markers]
        covers = write_tags(output, encoder.stream, metadata, lead + (reader.frames or 0) / reader.samplerate)
        output.start_encoding()
        output.mux(covers)
        copied = picture.packets() if picture else iter(())
        if blocks is None:
            blocks, copied = (), islice(copied, _TRIAL_PACKETS)
        for packet in heapq.merge(copied, encoder.packets(blocks, lead), key=decoded_at):
            output.mux(packet)
    return picture.losses if picture else []


def _unkept(video: str, trial: io.BytesIO) -> list[str]:
    """What a video says about showing its picture, and the trial's copy does not."""
    trial.seek(0)
    with Demuxer(video) as original:
        wanted = viewing_facts(original)
    with suppress(Unreadable), Demuxer(trial) as copy:
        wanted -= viewing_facts(copy)
    return sorted(wanted)


def rehearse(spec: OutputSpec, reader: Reader, frames: int) -> list[str]:
    """Write the start of a stem to memory, so that hours of work cannot end in a refusal. Gives warnings."""
    target = spec.target
    if target.muxer == "aiff" and frames * reader.channels * target.bits // 8 > _LARGEST_AIFF:
        raise InputError(f"{target.suffix} cannot hold more than 4 GiB; use --format wav")
    whole = spec._replace(picture=spec.picture and spec.picture._replace(start=0.0))
    try:
        losses = _write(trial := io.BytesIO(), whole, reader, None)
        losses += _unkept(spec.picture.path, trial) if spec.picture else []
    except InputError:
        raise
    except (OSError, ValueError):
        what = "this video's picture and sound" if spec.picture else "this audio"
        advice = "try an .mkv file with --to, or --format wav" if spec.picture else "use --format wav"
        raise InputError(f"{target.suffix} cannot hold {what}; {advice}") from None
    return [f"the {target.suffix} stems will lack {loss}" for loss in losses]


def mux(path: str, spec: OutputSpec, reader: Reader, blocks: Iterable[np.ndarray]) -> None:
    """`blocks` are those of `reader`."""
    # Without the prefix, a colon in the name would choose a protocol.
    _write(f"file:{os.path.abspath(path)}", spec, reader, blocks)
