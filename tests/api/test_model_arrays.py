"""A model's arrays, models that are made from arrays, and samples."""

import doctest
import pickle
import re
from hashlib import sha256

import numpy as np
import pytest
from builders import random_triphones
from conftest import ROOT
from scipy.stats import norm

from hmmkit import Features, HmmkitError, Model, Recogniser
from hmmkit.model.model_file import load_model, save_model

STORED = ROOT / "tests/stored"
KINDS = ["tied.mmf", *(f"model-{x}.h5" for x in ("full", "ties", "triphones", "variants"))]
WORD = [[0, 1, 0, 0], [0, 0.8, 0.2, 0], [0, 0, 0.75, 0.25], [0, 0, 0, 0]]
WORDS = Model.from_arrays([2, 4, -2, -4], 0.1, {"UP": WORD, "DOWN": WORD})


@pytest.mark.parametrize("name", KINDS)
def test_arrays_rebuild_the_model(name, tmp_path):
    model = Model.load(STORED / "0bb3dc1" / name)
    arrays = {x: getattr(model, x) for x in ("means", "variances", "transitions", "weights")}
    values = model.means.reshape(-1, model.means.shape[-1])
    rebuilt = Model.from_arrays(**arrays, hmms=model.hmms, like=model)
    for copy in rebuilt, model.replace(**arrays), pickle.loads(pickle.dumps(model)):
        assert copy.log_likelihoods(values) == pytest.approx(model.log_likelihoods(values), 1e-5)
        assert copy.hmms == model.hmms
        assert all(np.allclose(copy.transitions[x], y) for x, y in model.transitions.items())
    model.replace(**arrays).save(tmp_path / "copy.h5")
    old, new = load_model(STORED / "0bb3dc1" / name), load_model(tmp_path / "copy.h5")
    assert np.array_equal(old.mixtures.ties, new.mixtures.ties)
    assert (old.trees is None, old.parameters) == (new.trees is None, new.parameters)
    with pytest.raises(ValueError, match="read-only"):
        model.means[0] = 0


def test_the_arrays_are_those_that_score():
    model = Model.load("english")
    frame = model.sample("AA", seed=0)[0].values[:1]
    each = norm.logpdf(frame, model.means, np.sqrt(model.variances)).sum(axis=2)
    expected = np.log((model.weights * np.exp(each)).sum(axis=1))
    assert model.log_likelihoods(frame)[0] == pytest.approx(expected, rel=1e-4)
    assert pickle.loads(pickle.dumps(model)).states == model.states


def test_a_tie_that_new_means_break_is_undone(tmp_path):
    model = Model.load(STORED / "0bb3dc1/model-ties.h5")
    shifts = np.random.default_rng(0).uniform(1, 2, model.means.shape)
    model.replace(means=model.means + shifts, variances=model.variances * shifts).save(
        tmp_path / "m.h5"
    )
    assert load_model(tmp_path / "m.h5").mixtures.ties is None


def test_a_continuous_state_model_shows_its_targets():
    model = Model.load(STORED / "v1/cs-model.h5")
    assert np.array_equal(model.replace(means=model.means + 1).means, model.means + 1)
    assert model.variances.shape == (*model.means.shape, model.means.shape[1])
    for call in lambda: model.sample("a"), lambda: model.replace(variances=1):
        with pytest.raises(HmmkitError, match="continuous-state"):
            call()


def test_a_kept_scale_is_saved_and_can_be_taken_back(tmp_path):
    WORDS.replace(variance_scale=3).save(tmp_path / "m.h5")
    model, values = Model.load(tmp_path / "m.h5"), np.ones(4)
    expected = WORDS.log_likelihoods(Features(values, 3))
    assert model.log_likelihoods(Features(values, 1)) == pytest.approx(expected)
    assert (model.variance_scale, model.replace(variance_scale=1).variance_scale) == (3, 1)


def test_samples_of_words_give_the_model_back():
    rng = np.random.default_rng(0)
    said = [rng.choice(["UP", "DOWN"], 3).tolist() for _ in range(200)]
    features, states = zip(*(WORDS.sample(words, seed=rng) for words in said), strict=True)
    recogniser = Recogniser(WORDS)
    assert (
        np.mean(np.concatenate(recogniser.best_states(features, said)) == np.hstack(states)) > 0.99
    )
    assert [x.name for x in recogniser.recognise(features[0])] == said[0]
    start = WORDS.replace(means=WORDS.means + 0.5, variances=1)
    trained = start.reestimate(features, said, iterations=4)
    assert trained.means == pytest.approx(WORDS.means, abs=0.03)
    assert trained.transitions["UP"] == pytest.approx(np.array(WORD), abs=0.03)
    assert (np.diff(trained.history) > -1e-6).all() and len(trained.history) == 4
    total = Recogniser(start).log_likelihood(features, said).sum()
    assert trained.history[0] == pytest.approx(total / sum(map(len, features)))


