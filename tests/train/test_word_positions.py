"""Trees that ask where a phone stands in its word."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import oracles
import pytest
from builders import random_triphones, read_words, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.occupancy import forward_backward
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.phones import POSITIONS
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.model.discrete import Question
from hmmkit.model.model_file import load_model

WAYS = {
    "X": {"a": "alone", "b c sp": "first last -"},
    "Y": {"c a b": "first inside last", "b sp": "alone -"},
}
TRAIN = "-I words.mlf --dict dict --no-silence all.h5"


@given(seed=st.integers(0, 1000), words=st.lists(st.sampled_from("XY"), min_size=1, max_size=2))
def test_a_transcript_sums_over_the_states_of_each_position_and_context(seed, words):
    rng = np.random.default_rng(seed)
    model = random_triphones(rng)
    for number in 0, 4, 6:
        asked = frozenset(rng.permutation(POSITIONS)[: rng.integers(1, 4)].tolist())
        model.trees.questions[number] = Question("q", positions=asked)
    scores = rng.normal(0, 2, (6, len(model.state_names))).astype(np.float32)
    paths = []
    for choice in product(*(WAYS[word].items() for word in words)):
        phones, positions = (" ".join(side).split() for side in zip(*choice, strict=True))
        paths += oracles.in_context(model, phones, scores, positions)
    entries = {x: [Pronunciation(tuple(y.split()), x) for y in ways] for x, ways in WAYS.items()}
    first = GraphCompiler(model, Lexicon(entries, "dict"), silence=False)
    for compiler in first, GraphCompiler(replace(model), first.lexicon, silence=False):
        graph = compiler.transcript(words)
        table = ScoreTable(np.ascontiguousarray(scores[:, graph.states]))
        found = forward_backward(graph, graph.arc_weights(model.transitions), table, 0)
        assert found.log_likelihood == pytest.approx(logsumexp(paths), abs=1e-4)


@pytest.fixture
def night_rate(run):
    """The two sentences have the same phones, but t is 4 higher where it ends a word."""
    rng = np.random.default_rng(0)
    transcripts = {f"u{n}": [["NIGHT", "RATE"], ["NYE", "TRAIT"]][n % 2] for n in range(20)}
    for name, words in transcripts.items():
        levels = [20, 30, 4 * (words[0] == "NIGHT"), 40, 50, 4]
        np.save(name, np.repeat(levels, 10)[:, None] + rng.normal(0, 1, (60, 1)))
    write_mlf(Path("words.mlf"), transcripts)
    Path("dict").write_text("NIGHT n ay t\nRATE r ey t\nNYE n ay\nTRAIT t r ey t\n")
    run("hcopy --out all.h5", *(f"{name}.npy" for name in transcripts))
    run(f"hinit {TRAIN} --states 1 --start kmeans --variance-floor 1e-4 --out mono.h5")
    tie = f"htie -H mono.h5 {TRAIN} --min-gain 20 --min-frames 20 --word-positions --out tri.h5"
    assert run(tie).code == 0
    return transcripts


def test_only_the_position_tells_night_rate_from_nye_trait(run, night_rate):
    model = load_model("tri.h5")
    states = [oracles.hmm_between(model, "ay", "t", "r", x).states[0] for x in ("first", "last")]
    assert_allclose(model.mixtures.means[states, 0], [0, 4], atol=0.3)
    assert run(f"hrest-unc -H tri.h5 {TRAIN} --iterations 1 --out new.h5").code == 0
    assert run("hvite-unc -H new.h5 --dict dict --out rec.mlf all.h5").code == 0
    assert read_words("rec.mlf") == night_rate
    assert run(f"hvite-unc -H new.h5 {TRAIN} -a -m --out phones.mlf").code == 0
    assert read_words("phones.mlf")["u0"] == ["n", "ay", "t", "r", "ey", "t"]


def test_positions_need_words_and_are_not_for_htk(run, night_rate):
    code, _, err = run("hexport -H tri.h5 --dict dict --out htk")
    assert (code, "without --word-positions" in err, Path("htk").exists()) == (1, True, False)
    code, _, err = run("htie -H mono.h5 -I words.mlf --word-positions --out x.h5 all.h5")
    assert (code, "there are no words" in err) == (2, True)
