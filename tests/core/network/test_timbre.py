import numpy as np
import pytest
from unbraid.core.network import evidence, timbre
from unbraid.core.network.architecture import Architecture
from unbraid.core.network.features import FEATURES

RNG = np.random.default_rng(0)
WEIGHTS = {key: RNG.normal(0, 0.2, size).astype("f4") for key, size in timbre.weight_shapes(32).items()}


def timbres(hertz, level=1.0):
    power = level * (1.2 + np.cos(np.sqrt(hertz) / 3)) / (1 + hertz / 500) ** 2
    return timbre.timbres_of(power[None], timbre.filters(hertz))[0]


@pytest.mark.parametrize("level", [1e-18, 1e18])
def test_a_timbre_does_not_depend_on_the_level(level):
    hertz = np.linspace(0, 8000, 513)
    assert timbres(hertz, level) == pytest.approx(timbres(hertz), abs=1e-3)


@pytest.mark.parametrize(("top", "bands"), [(8000, 1025), (22050, 1236), (8000, 257)])
def test_a_timbre_hardly_depends_on_the_grid(top, bands):
    assert timbres(np.linspace(0, top, bands)) == pytest.approx(timbres(np.linspace(0, 8000, 513)), abs=0.06)


def test_silence_and_a_low_sample_rate_have_finite_timbres():
    hertz = np.linspace(0, 4000, 257)
    assert np.isfinite(timbres(hertz, 0)).all()
    assert timbres(hertz)[timbre.HERTZ > 4300] == pytest.approx(
        np.log(timbre.FLOOR) + timbre.CENTRE, abs=0.01
    )


def test_frames_are_sampled_in_proportion_to_their_chances():
    assert np.bincount(timbre.spread(np.array([0, 3, 0, 1.0, 0]), 8), minlength=5).tolist() == [0, 6, 0, 2, 0]


def test_the_matcher_agrees_with_its_twin():
    torch = pytest.importorskip("torch", reason="the `train` extra is not installed")
    from unbraid.tools.training import matcher

    power, ours = RNG.random((3, 20, timbre.BANDS), np.float32) ** 8, timbre.Matcher(WEIGHTS)
    heard, *examples = (timbre.timbres_of(each, np.eye(timbre.BANDS, dtype="f4")) for each in power)
    likeness = ours.likeness(heard, np.stack([ours.embed(each) for each in examples]))
    frames, weights = matcher.timbres_of(power), {key: torch.from_numpy(w) for key, w in WEIGHTS.items()}
    assert likeness == pytest.approx(matcher.likeness(weights, frames[0], frames[1:]).mT.numpy(), abs=2e-3)


def test_the_mirror_of_one_sources_likeness_is_the_others():
    likeness, regions = RNG.normal(0, 3, (3, 2, timbre.REGIONS)).astype("f4"), np.arange(32) // 4
    features = np.zeros((2, 6, 32, FEATURES + evidence.EVIDENCE + timbre.COLUMNS), np.float32)
    for source in (0, 1):
        timbre.fill(likeness, regions, source, features[source])
    assert np.array_equal(np.sign(features[0, ::2, ::4, -2]), np.sign(likeness[:, 0]))
    evidence.mirror(features[0])
    assert np.array_equal(features[0], features[1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"timbre": 32}, "goes with"), ({"timbre": 20, "extra": "dictionaries"}, "multiple of 16")],
)
def test_a_matcher_that_cannot_run_is_refused(keys, message):
    described = {"window": 0.032, "cells": [[32, 1]], "layers": {"logits": {"dense": "cues", "width": 1}}}
    with pytest.raises(ValueError, match=message):
        Architecture.parse(described | keys)
