from dataclasses import replace
from itertools import pairwise

import numpy as np
import oracles
import pytest
from builders import random_mixtures, random_model, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax

import hmmkit
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.model.model_file import load_model
from hmmkit.model.scorer import Scorer
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import update

METHODS = ["1", "2", "em"]
TRUE_MEANS = {"a": [[0, 10], [12, 0]], "b": [[-12, 4], [2, -10]]}
TRUE_VARIANCES = np.array([4.0, 0.25])


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 2**32 - 1))
def test_updates_equal_their_formulae(instruction_set, method, seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, ["a"], states=2, dimensions=3, gaussians=2)
    old = model.mixtures
    values = rng.normal(0, 4, (2, 200, 3)).astype(np.float32)
    variances = rng.choice([0, 0.3, 2, np.inf], values.shape).astype(np.float32)
    occupancy = (rng.random((200, 2)) * (rng.random((200, 2)) < 0.8)).astype(np.float32)
    choices = rng.integers(0, 2, (200, 2), np.int32)
    sums = Statistics.empty(model)
    Scorer(old, instruction_set).accumulate(
        FeatureArrays(values, variances),
        np.int32([0, 1]),
        occupancy,
        choices,
        method,
        sums.counts,
        sums.sums,
    )
    new = update(model, sums, method).mixtures

    for state, (first, end) in enumerate(pairwise(old.offsets)):
        f, c = (each[choices[:, state], np.arange(200)] for each in (values, variances))
        g = occupancy[:, [state]] * softmax(
            oracles.component_scores(old, f, c)[:, first:end], axis=1
        )
        assert_allclose(new.weights[first:end], g.sum(axis=0) / g.sum(), atol=1e-4)
        for k, d in np.ndindex(2, 3):
            at = first + k, d
            mean, variance = oracles.updated_gaussian(
                method, g[:, k], f[:, d], c[:, d], old.means[at], old.variances[at]
            )
            assert new.means[at] == pytest.approx(mean, abs=1e-3)
            assert new.variances[at] == pytest.approx(max(variance, 1e-6), rel=2e-3)


def draw_corpus(folder, noise_levels, utterances=150, timed=False, decoys=False):
    """Draws from a known HMM, and adds noise whose variance changes from frame to frame."""
    rng, transcripts = np.random.default_rng(1), {}
    for number in range(utterances):
        words = rng.choice(["a", "b"], 4).tolist()
        durations = rng.geometric(0.1, 8)
        means = np.repeat([mean for word in words for mean in TRUE_MEANS[word]], durations, axis=0)
        noise = rng.choice(noise_levels, means.shape) * TRUE_VARIANCES
        values = rng.normal(means, np.sqrt(TRUE_VARIANCES + np.where(np.isinf(noise), 0, noise)))
        arrays = {"values": np.where(np.isinf(noise), np.nan, values), "variances": noise}
        if decoys:
            swapped = rng.random((len(means), 1)) < 0.2
            decoy = values + np.array([0, 40])
            arrays["values"] = np.where(swapped, decoy, values)
            arrays |= {"alternatives": values, "alternative_variances": noise}
        np.savez(folder / f"u{number}.npz", **arrays)
        edges = np.cumsum([0, *durations])[::2] * 100_000
        transcripts[f"u{number}"] = (
            list(zip(words, edges, edges[1:], strict=False)) if timed else words
        )
    labels = write_mlf(folder / "words.mlf", transcripts)
    hmmkit.hcopy([folder / f"{name}.npz" for name in transcripts], out=folder / "data.h5")
    hmmkit.hinit(
        folder / "data.h5",
        labels=labels,
        states=2,
        start="kmeans",
        variance_floor=1e-4,
        confidence=False,
        out=folder / "start.h5",
    )


def train(folder, **options):
    files = {"model": folder / "start.h5", "labels": folder / "words.mlf", "out": folder / "new.h5"}
    hmmkit.hrest_unc(folder / "data.h5", **files, **options)
    return load_model(folder / "new.h5")


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noisy")
    draw_corpus(folder, [0.1, 1, 10])
    return folder


