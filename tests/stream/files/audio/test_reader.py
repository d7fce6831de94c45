import csv
import io
import os
import signal
import struct
import subprocess
import sys
import threading
import warnings
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from media import write_sound
from recordings import load, record, warble
from unbraid.stream import InputError, UnbraidError, UnbraidWarning
from unbraid.stream.files.audio import pcm, sndfile, source
from unbraid.stream.files.audio.reader import open_audio
from unbraid.stream.files.audio.wav import endless_header

pytestmark = pytest.mark.filterwarnings("error::unbraid.stream.UnbraidWarning")


def read(path, raw=None):
    with open_audio(path, raw) as reader:
        return reader.read()


def read_piped(tmp_path, data, raw=None):
    """Through a named pipe, in pieces that split samples."""
    os.mkfifo(path := tmp_path / "pipe")

    def feed():
        with suppress(BrokenPipeError), open(path, "wb", buffering=0) as pipe:
            for start in range(0, len(data), 1001):
                pipe.write(data[start : start + 1001])

    threading.Thread(target=feed, daemon=True).start()
    return read(path, raw)


def patch(path, position, data):
    with open(path, "r+b") as file:
        file.seek(position)
        file.write(data)


def variable_mp3(path):
    """Dense, then sparse: a length guessed from the first frame is far too short."""
    audio = warble(2, 48000, 2)
    audio[24000:] = 0.3 * np.sin(np.arange(72000) / 17)[:, None]
    soundfile.write(path, audio, 48000, bitrate_mode="VARIABLE", compression_level=0.2)
    return len(audio)


def test_every_ordinary_file_is_read_to_its_true_length(shared):
    with open(shared / "formats/manifest.csv") as manifest:
        rows = list(csv.DictReader(manifest))
    # The manifest has ffmpeg's counts, and ffmpeg drops the last 128 frames of this one-second file.
    lengths = {row["file"]: row["frames"] for row in rows} | {"ogg_vorbis_short.ogg": "44100"}
    lengths["caf_aac.caf"] = "88064"  # without the delay and padding that its packet table states
    for row in rows:
        path = shared / "formats" / row["file"]
        with open_audio(path) as reader:
            frames = sum(map(len, reader.blocks()))
        true = int(lengths[row["file"]] or soundfile.info(path).frames)
        assert frames * int(row["samplerate"]) == true * reader.samplerate, row["file"]
        assert reader.channels == int(row["channels"]) and reader.frames in (None, frames), row["file"]


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64", "AIFF", "AU", "CAF", "W64", "FLAC"])
def test_every_encoding_reads_as_libsndfile_reads_it_from_any_place(tmp_path, kind):
    wanted = {
        "PCM_S8",
        "PCM_U8",
        "PCM_16",
        "PCM_24",
        "PCM_32",
        "FLOAT",
        "DOUBLE",
        "ULAW",
        "ALAW",
        "IMA_ADPCM",
    }
    for subtype in sorted(wanted & set(soundfile.available_subtypes(kind))):
        for endian in ("FILE", "LITTLE", "BIG"):
            if soundfile.check_format(kind, subtype, endian) and (kind, endian) != ("WAVEX", "BIG"):
                path = tmp_path / "a"
                record(path, 0.1, channels=2, format=kind, subtype=subtype, endian=endian)
                with open_audio(path) as reader:
                    assert np.array_equal(reader.read(), load(path)), (subtype, endian)
                    assert np.array_equal(np.concatenate(list(reader.blocks(33, 700))), load(path)[33:700])
                    assert not list(reader.blocks(10**6))


@pytest.mark.parametrize("encoding", pcm.ENCODINGS)
def test_bare_samples_survive_a_round_trip(encoding):
    layout = pcm.Layout(encoding, 8000, 2)
    audio = warble(0.05, channels=2)
    once = pcm.decode(pcm.encode(audio, layout)[0], layout)
    assert abs(once - audio).max() <= (0.02 if layout.sample_bytes == 1 else 0)
    assert np.array_equal(pcm.decode(pcm.encode(once, layout)[0], layout), once)


def test_mp3_in_blocks_equals_mp3_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_VALUES", 512)
    frames = variable_mp3(path := tmp_path / "a.mp3")
    record(longer := tmp_path / "b.mp3", 4)
    assert len(read(path)) == frames and abs(read(path) - load(path)).max() < 1e-6
    with open_audio(longer) as reader:
        whole = reader.read()
        assert np.array_equal(np.concatenate(list(reader.blocks(25000, exact=True))), whole[25000:])
        assert abs(np.concatenate(list(reader.blocks(25000))) - whole[25000:]).max() < 1e-5


