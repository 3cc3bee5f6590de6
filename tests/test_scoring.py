import json

import numpy as np
import oracles
import pytest
from builders import write_mlf
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.kernels.edit_distance import count_errors

strings = st.lists(st.integers(0, 3), max_size=12)


@given(reference=strings, hypothesis=strings)
def test_alignment_has_the_least_cost(reference, hypothesis):
    sub, deleted, inserted = count_errors(np.int32(reference), np.int32(hypothesis), 10, 7, 7)
    assert 10 * sub + 7 * (deleted + inserted) == oracles.least_edit_cost(reference, hypothesis)
    assert len(reference) - deleted + inserted == len(hypothesis)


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
        "system\tn\tsub\tdel\tins\terr",
        "poor\t5\t0.00\t60.00\t20.00\t80.00",
    ]


def test_results_without_a_reference_are_refused(run):
    outcome = run("hresults -I good.mlf ref.mlf")
    assert outcome.code == 1
    assert "good.mlf lacks: unused" in outcome.err
