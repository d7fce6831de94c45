"""`--format same`, `--to` and `--track`: the stems come back in the form that the input had."""

import json
import os
import signal
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from media import QUICK, UNCHANGED, clap, clap_time, packets_of, played, write_sound, write_video
from recordings import contents, listing, load, record, refusal, unbraid, warble
from unbraid.stream.engine.engine import Engine
from unbraid.stream.files.audio import source
from unbraid.stream.files.audio.ffmpeg import codecs
from unbraid.stream.files.audio.reader import open_audio

RATE = 16000


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(source, "_BLOCK_VALUES", 4000)


def late_video(name, codec="aac", **more):
    write_video(name, [clap(2.5, 1.5, RATE)], RATE, codec, start=0.5, **more)


def succeed(*words):
    ran = unbraid("separate", *words)
    assert ran.status == 0, ran.err
    return ran.err


def interrupt(owner, name, calls, *words):
    with pytest.MonkeyPatch.context() as patch:
        original, count = getattr(owner, name), iter(range(1, 10**9))

        def wrapper(*arguments):
            if next(count) == calls:
                signal.raise_signal(signal.SIGINT)
            return original(*arguments)

        patch.setattr(owner, name, wrapper)
        assert unbraid("separate", *words).status == 130


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [("mp4", "aac"), ("mov", "pcm_s16le"), ("mkv", "aac"), ("webm", "opus"), ("ts", "mp2")],
)
def test_a_video_keeps_its_picture_and_its_timing(suffix, codec):
    late_video(name := f"a.{suffix}", codec, gap=(1, 1.5))
    assert "warning" not in succeed(name, *UNCHANGED, "--keep", "voice", "--format", "same")
    assert listing(Path("separated/a")) == [f"remix.{suffix}", f"voice.{suffix}"]
    flash, heard = played(stem := f"separated/a/remix.{suffix}")
    assert heard == pytest.approx(flash, abs=0.01) and packets_of(stem, "video") == packets_of(name, "video")
    with open_audio(name) as old, open_audio(stem) as new:
        assert old.form[:3] == new.form[:3]


def test_avi_which_has_no_clock_gets_the_encoder_s_delay_taken_off():
    write_video("a.mkv", [clap(3, 2, RATE)], RATE, "pcm_s16le")
    succeed("a.mkv", *UNCHANGED, "--to", "b.avi")
    with open_audio("b.avi") as reader:
        assert clap_time(reader.read(), RATE) == pytest.approx(2, abs=0.11)


@pytest.mark.parametrize(("suffix", "wanted"), [("mp4", 0.5), ("mkv", 1.1)])
def test_an_excerpt_of_a_video_stays_in_step(suffix, wanted):
    late_video(name := f"a.{suffix}", seconds=5)
    succeed(name, *UNCHANGED, "--start", 1.5, "--duration", 1, "--to", f"b.{suffix}")
    flash, heard = played(f"b.{suffix}")
    assert heard == pytest.approx(flash, abs=0.01) and flash == pytest.approx(wanted, abs=0.11)
    assert len(packets_of(f"b.{suffix}", "video")) < 20


def test_subtitles_fonts_and_chapters_are_copied():
    def add(output):
        output.add_attachment("a.ttf", "font/ttf", b"glyphs")
        stream = output.add_mux_stream("subrip", time_base=Fraction(1, 1000))
        stream.metadata["language"] = "fra"
        second = {"id": 1, "start": 1, "end": 2, "time_base": Fraction(1), "metadata": {"title": "Two"}}
        output.set_chapters([second])
        line = av.Packet(b"Bonjour")
        line.stream, line.time_base, line.pts, line.dts, line.duration = (
            stream,
            Fraction(1, 1000),
            1500,
            1500,
            700,
        )
        return [line]

    late_video("a.mkv", extra=add)
    succeed("a.mkv", *QUICK, "--keep", "voice", "--to", "b.mkv")
    with av.open("b.mkv") as file:
        line = next(file.demux(subtitles=0))
        assert (bytes(line), line.pts, line.duration, line.stream.language) == (b"Bonjour", 1500, 700, "fra")
        assert file.streams.attachments[0].data == b"glyphs"
        assert [(c["start"] * c["time_base"], c["metadata"]["title"]) for c in file.chapters()] == [
            (1, "Two")
        ]
    assert "will lack its srt subtitles" in succeed("a.mkv", *QUICK, "--keep", "voice", "--to", "b.mp4")
    assert "webm cannot hold this video" in refusal("separate", "a.mkv", "--keep", "lead", "--to", "b.webm")


def test_a_phone_s_rotation_and_place_are_kept():
    def turn(output):
        output.streams.video[0].set_display_rotation(90)
        output.container_options["movflags"] = "use_metadata_tags"
        output.metadata["com.apple.quicktime.make"] = "Phone"

    late_video("a.mov", extra=turn)
    succeed("a.mov", *QUICK, "--keep", "voice", "--to", "b.mov")
    with av.open("b.mov") as file:
        assert next(file.decode(video=0)).rotation == 90
        assert file.metadata["com.apple.quicktime.make"] == "Phone"


