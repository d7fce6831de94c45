import warnings
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from insides import pipeline_of
from signals import run, si_sdr, tone
from unbraid.stream import InputError, Label, Separator, UnbraidWarning, separate
from unbraid.stream.engine.profile import Profile
from unbraid.tools.cli import main

RATE = 16000


def tune(pitches, seed, seconds=6, **timbre):
    notes = np.random.default_rng(seed).choice(pitches, int(seconds / 0.4))
    fade = np.minimum(np.hanning(round(0.4 * RATE)) * 8, 1).astype(np.float32)
    return np.concatenate([tone(hertz, 0.4, RATE, **timbre) * fade for hertz in notes])


def high(seed):
    return tune([440, 494, 523, 587, 659], seed, vibrato=0.01)


def low(seed):
    return tune([147, 165, 175, 196], seed, harmonics=20)


def gain(stems, name, truth, mixture):
    return si_sdr(stems[name], truth) - si_sdr(mixture, truth)


@pytest.mark.parametrize("taught", [("a",), ("b",), ("a", "b")])
def test_whichever_source_is_taught_comes_out_under_its_name(taught):
    truths, examples = {"a": high(1), "b": low(2)}, {"a": high(3), "b": low(4)}
    mixture = truths["a"] + truths["b"]
    stems = separate(mixture, RATE, examples={name: examples[name] for name in taught})
    assert all(gain(stems, name, truths[name], mixture) > 6 for name in taught)


def test_lead_takes_a_second_opinion_only_with_an_example():
    mixture, alone = high(1) + low(2), {"learned.second_opinion": 0}
    blind = [separate(mixture, RATE, "lead", settings=settings)["lead"] for settings in ({}, alone)]
    assert np.array_equal(*blind)
    taught = [separate(mixture, RATE, "lead", examples={"lead": low(4)}, settings=s) for s in ({}, alone)]
    assert gain(taught[0], "lead", low(2), mixture) > gain(taught[1], "lead", low(2), mixture) + 1
    assert Separator(RATE, preset="lead").latency == Separator(RATE, preset="lead", settings=alone).latency


@pytest.mark.parametrize(
    "settings",
    [{"learned.guide": "denoise", "window": 0.048}, {"sources": ("vocals", "drums", "bass", "other")}],
)
def test_lead_goes_without_a_second_opinion_that_cannot_run(settings):
    first = Separator(RATE, preset="lead", settings=settings).sources[0]
    with warnings.catch_warnings(action="ignore"):
        stems = [
            separate(high(1)[:RATE], RATE, "lead", examples={first: high(3)}, settings=settings | more)[first]
            for more in ({}, {"learned.second_opinion": 0})
        ]
    assert np.array_equal(*stems)


def test_a_second_opinion_survives_any_blocks_and_a_checkpoint(tmp_path):
    whole, cut = (Separator(RATE, preset="lead", examples={"lead": high(3)}) for _ in range(2))
    mixture = (high(1) + low(2))[: 3 * RATE]
    blocks = [cut.process(block)["lead"] for block in np.array_split(mixture[:20_001], 31)]
    cut.save(tmp_path / "state")
    blocks.append(Separator.load(tmp_path / "state").process(mixture[20_001:])["lead"])
    assert np.array_equal(np.concatenate(blocks), whole.process(mixture)["lead"])


def test_three_sources_are_told_apart():
    def third(seed):
        return tune([1175, 1319, 1397], seed, harmonics=3)

    truths = {"a": high(1), "b": low(2), "c": third(5)}
    mixture = sum(truths.values())
    stems = separate(mixture, RATE, examples={"a": high(3), "b": low(4), "c": third(6)})
    assert all(gain(stems, name, truth, mixture) > 6 for name, truth in truths.items())


def test_what_the_model_learns_from_the_stream_becomes_evidence():
    separator = Separator(RATE, examples={"a": high(3)})
    atoms_of_rest = np.split(pipeline_of(separator).chain.guides[0].dictionaries.together.status, 2)[1]
    assert np.count_nonzero(atoms_of_rest) == 1
    separator.process(high(1) + low(2))
    assert np.count_nonzero(atoms_of_rest) > 20


def test_spans_of_time_teach_what_follows_them():
    a, b, time = np.tile(high(1), 2), np.tile(low(2), 2), np.arange(12 * RATE) / RATE
    a, b = a * ((time < 3) | (time > 6)), b * (time > 3)
    stems = separate(a + b, RATE, labels=[Label(0, 3, "a"), Label(3, 6, "b")])
    later = slice(6 * RATE, None)
    assert si_sdr(stems["a"][later], a[later]) > si_sdr((a + b)[later], a[later]) + 6


