import os
import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import plucks, si_sdr, tone
from unbraid.stream import separate
from unbraid.stream.files.stored.guide import Weights
from unbraid.tools.cli import main
from unbraid.tools.training.data.store import RATE, Store
from unbraid.tools.training.mixing import effects, general
from unbraid.tools.training.network.description import read_architecture

SMALL = """\
window: 0.032
cells: [[96, 1], [32, 4]]
layers:
  groups: {reshape: cues, rows: 8}
  heard: {dense: groups, width: 32, bias: rows, relu: true}
  kept: {memory: heard}
  out: {dense: kept, width: 16, bias: rows}
  logits: {reshape: out, rows: 128}
"""
FONTS = sorted(Path("/usr/share/sounds/sf2").glob("*.sf2"), key=lambda path: path.stat().st_size)
HUM, CHORDS = tone(700, 3, 16000, vibrato=0.03, harmonics=3), plucks(3, 16000)
SYLLABLES = tone(120, 10, 16000, harmonics=30) * np.abs(np.sin(np.arange(160_000) * np.pi / 4000))


@pytest.fixture
def quick(monkeypatch):
    """Few and short clips at once."""
    pytest.importorskip("torch", reason="the `train` extra is not installed")
    from unbraid.tools.training import trainer

    monkeypatch.setattr(trainer, "_OPEN", 3)


def write(folder, **recordings):
    for name, audio in recordings.items():
        (folder / name).mkdir()
        soundfile.write(folder / name / "take.wav", audio, 16000)


@pytest.fixture
def train(quick, tmp_path):
    write(tmp_path, hum=HUM, chords=CHORDS)
    (tmp_path / "small.yaml").write_text(SMALL)
    folders = [f"{name}={tmp_path / name}" for name in ("hum", "chords")]
    return lambda name, *flags: main(["train", *folders, "-o", str(tmp_path / name), *map(str, flags)])


def test_a_described_network_trains_resumes_and_separates(train, tmp_path, capsys):
    from unbraid.tools.training.run import Stored

    assert train("mine.guide", "--network", tmp_path / "small.yaml", "--updates", 20) == 0
    before = Stored.load(tmp_path / "mine.guide")
    assert train("mine.guide", "--resume", "--updates", 80) == 0
    after = Stored.load(tmp_path / "mine.guide")
    assert (before.updates, after.updates) == (20, 80)
    assert "on held-out mixtures" in capsys.readouterr().err
    stems = separate(HUM + CHORDS, samplerate=16000, config=tmp_path / "mine.yaml")
    assert si_sdr(stems["hum"], HUM) > si_sdr(HUM + CHORDS, HUM) + 3

    assert train("next.guide", "--from", tmp_path / "mine.guide", "--updates", 1) == 0
    for name, weight in Weights.load(str(tmp_path / "next.guide")).arrays.items():
        assert np.abs(weight - after.guide.arrays[name]).max() < 2e-3
    assert sorted(path.name for path in tmp_path.iterdir() if path.is_dir()) == ["chords", "hum"]


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked")
def test_workers_share_the_updates_and_a_lost_one_is_reported(train, tmp_path, monkeypatch, capsys):
    from unbraid.tools.training.run import Stored
    from unbraid.tools.training.trainer import Trainer

    def count(trainer):
        trainer.model.arrays()["out.bias"] += 1
        trainer.updates += 1
        (tmp_path / f"{os.getpid()}.worked").touch()
        time.sleep(0.01)

    flags, parent = ("--network", tmp_path / "small.yaml", "--workers", 3, "--updates", 60), os.getpid()
    monkeypatch.setattr(Trainer, "update", count)
    assert train("x.guide", *flags) == 0
    stored = Stored.load(tmp_path / "x.guide")
    assert stored.updates == 60 and (stored.arrays["out.bias"] == 60).all()
    assert len(list(tmp_path.glob("*.worked"))) == 3

    monkeypatch.setattr(Trainer, "update", lambda self: count(self) if os.getpid() == parent else os._exit(9))
    assert train("y.guide", *flags) == 1
    assert "a worker stopped" in capsys.readouterr().err


def test_a_restored_trainer_takes_the_same_next_step(quick, tmp_path):
    from unbraid.tools.training import recipes
    from unbraid.tools.training.network.torch_model import TorchModel
    from unbraid.tools.training.run import Run, Stored
    from unbraid.tools.training.trainer import Trainer

    write(tmp_path, hum=HUM, chords=CHORDS)
    (tmp_path / "small.yaml").write_text(SMALL)
    recipe = recipes.own(
        {name: str(tmp_path / name) for name in ("hum", "chords")}, Store(tmp_path / "store")
    )
    first, second = (
        Trainer(recipe, TorchModel(read_architecture(tmp_path / "small.yaml"), n), 5) for n in (0, 1)
    )
    for _ in range(3):
        first.update()
    Run(first, "", ("hum", "chords"), tmp_path / "x.guide").save()
    stored = Stored.load(tmp_path / "x.guide")
    second.restore(stored.arrays, stored.updates)
    first._batches.clear()  # mixtures that were half heard are not stored
    for trainer in (first, second):
        trainer.update()
    assert all(np.array_equal(array, second.state()[name]) for name, array in first.state().items())


