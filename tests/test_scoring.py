import json

import numpy as np
import oracles
import pytest
from builders import write_mlf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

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


@pytest.fixture
def rivals(tmp_path):
    """Forty speakers. Each has a word error of its own, and another under the second system."""
    errors = np.random.default_rng(0).binomial(10, [0.4, 0.3], (40, 2))
    takes = {f"s{n:02}-{take}": own for n, own in enumerate(errors) for take in range(3)}
    write_mlf(tmp_path / "ref.mlf", dict.fromkeys(takes, "A" * 10))
    for index, name in enumerate(["old.mlf", "new.mlf"]):
        write_mlf(tmp_path / name, {u: "A" * (10 - own[index]) for u, own in takes.items()})
    (tmp_path / "utt2spk").write_text("".join(f"{name} {name[:3]}\n" for name in takes))
    return 10.0 * (errors[:, 1] - errors[:, 0])


@pytest.mark.parametrize("speakers", ["-k %%%-*", "-k */?%%-?.rec", "--speakers utt2spk"])
def test_the_interval_agrees_with_scipys_bootstrap(run, rivals, speakers):
    outcome = run(f"hresults -I ref.mlf --compare {speakers} --json old.mlf new.mlf")
    found = json.loads(outcome.out)[1]["comparison"]
    expected = stats.bootstrap([rivals], np.mean, method="percentile").confidence_interval
    assert (found["difference"], found["speakers"]) == (pytest.approx(rivals.mean()), 40)
    assert found["difference_interval"] == pytest.approx(expected, abs=0.6)
    assert found["p_value"] == pytest.approx(stats.ttest_1samp(rivals, 0).pvalue, abs=0.02)


def test_a_comparison_says_when_it_lacks_speakers_or_utterances(run, rivals, tmp_path):
    outcome = run("hresults -I ref.mlf --compare old.mlf new.mlf")
    assert "over 120 speakers" in outcome.out
    assert "too narrow" in outcome.err
    write_mlf(tmp_path / "part.mlf", {"s00-0": "A"})
    assert "part lacks s00-1" in run("hresults -I ref.mlf --compare old.mlf part.mlf").err
