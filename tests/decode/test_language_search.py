"""Searches with a language model, and their lattices, against every string that fits."""

import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import oracles
import pytest
from builders import random_model, random_triphones
from tiny_lattices import Trigram, every_path, score_of, scored_paths, words_of

from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.composed import ComposedGraph
from hmmkit.decode.decoder import Decoder, find_path, finished
from hmmkit.decode.recognition import search_graph
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.network import Network
from hmmkit.lattices.paths import best_path, posteriors, weights
from hmmkit.lattices.rescoring import Rescorer

# A word of one phone, homophones, a word that begins another, and a weighted pronunciation.
WAYS = {"W": {"a": 0}, "X": {"a b": 0}, "Y": {"a b c": 0, "c": -0.7}, "Z": {"a b": 0, "b a": 0}}
LEXICON = Lexicon(
    {
        w: [Pronunciation(tuple(p.split()), w, x) for p, x in ways.items()]
        for w, ways in WAYS.items()
    },
    "dict",
)
SCALE, PENALTY = 2, 1.5


@cache
def tiny(seed, frames=4):
    """A model, a trigram, scores, and the best score of each string of words."""
    rng = np.random.default_rng(seed)
    model, trigram = random_triphones(rng), Trigram(seed, list(WAYS))
    model = model if seed % 4 else replace(model, trees=None)
    scores = rng.normal(0, 3, (frames, len(model.state_names))).astype(np.float32)

    def strings(words, phones, weight):
        for said in phones, [*phones, "sil"]:
            if len(said) + said.count("sil") <= frames:
                yield words, tuple(said), weight
                for word, ways in WAYS.items():
                    for way, own in ways.items():
                        yield from strings((*words, word), said + way.split(), weight + own)

    sound = cache(lambda phones: max(oracles.in_context(model, phones, scores), default=-math.inf))
    best = {}
    for words, phones, weight in strings((), [], 0):
        total = sound(phones) + weight + SCALE * trigram.sentence(words) + PENALTY * len(words)
        best[words] = max(total, best.get(words, -math.inf))
    return model, trigram, scores, best


def compiler_of(model, detail=Detail.WORDS, lexicon=LEXICON):
    return GraphCompiler(model, lexicon, lm_scale=SCALE, penalty=PENALTY, detail=detail)


def table_for(search, scores):
    return ScoreTable(scores[:, search.graph.states].copy())


