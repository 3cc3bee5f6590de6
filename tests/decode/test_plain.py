"""A plain HMM's sums and best paths, against hmmlearn and against every path written out."""

import pickle
from itertools import product

import numpy as np
import pytest
from builders import read_archive
from plain_models import peer_of, random_plain
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from hmmkit import Features, HmmkitError, Model, Recogniser
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.kernels.gaussians import instruction_sets


def assert_agrees(model, values, lengths=None):
    recogniser, peer, values = Recogniser(model), peer_of(model), values.astype(np.float32)
    total, posteriors = peer.score_samples(values.astype(float), lengths)
    assert recogniser.log_likelihood(values, lengths=lengths) == pytest.approx(total, rel=1e-6)
    assert recogniser.posteriors(values, lengths=lengths) == pytest.approx(posteriors, abs=2e-4)
    found = recogniser.best_states(values, lengths=lengths)
    assert np.array_equal(found, peer.predict(values.astype(float), lengths))


@pytest.mark.parametrize("instructions", instruction_sets())
@pytest.mark.parametrize("states", [1, 2, 3, 4, 5, 8, 9, 13, 16, 17, 23, 25, 40])
def test_it_agrees_with_hmmlearn(monkeypatch, states, instructions):
    monkeypatch.setenv("HMMKIT_SIMD", instructions)
    rng, lengths = np.random.default_rng(states), [1, 2, 127, 128, 129, 3, 258]
    for zeros in 0, 0.7:
        model = random_plain(rng, states, zeros=zeros)
        assert_agrees(model, model.sample(sum(lengths), seed=rng)[0].values, lengths)


@pytest.mark.parametrize("instructions", instruction_sets())
@pytest.mark.parametrize("states", [2, 3, 6, 9, 16])
def test_stretches_side_by_side_agree_with_hmmlearn(monkeypatch, states, instructions):
    monkeypatch.setenv("HMMKIT_SIMD", instructions)
    rng, lengths = np.random.default_rng(states), [4098, 5, 4113]
    for zeros in 0, 0.7:
        model = random_plain(rng, states, zeros=zeros)
        values = model.sample(sum(lengths), seed=rng)[0].values.copy()
        values[1000] = 100
        assert_agrees(model, values, lengths)


@pytest.mark.parametrize("apart", [0.02, 0.1, 0.3, 0.5, 0.7, 1])
@pytest.mark.parametrize("leaves", [1e-2, 1e-4])
def test_a_chain_that_is_slow_to_forget(leaves, apart):
    moves = [[1 - leaves, leaves], [leaves, 1 - leaves]]
    model = Model.from_arrays([0, apart], 1, moves, initial=[0.99, 0.01])
    assert_agrees(model, model.sample(6000, seed=1)[0].values)


def test_stretches_that_begin_with_frames_which_tell_nothing():
    """Only the way back then guesses wrong."""
    model = Model.from_arrays([-1, 1], 1, [[0.99, 0.01], [0.01, 0.99]])
    values = np.pad(np.tile(np.repeat([0, 1.0, 0, -1], 128), 8), 1)[:, None]
    expected = peer_of(model).predict_proba(values)
    assert Recogniser(model).posteriors(values) == pytest.approx(expected, abs=1e-5)


def test_a_long_path_takes_no_transition_of_0():
    model = Model.from_arrays([0, 3], 1, [[0.9, 0.1], [0, 1]], initial=[1, 0])
    assert_agrees(model, np.repeat([0.1, 3.1, 0.1, 3.1], [2000, 500, 1000, 3000])[:, None])


def test_more_states_than_a_byte_can_number():
    model = random_plain(rng := np.random.default_rng(0), 300, 5)
    assert_agrees(model, model.sample(20, seed=rng)[0].values)


@pytest.mark.parametrize("is_full", [False, True])
def test_mixtures_and_full_covariances(is_full):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(3, 2, 2, 3))
    model = Model.from_arrays(
        rng.normal(0, 2, (3, 2, 2)),
        roots @ roots.swapaxes(2, 3) if is_full else rng.uniform(0.5, 2, (3, 2, 2)),
        rng.dirichlet(np.ones(3), 3),
        weights=rng.dirichlet(np.ones(2), 3),
    )
    assert_agrees(model, model.sample(200, seed=1)[0].values)


