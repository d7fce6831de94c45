"""The published blind methods, through the engine, on sounds whose stems are known."""

import numpy as np
import pytest
import soundfile
from insides import context_of, pipeline_of
from scipy.signal import butter, sosfilt
from unbraid.stream import InputError, Label, Separator, separate
from unbraid.tools.bench import blind
from unbraid.tools.bench.papers import am_fm, cfm
from unbraid.tools.evaluate.scores import si_sdr

RATE = 8000
BY_MODULATION = ["vibrato-ntf", "pg-cfm", "nmf-cfm", "am-fm"]
UNTRAINED = {"guides": [], "group-sparse.solo": 0}
PRESETS = [*BY_MODULATION, "group-sparse"]


def notes(count, seconds):
    time = np.arange(int(seconds * RATE)) / RATE
    sounds = []
    for pitch, speed in ((300, 5.1), (520, 6.9), (730, 3.3))[:count]:
        phase = 2 * np.pi * np.cumsum(pitch * (1 + 0.015 * np.sin(2 * np.pi * speed * time))) / RATE
        sounds.append(0.1 * sum(np.sin(k * phase) / k**0.5 for k in range(1, 5)))
    return np.array(sounds)


def noises(count, seconds, seed=0):
    bands = ((150, 900), (700, 2200), (2000, 3800))[:count]
    hiss = np.random.default_rng(seed).standard_normal((count, int(seconds * RATE)))
    sounds = [
        sosfilt(butter(3, b, "band", fs=RATE, output="sos"), x) for b, x in zip(bands, hiss, strict=True)
    ]
    return np.array([0.1 * sound / sound.std() for sound in sounds])


