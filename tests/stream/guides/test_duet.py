"""The duet preset, on parts whose pitches are known."""

import numpy as np
import pytest
from signals import run, si_sdr, tone
from unbraid.stream import InputError, Separator

RATE = 16000


def voice(pitch, rolloff=1.0, rate=RATE):
    """Ten harmonics along a course of pitches, silent where that is 0."""
    phase = 2 * np.pi * np.cumsum(pitch) / rate
    gate = np.convolve(pitch > 0, np.hanning(161) / 80, "same")
    return 0.1 * gate * sum(np.sin(n * phase) / n**rolloff * (n * pitch < 0.45 * rate) for n in range(1, 11))


def melody(semitones, seconds=0.5, vibrato=0.0):
    """Pitches from semitones above A3; None is a rest."""
    pitch = np.repeat([0 if n is None else 220 * 2 ** (n / 12) for n in semitones], round(seconds * RATE))
    return pitch * (1 + vibrato * np.sin(2 * np.pi * 5.5 * np.arange(len(pitch)) / RATE))


def scores(parts, rate=RATE, **keywords):
    """Each part's SI-SDR in the stem that holds it best."""
    stems = run(Separator(rate, 1, "duet", sources=len(parts), **keywords), sum(parts))
    return [max(si_sdr(stem, part) for stem in stems.values()) for part in parts]


@pytest.mark.parametrize("rate", [8000, 44100])
def test_two_notes_with_vibrato_come_apart(rate):
    parts = [tone(233, 2, rate, vibrato=0.02), tone(370, 2, rate, vibrato=0.015, speed=4.3)]
    assert min(scores(parts, rate)) > 18


def test_three_players_come_apart():
    parts = [tone(f, 2.5, RATE, vibrato=0.015, speed=s) for f, s in ((147, 4.1), (247, 5.3), (415, 6.2))]
    assert min(scores(parts)) > 11


def test_an_octave_is_two_players_when_their_vibratos_differ():
    parts = [tone(220, 2.5, RATE, vibrato=0.015, speed=4.3), tone(440, 2.5, RATE, vibrato=0.025)]
    assert min(scores(parts)) > 7


def test_players_keep_their_stems_when_their_pitches_cross():
    time = np.arange(4 * RATE) / RATE
    parts = [voice(440 * (1 + depth * np.sin(2 * np.pi * 0.6 * time + 1))) for depth in (0.15, -0.1)]
    assert min(scores(parts)) > 9


def test_players_keep_their_stems_across_notes_and_rests():
    upper = voice(melody([12, 14, 15, None, None, 17, 14, 12], vibrato=0.02), rolloff=1.5)
    lower = voice(melody([-3, -1, 1, 2, -3, None, -1, 2]), rolloff=0.8)
    assert min(scores([upper, lower])) > 14


def test_players_keep_their_stems_in_a_quiet_passage_after_a_loud_one():
    upper = voice(melody([12, 14, 15, None, None, 17, 14, 12], vibrato=0.02), rolloff=1.5)
    lower = voice(melody([-3, -1, 1, 2, -3, None, -1, 2]), rolloff=0.8)
    stems = run(Separator(RATE, 1, "duet"), np.outer([100, 1, 1], upper + lower).ravel())
    for part in upper, lower:
        assert max(si_sdr(stem[-len(part) :], part) for stem in stems.values()) > 14


@pytest.mark.parametrize("latency_ms", [None, 32])
def test_a_soloist_leaves_the_other_stem_nearly_silent(latency_ms):
    solo = voice(melody([0, 7, 12, None, 3, 15, -5, 2], vibrato=0.01))
    stems = run(Separator(RATE, 1, "duet", latency_ms=latency_ms), solo)
    assert np.sum(stems["source2"] ** 2) < 1e-3 * np.sum(solo**2)


@pytest.mark.parametrize(("latency_ms", "least"), [(93, 18), (32, 10)])
def test_it_separates_without_look_ahead(latency_ms, least):
    parts = [tone(233, 3, RATE, vibrato=0.01), tone(370, 3, RATE, vibrato=0.01, speed=4.3)]
    stems = run(Separator(RATE, 1, "duet", latency_ms=latency_ms), sum(parts))
    settled = slice(RATE, -RATE // 10)
    for part in parts:
        assert max(si_sdr(stem[settled], part[settled]) for stem in stems.values()) > least


@pytest.mark.parametrize("preset", ["duet", "decay"])
@pytest.mark.parametrize(
    ("rate", "settings"),
    [(1000, {"window": 0.008}), (8000, {"window": 1, "hop": 0.5, "latency": 2000}), (8000, {"latency": 4})],
)
def test_extreme_grids_give_finite_stems(preset, rate, settings):
    noise = np.random.default_rng(0).normal(0, 0.1, 2 * rate) + tone(220, 2, rate)
    stems = run(Separator(rate, 1, preset, settings=settings, sources=3), noise)
    assert all(np.isfinite(stem).all() for stem in stems.values())


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"count": 5}, "at most 4 sources"), ({"duet.lowest": 900, "duet.highest": 800}, "must be below")],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Separator(RATE, 1, "duet", settings=settings)