@pytest.mark.parametrize("frames", [1, 3, 10, 30, 100, 1000])
def test_a_state_that_was_left_far_behind_can_still_win(frames):
    """No way leads back, so the frames that suit the last state must go to the first."""
    chain = [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]]
    model = Model.from_arrays([0, 3, 6], 1, chain, initial=[1, 0, 0])
    values = np.repeat([0, 3, 6, 0], [2, 2, frames, 3 * frames])[:, None] + 0.1
    assert_agrees(model, np.concatenate([values, values[:4]]), [len(values), 4])
    trained = model.reestimate(values, iterations=1, keep_wild=True)
    assert trained.transitions[0] == pytest.approx(
        peer_of(model, n_iter=1).fit(values).transmat_[0], abs=1e-4
    )
    assert np.array_equal(trained.transitions > 0, model.transitions > 0)


@pytest.mark.parametrize("zeros", [0, 0.6])
def test_a_wild_frame_leaves_the_others_their_digits(zeros):
    model = random_plain(np.random.default_rng(3), 4, zeros=zeros)
    values = model.sample(300, seed=0)[0].values.copy()
    values[150] = 1e3
    assert_agrees(model, values)
    expected = Recogniser(model).posteriors(values), Recogniser(model).best_states(values)
    values[150] = 1e12
    assert Recogniser(model).posteriors(values) == pytest.approx(expected[0], abs=1e-5)
    assert np.array_equal(Recogniser(model).best_states(values), expected[1])


def test_a_million_frames_lose_no_precision():
    model = random_plain(np.random.default_rng(0), 3, 1)
    values = model.sample(10**6, seed=0)[0].values
    peer, recogniser = peer_of(model, implementation="scaling"), Recogniser(model)
    total, posteriors = peer.score_samples(values.astype(float))
    assert recogniser.log_likelihood(values) == pytest.approx(total, rel=1e-7)
    assert np.abs(recogniser.posteriors(values) - posteriors).max() < 1e-5
    assert np.count_nonzero(recogniser.best_states(values) != peer.predict(values)) < 10


