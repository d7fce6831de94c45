"""Whatever libsndfile or FFmpeg can write is read back as it was written."""

from contextlib import suppress
from functools import cache

import av
import numpy as np
import pytest
import soundfile
from media import write_sound
from unbraid.stream.files.audio.reader import open_audio

pytestmark = pytest.mark.filterwarnings("error::unbraid.stream.UnbraidWarning")

# The containers that both libraries know, and those of FFmpeg's that people bring.
MUXERS = [
    "wav", "w64", "aiff", "au", "caf", "flac", "ogg", "mp3", "mp2", "voc", "ircam",
    "mp4", "mov", "matroska", "webm", "wv",
]  # fmt: skip
LOSSLESS = ("flac", "alac", "wavpack", "tta")


def tones(rate, channels):
    """Gliding tones, which never repeat, and are unlike in each channel."""
    time = np.arange(max(4000, rate // 5))[:, None] / rate
    return (0.4 * np.sin(2 * np.pi * (200 + 170 * np.arange(channels) + 400 * time) * time)).astype(
        np.float32
    )


def check(path, audio, rate, least_db, *, is_exact):
    """A lossy codec may add a delay that its container cannot state, and padding."""
    with open_audio(path) as reader:
        found = reader.read()
    if reader.samplerate != rate:  # FFmpeg decodes Opus at 48 kHz
        assert reader.form.codec == "opus"
        found = found[:: reader.samplerate // rate]
    assert found.shape[1] == audio.shape[1]
    if is_exact:
        assert 0 <= len(found) - len(audio) < 8  # Wave64 pads to eight bytes
    else:
        assert abs(len(found) - len(audio)) < 4200
    middle = slice(len(audio) // 4, len(audio) // 2)
    lag = middle.start if is_exact else np.correlate(found[:, 0], audio[middle, 0]).argmax()
    error = found[lag : lag + middle.stop - middle.start] - audio[middle]
    assert np.sum(error**2) <= 10 ** (-least_db / 10) * np.sum(audio[middle] ** 2)


def least_db(name):
    """What sample formats must reach. Anything misread gives about 0 dB."""
    return 30 if "8" in name or "law" in name else 75


def failures(cases):
    """Each case is tried, so that one run names all that fail."""
    failed = {}
    for name, arguments, is_exact in cases:
        try:
            check(*arguments, is_exact=is_exact)
        except Exception as fault:
            failed[name] = str(fault).partition("\n")[0]
    return failed


def written_by_libsndfile(path, kind):
    for subtype in soundfile.available_subtypes(kind):
        for endian in ("FILE", "LITTLE", "BIG"):
            for channels in (2, 1):
                try:
                    soundfile.write(path, audio := tones(8000, channels), 8000, subtype, endian, kind)
                    soundfile.read(path, 1)
                except (ValueError, soundfile.SoundFileError):
                    continue  # it lists more than it can do
                is_plain = subtype.startswith(("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW", "ALAC"))
                least = least_db(subtype.lower()) if is_plain else 10
                yield (subtype, endian), (path, audio, 8000, least), is_plain and kind != "PAF"
                break


# RAW and SD2 have no header in the file, and XI has no sample rate.
@pytest.mark.parametrize("kind", sorted(set(soundfile.available_formats()) - {"RAW", "SD2", "XI"}))
def test_all_that_libsndfile_writes(tmp_path, kind):
    assert not failures(written_by_libsndfile(tmp_path / "a", kind))
    assert (tmp_path / "a").exists()


@cache
def audio_encoders():
    """But for one of a single bit, which is too coarse to compare."""
    found = []
    for name in sorted(av.codecs_available - {"dfpwm"}):
        with suppress(ValueError):
            found.append(av.Codec(name, "w"))
    return list({codec.name: codec for codec in found if codec.type == "audio"}.values())


def written_by_ffmpeg(path, muxer):
    for codec in audio_encoders():
        rates = [44100] if codec.name == "vorbis" else codec.audio_rates or [8000]
        rate = min(rate for rate in rates if rate >= 8000)
        is_plain = codec.name.startswith("pcm_") or codec.name in LOSSLESS
        for form in codec.audio_formats if is_plain else codec.audio_formats[:1]:
            for layout in ("stereo", "mono"):
                audio = tones(rate, 1 + (layout == "stereo"))
                try:
                    write_sound(path, audio, rate, codec.name, layout, muxer, format=form.name)
                    with av.open(str(path)) as file:
                        if file.streams.audio[0].codec_context.codec.id != codec.id or not list(
                            file.decode()
                        ):
                            continue
                except (av.FFmpegError, ValueError, AttributeError, IndexError):
                    continue  # FFmpeg cannot write this, or cannot read what it wrote
                least = least_db(codec.name + form.name) if is_plain else 6
                yield (codec.name, form.name), (path, audio, rate, least), is_plain
                break


@pytest.mark.parametrize("muxer", MUXERS)
def test_all_that_ffmpeg_writes(tmp_path, muxer):
    tried = []
    assert not failures(tried.append(case) or case for case in written_by_ffmpeg(tmp_path / "a", muxer))
    assert tried
