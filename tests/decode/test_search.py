from itertools import product

import numpy as np
import oracles
import pytest
from builders import decode, random_model
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import Decoder, SearchGraph, widening_beams
from hmmkit.decode.expand import Expander
from hmmkit.decode.graph import WORD_START, Graph
from hmmkit.decode.occupancy import along_best_path, forward_backward, within_beams
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.kernels.viterbi import Search, SearchSpace
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.network import Network
from hmmkit.model.scorer import Scorer

seeds = st.integers(0, 2**32 - 1)
MODEL = random_model(np.random.default_rng(0), ["a", "b", "c", "sil", "sp"], states=1)
PLAIN = {"X": ["a", "a b"], "Y": ["c"], "Z": ["a c"]}
WITH_PAUSES = {word: [f"{each} sp" for each in own] for word, own in PLAIN.items()}


def lexicon(entries):
    words = {w: [Pronunciation(tuple(p.split()), w) for p in own] for w, own in entries.items()}
    return Lexicon(words, "dict")


def random_scores(seed, frames, scale=3):
    shape = (frames, len(MODEL.state_names))
    return np.random.default_rng(seed).normal(0, scale, shape).astype(np.float32)


def searched(graph, scores):
    return (
        graph,
        graph.arc_weights(MODEL.transitions),
        ScoreTable(np.ascontiguousarray(scores[:, graph.states])),
    )


def scored_paths(slots, scores):
    """Every path through one choice from each slot, with its score."""
    return [
        (weight + scores[np.arange(len(scores)), states].sum(dtype=float), states)
        for choice in product(*slots)
        for weight, states in oracles.hmm_paths(MODEL, " ".join(choice).split(), len(scores))
    ]


@given(seed=seeds, frames=st.integers(3, 7), plain=st.booleans(), best_only=st.booleans())
def test_occupancies_equal_enumeration(seed, frames, plain, best_only):
    entries, pause, scores = (
        PLAIN if plain else WITH_PAUSES,
        ["", "sil"],
        random_scores(seed, frames),
    )
    between = [pause] if plain else []
    paths = scored_paths([pause, entries["X"], *between, entries["Y"], pause], scores)
    if best_only:
        paths = [max(paths)]
    total = logsumexp([weight for weight, _ in paths])
    expected = np.zeros(scores.shape)
    for weight, states in paths:
        expected[np.arange(frames), states] += np.exp(weight - total)

    graph = GraphCompiler(MODEL, lexicon(entries)).transcript(["X", "Y"])
    got = (along_best_path if best_only else forward_backward)(*searched(graph, scores), 0)
    assert got.log_likelihood == pytest.approx(total, abs=1e-6)
    assert_allclose(got.states, expected[:, graph.states], atol=1e-6)


@given(seed=seeds)
def test_arc_counts_are_the_gradient_of_the_likelihood(seed):
    graph = GraphCompiler(MODEL, lexicon(WITH_PAUSES)).transcript(["X", "Z", "X"])
    _, weights, scores = searched(graph, random_scores(seed, 12, scale=1))
    nudge = np.random.default_rng(seed).normal(0, 1e-5, len(weights))
    above, below = (oracles.dense_forward(graph, weights + s * nudge, scores) for s in (1, -1))
    counts = forward_backward(graph, weights, scores, 0).arcs
    assert counts @ nudge == pytest.approx((above - below) / 2, abs=1e-9)


@given(seed=seeds, frames=st.integers(1, 4), penalty=st.floats(-5, 5))
def test_loop_finds_the_best_word_string(seed, frames, penalty):
    scores = random_scores(seed, frames)
    candidates = [
        (weight + penalty * length, words)
        for length in range(1, frames + 1)
        for words in product(PLAIN, repeat=length)
        for weight, _ in scored_paths([WITH_PAUSES[word] for word in words], scores)
    ]
    graph = GraphCompiler(
        MODEL, lexicon(WITH_PAUSES), silence=False, penalty=penalty, detail=Detail.WORDS
    ).loop()
    labels = decode(*searched(graph, scores), 0, 0.01)
    best = max(candidates)[0]
    assert sum(label.score for label in labels) == pytest.approx(best, abs=1e-6)
    assert tuple(label.name for label in labels) in [w for s, w in candidates if s > best - 1e-6]
    assert [0, *(label.end for label in labels)] == [*(x.start for x in labels), frames * 100_000]


