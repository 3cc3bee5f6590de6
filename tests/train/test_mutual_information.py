"""Boosted MMI against a list of every path, a numerical gradient, and the textbook's update."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from builders import random_model, random_triphones
from numpy.testing import assert_allclose
from oracles import hmm_between, hmm_paths, state_scores
from scipy.special import logsumexp
from tiny_lattices import every_path, lattice_of

from hmmkit.base.errors import UtteranceError
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.features.features import FeatureArrays
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.lattices.lattice import Entry
from hmmkit.model.scorer import Scorer
from hmmkit.train.discriminative import passes, rivals
from hmmkit.train.discriminative.passes import Contrast, stepped
from hmmkit.train.discriminative.rivals import RivalFinder
from hmmkit.train.statistics import Accumulator

SCALE, BOOST, PERIOD = 0.3, 0.2, 0.01
WORDS = {"A": ["a", "a sp b"], "B": ["b c sp"], "C": ["c"], "SEE": ["c"], "D": ["b a c"]}
LEXICON = Lexicon(
    {
        word: [Pronunciation(tuple(x.split()), word, -0.7 * n) for n, x in enumerate(ways)]
        for word, ways in WORDS.items()
    },
    "dict",
)
ENTRIES = [Entry(word, word, n) for word, ways in WORDS.items() for n in range(len(ways))]
ENTRIES += [Entry("!SIL", "", is_pause=True)]
COUNTS, SAID = Counter(A=5, B=2, C=1), ["A", "C", "B"]


def arrays(values, variances=None, factors=None):
    values, variances, factors = (
        x if x is None else np.float32(x)[None] for x in (values, variances, factors)
    )
    return FeatureArrays(values, variances, factors=factors)


def draw(seed, in_context=True, step=2):
    """The lattice's links join two segmentations, and its last one takes no time."""
    rng, frames = np.random.default_rng(seed), 6 * step
    phones = ["a", "b", "c", "sil", "sp"]
    model = random_triphones(rng) if in_context else random_model(rng, phones, 1, gaussians=2)
    values, variances = rng.normal(0, 2, (frames, 2)), rng.choice([0, 0.5, 4], (frames, 2))
    spans = [*pairwise([0, 2, 4, 6]), *pairwise([0, 1, 2, 3, 5, 6])] * 2
    links = [(*span, rng.integers(len(ENTRIES)), rng.normal(), -1.0) for span in spans]
    times = [*np.arange(7) * step * PERIOD, frames * PERIOD]
    return model, values, variances, lattice_of([*links, (6, 7, 6, 0.0, 0.0)], times, ENTRIES)


def rivals_of(model, features, lattice):
    compiler = GraphCompiler(model, LEXICON, detail=Detail.PHONES)
    finder = RivalFinder(compiler, COUNTS, SCALE, BOOST)
    return finder(features, finder.reference(features, SAID), lattice, PERIOD)


def contrast_of(model, features, found):
    contrast = Contrast.empty(model)
    contrast.gather(model, Scorer(model.mixtures), features, found)
    return contrast


