import os
import select
import shutil
import subprocess
import sys
from collections import namedtuple

import numpy as np
import pytest
import soundfile
from recordings import UNBRAID, contents, listing, load, record, refusal, unbraid, warble
from unbraid.stream import separate
from unbraid.stream.files.audio import pcm
from unbraid.stream.files.audio.wav import endless_header
from unbraid.tools.separate.outputs.lock import locked

DENOISE = ("separate", "a.wav", "--preset", "denoise")


@pytest.fixture
def audio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return record(tmp_path / "a.wav", 1, channels=2)


@pytest.fixture
def stems(tmp_path):
    return tmp_path / "separated" / "a"


def test_the_command_gives_what_python_gives(audio, stems):
    ran = unbraid("separate", "a.wav")
    assert ran.status == 0 and not ran.out and "delay" in ran.err
    assert listing(stems) == ["lead.wav", "rest.wav"]
    for name, stem in separate(audio, 8000).items():
        assert np.array_equal(load(stems / f"{name}.wav"), stem)
        assert soundfile.info(stems / f"{name}.wav").subtype == "FLOAT"


def test_stems_are_overwritten_only_by_force(audio, stems):
    unbraid(*DENOISE)
    before = contents(stems)
    assert "voice.wav exists; use --force" in refusal(*DENOISE, "--latency", 32)
    assert contents(stems) == before
    assert unbraid(*DENOISE, "--latency", 32, "--force").status == 0
    assert contents(stems)["voice.wav"] != before["voice.wav"]


def test_an_input_is_never_overwritten(audio, tmp_path):
    record(tmp_path / "voice" / "voice.wav")
    assert "is an input" in refusal(
        "separate", "voice/voice.wav", "-o", ".", "--preset", "denoise", "--force"
    )


def test_keep_and_gain(audio, stems):
    assert unbraid(*DENOISE, "--keep", "Voice", "--gain", "noise=-20dB").status == 0
    assert listing(stems) == ["remix.wav", "voice.wav"]
    voice = load(stems / "voice.wav")
    assert np.allclose(load(stems / "remix.wav"), voice + 0.1 * (audio - voice), atol=1e-6)


def test_an_excerpt_is_separated_as_if_it_were_the_file(audio, stems):
    assert unbraid(*DENOISE, "--start", "0:00.25", "--duration", 0.5, "--prime", 0.3).status == 0
    expected = separate(audio[2000:6000], 8000, "denoise", prime=0.3)
    assert np.array_equal(load(stems / "voice.wav"), expected["voice"])


def test_integer_stems_say_how_many_samples_saturated(audio, stems):
    ran = unbraid(*DENOISE, "--gain", "voice=20", "--gain", "noise=20", "--format", "flac", "--bits", 16)
    assert f"remix.flac: {np.sum(abs(10 * audio) > 1)} samples saturated" in ran.err
    assert listing(stems) == ["noise.flac", "remix.flac", "voice.flac"]
    assert np.allclose(load(stems / "remix.flac"), np.clip(10 * audio, -1, 1), atol=1 / 32000)


@pytest.mark.parametrize("frames", [0, 1])
def test_tiny_files(audio, stems, frames):
    soundfile.write("a.wav", audio[:frames], 8000)
    assert unbraid(*DENOISE, "--activity").status == 0
    assert np.allclose(load(stems / "voice.wav") + load(stems / "noise.wav"), audio[:frames], atol=1e-6)


def test_activity_is_timed_from_the_start_of_the_file(audio, stems):
    soundfile.write("a.wav", np.concatenate([0 * audio, 0 * audio, audio, 0 * audio]), 8000)
    assert unbraid(*DENOISE, "--activity", "--start", 1).status == 0
    rows = [line.split("\t") for line in (stems / "activity.txt").read_text().splitlines()]
    assert min(float(row[0]) for row in rows) == pytest.approx(2, abs=0.11)
    assert max(float(row[1]) for row in rows) == pytest.approx(3, abs=0.11)


