"""What a video says about showing its picture, and its other audio tracks, outlive separation."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest
from media import add_sound, clap, sound_packets, write_video
from recordings import unbraid
from unbraid.stream.files.audio.ffmpeg.demuxer import Demuxer
from unbraid.stream.files.audio.ffmpeg.picture import viewing_facts

RATE = 16000
JOB = ("--preset", "denoise", "--keep", "voice", "--latency", 48)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def box(name, body):
    return struct.pack(">I", len(body) + 8) + name + body


def film(name, codec="libx264", extra=b"", timecode=None):
    """`extra` boxes go into the description of the picture. The index comes last, so no offset moves."""
    with av.open(name, "w") as output:
        picture = output.add_stream(
            codec, 25, width=64, height=32, pix_fmt="yuv422p10le" if timecode else "yuv420p"
        )
        picture.metadata.update({"timecode": timecode} if timecode else {})
        sound = add_sound(output, "aac", RATE)
        frames = [av.VideoFrame.from_ndarray(np.zeros((32, 64, 3), np.uint8)) for _ in range(25)]
        output.mux([packet for frame in [*frames, None] for packet in picture.encode(frame)])
        output.mux(sound_packets(sound, clap(1, 0.5, RATE)))
    data = bytearray(Path(name).read_bytes())
    at = data.rindex(b"moov")
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1") if extra else ():
        at = data.index(parent, at)
        struct.pack_into(">I", data, at - 4, struct.unpack_from(">I", data, at - 4)[0] + len(extra))
    Path(name).write_bytes(data[: at + 82] + extra + data[at + 82 :])


def facts(name):
    with Demuxer(name) as demuxer:
        return viewing_facts(demuxer)


BOXES = {
    "its Dolby Vision": box(b"dvvC", struct.pack(">BBHB19x", 1, 0, 9 << 9 | 4 << 3 | 0b101, 2 << 4)),
    "its 360° projection": box(
        b"sv3d", box(b"svhd", bytes(5)) + box(b"proj", box(b"prhd", bytes(16)) + box(b"equi", bytes(20)))
    ),
    "its 3D layout": box(b"st3d", bytes([0, 0, 0, 0, 2])),
}


@pytest.mark.parametrize("fact", BOXES)
@pytest.mark.parametrize("target", ["b.mp4", "b.mov", "b.mkv", "b.flv"])
def test_each_is_kept_or_its_loss_is_said(fact, target):
    film("a.mov", extra=BOXES[fact])
    assert facts("a.mov") == {fact}
    ran, holds = unbraid("separate", "a.mov", *JOB, "--to", target), target != "b.flv"
    assert (facts(target) == {fact}) == holds == (f"will lack {fact}" not in ran.err)


def test_prores_keeps_its_timecode():
    film("a.mov", "prores", timecode="10:00:00:00")
    unbraid("separate", "a.mov", *JOB, "--to", "b.mov")
    with av.open("b.mov") as video:
        assert video.streams.data[0].metadata["timecode"] == "10:00:00:00"


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_other_audio_track_is_copied_in_its_place(name):
    def packets(path, track):
        with av.open(path) as video:
            return [bytes(packet) for packet in video.demux(video.streams.audio[track])]

    write_video(name, [clap(3, 1, RATE), clap(3, 2, RATE)])
    assert unbraid("separate", name, *JOB, "--track", 2, "--to", f"b{name}").status == 0
    assert packets(f"b{name}", 0) == packets(name, 0) and packets(f"b{name}", 1) != packets(name, 1)
