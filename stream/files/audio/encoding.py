"""Turns a finished WAV file into another format, with its tags and each speaker in its place."""

import os
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError, UnbraidWarning
from ..atomic import replacing
from . import speakers
from .formats import OutputSpec, Target, mpeg_bit_rate
from .metadata import flac, id3, ogg
from .metadata.record import Allowance
from .reader import Reader, open_audio

_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_MOST_CHANNELS = {"flac": 8, "mp3": 2}
_HIGHEST_RATE = {"flac": 655_350, "ogg": 200_000}
_SUBTYPES = {"ogg": "VORBIS", "mp3": "MPEG_LAYER_III"}
_COMPRESSION = {"ogg": 0.3, "mp3": 0.2}  # Vorbis quality 7 and LAME's V2
_VORBIS_KBPS = (64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 500)  # of each quality, in stereo at 44.1 kHz
_LAYOUTS = {"ogg": speakers.VORBIS, "mp3": speakers.STEREO}
_WITHOUT_FFMPEG = (("wav", "pcm"), ("flac", "flac"), ("ogg", "vorbis"), ("mp3", "mp3"))
_STEP = 4096  # libvorbis keeps a whole block on its stack


def check_format(kind: str, samplerate: int, channels: int) -> None:
    """Refuse WAV, FLAC, Ogg Vorbis or MP3 if it cannot hold this audio."""
    if channels > _MOST_CHANNELS.get(kind, channels):
        problem = f"{channels} channels, only up to {_MOST_CHANNELS[kind]}"
    elif kind == "mp3" and samplerate not in _MP3_RATES:
        problem = f"{samplerate} Hz, only {', '.join(map(str, _MP3_RATES))}"
    elif samplerate > _HIGHEST_RATE.get(kind, samplerate) or (
        kind == "flac" and samplerate > 65535 and samplerate % 10
    ):
        problem = f"{samplerate} Hz"
    elif kind != "wav" and not _available(kind):
        raise InputError(f"this libsndfile cannot write {kind}; use --format wav")
    else:
        return
    raise InputError(f"{kind} cannot hold {problem}; use --format wav")


def _available(kind: str) -> bool:
    import soundfile

    return kind.upper() in soundfile.available_formats()


def _needs_ffmpeg(target: Target) -> bool:
    return (target.muxer, target.codec) not in _WITHOUT_FFMPEG


def check_output(spec: OutputSpec, reader: Reader, frames: int) -> None:
    """Before the work: refuse what could not be written, and warn of what would change or be left out."""
    target, notes = spec.target, []
    if _needs_ffmpeg(target):
        from .ffmpeg import codecs, muxer

        notes, layouts = muxer.rehearse(spec, reader, frames), codecs.layouts_of(target)
    else:
        check_format(target.muxer, reader.samplerate, reader.channels)
        layouts = _LAYOUTS.get(target.muxer)
    notes += speakers.changes(reader.speakers, reader.channels, layouts, target.suffix)
    for note in notes:
        warnings.warn(f"{reader.name}: {note}", UnbraidWarning, stacklevel=2)


def _compression(target: Target, samplerate: int, channels: int) -> dict[str, Any]:
    """libsndfile takes no bit rate, but a level from 0 for the highest to 1 for the lowest."""
    if not target.bit_rate:
        return {"compression_level": _COMPRESSION.get(target.muxer)}
    if target.muxer == "ogg":
        rate = (
            target.bit_rate / (0.62 if channels == 1 else channels / 2) * max(44_100 / samplerate, 1) ** 0.7
        )
        return {"compression_level": 1 - np.interp(rate / 1000, _VORBIS_KBPS, np.linspace(0, 1, 11))}
    low, high = (mpeg_bit_rate("mp3", wanted, samplerate) for wanted in (0, 10**6))
    level = (high - mpeg_bit_rate("mp3", target.bit_rate, samplerate)) / (high - low)
    return {"compression_level": min(level, 0.999), "bitrate_mode": "CONSTANT"}


