"""In the updates a variance of 0 is certain, a huge one is missing, and units do not matter."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from builders import random_model
from matrix_oracles import with_correlations
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit.features.features import FeatureArrays
from hmmkit.model.scorer import Scorer
from hmmkit.train.statistics import Accumulator
from hmmkit.train.update import Growth, Updater, UpdateRules, update

FRAMES, SIZE = 120, 4
pytestmark = [
    pytest.mark.parametrize("full", [False, True]),
    pytest.mark.parametrize("method", ["1", "2", "em"]),
]


def draw(seed, full):
    rng = np.random.default_rng(seed)
    model = random_model(rng, ["a"], 1, SIZE, gaussians=2)
    mixtures = with_correlations(rng, replace(model.mixtures, means=model.mixtures.means / 5), full)
    model = replace(model, mixtures=mixtures, variance_floor=np.full(SIZE, 0.3))
    shape = FRAMES, SIZE
    return rng, model, rng.normal(1, 2, shape), rng.choice([0, 0.2, 1], shape) * 1.0


def gathered(model, method, values, variances=None, factors=None):
    arrays = [None if x is None else np.float32(x)[None] for x in (values, variances, factors)]
    accumulator = Accumulator(model, Scorer(model.mixtures), method)
    accumulator.add_evenly(FeatureArrays(*arrays[:2], factors=arrays[2]), [0])
    return accumulator.statistics


def trained(model, method, *arrays, passes=3, prior=False):
    rules = UpdateRules(prior=(model.mixtures, 5) if prior else None)
    for _ in range(passes):
        model = update(model, gathered(model, method, *arrays), method, rules)
    return model


def numbers(model):
    arrays = model.mixtures.weights, model.mixtures.means, model.mixtures.variances
    return np.concatenate([x.ravel() for x in (*arrays, model.state_frames / FRAMES)])


def test_a_variance_of_0_is_certain(method, full):
    rng, model, values, _ = draw(0, full)
    certain = numbers(trained(model, "2", values))
    tiny = 1e-6 * rng.normal(size=(FRAMES, SIZE, 2))
    for arrays in [0 * values], [0 * values, 0 * tiny], [0 * values + 1e-12, tiny]:
        assert_allclose(numbers(trained(model, method, values, *arrays)), certain, atol=1e-4)


@pytest.mark.parametrize("prior", [False, True])
@pytest.mark.parametrize("shares", [0.3, [0, 0.95, 0.2, 1], 1])
def test_a_vague_value_tends_to_a_missing_one(method, full, prior, shares):
    rng, model, values, variances = draw(1, full)
    vague, draws = rng.random(values.shape) < shares, rng.normal(size=values.shape)
    right = trained(model, method, values, np.where(vague, np.inf, variances), prior=prior)
    for variance, tolerance in (1e12, 1e-2), (1e24, 1e-3):
        wild = values + vague * draws * variance**0.5
        axes = (vague * variance**0.5)[:, None] * np.eye(SIZE)
        for arrays in [variances + vague * variance], [variances, axes]:
            found = trained(model, method, wild, *arrays, prior=prior)
            assert_allclose(numbers(found), numbers(right), atol=tolerance)


def test_what_lies_along_a_vague_direction_does_not_matter(method, full):
    rng, model, values, variances = draw(2, full)
    values = np.round(values * 4) / 4  # so that single precision holds the wild ones exactly
    factors = 2.0**18 * rng.integers(-2, 3, (FRAMES, SIZE, 1)) * (rng.random((FRAMES, 1, 1)) < 0.5)
    wild = values + factors[..., 0] * rng.integers(-2, 3, (FRAMES, 1))
    found, right = (numbers(trained(model, method, x, variances, factors)) for x in (wild, values))
    assert_allclose(found, right, atol=1e-3)


def test_a_column_that_is_missing_leaves_the_others_as_they_would_be(method, full):
    _, model, values, variances = draw(3, full)
    old, kept = model.mixtures, (slice(None), *[slice(3)] * (1 + full))
    fewer = replace(old, means=old.means[:, :3], variances=old.variances[kept].copy())
    fewer = replace(fewer, means=fewer.means.copy())
    model = replace(model, variance_floor=np.full(SIZE, 1e-6))
    smaller = replace(model, mixtures=fewer, variance_floor=model.variance_floor[:3])
    right = trained(smaller, method, values[:, :3], variances[:, :3], passes=1).mixtures
    variances[:, 3] = np.inf
    found = trained(model, method, values, variances, passes=1).mixtures
    assert_allclose(found.means[:, :3], right.means, atol=1e-4)
    assert_allclose(found.variances[kept], right.variances, atol=1e-4)


def test_vague_evidence_alone_moves_a_gaussian_less_and_less(method, full):
    rng, model, values, _ = draw(4, full)
    start, draws = (
        numbers(model := replace(model, state_frames=np.zeros(1))),
        rng.normal(size=values.shape),
    )
    for variance in 10.0 ** np.arange(7, 17):
        found = trained(model, method, draws * variance**0.5, 0 * values + variance)
        assert np.abs(numbers(found) - start)[:-1].max() < 3e3 / variance**0.5


def test_a_state_with_only_vague_frames_is_named_and_does_not_grow(method, full, caplog):
    _, model, values, _ = draw(5, full)
    for variance, size in (0, 4), (3, 4), (1e12, 2), (np.inf, 2):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            new = Updater(method).finish_pass(
                model, gathered(model, method, values, 0 * values + variance)
            )
        assert ("usable frames" in caplog.text) == (size == 2)
        assert_array_equal(Growth(4, 10).grown(new, 4).mixtures.sizes, [size])


@pytest.mark.parametrize("rank", [0, 1, 4])
@pytest.mark.parametrize("powers", [[-15] * 4, [15] * 4, [15, -15, 0, -9]])
def test_units_do_not_matter(method, full, rank, powers):
    rng, model, values, variances = draw(6, full)
    if method == "1" and full:  # the paper's trace adds the columns up
        powers = powers[:1] * SIZE
    variances[rng.random(values.shape) < 0.1] = np.inf
    factors, units = rng.normal(size=(FRAMES, SIZE, rank)), 10.0 ** np.array(powers)
    old, squares = model.mixtures, np.outer(units, units) if full else units**2
    scaled = replace(old, means=old.means * units, variances=old.variances * squares)
    scaled = replace(model, mixtures=scaled, variance_floor=model.variance_floor * units**2)
    arrays = values * units, variances * units**2, factors * units[:, None]
    for prior in False, True:
        right = trained(model, method, values, variances, factors, prior=prior).mixtures
        found = trained(scaled, method, *arrays, prior=prior).mixtures
        assert_allclose(found.means / units, right.means, atol=2e-3)
        assert_allclose(found.variances / squares, right.variances, atol=2e-3)
