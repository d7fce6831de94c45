from dataclasses import replace

import numpy as np
import pytest
from signals import plucks, tone
from unbraid.stream import InputError, Separator, separate
from unbraid.stream.separator import pipeline_of
from unbraid.stream.storage.network_file import GuideFile

RATE = 16000
SONG = tone(330, 3, RATE, vibrato=0.02, harmonics=8) + plucks(3, RATE)
ALONE = {"guides": ["learned"], "model": "hints", "learned.guide": "music"}


def by_music(*sources):
    return separate(SONG, RATE, "lead", settings=ALONE | {"sources": sources})


def test_a_split_adds_up_the_sources_of_a_guide():
    five = by_music("other", "bass", "drums", "soloist", "vocals")
    four, two = by_music("Bass", "other", "vocals", "drums"), by_music("front", "back")
    assert np.allclose(two["front"], five["vocals"] + five["soloist"], atol=1e-5)
    assert np.allclose(four["other"], five["other"] + five["soloist"], atol=1e-5)
    assert np.allclose(four["Bass"], five["bass"], atol=1e-5)
    with pytest.raises(InputError, match="tells 5 sources apart, not 3"):
        by_music("a", "b", "c")


def test_a_split_that_loses_a_source_is_refused():
    guide = GuideFile.load("music")
    with pytest.raises(ValueError):
        GuideFile.of(replace(guide, splits=({"a": ["vocals"], "b": ["bass"]},)).meta, guide.weights)


def test_band_gives_each_part_of_a_song_to_its_stem():
    from unbraid.tools.demo import scenes, song
    from unbraid.tools.evaluate.scores import si_sdr

    parts = next(scene for scene in scenes.scenes(song.synthesise()) if scene.preset == "band").truths
    mixture = sum(parts.values())
    stems = separate(mixture, song.SAMPLERATE, "band")
    for name, least in {"vocals": 8, "drums": 8, "bass": 5, "other": 2}.items():
        assert si_sdr(stems[name], parts[name]) > si_sdr(mixture, parts[name]) + least, name
    for absent in ("drums", "vocals"):
        rest = mixture - parts[absent]
        assert separate(rest, song.SAMPLERATE, "band")[absent].var() < 0.05 * rest.var(), absent


def test_the_line_guide_keeps_the_shape_that_released_checkpoints_hold():
    separator = Separator(RATE, preset="examples", settings={"guides": ["line"], "sources": ["a", "b", "c"]})
    assert pipeline_of(separator).guides[0].annotator.standing.shape == (2,)
