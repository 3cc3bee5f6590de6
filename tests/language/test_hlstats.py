"""Estimating, mixing, pruning and measuring, against KenLM's answers and by brute force."""

import math
import random
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from builders import read_words, write_mlf
from hypothesis import given
from hypothesis import strategies as st

import hmmkit
from hmmkit.language.arpa import read_ngrams
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.ngram_editing import fitted_weights, mixed, pruned
from hmmkit.language.ngrams import END, START, UNKNOWN
from hmmkit.language.sentences import Sentences


def story(seed, lines, words=400):
    """A word is common or rare by Zipf's law, and often follows from the last two."""
    draw, text = random.Random(seed).random, ""
    for _ in range(lines):
        said = [0, 0]
        while len(said) < 3 or draw() > 0.15:
            follows = (3 * said[-1] + said[-2] % 2 + seed // 10) % 50
            said.append(follows if draw() < 0.4 else int(words ** draw()))
        text += " ".join(f"W{x}" for x in said[2:]) + "\n"
    return text


def sentences(text):
    return Sentences.of(map(str.split, text.splitlines()))


def chance(model, ngram):
    return math.exp(model.log_probabilities(model.places(ngram.split())[None])[0])


def distributions(model):
    """Those of the next word, after every history there could be."""
    rows = np.array(list(product(range(len(model.words)), repeat=model.order)), np.int32)
    return np.exp(model.log_probabilities(rows)).reshape(-1, len(model.words))


@pytest.mark.parametrize(("order", "perplexity"), [(2, 42.988324), (3, 43.506080), (5, 43.983841)])
def test_models_and_perplexities_equal_those_of_kenlm(run, order, perplexity):
    """As lmplz and query of KenLM 0.3.0 gave them. Its models always have <unk>."""
    Path("text").write_text(text := story(0, 500))
    Path("held").write_text(story(1, 100))
    Path("dict").write_text("".join(f"{word} a\n" for word in {*text.split(), UNKNOWN}))
    assert run(f"hlstats --order {order} --text text --dict dict --out lm.gz").code == 0
    found = hmmkit.hlstats(lm="lm.gz", perplexity="held")
    assert found == pytest.approx((perplexity, 100, 645, 21), rel=2e-6)
    if order == 3:
        logs = {"W3": -1.4999512, "W3 W9": -0.7682479, "<s> W1 W3": -0.33564436}
        model = read_ngrams("lm.gz")
        assert {x: math.log10(chance(model, x)) for x in logs} == pytest.approx(logs, abs=1e-6)


corpora = st.lists(st.lists(st.sampled_from("WXY"), max_size=5), min_size=1, max_size=6)


@given(corpora, corpora, st.integers(1, 4), st.sampled_from([None, 0.1, 1.0]))
def test_every_model_of_a_tiny_text_sums_to_one_after_every_history(text, other, order, discount):
    model = estimate(text, order, "WXYZ", discount)
    mixture = mixed([model, estimate(other, 2, ["V"])], np.array([0.3, 0.7]))
    for each in model, mixture, pruned(model, 0.02):
        shares = distributions(each)
        assert (shares[:, 1:] > 0).all()
        np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-4)


# The pairs are <s> A (3), A B (2), B </s> (2), and once each: A </s>, <s> B, B A, A C, C </s>.
WORKED = ["AB", "AB", "A", "BAC"]


def test_one_discount_by_worked_values():
    model, d = estimate(WORKED, 2, ["D"], 0.25), 0.25
    # Of the 8 kinds of pair, so many end in each word. Four words give up d, and five share that.
    ends = {"A": 2 - d, "B": 2 - d, "C": 1 - d, END: 3 - d, "D": 0}
    lower = {word: (count + 4 * d / 5) / 8 for word, count in ends.items()}
    expected = {
        "<s> A": (3 - d) / 4 + 2 * d / 4 * lower["A"],
        "A A": 3 * d / 4 * lower["A"],
        "B </s>": (2 - d) / 3 + 2 * d / 3 * lower[END],
        "C D": d * lower["D"],
        "D C": lower["C"],
    }
    assert {pair: chance(model, pair) for pair in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "weight"), [(WORKED, 5 / 9 * 3 / 4), ("A", 0.5), ("AAA", 0.5 / 3)]
)
def test_one_discount_serves_where_counts_are_few(text, weight):
    """Five pairs that come once and two that come twice give 5 / (5 + 2 * 2). Else it is a half."""
    model = estimate(text)
    assert math.exp(model.levels[0].back_offs[model.words.index("A")]) == pytest.approx(weight)


