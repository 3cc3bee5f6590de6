from dataclasses import replace

import numpy as np
import pytest
from builders import random_model, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import hmmkit
from hmmkit.features.features import FeatureArrays
from hmmkit.model.model_file import load_model
from hmmkit.model.scorer import Scorer
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import floored, update

seeds = st.integers(0, 2**32 - 1)
FIRST_STATE = np.int32([0])
TRUE_MEAN = np.array([5.0, -3.0, 20.0])
TRUE_COVARIANCE = np.array([[4, 3, -2], [3, 9, 1], [-2, 1, 6.0]])


def full_model(rng, dimensions, gaussians):
    model = random_model(rng, ["a"], 1, dimensions, gaussians)
    roots = rng.normal(size=(gaussians, dimensions, 2 * dimensions + 2))
    covariances = roots @ roots.swapaxes(1, 2) / dimensions
    return replace(model, mixtures=replace(model.mixtures, variances=covariances))


def updated(model, values, variances, occupancy, method):
    sums, features = Statistics.empty(model), FeatureArrays(values[None], variances[None])
    Scorer(model.mixtures).accumulate(
        features, FIRST_STATE, occupancy[:, None], None, method, sums.counts, sums.sums
    )
    return update(model, sums, method).mixtures


@given(seed=seeds, dimensions=st.integers(1, 7), gaussians=st.integers(1, 3))
def test_scores_equal_scipy(seed, dimensions, gaussians):
    rng = np.random.default_rng(seed)
    mixtures = full_model(rng, dimensions, gaussians).mixtures
    values = rng.normal(0, 3, (rng.choice([3, 35]), dimensions)).astype(np.float32)
    variances = rng.choice([0, 0.5, 1e6, np.inf], values.shape).astype(np.float32)
    variances[:, rng.random(dimensions) < 0.5] = 0
    got = Scorer(mixtures).score(FeatureArrays(values[None], variances[None]), FIRST_STATE)
    for f, c, score in zip(values, variances, got.table.array[:, 0], strict=True):
        seen = np.isfinite(c)
        each = [
            multivariate_normal.logpdf(f[seen], m[seen], s[seen][:, seen] + np.diag(c[seen]))
            if seen.any()
            else 0
            for m, s in zip(mixtures.means, mixtures.variances, strict=True)
        ]
        assert score == pytest.approx(logsumexp(each, b=mixtures.weights), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("method", ["1", "2", "em"])
@given(seed=seeds)
def test_updates_equal_their_matrix_formulae(method, seed):
    rng = np.random.default_rng(seed)
    model = full_model(rng, 3, 1)
    m, s = model.mixtures.means[0], model.mixtures.variances[0]
    f, g = rng.normal(0, 4, (80, 3)).astype(np.float32), rng.random(80, np.float32)
    c = (rng.choice([0.3, 2, 9], (80, 3)) * [1, 0, 1]).astype(np.float32)
    noise = c[:, None] * np.eye(3)

    def average(terms, weights=g):
        return np.average(terms, axis=0, weights=weights.astype(float))

    def outer(rows):
        return rows[:, :, None] * rows[:, None]

    r = s @ inv(s + noise)
    pulled = np.einsum("tij,tj->ti", r, f - m)
    mean = np.linalg.solve(
        average(inv(s + noise)), average(np.linalg.solve(s + noise, f[..., None]))
    )[:, 0]
    if method == "1":
        covariance = average(outer(f - mean) - noise, g * (((f - m) ** 2 - c).sum(axis=1) >= 0))
    elif method == "2":
        covariance = inv(average(r)) @ average(outer(pulled - average(pulled)))
    else:
        mean = m + average(pulled)
        covariance = average(outer(m + pulled - mean) + r @ noise)
    new = updated(model, f, c, g, method)
    assert_allclose(new.means[0], mean, atol=1e-5)
    assert_allclose(new.variances[0], floored(covariance, model.variance_floor), atol=1e-4)


@pytest.mark.parametrize("method", ["1", "2", "em"])
def test_without_noise_every_method_gives_the_sample_covariance(method):
    rng = np.random.default_rng(0)
    f, g = rng.normal(3, 4, (50, 4)).astype(np.float32), rng.random(50, np.float32)
    new = updated(full_model(rng, 4, 1), f, np.zeros_like(f), g, method)
    assert_allclose(new.variances[0], np.cov(f.T, aweights=g, bias=True), atol=1e-5)


def test_the_floor_widens_only_the_narrow_direction():
    assert_allclose(floored(np.full((2, 2), 4.0), np.ones(2)), [[4.5, 3.5], [3.5, 4.5]])


@pytest.mark.parametrize(("method", "iterations"), [("2", 15), ("em", 60)])
def test_a_true_covariance_is_recovered_through_noise(tmp_path, method, iterations):
    rng = np.random.default_rng(0)
    noise = rng.choice([0.4, 4, 40, np.inf], (12_000, 3), p=[0.3, 0.3, 0.3, 0.1])
    values = rng.multivariate_normal(TRUE_MEAN, TRUE_COVARIANCE, len(noise))
    values += rng.normal(0, np.sqrt(np.where(np.isinf(noise), 0, noise)))
    np.savez(tmp_path / "a.npz", values=values, variances=noise)
    common = {"inputs": tmp_path / "a.npz", "labels": write_mlf(tmp_path / "a.mlf", {"a": "A"})}
    hmmkit.hinit(**common, states=1, confidence=False, out=tmp_path / "flat.h5")
    options = {"covariance": "full", "method": method, "iterations": iterations}
    hmmkit.hrest_unc(**common, **options, model=tmp_path / "flat.h5", out=tmp_path / "full.h5")
    model = load_model(tmp_path / "full.h5")
    assert_allclose(model.mixtures.means[0], TRUE_MEAN, atol=0.15)
    assert_allclose(model.mixtures.variances[0], TRUE_COVARIANCE, atol=0.4)
    if method == "em":
        assert np.diff([done.log_likelihood for done in model.history]).min() > -1e-7


def test_full_mixtures_train_and_recognise(run, toy):
    common = "--dict dict -I words.mlf toy.h5"
    assert (
        run(
            f"hrest-unc -H model.h5 {common} --covariance full --mixtures 2 "
            "--min-frames 0 --out m.h5"
        ).code
        == 0
    )
    run("hvite-unc -H m.h5 --dict dict -p -10 --out rec.mlf toy.h5")
    assert "%Err=0.00" in run("hresults -I words.mlf rec.mlf").out
    assert load_model("m.h5").mixtures.variances.shape == (30, 2, 2)


def test_htk_inverse_covariances_are_read(tmp_path):
    (tmp_path / "a").write_text(
        "<BeginHMM> <VecSize> 3 <USER> <FullC> <NumStates> 3 <State> 2 <Mean> 3 0 0 0\n"
        "<InvCovar> 3 4 1 2\n5 3\n6 <TransP> 3 0 1 0 0 .5 .5 0 0 0 <EndHMM>"
    )
    covariance = load_model(tmp_path / "a").mixtures.variances[0]
    assert_allclose(inv(covariance), [[4, 1, 2], [1, 5, 3], [2, 3, 6]])
