"""JSGF and FSG grammars, against their sentences as plain enumeration finds them."""

import math
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest
from builders import read_words
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.base.errors import HmmkitError
from hmmkit.language.grammar_files import read_grammar

LONGEST = 4
HEADER = "#JSGF V1.0;\ngrammar test;\n"


def likeliest(pairs):
    found = {}
    for words, share in pairs:
        if len(words) <= LONGEST and share > found.get(words, 0):
            found[words] = share
    return found


def joined(first, second):
    return likeliest((a + b, p * q) for a, p in first.items() for b, q in second.items())


def sentences(path):
    """Each with its probability. A loop of null nodes would raise a CycleError."""
    network = read_grammar(path)
    words, onward = network.words, network.followers()
    nulls = {n: [x for x in onward[n] if not words[x]] for n, word in enumerate(words) if not word}
    TopologicalSorter(nulls).prepare()
    best, waiting = {}, [(network.start, (), 1.0)]
    for node, said, share in waiting:
        said += (words[node],) * bool(words[node])
        if len(said) <= LONGEST and share > best.get((node, said), 0):
            best[node, said] = share
            waiting += [(x, said, share * math.exp(y)) for x, y in onward[node].items()]
    return {" ".join(said): share for (node, said), share in best.items() if node == network.end}


def random_expansion(rng, rules, depth):
    """Its text and its sentences. Any rule that it needs is added to `rules`."""
    kind = rng.integers(9) if depth else 0
    if kind == 0:
        word = str(rng.choice(["a", "b", "c", "a", "b", "<NULL>", "<VOID>"]))
        return word, {"<NULL>": {(): 1}, "<VOID>": {}}.get(word, {(word,): 1})
    (text, own), (other, others) = (random_expansion(rng, rules, depth - 1) for _ in range(2))
    if kind < 3:
        return f"({text} {{a \\}} tag}} /* or */ {other})", joined(own, others)
    if kind < 5:
        shares = [(x, p / 4) for x, p in own.items()] + [(x, 0.75 * p) for x, p in others.items()]
        return f"(/1/ {text} | /3.0/ {other})", likeliest(shares)
    if kind == 5:
        return f"[{text}]", own | {(): 1}
    repeated = own
    for _ in range(LONGEST):
        repeated = likeliest([*own.items(), *joined(repeated, own).items()])
    if kind == 6:
        rules.append(f"<r{len(rules)}> = {text} [<r{len(rules)}>]; // to the right\n")
        return f"<test.r{len(rules) - 1}>", repeated
    return (f"{text}+", repeated) if kind == 7 else (f"{text}*", repeated | {(): 1})


@pytest.mark.parametrize("seed", range(60))
def test_a_random_grammar_has_its_sentences_with_their_probabilities(tmp_path, seed):
    rules = []
    text, own = random_expansion(np.random.default_rng(seed), rules, 4)
    (tmp_path / "g").write_text(f"{HEADER}public <all> = /4/ {text} | /1/ z;\n{''.join(rules)}")
    expected = {" ".join(words): 0.8 * share for words, share in own.items()} | {"z": 0.2}
    assert sentences(tmp_path / "g") == pytest.approx(expected)


def test_public_rules_imports_quotes_and_an_encoding(run):
    Path("com").mkdir()
    Path("com/towns.gram").write_text(
        '#JSGF V1.0;\ngrammar com.towns;\npublic <town> = "New York" | <own>; <own> = and/or;'
    )
    Path("polite.gram").write_bytes(
        "#JSGF V1.0 ISO8859-5 ru;\ngrammar x.polite;\npublic <yes> = да;".encode("iso8859-5")
    )
    rules = "public <go> = to <town>;\npublic <answer> = <polite.yes> | <com.towns.town>;"
    Path("g").write_text(f"{HEADER}import <com.towns.*>; import <x.polite.yes>;\n{rules}", "utf-16")
    expected = ["to New York", "to and/or", "да", "New York", "and/or"]
    assert sentences("g") == dict.fromkeys(expected, 1)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("<a> = x;", "no public rule"),
        ("public <a> = <digits>; <digit> = x;", "g:3: <digits> is not defined.*digit"),
        ("public <a> = x | <a> x;", "g:3: <a> comes within itself"),
        ("public <a> = x <b> y; <b> = [<a>];", "comes within itself"),
        ("public <a> = x\n<b> = y;", "g:4: .* End the rule before it"),
        ("public <a> = x; <a> = y;", "defined already"),
        ("public <a> = /2/ x | y;", "a weight to each"),
        ("public <a> = /-2/ x | /1/ y;", "a weight of at least 0"),
        ("public <a> = x | ;", "expected a word"),
        ("public <a> = x <VOID>;", "no words lead"),
        ("import <b.*>;\npublic <a> = <c>;", "g:3: found no grammar b. Put b.gram beside"),
        ("public <a> = " + "(" * 200 + "x" + ")" * 200 + ";", "passes the limit"),
        ("public <a> = x" + "+" * 2000 + ";", "passes the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named(tmp_path, rules, message):
    (tmp_path / "g").write_text(HEADER + rules)
    with pytest.raises(HmmkitError, match=message):
        read_grammar(tmp_path / "g")


FSG = """# a comment
FSG_BEGIN code
NUM_STATES 3
START_STATE 0
FINAL_STATE 2
TRANSITION 0 1 1.0 ONE
T 1 2 0.5
T 2 1 0.5
T 1 2 0.25 TWO
FSG_END
"""


def test_sphinxs_finite_state_grammar(tmp_path):
    (tmp_path / "g").write_text(FSG)
    expected = {"ONE" + " TWO" * n: 2 / 8**n if n else 0.5 for n in range(LONGEST)}
    assert sentences(tmp_path / "g") == pytest.approx(expected)


@given(st.sampled_from([FSG, f'{HEADER}public <a> = (/1/ x {{t}} | /2/ "y z")* [<a>];']), st.data())
def test_a_damaged_grammar_gives_a_network_or_an_error_of_ours(tmp_path, text, data):
    first, patch = (
        data.draw(st.integers(0, len(text))),
        data.draw(st.text('<>/*;|"{[(a0 ', max_size=3)),
    )
    (tmp_path / "g").write_text(text[:first] + patch + text[first + data.draw(st.integers(0, 6)) :])
    try:
        assert read_grammar(tmp_path / "g").vocabulary
    except HmmkitError as error:
        assert str(error).startswith(str(tmp_path))


def test_weights_decide_between_homophones_in_any_case(run, toy):
    Path("dict").write_text("UP a b\nHIGH a b\nDOWN c d\n")
    for rule, word in ("/9/ up | /1/ high", "up"), ("/1/ up | /9/ high", "high"):
        Path("g").write_text(f"{HEADER}public <a> = ([{rule}] [down])*;")
        assert run("hvite-unc -H model.h5 --dict dict --grammar g --out rec.mlf toy.h5").code == 0
        spelt = {"UP": word, "DOWN": "down"}
        assert read_words("rec.mlf") == {name: [spelt[x] for x in toy[name]] for name in toy}
