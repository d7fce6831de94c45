"""Each channel keeps its speaker, from any input to any output."""

import struct
import warnings

import av
import numpy as np
import pytest
import soundfile
from media import write_sound
from unbraid.stream.files.audio import speakers
from unbraid.stream.files.audio.encoding import check_output, encode
from unbraid.stream.files.audio.formats import OutputSpec, choose_target
from unbraid.stream.files.audio.metadata.record import Metadata
from unbraid.stream.files.audio.reader import open_audio
from unbraid.stream.files.audio.wav import WavWriter

RATE = 32000
PITCHES = {name: 60 if name == "LFE" else 300 + 200 * number for number, name in enumerate(speakers.NAMES)}
SURROUND, SEVEN_ONE = "FL FR FC LFE BL BR", "FL FR FC LFE BL BR SL SR"


def tones(layout):
    """Each speaker has its own pitch."""
    time = np.arange(RATE // 5)[:, None] / RATE
    return (0.3 * np.sin(2 * np.pi * time * [PITCHES[name] for name in layout.split()])).astype(np.float32)


def whose(audio, rate):
    """The speaker whose pitch each channel has; a dash for silence."""
    peaks = abs(np.fft.rfft(audio, rate, axis=0)).argmax(0)
    names = [min(PITCHES, key=lambda name: abs(PITCHES[name] - peak)) for peak in peaks]
    return " ".join(
        name if level > 0.01 else "-" for name, level in zip(names, abs(audio).max(0), strict=True)
    )


def spelt(names):
    """Formats differ on whether a single surround pair is at the sides or at the back."""
    text = " ".join(names)
    return text if "BL" in text or "BC" in text else text.replace("SL SR", "BL BR")


def read(path):
    with open_audio(path) as reader:
        return spelt(speakers.names_of(reader.speakers)), whose(reader.read(), reader.samplerate)


def read_by_ffmpeg(path):
    with av.open(str(path)) as file:
        frames, packed = list(file.decode(audio=0)), av.AudioResampler("flt")
    audio = np.concatenate([packed.resample(frame)[0].to_ndarray()[0] for frame in frames])
    names = spelt(channel.name for channel in frames[0].layout.channels).split()
    return dict(zip(names, whose(audio.reshape(-1, len(names)), frames[0].rate).split(), strict=True))


def convert(folder, layout, suffix, *, named=True):
    """Gives the new file, and the warnings."""
    path, names = folder / f"b.{suffix}", layout.split()
    with warnings.catch_warnings(record=True, action="always") as caught:
        with WavWriter(
            folder / "a.wav", RATE, len(names), 24, speakers=speakers.mask_of(names) * named
        ) as wav:
            wav.write(tones(layout))
        with open_audio(folder / "a.wav") as reader:
            spec = OutputSpec(choose_target(suffix, None, reader.form, ""), Metadata())
            check_output(spec, reader, 0)
        encode(folder / "a.wav", path, spec, lambda part: None)
    return path, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("subtype", "stored"),
    [("VORBIS", "FL FC FR BL BR LFE"), ("OPUS", "FL FC FR BL BR LFE"), ("VORBIS", "FL FC FR"),
     ("VORBIS", "FL FC FR SL SR BC LFE"), ("VORBIS", "FL FC FR SL SR BL BR LFE")],
)  # fmt: skip
def test_ogg_is_read_in_the_order_of_wav(tmp_path, subtype, stored):
    soundfile.write(
        path := tmp_path / "a.ogg", tones(stored), RATE * 3 // 2 if subtype == "OPUS" else RATE, subtype
    )
    with open_audio(path) as reader:
        wanted = " ".join(sorted(stored.split(), key=speakers.NAMES.index))
        assert " ".join(speakers.names_of(reader.speakers)) == whose(reader.read(), RATE) == wanted


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [("m4a", "aac"), ("m4a", "alac"), ("caf", "alac"), ("caf", "pcm_s16le"), ("aiff", "pcm_s16be"),
     ("w64", "pcm_f32le"), ("wav", "pcm_s24le"), ("flac", "flac"), ("mka", "flac")],
)  # fmt: skip
def test_what_ffmpeg_writes_is_read_with_its_speakers(tmp_path, suffix, codec):
    write_sound(path := tmp_path / f"a.{suffix}", tones(SURROUND), RATE, codec, "5.1")
    assert read(path) == (SURROUND, SURROUND)


@pytest.mark.parametrize("layout", [SURROUND, SEVEN_ONE])
@pytest.mark.parametrize("suffix", ["flac", "ogg", "opus", "m4a", "caf", "aiff", "w64"])
def test_surround_is_written_for_any_player(tmp_path, suffix, layout):
    path, warned = convert(tmp_path, layout, suffix)
    assert read(path) == (layout, layout) and not warned
    assert read_by_ffmpeg(path) == {name: name for name in layout.split()}


def test_wav_states_the_mask_only_when_it_says_something(tmp_path):
    for mask, channels, tag in [(0x60F, 6, 0xFFFE), (0xC, 2, 0xFFFE), (3, 2, 1), (0, 6, 1)]:
        WavWriter(path := tmp_path / "a.wav", RATE, channels, 16, speakers=mask).close()
        body = path.read_bytes().partition(b"fmt ")[2][4:]
        assert struct.unpack_from("<H", body) == (tag,) and soundfile.info(path).channels == channels
        assert tag == 1 or struct.unpack_from("<I", body, 20) == (mask,)


def test_a_layout_that_the_format_lacks_gains_silent_channels(tmp_path):
    path, warned = convert(tmp_path, "FL FR LFE", "ogg")
    assert read(path) == (SURROUND, "FL FR - LFE - -") and "silent FC BL BR" in warned
    path, warned = convert(tmp_path, "FL FR LFE", "flac")
    assert read(path) == ("FL FR LFE", "FL FR LFE") and not warned


def test_speakers_that_are_unknown_or_have_no_place_are_told_of(tmp_path):
    assert "no place for the speakers FL FR TFL TFR" in convert(tmp_path, "FL FR TFL TFR", "ogg")[1]
    path, warned = convert(tmp_path, SURROUND, "ogg", named=False)
    assert read(path)[1] == SURROUND and f"taken as {SURROUND}" in warned
    assert read(convert(tmp_path, SURROUND, "flac", named=False)[0]) == ("", SURROUND)
