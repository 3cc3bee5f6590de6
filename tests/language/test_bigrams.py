import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import oracles
import pytest
from builders import decode, random_model, random_triphones, read_words, write_mlf
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.base.errors import HmmkitError
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.recognition import language_graph
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.language.arpa import arpa_lines, read_arpa
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.ngrams import (
    END,
    START,
    LanguageTable,
    count_pairs,
    discounted_bigram,
    estimate_bigram,
)

ENTRIES = {"W": ["a"], "X": ["a b"], "Y": ["a b c", "c"], "Z": ["b a"]}
LEXICON = Lexicon(
    {w: [Pronunciation(tuple(p.split()), w) for p in own] for w, own in ENTRIES.items()}, "dict"
)
ARPA = """From another toolkit.
\\data\\
ngram 1=4
ngram 2=2
ngram 3=1

\\1-grams:
-99 <s> -0.3
-0.5 </s>
-0.4 UP -1.5
-0.6 SIDEWAYS

\\2-grams:
-0.1 <s> UP -0.2
-0.2 UP </s>

\\3-grams:
-0.1 <s> UP </s>
\\end\\
"""

corpora = st.lists(st.lists(st.sampled_from("WXY"), min_size=1, max_size=5), min_size=1, max_size=6)


@given(sentences=corpora, discount=st.sampled_from([None, 0.1, 1.0]))
def test_a_written_bigram_sums_to_one_after_every_word(tmp_path, sentences, discount):
    estimated = estimate_bigram(count_pairs(sentences), ENTRIES, discount)
    (tmp_path / "lm").write_text("".join(arpa_lines(estimated)))
    bigram = read_arpa(tmp_path / "lm")
    for first in [START, *ENTRIES]:
        shares = [math.exp(bigram.log_probability(first, second)) for second in [*ENTRIES, END]]
        assert (sum(shares), min(shares) > 0) == (pytest.approx(1, abs=1e-5), True)


# The pairs are <s> A (3), A B (2), B </s> (2), and once each: A </s>, <s> B, B A, A C, C </s>.
WORKED = [["A", "B"], ["A", "B"], ["A"], ["B", "A", "C"]]


@pytest.mark.parametrize(("given_discount", "d"), [(None, 5 / 9), (0.25, 0.25)])
def test_kneser_ney_by_worked_values(given_discount, d):
    """Five pairs are seen once and two twice, so the discount is 5 / (5 + 2 * 2)."""
    bigram = estimate_bigram(count_pairs(WORKED), ["D"], given_discount)
    # Of the 8 kinds of pair, so many end in each word. Four words give up d, and five share that.
    ends = {"A": 2 - d, "B": 2 - d, "C": 1 - d, END: 3 - d, "D": 0}
    lower = {word: (count + 4 * d / 5) / 8 for word, count in ends.items()}
    expected = {
        (START, "A"): (3 - d) / 4 + 2 * d / 4 * lower["A"],
        ("A", "B"): (2 - d) / 4 + 3 * d / 4 * lower["B"],
        ("A", "A"): 3 * d / 4 * lower["A"],
        ("B", END): (2 - d) / 3 + 2 * d / 3 * lower[END],
        ("C", "D"): d * lower["D"],
        ("D", "C"): lower["C"],
    }
    found = {pair: math.exp(bigram.log_probability(*pair)) for pair in expected}
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("times", [1, 2, 3])
def test_the_discount_is_a_half_where_counts_cannot_tell_it(times):
    bigram = estimate_bigram(count_pairs([["A"]] * times), (), None)
    assert math.exp(bigram.back_offs["A"]) == pytest.approx(0.5 / times)


def test_an_absolute_discount_by_worked_values():
    counts = {"A": 4, "B": 3, "C": 1, END: 4}
    bigram = discounted_bigram(count_pairs(WORKED), START, counts, 0.4, threshold=1)
    assert bigram.bigrams.keys() == {(START, "A"), ("A", "B"), ("B", END)}
    found = [math.exp(bigram.log_probability(*pair)) for pair in ["AB", "AC", "CA"]]
    assert found == pytest.approx([1.6 / 4, (1 - 1.6 / 4) * 1 / (12 - 3), 4 / 12])


