import os
import wave

import numpy as np
import pytest
import soundfile
from recordings import load, warble
from unbraid.stream import InputError
from unbraid.stream.files.audio.encoding import check_format, encode
from unbraid.stream.files.audio.formats import OutputSpec, choose_target
from unbraid.stream.files.audio.metadata.record import Metadata
from unbraid.stream.files.audio.reader import open_audio
from unbraid.stream.files.audio.source import Form
from unbraid.stream.files.audio.wav import WavWriter


@pytest.mark.parametrize("bits", [16, 24, 32])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_file_is_whole_after_every_block(tmp_path, bits, channels):
    audio, path = warble(channels=channels), tmp_path / "a.wav"
    with WavWriter(path, 8000, channels, bits) as writer:
        for start, stop in [(0, 0), (0, 333), (333, 334), (334, 999)]:
            writer.write(audio[start:stop])
            assert np.array_equal(load(path), audio[:stop])
    if bits < 32:
        with wave.open(str(path)) as strict:
            assert strict.getnframes() == 999


def test_integers_round_and_saturate_and_are_counted(tmp_path):
    with WavWriter(tmp_path / "a.wav", 8000, 1, 16) as writer:
        writer.write(np.array([0.6 / 32768, -0.4 / 32768, 1.0, -1.0, 1.5, -7.0], np.float32))
    assert soundfile.read(tmp_path / "a.wav", dtype="int16")[0].tolist() == [
        1,
        0,
        32767,
        -32768,
        32767,
        -32768,
    ]
    assert writer.clipped == 2


def test_resuming_drops_what_came_later(tmp_path):
    audio = warble()
    with WavWriter(tmp_path / "whole.wav", 8000, 1, 24) as writer:
        writer.write(audio[:501])
    with WavWriter(tmp_path / "a.wav", 8000, 1, 24) as writer:
        writer.write(np.concatenate([audio[:301], audio]))
    with WavWriter(tmp_path / "a.wav", 8000, 1, 24, resume=301) as writer:
        writer.write(audio[301:501])
    assert (tmp_path / "a.wav").read_bytes() == (tmp_path / "whole.wav").read_bytes()
    with pytest.raises(InputError, match="shorter"):
        WavWriter(tmp_path / "a.wav", 8000, 1, 24, resume=502)


def test_past_4_gib_the_file_becomes_rf64(tmp_path):
    path, before, audio = tmp_path / "a.wav", 2**29 - 100, warble(channels=2)
    WavWriter(path, 8000, 2).close()
    os.truncate(path, 2**32)  # sparse
    with WavWriter(path, 8000, 2, resume=before) as writer:
        assert soundfile.info(path).format == "WAV"
        writer.write(audio)
    assert soundfile.info(path).format == "RF64"
    assert np.array_equal(soundfile.read(path, start=before, dtype="float32")[0], audio)
    with open_audio(path) as reader:
        assert np.array_equal(next(reader.blocks(before)), audio)


@pytest.mark.parametrize("seconds", [0, 0.001, 0.5])
@pytest.mark.parametrize(
    ("kind", "bits"), [("flac", 16), ("flac", 24), ("ogg", 32), ("mp3", 32), ("m4a", 32), ("opus", 32)]
)
def test_encoding_keeps_length_and_timing(tmp_path, kind, bits, seconds):
    with WavWriter(tmp_path / "a.wav", 48000, 2, bits) as writer:
        writer.write(warble(seconds, 48000, 2) * 1.7)
    target = choose_target(kind, bits if kind == "flac" else None, Form(), "")
    encode(tmp_path / "a.wav", tmp_path / f"a.{kind}", OutputSpec(target, Metadata()), lambda part: None)
    with open_audio(tmp_path / f"a.{kind}") as reader:
        audio, expected = reader.read(), load(tmp_path / "a.wav")
    if kind in ("mp3", "m4a", "opus") and not seconds:
        expected = np.zeros((1, 2))
    assert audio.shape == expected.shape
    assert np.sum((audio - expected) ** 2) <= (0 if kind == "flac" else 0.1) * np.sum(expected**2) + 1e-20


@pytest.mark.parametrize(
    ("kind", "rate", "channels"),
    [("mp3", 96000, 1), ("mp3", 44100, 3), ("flac", 44100, 9), ("ogg", 384000, 1)],
)
def test_a_format_that_cannot_hold_the_audio_is_refused(kind, rate, channels):
    with pytest.raises(InputError, match=f"{kind} cannot hold"):
        check_format(kind, rate, channels)


def dithered_file(path, audio, step):
    with WavWriter(path, 8000, 1, 16, dither=7) as writer:
        for start in range(0, len(audio), step):
            writer.write(audio[start : start + step])
    return load(path)[:, 0] * 32768


def test_dither_keeps_a_tone_below_one_step_and_adds_no_harmonics(tmp_path):
    tone = 0.4 * np.sin(2 * np.pi * 100 * np.arange(16000) / 8000 + 0.3)
    steps = dithered_file(tmp_path / "a.wav", (tone / 32768).astype(np.float32), 16000)
    spectrum = abs(np.fft.rfft(steps)) / 8000
    assert spectrum[200] == pytest.approx(0.4, abs=0.02) and np.delete(spectrum, 200).max() < 0.04
    assert np.std(steps - tone) == pytest.approx(0.5, abs=0.03)
    assert np.array_equal(dithered_file(tmp_path / "b.wav", (tone / 32768).astype(np.float32), 777), steps)


def test_dither_spares_silence_and_samples_that_need_no_rounding(tmp_path):
    audio = np.concatenate([np.zeros(999, np.float32), warble()[:, 0], np.full(999, 1e-9, np.float32)])
    assert np.array_equal(dithered_file(tmp_path / "a.wav", audio, 4096), np.rint(audio * 32768))