def listed_objective(model, values, variances, lattice):
    scores, frames = state_scores(model.mixtures, values, variances), len(values)
    graph = GraphCompiler(model, LEXICON, detail=Detail.PHONES).transcript(SAID)
    table = Scorer(model.mixtures).score(arrays(values, variances), graph.states).table
    search = SearchGraph(graph, graph.arc_weights(model.transitions))
    best = find_path(search, table, 0, states=True)
    sounds = [tuple(way.split()) for ways in WORDS.values() for way in ways] + [("sil",)]
    times = np.rint(lattice.times / PERIOD).astype(int)
    spans = np.column_stack([times[lattice.sources], times[lattice.targets]]).tolist()
    paths = [
        [(sounds[lattice.link_entries[link]], *spans[link]) for link in path[:-1]]
        for path in every_path(lattice)
    ]
    paths.append([(tuple(y.name for y in x.phones), x.start, x.end) for x in best.words])

    def heard(sound):
        return [phone for phone in sound if phone != "sp"] if model.trees else ["sil"]

    links = set()
    for path in paths:
        around = [["sil"], *(heard(sound) for sound, *_ in path), ["sil"]]
        links |= {(*x, around[n][-1], around[n + 2][0]) for n, x in enumerate(path)}
    phone_of = {
        state: phone.replace("sp", "sil")
        for phone in model.hmms
        for left in model.hmms
        for right in model.hmms
        for state in hmm_between(model, left, phone, right).states
    }

    @cache
    def weight(sound, start, end, left, right):
        hmms = {
            n: hmm_between(
                model, [left, *heard(sound[:n])][-1], phone, [*heard(sound[n + 1 :]), right][0]
            )
            for n, phone in enumerate(sound)
        }
        ways = hmm_paths(replace(model, hmms=hmms), list(hmms), end - start)
        scored = [(x + scores[range(start, end), states].sum(), states) for x, states in ways]
        score, states = max(scored, default=(-np.inf, ()))
        errors = sum(phone_of[x] != phone_of[y] for x, y in zip(states, best.states[start:]))  # noqa: B905
        unigram = sum(
            (COUNTS[word] + 0.5) / 10.5 * np.exp(SCALE * each.log_probability)
            for word, ways in LEXICON.words.items()
            for each in ways
            if each.phones == sound
        )
        return SCALE * score + BOOST * errors + np.log(unigram or 1)

    def onward(frame, last, first):
        if frame == frames:
            yield ()
        for link in links:
            sound, start, end, left, right = link
            if (start, left) == (frame, last) and first in (None, heard(sound)[0]):
                yield from ((link, *rest) for rest in onward(end, heard(sound)[-1], right))

    def is_right(path):
        spoken, said = (
            [x for x in path if x[0] != ("sil",)],
            [x for x in best.words if x.name in WORDS],
        )
        return len(spoken) == len(said) and all(
            " ".join(sound) in WORDS[word.name] and start < word.end and end > word.start
            for (sound, start, end, *_), word in zip(spoken, said, strict=True)
        )

    totals = {path: sum(weight(*link) for link in path) for path in onward(0, "sil", None)}
    right = [total for path, total in totals.items() if is_right(path)]
    return logsumexp(right) - logsumexp(list(totals.values()))


