"""The kernels' training sums, for mixtures and for vectors of any width, against their formulae."""

from dataclasses import replace

import numpy as np
import oracles
import pytest
from builders import random_model
from numpy.testing import assert_allclose
from scipy.special import softmax

from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.model.scorer import Scorer
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import update

FRAMES = 150


def gathered(dimensions, uncertain, full, instruction_set=None):
    """The counts, means and variances of one update: those found, and those expected."""
    rng = np.random.default_rng(dimensions)
    model = random_model(rng, ["a"], states=2, dimensions=dimensions, gaussians=3)
    old = replace(model.mixtures, means=5 + model.mixtures.means / 10)
    old = replace(old, variances=rng.uniform(2, 2.5, old.variances.shape))
    model = replace(model, mixtures=old.with_covariance(full))
    values = np.float32(rng.normal(5, 1.5, (FRAMES, dimensions)))
    noise = np.float32(rng.choice([0, 0.3, 1], values.shape) * uncertain)
    occupancy = np.float32(rng.random((FRAMES, 2)) * (rng.random((FRAMES, 2)) < 0.8))
    features, sums = (
        FeatureArrays(values[None], noise[None] if uncertain else None),
        Statistics.empty(model),
    )
    Scorer(model.mixtures, instruction_set).accumulate(
        features, np.int32([1, 0]), occupancy, None, "em", sums.counts, sums.sums
    )
    scores = oracles.component_scores(old, values, noise).reshape(FRAMES, 2, 3)
    shares = (occupancy[:, ::-1, None] * softmax(scores, axis=2)).reshape(FRAMES, 6)
    expected = [
        oracles.updated_gaussian(
            "em", shares[:, g], values[:, d], noise[:, d], old.means[g, d], old.variances[g, d]
        )
        for g, d in np.ndindex(6, dimensions)
    ]
    new = update(model, sums, "em").mixtures
    found = sums.counts, new.means.ravel(), new.diagonals.ravel()
    return np.concatenate(found), np.concatenate([shares.sum(axis=0), *np.transpose(expected)])


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize("uncertain", [False, True])
@pytest.mark.parametrize("dimensions", [1, 9, 17, 25, 39, 57, 90])
def test_diagonal_mixtures_of_any_width(instruction_set, uncertain, dimensions):
    assert_allclose(*gathered(dimensions, uncertain, False, instruction_set), rtol=1e-3)


@pytest.mark.parametrize("uncertain", [False, True])
def test_full_mixtures_share_frames_by_their_posteriors(uncertain):
    assert_allclose(*gathered(4, uncertain, True), rtol=1e-3)
