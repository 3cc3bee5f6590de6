"""_Z, VARNORM and differences, from certain values through vague ones to missing ones."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import norm

import hmmkit
from hmmkit import Features
from hmmkit.base.paths import named_path
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.features import differences
from hmmkit.features.moments import moments_of
from hmmkit.model.model_file import load_model

seeds = st.integers(0, 10**6)
CENTRED = {"TARGETKIND": "USER_D_A_Z"}
SCALED = CENTRED | {"VARNORM": "T"}
configs = st.sampled_from([CENTRED, SCALED])


def measured(rng, frames=60):
    variances = rng.choice([0, 0.3, 4], (frames, 3))
    return rng.normal([7, -20, 0], np.sqrt(2 + variances)), variances


@given(seeds, configs, st.sampled_from([0, 1e-9, 1, 1e4]))
def test_equal_variances_of_any_size_weigh_alike(seed, config, variance):
    values, _ = measured(np.random.default_rng(seed))
    found, plain = Features(values, variance, config=config), Features(values, config=config)
    assert_allclose(found.values, plain.values, atol=1e-5 * bool(variance), rtol=0)


@given(seeds, configs, st.sampled_from([0.02, 0.5, 0.9]), st.integers(11, 30))
def test_a_vague_value_is_as_good_as_missing_however_wild(seed, config, share, power):
    rng = np.random.default_rng(seed)
    values, variances = measured(rng, 100)
    vague = rng.random(values.shape) < share
    vague[:5] = False
    wild = values + vague * rng.normal(0, 10 ** (power / 2), values.shape)
    found = Features(wild, np.where(vague, 10.0**power, variances), config=config)
    missing = Features(values, np.where(vague, np.inf, variances), config=config)
    kept = np.isfinite(missing.variances)
    assert_allclose(found.values[kept], missing.values[kept], atol=2e-3, rtol=2e-3)
    assert_allclose(found.variances[kept], missing.variances[kept], rtol=4e-3)


def test_the_way_from_certain_to_missing_has_no_step():
    values, variances = measured(np.random.default_rng(0))
    values[0], firsts = values[0] + 12, []
    for variances[0] in 10 ** np.linspace(-3, 5, 161):
        firsts.append(Features(values, variances, config=SCALED).values[1, :3])
    assert np.abs(np.diff(firsts, axis=0)).max() < np.ptp(firsts, axis=0).max() / 15


@given(seeds, configs, st.lists(st.integers(-15, 15), min_size=3, max_size=3))
def test_each_column_may_have_any_unit(seed, config, powers):
    (values, variances), units = measured(np.random.default_rng(seed)), 10.0 ** np.array(powers)
    variances[3] = np.inf
    found = Features(values * units, variances * units**2, config=config)
    plain, left = (
        Features(values, variances, config=config),
        np.tile(units, 3) ** (config != SCALED),
    )
    assert_allclose(found.values / left, plain.values, atol=1e-4)
    assert_allclose(found.variances / left**2, plain.variances, rtol=1e-4)


@pytest.mark.parametrize("overstated", [1, 5])
def test_the_moments_are_those_of_the_likeliest_gaussian(overstated):
    values, variances = measured(np.random.default_rng(1), 2000)
    values, variances = np.float32(values + 1e5), np.float32(variances * overstated)
    found = moments_of(values, variances)
    for column, (f, c) in enumerate(zip(values.T - values[0, :, None], variances.T, strict=True)):
        best = minimize(
            lambda x, f, c: -norm.logpdf(f, x[0], np.sqrt(np.exp(x[1]) + c)).sum(),
            [0, 0],
            (f.astype(float), c.astype(float)),
        ).x
        assert found.mean[column] - values[0, column] == pytest.approx(best[0], abs=1e-3)
        assert found.spread[column] == pytest.approx(np.exp(best[1]), rel=1e-3)


def test_variances_that_all_pass_the_spread_still_give_a_scale():
    rng = np.random.default_rng(0)
    values = rng.normal(50, 3, (500, 2))
    found = Features(values, rng.uniform(500, 2000, values.shape), config=SCALED).values[:, :2]
    assert_allclose([found.mean(axis=0), found.std(axis=0)], [[0, 0], [1, 1]], atol=0.08)


def test_a_column_that_is_missing_or_constant_leaves_the_others_alone():
    values, variances = measured(np.random.default_rng(0))
    alone = Features(values[:, 0], variances[:, 0], config=SCALED)
    values[:, 2], variances[:, 1] = 4e-12, np.inf
    found = Features(values, variances, config=SCALED)
    assert_allclose(found.values[:, ::3], alone.values, atol=1e-4)
    assert np.isinf(found.variances[:, 1::3]).all()
    assert_allclose(found.values[:, 2::3], 0, atol=1e-20)


def test_a_speakers_utterances_are_weighed_as_one(run):
    rng, config = np.random.default_rng(0), {"TARGETKIND": "USER_Z", "VARNORM": "T"}
    data = {"a": measured(rng), "b": (rng.normal(size=(60, 3)), np.zeros((60, 3)))}
    data["a"][0][:20], data["a"][1][:20] = rng.normal(0, 1e6, (20, 3)), 1e12  # a whole utterance
    for speaker, (values, variances) in data.items():
        for part in range(3):
            rows = slice(20 * part, 20 * part + 20)
            np.savez(f"{speaker}{part}.npz", values=values[rows], variances=variances[rows])
    Path("c.cfg").write_text("TARGETKIND = USER_Z\nVARNORM = T\nNORMALISEBY = SPEAKER")
    assert (
        run("hcopy -C c.cfg --speaker-mask %? --out a.h5", *sorted(Path().glob("*.npz"))).code == 0
    )
    found = Features.read("a.h5")
    for speaker, arrays in data.items():
        joined = np.vstack([found[f"{speaker}{part}"].values for part in range(3)])
        assert_allclose(joined, Features(*arrays, config=config).values, rtol=1e-5, atol=1e-5)


def test_a_model_from_before_the_weighing_keeps_its_plain_mean(run):
    values, variances = measured(np.random.default_rng(0))
    np.savez("u.npz", values=values, variances=variances)
    model = hmmkit.Model.train([Features(values, variances, config=CENTRED)], ["x"], states=1)
    model.save("m.h5")
    for mean in moments_of(*np.float32([values, variances])).mean, values.mean(axis=0):
        (found,) = gather_corpus(
            [named_path("u.npz")], None, load_model("m.h5").front_end
        ).utterances
        assert_allclose(found.load().values[0, :, :3], values - mean, atol=1e-5)
        with h5py.File("m.h5", "r+") as file:
            file["front_end"].attrs.pop("WEIGHMEANS", None)


@settings(max_examples=15)
@given(seeds, st.sampled_from([1, 2, 7, 80]), st.sampled_from(["USER_Z", "USER_D_Z", "USER_D_A_Z"]))
def test_differences_carry_whole_covariances(seed, frames, kind):
    rng, config = np.random.default_rng(seed), {"TARGETKIND": kind, "VARNORM": "T"}
    values, roots = rng.normal(0, [1, 30], (frames, 2)), rng.normal(size=(frames, 2, 2))
    covariances = roots @ roots.swapaxes(1, 2) + 0.1 * np.eye(2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(differences, "_BLOCK_WEIGHTS", 1)
        found = Features(values, covariances, config=config)
    scales = np.sqrt(found.variances[0, :2] / covariances[0].diagonal())
    assert frames < 2 or scales == pytest.approx(
        np.ptp(found.values[:, :2], 0) / np.ptp(values, 0), 1e-3
    )
    weights = Features(np.eye(frames), config={"TARGETKIND": kind[:-2]}).values
    maps = np.kron(weights.reshape(frames, -1, frames), np.diag(scales))
    expected = maps @ block_diag(*covariances) @ maps.swapaxes(1, 2)
    assert_allclose(found.covariances / expected.max(), expected / expected.max(), atol=1e-5)


def test_beside_correlations_a_missing_value_stays_missing():
    rng = np.random.default_rng(0)
    values, variances = measured(rng)
    variances[9, 1], factors = np.inf, rng.normal(size=(60, 3, 1))
    plain = Features(values, variances, config=CENTRED)
    found = Features(values, variances, factors=1e-4 * factors, config=CENTRED)
    assert_equal(np.isinf(found.variances), np.isinf(plain.variances))
    assert_allclose(found.variances, plain.variances, atol=1e-6)
