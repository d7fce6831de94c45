import array
import warnings

import numpy as np
import pytest
from signals import duo
from unbraid.stream import Analyzer, InputError, Label, Separator, UnbraidError, UnbraidWarning, separate
from unbraid.stream.engine.framer import Framer

RATE = 8000
AUDIO = sum(duo(1, RATE))


@pytest.mark.parametrize("kind", [Separator, Analyzer])
def test_a_stream_that_was_interrupted_refuses_to_go_on(kind, monkeypatch, tmp_path):
    def interrupted(framer, block, push=Framer.push):
        yield next(push(framer, block))
        raise KeyboardInterrupt

    stream = kind(RATE)
    with pytest.raises(InputError):  # a block that is refused changes nothing
        stream.process(np.zeros((5, 3)))
    stream.process(AUDIO)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Framer, "push", interrupted)
        stream.process(AUDIO)
    calls = [lambda: stream.process(AUDIO), stream.flush]
    for call in calls + [lambda: stream.save(tmp_path / "state")] * (kind is Separator):
        with pytest.raises(UnbraidError, match="was interrupted"):
            call()


def test_integers_need_a_type_that_says_their_bits():
    samples = (AUDIO * 32767).astype(np.int16)
    with pytest.raises(InputError, match="how many bits"):
        Separator(RATE).process(samples.tolist())
    typed, plain = (Separator(RATE).process(block) for block in (array.array("h", samples.tolist()), samples))
    assert np.array_equal(typed["lead"], plain["lead"])


@pytest.mark.parametrize(
    "job",
    [
        {"preset": "talker"},
        {"preset": "labels"},
        {"preset": "examples", "sources": 2, "settings": {"guides": ""}},
        {"settings": {"learned.confidence": 0}},
        {"preset": "denoise", "settings": {"guides": "stereo", "model": "hints"}},
    ],
)
def test_a_job_that_could_only_halve_the_input_is_refused(job):
    with pytest.raises(InputError, match="nothing else to tell them apart by"):
        separate(AUDIO, RATE, **job)


@pytest.mark.parametrize("given", [{"examples": {"a": AUDIO}}, {"labels": [Label(0, 1, "a")]}])
def test_a_model_that_was_asked_for_is_not_swapped(given):
    with pytest.raises(InputError, match="model=hints learns nothing"):
        Separator(RATE, settings={"model": "hints"}, **given)


def test_a_setting_that_nothing_reads_is_named():
    with pytest.warns(
        UnbraidWarning, match="stereo.strength has no effect, as this job does not run `stereo`"
    ):
        Separator(RATE, preset="denoise", settings={"stereo.strength": 1})
    with warnings.catch_warnings(action="error"):
        Separator(
            RATE, settings={"stereo.strength": 1, "taught.confidence": 1, "guides": "learned+taught,stereo"}
        )
        Separator(RATE, preset="duet", settings={"partials.capacity": 50})
        Separator(RATE, settings={"guides": "melody"})  # the preset's own settings are not the user's mistake
