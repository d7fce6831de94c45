"""Feeds damaged and hostile files to the parsers that are our own.

Each must give a result or a one-line error, within a cap on memory and on processor time. Set
UNBRAID_FUZZ_ROUNDS for a longer run, and UNBRAID_FUZZ_SEED for other inputs.
"""

import io
import json
import os
import random
import resource
import signal
import struct
import sys
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from insides import read_labels
from recordings import warble
from tagged import album_tag, chunk, id3_tag, recorder_wav, wav_bytes
from unbraid.stream import Separator, UnbraidError
from unbraid.stream.config.job import resolve
from unbraid.stream.engine.profile import Profile
from unbraid.stream.files.audio.metadata import flac, id3, vorbis, wav
from unbraid.stream.files.audio.reader import open_audio
from unbraid.stream.files.stored.archive import read_archive, write_archive
from unbraid.stream.files.stored.guide import Weights

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
ROUNDS, SEED = int(os.environ.get("UNBRAID_FUZZ_ROUNDS", 120)), int(os.environ.get("UNBRAID_FUZZ_SEED", 0))
MOST_BYTES, MOST_SECONDS = 2**29, 2
SIZES = [0, 1, 7, 255, 2**15, 2**24 - 1, 2**31 - 1, 2**31, 2**32 - 1]
WORDS = [
    *(
        b"\0",
        b"\n",
        b"\r",
        b"\t",
        b",",
        b";",
        b'"',
        b"\\",
        b"-",
        b":",
        b"[",
        b"{",
        b"&a ",
        b"*a",
        b"<<: ",
        b"!!",
    ),
    *(b"nan", b"inf", b"1e999", b"-1", b"9" * 5000, b"\xff\xfe", b"\xed\xa0\x80", "²٣".encode(), b"null"),
]


class OutOfTime(BaseException):
    """No parser may catch it."""


@contextmanager
def capped():
    """Processor time, so that a busy machine fails nothing."""

    def stop(*_):
        raise OutOfTime

    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    before, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGPROF, stop)
    resource.setrlimit(resource.RLIMIT_AS, (used + MOST_BYTES, before[1]))
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_AS, before)


