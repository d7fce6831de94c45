"""`unbraid PRESET`: one finished file for each input."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pyloudnorm
import pytest
import soundfile
from recordings import UNBRAID, listing, load, record, refusal, unbraid, warble
from scipy.signal import resample_poly
from unbraid.stream import separate
from unbraid.stream.files.audio.reader import open_audio
from unbraid.stream.finishing.leveller import level_gains
from unbraid.tools.bench.whole_command import megabytes


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loudness(audio, rate=16000):
    return pyloudnorm.Meter(rate).integrated_loudness(audio)


def test_results_take_their_inputs_names_formats_and_folders():
    for name in "album/01 First.mp3", "album/01 First.flac", "album/disc 2/b.WAV":
        record(Path(name), rate=16000)
    assert unbraid("karaoke", "album", "-o", "party").status == 0
    assert listing(Path("party")) == ["01 First.flac", "01 First.mp3", "disc 2"]
    assert soundfile.info("party/disc 2/b.WAV").subtype == "PCM_16"
    with open_audio("party/01 First.mp3") as reader:
        assert reader.metadata(0, None).text("title") == "01 First (karaoke)"


def test_the_result_is_the_stem_that_separate_gives():
    audio = record(Path("a.wav"), subtype="FLOAT")
    unbraid("denoise", "a.wav")
    unbraid("separate", "a.wav", "--preset", "denoise", "--to", "b.wav")
    for name in "denoise/a.wav", "b.wav":
        assert np.array_equal(load(Path(name)), separate(audio, 8000, "denoise")["voice"])


def test_a_job_with_no_one_result_writes_stems_until_it_is_given_gains():
    record(Path("a.flac"))
    unbraid("band", "a.flac")
    assert listing(Path("band/a")) == ["bass.flac", "drums.flac", "other.flac", "vocals.flac"]
    unbraid("band", "a.flac", "--gain", "voice=-inf", "-o", "practice")
    assert listing(Path("practice")) == ["a.flac"]


def test_resume_skips_what_is_done_and_refuses_another_job():
    record(Path("in/a.wav"))
    unbraid("denoise", "in")
    record(Path("in/b.wav"))
    assert "1 separated, 1 finished earlier" in unbraid("denoise", "in", "--resume", "--jobs", 2).err
    assert "--gain was not given" in refusal("denoise", "in/a.wav", "--resume", "--gain", "noise=-6")
    assert "exists; use --force" in refusal("denoise", "in/a.wav")
    assert "is an input" in refusal("denoise", "in", "-o", "in", "--force")


def test_results_that_would_share_a_name_get_longer_ones():
    for name in "x/a.wav", "y/a.flac":
        record(Path(name))
    unbraid("denoise", "x", "y", "--format", "flac")
    assert listing(Path("denoise")) == ["a-flac.flac", "a-wav.flac"]


@pytest.mark.parametrize("name", ["a.flac", "a.mp3"])
def test_a_result_never_clips(name):
    soundfile.write(name, np.clip(4 * warble(2, 16000), -0.9, 0.9), 16000)
    assert "saturated" not in unbraid("denoise", name, "--gain", "voice=6", "--gain", "noise=6").err
    assert 0.7 < np.abs(load(Path("denoise", name))).max() < 0.999


@pytest.mark.parametrize(("name", "target"), [("b.flac", -16), ("b.mp3", -11)])
def test_loudness_and_true_peak_by_another_meter(name, target):
    bursts = warble(8, 16000) * (0.05 + 0.5 * (np.arange(8 * 16000)[:, None] % 8000 < 600))
    soundfile.write("a.wav", bursts, 16000, "FLOAT")
    unbraid("lead", "a.wav", "--keep", "lead,rest", "--loudness", target, "--to", name)
    result = load(Path(name))
    assert len(result) == len(bursts) and abs(loudness(result) - target) < 1
    assert np.abs(resample_poly(result, 8, 1)).max() < 10 ** (-1 / 20)


def test_a_folder_of_episodes_takes_the_memory_of_one():
    for number in range(30):
        record(Path("many", f"{number}.wav"), 1, 48000)
    megabytes("podcast", "many/0.wav", "-o", "warm")  # may compile
    assert megabytes("podcast", "many") < megabytes("podcast", "many/0.wav", "-o", "one") + 12


def test_the_bit_rate_is_the_one_asked_for():
    record(Path("a.wav"), 4, 44100)
    unbraid("denoise", "a.wav", "--to", "b.mp3", "--bitrate", "64k")
    assert os.path.getsize("b.mp3") == pytest.approx(4 * 8000, rel=0.1)
    assert "lossy" in refusal("denoise", "a.wav", "--bitrate", "64")


def test_the_leveller_steps_between_turns_and_leaves_pauses():
    wobble = np.random.default_rng(0).normal(0, 2.5, 200)
    gains = level_gains(np.repeat([-20.0, -34, -70, -20], 50) + wobble, -20)
    assert (
        np.abs(gains[55:95] - 14).max() < 1.5
        and np.abs(gains[5:45]).max() < 1.5
        and gains[110:140].max() <= 0
    )


@pytest.mark.parametrize("how", ["file", "pipe"])
def test_a_podcast_has_its_people_at_one_level(shared, how):
    host, guest = (soundfile.read(path)[0] for path in sorted(shared.glob("audio/speech/*.flac"))[:2])
    turns = [
        (x / x.std())[n * 80000 : (n + 1) * 80000] * gain
        for n in range(3)
        for x, gain in ((host, 0.03), (guest, 0.007))
    ]
    soundfile.write("a.wav", np.concatenate(turns), 16000, "FLOAT")
    if how == "file":
        unbraid("podcast", "a.wav", "--to", "b.wav")
    else:
        Path("b.wav").write_bytes(subprocess.check_output([*UNBRAID, "podcast", "a.wav", "-o", "-"]))
    result = load(Path("b.wav")).reshape(3, 2, -1)
    assert abs(loudness(result[:, 0].ravel()) - loudness(result[:, 1].ravel())) < 3
    assert abs(loudness(result.ravel()) + 16) < (1 if how == "file" else 1.5)


def test_the_overview_and_completion_know_the_jobs():
    overview = unbraid("--help").out
    assert overview.index("denoise") < overview.index("separate") and "pg-cfm" not in overview
    script = unbraid("completion", "bash").out
    assert "karaoke" in script and "--loudness" in script
    subprocess.run(["bash", "-n"], input=script.encode(), check=True)