@given(seed=seeds, frames=st.integers(30, 80))
def test_long_graphs_equal_the_dense_search(seed, frames):
    words = np.random.default_rng(seed).choice(list(PLAIN), 14).tolist()
    graph = GraphCompiler(MODEL, lexicon(PLAIN), detail=Detail.PHONES).transcript(words)
    search = searched(graph, random_scores(seed, frames))
    labels = decode(*search, 0, 0.01)
    best = oracles.dense_forward(*search, np.maximum)
    assert sum(label.score for label in labels) == pytest.approx(best)
    assert [label.word for label in labels if label.word not in (None, "!SIL")] == words
    assert forward_backward(*search, 0).log_likelihood == pytest.approx(
        oracles.dense_forward(*search)
    )


@st.composite
def tangled_graphs(draw):
    """Any arcs at all, but that those between null nodes lead forward."""
    nulls, emitting = draw(st.integers(2, 20)), draw(st.integers(1, 30))
    rng, nodes = np.random.default_rng(draw(seeds)), nulls + emitting
    joined = rng.random((nodes, nodes)) < draw(st.sampled_from([0.05, 0.1, 0.3]))
    joined[:nulls, :nulls] = np.triu(joined[:nulls, :nulls], 1)
    joined[:, 0] = False
    joined[0, nulls] = joined[nulls, nulls] = joined[nulls, nulls - 1] = True
    marks = [*(WORD_START if x else None for x in rng.random(nulls - 1) < 0.3), WORD_START]
    offsets, targets = np.cumsum([0, *joined.sum(axis=1)]), np.nonzero(joined)[1]
    arrays = rng.integers(5, size=emitting), np.arange(5), offsets, targets
    weights = rng.normal(-1, 2, len(targets))
    return Graph(marks, *map(np.int32, arrays), weights, None, 0, nulls - 1)


@pytest.mark.parametrize("instruction_set", instruction_sets())
@given(graph=tangled_graphs(), seed=seeds, frames=st.integers(1, 12))
def test_any_graph_gives_the_dense_searchs_score(instruction_set, graph, seed, frames):
    scores, weights = ScoreTable(random_scores(seed, frames)), graph.arc_constants
    search = Search(SearchSpace(graph, weights, instruction_set), np.inf, 0, False)
    search.advance(scores)
    best = oracles.dense_forward(graph, weights, scores, np.maximum)
    assert search.best(True)[:2] == (pytest.approx(best), frames)


@given(graph=tangled_graphs(), seed=seeds, frames=st.integers(1, 12))
def test_the_best_paths_counts_are_the_gradient_of_its_score(graph, seed, frames):
    scores, weights = ScoreTable(random_scores(seed, frames)), graph.arc_constants
    nudge = np.random.default_rng(seed).normal(0, 1e-8, len(weights))
    best, nudged = (
        oracles.dense_forward(graph, x, scores, np.maximum) for x in (weights, weights + nudge)
    )
    found = along_best_path(graph, weights, scores, 0)
    assert found.arcs @ nudge == pytest.approx(nudged - best, abs=1e-12)
    assert found.arcs @ weights + (found.states * scores.array).sum() == pytest.approx(
        best, abs=1e-4
    )


@given(graph=tangled_graphs(), seed=seeds, beam=st.sampled_from([1, 3, 8]))
def test_a_beam_drops_exactly_the_paths_that_fall_behind(graph, seed, beam):
    nulls, nodes = len(graph.marks), len(graph.arc_offsets) - 1
    graph, scores = graph._replace(marks=[WORD_START] * nulls), random_scores(seed, 8)
    graph = graph._replace(arc_constants=-np.abs(graph.arc_constants) / 2)
    arcs = np.full((nodes, nodes), -np.inf)
    sources = np.repeat(np.arange(nodes), np.diff(graph.arc_offsets))
    arcs[sources, graph.arc_targets] = graph.arc_constants
    best, lowest = np.where(np.arange(nodes) == 0, 0, -np.inf), -np.inf

    def arriving(targets):
        found = (best[:, None] + arcs[:, targets]).max(axis=0)
        return np.where(found > lowest, found, -np.inf)

    for row in [*scores, None]:
        for null in range(1, nulls):
            best[null] = arriving([null])[0]
        if row is not None:
            best = np.append([-np.inf] * nulls, arriving(slice(nulls, None)) + row[graph.columns])
            lowest = best.max() - beam
    path = Decoder(SearchGraph(graph, graph.arc_constants), beam).decode(ScoreTable(scores))
    assert (path.score if path else -np.inf) == pytest.approx(best[graph.final])


