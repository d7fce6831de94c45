"""The pieces of the duet and decay guides, against known answers."""

import numpy as np
import pytest
from unbraid.core.grouping import decay_fit
from unbraid.core.pitch import harmonic_masks, multipitch
from unbraid.core.sinusoids import peaks


def best_chord(pitches, voices):
    """The best chord for the exact peaks of these pitches."""
    partials = sorted((n * pitch, 1 / n) for pitch in pitches for n in range(1, 9))
    found = np.zeros((len(partials), peaks.fields(1)), np.float32)
    found[:, [peaks.FREQUENCY, peaks.AMPLITUDE]] = partials
    evidence = np.empty((multipitch.EVIDENCE, 32), np.float32)
    power = multipitch.weigh(found, 10.0, evidence)
    offered = np.zeros((multipitch.WIDTH * voices, voices, multipitch.FIELDS))
    count = multipitch.search(evidence, 10.0, 55.0, 2200.0, offered)
    scratch = np.empty((voices + 1, 2, 32), np.float32)
    return max(offered[:count], key=lambda chord: multipitch.refine(evidence, 10.0, power, chord, scratch))


@pytest.mark.parametrize("pitches", [(196,), (110, 277), (220, 330), (440, 466), (131, 208, 349)])
def test_the_best_chord_has_the_true_pitches_and_no_others(pitches):
    found = best_chord(pitches, 3)[:, multipitch.PITCH]
    assert sorted(found[found > 0]) == pytest.approx(pitches, rel=2e-3)


def test_the_lobe_of_a_hann_window_has_a_variance_of_a_third():
    variance = harmonic_masks.lobe_variance(np.hanning(4096).astype(np.float32), np.array([0, 1, 6]))
    assert variance == pytest.approx([1 / 3, 1 / 3 + 2], rel=1e-2)


@pytest.mark.parametrize("decibels_a_second", [20, 200])
def test_a_modes_length_is_predicted_from_its_opening(decibels_a_second):
    table, recent = np.zeros((4, decay_fit.FIELDS)), np.array([0.0, -1.0])
    found = np.zeros((1, peaks.fields(1)), np.float32)
    found[0, [peaks.FREQUENCY, peaks.BIN]] = 440, 1
    layout = decay_fit.Layout(np.arange(2), np.array([0, 15], np.float32), np.zeros(2, np.float32), 0.01)
    for now in np.arange(1, 11) * 0.01:
        power = np.full(2, 10 ** (-decibels_a_second * now / 10), np.float32)
        decay_fit.listen(found, power, layout, now, 1.0, table, recent)
    (mode,) = table[table[:, decay_fit.HITS] > 0]
    assert mode[decay_fit.HZ] == pytest.approx(440)
    assert decay_fit.length(mode, mode[decay_fit.TOP]) == pytest.approx(60 / decibels_a_second, rel=0.01)
