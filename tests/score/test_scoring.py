import csv
import json

import numpy as np
import oracles
import pytest
from builders import write_mlf
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.kernels.edit_distance import cheapest_edits
from hmmkit.score.counts import Alignment

strings = st.lists(st.integers(1, 4), max_size=12)


def cost_of_edits(reference, hypothesis):
    edits = cheapest_edits(np.int32(reference), np.int32(hypothesis), 10, 7, 7, False)
    pairs = list(Alignment(reference, hypothesis, edits).pairs())
    assert [list(filter(None, side)) for side in zip(*pairs, (0, 0), strict=True)] == [
        reference,
        hypothesis,
    ]
    assert [edit == "C" for edit in edits] == [said == heard for said, heard in pairs]
    return 10 * edits.count("S") + 7 * (edits.count("D") + edits.count("I"))


@given(reference=strings, hypothesis=strings)
def test_alignment_has_the_least_cost(reference, hypothesis):
    assert cost_of_edits(reference, hypothesis) == oracles.least_edit_cost(reference, hypothesis)


@pytest.mark.parametrize("length", [256, 257, 512, 600])
def test_long_alignments_are_traced_through_every_block(length):
    reference, hypothesis = np.random.default_rng(length).integers(1, 4, (2, length)).tolist()
    assert cost_of_edits(reference[:200], hypothesis) == oracles.least_edit_cost(
        reference[:200], hypothesis
    )


@pytest.fixture(autouse=True)
def results(tmp_path):
    write_mlf(tmp_path / "ref.mlf", {"a": "ABC", "b": "OD", "unused": "A"})
    write_mlf(tmp_path / "good.mlf", {"a": "ABC", "b": "0D"})
    write_mlf(tmp_path / "poor.mlf", {"a": "", "b": "OSD"})


def test_json_has_counts_and_a_percentage(run):
    found = json.loads(run("hresults -I ref.mlf --json poor.mlf").out)
    assert [found[key] for key in ("n", "sub", "del", "ins", "err")] == [5, 0, 3, 1, 80]


def test_equivalences_merge_and_ignore_labels(run):
    found = json.loads(run("hresults -I ref.mlf -e O 0 -e ??? S --json good.mlf poor.mlf").out)
    assert [(each["system"], each["err"]) for each in found] == [("good", 0), ("poor", 60)]


def test_several_files_give_one_table(run):
    table = run("hresults -I ref.mlf good.mlf poor.mlf").out.splitlines()
    assert table[1].split() == ["good", "5", "20.00", "0.00", "0.00", "20.00", "50.00"]
    assert run("hresults -I ref.mlf --tsv good.mlf poor.mlf").out.splitlines()[::2] == [
        "system\tn\tsub\tdel\tins\terr\tleft_out\tmissing",
        "poor\t5\t0.00\t60.00\t20.00\t80.00\t1\t0",
    ]


def test_results_without_a_reference_are_refused(run):
    outcome = run("hresults -I good.mlf ref.mlf")
    assert outcome.code == 1
    assert "good.mlf lacks: unused" in outcome.err


def test_a_spreadsheet_keeps_the_names_of_systems_as_text(run, tmp_path):
    names = ["=1+1", "-20", 'a\t"b', "plain"]
    paths = [write_mlf(tmp_path / f"{name}.mlf", {"a": "ABC"}) for name in names]
    rows = csv.reader(run("hresults -I ref.mlf --tsv", *paths).out.splitlines(), delimiter="\t")
    assert [row[0] for row in rows] == ["system", "'=1+1", "'-20", 'a\t"b', "plain"]


def test_details_name_speakers_confusions_and_the_commonest_errors(run, tmp_path):
    write_mlf(tmp_path / "ref.mlf", {"x1": "AAB", "x2": "AB", "y1": "CB"})
    write_mlf(tmp_path / "rec.mlf", {"x1": "BBB", "x2": "AB", "y1": "BDD"})
    found = json.loads(run("hresults -I ref.mlf -k %? -t -p --errors 1 --json rec.mlf").out)
    assert {name: (own["n"], own["string_err"]) for name, own in found["speakers"].items()} == {
        "x": (5, 50),
        "y": (2, 100),
    }
    assert found["transcripts"]["y1"] == [["C", None], ["B", "B"], [None, "D"], [None, "D"]]
    assert ["B", "B", 3] in found["confusions"]
    report = run("hresults -I ref.mlf -k %? --errors 1 rec.mlf").out
    assert "Substituted: A as B (2)\nDeleted: C (1)\nInserted: D (2)" in report
    assert "x:  60.00( 60.00)  [H=   3, D=  0, S=  2, I=  0, N=   5]  50.00 [N=  2]" in report
    assert "|       y |    1  |  50.00   0.00  50.00 100.00 150.00 100.00 |" in (
        run("hresults -I ref.mlf -k %? -h rec.mlf").out
    )