# As in HERest, a beam does not reach past a model that can be skipped until it has entered it.
@pytest.mark.parametrize(
    ("names", "beam"), [("a sp sil b sp a", np.inf), ("a sil b c a", 60), ("a b sp", 60)]
)
@pytest.mark.parametrize("seed", range(4))
def test_a_chain_either_way_equals_enumeration(seed, names, beam):
    names, scores = names.split(), random_scores(seed, 9, scale=1)
    paths = scored_paths([[name] for name in names], scores)
    total, expected = logsumexp([weight for weight, _ in paths]), np.zeros(scores.shape)
    for weight, states in paths:
        expected[np.arange(len(scores)), states] += np.exp(weight - total)
    counts = []
    for step in 1, -1:
        graph, units = Expander(MODEL, backwards=step < 0).chain(names)
        found = within_beams(*searched(graph, scores[::step]), [beam], units)
        assert found.log_likelihood == pytest.approx(total, abs=1e-6)
        assert_allclose(found.states[::step], expected[:, graph.states], atol=1e-3)
        counts.append(np.bincount(graph.arc_transitions, found.arcs))
    assert_allclose(*counts, atol=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_a_beam_by_units_trims_both_ends_before_a_frame_counts(seed):
    names, scores = list("abcabc"), random_scores(seed, 14)
    states = [MODEL.hmms[name].states[0] for name in names]
    stay, leave = np.log(MODEL.transitions.matrix(MODEL.hmms["a"].matrix)[1, 1:])
    places = np.arange(6)
    arrived = np.where(places == 0, 0, -np.inf)
    for frame, row in enumerate(scores):
        kept = np.flatnonzero((arrived >= arrived.max() - 4) & (5 - places <= 13 - frame))
        inside = (places >= kept.min(initial=6)) & (places <= kept.max(initial=-1))
        used = np.where(inside, arrived + row[states], -np.inf)
        arrived = np.logaddexp(used + stay, np.append(-np.inf, used[:-1] + leave))
    graph, units = Expander(MODEL).chain(names)
    found = within_beams(*searched(graph, scores), [4], units)
    assert (found.log_likelihood if found else -np.inf) == pytest.approx(used[-1] + leave)


def test_a_chains_units_give_each_hmms_nodes_and_the_frames_that_later_ones_need():
    _, units = Expander(MODEL, backwards=True).chain(["a", "sp", "sil", "b", "sp", "a"])
    later = [4, 4, 3, 1, 1, 1, 1, 0]
    bounds = [(0, 1), (1, 2), (2, 3), *[(3, 6)] * 3, (6, 7), (7, 8)]
    assert units.tolist() == [[*pair, count] for pair, count in zip(bounds, later, strict=True)]


def test_beams_double_and_then_prune_nothing_if_memory_allows():
    graph = GraphCompiler(MODEL, lexicon(PLAIN)).transcript(["Z"])
    most = 50_000_000 // len(graph.arc_offsets)
    for frames, last, told in (most - 1, [np.inf], "no pruning"), (most + 1, [], "a beam of 4000"):
        tried = []
        with pytest.raises(UtteranceError, match=told):
            tried += widening_beams(500, graph, frames)
        assert tried == [500, 1000, 2000, 4000, *last]
        assert next(widening_beams(None, graph, frames)) == (np.inf if last else 1000)
    assert next(widening_beams(0, graph, 2)) == np.inf


def test_the_environment_chooses_the_instruction_set(monkeypatch):
    monkeypatch.setenv("HMMKIT_SIMD", "baseline")
    Scorer(MODEL.mixtures)
    monkeypatch.setenv("HMMKIT_SIMD", "avx9")
    with pytest.raises(HmmkitError, match="HMMKIT_SIMD: this processor does not run avx9"):
        Scorer(MODEL.mixtures)


def test_a_beam_that_loses_every_path_is_widened():
    graph = GraphCompiler(MODEL, lexicon(PLAIN), silence=False, detail=Detail.WORDS).transcript(
        ["Y", "Z"]
    )
    scores = np.zeros((6, len(MODEL.state_names)), np.float32)
    scores[:, MODEL.hmms["a"].states[0]] = -9000
    search = searched(graph, scores)
    assert decode(*search, 1, 0.01) == decode(*search, 0, 0.01)
    assert forward_backward(*search, 1).log_likelihood == pytest.approx(
        oracles.dense_forward(*search)
    )


def test_a_limit_on_states_that_loses_every_path_is_raised():
    graph = GraphCompiler(MODEL, lexicon(PLAIN), silence=False, detail=Detail.WORDS).transcript(
        ["Y", "Z"] * 30
    )
    scores = np.random.default_rng(0).normal(size=(int(graph.fewest_frames()), 20))
    search = searched(graph, 100 * scores[:, : len(MODEL.state_names)].astype(np.float32))
    assert decode(*search, 0, 0.01, 2) == decode(*search, 0, 0.01)


def test_too_few_frames_are_named():
    graph = GraphCompiler(MODEL, lexicon(PLAIN)).transcript(["Z", "Z"])
    with pytest.raises(UtteranceError, match="has 3 frames, and its words need 4"):
        decode(*searched(graph, random_scores(0, 3)), 100, 0.01)


def test_a_loop_that_takes_no_time_is_refused():
    network = Network.chain(["PAUSE", "Y"])
    network.link(1, 1)
    with pytest.raises(UtteranceError, match="loop that takes no time"):
        GraphCompiler(MODEL, lexicon({"PAUSE": ["sp"], "Y": ["c"]})).network(network)


def test_language_scores_go_to_the_word_and_not_to_the_pause_before_it():
    network = Network([None, "Y"], start=0, end=1)
    network.link(0, 1, -2.0)
    scores = np.full((5, len(MODEL.state_names)), -50, np.float32)
    scores[:4, list(MODEL.hmms["sil"].states)] = scores[4, MODEL.hmms["c"].states[0]] = 0
    graph = GraphCompiler(
        MODEL, lexicon(PLAIN), detail=Detail.WORDS, penalty=-1, lm_scale=3
    ).network(network)
    (label,) = decode(*searched(graph, scores), 0, 0.01)
    assert label[:4] == ("Y", 400_000, 500_000, pytest.approx(3 * -2 - 1 + np.log(0.4)))


@given(
    seed=seeds, frames=st.integers(8, 100), beam=st.sampled_from([0, 0.5, 10]), noisy=st.booleans()
)
def test_scoring_on_demand_changes_nothing(seed, frames, beam, noisy):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 2, (1, frames, 2)).astype(np.float32)
    features = FeatureArrays(
        values, rng.choice(np.float32([0, 2, np.inf]), values.shape) if noisy else None
    )
    graph = GraphCompiler(MODEL, lexicon(PLAIN), detail=Detail.PHONES).transcript(list("XYZX"))
    weights = graph.arc_weights(MODEL.transitions)
    lazy, whole = (
        Scorer(MODEL.mixtures).score(features, graph.states, on).table for on in (True, False)
    )
    found, expected = (decode(graph, weights, table, beam, 0.01) for table in (lazy, whole))
    assert_allclose([x[1:4] for x in found], [x[1:4] for x in expected], atol=1e-4)
    found, expected = (forward_backward(graph, weights, table, beam) for table in (lazy, whole))
    assert_allclose(found.states, expected.states, atol=1e-4)


