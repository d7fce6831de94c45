"""Records what the installed release stores and accepts, for test_release.py to hold later ones to.

Run it once for each release, with that release installed: python pin.py stored/VERSION.tar.xz
Never make a file again: it stands for those that users already have. All the audio is synthetic.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import signal
import sys
import tarfile
import tempfile
import zipfile
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile
import unbraid.stream
from unbraid.stream import Label, Separator
from unbraid.stream.config import registry
from unbraid.stream.config.job import preset_names
from unbraid.stream.config.settings import EngineSettings
from unbraid.stream.engine.engine import Engine
from unbraid.stream.files.audio import source
from unbraid.stream.learning.preparation import prepare
from unbraid.tools.cli import COMMANDS, main
from unbraid.tools.separate.outputs import selections

RATE, SECONDS = 8000, 4
CUT = 18_123  # samples before a checkpoint, which falls within a hop
RUNS = {
    "denoise": "stereo.wav --preset denoise --activity --gain noise=-12 --bits 16"
    " --duration 2.5 --latency 64",
    "field": "mono.wav --preset field --activity-format raven --format flac --latency 400",
}
TRAINING = "train a=sources/a b=sources/b --network small.yaml -o trained.guide"
SMALL_NETWORK = """\
window: 0.032
cells: [[32, 1]]
layers:
  groups: {reshape: cues, rows: 4}
  heard: {dense: groups, width: 16, bias: rows, relu: true}
  kept: {memory: heard}
  out: {dense: kept, width: 8, bias: rows}
  logits: {reshape: out, rows: 32}
