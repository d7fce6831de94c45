from dataclasses import replace

import numpy as np
import pytest
from signals import plucks, si_sdr, tone
from unbraid.stream import InputError, separate
from unbraid.stream.files.stored.guide import Weights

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
    guide = Weights.load("music")
    with pytest.raises(ValueError):
        Weights.of(replace(guide, splits=({"a": ["vocals"], "b": ["bass"]},)).meta, guide.arrays)


def test_band_gives_each_part_of_a_song_to_its_stem():
    from unbraid.tools.demo import scenes, song

    parts = next(scene for scene in scenes.scenes(song.synthesise()) if scene.preset == "band").truths
    mixture = sum(parts.values())
    stems = separate(mixture, song.SAMPLERATE, "band")
    for name, least in {"vocals": 8, "drums": 8, "bass": 5, "other": 2}.items():
        assert si_sdr(stems[name], parts[name]) > si_sdr(mixture, parts[name]) + least, name
    for absent in ("drums", "bass", "vocals"):
        rest = mixture - parts[absent]
        assert separate(rest, song.SAMPLERATE, "band")[absent].var() < 0.05 * rest.var(), absent


def test_a_quiet_voice_after_a_loud_one_is_not_taken_for_noise():
    from unbraid.tools.demo import scenes, song

    rate = song.SAMPLERATE
    parts = next(scene for scene in scenes.scenes(song.synthesise()) if scene.preset == "denoise").truths
    mixture, voice = sum(parts.values())[: 8 * rate], parts["voice"][3 * rate : 8 * rate]
    steady, fallen = (
        si_sdr(separate(np.append(before * mixture, mixture), rate, "denoise")["voice"][11 * rate :], voice)
        for before in (1, 100)
    )
    assert fallen > steady - 1


def lead_of(*channels, **settings):
    return separate(np.stack(channels, axis=1), RATE, "lead", settings=ALONE | settings)["lead"]


@pytest.mark.parametrize("other", [1, -1, 0])
def test_a_second_channel_with_nothing_new_changes_nothing(other):
    mono = lead_of(SONG)[:, 0]
    assert np.allclose(lead_of(other * SONG, SONG), np.outer(mono, [other, 1]), atol=1e-5)


def test_a_line_is_found_beside_a_band_that_drowns_it_in_the_other_channel():
    line = tone(330, 3, RATE, vibrato=0.02, harmonics=8) / 10
    band = plucks(3, RATE, pitches=(110, 139, 185, 277)) + tone(523, 3, RATE, vibrato=0.02)
    apart, summed = (lead_of(line, band, **{"learned.channels": how})[:, 0] for how in ("apart", "summed"))
    assert si_sdr(apart, line) > si_sdr(summed, line) + 3


def test_more_than_two_channels_are_heard_as_one():
    channels = SONG, plucks(3, RATE), SONG / 2
    assert np.array_equal(lead_of(*channels), lead_of(*channels, **{"learned.channels": "summed"}))