def test_mp3_without_a_length_is_read_to_its_end(tmp_path):
    frames = variable_mp3(path := tmp_path / "a.mp3")
    data = path.read_bytes()
    path.write_bytes(data[data.index(data[:2], 100) :])
    assert soundfile.info(path).frames < 0.8 * frames
    with open_audio(path) as reader:
        assert frames <= len(reader.read()) < frames + 3 * 1152


OLD_TAG = b"TAG" + bytes(125)


@pytest.mark.parametrize("between", [bytes(3000), OLD_TAG, b"LYRICSBEGININD0000210000021LYRICS200" + OLD_TAG])
@pytest.mark.parametrize("has_length", [True, False])
def test_tags_and_padding_after_mp3_are_no_damage_and_cost_no_frame(tmp_path, between, has_length):
    options = {"write_xing": str(int(has_length))}
    write_sound(path := tmp_path / "a.mp3", warble(1), 8000, "libmp3lame", options=options)
    frames = len(read(path))
    path.write_bytes(2 * (path.read_bytes() + between))
    assert len(read(path)) == 2 * frames


@pytest.mark.filterwarnings("error")
def test_mp3_whose_header_counts_its_own_frame_is_not_damaged(tmp_path):
    frames = variable_mp3(path := tmp_path / "a.mp3")
    place = path.read_bytes().index(b"Xing") + 8
    patch(path, place, struct.pack(">I", struct.unpack_from(">I", path.read_bytes(), place)[0] + 1))
    assert len(read(path)) >= frames


def test_mp3_whose_header_counts_too_few_frames(tmp_path):
    frames = variable_mp3(path := tmp_path / "a.mp3")
    patch(path, path.read_bytes().index(b"Xing") + 8, struct.pack(">I", 10))
    with pytest.warns(UnbraidWarning, match="too short a length"):
        assert len(read(path)) >= frames


@pytest.mark.parametrize("suffix", ["mp3", "ogg"])
def test_joined_files_are_read_in_full(tmp_path, suffix):
    first, second, both = (tmp_path / f"{name}.{suffix}" for name in "abc")
    record(first, 0.7)
    record(second, 0.4, seed=1)
    both.write_bytes(first.read_bytes() + second.read_bytes())
    assert np.allclose(read(both), np.concatenate([load(first), load(second)]), atol=1e-6)


