"""Adaptation under uncertainty: 0 is certain, vague tends to missing, and units do not matter."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import random_mixtures, write_mlf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from hmmkit.adapt.estimate import estimate_adaptation
from hmmkit.adapt.speakers import adapt_speakers
from hmmkit.adapt.statistics import SpeakerStatistics, speaker_statistics
from hmmkit.adapt.transforms import Adaptation
from hmmkit.align.recordings import Listener
from hmmkit.features.features import FeatureArrays
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer

SIZE = 4
either_kind = pytest.mark.parametrize("rank", [0, 2])


class Speech:
    """Frames that the model would fit after a known transform, but for their known noise."""

    def __init__(self, frames, noise=1.0, rank=0, sizes=(1, 2) * 6, distance=0.1, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        self.mixtures = mixtures = random_mixtures(rng, sizes, SIZE)
        self.matrix = np.eye(SIZE) + rng.normal(0, distance, (SIZE, SIZE))
        self.bias = rng.normal(0, 0.5, SIZE)
        drawn = rng.choice(len(mixtures.weights), frames, p=mixtures.weights / len(sizes))
        self.states = np.int32(np.searchsorted(mixtures.offsets, drawn, "right") - 1)
        clean = rng.normal(mixtures.means[drawn], np.sqrt(mixtures.variances[drawn]))
        self.variances = noise * rng.uniform(0, 2, clean.shape)
        self.factors = np.sqrt(noise) * rng.normal(1, 0.5, (frames, SIZE, rank))
        self.values = np.linalg.solve(self.matrix, (clean - self.bias).T).T
        self.values += (self.factors @ rng.normal(size=(frames, rank, 1)))[..., 0]
        self.values = rng.normal(self.values, np.sqrt(self.variances))

    def blur(self, where, variance):
        self.variances[where] = variance
        self.factors[where] = 0
        self.values[where] = (
            self.rng.normal(0, variance**0.5, where.sum()) if variance < np.inf else 0
        )
        return self

    @property
    def features(self):
        factors = np.float32(self.factors[None]) if self.factors.size else None
        return FeatureArrays(*np.float32([[self.values], [self.variances]]), factors=factors)

    def adaptation(self, passes=2, features=None):
        found = None
        for _ in range(passes):
            sums = speaker_statistics(self.mixtures, features or self.features, self.states, found)
            found = estimate_adaptation(sums, found)
        return found

    def scores(self, adaptation):
        scores = Scorer(self.mixtures).all_states(adaptation.apply(self.features))
        return scores + adaptation.log_jacobians(self.features)[:, None]


def rows(adaptation):
    return np.column_stack([adaptation.matrix, adaptation.bias])


@either_kind
def test_a_variance_of_0_is_certain_and_a_small_one_nearly(rank):
    speech = Speech(400, noise=0)
    certain = FeatureArrays(speech.features.values)
    expected = speech.adaptation(features=certain)
    assert_array_equal(rows(speech.adaptation()), rows(expected))
    assert_array_equal(expected.apply(speech.features).values, expected.apply(certain).values)
    assert_allclose(rows(Speech(400, 1e-12, rank).adaptation()), rows(expected), atol=1e-4)


@either_kind
@pytest.mark.parametrize("share", [0.2, 1])
@pytest.mark.parametrize("variance", [1e10, 1e30])
def test_a_vague_wild_value_is_as_good_as_missing(rank, share, variance):
    where = np.random.default_rng(1).random((400, SIZE)) < [0.1, 0, share, 0]
    vague, missing = (Speech(400, rank=rank).blur(where, x) for x in (variance, np.inf))
    found, expected = vague.adaptation(), missing.adaptation()
    assert np.abs(expected.bias).max() > 0.1
    assert_allclose(rows(found), rows(expected), atol=3e-3)
    gains = (
        x.scores(expected) - Scorer(x.mixtures).all_states(x.features) for x in (vague, missing)
    )
    assert_allclose(*gains, atol=0.03)


def test_a_dead_channel_changes_nothing_for_the_others():
    speech = Speech(600).blur(np.tile(np.arange(SIZE) == 3, (600, 1)), np.inf)
    found, mixtures = speech.adaptation(), speech.mixtures
    scores = speech.scores(found)
    speech.values, speech.variances = speech.values[:, :3], speech.variances[:, :3]
    arrays = {name: getattr(mixtures, name)[:, :3].copy() for name in ("means", "variances")}
    speech.mixtures = replace(mixtures, **arrays)
    expected = speech.adaptation()
    assert_allclose(rows(found)[:3, [0, 1, 2, 4]], rows(expected), atol=1e-4)
    assert_allclose(scores, speech.scores(expected), atol=0.01)


@either_kind
@pytest.mark.parametrize("units", [[1e-15] * 4, [1e15] * 4, [1e-15, 1, 1e15, 1e4]])
def test_the_units_do_not_matter(rank, units):
    where, units = np.random.default_rng(1).random((300, SIZE)) < 0.1, np.array(units)
    speech = Speech(300, rank=rank).blur(where, np.inf)
    expected, old = speech.scores(speech.adaptation()), speech.mixtures
    speech.mixtures = replace(old, means=old.means * units, variances=old.variances * units**2)
    speech.values *= units
    speech.variances *= units**2
    speech.factors *= units[:, None]
    found = speech.scores(speech.adaptation()) + (~where @ np.log(units))[:, None]
    assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize(("passes", "error"), [(1, 0.06), (2, 0.025)])
def test_noise_and_gaps_do_not_bias_the_transform(passes, error):
    speech = Speech(100_000, noise=3)
    speech.blur(speech.rng.random(speech.values.shape) < [0, 0.2, 0.6, 0], np.inf)
    assert_allclose(speech.adaptation(passes).matrix, speech.matrix, atol=error)


def test_one_pass_finds_large_gains_in_loud_noise():
    speech = Speech(200_000, noise=0, sizes=[1] * 12, distance=0)
    gains, speech.variances[:] = np.array([0.6, 1, 1.5, 2]), 2
    speech.values = speech.rng.normal(speech.values / gains, 2**0.5)
    found = speech.adaptation(passes=1)
    assert_allclose(rows(found), np.column_stack([np.diag(gains), speech.bias]), atol=0.04)


def test_correlated_noise_gives_the_most_likely_transform(monkeypatch):
    """One direction is wild in every frame, so the variances alone would say that all is lost."""
    for name in "_BIAS_FRAMES", "_DIAGONAL_FRAMES", "_OTHER_FRAMES":
        monkeypatch.setattr(f"hmmkit.adapt.estimate.{name}", 1e-3)
    speech = Speech(400, rank=2, sizes=[1] * 12)
    speech.factors[..., 0] = np.float32(1e4 * speech.rng.normal(size=(400, SIZE)))
    speech.values += speech.factors[..., 0] * speech.rng.normal(size=(400, 1))
    noise = speech.factors @ speech.factors.swapaxes(1, 2) + speech.variances[..., None] * np.eye(4)
    means, variances = (
        x[speech.states] for x in (speech.mixtures.means, speech.mixtures.variances)
    )

    def cost(numbers):
        matrix, bias = np.hsplit(numbers.reshape(SIZE, -1), [SIZE])
        inverse = np.linalg.inv(matrix)
        roots = np.linalg.cholesky(inverse * variances[:, None] @ inverse.T + noise)
        gaps = np.linalg.solve(roots, (speech.values - (means - bias.T) @ inverse.T)[..., None])
        return (gaps**2).sum() / 2 + np.log(np.einsum("tii->ti", roots)).sum()

    found = rows(speech.adaptation(passes=1)).ravel()
    best = minimize(cost, found, options={"eps": 1e-4, "maxiter": 15})
    assert cost(found) < best.fun + 0.5 < cost(np.eye(SIZE, SIZE + 1).ravel()) - 20


def test_a_bounded_sample_of_correlated_frames_stands_for_them_all(monkeypatch):
    speech = Speech(12_800, rank=1)
    speech.values[6400:] += 1
    features, expected = speech.features, speech.adaptation(passes=1)
    monkeypatch.setattr("hmmkit.adapt.statistics._MOST_BLOCKS", 40)
    total = SpeakerStatistics.empty(SIZE)
    for part in np.split(np.arange(12_800), 200):
        total += speaker_statistics(speech.mixtures, features.part(part), speech.states[part])
    whole = speaker_statistics(speech.mixtures, features, speech.states)
    for sums in total, whole:
        assert len(sums.sample) == 40 and sums.completed(expected).frames == 12_800
        assert_allclose(rows(estimate_adaptation(sums)), rows(expected), atol=0.15)


@either_kind
@pytest.mark.parametrize(("noise", "is_named"), [(3, False), (1e8, True), (1e30, True)])
def test_a_speaker_whose_frames_are_all_vague_is_named(rank, noise, is_named, caplog):
    def statistics_of(speech, so_far):
        return speaker_statistics(speech.mixtures, speech.features, speech.states, so_far)

    found = adapt_speakers({"anna": [Speech(300, noise, rank)]}, statistics_of, map, passes=2)
    assert ("missing or vague: anna." in caplog.text) == is_named
    assert np.allclose(rows(found["anna"]), np.eye(SIZE, SIZE + 1), atol=2e-3) == is_named


def test_correlated_frames_score_their_density_in_the_speakers_own_space():
    speech = Speech(20, rank=2, sizes=[1], distance=0.3)
    speech.blur(speech.rng.random((20, SIZE)) < 0.25, np.inf)
    inverse, (mean,), (variance,) = (
        np.linalg.inv(speech.matrix),
        speech.mixtures.means,
        speech.mixtures.variances,
    )
    scores = speech.scores(Adaptation(speech.matrix, speech.bias, np.zeros(SIZE), np.ones(SIZE)))
    for t, known in enumerate(np.isfinite(speech.variances)):
        spread = inverse * variance @ inverse.T + speech.factors[t] @ speech.factors[t].T
        spread = spread[known][:, known] + np.diag(speech.variances[t, known])
        density = multivariate_normal((inverse @ (mean - speech.bias))[known], spread)
        assert scores[t, 0] == pytest.approx(density.logpdf(speech.values[t, known]), abs=2e-3)


@pytest.mark.parametrize("variances", [(0, 0, np.inf), (2, 0.3, np.inf), (1, np.inf, 5)])
def test_adapted_scores_are_densities_of_the_values_that_are_there(variances):
    matrix = np.array([[1.3, 0.3, 0.2], [-0.3, 0.8, 0.1], [0.3, -0.2, 2]])
    adaptation = Adaptation(matrix, np.ones(3), np.full(3, 0.5), np.array([1.0, 2, 1.5]))
    values = np.zeros((1, 80 * 80, 3), np.float32)
    values[0][:, np.isfinite(variances)] = np.mgrid[-20:20:0.5, -20:20:0.5].reshape(2, -1).T
    features = FeatureArrays(values, np.zeros_like(values) + np.float32(variances))
    scores = Scorer(Mixtures.singles(*np.ones((2, 1, 3)))).all_states(adaptation.apply(features))
    total = np.exp(scores[:, 0] + adaptation.log_jacobians(features)).sum() / 4
    assert total == pytest.approx(1, abs=0.01)


def test_the_commands_adapt_the_channels_that_are_there_and_name_who_has_none(run):
    rng, said = np.random.default_rng(0), {}
    for name, shift, gone in ("train", 0, 0), ("anna", 0.8, 1), ("bert", 0, 3):
        said[name] = rng.choice(["UP", "DOWN"], 80).tolist()
        levels = np.repeat([2 if word == "UP" else -2 for word in said[name]], 10)
        variances = np.tile(np.where(np.arange(3) < gone, np.inf, 0), (800, 1))
        np.savez(
            name, values=rng.normal(levels[:, None] + shift, 0.5, (800, 3)), variances=variances
        )
    write_mlf(Path("words.mlf"), said)
    run("hinit -I words.mlf --states 1 --start kmeans --out m0.h5 train.npz")
    run("hrest-unc -H m0.h5 -I words.mlf --out m1.h5 train.npz")
    line, per_frame = "hvite-unc -H m1.h5 -a -I words.mlf --format csv anna.npz", []
    for outcome in run(line), run(line, "--adapt"):
        assert "Not adapted" not in outcome.err
        per_frame.append(sum(float(x.split(",")[4]) for x in outcome.out.splitlines()[1:]) / 800)
    assert per_frame[1] - per_frame[0] == pytest.approx(2 * 0.8**2 / 0.5**2 / 2, rel=0.15)
    for command in "hvite-unc", "hrest-unc -I words.mlf --iterations 2 --out m2.h5":
        outcome = run(f"{command} -H m1.h5 --adapt anna.npz bert.npz")
        assert outcome.code == 0 and outcome.err.count("missing or vague: bert.") == 1


def test_the_aligner_hears_variances_at_its_models_scale(run, monkeypatch):
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    Path("a.txt").write_text("x")
    Path("dict").write_text("x x\n")
    heard, listen = [], Listener.features
    monkeypatch.setattr(Listener, "features", lambda *x: heard.append(listen(*x)) or heard[-1])
    for scale in 1, 4:
        run("hinit -C formants --dict dict --start kmeans --out m.h5 a.wav --variance-scale", scale)
        assert run(f"halign -H m.h5 --dict dict --out grids{scale} a.wav").code == 0
    assert_allclose(heard[-1][0].variances, 4 * heard[0][0].variances)
