"""Speaker adaptation, against transforms that are known because they made the data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from hmmkit.adapt.affine import Adaptation
from hmmkit.adapt.estimate import estimate_adaptation
from hmmkit.adapt.statistics import speaker_statistics
from hmmkit.base.errors import HmmkitError
from hmmkit.features.features import FeatureArrays
from tests.builders import random_mixtures

SIZE = 5


class Speaker:
    """Someone whose frames the model would fit after a known transform."""

    def __init__(self, seed=0, distance=0.15):
        self.rng = rng = np.random.default_rng(seed)
        self.mixtures = random_mixtures(rng, [1, 2, 3, 4] * 5, SIZE)
        self.matrix = np.eye(SIZE) + rng.normal(0, distance, (SIZE, SIZE))
        self.bias = rng.normal(0, 4 * distance, SIZE)

    def speak(self, frames):
        mixtures = self.mixtures
        drawn = self.rng.choice(len(mixtures.weights), frames, p=mixtures.weights / 20)
        clean = self.rng.normal(mixtures.means[drawn], np.sqrt(mixtures.variances[drawn]))
        values = np.linalg.solve(self.matrix, (clean - self.bias).T).T
        states = np.searchsorted(mixtures.offsets, drawn, "right") - 1
        return FeatureArrays(np.float32(values[None])), np.int32(states)

    def adapt(self, features, states, passes=1):
        found = None
        for _ in range(passes):
            found = estimate_adaptation(speaker_statistics(self.mixtures, features, states, found))
        return found

    def likelihood(self, adaptation, features, states):
        mixtures, values = self.mixtures, adaptation.apply(features).values[0]
        scores = norm.logpdf(values[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(2)
        owners = np.repeat(np.arange(20), mixtures.sizes)
        weights = mixtures.weights * (owners == states[:, None])
        return logsumexp(scores, 1, weights).mean() + adaptation.log_determinant


def test_much_speech_gives_the_generating_transform():
    speaker = Speaker()
    found = speaker.adapt(*speaker.speak(40_000), passes=4)
    np.testing.assert_allclose(found.matrix, speaker.matrix, atol=0.02)
    np.testing.assert_allclose(found.bias, speaker.bias, atol=0.04)


@pytest.mark.parametrize("frames", [1, 3, 50, 500])
def test_little_speech_does_no_harm(frames):
    for distance, least_gain in [(0, -0.05), (0.15, 0.1 if frames >= 50 else -0.05)]:
        speaker = Speaker(frames, distance)
        found, unseen = speaker.adapt(*speaker.speak(frames)), speaker.speak(2000)
        before = speaker.likelihood(Adaptation.identity(SIZE), *unseen)
        assert speaker.likelihood(found, *unseen) - before > least_gain


def test_statistics_add_up_and_frames_can_be_left_out():
    speaker = Speaker()
    features, states = speaker.speak(700)
    early = np.arange(700) < 300
    first, second, nothing = (
        speaker_statistics(speaker.mixtures, features, np.where(kept, states, -1))
        for kept in (early, ~early, early & ~early)
    )
    assert (first.frames, second.frames) == (300, 400)
    summed, whole = estimate_adaptation(first + second), speaker.adapt(features, states)
    np.testing.assert_allclose(summed.matrix, whole.matrix, atol=1e-6)
    np.testing.assert_array_equal(
        estimate_adaptation(nothing).apply(features).values, features.values
    )


def test_the_units_of_the_features_do_not_matter():
    speaker = Speaker()
    features, states = speaker.speak(300)
    expected = speaker.adapt(features, states).apply(features).values
    scales, shifts = np.float32([1e-3, 1, 300, 5, 1]), np.float32([0, 60, 2500, 0, -9])
    old = speaker.mixtures
    speaker.mixtures = replace(
        old, means=old.means * scales + shifts, variances=old.variances * scales**2
    )
    moved = FeatureArrays(features.values * scales + shifts)
    found = speaker.adapt(moved, states).apply(moved).values
    np.testing.assert_allclose((found - shifts) / scales, expected, atol=2e-3)


def test_uncertain_and_missing_values_and_wrong_alternatives_do_not_mislead():
    speaker = Speaker(distance=0.05)
    features, states = speaker.speak(20_000)
    variances = np.float32(speaker.rng.choice([0, 4], features.values.shape, p=[0.9, 0.1]))
    values = np.float32(speaker.rng.normal(features.values, np.sqrt(variances)))
    values[0, ::50, 2], variances[0, ::50, 2] = 0, np.inf
    both = np.concatenate([values, values + 30])
    both[:, ::2] = both[::-1, ::2].copy()
    found = speaker.adapt(FeatureArrays(both, np.concatenate([variances] * 2)), states, passes=3)
    np.testing.assert_allclose(found.matrix, speaker.matrix, atol=0.04)
    np.testing.assert_allclose(found.bias, speaker.bias, atol=0.06)


def test_variances_follow_and_a_missing_value_spares_the_others():
    adaptation = Adaptation(np.array([[2.0, 1], [0.5, 3]]), np.array([1.0, 0]), np.array([0, 7.0]))
    features = FeatureArrays(
        np.float32([[[1, 2]], [[1, 0]]]), np.float32([[[1, 2]], [[1, np.inf]]]), 0.5
    )
    adapted = adaptation.apply(features)
    assert adapted.values.tolist() == [[[5, 6.5]], [[10, 0]]]
    assert adapted.variances.tolist() == [[[6, 18.25]], [[4, np.inf]]]
    assert adapted.duration == 0.5


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_frames_that_hardly_vary_are_not_blown_up(jitter):
    speaker = Speaker()
    values = np.float32(speaker.rng.normal(3, jitter, (1, 30_000, SIZE)))
    found = speaker.adapt(FeatureArrays(values), np.zeros(30_000, np.int32))
    assert np.abs(found.matrix).max() < 5 and np.isfinite(found.log_determinant)


def test_full_covariances_are_refused():
    speaker = Speaker()
    with pytest.raises(HmmkitError, match="diagonal"):
        speaker_statistics(speaker.mixtures.with_covariance(True), *speaker.speak(10))