@pytest.mark.parametrize("kind", ["WAV", "RF64", "AIFF", "AU", "W64", "FLAC", "OGG", "MP3"])
def test_a_cut_file_gives_what_is_there_and_a_warning(tmp_path, kind, capfd):
    record(path := tmp_path / "a", 8, format=kind)
    whole = read(path)
    os.truncate(path, path.stat().st_size * 3 // 4)
    with pytest.warns(UnbraidWarning, match="cut short") as caught:
        audio = read(path)
    assert len(caught) == 1 and 0.55 < len(audio) / len(whole) < 0.76
    # A cut MP3 goes to another decoder, which rounds differently.
    assert abs(audio - whole[: len(audio)]).max() <= (1e-5 if kind == "MP3" else 0)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("size", [0, 1000])
@pytest.mark.parametrize(
    ("kind", "subtype", "place"),
    [
        ("WAV", "PCM_16", b"data"),
        ("WAV", "IMA_ADPCM", b"data"),
        ("AIFF", "PCM_16", b"SSND"),
        ("AU", "PCM_16", b"\0\x18"),
    ],
)
def test_a_header_that_promises_too_little_gives_everything(tmp_path, kind, subtype, place, size):
    record(path := tmp_path / "a", 2, format=kind, subtype=subtype)
    whole = load(path)
    field = struct.pack("<I" if kind == "WAV" else ">I", size + 8 * (kind == "AIFF"))
    patch(path, path.read_bytes().index(place) + len(place), field)
    with pytest.warns(UnbraidWarning, match="too short a length"):
        assert np.array_equal(read(path), whole)


@pytest.mark.parametrize(("count", "warning"), [(5000, "too short a length"), (2**32 - 1, "cut short")])
def test_flac_with_a_wrong_count(tmp_path, count, warning):
    audio = record(path := tmp_path / "a.flac", 2)
    patch(path, 22, struct.pack(">I", count))
    with pytest.warns(UnbraidWarning, match=warning), open_audio(path) as reader:
        assert np.array_equal(reader.read(), audio) and (reader.frames or 0) < 2 * len(audio)


def test_damage_inside_flac_loses_only_that_place(tmp_path):
    audio = record(path := tmp_path / "a.flac", 20)
    patch(path, path.stat().st_size // 3, bytes(200))
    with pytest.warns(UnbraidWarning, match="damaged"):
        found = read(path)
    assert found.shape == audio.shape and 0 < np.sum(found != audio) <= 2 * 4096


@pytest.mark.parametrize("trailer", [b"LIST\4\0\0\0INFO", b"TAG" + b"x" * 125, bytes(100), b"bext\2\0\0\0ab"])
def test_what_follows_the_audio_is_not_audio(tmp_path, trailer):
    audio = record(path := tmp_path / "a.wav")
    path.write_bytes(path.read_bytes() + trailer)
    assert np.array_equal(read(path), audio)


def test_plain_wav_past_4_gib_is_read_to_its_end(tmp_path):
    with open(path := tmp_path / "a.wav", "wb") as file:
        file.write(endless_header(pcm.Layout("s16le", 8000, 1)))
        file.seek(2**32 + 100, os.SEEK_CUR)
        file.write(b"\0\x40")
    with open_audio(path) as reader:
        assert reader.frames == 2**31 + 51 and next(reader.blocks(2**31 + 50)).tolist() == [[0.5]]


def test_non_finite_samples_are_replaced_and_counted(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", [0.5, np.nan, -np.inf, 1e300, 2.0], 8000, "DOUBLE")
    with pytest.warns(UnbraidWarning, match="3 samples were NaN or infinite"):
        assert read(path).ravel().tolist() == [0.5, 0, 0, 0, 2]


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_wav_of_unknown_length_from_a_pipe(tmp_path, size):
    audio, layout = warble(channels=2), pcm.Layout("s24le", 8000, 2)
    data = endless_header(layout)[:-4] + struct.pack("<I", size) + pcm.encode(audio, layout)[0]
    assert np.array_equal(read_piped(tmp_path, data), audio)


@pytest.mark.parametrize("size", [0x7FFFF000, 0x7FFFEFFC, 0x80000000, 0xFFFFFFFF])
def test_a_placeholder_never_ends_a_pipe(size):
    from unbraid.stream.files.audio.riff import read_header

    header = endless_header(pcm.Layout("s16le", 8000, 1))[:-4] + struct.pack("<I", size)
    assert read_header(io.BytesIO(header).read).size is None


def test_a_piped_wav_file_ends_before_its_tags(tmp_path):
    audio = record(path := tmp_path / "a.wav")
    assert np.array_equal(read_piped(tmp_path, path.read_bytes() + b"LIST\x08\0\0\0INFOabcd"), audio)


@pytest.mark.parametrize("suffix", ["au", "flac", "w64"])
def test_other_formats_from_a_pipe(tmp_path, suffix):
    audio = record(path := tmp_path / f"a.{suffix}")
    assert np.array_equal(read_piped(tmp_path, path.read_bytes()), audio)


def test_m4a_from_a_pipe_needs_its_index_first(tmp_path):
    audio, path = warble(20), tmp_path / "a.m4a"
    write_sound(path, audio, 8000, "alac", options={"movflags": "faststart"})
    assert np.array_equal(read_piped(tmp_path, path.read_bytes()), audio)
    write_sound(path, audio, 8000, "alac")
    (tmp_path / "pipe").unlink()
    with pytest.raises(InputError, match="name the file"):
        read_piped(tmp_path, path.read_bytes())


def test_ctrl_c_on_a_pipe_does_not_pass_for_its_end(tmp_path, monkeypatch):
    record(path := tmp_path / "a.flac", 20)
    real, calls = os.read, iter(range(10**6))

    def interrupted(descriptor, count):
        if next(calls) == 150:
            raise KeyboardInterrupt
        return real(descriptor, min(count, 1000))

    monkeypatch.setattr(os, "read", interrupted)
    with pytest.raises(KeyboardInterrupt):
        read_piped(tmp_path, path.read_bytes())


def test_m4a_is_read_whatever_its_name_and_from_any_place(tmp_path, monkeypatch):
    audio, path = warble(35), tmp_path / "-odd:name.m4a"
    write_sound(path, audio, 8000, "alac")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")
    with open_audio(path.name) as reader:
        assert np.array_equal(np.concatenate(list(reader.blocks(270_001))), audio[270_001:])


@pytest.mark.parametrize(("suffix", "codec"), [("m4a", "alac"), ("mka", "flac")])
def test_a_cut_file_that_ffmpeg_reads_gives_a_warning(tmp_path, suffix, codec):
    audio, path = warble(20), tmp_path / f"a.{suffix}"
    write_sound(path, audio, 8000, codec, options={"movflags": "faststart"})
    os.truncate(path, path.stat().st_size // 2)
    with pytest.warns(UnbraidWarning, match="cut short"):
        found = read(path)
    assert len(found) > 0.4 * len(audio) and np.array_equal(found, audio[: len(found)])


def test_joined_files_of_two_rates_are_converted_with_a_warning(tmp_path):
    first, second, both = (tmp_path / f"{name}.mp3" for name in "abc")
    record(first, 1, 32000)
    record(second, 1, 48000)
    both.write_bytes(first.read_bytes() + second.read_bytes())
    with pytest.warns(UnbraidWarning, match="change on the way"), open_audio(both) as reader:
        assert len(reader.read()) / reader.samplerate == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("kind", ["FLAC", "MP3", "OGG", "AIFF"])
def test_as_on_windows_libsndfile_gets_no_descriptor(tmp_path, monkeypatch, kind):
    record(path := tmp_path / "a", format=kind)
    usual = read(path)
    monkeypatch.setattr(sndfile, "_SHARES_DESCRIPTORS", False)
    monkeypatch.delattr(os, "dup")
    monkeypatch.delattr(os, "pipe")
    found = read(path)
    monkeypatch.undo()
    assert np.array_equal(found, usual)


def test_ctrl_c_inside_libsndfile_does_not_pass_for_the_end(tmp_path, monkeypatch):
    record(path := tmp_path / "a.flac", 2)
    monkeypatch.setattr(sndfile, "_SHARES_DESCRIPTORS", False)
    real = sndfile.FileView.readinto

    def interrupted(view, buffer):
        if view.tell() > 10_000:
            signal.raise_signal(signal.SIGINT)
        return real(view, buffer)

    monkeypatch.setattr(sndfile.FileView, "readinto", interrupted)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            read(path)
    finally:
        signal.signal(signal.SIGINT, inherited)


def test_ffmpeg_is_imported_only_when_needed(tmp_path):
    for suffix in ("wav", "flac", "mp3", "w64"):
        record(tmp_path / f"a.{suffix}")
    script = """if True:
        import sys
        from unbraid.stream.files.audio import encoding, reader
        for path in sys.argv[1:]:
            with reader.open_audio(path) as opened:
                opened.read(), opened.metadata(1, 2)
        assert "av" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script, *tmp_path.iterdir()], check=True)


def test_what_cannot_be_read_is_refused_by_name(tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "text.mp3").write_text("no audio here\n" * 99)
    record(tmp_path / "wide.wav", 0.01, channels=65)
    record(tmp_path / "slow.wav", rate=500)
    causes = {
        "empty.wav": "is empty",
        "text.mp3": "not a recording",
        "gone.wav": "No such file",
        "": "folder",
    }
    for name, cause in (causes | {"wide.wav": "1 to 64", "slow.wav": "sample rate"}).items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            open_audio(tmp_path / name)


@pytest.mark.parametrize("kind", ["WAV", "RF64", "AIFF", "AU", "CAF", "FLAC", "OGG", "MP3"])
def test_damaged_headers_give_audio_or_a_clear_error(tmp_path, kind):
    record(path := tmp_path / "a", 0.3, format=kind)
    sound, random, outcomes = path.read_bytes(), np.random.default_rng(1), set()
    for _ in range(40):
        data = bytearray(sound[: random.choice([len(sound), len(sound), random.integers(1, 200)])])
        for place in random.integers(0, min(len(data), 90), 2):
            data[place] = random.choice([0, 255, random.integers(256)])
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore"):
                outcomes.add(bool(np.isfinite(read(path)).all()))
        except UnbraidError as fault:
            outcomes.add(str(path) in str(fault))
    assert outcomes == {True}
