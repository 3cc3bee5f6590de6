"""Results that lack utterances of their reference."""

import json
from pathlib import Path

import pytest
from builders import write_mlf

import hmmkit

TRAINING = [f"{speaker}-{take}" for speaker in "abcdefghijklmnopqrst" for take in range(9)]
TEST = [f"{speaker}-{take}" for speaker in "wxyz" for take in range(9)]


def write(name, ids):
    return write_mlf(Path(name), {x: [("A", 0, 100_000), ("B", 100_000, 200_000)] for x in ids})


def counts(run, line):
    found = json.loads(run(f"hresults --json -I ref.mlf {line}").out)
    systems = found if isinstance(found, list) else [found]
    return [[x[key] for key in ("strings", "del", "left_out", "missing")] for x in systems]


@pytest.mark.parametrize(
    ("reference", "result"),
    [
        (TRAINING + TEST, TEST),
        (TRAINING + TEST, TRAINING),
        (TRAINING + TEST, TEST[::3]),
        (TRAINING + TEST, [TEST[0], TEST[2]]),
        (TRAINING, [x for x in TRAINING if x[0] in "acegikmoqs"]),
        (TRAINING, [x for x in TRAINING if x[2] in "02468"]),
        ([f"u{n}" for n in range(40)], [f"u{n}" for n in range(20, 40)]),
    ],
)
def test_a_set_of_its_own_is_scored_alone(run, reference, result):
    write("ref.mlf", reference)
    assert counts(run, write("rec.mlf", result)) == [
        [len(result), 0, len(reference) - len(result), 0]
    ]


@pytest.mark.parametrize(
    ("reference", "result"),
    [
        (TEST, TEST[:27:2] + TEST[-2:]),
        (TEST, TEST[:24]),
        (TRAINING + TEST, TEST[:5] + TEST[6:]),
        (TRAINING + TEST, TEST[:12] + TEST[24:]),
        (["u1", "u2", "u3"], ["u1", "u3"]),
    ],
)
def test_part_of_a_test_set_is_refused_unless_told_how_to_count(run, reference, result):
    write("ref.mlf", reference)
    outcome = run("hresults -I ref.mlf", write("rec.mlf", result))
    assert (outcome.code, outcome.out, "--missing" in outcome.err) == (1, "", True)
    lost = len(reference) - len(result)
    assert counts(run, "--missing ignored rec.mlf") == [[len(result), 0, lost, 0]]
    assert counts(run, "--missing deleted rec.mlf") == [[len(reference), 2 * lost, 0, lost]]


def test_systems_in_a_table_have_the_same_utterances(run):
    write("ref.mlf", TRAINING + TEST), write("whole.mlf", TEST), write("part.mlf", TEST[:9])
    assert "part.mlf lacks x-0" in run("hresults -I ref.mlf whole.mlf part.mlf").err
    assert counts(run, "--missing ignored whole.mlf part.mlf") == [[9, 0, 207, 0]] * 2


@pytest.mark.parametrize("options", ["", "-h", "again.mlf", "--compare again.mlf"])
def test_reports_say_what_was_left_out_or_missing(run, options):
    write("ref.mlf", TRAINING + TEST), write("rec.mlf", TEST), write("again.mlf", TEST)
    assert "left out: 180" in run(f"hresults -I ref.mlf {options} rec.mlf").out
    report = run(f"hresults -I ref.mlf --missing deleted {options} rec.mlf").out
    assert "missing from rec, and deleted: 180" in report


def test_a_score_says_what_was_left_out(run):
    (score,) = hmmkit.hresults(write("rec.mlf", TEST), labels=write("ref.mlf", TRAINING + TEST))
    assert (score.strings, score.left_out, score.missing) == (36, 180, 0)


@pytest.mark.parametrize(
    ("reference", "heard", "expected"),
    [
        (TRAINING + TEST, TEST, [36, 0, 180, 0]),
        (TRAINING + TEST, TEST[:5] + TEST[6:], [36, 2, 180, 1]),
        (TEST, TEST[:-1], [36, 2, 0, 1]),
    ],
)
def test_what_a_ctm_lacks_of_its_test_set_was_heard_as_nothing(run, reference, heard, expected):
    write("ref.mlf", reference)
    Path("rec.ctm").write_text("".join(f"{x} 1 0 1 A\n{x} 1 1 1 B\n" for x in heard))
    assert counts(run, "rec.ctm") == [expected]


def test_a_ctm_that_lacks_whole_speakers_could_mean_either(run):
    write("ref.mlf", TEST)
    Path("rec.ctm").write_text("".join(f"{x} 1 0 1 A\n" for x in TEST[9:]))
    assert "may not have been tested" in run("hresults -I ref.mlf rec.ctm").err


def test_some_sentences_of_some_speakers_are_a_whole_set(run):
    ids = [f"take{take}-{speaker:02}x" for speaker in range(60) for take in range(9)]
    tested = [x for x in ids[: 54 * 9] if x[4] in "12"]
    write("ref.mlf", ids), write("whole.mlf", tested), write("part.mlf", tested[:7] + tested[8:])
    assert counts(run, "whole.mlf") == [[108, 0, 432, 0]]
    assert "part.mlf lacks take2-03x," in run("hresults -I ref.mlf part.mlf").err


def test_a_few_utterances_lost_from_scattered_test_speakers_are_missed(run):
    ids = [f"take{take}-{speaker}" for take in range(12) for speaker in "abcdefghij"]
    tested = [x for x in ids if x[-1] in "bg"]
    write("ref.mlf", ids), write("whole.mlf", tested), write("part.mlf", tested[:7] + tested[8:])
    assert counts(run, "whole.mlf") == [[24, 0, 96, 0]]
    assert "part.mlf lacks take3-g," in run("hresults -I ref.mlf part.mlf").err