@pytest.mark.parametrize("in_context", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_objective_is_that_of_a_list_of_all_paths(seed, in_context, monkeypatch):
    model, values, variances, lattice = draw(seed, in_context)
    features, expected = (
        arrays(values, variances),
        listed_objective(model, values, variances, lattice),
    )
    pruned = contrast_of(model, features, rivals_of(model, features, lattice))
    monkeypatch.setattr(rivals, "_BEAM", 1e9)
    whole = contrast_of(model, features, rivals_of(model, features, lattice))
    assert whole.log_probability == pytest.approx(expected, abs=1e-4)
    assert pruned.log_probability == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("kind", ["variances", "missing", "factors", "alternatives"])
def test_the_sums_are_the_objective_s_gradient(kind):
    model, values, variances, lattice = draw(1, in_context=False, step=12)  # several blocks
    model = replace(model, mixtures=replace(model.mixtures, means=model.mixtures.means / 4))
    rng, old = np.random.default_rng(0), model.mixtures
    values, variances = (
        values / 2,
        np.where((variances > 1) & (kind == "missing"), np.inf, variances),
    )
    features = arrays(values, variances, rng.normal(size=(72, 2, 1)) if kind == "factors" else None)
    if kind == "alternatives":
        features = FeatureArrays(np.float32([values, values + 3]), np.float32([variances] * 2))
    found = rivals_of(model, features, lattice)
    contrast = contrast_of(model, features, found)
    counts = contrast.wanted.counts - contrast.unwanted.counts
    pull, squares, less = (contrast.wanted.sums - contrast.unwanted.sums)[:, :3, :2].swapaxes(0, 1)
    evidence = counts[:, None] + less
    slopes = {
        "means": pull / old.variances,
        "variances": (squares - evidence * old.variances) / (2 * old.variances**2),
        "weights": counts / old.weights,
    }
    for name, slope in slopes.items():
        for nudge in 1e-3 * rng.normal(size=(3, *slope.shape)):
            up, down = (
                replace(model, mixtures=replace(old, **{name: getattr(old, name) + x}))
                for x in (nudge, -nudge)
            )
            rise = np.subtract(
                *(contrast_of(x, features, found).log_probability for x in (up, down))
            )
            assert abs(slope).max() > 0.1
            assert rise / 2 == pytest.approx(SCALE * (slope * nudge).sum(), rel=0.02, abs=1e-5)


@pytest.mark.parametrize("has_factors", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_objective_rises(seed, has_factors):
    model, values, variances, lattice = draw(seed, in_context=seed % 2, step=8)
    features = arrays(values, variances, np.full((48, 2, 1), 5) if has_factors else None)
    found, objectives = rivals_of(model, features, lattice), []
    for _ in range(4):
        objectives.append((contrast := contrast_of(model, features, found)).log_probability)
        model = stepped(model, contrast, 300)
    assert (np.diff(objectives) > 0).all()


def one_state(seed):
    """A Gaussian, and frames of which the first 30 are wanted and the rest are not."""
    rng = np.random.default_rng(seed)
    model = random_model(rng, ["a"], 1, 3)
    return rng, model, model.mixtures.means + rng.normal(0.5, 1 + seed, (80, 3))


def step(model, prior_frames, features):
    contrast = Contrast.empty(model)
    for side, frames in (contrast.wanted, slice(30)), (contrast.unwanted, slice(30, None)):
        Accumulator(model, Scorer(model.mixtures), "2", side).add_evenly(features.part(frames), [0])
    new = stepped(model, contrast, prior_frames).mixtures
    return np.concatenate([new.means, new.variances])


@pytest.mark.parametrize("seed", range(4))
def test_certain_frames_give_extended_baum_welch(seed, monkeypatch):
    monkeypatch.setattr(passes, "_SHARED", 0)
    _, model, values = one_state(seed)
    mean, variance, signs = (
        model.mixtures.means,
        model.mixtures.variances,
        np.repeat([1, -1], [30, 50]),
    )

    def textbook(added):
        count = signs.sum() + added
        first = (signs @ values + added * mean) / count
        second = signs @ values**2
        return first, (second + added * (variance + mean**2)) / count - first**2

    low, high = 20.0, 1e6
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if textbook(middle)[1].min() > 0 else (middle, high)
    expected = np.concatenate(textbook(max(2 * 50 + 7, 2 * high)))
    for extra in [], [0 * values], [0 * values, np.full((80, 3, 1), 1e-6)]:
        assert_allclose(step(model, 7, arrays(values, *extra)), expected, 1e-3)


def test_a_state_s_gaussians_move_together():
    rng = np.random.default_rng(0)
    model = random_model(rng, ["a"], 2, 1, gaussians=2)
    old = replace(model.mixtures, means=np.array([[0.0], [50], [0], [50]]))
    model, contrast = replace(model, mixtures=old), Contrast.empty(model)
    Accumulator(model, Scorer(old), "2", contrast.wanted).add_evenly(arrays(np.ones((40, 1))), [0])
    near, far, *others = (stepped(model, contrast, 300).mixtures.means - old.means).ravel()
    assert near - far == pytest.approx(40 / 340, abs=1e-4)
    assert far > 0.1
    assert others == [0, 0]


@pytest.mark.parametrize("shares", [0.3, [0, 0.9, 1], 1])
@pytest.mark.parametrize("prior_frames", [1, 7])
def test_a_vague_value_tends_to_a_missing_one(shares, prior_frames):
    rng, model, values = one_state(1)
    vague = rng.random(values.shape) < shares
    missing = step(model, prior_frames, arrays(values, np.where(vague, np.inf, 0.5)))
    wild = values + vague * rng.normal(0, 1e9, values.shape)
    for extra in [0.5 + vague * 1e18], [0.5 + 0 * values, (vague * 1e9)[:, None] * np.eye(3)]:
        assert_allclose(step(model, prior_frames, arrays(wild, *extra)), missing, atol=2e-3)
    old = np.concatenate([model.mixtures.means, model.mixtures.variances])
    assert (np.isclose(missing, old, atol=2e-3).all(axis=0) == vague.all(axis=0)).all()


@pytest.mark.parametrize("seed", [0, 2])
def test_frames_that_are_missing_count_for_nothing(seed):
    _, model, values = one_state(seed)
    variances = np.full(values.shape, 0.5)
    expected = step(model, 7, arrays(values[:60], variances[:60]))
    variances[60:] = np.inf
    assert_allclose(step(model, 7, arrays(values, variances)), expected, 1e-4)


def test_a_lattice_of_other_speech_or_words_is_named():
    model, values, _, lattice = draw(0)
    with pytest.raises(UtteranceError, match=r"lasts 0.11 s, and its lattice 0.12 s"):
        rivals_of(model, arrays(values[1:]), lattice)
    for entry in Entry("E", "E"), Entry("B", "B", 1):
        with pytest.raises(UtteranceError, match=f"has {entry.word} in pronunciation .*dict lacks"):
            rivals_of(model, arrays(values), lattice._replace(entries=[entry] * 7))
