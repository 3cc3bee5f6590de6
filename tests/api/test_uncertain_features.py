"""Variances in every shape, slices, the variance scale and posteriors, through the public names."""

import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from builders import random_model, write_mlf
from oracles import hmm_paths, state_scores
from scipy.special import logsumexp

from hmmkit import Features, HmmkitError, Model, Recogniser
from hmmkit.base import limits
from hmmkit.model.model_file import save_model

VALUES = np.arange(15.0).reshape(5, 3)


@pytest.mark.parametrize("shape", [(), (3,), (1, 3), (5, 1), (5, 3)])
def test_variances_broadcast(shape):
    variances = np.random.default_rng(0).random(shape)
    for features in Features(VALUES, variances), Features(VALUES, 9).with_variances(variances):
        assert features.variances == pytest.approx(np.broadcast_to(variances, (5, 3)))


@pytest.mark.parametrize("shape", [(5,), (4, 3), (5, 2), (5, 1, 1), (4, 3, 3), (1, 5, 3, 3)])
def test_variances_of_another_shape_are_refused(shape):
    with pytest.raises(HmmkitError, match=r"Give \(5, 3\)"):
        Features(VALUES).with_variances(np.ones(shape))


@pytest.mark.parametrize("seed", range(40))
def test_matrices_come_back_as_they_were_given(seed):
    rng = np.random.default_rng(seed)
    size, rank = rng.integers(1, 7, 2)
    units = 10.0 ** rng.integers(-15, 15, (size, 1))
    roots = rng.normal(size=(9, size, rank)) * (rng.random((9, size, 1)) < 0.8) * units
    matrices = (roots @ roots.swapaxes(1, 2)).astype(rng.choice([np.float32, np.float64]))
    values = np.zeros((9, size))
    for features in Features(values, matrices), Features(values, factors=roots):
        error = (features.covariances - matrices) / (units * units.T)
        assert np.abs(error).max() < 1e-4
        assert features.variances == pytest.approx(np.einsum("tii->ti", matrices), 1e-4, 0)


def test_one_vague_direction_leaves_the_others_as_certain_as_they_were():
    matrix = np.eye(3) + 1e10 * np.ones((3, 3))
    across = np.array([1, -1, 0]) / 2**0.5
    assert across @ Features(VALUES, matrix).covariances[4] @ across == pytest.approx(1, 1e-3)


@pytest.mark.parametrize("wrong", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[0, 1], [1, 1]]])
def test_a_matrix_that_is_no_covariance_is_named(wrong):
    with pytest.raises(HmmkitError, match="frame 2 is no covariance"):
        Features(np.zeros((3, 2)), [np.eye(2), np.eye(2), wrong])


def test_a_square_array_that_could_mean_two_things_is_refused():
    assert (Features(np.eye(4), np.full((4, 4), 2)).covariances == 2 * np.eye(4)).all()
    assert Features(np.eye(2), [[2, 1], [1, 3]]).variances.tolist() == [[2, 1], [1, 3]]
    with pytest.raises(HmmkitError, match="one covariance or a row for each frame"):
        Features(np.eye(4), np.eye(4) + 1)


def test_what_is_masked_or_missing_stays_missing():
    masked, matrix = np.ma.masked_equal([[5.0, 4], [6, -9999], [7, 3]], -9999), [[2, 1], [1, 2]]
    features = Features(masked)
    assert features.values[1].tolist() == [6, 0] and features.variances[1].tolist() == [0, np.inf]
    assert features.with_variances(2).variances[1].tolist() == [2, np.inf]
    vague = Features(masked.data, np.ma.array(np.ones((3, 2)), mask=masked.mask))
    gap = np.array([matrix, [[2, np.nan], [np.nan, np.inf]], matrix])
    for each in vague.with_variances(matrix), Features(masked, matrix), Features(masked.data, gap):
        assert each.covariances[1] == pytest.approx(np.diag([2, np.inf]))
        assert each.covariances[0] == pytest.approx(np.array(matrix))


def test_a_slice_keeps_its_times_names_and_covariances():
    roots = np.random.default_rng(0).normal(size=(5, 3, 2))
    whole = Features(VALUES, 1, factors=roots, names=["a", "b", "c"], frame_period=0.04)
    part = pickle.loads(pickle.dumps(whole[1:][::2, ["c", 0]]))
    assert part.names == ("c", "a") and (part.values == VALUES[1::2, [2, 0]]).all()
    assert part.times == pytest.approx(whole.times[1::2])
    assert part.covariances == pytest.approx(whole.covariances[1::2][:, [2, 0]][:, :, [2, 0]])
    for key in np.s_[5:], np.s_[:, "d"], np.s_[:, [0, 0]]:
        with pytest.raises(HmmkitError):
            whole[key]
    for key in 1, np.s_[::-1]:
        with pytest.raises(TypeError, match="slice"):
            whole[key]


@pytest.fixture
def tiny(tmp_path):
    rng = np.random.default_rng(3)
    inner = random_model(rng, "abc", gaussians=2)
    save_model(tmp_path / "tiny.h5", inner, {})
    values, variances = rng.normal(0, 2, (7, 2)), rng.choice([0, 1, 30, np.inf], (7, 2))
    return inner, Model.load(tmp_path / "tiny.h5"), Features(values, variances)


