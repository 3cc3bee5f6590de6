"""A command line written for HTK works, or the message says what takes the place of its parts."""

import os
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.cli.program import COMMANDS, command_named

DECODE = "hvite-unc -H model.h5 --dict dict -p -10"
TRAIN = "hrest-unc -H model.h5 -I words.mlf --dict dict --out new.h5"
ODD_WORDS = ["", "-", "--", "-t", "-T", "-s", "-e", "-i", "-A", "-H", "-am", "--out", "--out=a"]
ODD_WORDS += ["--dwell", "--jobs", "1", "-2", "nan", ".", "a" * 300, "1" * 300]
COUNTERPARTS = {
    "HCompV": "hinit",
    "HCopy": "hcopy",
    "HERest": "hrest-unc",
    "HInit": "hinit",
    "HLEd": "hled",
    "HList": "hlist",
    "HLStats": "hlstats",
    "HParse": "hexport",
    "HRest": "hrest-unc",
    "HResults": "hresults",
    "HVite": "hvite-unc",
}


@pytest.mark.parametrize(("name", "command"), [*COUNTERPARTS.items(), ("HHEd", "htie")])
def test_a_programs_name_leads_to_its_command(run, name, command):
    for spelling in {name, name.lower(), name.upper()} - set(COMMANDS):
        outcome = run(f"{spelling} -T 1")
        assert (outcome.code, f"hmmkit {command}" in outcome.err) == (2, True)


@pytest.mark.parametrize("habit", ["-A -D -V -T 1", "-T", "-t 250 150 1000", "-t 250.0 150.0 1e3"])
def test_what_cannot_change_the_result_passes_with_a_warning(run, toy, habit):
    outcome = run(f"{DECODE} {habit} toy.h5")
    assert (outcome.code, outcome.out) == (0, run(f"{DECODE} -t 250 toy.h5").out)
    assert "not used" in outcome.err


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{DECODE} -i out.mlf -o SWT -y lab toy.h5", "no -i.*--out"),
        ("hrest-unc -H model.h5 -I words.mlf -M hmm1 toy.h5", "no -M.*--out"),
        (f"{DECODE} -a -L labels -X lab toy.h5", "no -L. See -I"),
        ("hinit -i 10 --out new.h5 toy.h5", "no -i. See --iterations"),
        ("hlist -r toy.h5", "no -r"),
    ],
)
def test_other_letters_are_refused_and_lead_to_htks_programs(run, toy, line, advice):
    outcome = run(line)
    assert outcome.code == 2
    assert re.search(f"{advice}.*hmmkit htk", outcome.err)


@pytest.mark.parametrize(
    "line",
    [
        "hvite-unc -H model.h5 dict phones toy.h5",
        "hvite-unc -H model.h5 dict.txt phones",
        f"{TRAIN} phones toy.h5",
        "htie -H model.h5 -I words.mlf --dict dict --out new.h5 phones toy.h5",
    ],
)
def test_files_in_front_of_the_data_are_recognised(run, toy, line):
    Path("dict.txt").write_text("UP [up] 0.5 a b\r\nDOWN c d\r\n")
    Path("phones").write_text("a\nb\nc\nd\nsil")
    outcome = run(line)
    assert outcome.code and re.search("--dict.*--hmm-list", outcome.err)


@pytest.mark.parametrize("labels", ["phones", os.devnull])
def test_a_list_of_labels_is_not_scored_as_a_result(run, toy, labels):
    Path("phones").write_text("UP\nDOWN\n")
    outcome = run(f"hresults -I words.mlf {labels} words.mlf")
    assert (outcome.code, outcome.out, labels in outcome.err) == (1, "", True)


@pytest.mark.parametrize(
    "line",
    [
        f"{DECODE} table.txt other=table.txt",
        f"{DECODE} -- -i",
        "hled -e -i -l words.mlf",
        "hlist --out -A toy.h5",
        "hresults -I u0.lab u0.txt",
    ],
)
def test_ordinary_lines_are_left_alone(run, toy, line):
    Path("table.txt").write_text("x1 x2\n" + "2 2\n" * 9 + "4 4\n" * 9)
    Path("u0.lab").write_text("UP\n")
    Path("u0.txt").write_text("UP\n")
    Path("-i").write_bytes(Path("toy.h5").read_bytes())
    outcome = run(line)
    assert (outcome.code, "HTK" in outcome.err) == (0, False), outcome.err


@given(
    command=st.sampled_from(sorted(COMMANDS)),
    words=st.lists(st.sampled_from(ODD_WORDS), max_size=7),
)
def test_any_words_are_taken_or_are_wrong_usage(run, monkeypatch, command, words):
    monkeypatch.setattr(command_named(command), "callback", lambda **_: None)
    assert run(command, *words).code in (0, 2)
