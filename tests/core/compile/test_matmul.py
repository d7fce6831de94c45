from functools import cache

import numpy as np
import pytest
from unbraid.core.compile import image
from unbraid.core.compile.loader import load
from unbraid.core.compile.matmul import affine, affine_packed, pack
from unbraid.core.compile.targets import runnable
from unbraid.tools.compile.ahead_of_time import compiled

TARGETS = [target.name for target in runnable()]
pytestmark = pytest.mark.parametrize("target", TARGETS)


@cache
def built(kernel, target):
    """The kernel as a processor with only this target's instructions would run it."""
    return load(image.unpack(compiled(kernel, TARGETS)[target], target, kernel.name), "product", None)


def test_every_tile_gives_the_product(target):
    rng = np.random.default_rng(0)
    for rows in range(1, 20):
        for width in 16, 32, 48, 96, 240:
            depth, rectify = rng.integers(1, 40), rows % 3 == 0
            a, bias = (
                rng.normal(size=s).astype("f4") for s in ((rows, depth), (rows ** (width % 32 > 0), width))
            )
            b = rng.normal(size=(depth, width)).astype("f2")
            inputs = (a.T.ravel(), 1, rows) if rows % 2 else (a.ravel(), depth, 1)
            full = np.full((rows, width), np.nan, "f4")
            built(affine, target)(*inputs, b.astype("f4"), bias, rectify, full)
            expected = bias + a @ b.astype("f4")
            np.testing.assert_allclose(full, np.maximum(expected, 0) if rectify else expected, atol=1e-4)


def packed_product(target, a, group, b, bias, rectify=False):
    out = np.full((len(a), b.shape[1]), np.nan, "f4")
    built(affine_packed, target)(a, group, *pack(b), bias, rectify, out)
    return out


def test_packed_weights_give_the_product_at_any_scale(target):
    rng = np.random.default_rng(0)
    for rows in range(1, 20):
        for depth, width in (1, 16), (7, 32), (48, 48), (129, 96), (736, 240):
            scale, rectify = 10 ** rng.uniform(-5, 5), rows % 3 == 0
            a, b = (scale * rng.normal(size=(rows, depth))).astype("f4"), rng.normal(size=(depth, width))
            b, bias = (
                b.astype("f2"),
                (scale * rng.normal(size=(rows ** (width % 32 > 0), width))).astype("f4"),
            )
            expected = bias + a @ b.astype("f4")
            found = packed_product(target, a, rows, b, bias, rectify)
            error = found - (np.maximum(expected, 0) if rectify else expected)
            assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("depth", [2, 8, 128, 129, 4000])
def test_the_largest_sum_does_not_overflow_and_zeros_stay_zero(target, depth):
    a, b, bias = np.ones((2, depth), "f4"), np.ones((depth, 16), "f2"), np.zeros((1, 16), "f4")
    a[1] = -1
    np.testing.assert_allclose(packed_product(target, a, 2, b, bias), a @ b.astype("f4"), rtol=5e-3)
    assert not packed_product(target, 0 * a, 2, b, bias).any()
    assert not packed_product(target, a, 2, 0 * b, bias).any()


def test_a_packed_group_does_not_depend_on_its_neighbours(target):
    rng = np.random.default_rng(1)
    a, b, bias = (rng.normal(size=shape).astype("f4") for shape in ((5, 3, 71), (71, 112), (1, 112)))
    a[2] *= 1000
    apart = np.concatenate([packed_product(target, group, 3, b, bias) for group in a])
    np.testing.assert_array_equal(packed_product(target, a.reshape(15, -1), 3, b, bias), apart)


def test_a_row_does_not_depend_on_its_neighbours(target):
    rng = np.random.default_rng(1)
    a, b, bias = (rng.normal(size=shape).astype("f4") for shape in ((15, 70), (70, 112), (1, 112)))
    together, apart = np.empty((2, 15, 112), "f4")
    built(affine, target)(a.ravel(), 70, 1, b, bias, False, together)
    for row, out in zip(a, apart, strict=True):
        built(affine, target)(row, 70, 1, b, bias, False, out[None])
    np.testing.assert_array_equal(together, apart)
