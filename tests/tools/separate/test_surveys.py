"""`field` as a survey uses it: recorders' files in, and a table of calls out."""

import csv
import struct

import numpy as np
import pytest
import soundfile
from insides import read_labels
from recordings import refusal, unbraid
from unbraid import Detector, Separator
from unbraid.stream.files.audio.reader import open_audio

BATS = 384_000


def sweeps(rate, seconds, starts, length, first, last, seed=0):
    """Calls over hiss, and the calls alone."""
    time, calls = np.arange(round(length * rate)) / rate, np.zeros(round(seconds * rate))
    swell = np.minimum(np.minimum(time, length - time) / (0.1 * length), 1)
    for start in starts:
        phase = first * time + (last - first) * time**2 / (2 * length)
        calls[round(start * rate) :][: len(time)] += 0.2 * swell * np.sin(2 * np.pi * phase)
    return calls + np.random.default_rng(seed).normal(0, 0.003, len(calls)), calls


def chunk(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def write_wav(path, samples, rate, before=b"", after=b""):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, rate, 2 * rate, 2, 16))
    path.write_bytes(chunk(b"RIFF", b"WAVE" + form + before + chunk(b"data", samples.tobytes()) + after))


def whole_numbers(sound):
    return np.round(32767 * sound).astype("<i2")


def table(recording, *flags):
    out = recording.parent / "out"
    ran = unbraid(
        "separate", recording, "--preset=field", "--activity-format=raven", "--force", "-o", out, *flags
    )
    assert ran.status == 0, ran.err
    return list(
        csv.DictReader((out / recording.stem / "selections.txt").read_text().splitlines(), delimiter="\t")
    )


def column(rows, title):
    return np.array([float(row[title]) for row in rows])


