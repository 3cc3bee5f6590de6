"""The comparison of systems, against its definition and in simulations."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from builders import write_mlf

from hmmkit.score import significance


def write_rivals(errors):
    """Each speaker says 30 words, of which each system loses its own number of tenths."""
    takes = {f"s{n:02}-{take}": own for n, own in enumerate(errors) for take in range(3)}
    write_mlf(Path("ref.mlf"), dict.fromkeys(takes, "A" * 10))
    for index, name in enumerate(["old.mlf", "new.mlf"]):
        write_mlf(Path(name), {u: "A" * (10 - own[index]) for u, own in takes.items()})
    Path("utt2spk").write_text("".join(f"{name} {name[:3]}\n" for name in takes))


def compared(run, options):
    return run(f"hresults -I ref.mlf --compare {options} old.mlf new.mlf")


def exact_p(changes):
    sums = np.array(list(product([1, -1], repeat=len(changes)))) @ changes
    return np.mean(abs(sums) >= abs(sum(changes)) - 1e-9)


@pytest.mark.parametrize("speakers", ["-k %%%-*", "-k */?%%-?.rec", "--speakers utt2spk"])
def test_p_counts_the_swaps_within_speakers(run, speakers):
    write_rivals(errors := np.random.default_rng(0).binomial(10, [0.4, 0.2], (9, 2)))
    found = json.loads(compared(run, f"{speakers} --json").out)[1]["comparison"]
    changes = 10 * (errors[:, 1] - errors[:, 0])
    assert (found["difference"], found["speakers"]) == (pytest.approx(changes.mean()), 9)
    assert (found["p_value"], found["too_few_speakers"]) == (exact_p(changes), False)


@pytest.mark.parametrize("count", [6, 7, 10])
def test_the_interval_ends_where_the_test_begins_to_reject(count):
    rng = np.random.default_rng(count)
    words = rng.integers(20, 400, count)
    old, new = rng.binomial(words, 0.3), rng.binomial(words, 0.2)
    low, high = significance.compare(
        "", *(x.tolist() for x in (words, old, new))
    ).difference_interval
    shifts = low - 1e-4, low + 1e-4, high - 1e-4, high + 1e-4
    assert [exact_p(new - old - x / 100 * words) < 0.05 for x in shifts] == [1, 0, 0, 1]


def test_four_speakers_are_too_few_in_every_form_of_output(run):
    write_rivals([(1, 0)] * 4)
    found = json.loads(compared(run, "-k %%%-* --json").out)[1]["comparison"]
    assert (found["p_value"], found["too_few_speakers"]) == (0.125, True)
    assert found["difference_interval"] is found["err_interval"] is None
    assert "too few speakers to decide" in compared(run, "-k %%%-*").out
    table = compared(run, "-k %%%-* --tsv")
    assert table.out.split("\n")[2].split("\t")[6:12] == ["", "", "-10.00", "", "", "0.1250"]
    assert "too few speakers to decide" in table.err


def test_utterances_do_not_stand_in_for_speakers(run):
    write_rivals([(1, 0)] * 4)
    found = json.loads(compared(run, "--json").out)[1]["comparison"]
    assert (found["difference"], found["p_value"], found["speakers"]) == (-10, 1, 0)
    assert "Name the speakers" in compared(run, "").out


@pytest.mark.parametrize(("count", "gain"), [(2, 0), (4, 0), (7, 0), (40, 0), (40, 0.3)])
def test_levels_hold_among_unlike_speakers(monkeypatch, count, gain):
    monkeypatch.setattr(significance, "_RESAMPLES", 199)
    rng, outcomes = np.random.default_rng(count), []
    for _ in range(300):
        words = rng.lognormal(5, 0.8, count).astype(int)
        rate, liking = rng.beta(3, 12, count), rng.uniform(-0.4, 0.4, count)
        old, new = rng.binomial(words, [rate * (1 + liking), rate * (1 - liking) * (1 - gain)])
        found = significance.compare("", words.tolist(), old.tolist(), new.tolist())
        low, high = found.difference_interval or (-np.inf, np.inf)
        least, most = found.err_interval or (0, np.inf)
        assert (found.p_value < 0.05) == (not low <= 0 <= high)
        true = -20 * gain
        outcomes.append([found.p_value < 0.05, low <= true <= high, least <= 20 + true <= most])
    rejected, *covered = np.mean(outcomes, axis=0)
    assert rejected > 0.8 if gain else rejected <= 0.07
    assert min(covered) >= 0.93
