import math
import pickle
from itertools import pairwise, product

import numpy as np
import oracles
import pytest
from builders import random_model, random_triphones
from numpy.testing import assert_array_equal

from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.composed import ComposedGraph
from hmmkit.decode.decoder import Decoder, SearchGraph
from hmmkit.decode.recognition import language_graph
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.model.scorer import Scorer

ENTRIES = {"W": ["a"], "X": ["a b"], "Y": ["a b c", "c"], "Z": ["b a"], "V": ["c c b"]}
LEXICON = Lexicon(
    {w: [Pronunciation(tuple(p.split()), w) for p in ways] for w, ways in ENTRIES.items()}, "dict"
)
MODEL = random_model(np.random.default_rng(0), ["a", "b", "c", "sil"], states=2)
TRIPHONES = random_triphones(np.random.default_rng(0))


def search_graph(rng, task, detail, model=MODEL):
    compiler = GraphCompiler(model, LEXICON, detail=detail, penalty=-1, lm_scale=2)
    sentences = rng.choice(list(ENTRIES), (4, 6)).tolist()
    table = estimate(sentences, 2, ENTRIES).table(list(ENTRIES))
    if task == "tree":
        return ComposedGraph.of(compiler, table)
    if task == "lm":
        graph = language_graph(compiler, table)
    else:
        graph = compiler.loop() if task == "loop" else compiler.transcript(sentences[0])
    return SearchGraph(graph, graph.arc_weights(model.transitions))


def random_scores(rng, frames, search):
    return rng.normal(0, 3, (frames, len(search.graph.states))).astype(np.float32)


def plain(path):
    """All that a path holds, to the bit."""
    return path and (path.score, path.frames, *(array.tolist() for array in path[3:]))


