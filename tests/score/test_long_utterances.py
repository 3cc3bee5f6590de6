"""Long utterances and long label files cost no more than their length, and count the same."""

import random
from array import array
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from builders import write_mlf
from hypothesis import given
from hypothesis import strategies as st

import hmmkit
from hmmkit.base.paths import TailIndex
from hmmkit.kernels.edit_distance import cheapest_edits
from hmmkit.labels import wildcards
from hmmkit.score import counts, matching
from hmmkit.score.corridor import Draft
from hmmkit.score.matching import Matching


def misheard(rng, said, rate):
    ways = (lambda _: [], lambda _: [rng.choice(said)], lambda x: [x, rng.choice(said)])
    return [y for x in said for y in (rng.choice(ways)(x) if rng.random() < rate else [x])]


def with_troubles(rng, words):
    """Passages are lost, moved and said again."""
    for _ in range(rng.randint(0, 4)):
        start, length = rng.randrange(len(words)), rng.choice([20, 100, 400])
        passage = words[start : start + length]
        if rng.random() < 0.6:
            del words[start : start + length]
        place = start + rng.randrange(2 * length)
        words[place:place] = passage * rng.randint(0, 2)
    return words


@pytest.mark.parametrize("rate", [0.02, 0.12, 0.3, 0.6])
@pytest.mark.parametrize("vocabulary", [1, 2, 10, 1000])
def test_the_corridor_holds_the_path_of_the_whole_table(vocabulary, rate):
    rng = random.Random(vocabulary)
    for nist in (False, True) * 3:
        costs = Matching(nist=nist).costs
        said = with_troubles(rng, rng.choices(range(vocabulary), k=3500))
        sides = array("i", said), array("i", with_troubles(rng, misheard(rng, said, rate)))
        corridor = Draft(*sides, costs).corridor()
        assert cheapest_edits(*sides, *costs, corridor) == cheapest_edits(*sides, *costs)


@pytest.mark.parametrize("rate", [0.12, 0.3])
def test_ten_times_the_words_fill_ten_times_the_cells(rate):
    rng, cells = random.Random(0), []
    for length in 4000, 40_000:
        said = rng.choices(range(1000), k=length)
        draft = Draft(array("i", said), array("i", misheard(rng, said, rate)), Matching().costs)
        cells.append(sum(high - low for low, high in draft.corridor()))
    assert cells[1] < 12 * cells[0]


def test_long_texts_that_have_nothing_in_common_are_refused():
    rng = random.Random(0)
    said, heard = ([str(x) for x in rng.choices(range(1000), k=70_000)] for _ in range(2))
    with pytest.raises(hmmkit.HmmkitError, match="utterance 0 is too long to align"):
        hmmkit.count_errors([said], [heard])


def test_a_long_reference_with_alternatives_is_aligned_in_pieces(monkeypatch):
    rng, costs, sizes = random.Random(0), Matching().costs, []
    said = [f"w{x}" for x in rng.choices(range(300), k=600)]
    wording = tuple(
        rng.choice([(("um",), (x,)), ((x,), ())]) if rng.random() < 0.1 else x for x in said
    )
    heard = misheard(rng, said, 0.12)
    whole = matching.cheapest_steps(wording, heard, costs, matching.is_bracketed)

    def counted(piece, *rest):
        sizes.append(len(piece))
        return matching.cheapest_steps(piece, *rest)

    monkeypatch.setattr(counts, "cheapest_steps", counted)
    edits = counts.Aligner(costs).align_choices(wording, heard, matching.is_bracketed).edits
    assert sorted(edits) == sorted(edit for edit, _, _ in whole)
    assert max(sizes) < 150


def test_namesakes_in_many_folders_are_compared_once(run, monkeypatch):
    for name, folder in ("ref.mlf", "said"), ("rec.mlf", "heard"):
        write_mlf(Path(name), {f"{folder}{n}/01": "A" for n in range(200)})
    calls, matches = [], TailIndex.matches
    monkeypatch.setattr(TailIndex, "matches", lambda *x: calls.append(x) or matches(*x))
    assert "has 200 utterances that ref.mlf lacks" in run("hresults -I ref.mlf rec.mlf").err
    assert len(calls) < 5


@given(st.lists(st.text("ab/*?", min_size=1, max_size=5), max_size=6), st.text("ab/*", max_size=7))
def test_patterns_match_as_the_shells_do(patterns, name):
    bare = f"*/{name}" if "/" not in name and "*" not in name else None
    expected = [n for n, x in enumerate(patterns) if fnmatchcase(name, x) or x == bare]
    assert wildcards.Wildcards(enumerate(patterns)).matching(name) == expected


@pytest.mark.parametrize("command", ["hresults -I ref.mlf", "htk HResults -I ref.mlf list"])
@pytest.mark.parametrize("pattern", ["*u{}.lab", "*/?{}.lab", "*/d*/u{}.lab"])
def test_a_name_meets_few_of_many_patterns(run, monkeypatch, command, pattern):
    for name, form in ("ref.mlf", pattern), ("rec.mlf", "x/data/u{}.rec"):
        entries = (f'"{form.format(n)}"\nW{n}\n.\n' for n in range(1000, 1500))
        Path(name).write_text("".join(["#!MLF!#\n", *entries]))
    Path("list").write_text("W\n")
    met, with_stars = [], wildcards._with_stars
    monkeypatch.setattr(wildcards, "_with_stars", lambda x: met.extend(x) or with_stars(x))
    assert "[H=500, D=0, S=0, I=0, N=500]" in run(f"{command} rec.mlf").out
    assert len(met) < 200 * 500
