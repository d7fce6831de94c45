import numpy as np
import pytest
from unbraid.tools.bench.quality.cases import Case
from unbraid.tools.bench.quality.scores import diarisation_error, gain
from unbraid.tools.bench.quality.surveys import matches


def test_numbered_stems_are_paired_and_scored():
    noise, first = np.random.default_rng(0).standard_normal((2, 16000)), np.arange(16000) < 8000
    a, b = noise[0] * first, noise[1] * ~first
    case = Case("", 16000, {"a": a, "b": b}, any_order=True)
    assert gain(case, {"1": b + 0.1 * a, "2": a + 0.1 * b}) == pytest.approx(20, abs=0.1)
    assert diarisation_error(case, {"1": b, "2": a}) == 0
    assert diarisation_error(case, {"1": a + b, "2": 1e-4 * b}) == pytest.approx(0.5, abs=0.15)


def test_a_row_matches_one_box_at_most():
    boxes = [(0, 1, 100, 200), (1, 2, 100, 200), (5, 6, 100, 200)]
    assert matches(boxes, [(0, 2, 150, 300), (5, 6, 300, 400)]) == 1
