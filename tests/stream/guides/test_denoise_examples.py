"""The `denoise` guide sees what the dictionaries explain, from the moment that there is an example."""

import numpy as np
import pytest
from insides import pipeline_of
from signals import duo, run, si_sdr, tone
from unbraid.stream import Label, Separator, separate
from unbraid.stream.learning.preparation import prepare
from unbraid.stream.learning.stand_in import talker

pytestmark = pytest.mark.filterwarnings("ignore:the trained guide takes")

RATE = 16000
VOICE, CHORDS = duo(3, RATE)
MIXTURE = VOICE + CHORDS
GUIDE_ALONE = {"nmf.example_trust": 0}


@pytest.mark.parametrize("source", ["voice", "noise"])
def test_an_example_of_either_source_reaches_the_network(source):
    example = {source: talker(3 * RATE, RATE) if source == "voice" else CHORDS}
    blind, taught = (
        separate(MIXTURE, RATE, "denoise", examples=e, settings=GUIDE_ALONE) for e in ({}, example)
    )
    assert np.var(taught["voice"] - blind["voice"]) > 1e-3 * np.var(blind["voice"])


@pytest.mark.parametrize("latency_ms", [None, 32, 10])
def test_blocks_and_checkpoints_change_nothing_after_an_example(latency_ms, tmp_path):
    def halfway():
        separator = Separator(RATE, 1, "denoise", latency_ms=latency_ms)
        separator.process(MIXTURE[:7001])
        separator.learn("noise", CHORDS)
        separator.process(MIXTURE[7001:20000])
        return separator

    halfway().save(tmp_path / "state")
    whole = run(halfway(), MIXTURE[20000:])["voice"]
    cut = run(Separator.load(tmp_path / "state"), MIXTURE[20000:], [1, 300, 5000])["voice"]
    assert np.array_equal(whole, cut)


def test_labels_count_as_examples():
    separator = Separator(RATE, 1, "denoise", labels=[Label(0, 1, "noise")])
    guide, hum = pipeline_of(separator).chain.guides[0], tone(100, 3, RATE)[:, None].astype(np.float32)
    assert not guide.refresh_every
    prepare(separator._engine, lambda start, end: iter([hum[int(start * RATE) : int(end * RATE)]]))
    assert guide.dictionaries.taught.any() and guide.refresh_every


def test_with_no_say_the_dictionaries_still_learn_each_source(tmp_path):
    voice, hum = talker(6 * RATE, RATE), tone(60, 6, RATE, harmonics=40)
    mixture = voice + hum * (0.5 * voice.std() / hum.std())
    separator = Separator(RATE, 1, "denoise")
    stems, alone = run(separator, mixture), separate(mixture, RATE, "denoise", settings={"model": "hints"})
    assert si_sdr(stems["voice"], alone["voice"]) > 80
    profiles = {name: tmp_path / name for name in separator.sources}
    for name, path in profiles.items():
        separator.save_profile(name, path)
    again = separate(mixture, RATE, "denoise", examples=profiles, settings={"guides": []})
    assert si_sdr(again["voice"], voice) > si_sdr(mixture, voice) + 2
