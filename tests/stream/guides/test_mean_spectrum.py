from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter
from signals import si_sdr, tone
from unbraid.stream import InputError, Separator, UnbraidWarning, separate
from unbraid.stream.engine.profile import Profile
from unbraid.tools.demo import scenes, song

RATE = song.SAMPLERATE
OFF = {"mean-spectrum.strength": 0}


@pytest.fixture(scope="module")
def parts():
    return next(scene for scene in scenes.scenes(song.synthesise()) if scene.preset == "band").truths


def score(parts, examples, settings=None):
    stems = separate(sum(parts.values()), RATE, "band", examples=examples, settings=settings)
    return np.mean([si_sdr(stems[name], parts[name]) for name in parts])


def test_examples_improve_the_stems_of_a_band(parts):
    taught = score(parts, parts)
    assert taught > score(parts, None) + 0.2
    assert taught > score(parts, parts, OFF) + 0.1


def test_an_example_of_another_sound_counts_for_little(parts):
    examples = {"bass": tone(47, 3, RATE), "other": tone(415, 3, RATE)}
    assert score(parts, examples) == pytest.approx(score(parts, examples, OFF), abs=0.1)


def test_an_example_that_the_guide_misjudges_helps_its_stem_and_spares_the_others(parts):
    parts = {**parts, "bass": np.resize(parts["bass"][::4], len(parts["bass"]))}  # two octaves up
    blind = separate(mixture := sum(parts.values()), RATE, "band")
    with pytest.warns(UnbraidWarning, match="of the example of bass for something else"):
        taught = separate(mixture, RATE, "band", examples={"bass": parts["bass"]})
    gains = {name: si_sdr(taught[name], part) - si_sdr(blind[name], part) for name, part in parts.items()}
    assert gains["bass"] > 3 and min(gains.values()) > -0.5


def test_neither_the_blocks_nor_a_checkpoint_change_the_stems(parts, tmp_path):
    mixture = sum(parts.values())[: 2 * RATE]
    mixture[RATE // 2 : 3 * RATE // 4] = 0
    whole, pieces = (Separator(RATE, preset="band", examples={"other": parts["other"]}) for _ in range(2))
    expected = whole.process(mixture)["other"]
    first = [pieces.process(block)["other"] for block in np.array_split(mixture[:RATE], 37)]
    pieces.save(tmp_path / "half")
    second = Separator.load(tmp_path / "half").process(mixture[RATE:])["other"]
    assert np.array_equal(np.concatenate([*first, second]), expected)


def profile_of(tmp_path, rate, samples):
    soundfile.write(tmp_path / "a.wav", samples, rate, "FLOAT")
    separator = Separator(RATE, preset="band", examples={"drums": tmp_path / "a.wav"})
    separator.save_profile("drums", tmp_path / "a.profile")
    return Profile.load(tmp_path / "a.profile")


@pytest.mark.filterwarnings("ignore:the trained guide takes")
@pytest.mark.parametrize("rate", [8000, RATE])
def test_a_profile_holds_the_mean_spectrum_as_far_as_its_example_reaches(tmp_path, rate):
    noise = lfilter([0.1], [1, -0.7], np.random.default_rng(0).normal(size=8 * rate))
    profile = profile_of(tmp_path, rate, noise)
    heard = (profile.hertz > 50) & (profile.hertz < 0.43 * rate)
    response = 1 / np.abs(1 - 0.7 * np.exp(2j * np.pi * profile.hertz[heard] / rate)) ** 2
    assert np.std(10 * np.log10(profile.mean[heard] / response)) < 0.5
    assert not profile.mean[profile.hertz > rate / 2].any()


@pytest.mark.parametrize("spoil", [lambda mean: mean[1:], lambda mean: mean * np.nan, np.negative])
def test_a_profile_with_an_impossible_mean_is_refused(tmp_path, spoil):
    profile = profile_of(tmp_path, RATE, np.random.default_rng(0).normal(0, 0.1, RATE))
    replace(profile, mean=spoil(profile.mean)).save(tmp_path / "b")
    with pytest.raises(InputError, match="damaged, or not an Unbraid profile"):
        Separator(RATE, preset="band", examples={"drums": tmp_path / "b"})


def test_a_profile_with_no_mean_leaves_the_hints_alone(parts, tmp_path):
    profile = profile_of(tmp_path, RATE, parts["drums"])
    replace(profile, mean=profile.mean[:0]).save(tmp_path / "b")
    assert score(parts, {"drums": tmp_path / "b"}) == score(parts, {"drums": tmp_path / "b"}, OFF)
