"""Real jobs on another platform, compared with this machine's.

`make test-arm` and `make test-windows` run them. OTHER_PLATFORM names the folder that `set-up` made.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from rooms import during, heard, talker
from signals import duo
from unbraid.tools.compile.ahead_of_time import kernels

RATE = 16_000
LEAST_DB = 50  # the networks run in fixed point on x86 and in floats on ARM
PYTHONS = {"here": sys.executable, "there": str(Path(os.environ["OTHER_PLATFORM"], "python"))}
MAIN = ["-m", "unbraid.tools.cli"]


def python(where, *words, given=b"", status=0):
    done = subprocess.run([PYTHONS[where], *map(str, words)], input=given, capture_output=True, timeout=1200)
    assert done.returncode == status, done.stderr.decode(errors="replace")
    return done


def unbraid(where, *words, **options):
    done = python(where, *MAIN, *words, **options)
    assert where == "here" or b"compiling" not in done.stderr, "the wheel lacks a kernel"
    assert b"Traceback" not in done.stderr
    return done


def assert_alike(ours, theirs):
    assert ours.shape == theirs.shape and ours.any()
    agreement = 10 * np.log10(np.sum(ours**2.0) / (np.sum((ours - theirs) ** 2.0) + 1e-30))
    print(f"{agreement:.0f} dB")
    assert agreement > LEAST_DB


def files(folder):
    return sorted(path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file())


def assert_same_stems(*words):
    for where in PYTHONS:
        unbraid(where, "separate", *words, "-o", where)
    assert files("here") == files("there")
    stems = [path for path in files("here") if path.suffix in (".wav", ".flac")]
    assert stems
    for path in stems:
        assert_alike(*(soundfile.read(where / path)[0] for where in PYTHONS))


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line, chords = duo(3, RATE)
    soundfile.write("line.wav", line, RATE)
    soundfile.write("chords.wav", chords, RATE)
    soundfile.write("mix.wav", np.stack([line + chords, line + chords / 2], axis=1), RATE)
    Path("labels.txt").write_bytes(
        "0.2\t1\tvoilà\r\n\\\t300\t700\r\n1.5\t2.5\trest\r\n\\\t50\t280\r\n".encode()
    )


def test_the_wheel_holds_every_kernel_under_the_name_that_it_has_there():
    script = """if True:
        import importlib, json, sys
        from unbraid.core.compile import loader, store
        for module, name in json.load(sys.stdin):
            kernel = getattr(importlib.import_module(module), name)
            loader.load(store.find(kernel.name) or sys.exit(kernel.name), name, print)
        assert "numba" not in sys.modules
    """
    Path("check.py").write_text(script)
    names = [(kernel.function.__module__, kernel.function.__name__) for kernel in kernels()]
    python("there", "check.py", given=json.dumps(names).encode())


def test_a_kernel_is_compiled_there_and_kept():
    Path("tiny.py").write_text("""
import numpy as np
from unbraid.core.compile.kernel import kernel
@kernel
def total(count: int) -> float:
    values = np.empty(count)
    for n in range(count):
        values[n] = np.exp(-n)
    return values.sum()
