"""What a pass makes of its sums, against worked values and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from builders import random_model
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import lognorm, norm

from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.continuous import ContinuousModel, Segmentation, Timing
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer
from hmmkit.sound.kind import Kind
from hmmkit.train.continuous_estimate import Sums, updated
from hmmkit.train.isolated import all_paths_pass, best_path_pass, evenly_estimated
from hmmkit.train.statistics import Accumulator, Statistics
from hmmkit.train.update import UpdateRules, update


def evenly(model, values, variances=None):
    accumulator = Accumulator(model, Scorer(model.mixtures), "2")
    arrays = (None if x is None else np.float32(x)[None] for x in (values, variances))
    accumulator.add_evenly(FeatureArrays(*arrays), range(len(model.state_names)))
    return accumulator.statistics


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("ties", [[[0, 0], [0, 0]], [[0, 1], [0, 0]], [[0, 0], [0, 1]]])
def test_tied_means_and_variances_pool_their_frames(ties, full):
    rng, (mean_ties, variance_ties) = np.random.default_rng(0), ties
    means = np.array([[0.5, 1], [2, -1]])[mean_ties]
    old = replace(Mixtures.singles(means, np.ones((2, 2))), ties=np.int32(ties))
    model = replace(random_model(rng, ["a"]), mixtures=old.with_covariance(full))
    values = rng.normal([[[1, 2]], [[3, 0]]], 2, (2, 30, 2))
    new = update(model, evenly(model, values.reshape(-1, 2)), "2").mixtures
    expected = values.mean(axis=1) if mean_ties[1] else [values.mean(axis=(0, 1))] * 2
    assert_allclose(new.means, expected, atol=1e-4)
    is_about_old = mean_ties[1] or (full and variance_ties[1])
    squares = (values - np.array(means if is_about_old else expected)[:, None]) ** 2
    expected = squares.mean(axis=1) if variance_ties[1] else [squares.mean(axis=(0, 1))] * 2
    assert_allclose(new.diagonals, expected, rtol=1e-4)


def test_transitions_are_shares_of_their_counts_above_a_floor():
    model = random_model(np.random.default_rng(0), ["a"], states=3)
    statistics = Statistics.empty(model)
    statistics.transitions[:-1].reshape(5, 5)[[0, 1, 1, 2], [1, 1, 2, 3]] = 4, 12, 4, 4
    new = update(model, statistics, "2", UpdateRules(least_transition=0.1)).transitions.matrix(0)
    assert_allclose(new[1:4, 1:], [[0.75, 0.25, 0, 0], [0, 0.1, 0.9, 0], [0, 0, 0.6, 0.4]])


@pytest.mark.parametrize(("frames", "moves"), [(2, False), (3, True)])
def test_a_state_needs_three_frames(frames, moves):
    model = random_model(np.random.default_rng(0), ["a"], states=1)
    new = update(model, evenly(model, np.full((frames, 2), 7)), "2")
    assert_allclose(new.mixtures.means, [[7, 7]] if moves else model.mixtures.means, rtol=1e-5)


def test_the_rules_choose_which_states_move_however_few_their_frames():
    model = random_model(np.random.default_rng(0), ["a"])
    rules = UpdateRules(states=np.array([False, True]))
    new = update(model, evenly(model, np.full((2, 2), 7)), "2", rules)
    assert_allclose(new.mixtures.means, [model.mixtures.means[0], [7, 7]], rtol=1e-5)


def test_a_prior_counts_as_its_frames_and_an_uncertain_frame_as_less_than_one():
    prior = Mixtures.singles(np.array([[1.0, 1.0]]), np.array([[2.0, 2.0]]))
    model = replace(random_model(np.random.default_rng(0), ["a"], states=1), mixtures=prior)
    statistics = evenly(model, [[6, 6]] * 20, [[0, 6]] * 20)
    new = update(model, statistics, "2", UpdateRules(prior=(prior, 5))).mixtures
    assert_allclose(new.means, [[1 + 5 * 20 / 25, 1 + 5 * 5 / 10]], rtol=1e-5)
    assert_allclose(new.variances, prior.variances)


def test_a_priors_weights_count_as_its_frames_for_each_gaussian():
    model = random_model(np.random.default_rng(0), ["a"], states=1, gaussians=2)
    statistics = replace(Statistics.empty(model), counts=np.array([30.0, 0]))
    new = update(model, statistics, "2", UpdateRules(prior=(model.mixtures, 5))).mixtures
    assert_allclose(new.weights, (statistics.counts + 10 * model.mixtures.weights) / 40)


def test_sums_can_be_added_and_taken_away():
    rng = np.random.default_rng(0)
    model = random_model(rng, ["a"])
    first, second, total = (evenly(model, rng.normal(size=(n, 2))) for n in (4, 6, 0))
    first.transitions[:], second.transitions[:] = 2, 3
    total.add(first), total.add(second)
    assert (total.frames, total.counts.tolist()) == (10, [5, 5])
    for name, array in total.without(second).stored(2).items():
        assert_allclose(array, first.stored(2)[name])


def test_tokens_are_cut_evenly_and_then_along_their_best_path():
    rng = np.random.default_rng(0)
    values = np.float32(np.repeat([0, 10], [6, 10])[:, None] + rng.normal(0, 0.1, (16, 2)))
    tokens, start = [FeatureArrays(values[None])], random_model(rng, ["a"])
    model = evenly_estimated(start, tokens, lambda x, _: np.zeros(len(x), int), UpdateRules())
    halves = values.reshape(2, 8, 2)
    assert_allclose(model.mixtures.means, halves.mean(axis=1), atol=1e-5)
    assert_allclose(model.mixtures.variances, halves.var(axis=1), rtol=1e-3)
    model = replace(
        model, mixtures=Mixtures.singles(np.repeat([[0.0], [10]], 2, 1), np.ones((2, 2)))
    )
    statistics, used = best_path_pass(model, tokens * 2)
    assert (statistics.counts.tolist(), used) == ([12, 20], 2)
    assert_allclose(
        np.diag(update(model, statistics, "2").transitions.matrix(0)), [0, 5 / 6, 0.9, 0]
    )


def continuous_model(rng, per_phone, timing):
    factors = rng.normal(size=(5, 2, 4))
    covariances = factors @ factors.swapaxes(1, 2)
    realisation, observation = (covariances[:2], covariances[2:])
    if not per_phone:
        realisation, observation = realisation[:1], observation[:1]
    front_end, targets = FrontEnd.of_htk_model(Kind("USER"), 2), rng.normal(0, 3, (2, 2))
    floor = np.full(2, 1e-6)
    return ContinuousModel(front_end, ["a", "b"], targets, realisation, observation, floor, timing)


@pytest.mark.parametrize("per_phone", [False, True])
@pytest.mark.parametrize("uncertain", [False, True])
def test_a_continuous_update_is_one_step_of_dense_em(per_phone, uncertain):
    rng = np.random.default_rng(1)
    model = continuous_model(rng, per_phone, Timing.uniform(2, (1, 3), (0, 2), learned=False))
    phones = np.int32([0, 1, 0])
    path = Segmentation(phones, np.int32([0, 4, 6]), np.int32([2, 5, 8]))
    rows = [[6, 0, 0]] * 2 + [[4, 2, 0], [2, 4, 0], [0, 6, 0], [0, 3, 3]] + [[0, 0, 6]] * 2
    noises = np.array([0, 0, 2, 2, 1, 2, 0, 0]) * per_phone
    values, c = np.float32(rng.normal(0, 3, (8, 2))), np.float32(rng.random((8, 2)) * 4 * uncertain)
    features = FeatureArrays(values[None], c[None] if uncertain else None)
    new = updated(model, sums := Sums.of(model, features, path), timed=True)
    assert (sums.frames, sums.transitions.tolist()) == (8, [0, 1, 1])
    assert sums.dwells.tolist() == [[0, 0, 2, 0], [0, 1, 0, 0]]

    # The hidden vector holds each dwell's distance from its target, and then each frame's noise.
    prior = block_diag(*model.realisation[phones * per_phone], *model.observation[noises])
    mixing = np.hstack([np.kron(np.divide(rows, 6), np.eye(2)), np.eye(16)])
    gain = prior @ mixing.T @ np.linalg.inv(mixing @ prior @ mixing.T + np.diag(c.ravel()))
    mean = (gain @ (values - np.divide(rows, 6) @ model.targets[phones]).ravel()).reshape(-1, 2)
    spread = prior - gain @ mixing @ prior
    shifts = np.array([mean[:3][phones == phone].mean(axis=0) for phone in range(2)])
    assert_allclose(new.targets, model.targets + shifts, atol=1e-5)
    mean[:3] -= shifts[phones]
    blocks = np.einsum("kikj->kij", spread.reshape(11, 2, 11, 2))
    squares = mean[:, :, None] * mean[:, None] + blocks
    for found, part, owners in (
        (new.realisation, squares[:3], phones * per_phone),
        (new.observation, squares[3:], noises),
    ):
        for owner, covariance in enumerate(found):
            owned, pooled = part[owners == owner], part.mean(axis=0)
            assert_allclose(
                covariance, (owned.sum(axis=0) + 20 * pooled) / (len(owned) + 20), rtol=1e-4
            )


def test_learned_dwells_are_log_normal_and_transitions_are_counted():
    timing = Timing.uniform(2, (1, 9), (1, 3), learned=True)
    model = continuous_model(np.random.default_rng(0), False, timing)
    sums = Sums.empty(model)
    sums.counts[:], sums.dwells[0, 2], sums.dwells[1, 8], sums.transitions[2] = 1, 30, 10, 7
    new = updated(model, sums, timed=True).timing
    assert_allclose(new.transitions, [0, 0.1, 0.8, 0.1])
    for dwells, counts in zip(new.dwells, [[30 + 15, 5], [15, 10 + 5]], strict=True):
        logs = np.log(np.repeat([2, 8], counts))
        densities = lognorm.pdf(range(10), logs.std(), scale=np.exp(logs.mean()))
        assert_allclose(dwells, densities / densities.sum(), atol=1e-9)
    assert updated(model, sums, timed=False).timing is timing


def test_each_cluster_of_a_state_becomes_a_gaussian_and_missing_values_take_the_mean():
    rng, seen = np.random.default_rng(0), []
    values = np.float32(np.tile([[0, 1], [10, 3]], (8, 1)) + np.repeat([[0], [50]], 8, axis=0))
    variances = np.zeros_like(values)
    variances[:2, 1] = np.inf
    tokens = [FeatureArrays(values[None], variances[None])]

    def alternate(points, count):
        seen.append(points)
        return np.arange(len(points)) % count

    model = evenly_estimated(
        random_model(rng, ["a"], gaussians=2), tokens, alternate, UpdateRules()
    )
    assert_allclose(model.mixtures.means, [[0, 1], [10, 3], [50, 51], [60, 53]], atol=1e-4)
    assert_allclose(seen[0][:2, 1], values[2:, 1].mean(), rtol=1e-6)
    assert all_paths_pass(model, [*tokens, FeatureArrays(values[None, :1])])[1] == 1


@pytest.mark.parametrize("method", ["1", "2", "em"])
def test_a_full_update_suits_any_units_and_leaves_a_dimension_that_it_never_saw(method):
    rng = np.random.default_rng(0)
    old = Mixtures.singles(np.array([[0.0, 0, 7]]), np.diag([1e6, 1e-4, 5])[None])
    model = replace(random_model(rng, ["a"], 1, 3), mixtures=old)
    values = np.float32(rng.normal([500, 0.01, 0], [1000, 0.01, 1], (40, 3)))
    variances = np.float32([[0, 0, np.inf]] * 40)
    accumulator = Accumulator(model, Scorer(old), method)
    accumulator.add_evenly(FeatureArrays(values[None], variances[None]), [0])
    new = update(model, accumulator.statistics, method).mixtures
    assert_allclose(new.means[0], [*values[:, :2].mean(axis=0), 7], rtol=1e-4)
    expected = block_diag(np.cov(values[:, :2].T, bias=True), 5)
    assert_allclose(new.variances[0], expected, 1e-4, 1e-7)


def test_a_floor_on_the_diagonal_alone_leaves_a_covariance_just_invertible():
    old = Mixtures.singles(np.zeros((1, 3)), 4 * np.eye(3)[None])
    model = random_model(np.random.default_rng(0), ["a"], 1, 3)
    model = replace(model, mixtures=old, variance_floor=np.full(3, 0.5))
    statistics = evenly(model, [[1, 1, 0], [-1, -1, 0]] * 5)
    (new,) = update(
        model, statistics, "2", UpdateRules(floors_only_diagonal=True)
    ).mixtures.variances
    assert_allclose(np.linalg.eigvalsh(new), [4e-5, 0.5, 2], rtol=1e-3)


def test_passes_over_tokens_sum_the_likelihoods_of_all_paths_or_of_the_best():
    rng = np.random.default_rng(0)
    model, values = random_model(rng, ["a"]), np.float32(rng.normal(size=(5, 2)))
    mixtures, matrix = model.mixtures, model.transitions.matrix(0)
    scores = norm.logpdf(values[:, None], mixtures.means, mixtures.variances**0.5).sum(axis=2)
    paths = [np.repeat([0, 1, 2, 3], [1, cut, 5 - cut, 1]) for cut in range(1, 5)]
    each = [
        np.log(matrix[x[:-1], x[1:]]).sum() + scores[range(5), x[1:-1] - 1].sum() for x in paths
    ]
    for one_pass, total in (all_paths_pass, logsumexp(each)), (best_path_pass, max(each)):
        statistics, _ = one_pass(model, [FeatureArrays(values[None])] * 2)
        assert (statistics.log_likelihood, statistics.frames) == (pytest.approx(2 * total), 10)


def test_the_first_sums_of_each_cluster_are_taken_about_its_own_mean():
    """Far from the prototype's means, single precision would lose the variances."""
    rng = np.random.default_rng(0)
    values = np.float32(
        rng.normal(np.tile([[1e4], [2e4]], (20, 2)) * np.repeat([[1], [-1]], 20, 0))
    )
    start = random_model(rng, ["a"], gaussians=2)
    model = evenly_estimated(
        start, [FeatureArrays(values[None])], lambda x, n: np.arange(len(x)) % n, UpdateRules()
    )
    expected = values.reshape(2, 10, 2, 2).var(axis=1, dtype=float).reshape(4, 2)
    assert_allclose(model.mixtures.variances, expected, rtol=1e-3)


def test_map_moves_tied_means_by_all_their_frames_and_can_leave_the_weights():
    prior = Mixtures(np.int32([0, 1, 2]), np.ones(2), np.ones((2, 2)), np.ones((2, 2)))
    prior = replace(prior, ties=np.int32([[0, 0], [0, 1]]))
    model = replace(random_model(np.random.default_rng(0), ["a"]), mixtures=prior)
    statistics = evenly(model, [[3, 3]] * 10 + [[7, 7]] * 10)
    new = update(model, statistics, "2", UpdateRules(prior=(prior, 5))).mixtures
    assert_allclose(new.means, np.full((2, 2), (5 * 1 + 10 * 3 + 10 * 7) / 25), rtol=1e-5)
    model = random_model(np.random.default_rng(0), ["a"], gaussians=2)
    rules = UpdateRules(weights=False, prior=(model.mixtures, 5))
    new = update(model, evenly(model, [[3, 3]] * 10), "2", rules).mixtures
    assert (new.weights == model.mixtures.weights).all()
