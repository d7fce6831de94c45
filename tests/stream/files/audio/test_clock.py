"""Decoded sound follows the container's clock."""

import struct

import numpy as np
import pytest
from media import clap, clap_time, played, write_video
from unbraid.stream import InputError, UnbraidWarning
from unbraid.stream.files.audio.ffmpeg import decoder
from unbraid.stream.files.audio.ffmpeg.clock import Clock
from unbraid.stream.files.audio.reader import open_audio

pytestmark = pytest.mark.filterwarnings("error::unbraid.stream.UnbraidWarning")
RATE = 16000


def heard_at(path, track=None):
    with open_audio(path, track=track) as reader:
        return clap_time(reader.read(), reader.samplerate)


@pytest.mark.parametrize(
    ("suffix", "codec"), [("mov", "aac"), ("mkv", "aac"), ("webm", "opus"), ("ts", "mp2")]
)
@pytest.mark.parametrize(("start", "gap"), [(0, (0, 0)), (1, (0, 0)), (-0.5, (0, 0)), (0.3, (0.8, 1.5))])
def test_the_clap_stays_with_the_flash(tmp_path, suffix, codec, start, gap):
    path = tmp_path / f"a.{suffix}"
    write_video(path, [clap(3 - start, 2 - start, RATE)], RATE, codec, start=start, gap=gap)
    assert heard_at(path) == pytest.approx(played(path)[0], abs=0.01)


def test_an_edit_list_that_cuts_out_the_middle(tmp_path):
    write_video(path := tmp_path / "a.mov", [clap(4, 3, 48000)], 48000, start=1)
    data = bytearray(path.read_bytes())
    place = data.rindex(b"elst") + 8
    assert struct.unpack_from(">I", data, place) == (2,)
    # Play the first second, and then on from 2.5 s. Lengths are in milliseconds.
    # FFmpeg rounds such a cut up to a whole frame, so one sample into a frame is the worst case.
    struct.pack_into(">6I", data, place + 4, 1000, 1024, 1 << 16, 1500, 118 * 1024 + 1, 1 << 16)
    path.write_bytes(data)
    assert heard_at(path) == pytest.approx(1 + 3 - 117 * 1024 / 48000, abs=0.025)


def test_a_jump_lands_where_an_unbroken_reading_does(tmp_path, monkeypatch):
    monkeypatch.setattr(decoder, "_NEAR_SECONDS", 0)
    write_video(path := tmp_path / "a.mkv", [clap(8, 6, RATE)], seconds=9, start=1, gap=(2, 3))
    with open_audio(path) as reader:
        assert clap_time(np.concatenate(list(reader.blocks(6 * RATE))), RATE) == pytest.approx(1, abs=0.005)
        whole = reader.read()
        assert np.array_equal(np.concatenate(list(reader.blocks(99_999, exact=True))), whole[99_999:])


def test_broadcast_streams_joined_end_to_end_play_in_turn(tmp_path):
    write_video(path := tmp_path / "a.ts", [clap(3, 2, RATE)], codec="mp2")
    path.write_bytes(2 * path.read_bytes())
    with open_audio(path) as reader:
        audio = reader.read()
    first, second = clap_time(audio[: 3 * RATE], RATE), 3 + clap_time(audio[3 * RATE :], RATE)
    assert second - first == pytest.approx(3, abs=0.3)


def test_tracks_are_listed_and_chosen(tmp_path):
    def name_them(output):
        output.streams.audio[0].disposition, output.streams.audio[1].disposition = 0, 1
        output.streams.audio[1].metadata.update(language="deu", title="Talk")

    write_video(path := tmp_path / "a.mkv", [clap(3, 1, RATE), clap(3, 2, RATE)], extra=name_them)
    listing = r"2 audio tracks \(1: aac mono; 2: aac mono, deu, 'Talk', the file's default\).*--track N"
    with pytest.warns(UnbraidWarning, match=listing):
        assert heard_at(path) == pytest.approx(2, abs=0.01)
    assert [heard_at(path, 1), heard_at(path, 2)] == pytest.approx([1, 2], abs=0.01)
    with pytest.raises(InputError, match="no audio track 3, only 1 to 2"):
        open_audio(path, track=3)


def laid(times, limit=10**9):
    """Pieces of 20 ms at 1000 Hz, each filled with its own number from 1 on."""
    clock = Clock(1000, 0, limit)
    pieces = ((int(time), np.full((20, 1), number, np.float32)) for number, time in enumerate(times, 1))
    return np.concatenate(list(clock.lay(pieces)))[:, 0], clock


@pytest.mark.parametrize("drift", [-3e-4, 3e-4])
def test_an_hour_of_a_drifting_clock_stays_within_25_ms(drift):
    clock, times = Clock(1000, 0, 10**9), np.rint(np.arange(18_000) * 200 * (1 + drift)).astype(int)
    pieces = ((time, np.arange(time, time + 200, dtype=np.float32)[:, None]) for time in times.tolist())
    wanted = np.concatenate(list(clock.lay(pieces)))[:, 0]
    assert len(wanted) > 3_590_000 and abs(wanted - np.arange(len(wanted)))[wanted > 0].max() <= 25


def test_wavering_times_and_one_wild_one_change_nothing():
    times = 20 * np.arange(500) + np.random.default_rng(0).integers(-35, 36, 500)
    times[0], times[200] = 0, 10**7
    audio, clock = laid(times)
    assert np.array_equal(audio, np.repeat(np.arange(1, 501), 20)) and not clock.moved


def test_two_gaps_in_a_row_are_each_filled():
    times = 20 * np.arange(60) + np.repeat([0, 100, 400], [10, 3, 47])
    audio, _ = laid(times)
    assert [np.flatnonzero(audio == number)[0] for number in range(1, 61)] == times.tolist()


@pytest.mark.parametrize("jump", [-3000, 10**8])
def test_a_clock_that_cannot_be_believed_costs_no_sound_and_no_disk(jump):
    audio, clock = laid(20 * np.arange(400) + np.repeat([0, jump], 200), limit=9000)
    assert np.array_equal(audio, np.repeat(np.arange(1, 401), 20)) and clock.broken
