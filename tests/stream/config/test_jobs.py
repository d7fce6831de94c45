"""Each job separates what it is for."""

import numpy as np
import pytest
import soundfile
import soxr
from signals import duo, run, si_sdr, tone
from unbraid.stream import InputError, Label, Separator, UnbraidWarning, separate
from unbraid.tools.demo.song import SAMPLERATE, synthesise

RATE = 16000


def gain(estimate, truth, mixture):
    return si_sdr(estimate, truth) - si_sdr(mixture, truth)


@pytest.fixture(scope="module")
def song():
    return [soxr.resample(stem, SAMPLERATE, RATE).astype(np.float32) for stem in synthesise().values()]


@pytest.fixture(scope="module")
def speech(shared):
    return soundfile.read(shared / "audio/speech/libri_f367.flac", 10 * RATE, dtype="float32")[0]


def hiss(like, decibels=0):
    noise = np.random.default_rng(0).normal(size=like.shape)
    return (noise * like.std() * 10 ** (decibels / 20)).astype(np.float32)


@pytest.mark.parametrize(
    ("keywords", "least"), [({}, 8), ({"latency_ms": 32}, 5), ({"settings": {"guides": "melody"}}, 4)]
)
def test_lead_finds_the_singer(song, keywords, least):
    assert gain(separate(sum(song), samplerate=RATE, **keywords)["lead"], song[0], sum(song)) > least


def test_lead_is_quiet_in_an_accompaniment(song):
    assert np.sum(separate(song[1], samplerate=RATE)["lead"] ** 2) < 0.1 * np.sum(song[1] ** 2)


@pytest.mark.parametrize("guide", ["lead", "music"])
def test_lead_scores_alike_at_every_rate(song, guide):
    gains = []
    for rate in (8000, 22050, 96000):
        lead, rest = (soxr.resample(stem[: 6 * RATE], RATE, rate) for stem in song)
        found = separate(lead + rest, samplerate=rate, settings={"learned.guide": guide})["lead"]
        gains.append(gain(found, lead, lead + rest))
    assert np.ptp(gains) < 1.5


@pytest.mark.parametrize(
    ("lead_pan", "rest_pan", "least"), [(0.5, 0.1, 0.1), (0.1, 0.5, 0.1), (0.5, 0.5, -0.01)]
)
def test_a_second_channel_helps_wherever_the_lead_is(song, lead_pan, rest_pan, least):
    lead, rest = (np.outer(s, [p, 1 - p]) for s, p in zip(song, (lead_pan, rest_pan), strict=True))
    off, on = (
        separate(lead + rest, samplerate=RATE, settings=s)["lead"] for s in ({"guides": "learned"}, {})
    )
    assert si_sdr(on, lead) - si_sdr(off, lead) > least


@pytest.mark.parametrize(
    ("keywords", "least"),
    [({}, 6.5), ({"latency_ms": 10}, 5.5), ({"settings": {"guides": "noise-floor"}}, 5)],
)
def test_denoise_works_from_the_first_word(speech, keywords, least):
    speech = speech[np.argmax(np.abs(speech) > 0.3 * np.abs(speech).max()) :]
    noisy = speech + hiss(speech)
    assert (
        gain(separate(noisy, samplerate=RATE, preset="denoise", **keywords)["voice"], speech, noisy) > least
    )


@pytest.mark.parametrize("mains", [50, 60])
def test_denoise_removes_a_nearly_pure_hum_under_a_low_voice(shared, mains):
    talk = soundfile.read(shared / "audio/speech/libri_m2609.flac", 11 * RATE)[0]
    talk[8 * RATE :], phase = 0, 2 * np.pi * mains * np.arange(len(talk)) / RATE
    hum = 0.007 * (np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.2 * np.sin(3 * phase))
    pause = separate(talk + hum, RATE, "denoise")["voice"][int(8.5 * RATE) :]
    assert 20 * np.log10(pause.std() / hum.std()) < -25


