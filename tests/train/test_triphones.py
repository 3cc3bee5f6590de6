"""Context across words, the trees that tie states, and adaptation of the tied states."""

from dataclasses import replace
from itertools import product

import numpy as np
import oracles
import pytest
from builders import random_model, random_triphones, read_words, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import norm

from hmmkit.base.errors import HmmkitError
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.occupancy import forward_backward
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.model.model_file import load_model
from hmmkit.train.state_trees import fitted
from hmmkit.train.triphones import built_in_questions, read_questions


def lexicon_of(entries):
    words = {w: [Pronunciation(tuple(p.split()), w) for p in own] for w, own in entries.items()}
    return Lexicon(words, "dict")


def total(graph, model, scores):
    table = ScoreTable(np.ascontiguousarray(scores[:, graph.states]))
    return forward_backward(graph, graph.arc_weights(model.transitions), table, 0).log_likelihood


def enumerated(model, sequences, scores):
    return logsumexp([x for phones in sequences for x in oracles.in_context(model, phones, scores)])


@given(seed=st.integers(0, 1000), words=st.lists(st.sampled_from("XY"), min_size=1, max_size=2))
def test_a_transcript_sums_over_every_pronunciation_and_pause_in_context(seed, words):
    rng = np.random.default_rng(seed)
    model, entries = random_triphones(rng), {"X": ["a", "b c"], "Y": ["c a"]}
    scores = rng.normal(0, 2, (5, len(model.state_names))).astype(np.float32)
    slots = [["", "sil"], *(own for word in words for own in (entries[word], ["", "sil"]))]
    sequences = [" ".join(choice).split() for choice in product(*slots)]
    graph = GraphCompiler(model, lexicon_of(entries)).transcript(words)
    assert total(graph, model, scores) == pytest.approx(
        enumerated(model, sequences, scores), abs=1e-4
    )


@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_loop_carries_context_over_short_pauses(seed, by_name):
    rng = np.random.default_rng(seed)
    model = searched = random_triphones(rng)
    if by_name:
        names = product(["a", "b", "c", "sil"], "abc", ["a", "b", "c", "sil"])
        hmms = {"{}-{}+{}".format(*own): oracles.hmm_between(model, *own) for own in names}
        searched = replace(model, trees=None, hmms=hmms | {x: model.hmms[x] for x in ("sil", "sp")})
    spoken = ["a sp", "b sp", "c sp", "a b sp", "c c sp", "b a sp"]
    scores = rng.normal(0, 2, (4, len(model.state_names))).astype(np.float32)
    strings = [own for count in range(1, 5) for own in product(spoken, repeat=count)]
    sequences = [" ".join(own).split() for own in strings if len("".join(own)) <= 18]
    lexicon = lexicon_of({phones: [phones] for phones in spoken})
    graph = GraphCompiler(searched, lexicon, silence=False).loop()
    assert total(graph, model, scores) == pytest.approx(
        enumerated(model, sequences, scores), abs=1e-4
    )


def test_a_triphone_that_an_htk_model_lacks_is_named():
    model = random_model(np.random.default_rng(0), ["sil", "sil-a+sil"])
    with pytest.raises(HmmkitError, match=r"lacks sil-a\+a"):
        GraphCompiler(model, lexicon_of({"A": ["a"]})).loop()


def test_the_gain_of_certain_frames_is_their_gain_in_likelihood():
    x, parent = np.random.default_rng(0).normal(1, 3, (50, 2)), np.array([4.0, 0.5])
    sums = np.array([x**0, x, x**0, x, x * x]).sum(axis=1)
    shift, variance, gain = fitted(sums, parent, np.full(2, 1e-6))
    assert_allclose([shift, variance], [x.mean(axis=0), x.var(axis=0)])
    expected = norm.logpdf(x, shift, variance**0.5) - norm.logpdf(x, 0, parent**0.5)
    assert gain == pytest.approx(expected.sum())


TRAIN = "-I words.mlf --dict dict --no-silence"


