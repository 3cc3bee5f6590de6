"""What is read from a lattice equals what a list of all its paths gives."""

from itertools import islice

import numpy as np
import pytest
from scipy.special import logsumexp
from tiny_lattices import (
    Trigram,
    every_path,
    lattice_of,
    random_lattice,
    score_of,
    scored_paths,
    words_of,
)

from hmmkit.base.errors import UtteranceError
from hmmkit.lattices.paths import best_path, distinct_paths, nearest_path, posteriors, pruned
from hmmkit.lattices.rescoring import Rescorer

SEEDS = range(40)


def assert_same_paths(found, expected):
    found, expected = (sorted((words, score) for score, words in x) for x in (found, expected))
    assert [words for words, _ in found] == [words for words, _ in expected]
    assert [score for _, score in found] == pytest.approx([x for _, x in expected], abs=1e-4)


def test_the_best_path_and_the_posteriors():
    for lattice in map(random_lattice, SEEDS):
        paths = every_path(lattice)
        scores = np.array([score_of(lattice, path) for path in paths])
        assert score_of(lattice, best_path(lattice)) == pytest.approx(scores.max())
        assert tuple(best_path(lattice)) in paths
        shares, total = posteriors(lattice, 0.3)
        assert total == pytest.approx(logsumexp(0.3 * scores))
        uses = np.array([[link in path for path in paths] for link in range(len(shares))])
        assert shares == pytest.approx(uses @ np.exp(0.3 * scores - total))


@pytest.mark.parametrize("beam", [0, 2.001, np.inf])
def test_pruning_keeps_just_the_links_of_the_paths_in_the_beam(beam):
    for lattice in map(random_lattice, SEEDS):
        best = scored_paths(lattice)[0][0]
        near = [x for x in every_path(lattice) if score_of(lattice, x) >= best - beam - 1e-9]
        links, kept = sorted(set().union(*near)), pruned(lattice, beam)
        assert kept.acoustic.tolist() == lattice.acoustic[links].tolist()
        assert kept.times[kept.targets].tolist() == lattice.times[lattice.targets[links]].tolist()
        assert set(kept.entries) == {lattice.entries[x] for x in lattice.link_entries[links]}
        assert_same_paths(scored_paths(kept)[:1], scored_paths(lattice)[:1])


def test_rescoring_gives_every_path_the_trigram_s_probability():
    for seed in SEEDS:
        lattice, model = random_lattice(seed), Trigram(seed)
        rescorer = Rescorer(model.table())
        whole = rescorer.rescored(lattice)
        assert_same_paths(scored_paths(whole), scored_paths(lattice, model))
        assert (np.diff(whole.sources) >= 0).all() and (whole.sources < whole.targets).all()
        near = rescorer.rescored(lattice, 3.0)
        assert_same_paths(scored_paths(near), scored_paths(pruned(whole, 3.0)))
        best = rescorer.rescored(lattice, 0.0, thin=True)
        assert_same_paths(scored_paths(best)[:1], scored_paths(whole)[:1])


@pytest.mark.parametrize("has_model", [False, True])
def test_thinning_keeps_the_best_path_and_one_path_for_a_string(has_model):
    for seed in SEEDS:
        lattice, model = random_lattice(seed), Trigram(seed) if has_model else None
        thin = scored_paths(Rescorer(model and model.table()).rescored(lattice, thin=True))
        every = scored_paths(lattice, model)
        assert_same_paths(thin[:1], every[:1])
        for score, words in thin:
            assert any(x == words and abs(score - y) < 1e-4 for y, x in every)
    links = [(0, 1, 1, -1, 0), (0, 2, 2, -2, 0), (0, 1, 4, -3, 0), (1, 3, 3, -1, 0)]
    lattice = lattice_of([*links, (2, 3, 3, -1, 0), (3, 4, 0, 0, 0)], [0, 1, 2, 3, 3])
    thin = scored_paths(Rescorer(None).rescored(lattice, thin=True))
    assert thin == [(-2.25, ("A", "B")), (-4, ("C", "B"))]


def test_a_word_that_the_model_lacks_is_its_unknown_word():
    for seed in SEEDS:
        lattice, model = random_lattice(seed), Trigram(seed, ["A", "<unk>"])
        rescored = Rescorer(model.table()).rescored(lattice)
        assert_same_paths(scored_paths(rescored), scored_paths(lattice, model))


def test_without_an_unknown_word_it_is_dropped_and_named():
    for seed in SEEDS:
        lattice, model = random_lattice(seed), Trigram(seed, ["A", "B"])
        rescorer = Rescorer(model.table())
        if left := [x for x in every_path(lattice) if "C" not in words_of(lattice, x)]:
            expected = [(score_of(lattice, x, model), words_of(lattice, x)) for x in left]
            assert_same_paths(scored_paths(rescorer.rescored(lattice)), expected)
        else:
            with pytest.raises(UtteranceError, match="lacks: C"):
                rescorer.rescored(lattice)
        assert "C" in rescorer.lacking


def test_each_string_is_listed_once_with_its_best_score():
    for lattice in map(random_lattice, SEEDS):
        best = {words: score for score, words in reversed(scored_paths(lattice))}
        found = list(distinct_paths(lattice))
        scores = [score_of(lattice, path) for path in found]
        assert scores == pytest.approx(sorted(best.values(), reverse=True))
        assert scores == pytest.approx([best.pop(words_of(lattice, path)) for path in found])
        assert found[0].tolist() == best_path(lattice).tolist()


def test_homophones_do_not_hold_up_the_list():
    links = [(node, node + 1, entry, -0.1, 0) for node in range(200) for entry in (3, 4)]
    lattice = lattice_of([*links, (200, 201, 0, 0, 0)], range(202))
    assert len({words_of(lattice, x) for x in islice(distinct_paths(lattice), 20)}) == 20


def edit_distance(first, second):
    row = list(range(len(second) + 1))
    for word in first:
        old, row = row, [row[0] + 1]
        for place, other in enumerate(second):
            row.append(min(row[-1] + 1, old[place + 1] + 1, old[place] + (word != other)))
    return row[-1]


def test_the_oracle_is_the_path_with_the_fewest_edits():
    for seed in range(100):
        lattice, rng = random_lattice(seed), np.random.default_rng(seed)
        said = rng.choice(list("ABCD"), seed % 8).tolist()
        spellings = [-1 if x.is_pause else ord(x.word[0]) for x in lattice.entries]
        path = tuple(nearest_path(lattice, spellings, list(map(ord, said))))
        edits = {x: edit_distance(words_of(lattice, x), said) for x in every_path(lattice)}
        assert edits[path] == min(edits.values())
