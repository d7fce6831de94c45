import numpy as np
import pytest
import soundfile
from recordings import load, refusal, unbraid
from rooms import RATE, during, heard, talker
from signals import run, si_sdr
from unbraid.core.filter import covariance
from unbraid.stream import InputError, Label, Separator, separate

NO_NETWORK = {"guides": []}  # it is not the network that is tested, and these are not real voices


def decibels(part, whole):
    return 10 * np.log10(np.square(part).sum() / np.square(whole).sum() + 1e-20)


def gains(stems, people, span=slice(None)):
    mixture = sum(people)[span].ravel()
    return [
        si_sdr(stems[f"speaker{n + 1}"][span].ravel(), own[span].ravel()) - si_sdr(mixture, own[span].ravel())
        for n, own in enumerate(people)
    ]


def pair(seconds, first=1.0, second=1.0):
    return [
        heard(talker(seconds, 110, 1, 1.1) * first, [0, 4], 1),
        heard(talker(seconds, 200, 2, 0.9) * second, [3, 0], 2),
    ]


def test_the_regression_is_that_of_numpy():
    rng = np.random.default_rng(0)
    x, weights = rng.standard_normal((40, 2, 4, 16), np.float32), rng.random((40, 1, 16), np.float32)
    sums, filters = np.zeros((1, 4, 4, 16), np.float32), np.zeros((2, 3, 16), np.float32)
    for frame, weight in zip(x, weights, strict=True):
        covariance.accumulate(frame, weight, 1.0, sums)
    covariance.regress(sums[0], np.zeros((3, 16), np.float32), filters)
    rows = (x[:, 0, :, 5] + 1j * x[:, 1, :, 5]) * np.sqrt(weights[..., 5])
    assert np.allclose(
        filters[0, :, 5] + 1j * filters[1, :, 5], np.linalg.lstsq(rows[:, :3], rows[:, 3])[0], atol=1e-4
    )


def test_two_people_who_talk_at_once_are_parted_by_their_seats():
    people = pair(14, second=during(14, (1.5, 14)))
    stems = separate(sum(people), RATE, "speakers", settings=NO_NETWORK)
    assert list(stems) == ["speaker1", "speaker2", "rest"]
    assert min(gains(stems, people)) > 10


def test_a_person_keeps_their_stem_through_a_silence_longer_than_its_memory():
    people = pair(42, during(42, (0, 3), (6, 38)), during(42, (3, 6), (38, 42)))
    stems = separate(sum(people), RATE, "speakers", settings=NO_NETWORK | {"filter.memory": 8})
    end = slice(38 * RATE + 4000, None)
    assert decibels(stems["speaker1"][end], people[1][end]) < -15
    assert min(gains(stems, people)) > 12


def test_a_person_keeps_their_stem_in_another_seat():
    people = pair(24, during(24, (0, 10)), during(24, (1.5, 24)))
    people[0] += heard(talker(24, 110, 3, 1.1) * during(24, (10.5, 24)), [0, 9], 3)
    stems = separate(sum(people), RATE, "speakers", settings=NO_NETWORK)
    assert min(gains(stems, people, slice(15 * RATE, None))) > 8


def interview():
    turns = during(16, (0, 4), (8, 12)), during(16, (4.3, 7.7), (12.3, 16))
    return [person[:, 0] for person in pair(16, *turns)]


@pytest.mark.parametrize("second", [None, 1.0, 0.0], ids=["mono", "a copy", "a dead microphone"])
def test_with_one_microphone_it_goes_by_their_voices(second):
    people = [p if second is None else np.stack([p, second * p], axis=1) for p in interview()]
    assert min(gains(separate(sum(people), RATE, "speakers", settings=NO_NETWORK), people)) > 15


@pytest.mark.parametrize("by", ["example", "label"])
def test_examples_and_labels_give_people_their_names(by):
    first, second = interview()
    given = (
        {"examples": {"Zoë": talker(6, 200, 9, 0.9)}}
        if by == "example"
        else {"labels": [Label(4.5, 7, "Zoë")]}
    )
    stems = separate(first + second, RATE, "speakers", settings=NO_NETWORK, **given)
    assert list(stems) == ["Zoë", "speaker2", "rest"]
    assert si_sdr(stems["Zoë"], second) > 12


