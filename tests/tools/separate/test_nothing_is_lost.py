"""No run overwrites what it reads, or what the user has not given up, and none hides what it passed over."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from media import write_sound
from recordings import UNBRAID, contents, listing, load, record, refusal, unbraid, warble
from unbraid.stream.files.audio import encoding

JOB = ("separate", "a.wav", "--preset", "denoise")
STEMS = Path("separated/a")


@pytest.fixture(autouse=True)
def a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(Path("a.wav"))


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("flag", ["--force", "--resume"])
@pytest.mark.parametrize("victim", ["a.wav", "link.wav", "example.wav", "labels.txt", "c.yaml", "my.guide"])
@pytest.mark.parametrize("command", ["separate", "learn"])
def test_no_output_lands_on_an_input(command, victim, flag):
    record(Path("example.wav"), 2)
    os.link("a.wav", "link.wav")
    Path("labels.txt").write_text("0\t0.3\tvoice\n")
    Path("c.yaml").write_text("learned:\n  guide: my.guide")
    shutil.copy(Path(encoding.__file__).parents[3] / "configs/denoise.guide", "my.guide")
    before = everything()
    words = (
        *JOB,
        "--source",
        "voice=example.wav",
        "--labels",
        "labels.txt",
        "--save-profile",
        f"noise={victim}",
        flag,
    )
    if command == "learn":
        words = ("learn", "a.wav", "example.wav", "-o", victim, "--force")
    if command == "separate" or victim != "labels.txt":
        assert f"{victim} is an input" in refusal(*words, "--config", "c.yaml")
    assert everything() == before


def test_one_recordings_stem_does_not_replace_another_recording():
    record(Path("t/song.wav"))
    record(Path("t/song/lead.wav"), seed=1)
    before = everything()
    assert "lead.wav is an input" in refusal("separate", "t", "-o", "t", "--force")
    assert everything() == before


def test_two_outputs_cannot_share_a_file():
    assert "two results" in refusal(*JOB, "--save-profile", "voice=p", "--save-profile", "noise=./p")
    assert "two results" in refusal(*JOB, "--save-profile", "voice=separated/a/noise.wav")
    assert "two results" in refusal(*JOB, "--keep", "voice", "--to", "b.wav", "--save-profile", "voice=b.wav")


def test_resume_makes_what_is_missing_and_keeps_what_was_edited():
    unbraid(*JOB, "--activity")
    whole = contents(STEMS)
    record(STEMS / "voice.wav", seed=5)
    (STEMS / "activity.txt").write_text("mine")
    edited = contents(STEMS)
    (STEMS / "noise.wav").unlink()
    assert "kept activity.txt, voice.wav" in unbraid(*JOB, "--activity", "--resume").err
    assert contents(STEMS) == edited
    (STEMS / "noise.wav").unlink()
    unbraid(*JOB, "--activity", "--resume", "--force")
    assert contents(STEMS) == whole


def test_old_stems_stay_until_all_the_new_ones_are_encoded(monkeypatch):
    words = (*JOB, "--format", "mp3", "--force")
    unbraid(*words)
    old, encode = (
        {name: data for name, data in contents(STEMS).items() if name.endswith("mp3")},
        encoding.encode,
    )
    record(Path("a.wav"), seed=1)

    def cut_off(part, *rest):
        if part.name.startswith("noise"):
            raise KeyboardInterrupt
        encode(part, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(encoding, "encode", cut_off)
        assert unbraid(*words).status == 130
    assert old.items() <= contents(STEMS).items()
    assert unbraid(*words[:-1], "--resume").status == 0
    assert listing(STEMS) == ["noise.mp3", "voice.mp3"] and not old.items() & contents(STEMS).items()


def test_another_inputs_results_are_removed_with_force_unless_they_were_edited():
    unbraid(*JOB, "--gain", "noise=-6", "--activity")
    (STEMS / "activity.txt").write_text("mine")
    (STEMS / "notes.txt").write_text("mine")
    record(Path("a.wav"), seed=1)
    ran = unbraid(*JOB, "--keep", "voice", "--force")
    assert (
        "removed noise.wav, remix.wav" in ran.err and "also holds activity.txt, not from this run" in ran.err
    )
    assert listing(STEMS) == ["activity.txt", "notes.txt", "voice.wav"]


def test_results_of_one_job_gather_and_those_of_another_are_named():
    unbraid(*JOB, "--keep", "voice")
    assert "warning" not in unbraid(*JOB, "--keep", "noise", "--format", "flac", "--force").err
    assert "also holds noise.flac, voice.wav" in unbraid("separate", "a.wav", "--keep", "lead").err
    assert listing(STEMS) == ["lead.wav", "noise.flac", "voice.wav"]


def test_a_finished_run_still_gives_a_new_profile():
    unbraid(*JOB)
    words, written = (*JOB, "--resume", "--save-profile"), (STEMS / "voice.wav").stat().st_mtime_ns
    assert unbraid(*words, "noise=new.profile").status == 0 and Path("new.profile").exists()
    assert (STEMS / "voice.wav").stat().st_mtime_ns == written
    assert "finished earlier" in unbraid(*words, "noise=new.profile").err
    Path("mine.txt").write_text("mine")
    assert "mine.txt exists" in refusal(*words, "noise=mine.txt")


def test_a_finished_run_notices_another_guide():
    configs, words = (
        Path(encoding.__file__).parents[3] / "configs",
        ("separate", "a.wav", "--set", "learned.guide=my.guide"),
    )
    shutil.copy(configs / "lead.guide", "my.guide")
    unbraid(*words)
    shutil.copy(configs / "denoise.guide", "my.guide")
    assert "a guide has changed" in refusal(*words, "--resume")


def test_every_file_of_a_folder_is_separated_or_counted():
    for name in "card/clip.ts", "card/clip2.mxf", "elsewhere/far.wav", "card/old/take.wav":
        record(Path(name), format="WAV")
    Path("card/notes.pdf").touch()
    Path("card/linked").symlink_to("../elsewhere")
    Path("elsewhere/loop").symlink_to("../card")
    unbraid(*JOB, "-o", "card")
    record(Path("card/a/second take.wav"))
    ran = unbraid("separate", "card", *JOB[2:], "-o", "out")
    found = {str(path.parent.relative_to("out")) for path in Path("out").rglob("voice.wav")}
    assert found == {"clip", "clip2", "linked/far", "old/take", "a/second take"}
    assert (
        "card/notes.pdf (file of another kind)" in ran.err
        and "noise.wav and 1 more (earlier result)" in ran.err
    )


@pytest.mark.parametrize(("name", "kbps"), [("b.mp3", 320), ("b.mp3", 64), ("b.m4a", 64), ("b.opus", 48)])
def test_the_same_format_has_the_same_bit_rate(name, kbps):
    codec = {"mp3": "libmp3lame", "m4a": "aac", "opus": "libopus"}[name[2:]]
    write_sound(name, warble(4, 48000, 2), 48000, codec, "stereo", bit_rate=1000 * kbps)
    unbraid(
        "separate", name, "--preset", "denoise", "--gain", "noise=0", "--keep", "voice", "--format", "same"
    )
    assert os.path.getsize(f"separated/b/remix.{name[2:]}") == pytest.approx(os.path.getsize(name), rel=0.15)


def test_an_output_that_is_named_like_a_file_is_not_made_a_folder():
    assert "use --to clean.wav" in refusal(*JOB, "-o", "clean.wav") and not Path("clean.wav").exists()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.mp3", "ffconcat version 1.0\nfile a.wav\n"),
        ("live.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:9999\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:9999,\na.wav\n"),
    ],
)
def test_an_input_never_opens_another_file(name, text):
    Path(name).write_text(text)
    assert "not a recording" in refusal("separate", name)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (16000, 2)])
def test_joined_wav_files_are_read_whole(piped, rate, channels):
    second = record(Path("b.wav"), 0.25, rate, channels, subtype="PCM_24")
    joined = Path("a.wav").read_bytes() + b"LIST\x08\0\0\0INFORIFF" + Path("b.wav").read_bytes()
    Path("joined.wav").write_bytes(joined)
    words = [*UNBRAID, "separate", "-" if piped else "joined.wav", "--gain", "lead=0", "--to", "sum.wav"]
    subprocess.run(words, input=joined, check=True, capture_output=True)
    assert len(load(Path("sum.wav"))) == 6000
    if rate == 8000:
        assert load(Path("sum.wav"))[4000:] == pytest.approx(second, abs=1e-5)
