"""The arithmetic on models' parameters, against worked values and SciPy."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from builders import random_mixtures, random_model
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from hmmkit.decode.continuous import PhoneNetwork, phone_loop
from hmmkit.features.features import FeatureArrays
from hmmkit.language.options import Weighted
from hmmkit.model.continuous import Segmentation, Timing
from hmmkit.model.definitions import Gaussian, Matrix, Mean, State, Variance
from hmmkit.model.discrete import Question, Trees
from hmmkit.model.editing import mix_down, mix_up, narrowest_usual, representative, set_transition
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer, fit_of
from hmmkit.model.topology import lay_out, with_filler, with_variants


def one_state(weights, means, variances, ties=None):
    columns = (np.array(each, float)[:, None] for each in (means, variances))
    return Mixtures(np.int32([0, len(weights)]), np.array(weights, float), *columns, ties)


def state_of(weights, means, variances):
    pairs = zip(np.array(means, float)[:, None], np.array(variances, float)[:, None], strict=True)
    return State(list(weights), [Gaussian.of(*pair) for pair in pairs])


def numbers_of(state):
    return [(w, x.mean.values[0], x.variance.values[0]) for w, x in state.live()]


def test_a_pooled_state_has_its_mixtures_mean_and_variance():
    pooled = one_state([0.125, 0.375], [0, 4], [1, 5]).pooled()
    assert_allclose([pooled.means[0, 0], pooled.variances[0, 0]], [3, 4 + 3])


def test_the_heaviest_gaussian_is_halved_and_its_halves_are_untied():
    ties = np.int32([[0, 1, 2], [0, 0, 0]])
    split = one_state([0.2, 0.7, 0.1], [0, 5, 9], [4, 4, 4], ties).split(4)
    assert_allclose(split.weights, [0.2, 0.35, 0.35, 0.1])
    assert_allclose(split.means[:, 0], [0, 5.4, 4.6, 9])
    assert split.ties.tolist() == [[0, 1, 2, 3], [0, 1, 2, 0]]


def test_new_models_have_their_usual_transitions():
    hmms, names, transitions = lay_out(["sp", "a", "sil"], 2)
    assert names == ["a[2]", "a[3]", "sil[2]", "sil[3]", "sil[4]"]
    assert hmms["sp"].states == (3,)
    a, sil, sp = transitions.matrices()
    assert_allclose(a, [[0, 1, 0, 0], [0, 0.6, 0.4, 0], [0, 0, 0.6, 0.4], [0] * 4])
    assert_allclose(sil[1:4, 1:], [[0.48, 0.32, 0.2, 0], [0, 0.6, 0.4, 0], [0.2, 0, 0.48, 0.32]])
    assert_allclose(sp, [[0, 0.3, 0.7], [0, 0.6, 0.4], [0] * 3])


def test_free_parameters_are_counted():
    model = random_model(np.random.default_rng(0), ["a", "b"], 2, dimensions=3, gaussians=2)
    assert model.parameters == 8 * (3 + 3) + 4 + 4  # a weight and a transition for each state
    full = replace(model, mixtures=model.mixtures.with_covariance(True))
    assert full.parameters == 8 * (3 + 6) + 4 + 4


def test_variants_are_parallel_chains_a_little_apart():
    old = random_model(np.random.default_rng(0), ["a", "sil"], states=2)
    new = with_variants(old, 3)
    assert (new.fault(), new.hmms["sil"]) == (None, old.hmms["sil"])
    states = list(new.hmms["a"].states)
    assert [new.state_names[state] for state in states] == [f"a[{n}]" for n in range(2, 8)]
    moves = new.mixtures.means[states].reshape(3, 2, 2) - old.mixtures.means[:2]
    expected = np.multiply.outer([-0.2, 0, 0.2], np.sqrt(old.mixtures.variances[:2]))
    assert_allclose(moves, expected, atol=1e-12)
    assert_allclose(new.mixtures.means[2:5], old.mixtures.means[2:])
    assert_allclose(new.transitions.matrix(0)[0], np.array([0, 1, 0, 1, 0, 1, 0, 0]) / 3)


def test_the_fillers_density_is_the_mean_of_all_states():
    rng = np.random.default_rng(0)
    model = with_filler(random_model(rng, ["a", "b"], gaussians=3))
    scores = Scorer(model.mixtures).all_states(
        FeatureArrays(np.float32(rng.normal(size=(1, 5, 2))))
    )
    assert_allclose(scores[:, 4], logsumexp(scores[:, :4], axis=1) - np.log(4), atol=1e-4)
    assert (model.fault(), model.hmms["spn"].states) == (None, (4, 4, 4))


def test_the_fit_of_frames_ignores_their_level_and_allows_for_their_spread():
    rng = np.random.default_rng(0)
    mixtures, values = random_mixtures(rng, [1, 1], 2), np.float32(rng.normal(50, 3, (40, 2)))
    centred = values - values.mean(axis=0) + mixtures.means.mean(axis=0)
    scores = norm.logpdf(centred[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(axis=2)
    expected = scores.max(axis=1).mean() + np.log(values.std(axis=0)).sum()
    assert fit_of(mixtures, values) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("variance", [[2.0, 0.5], [[2.0, 0.3], [0.3, 0.5]]])
def test_a_gaussians_constant_is_minus_twice_its_peak(variance):
    peak = multivariate_normal.logpdf([0, 0], [0, 0], variance)
    assert Gaussian.of(np.zeros(2), np.array(variance)).constant == pytest.approx(-2 * peak)


def test_mixing_up_splits_each_gaussian_once_and_passes_over_collapsed_ones():
    state = state_of([0.8, 0.2], [0, 10], [4, 1])
    mix_up(state, 4, -np.inf)
    expected = [(0.4, 0.4, 4), (0.1, 10.2, 1), (0.4, -0.4, 4), (0.1, 9.8, 1)]
    assert_allclose(numbers_of(state), expected)
    state = state_of([0.8, 0, 0.2], [0, 5, 10], [1e-6, 1, 1])
    mix_up(state, 3, narrowest=0)
    assert_allclose(numbers_of(state), [(0.8, 0, 1e-6), (0.1, 9.8, 1), (0.1, 10.2, 1)])


def test_a_collapsed_gaussian_is_four_deviations_narrower_than_the_rest():
    gaussians = state_of([0.5, 0.5], [0, 0], np.exp([1, 5]) / (2 * np.pi)).inner()
    assert narrowest_usual(gaussians) == pytest.approx(3 - 4 * 2, abs=1e-5)


def test_mixing_down_merges_the_nearest_pair_and_keeps_its_moments():
    state = state_of([0.1, 0.6, 0.3], [0, 50, 4], [1, 1, 5])
    mix_down(state, 2)
    assert_allclose(numbers_of(state), [(0.4, 3, 7), (0.6, 50, 1)])
    means = np.array([[1.0, 2], [-1, -2]])
    full = State([0.5, 0.5], [Gaussian.of(mean, np.eye(2)) for mean in means])
    mix_down(full, 1)
    assert_allclose(full.gaussians[0].variance.values, [[2, 2], [2, 5]])


def test_tied_parts_take_the_mean_the_widest_or_the_broadest():
    rows = np.array([[1.0, 8], [3, 2]])
    assert representative(list(map(Mean, rows))).values.tolist() == [2, 5]
    assert representative(list(map(Variance, rows))).values.tolist() == [3, 8]
    states = [state_of([1], [mean], [variance]) for mean, variance in [(0, 1), (1, 9), (2, 4)]]
    assert numbers_of(representative(states)) == [(1, 1, 9)]


def test_a_new_transition_takes_its_share_from_the_others():
    matrix = Matrix(lay_out(["a"], 2)[2].matrix(0))
    set_transition(matrix, 2, 4, 0.25)
    assert_allclose(matrix.values[1], [0, 0.45, 0.3, 0.25])
    set_transition(matrix, 2, 4, 0.5)
    assert_allclose(matrix.values[1], [0, 0.3, 0.2, 0.5])


def test_uniform_durations():
    timing = Timing.uniform(5, (2, 5), (1, 3), learned=False)
    assert (timing.dwell_range, timing.transition_range) == ((2, 5), (1, 3))
    assert timing.least_cost == pytest.approx(np.log(4 * 3))
    assert (timing.parameters, replace(timing, learned=True).parameters) == (4, 4 + 10 + 2)


def test_phones_meet_halfway_through_a_transition():
    path = Segmentation(np.int32([0, 1, 0]), np.int32([0, 7, 9]), np.int32([3, 9, 12]))

    def spans(detailed):
        return [
            (x.name, x.start // 10**5, x.end // 10**5) for x in path.labels("ab", 0.01, detailed)
        ]

    assert spans(False) == [("a", 0, 5), ("b", 5, 9), ("a", 9, 12)]
    assert spans(True) == [("a", 0, 3), ("a>b", 3, 7), ("b", 7, 9), ("a", 9, 12)]


def test_mixing_down_would_sooner_merge_light_gaussians_than_near_ones():
    state = state_of([0.49, 0.49, 0.01, 0.01], [0, 1, 10, 13], [1, 1, 1, 1])
    mix_down(state, 3)
    assert_allclose(numbers_of(state)[2], (0.02, 11.5, 3.25))


def test_a_free_loop_of_phones_pays_for_an_even_choice():
    model = SimpleNamespace(phones=list("abc"), lm_scale=2, usual_penalty=5)
    assert_allclose(phone_loop(model, Weighted()).weights, [5 - 2 * np.log(3)] * 12)


def test_a_chain_takes_back_its_bonus():
    chain = PhoneNetwork.chain([4, 2, 4], bonus=1.5)
    arcs = [chain.targets[first:end].tolist() for first, end in pairwise(chain.offsets)]
    assert arcs == [[1], [2], [], [0]]
    assert (chain.weights.sum() + chain.finals).tolist() == [-np.inf, -np.inf, 0]


@pytest.mark.parametrize(
    ("nodes", "fault"),
    [
        ([[0, -1, 1], [1, -2, -3]], None),
        ([[0, -1, 1], [2, -2, -3]], "a tree asks a question that does not exist"),
        ([[0, -1, 1], [1, -2, -4]], "a tree leads to a node or state that does not exist"),
        ([[0, -1, 2], [1, -2, -3]], "a tree leads to a node or state that does not exist"),
        ([[0, -1, 1], [1, -2, 1]], "a tree leads back to an earlier node"),
    ],
)
def test_trees_that_would_lead_a_search_astray_are_refused(nodes, fault):
    assert Trees([Question("a"), Question("b")], np.int32(nodes), {"p": (0,)}).fault(3) == fault