def with_unigrams(tmp_path, words):
    lines = [b"\\data\\", b"ngram 1=%d" % len(words), b"\\1-grams:"]
    (tmp_path / "lm").write_bytes(b"\n".join([*lines, *(b"-1 " + x for x in words), b"\\end\\"]))
    return list(read_arpa(tmp_path / "lm").unigrams)


def test_words_as_htk_and_as_other_toolkits_write_them(tmp_path):
    written = rb"""!ENTER \'EM \303\211T "'TIS" 'CAUSE 'N' "A" r\ a\b !EXIT""".split()
    words = [START, "'EM", "ÉT", "'TIS", "'CAUSE", "'N'", '"A"', "r\\", "a\\b", END]
    assert with_unigrams(tmp_path, written) == words
    assert with_unigrams(tmp_path, [b"!ENTER", b"<s>"]) == ["!ENTER", START]


def test_a_word_listed_twice_and_text_after_the_end(tmp_path, caplog):
    (tmp_path / "lm").write_text(ARPA.replace("SIDEWAYS", "UP") + "made by hand\n")
    assert read_arpa(tmp_path / "lm").unigrams["UP"] == pytest.approx(-0.4 * math.log(10))
    assert "twice" in caplog.text and "lm:20: what follows" in caplog.text
    (tmp_path / "lm").write_text(ARPA + ARPA)
    with pytest.raises(HmmkitError, match="lm:21: begins a second model"):
        read_arpa(tmp_path / "lm")


def test_a_line_in_a_code_page_is_read(tmp_path, caplog):
    assert with_unigrams(tmp_path, [b"\xe9", "ɐ".encode()]) == ["é", "ɐ"]
    assert "Windows-1252" in caplog.text


@given(st.lists(st.text("a1é '\"\\.", min_size=1), min_size=1))
def test_any_word_survives_being_written(tmp_path, words):
    estimated = estimate_bigram(count_pairs([words]), (), None)
    (tmp_path / "lm").write_text("".join(arpa_lines(estimated)))
    assert read_arpa(tmp_path / "lm").bigrams.keys() == estimated.bigrams.keys()


def test_much_text_gives_the_generating_probabilities():
    rng = np.random.default_rng(0)
    matrix, words = rng.dirichlet(np.ones(3), 3), [0]
    for draw in rng.random(20000):
        words.append(int(np.searchsorted(matrix[words[-1]].cumsum(), draw)))
    bigram = estimate_bigram(count_pairs([list(map(str, words))]), (), None)
    found = [[math.exp(bigram.log_probability(a, b)) for b in "012"] for a in "012"]
    np.testing.assert_allclose(found, matrix, atol=0.03)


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


def test_a_bigram_of_the_training_utterances_decides_between_homophones(run, toy, tmp_path):
    write_mlf(tmp_path / "all.mlf", toy | {f"other{n}": ["HIGH"] for n in range(99)})
    (tmp_path / "dict").write_text("UP a b\nHIGH a b\nDOWN c d\n")
    assert run("hlstats -I all.mlf --dict dict --out lm toy.h5").code == 0
    assert "bigrams:        8" in run("hlist lm").out
    assert run("hvite-unc -H model.h5 --dict dict --lm lm -s 5 --out rec.mlf toy.h5").code == 0
    assert read_words("rec.mlf") == toy


def test_what_a_language_model_cannot_offer_is_named(run, toy, tmp_path):
    (tmp_path / "lm").write_text(ARPA)
    outcome = run("hvite-unc -H model.h5 --dict dict --lm lm toy.h5")
    assert "has 3-grams" in outcome.err
    assert "cannot be recognised: SIDEWAYS" in outcome.err
    assert (outcome.code, "UP" in outcome.out, "DOWN" in outcome.out) == (0, True, False)
    assert read_arpa(tmp_path / "lm").log_probability("UP", "UP") == pytest.approx(
        -1.9 * math.log(10)
    )


@given(data=st.data())
def test_a_damaged_arpa_file_gives_a_model_or_an_error_of_ours(tmp_path, data):
    first = data.draw(st.integers(0, len(ARPA)))
    patch = data.draw(st.text("-0159 .\n\\=eUP", max_size=3))
    (tmp_path / "lm").write_text(
        ARPA[:first] + patch + ARPA[first + data.draw(st.integers(0, 9)) :]
    )
    try:
        assert max(read_arpa(tmp_path / "lm").unigrams.values()) < 0.01
    except HmmkitError as error:
        assert str(error).startswith(str(tmp_path))