def test_a_saved_profile_teaches_the_next_run(audio, stems):
    saving = (*DENOISE, "--set", "model=nmf", "--save-profile", "noise=n.profile")
    assert unbraid(*saving).status == 0
    untaught = load(stems / "voice.wav")
    assert unbraid(*DENOISE, "--source", "noise=n.profile", "--force").status == 0
    assert not np.array_equal(load(stems / "voice.wav"), untaught)
    assert "n.profile exists" in refusal(*saving, "-o", "other")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--preset denoize", "did you mean 'denoise'"),
        ("--set windw=0.1", "did you mean 'window'"),
        ("--keep led", "did you mean 'lead'"),
        ("--forse", "did you mean '--force'"),
        ("--set window", "KEY=VALUE"),
        ("--gain lead=loud", "decibels"),
        ("--gain lead=nan", "decibels"),
        ("--source ../x=a.wav", "cannot be a file's name"),
        ("--source x=gone.wav", "gone.wav"),
        ("--config gone.yaml", "gone.yaml"),
        ("--latency 1", "smallest"),
        ("--start -1", "not a time"),
        ("--start 5", "past its end"),
        ("--duration 0", "more than 0"),
        ("--format flac --bits 32", "16 or 24"),
        ("--format mp3 --bits 16", "wav and flac"),
        ("--format mp3 --raw s16le:96000:2", "mp3 cannot hold 96000 Hz"),
        ("--raw s16:8000:1", "did you mean 's16"),
        ("--jobs 0", "--jobs"),
        ("-o a.wav", "use --to a.wav"),
        ("-o -", "--keep"),
        ("-o - --keep lead --plot", "needs an output folder"),
        ("--save-profile lead=gone/x --set model=nmf", "folder does not exist"),
        ("--save-profile lead=x --set model=hints", "no spectra to save"),
        ("b.wav --preset denoize", "did you mean 'denoise'"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(audio, tmp_path, words, message):
    assert message in refusal("separate", "a.wav", *words.split())
    assert os.listdir(tmp_path) == ["a.wav"]


def test_too_little_disk_is_reported_before_the_work(audio, stems, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(10**6))
    assert "1 MB free" in refusal(*DENOISE)
    assert not stems.exists()


def test_two_runs_never_share_a_folder(audio, stems):
    with locked(stems):
        assert "another run" in refusal(*DENOISE, "--force")


@pytest.mark.parametrize(
    "name", ["é 曲 🎵.flac", os.fsdecode(b"\xff\xfe.flac"), "a\nb.flac", "x" * 250 + ".flac"]
)
def test_any_file_name_works(tmp_path, name):
    record(tmp_path / name, 0.1)
    assert unbraid("separate", tmp_path / name, "-o", tmp_path / "out", "--preset", "denoise").status == 0
    (folder,) = (tmp_path / "out").iterdir()
    assert name.startswith(folder.name) and len(load(folder / "voice.wav")) == 800


def test_raw_samples_leave_as_they_came(audio, tmp_path, capfdbinary):
    layout = pcm.Layout("s16be", 8000, 2)
    (tmp_path / "a.wav").write_bytes(pcm.encode(audio, layout)[0])
    assert unbraid(*DENOISE, "-o", "-", "--keep", "voice", "--raw", "s16be:8000:2").status == 0
    assert capfdbinary.readouterr().out == pcm.encode(separate(audio, 8000, "denoise")["voice"], layout)[0]


def test_wav_redirected_to_a_file_has_its_true_length(audio, tmp_path, capfdbinary):
    assert unbraid(*DENOISE, "-o", "-", "--gain", "noise=0", "--bits", 16).status == 0
    assert capfdbinary.readouterr().out == (tmp_path / "a.wav").read_bytes()


def test_a_pipe_flows_before_it_ends_and_stops_quietly_without_a_reader():
    audio, layout = warble(0.5), pcm.Layout("f32le", 8000, 1)
    expected = (
        endless_header(layout) + separate(audio, 8000, "denoise", latency_ms=32)["voice"][:-256].tobytes()
    )
    words = ["separate", "-", "-o", "-", "--preset", "denoise", "--keep", "voice", "--latency", "32"]
    with subprocess.Popen([*UNBRAID, *words], stdin=-1, stdout=-1, stderr=-1, bufsize=0) as run:
        run.stdin.write(endless_header(layout) + audio.tobytes())
        heard = b""
        while (
            len(heard) < len(expected) and select.select([run.stdout], [], [], 300)[0] and run.poll() is None
        ):
            heard += run.stdout.read(len(expected) - len(heard))
        run.stdout.close()
        run.stdin.write(audio.tobytes())
        assert run.wait(60) == 0
        assert heard == expected
        assert b"rror" not in run.stderr.read()


def test_help_imports_no_numerical_library():
    script = """if True:
        import sys
        from unbraid.tools.cli import COMMANDS, main
        main(["--help"])
        for name in COMMANDS:
            try:
                main([name, "--help"])
            except SystemExit as done:
                assert done.code == 0
        assert not {"numpy", "scipy", "numba", "soundfile"} & set(sys.modules)
        print(len(COMMANDS) + 1)
    """
    out = subprocess.run([sys.executable, "-c", script], stdout=-1, text=True, check=True).stdout
    assert out.count("examples:\n") == int(out.split()[-1])
