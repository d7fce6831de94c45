"""What programs use beyond `process`: controls, insides, and stages of their own."""

from pathlib import Path

import numpy as np
import pytest
from recordings import listing, load, record, unbraid, warble
from signals import si_sdr, tone
from unbraid import (
    Guide,
    InputError,
    Label,
    Model,
    Separator,
    UnbraidError,
    check_guarantees,
    separate,
    separate_file,
)

RATE = 16000
AUDIO = warble(2, RATE)[:, 0]


class Crossover(Guide):
    def start(self, context):
        self.low = context.frequencies < 500

    def hint(self, frames, hints):
        hints.add(np.stack([self.low, ~self.low]), 1.0)


class Forgetful(Crossover):
    """Its count is not in STATE, and depends on the batches."""

    calls = 0

    def hint(self, frames, hints):
        self.calls += 1
        hints.add(np.stack([self.low, ~self.low]), float(self.calls % 2))


class Quarter(Model):
    def explain(self, power, hints):
        return np.stack([power, 3 * power], axis=1).astype(np.float64)


def test_reset_forgets_the_stream_and_keeps_the_examples():
    separator = Separator(RATE, examples={"a": tone(330, 1.1, RATE)})
    separator.warm_up()
    first = separator.process(AUDIO)["a"]
    separator.reset()
    assert first.any() and np.array_equal(separator.process(AUDIO)["a"], first)


@pytest.mark.parametrize(
    "change", [lambda s: s.set_gain("lead", -20), lambda s: setattr(s, "max_reduction", 0)]
)
def test_a_change_between_blocks_makes_no_click(change):
    separator, steady = Separator(RATE, model=Quarter(), guides=[]), np.sin(np.arange(RATE) * 0.05)
    before = separator.process(steady[:8030])["lead"]
    change(separator)
    after = separator.process(steady[8030:])["lead"]
    assert np.abs(np.diff(np.r_[before, after])).max() < 0.051 * max(before.max(), after.max()) * 1.1
    assert after[-500:].max() == pytest.approx(1 if separator.max_reduction == 0 else 0.025, rel=0.01)


def test_presence_tells_a_voice_from_a_pause():
    separator, noise = Separator(RATE, 1, "denoise"), np.random.default_rng(0).normal(0, 0.01, 2 * RATE)
    separator.process(noise)
    assert separator.presence["voice"] < 0.1 < 0.9 < separator.presence["noise"]
    separator.process(noise + AUDIO)
    assert separator.presence["voice"] > 0.9


@pytest.mark.parametrize(("preset", "channels"), [("nmf", 1), ("denoise", 2), ("duet", 1)])
def test_inspecting_changes_no_sample(preset, channels):
    audio, separator = warble(3, RATE, channels), Separator(RATE, channels, preset)
    stems, hops = separator.inspect(audio)
    name = separator.sources[0]
    assert np.array_equal(stems[name], Separator(RATE, channels, preset).process(audio)[name])
    assert hops.masks[name].shape == (len(hops.times), len(separator.frequencies))
    np.testing.assert_allclose(sum(hops.masks.values())[5:], 1, atol=1e-3)
    assert len(separator.inspect(audio[:0])[1].times) == 0
    assert (preset == "duet") == (np.sum(abs(hops.peaks["frequency"] - 330) < 20) > 50)


def test_activations_times_atoms_give_the_masks():
    separator = Separator(RATE, 1, "nmf", settings={"nmf.atoms": 2})
    separator.process(AUDIO)
    hops = separator.inspect(AUDIO[:256])[1]
    parts = [hops.activations[name][-1] @ separator.dictionary(name) for name in separator.sources]
    assert np.abs(parts[0] / sum(parts) - hops.masks["source1"][-1]).mean() < 0.05


def test_blind_nmf_parts_two_sounds_that_come_and_go():
    time = np.arange(10 * RATE) / RATE
    a, b = tone(220, 10, RATE) * (time % 1 < 0.6), tone(587, 10, RATE) * (time % 0.7 < 0.4)
    stems = list(separate(a + b, RATE, "nmf").values())
    assert (
        max(min(si_sdr(x[RATE:], a[RATE:]), si_sdr(y[RATE:], b[RATE:])) for x, y in (stems, stems[::-1])) > 4
    )


def test_own_stages_run_and_are_stored(tmp_path):
    job = {"guides": [Crossover()], "model": "hints"}
    check_guarantees(RATE, 2, "denoise", **job)
    low, high = tone(100, 1, RATE, harmonics=1), tone(2000, 1, RATE, harmonics=1)
    assert si_sdr(separate(low + high, RATE, **job)["lead"], low) > 30
    Separator(RATE, **job).save(tmp_path / "c")
    with pytest.raises(InputError, match="must pass it as an object"):
        Separator.load(tmp_path / "c")


def test_the_check_names_what_a_guide_breaks():
    with pytest.raises(UnbraidError, match=r"how the input is cut.*STATE"):
        check_guarantees(guides=[Forgetful()])


def test_an_installed_guide_is_found_and_a_config_names_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1")
    Path("mine-1.dist-info/entry_points.txt").write_text(
        f"[unbraid.guides]\ncrossover = {__name__}:Crossover"
    )
    monkeypatch.syspath_prepend(tmp_path)
    named = separate(AUDIO, RATE, settings={"guides": "crossover"})["lead"]
    assert np.array_equal(named, separate(AUDIO, RATE, guides=[Crossover()])["lead"])
    for name in f"{__name__}:Crossover", "own:Crossover":
        with pytest.raises(InputError):
            Separator(RATE, settings={"guides": name})


def test_separate_file_does_what_the_command_does_and_resumes(tmp_path, monkeypatch):
    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    record(Path("a.flac"), 20)
    with pytest.raises(KeyboardInterrupt):
        separate_file("a.flac", "b.flac", "denoise", progress=stop)
    assert separate_file("a.flac", "b.flac", "denoise", resume=True) == [Path("b.flac")]
    unbraid("denoise", "a.flac")
    assert np.array_equal(load(Path("b.flac")), load(Path("denoise/a.flac")))
    separate_file("a.flac", "stems", examples={"x": warble(2)}, labels=[Label(0, 1, "y")])
    assert listing(Path("stems")) == ["x.wav", "y.wav"]
    with pytest.raises(InputError, match="is an input"):
        separate_file("a.flac", "a.flac", "denoise", force=True)


@pytest.mark.parametrize(("preset", "name"), [("denoise", "voice"), ("band", "bass")])
def test_a_labelled_stretch_stays_in_its_source(preset, name):
    hiss, labels = np.random.default_rng(0).normal(0, 0.1, 3 * RATE), [Label(0.5, 2, name)]
    separator, inside = Separator(RATE, 1, preset, labels=labels), slice(RATE * 6 // 10, RATE * 19 // 10)
    assert separate(hiss, RATE, preset)[name][inside].std() < 0.02
    assert separate(hiss, RATE, preset, labels=labels)[name][inside].std() > 0.09
    assert separator.process(hiss)[name][separator.latency :][inside].std() > 0.09
