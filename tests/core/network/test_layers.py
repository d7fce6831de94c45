import numpy as np
import pytest
from unbraid.core.network import layers
from unbraid.core.network.architecture import Architecture
from unbraid.core.network.program import assemble

# Each case reads `x` (8 rows of 24) and ends in `y`.
CASES = {
    "dense": {"y": {"dense": "x", "width": 20, "relu": True}},
    "dense with a bias for each row": {"y": {"dense": "x", "width": 16, "bias": "rows"}},
    "dense plus a table": {"y": {"dense": "x", "width": 24, "plus": "x", "bias": "none"}},
    "dense plus a row": {"a": {"dense": "mode", "width": 5}, "y": {"dense": "x", "width": 5, "plus": "a"}},
    "dense plus a column": {"a": {"slice": "x", "width": 1}, "y": {"dense": "x", "width": 32, "plus": "a"}},
    "memory": {"y": {"memory": "x"}},
    "ahead": {
        "a": {"ahead": "x", "taps": [1, 4]},
        "b": {"ahead": "x", "taps": [2]},
        "y": {"join": ["a", "x", "b"]},
    },
    "join": {"a": {"dense": "x", "width": 3}, "y": {"join": ["a", "x", "a"]}},
    "slice": {"y": {"slice": "x", "start": 5, "width": 7, "relu": True}},
    "reshape": {"a": {"reshape": "x", "rows": 3}, "y": {"dense": "a", "width": 16}},
    "window": {"y": {"window": "x", "span": 4, "stride": 2}},
    "pool": {"y": {"pool": "x", "scale": 0.3}},
    "harmonics": {"a": {"reshape": "x", "rows": 48}, "y": {"harmonics": "a", "lowest": 90, "rows": 6}},
    "harmonics of any width": {"y": {"harmonics": "cues", "lowest": 90, "rows": 6}},
    "combs": {
        "a": {"reshape": "x", "rows": 1},
        "b": {"slice": "a", "width": 21},
        "y": {"combs": "b", "lowest": 90},
    },
}


def described(case):
    start = {"patches": {"window": "cues", "span": 8, "stride": 6}, "x": {"dense": "patches", "width": 24}}
    end = {"flat": {"reshape": "y", "rows": 1}, "out": {"dense": "flat", "width": 96}}
    listed = start | case | end | {"logits": {"reshape": "out", "rows": 48}}
    return {"window": 0.032, "cells": [[40, 1], [8, 3]], "layers": listed}


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="the `train` extra is not installed")


def shaken_twin(network):
    from unbraid.tools.training.network.torch_model import TorchModel

    model, rng = TorchModel(network), np.random.default_rng(0)
    for weight in model.arrays().values():
        weight[...] = (weight + rng.normal(0, 0.05, weight.shape)).astype(np.float16)
    return model


def run(program, features, sources, cuts):
    shares = np.empty((len(features), sources, features.shape[1]), np.float32)
    for start, end in zip([0, *cuts], [*cuts, len(features)], strict=True):
        layers.run(program, program.values, features[start:end], start, shares[start:end])
    return shares


def test_every_kind_of_layer_has_a_case():
    from unbraid.core.network.architecture import _OPTIONS

    assert set(_OPTIONS) <= set(CASES)


@pytest.mark.parametrize("ahead", [0, 2, 4])
@pytest.mark.parametrize("name", [*CASES, "lead", "music"])
def test_the_kernels_compute_what_pytorch_does(torch, name, ahead):
    from unbraid.tools.training.network.description import read_architecture

    network = Architecture.parse(described(CASES[name])) if name in CASES else read_architecture(name, 3)
    ahead, model = min(ahead, network.steps_ahead), shaken_twin(network)
    # In the engine, a memory that follows a look-ahead also runs before the first answer. That fades.
    settled = 120 if name == "music" and ahead else 0
    features = (
        np.random.default_rng(1).normal(size=(settled + 23, *network.layers["cues"].size)).astype(np.float32)
    )
    with torch.no_grad():
        logits = model(torch.from_numpy(features)[None], 0.5, ahead, model.rest_state(1))["logits"][0]
    expected = torch.nn.functional.pad(logits, (0, 1)).softmax(-1).transpose(1, 2).numpy()
    whole, cut = (
        run(assemble(network, model.arrays(), sharp=0.5, ahead=ahead), features, network.sources, cuts)
        for cuts in ([], [1, 2, 9])
    )
    assert np.array_equal(whole, cut)
    # The kernels round to 16 bits, and skip unlikely pitches.
    tolerance = 2e-3 if name in CASES and name != "combs" else 2e-2
    assert np.abs(whole[ahead:] - expected[: len(features) - ahead])[settled:].max() < tolerance
    assert expected.std() > 0.05


