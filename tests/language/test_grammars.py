"""The parser's errors, and HParse's loops of names in context."""

import itertools
import random

import pytest

from hmmkit.base.errors import HmmkitError
from hmmkit.language.grammar_files import read_grammar


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("$a = A;\n!NULL\n\n", ":2: the grammar has no words"),
        ("( A\n\n| B ]", ":3: expected '\\)', found ']'"),
        ("( A\nB\n\n", ":2: expected '\\)', found the end of the file"),
        ("A\n;", ":2: expected the end of the grammar"),
        ("<< TLOOP_BEGIN+b | a >>", "no names lead through"),
    ],
)
def test_an_error_names_its_line(tmp_path, text, told):
    (tmp_path / "g").write_text(text)
    with pytest.raises(HmmkitError, match=told):
        read_grammar(tmp_path / "g")


def accepts(network, words):
    onward, waiting, seen = network.followers(), [(network.start, 0)], set()
    for node, said in waiting:
        for other in onward[node]:
            word = network.words[other]
            step = other, said + bool(word)
            if step not in seen and word in (None, *words[said : said + 1]):
                seen.add(step)
                waiting.append(step)
    return (network.end, len(words)) in seen


@pytest.mark.parametrize("seed", range(5))
def test_a_context_loop_has_the_sentences_whose_contexts_fit(tmp_path, seed):
    triples = random.Random(seed).sample(list(itertools.product("abc", repeat=3)), 9)
    names = {"{}-{}+{}".format(*triple): triple for triple in [*triples, ("c", "a", "b")]}
    names["b"] = "abc", "b", "abc"
    (tmp_path / "g").write_text(
        f"$ab = a | b; << TLOOP_BEGIN+ab | b-TLOOP_END | {' | '.join(names)} >>"
    )
    network = read_grammar(tmp_path / "g")
    for length in (1, 2, 3):
        for words in itertools.product(names, repeat=length):
            parts = [names[word] for word in words]
            fits = all(y[1] in x[2] and x[1] in y[0] for x, y in itertools.pairwise(parts))
            assert accepts(network, words) == (fits and parts[0][1] in "ab" and parts[-1][1] == "b")