def test_a_profile_gives_what_its_audio_gives(tmp_path):
    soundfile.write(tmp_path / "a.wav", high(3), RATE, "FLOAT")
    assert main(["learn", str(tmp_path / "a.wav"), "-o", str(tmp_path / "a.profile")]) == 0
    stems = [
        separate(high(1) + low(2), RATE, examples={"a": tmp_path / name}) for name in ("a.wav", "a.profile")
    ]
    assert np.array_equal(stems[0]["a"], stems[1]["a"])
    assert {"lead", "denoise"} <= set(Profile.load(tmp_path / "a.profile").scores)


def test_a_profile_saved_after_a_run_keeps_its_examples_timbres(tmp_path):
    separator = Separator(RATE, examples={"a": high(3)})
    separator.process(high(1) + low(2))
    for name in ("a", "rest"):
        separator.save_profile(name, tmp_path / name)
    given = pipeline_of(separator).known.timbres_of(0)
    assert np.ptp(given) > 1 and np.array_equal(Profile.load(tmp_path / "a").timbres, given)
    assert len(Profile.load(tmp_path / "rest").timbres) == 0


def test_a_profile_with_no_timbres_still_teaches(tmp_path):
    Separator(RATE, examples={"a": high(3)}).save_profile("a", path := tmp_path / "a")
    profile, mixture = Profile.load(path), high(1) + low(2)
    replace(profile, timbres=profile.timbres[:0]).save(path)
    assert gain(separate(mixture, RATE, examples={"a": path}), "a", high(1), mixture) > 6


@pytest.mark.parametrize("spoil", [lambda frames: frames[1:], lambda frames: frames * np.nan, np.transpose])
def test_a_profile_with_impossible_timbres_is_refused(tmp_path, spoil):
    Separator(RATE, examples={"a": high(3)}).save_profile("a", path := tmp_path / "a")
    profile = Profile.load(path)
    replace(profile, timbres=spoil(profile.timbres)).save(path)
    with pytest.raises(InputError, match="damaged, or not an Unbraid profile"):
        Separator(RATE, examples={"a": path})


def test_a_profile_overrules_a_guide_that_misjudges_it_as_its_audio_does(tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.05, 3 * RATE)
    soundfile.write(tmp_path / "hiss.wav", hiss, RATE, "FLOAT")
    assert main(["learn", str(tmp_path / "hiss.wav"), "-o", str(tmp_path / "hiss.profile")]) == 0
    for name in ("hiss.wav", "hiss.profile"):
        with pytest.warns(UnbraidWarning, match="of the example of lead for something else"):
            separator = Separator(RATE, preset="lead", examples={"lead": tmp_path / name})
        assert pipeline_of(separator).known.reliability.min() == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("examples", "message"),
    [
        ({"a": high(3)[: RATE // 2]}, r"the example of a holds only 0\.50 s of sound"),
        ({"a": np.clip(high(3) * 20, -1, 1)}, "the example of a is clipped in"),
        ({"a": tune([3000, 3400], 0, harmonics=1), "b": low(4)}, "almost nothing in the audio sounds like a"),
    ],
)
def test_a_faulty_example_is_named(examples, message):
    with pytest.warns(UnbraidWarning, match=message):
        separate(low(2), RATE, examples=examples)


def test_examples_that_sound_the_same_are_refused():
    with pytest.raises(InputError, match="the examples of a and b sound the same"):
        separate(low(2), RATE, examples={"a": high(3), "b": high(3) * 0.3})


def test_good_examples_get_no_warning():
    with warnings.catch_warnings(action="error"):
        separate(high(1) + low(2), RATE, examples={"a": high(3), "b": low(4)})


def test_talker_says_that_it_needs_a_voice():
    with pytest.warns(UnbraidWarning, match="add --source voice=FILE"):
        run(Separator(RATE, preset="talker"), low(2)[:RATE])


def test_talker_quietens_a_stranger(shared):
    known, stranger = (soundfile.read(shared / f"audio/speech/libri_{n}.flac")[0] for n in ("f367", "m2609"))
    stranger = stranger[-6 * RATE :] * known.std() / stranger.std()
    stems = separate(
        np.concatenate([known[-6 * RATE :], stranger]), RATE, "talker", examples={"voice": known[: 15 * RATE]}
    )
    own, leak = np.split(stems["voice"], 2)
    assert leak.std() < 10 ** (-10 / 20) * stranger.std()
    assert si_sdr(own, known[-6 * RATE :]) > 10


def test_settings_of_the_first_release_still_suit_the_examples_preset():
    for settings in ({"hop": 0.032}, {"window": 0.128}, {"model": "group-sparse"}, {"guides": "line"}):
        with warnings.catch_warnings(action="ignore"):
            stems = separate(high(1)[:RATE], RATE, examples={"a": high(3)}, settings=settings)
        assert np.isfinite(stems["a"]).all()
