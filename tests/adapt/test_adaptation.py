"""Speaker adaptation, against transforms that are known because they made the data."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from hmmkit.adapt.estimate import _best_rows, estimate_adaptation
from hmmkit.adapt.speakers import adapt_speakers
from hmmkit.adapt.statistics import speaker_statistics
from hmmkit.adapt.transforms import Adaptation, Adaptations, Talker
from hmmkit.base.errors import HmmkitError
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.sound.kind import Kind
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
            sums = speaker_statistics(self.mixtures, features, states, found)
            found = estimate_adaptation(sums, found)
        return found

    def likelihood(self, adaptation, features, states):
        mixtures, values = self.mixtures, adaptation.apply(features).values[0]
        scores = norm.logpdf(values[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(2)
        owners = np.repeat(np.arange(20), mixtures.sizes)
        weights = mixtures.weights * (owners == states[:, None])
        return logsumexp(scores, 1, weights).mean() + np.linalg.slogdet(adaptation.matrix)[1]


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
    arrays = [[2.0, 1], [0.5, 3]], [1.0, 0], [0, 7.0], [1.0, 2]
    features = FeatureArrays(
        np.float32([[[2, 3]], [[1, 0]]]), np.float32([[[1, 4]], [[1, np.inf]]]), 0.5
    )
    adapted = Adaptation(*map(np.array, arrays)).apply(features)
    values, variances = adapted.values[:, 0], adapted.variances[:, 0]
    np.testing.assert_allclose(values, [[2 * 2 + 5 + 1, 0.5 * 1 + 3 * 3], [2 + 7 + 1, 0]], 1e-3)
    np.testing.assert_allclose(variances, [[4 + 2, 0.125 + 36], [4 + 4, np.inf]], 1e-3)
    assert adapted.duration == 0.5


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_frames_that_hardly_vary_are_not_blown_up(jitter):
    speaker = Speaker()
    values = np.float32(speaker.rng.normal(3, jitter, (1, 30_000, SIZE)))
    found = speaker.adapt(FeatureArrays(values), np.zeros(30_000, np.int32))
    assert np.abs(found.matrix).max() < 5 and np.linalg.det(found.matrix) > 0


def test_full_covariances_are_refused():
    speaker = Speaker()
    with pytest.raises(HmmkitError, match="diagonal"):
        speaker_statistics(speaker.mixtures.with_covariance(True), *speaker.speak(10))


def test_the_statistics_are_the_sums_over_frames():
    speaker = Speaker()
    (features, path), mixtures = speaker.speak(150), speaker.mixtures
    scatters, targets = np.zeros((SIZE, SIZE + 1, SIZE + 1)), np.zeros((SIZE, SIZE + 1))
    for values, state in zip(features.values[0], path, strict=True):
        members = slice(*mixtures.offsets[state : state + 2])
        means, variances = mixtures.means[members], mixtures.variances[members]
        scores = norm.logpdf(values, means, np.sqrt(variances)).sum(1)
        shares, extended = softmax(scores + np.log(mixtures.weights[members])), np.append(values, 1)
        scatters += (shares @ (1 / variances))[:, None, None] * np.outer(extended, extended)
        targets += np.outer(shares @ (means / variances), extended)
    found = speaker_statistics(mixtures, features, path)
    assert found.frames == 150
    np.testing.assert_allclose(found.whole_scatters(), scatters, rtol=1e-4, atol=1e-2)
    np.testing.assert_allclose(found.targets, targets, rtol=1e-4, atol=1e-2)


def test_the_estimate_is_the_most_probable_transform():
    """The prior counts for 300 frames on the diagonal, 1000 off it and 100 in the bias."""
    speaker = Speaker(distance=0.3)
    sums = speaker_statistics(speaker.mixtures, *speaker.speak(400))
    scatters, found = sums.whole_scatters(), estimate_adaptation(sums)
    mean = np.array([scatters[n, n, -1] / scatters[n, -1, -1] for n in range(SIZE)])
    scales = np.sqrt(scatters[:, -1, -1] / 400)

    def cost(numbers):
        rows = numbers.reshape(SIZE, SIZE + 1)
        fit = 400 * np.linalg.slogdet(rows[:, :-1])[1] + (rows * sums.targets).sum()
        fit -= np.einsum("ij,ijk,ik", rows, scatters, rows) / 2
        moves = (rows[:, :-1] - np.eye(SIZE)) * scales[:, None] / scales
        shifts = (rows @ np.append(mean, 1) - mean) * scales
        return ((1000 - 700 * np.eye(SIZE)) * moves**2).sum() / 2 + 50 * shifts @ shifts - fit

    best = minimize(cost, np.eye(SIZE, SIZE + 1).ravel()).x.reshape(SIZE, SIZE + 1)
    np.testing.assert_allclose(np.column_stack([found.matrix, found.bias]), best, atol=1e-3)
    np.testing.assert_allclose(found.usual_frame, mean)


def test_the_loop_sums_each_speakers_parts_and_hands_on_its_last_estimate():
    people = {name: Speaker(seed) for seed, name in enumerate("ab")}
    spoken = {name: speaker.speak(19 * 30) for name, speaker in people.items()}

    def statistics_of(part, so_far):
        (features, states), frames = spoken[part[0]], slice(30 * part[1], 30 * part[1] + 30)
        mixtures = people[part[0]].mixtures
        return speaker_statistics(mixtures, features.part(frames), states[frames], so_far)

    speech = {name: [(name, number) for number in range(19)] for name in people}
    for name, found in adapt_speakers(speech, statistics_of, map, passes=2).items():
        expected = people.pop(name).adapt(*spoken[name], passes=2)
        np.testing.assert_allclose(found.matrix, expected.matrix, atol=1e-5)
    assert not people


FRONT_END = FrontEnd.of_htk_model(Kind("MFCC"), SIZE)


@pytest.fixture
def saved(tmp_path):
    rng = np.random.default_rng(0)
    found = Adaptations(
        (talker, Adaptation(rng.normal(size=(SIZE, SIZE)), *rng.uniform(1, 2, (3, SIZE))))
        for talker in (Talker("zoë"), Talker("talk/1", "Ann Lee"), Talker("talk/1", "Bo"))
    )
    found.save(tmp_path / "t.h5", FRONT_END, {})
    return tmp_path / "t.h5", found


def test_transforms_come_back_from_their_file_to_the_bit(saved):
    path, found = saved
    loaded = Adaptations.load(path, FRONT_END)
    assert list(loaded) == list(found)
    for talker, adaptation in found.items():
        np.testing.assert_equal(vars(loaded[talker]), vars(adaptation))


@pytest.mark.parametrize(("kind", "size"), [("PLP", SIZE), ("MFCC", SIZE + 1)])
def test_transforms_for_other_features_are_refused(saved, kind, size):
    with pytest.raises(HmmkitError, match="its transforms are for other features"):
        Adaptations.load(saved[0], FrontEnd.of_htk_model(Kind(kind), size))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("matrices", np.zeros((3, SIZE, SIZE))),
        ("biases", np.full((3, SIZE), np.nan)),
        ("biases", np.zeros((2, SIZE))),
        ("deviations", np.zeros((3, SIZE))),
        ("matrices", np.array([np.eye(SIZE + 1)] * 3)),
    ],
)
def test_transforms_that_would_give_no_scores_are_refused(saved, name, data):
    with h5py.File(saved[0], "r+") as file:
        del file[name]
        file[name] = data
    with pytest.raises(HmmkitError, match="damaged"):
        Adaptations.load(saved[0], FRONT_END)


def test_one_sweep_leaves_the_last_row_at_its_best_given_the_others(monkeypatch):
    monkeypatch.setattr("hmmkit.adapt.estimate._MOST_SWEEPS", 1)
    speaker = Speaker(distance=0.3)
    sums = speaker_statistics(speaker.mixtures, *speaker.speak(400))
    rows = _best_rows(scatters := sums.whole_scatters(), sums.targets, sums.counts[1:, 1:])
    slope = np.append(400 * np.linalg.inv(rows[:, :-1])[:, -1], 0)
    np.testing.assert_allclose(scatters[-1] @ rows[-1], sums.targets[-1] + slope, atol=1e-6)