def summed(inner, features, strings, scale=1):
    """The log likelihood and posteriors, path by path, of strings with their log weights."""
    scores = state_scores(inner.mixtures, features.values, features.variances * scale)
    frames = np.arange(len(features))
    paths = [
        (weight + moves + scores[frames, states].sum(), states)
        for phones, weight in strings
        for moves, states in hmm_paths(inner, phones, len(frames))
    ]
    total, posteriors = logsumexp([score for score, _ in paths]), np.zeros_like(scores)
    for score, states in paths:
        posteriors[frames, states] += np.exp(score - total)
    return total, posteriors


@pytest.mark.parametrize("scale", [1, 0.2, 7])
def test_posteriors_and_likelihoods_are_sums_over_all_paths(tiny, scale):
    inner, model, features = tiny
    recogniser = Recogniser(model, penalty=-1.5, variance_scale=scale)
    every = [(x, -1.5 * len(x)) for n in (1, 2, 3) for x in product("abc", repeat=n)]
    for transcript, strings in ("c a", [("ca", -3)]), (None, every):
        total, posteriors = summed(inner, features, strings, scale)
        assert recogniser.log_likelihood(features, transcript) == pytest.approx(total, 1e-5)
        assert recogniser.posteriors(features, transcript) == pytest.approx(posteriors, abs=1e-4)


def test_posteriors_keep_to_timed_phrases(tiny):
    inner, model, features = tiny
    longer = Features(np.tile(features.values, (30, 1)), np.tile(features.variances, (30, 1)))
    phrases, recogniser = [("a b", 0.07, 0.14), ("c a", 1.4, 1.47)], Recogniser(model)
    first, second = (summed(inner, features, [(phones, 0)]) for phones in ("ab", "ca"))
    expected = np.zeros((210, 6))
    expected[7:14], expected[140:147] = first[1], second[1]
    assert recogniser.posteriors(longer, phrases) == pytest.approx(expected, abs=1e-4)
    assert recogniser.log_likelihood(longer, phrases) == pytest.approx(first[0] + second[0], 1e-5)


def test_a_slice_is_recognised_on_the_clock_of_the_whole(tiny):
    _, model, features = tiny
    labels = Recogniser(model).recognise(features[1:6])
    assert (labels[0].start, labels[-1].end) == pytest.approx((0.01, 0.06))


@pytest.mark.parametrize("transcript", [None, "b a"])
def test_the_command_writes_the_same_posteriors(run, tiny, transcript):
    _, model, features = tiny
    np.savez("u.npz", values=features.values, variances=features.variances)
    write_mlf(Path("said.mlf"), {"u": ["b", "a"]})
    aligning = "-a -I said.mlf" if transcript else ""
    assert run(f"hvite-unc -H tiny.h5 -p -2 {aligning} --posteriors post.h5 u.npz").code == 0
    written = Features.read("post.h5")["u"]
    assert written.names == model.states and written.times == pytest.approx(features.times)
    assert (written.values == Recogniser(model, penalty=-2).posteriors(features, transcript)).all()


def test_posteriors_that_would_not_fit_in_memory_are_refused(tiny, monkeypatch):
    _, model, features = tiny
    monkeypatch.setattr(limits, "SUMMED_CELLS", 42)
    assert Recogniser(model).posteriors(features, "a").shape == (7, 6)
    with pytest.raises(HmmkitError, match="has 7 frames, and posteriors"):
        Recogniser(model).posteriors(features)


@pytest.mark.parametrize("kind", ["discrete", "cs"])
def test_a_variance_scale_acts_as_scaled_variances_do_and_a_model_keeps_it(run, kind):
    rng, labels = np.random.default_rng(0), ["#!MLF!#"]
    for name in "uvwx":
        variances = rng.choice([0, 1, 8, np.inf], (90, 2))
        values = rng.normal(np.repeat([0, 3, -3], 30)[:, None], size=(90, 2))
        for folder, factor in ("given", 1), ("scaled", 4):
            Path(folder).mkdir(exist_ok=True)
            np.savez(f"{folder}/{name}.npz", values=values, variances=variances * factor)
        times = [f"{n * 3000000} {(n + 1) * 3000000} {x}" for n, x in enumerate("abc")]
        labels += [f'"*/{name}.lab"', *times, "."]
    Path("said.mlf").write_text("\n".join(labels) + "\n")
    results = []
    for folder, option in ("given", "--variance-scale 4"), ("scaled", ""):
        steps = [f"hinit --kind {kind} -I said.mlf {option} --out 0.h5"]
        steps += ["hrest-unc -H 0.h5 -I said.mlf --iterations 1 --out 1.h5"]
        steps += ["htie -H 1.h5 -I said.mlf --out 2.h5"] * (kind == "discrete")
        for step in steps:
            assert run(f"{step} {folder}").code == 0
        last = f"{len(steps) - 1}.h5"
        model, features = Model.load(last), Features.read(folder)["u"]
        found = run(f"hvite-unc -H {last} {folder}").out, Recogniser(model).recognise(features)
        results.append((*found, model.log_likelihoods(features).tolist()))
    assert results[0] == results[1]
    plain, ignoring = (f"hvite-unc -H {last} {x}" for x in ("--variance-scale", "--no-confidence"))
    assert run(f"{plain} 4 given").out == results[0][0] != run(f"{plain} 1 given").out
    assert run(f"{plain} 0 given").out == run(f"{ignoring} given").out
    assert run(f"{ignoring} --variance-scale 2 given").code == 2
