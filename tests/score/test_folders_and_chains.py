"""Results that have folders, and equivalences that lead on to one another."""

import json
from pathlib import Path

import pytest
from builders import write_mlf

SPOKEN = {"ann/01": ["A", "B"], "bob/01": ["C"], "02": ["D"]}


def score(run, line):
    return json.loads(run(f"hresults --json -I ref.mlf {line}").out)


@pytest.mark.parametrize(("kind", "out"), [("mlf", "rec.mlf"), ("trn", "rec.trn"), ("lab", "rec")])
def test_results_with_folders_score_again(run, kind, out):
    run(f"hled --format {kind} --out {out}", write_mlf(Path("ref.mlf"), SPOKEN))
    found = score(run, out)
    assert (found["n"], found["err"]) == (4, 0)


def test_a_result_keeps_its_id_without_its_namesake(run):
    write_mlf(Path("ref.mlf"), SPOKEN)
    write_mlf(Path("rec.mlf"), {"bob/01": ["X"]})
    Path("utt2spk").write_text("ann/01 ann\nbob/01 bob\n")
    assert "bob/01" in run("hresults -t --speakers utt2spk -I ref.mlf rec.mlf").out


def test_patterns_and_masks_that_name_folders(run):
    write_mlf(Path("ref.mlf"), {"one/*": ["ONE"], "two/*": ["TWO"]})
    write_mlf(Path("rec.mlf"), {"d/one/x": ["ONE"], "d/two/y": ["TWO"]})
    found = score(run, "-k */%%%/* rec.mlf")
    assert (found["n"], found["err"], len(found["speakers"])) == (2, 0, 2)


@pytest.mark.parametrize(("options", "err"), [("-e A B -e B C", 0), ("-e B C -e A B", 100)])
def test_equivalences_apply_in_the_order_of_hresults(run, options, err):
    write_mlf(Path("ref.mlf"), {"u": ["A", "B"]})
    write_mlf(Path("rec.mlf"), {"u": ["C", "C"]})
    assert score(run, f"{options} rec.mlf")["err"] == err
