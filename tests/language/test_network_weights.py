"""The arithmetic of word networks, against their sentences listed one by one."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from builders import random_model

from hmmkit.base.errors import HmmkitError
from hmmkit.decode.compiler import GraphCompiler, Pauses
from hmmkit.decode.for_hvite import made_explicit
from hmmkit.decode.recognition import _is_like_a_loop, bigram_scale, loop_penalty
from hmmkit.language.arpa import read_ngrams
from hmmkit.language.bigrams import (
    back_off_network,
    discounted_lines,
    estimate_matrix,
    matrix_lines,
    read_matrix,
)
from hmmkit.language.dictionary import dictionary_lines, read_dictionary
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.network import Network, excluding, read_word_pairs
from hmmkit.language.ngrams import END, START
from hmmkit.language.slf import read_slf, slf_lines


def sentences(network, longest=9):
    """The best weight of each."""
    found = {}

    def walk(node, words, weight):
        words += (network.words[node],) * bool(network.words[node])
        if node == network.end:
            found[words] = max(weight, found.get(words, -math.inf))
        for source, target, step in network.links:
            if source == node and len(words) + bool(network.words[target]) <= longest:
                walk(target, words, weight + step)

    walk(network.start, (), 0.0)
    return found


def random_network(seed):
    rng = np.random.default_rng(seed)
    words = [rng.choice(["A", "B", None, None]) for _ in range(8)]
    pairs = [(a, b) for b in range(8) for a in range(b) if b == a + 1 or rng.random() < 0.35]
    return Network(words, [(a, b, rng.normal(-1, 1)) for a, b in pairs], 0, 7)


@pytest.mark.parametrize("seed", range(8))
def test_an_explicit_network_holds_the_scale_and_the_penalty(seed):
    network = random_network(seed)
    expected = {x: 3 * weight - 5 * len(x) for x, weight in sentences(network).items()}
    spoken = {words: weight for words, weight in expected.items() if words}  # those that take time
    assert sentences(made_explicit(network, 3, -5, Pauses())) == pytest.approx(spoken)
    paused = sentences(made_explicit(network, 3, -5, Pauses(True, True)), 20)
    assert max(map(len, paused)) == 2 * max(map(len, expected)) + 1
    for words, weight in paused.items():
        assert weight == pytest.approx(expected[tuple(x for x in words if x != "!SIL")])


@pytest.mark.parametrize("seed", range(4))
def test_excluding_sentences_leaves_the_others_as_they_were(seed):
    every = sentences(network := random_network(seed))
    kept = {x: every[x] for x in sorted(every)[::2]}
    assert sentences(excluding(network, every.keys() - kept.keys())) == pytest.approx(kept)


def test_even_choices_look_through_null_nodes():
    links = [(0, 1), (0, 2), (2, 3), (2, 4), (1, 5), (3, 5), (4, 5), (4, 1)]
    network = Network([None, "A", None, "B", "C", None], [(*x, 0.0) for x in links], 0, 5)
    found = {"".join(x): math.exp(y) for x, y in sentences(network.with_even_choices()).items()}
    assert found == pytest.approx({"A": 1 / 3, "B": 1 / 3, "C": 1 / 6, "CA": 1 / 6})


@pytest.mark.parametrize(("total", "expected"), [(0.45, 0), (0.55, 1), (1.9, 1), (2.1, 0)])
def test_probabilities_are_told_by_the_widest_fork(total, expected):
    links = [(0, 1, -9.0), *((1, target, math.log(total / 3)) for target in (2, 3, 4))]
    assert Network([None] * 5, links).has_probabilities == expected


def test_a_bigrams_network_gives_its_probabilities():
    bigram = estimate(["AB", "A", "BB"])
    found = sentences(back_off_network(bigram, [START, "A", "B", END], START, END), 5)
    assert len(found) == 15
    for words, weight in found.items():
        pairs = np.array(list(pairwise(bigram.places(words))))
        assert weight == pytest.approx(bigram.log_probabilities(pairs).sum())


def count_pairs(sentences):
    return Counter(pair for words in sentences for pair in pairwise([START, *words, END]))


def test_an_absolute_discount_by_worked_values(tmp_path):
    pairs, counts = count_pairs(["AB", "AB", "A", "BAC"]), {"A": 4, "B": 3, "C": 1, END: 4}
    (tmp_path / "lm").write_text("".join(discounted_lines(pairs, START, counts, 0.4, 1, str)))
    bigram = read_ngrams(tmp_path / "lm")
    assert len(bigram.rows(2)) == 3
    found = np.exp(bigram.log_probabilities(bigram.places("ABACCA").reshape(3, 2)))
    assert found == pytest.approx([1.6 / 4, (1 - 1.6 / 4) * 1 / (12 - 3), 4 / 12], rel=3e-4)


def test_word_pairs_share_evenly(tmp_path):
    (tmp_path / "wp").write_text(">SENTENCE-END A B\n>A SENTENCE-END\n>B A B SENTENCE-END\n")
    found = sentences(read_word_pairs(tmp_path / "wp", None, None), 2)
    expected = {"A": 1 / 2, "B": 1 / 6, "BA": 1 / 6, "BB": 1 / 18}
    assert {"".join(x): math.exp(y) for x, y in found.items()} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "given"),
    [("", -math.log(100)), ("base=10", -2), ("base=0", 0.01), ("base=1", -math.log(100))],
)
def test_slf_weights_in_any_base(tmp_path, header, given):
    (tmp_path / "net").write_text(f"N=2 L=1 {header}\nI=0 W=A\nI=1 W=B\nJ=0 S=0 E=1 l={given}\n")
    (tmp_path / "again").write_text("".join(slf_lines(read_slf(tmp_path / "net"))))
    assert sentences(read_slf(tmp_path / "again")) == pytest.approx({("A", "B"): math.log(0.01)})


def test_a_matrix_is_floored_and_the_rest_rescaled(tmp_path):
    pairs = Counter({("S", "A"): 6, ("S", "B"): 3, ("S", "E"): 1, ("A", "E"): 2})
    rows = estimate_matrix(pairs, "SABE", 0.2)
    (tmp_path / "lm").write_text("".join(matrix_lines(rows, str)))
    expected = [[0, 0.8 * 6 / 9, 0.8 * 3 / 9, 0.2], [0, 0.2, 0.2, 0.6], *[[0, *[1 / 3] * 3]] * 2]
    np.testing.assert_allclose(list(read_matrix(tmp_path / "lm").values()), expected, atol=1e-6)


def test_a_pronunciations_probability_is_read_and_written(tmp_path):
    (tmp_path / "dict").write_text("A 0.25 a\nA 0.5 b\nA 0.125 b\n")
    lexicon = read_dictionary(tmp_path / "dict")
    assert [x.log_probability for x in lexicon.words["A"]] == [math.log(0.25), math.log(0.5)]
    assert list(dictionary_lines(lexicon)) == ["A 0.25000000 a\n", "A 0.50000000 b\n"]


@pytest.mark.parametrize(("states", "penalty", "scale"), [(5, 0.4, 0.75), (6, 1, 1)])
def test_phones_get_lighter_weights_than_words(states, penalty, scale):
    model = random_model(np.random.default_rng(0), ["a", "b", "c"], states=states)
    compiler = GraphCompiler(model, Lexicon.of_models(model.hmms))
    assert loop_penalty(compiler, "abc", 10) == pytest.approx(-10 * penalty * math.log(3))
    assert loop_penalty(compiler, "a", 10) == pytest.approx(-10 * penalty * math.log(2))
    assert bigram_scale(compiler, "abc", 10) == pytest.approx(10 * scale)


@pytest.mark.parametrize(("weighted", "expected"), [(2, True), (3, False)])
def test_a_network_is_like_a_loop_if_under_half_of_its_words_have_weights(weighted, expected):
    links = [(0, node, -node * (node <= weighted)) for node in range(1, 7)]
    assert _is_like_a_loop(Network([None, *"ABCDEF"], links)) == expected


def test_copies_of_a_sub_network_count_towards_the_limit(tmp_path, monkeypatch):
    frame = "N=2 L=1\nI=0 {0}\nI=1 {0}\nJ=0 S=0 E=1\n"
    (tmp_path / "net").write_text(f"SUBLAT=part\n{frame.format('W=A')}.\n{frame.format('L=part')}")
    monkeypatch.setattr("hmmkit.base.limits.GRAMMAR_WORDS", 4)
    assert list(sentences(read_slf(tmp_path / "net"))) == [("A",) * 4]
    monkeypatch.setattr("hmmkit.base.limits.GRAMMAR_WORDS", 3)
    with pytest.raises(HmmkitError, match="passes the limit"):
        read_slf(tmp_path / "net")