def test_correlated_and_missing_frames_against_every_path():
    rng = np.random.default_rng(0)
    model, values = random_plain(rng, 3, zeros=0.4), rng.normal(size=(5, 2))
    roots = rng.normal(size=(5, 2, 2))
    noise = roots @ roots.swapaxes(1, 2)
    features = Features(np.ma.masked_array(values, np.arange(10).reshape(5, 2) // 2 == 2), noise)
    gaussians = list(zip(model.means, map(np.diag, model.variances), strict=True))
    scores = np.array(
        [
            [multivariate_normal.logpdf(x, mean, spread + 2 * c) for mean, spread in gaussians]
            for x, c in zip(values, noise, strict=True)
        ]
    )
    scores[2] = 0
    paths = np.array(list(product(range(3), repeat=5)))
    with np.errstate(divide="ignore"):
        moves = np.log(model.transitions[paths[:, :-1], paths[:, 1:]]).sum(axis=1)
        logs = np.log(model.initial[paths[:, 0]]) + moves + scores[range(5), paths].sum(axis=1)
    posteriors = np.einsum("p,pts->ts", np.exp(logs - logsumexp(logs)), np.eye(3)[paths])
    recogniser = Recogniser(model.replace(variance_scale=2))
    assert recogniser.log_likelihood(features) == pytest.approx(logsumexp(logs), abs=1e-4)
    assert recogniser.posteriors(features) == pytest.approx(posteriors, abs=1e-5)
    assert np.array_equal(recogniser.best_states(features), paths[logs.argmax()])
    assert sum(x.score for x in recogniser.recognise(features)) == pytest.approx(logs.max(), 1e-5)


def test_every_form_of_many_sequences_gives_what_each_gives_alone():
    model = random_plain(rng := np.random.default_rng(0), 3)
    recogniser, block = Recogniser(model), rng.normal(size=(3, 4, 2))
    alone = [recogniser.posteriors(Features(each)) for each in block]
    totals = [recogniser.log_likelihood(each.tolist()) for each in block]
    mixed = [block[0], Features(block[1], 0), np.ma.masked_array(block[2])]
    for given in block, list(block), block.tolist(), mixed, list(map(Features, block)):
        assert np.array(recogniser.posteriors(given)) == pytest.approx(np.array(alone), abs=1e-6)
        assert recogniser.log_likelihood(iter(given)) == pytest.approx(totals)
    joined = Features(block.reshape(-1, 2))
    assert np.array_equal(recogniser.posteriors(joined, lengths=[4] * 3), np.concatenate(alone))
    assert recogniser.log_likelihood(joined, lengths=[4] * 3) == pytest.approx(sum(totals))


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (np.ones((4, 3)), {}, r"shape \(4, 3\), and the model takes \(frames, 2\)"),
        ([np.ones((4, 2)), np.ones((4, 3))], {}, r"utterance 1: .* shape \(4, 3\)"),
        ([np.ones((4, 2)), np.full((4, 2), np.nan)], {}, "utterance 1: .*NaN"),
        ([np.ones((4, 2)), np.ones((0, 2))], {}, "1 has no frames"),
        ([], {}, "no sequences"),
        (np.ones((4, 2)), {"lengths": [2, 3]}, "add up to 5, and there are 4"),
        (np.ones((4, 2)), {"lengths": [5, -1]}, "1 has no frames"),
        (np.ones((4, 2)), {"lengths": [1.5, 2.5]}, "whole numbers"),
        ([np.ones((4, 2))], {"lengths": [4]}, "Leave out `lengths`"),
        (np.ones((4, 2)), {"transcript": "s0"}, "no words or phones"),
    ],
)
def test_bad_sequences_are_named(given, options, message):
    with pytest.raises(HmmkitError, match=message):
        Recogniser(random_plain(np.random.default_rng(0), 3)).posteriors(given, **options)


def test_the_command_gives_the_same_states_and_posteriors(run):
    model = random_plain(np.random.default_rng(0), 3)
    features, recogniser = model.sample(50, seed=0)[0], Recogniser(model)
    model.save("plain.h5")
    np.save("x.npy", features.values)
    assert run("hvite-unc -H plain.h5 --posteriors p.h5 --out x.mlf x.npy").code == 0
    assert np.array_equal(read_archive("p.h5")["x"].values[0], recogniser.posteriors(features))
    written, stays = read_transcripts("x.mlf").labels["x"], recogniser.recognise(features)
    assert [(x.name, x.start / 1e7, x.end / 1e7) for x in written] == [x[:3] for x in stays]
    frames = [model.states.index(x.name) for x in written for _ in range(x.length // 100_000)]
    assert frames == recogniser.best_states(features).tolist()


@pytest.mark.parametrize(
    "line",
    [
        "hexport -H plain.h5 --out htk",
        "htie -H plain.h5 -I words.mlf --out m.h5 toy.h5",
        "hvite-unc -H plain.h5 --dict dict toy.h5",
        "hvite-unc -H plain.h5 -a toy.h5",
        "hvite-unc -H plain.h5 --adapt toy.h5",
        "hrest-unc -H plain.h5 -I words.mlf --out m.h5 toy.h5",
        "hinit --plain --dict dict --out m.h5 toy.h5",
    ],
)
def test_what_needs_words_refuses_it(run, toy, line):
    random_plain(np.random.default_rng(0), 3).save("plain.h5")
    outcome = run(line)
    assert outcome.code and "a plain HMM has states, and no words" in outcome.err


def test_a_recogniser_can_be_sent_to_another_process():
    model, values = random_plain(np.random.default_rng(0), 3), np.ones((4, 2))
    sent = pickle.loads(pickle.dumps(recogniser := Recogniser(model)))
    assert sent.log_likelihood(values) == recogniser.log_likelihood(values)