def test_more_people_than_microphones_are_parted_as_they_take_turns():
    people = pair(15, during(15, (0, 3), (9, 12)), during(15, (3, 6), (12, 15)))
    people.append(heard(talker(15, 150, 4) * during(15, (6, 9)), [0, 10], 4))
    assert min(gains(separate(sum(people), RATE, "speakers", sources=3, settings=NO_NETWORK), people)) > 10


def test_blocks_and_checkpoints_change_nothing_once_the_filter_has_begun(tmp_path):
    audio = sum(pair(6, second=during(6, (1, 6)))).astype(np.float32)
    whole = Separator(RATE, 2, "speakers", settings=NO_NETWORK).process(audio)
    separator, cuts = Separator(RATE, 2, "speakers", settings=NO_NETWORK), [777, 40_001, 60_000]
    pieces = []
    for block in np.split(audio, cuts):
        pieces.append(separator.process(block)["speaker2"])
        separator.save(tmp_path / "state")
        separator = Separator.load(tmp_path / "state")
    assert whole["speaker2"].any() and np.array_equal(np.concatenate(pieces), whole["speaker2"])


def test_music_is_no_speaker(shared):
    music = soundfile.read(next((shared / "audio/bands").glob("*/other.*")), frames=6 * 44100)[0].mean(axis=1)
    stems = separate(music, 44100, "speakers")
    assert decibels(stems["speaker1"] + stems["speaker2"], music) < -15


def table(seconds=12):
    """Each microphone's own person, and all that it hears. The second has a third of the gain."""
    first = heard(talker(seconds, 110, 1) * during(seconds, (0, 3), (6, 12)), [0, 50], 1, [1, 0.3], 0.1)
    second = heard(talker(seconds, 200, 2) * during(seconds, (3, 12)), [50, 0], 2, [0.3, 1], 0.1)
    return np.stack([first[:, 0], second[:, 1]], axis=1) * [1, 0.3], (first + second) * [1, 0.3]


def test_each_microphone_keeps_its_own_person_and_a_dead_one_stays_silent():
    own, mixture = table()
    direct = run(Separator(RATE, 3, "bleed"), np.pad(mixture, ((0, 0), (0, 1))))["direct"]
    for channel in range(2):
        assert si_sdr(direct[:, channel], own[:, channel]) > si_sdr(mixture[:, channel], own[:, channel]) + 8
    assert decibels(direct[:, 2], mixture) < -40


def test_a_file_for_each_microphone_comes_back_as_its_own_file(tmp_path):
    own, mixture = table()
    soundfile.write(tmp_path / "anna.flac", mixture[:, 0], RATE)
    soundfile.write(tmp_path / "ben.wav", mixture[:-500, 1], RATE, "FLOAT")
    words = "bleed", tmp_path / "anna.flac", tmp_path / "ben.wav", "-o", tmp_path / "out"
    unbraid(*words)
    anna, ben = (soundfile.read(tmp_path / "out" / name)[0] for name in ("anna.flac", "ben.wav"))
    assert si_sdr(anna, own[:, 0]) > 17 and si_sdr(ben, own[:-500, 1]) > 17
    assert "use --force" in refusal(*words)


def test_rttm_says_who_spoke_when(tmp_path):
    soundfile.write(tmp_path / "a talk.wav", sum(interview()), RATE)
    unbraid(
        "speakers", tmp_path / "a talk.wav", "-o", tmp_path, "--activity-format", "rttm", "--set", "guides="
    )
    rows = [line.split() for line in (tmp_path / "a talk/activity.rttm").read_text().splitlines()]
    assert {(len(row), *row[:3]) for row in rows} == {(10, "SPEAKER", "a_talk", "1")}
    for name, seconds in ("speaker1", 8), ("speaker2", 7.1):
        assert sum(float(row[4]) for row in rows if row[7] == name) == pytest.approx(seconds, abs=1)
    assert len(load(tmp_path / "a talk/speaker2.wav")) == 16 * RATE


@pytest.mark.parametrize(("preset", "channels"), [("bleed", 1), ("speakers", 9)])
def test_a_number_of_microphones_that_cannot_work_is_refused(preset, channels):
    with pytest.raises(InputError, match="one for each microphone"):
        Separator(RATE, channels, preset)