"""
LABELS = [Label(0.2, 1.2, "a", 300, 2500), Label(1.5, 2.4, "b"), Label(3.1, 3.6, "a")]


def _command(words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(words.split()) == 0
    return out.getvalue()


def _write_audio():
    """`a` sings with vibrato and rests; `b` strikes notes that fade, over hiss."""
    time, rng = np.arange(SECONDS * RATE) / RATE, np.random.default_rng(0)
    pitch = np.take([330, 392, 294, 349], (time / 1.5).astype(int)) * (1 + 0.025 * np.sin(35 * time))
    phase = 2 * np.pi * np.cumsum(pitch) / RATE
    a = 0.12 * sum(np.sin(n * phase) / n for n in range(1, 9)) * np.minimum(1, 20 * (time % 1.5))
    a *= np.clip(20 * (1.3 - time % 1.5), 0, 1)
    b = rng.normal(0, 0.004, len(time))
    for number, onset in enumerate(np.arange(0.1, SECONDS, 0.55)):
        age, bar = np.maximum(time - onset, 0), number % 2
        for n, ratio in enumerate((1, 3.9, 7.2) if bar else range(1, 12), 1):
            hertz = ratio * (131, 440, 196, 523)[number % 4]
            b += (
                0.12
                / n
                * np.exp(-age * (5 * ratio if bar else 2 + 0.2 * n))
                * np.sin(2 * np.pi * hertz * age)
            )
    for name, audio in {"a": a, "b": b, "mono": a + b, "stereo": np.stack([a + b, a + 0.3 * b], 1)}.items():
        soundfile.write(f"{name}.wav", audio, RATE, "PCM_16")


def _write_guide():
    """A training run that can go on, and a guide with random weights in every layer."""
    for name in "ab":
        Path(f"sources/{name}").mkdir(parents=True)
        shutil.copy(f"{name}.wav", f"sources/{name}")
    Path("small.yaml").write_text(SMALL_NETWORK)
    _command(f"{TRAINING} --updates 3")
    rng = np.random.default_rng(0)
    with zipfile.ZipFile("trained.guide") as trained:
        header = trained.read("unbraid.json")
    with zipfile.ZipFile("own.guide", "w") as guide:
        guide.writestr("unbraid.json", header)
        for name, (dtype, shape) in json.loads(header)["arrays"].items():
            guide.writestr(name, rng.normal(0, 0.15, shape).astype(dtype).tobytes())


def _write_checkpoints(presets):
    own = {"learned.guide": "own.guide", "guides": "learned", "model": "hints", "window": 0.064, "hop": 0.016}
    # Short look-aheads and few atoms keep the files small.
    few = {"settings": {"nmf.atoms": 16, "nmf.example_atoms": 16}, "latency_ms": 160}
    untrained = {"guides": "melody,noise-floor", "nmf.beta": 0, "nmf.exponent": 2, "nmf.atoms": 8}
    latencies = dict.fromkeys(presets, 400) | dict.fromkeys(("band", "denoise", "group-sparse"), 160)
    jobs = {name: ("mono", {"preset": name, "latency_ms": latencies[name]}) for name in presets} | {
        "examples": ("mono", {"examples": {"a": "a.wav"}, **few}),
        "labels": ("mono", {"labels": LABELS, **few}),
        "lead": ("stereo", {"preset": "lead", "latency_ms": 100}),
        "denoise-live": ("stereo", {"preset": "denoise", "latency_ms": 32, "examples": {"voice": "a.wav"}}),
        "untrained": ("mono", {"settings": untrained}),
        "own-guide": ("mono", {"settings": own}),
        "lead-example": (
            "stereo",
            {"preset": "lead", "examples": {"lead": "a.wav"}, **few, "latency_ms": 100},
        ),
        "band-example": ("mono", {"preset": "band", "examples": {"vocals": "a.wav"}, **few}),
        "talker": ("mono", {"preset": "talker", "examples": {"voice": "a.wav"}, **few}),
        "field-example": ("mono", {"preset": "field", "examples": {"a": "a.wav"}, "latency_ms": 400}),
        "turns-example": (
            "mono",
            {"preset": "group-sparse", "examples": {"source1": "a.wav"}, "latency_ms": 100},
        ),
    }
    for name, (recording, job) in jobs.items():
        audio = soundfile.read(f"{recording}.wav", dtype="float32")[0]
        separator = Separator(RATE, 1 if audio.ndim == 1 else 2, **job)
        if "labels" in job:  # as the command does, so that the state holds what it learned beforehand
            prepare(
                separator._engine, lambda start, end, x=audio: [x[round(start * RATE) : round(end * RATE)]]
            )
        separator.process(audio[:CUT])
        separator.save(f"{name}.checkpoint")
        soundfile.write(
            f"{name}.next.wav", separator.process(audio[CUT:])[separator.sources[0]], RATE, "PCM_16"
        )
        yield name, {"input": f"{recording}.wav", "sources": separator.sources, "latency": separator.latency}


def _write_runs(name, words):
    """A finished run, and the same one stopped by Ctrl-C."""
    _command(f"separate {words} -o finished-{name}")
    process, blocks = Engine.process, iter(range(10**6))

    def interrupting(separator, block):
        if next(blocks) == 25:
            signal.raise_signal(signal.SIGINT)
        return process(separator, block)

    with (
        mock.patch.object(source, "_BLOCK_VALUES", 999),
        mock.patch.object(Engine, "process", interrupting),
    ):
        assert main(f"separate {words} -o unfinished-{name}".split()) == 130


def flags(command):
    """How `command` takes each flag, and each positional argument by its place."""
    parser = argparse.ArgumentParser()
    import_module(f"unbraid.tools.commands.{command.replace('-', '_')}").add_arguments(parser)
    places = iter(range(99))
    return {
        name: {
            "nargs": action.nargs,
            "repeats": isinstance(action, argparse._AppendAction),
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for action in parser._actions
        for name in action.option_strings or [str(next(places))]
    }


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in found
    ]


def _python():
    for name in unbraid.stream.__all__:
        value = getattr(unbraid.stream, name)
        yield name, None if isinstance(value, type) and issubclass(value, Exception) else parameters(value)
    for member in "process", "flush", "learn", "save_profile", "save", "load":
        yield f"Separator.{member}", parameters(getattr(Separator, member))
    for member in "process", "flush":
        yield f"Analyzer.{member}", parameters(getattr(unbraid.stream.Analyzer, member))


def _settings():
    """For each key, its default and the ends of its range, or all its choices."""
    sections = {f"{name}.": registry.load(name).Settings for name in registry.SECTIONS}
    sections[""] = EngineSettings
    for prefix, section in sections.items():
        for field in dataclasses.fields(section):
            ends = [field.metadata[end] for end in ("low", "high") if np.isfinite(field.metadata[end])]
            yield prefix + field.name, [field.default, *ends, *field.metadata["choices"]]
    yield "guides", [[name] for name in registry.GUIDES]
    yield "model", list(registry.MODELS)


def _pin():
    presets = preset_names()
    _write_audio()
    _write_guide()
    # A table of calls holds its recording's whole path.
    with mock.patch.object(selections, "text_cell", lambda text, _: text.replace(str(Path.cwd()), "/card")):
        for run in RUNS.items():
            _write_runs(*run)
    _command("learn a.wav -o a.profile")
    _command("learn a.wav --preset field -o calls.profile")
    for name in presets:
        Path(f"{name}.yaml").write_text(_command(f"presets {name}"))
    record = {
        "cut": CUT,
        "runs": RUNS,
        "training": TRAINING,
        "presets": {name: Separator(RATE, preset=name).sources for name in presets},
        "checkpoints": dict(_write_checkpoints(presets)),
        "flags": {command: flags(command) for command in COMMANDS},
        "settings": dict(_settings()),
        "python": dict(_python()),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path(str(target).removesuffix(".tar.xz") + ".json").write_text(_pin())
        # One solid archive: the checkpoints repeat the same weights, and are mostly zeros.
        with tarfile.open(target, "w:xz", preset=9) as archive:
            for path in sorted(Path().iterdir()):
                archive.add(path, filter=_anonymous)
