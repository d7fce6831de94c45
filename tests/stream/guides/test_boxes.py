import numpy as np
import pytest
from signals import run, si_sdr
from unbraid.stream import Label, Separator
from unbraid.tools.demo import scenes, song

RATE = song.SAMPLERATE


@pytest.fixture(scope="module")
def parts():
    truths = next(scene for scene in scenes.scenes(song.synthesise()) if scene.preset == "band").truths
    return {name: part[: 5 * RATE] for name, part in truths.items()}


def streamed(mixture, labels=()):
    """As from a pipe, so that the boxes act only as hints."""
    return run(Separator(RATE, preset="band", labels=labels), mixture)


def test_a_box_that_the_guide_agrees_with_keeps_the_finer_split(parts):
    mixture = parts["bass"] + 0.15 * parts["other"]
    blind, boxed = (streamed(mixture, labels) for labels in ((), [Label(0, 5, "bass", 30, 8000)]))
    assert si_sdr(boxed["bass"], parts["bass"]) > si_sdr(blind["bass"], parts["bass"]) - 0.5


def test_a_box_overrules_a_guide_that_disagrees(parts):
    stems = streamed(parts["bass"], [Label(0, 5, "drums", 20, 8000)])
    assert np.sum(stems["drums"] ** 2) > 4 * np.sum(stems["bass"] ** 2)