@pytest.mark.parametrize("name", CASES)
def test_gradients_match_the_change_of_the_output(torch, name):
    model, rng = shaken_twin(Architecture.parse(described(CASES[name]))), np.random.default_rng(2)
    features, weights = (torch.tensor(rng.normal(size=(2, 9, 48, n)), dtype=torch.float32) for n in (8, 2))

    def cost():
        return (model(features, 0.5, 3, model.rest_state(2))["logits"] * weights).double().sum()

    cost().backward()
    for key, weight in model.weights.items():
        if weight.grad is not None:
            slope, step = weight.grad.norm().item(), 2e-3 * (weight.grad / weight.grad.norm()).numpy()
            model.arrays()[key] += step
            above = cost().item()
            model.arrays()[key] -= 2 * step
            assert (above - cost().item()) / 4e-3 == pytest.approx(slope, rel=0.03), key
            model.arrays()[key] += step


@pytest.mark.parametrize("name", ["speech", "music"])
def test_working_step_by_step_changes_no_gradient(torch, monkeypatch, name):
    from unbraid.tools.training.network import stepwise
    from unbraid.tools.training.network.description import read_architecture

    network = read_architecture(name, 2 if name == "speech" else 5)
    features = torch.tensor(
        np.random.default_rng(3).normal(size=(2, 7, *network.layers["cues"].size))
    ).float()

    def gradients():
        model = shaken_twin(network)
        model(features, 0.5, 3, model.rest_state(2))["logits"].sin().sum().backward()
        return {key: weight.grad for key, weight in model.weights.items()}

    assert stepwise.suits(features)
    quick = gradients()
    monkeypatch.setattr(stepwise, "suits", lambda *_, **__: False)
    for key, plain in gradients().items():
        assert (quick[key] - plain).norm() <= 5e-3 * plain.norm(), key


def test_lanes_keep_their_own_state():
    network, rng = Architecture.parse(described(CASES["memory"])), np.random.default_rng(0)
    weights = {key: rng.normal(0, 0.2, shape) for key, shape in network.weight_shapes.items()}
    features = rng.normal(size=(12, 48, 8)).astype(np.float32)
    together = run(assemble(network, weights, sharp=0, ahead=0, lanes=2), features, 3, [5])
    alone = run(assemble(network, weights, sharp=0, ahead=0), features[1::2].copy(), 3, [])
    assert np.array_equal(together[1::2], alone)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"y": {"dense": "z", "width": 4}}, "layer y reads z, which does not come before it"),
        ({"y": {"dense": "x"}}, "layer y must give from 1"),
        ({"y": {"dense": "x", "width": -4}}, "layer y cannot have width -4"),
        ({"y": {"dense": "x", "width": 4, "plus": "x"}}, "layer y cannot add x"),
        ({"y": {"lstm": "x"}}, "layer y needs one kind"),
        ({"y": {"memory": "x", "width": 4}}, "layer y has no option 'width'"),
        ({"y": {"slice": "x", "start": 20, "width": 5}}, "beyond a width of 24"),
        ({"y": {"reshape": "x", "rows": 5}}, "cannot divide 192 values"),
        ({"y": {"window": "x", "span": 2}}, "even count"),
        ({"y": {"join": ["x", "mode"]}}, "different rows"),
        ({"a": {"ahead": "x", "taps": [1]}, "y": {"ahead": "a", "taps": [1]}}, "follows another look-ahead"),
    ],
)
def test_a_faulty_description_names_its_layer(case, message):
    with pytest.raises(ValueError, match=message):
        Architecture.parse(described(case))


@pytest.mark.parametrize("ahead", [0, 15])
def test_what_only_carries_the_extra_cues_can_be_left_out_while_they_are_zero(torch, ahead):
    from unbraid.tools.training.network.description import read_architecture

    network = read_architecture("speech", 2)
    weights = shaken_twin(network).arrays()
    told = np.random.default_rng(1).normal(size=(30, *network.layers["cues"].size)).astype(np.float32)
    unconditioned = told * (np.arange(told.shape[2]) < 8)

    def answers(quick_until, features):
        program, shares = assemble(network, weights, sharp=0, ahead=ahead), np.empty((30, 2, 208), "f4")
        assert len(program.unconditioned) < len(program.operations)
        layers.run(
            program._replace(operations=program.unconditioned),
            program.values,
            features[:quick_until],
            0,
            shares[:quick_until],
        )
        layers.run(program, program.values, features[quick_until:], quick_until, shares[quick_until:])
        return shares

    taught_later = np.concatenate([unconditioned[:20], told[20:]])
    assert np.array_equal(answers(20, taught_later), answers(0, taught_later))
    assert not np.allclose(answers(0, taught_later), answers(0, unconditioned), atol=1e-3)


def test_nothing_is_left_out_if_the_extra_cues_meet_a_bias():
    told = {"told": {"slice": "cues", "start": 8, "width": 8}, "logits": {"dense": "told", "width": 1}}
    assert not Architecture.parse(described({}) | {"extra": "examples", "layers": told}).conditioned