def in_turns(count):
    """Each source alone for 1.5 s and then the first two together, twice over."""
    turn = (np.arange(3 * (count + 1) * RATE) // (1.5 * RATE)) % (count + 1)
    sounding = [(turn == n) | (turn == count) & (n < 2) for n in range(count)]
    return noises(count, 3 * (count + 1)) * sounding


@pytest.mark.parametrize("preset", BY_MODULATION)
@pytest.mark.parametrize(("count", "least"), [(2, 10), (3, 5)])
def test_notes_with_their_own_vibrato_come_apart_and_keep_their_stems(preset, count, least):
    truths = notes(count, 5 if count == 2 else 2)
    assert blind.gain(blind.by_preset(truths, RATE, preset), truths) > least


@pytest.mark.parametrize("preset", BY_MODULATION)
def test_without_look_ahead_they_come_apart_once_learned(preset):
    truths = notes(2, 4)
    stems = blind.by_preset(truths, RATE, preset, {"latency": 64})
    assert blind.gain(stems[:, 2 * RATE :], truths[:, 2 * RATE :]) > 8


@pytest.mark.parametrize(
    ("count", "settings", "least"), [(2, UNTRAINED, 10), (3, UNTRAINED, 10), (2, None, 8)]
)
def test_sources_that_take_turns_come_apart(count, settings, least):
    truths = in_turns(count)
    assert blind.gain(blind.by_preset(truths, RATE, "group-sparse", settings), truths) > least


def test_the_turns_of_two_talkers_teach_the_guide_that_separates_their_overlap(shared):
    paths = (next((shared / "audio/speech").glob(f"*_{name}.flac")) for name in ("f367", "m2414"))
    talkers = np.array([soundfile.read(path, 12 * 16000)[0] for path in paths])
    turn = np.arange(talkers.shape[1]) // 32000 % 3
    truths = talkers / talkers.std(1, keepdims=True) * [turn != 1, turn != 0] / 20
    taught, untrained = (blind.by_preset(truths, 16000, "group-sparse", each) for each in (None, UNTRAINED))
    assert blind.gain(taught, truths) > blind.gain(untrained, truths) + 1


def test_a_lone_source_stays_in_the_first_stem():
    stems = separate(noises(1, 4)[0], RATE, "group-sparse")
    assert stems["source2"].std() < 0.15 * stems["source1"].std()


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("by", ["examples", "labels"])
def test_examples_and_labels_decide_which_stem_is_which(first, by):
    truths = in_turns(2)
    told = {"examples": {"source1": noises(2, 2, seed=1)[first]}}
    if by == "labels":
        told = {"labels": [Label(0.1, 1.4, f"source{1 + first}"), Label(1.6, 2.9, f"source{2 - first}")]}
    stems = separate(truths.sum(0), RATE, "group-sparse", **told)
    assert si_sdr(stems["source1"], truths[first]) > 6  # the wrong way round scores about -15


def test_group_sparse_saves_what_it_learned_of_a_source(tmp_path):
    truths = in_turns(2)
    separator = Separator(RATE, 1, "group-sparse")
    heard = separator.process(truths.sum(0))["source2"][separator.latency :]
    source = np.argmax([si_sdr(heard, truth[: len(heard)]) for truth in truths])
    separator.save_profile("source2", tmp_path / "saved")
    stems = separate(truths.sum(0), RATE, "group-sparse", examples={"source1": tmp_path / "saved"})
    assert si_sdr(stems["source1"], truths[source]) > 8  # the wrong way round scores about -15


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("count", [1, 16])
def test_any_number_of_sources_survives_silence_and_a_click(preset, count):
    sound = np.r_[np.zeros(RATE), 1, np.zeros(RATE), notes(1, 0.5)[0]]
    stems = np.array(list(separate(sound, RATE, preset, sources=count, latency_ms=300).values()))
    assert len(stems) == count
    np.testing.assert_allclose(stems.sum(0), sound, atol=1e-5)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_window_too_large_to_hold_is_refused(preset):
    with pytest.raises(InputError, match="more than this method can hold"):
        Separator(192_000, 1, preset, sources=16, settings={"window": 0.5, "hop": 0.002, "detail": 96_000})


def test_soft_masks_share_a_partial_and_hard_ones_do_not():
    truths = notes(2, 1)
    stems = [
        blind.by_preset(truths, RATE, "pg-cfm", {"pg-cfm.mask": mask, "pg-cfm.share_smoothness": 1})
        for mask in ("soft", "hard")
    ]
    assert not np.array_equal(*stems)
    assert min(blind.gain(stem, truths) for stem in stems) > 8


def test_the_coherent_fm_methods_pass_their_thesis_test():
    cases = list(cfm.synthetic(9))
    grouped, factorised = (
        np.median([blind.gain(blind.by_preset(case, cfm.RATE, preset), case) for case in cases])
        for preset in ("pg-cfm", "nmf-cfm")
    )
    assert factorised >= grouped > 18


@pytest.mark.parametrize("noise", am_fm.NOISES)
def test_am_fm_groups_its_thesis_parameters(noise):
    reading = am_fm.READINGS["Deviations, each at its own scale"]
    assert am_fm.grouped(reading, noise, np.random.default_rng(1)) > 0.9


@pytest.mark.parametrize("preset", ["vibrato-ntf", "pg-cfm", "nmf-cfm", "group-sparse"])
def test_a_live_refit_takes_one_stage_a_hop_and_survives_a_checkpoint(preset, tmp_path, monkeypatch):
    audio, separator = notes(2, 2.5).sum(0), Separator(RATE, preset=preset, latency_ms=32)
    pipeline, hop, stages = pipeline_of(separator), context_of(separator).grid.hop, []
    method = pipeline.model if preset == "group-sparse" else pipeline.chain.guides[0]
    refit = method.refit
    monkeypatch.setattr(method, "refit", lambda stage, known: (stages.append(stage), refit(stage, known)))
    done = 0
    while done < RATE or stages[-1] != 0:  # stop in the middle of a refit
        before = len(stages)
        separator.process(audio[done : done + hop])
        assert len(stages) - before <= 1
        done += hop
    separator.save(tmp_path / "midway")
    resumed = Separator.load(tmp_path / "midway").process(audio[done:])
    assert max(stages) > 0 and np.array_equal(resumed["source1"], separator.process(audio[done:])["source1"])


@pytest.mark.parametrize(
    ("preset", "settings", "least"),
    [
        ("nmf-cfm", cfm.PUBLISHED, 10),
        (
            "group-sparse",
            {"group-sparse.method": "published", "group-sparse.atoms": 2, "group-sparse.weight": 0.05},
            6,
        ),
    ],
)
def test_the_published_algorithms_separate_and_are_not_the_defaults(preset, settings, least):
    truths = in_turns(2) if preset == "group-sparse" else notes(2, 2)
    stems = blind.by_preset(truths, RATE, preset, settings)
    assert blind.gain(stems, truths) > least
    assert np.abs(stems - blind.by_preset(truths, RATE, preset)).max() > 0.01


@pytest.mark.parametrize(
    "setting", ["nmf-cfm.method=published", "am-fm.linking=amplitude", "group-sparse.method=published"]
)
def test_the_published_algorithms_stream_and_resume_through_silence(setting, tmp_path):
    audio = np.pad(notes(2, 1.2).sum(0), (RATE, RATE // 2))
    job = {"preset": setting.split(".")[0], "latency_ms": 100, "settings": dict([setting.split("=")])}
    whole, separator = Separator(RATE, **job).process(audio)["source1"], Separator(RATE, **job)
    pieces = [separator.process(block)["source1"] for block in np.split(audio[:15_000], 15)]
    separator.save(tmp_path / "midway")
    pieces.append(Separator.load(tmp_path / "midway").process(audio[15_000:])["source1"])
    assert np.isfinite(whole).all() and np.array_equal(np.concatenate(pieces), whole)


def test_each_source_of_pg_cfm_can_be_resynthesised_from_its_partials():
    time = np.arange(2 * RATE) / (2 * RATE)
    truths = np.array([np.interp(time, time[::2], note) for note in notes(2, 1)])
    assert blind.gain(cfm.by_resynthesis(truths), truths) > 10


def test_linking_by_frequency_groups_the_partials_of_the_thesis():
    reading = am_fm.READINGS["Deviations, each at its own scale"]
    assert am_fm.grouped(reading, am_fm.NOISES[3], np.random.default_rng(0), "frequency") > 0.95
