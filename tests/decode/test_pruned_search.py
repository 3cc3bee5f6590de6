import numpy as np
import pytest
from builders import decode, random_model

from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.language.lexicon import Lexicon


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