@pytest.mark.parametrize("slowed", [1, 10])
def test_each_bat_call_gets_a_row_in_true_times_with_no_flag(tmp_path, slowed):
    starts = 0.3 + 0.08 * np.arange(10)
    sound, calls = sweeps(BATS, 1.2, starts, 0.006, 70_000, 40_000)
    guano = chunk(
        b"guan", f"GUANO|Version: 1.0\nTE: {slowed}\nTimestamp: 2026-06-01T23:59:59.5+02:00".encode()
    )
    write_wav(tmp_path / "bats.wav", whole_numbers(sound), BATS // slowed, after=guano)
    rows = table(tmp_path / "bats.wav")
    np.testing.assert_allclose(column(rows, "Begin Time (s)"), starts, atol=0.002)
    np.testing.assert_allclose(column(rows, "Start Freq (Hz)"), 68_000, rtol=0.06)
    np.testing.assert_allclose(column(rows, "End Freq (Hz)"), 42_000, rtol=0.08)
    assert (column(rows, "Slope (Hz/s)") < -3e6).all()
    assert rows[-1]["Clock Time"].startswith("2026-06-02T00:00:00.5")
    kept = soundfile.read(tmp_path / "out/bats/calls.wav")[0]
    assert kept @ calls > 0.85 * calls @ calls
    first = read_labels(tmp_path / "out/bats/selections.txt")[0]  # as labels, they fit the file again
    assert first.start == pytest.approx(0.3 * slowed, rel=0.01) and first.low < 55_000 / slowed < first.high


def test_a_triggered_audiomoth_file_has_its_quiet_stretches_back(tmp_path):
    sound = whole_numbers(sweeps(48000, 2, [0.5], 0.2, 3000, 4000)[0])
    note = b"Recorded at 05:00:00 01/02/2020 (UTC-3:30) by AudioMoth 0. Amplitude threshold was 2%."
    info = chunk(b"LIST", b"INFO" + chunk(b"ICMT", note.ljust(448, b"\0")))
    gap = np.r_[[1 if 1000 >> bit & 1 else -1 for bit in range(32)], np.zeros(224)].astype("<i2")
    write_wav(tmp_path / "T.WAV", np.r_[sound[:2560], gap, sound], 48000, before=info)
    with open_audio(tmp_path / "T.WAV") as reader:
        assert np.array_equal(reader.read()[:, 0] * 32768, np.r_[sound[:2560], np.zeros(256_000), sound])
        assert np.array_equal(np.concatenate(list(reader.blocks(258_561)))[:, 0] * 32768, sound[1:])
    (row,) = table(tmp_path / "T.WAV")
    assert row["Clock Time"].startswith("2020-02-01T05:00:05.8") and row["Clock Time"].endswith("-03:30")


def test_a_bad_microphone_costs_the_other_one_nothing(tmp_path):
    bird, calls = sweeps(16000, 5, [1.5, 3], 0.3, 2000, 3000)
    rain = np.random.default_rng(1).normal(0, 0.25, len(bird))
    soundfile.write(tmp_path / "two.wav", np.stack([rain, bird], axis=1), 16000, "FLOAT")
    assert [row["Channel"] for row in table(tmp_path / "two.wav")] == ["2", "2"]
    assert soundfile.read(tmp_path / "out/two/calls.wav")[0][:, 1] @ calls > 0.85 * calls @ calls


def test_calls_join_into_bouts_and_come_as_clips(tmp_path):
    soundfile.write(tmp_path / "duck.wav", sweeps(16000, 8, [1, 1.4, 1.8, 5, 5.4], 0.2, 2000, 2400)[0], 16000)
    assert len(table(tmp_path / "duck.wav")) == 5
    rows = table(tmp_path / "duck.wav", "--set", "table.join=1", "--clips")
    np.testing.assert_allclose(column(rows, "End Time (s)"), [2, 5.6], atol=0.03)
    clips = [soundfile.read(path)[0] for path in sorted((tmp_path / "out/duck/clips").iterdir())]
    np.testing.assert_allclose([len(clip) / 16000 for clip in clips], [1.5, 1.1], atol=0.05)
    assert clips[0][:2000].std() < 0.001 < 0.05 < clips[0].std()


def test_a_stranger_is_listed_with_no_name_and_left_in_the_background(tmp_path):
    wren = sweeps(16000, 8, [1, 2.5, 4], 0.15, 5000, 4000)[0]
    soundfile.write(tmp_path / "wren.wav", wren, 16000)
    unbraid("learn", tmp_path / "wren.wav", "--preset", "field", "-o", tmp_path / "wren.profile")
    stranger = sweeps(16000, 8, [6], 0.8, 600, 700, seed=1)
    soundfile.write(tmp_path / "dawn.wav", wren + stranger[0], 16000)
    source = "--source", f"wren={tmp_path}/wren.profile"
    rows = table(tmp_path / "dawn.wav", *source)
    assert [row["Annotation"] for row in rows] == ["wren", "wren", "wren", ""]
    assert column(rows, "Name Confidence")[:3].min() > 0.8
    assert (
        soundfile.read(tmp_path / "out/dawn/background.wav")[0] @ stranger[1]
        > 0.9 * stranger[1] @ stranger[1]
    )
    wrong = "field", tmp_path / "dawn.wav", "-o", tmp_path, *source, "--set", "time_scale=4", "--force"
    assert "learned at time_scale=1" in refusal(*wrong[:3], tmp_path / "other", *wrong[4:])


def test_a_program_gets_the_calls_as_the_stems_stream():
    sound, separator = sweeps(16000, 12, [1, 9], 0.3, 2000, 3000)[0], Separator(16000, 1, "field")
    detector = Detector(separator)
    early = [call for block in np.split(sound, 24) for call in detector.add(separator.process(block))]
    calls = early + detector.add(separator.flush()) + detector.finish()
    assert early and [call.start for call in calls] == pytest.approx([1, 9], abs=0.03)
    assert [label.start for label in detector.activity if label.source == "calls"] == pytest.approx(
        [1, 9], abs=0.1
    )
