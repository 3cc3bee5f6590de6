"""The widths, shares and counts by which scoring decides, on both sides of each bound."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import hmmkit
from hmmkit.base.errors import UtteranceError
from hmmkit.score.corridor import Draft, _best_runs
from hmmkit.score.matching import holds_phones


@pytest.mark.parametrize(
    ("gaps", "expected"),
    [
        (10_000, [(0, 371), (241, 627), (497, 883), (753, 1100)]),  # 65 words around each block
        (120, [(0, 366), (246, 622), (502, 878), (758, 1100)]),  # 110 deletions, 10 insertions
    ],
)
def test_a_corridor_has_a_margin_as_far_as_the_drafts_cost_allows(monkeypatch, gaps, expected):
    draft, heard = object.__new__(Draft), np.arange(1, 1000)
    draft._ends, draft._starts, draft._most_gaps = (1100, 1000), np.arange(0, 1000, 256), gaps
    draft.sure = draft._with_ends(np.array([heard + 50, heard]))
    pairs = np.diff(expected)[:, 0] @ [256, 256, 256, 232]
    monkeypatch.setattr(sys.modules[Draft.__module__], "_MOST_PAIRS", pairs)
    assert draft.corridor() == expected
    monkeypatch.setattr(sys.modules[Draft.__module__], "_MOST_PAIRS", pairs - 1)
    with pytest.raises(UtteranceError, match="too long"):
        draft.corridor()


def test_distinct_words_are_matched_in_pairs():
    runs = _best_runs(np.arange(100), np.arange(100))
    assert (runs.length, runs.chance) == (2, pytest.approx(0.6 * 0.9**2))


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({"a": 11, "cat": 10}, True),
        ({"a": 10, "cat": 10}, False),
        ({"a": 40, "house": 2}, True),
        ({"a": 38, "house": 2}, False),
    ],
)
def test_phones_are_over_half_of_the_labels_and_long_words_under_a_twentieth(counts, expected):
    assert holds_phones(Counter(counts), counts) == expected


def test_words_that_the_reference_joins_are_joined_anywhere_in_the_result():
    score = hmmkit.count_errors(["in the U.S. today"], ["in the u s today"])
    assert (score.n, score.errors) == (4, 0)


def test_a_blank_last_line_is_an_empty_result(run):
    Path("said").write_text("one two\nthree four\nfive six seven\n")
    Path("heard").write_text("one two\nthree four\n\n")
    (score,) = hmmkit.hresults("heard", labels="said")
    assert (score.n, score.deletions, score.errors) == (7, 3, 3)


def test_the_share_of_right_sentences(run):
    Path("said").write_text("".join(f"u{n} A B\n" for n in range(5)))
    Path("heard").write_text("".join(f"u{n} A {'BBBCC'[n]}\n" for n in range(5)))
    assert "SENT: %Correct=60.00 [H=3, S=2, N=5]" in run("hresults -I said heard").out


@pytest.mark.parametrize(("lost", "is_refused"), [(2, True), (3, False)])
def test_test_speakers_may_lack_a_fifth_as_much_as_they_have(run, lost, is_refused):
    """Two speakers lie far apart among twenty, and have ten results."""
    ids = [f"s{speaker}_{speaker}{n}" for speaker in range(10, 30) for n in range(5)]
    ids += [f"s29_29{n}" for n in range(5, 5 + lost)]
    Path("said").write_text("".join(f"{name} A\n" for name in ids))
    Path("heard").write_text("".join(f"{name} A\n" for name in ids[:5] + ids[95:100]))
    assert ("lacks s29_295" in run("hresults -I said heard").err) == is_refused
