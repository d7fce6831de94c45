"""Tags, cover art, timecode and markers reach the stems, and stay true of an excerpt."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest
import tagged
from media import QUICK, cover_art
from recordings import load, unbraid
from tagged import chunk, chunks_of, id3_tag, recorder_wav, wav_bytes, write_album_mp3
from unbraid.stream import limits
from unbraid.stream.files.audio.metadata.excerpt import excerpt
from unbraid.stream.files.audio.metadata.record import Metadata
from unbraid.stream.files.audio.reader import open_audio

COVER = cover_art(160)  # more than one page of Ogg holds


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def voice_of(path, to, *words):
    ran = unbraid("separate", path, *QUICK, "--keep", "voice", "--to", to, *words)
    assert ran.status == 0 and "warning" not in ran.err, ran.err
    return Path(to)


def metadata_of(path):
    with open_audio(path) as reader:
        return reader.metadata()


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3", "m4a", "opus", "mka", "aiff"])
def test_an_album_keeps_its_tags_and_cover_there_and_back(suffix):
    write_album_mp3(Path("a.mp3"), COVER)
    with av.open(str(voice_of("a.mp3", f"b.{suffix}"))) as file:
        found = {**file.streams.audio[0].metadata, **file.metadata}
        tags = {key.lower(): value for key, value in found.items()}
        assert [bytes(packet) for packet in file.demux(video=0) if packet.size] == [COVER]
    wanted = {"title": "Tüne 曲", "artist": "Band", "album": "Disc", "date": "1999"}
    assert {key: tags[key] for key in wanted} == wanted and not any("replaygain" in key for key in tags)
    assert "voice" in tags.get("unbraid_source", tags.get("encoder"))
    back = metadata_of(voice_of(f"b.{suffix}", "c.mp3"))
    wanted |= {"track": "3/12", "lyrics": "la\nla"}
    assert {key: back.text(key) for key in wanted} == wanted and back.pictures[0].data == COVER


def test_mp3_keeps_frames_that_only_it_knows():
    write_album_mp3(Path("a.mp3"), COVER)
    assert b"POPM\0\0\0\4\0\0me\0\xff" in voice_of("a.mp3", "b.mp3").read_bytes()


@pytest.mark.parametrize(
    ("frames", "version", "wanted"),
    [
        ([(b"TT2", b"\0Caf\xe9"), (b"COM", b"\0eng\0note")], 2, {"title": ["Café"], "comment": ["note"]}),
        ([(b"TYER", b"\x002001"), (b"TDAT", b"\x000312")], 3, {"date": ["2001-12-03"]}),
        ([(b"TPE1", b"\3A\0" + b"B" * 200 + b"\0")], 4, {"artist": ["A", "B" * 200]}),
    ],
)
def test_each_version_of_id3(frames, version, wanted):
    Path("a.wav").write_bytes(wav_bytes(after=chunk(b"id3 ", id3_tag(frames, version)), seconds=0.01))
    assert metadata_of("a.wav").tags == wanted


def test_each_stem_of_a_recorder_keeps_its_fields_and_names_its_source():
    Path("a.wav").write_bytes(data := recorder_wav())
    assert unbraid("separate", "a.wav", *QUICK).status == 0
    old = chunks_of(data)
    for source in ("voice", "noise"):
        new = chunks_of(Path(f"separated/a/{source}.wav").read_bytes())
        for name in (b"bext", b"cue ", b"ltxt", b"labl", b"IART", b"ICMT", b"iXML", b"guan"):
            assert new[name].rstrip(b"\0\n") == old[name].rstrip(b"\0\n"), name
        assert new[b"ISFT"] == f"Unbraid: {source}\0".encode()


def test_start_shifts_every_time():
    Path("a.wav").write_bytes(recorder_wav())
    new = chunks_of(voice_of("a.wav", "b.wav", "--start", 1, "--duration", 1.5).read_bytes())
    origination = struct.unpack_from("<10s8sQ", new[b"bext"], 320)
    assert origination == (b"2025-01-01", b"00:00:00", tagged.MIDNIGHT_SAMPLES + 8000)
    assert new[b"ICMT"].startswith(b"Recorded at 00:00:00 01/01/2025 (UTC+1) by AudioMoth")
    assert b"Timestamp: 2025-01-01T00:00:00+01:00\nLength: 1.500\nSpecies" in new[b"guan"]
    for shifted in (b"_HI>1<", b"_LO>4000<", b"COUNT>1<", b"POINT_LOW>4000<", b"<SCENE>12A<"):
        assert shifted in new[b"iXML"]
    assert new[b"iXML"].count(b"<SYNC_POINT>") == 1
    assert [marker[:3] for marker in metadata_of("b.wav").markers] == [(0, 0.5, ""), (1, 0, "owl")]


@pytest.mark.parametrize("suffix", ["flac", "ogg", "mp3", "opus"])
def test_a_recorder_s_fields_survive_a_compressed_format(suffix):
    Path("a.wav").write_bytes(data := recorder_wav())
    between = voice_of("a.wav", f"b.{suffix}")
    assert metadata_of(between).text("artist") == "Björn"
    new, old = chunks_of(voice_of(between, "c.wav").read_bytes()), chunks_of(data)
    assert all(new[name].strip() == old[name].strip() for name in (b"bext", b"guan", b"iXML", b"cue "))


@pytest.mark.parametrize(
    ("key", "text", "frame_rate", "seconds", "wanted"),
    [
        (
            "guano",
            "V\nTE: 10\nTimestamp: 2024-05-01 21:00:00.5Z\nLength: 3",
            0,
            5,
            "21:00:01.000000Z\nLength: 2.500",
        ),
        ("comment", "Recorded at 10:00:00.900 01/05/2024 (UTC)", 0, 0.25, "10:00:01.150 01/05"),
        ("timecode", "23:59:59:20", 25, 1.2, "00:00:01:00"),
        ("timecode", "00:00:59;29", 30000 / 1001, 1 / 30, "00:01:00;02"),
        ("timecode", "00:09:59;29", 30000 / 1001, 1 / 30, "00:10:00;00"),
        ("timecode", "01:00:00;00", 30000 / 1001, 3600, "02:00:00;00"),
    ],
)
def test_times_in_other_forms(key, text, frame_rate, seconds, wanted):
    metadata = Metadata({key: [text]}, frame_rate=frame_rate)
    assert wanted in excerpt(metadata, round(seconds * 48000), None, 48000).text(key)


def test_the_timecode_follows_a_change_of_rate():
    data = recorder_wav(0.1).replace(struct.pack("<II", 8000, 16000), struct.pack("<II", 32000, 64000))
    Path("a.wav").write_bytes(data)
    assert metadata_of(voice_of("a.wav", "b.opus")).text("time_reference") == str(
        tagged.MIDNIGHT_SAMPLES * 3 // 2
    )


@pytest.mark.parametrize(("size", "warning"), [(2000, "pass the limit"), (10**6, "tags are damaged")])
def test_bad_or_oversized_tags_cost_a_warning_and_no_audio(monkeypatch, size, warning):
    monkeypatch.setattr(limits, "MAX_METADATA_BYTES", 1000)
    Path("a.wav").write_bytes(wav_bytes(after=b"LIST" + struct.pack("<I", size) + bytes(2000), seconds=0.2))
    ran = unbraid("separate", "a.wav", *QUICK, "--gain", "noise=0")
    assert ran.status == 0 and warning in ran.err
    assert np.allclose(load(Path("separated/a/remix.wav")), load(Path("a.wav")), atol=1e-6)


def test_cue_points_keep_their_times_as_chapters_of_m4a():
    Path("a.wav").write_bytes(recorder_wav())
    markers = metadata_of(voice_of("a.wav", "b.m4a")).markers
    assert [marker.start for marker in markers] == [0, 0.5, 0.75, 2] and markers[-1].title == "owl"
