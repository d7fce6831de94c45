"""The `field` preset: calls out of a background, and animals named by loose boxes."""

import numpy as np
import pytest
import soundfile
from signals import run, si_sdr
from unbraid.stream import InputError, Label, Separator, UnbraidWarning, separate
from unbraid.tools.cli import main

RATE = 16000


def wind(seconds, rate=RATE, gusts=0.0, seed=0):
    """Noise that falls towards the treble, at unit power."""
    length = round(seconds * rate)
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=length))
    noise = np.fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum)) / len(spectrum) * 20), length)
    noise *= np.exp(gusts * np.sin(2 * np.pi * 0.4 * np.arange(length) / rate))
    return (noise / noise.std()).astype(np.float32)


def calls(starts, length, hertz, glide, seconds, rate=RATE, level=0.3):
    audio, place = np.zeros(round(seconds * rate)), np.linspace(0, 1, round(length * rate))
    call = np.sin(2 * np.pi * np.cumsum(hertz * 2 ** (glide * np.sin(5 * place))) / rate)
    for start in starts:
        first = round(start * rate)
        audio[first : first + len(call)] += (call * np.minimum(20 * place * (1 - place), 1))[
            : len(audio) - first
        ]
    return (level * audio / audio.std()).astype(np.float32)


def gain(stem, truth, mixture):
    return si_sdr(stem, truth) - si_sdr(mixture, truth)


@pytest.mark.parametrize(
    ("rate", "scale", "starts", "length", "hertz", "glide"),
    [
        (16000, 1, (1, 3, 5), 0.4, 3000, 0.3),
        (16000, 1, (0,), 5, 900, 0.1),
        (16000, 1, (0,), 4, 2500, 0),
        (8000, 1, (1, 3, 5), 0.7, 350, 0.1),
        (384000, 0.1, np.arange(0.05, 0.7, 0.1), 0.006, 50000, 0.4),
        (2000, 6, (6, 18, 30), 4, 80, 0.1),
    ],
    ids=["whistle", "howl from the start", "held note from the start", "owl", "bat", "rumble"],
)
def test_calls_are_lifted_out_of_gusts(rate, scale, starts, length, hertz, glide):
    animal = calls(starts, length, hertz, glide, 7 * scale, rate)
    mixture = animal + wind(7 * scale, rate, gusts=0.5)
    stems = separate(mixture, rate, "field", settings={"time_scale": scale})
    assert list(stems) == ["calls", "background"]
    assert gain(stems["calls"], animal, mixture) > 12


def test_harsh_calls_and_clicks_count():
    time, noise = np.arange(8 * RATE) / RATE, np.random.default_rng(1).normal(size=8 * RATE)
    hertz = np.fft.rfftfreq(len(noise), 1 / RATE)
    hiss = np.fft.irfft(np.fft.rfft(noise) * (np.abs(hertz - 4000) < 800))
    for sounding in (time % 2 > 1.5, time % 0.5 > 0.49):
        animal = np.float32(0.5) * hiss * sounding / (hiss * sounding).std()
        mixture = animal + wind(8)
        assert gain(separate(mixture, RATE, "field")["calls"], animal, mixture) > 9


@pytest.mark.parametrize("gusts", [0, 1])
def test_a_bare_background_leaves_the_calls_silent(gusts):
    noise = wind(12, gusts=gusts)
    stem = separate(noise, RATE, "field")["calls"]
    assert np.sum(stem**2) < 1e-3 * np.sum(noise**2)
    ratios = stem.reshape(-1, 800).var(axis=1) / noise.reshape(-1, 800).var(axis=1)
    assert np.mean(ratios > 1e-3) < 0.03  # nor does it twitter


def test_what_never_stops_becomes_background():
    whine = np.float32(0.5) * np.sin(2 * np.pi * 3000 * np.arange(14 * RATE) / RATE)
    stem = separate(whine + wind(14), RATE, "field", settings={"field.longest": 4})["calls"]
    assert stem[RATE : 3 * RATE].var() > 0.7 * whine.var() and stem[-3 * RATE :].var() < 0.01 * whine.var()


def test_the_nmf_and_the_partials_each_earn_their_place():
    animal = calls((0, 3, 6), 2, 600, 0.1, 9) + calls((2, 5, 8), 0.3, 3000, 0.4, 9, level=0.2)
    mixture = animal + wind(9, gusts=1)
    whole, *parts = (
        gain(separate(mixture, RATE, "field", settings=settings)["calls"], animal, mixture)
        for settings in ({}, {"field.passes": 0}, {"guides": ""})
    )
    assert whole > max(parts) + 1