def assert_recovered(model):
    errors = model.mixtures.means - np.concatenate(list(TRUE_MEANS.values()))
    assert np.abs(errors / np.sqrt(TRUE_VARIANCES)).max() < 0.1
    assert_allclose(model.mixtures.variances / TRUE_VARIANCES, 1, atol=0.15)
    assert_allclose(np.diag(model.transitions.matrix(0))[1:3], 0.9, atol=0.02)


@pytest.mark.parametrize(("method", "iterations"), [("2", 8), ("em", 30)])
def test_true_parameters_are_recovered_through_noise(noisy, method, iterations):
    assert_recovered(train(noisy, method=method, iterations=iterations))


@pytest.mark.parametrize("options", [{"confidence": False}, {"method": "1"}])
def test_ordinary_training_and_method_1_overestimate(noisy, options):
    assert (train(noisy, **options).mixtures.variances > 3 * TRUE_VARIANCES).all()


def test_em_never_lowers_the_likelihood(noisy):
    history = train(noisy, method="em", mixtures=2, iterations=12).history
    likelihoods = [done.log_likelihood for done in history if done.mixtures == 2]
    assert len(likelihoods) == 12
    assert (np.diff(likelihoods) > 0).all()


def test_results_do_not_depend_on_jobs(noisy):
    one, three = (train(noisy, mixtures=2, iterations=2, jobs=jobs) for jobs in (1, 3))
    assert np.array_equal(one.mixtures.means, three.mixtures.means)
    assert one.history == three.history


def test_without_noise_every_method_is_baum_welch(tmp_path):
    draw_corpus(tmp_path, [0], utterances=20)
    plain = train(tmp_path, confidence=False, mixtures=2, iterations=2)
    for method in METHODS:
        model = train(tmp_path, method=method, mixtures=2, iterations=2)
        for part in "weights", "means", "variances":
            assert_allclose(
                getattr(model.mixtures, part), getattr(plain.mixtures, part), 1e-5, 1e-6
            )


def test_missing_values_drop_out(tmp_path):
    draw_corpus(tmp_path, [0, 0, np.inf])
    assert_recovered(train(tmp_path, iterations=3))


def test_alternatives_undo_wrong_first_choices(tmp_path):
    draw_corpus(tmp_path, [0], timed=True, decoys=True)
    assert_recovered(train(tmp_path, iterations=3))
    assert train(tmp_path, alternatives=False).mixtures.variances[:, 1].min() > 100


def test_times_alone_give_good_models(tmp_path):
    draw_corpus(tmp_path, [0], timed=True)
    assert_recovered(load_model(tmp_path / "start.h5"))


@given(size=st.integers(1, 8))
def test_splitting_keeps_each_states_weight_and_mean(size):
    old = random_mixtures(np.random.default_rng(size), [4, 6], 3)
    new = old.split(size)
    assert new.sizes.tolist() == [max(size, 4), max(size, 6)]
    assert_allclose(new.state_totals(new.weights), 1)
    before, after = (m.state_totals(m.weights[:, None] * m.means) for m in (old, new))
    assert_allclose(after, before)


def test_starved_states_stay_and_variances_are_floored():
    model = replace(random_model(np.random.default_rng(0), ["a"]), variance_floor=np.full(2, 0.2))
    sums, occupancy = Statistics.empty(model), np.float32([[1, 0.01]] * 10)
    features = FeatureArrays(np.ones((1, 10, 2), np.float32))
    Scorer(model.mixtures).accumulate(
        features, np.int32([0, 1]), occupancy, None, "2", sums.counts, sums.sums
    )
    new = update(model, sums, "2").mixtures
    assert_allclose(new.means, [[1, 1], model.mixtures.means[1]])
    assert_allclose(new.variances, [[0.2, 0.2], model.mixtures.variances[1]])
