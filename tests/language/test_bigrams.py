import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import oracles
import pytest
from builders import decode, random_model, random_triphones

from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.recognition import language_graph
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.ngrams import (
    END,
    START,
    LanguageTable,
    count_pairs,
    estimate_bigram,
)

ENTRIES = {"W": ["a"], "X": ["a b"], "Y": ["a b c", "c"], "Z": ["b a"]}
LEXICON = Lexicon(
    {w: [Pronunciation(tuple(p.split()), w) for p in own] for w, own in ENTRIES.items()}, "dict"
)


def check_against_all_strings(rng, table, log_probability, detail, entries, frames):
    model = random_triphones(rng)
    model = model if rng.random() < 0.7 else replace(model, trees=None)
    scores = rng.normal(0, 3, (frames, len(model.state_names))).astype(np.float32)

    def strings(words, phones):
        """Every one that fits in the frames, with each way of saying it."""
        for said in phones, [*phones, "sil"]:
            if len(said) + said.count("sil") <= frames:
                yield words, said
                for word, ways in entries.items():
                    for way in ways:
                        yield from strings([*words, word], said + way.split())

    best, words = max(
        (x + 2 * log_probability(words) + 1.5 * len(words), words)
        for words, phones in strings([], [])
        for x in oracles.in_context(model, phones, scores)
    )
    compiler = GraphCompiler(model, LEXICON, lm_scale=2, penalty=1.5, detail=detail)
    graph = language_graph(compiler, table)
    search = SearchGraph(graph, graph.arc_weights(model.transitions))
    path = find_path(search, ScoreTable(scores[:, graph.states].copy()), 0)
    assert path.score == pytest.approx(best, abs=1e-4)
    assert [word.name for word in path.words if word.output] == words


@pytest.mark.parametrize("detail", [Detail.WORDS, Detail.PHONES])
@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_best_of_all_strings(seed, detail, monkeypatch):
    monkeypatch.setattr("hmmkit.decode.recognition._MANY_FOLLOWERS", 99 * (seed % 2))
    rng = np.random.default_rng(seed)
    bigram = estimate_bigram(count_pairs(rng.choice(list("WXY"), (3, 2)).tolist()), ENTRIES, None)

    def log_probability(words):
        return sum(bigram.log_probability(*pair) for pair in pairwise([START, *words, END]))

    check_against_all_strings(rng, bigram.table(list(ENTRIES)), log_probability, detail, ENTRIES, 4)


@pytest.mark.parametrize("detail", [Detail.WORDS, Detail.PHONES])
@pytest.mark.parametrize("backs_off", [False, True])
@pytest.mark.parametrize("order", [1, 3, 4])
@pytest.mark.parametrize("seed", range(2))
def test_a_table_of_any_order_finds_the_best_of_all_strings(
    seed, order, backs_off, detail, monkeypatch
):
    monkeypatch.setattr("hmmkit.decode.recognition._MANY_FOLLOWERS", 99 * seed)
    rng, entries = np.random.default_rng([seed, order]), {x: ENTRIES[x] for x in "WY"}
    histories = [()]
    for history in histories:  # which grows meanwhile
        if len(history) < order - 1:
            longer = [(*history, x) for x in [*entries, *[START] * (not history)]]
            histories += [x for x in longer if not backs_off or rng.random() < 0.8]
    grams = {
        (history, word): rng.normal(0, 2) - 3 * (word == END and len(history) < 2)
        for history, word in product(histories, [*entries, END])
        if not (backs_off and history) or rng.random() < 0.6
    }
    weights = {history: rng.normal(-1, 1) for history in histories[1:] if backs_off}

    def remembered(words):
        return next(words[n:] for n in range(len(words) + 1) if words[n:] in histories)

    def best_route(history, words):
        """Without back-off there is one, which is the n-gram's own."""
        if not words:
            return 0
        routes = [-math.inf]
        if (listed := grams.get((history, words[0]))) is not None:
            routes.append(listed + best_route(remembered((*history, words[0])), words[1:]))
        if history in weights:
            routes.append(weights[history] + best_route(remembered(history[1:]), words))
        return max(routes)

    state, start = histories.index, remembered((START,))
    table = LanguageTable(state(start), {}, {})
    for (history, word), value in grams.items():
        arc = word, value, state(remembered((*history, word)))
        table.arcs.setdefault(state(history), []).append(arc)
    table.back_offs.update({state(x): (y, state(remembered(x[1:]))) for x, y in weights.items()})
    check_against_all_strings(
        rng, table, lambda words: best_route(start, [*words, END]), detail, entries, 5
    )


def test_the_graph_grows_with_the_bigrams_seen():
    rng = np.random.default_rng(0)

    def arcs(size):
        words = {
            f"w{n}": [Pronunciation(tuple(rng.choice(list("abc"), 4)), "")] for n in range(size)
        }
        bigram = estimate_bigram(
            count_pairs(rng.choice(list(words), (size, 3)).tolist()), words, None
        )
        compiler = GraphCompiler(random_triphones(np.random.default_rng(0)), Lexicon(words, "dict"))
        return len(language_graph(compiler, bigram.table(list(words))).arc_targets)

    assert arcs(1000) < 11 * arcs(100)


def test_a_long_search_forgets_dead_paths_and_keeps_the_best():
    rng = np.random.default_rng(0)
    model = random_model(rng, [f"p{number}" for number in range(60)], states=1)
    graph = GraphCompiler(
        model, Lexicon.of_models(model.hmms), penalty=-1, detail=Detail.WORDS
    ).loop()
    scores = ScoreTable(rng.normal(0, 2, (6000, 60)).astype(np.float32))  # 360,000 word ends
    weights = graph.arc_weights(model.transitions)
    path = find_path(SearchGraph(graph, weights), scores, 0, states=True)
    found = [x.name for x in path.words for _ in range(x.start, x.end)]
    assert found == [model.state_names[state][:-3] for state in path.states]
    # Every word is one state, so the best path needs only the best score of each.
    stay, leave = np.log(model.transitions.matrix(0)[1, 1:])
    best = scores.array[0].astype(float)
    for row in scores.array[1:]:
        best = np.maximum(best + stay, best.max() + leave - 1) + row
    used = scores.array[np.arange(6000), path.columns].sum(dtype=float)
    moves = len(path.words) * (leave - 1) + (6000 - len(path.words)) * stay
    assert [path.score, used + moves] == pytest.approx([best.max() + leave - 1] * 2, abs=1e-6)


def test_a_limit_on_active_states_loses_only_paths_that_fall_far_behind():
    rng = np.random.default_rng(0)
    model = random_model(rng, [f"p{number:02}" for number in range(40)], states=8)
    graph = GraphCompiler(model, Lexicon.of_models(model.hmms), detail=Detail.WORDS).loop(1)
    scores = np.tile(-np.arange(320, dtype=np.float32) // 8, (16, 1))
    scores[12:, 30 * 8 : 31 * 8] = 200  # the thirty-first wins, but late
    search = graph, graph.arc_weights(model.transitions), ScoreTable(scores[:, graph.states].copy())
    found = [decode(*search, 0, 0.01, most)[0].name for most in (0, 300, 40)]
    assert found == ["p30", "p30", "p00"]
