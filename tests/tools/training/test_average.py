from dataclasses import replace

import numpy as np
import pytest
from unbraid.stream.files.stored.guide import Weights
from unbraid.tools.cli import main

LEAD = Weights.load("lead")


def saved(path, change):
    replace(LEAD, arrays={key: change(weight) for key, weight in LEAD.arrays.items()}).save(path)
    return str(path)


def test_a_guide_named_twice_counts_twice(tmp_path):
    larger = saved(tmp_path / "larger.guide", lambda weight: 4 * weight)
    assert main(["train", "--average", larger, larger, "lead", "-o", str(tmp_path / "mean.guide")]) == 0
    for key, weight in Weights.load(str(tmp_path / "mean.guide")).arrays.items():
        assert np.allclose(weight, 3 * LEAD.arrays[key], rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("others", "message"),
    [
        (["unrelated.guide"], "did not grow from the same weights"),
        (["denoise"], "gives voice, noise, but lead gives lead, rest"),
        ([], "two or more guides"),
        (["lead", "--updates", "5"], "none of the flags of training"),
        (["lead", "--workers", "2"], "none of the flags of training"),
        (["lead", "--cache", "audio"], "none of the flags of training"),
    ],
)
def test_a_useless_mean_is_refused(tmp_path, monkeypatch, capsys, others, message):
    monkeypatch.chdir(tmp_path)
    saved("unrelated.guide", np.random.default_rng(0).permuted)
    assert main(["train", "--average", "lead", *others, "-o", "mean.guide"]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "mean.guide").exists()
