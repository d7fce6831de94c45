"""Finding, keeping and mending compiled kernels, each time in a new process."""

import importlib.util
import os
import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest
from unbraid.core.compile import image, store
from unbraid.core.compile.targets import runnable

pytestmark = pytest.mark.skipif(not runnable(), reason="this machine has only numba's JIT")

SOURCE = """
from unbraid.core.compile.kernel import inline, kernel

OFFSET = 1

@inline
def _twice(x):
    return 2 * x

@kernel
def answer(x: int) -> int:
    # a comment
    return _twice(x) + OFFSET
"""
USE = """
import sys, tiny
from unbraid.core.compile import kernel
kernel.on_compile = lambda: print("compiled")
print(tiny.answer(20), *{"numba", "llvmlite"} & set(sys.modules))
"""


def start(place, **variables):
    environment = {
        key: value for key, value in os.environ.items() if key not in (store.VARIABLE, "NUMBA_CACHE_DIR")
    }
    environment |= {name: str(place / "cache") for name in ("XDG_CACHE_HOME", "XDG_DATA_HOME")} | variables
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", USE], cwd=place, env=environment, stdout=pipe, stderr=pipe, text=True
    )


def use(place, **variables):
    return "".join(start(place, **variables).communicate()).strip()


@pytest.fixture(scope="module")
def first_runs(tmp_path_factory):
    place = tmp_path_factory.mktemp("first")
    (place / "tiny.py").write_text(SOURCE)
    return place, ["".join(run.communicate()) for run in (start(place), start(place))]


@pytest.fixture
def place(first_runs, tmp_path):
    """A copy, at another path, of an install and its cache."""
    return shutil.copytree(first_runs[0], tmp_path / "copy")


def test_two_first_runs_at_once_leave_one_file_that_loads_anywhere(first_runs, place):
    assert "compiled\n41\n" in first_runs[1] and set(first_runs[1]) <= {"compiled\n41\n", "41\n"}
    assert len([path for path in (place / "cache").rglob("*") if path.is_file()]) == 1
    assert use(place) == "41"


def test_a_half_written_file_is_rebuilt(place):
    (path,) = place.rglob("*.kernel")
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert use(place) == "compiled\n41" and path.read_bytes() == whole


def test_damaged_and_foreign_files_are_not_run(place):
    (path,) = place.rglob("*.kernel")
    data, target, name = path.read_bytes(), path.parent.name, path.stem.partition("-")[0]
    assert image.unpack(data, target, name)
    assert not image.unpack(data, "other", name) and not image.unpack(data, target, "other")
    for at in range(0, len(data), 7):
        assert not image.unpack(data[:at], target, name)
        assert not image.unpack(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :], target, name)


@pytest.mark.skipif(os.name != "posix", reason="Windows always has a folder for the user")
def test_without_a_writable_home_a_private_temporary_folder_serves(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    target, code = runnable()[0].name, image.Image(b"code", 0, [])
    assert store.remember(target, "name", image.pack(code, target, "name"))
    assert store.find("name") == code
    next(tmp_path.glob("unbraid-*")).chmod(0o777)
    assert not store.find("name") and not store.remember(target, "name", b"")


def test_the_variable_names_a_folder_or_the_jit(place):
    (path,) = place.rglob("*.kernel")
    store.write(place / "built", path.parent.name, path.stem.partition("-")[0], path.read_bytes())
    assert use(place, UNBRAID_KERNELS="built", XDG_CACHE_HOME="empty") == "41"
    missing = use(place, UNBRAID_KERNELS="absent")
    assert missing.startswith("41\n") and "absent does not exist" in missing
    assert set(use(place, UNBRAID_KERNELS="jit").split()) == {"compiled", "41", "numba", "llvmlite"}


def name_of(path, source):
    path.write_bytes(source.encode())
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.answer.name


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("\n", "\r\n", True),
        ("OFFSET = 1", "UNUSED = 5\n\n\nOFFSET = 1", True),
        ("a comment", "another", True),
        ("OFFSET = 1", "OFFSET = 2", False),
        ("OFFSET = 1", "OFFSET = 1.0", False),
        ("2 * x", "3 * x", False),
        ("+ OFFSET", "- OFFSET", False),
        ("x: int", "x: float", False),
    ],
)
def test_a_name_follows_the_content_and_nothing_else(tmp_path, old, new, same):
    assert (
        name_of(tmp_path / "a.py", SOURCE) == name_of(tmp_path / "b.py", SOURCE.replace(old, new))
    ) == same


def test_another_numba_compiles_afresh(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    target, code = runnable()[0].name, image.Image(b"code", 0, [])
    store.remember(target, "name", image.pack(code, target, "name"))
    assert version("numba") in store._numba() and store.find("name") == code
    monkeypatch.setattr(store, "_numba", lambda: "-numba-9.9")
    assert not store.find("name")
