"""Uncertainty through linear maps and networks, against sums over impulses and differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, null_space

from hmmkit.features.features import FeatureArrays
from hmmkit.features.transform import Layer, Transform, linearly_mapped


def drawn(seed, frames, dimensions=3, rank=2, share=0.6):
    rng, shape = np.random.default_rng(seed), (2, frames, dimensions)
    variances = rng.uniform(0, 3, shape) * (rng.random(shape) < share)
    factors = rng.normal(size=(*shape, rank)) * (rng.random((2, frames, 1, rank)) < share)
    return FeatureArrays(
        np.float32(rng.normal(size=shape)),
        np.float32(variances),
        factors=np.float32(factors) if rank else None,
    )


def matrices(features, choice=0):
    factors = features.factors_of_rank(features.rank)[choice].astype(float)
    diagonals = np.array([np.diag(each) for each in features.variances[choice]])
    return diagonals + factors @ factors.swapaxes(1, 2)


def whole_map(weights, frames, context):
    """(frames, outputs, all the utterance's values)"""
    dimensions = weights.shape[-2] // (2 * context + 1)
    impulses = np.eye(frames * dimensions).reshape(frames, dimensions, -1)
    padded = np.pad(impulses, [(context, context), (0, 0), (0, 0)], "edge")
    windows = np.hstack([padded[lag : lag + frames] for lag in range(2 * context + 1)])
    return weights.swapaxes(-1, -2) @ windows


def linear(weights, context=0, **more):
    names = tuple("abcdefgh"[: len(weights) // (2 * context + 1)])
    layer = Layer(np.float32(weights), np.zeros(weights.shape[1], "f4"))
    return Transform("lda", names, context, (layer,), **more)


def network(activation, **more):
    rng = np.random.default_rng(0)
    layers = tuple(
        Layer(np.float32(rng.normal(0, 0.5, shape)), np.full(shape[1], 0.2, "f4"), activation)
        for shape in [(9, 12), (12, 4)]
    )
    return Transform("bottleneck", tuple("abc"), 1, layers, **more)


@given(st.integers(1, 7), st.integers(0, 3), st.integers(1, 9), st.integers(0, 3), st.booleans())
def test_a_linear_map_carries_the_whole_covariance(frames, context, outputs, rank, varies):
    rng, features = np.random.default_rng(outputs), drawn(frames, frames, rank=rank)
    weights = rng.normal(size=(*[frames] * varies, 3 * (2 * context + 1), outputs))
    weights *= rng.random(weights.shape) < 0.7
    found, maps = (
        linearly_mapped(features, weights, 2, context),
        whole_map(weights, frames, context),
    )
    assert found.rank <= outputs
    for choice in 0, 1:
        expected = maps @ block_diag(*matrices(features, choice)) @ maps.swapaxes(1, 2)
        assert_allclose(matrices(found, choice), expected, atol=1e-6 * expected.max())
        assert_allclose(found.values[choice], maps @ features.values[choice].ravel() + 2, atol=1e-5)


def test_the_rank_is_no_more_than_the_errors_need():
    features = drawn(0, 3000, rank=0, share=0)
    features.variances[0, [0, 1500, 1501], 1] = 4
    assert linearly_mapped(features, np.ones((9, 5)) + np.eye(9, 5), context=1).rank == 2
    assert linearly_mapped(features, np.diag([1.0, 2, 3])).factors is None


@pytest.mark.parametrize("variance", [1e12, 1e30, np.inf])
def test_the_other_directions_are_kept_beside_a_vague_one(variance):
    features, weights = drawn(0, 9, 6, share=1), np.random.default_rng(1).normal(size=(6, 4))
    weights[2, :2] = 0, 1e-4
    features.factors[:, :, 2] = 0
    kept = null_space(weights[2:3])
    expected = kept.T @ weights.T @ matrices(features) @ weights @ kept
    features.variances[:, :, 2] = variance
    factors = linearly_mapped(features, weights).factors[0].astype(float)
    assert (np.abs(factors[..., 0]).max(axis=1) > 1e5).all()
    assert_allclose(kept.T @ (factors[..., 0] / factors[:, 3:, 0]).T, 0, atol=1e-5)
    rest = kept.T @ factors[..., 1:]
    assert_allclose(rest @ rest.swapaxes(1, 2), expected, atol=1e-3)


def test_what_no_input_tells_stays_missing():
    features = drawn(0, 2, rank=0)
    features.variances[0] = [np.inf, 1, 1], [np.inf] * 3
    found = linearly_mapped(features, np.array([[2.0, 0], [1, 1], [1, -1]]))
    assert found.variances[0].tolist() == [[np.inf, 0], [np.inf, np.inf]]
    assert not found.factors[0][np.isinf(found.variances[0])].any()


@pytest.mark.parametrize("units", [[1e-15] * 3, [1e11] * 3, [1e-15, 1, 1e11]])
def test_the_units_of_inputs_and_outputs_do_not_matter(units):
    features, weights = drawn(0, 9), np.random.default_rng(1).normal(size=(3, 3))
    features.variances[0, ::2, 1], features.factors[0, ::2, 1] = np.inf, 0
    units = np.float32(units)
    scaled = FeatureArrays(
        features.values * units,
        features.variances * units**2,
        factors=features.factors * units[:, None],
    )
    found = linearly_mapped(scaled, weights / units[:, None] * units).checked()
    expected = linearly_mapped(features, weights)
    assert_allclose(found.factors / units[:, None], expected.factors, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_a_transform_drops_no_correlation_of_its_inputs(covariance):
    features, weights = drawn(0, 9), np.float32(np.random.default_rng(1).normal(size=(9, 4)))
    transform = linear(weights, 1, covariance=covariance)
    expected = matrices(linearly_mapped(features, weights, context=1))
    assert_allclose(matrices(transform.apply(features)), expected, atol=1e-4)
    assert (transform.apply(drawn(0, 9, rank=0)).factors is None) == (covariance == "diagonal")
    assert (transform == linear(weights, 1)) == (covariance == "diagonal")


def scores(features):
    """Of the first frame at a few means, relative to the first, under unit covariances."""
    factors = features.factors_of_rank(features.rank)[0, 0].astype(float)
    deviations = np.sqrt(1 + features.variances[0, 0].astype(float))
    axes, widths, _ = np.linalg.svd(np.pad(factors / deviations[:, None], [(0, 0), (0, 4)]))
    gaps = (features.values[0, 0] - np.eye(4)) / deviations @ axes
    distances = (gaps**2 / (1 + widths**2)).sum(axis=1)
    return distances - distances[0]


@pytest.mark.parametrize("covariance", [None, "full"])
def test_what_is_applied_goes_smoothly_to_the_missing_case(covariance):
    weights = np.random.default_rng(1).normal(size=(3, 4))
    transform = linear(weights, covariance=covariance, usual=np.array([[0.5] * 3, [1] * 3]))

    def applied(variance):
        value = np.sqrt(min(variance, 1e30))
        return transform.apply(
            FeatureArrays(*np.float32([[[[1, value, -1]]], [[[1, variance, 0]]]]))
        )

    for variance in 1e8, 1e9, 1e12, 1e20, 1e30:
        assert_allclose(scores(applied(variance)), scores(applied(np.inf)), atol=0.01)
    assert_allclose(scores(applied(8.999)), scores(applied(9.001)), atol=0.01)
    for variance in 1, 10, 1e4:
        expected = [1, variance, 0] @ weights**2
        assert_allclose(applied(variance).total_variances[0, 0], expected, rtol=1e-5)


@pytest.mark.parametrize("activation", ["sigmoid", "relu"])
def test_a_network_carries_correlations_to_first_order(activation):
    features, transform = drawn(0, 5), network(activation)
    steps = np.float32(1e-3 * np.eye(15).reshape(15, 5, 3))
    up, down = (transform.apply(FeatureArrays(features.values[0] + x)) for x in (steps, -steps))
    maps = ((up.values - down.values) / 2e-3).transpose(1, 2, 0)
    expected = maps @ block_diag(*matrices(features)) @ maps.swapaxes(1, 2)
    assert_allclose(matrices(transform.apply(features)), expected, atol=0.01 * expected.max())


@pytest.mark.parametrize("covariance", [None, "diagonal", "full"])
def test_a_wild_vague_value_does_not_seem_certain_after_a_network(covariance):
    transform = network("sigmoid", covariance=covariance, usual=np.array([[0.5] * 3, [1] * 3]))
    wild, missing = drawn(0, 1, rank=0, share=0), drawn(0, 1, rank=0, share=0)
    certain = transform.apply(FeatureArrays(wild.values)).values
    assert_array_equal(transform.apply(wild).values, certain)
    wild.values[0, 0, 1], wild.variances[0, 0, 1] = 1e4, 1e8
    missing.variances[0, 0, 1] = np.inf
    found, limit = transform.apply(wild), transform.apply(missing)
    assert_array_equal(found.values[1], certain[1])
    assert (found.total_variances[0] > 100).all()
    if covariance != "diagonal":
        kept = null_space(found.factors[0, 0].T)
        assert_allclose(found.values[0] @ kept, limit.values[0] @ kept, atol=2e-3)
        assert_allclose(kept.T @ matrices(found)[0] @ kept, 0, atol=1e-3)


def test_a_damaged_account_of_the_inputs_is_a_fault():
    sound = linear(np.eye(2), covariance="full", usual=np.ones((2, 2)))
    assert sound.fault() is None
    assert "damaged" in replace(sound, error_gains=np.ones(3)).fault()
    for change in {"covariance": "x"}, {"usual": np.ones((2, 3))}, {"usual": -sound.usual}:
        assert "damaged" in replace(sound, **change).fault()