def test_frames_between_phrases_have_no_state():
    values = np.repeat([0, 2, 4, -2, -4, 0], 20)
    path = Recogniser(WORDS).best_states(values, [("UP DOWN", 0.2, 1.0)])
    assert np.array_equal(path, np.repeat([-1, 0, 1, 2, 3, -1], 20))


def test_samples_follow_contexts(tmp_path):
    inner = random_triphones(np.random.default_rng(1))
    save_model(tmp_path / "m.h5", inner, {})
    chosen = inner.trees.states(["a", "b", "c", "sil"])["b"][0, 2, 0]
    for seed in range(5):
        _, states = Model.load(tmp_path / "m.h5").sample("X", {"X": "a b c"}, seed=seed)
        assert chosen in states


def test_samples_have_their_mixtures_moments():
    spreads = np.array([[[[2, 1], [1, 1]], [[1, 0], [0, 3]]]])
    model = Model.from_arrays([[[0, 0], [50, 50]]], spreads, [[1]], weights=[[0.25, 0.75]])
    values = model.sample(20_000, seed=0)[0].values
    is_first = values[:, 0] < 25
    assert is_first.mean() == pytest.approx(0.25, abs=0.01)
    assert np.cov(values[is_first].T) == pytest.approx(spreads[0, 0], abs=0.1)
    assert np.array_equal(values, model.sample(20_000, seed=0)[0].values)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"means": np.ones((2, 2, 2, 2))}, r"`means` has shape \(2, 2, 2, 2\)"),
        ({"means": [[0, 1, np.nan], [1, 2, 3]]}, "NaN"),
        ({"means": [[0, 1], [1]]}, "rows of one length"),
        ({"variances": np.ones((3, 2))}, r"has shape \(3, 2\). Give \(2, 3\)"),
        ({"variances": 0}, "above 0"),
        ({"variances": np.ones((2, 3, 3))}, "not positive definite"),
        ({"variances": np.tril(np.ones((2, 3, 3)))}, "not symmetric"),
        ({"transitions": np.eye(3)}, r"has shape \(3, 3\). Give \(2, 2\)"),
        ({"transitions": [[0.9, 0.1], [0.9, 0.2]]}, "Row 1 of `transitions` sums to 1.1"),
        ({"transitions": [[-1, 2], [0, 1]]}, "holds -1"),
        ({"transitions": {"A": np.eye(2)}}, "for the entry"),
        ({"transitions": {"A": WORD, "B": WORD}}, "has 4 states .* has 2"),
        ({"transitions": {"A": WORD}, "hmms": {"A": [0, 2]}}, "state that does not exist"),
        ({"transitions": {"A": WORD}, "initial": [1, 0]}, "Leave out `initial`"),
        ({"hmms": {"hmm": [1, 0]}}, "`hmms`"),
        ({"initial": [1, 0, 0]}, r"`initial` has shape \(3,\)"),
        ({"weights": [0.5, 0.5]}, r"`weights` has shape \(2,\)"),
        ({"states": ["a", "a"]}, "2 different names"),
        ({"like": Features(np.ones((5, 4)))}, "3 dimensions"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    arrays = {"means": np.zeros((2, 3)), "variances": np.ones((2, 3)), "transitions": np.eye(2)}
    with pytest.raises(HmmkitError, match=message):
        Model.from_arrays(**arrays | changes)


def test_the_manual_shows_what_each_call_gives():
    page = (ROOT / "docs/reference/python.md").read_text()
    sessions = "".join(re.findall(r"(?ms)^```pycon\n(.*?)^```", page))
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(sessions, {}, "", "", 0)
    )
    assert outcome.attempted > 20 and not outcome.failed


def test_a_saved_model_says_which_calls_and_arrays_made_it(run):
    features = WORDS.sample("UP DOWN " * 5, seed=0)[0]
    WORDS.reestimate([features], ["UP DOWN " * 5], iterations=2).save("m.h5")
    Model.load("m.h5").save("copy.h5")
    shown = run("hlist copy.h5").out
    assert "Model.reestimate(" in shown and "iterations=2" in shown and "from_arrays" in shown
    assert sha256(features.values.tobytes()).hexdigest() in shown


def test_a_word_is_trained_on_a_sequence_too_long_for_a_flat_start():
    values = np.random.default_rng(0).normal(np.repeat([0, 5, -5], [4000, 9000, 7000]))
    assert Model.train([values], ["w"], states=3).means[:, 0] == pytest.approx([0, 5, -5], abs=0.1)
