"""What each release stored must open and carry on, and what it accepted must still be so. See pin.py."""

import json
import shutil
import tarfile
import warnings
import zipfile
from functools import cache, reduce
from pathlib import Path

import numpy as np
import pytest
import soundfile
import unbraid.stream
from insides import pipeline_of
from recordings import listing, load
from recordings import unbraid as command
from release.pin import flags, parameters
from signals import si_sdr
from unbraid.core.nmf.online import FIXED
from unbraid.stream import Separator, separate
from unbraid.stream.config.job import check_values, config_entries, resolve
from unbraid.stream.config.yaml_file import Entry
from unbraid.stream.files.stored.migrations.settings import renamed

STORED = Path(__file__).parent / "stored"
RELEASES = {name: json.loads((STORED / f"{name}.json").read_text()) for name in ("0.1.0", "5dbc170")}
RATE = 8000
# Another processor rounds differently, and a blind method may then settle a near tie the other way.
ERROR_DB, BLIND_ERROR_DB = -50, -30
REMOVED = ("caution.", "line.always", ".spread")  # the changelog lists them


def each(part):
    return pytest.mark.parametrize(
        ("release", "name"), [(r, name) for r in RELEASES for name in RELEASES[r][part]]
    )


each_release = pytest.mark.parametrize("release", RELEASES)
each_run = pytest.mark.parametrize(
    ("release", "suffix", "words"),
    [("0.1.0", "", RELEASES["0.1.0"]["run"])]
    + [("5dbc170", f"-{name}", f"separate {words}") for name, words in RELEASES["5dbc170"]["runs"].items()],
)


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    @cache
    def unpack(release):
        folder = tmp_path_factory.mktemp("release")
        with tarfile.open(STORED / f"{release}.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        return folder

    return unpack


@pytest.fixture
def pinned(release, unpacked, monkeypatch):
    """What the release recorded. Its files are in the working folder."""
    monkeypatch.chdir(unpacked(release))
    return RELEASES[release]


def audio(name):
    return soundfile.read(name, dtype="float32")[0]


def error_db(found, expected):
    assert found.shape == expected.shape
    return 10 * np.log10(np.square(found - expected).sum() / np.square(expected).sum() + 1e-20)


def first_stem_after(separator, samples, tmp_path):
    """Its stems must add up to the input, before and after a checkpoint in today's format."""
    stems = [separator.process(samples[:5000])]
    separator.save(tmp_path / "again")
    again = Separator.load(tmp_path / "again")
    stems.append(again.process(samples[5000:]))
    assert np.array_equal(separator.process(samples[5000:])[again.sources[0]], stems[1][again.sources[0]])
    return [np.concatenate([block[name] for block in stems]) for name in separator.sources]


@each("checkpoints")
def test_a_checkpoint_opens_whole_and_keeps_its_place(pinned, name, tmp_path):
    stored, separator, cut = pinned["checkpoints"][name], Separator.load(f"{name}.checkpoint"), pinned["cut"]
    assert (list(separator.sources), separator.latency) == (stored["sources"], stored["latency"])
    samples = audio(stored["input"])
    stems = first_stem_after(separator, samples[cut:], tmp_path)
    assert sum(stems) == pytest.approx(samples[cut - separator.latency : -separator.latency], abs=1e-5)
    with zipfile.ZipFile(f"{name}.checkpoint") as archive:
        header = json.loads(archive.read("unbraid.json"))
        model = pipeline_of(Separator.load(f"{name}.checkpoint")).model
        if header["meta"]["settings"]["model"] == "nmf":  # the atoms of its examples
            atoms = np.frombuffer(archive.read("_pipeline.model.atoms"), "<f4").reshape(
                model.online.atoms.shape
            )
            fixed = np.frombuffer(archive.read("_pipeline.model.status"), "<i8") == FIXED
            assert np.array_equal(model.online.status == FIXED, fixed)
            assert np.array_equal(model.online.atoms[fixed], atoms[fixed])
    assert [list(label) for label in separator._engine.labels] == header["meta"]["labels"]


@pytest.mark.parametrize(
    ("release", "name"),
    [("0.1.0", name) for name in ("examples", "labels", "lead")]
    + [("5dbc170", name) for name in ("examples", "labels", "lead-example", "talker")],
)
def test_a_stream_that_is_taken_over_is_separated_as_well_as_it_would_have_been(pinned, name, tmp_path):
    separator, cut = Separator.load(f"{name}.checkpoint"), pinned["cut"]
    found = first_stem_after(separator, audio(pinned["checkpoints"][name]["input"])[cut:], tmp_path)[0]
    found, before = (stem.reshape(len(stem), -1)[:, 0] for stem in (found, audio(f"{name}.next.wav")))
    truth = audio("a.wav")[cut - separator.latency : -separator.latency]
    assert si_sdr(found, truth) > si_sdr(before, truth) - 1


@pytest.mark.parametrize(
    ("release", "name"),
    [("0.1.0", name) for name in ("am-fm", "duet", "source-filter", "untrained", "own-guide")]
    + [("5dbc170", name) for name in ("am-fm", "decay", "duet", "source-filter", "untrained", "own-guide")]
    + [("5dbc170", name) for name in ("nmf-cfm", "pg-cfm", "vibrato-ntf")],
)
def test_where_no_stage_has_changed_a_checkpoint_carries_on_as_it_would_have(pinned, name, tmp_path):
    separator = Separator.load(f"{name}.checkpoint")
    found = first_stem_after(separator, audio("mono.wav")[pinned["cut"] :], tmp_path)[0]
    most = BLIND_ERROR_DB if separator.sources[0] == "source1" else ERROR_DB
    assert error_db(found, audio(f"{name}.next.wav")) < most


@each_run
def test_an_unfinished_run_resumes_to_whole_aligned_stems(pinned, suffix, words, tmp_path):
    shutil.copytree(f"unfinished{suffix}", tmp_path / "run")
    ran = command(*words.split(), "--resume", "-o", tmp_path / "run")
    assert ran.status == 0 and "resumed at" in ran.err
    recording = Path(words.split()[1])
    resumed, whole = tmp_path / "run" / recording.stem, Path(f"finished{suffix}", recording.stem)
    assert listing(resumed) == listing(whole)
    stems = [path for path in whole.iterdir() if path.suffix in (".wav", ".flac") and path.stem != "remix"]
    total = sum(load(resumed / stem.name) for stem in stems)
    assert total == pytest.approx(load(recording)[: len(load(stems[0]))], abs=2e-4)
    for part in Path(f"unfinished{suffix}", recording.stem).glob("*.part.wav"):
        (stem,) = resumed.glob(part.name.replace("part.wav", "*"))
        assert np.array_equal(load(stem)[: len(load(part))], load(part))


@each_run
def test_a_finished_run_is_not_done_again(pinned, suffix, words, tmp_path):
    shutil.copytree(f"finished{suffix}", tmp_path / "run")
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "run").glob("*/*")}
    assert "finished earlier" in command(*words.split(), "--resume", "-o", tmp_path / "run").err
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "run").glob("*/*")}