@pytest.mark.parametrize(
    ("name", "kind", "subtype", "stem"),
    [
        ("a.WAV", "WAV", "PCM_16", "wav"),
        ("a.flac", "FLAC", "PCM_16", "flac"),
        ("a.aif", "AIFF", "PCM_24", "aif"),
        ("a.w64", "W64", "FLOAT", "w64"),
        ("a.ogg", "OGG", "OPUS", "ogg"),
        ("a.wav", "MP3", "MPEG_LAYER_III", "mp3"),
    ],
)
def test_same_follows_the_content_and_its_depth(name, kind, subtype, stem):
    record(Path(name), format=kind, subtype=subtype)
    succeed(name, *QUICK, "--format", "same")
    info = soundfile.info(f"separated/a/voice.{stem}")
    assert (info.format, info.subtype, info.frames) == (kind, subtype, 4000)


def test_track_chooses_and_binds_a_resumed_run():
    write_video("a.mkv", [clap(3, 1, RATE), clap(3, 2, RATE)])
    assert "2 audio tracks" in succeed("a.mkv", *UNCHANGED, "--to", "1.wav")
    interrupt(Engine, "process", 3, "a.mkv", *UNCHANGED, "--track", 2, "--to", "2.wav")
    assert "--track was 2" in refusal(
        "separate", "a.mkv", *UNCHANGED, "--track", 1, "--to", "2.wav", "--resume"
    )
    assert "tracks" not in succeed("a.mkv", *UNCHANGED, "--track", 2, "--to", "2.wav", "--resume")
    assert [clap_time(load(Path(f"{n}.wav")), RATE) for n in (1, 2)] == pytest.approx([1, 2], abs=0.01)


@pytest.mark.parametrize(("owner", "step"), [(Engine, "process"), (codecs.Encoder, "_frame")])
def test_an_interrupted_video_leaves_the_old_file_and_resumes_to_the_same_bytes(tmp_path, owner, step):
    late_video("a.mp4", gap=(1, 1.5))
    Path("b.mp4").write_text("older")
    before = contents(tmp_path)
    interrupt(owner, step, 6, "a.mp4", *UNCHANGED, "--to", "b.mp4", "--force")
    assert listing(Path("b.mp4.parts")) == ["remix.part.wav"]
    assert all(Path(name).read_bytes() == data for name, data in before.items())
    succeed("a.mp4", *UNCHANGED, "--to", "b.mp4", "--resume")
    succeed("a.mp4", *UNCHANGED, "--to", "c.mp4")
    assert sorted(os.listdir()) == ["a.mp4", "b.mp4", "c.mp4"]
    assert Path("b.mp4").read_bytes() == Path("c.mp4").read_bytes()


@pytest.mark.parametrize("start", [0, 0.5])
def test_a_run_of_version_1_starts_again_only_if_its_timing_was_wrong(start):
    write_video("a.mp4", [clap(2.5, 1.5, RATE)], start=start)
    interrupt(Engine, "process", 5, "a.mp4", *QUICK)
    stored = Path("separated/a/.unbraid.json")
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"version": 1}))
    told = succeed("a.mp4", *QUICK, "--resume")
    assert ("starting again" in told, "resumed at" in told) == (bool(start), not start)
    succeed("a.mp4", *QUICK, "-o", "unbroken")
    assert contents(Path("separated/a")) == contents(Path("unbroken/a"))


def test_to_writes_the_sum_of_what_is_kept():
    audio = record(Path("a.wav"))
    assert (
        succeed("a.wav", *QUICK, "--keep", "voice,noise", "--to", "b.wav")
        .splitlines()[-1]
        .startswith("b.wav (")
    )
    assert np.allclose(load(Path("b.wav")), audio, atol=1e-6) and sorted(os.listdir()) == ["a.wav", "b.wav"]


def test_16_bit_stems_are_dithered_but_not_in_silence():
    soundfile.write("a.wav", np.concatenate([np.zeros((8000, 1)), warble(1)]), 8000)
    for name, bits in (("float.wav", 32), ("short.wav", 16)):
        succeed("a.wav", *QUICK, "--keep", "voice", "--bits", bits, "--to", name)
    short = load(Path("short.wav"))
    error = (short - load(Path("float.wav"))) * 32768
    assert not short[:7000].any() and np.std(error[8000:]) == pytest.approx(0.5, abs=0.03)


def test_a_plot_of_stems_at_another_rate():
    record(Path("a.wav"), 0.1, 11025)
    succeed("a.wav", *QUICK, "--format", "opus", "--plot")
    assert listing(Path("separated/a")) == ["noise.opus", "spectrogram.png", "voice.opus"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--to b.wav", "--keep NAME"),
        ("--keep lead --to b.flack", "did you mean 'flac'"),
        ("--keep lead --to b", "unknown extension"),
        ("--keep lead --to a.m4a --force", "is an input"),
        ("--keep lead --to taken.wav", "exists; use --force"),
        ("--keep lead --to b.wav -o out", "cannot go with -o"),
        ("--keep lead --to b.wav --format mp3", "contradicts"),
        ("--keep lead --to b.wav --activity", "needs an output folder"),
        ("--keep lead --to b.wav taken.wav", "one recording"),
        ("--keep lead --to b.opus --bits 16", "lossless"),
        ("--format same --bits 32", "16 or 24"),
        ("--track 2", "no audio track 2, only one"),
        ("--track 0", "counts from 1"),
        ("--start 9", "past its end"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(tmp_path, words, message):
    write_sound("a.m4a", warble(0.1), 8000, "alac")
    Path("taken.wav").write_text("mine")
    before = contents(tmp_path)
    assert message in refusal("separate", "a.m4a", *words.split())
    assert contents(tmp_path) == before