def test_a_time_scale_that_leaves_no_window_is_refused():
    with pytest.raises(InputError, match="leaves a window of only"):
        Separator(8000, preset="field", settings={"time_scale": 0.05})


OWL, WREN = calls((1, 4, 7), 0.8, 500, 0.1, 10), calls((2.5, 4.2, 8), 0.5, 3500, 0.3, 10)
STRANGER = calls((5.5, 9), 0.5, 1400, 0.1, 10)
MARSH = OWL + WREN + STRANGER + wind(10)
BOXES = [Label(0.8, 2.1, "owl", 250, 900), Label(2.3, 3.2, "wren", 2200, 5500)]


def test_one_loose_box_finds_an_animals_other_calls():
    stems = separate(MARSH, RATE, "field", labels=BOXES)
    assert list(stems) == ["owl", "wren", "background"]
    later = slice(round(3.5 * RATE), None)
    assert si_sdr(stems["owl"][later], OWL[later]) > 7 and si_sdr(stems["wren"][later], WREN[later]) > 7
    assert stems["background"] @ STRANGER > 0.9 * STRANGER @ STRANGER
    empty_corner = slice(round(2.3 * RATE), round(2.42 * RATE))
    assert stems["wren"][empty_corner].var() < 5e-3  # a rectangle of noise would hold 0.2


def test_boxes_teach_as_they_pass_whatever_the_blocks(tmp_path):
    whole = run(Separator(RATE, preset="field", labels=BOXES), MARSH)
    assert si_sdr(whole["wren"], WREN) > 7
    separator = Separator(RATE, preset="field", labels=BOXES)
    blocks = [separator.process(block) for block in np.array_split(MARSH[: 3 * RATE], 37)]
    separator.save(tmp_path / "state")
    blocks.append(Separator.load(tmp_path / "state").process(MARSH[3 * RATE :]))
    for name, stem in whole.items():
        pieced = np.concatenate([block[name] for block in blocks])[separator.latency :]
        np.testing.assert_array_equal(pieced, stem[: len(pieced)])


def test_a_box_of_background_keeps_its_like_out_of_the_calls():
    stems = separate(MARSH, RATE, "field", labels=[Label(5.3, 6.2, "background", 1000, 1900)])
    assert list(stems) == ["calls", "background"]
    assert si_sdr(stems["calls"], OWL + WREN) > 7


def test_an_empty_box_is_reported():
    with pytest.warns(UnbraidWarning, match="nothing stands out in the boxes of frog"):
        separate(wind(3), RATE, "field", labels=[Label(1, 2, "frog", 1000, 3000)])


def test_an_example_may_have_a_background_of_its_own():
    example = calls((0.5, 2), 0.5, 3500, 0.3, 3) + wind(3, seed=2)
    stems = separate(MARSH, RATE, "field", examples={"wren": example})
    assert list(stems) == ["wren", "background"] and si_sdr(stems["wren"], WREN) > 7


def test_learn_makes_a_profile_of_each_name_from_many_files(tmp_path, capsys):
    (card := tmp_path / "card").mkdir()
    soundfile.write(card / "dusk.wav", 0.1 * MARSH[: 4 * RATE], RATE)
    soundfile.write(card / "dawn.flac", 0.1 * (calls((1,), 0.5, 3500, 0.3, 3, 24000) + wind(3, 24000)), 24000)
    table = "file,start,end,low,high,label\ndusk.wav,0.8,2.1,250,900,owl?\ndawn.wav,0.8,1.7,2200,5500,wren\n"
    (tmp_path / "boxes.csv").write_text(table)
    words = ["learn", str(card), "--labels", str(tmp_path / "boxes.csv"), "-o", str(tmp_path / "animals")]
    assert main(words) == 0
    profiles = {path.stem: path for path in sorted((tmp_path / "animals").iterdir())}
    stems = separate(MARSH, RATE, "field", examples=profiles)
    with pytest.raises(InputError, match="learned for field recordings; add --preset field"):
        Separator(RATE, examples=profiles)
    assert list(stems) == ["owl_", "wren", "background"]
    assert si_sdr(stems["owl_"], OWL) > 7 and si_sdr(stems["wren"], WREN) > 7
    capsys.readouterr()
    assert main(words) == 2 and "--force" in capsys.readouterr().err