def _encode_bare(reader: Reader, blocks: Iterator[np.ndarray], path: str, target: Target) -> None:
    """With libsndfile, which writes few tags and no pictures."""
    import soundfile

    kind = target.muxer
    placement = speakers.place(reader.speakers, reader.channels, _LAYOUTS.get(kind))
    try:
        with soundfile.SoundFile(
            path if sys.platform == "win32" else os.fsencode(path),
            "w",
            reader.samplerate,
            placement.channels,
            _SUBTYPES.get(kind, f"PCM_{target.bits}"),
            format=kind.upper(),
            **_compression(target, reader.samplerate, placement.channels),
        ) as sound:
            if kind == "mp3" and not reader.frames:  # there is no such thing as an empty MP3
                sound.write(np.zeros((1, placement.channels), np.float32))
            for block in map(placement.apply, blocks):
                # As integers, or libsndfile would scale and round them a second time.
                samples = (block * 2.0**31).astype(np.int32) if kind == "flac" else block
                for start in range(0, len(block), _STEP):
                    sound.write(samples[start : start + _STEP])
        failed = False
    except (soundfile.SoundFileError, AssertionError):
        failed = True
    # libsndfile hides why a write failed, and says nothing if it was the last. Writing on tells both.
    with open(path, "ab") as file:
        size = file.tell()
        file.write(bytes(2**16 if failed else 1))
    os.truncate(path, size)
    if failed:
        raise OSError("the encoder failed")


def _flac_head(bare: BinaryIO, reader: Reader, spec: OutputSpec, path: Path) -> bytes:
    """Leaves `bare` at its audio."""
    if reader.frames:
        info = [bare.read(size) for kind, size in flac.blocks(bare, Allowance()) if kind == 0].pop()
    else:  # libsndfile writes no header until there is a sample
        fields = reader.samplerate << 44 | (reader.channels - 1) << 41 | (spec.target.bits - 1) << 36
        info = b"\x10\0\x10\0" + bytes(6) + fields.to_bytes(8, "big") + bytes(16)
    faults: list[str] = []
    head = flac.write_flac(info, spec.metadata, reader.speakers, reader.channels, faults)
    for fault in faults:
        warnings.warn(f"{path}: {fault}", UnbraidWarning, stacklevel=2)
    return head


def _add_tags(bare_path: str, file: BinaryIO, reader: Reader, spec: OutputSpec, path: Path) -> None:
    with open(bare_path, "rb") as bare:
        if spec.target.muxer == "ogg":
            ogg.copy_with_tags(bare, file, spec.metadata)
        elif spec.target.muxer == "flac":
            file.write(_flac_head(bare, reader, spec, path))
        else:
            file.write(id3.write_id3(spec.metadata, (reader.frames or 0) / reader.samplerate))
        shutil.copyfileobj(bare, file)


def _append_id3(aiff: BinaryIO, tag: bytes) -> None:
    """PyAV cannot give AIFF its cover art."""
    aiff.seek(0, os.SEEK_END)
    aiff.write(b"ID3 " + len(tag).to_bytes(4, "big") + tag + bytes(len(tag) % 2))
    size = aiff.tell() - 8
    aiff.seek(4)
    aiff.write(size.to_bytes(4, "big"))


def encode(wav: Path, path: Path, spec: OutputSpec, progress: Callable[[float], None]) -> None:
    """`path` appears only once it is whole. `wav` has the target's bits; `progress` gets the part done."""
    with open_audio(wav) as reader, replacing(path) as file:

        def blocks() -> Iterator[np.ndarray]:
            done = 0
            for block in reader.blocks():
                yield block
                done += len(block)
                progress(done / (reader.frames or 1))

        if _needs_ffmpeg(spec.target):
            from .ffmpeg.muxer import mux

            mux(file.name, spec, reader, blocks())
            if spec.target.muxer == "aiff":
                _append_id3(file, id3.write_id3(spec.metadata, (reader.frames or 0) / reader.samplerate))
            return
        bare = Path(file.name.removesuffix(".tmp") + "-bare.tmp")  # swept up like any scratch file
        try:
            _encode_bare(reader, blocks(), str(bare), spec.target)
            _add_tags(str(bare), file, reader, spec, path)
        finally:
            bare.unlink(missing_ok=True)
