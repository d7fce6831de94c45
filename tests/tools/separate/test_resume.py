"""However a run is cut off, --resume gives the bytes of an unbroken one."""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from recordings import contents, listing, load, record, refusal, unbraid
from unbraid.stream.engine.engine import Engine
from unbraid.stream.files.audio import encoding, source
from unbraid.tools.separate import streaming as stem_run

JOB = ("separate", "a.wav", "--preset", "denoise", "--activity", "--gain", "voice=20")


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    """Forty blocks, so that the second thread takes part."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(source, "_BLOCK_VALUES", 999)
    record(tmp_path / "a.wav", 2.5, channels=2)


@pytest.fixture
def stems(tmp_path):
    return tmp_path / "separated" / "a"


@contextmanager
def after(calls, owner, name, action):
    with pytest.MonkeyPatch.context() as patch:
        original, count = getattr(owner, name), iter(range(1, 10**9))

        def wrapper(*arguments):
            if next(count) == calls:
                action()
            return original(*arguments)

        patch.setattr(owner, name, wrapper)
        yield


def interrupted(*words, blocks=25, number=signal.SIGINT):
    with after(blocks, Engine, "process", lambda: signal.raise_signal(number)):
        ran = unbraid(*words)
    assert ran.status == 130 and "--resume" in ran.err


def assert_resumes(stems, *words, midway=True):
    resumed, unbroken = unbraid(*words, "--resume"), unbraid(*words, "-o", "unbroken")
    assert resumed.status == unbroken.status == 0 and ("resumed at" in resumed.err) == midway
    assert contents(stems) == contents(stems.parents[1] / "unbroken" / "a")
    if midway:
        assert [line.split(":")[2] for line in resumed.err.splitlines() if "saturated" in line] == [
            line.split(":")[2] for line in unbroken.err.splitlines() if "saturated" in line
        ]


@pytest.mark.parametrize(
    ("words", "blocks", "number"),
    [((), 25, signal.SIGINT), (("--format", "flac"), 2, signal.SIGTERM),
     (("--bits", 16, "--start", 0.3, "--duration", 2, "--prime", 0.01), 20, signal.SIGINT)],
)  # fmt: skip
def test_after_a_signal(stems, words, blocks, number):
    interrupted(*JOB, *words, blocks=blocks, number=number)
    assert listing(stems) == ["noise.part.wav", "remix.part.wav", "voice.part.wav"]
    assert "unfinished run; use --resume" in refusal(*JOB, *words)
    assert_resumes(stems, *JOB, *words)


def test_a_profile_that_is_asked_for_only_on_resuming_has_heard_everything(tmp_path):
    interrupted(*JOB)
    assert unbraid(*JOB, "--resume", "--save-profile", "noise=late.profile").status == 0
    assert unbraid(*JOB, "-o", "unbroken", "--save-profile", "noise=early.profile").status == 0
    assert (tmp_path / "late.profile").read_bytes() == (tmp_path / "early.profile").read_bytes()


def test_with_a_table_of_calls(stems):
    words = (*JOB, "--set", "guides=noise-floor", "--set", "model=hints", "--activity-format", "raven")
    interrupted(*words)
    assert_resumes(stems, *words)
    assert (stems / "selections.txt").read_text().startswith("Selection\t")


def test_from_mp3_and_twice_over(tmp_path, stems):
    record(tmp_path / "a.wav", 4, format="MP3")
    interrupted(*JOB, blocks=20)
    interrupted(*JOB, "--resume", blocks=3)
    assert_resumes(stems, *JOB)


def test_after_sigkill_between_checkpoints(stems):
    script = """if True:
        import os, sys
        from unbraid.stream.files.audio import source
        from unbraid.tools import cli
        from unbraid.tools.separate import streaming as stem_run
        source._BLOCK_VALUES, stem_run.CHECKPOINT_SECONDS, stem_run._CHECKPOINT_SHARE = 2000, 0, 1e-9
        write = stem_run.StemRun._write
        stem_run.StemRun._write = lambda run, x: write(run, x) if run.read < 16e3 else os.kill(os.getpid(), 9)
        cli.main(sys.argv[1:])
    """
    assert subprocess.run([sys.executable, "-c", script, *JOB]).returncode == -9
    heard = load(stems / "voice.part.wav")
    assert_resumes(stems, *JOB)
    assert len(heard) > 5000 and np.array_equal(heard, load(stems / "voice.wav")[: len(heard)])


@contextmanager
def disk_holding(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_after_a_full_disk(stems, monkeypatch):
    monkeypatch.setattr(stem_run, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(stem_run, "_CHECKPOINT_SHARE", 1e-9)  # one checkpoint, after the first block
    with disk_holding(100_001) as fill, after(3, Engine, "process", fill):
        ran = unbraid(*JOB)
    assert ran.status == 1 and "voice.part.wav: File too large; --resume" in ran.err
    assert len(load(stems / "voice.part.wav")) > 10_000
    assert_resumes(stems, *JOB)


@pytest.mark.parametrize("short_by", [3, 20_000])
def test_after_a_full_disk_while_encoding(stems, tmp_path, short_by):
    words = (*JOB, "--format", "flac")
    unbraid(*words, "-o", "sizes")
    size = (tmp_path / "sizes/a/noise.flac").stat().st_size
    with disk_holding(size - short_by) as fill, after(2, encoding, "encode", fill):
        ran = unbraid(*words)
    assert ran.status == 1 and "noise.part.flac: File too large" in ran.err
    assert listing(stems) == ["activity.part.txt", "noise.part.wav", "remix.part.wav", "voice.part.flac"]
    assert_resumes(stems, *words, midway=False)


def test_a_change_is_refused_with_its_reason(tmp_path, stems):
    (tmp_path / "c.yaml").write_text("hop: 0.01")
    words = (*JOB, "--config", "c.yaml", "--resume")
    interrupted(*words)
    before = contents(stems)
    assert "--latency was not given, and is now 32" in refusal(*words, "--latency", 32)
    assert "--set was not given, and is now window=0.1" in refusal(*words, "--set", "window=0.1")
    (tmp_path / "c.yaml").write_text("hop: 0.02")
    assert "--config has changed" in refusal(*words)
    (tmp_path / "c.yaml").write_text("Hop: 0.01  # only a comment")
    record(tmp_path / "a.wav", 2.5, channels=2, seed=1)
    assert "the input has changed" in refusal(*words)
    assert contents(stems) == before
    assert unbraid(*words, "--force").status == 0 and "voice.wav" in listing(stems)


def test_an_upgrade_with_other_presets_and_flags_carries_on(tmp_path, stems, monkeypatch):
    from unbraid.stream.config import job

    unbraid(*JOB, "-o", "unbroken")
    interrupted(*JOB)
    (tmp_path / "denoise.yaml").write_text("sources: [voice, noise]\nwindow: 0.02")
    monkeypatch.setattr(job, "CONFIGS", tmp_path)
    stored = json.loads((stems / ".unbraid.json").read_text())
    del stored["identity"]["--raw"]
    (stems / ".unbraid.json").write_text(json.dumps(stored))
    assert unbraid(*JOB, "--resume").status == 0
    assert contents(stems)["voice.wav"] == contents(tmp_path / "unbroken/a")["voice.wav"]


@pytest.mark.parametrize("name", [".unbraid.json", ".unbraid.checkpoint", "noise.part.wav"])
def test_damage_is_refused_until_forced(stems, name):
    interrupted(*JOB)
    os.truncate(stems / name, 200)
    assert "cannot resume" in refusal(*JOB, "--resume")
    assert_resumes(stems, *JOB, "--force", midway=False)


def test_finished_work_is_skipped_unless_a_stem_is_gone(stems):
    unbraid(*JOB)
    written, before = (stems / "voice.wav").stat().st_mtime_ns, contents(stems)
    assert "finished earlier" in unbraid(*JOB, "--resume").err
    assert (stems / "voice.wav").stat().st_mtime_ns == written
    (stems / "noise.wav").unlink()
    assert unbraid(*JOB, "--resume").status == 0 and contents(stems) == before
