import numpy as np
import oracles
import pytest
from builders import random_mixtures
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer

each_instruction_set = pytest.mark.parametrize("instruction_set", instruction_sets())
seeds = st.integers(0, 2**32 - 1)


def score(mixtures, values, variances, instruction_set=None):
    features = FeatureArrays(values[None], None if variances is None else variances[None])
    states = np.arange(len(mixtures.sizes), dtype=np.int32)
    return Scorer(mixtures, instruction_set).score(features, states).table.array


@each_instruction_set
@given(
    seed=seeds,
    frames=st.integers(1, 150),
    dimensions=st.integers(1, 45),
    sizes=st.lists(st.integers(1, 9), min_size=1, max_size=4),
    uncertain=st.sampled_from([0, 0.2, 1]),
    missing=st.sampled_from([0, 0, 0.1, 1]),
)
def test_scores_equal_scipy(instruction_set, seed, frames, dimensions, sizes, uncertain, missing):
    rng = np.random.default_rng(seed)
    mixtures = random_mixtures(rng, sizes, dimensions)
    values = rng.normal(0, 3, (frames, dimensions)).astype(np.float32)
    variances = rng.lognormal(0, 2, values.shape) * (rng.random(dimensions) < uncertain)
    variances = np.where(rng.random(values.shape) < missing, np.inf, variances).astype(np.float32)
    got = score(mixtures, values, variances if variances.any() else None, instruction_set)
    assert_allclose(got, oracles.state_scores(mixtures, values, variances), rtol=1e-5, atol=1e-3)


@each_instruction_set
@given(seed=seeds)
def test_variances_from_tiny_to_huge(instruction_set, seed):
    rng = np.random.default_rng(seed)
    own = 10 ** rng.uniform(-8, 12, (4, 39))
    mixtures = Mixtures(np.int32([0, 1, 4]), np.array([1, 0.2, 0.3, 0.5]), np.zeros((4, 39)), own)
    variances = (10 ** rng.uniform(-8, 12, (70, 39))).astype(np.float32)
    values = rng.normal(0, np.sqrt(variances + own[0])).astype(np.float32)
    expected = oracles.state_scores(mixtures, values, variances)
    assert_allclose(score(mixtures, values, variances, instruction_set), expected, 1e-5, 1e-3)


def test_a_mean_far_from_zero_costs_no_accuracy():
    mixtures = Mixtures.singles(np.array([[3000.0]]), np.array([[0.25]]))
    values = np.float32([[3000.5], [2999]])
    expected = oracles.state_scores(mixtures, values, np.zeros_like(values))
    assert_allclose(score(mixtures, values, None), expected, atol=1e-3)


def test_hopeless_frames_get_a_finite_score():
    mixtures = Mixtures.singles(np.zeros((1, 3)), np.full((1, 3), 1e-20))
    for variances in None, np.float32([[0, 1e30, 3e38]]):
        assert -np.inf < score(mixtures, np.full((1, 3), 1e14, np.float32), variances)[0, 0] < -1e20


@given(seed=seeds, choices=st.integers(2, 3))
def test_each_state_takes_its_best_alternative(seed, choices):
    rng = np.random.default_rng(seed)
    mixtures = random_mixtures(rng, [1, 3, 2], 4)
    values = rng.normal(0, 2, (choices, 30, 4)).astype(np.float32)
    variances = rng.uniform(0, 3, values.shape).astype(np.float32)
    values[1:, :20], variances[1:, :10] = values[0, :20], variances[0, :10]
    each = np.array(
        [oracles.state_scores(mixtures, *two) for two in zip(values, variances, strict=True)]
    )
    got = Scorer(mixtures).score(FeatureArrays(values, variances), np.int32([2, 0]))
    assert_allclose(got.table.array, each.max(axis=0)[:, [2, 0]], atol=1e-4)
    assert (got.choices == each.argmax(axis=0)[:, [2, 0]]).all()
