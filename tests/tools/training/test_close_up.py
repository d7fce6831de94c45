import numpy as np
import pytest
from unbraid.tools.training.mixing import close_up, effects

FRAMING = effects.Framing(300, np.sqrt(np.hanning(1920)).astype(np.float32))


def hiss_below(top, rng):
    spectrum = FRAMING.spectrum(rng.standard_normal(FRAMING.samples, "f4")) * (FRAMING.hertz < top)
    effects.set_level(spectrum)
    return spectrum


@pytest.mark.parametrize("top", [6000, 8000, 12000])
def test_treble_is_added_from_where_a_recording_ends(top):
    rng = np.random.default_rng(0)
    plain = hiss_below(top, rng)
    bright = plain.copy()
    close_up.add_treble(rng, bright[None], FRAMING.hertz)
    below = FRAMING.hertz < 0.9 * top
    assert np.array_equal(bright[:, below], plain[:, below])
    levels = np.abs(bright).mean(axis=0)
    assert levels[1:-1].min() > 0.02 * np.median(levels[below])


def test_breaths_are_faint_and_come_just_before_phrases():
    rng = np.random.default_rng(0)
    speech = hiss_below(8000, rng)
    speech[:100] = speech[150:160] = speech[200:] = 0
    added = []
    for _ in range(20):
        voice = speech.copy()
        close_up.add_breaths(rng, voice, FRAMING)
        added.append(effects.energies(voice - speech))
    mean = np.mean(added, axis=0)
    assert 1e-4 < mean[80:90].mean() < 1e-2
    assert not mean[:50].any() and not mean[100:].any()


def test_a_late_voice_enters_at_a_dip():
    energy = np.tile([1.0] * 19 + [0.0], 10)
    for seed in range(10):
        gains = close_up.late_start(np.random.default_rng(seed), energy, 200)[:, 0]
        assert gains[-1] == 1 and energy[np.flatnonzero(gains == 0)[-1]] == 0


def test_steady_rumble_is_removed_but_a_puff_of_breath_stays():
    plain = hiss_below(8000, np.random.default_rng(0))
    deep, pitched = FRAMING.hertz < 30, FRAMING.hertz > 120
    plain[100:105, deep] *= 30
    cleaned = plain.copy()
    close_up.remove_rumble(cleaned, FRAMING.hertz)
    kept = [
        np.linalg.norm(cleaned[steps, deep]) / np.linalg.norm(plain[steps, deep])
        for steps in np.s_[:100, 100:105]
    ]
    assert kept[0] < 0.15 and kept[1] > 0.95
    assert np.array_equal(cleaned[:, pitched], plain[:, pitched])