def blocks(rng, frames):
    sizes = rng.choice([0, 1, 1, 2, 7, 33, frames // 3], frames + 20)
    cuts = np.cumsum([0, 0, 1, *sizes])
    return list(pairwise([*cuts[cuts < frames], frames, frames]))


@pytest.mark.parametrize("task", ["transcript", "loop", "lm", "tree"])
@pytest.mark.parametrize("level", ["words", "phones", "states"])
@pytest.mark.parametrize(("beam", "most_active"), list(product([math.inf, 15], [0, 24])))
def test_blocks_of_any_size_give_the_result_of_all_at_once(task, level, beam, most_active):
    found, detail = 0, Detail.WORDS if level == "words" else Detail.PHONES
    # The long one makes the search forget dead paths along the way.
    for seed, frames in enumerate([0, 1, 2, 40, 41, 90, 200, 5000]):
        rng = np.random.default_rng(seed)
        search = search_graph(rng, task, detail, TRIPHONES if seed % 2 else MODEL)
        scores = random_scores(rng, frames, search)
        decoder, fresh = (Decoder(search, beam, most_active, level == "states") for _ in range(2))
        whole = decoder.decode(ScoreTable(scores))
        found += whole is not None
        for peeks in False, True:
            decoder.start()
            for first, end in blocks(rng, frames):
                decoder.advance(ScoreTable(scores[first:end]))
                if peeks and frames < 1000:
                    fresh.decode(ScoreTable(scores[:end]))
                    assert plain(decoder.partial()) == plain(fresh.partial())
                elif peeks and (so_far := decoder.partial()):
                    assert so_far.frames == end
            assert plain(decoder.finish()) == plain(whole)
    assert found


@pytest.mark.parametrize("task", ["lm", "tree"])
def test_blocks_may_be_scored_on_demand(task):
    rng, scorer = np.random.default_rng(0), Scorer(MODEL.mixtures)
    search = search_graph(rng, task, Detail.PHONES)
    features = FeatureArrays(rng.normal(0, 2, (1, 150, 2)).astype(np.float32))
    decoder = Decoder(search, 20, states=True)
    whole = decoder.decode(scorer.score(features, search.graph.states).table)
    decoder.start()
    for block in blocks(rng, 150):
        part = features.part(slice(*block))
        decoder.advance(scorer.score(part, search.graph.states, on_demand=True).table)
    assert_array_equal(decoder.finish().states, whole.states)
    assert decoder.finish().score == pytest.approx(whole.score)


@pytest.mark.parametrize("seed", range(5))
def test_a_partial_path_is_the_best_of_all_beginnings(seed):
    rng = np.random.default_rng(seed)
    search = search_graph(rng, "lm", Detail.PHONES)
    graph, scores, decoder = (
        search.graph,
        random_scores(rng, 12, search),
        Decoder(search, states=True),
    )
    nulls, nodes = len(graph.marks), len(graph.arc_offsets) - 1
    arcs = np.full((nodes, nodes), -np.inf)
    sources = np.repeat(np.arange(nodes), np.diff(graph.arc_offsets))
    np.maximum.at(arcs, (sources, graph.arc_targets), search.arc_weights)
    best = np.where(np.arange(nodes) == graph.start, 0, -np.inf)
    decoder.start()
    assert plain(decoder.partial()) == (0, 0, [], [], [])
    for frame, row in enumerate(scores):
        for null in range(nulls):
            best[null] = max(best[null], (best + arcs[:, null]).max())
        best = (best[:, None] + arcs).max(axis=0) + np.append([-np.inf] * nulls, row[graph.columns])
        decoder.advance(ScoreTable(scores[frame : frame + 1]))
        path = decoder.partial()
        assert (path.score, len(path.states)) == (pytest.approx(best.max()), frame + 1)
        assert best[path.nodes[-1]] == pytest.approx(path.score)


@pytest.mark.parametrize("seed", range(5))
def test_words_phones_and_states_are_those_of_the_best_of_all_paths(seed):
    graph = GraphCompiler(
        MODEL, LEXICON, silence=False, detail=Detail.PHONES, penalty=-3
    ).transcript(["Z", "W"])
    scores = np.random.default_rng(seed).normal(0, 3, (10, 9)).astype(np.float32)
    best, states = max(
        (weight + scores[np.arange(10), states].sum(dtype=float), states)
        for weight, states in oracles.hmm_paths(MODEL, ["b", "a", "a"], 10)
    )
    search = pickle.loads(pickle.dumps(SearchGraph(graph, graph.arc_weights(MODEL.transitions))))
    table = scores[:, graph.states].copy()
    path = Decoder(search, states=True).decode(ScoreTable(table))
    assert (path.score, path.states.tolist()) == (pytest.approx(best - 6), list(states))

    edges = [0, *(np.flatnonzero(np.diff(states)) + 1), 10]
    stays = [(states[a], a, b, scores[a:b, states[a]].sum(dtype=float)) for a, b in pairwise(edges)]
    spans = []
    for number, (_, first, end, acoustic) in enumerate(stays):
        place = number % 2 + 1
        row = MODEL.transitions.matrix(MODEL.hmms["baa"[number // 2]].matrix)[place]
        moves = (end - first - 1) * math.log(row[place]) + math.log(row[place + 1])
        spans.append((str(place + 1), first, end, acoustic + moves))
    phones = [phone for word in path.words for phone in word.phones]
    assert [x[:4] for phone in phones for x in phone.parts] == list(map(pytest.approx, spans))
    expected = [
        (x, a[1], b[2], a[3] + b[3]) for x, a, b in zip("baa", spans[::2], spans[1::2], strict=True)
    ]
    assert [phone[:4] for phone in phones] == list(map(pytest.approx, expected))
    assert [word[:6] for word in path.words] == [
        ("Z", "Z", 0, edges[4], pytest.approx(expected[0][3] + expected[1][3] - 3), 0),
        ("W", "W", edges[4], 10, pytest.approx(expected[2][3] - 3), 0),
    ]

    labels = path.state_labels(0.02, MODEL.state_names, table, with_phones=True)
    assert [x[:4] for x in labels] == [
        (MODEL.state_names[state], a * 200_000, b * 200_000, pytest.approx(score))
        for state, a, b, score in stays
    ]
    assert [x.word for x in labels] == ["Z", None, None, None, "W", None]
    assert [x.phone and x.phone.name for x in labels] == ["b", None, "a", None, "a", None]


def test_too_few_columns_are_refused():
    search = search_graph(np.random.default_rng(0), "loop", Detail.WORDS)
    with pytest.raises(ValueError, match="needs 9 columns"):
        Decoder(search).decode(ScoreTable(np.zeros((3, 8), np.float32)))
