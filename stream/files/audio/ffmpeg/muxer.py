"""Writes a stem with FFmpeg: its sound, its tags, and a video's picture."""

import heapq
import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

import av
import numpy as np

from ....errors import InputError
from ..formats import Recipe
from ..metadata.excerpt import resampled
from ..reader import Reader
from .codecs import Encoder
from .demuxer import Demuxer, url_of
from .picture import Picture, decoded_at
from .tags import MP4_FAMILY, write_tags

_LARGEST_AIFF = 2**32 - 2**27
_TRIAL_PACKETS = 8


@contextmanager
def _opened(target: Any, muxer: str, options: dict[str, str]) -> Iterator[Any]:
    """FFmpeg's failures leave as `OSError`."""
    # Without `bitexact`, each run would draw other serial numbers.
    output = av.open(target, "w", muxer, container_options={"fflags": "+bitexact", **options},
                     metadata_errors="surrogateescape")  # fmt: skip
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


def _options(recipe: Recipe, samplerate: int, *, is_trial: bool) -> dict[str, str]:
    muxer, tags = recipe.target.muxer, recipe.metadata.tags
    if muxer not in MP4_FAMILY:
        return {}
    # With the index first, the file plays while it downloads, and can go through a pipe.
    flags = "" if is_trial else "+faststart"
    # Phones use QuickTime's free keys for place and date. MP4 holds either those or iTunes's tags and art.
    if recipe.picture and not recipe.metadata.pictures and any(key.startswith("com.") for key in tags):
        flags += "+use_metadata_tags"
    options = {"movflags": flags or "0"}
    if not recipe.picture:
        options["movie_timescale"] = str(samplerate)  # for an exact length
    if recipe.target.suffix in ("m4a", "m4b"):  # their own muxer would refuse cover art through PyAV
        options["brand"] = f"{recipe.target.suffix.upper()} "
    return options


def _write(target: Any, recipe: Recipe, reader: Reader, blocks: Iterable[np.ndarray] | None) -> list[str]:
    """With no `blocks` it is a trial of a few packets. Gives what of a video is left out."""
    options = _options(recipe, reader.samplerate, is_trial=blocks is None)
    with ExitStack() as stack:
        demuxer = recipe.picture and stack.enter_context(Demuxer(recipe.picture.path))
        output = stack.enter_context(_opened(target, recipe.target.muxer, options))
        picture = Picture(demuxer, output, recipe.picture) if demuxer and recipe.picture else None
        encoder = Encoder(output, recipe.target, reader)
        if picture:
            picture.add_subtitles()
        metadata = resampled(recipe.metadata, encoder.samplerate / reader.samplerate)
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


def rehearse(recipe: Recipe, reader: Reader, frames: int) -> list[str]:
    """Write the start of a stem to memory, so that hours of work cannot end in a refusal. Gives warnings."""
    target = recipe.target
    if target.muxer == "aiff" and frames * reader.channels * target.bits // 8 > _LARGEST_AIFF:
        raise InputError(f"{target.suffix} cannot hold more than 4 GiB; use --format wav")
    whole = recipe._replace(picture=recipe.picture and recipe.picture._replace(start=0.0))
    try:
        losses = _write(io.BytesIO(), whole, reader, None)
    except InputError:
        raise
    except (OSError, ValueError):
        what = "this video's picture and sound" if recipe.picture else "this audio"
        advice = "try an .mkv file with --to, or --format wav" if recipe.picture else "use --format wav"
        raise InputError(f"{target.suffix} cannot hold {what}; {advice}") from None
    return [f"the {target.suffix} stems will lack {loss}" for loss in losses]


def mux(path: str, recipe: Recipe, reader: Reader, blocks: Iterable[np.ndarray]) -> None:
    """`blocks` are those of `reader`."""
    _write(url_of(path), recipe, reader, blocks)
