"""Scores of frames whose covariance is a matrix, against SciPy and exact arithmetic."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from builders import random_mixtures, random_model
from matrix_oracles import component_densities, with_correlations
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from hmmkit.decode.expand import Expander
from hmmkit.decode.occupancy import along_best_path, forward_backward
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.model.scorer import Scorer

each_covariance = pytest.mark.parametrize("full", [False, True])


def draw(rng, frames, size, rank, choices=1):
    """With certain, missing and untouched dimensions, columns of zeros and plain frames."""
    shape = choices, frames, size
    variances = rng.choice([0, 0.5, 30, np.inf], shape) * 1.0
    variances[..., rng.random(size) < 0.5] = 0
    factors = rng.normal(0, 2, (*shape, rank)) * (rng.random((choices, frames, 1, rank)) < 0.8)
    factors[:, rng.random(frames) < 0.2] = factors[:, :, rng.random(size) < 0.2] = 0
    arrays = np.float32(rng.normal(0, 3, shape)), np.float32(variances)
    return FeatureArrays(*arrays, factors=np.float32(factors)).checked()


def expected(mixtures, features, choice=0):
    parts = np.split(component_densities(mixtures, features, choice), mixtures.offsets[1:-1], 1)
    return np.column_stack([logsumexp(part, axis=1) for part in parts])


@each_covariance
@pytest.mark.parametrize(
    ("frames", "size", "rank"), [(1, 1, 1), (9, 2, 5), (70, 7, 1), (19, 17, 3), (11, 13, 13)]
)
def test_scores_equal_scipy(full, frames, size, rank):
    rng = np.random.default_rng(size)
    mixtures = with_correlations(rng, random_mixtures(rng, [1, 3], size), full)
    features = draw(rng, frames, size, rank)
    right = expected(mixtures, features)
    for name in instruction_sets():
        assert_allclose(Scorer(mixtures, name).all_states(features), right, 1e-5, 1e-4)


@each_covariance
def test_alternatives_may_differ_in_their_factors_alone(full):
    rng = np.random.default_rng(0)
    mixtures = with_correlations(rng, random_mixtures(rng, [2, 1], 4), full)
    features = draw(rng, 30, 4, 2, choices=2)
    features.variances[:] = 0.5
    features.values[1, :20], features.factors[1, :10] = (
        features.values[0, :20],
        features.factors[0, :10],
    )
    each = np.array([expected(mixtures, features, choice) for choice in range(2)])
    got = Scorer(mixtures).score(features, np.int32([0, 1]))
    assert_allclose(got.table.array, each.max(axis=0), atol=1e-4)
    assert (got.choices == each.argmax(axis=0)).all()
    assert got.choices[10:20].any()


def exact_density(x, covariance, factors):
    exact = np.vectorize(lambda number: Fraction(float(number)), otypes=[object])
    rows = np.column_stack([exact(covariance) + exact(factors) @ exact(factors).T, exact(x)])
    total = 0
    for i, row in enumerate(rows):
        rows[i + 1 :] -= np.outer(rows[i + 1 :, i] / row[i], row)
        total += math.log(2 * math.pi * row[i]) + row[-1] ** 2 / row[i]
    return -total / 2


@each_covariance
@pytest.mark.parametrize("rank", [2, 12])
@pytest.mark.parametrize("deviation", [1e3, 1e6, 1e12])
def test_a_vague_direction_costs_the_others_no_digits(full, rank, deviation):
    rng = np.random.default_rng(rank)
    mixtures = with_correlations(rng, random_mixtures(rng, [1], 12), full)
    mixtures = replace(mixtures, means=np.zeros((1, 12)))
    factors = rng.normal(size=(2, 12, rank))
    factors[0, :, 0] *= deviation
    factors[1, :, 1] = factors[1, :, 0] = factors[0, :, 0]
    values = np.float32(factors[:, :, 0] * 0.7 + rng.normal(size=(2, 12)))
    features = FeatureArrays(values[None], 0 * values[None], factors=np.float32(factors[None]))
    covariance = mixtures.with_covariance(full=True).variances[0]
    right = [
        exact_density(x, covariance, u) for x, u in zip(values, features.factors[0], strict=True)
    ]
    assert_allclose(Scorer(mixtures).all_states(features)[:, 0], right, 2e-4)


@each_covariance
@pytest.mark.parametrize("rank", [1, 6])
def test_each_column_may_have_a_unit_of_its_own(full, rank):
    rng = np.random.default_rng(0)
    mixtures = with_correlations(rng, random_mixtures(rng, [2, 1], 6), full)
    features = draw(rng, 20, 6, rank)
    for units in np.full(6, 1e-15), np.full(6, 1e15), 10.0 ** np.array([15, -15, 0, 9, -15, 15]):
        squares = np.outer(units, units) if full else units**2
        model = replace(
            mixtures, means=mixtures.means * units, variances=mixtures.variances * squares
        )
        scaled = FeatureArrays(
            np.float32(features.values * units),
            np.float32(features.variances * units**2),
            factors=np.float32(features.factors * units[:, None]),
        )
        jacobian = np.isfinite(features.variances[0]) @ np.log(units)
        got = Scorer(model).all_states(scaled) + jacobian[:, None]
        assert_allclose(got, expected(mixtures, features), atol=1e-3)


@each_covariance
@pytest.mark.parametrize("search", [forward_backward, along_best_path])
@pytest.mark.parametrize("rank", [0, 1, 5])
def test_a_search_fills_only_what_it_needs(full, search, rank):
    rng = np.random.default_rng(0)
    model = random_model(rng, list("abcdefghijkl"), states=3, dimensions=5, gaussians=2)
    scorer = Scorer(with_correlations(rng, model.mixtures, full))
    graph, _ = Expander(model).chain(list(model.hmms))
    features, weights = draw(rng, 90, 5, max(rank, 1)), graph.arc_weights(model.transitions)
    features = features if rank else replace(features, factors=None)
    whole, lazy = (scorer.score(features, graph.states, on).table for on in (False, True))
    right = search(graph, weights, whole, 200)
    search(graph, weights, lazy, 10)  # a search with a wider beam must start again
    assert_allclose(search(graph, weights, lazy, 200).states, right.states, atol=1e-4)
    assert (lazy.array == 0).mean() > 0.1