@pytest.fixture
def nasalised(run, tmp_path):
    """aa is 3 higher after a nasal. After t it is wild, and says so. ng is never before it."""
    rng = np.random.default_rng(0)
    levels, transcripts = {"m": 20, "n": 30, "ng": 40, "t": -20, "s": -30, "k": -40}, {}
    for number in range(60):
        first, last = ["m", "n", "t", "s", "k"][number % 5], list(levels)[number % 6]
        vowel = 3 * (first in "mn") + 8 * (first == "t")
        values = np.repeat([levels[first], vowel, levels[last]], 12) + rng.normal(0, 1, 36)
        np.savez(f"u{number}", values=values, variances=np.repeat([0, 400 * (first == "t"), 0], 12))
        transcripts[f"u{number}"] = [first.upper(), "AA", last.upper()]
    write_mlf(tmp_path / "words.mlf", transcripts)
    (tmp_path / "dict").write_text("".join(f"{x.upper()} {x}\n" for x in [*levels, "aa"]))
    assert run("hcopy --out all.h5", *sorted(tmp_path.glob("*.npz"))).code == 0
    first = f"hinit {TRAIN} --states 1 --start kmeans --variance-floor 1e-4 --out mono.h5 all.h5"
    assert run(first).code == 0
    (tmp_path / "qs").write_text(
        'RO 100\nQS "L_Nasal" { m-*,n-*,\n ng-* }\nQS \'t\' {"t-*"}\nQS R_s {*+s}\nTB 350 x {}'
    )
    return transcripts


def vowel_after(model, left):
    return model.mixtures.means[oracles.hmm_between(model, left, "aa", "sil").states[0], 0]


@pytest.mark.parametrize("questions", ["", "--questions qs"])
def test_trees_find_the_context_that_matters_and_extend_it_to_unseen_ones(
    run, nasalised, questions
):
    tie = f"htie -H mono.h5 {TRAIN} {questions} --min-gain 20 --min-frames 20 all.h5 --out"
    assert run(tie, "tri.h5").code == run(tie, "fooled.h5", "--no-confidence").code == 0
    model = load_model("tri.h5")
    assert len(model.state_names) == 8
    assert_allclose([vowel_after(model, x) for x in ("m", "ng", "s", "t")], [3, 3, 0, 0], atol=0.2)
    assert vowel_after(load_model("fooled.h5"), "t") > 7
    assert run(f"hrest-unc -H tri.h5 {TRAIN} --iterations 1 --out new.h5 all.h5").code == 0
    before, after = (load_model(name).history[-1].log_likelihood for name in ("mono.h5", "new.h5"))
    assert after > before + 0.1
    assert run("hvite-unc -H new.h5 --dict dict -p -4 --out rec.mlf all.h5").code == 0
    clear = {name: words for name, words in nasalised.items() if words[0] != "T"}
    assert {name: read_words("rec.mlf")[name] for name in clear} == clear
    again = tie.replace("mono.h5", "new.h5")
    assert "no monophones' Gaussians" in run(again, "x.h5", "--keep-mixtures").err
    assert run(again, "again.h5").code == 0
    retied = load_model("again.h5")
    assert retied.state_names == model.state_names
    assert_allclose(retied.mixtures.means, model.mixtures.means, atol=0.1)


def test_copied_gaussians_adapt_as_far_as_their_frames_warrant(run, nasalised):
    common = f"{TRAIN} --no-confidence all.h5"
    for command in [
        f"htie -H mono.h5 {common} --min-gain 20 --max-states 8 --keep-mixtures --out tri.h5",
        f"hvite-unc -H tri.h5 {common} -a -f --out states.mlf",
        f"hrest-unc -H tri.h5 {common} --viterbi --iterations 1 --prior-frames 100 --out new.h5",
    ]:
        assert run(command).code == 0
    mono, prior, new = map(load_model, ("mono.h5", "tri.h5", "new.h5"))
    assert vowel_after(prior, "t") == vowel_after(prior, "s") == mono.mixtures.means[0, 0]
    frames = {name: [] for name in new.state_names}
    for name, labels in read_transcripts("states.mlf").labels.items():
        for x in labels:
            frames[x.name] += list(
                np.load(f"{name}.npz")["values"][x.start // 10**5 : x.end // 10**5]
            )
    expected = [
        (sum(own) + 100 * mean) / (len(own) + 100)
        for own, mean in zip(frames.values(), prior.mixtures.means[:, 0], strict=True)
    ]
    assert len(expected) == 8
    assert_allclose(new.mixtures.means[:, 0], expected, atol=1e-4)
    assert_allclose(new.mixtures.variances, prior.mixtures.variances)


def test_built_in_questions_see_through_case_and_stress():
    asked = {x.left for x in built_in_questions(["AA0", "AA1", "IY1", "M", "N", "T"])}
    assert {frozenset(x.split()) for x in ("M N", "AA0 AA1", "AA1 IY1", "T", "AA0 AA1 IY1")} < asked


@given(st.lists(st.sampled_from([*'\n"{},*-+[( ', "QS ", "a", "a-*", 'QS "q" {']), max_size=14))
def test_any_question_file_gives_questions_or_an_error_of_ours(tmp_path, pieces):
    (tmp_path / "qs").write_text("".join(pieces))
    try:
        assert all(x.left | x.right == {"a"} for x in read_questions(tmp_path / "qs", ["a"]))
    except HmmkitError as error:
        assert str(error).startswith(str(tmp_path))