def outcome(parse, path, data):
    """The result, or None after a clear refusal. Anything else fails, and leaves the input at `path`."""
    path.write_bytes(data)
    try:
        with capped():
            return parse(path)
    except UnbraidError as fault:
        assert str(path) in str(fault) and "\n" not in str(fault)
        return None


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4])):
        place, length = chance.randrange(len(data) + 1), chance.choice([1, 2, 4, 16, 100])
        match chance.randrange(7):
            case 0:
                data[place : place + 1] = chance.randbytes(1)
            case 1 | 2:
                data[place : place + 4] = chance.choice(SIZES).to_bytes(4, chance.choice(["little", "big"]))
            case 3:
                data[place : place + chance.choice([0, length])] = chance.choice(WORDS)
            case 4:
                del data[place : place + length]
            case 5:
                data[place:place] = data[place : place + length] * chance.choice([1, 300])
            case 6:
                del data[max(place, len(data) // 2) :]
    return bytes(data)


def fuzz(parse, path, sample):
    """The results of the inputs that were accepted."""
    assert outcome(parse, path, sample) is not None
    chance = random.Random(SEED)
    results = (outcome(parse, path, mutated(sample, chance)) for _ in range(ROUNDS))
    return [result for result in results if result is not None]


def carry(path):
    """Read the audio, and write its tags in every format of ours."""
    with open_audio(path) as reader:
        audio, metadata = reader.read(), reader.metadata(3, 20_000).of_source("voice")
        wav.write_wav(metadata, reader.samplerate)
        flac.write_flac(bytes(34), metadata, reader.speakers, reader.channels, [])
    id3.write_id3(metadata, 1.0)
    list(map(vorbis.picture_pair, metadata.pictures))
    assert np.isfinite(audio).all()
    return audio


def sound_bytes(kind, channels=1):
    soundfile.write(file := io.BytesIO(), warble(0.01, channels=channels), 8000, format=kind)
    return file.getvalue()


def flac_with_tags():
    def sized(order, *fields):
        return b"".join(struct.pack(order + "I", len(field)) + field for field in fields)

    pairs = b"TITLE=Tune", b"CHAPTER001=00:00:01.000", b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0xB"
    comments = sized("<", b"vendor") + struct.pack("<I", 3) + sized("<", *pairs)
    picture = b"\0\0\0\3" + sized(">", b"image/png", b"front") + bytes(16) + sized(">", b"pixels")
    blocks = (
        struct.pack(">I", kind << 24 | len(body)) + body for kind, body in [(4, comments), (6, picture)]
    )
    data = sound_bytes("FLAC", 3)
    return data[:42] + b"".join(blocks) + data[42:]


RECORDINGS = {
    "recorder": lambda: recorder_wav(0.002),
    "extensible": lambda: sound_bytes("WAVEX", 2),
    "rf64": lambda: sound_bytes("RF64"),
    "w64": lambda: sound_bytes("W64"),
    "flac": flac_with_tags,
    "mp3": lambda: 2 * (album_tag(b"pixels") + sound_bytes("MP3")),
}


@pytest.mark.parametrize("kind", RECORDINGS)
def test_recordings(tmp_path, kind):
    assert fuzz(carry, tmp_path / "a", RECORDINGS[kind]())


@pytest.mark.parametrize("name", [b"id3 ", b"LIST", b"bext", b"cue ", b"iXML", b"guan"])
def test_damage_within_a_chunk_never_touches_the_audio(tmp_path, name):
    source, chance = recorder_wav(0.002) + chunk(b"id3 ", album_tag(b"pixels")), random.Random(SEED)
    start = source.index(name) + 8
    body = source[start : start + int.from_bytes(source[start - 4 : start], "little")]
    for number in range(ROUNDS // 2):
        place = {"before" if number % 2 else "after": chunk(name, mutated(body, chance))}
        assert np.array_equal(
            outcome(carry, tmp_path / "a", wav_bytes(**place, seconds=0.002)), warble(0.002)
        )


FLOODS = {
    "chunks": lambda: chunk(b"JUNK", b"") * 150_000,
    "cue points": lambda: chunk(b"cue ", struct.pack("<I", 2**32 - 1) + bytes(24 * 150_000)),
    "one label for all": lambda: (
        chunk(b"cue ", struct.pack("<I", 9000) + (b"\1\0\0\0" + b"\x09\0\0\0" * 5) * 9000)
        + chunk(b"LIST", b"adtl" + chunk(b"labl", b"\1\0\0\0" + b"x" * 2**20))
    ),
    "open sync points": lambda: chunk(b"iXML", b"<SYNC_POINT>" * 500_000),
    "open elements": lambda: chunk(b"iXML", b"<TIMESTAMP_SAMPLE_RATE>" * 100_000),
    "many comments": lambda: chunk(b"guan", b"V\nTimestamp: 2024-12-31T23:59:59") * 90_000,
    "values": lambda: chunk(b"id3 ", id3_tag([(b"TPE1", b"\0" + b"a\0" * 2**21)])),
}


@pytest.mark.parametrize("flood", FLOODS)
def test_floods_of_metadata(tmp_path, flood):
    found = outcome(carry, tmp_path / "a", wav_bytes(after=FLOODS[flood](), seconds=0.002))
    assert np.array_equal(found, warble(0.002))


LABELS = {
    "audacity.txt": b"0.5\t2.25\tviolin\n\\\t300.0\t4000.0\n3\t3\ta point\n4\t5\trumble\n\\\t-1\t120\n",
    "raven.txt": b"Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\t"
    b"Low Freq (Hz)\tHigh Freq (Hz)\tSpecies\n"
    b"1\tSpectrogram 1\t1\t0.5\t1.5\t200\t900\towl\n2\tSpectrogram 1\t1\t2\t3\t100\t400\troad\n",
    "boxes.csv": b"START,END,EXTENT START,EXTENT END,LABEL\n"
    b'0.5,1.5,200,900,"an owl"\n0:02,0:03,100,400,road\n',
}


@pytest.mark.parametrize("name", LABELS)
def test_label_tables(tmp_path, name):
    results = fuzz(lambda path: read_labels(path, 8000), tmp_path / name, LABELS[name])
    assert results and all(0 <= label.start < label.end for labels in results for label in labels)


CONFIG = b"version: 1\npreset: denoise\nsources: [voice, noise]\nwindow: &a 0.04\nnmf:\n  <<: {atoms: 48}\n"


def test_configs(tmp_path):
    assert fuzz(lambda path: resolve(config=path), tmp_path / "a.yaml", CONFIG)


@pytest.mark.parametrize(
    "text",
    [
        b"a: &a [1, 1]\n" + b"".join(b"%c: &%c [*%c, *%c]\n" % (n + 1, n + 1, n, n) for n in range(97, 121)),
        b"a: " + b"[" * 200_000,
        b"a: " + b"x " * 120_000,
        b"? " * 100_000,
        b"window: " + b"9" * 200_000,
    ],
    ids=["aliases", "brackets", "long text", "keys", "long number"],
)
def test_hostile_configs(tmp_path, text):
    assert outcome(lambda path: resolve(config=path), tmp_path / "a.yaml", text) is None


def open_archive(path):
    return read_archive(path, "profile", 1, 2**26)


def test_a_damaged_archive_is_refused_or_unchanged(tmp_path):
    write_archive(
        path := tmp_path / "a", "profile", 1, {"name": "owl"}, {"atoms": np.arange(6.0).reshape(2, 3)}
    )
    for meta, arrays in fuzz(open_archive, path, path.read_bytes()):
        assert meta == {"name": "owl"} and arrays["atoms"].tolist() == [[0, 1, 2], [3, 4, 5]]


def test_archives_with_a_false_header_and_true_checksums(tmp_path):
    header = {"kind": "profile", "version": 1, "meta": {}, "arrays": {"atoms": ["<f8", [2, 3]]}}
    chance, text = random.Random(SEED), json.dumps(header).encode()
    hostile = [
        b"[" * 10**6,
        text.replace(b"2, 3", b"1e9, 1e9"),
        text.replace(b" 1,", b" %s," % (b"9" * 4000)),
    ]
    for data in [*hostile, *(mutated(text, chance) for _ in range(ROUNDS))]:
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            archive.writestr("unbraid.json", data)
            archive.writestr("atoms", bytes(48))
        found = outcome(open_archive, tmp_path / "a", file.getvalue())
        assert found is None or all(array.nbytes == 48 for array in found[1].values())


def leaves(tree):
    """Each list or mapping within a JSON value, with each of its keys."""
    for key in tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        yield tree, key
        yield from leaves(tree[key])


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("profile-1", Profile.load),
        ("guide-1", lambda path: Weights.load(str(path))),
        ("checkpoint-1", Separator.load),
    ],
)
def test_stored_files_with_one_false_value(tmp_path, name, load):
    with zipfile.ZipFile(Path(__file__).parents[1] / "release/stored" / name) as stored:
        members = {member: stored.read(member) for member in stored.namelist()}
    text, chance, refused = members["unbraid.json"], random.Random(SEED), 0
    for _ in range(ROUNDS // 4):
        header = json.loads(text)
        tree, key = chance.choice(list(leaves(chance.choice([header, header["meta"]]))))
        tree[key] = chance.choice([None, -1, 0, 1.5, 10**9, 10**400, float("nan"), "x", [], {}, [10**9]])
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for member, data in (members | {"unbraid.json": json.dumps(header)}).items():
                archive.writestr(member, data)
        refused += outcome(load, tmp_path / "a", file.getvalue()) is None
    assert refused
