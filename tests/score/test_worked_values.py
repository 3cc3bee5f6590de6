"""The arithmetic of scoring, against values worked out in other ways."""

import json
import random
from array import array
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import oracles
import pytest
from builders import write_mlf
from scipy import stats

from hmmkit.base.errors import UtteranceError
from hmmkit.score import significance
from hmmkit.score.corridor import Draft, _best_runs, _longest_rise, _unique_runs
from hmmkit.score.counts import Aligner
from hmmkit.score.matching import Matching, cheapest_steps, is_bracketed


def test_even_speakers_give_garwoods_interval():
    found = significance.compare("", [100] * 8, [9] * 8, [5] * 8).err_interval
    assert found == pytest.approx(stats.chi2.ppf([0.025, 0.975], [80, 82]) / 2 / 8)
    none = significance.compare("", [100] * 8, [9] * 8, [0] * 8).err_interval
    assert none == pytest.approx((0, -np.log(0.025) / 8))


@pytest.mark.parametrize("words", [[100] * 6, [50, 80, 100, 120, 150, 400], [20] * 5 + [900]])
def test_uneven_speakers_widen_it_by_their_residuals_from_the_others(words):
    errors, words = np.array([2, 19, 4, 15, 1, 60]), np.array(words)
    total, size = errors.sum(), words.sum()
    residuals = errors - words * (total - errors) / (size - words)
    freedom = max(size**2 / (words @ words) - 1, 1)
    clump = residuals @ residuals * stats.f.isf(0.05, 1, freedom) / stats.chi2.isf(0.05, 1) / total
    expected = stats.chi2.ppf([0.025, 0.975], 2 * total / clump + np.array([0, 2])) / 2
    found = significance.compare("", words.tolist(), [0] * 6, errors.tolist()).err_interval
    assert found == pytest.approx(100 * clump * expected / size)


def test_alternatives_cost_what_their_cheapest_wording_does():
    rng, costs = random.Random(0), Matching().costs

    def words(most):
        return tuple(rng.choices("abc", k=rng.randint(0, most)))

    for _ in range(200):
        wording, heard = tuple((words(2), words(2)) for _ in range(3)), words(5)
        steps = cheapest_steps(wording, heard, costs, is_bracketed)
        wordings = [sum(x, ()) for x in product(*wording)]
        paid = sum({"C": 0, "S": 10}.get(edit, 7) for edit, _, _ in steps)
        assert paid == min(oracles.least_edit_cost(x, heard) for x in wordings)
        said, result = (tuple(filter(None, (x[side] for x in steps))) for side in (1, 2))
        assert said in wordings and result == heard


def test_the_runs_that_lead_a_draft():
    rng = np.random.default_rng(0)
    for _ in range(50):
        said, heard = rng.integers(12, size=(2, 9)).tolist()
        is_unique, matches = _unique_runs(np.array(said), np.array(heard))
        assert is_unique.tolist() == [said.count(x) == 1 >= heard.count(x) for x in said]
        once = [x for x in said if said.count(x) == 1 == heard.count(x)]
        assert matches.T.tolist() == [[said.index(x), heard.index(x)] for x in once]
        lengths = []
        for n, value in enumerate(said):
            lengths.append(1 + max((lengths[k] for k in range(n) if said[k] < value), default=0))
        rise = [said[place] for place in _longest_rise(said)]
        assert rise == sorted(set(rise)) and len(rise) == max(lengths)


@pytest.fixture
def worked(run):
    """Ten words: six right, two substituted, two deleted, and one more inserted."""
    write_mlf(Path("ref.mlf"), {"x1": "AAAB", "x2": "AB", "y1": "BCC", "y2": "C"})
    write_mlf(Path("rec.mlf"), {"x1": "ABBB", "x2": "ABC", "y1": "B", "y2": "C"})
    return lambda options: run(f"hresults -I ref.mlf {options} rec.mlf").out.splitlines()


