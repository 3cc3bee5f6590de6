"""Back-off models of any order, against the rule of backing off as it is defined."""

import math
from itertools import product

import numpy as np
import pytest

from hmmkit.language.arpa import read_ngrams
from hmmkit.language.ngrams import END, START


def random_entries(rng, order):
    """Any n-grams at all, whether or not their beginnings and ends are listed."""
    words, entries = [START, "A", "B", "C", END], {}
    for n in range(1, order + 1):
        share = 1 if n == 1 else rng.choice([0.05, 0.3])
        for ngram in product(words, repeat=n):
            if rng.random() < share or ngram == ("A",) * n:
                log = -99 if rng.random() < 0.03 else round(-3 * rng.random(), 4)
                entries[ngram] = log, round(rng.normal(), 4) * (rng.random() < 0.7)
    return entries


def arpa_text(entries, rng):
    orders = sorted(set(map(len, entries)))
    lines = ["\\data\\", *(f"ngram {n}={sum(len(x) == n for x in entries)}" for n in orders)]
    for n in orders:
        own = [f"{p}\t{' '.join(x)}\t{b or ''}" for x, (p, b) in entries.items() if len(x) == n]
        lines += ["", f"\\{n}-grams:", *rng.permutation(own)]
    return "\n".join([*lines, "\\end\\"])


def by_definition(entries, ngram):
    if ngram in entries:
        return -math.inf if entries[ngram][0] == -99 else entries[ngram][0] * math.log(10)
    return entries.get(ngram[:-1], (0, 0))[1] * math.log(10) + by_definition(entries, ngram[1:])


def by_table(table, sentence):
    state, total = table.start, 0.0
    for word in map(table.words.index, [*sentence, END]):
        while word not in (listed := table.arc_words[slice(*table.offsets[state : state + 2])]):
            total, state = total + table.back_offs[state], table.lower[state]
        arc = table.offsets[state] + listed.searchsorted(word)
        total, state = total + table.log_probabilities[arc], table.next_states[arc]
    return total


@pytest.mark.parametrize("seed", range(30))
def test_the_table_and_the_model_give_each_sentence_its_probability(tmp_path, seed):
    rng, order = np.random.default_rng(seed), 1 + seed % 5
    entries = random_entries(rng, order)
    (tmp_path / "lm").write_text(arpa_text(entries, rng))
    model, words = read_ngrams(tmp_path / "lm"), ["C", "A", "B"][: 2 + seed % 2]
    table = model.table(words)
    for sentence in (x for length in range(5) for x in product(words, repeat=length)):
        whole = START, *sentence, END
        ngrams = [whole[max(end - order, 0) : end] for end in range(2, len(whole) + 1)]
        expected = [by_definition(entries, ngram) for ngram in ngrams]
        assert by_table(table, sentence) == pytest.approx(sum(expected), abs=1e-4)
        found = model.log_probabilities(model.places(ngrams[-1])[None])
        assert found == pytest.approx(expected[-1:], abs=1e-4)
    sizes = np.diff(table.offsets)
    assert table.words == [END, *words] and sizes[0] == len(table.words)
    assert set(np.flatnonzero(sizes == 0)) <= {table.start}
    assert (table.lower[1:] < np.arange(1, len(sizes))).all()
    assert [x.dtype.str[1:] for x in table[2:]] == ["i4", "i4", "f4", "i4", "f4", "i4"]
