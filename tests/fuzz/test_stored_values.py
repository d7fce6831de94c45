"""A stored file with sound checksums and wild numbers is refused, or is harmless. It never crashes."""

import json
import os
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pytest
from signals import duo
from unbraid.stream import InputError, Separator
from unbraid.stream.config.job import CONFIGS

RATE = 8000
A, B = duo(1.5, RATE)
WILD = {"i": [-1, -(10**7), 3, 10**7, 2**52], "f": [-1e7, 1e7, 6e4, 3e38, 0, 1e-30, np.inf, np.nan]}
UNTRAINED = {"guides": "melody,noise-floor", "nmf.replay": 2, "partials.tracker": "lp", "nmf.atoms": 4}
JOBS = {
    name: {"preset": name} for name in ("am-fm", "decay", "duet", "field", "nmf-cfm", "pg-cfm", "vibrato-ntf")
}
JOBS |= {
    "denoise": {"preset": "denoise", "examples": {"voice": A}, "latency_ms": 64},
    "group-sparse": {"preset": "group-sparse", "settings": {"guides": "", "group-sparse.past": 1}},
    "source-filter": {"preset": "source-filter"},
    "untrained": {"settings": UNTRAINED},
}


def read(path):
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("unbraid.json"))
        kinds = header["arrays"].items()
        return header, {
            name: np.frombuffer(archive.read(name), code).reshape(shape) for name, (code, shape) in kinds
        }


def write(path, header, arrays):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("unbraid.json", json.dumps(header))
        for name, values in arrays.items():
            archive.writestr(name, values.tobytes())


def numbers_in(value):
    """Each as its container and its key."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from numbers_in(item)
        elif isinstance(item, int | float):
            yield value, key


def mutants(path, count):
    """Rewrites the file again and again: with each integer array wild in turn, and then any number."""
    rng, (header, arrays) = np.random.default_rng(0), read(path)
    names = [name for name, values in arrays.items() if values.size and values.dtype.kind in WILD]
    for name in [name for name in names if arrays[name].dtype.kind == "i"] + [*rng.choice(names, count)]:
        values = arrays[name].copy()
        column = rng.integers(values.shape[-1]) if values.ndim and rng.random() < 0.5 else slice(None)
        np.atleast_1d(values)[..., column] = rng.choice(WILD[values.dtype.kind])
        write(path, header, arrays | {name: values})
        yield name
    for _ in range(count // 2):
        changed = json.loads(json.dumps(header))
        places = list(numbers_in(changed["meta"]))
        holder, key = places[rng.integers(len(places))]
        holder[key] = rng.choice(WILD["i" if isinstance(holder[key], int) else "f"]).item()
        write(path, changed, arrays)
        yield key


def fuzz(kind, path):
    """In a process of its own, which a kernel that strays would end."""
    if kind == "guide":
        write(path, *read(CONFIGS / "lead.guide"))
    else:
        separator = Separator(RATE, **{"latency_ms": 300} | JOBS.get(kind, JOBS["denoise"]))
        separator.process(A + B)
        separator.save_profile("voice", path) if kind == "profile" else separator.save(path)
    opened = {
        "guide": lambda: Separator(RATE, settings={"learned.guide": path, "guides": "learned"}),
        "profile": lambda: Separator(RATE, preset="denoise", examples={"voice": path}),
    }.get(kind, lambda: Separator.load(path))
    refused = tried = 0
    for name in mutants(path, 30):
        print(name, flush=True)
        tried += 1
        try:
            separator = opened()
        except InputError:
            refused += 1
        else:
            separator.process((A + B)[:5000])
    assert 0 < refused < tried


@pytest.mark.parametrize("kind", [*JOBS, "profile", "guide"])
def test_wild_numbers(kind, tmp_path, request):
    words = [sys.executable, __file__, kind, str(tmp_path / "file")]
    environment = os.environ | {"PYTHONPATH": str(request.config.rootpath / "tests")}
    ran = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=280)
    assert ran.returncode == 0, (ran.stdout.split()[-1:], ran.stderr[-2000:])


@pytest.mark.parametrize(
    ("preset", "ending"), [("denoise", "framer.filled"), ("duet", "parents"), ("vibrato-ntf", "classes")]
)
def test_an_index_out_of_range_is_refused(preset, ending, tmp_path):
    Separator(RATE, preset=preset, latency_ms=300).save(tmp_path / "state")
    header, arrays = read(tmp_path / "state")
    name = next(name for name in arrays if name.endswith(ending))
    write(tmp_path / "state", header, arrays | {name: arrays[name] + 10**7})
    with pytest.raises(InputError, match=f"{ending} is out of range"):
        Separator.load(tmp_path / "state")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fuzz(*sys.argv[1:])
