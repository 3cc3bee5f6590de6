"""Training on frames whose covariance is a matrix, against brute force and a known model."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from builders import random_model, write_mlf
from matrix_oracles import component_densities, precisions, updated_gaussian, with_correlations
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import hmmkit
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import load_model
from hmmkit.model.scorer import Scorer
from hmmkit.train.statistics import Accumulator
from hmmkit.train.update import UpdateRules, floored, update

each_covariance = pytest.mark.parametrize("full", [False, True])
each_method = pytest.mark.parametrize("method", ["1", "2", "em"])
TRUE_MEAN = np.array([5.0, -3.0, 20.0])
TRUE_COVARIANCE = np.array([[4, 3, -2], [3, 9, 1], [-2, 1, 6.0]])


def draw(rng, full, size=3, rank=1, frames=70, states=1, gaussians=1):
    model = random_model(rng, ["a"], states, size, gaussians)
    mixtures = replace(model.mixtures, means=model.mixtures.means / 3)
    variances = rng.choice([0, 0.3, 2], (1, frames, size)) * (np.arange(size) % 2)
    factors = rng.normal(size=(1, frames, size, rank)) * (rng.random((1, frames, 1, rank)) < 0.8)
    factors[:, :, 2::4] = 0
    arrays = np.float32(rng.normal(1, 3, variances.shape)), np.float32(variances)
    features = FeatureArrays(*arrays, factors=np.float32(factors))
    return replace(model, mixtures=with_correlations(rng, mixtures, full)), features


def gathered(model, features, method, shares=None, instruction_set=None):
    accumulator = Accumulator(model, Scorer(model.mixtures, instruction_set), method)
    shares = np.ones((features.frames, 1), np.float32) if shares is None else shares
    accumulator.add_shares(features, np.arange(shares.shape[1], dtype=np.int32), shares)
    return accumulator.statistics


@each_covariance
@each_method
@pytest.mark.parametrize(("size", "rank"), [(1, 1), (3, 3), (10, 1), (18, 3)])
def test_an_update_equals_its_matrix_formulae(full, method, size, rank):
    rng = np.random.default_rng(size)
    model, features = draw(rng, full, size, rank, frames=75, gaussians=2)
    old, occupancy = model.mixtures, rng.random((75, 1), np.float32)
    shares = occupancy * softmax(component_densities(old, features), axis=1)
    right = [
        updated_gaussian(method, g, features, m, s)
        for g, m, s in zip(shares.T, old.means, old.variances, strict=True)
    ]
    means, variances = map(np.array, zip(*right, strict=True))
    variances = floored(variances, model.variance_floor) if full else variances
    for name in instruction_sets():
        new = update(model, gathered(model, features, method, occupancy, name), method).mixtures
        assert_allclose(new.weights, shares.sum(axis=0) / shares.sum(), 1e-4)
        assert_allclose(new.means, means, 1e-3, 1e-3)
        assert_allclose(new.variances, variances, 1e-3, 1e-3)


@each_covariance
@pytest.mark.parametrize(("method", "passes"), [("2", 25), ("em", 120)])
def test_training_ends_where_an_optimiser_finds_the_greatest_likelihood(full, method, passes):
    model, features = draw(np.random.default_rng(0), full, 2, 2, frames=25)
    features.variances[0, :4, 0] = np.inf
    features = features.checked()
    for _ in range(passes):
        model = update(model, gathered(model, features, method), method)
    x, seen = features.values[0], np.isfinite(features.variances[0])

    def unpacked(numbers):
        root = np.array([[numbers[2], 0], [numbers[4] * full, numbers[3]]])
        return numbers[:2], root @ root.T

    def cost(numbers):
        mean, covariance = unpacked(numbers)
        p = precisions(covariance, features)
        logs = np.linalg.slogdet(p + ~seen[:, None] * np.eye(2))[1]
        return np.einsum("ti,tij,tj", x - mean, p, x - mean) - logs.sum()

    mean, covariance = unpacked(minimize(cost, [0, 0, 2, 2, 0]).x)
    assert_allclose(model.mixtures.means[0], mean, atol=1e-3)
    assert_allclose(model.mixtures.with_covariance(True).variances[0], covariance, atol=1e-3)


@each_covariance
@pytest.mark.parametrize("seed", range(4))
def test_exact_em_never_lowers_the_likelihood(full, seed):
    rng = np.random.default_rng(seed)
    model, features = draw(rng, full, 4, 2, frames=60, gaussians=2)
    features.factors[:] *= 10 ** rng.uniform(-1, seed, (1, 60, 1, 2))
    features.variances[:] *= 10 ** rng.uniform(0, 2 * seed, (1, 60, 4))
    features.variances[rng.random((1, 60, 4)) < 0.1] = np.inf
    features.values[:] += features.factors.sum(axis=3)
    features, totals = features.checked(), []
    for _ in range(20):
        totals.append(Scorer(model.mixtures).all_states(features).sum(dtype=float))
        model = update(model, gathered(model, features, "em"), "em")
    assert np.diff(totals).min() > -1e-4
    assert totals[-1] == pytest.approx(
        logsumexp(component_densities(model.mixtures, features), axis=1).sum(), abs=1
    )


def test_method_2_settles_where_the_evidence_differs_much_by_direction():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        model = replace(draw(rng, True, 6)[0], variance_floor=np.full(6, 0.02))
        factors = rng.normal(size=(6, 3)) * 10 ** rng.uniform(-1, 4, (1, 40, 1, 3))
        values = rng.normal(size=(40, 6)) @ rng.normal(size=(6, 6)) + 2
        values = values + (factors @ rng.normal(size=(40, 3, 1)))[..., 0]
        variances = np.where(rng.random(values.shape) < [0, 0, 0, 0.1, 0.9, 0.9], np.inf, 0)
        features = FeatureArrays(*np.float32([values, variances]), factors=np.float32(factors))
        fits = []
        for _ in range(20):
            model = update(model, gathered(model, features, "2"), "2")
            fits.append(Scorer(model.mixtures).all_states(features).mean())
        assert fits[-1] > max(fits) - 0.01


def test_many_gaussians_are_each_updated_from_their_own_frames():
    model, features = draw(np.random.default_rng(0), False, states=150)
    shares = np.random.default_rng(1).random((70, 150), np.float32)
    old, new = model.mixtures, update(model, gathered(model, features, "2", shares)).mixtures
    for g in 0, 70, 149:
        right = updated_gaussian("2", shares[:, g], features, old.means[g], old.variances[g])
        assert_allclose([new.means[g], new.variances[g]], right, 1e-3, 1e-3)


@each_covariance
def test_a_prior_is_weighed_against_the_frames_direction_by_direction(full):
    model, features = draw(np.random.default_rng(0), full, frames=12)
    prior = model.mixtures
    m, s = prior.means[0], prior.with_covariance(True).variances[0]
    p, own = precisions(s, features), 5 * np.linalg.inv(s)
    right = np.linalg.solve(
        p.sum(axis=0) + own, np.einsum("tij,tj", p, features.values[0]) + own @ m
    )
    for method, passes in ("2", 1), ("em", 30):
        new = model
        for _ in range(passes):
            new = update(
                new, gathered(new, features, method), method, UpdateRules(prior=(prior, 5))
            )
        assert_allclose(new.mixtures.means[0], right, atol=1e-4)
        assert_allclose(new.mixtures.variances, prior.variances)


@each_covariance
@each_method
def test_tied_gaussians_learn_what_one_would_from_all_their_frames(full, method):
    rng = np.random.default_rng(0)
    one, features = draw(rng, full)
    tied = replace(one.mixtures.of_states([0, 0]), ties=np.zeros((2, 2), np.int32))
    two = replace(random_model(rng, ["a"], 2, 3), mixtures=tied)
    shares = np.float32(rng.dirichlet([1, 1], features.frames))
    right = update(one, gathered(one, features, method), method).mixtures.of_states([0, 0])
    new = update(two, gathered(two, features, method, shares), method).mixtures
    assert_allclose(new.means, right.means, atol=1e-4)
    assert_allclose(new.variances, right.variances, atol=1e-4)


@each_method
def test_a_tied_mean_stays_tied_under_different_full_covariances(method):
    rng = np.random.default_rng(0)
    model, features = draw(rng, True, states=2)
    ties = np.int32([[0, 0], [0, 1]])
    old = replace(Mixtures.singles(np.zeros((2, 3)), model.mixtures.variances), ties=ties)
    model, shares = replace(model, mixtures=old), np.float32(rng.dirichlet([1, 1], 70))
    means = update(model, gathered(model, features, method, shares), method).mixtures.means
    assert means.any()
    assert_allclose(means[0], means[1])


def test_sums_with_and_without_correlations_can_be_added_and_taken_away():
    model, features = draw(np.random.default_rng(0), False)
    parts = [replace(features.part(slice(30)), factors=None), features.part(slice(30, None))]
    total, plain, correlated = (gathered(model, x, "2") for x in (parts[0], *parts))
    assert "couplings" not in plain.stored(3) | gathered(model, features, "em").stored(3)
    total.add(correlated)
    whole = gathered(model, FeatureArrays.joined(parts), "2")
    for found, right in (total, whole), (total.without(plain), correlated):
        for name, array in right.stored(3).items():
            assert_allclose(found.stored(3)[name], array, atol=1e-4)
    assert not total.without(correlated).couplings.any()


def noisy_corpus(folder, covariance, kinds):
    """The noise of a frame lies along a direction of its own, near one that they all share."""
    rng, files = np.random.default_rng(0), []
    for number, kind in enumerate(kinds):
        factors = rng.normal([[3], [-3], [2]], 1, (1500, 3, 1)) * (kind != "certain")
        values = rng.multivariate_normal(TRUE_MEAN, covariance, 1500)
        values += factors[..., 0] * rng.normal(size=(1500, 1 if kind == "correlated" else 3))
        given = {
            "correlated": {"factors": factors},
            "diagonal": {"variances": factors[..., 0] ** 2},
        }
        files.append(folder / f"u{number}.npz")
        np.savez(files[-1], values=values, **given.get(kind, {}))
    labels = write_mlf(folder / "a.mlf", {file.stem: "A" for file in files})
    common = {"inputs": files, "labels": labels}
    hmmkit.hinit(**common, states=1, confidence=False, out=folder / "flat.h5")
    return common | {"model": folder / "flat.h5"}


@pytest.mark.parametrize(("method", "iterations"), [("2", 15), ("em", 80)])
def test_a_known_covariance_is_recovered_through_correlated_noise(tmp_path, method, iterations):
    common = noisy_corpus(tmp_path, TRUE_COVARIANCE, ["correlated"] * 4)
    options = {"covariance": "full", "method": method, "iterations": iterations}
    hmmkit.hrest_unc(**common, **options, out=tmp_path / "full.h5")
    found = load_model(tmp_path / "full.h5").mixtures
    assert_allclose(found.means[0], TRUE_MEAN, atol=0.15)
    assert_allclose(found.variances[0], TRUE_COVARIANCE, atol=0.5)


def test_shards_of_a_mixed_corpus_give_the_model_of_one_run(tmp_path):
    kinds = ["certain", "diagonal", "correlated", "correlated"]
    common = noisy_corpus(tmp_path, np.diag([4, 9, 6]), kinds)
    hmmkit.hrest_unc(**common, iterations=1, out=tmp_path / "whole.h5")
    shards, coupled = [tmp_path / f"{number}.acc" for number in range(1, 5)], []
    for shard in shards:
        hmmkit.hrest_unc(**common, shard=f"{shard.stem}/4", out=shard)
        with h5py.File(shard) as file:
            coupled.append("couplings" in file)
    assert sum(coupled) == 2
    hmmkit.hrest_unc(shards, model=common["model"], out=tmp_path / "merged.h5")
    whole, merged = (load_model(tmp_path / x).mixtures for x in ("whole.h5", "merged.h5"))
    assert_allclose(merged.means, whole.means, 1e-9)
    assert_allclose(merged.variances, whole.variances, 1e-9)