""")
    script = "import sys; sys.path.append('.'); import tiny; print(round(tiny.total(50), 6), *sys.modules)"
    for compiled in True, False:
        answer, *modules = python("there", "-W", "error", "-c", script).stdout.decode().split()
        assert answer == "1.581977" and "numba" not in modules
        assert ("unbraid.core.compile.compiler" in modules) == compiled


@pytest.mark.parametrize(
    "job",
    [
        "--preset denoise",
        "--preset denoise --latency 32",
        "--preset lead --activity",
        "--preset duet",
        "--preset denoise --reference chords.wav",
        "--preset field --activity",
        "--preset nmf",
        "--preset talker --source voice=line.wav",
        "--source line=line.wav --source chords=chords.wav",
        "--labels labels.txt",
    ],
)
def test_presets(job):
    assert_same_stems("mix.wav", *job.split())


@pytest.mark.parametrize("preset", ["speakers", "bleed"])
def test_people(preset):
    turns = during(8, (0, 2), (4, 6)), during(8, (2, 4), (6, 8))
    first, second = (talker(8, pitch, seed) * turns[seed] for seed, pitch in enumerate((110, 210)))
    soundfile.write("talk.wav", heard(first, [0, 5], 0) + heard(second, [6, 0], 1), RATE, "FLOAT")
    assert_same_stems("talk.wav", "--preset", preset)


@pytest.mark.parametrize("job", ["podcast", "karaoke"])
def test_finished_files(job):
    for where in PYTHONS:
        unbraid(where, job, "mix.wav", "--to", f"{where}.flac")
    assert_alike(*(soundfile.read(f"{where}.flac")[0] for where in PYTHONS))


def test_a_folder_of_formats_and_odd_names_in_two_processes():
    folder, (audio, _) = Path("Aufnahmen (März) #1"), soundfile.read("mix.wav", frames=RATE)
    folder.mkdir()
    for name in "två röster.flac", "歌 🎤.ogg", "100% [live]; take.2.mp3", "-dash.WAV":
        soundfile.write(folder / name, audio, RATE)
    assert_same_stems(folder, "--preset", "denoise", "--format", "flac", "--jobs", 2)


def test_pipes_carry_every_byte():
    """Among them line ends and Ctrl-Z, which Windows would treat as text."""
    samples = soundfile.read("mix.wav", dtype="int16")[0]
    samples[100:103, 0] = 0x0A0D, 0x1A, 0x0A
    words = ["separate", "-", "-o", "-", "--preset", "denoise", "--keep", "noise"]
    raw = (unbraid(where, *words, "--raw", f"s16le:{RATE}:2", given=samples.tobytes()) for where in PYTHONS)
    assert_alike(*(np.frombuffer(done.stdout, "<i2").astype(float) for done in raw))
    for where in PYTHONS:
        Path(f"{where}.wav").write_bytes(unbraid(where, *words, given=Path("mix.wav").read_bytes()).stdout)
    assert_alike(*(soundfile.read(f"{where}.wav")[0] for where in PYTHONS))


INTERRUPTED = """
import itertools, signal, sys
from unbraid.stream.engine.engine import Engine
from unbraid.tools.cli import main
process, calls = Engine.process, itertools.count(1)
def interrupting(*arguments):
    if next(calls) == 2:
        signal.raise_signal(signal.SIGINT)
    return process(*arguments)
Engine.process = interrupting
sys.exit(main(sys.argv[1:]))
"""


def test_an_interrupted_run_resumes_exactly():
    soundfile.write("long.wav", np.tile(soundfile.read("mix.wav")[0], (5, 1)), RATE)
    Path("interrupted.py").write_text(INTERRUPTED)
    words = ["separate", "long.wav", "--preset", "denoise", "-o"]
    unbraid("there", *words, "unbroken")
    python("there", "interrupted.py", *words, "there", status=130)
    assert b"resumed at" in unbraid("there", *words, "there", "--resume").stderr
    assert files("there") == files("unbroken")
    assert Path("there/long/voice.wav").read_bytes() == Path("unbroken/long/voice.wav").read_bytes()
    unbraid("here", *words, "here")
    assert_alike(*(soundfile.read(f"{where}/long/voice.wav")[0] for where in PYTHONS))


def test_a_profile_learned_there_works_here():
    for where in PYTHONS:
        unbraid(where, "learn", "line.wav", "-o", f"{where}.profile")
        unbraid("here", "separate", "mix.wav", "--source", f"line={where}.profile", "-o", where)
    assert_alike(*(soundfile.read(f"{where}/mix/line.wav")[0] for where in PYTHONS))


def test_a_live_take_from_a_file():
    for where in PYTHONS:
        unbraid(where, "live", "--input", "line.wav", "--output", "none", "--record", where, "--duration", 1)
    assert_alike(*(soundfile.read(f"{where}/voice.wav")[0] for where in PYTHONS))


def test_mistakes_give_one_line():
    for words in (
        ["separate", "absent 歌.wav"],
        ["separate", "labels.txt"],
        ["separate", "mix.wav", "-o", "line.wav"],
    ):
        done = subprocess.run([PYTHONS["there"], *MAIN, *words], input=b"", capture_output=True)
        assert done.returncode in (1, 2) and len(done.stderr.splitlines()) == 1, done.stderr
