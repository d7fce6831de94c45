"""Overflow, slow processing, keys and enrolments: nothing here waits or depends on load."""

import numpy as np
import pytest
import soundfile
from unbraid.stream import InputError, separate
from unbraid.stream.learning.teaching import teach
from unbraid.stream.separator import new_engine
from unbraid.tools.live import engine as live_loop
from unbraid.tools.live.buffers import Capture
from unbraid.tools.live.engine import Enrolment, LiveLoop, warm
from unbraid.tools.live.job import live_separator
from unbraid.tools.live.mixer import Mixer
from unbraid.tools.live.recorder import Recorder
from unbraid.tools.live.terminal import status_line

RATE = 8000
JOB = {"preset": "denoise", "latency_ms": 32, "settings": {"model": "nmf"}}


def test_lost_input_becomes_silence_of_its_length():
    capture = Capture(10, 1, 1)
    capture.write(np.arange(1, 15, dtype=np.float32)[:, None])
    capture.write(np.float32([[18]]), missed=3)
    capture.close()
    audio = np.concatenate([capture.read(3) for _ in range(9)]).ravel()
    assert audio.tolist() == [0] * 8 + [9, 10, 11, 12, 13, 14, 0, 0, 0, 18]
    assert (capture.overflows, capture.lost) == (2, 11)


def test_keys_switch_without_a_click():
    mixer = Mixer(RATE, {"voice": 1, "noise": 0.5})
    stems = np.float32([0.5, -0.25])[:, None, None] * np.ones((1, 100, 1), np.float32)
    heard = []
    for key, name, level in zip("x120 m ", ["remix", "voice", "noise", "input", "noise", "remix", "input"],
                                [0.375, 0.5, -0.25, 0.25, -0.25, 0.375, 0.25], strict=True):  # fmt: skip
        mixer.press(key)
        heard += [mixer(stems) for _ in range(3)]
        assert (mixer.playing, heard[-1][-1, 0]) == (name, level)
    for key in "1212":  # faster than the fade
        mixer.press(key)
        heard.append(mixer(stems))
    assert np.abs(np.diff(np.concatenate(heard).ravel())).max() < 0.006


def sound(seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    tone = np.sin(2 * np.pi * 200 * time + 8 * np.sin(20 * time)) * (time % 1 > 0.5)
    return np.float32(0.3 * tone + np.random.default_rng(0).normal(0, 0.05, len(time)))[:, None]


def record(folder, separator, bursts, enrolments=()):
    """Each burst arrives while the engine is away."""
    capture, paths = Capture(RATE, 1, 20), [folder / "voice.wav", folder / "noise.wav"]
    mixer, recorder = Mixer(RATE, {"voice": 1, "noise": 0}), Recorder(paths, RATE, 1)
    engine = LiveLoop(separator, capture, mixer, None, recorder, enrolments)
    for burst in bursts:
        capture.write(burst)
        while capture.taken < capture.heard:
            engine.step()
    engine.finish()
    return engine, [soundfile.read(path, dtype="float32", always_2d=True)[0] for path in paths]


def test_warming_and_a_backlog_leave_the_stems_exact(tmp_path):
    audio, separator = sound(3), new_engine(RATE, **JOB)
    warm(separator, [Enrolment("noise", 1)])
    engine, (voice, _) = record(tmp_path, separator, np.split(audio, [50, 300, 20_000]))
    np.testing.assert_array_equal(voice, separate(audio, RATE, **JOB)["voice"])
    assert engine.unseparated == 0 and engine.levels.min() > 0


def test_a_hopeless_backlog_keeps_all_audio_and_its_timing(tmp_path):
    audio = sound(14)
    engine, (voice, noise) = record(tmp_path, new_engine(RATE, **JOB), np.split(audio, [RATE, 13 * RATE]))
    assert engine.unseparated == 12 * RATE
    np.testing.assert_allclose(voice + noise, audio, atol=1e-6)
    np.testing.assert_array_equal(voice[RATE : 13 * RATE], audio[RATE : 13 * RATE] / 2)


def test_lessons_take_their_turns(tmp_path, monkeypatch):
    audio, separator, taught = sound(3), new_engine(RATE, **JOB), []
    monkeypatch.setattr(
        live_loop, "teach", lambda _, *given: (taught.append(given), teach(separator, *given))
    )
    enrolments = [Enrolment("noise", 0.5), Enrolment("voice", 1)]
    engine, stems = record(tmp_path, separator, np.array_split(audio, 37), enrolments)
    assert engine.notes == ["learned noise", "learned voice"]
    np.testing.assert_array_equal(taught[0][1], audio[:4000])
    np.testing.assert_array_equal(taught[1][1], audio[4000:12_000])
    np.testing.assert_allclose(sum(stems), audio, atol=1e-6)


def test_the_job_defaults_to_denoise_at_the_least_of_32_ms():
    separator = live_separator(RATE, 1, {}, [Enrolment("Noise", 1)])
    assert separator.sources == ("voice", "noise") and 200 < separator.latency <= 256
    assert live_separator(RATE, 1, {}, [Enrolment("fan", 1)]).sources == ("fan", "rest")
    assert 256 < live_separator(RATE, 1, {"settings": {"least_latency": 50}}).latency <= 400
    assert live_separator(RATE, 1, {"settings": {"latency": 16}}).latency <= 128
    with pytest.raises(InputError, match="the smallest that it can meet is 50 ms"):
        live_separator(RATE, 1, {"settings": {"least_latency": 50}, "latency_ms": 32})


def test_the_status_line_fits_any_terminal():
    levels = {"voice": 1e-3, "noise": 0.0}
    assert status_line(levels, "load 3%", 80, "#-") == f"voice {'#' * 8}{'-' * 8} noise {'-' * 16} load 3%"
    for columns in 10, 40, 80:
        assert len(status_line({f"source{n}": 9.0 for n in range(16)}, "load 3%", columns)) < columns


@pytest.mark.parametrize(("seconds", "first", "said"), [(1.9, 0, 0), (3, 0, 1), (3, 1e-5, 0)])
def test_a_microphone_that_gives_only_zeros_is_named(tmp_path, seconds, first, said):
    audio = np.zeros_like(sound(3))[: round(seconds * RATE)]
    audio[0] = first
    notes = record(tmp_path, new_engine(RATE, **JOB), [audio])[0].notes
    assert ["privacy settings" in note for note in notes] == [True] * said