def test_denoise_removes_rumble(speech):
    rumble = np.fft.irfft(np.fft.rfft(hiss(speech)) * (np.fft.rfftfreq(len(speech), 1 / RATE) < 40))
    rumble *= 0.3 * speech.std() / rumble.std()
    clean, voice = (separate(sound, RATE, "denoise")["voice"] for sound in (speech, speech + rumble))
    assert 20 * np.log10((voice - clean).std() / rumble.std()) < -12


def test_denoise_leaves_clean_speech_alone(speech):
    assert si_sdr(separate(speech, samplerate=RATE, preset="denoise")["voice"], speech) > 20


@pytest.mark.parametrize("mains", [50, 60])
def test_denoise_removes_hum_from_a_pause(speech, mains):
    hum = tone(mains, 10, RATE, harmonics=8)
    hum *= 0.3 * speech.std() / hum.std()
    pause = slice(int(6.5 * RATE), 9 * RATE)
    voice = separate(speech * (np.arange(len(hum)) < 6 * RATE) + hum, RATE, "denoise")["voice"]
    assert 20 * np.log10(voice[pause].std() / hum[pause].std()) < -25


def test_denoise_keeps_a_singer(song):
    assert 20 * np.log10(separate(song[0], RATE, "denoise")["voice"].std() / song[0].std()) > -2


def test_an_example_that_passes_for_a_voice_only_when_alone_leaves_the_guide_in_charge(speech, shared):
    cry, rate = soundfile.read(shared / "audio/noise/baby_cry.flac", dtype="float32")
    cry = soxr.resample(cry, rate, RATE)
    noise = cry[3 * RATE :][: len(speech)]
    noisy = speech + noise * speech.std() / noise.std()
    blind, taught = (
        separate(noisy, RATE, "denoise", examples=given) for given in ({}, {"noise": cry[: 3 * RATE]})
    )
    assert si_sdr(taught["voice"], speech) > si_sdr(blind["voice"], speech) - 0.5


@pytest.mark.parametrize("as_file", [False, True])
def test_an_example_overrules_a_guide_that_takes_the_noise_for_a_voice(speech, as_file, tmp_path):
    wail = tone(180, 13, RATE, vibrato=0.1, speed=3, harmonics=20)
    wail *= (1 + 0.9 * np.sin(6 * np.pi * np.arange(len(wail)) / RATE)) * speech.std() / wail.std()
    noisy = speech + wail[3 * RATE :]
    soundfile.write(tmp_path / "wail.wav", wail[: 3 * RATE], RATE, "FLOAT")
    example = {"noise": tmp_path / "wail.wav" if as_file else wail[: 3 * RATE]}
    with pytest.warns(UnbraidWarning, match="of the example of noise for something else"):
        taught = separate(noisy, RATE, "denoise", examples=example)["voice"]
    assert si_sdr(taught, speech) > si_sdr(separate(noisy, RATE, "denoise")["voice"], speech) + 4


@pytest.mark.parametrize(("name", "cause"), [("noise", "is speech"), ("voice", "is mostly noise")])
def test_denoise_ignores_an_example_under_the_wrong_name(speech, name, cause):
    noise = hiss(speech)
    wrong = {name: speech if name == "noise" else noise}
    with pytest.warns(UnbraidWarning, match=f"the example of {name} {cause}, so it was ignored"):
        voice = separate(speech + noise, RATE, "denoise", examples=wrong)["voice"]
    assert np.array_equal(voice, separate(speech + noise, RATE, "denoise")["voice"])


def test_denoise_knows_its_examples_by_name_and_not_by_place(recwarn):
    noise, settings = hiss(tone(100, 3, RATE)), {"sources": "noise,voice"}
    Separator(RATE, preset="denoise", settings=settings, examples={"noise": noise})
    assert not recwarn.list
    with pytest.warns(UnbraidWarning, match="the example of voice is mostly noise"):
        Separator(RATE, preset="denoise", settings=settings, examples={"voice": noise})