@pytest.mark.parametrize("detail", [Detail.WORDS, Detail.PHONES])
@pytest.mark.parametrize("is_tree", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_the_best_path_is_the_best_of_all_strings(seed, is_tree, detail):
    model, trigram, scores, best = tiny(seed)
    search = search_graph(compiler_of(model, detail), trigram.table(), lattices=is_tree)
    assert isinstance(search, ComposedGraph) == is_tree
    path = find_path(pickle.loads(pickle.dumps(search)), table_for(search, scores), 0)
    assert path.score == pytest.approx(max(best.values()), abs=1e-4)
    assert best[tuple(x.name for x in path.words if x.output)] == pytest.approx(
        path.score, abs=1e-4
    )


def many_words(rng, count):
    spoken = {tuple(rng.choice(list("abc"), rng.integers(1, 6)).tolist()) for _ in range(count)}
    words = {"".join(phones): [Pronunciation(phones, "".join(phones))] for phones in sorted(spoken)}
    text = [rng.choice(list(words), rng.integers(1, 6)).tolist() for _ in range(count)]
    table = estimate(text, 4, words).table(list(words))
    return Lexicon(words, "dict"), table


def with_pauses(lexicon):
    """As HTK's dictionaries are."""
    words = {
        word: [way._replace(phones=(*way.phones, pause)) for pause in ("sp", "sil")]
        for word, (way,) in lexicon.words.items()
    }
    return Lexicon(words, "dict")


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_gives_the_labels_of_the_graph_of_all_pairs(seed):
    """It is long enough for the tree's search to forget dead paths on the way."""
    rng = np.random.default_rng(seed)
    model = (
        random_triphones(rng) if seed % 2 else random_model(rng, [*"abc", "sil", "sp"], states=3)
    )
    lexicon, table = many_words(rng, 25)
    lexicon = with_pauses(lexicon) if seed > 3 else lexicon
    scores = rng.normal(0, 3, (600, len(model.state_names))).astype(np.float32)
    found = []
    for is_tree in False, True:
        search = search_graph(compiler_of(model, Detail.PHONES, lexicon), table, is_tree)
        path = find_path(search, table_for(search, scores), 0, states=True)
        labels = path.labels(0.01)
        totals = [path.score, *(x.score for x in labels), *(x.word_score or 0 for x in labels)]
        found.append((path.states.tolist(), [(*x[:3], x.word) for x in labels], totals))
    assert found[0][:2] == found[1][:2]
    assert found[0][2] == pytest.approx(found[1][2], abs=1e-3)


@pytest.mark.parametrize("is_tree", [False, True])
def test_a_dictionarys_silence_word_begins_and_ends_the_sentence(is_tree):
    rng = np.random.default_rng(0)
    model, (lexicon, table) = random_triphones(rng), many_words(rng, 25)
    lexicon = Lexicon(lexicon.words | {"EDGE": [Pronunciation(("sil",), "")]}, "dict")
    search = search_graph(compiler_of(model, lexicon=lexicon), table, is_tree)
    scores = rng.normal(0, 3, (60, len(model.state_names))).astype(np.float32)
    first, *words, last = (x.name for x in find_path(search, table_for(search, scores), 0).words)
    assert (first, last, "EDGE" in words, len(words) > 2) == ("EDGE", "EDGE", False, True)


def test_the_tree_does_not_grow_with_the_n_grams():
    rng = np.random.default_rng(0)
    lexicon, table = many_words(rng, 300)
    compiler, unigram = (
        compiler_of(random_triphones(rng), lexicon=lexicon),
        estimate([table.words[1:]], 1),
    )
    sizes = [
        len(search_graph(compiler, x, True).graph.columns)
        for x in (table, unigram.table(table.words[1:]))
    ]
    assert sizes[0] == sizes[1]
    compiler = compiler_of(compiler.model, lexicon=with_pauses(lexicon))
    assert len(search_graph(compiler, table, True).graph.columns) < 3 * sizes[0]


@pytest.mark.parametrize("seed", range(16))
def test_a_lattice_has_the_best_path_and_only_true_scores(seed):
    model, trigram, scores, best = tiny(seed)
    search = search_graph(compiler_of(model), trigram.table(), lattices=True)
    _, decoder = finished(search, table_for(search, scores), 0, 0, False, math.inf)
    lattice = Rescorer(trigram.table()).rescored(decoder.lattice(0.01))
    found = {words: score for score, words in scored_paths(lattice)[::-1]}
    assert all(score < best[words] + 1e-4 for words, score in found.items())
    assert max(found.values()) == pytest.approx(max(best.values()), abs=1e-4)
    assert len(found) > len(best) / 4
    paths = every_path(lattice)
    shares = np.exp([score_of(lattice, path, trigram) / SCALE for path in paths])
    expected = np.zeros(len(lattice.sources))
    for path, share in zip(paths, shares / shares.sum(), strict=True):
        expected[list(path)] += share
    assert posteriors(lattice, 1 / SCALE)[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_lattice_has_every_rival_of_a_last_word_that_no_pause_follows(seed):
    """A unigram has one state, so all but the best of them lose on their way to the end."""
    model, _, scores, _ = tiny(seed)
    compiler = GraphCompiler(model, LEXICON, silence=False, detail=Detail.WORDS)
    table = estimate([list(WAYS)], 1).table(list(WAYS))
    search = search_graph(compiler, table, lattices=True)
    _, decoder = finished(search, table_for(search, scores), 0, 0, False, math.inf)
    lattice = Rescorer(table).rescored(decoder.lattice(0.01))
    assert {words[-1] for _, words in scored_paths(lattice)} == set(WAYS)


@pytest.mark.parametrize("seed", range(6))
def test_a_networks_lattice_has_its_strings_with_their_weights(seed):
    model, _, scores, _ = tiny(seed, 5)
    links = [(0, 1, -0.2), (0, 2, -1.7), (1, 3, -0.1), (1, 4, -2.4), (2, 4, 0.0), (3, 4, 0.0)]
    network, compiler = Network([None, "W", "Y", "W", None], links, 0, 4), compiler_of(model)
    search = search_graph(compiler, compiler.network(network), lattices=True)
    path, decoder = finished(search, table_for(search, scores), 0, 0, False, math.inf)
    lattice = Rescorer(None).rescored(decoder.lattice(0.01))
    plain = search_graph(compiler, compiler.network(network))
    assert path.labels(0.01) == [
        x._replace(score=pytest.approx(x.score, abs=1e-4))
        for x in find_path(plain, table_for(plain, scores), 0).labels(0.01)
    ]
    assert scored_paths(lattice)[0][0] == pytest.approx(path.score, abs=1e-4)
    logs = {("W",): -2.6, ("W", "W"): -0.3, ("Y",): -1.7}
    for links in every_path(lattice):
        assert lattice.language[list(links)].sum() == pytest.approx(logs[words_of(lattice, links)])


def test_a_long_lattice_is_whole_though_dead_words_are_forgotten_on_the_way():
    rng = np.random.default_rng(0)
    model, (lexicon, table) = random_triphones(rng), many_words(rng, 100)
    search = search_graph(compiler_of(model, lexicon=lexicon), table, True)
    scores = table_for(search, rng.normal(0, 3, (1200, len(model.state_names))).astype(np.float32))
    decoder = Decoder(search, 30, slack=8, density=10)
    path = decoder.decode(scores)
    assert 3000 < len(decoder.lattice(0.01).sources) < 25_000  # and millions without `density`
    lattice = Rescorer(table).rescored(decoder.lattice(0.01), 2, thin=True)
    assert lattice.times[-1] == pytest.approx(12)
    assert weights(lattice)[best_path(lattice)].sum() == pytest.approx(path.score, abs=1e-2)
    assert len(lattice.sources) > 2 * len(path.words)