def test_an_averaged_guide_weighs_late_weights_most_and_outlives_a_stop(quick, tmp_path):
    from unbraid.tools.training import recipes
    from unbraid.tools.training.network.torch_model import TorchModel
    from unbraid.tools.training.run import Run, Stored
    from unbraid.tools.training.trainer import Trainer

    write(tmp_path, hum=HUM)
    (tmp_path / "small.yaml").write_text(SMALL)
    recipe = recipes.own(dict.fromkeys("ab", str(tmp_path / "hum")), Store(tmp_path / "store"))
    path = tmp_path / "x.guide"

    def saved(updates, value):
        """A new process, which ends that update with every weight at that value."""
        trainer = Trainer(
            replace(recipe, averaged=True), TorchModel(read_architecture(tmp_path / "small.yaml")), 9
        )
        if path.exists():
            stored = Stored.load(path)
            trainer.restore(stored.arrays, stored.updates)
        trainer.updates = updates
        for weight in trainer.model.arrays().values():
            weight[...] = value
        Run(trainer, "", ("a", "b"), path).save()
        return np.unique(Weights.load(str(path)).arrays["heard.bias"]).item()

    assert saved(1, 8) == 8
    assert saved(2, 0) == pytest.approx(8 / 2**3)
    assert saved(4, 0) == pytest.approx(8 / 4**3)


@pytest.mark.parametrize("recipe", ["denoise", "lead", "music", "taught"])
def test_each_recipe_makes_a_guide_that_runs(quick, tmp_path, recipe):
    if recipe != "denoise" and not (FONTS and shutil.which("fluidsynth")):
        pytest.skip("needs fluidsynth and a sound font")
    hiss = np.random.default_rng(0).normal(0, 0.1, 32000)
    write(tmp_path, speech=SYLLABLES / 4, singing=HUM, melody=HUM, accompaniment=CHORDS, noise=hiss)
    guide, fonts = str(tmp_path / "new.guide"), [f"--sound-font={font}" for font in FONTS[:1]]
    assert (
        main(["train", "--recipe", recipe, "--data", str(tmp_path), "--updates", "2", "-o", guide, *fonts])
        == 0
    )
    if recipe == "taught":
        stems = separate(HUM + CHORDS, 16000, examples={"hum": HUM}, settings={"taught.guide": guide})
    else:
        settings = {"learned.guide": guide, "sources": Weights.load(guide).sources}
        stems = separate(HUM + CHORDS, 16000, "lead", settings=settings)
    assert all(0 < stem.std() < 1 for stem in stems.values())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--resume"], "no run to resume"),
        (["--from", "nowhere.guide"], "No such file"),
        (["--updates", "0"], "1 or more"),
        (["--workers", "0"], "1 or more"),
    ],
)
def test_faults_are_named_before_the_work(train, capsys, flags, message):
    assert train("x.guide", *flags) == 2
    assert message in capsys.readouterr().err


def test_training_needs_two_sources(capsys, tmp_path):
    assert main(["train", f"bird={tmp_path}", "-o", str(tmp_path / "x.guide")]) == 2
    assert "two or more sources" in capsys.readouterr().err


def test_the_sources_of_a_mixture_account_for_its_power(tmp_path):
    write(tmp_path, a=HUM, b=CHORDS, c=SYLLABLES / 4)
    store = Store(tmp_path / "store")
    pools = [effects.Pool([store.recorded(name, [tmp_path / name / "take.wav"])]) for name in "abc"]
    framing = effects.Framing(50, np.hanning(round(0.064 * RATE)).astype(np.float32))
    mixture = general.AnySources(pools)(np.random.default_rng(0), read_architecture("music"), framing)
    assert mixture.cross.sum(axis=1) == pytest.approx(mixture.power[:, 0], abs=1e-5)
    assert np.isfinite(mixture.features).all()


def test_the_store_keeps_quiet_sound_and_goes_round(tmp_path):
    quiet = tone(440, 1, RATE) * 1e-3
    soundfile.write(tmp_path / "quiet.wav", quiet, RATE, "FLOAT")
    recording = Store(tmp_path / "store").recorded("quiet", [tmp_path / "quiet.wav"])
    assert si_sdr(recording.read(100, 3 * RATE), np.roll(np.tile(quiet, 3), -100)) > 60