def test_a_state_is_scored_on_demand_from_the_first_frame_that_needs_it():
    """Each state of this chain is first needed at a frame of its own."""
    rng = np.random.default_rng(0)
    model = random_model(rng, ["a"], states=140)
    graph, _ = Expander(model).chain(["a"])
    features = FeatureArrays(rng.normal(0, 2, (1, 140, 2)).astype(np.float32))
    for search in forward_backward, along_best_path:
        lazy, whole = (
            Scorer(model.mixtures).score(features, graph.states, on).table for on in (True, False)
        )
        found, expected = (
            search(graph, graph.arc_weights(model.transitions), x, 0) for x in (lazy, whole)
        )
        assert found.log_likelihood == pytest.approx(expected.log_likelihood)


@pytest.mark.parametrize("detail", [Detail.NONE, Detail.WORDS, Detail.PHONES])
@pytest.mark.parametrize("entries", [PLAIN, WITH_PAUSES])
def test_nodes_lie_in_the_order_of_the_words(entries, detail):
    """Forward-backward keeps a band of nodes, which is narrow only if arcs stay near home."""
    graph = GraphCompiler(MODEL, lexicon(entries), detail=detail).transcript(list("XYZ" * 100))
    place = np.concatenate([np.linspace(0, 1, len(kind)) for kind in (graph.marks, graph.columns)])
    sources = np.repeat(place, np.diff(graph.arc_offsets))
    assert np.abs(place[graph.arc_targets] - sources).max() < 0.02