def test_every_figure_of_a_report(worked):
    lines = worked("-k %? -p")
    assert lines[0] == "====================== HTK Results Analysis ======================="
    assert lines[7:13] == [
        "x:  66.67( 50.00)  [H=   4, D=  0, S=  2, I=  1, N=   6]   0.00 [N=  2]",
        "y:  50.00( 50.00)  [H=   2, D=  2, S=  0, I=  0, N=   4]  50.00 [N=  2]",
        "------------------------ Overall Results --------------------------",
        "SENT: %Correct=25.00 [H=1, S=3, N=4]",
        "WORD: %Corr=60.00, Acc=50.00 [H=6, D=2, S=2, I=1, N=10]",
        "%Sub=20.00 %Del=20.00 %Ins=10.00 %Err=50.00 %StringErr=75.00",
    ]
    assert [" ".join(x.split()) for x in lines[14:19]] == [
        "A B C Del [%c / %e]",
        "A 2 2 0 0 [50.0/20.0]",
        "B 0 3 0 0",
        "C 0 0 1 2",
        "Ins 0 0 1",
    ]
    assert worked("--tsv --wide")[1] == "rec\t10\t20.00\t20.00\t10.00\t50.00\t60.00\t75.00\t0\t0"
    assert " LAB: A B   \n REC: A B C " in "\n".join(worked("-t"))


@pytest.mark.parametrize(("start", "errors"), [(0.89, 0), (0.9, 2)])
def test_a_word_belongs_to_the_turn_that_ends_after_its_middle(run, start, errors):
    Path("ref.stm").write_text("r 1 s 0 1 A\nr 1 s 1 2 B\n")
    Path("rec.ctm").write_text(f"r 1 {start} 0.2 A\nr 1 2.5 0.2 B\n")
    found = json.loads(run("hresults -I ref.stm --json rec.ctm").out)
    assert found["del"] + found["ins"] == errors


def spread(count, last):
    """So many numbers, from 0 to `last`."""
    return [*range(count - 1), last]


@pytest.mark.parametrize(
    ("size", "heard", "is_refused"),
    [
        (10, spread(4, 9), False),  # 40% of the whole
        (10, spread(5, 9), True),
        (60, spread(9, 9), False),  # a handful
        (60, spread(10, 10), True),
        (60, spread(10, 23), True),  # over 40% of its stretch
        (60, spread(10, 24), False),
    ],
)
def test_where_a_sample_becomes_a_test_set(run, size, heard, is_refused):
    write_mlf(Path("ref.mlf"), {f"u{n}": "A" for n in range(size)})
    write_mlf(Path("rec.mlf"), {f"u{n}": "A" for n in heard})
    assert run("hresults -I ref.mlf rec.mlf").code == is_refused


@pytest.mark.parametrize(
    ("size", "heard", "is_refused"),
    [(20, 11, False), (20, 10, True), (60, 49, False), (60, 48, True)],
)
def test_how_many_empty_results_a_ctm_may_have(run, size, heard, is_refused):
    write_mlf(Path("ref.mlf"), {f"u{n}": "A" for n in range(size)})
    Path("rec.ctm").write_text("".join(f"u{n} 1 0 1 A\n" for n in range(heard)))
    assert run("hresults -I ref.mlf rec.ctm").code == is_refused


def test_a_draft_follows_a_result_past_a_long_lost_passage():
    said = random.Random(0).choices(range(1000), k=9000)
    draft = Draft(array("i", said), array("i", said[:3000] + said[6000:]), Matching().costs)
    places, heard = draft.sure
    assert len(heard) > 1000 and set(places - heard) == {0, 3000}
    widths = sorted(high - low for low, high in draft.corridor())
    assert widths[0] < 500


@pytest.mark.parametrize("vocabulary", [4, 1000])
def test_runs_match_where_their_words_do(vocabulary):
    said = np.random.default_rng(0).integers(vocabulary, size=3000)
    runs = _best_runs(said, said[100:])
    assert set(runs.matches[0] - runs.matches[1]) == {100} and runs.matches.shape[1] > 2500
    assert vocabulary**runs.length > len(said)


def test_unrelated_texts_with_alternatives_are_refused_beyond_5000_words():
    wording = ((("a",), ("b",)), *map(str, range(5000)))
    with pytest.raises(UtteranceError, match="too long to align with alternatives"):
        Aligner(Matching().costs).align_choices(wording, ["x"] * 5000, is_bracketed)


def test_a_long_reference_is_cut_only_between_plain_words():
    said = [f"w{n}" for n in range(400)]
    wording = tuple(((x,), ("um",)) if n % 6 == 0 else x for n, x in enumerate(said))
    pieces = [piece for piece, _ in Aligner(Matching().costs)._pieces(wording, said)]
    assert len(pieces) > 10 and min(map(len, pieces[:-1])) == 30
    assert all(isinstance(x, str) for a, b in pairwise(pieces) for x in a[-2:] + b[:2])
    wording = tuple(((x,), ("um",)) if n % 5 == 3 else x for n, x in enumerate(said))
    starts = [piece[0] for piece, _ in Aligner(Matching().costs)._pieces(wording, said)]
    assert starts[:3] == ["w0", "w31", "w61"]
