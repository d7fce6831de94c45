"""Profiles and checkpoints: damaged, oversized or from the future, they give only clear errors."""

import json
import os
import zipfile

import numpy as np
import pytest
from recordings import warble
from unbraid.stream import InputError, Separator, UnbraidError, limits
from unbraid.stream.files.atomic import replacing
from unbraid.stream.files.stored.archive import read_archive, write_archive

HEADER = "unbraid.json"
ODD_VALUES = [None, -1, 0, 1e30, float("nan"), "x", [], {}, [["a", 10**12]], True]


def use_checkpoint(path):
    return Separator.load(path).process(warble(0.05))


def use_profile(path):
    return Separator(8000, preset="denoise", latency_ms=32, examples={"noise": path}).process(warble(0.05))


@pytest.fixture(params=["checkpoint", "profile"])
def stored(request, tmp_path):
    separator = Separator(8000, preset="denoise", latency_ms=32, settings={"model": "nmf"})
    path = tmp_path / "stored"
    separator.process(warble(1))
    if request.param == "checkpoint":
        separator.save(path)
        return path, use_checkpoint
    separator.save_profile("noise", path)
    return path, use_profile


def rewrite(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_damaged_bytes_are_refused_or_harmless(stored):
    path, use = stored
    sound, expected = path.read_bytes(), use(path)
    random, refused = np.random.default_rng(0), 0
    for trial in range(60):
        data = bytearray(sound)
        place = random.integers(*[(4, 600), (4, len(data)), (len(data) - 600, len(data))][trial % 3])
        if trial % 5:
            data[place] ^= 1 << random.integers(8)
        else:
            del data[place:]
        path.write_bytes(data)
        try:
            stems = use(path)
        except InputError as fault:
            assert str(path) in str(fault) and "\n" not in str(fault)
            refused += 1
        else:
            assert all(np.array_equal(stems[name], expected[name]) for name in expected)
    assert refused > 30


def test_a_header_with_odd_values_gives_only_clear_errors(stored):
    path, use = stored
    members, random, refused = members_of(path), np.random.default_rng(1), 0
    for _ in range(80):
        header = place = json.loads(members[HEADER])
        while True:
            key = random.choice(list(place)) if isinstance(place, dict) else random.integers(len(place))
            if not (place[key] and isinstance(place[key], dict | list)) or random.random() < 0.2:
                break
            place = place[key]
        place[key] = ODD_VALUES[random.integers(len(ODD_VALUES))]
        rewrite(path, members | {HEADER: json.dumps(header)})
        try:
            assert all(np.isfinite(stem).all() for stem in use(path).values())
        except InputError:
            refused += 1
    assert refused > 50


def test_a_later_version_asks_for_a_later_release(stored):
    path, use = stored
    members = members_of(path)
    rewrite(path, members | {HEADER: json.dumps(json.loads(members[HEADER]) | {"version": 99})})
    with pytest.raises(InputError, match="needs a later Unbraid"):
        use(path)


def test_an_oversized_file_is_refused_unread(stored):
    path, use = stored
    os.truncate(path, limits.MAX_CHECKPOINT_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        use(path)


def test_nothing_is_unpacked_or_unpickled(tmp_path):
    write_archive(path := tmp_path / "a", "profile", 1, {}, {"x": np.zeros(1)})
    members = members_of(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x", bytes(2**21))
    with pytest.raises(InputError, match="larger than the limit"):
        read_archive(path, "profile", 1, 2**20)
    rewrite(path, members | {HEADER: members[HEADER].replace(b"<f8", b"|O8")})
    with pytest.raises(InputError, match="damaged"):
        read_archive(path, "profile", 1, 2**20)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a").write_bytes(b"old")
    with pytest.raises(UnbraidError, match="No space"), replacing(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == ["a"]