@pytest.mark.parametrize("release", ["5dbc170"])
def test_a_training_run_goes_on(pinned, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    shutil.copytree("sources", tmp_path / "sources")
    for path in [*Path().glob("trained.*"), "small.yaml"]:
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    ran = command(*pinned["training"].split(), "--resume", "--updates", 4)
    assert ran.status == 0 and "4 updates" in ran.err


@each_release
def test_a_profile_still_finds_its_source(pinned):
    a, mixture = audio("a.wav"), audio("mono.wav")
    stems = separate(mixture, RATE, examples={"a": "a.profile", "b": "b.wav"})
    assert si_sdr(stems["a"], a) > si_sdr(mixture, a) + 8


@each_release
def test_a_guide_gives_the_same_stems(pinned):
    settings = {"guides": "learned", "model": "hints", "window": 0.064, "hop": 0.016}
    separator = Separator(RATE, latency_ms=320, settings=settings | {"learned.guide": "own.guide"})
    found = separator.process(audio("mono.wav"))["lead"][pinned["cut"] :]
    assert error_db(found, audio("own-guide.next.wav")) < ERROR_DB


@each("presets")
def test_a_preset_keeps_its_stems_and_a_copy_of_it_still_runs(pinned, name):
    """`unbraid presets NAME > mine.yaml` is how users start a config."""
    assert list(Separator(RATE, preset=name).sources) == pinned["presets"][name]
    with warnings.catch_warnings(action="error"):  # no setting is left without its stage
        separator, mixture = Separator(RATE, preset=name, config=f"{name}.yaml"), audio("mono.wav")[:RATE]
    stems = [sum(block.values()) for block in (separator.process(mixture), separator.flush())]
    assert np.concatenate(stems)[separator.latency :] == pytest.approx(mixture, abs=1e-5)


@pytest.mark.parametrize("release", ["5dbc170"])
def test_a_copy_of_lead_keeps_its_second_network(pinned):
    job, usual = resolve(config="lead.yaml"), resolve(preset="lead")
    assert (job.engine.guides, job.section("taught")) == (usual.engine.guides, usual.section("taught"))
    assert resolve(settings={"learned.second_opinion": 0}).guides == ["learned", "stereo"]


@each_release
def test_every_setting_is_taken_in_a_config_over_its_whole_range(release, tmp_path):
    for key, values in RELEASES[release]["settings"].items():
        for value in values:
            (tmp_path / "c.yaml").write_text(f"{key}: {json.dumps(value)}")
            entries = config_entries(tmp_path / "c.yaml")
            kept = check_values(
                {k: Entry(v, "") for k, v in renamed({k: e.value for k, e in entries.items()}).items()}
            )
            assert (key in kept) != any(part in key for part in (*REMOVED, "second_opinion"))


@each("flags")
def test_every_flag_is_taken(release, name):
    before, now = RELEASES[release]["flags"][name], flags(name)
    for flag, old in before.items():
        new = now[flag]
        assert new["nargs"] in {None: (None, "?", "+", "*"), "+": ("+", "*")}.get(
            old["nargs"], [old["nargs"]]
        )
        assert new["repeats"] >= old["repeats"] and new["required"] <= old["required"], flag
        assert not new["choices"] or set(new["choices"]) >= set(old["choices"] or [None]), flag
    assert not [flag for flag in now.keys() - before.keys() if now[flag]["required"]]


@each("python")
def test_every_python_call_is_taken(release, name):
    function, before = reduce(getattr, name.split("."), unbraid.stream), RELEASES[release]["python"][name]
    if before is None:
        assert issubclass(function, Exception)
        return
    now = parameters(function)
    positional = [each for each in before if each[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [each for each in before if each not in now] == []
    assert all(default is not None for *_, default in (each for each in now if each not in before))
