"""Training a plain HMM: against hmmlearn, on data from known models, and under the law."""

import numpy as np
import pytest
from plain_models import peer_of, random_plain

from hmmkit import Features, HmmkitError, Model, Recogniser
from hmmkit.api import sequences
from hmmkit.kernels.gaussians import instruction_sets

ARRAYS = "means", "variances", "transitions", "initial"
STICKY = 0.85 * np.eye(3) + 0.05
KNOWN = Model.from_arrays([[0, 0], [4, 1], [8, -3]], [[1, 2], [0.01, 0.5], [2, 1]], STICKY)


def assert_alike(found, expected, tolerance, unit=1.0):
    for name, scale in zip(ARRAYS, (unit, np.square(unit), 1, 1), strict=True):
        assert getattr(found, name) / scale == pytest.approx(
            getattr(expected, name), rel=tolerance, abs=tolerance
        )


@pytest.mark.parametrize(
    ("states", "dimensions", "zeros", "is_full"),
    [(3, 1, 0, False), (5, 20, 0.5, False), (26, 3, 0, False), (3, 2, 0, True)],
)
def test_passes_equal_hmmlearns(monkeypatch, states, dimensions, zeros, is_full):
    monkeypatch.setattr(sequences, "_CELLS", 2000)
    rng, lengths = np.random.default_rng(0), [1, 700, 2, *[13] * 60]
    model = random_plain(rng, states, dimensions, zeros, apart=2 / dimensions**0.5)
    values = model.sample(sum(lengths), seed=rng)[0].values.astype(float)
    start = np.full(states, 1 / states)
    spreads = model.variances[..., None] * np.eye(dimensions) if is_full else model.variances
    model = model.replace(means=model.means + 0.3, variances=2 * spreads, initial=start)
    trained = model.reestimate(values, lengths=lengths, iterations=4)
    peer = peer_of(model, n_iter=4).fit(values, lengths)
    covariances = peer.covars_ if is_full else np.diagonal(peer.covars_, axis1=1, axis2=2)
    theirs = Model.from_arrays(peer.means_, covariances, peer.transmat_, initial=peer.startprob_)
    assert_alike(trained, theirs, 2e-4)
    assert trained.history * len(values) == pytest.approx(list(peer.monitor_.history), rel=1e-6)
    assert np.array_equal(trained.transitions > 0, model.transitions > 0)


@pytest.mark.parametrize("instructions", instruction_sets())
@pytest.mark.parametrize(("states", "zeros"), [(2, 0), (5, 0.5), (16, 0)])
def test_a_long_sequence_counts_each_transition_once(monkeypatch, states, zeros, instructions):
    monkeypatch.setenv("HMMKIT_SIMD", instructions)
    model = random_plain(np.random.default_rng(states), states, zeros=zeros)
    values, lengths = model.sample(9000, seed=0)[0].values, [4500, 3, 4497]
    trained = model.reestimate(values, lengths=lengths, iterations=1)
    peer = peer_of(model, n_iter=1, implementation="scaling").fit(values.astype(float), lengths)
    assert trained.transitions == pytest.approx(peer.transmat_, abs=1e-5)
    assert trained.means == pytest.approx(peer.means_, abs=1e-4)


def test_a_rare_state_far_from_the_others_is_found():
    levels = np.repeat([0, 4, 200, 0, 4], [1500, 1000, 30, 1000, 1500])
    found = Model.train(np.random.default_rng(0).normal(levels), states=3, keep_wild=True)
    assert found.means[:, 0] == pytest.approx([0, 4, 200], abs=0.5)


def test_training_along_best_paths_is_refused():
    with pytest.raises(HmmkitError, match="over all its paths"):
        KNOWN.reestimate(KNOWN.sample(50, seed=0)[0], viterbi=True)


def test_a_known_model_is_found_from_nothing_through_noise_and_gaps():
    rng = np.random.default_rng(0)
    clean = KNOWN.sample(20_000, seed=rng)[0].values
    variances = rng.choice([0, 1, 1e6, np.inf], clean.shape, p=[0.6, 0.2, 0.1, 0.1])
    values = rng.normal(clean, np.sqrt(variances.clip(max=1e6)))
    values[777, 0], variances[777, 0] = 1e7, 0  # wild, and not marked
    found = Model.train(Features(values, variances), states=3)
    assert found.means == pytest.approx(KNOWN.means, abs=0.08)
    assert found.variances == pytest.approx(KNOWN.variances, rel=0.1)
    assert found.transitions == pytest.approx(STICKY, abs=0.015)
    assert len(found.history) < 100


def test_states_that_differ_only_in_their_spread_are_found():
    calm_and_wild = Model.from_arrays([0, 0], [1, 9], [[0.98, 0.02], [0.05, 0.95]])
    found = Model.train(calm_and_wild.sample(10_000, seed=0)[0].values[:, 0], states=2)
    assert np.sort(found.variances[:, 0]) == pytest.approx([1, 9], rel=0.1)


def test_mixtures_grow():
    means = [[[-1], [1]], [[19], [22]]]
    known = Model.from_arrays(means, 0.1, [[0.9, 0.1], [0.2, 0.8]])
    found = Model.train(known.sample(3000, seed=0)[0], states=2, mixtures=2)
    assert np.sort(found.means, axis=1) == pytest.approx(np.array(means), abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_start_and_the_passes_obey_the_law(seed):
    rng = np.random.default_rng(seed)
    values = KNOWN.sample(500, seed=rng)[0].values
    vague, noise = rng.random(values.shape) < 0.2, rng.normal(size=values.shape)

    def trained(values, variances=None):
        return Model.train(Features(values, variances), iterations=2, seed=seed)

    assert_alike(trained(values, 0), trained(values), 1e-4)
    missing = trained(values, np.where(vague, np.inf, 0))
    assert_alike(trained(values + 1e6 * noise * vague, 1e12 * vague), missing, 1e-3)
    usual = trained(values, 1.0 * vague)
    for unit in np.array([[1e-15, 1e-15], [1e15, 1e15], [1e-15, 1e15]]):
        assert_alike(trained(values * unit, vague * unit**2), usual, 1e-3, unit)


def test_idle_columns_and_few_different_values_do_no_harm():
    levels = np.repeat([0.0, 1, 0, 1], 25)
    values = np.ma.masked_invalid(np.stack([levels, 0 * levels + 7, levels * np.nan], axis=1))
    path = Recogniser(Model.train(values, states=3)).best_states(values)
    assert set(path[levels == 0]).isdisjoint(path[levels == 1])
    with pytest.raises(HmmkitError, match="5 frames are too few for `states=9`"):
        Model.train(np.arange(5.0), states=9)


def test_the_commands_train_the_same_model_whole_and_in_shards(run):
    parts = [KNOWN.sample(100, seed=seed)[0].values for seed in range(4)]
    for number, part in enumerate(parts):
        np.save(f"{number}.npy", part)
    inputs = "0.npy 1.npy 2.npy 3.npy"
    assert run(f"hinit --plain --out m0.h5 {inputs}").code == 0
    assert run(f"hrest-unc -H m0.h5 --out m1.h5 {inputs}").code == 0
    assert_alike(Model.load("m1.h5"), Model.train(parts), 1e-4)
    for shard in 1, 2:
        run(f"hrest-unc -H m0.h5 --shard {shard}/2 --out {shard}.acc {inputs}")
    assert run("hrest-unc -H m0.h5 --out merged.h5 1.acc 2.acc").code == 0
    assert_alike(Model.load("merged.h5"), Model.load("m0.h5").reestimate(parts, iterations=1), 1e-5)