def test_pruning_drops_what_the_relative_entropy_says():
    model, threshold = estimate(sentences(story(0, 60, 8)), 3), 4e-4
    small, rows = pruned(model, threshold), model.rows(3)
    kept = small.find(rows) >= 0
    assert 0.2 < kept.mean() < 0.8
    for row, is_kept in zip(rows, kept, strict=True):
        a, b, _ = (model.words[x] for x in row)
        whole = np.array([[*row[:2], x] for x in range(1, len(model.words))], np.int32)
        old, lower = (np.exp(model.log_probabilities(x)) for x in (whole, whole[:, 1:]))
        stays = (model.find(whole) >= 0) & (whole[:, 2] != row[2])
        new = np.where(stays, old, lower * old[~stays].sum() / lower[~stays].sum())
        history = chance(model, END if a == START else a) * chance(model, f"{a} {b}")
        assert is_kept == (math.expm1(history * (old * np.log(old / new)).sum()) >= threshold)


def test_a_mixture_lists_weighted_means_and_fitted_weights_are_the_best():
    models = [estimate(sentences(story(0, 200)), 3), estimate(sentences(story(10, 200)), 2)]
    mixture = mixed(models, np.array([0.25, 0.75]))
    for model in models:
        for row in model.rows(model.order)[::40]:
            ngram = " ".join(model.words[x] for x in row)
            mean = 0.25 * chance(models[0], ngram) + 0.75 * chance(models[1], ngram)
            assert chance(mixture, ngram) == pytest.approx(mean, rel=1e-5)
    held = sentences(story(1, 80) + story(11, 20))
    shares = np.nan_to_num(np.exp([held.log_probabilities(model) for model in models]))
    shares, grid = shares[:, shares.any(axis=0)], np.arange(1, 1000) / 1000
    best = grid[np.log(np.column_stack([grid, 1 - grid]) @ shares).sum(axis=1).argmax()]
    assert fitted_weights(models, held) == pytest.approx([best, 1 - best], abs=1e-3)


def test_the_command_mixes_counts_with_a_model(run):
    for name, text in {"a": story(0, 99), "b": story(10, 99), "held": story(1, 50)}.items():
        Path(name).write_text(text)
    run("hlstats --text b --out b.arpa")
    line = "hlstats --order 3 --text a --lm b.arpa --perplexity held"
    ways = "--held-out held", "", "--weights 1,9"
    fitted, even, wrong = (float(run(f"{line} {x}").out.split()[1][:-1]) for x in ways)
    assert fitted < even < wrong
    Path("a").write_text(story(0, 99).swapcase())
    assert "different case" in run("hlstats --text a --lm b.arpa").err


def test_prose_is_counted_in_the_words_of_the_dictionary(run):
    Path("dict").write_text("UP a\nDOWN b\nNEVER c\nSIL [] sil\n")
    Path("prose").write_bytes(
        '\ufeff"Up, down!" -- up-down\r\n\r\n<s> SIL Zed\xa0up. </s>'.encode()
    )
    Path("plain").write_text("UP DOWN UP DOWN\n<unk> UP\n")
    outcome = run("hlstats --order 3 --text prose --dict dict")
    assert outcome.out == run("hlstats --order 3 --text plain --dict dict").out
    assert "Zed (1)" in outcome.err and "\tNEVER\n" in outcome.out and "SIL" not in outcome.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--text lower --dict dict", "2 of its 3 words are not in dict"),
        ("--text upper --perplexity lower", "the model lacks 3 of its 3 words"),
        ("--text blank", "blank: has no words"),
        ("--lm lm --order 3", "cannot raise"),
        ("--lm lm --lm lm --weights 1", "for each of the 2 models"),
        ("--lm lm --held-out upper", "a further model"),
    ],
)
def test_what_would_be_meaningless_is_refused(run, line, message):
    for name, text in {"upper": "A B C", "lower": "a b c", "dict": "A a", "blank": " "}.items():
        Path(name).write_text(text)
    run("hlstats --text upper --out lm")
    outcome = run(f"hlstats {line}")
    assert outcome.code and message in outcome.err


def test_a_bigram_of_the_training_utterances_decides_between_homophones(run, toy, tmp_path):
    write_mlf(tmp_path / "all.mlf", toy | {f"other{n}": ["HIGH"] for n in range(99)})
    (tmp_path / "dict").write_text("UP a b\nHIGH a b\nDOWN c d\n")
    assert run("hlstats -I all.mlf --dict dict --out lm toy.h5").code == 0
    assert "bigrams:        8" in run("hlist lm").out
    assert run("hvite-unc -H model.h5 --dict dict --lm lm -s 5 --out rec.mlf toy.h5").code == 0
    assert read_words("rec.mlf") == toy