@pytest.mark.parametrize("limit", [0, 6, 15])
def test_the_reduction_can_be_limited(limit):
    noise = hiss(tone(100, 3, RATE))
    voice = separate(noise, samplerate=RATE, preset="denoise", settings={"max_reduction": limit})["voice"]
    assert 20 * np.log10(noise[RATE:].std() / voice[RATE:].std()) == pytest.approx(limit, abs=1)


@pytest.mark.parametrize(("rate", "level"), [(RATE, 1), (8000, 30), (44100, 0.01)])
@pytest.mark.parametrize("named", [("a", "b"), ("a",)])
def test_examples_work_at_any_rate_and_level(tmp_path, rate, level, named):
    for name, example in zip("ab", duo(1, rate), strict=True):
        soundfile.write(tmp_path / f"{name}.wav", level * example, rate, "FLOAT")
    a, b = duo(4, RATE)
    stems = separate(a + b, samplerate=RATE, examples={name: tmp_path / f"{name}.wav" for name in named})
    assert list(stems) == ["a", "b" if "b" in named else "rest"]
    assert gain(stems["a"], a, a + b) > 7


def test_what_a_run_learned_separates_the_next(song, tmp_path):
    first = Separator(RATE, 1, "lead")
    run(first, sum(song))
    for name in first.sources:
        first.save_profile(name, tmp_path / name)
    stems = separate(sum(song), samplerate=RATE, examples={name: tmp_path / name for name in first.sources})
    assert gain(stems["lead"], song[0], sum(song)) > 2


def test_a_silent_example_is_refused():
    with pytest.raises(InputError, match="the example of a is silent"):
        Separator(RATE, examples={"a": np.zeros(RATE)})


def test_priming_helps_the_opening():
    a, b = duo(4, RATE)
    keywords = {"samplerate": RATE, "examples": {"a": a[:RATE]}, "settings": {"guides": []}}
    cold, primed = (si_sdr(separate(a + b, prime=p, **keywords)["a"][:RATE], a[:RATE]) for p in (0, 4))
    assert primed > cold + 1


def turns():
    """Both for three seconds, then one alone, then the other."""
    a, b = duo(7, RATE)
    a[5 * RATE :] = b[3 * RATE : 5 * RATE] = 0
    return a, b


@pytest.mark.parametrize(
    "labels",
    [
        [Label(3, 5, "a"), Label(5, 7, "b")],
        [Label(2, 2.5, "a", 300, 360), Label(3, 4, "a", 600, 3500), Label(5, 6, "b", 100, 900)],
    ],
)
def test_late_labels_separate_the_unlabelled_start(labels):
    a, b = turns()
    start = slice(2 * RATE)
    assert gain(separate(a + b, samplerate=RATE, labels=labels)["a"][start], a[start], (a + b)[start]) > 6


def test_one_named_source_is_found_in_unlabelled_time_too():
    a, b = duo(9, RATE)
    a[2 * RATE : 6 * RATE] = a[8 * RATE :] = 0
    stems = separate(a + b, samplerate=RATE, labels=[Label(6, 8, "bird")])
    start = slice(2 * RATE)
    assert list(stems) == ["bird", "rest"]
    assert gain(stems["bird"][start], a[start], (a + b)[start]) > 3


def test_labels_overrule_a_preset():
    a, b = duo(3, RATE)
    lead = separate(a + b, samplerate=RATE, preset="lead", labels=[Label(0, 1, "Lead"), Label(0, 2, "rest")])[
        "lead"
    ]
    assert lead[int(1.1 * RATE) : int(1.9 * RATE)].std() < 0.05 * a.std() < 0.1 * lead[:RATE].std()


def test_labels_past_the_end_get_a_warning():
    a, b = turns()
    with pytest.warns(UnbraidWarning, match="1 label lies past the end of the audio, from 60 s"):
        separate(a + b, samplerate=RATE, labels=[Label(3, 5, "a"), Label(5, 7, "b"), Label(60, 61, "b")])
